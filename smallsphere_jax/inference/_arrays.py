"""Code that runs in NumPy for an eager call, where it needs no compiling, and in JAX in a trace."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import jax

from smallsphere_jax._runtime import Numbers, is_traced

_P = ParamSpec("_P")
_T = TypeVar("_T")


def with_exact_products(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """Under a trace, keep a GPU from rounding the operands of float32 matrix products."""

    @functools.wraps(function)
    def wrapped(*arguments: _P.args, **keywords: _P.kwargs) -> _T:
        if not is_traced(arguments, keywords):
            return function(*arguments, **keywords)
        with jax.default_matmul_precision("highest"):
            return function(*arguments, **keywords)

    return wrapped


def finite(values: Numbers) -> Numbers:
    """Zero in place of NaN and infinity, on which a matrix decomposition would raise."""
    xp = values.__array_namespace__()
    return xp.where(xp.isfinite(values), values, 0)
