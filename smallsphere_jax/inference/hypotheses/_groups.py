"""The common-axis test by each calibration, and the angle between two groups' axes."""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from smallsphere_jax._runtime import Numbers, namespace
from smallsphere_jax._support import warn_caller
from smallsphere_jax.estimation import Estimate, Request, WeakAxisWarning
from smallsphere_jax.inference._arrays import with_exact_products
from smallsphere_jax.inference._tangents import angle_between
from smallsphere_jax.inference.confidence import (
    Separation,
    is_undetermined,
    linear_variances,
    to_uncertainty,
    usable,
)
from smallsphere_jax.inference.hypotheses._data import Data
from smallsphere_jax.inference.hypotheses._group_ratio import (
    bootstrap_groups,
    compare_groups,
    shared_fit,
    with_faults,
)
from smallsphere_jax.inference.hypotheses._likelihood_ratio import has_converged
from smallsphere_jax.inference.hypotheses._result import TestResult
from smallsphere_jax.inference.hypotheses._score import (
    Linearized,
    calibrate,
    free_fit,
    group_contrasts,
)
from smallsphere_jax.inference.linear import Influence, influence, influence_of
from smallsphere_jax.inference.resampling import (
    Resampling,
    chi2_pvalue,
    shares_program_with_refits,
)

# The covariances behind `angle_interval` assume what the calibration does.
_KINDS = {"score": "sandwich", "chi2": "model", "bootstrap": "model", "hac": "hac"}


@with_exact_products
def group_score_test(request: Request, data: Sequence[Data], level: float) -> TestResult:
    xs, weights = [group.rows[None] for group in data], [group.weights for group in data]
    null = shared_fit(request, xs, weights, singly=True)
    separate = [free_fit(request, group, fit) for group, fit in zip(data, null, strict=True)]
    null = with_faults(null, separate)
    with np.errstate(all="ignore"):
        both = [Linearized.of(request, *each) for each in zip(data, null, separate, strict=True)]
        profiles = list(map(Linearized.axis_profile, both, null, separate))
        df = (len(data) - 1) * (request.p - 1)
        statistic, pvalue = calibrate(group_contrasts(profiles), [each.gains for each in both], df)
    converged = namespace(xs[0]).all(
        namespace(xs[0]).stack([has_converged(fit) for fit in (*null, *separate)])
    )
    test = _outcome(request, data, null, separate, "score", statistic, pvalue, converged)

    def linearized(g: int) -> Influence:
        return influence_of(test.alternative[g], both[g].alternative, *data[g].unpadded())

    return _with_separate_axes(test, linearized, level)


@with_exact_products
def group_ratio_test(
    request: Request, data: Sequence[Data], calibration: str, resampling: Resampling, level: float
) -> TestResult:
    """By `"chi2"`, `"bootstrap"` or `"hac"`."""
    bootstrap = calibration == "bootstrap"
    observed = compare_groups(
        request,
        [group.rows[None] for group in data],
        [group.weights for group in data],
        singly=not (bootstrap and shares_program_with_refits(request)),
    )
    statistic, fits = observed.statistic[0], (observed.null, observed.alternative)
    pvalue = chi2_pvalue(statistic, (len(data) - 1) * (request.p - 1))
    test = _outcome(request, data, *fits, calibration, statistic, pvalue, observed.converged[0])
    if bootstrap:
        pvalue, failures = bootstrap_groups(request, data, observed, resampling)
        test = dataclasses.replace(
            test, pvalue=pvalue, failures=failures, resamples=resampling.count
        )
    return _with_separate_axes(
        test, lambda g: influence(test.alternative[g], data[g].as_given(request)), level
    )


def _outcome(
    request: Request,
    data: Sequence[Data],
    null: Sequence[Estimate],
    alternative: Sequence[Estimate],
    calibration: str,
    statistic: Numbers,
    pvalue: Numbers,
    converged: Numbers,
) -> TestResult:
    shared, separate = (
        tuple(group.result(request, fit) for group, fit in zip(data, fits, strict=True))
        for fits in (null, alternative)
    )
    return TestResult(
        hypothesis="common-axis",
        calibration=calibration,
        statistic=statistic,
        pvalue=pvalue,
        df=(len(data) - 1) * (request.p - 1),
        null=shared,
        alternative=separate,
        converged=converged,
    )


def _with_separate_axes(
    test: TestResult, linearized: Callable[[int], Influence], level: float
) -> TestResult:
    """Add what comes from the errors of the separate axes: two groups' angle, and the HAC test."""
    fits, kind = test.alternative, _KINDS[test.calibration]
    xp, pair, hac = namespace(fits[0].mu0), len(fits) == 2, kind == "hac"
    if pair:
        angle = angle_between(fits[0].mu0, fits[1].mu0)
        test = dataclasses.replace(test, angle=angle, angle_interval=xp.full(2, xp.nan))
    if hac:
        test = dataclasses.replace(test, statistic=np.nan, pvalue=np.nan)
    if not (pair or hac) or (xp is np and not all(fit.converged for fit in fits)):
        return test

    groups, valid = [], xp.asarray(True)
    for g, fit in enumerate(fits):
        linear, name = linearized(g), f"groups[{g}]"
        valid = valid & (usable(linear, "mu0", name) if hac else linear.valid)
        groups.append(to_uncertainty(fit, linear, kind, linear_variances(fit, linear, kind, name)))
        if xp is np and groups[-1].weak_axis:
            state = "undetermined" if is_undetermined(groups[-1]) else "weakly identified"
            effect = "has little power" if kind == "sandwich" else "may reject too often"
            warn_caller(
                f"{name}: the axis is {state}, so the test {effect}. Add rows, a longer arc or "
                "more directions.",
                WeakAxisWarning,
            )
    if pair:
        interval = Separation.of(groups, level).interval(test.angle, level)
        test = dataclasses.replace(test, angle_interval=xp.where(valid, interval, xp.nan))
    if hac:
        statistic, pvalue = Separation.of(groups).wald()
        test = dataclasses.replace(test, statistic=statistic, pvalue=pvalue)
    return test
