"""The von Mises–Fisher distribution."""

from typing import ClassVar

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from smallsphere_jax._numerics import is_short, unit
from smallsphere_jax.distributions._arguments import CONCENTRATION, DIRECTION, Parameter
from smallsphere_jax.distributions._base import KernelDistribution, map_batch
from smallsphere_jax.distributions._constraints import sphere
from smallsphere_jax.kernels.sphere import (
    vmf_entropy,
    vmf_log_density,
    vmf_log_normalizer,
    vmf_mean,
    vmf_sample,
)


class VonMisesFisher(KernelDistribution):
    r"""Directions in a round cluster about a mean.

    Events are (p,), with 2 ≤ p ≤ 1024. Against surface measure, the density is

    $$
    f(x) = \frac{\kappa^{p/2-1}}{(2\pi)^{p/2} I_{p/2-1}(\kappa)} \exp(\kappa\, \mu^\top x),
    $$

    where $I$ is the modified Bessel function. As the prior for an axis, use `Watson`.

    Args:
        mu: The mean direction, (..., p).
        kappa: The concentration, (...), at least 0.
        validate_args: False skips the checks of concrete values.

    Examples:
        >>> import smallsphere_jax as ss
        >>> print(f"{ss.VonMisesFisher([0.0, 0.0, 1.0], 10.0).mean[2]:.3f}")
        0.900
    """

    support = sphere
    reparametrized_params: ClassVar[list[str]] = ["mu", "kappa"]
    _parameters: ClassVar[dict[str, Parameter]] = {"mu": DIRECTION, "kappa": CONCENTRATION}
    _least_dimension = 2
    _log_density = vmf_log_density
    _takes_rows = True
    _sampler = vmf_sample

    def __init__(
        self, mu: ArrayLike, kappa: ArrayLike, *, validate_args: bool | None = None
    ) -> None:
        super().__init__(mu, kappa, validate_args=validate_args)

    @classmethod
    def _in_support(cls, x: Array, log_density: Array) -> Array:
        if is_short(x):
            return super()._in_support(x, log_density)
        # The kernel is NaN off the sphere, so without a NaN long rows need no second reading.
        everywhere = jnp.ones(x.shape[:-1], bool)
        rows = lax.stop_gradient(x)
        return lax.cond(jnp.isnan(log_density).any(), lambda: sphere(rows), lambda: everywhere)

    @property
    def log_normalizer(self) -> Array:
        """Log of the integral of exp(κ μᵀx), with the batch shape."""
        return vmf_log_normalizer(self.kappa, p=self.event_shape[0])

    @property
    def mean(self) -> Array:
        """The expected vector, which lies inside the sphere, (..., p)."""
        return self._map(vmf_mean)

    @property
    def mode(self) -> Array:
        """μ, (..., p)."""
        return map_batch(unit, (1,), self.mu)

    def entropy(self) -> Array:
        """The entropy against surface measure, with the batch shape."""
        return self._map(vmf_entropy)
