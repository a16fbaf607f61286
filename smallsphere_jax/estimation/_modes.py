"""Telling a plain call from one under `jit`, `vmap` or `grad`."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from smallsphere_jax.estimation._rows import as_numbers

_probe = jax.jit(lambda: 0)


def is_traced(*arguments: Any) -> bool:
    """Whether results would be tracers. Under `jit` they are, even of concrete arguments."""
    return any(
        isinstance(leaf, jax.core.Tracer) for leaf in [*jax.tree.leaves(arguments), _probe()]
    )


def as_traced(x: Any, name: str) -> Array:
    """An array in the caller's precision, which is at least float32."""
    array = jnp.asarray(x if isinstance(x, Array | list | tuple) else as_numbers(x, name))
    return array if array.dtype in (jnp.float32, jnp.float64) else array.astype(float)
