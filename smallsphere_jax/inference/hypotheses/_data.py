"""A test's data, checked and laid out for either mode of calling."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from smallsphere_jax._runtime import Numbers, as_numbers, as_traced, first, is_traced, on_host, pad
from smallsphere_jax.estimation import Estimate, FitResult, Request, clean_rows, to_result


class Data(NamedTuple):
    """Rows (size, K, p) and their weights, which are 1 for the first n and 0 for the padding.

    An eager call has checked NumPy rows of unit length. Under a trace they are unchecked, and the
    fits report what is wrong with them.
    """

    rows: Numbers
    weights: Numbers
    n: int

    @property
    def traced(self) -> bool:
        return not on_host(self.rows)

    def unpadded(self) -> tuple[Numbers, Numbers]:
        """The n rows at unit length, and their weights."""
        rows = self.rows[: self.n]
        if self.traced:
            rows = rows / jnp.linalg.norm(rows, axis=-1, keepdims=True)
        return rows, self.weights[: self.n]

    def as_given(self, request: Request) -> Numbers:
        """Those rows, with no component axis if the fit has none."""
        rows, _ = self.unpadded()
        return rows[:, 0] if request.single else rows

    def request(self, request: Request) -> Request:
        """Eager rows are rescaled already, so their fits need no program of their own for it."""
        return request if self.traced else request._replace(normalize=False)

    def result(self, request: Request, estimates: Estimate) -> FitResult:
        """The fit to these rows, from a batch of one."""
        n = jnp.sum(self.weights) if self.traced else self.n
        return to_result(request, first(estimates), n)


def as_array(x: ArrayLike, *other_arguments: object) -> Numbers:
    """The argument `x`, in NumPy if the call is eager and in JAX if it is traced."""
    return as_traced(x, "x") if is_traced(x, *other_arguments) else as_numbers(x, "x")


def make_data(request: Request, x: Numbers, name: str = "x") -> Data:
    """Lay out an array whose shape `request` has accepted."""
    n = len(x)
    if isinstance(x, np.ndarray):
        return Data(*pad(*clean_rows(request, x, name=name)), n)
    return Data(x.reshape(n, request.components, request.p), jnp.ones(n, x.dtype), n)


def check_several_circles(shape: tuple[int, ...], hypothesis: str) -> None:
    """Refuse data that do not have two longitudes to relate."""
    if len(shape) != 3 or shape[1] < 2 or shape[2] != 3:
        angles = ", or method='mvm' for angles (n, K)" if hypothesis == "association" else ""
        raise ValueError(
            f"x: has shape {shape}, but the {hypothesis} test relates K ≥ 2 directions with "
            f"p = 3. Pass shape (n, K, 3){angles}."
        )
