"""Small-sphere distributions, estimators and tests for directional data."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from smallsphere_jax import io as io
    from smallsphere_jax import kernels as kernels

# Names load on first use, so that `smallsphere --help` and the file readers never wait for JAX.
_SUBPACKAGES = ("io", "kernels", "models", "plots", "studies", "tfp")
_EXPORTS = {
    "distributions": (
        "BinghamMardia",
        "GMS2",
        "IMS1",
        "IMS2",
        "MS2",
        "MultivariateVonMises",
        "S1",
        "S2",
        "SphereUniform",
        "VonMisesFisher",
    ),
    "estimation": (
        "Circles",
        "ConvergenceWarning",
        "FitResult",
        "Status",
        "fit",
        "fit_batch",
        "fit_circles",
        "load",
    ),
    "inference": (
        "SerialDependenceWarning",
        "TestResult",
        "Uncertainty",
        "WeakAxisWarning",
        "association_test",
        "axis_test",
        "bingham_mardia_test",
        "common_axis_test",
        "goodness_of_fit_test",
        "great_sphere_test",
        "ms2_test",
        "uncertainty",
        "vmf_test",
    ),
}
_HOMES = {name: home for home, names in _EXPORTS.items() for name in names}

__version__ = "0.1.0"
__all__ = [*_HOMES]


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return importlib.import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*_HOMES, *_SUBPACKAGES])
