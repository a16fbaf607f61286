"""The paper's studies, by name."""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import NamedTuple

from smallsphere_jax._runtime import enable_x64
from smallsphere_jax.studies._paper import _accuracy, _powers
from smallsphere_jax.studies._study import Case, Study, whole_number


class _Entry(NamedTuple):
    """`cases` takes the count of resamples if there is a default for it."""

    description: str
    cases: Callable[..., list[Case]]
    width: int = 64
    resamples: int | None = None


_STUDIES = {
    "table2": _Entry("Error of the fitted circle, for S2 data", _accuracy.table2),
    "table3": _Entry("Error of two fitted circles, for MS2 data", _accuracy.table3, 16),
    "table4": _Entry("Estimates of horizontal concentration and association", _accuracy.table4, 16),
    "table-a1": _Entry("Error of the fitted circle, for signal plus noise", _accuracy.table_a1),
    "table-a2": _Entry(
        "Error of two fitted circles, for signal plus noise", _accuracy.table_a2, 16
    ),
    "overfitting": _Entry(
        "Circles fitted to vMF data, and power of the vMF test (§5.3)", _powers.overfitting, 4, 39
    ),
    "figure-a2": _Entry("Null distributions of four test statistics", _powers.figure_a2),
    "figure-a3": _Entry("Power of the test of association", _powers.figure_a3, 4),
    "figure-a4": _Entry("Power of the great-sphere test", _powers.figure_a4),
    "figure-a5": _Entry("Power of the Bingham–Mardia test", _powers.figure_a5),
    "figure-a7": _Entry("Three tests of association on bent objects", _powers.figure_a7, 4),
}

PAPER_STUDIES: Mapping[str, str] = MappingProxyType(
    {name: entry.description for name, entry in _STUDIES.items()}
)


def paper_study(name: str, *, resamples: int | None = None) -> Study:
    """One of the paper's studies, with the paper's figures to show beside its rows.

    Args:
        name: A key of `PAPER_STUDIES`, which maps each name to a description.
        resamples: For the bootstrap in `"overfitting"`: 39 by default, and at least 19.

    Returns:
        A study for `run`. Change it with `dataclasses.replace`.

    Examples:
        >>> import smallsphere_jax as ss
        >>> case = ss.studies.paper_study("table2").cases[0]
        >>> case.labels, case.n, list(case.methods)
        ({'case': 'a', 'kappa0': 10, 'kappa1': 1}, 50, ['S1', 'S2', 'BM', 'LS'])
    """
    if not isinstance(name, str) or name.lower() not in _STUDIES:
        raise ValueError(f"study: {name!r} is unknown. Choose one of {', '.join(_STUDIES)}.")
    name = name.lower()
    entry, settings = _STUDIES[name], {}
    if entry.resamples is not None:
        count = entry.resamples if resamples is None else resamples
        settings["resamples"] = whole_number("resamples", count, least=19)
    elif resamples is not None:
        raise ValueError(f"resamples: the study {name!r} does not resample. Leave it out.")
    with enable_x64():
        return Study(name, entry.cases(**settings), entry.description, settings, entry.width)
