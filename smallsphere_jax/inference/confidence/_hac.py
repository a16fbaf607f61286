"""Covariances and Wald tests that allow for dependence between consecutive rows.

This is the equal-weighted cosine estimator: the long-run covariance is the mean outer product of a
series' first few cosine coefficients. Those are nearly independent and normal, so a Wald statistic
has Hotelling's distribution.
"""

from typing import NamedTuple

import numpy as np

from smallsphere_jax._runtime import Numbers, is_traced, namespace
from smallsphere_jax._support import TooFewRowsError, warn_caller
from smallsphere_jax.estimation import FitResult, WeakAxisWarning, parameters_of
from smallsphere_jax.inference._arrays import with_exact_products
from smallsphere_jax.inference._fisher import hotelling_tail
from smallsphere_jax.inference._tangents import axis_offset
from smallsphere_jax.inference.confidence._leverage import height_regression, retained
from smallsphere_jax.inference.confidence._weak_axis import check_axis
from smallsphere_jax.inference.linear import Influence, influence

_MOST_TERMS = 64
# The terms exceed the number of quantities tested by at least this, or F has no useful tail.
_SPARE_TERMS = 3
_ROWS_PER_TERM = 8
# Keeps the terms to the frequencies at which a first-order autoregression's spectrum averages
# over 95% of its value at zero.
_BANDWIDTH = 0.12
# However weak the dependence, the terms stay below this times n^(2/3), so the bias vanishes with n.
_GROWTH = 0.4
WEAK_TEST = (
    "The axis is weakly identified, so the HAC test may reject too often. Record more cycles, a "
    "longer arc or more directions."
)


class CosineEstimator(NamedTuple):
    """`basis` (B, n) turns a series into coefficients whose Gram matrix is its sum's covariance.

    The matrix varies as much as the mean of `terms` independent outer products. The bandwidth is
    `too_wide` if the series is so persistent, for its length, that the covariance is too small.
    """

    basis: Numbers
    terms: Numbers
    too_wide: Numbers


class Wald(NamedTuple):
    statistic: Numbers | float
    pvalue: Numbers | float
    df: int


def least_rows(tested: int = 2) -> int:
    """The shortest recording for `tested` quantities: p − 1 for an axis, K for the heights."""
    return _ROWS_PER_TERM * (tested + _SPARE_TERMS)


def check_length(n: int, tested: int, name: str = "x") -> None:
    if n < least_rows(tested):
        raise TooFewRowsError(
            f"{name}: the recording is too short for HAC, which needs {least_rows(tested)} frames "
            f"here but has {n}. Record for longer or, if the rows are independent, do without HAC."
        )


def cosine_estimator(
    linear: Influence, series: Numbers, tested: int, name: str = "x"
) -> CosineEstimator:
    """As many terms as the persistence of `series` (n, q) allows. Weightless rows take no time."""
    xp, weights = linear.xp, linear.weights
    check_length(int(np.count_nonzero(weights)) if xp is np else len(weights), tested, name)
    n = xp.sum(xp.where(weights > 0, xp.ones_like(weights), 0))
    persistence = _persistence(series)
    if linear.free_axis is not None:
        residuals, regressors = height_regression(linear)
        persistence = xp.maximum(persistence, _persistence(residuals))
    allowed = _BANDWIDTH * n * (1 - persistence) / xp.sqrt(persistence)
    fewest = tested + _SPARE_TERMS
    most = max(fewest, min(_MOST_TERMS, int(_GROWTH * len(weights) ** (2 / 3)) + 1))
    count = xp.clip(xp.floor(xp.minimum(allowed, _GROWTH * n ** (2 / 3))), fewest, most)

    order = xp.arange(1, most + 1, dtype=series.dtype)[:, None]
    time = (xp.cumsum(weights) - weights / 2) / weights.sum()
    basis = xp.where(order > count, 0, xp.cos(xp.pi * order * time[None, :]) * xp.sqrt(2 / count))
    fraction, terms = (
        (1, count) if linear.free_axis is None else retained(basis, regressors, weights)
    )
    fraction = xp.where(n >= least_rows(tested), fraction * xp.ones_like(n), xp.nan)
    return CosineEstimator(
        basis / xp.sqrt(fraction), xp.maximum(terms, tested + 1), 2 * allowed < count
    )


def _persistence(series: Numbers) -> Numbers:
    """The lag-one correlation of centred columns, pooled, and kept inside (0, 1)."""
    xp, energy = namespace(series), (series**2).sum()
    return xp.clip(xp.sum(series[1:] * series[:-1]) / xp.where(energy > 0, energy, 1), 0.01, 0.9999)


@with_exact_products
def hac_axis(result: FitResult, x: Numbers, mu0: Numbers) -> Wald:
    """Wald's statistic, p-value and df for a unit axis `mu0`, from the fit with a free axis."""
    if not is_traced(result, x) and not result.converged:
        return Wald(np.nan, np.nan, len(result.mu0) - 1)
    linear = influence(result, x)
    offset = axis_offset(result.mu0, mu0, linear.derivatives.axis_basis)
    return _wald(result, linear, "mu0", offset, linear.axis_series())


@with_exact_products
def hac_great_sphere(result: FitResult, x: Numbers) -> Wald:
    """Wald's statistic, p-value and df for every ν = 0, from the fit with free heights."""
    if not is_traced(result, x) and not result.converged:
        return Wald(np.nan, np.nan, np.size(result.nu))
    linear = influence(result, x)
    nu = linear.xp.asarray(parameters_of(result).nu, linear.rows.dtype)
    return _wald(result, linear, "nu", nu, linear.series("nu"))


def usable(linear: Influence, field: str, name: str = "x") -> Numbers:
    """Whether a Wald test of `field` stands. An eager call raises if not."""
    stands = linear.valid & ~linear.xp.any(linear.lacks_error(field))
    if linear.xp is np and not stands:
        raise ValueError(
            f"{name}: the fitted {field} is on the boundary or not identified, so HAC has no "
            "standard error to test it with. Record a longer arc, or fit another model."
        )
    return stands


def _wald(
    result: FitResult, linear: Influence, field: str, offset: Numbers, series: Numbers
) -> Wald:
    xp, tested = linear.xp, len(offset)
    cosines = cosine_estimator(linear, series, tested)
    stands = usable(linear, field)
    if xp is np:
        error = xp.linalg.norm(cosines.basis @ linear.axis_series())
        if check_axis(result, linear, error).weak:
            warn_caller(WEAK_TEST, WeakAxisWarning)
    # The triangular factor of the coefficients has the root of their Gram matrix's condition.
    root = xp.linalg.qr(cosines.basis @ series, mode="r")
    statistic = xp.where(stands, xp.sum(xp.linalg.solve(root.T, offset) ** 2), xp.nan)[()]
    return Wald(statistic, hotelling_tail(statistic, tested, cosines.terms), tested)
