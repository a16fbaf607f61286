"""The result of a fit."""

import dataclasses
import os
from collections.abc import Sequence
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from numpyro.distributions import Distribution

from smallsphere_jax._families import DescribedDistribution, Parameters, Status
from smallsphere_jax.estimation._diagnostics import Diagnostics
from smallsphere_jax.estimation._document import to_document, write_document
from smallsphere_jax.estimation._engine import Estimate
from smallsphere_jax.estimation._fields import (
    FitFields,
    parameters_of,
    request_of,
    stored_parameters,
)
from smallsphere_jax.estimation._request import Request
from smallsphere_jax.estimation._summary import summarize


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class FitResult(FitFields):
    """A fitted model: a frozen pytree, whose fields are `None` where the model lacks them.

    The shapes are for K directions in ℝᵖ. One direction has no K axis, and `fit_batch` adds a
    leading B.

    Attributes:
        model: The model's name.
        mu0: The axis, (p,).
        mu1: The modes, (K, p). For `"vmf"`, the means.
        nu: The circles' heights along the axis, (K,). Their radii are `arccos(nu)`.
        kappa0: The concentrations about the circles, (K,).
        kappa1: The concentrations about the modes, (K,).
        lam: MS2's associations, (K, K).
        coupling: GMS2's associations, (K, K, p, p).
        kappa: The concentrations of `"rigid"`, `"bend"` and `"mvm"`, (K,).
        precision: Of the rotation under `"rigid"`, (3, 3).
        turn: The radians that each direction turns for a standard deviation of `"bend"`, (K,).
        loc: The mean angles of `"mvm"`, (K,).
        outlier_fraction: In a robust fit, the weight of the uniform component.
        outliers: In a robust fit, each row's probability of being stray, (n,). It is NaN for a
            row of weight 0.
        correlation: Of the sines of the longitudes under the fitted model, (K, K).
        log_likelihood: The model's own, whatever the `method`: the total over the rows, with no
            penalty. That of a robust fit is the mixture's, over all rows, stray ones too.
        log_likelihood_error: Its error, which is 0 where the normalizer is exact.
        n: The number of rows, or the sum of the weights.
        aic: Akaike's criterion. NaN for a penalized fit, to which it does not apply. A robust
            fit has one more parameter, and compares with any other fit of the same rows.
        bic: Schwarz's criterion, likewise.
        converged: Whether `status` is `Status.CONVERGED` or `Status.AT_BOUND`.
        status: A `Status`, or its integer code in a batch or under a trace.
        penalty: The penalty that was used, if any.

    Examples:
        >>> import jax, smallsphere_jax as ss
        >>> x = ss.S2([0, 0, 1.0], [0.8, 0, 0.6], 100.0, 1.0).sample(jax.random.key(0), (50,))
        >>> result = ss.fit(x, "s2")
        >>> result.status.name, result.mu0.shape, result.lam
        ('CONVERGED', (3,), None)
    """

    # These come from `_others`, and are declared for readers and type checkers.
    kappa: ClassVar[Any]
    precision: ClassVar[Any]
    turn: ClassVar[Any]
    loc: ClassVar[Any]
    outlier_fraction: ClassVar[Any]

    @property
    def distribution(self) -> Distribution:
        """The fitted distribution. Its `log_prob` of the rows sums to `log_likelihood`.

        That of a robust fit describes the regular rows alone, without the uniform component.
        It computes in JAX's default precision. Enable float64 if κ₀ is above about 1e6.
        """
        request = request_of(self)
        model = request.model.uncontaminated or request.model
        if model.distribution is None:
            event = (request.p,) if request.single else (request.components, request.p)
            return DescribedDistribution(model, parameters_of(self), np.shape(self.status), event)
        # A failed fit in a batch holds NaN, which must not cost the others their distribution.
        distribution = model.distribution(stored_parameters(self), validate_args=False)
        is_batch_of_components = model.layout == "either" and not request.single
        return distribution.to_event(1) if is_batch_of_components else distribution

    def summary(self, names: Sequence[str] | None = None) -> str:
        """A table of the estimates, and notes on what the model misses in the data.

        Args:
            names: The K components' names. The default is numbers from 1.
        """
        return summarize(self, names)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit as JSON, atomically, for `smallsphere_jax.load` to open.

        Args:
            path: The file to write.
        """
        write_document(to_document(self), path)


def to_result(
    request: Request, estimate: Estimate, n: ArrayLike, diagnostics: Diagnostics | None = None
) -> FitResult:
    """The result of an estimate, which may be a batch. NumPy arrays stay NumPy."""
    on_host = isinstance(estimate.status, np.ndarray | np.generic)
    log = np.log if on_host else jnp.log
    count = np.nan if request.options.penalized else request.parameter_count
    others = request.without_components(estimate.parameters)._asdict()
    with np.errstate(divide="ignore", invalid="ignore"):
        bic = count * log(n * 1.0) - 2 * estimate.log_likelihood
    result = FitResult(
        model=request.model.name,
        **{name: others.pop(name) for name in Parameters._fields},
        _others=Parameters(**others),
        outliers=estimate.outliers,
        correlation=estimate.correlation,
        log_likelihood=estimate.log_likelihood,
        log_likelihood_error=estimate.log_likelihood_error,
        n=n,
        aic=2 * count - 2 * estimate.log_likelihood,
        bic=bic,
        converged=estimate.status <= Status.CONVERGED.value,
        status=estimate.status,
        penalty=estimate.penalty,
        # Neither changes what the estimate means, and an optimizer cannot be saved.
        _options=request.options._replace(optimizer=None, confirm=True),
        _single=request.single,
    )
    if on_host and np.ndim(result.status) == 0:
        result = _with_scalars(result)
        object.__setattr__(result, "_diagnostics", diagnostics)
    return result


def _with_scalars(result: FitResult) -> FitResult:
    """Give a NumPy result scalars for its 0-d arrays, and a `Status` for its code."""
    result = jax.tree.map(lambda leaf: leaf[()] if isinstance(leaf, np.ndarray) else leaf, result)
    return dataclasses.replace(
        result, converged=bool(result.converged), status=Status(int(result.status))
    )
