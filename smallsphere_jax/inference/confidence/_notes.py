"""What an `Uncertainty` says in words."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smallsphere_jax._families import Parameters
from smallsphere_jax._runtime import Numbers
from smallsphere_jax.estimation import (
    FitResult,
    component_names,
    name_components,
    near_axis_note,
    parameters_of,
    request_of,
)
from smallsphere_jax.inference.confidence._weak_axis import AxisCheck

_REMEDY = "Add rows, a longer arc or more directions, or hold the axis with mu0=."
_WEAK = (
    "The axis is weakly identified. Its cone has been widened for that, but the standard errors "
    f"may be too small. {_REMEDY}"
)
_UNDETERMINED = (
    "The axis is undetermined: it is so weakly identified that other samples may put it anywhere, "
    "and the standard errors are too small."
)
_WIDE_BANDWIDTH = (
    "The frames stay correlated over much of the recording, so even HAC errors may be too small. "
    "Record more cycles."
)
_SWEEPING = (
    "Consecutive rows lie near each other along the circles, so the errors of the modes, their "
    "concentrations and any associations are too small. Pass kind='hac'."
)


class Flags(NamedTuple):
    """What the notes are written from.

    Attributes:
        on_bound: The entries that a boundary decides, with a component axis.
        unidentified: Likewise, those that the likelihood leaves open.
        axis: The check of the axis, if one was estimated.
        wide_bandwidth: The frames are too persistent for HAC.
        sweeping: Errors for independent rows were given for rows that move smoothly.
    """

    on_bound: Parameters
    unidentified: Parameters
    axis: AxisCheck | None
    wide_bandwidth: Numbers
    sweeping: bool = False


def axis_note(
    result: FitResult, check: AxisCheck, undetermined: bool, names: Sequence[str] | None = None
) -> str:
    """What to say of a weak axis."""
    if not undetermined:
        return _WEAK
    if not check.near.any():
        return f"{_UNDETERMINED} {_REMEDY}"
    cause = near_axis_note(check.near, _labels(result, names), request_of(result).p)
    return f"{cause} {_UNDETERMINED}"


def parameter_notes(
    result: FitResult, flags: Flags, errors: Parameters, names: Sequence[str] | None
) -> list[str]:
    """Why entries have no error, or one that is too small."""
    model, labels = request_of(result).model, _labels(result, names)

    def entries(name: str, mask: Numbers) -> str:
        shared = "K" not in model.parameters[model.fields.index(name)].axes
        return name if shared or labels is None else f"{name} of {name_components(mask, labels)}"

    notes = []
    for each in model.parameters:
        if not np.any(mask := getattr(flags.on_bound, each.name)):
            continue
        if each.trades_off_with:
            notes.append(
                f"{each.name} is on its bound, so it, {' and '.join(each.trades_off_with)} have no "
                "standard error. The other errors take it as known."
            )
        else:
            notes.append(
                f"{entries(each.name, mask)} is on the boundary, so it has no standard error."
            )
    notes += [
        f"{entries(name, mask)} is not identified, so it has no standard error."
        for name, mask in flags.unidentified.items()
        if np.any(mask)
    ]
    if (concentration := model.mode_concentration) and model.independent_longitudes:
        name = concentration.name
        faint = np.asarray(getattr(parameters_of(result), name)) < 2 * getattr(errors, name)
        if faint.any():
            notes.append(
                f"{entries(name, faint)} is within two standard errors of 0, so mu1 is weakly "
                "identified there."
            )
    return (
        notes + [_WIDE_BANDWIDTH] * bool(flags.wide_bandwidth) + [_SWEEPING] * bool(flags.sweeping)
    )


def _labels(result: FitResult, names: Sequence[str] | None) -> list[str] | None:
    return None if request_of(result).single else component_names(result, names)
