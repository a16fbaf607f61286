"""Checking the torus normalizer that a fit used."""

import jax.numpy as jnp
from jax import Array, lax

from smallsphere_jax._families._core._description import NormalizerCheck
from smallsphere_jax._numerics import COVERAGE, NORMALIZER_AGREEMENT
from smallsphere_jax.kernels.torus import (
    EXACT_ANGLES,
    is_nearly_log_concave,
    resampled,
    sine_moments,
    tempered,
    with_smallest_rule,
)

# Beyond this, tempering takes many minutes and is too rough to confirm anything.
_TEMPERED_ANGLES = 128
# Two rules that agree within this fraction of what is allowed are sharper than tempering is.
_CLOSE = 0.2


def check_torus_normalizer(
    kappa: Array, lam: Array, unnormalized: Array, value: Array, confirm: bool
) -> NormalizerCheck:
    """Check a sampled normalizer on points that the optimizer never saw, and by tempering.

    `value` is the mean log-likelihood, and `unnormalized` the same without that normalizer.
    """
    count = len(lam)
    if count <= EXACT_ANGLES:
        moments = with_smallest_rule(lambda rule: sine_moments(rule, kappa, lam)[1], kappa, lam)
        return NormalizerCheck(value, jnp.zeros_like(value), jnp.array(True), _correlation(moments))

    used = unnormalized - value
    fresh, noise, moments = resampled(kappa, lam)
    error = jnp.abs(fresh - used) + noise
    allowed = NORMALIZER_AGREEMENT * max(1, count / 10)
    if confirm and count <= _TEMPERED_ANGLES:
        # Tempering looks for modes that the proposals miss, and a log-concave density has none.
        is_plain = is_nearly_log_concave(kappa, lam) & (error <= _CLOSE * allowed)
        second, noise = lax.cond(is_plain, lambda *_: (fresh, noise), tempered, kappa, lam)
        gap = jnp.abs(second - used)
        error = jnp.maximum(error, gap)
        confirmed = (gap <= jnp.maximum(allowed, COVERAGE * noise)) & (noise <= allowed)
    else:
        confirmed = jnp.array(True)
    return NormalizerCheck(value, error, confirmed & (error <= 2 * allowed), _correlation(moments))


def _correlation(moments: Array) -> Array:
    scale = jnp.diagonal(moments) ** -0.5
    correlation = jnp.clip((moments + moments.T) / 2 * jnp.outer(scale, scale), -1, 1)
    return jnp.where(jnp.eye(len(moments), dtype=bool), 1, correlation)
