"""Telling when the data say too little about the axis for a normal approximation."""

from typing import NamedTuple

from smallsphere_jax._families import log_uniform
from smallsphere_jax._runtime import Numbers
from smallsphere_jax.estimation import FitResult, near_axis, request_of
from smallsphere_jax.inference.linear import Influence

# Once the axis's error is this fraction of the circles' radius, the likelihood is no longer near
# a quadratic across the cone.
_LARGEST_ERROR = 0.1
# Where the density jumps at the axis, a row within this many errors of it bends the likelihood.
_ERRORS_TO_A_ROW = 3
# The model does not fit if the sandwich gives the axis this many times the error that it does.
_MISFIT = 2


class AxisCheck(NamedTuple):
    """How far the errors of a fitted axis can be trusted.

    Attributes:
        weak: The likelihood is not near a quadratic across the cone, so the cone must be widened.
        undetermined: Its curvature at the fit says nothing of how far off the axis may be.
        radius: The sine of the largest circle's angular radius.
        near: Which components lie too near the axis for this model, (K,).
    """

    weak: Numbers
    undetermined: Numbers
    radius: Numbers
    near: Numbers


def check_axis(result: FitResult, linear: Influence, error: Numbers) -> AxisCheck:
    """From the root-mean-square error of the fitted axis, which is NaN if it is not identified."""
    xp, weights, tilts = linear.xp, linear.weights, linear.derivatives.tilts
    model = request_of(result).model
    sandwich = xp.sqrt(xp.sum(linear.axis_series() * linear.effects[0, :, :tilts]))
    misfit = sandwich**2 > _MISFIT**2 * xp.trace(linear.inverse[0, :tilts, :tilts])
    error = xp.maximum(error, sandwich)
    if model.uncontaminated is not None:
        # Rows that are more likely stray than not say nothing of the circles.
        log_ratios = linear.derivatives.log_densities - log_uniform(model, linear.rows)
        stray = 2 * result.outlier_fraction > xp.exp(xp.minimum(log_ratios, 1))
        weights = xp.where(stray, 0, weights)
    axis = xp.asarray(linear.free_axis)
    heights = linear.rows @ axis
    distances = xp.sqrt(xp.maximum((1 - heights) * (1 + heights), 0))
    radius = xp.sqrt(xp.max(weights @ distances**2) / weights.sum())

    weak = ~(error < _LARGEST_ERROR * radius)
    # With every circle shrunk to a cap, the axis is only the middle of the rows.
    undetermined = ~linear.stationary | xp.all(linear.lacks_error("nu")) | xp.isnan(error)
    near = xp.zeros(distances.shape[1], bool)
    if model.jumps_at_axis:
        near = near_axis(axis, linear.rows, weights)
        nearest = xp.min(xp.where(weights[:, None] > 0, distances, 1))
        weak |= nearest < _ERRORS_TO_A_ROW * error
        undetermined |= near.any() | (nearest < xp.maximum(error, radius / weights.sum()))
    # A weak axis of a model that does not fit often has rivals far away, which no cone about this
    # maximum can know of.
    undetermined |= weak & misfit
    return AxisCheck(
        (weak | undetermined) & linear.valid, undetermined & linear.valid, radius, near
    )
