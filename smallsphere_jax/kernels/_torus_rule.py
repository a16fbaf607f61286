"""Weighted points on the torus, and the integrals of the multivariate von Mises over them.

Throughout, s = sin θ and v = 1 − cos θ, and the exponent is taken less Σκ, as −κᵀv + ½ sᵀΛs, so
that float32 keeps its digits. Two symmetries shrink the domain. The angles θ and π − θ share a
sine, so a point stands for both. The density is even, so a point also stands for its negative.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from smallsphere_jax.kernels._bessel import log_bessel_series, scaled_log_bessel


class Rule(NamedTuple):
    """N points with |θ| ≤ π/2: `sine` and `versine` are (d, N), and `log_weight` is (N,).

    If d = K − 1, the last angle is left out and integrated in closed form.
    """

    sine: Array
    versine: Array
    log_weight: Array


def log_masses(rule: Rule, kappa: Array, lam: Array) -> Array:
    """The log of each point's share of the scaled normalizer, (N,)."""
    d = len(rule.sine)
    field = _field(lam[:, :d], rule.sine)
    terms = folded_exponent(kappa[:d, None], rule.versine) + rule.sine * field[:d] / 2
    total = rule.log_weight + terms.sum(0)
    return total if d == kappa.size else total + log_circle_integral(kappa[d], field[d])


def integrate(rule: Rule, kappa: Array, lam: Array) -> Array:
    """The log-normalizer minus Σκ."""
    masses = log_masses(rule, kappa, lam)
    peak = lax.stop_gradient(masses.max())
    return peak + jnp.log(jnp.exp(masses - peak).sum())


def moments(rule: Rule, kappa: Array, lam: Array) -> tuple[Array, Array]:
    """E[cos θ], (K,), and E[ssᵀ], (K, K)."""
    mean_cosine = 1 + jax.grad(integrate, 1)(rule, kappa, lam)
    shares = jax.nn.softmax(log_masses(rule, kappa, lam))
    sine, spread = rule.sine, jnp.zeros_like(lam)
    if len(sine) < kappa.size:
        field = _field(lam[-1:, :-1], sine)[0]
        slope = jax.grad(lambda h: log_circle_integral(kappa[-1], h).sum())
        mean, variance = jax.jvp(slope, (field,), (jnp.ones_like(field),))
        sine, spread = jnp.concatenate([sine, mean[None]]), spread.at[-1, -1].set(shares @ variance)
    return mean_cosine, (sine * shares[None, :]) @ sine.T + spread


def folded_exponent(kappa: Array, versine: Array) -> Array:
    """log(exp(−κv) + exp(−κ(2 − v))): the angle θ together with π − θ."""
    return -kappa * versine + jnp.log(1 + jnp.exp(-2 * kappa * (1 - versine)))


def log_circle_integral(kappa: Array, field: Array) -> Array:
    """log ∫ exp(−κv + hs) dθ, elementwise, and smooth where κ = h = 0."""
    square = kappa**2 + field**2
    is_small = square < 1
    series = log_bessel_series(jnp.where(is_small, square, 0), p=2, reach=1.0) - kappa
    length = jnp.sqrt(jnp.where(is_small, 1, square))
    return jnp.where(is_small, series, scaled_log_bessel(length, p=2) + field**2 / (length + kappa))


def _field(lam: Array, sine: Array) -> Array:
    if len(sine) > 2:
        return lam @ sine
    # Written out, the product fuses with its neighbours, which matters under vmap.
    return jnp.asarray(sum(lam[:, k, None] * row[None, :] for k, row in enumerate(sine)))
