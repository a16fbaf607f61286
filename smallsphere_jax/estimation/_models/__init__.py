"""The models that `fit` knows, by name."""

from smallsphere_jax.estimation._description import Model
from smallsphere_jax.estimation._models import _bm, _gms2, _ms2, _s1, _s2, _vmf

MODELS: dict[str, Model] = {
    model.name: model
    for model in (
        _vmf.VMF,
        _bm.BM,
        _s1.S1,
        _s2.S2,
        _s1.IMS1,
        _s2.IMS2,
        _ms2.MS2,
        _gms2.GMS2,
    )
}


def find_model(name: str) -> Model:
    """The description of the model that users call `name`, in any letter case."""
    if not isinstance(name, str) or name.lower() not in MODELS:
        raise ValueError(f"model: {name!r} is unknown. Choose one of {', '.join(MODELS)}.")
    return MODELS[name.lower()]
