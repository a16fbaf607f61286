"""How each row moves a fit, to first order: the empirical influence function."""

from types import ModuleType
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from smallsphere_jax._families import Parameter, Parameters, Status
from smallsphere_jax._numerics import epsilon
from smallsphere_jax._runtime import Numbers, as_numbers, as_traced, is_traced, namespace
from smallsphere_jax.estimation import (
    FitResult,
    Fixed,
    as_directions,
    clean_rows,
    is_stationary,
    parameters_of,
    request_of,
)
from smallsphere_jax.inference.linear._derivatives import Derivatives, differentiate, size_fault
from smallsphere_jax.inference.linear._elimination import eliminate, invert_axis

# The rows are those of the fit if they give its log-likelihood to within this, plus rounding.
_SAME_LOG_LIKELIHOOD = 0.02
# The powers of ε that allow for that rounding in each direction of each row, and for that of n.
_DENSITY_POWER = 0.4
_SIZE_POWER = 0.6
# A smaller fraction of an entry's squared slope, along directions with no information, is rounding.
_LEAST_NULL_FRACTION = 1e-8


class Influence(NamedTuple):
    """A fit to first order, in the blocks of its `derivatives`.

    Attributes:
        rows: The data, (n, K, p).
        weights: (n,).
        free_axis: The fitted axis (p,), or None if it was held or the model has none.
        effects: What each row, at weight 1, adds to the coordinates, (C, n, d).
        inverse: The coordinates' covariance under the model, (C, d, d).
        on_bound: For each entry of each parameter, whether a boundary decides it.
        unidentified: Likewise, whether the likelihood leaves it open.
        stationary: Whether the likelihood is level in the axis, as it is not at a kink.
        valid: Whether the fit converged, and on these rows. An eager call has raised otherwise.
    """

    derivatives: Derivatives
    rows: Numbers
    weights: Numbers
    free_axis: Numbers | None
    effects: Numbers
    inverse: Numbers
    on_bound: Parameters
    unidentified: Parameters
    stationary: Numbers
    valid: Numbers

    @property
    def xp(self) -> ModuleType:
        return namespace(self.effects)

    def series(self, name: str) -> Numbers:
        """What each row adds to the q entries of a parameter that has a component axis, (n, q)."""
        slopes = getattr(self.derivatives.jacobian, name)
        added = self.effects @ slopes.reshape(len(slopes), -1, slopes.shape[-1]).mT
        return self.weights[:, None] * self.xp.moveaxis(added, 0, 1).reshape(len(self.weights), -1)

    def axis_series(self) -> Numbers:
        """What each row adds to the axis, in `axis_basis`, (n, p − 1)."""
        return self.weights[:, None] * self.effects[0, :, : self.derivatives.tilts]

    def lacks_error(self, name: str) -> Numbers:
        return getattr(self.on_bound, name) | getattr(self.unidentified, name)


def influence(result: FitResult, x: ArrayLike, weights: ArrayLike | None = None) -> Influence:
    """Linearize a fit about its data, which are rescaled to unit length, and check both."""
    _check_result(result)
    traced = is_traced(result, x, weights)
    data = as_directions(as_traced(x, "x") if traced else as_numbers(x, "x"), result.model)
    _check_shape(result, data.shape)
    request = request_of(result)
    rows, counts = (_traced_rows if traced else _eager_rows)(result, data, weights)

    parameters = parameters_of(result)
    eps = max(epsilon(np.zeros(0, jax.tree.leaves(parameters)[0].dtype)), epsilon(rows))
    xp, changed = namespace(rows), {}
    for each in request.model.parameters:
        value = xp.asarray(getattr(parameters, each.name), rows.dtype)
        if each.constraint.is_direction and eps > epsilon(rows):
            value = value / xp.linalg.norm(value, axis=-1, keepdims=True)
        changed[each.name] = value
    held = Fixed.of(request.options, result.status, xp.asarray(eps, rows.dtype))
    derivatives = differentiate(request.model, Parameters(**changed), rows, counts, held, eps)

    size, total = counts.sum(), counts @ derivatives.log_densities
    slack = _SAME_LOG_LIKELIHOOD + size * rows.shape[1] * eps**_DENSITY_POWER
    same_size = abs(size - result.n) <= eps**_SIZE_POWER * size
    same_rows = abs(total - result.log_likelihood) <= slack + 4 * result.log_likelihood_error
    if not traced and not (same_size and same_rows):
        what, ours, theirs = (
            ("log-likelihood", total, result.log_likelihood) if same_size else ("n", size, result.n)
        )
        raise ValueError(
            f"x: these are not the data of the fit, whose {what} is {theirs:.8g} where theirs is "
            f"{ours:.8g}. Pass the rows, and any weights=, that you fitted."
        )
    linear = influence_of(result, derivatives, rows, counts)
    return linear._replace(valid=linear.valid & same_size & same_rows)


def influence_of(
    result: FitResult, derivatives: Derivatives, rows: Numbers, weights: Numbers
) -> Influence:
    """From the derivatives at a fit, of rows that are known to be its own."""
    xp, request, tilts = namespace(rows), request_of(result), derivatives.tilts
    size, gradient = weights.sum(), (weights / weights.sum())[None, None] @ derivatives.scores
    centred = derivatives._replace(scores=derivatives.scores - gradient)
    profile, paths, others = eliminate(centred, np.arange(tilts))
    axis = invert_axis(derivatives, profile.information.sum(axis=0))
    tilted = profile.scores.sum(axis=0) @ axis.matrix
    effects = centred.scores @ others.matrix + tilted[None] @ paths.mT
    inverse = others.matrix + paths @ axis.matrix[None] @ paths.mT

    scale = others.scale + xp.pad(axis.scale, (0, others.scale.shape[1] - tilts))[None]
    null = xp.concatenate(
        [others.scale[..., None] * others.null, paths @ (axis.scale[:, None] * axis.null)[None]], -1
    )
    on_bound, unidentified = {}, {}
    for each in request.model.parameters:
        slopes = getattr(derivatives.jacobian, each.name)
        flat = slopes.reshape(len(slopes), -1, slopes.shape[-1])
        whole = xp.sum((flat * scale[:, None]) ** 2, axis=-1)
        drifts = xp.sum((flat @ null) ** 2, axis=-1) > _LEAST_NULL_FRACTION * whole
        bound, flat_out = (
            xp.any((flat != 0) & mask[:, None], axis=-1)
            for mask in (derivatives.bound, derivatives.unidentified)
        )
        on_bound[each.name] = _by_entry(derivatives, each, bound)
        unidentified[each.name] = _by_entry(derivatives, each, drifts | flat_out)

    diagonal = derivatives.information[:, :tilts, :tilts].sum(axis=0).diagonal()
    level = is_stationary(gradient[:, 0, :tilts].sum(0), diagonal, rows.shape[1], derivatives.eps)
    has_axis = request.model.has_axis and not request.options.fixed_axis
    return Influence(
        derivatives,
        rows,
        weights,
        xp.asarray(result.mu0, rows.dtype) if has_axis else None,
        effects / size,
        inverse / size,
        Parameters(**on_bound),
        Parameters(**unidentified),
        xp.all(level | ~derivatives.free[0, :tilts]),
        xp.asarray(result.converged),
    )


def _by_entry(derivatives: Derivatives, parameter: Parameter, flags: Numbers) -> Numbers:
    """Flags (C, entries) in the parameter's shape. A unit vector is flagged as a whole."""
    xp, shape = namespace(flags), getattr(derivatives.jacobian, parameter.name).shape[:-1]
    flags = derivatives.joined(parameter, flags.reshape(shape))
    if parameter.constraint.is_direction:
        return xp.broadcast_to(xp.any(flags, axis=-1, keepdims=True), flags.shape)
    return flags


def _check_result(result: FitResult) -> None:
    if not isinstance(result, FitResult):
        raise ValueError(f"result: is a {type(result).__name__}. Pass what ss.fit returned.")
    if np.ndim(result.status) > 0:
        raise ValueError(
            "result: holds a batch of fits. Use jax.vmap(ss.uncertainty)(results, xs), or pass "
            "one fit."
        )
    if request_of(result).options.penalized:
        raise ValueError(
            "result: the fit is penalized, and the bias that this buys is in no standard error. "
            "Fit 'ims2' for the uncertainty of the axis, or 'ms2' with no penalty."
        )
    if (method := request_of(result).options.method) != "mle":
        raise ValueError(
            f"result: method={method!r} does not maximize the likelihood, from "
            "whose peak the errors come. Fit with method='mle'."
        )


def _check_shape(result: FitResult, shape: tuple[int, ...]) -> None:
    request = request_of(result)
    count, p = request.components, request.p
    if shape[1:] not in ((count, p), (p,) if count == 1 else None) or shape[0] == 0:
        expected = f"(n, {p})" if request.single else f"(n, {count}, {p})"
        if request.model.takes_angles:
            shape, expected = shape[:-1], f"(n, {count})"
        raise ValueError(f"x: has shape {shape}. Pass the data of the fit, of shape {expected}.")
    if fault := size_fault(request, shape[0]):
        raise ValueError(
            f"x: {fault} for standard errors. Fit fewer rows or components, or a simpler model."
        )


def _eager_rows(
    result: FitResult, x: Numbers, weights: ArrayLike | None
) -> tuple[Numbers, Numbers]:
    if not result.converged:
        cause = Status(int(result.status)).message
        raise ValueError(f"result: the fit did not converge, so it has no errors. {cause}")
    return clean_rows(request_of(result)._replace(normalize=True), np.asarray(x), weights)


def _traced_rows(
    result: FitResult, x: Numbers, weights: ArrayLike | None
) -> tuple[Numbers, Numbers]:
    request, n = request_of(result), len(x)
    counts = jnp.ones(n, x.dtype) if weights is None else jnp.asarray(weights, x.dtype)
    if counts.shape != (n,):
        raise ValueError(f"weights: have shape {counts.shape}. Pass one a row, of shape ({n},).")
    rows = x.reshape(n, request.components, request.p)
    rows = jnp.where(counts[:, None, None] > 0, rows, rows[jnp.argmax(counts)][None])
    return rows / jnp.linalg.norm(rows, axis=-1, keepdims=True), counts
