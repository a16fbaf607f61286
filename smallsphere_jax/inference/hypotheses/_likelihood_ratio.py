"""The likelihood ratio of two nested fits, for any model description."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from smallsphere_jax._families import Model, Options, Status, algebraic_axis
from smallsphere_jax._numerics import last_newton_step, normalized
from smallsphere_jax._runtime import Numbers, each, first, in_blocks, namespace
from smallsphere_jax.estimation import Estimate, Request, fit_each
from smallsphere_jax.inference.hypotheses._data import Data
from smallsphere_jax.inference.hypotheses._result import TestResult
from smallsphere_jax.inference.resampling import (
    Resampling,
    chi2_pvalue,
    for_refits,
    resampled_pvalue,
    shares_program_with_refits,
    simulate,
)

_FLAT_STARTS = 3


class Nested(NamedTuple):
    """A null hypothesis within its alternative."""

    hypothesis: str
    null: Request
    alternative: Request

    @property
    def df(self) -> int:
        return self.alternative.parameter_count - self.null.parameter_count


class Ratio(NamedTuple):
    """Both fits to each of B data sets, and twice their log-likelihood ratios (B,)."""

    null: Estimate
    alternative: Estimate
    statistic: Numbers
    converged: Numbers


def likelihood_ratio_test(
    nested: Nested,
    data: Data,
    calibration: str,
    resampling: Resampling,
    axis: Numbers | None = None,
) -> TestResult:
    """The test by `"chi2"` or `"bootstrap"`. `axis` (p,) is for a null that holds it."""
    nested = Nested(nested.hypothesis, *map(data.request, nested[1:]))
    bootstrap = calibration == "bootstrap"
    singly = not (bootstrap and shares_program_with_refits(nested.alternative))
    observed = compare(nested, data.rows[None], data.weights, axis, singly=singly)
    statistic, failures = observed.statistic[0], 0
    if bootstrap:
        refitted = Nested(nested.hypothesis, *map(for_refits, nested[1:]))
        parameters = first(observed.null.parameters)

        def refit(indices: Numbers) -> tuple[Numbers, Numbers]:
            xs = simulate(nested.null, parameters, resampling.key, indices, len(data.rows))
            ratio = compare(refitted, xs, data.weights, axis)
            return ratio.statistic, ~ratio.converged

        statistics, failed = in_blocks(
            refit,
            resampling.count,
            entries=_FLAT_STARTS * data.rows.size,
            traced=data.traced,
            progress=resampling.progress,
        )
        pvalue, failures = resampled_pvalue(statistic, statistics, failed), failed.sum()
    else:
        pvalue = chi2_pvalue(statistic, nested.df)
    return TestResult(
        hypothesis=nested.hypothesis,
        calibration=calibration,
        statistic=statistic,
        pvalue=pvalue,
        df=nested.df,
        null=data.result(nested.null, observed.null),
        alternative=data.result(nested.alternative, observed.alternative),
        resamples=resampling.count if bootstrap else 0,
        failures=failures,
        converged=observed.converged[0],
    )


def compare(
    nested: Nested,
    xs: Numbers,
    weights: Numbers,
    axis: Numbers | None = None,
    *,
    singly: bool = False,
) -> Ratio:
    """Fit both hypotheses to data sets (B, n, K, p), in the same way to real and simulated ones."""
    xp = namespace(xs)
    if axis is not None:
        null = fit_each(
            nested.null, xs, weights, xp.broadcast_to(axis, (len(xs), len(axis))), singly=singly
        )
    elif nested.null.options.flat_height:
        starts = each(_flat_starts, None, xs, weights, entries=xs[0].size)
        null = best_fit(nested.null, xs, weights, list(xp.moveaxis(starts, 1, 0)), singly)
    else:
        null = fit_each(nested.null, xs, weights, singly=singly)

    if _starts_above_null(nested):
        alternative = fit_each(nested.alternative, xs, weights, singly=singly)
    else:
        starts = [usual_start(nested.alternative, xs, weights, singly), null.parameters.mu0]
        alternative = best_fit(nested.alternative, xs, weights, starts, singly)
    if nested.null.model is nested.alternative.model:
        alternative = at_least(nested.null.model, alternative, null)

    gain = alternative.log_likelihood - null.log_likelihood
    slack = (
        optimizer_slack(xs, weights) + null.log_likelihood_error + alternative.log_likelihood_error
    )
    converged = has_converged(null) & has_converged(alternative) & (gain >= -slack)
    return Ratio(null, alternative, 2 * xp.maximum(gain, 0), converged)


def _starts_above_null(nested: Nested) -> bool:
    """Whether the alternative's usual optimization begins no lower than the null's maximum."""
    null, pilot = nested.null, _pilot(nested.alternative)
    # A null without an axis lies within the alternative whatever its axis.
    return not null.model.has_axis or (null.model is pilot and null.options == _like(null))


def _like(request: Request) -> Options:
    """The options of an unconstrained fit."""
    return Options(confirm=request.options.confirm)


def _pilot(request: Request) -> Model | None:
    pilot = request.model.pilot
    return pilot(request.p) if callable(pilot) else pilot


def usual_start(request: Request, xs: Numbers, weights: Numbers, singly: bool) -> Numbers:
    """The axes (B, p) from which `fit` would start."""
    if (pilot := _pilot(request)) is None:
        return each(_algebraic_start, None, xs, weights, entries=xs[0].size)
    simpler = for_refits(request._replace(model=pilot, options=Options()))
    return fit_each(simpler, xs, weights, singly=singly).parameters.mu0


def _algebraic_start(_: None, x: Array, weights: Array) -> Array:
    return algebraic_axis([(normalized(x), weights)])


def _flat_starts(_: None, x: Array, weights: Array) -> Array:
    """Axes (3, p) for κ₀ = 0, where the heights are as widely spread as on a uniform sphere.

    The axis is then an eigenvector of the second moment, with eigenvalue 1/p. The algebraic axis,
    along which the heights vary least, is at right angles to it.
    """
    x, (count, p) = normalized(x), x.shape[1:]
    second = jnp.einsum("n,nki,nkj->ij", weights / (count * weights.sum()), x, x)
    values, vectors = jnp.linalg.eigh(second)
    return vectors.T[jnp.argsort(jnp.abs(values - 1 / p))[:_FLAT_STARTS]]


def best_fit(
    request: Request, xs: Numbers, weights: Numbers, starts: list[Numbers], singly: bool
) -> Estimate:
    """The highest of the local maxima from each of the axes (B, p). One program runs them all."""
    xp, count = namespace(xs), len(xs)
    axes = xp.concatenate(starts)
    # Bad rows give no start, and the status should blame the rows.
    axes = xp.where(xp.isfinite(axes).all(axis=1, keepdims=True), axes, request.p**-0.5)
    fits = fit_each(request, xp.concatenate([xs] * len(starts)), weights, axes, singly=singly)
    # Of two runs that end at one maximum, prefer the one that converged.
    score = fits.log_likelihood - xp.where(has_converged(fits), 0, optimizer_slack(xs, weights))
    score = xp.where(xp.isnan(score), -xp.inf, score).reshape(len(starts), count)
    best = xp.argmax(score, axis=0) * count + xp.arange(count)
    return jax.tree.map(lambda leaf: leaf[best], fits)


def at_least(model: Model, alternative: Estimate, null: Estimate) -> Estimate:
    """The null's estimates wherever they score higher, since the alternative allows them too.

    A second-kind likelihood jumps where the axis crosses a row. A maximum on that edge is lost by
    rounding when an optimization starts from it.
    """
    xp = namespace(null.status)
    higher = null.log_likelihood > alternative.log_likelihood

    def choose(own: Numbers, other: Numbers) -> Numbers:
        return xp.where(higher.reshape(-1, *[1] * (own.ndim - 1)), other, own)

    sign = xp.where(null.parameters.nu.sum(axis=1, keepdims=True) < 0, -1, 1).astype(xp.int8)
    upright = model.flipped(null.parameters, sign)
    chosen = jax.tree.map(choose, alternative, null._replace(parameters=upright))
    return chosen._replace(status=alternative.status)


def has_converged(fits: Estimate) -> Numbers:
    return fits.status <= Status.CONVERGED.value


def optimizer_slack(xs: Numbers, weights: Numbers) -> Numbers:
    """How far apart the total log-likelihoods of two runs to one maximum can be."""
    return 10 * last_newton_step(xs) * xs.shape[2] * weights.sum()
