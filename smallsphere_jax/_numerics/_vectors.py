"""Arithmetic on rows of vectors, arranged for speed.

XLA vectorizes poorly across a last axis of two or three, worst of all in a gradient's sums. So
short vectors are handled coordinate by coordinate, and only long ones as matrices.
"""

import operator
from functools import reduce
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from smallsphere_jax._numerics._tolerances import least_square_length

_Vectors = TypeVar("_Vectors", Array, np.ndarray)

_SHORT = 4


def is_short(x: Array) -> bool:
    return x.shape[-1] <= _SHORT


def dot(a: Array, b: Array) -> Array:
    """Inner products along the last axis. `b` is one vector, or broadcasts to `a`."""
    if b.ndim > 1:
        b = jnp.broadcast_to(b, a.shape)
    if is_short(a):
        return reduce(operator.add, map(operator.mul, _coordinates(a), _coordinates(b)))
    if a.ndim == b.ndim:
        return jnp.einsum("...i,...i->...", a, b, precision="highest")
    # On a CPU, vector times matrix is twice as fast as matrix times vector. Naming the axes
    # spares a gradient the transposed copy that `b @ rows.T` would make.
    rows, axes = a.reshape(-1, b.size), (((0,), (1,)), ((), ()))
    return lax.dot_general(b, rows, axes, precision="highest").reshape(a.shape[:-1])


@jax.custom_jvp
def square_and_dot(x: Array, b: Array) -> tuple[Array, Array]:
    """`dot(x, x)` and `dot(x, b)` for long rows and one vector, reading the rows only once."""
    # One loop forms both sums. Adding `_SHORT` terms at a time shortens its chain of additions.
    length, spare = divmod(b.size, _SHORT)
    cuts = [length * (k + 1) for k in range(_SHORT)]
    *parts, rest = jnp.split(x, cuts, axis=-1)
    *others, other_rest = jnp.split(jnp.broadcast_to(b, x.shape), cuts, axis=-1)
    terms = tuple(reduce(operator.add, map(operator.mul, parts, each)) for each in (parts, others))
    zero = np.zeros((), x.dtype)
    square, along = lax.reduce(
        terms, (zero, zero), lambda u, v: (u[0] + v[0], u[1] + v[1]), (x.ndim - 1,)
    )
    return (square + dot(rest, rest), along + dot(rest, other_rest)) if spare else (square, along)


@square_and_dot.defjvp
def _square_and_dot_jvp(
    primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    return jax.jvp(lambda x, b: (dot(x, x), dot(x, b)), primals, tangents)


def normalized(x: _Vectors, *, zero_is_e1: bool = False) -> _Vectors:
    """NumPy or JAX vectors of any length, rescaled to length 1 along the last axis.

    A zero vector gives NaN. With `zero_is_e1`, one that is zero to rounding gives e₁.
    """
    xp = x.__array_namespace__()
    square = xp.sum(x * x, axis=-1, keepdims=True)
    if zero_is_e1:
        is_zero = square <= least_square_length(x)
        first = xp.broadcast_to(xp.eye(1, x.shape[-1], dtype=x.dtype)[0], x.shape)
        x, square = xp.where(is_zero, first, x), xp.where(is_zero, 1, square)
    return x / xp.sqrt(square)


def minus(x: Array, other: Array) -> Array:
    """Each row of `x` less one vector, or less the same row of `other`."""
    if is_short(x):
        return jnp.stack(list(map(operator.sub, _coordinates(x), _coordinates(other))), axis=-1)
    return x - jnp.broadcast_to(other, x.shape)


def times(scale: Array, x: Array) -> Array:
    """Each scale times one vector, or times its own row of `x`."""
    if is_short(x):
        return jnp.stack([scale * coordinate for coordinate in _coordinates(x)], axis=-1)
    return scale[..., None] * jnp.broadcast_to(x, (*scale.shape, x.shape[-1]))


def _coordinates(x: Array) -> tuple[Array, ...]:
    return jnp.unstack(x, axis=-1)
