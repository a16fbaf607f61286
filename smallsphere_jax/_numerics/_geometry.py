"""Unit vectors, and the split of a direction into a height and a heading about an axis.

An axis is one (p,) vector. Other vectors may have leading axes, with coordinates last.
"""

import jax.numpy as jnp
from jax import Array, lax

from smallsphere_jax._numerics._floats import with_value
from smallsphere_jax._numerics._limits import UNIT_TOLERANCE
from smallsphere_jax._numerics._tolerances import least_square_length
from smallsphere_jax._numerics._vectors import dot, is_short, minus, square_and_dot, times


def is_unit(length: Array) -> Array:
    """Whether a vector of this length counts as a direction."""
    return jnp.abs(length - 1) <= UNIT_TOLERANCE


def unit(x: Array) -> Array:
    """`x` at unit length if it is within the tolerance of that, and otherwise NaN."""
    square = dot(x, x)
    length = jnp.sqrt(square)
    # Rescaling a vector that is unit to rounding would only turn it by a rounding error.
    exact = jnp.abs(square - 1) <= 2 * jnp.finfo(x.dtype).eps
    scale = with_value(1 / length, jnp.where(exact, 1, 1 / length))
    return times(jnp.where(is_unit(length), scale, jnp.nan), x)


def circle_height(mu0: Array, mu1: Array) -> Array:
    """ν = μ₀ᵀμ₁ for unit vectors, rounded once near the poles so that μ₁ = ±μ₀ gives ±1."""
    nu = dot(mu1, mu0)
    sign = jnp.sign(nu)
    near = minus(mu1, times(sign, mu0))
    return with_value(nu, jnp.where(jnp.abs(nu) > 0.5, sign * (1 - dot(near, near) / 2), nu))


def versine(x: Array, mu: Array, *, weight: Array) -> Array:
    """1 − cos of the angle from `x` to the unit vector `mu`, or NaN if `x` is no direction.

    The result is precise enough to be multiplied by the scalar `weight`.
    """

    def from_chord(x: Array, mu: Array, length: Array) -> Array:
        chord = minus(x, mu)
        return (dot(chord, chord) - (length - 1) ** 2) / (2 * length)

    if is_short(x) or x.dtype != jnp.float64:
        length = jnp.sqrt(dot(x, x))
        value = from_chord(x, mu, length)
    else:
        square, along = square_and_dot(x, mu)
        length = jnp.sqrt(square)
        # The inner product is faster, but loses weight × 1e-16 at small angles.
        # Its derivatives serve at any weight, which keeps the branch out of a gradient.
        rough = 1 - along / length
        held, arguments = lax.stop_gradient((rough, (x, mu, length)))
        precise = lax.cond(jnp.abs(weight) < 1e4, lambda *_: held, from_chord, *arguments)
        value = with_value(rough, precise)
    return jnp.where(is_unit(length), value, jnp.nan)


def horizontal(axis: Array, x: Array) -> Array:
    """The part of `x` orthogonal to `axis`, as (..., p − 1) coordinates in the axis's frame."""
    # Taking off the nearer pole first keeps full relative precision on tiny circles.
    near = minus(x, times(jnp.where(dot(x, axis) < 0, -1, 1).astype(x.dtype), axis))
    if is_short(axis):
        flat = [with_value(dot(x, vector), dot(near, vector)) for vector in _frame(axis)]
        return jnp.stack(flat, axis=-1)
    normal = _mirror_normal(axis)
    return near[..., 1:] - times(dot(near, normal) / jnp.abs(normal[0]), normal[1:])


def heading(axis: Array, x: Array) -> Array:
    """The unit vector along `horizontal(axis, x)`. At the poles, the frame's first vector."""
    flat = horizontal(axis, x)
    square = dot(flat, flat)
    at_pole = square <= least_square_length(x)
    scale = jnp.where(at_pole, 0, 1 / jnp.sqrt(jnp.where(at_pole, 1, square)))
    first = jnp.eye(1, flat.shape[-1], dtype=x.dtype)[0]
    return minus(times(scale, flat), times(-at_pole.astype(x.dtype), first))


def lift(axis: Array, height: Array, flat: Array) -> Array:
    """The (..., p) vector with this height along `axis` and these horizontal coordinates."""
    if is_short(axis):
        return sum(map(times, jnp.unstack(flat, axis=-1), _frame(axis)), times(height, axis))
    normal = _mirror_normal(axis)
    padded = jnp.pad(flat, [(0, 0)] * height.ndim + [(1, 0)])
    along = dot(flat, normal[1:]) / jnp.abs(normal[0])
    return times(height, axis) + (padded - times(along, normal))


def _frame(axis: Array) -> Array:
    """Orthonormal vectors orthogonal to `axis`, (p − 1, p)."""
    normal = _mirror_normal(axis)
    mirror = jnp.outer(normal[1:], normal) / jnp.abs(normal[0])
    return jnp.eye(axis.size, dtype=axis.dtype)[1:] - mirror


def _mirror_normal(axis: Array) -> Array:
    """The normal of the reflection that swaps `axis` with ∓e₁, whose other columns are the frame.

    Every frame on a sphere has a seam. This one lies away from the coordinate axes and planes,
    so that draws with one key move continuously with the parameters that people write down.
    """
    return axis + jnp.where(axis[0] > -0.55, 1, -1) * jnp.eye(1, axis.size, dtype=axis.dtype)[0]
