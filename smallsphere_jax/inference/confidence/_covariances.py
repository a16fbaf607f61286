"""The estimates' variances by each method, and the `Uncertainty` that they make."""

from typing import NamedTuple

import jax
import numpy as np

from smallsphere_jax._families import ConvergenceWarning, Parameters, Status
from smallsphere_jax._runtime import Numbers
from smallsphere_jax._support import warn_caller
from smallsphere_jax.estimation import FitResult, parameters_of, request_of
from smallsphere_jax.inference._tangents import angle_between
from smallsphere_jax.inference.confidence._hac import cosine_estimator
from smallsphere_jax.inference.confidence._notes import Flags
from smallsphere_jax.inference.confidence._result import Uncertainty
from smallsphere_jax.inference.confidence._weak_axis import check_axis
from smallsphere_jax.inference.linear import Influence
from smallsphere_jax.inference.resampling import (
    TOLERATED_FAILURES,
    Resampling,
    refit_resampled_rows,
)

# An angle or a cosine whose standard error passes this, its whole range, is not identified.
_WHOLE_RANGE = 2.0


class Variances(NamedTuple):
    """What a method found.

    Attributes:
        entries: Of each parameter's entries, with a component axis.
        axis: The covariance of a free axis, (p, p).
        df: Their degrees of freedom.
        wide_bandwidth: Whether the frames are too persistent for HAC.
        angles: A bootstrap's angles from the fitted axis, in ascending order.
    """

    entries: dict[str, Numbers]
    axis: Numbers | None
    df: Numbers
    wide_bandwidth: Numbers | bool = False
    angles: Numbers | None = None


def linear_variances(result: FitResult, linear: Influence, kind: str, name: str = "x") -> Variances:
    """By the delta method, from the inverse information, Huber's sandwich or HAC."""
    xp, model, derivatives = linear.xp, request_of(result).model, linear.derivatives
    df, too_wide, covariance = _residual_df(linear), xp.asarray(False), linear.inverse
    if kind == "sandwich":
        covariance = linear.effects.mT @ (linear.weights[None, :, None] * linear.effects)
    elif kind == "hac":
        if linear.free_axis is not None:
            cosines = cosine_estimator(linear, linear.axis_series(), derivatives.tilts, name)
        else:
            place = "nu" if model.has_axis else model.parameters[0].name
            cosines = cosine_estimator(linear, linear.series(place), 2, name)
        root = (cosines.basis * linear.weights[None, :])[None] @ linear.effects
        df, too_wide, covariance = cosines.terms, cosines.too_wide, root.mT @ root

    entries = {}
    for each in model.parameters:
        slopes = getattr(derivatives.jacobian, each.name)
        flat = slopes.reshape(len(slopes), -1, slopes.shape[-1])
        variances = xp.sum((flat @ covariance) * flat, axis=-1).reshape(slopes.shape[:-1])
        entries[each.name] = derivatives.joined(each, variances)
    if linear.free_axis is None:
        return Variances(entries, None, df, too_wide)
    basis, tilts = derivatives.axis_basis, derivatives.tilts
    return Variances(entries, basis @ covariance[0, :tilts, :tilts] @ basis.T, df, too_wide)


def bootstrap_variances(
    result: FitResult, linear: Influence, resampling: Resampling, *, weighted: bool
) -> Variances:
    """From refits of resampled rows. One that fails counts as lying outside every cone."""
    xp, request = linear.xp, request_of(result)
    origin = jax.tree.map(lambda leaf: xp.asarray(leaf, linear.rows.dtype), parameters_of(result))
    held = origin.mu0 if request.options.fixed_axis else None
    weights = linear.weights if weighted else None
    fits = refit_resampled_rows(request, linear.rows, weights, held, resampling)
    refitted, sound = fits.parameters, fits.status <= Status.CONVERGED.value
    if xp is np and (failures := np.sum(~sound)) > TOLERATED_FAILURES * len(sound):
        warn_caller(
            f"{failures} of {len(sound)} refits did not converge. They widen the cone, and are "
            "left out of the standard errors. Pass kind='sandwich', which needs no refits.",
            ConvergenceWarning,
        )
    if linear.free_axis is not None:
        sign = xp.where(refitted.mu0 @ linear.free_axis < 0, -1, 1).astype(linear.rows.dtype)
        refitted = request.model.flipped(refitted, sign[:, None])

    scaled, count = {}, xp.sum(sound).astype(linear.rows.dtype)
    for each in request.model.parameters:
        values, centre = getattr(refitted, each.name), getattr(origin, each.name)[None]
        kept = sound.reshape(-1, *[1] * (values.ndim - 1))
        deviations = xp.where(kept, each.constraint.deviation(values, centre), 0)
        mean = deviations.sum(axis=0, keepdims=True) / count
        scaled[each.name] = xp.where(kept, deviations - mean, 0) / xp.sqrt(count - 1)
    entries = {name: xp.sum(values**2, axis=0) for name, values in scaled.items()}
    if linear.free_axis is None:
        return Variances(entries, None, _residual_df(linear))
    basis = linear.derivatives.axis_basis
    across = scaled["mu0"] @ basis @ basis.T
    angles = xp.where(sound, angle_between(refitted.mu0, linear.free_axis), xp.pi / 2)
    return Variances(entries, across.T @ across, _residual_df(linear), False, xp.sort(angles))


def to_uncertainty(
    result: FitResult, linear: Influence, kind: str, found: Variances
) -> Uncertainty:
    """Blank the errors that mean nothing, and check the axis. This gives no warning."""
    xp, request = linear.xp, request_of(result)
    errors, unidentified = {}, {}
    for each in request.model.parameters:
        error = xp.sqrt(xp.maximum(found.entries[each.name], 0))
        unknown, held = getattr(linear.unidentified, each.name), each.is_held(request.options)
        if each.constraint.is_direction:
            unknown = unknown | xp.any(error > _WHOLE_RANGE, axis=-1, keepdims=True)
        elif each.constraint.is_angular:
            unknown = unknown | (error > _WHOLE_RANGE)
        unidentified[each.name] = unknown & linear.valid & (not held)
        missing = unknown | getattr(linear.on_bound, each.name) | held | ~linear.valid
        for other in request.model.parameters:
            if each.name in other.trades_off_with:
                missing = missing | xp.any(getattr(linear.on_bound, other.name))
        errors[each.name] = xp.where(missing, xp.nan, error)[()]

    covariance, check, weak = None, None, xp.asarray(False)[()]
    if found.axis is not None:
        covariance = xp.where(unidentified["mu0"][0] | ~linear.valid, xp.nan, found.axis)
        check = check_axis(result, linear, xp.sqrt(xp.trace(covariance)))
        weak = check.weak
    angles = None if found.angles is None else xp.where(linear.valid, found.angles, xp.nan)
    flags = Flags(
        linear.on_bound, Parameters(**unidentified), check, xp.asarray(found.wide_bandwidth)
    )
    stderr = request.without_components(Parameters(**errors))
    return Uncertainty(kind, stderr, covariance, found.df[()], weak, result, flags, angles)


def _residual_df(linear: Influence) -> Numbers:
    """The rows, less those that fix a circle or a mean."""
    used = 1 if linear.free_axis is None else linear.rows.shape[-1]
    return linear.xp.asarray(linear.xp.maximum(linear.weights.sum() - used, 1))
