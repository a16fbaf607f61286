"""Tests of whether several directions turn together."""

import dataclasses
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from smallsphere_jax._families import Status, find_model
from smallsphere_jax._numerics import UNIT_TOLERANCE
from smallsphere_jax._runtime import Numbers, each, first, namespace, on_host
from smallsphere_jax._support import warn_caller
from smallsphere_jax.estimation import CIRCLES, Request, as_directions, fit_each, make_request
from smallsphere_jax.inference.hypotheses import _pairs
from smallsphere_jax.inference.hypotheses._calibration import (
    check_calibration,
    finish,
    rows_for_chi2,
    warn_if_sweeping,
)
from smallsphere_jax.inference.hypotheses._data import (
    Data,
    as_array,
    check_several_circles,
    make_data,
)
from smallsphere_jax.inference.hypotheses._likelihood_ratio import Nested, likelihood_ratio_test
from smallsphere_jax.inference.hypotheses._longitudes import longitudes, standardized
from smallsphere_jax.inference.hypotheses._result import TestResult
from smallsphere_jax.inference.resampling import (
    Resampling,
    chi2_pvalue,
    has_slow_refits,
    make_resampling,
    resampled_pvalue,
)

_METHODS = ("ms2", "mvm", "pairwise", "ls", "cpns")
# The methods that test all pairs at once, and the model of independence within each.
_NULLS = {"ms2": "ims2", "mvm": "vmf"}
# Below this many rows for each, MS2's associations are too rough to be worth estimating.
_ROWS_PER_ASSOCIATION = 20
_ROWS_PER_COMPONENT_FOR_FISHER = 10
_FEW_PAIRS = 45


def association_test(
    x: ArrayLike,
    *,
    method: str = "ms2",
    calibration: str = "auto",
    resamples: int = 999,
    key: Array | None = None,
    normalize: bool = False,
    progress: bool = False,
) -> TestResult:
    """Test whether K directions turn about their axis independently of one another.

    With `method="ms2"` and the calibration `"chi2"` or `"bootstrap"`, this is the likelihood
    ratio of MS2 to iMS2. With `"permutation"` it is exact for any K and n, and needs only the
    iMS2 fit: the statistic sums, over the pairs, the squared t statistic of the correlation
    between the sines of their longitudes. `"auto"` permutes when n is too small for the
    likelihood ratio.

    For angles, `method="mvm"` does the same with the multivariate von Mises, against independent
    von Mises angles.

    The other methods test each pair, by `"chi2"` with Holm's adjustment or by `"permutation"`.
    Their statistic is the largest pair's, and their p-value the least adjusted one.

    Args:
        x: Unit vectors, (n, K, 3), or angles in radians, (n, K), with K at least 2.
        method: `"ms2"`; `"pairwise"`, the MS2 likelihood ratio of each pair alone; `"ls"`,
            Fisher's z for the longitudes on concentric least-squares circles; or `"cpns"`, the
            same with an axis for each component. Angles take `"mvm"`, which an eager call
            picks for an (n, K) array whose rows are not of unit length.
        calibration: `"auto"`, `"chi2"`, `"permutation"` or, for `"ms2"` and `"mvm"`,
            `"bootstrap"`. The other arguments are those of `axis_test`.

    Returns:
        The statistic and its p-value. The likelihood ratio has K(K − 1)/2 degrees of freedom and
        both fits. The others have `pairs`, (K, K) p-values adjusted for the family-wise error.

    Examples:
        >>> import jax, smallsphere_jax as ss
        >>> x = ss.studies.bent_object(58).sample(jax.random.key(0), (30,))
        >>> test = ss.association_test(x)
        >>> print(test.calibration, test.pvalue, test.pairs.shape)
        permutation 0.001 (58, 58)
    """
    x = as_array(x, key)
    if not isinstance(method, str) or method not in _METHODS:
        raise ValueError(f"method: {method!r} is unknown. Choose one of {', '.join(_METHODS)}.")
    if method == "ms2" and x.ndim == 2 and not _could_be_directions(x, normalize):
        method = "mvm"
    if method == "mvm":
        x = as_directions(x, method)
    else:
        check_several_circles(x.shape, "association")
    allowed = ("chi2", "bootstrap", "permutation") if method in _NULLS else ("chi2", "permutation")
    check_calibration(calibration, allowed, f"the association test with method={method!r}")
    resampling = make_resampling(resamples, key, progress)
    independent = make_request(x.shape, _NULLS.get(method, "ims2"), normalize=normalize)
    data = make_data(independent, x)
    independent = data.request(independent)
    if calibration == "auto":
        calibration = _choose(method, independent, data.n)

    if method == "pairwise":
        test = _pairwise_test(independent, data, calibration, resampling)
    elif method not in _NULLS:
        test = _fisher_test(method, independent, data, calibration, resampling)
    elif calibration == "permutation":
        test = _permutation_test(method, independent, data, resampling)
    else:
        nested = _nested(method, independent, data.n)
        test = likelihood_ratio_test(nested, data, calibration, resampling)
        test = dataclasses.replace(test, method=method)
    warn_if_sweeping(data)
    return finish(test)


def _could_be_directions(x: Numbers, normalize: bool) -> bool:
    """Whether an (n, K) array may hold one direction a row. A trace cannot rule that out."""
    if normalize or not on_host(x) or x.size == 0:
        return True
    return bool(abs(np.median(np.linalg.norm(x, axis=1)) - 1) <= UNIT_TOLERANCE)


def _choose(method: str, independent: Request, n: int) -> str:
    count = independent.components
    pairs = _pairs.pair_count(count)
    if method in _NULLS:
        # This is Bartlett's correction for independence among normal variables.
        if n >= rows_for_chi2(pairs, (2 * count + 11) / 6):
            return "chi2"
        refittable = not has_slow_refits(independent._replace(model=find_model(method)))
        return "bootstrap" if refittable and n >= _ROWS_PER_ASSOCIATION * pairs else "permutation"
    if method != "pairwise":
        return "chi2" if n >= _ROWS_PER_COMPONENT_FOR_FISHER * count else "permutation"
    # The adjustment reads chi-square far out in its tail, where a small bias counts for more.
    if n >= rows_for_chi2(1, 2.5) * max(1, math.log(pairs)):
        return "chi2"
    if pairs <= _FEW_PAIRS:
        return "permutation"
    warn_caller(
        f"With n = {n} and {pairs:,} pairs, chi-square finds false pairs too often, and permuting "
        "would refit them all. Pass method='ms2' for an exact test with one fit, or "
        "calibration='chi2' to accept this.",
        UserWarning,
    )
    return "chi2"


def _nested(model: str, independent: Request, n: int) -> Nested:
    """Independence within that model, if there are rows enough."""
    full = independent._replace(model=find_model(model))
    if n < full.minimum_rows:
        raise ValueError(
            f"x: too few rows. The likelihood ratio for K = {full.components} needs at least "
            f"{full.minimum_rows}, but n = {n}. Pass method={model!r} with "
            "calibration='permutation', which is exact for any K and n."
        )
    if full.model.check_size is not None:
        full.model.check_size(full.components, full.p)
    return Nested("association", independent, full)


def _permutation_test(
    method: str, independent: Request, data: Data, resampling: Resampling
) -> TestResult:
    # The null's fit is the same in whatever order each component's rows come, so one serves all.
    fitted = fit_each(independent, data.rows[None], data.weights, singly=True)
    null, count = data.result(independent, fitted), independent.components
    xp, axis = namespace(data.rows), null.mu0
    if not independent.model.has_axis:
        # Angles are longitudes on the equator.
        data = data._replace(rows=xp.pad(data.rows, ((0, 0), (0, 0), (0, 1))))
        axis = xp.asarray([0, 0, 1], data.rows.dtype)
    sines = _scores(data, xp.broadcast_to(axis, (count, 3)), sines=True)
    statistics = _pairs.correlation_statistics(_pairs.squared_t, sines, data.weights)
    permuted = _pairs.permuted_correlations(_pairs.squared_t, sines, data, resampling)
    return TestResult(
        hypothesis="association",
        calibration="permutation",
        method=method,
        statistic=statistics.sum(),
        pvalue=resampled_pvalue(statistics.sum(), permuted.total),
        df=len(statistics),
        null=null,
        resamples=resampling.count,
        converged=null.converged,
        pairs=_pairs.as_matrix(resampled_pvalue(statistics, permuted.largest), count),
    )


def _pairwise_test(
    independent: Request, data: Data, calibration: str, resampling: Resampling
) -> TestResult:
    nested = _nested("ms2", independent._replace(components=2), data.n)
    permuted = None
    if calibration == "permutation":
        permuted = _pairs.permuted_pair_ratios(nested, data, resampling)
    singly = permuted is None and _pairs.pair_count(independent.components) <= _FEW_PAIRS
    statistics, converged = _pairs.pair_ratios(
        nested, data, singly=singly, progress=resampling.progress
    )
    return _by_pairs(
        "pairwise",
        statistics,
        namespace(converged).all(converged),
        permuted,
        independent.components,
    )


def _fisher_test(
    method: str, independent: Request, data: Data, calibration: str, resampling: Resampling
) -> TestResult:
    circles, count = independent._replace(model=CIRCLES), independent.components
    if method == "ls":
        fits = fit_each(circles, data.rows[None], data.weights, singly=True)
    else:
        alone = data.rows.swapaxes(0, 1)[:, :, None]
        fits = fit_each(circles._replace(components=1), alone, data.weights, singly=not data.traced)
    axes = namespace(data.rows).broadcast_to(fits.parameters.mu0, (count, 3))
    angles, permuted = _scores(data, axes, sines=False), None
    statistics = _pairs.correlation_statistics(_pairs.squared_fisher_z, angles, data.weights)
    if calibration == "permutation":
        permuted = _pairs.permuted_correlations(_pairs.squared_fisher_z, angles, data, resampling)
    converged = namespace(data.rows).all(fits.status <= Status.CONVERGED.value)
    return _by_pairs(method, statistics, converged, permuted, count)


def _by_pairs(
    method: str,
    statistics: Numbers,
    converged: Numbers,
    permuted: _pairs.Extremes | None,
    count: int,
) -> TestResult:
    if permuted is None:
        unadjusted = chi2_pvalue(statistics, 1)
        adjusted = _pairs.holm(unadjusted)
    else:
        adjusted = resampled_pvalue(statistics, permuted.largest, permuted.failed)
    return TestResult(
        hypothesis="association",
        calibration="chi2" if permuted is None else "permutation",
        method=method,
        statistic=statistics.max(),
        pvalue=adjusted.min(),
        df=1,
        resamples=0 if permuted is None else len(permuted.largest),
        failures=0 if permuted is None else permuted.failed.sum(),
        converged=converged,
        pairs=_pairs.as_matrix(adjusted, count),
        unadjusted_pairs=_pairs.as_matrix(unadjusted, count) if permuted is None else None,
    )


def _scores(data: Data, axes: Numbers, *, sines: bool) -> Numbers:
    """The standardized longitudes (n, K) about each component's axis (K, 3), or their sines."""
    batch = data.rows[None], axes[None]
    return first(each(_standard_longitudes, sines, batch, data.weights, entries=data.rows.size))


def _standard_longitudes(sines: bool, member: tuple[Array, Array], weights: Array) -> Array:
    x, axes = member
    angles = jax.vmap(longitudes, (0, 1, None), 1)(axes, x, weights)
    return standardized(jnp.sin(angles) if sines else angles, weights)
