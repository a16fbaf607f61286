"""The score test that assumes only independent rows.

Under the null hypothesis the rows' efficient scores uᵢ have mean 0, whether or not the model is
right. The statistic is Q = ‖Σ zᵢ‖² / Σ ‖zᵢ‖², with zᵢ = J^(−½) uᵢ and J the information: Rao's
statistic, with a Satterthwaite correction for a covariance that is not J. It inverts no estimated
covariance, so it needs few rows and may test more quantities than there are rows. J only weighs
the directions, so the level does not rest on it, nor on the axis being well identified.

The reference distribution matches the mean and variance that Q has when the zᵢ get random signs.
docs/methods/inference.md has the formulas.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np

from smallsphere_jax._families import Status
from smallsphere_jax._numerics import epsilon, last_newton_step
from smallsphere_jax._runtime import Numbers, first, namespace
from smallsphere_jax.estimation import Estimate, Fixed, Request, fit_each
from smallsphere_jax.inference._arrays import finite, with_exact_products
from smallsphere_jax.inference._fisher import f_tail
from smallsphere_jax.inference._tangents import transported
from smallsphere_jax.inference.hypotheses._data import Data
from smallsphere_jax.inference.hypotheses._likelihood_ratio import (
    Nested,
    at_least,
    has_converged,
    optimizer_slack,
)
from smallsphere_jax.inference.hypotheses._result import TestResult
from smallsphere_jax.inference.linear import (
    NULL_POWER,
    Derivatives,
    Profile,
    axis_profile,
    differentiate,
    height_profile,
)

# The nuisance parameters are fitted to the same rows, which shrinks the scores by a term in 1/n.
# F allows for that with a denominator of about n / this degrees of freedom for each of its terms.
# The value was chosen by simulation at n = 30, and its effect vanishes as n grows.
_ROWS_PER_DF = 8.0
# The shrinkage is greater where the scores vary more than the model says, by up to this factor.
_MOST_OVERDISPERSION = 2.5
# To first order Vuong's statistic is at most a quarter of the score statistic. Halving it again
# keeps it from adding to the level even where the axis is weakly identified.
_VUONG_DISCOUNT = 2.0


class Linearized(NamedTuple):
    """The derivatives for one group of rows, at its fits under both hypotheses."""

    null: Derivatives
    alternative: Derivatives

    @classmethod
    def of(
        cls, request: Request, data: Data, null: Estimate, alternative: Estimate
    ) -> "Linearized":
        """Both take the null's `request`, so that the tested coordinates mean the same in each."""
        rows, weights = data.unpadded()

        def at(fit: Estimate) -> Derivatives:
            eps = epsilon(rows)
            held = Fixed.of(request.options, fit.status[0], rows.dtype.type(eps))
            held = held._replace(fixed_axis=False)
            return differentiate(request.model, first(fit.parameters), rows, weights, held, eps)

        return cls(at(null), at(alternative))

    @property
    def gains(self) -> Numbers:
        """Each row's log-likelihood ratio, (n,)."""
        return self.alternative.log_densities - self.null.log_densities

    def axis_profile(self, null: Estimate, alternative: Estimate) -> Profile:
        """The null's scores for the axis, with the alternative's information in their basis."""
        axes = null.parameters.mu0[0], alternative.parameters.mu0[0]
        turn = self.alternative.axis_basis.T @ transported(self.null.axis_basis, *axes)
        information = turn.T @ axis_profile(self.alternative).information @ turn
        return Profile(axis_profile(self.null).scores, information)


@with_exact_products
def score_test(nested: Nested, data: Data, axis: Numbers | None) -> TestResult:
    """Of the null that holds `axis` (p,) or, with none, of great spheres."""
    nested = Nested(nested.hypothesis, *map(data.request, nested[1:]))
    axes = None if axis is None else axis[None]
    null = fit_each(nested.null, data.rows[None], data.weights, axes, singly=True)
    alternative = free_fit(nested.alternative, data, null)
    with np.errstate(all="ignore"):
        both = Linearized.of(nested.null, data, null, alternative)
        if axis is None:
            at_null, at_alternative = (height_profile(nested.null.model, each) for each in both)
            profile = Profile(at_null.scores, at_alternative.information)
        else:
            profile = both.axis_profile(null, alternative)
        whitened = profile.scores @ _power(data.n * profile.information, -0.5)
        statistic, pvalue = calibrate([whitened], [both.gains], nested.df)
    return TestResult(
        hypothesis=nested.hypothesis,
        calibration="score",
        statistic=statistic,
        pvalue=pvalue,
        df=nested.df,
        null=data.result(nested.null, null),
        alternative=data.result(nested.alternative, alternative),
        converged=(has_converged(null) & has_converged(alternative))[0],
    )


def free_fit(request: Request, data: Data, null: Estimate) -> Estimate:
    """What `fit` gives or, if the null scores higher, the maximum from the null's axis."""
    xs, xp = data.rows[None], namespace(data.rows)
    usual = fit_each(request, xs, data.weights, singly=True)
    slack = optimizer_slack(xs, data.weights) + usual.log_likelihood_error
    beaten = null.log_likelihood > usual.log_likelihood + slack + null.log_likelihood_error
    beaten |= (usual.status == Status.MAX_STEPS.value) & has_converged(null)
    if data.traced or beaten[0]:
        again = fit_each(request, xs, data.weights, null.parameters.mu0, singly=True)
        usual = jax.tree.map(lambda new, old: xp.where(beaten[0], new, old), again, usual)
    return at_least(request.model, usual, null)


def group_contrasts(profiles: Sequence[Profile]) -> list[Numbers]:
    """Each group's whitened scores (n, G·m) for the G axes, given the one that they share."""
    xp = namespace(profiles[0].scores)
    totals = [len(each.scores) * each.information for each in profiles]
    roots = [_power(total, 0.5) for total in totals]
    shared = _power(xp.stack([root @ root for root in roots]).sum(axis=0), -1) @ xp.concatenate(
        roots, axis=1
    )
    places = xp.eye(len(profiles), dtype=shared.dtype)
    return [
        profile.scores @ (xp.kron(places[g : g + 1], _power(total, -0.5)) - shared)
        for g, (profile, total) in enumerate(zip(profiles, totals, strict=True))
    ]


def calibrate(
    whitened: Sequence[Numbers], gains: Sequence[Numbers], df: int
) -> tuple[Numbers, Numbers]:
    """The statistic and p-value, from each group's scores (n, m) and log-ratios (n,).

    The scores are whitened by the information of all rows, so the model expects Σ ‖zᵢ‖² = df.

    The statistic is df · Q, which tends to chi-square if the model is right.
    """
    xp = namespace(whitened[0])
    z = xp.concatenate(whitened)
    total = xp.sum(z**2)
    z = z / xp.sqrt(total)
    ratio = xp.sum(z.sum(axis=0) ** 2)
    # Under random signs Q has mean 1, and its variance comes from the products of different rows.
    products = xp.sum((z.T @ z if z.shape[1] <= len(z) else z @ z.T) ** 2)
    crossed = xp.maximum(products - xp.sum(xp.sum(z**2, axis=1) ** 2), last_newton_step(z))
    terms = 1 / crossed
    # Pooling groups steadies the variance, for which their shares would enter squared, but leaves
    # each one's shrinkage, for which they would enter as they are. The power lies between.
    n = 1 / sum((xp.sum(each**2) / total) ** 1.5 / len(each) for each in whitened)
    # Where a few rows dominate, Q is bounded and its tail needs less of the allowance.
    allowance = (
        _ROWS_PER_DF * xp.clip(total / df, 1, _MOST_OVERDISPERSION) * (crossed / products) ** 2
    )
    pvalue = f_tail(ratio, terms, (terms + 1) * n / allowance)

    # A score also vanishes at a saddle of the likelihood, such as an axis at right angles to the
    # true one. Vuong's statistic, the squared t of the rows' log-likelihood ratios, does not.
    gain = xp.maximum(sum(each.sum() for each in gains), 0)
    variance = sum(len(each) * each.var() for each in gains)
    # The 1 keeps fits that agree to rounding, whose ratios are all noise, from counting.
    vuong = gain**2 / (variance + 1) / _VUONG_DISCOUNT
    guard = f_tail(vuong / df, df, xp.asarray(df * n))
    return xp.where(guard < pvalue, vuong, df * ratio)[()], xp.minimum(pvalue, guard)


def _power(matrix: Numbers, power: float) -> Numbers:
    """Of a symmetric matrix, with its eigenvalues made positive: at a kink they need not be."""
    xp = namespace(matrix)
    values, vectors = xp.linalg.eigh(finite(matrix))
    largest = abs(values).max()
    values = xp.maximum(
        abs(values), xp.where(largest > 0, largest, 1) * epsilon(matrix) ** NULL_POWER
    )
    return (vectors * values[None] ** power) @ vectors.T
