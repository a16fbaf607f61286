"""Floating-point helpers that the sphere kernels share."""

from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

Rule = tuple[np.ndarray, np.ndarray]


def as_floats(*values: ArrayLike) -> tuple[Array, ...]:
    """The values in their common floating type, at least float32. Python numbers follow arrays."""
    dtype = jnp.result_type(float, *values)
    if jnp.finfo(dtype).bits < 32:
        dtype = jnp.dtype(jnp.float32)
    return tuple(jnp.asarray(value, dtype) for value in values)


def with_value(x: Array, value: Array) -> Array:
    """`value`, with the derivatives of `x`: it corrects rounding without flattening a slope."""
    return lax.stop_gradient(value) + (x - lax.stop_gradient(x))


@cache
def legendre_rule(count: int, *, flat_ends: bool = False) -> Rule:
    """Gauss–Legendre nodes and weights on [0, 1].

    `flat_ends` substitutes a cubic, so that a square root at either end converges as fast.
    """
    nodes, weights = np.polynomial.legendre.leggauss(count)
    t, weights = (nodes + 1) / 2, weights / 2
    return (t**2 * (3 - 2 * t), 6 * t * (1 - t) * weights) if flat_ends else (t, weights)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def polynomial(coefficients: tuple[float, ...], x: Array) -> Array:
    """Σ coefficients[k] xᵏ, elementwise."""
    highest_first = jnp.asarray(coefficients[::-1], x.dtype)
    return jnp.polyval(highest_first, x, unroll=len(coefficients))


@polynomial.defjvp
def _polynomial_jvp(
    coefficients: tuple[float, ...], primals: tuple[Array], tangents: tuple[Array]
) -> tuple[Array, Array]:
    # The slope is one more polynomial, which compiles far smaller than Horner's rule transposed.
    (x,), (dx,) = primals, tangents
    slope = tuple(k * c for k, c in enumerate(coefficients))[1:] or (0.0,)
    return polynomial(coefficients, x), polynomial(slope, x) * dx
