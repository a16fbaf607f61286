"""Telling an eager call from one under `jit`, `vmap` or `grad`."""

from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

# An array of either mode.
Numbers: TypeAlias = np.ndarray | Array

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


def as_numbers(value: Any, name: str) -> np.ndarray:
    """An array of real numbers, not copied if it is one already."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name}: some entries are masked. Drop their rows first.")
    try:
        array = np.asarray(value)
        if array.dtype.kind in "fiub":
            return array
        if array.dtype.kind in "OV":
            return array.astype(np.float64)
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"{name}: is not a rectangular array of real numbers. Pass an array, or read a file "
        "with smallsphere_jax.io.read_directions."
    )
