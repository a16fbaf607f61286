"""How the mean heading on the ordinary sphere changes with the axis, to second order.

Write a row as (f, z) and the tilt as t, with z and t complex. The row's longitude is the argument
of g = z − 2ft − z̄t², a polynomial in t, so all its derivatives come from g′/g and g″/g. One small
matrix product then sums them over the rows, where autodiff would make some twenty passes.
"""

import jax
import jax.numpy as jnp
from jax import Array

from smallsphere_jax._numerics import dot


def turning_moments(rows: Array, weights: Array, tilt: Array, inverse_radius: Array) -> Array:
    """The means (K, 2, 7) of each heading times the derivatives of its longitude φ.

    They are φ₁, φ₂, φ₁₁ = −φ₂₂, φ₁₂, φ₁², φ₁φ₂ and φ₂², for rows (K, 3, n) whose horizontal parts
    have the lengths 1 / `inverse_radius`.
    """
    (f, x, y), (a, b) = jnp.unstack(rows, axis=1), jnp.unstack(tilt)
    stretch = 1 + dot(tilt, tilt)
    # g′ = −2(along + i across).
    along, across = f + a * x + b * y, b * x - a * y
    cos = (x - 2 * along / stretch * a) * inverse_radius
    sin = (y - 2 * along / stretch * b) * inverse_radius
    scale = -2 * inverse_radius / stretch
    phi1, phi2 = scale * (across * cos - along * sin), scale * (along * cos + across * sin)
    derivatives = [
        phi1,
        phi2,
        -scale * (x * sin + y * cos) - 2 * phi1 * phi2,
        scale * (x * cos - y * sin) + phi1**2 - phi2**2,
        phi1**2,
        phi1 * phi2,
        phi2**2,
    ]
    weighted = jnp.stack([cos * weights[None, :], sin * weights[None, :]], axis=1)
    return jnp.matmul(weighted, jnp.stack(derivatives, axis=1).mT, precision="highest")


@jax.custom_jvp
def heading_change(moments: Array, step: Array) -> Array:
    """The change (K, 2) in the mean heading, for a step of the tilt whose value is zero.

    Its first two derivatives are exact. Where none is taken, the moments are never computed.
    """
    return jnp.zeros(moments.shape[:2], moments.dtype)


@heading_change.defjvp
def _heading_change_jvp(
    primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    def series(moments: Array, step: Array) -> Array:
        a, b = jnp.unstack(step)
        turn = dot(moments[..., :4], jnp.stack([a, b, (a * a - b * b) / 2, a * b]))
        shrink = dot(moments[..., 4:], jnp.stack([a * a / 2, a * b, b * b / 2]))
        return jnp.stack([-turn[:, 1], turn[:, 0]], axis=1) - shrink

    return jax.jvp(series, primals, tangents)
