"""The multivariate von Mises normalizer, less Σκ, by the best rule for the number of angles."""

import math
from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from smallsphere_jax._numerics import COVERAGE
from smallsphere_jax.kernels.torus._exact import envelope_rule, exact_rule
from smallsphere_jax.kernels.torus._rule import Rule, integrate, log_masses, total_and_weights
from smallsphere_jax.kernels.torus._sequential import sequential_rule, sequential_value_and_gradient

EXACT_ANGLES = 3
_POINTS = 2048
# Runs of consecutive Sobol points are nets of their own, so their scatter measures the error.
_RUNS = 16
# With a larger error a few points hold much of the mass, and say little of what was missed.
_TRUSTED = 0.5

_Result = TypeVar("_Result")


def torus_rule(kappa: Array, lam: Array) -> Rule:
    """Exact quadrature for up to three angles, and importance sampling for more."""
    if kappa.size > EXACT_ANGLES:
        return sequential_rule(kappa, lam, points=_POINTS)
    return exact_rule(kappa, lam, nodes=64 if kappa.size == 3 else 32, depth=_depth(kappa))


def with_smallest_rule(
    use: Callable[[Rule], _Result], kappa: Array, lam: Array, *, quick: bool = False
) -> _Result:
    """`use(torus_rule(kappa, lam))`, but for three angles on a smaller rule where that is as exact.

    Under `vmap` it costs as much as both rules. A `quick` rule for three angles takes half the
    time, and errs by 1e-7 at worst.
    """
    if kappa.size != 3:
        return use(torus_rule(kappa, lam))
    few, many, depth = (32, 40, min(_depth(kappa), 28)) if quick else (48, 64, _depth(kappa))
    small, is_exact = envelope_rule(kappa, lam, nodes=few, depth=depth)
    return lax.cond(
        is_exact, lambda: use(small), lambda: use(exact_rule(kappa, lam, nodes=many, depth=depth))
    )


def _depth(kappa: Array) -> float:
    """The fall of the log-density past which rounding hides the mass."""
    return -math.log(jnp.finfo(kappa.dtype).eps)


def sampled_value_and_gradient(kappa: Array, lam: Array) -> tuple[Array, tuple[Array, Array], Rule]:
    """For more than three angles: the integral over `torus_rule`, its gradient, and that rule."""
    return sequential_value_and_gradient(kappa, lam, points=_POINTS)


def sampling_error(rule: Rule, kappa: Array, lam: Array) -> Array:
    """The error of `integrate`, apart from rounding. It has no derivative."""
    if kappa.size <= EXACT_ANGLES:
        return jnp.zeros((), kappa.dtype)
    rule, kappa, lam = lax.stop_gradient((rule, kappa, lam))
    value, weights = total_and_weights(log_masses(rule, kappa, lam))
    error = error_from_runs(weights)
    return jnp.where(error > _TRUSTED, jnp.maximum(error, _ceiling(kappa, lam) - value), error)


def error_from_runs(weights: Array) -> Array:
    """`COVERAGE` standard errors of the log-normalizer, from the points' normalized weights."""
    runs = _RUNS * weights.reshape(2, _RUNS, -1).sum((0, 2))
    # The scatter of the sums is bounded, so it alone would understate a rule that failed.
    deviation = jnp.maximum(
        runs.std(ddof=1), jnp.log(runs + jnp.finfo(runs.dtype).tiny).std(ddof=1)
    )
    return COVERAGE * deviation / math.sqrt(_RUNS)


def _ceiling(kappa: Array, lam: Array) -> Array:
    """An upper bound on the scaled log-normalizer, from sᵀΛs ≤ Σ |λₖₗ| sₖ²."""
    reach = jnp.maximum(jnp.abs(lam).sum(1), kappa) + jnp.finfo(kappa.dtype).eps
    return (math.log(math.tau) + (reach - kappa) ** 2 / (2 * reach)).sum()


@jax.jit
def scaled_log_normalizer(kappa: Array, lam: Array) -> tuple[Array, Array]:
    """The log-normalizer minus Σκ, and its error apart from rounding."""
    rule = torus_rule(kappa, lam)
    return integrate(rule, kappa, lam), sampling_error(rule, kappa, lam)
