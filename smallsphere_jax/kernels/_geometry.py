"""Unit vectors, and the split of a direction into a height and a heading about an axis.

An axis is one (p,) vector. Other vectors may have leading axes, with coordinates last.
"""

import operator
from functools import reduce

import jax.numpy as jnp
from jax import Array, lax

from smallsphere_jax.kernels._limits import UNIT_TOLERANCE
from smallsphere_jax.kernels._numerics import with_value

_SHORT = 4


def dot(a: Array, b: Array) -> Array:
    """Inner products along the last axis. `b` has the shape of `a`, or is one vector."""
    product = a * jnp.broadcast_to(b, a.shape)
    if a.shape[-1] > _SHORT:
        return product.sum(-1)
    # Written out, a short sum fuses with its neighbours and runs several times faster.
    return reduce(operator.add, jnp.unstack(product, axis=-1))


def minus(x: Array, vector: Array) -> Array:
    """Each row of `x` less one vector."""
    return x - jnp.broadcast_to(vector, x.shape)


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
    return x * jnp.where(is_unit(length), scale, jnp.nan)[..., None]


def circle_height(mu0: Array, mu1: Array) -> Array:
    """ν = μ₀ᵀμ₁ for unit vectors, rounded once near the poles so that μ₁ = ±μ₀ gives ±1."""
    nu = dot(mu1, mu0)
    sign = jnp.sign(nu)
    near = mu1 - outer(sign, mu0)
    return with_value(nu, jnp.where(jnp.abs(nu) > 0.5, sign * (1 - dot(near, near) / 2), nu))


def versine(x: Array, mu: Array) -> Array:
    """1 − cos of the angle from `x` to the unit vector `mu`, or NaN if `x` is no direction."""
    # The chord keeps its precision at small angles, where 1 − μᵀx has none.
    chord = minus(x, mu)
    length = jnp.sqrt(dot(x, x))
    value = (dot(chord, chord) - (length - 1) ** 2) / (2 * length)
    return jnp.where(is_unit(length), value, jnp.nan)


def horizontal(axis: Array, x: Array) -> Array:
    """The part of `x` orthogonal to `axis`, as (..., p − 1) coordinates in the axis's frame."""
    # Taking off the nearer pole first keeps full relative precision on tiny circles.
    near = x - outer(jnp.where(dot(x, axis) < 0, -1, 1).astype(x.dtype), axis)
    normal = _mirror_normal(axis)
    along = dot(near, normal) / jnp.abs(normal[0])
    return near[..., 1:] - outer(along, normal[1:])


def heading(axis: Array, x: Array) -> Array:
    """The unit vector along `horizontal(axis, x)`. At the poles, the frame's first vector."""
    flat = horizontal(axis, x)
    at_pole = dot(flat, flat) <= jnp.finfo(x.dtype).eps ** 2
    first = jnp.broadcast_to(jnp.eye(1, flat.shape[-1], dtype=x.dtype)[0], flat.shape)
    flat = jnp.where(at_pole[..., None], first, flat)
    return flat * lax.rsqrt(dot(flat, flat))[..., None]


def lift(axis: Array, height: Array, flat: Array) -> Array:
    """The (..., p) vector with this height along `axis` and these horizontal coordinates."""
    normal = _mirror_normal(axis)
    along = dot(flat, normal[1:]) / jnp.abs(normal[0])
    padded = jnp.pad(flat, [(0, 0)] * height.ndim + [(1, 0)])
    return outer(height, axis) + (padded - outer(along, normal))


def _mirror_normal(axis: Array) -> Array:
    """The normal of the reflection that swaps `axis` with ∓e₁, whose other columns are the frame.

    Every frame on a sphere has a seam. This one lies away from the coordinate axes and planes,
    so that draws with one key move continuously with the parameters that people write down.
    """
    return axis.at[0].add(jnp.where(axis[0] > -0.55, 1, -1).astype(axis.dtype))


def outer(scale: Array, vector: Array) -> Array:
    """One vector times each scale, (..., p)."""
    return scale[..., None] * jnp.broadcast_to(vector, (*scale.shape, vector.size))
