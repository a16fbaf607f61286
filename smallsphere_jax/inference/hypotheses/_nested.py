"""Running a test of nested fits of one data set, by the calibration that was asked for."""

import dataclasses
import math

from smallsphere_jax._runtime import Numbers
from smallsphere_jax.estimation import warn_if_near_axis
from smallsphere_jax.inference._serial import warn_if_serial
from smallsphere_jax.inference.confidence import check_length, hac_axis, hac_great_sphere
from smallsphere_jax.inference.hypotheses._calibration import (
    association_bartlett,
    can_score,
    check_calibration,
    chi2_or_bootstrap,
    finish,
    rows_for_chi2,
    warn_if_sweeping,
)
from smallsphere_jax.inference.hypotheses._data import make_data
from smallsphere_jax.inference.hypotheses._likelihood_ratio import Nested, likelihood_ratio_test
from smallsphere_jax.inference.hypotheses._result import TestResult
from smallsphere_jax.inference.hypotheses._score import score_test
from smallsphere_jax.inference.resampling import Resampling


def axis_or_height_test(
    nested: Nested,
    x: Numbers,
    calibration: str,
    resampling: Resampling,
    bartlett: float,
    axis: Numbers | None = None,
) -> TestResult:
    """Of a null that holds `axis` or, with none, the heights. It has a meaning under any model."""
    full = nested.alternative
    allowed = ("score", "chi2", "bootstrap", "hac")
    check_calibration(calibration, allowed, f"the {nested.hypothesis} test")
    data = make_data(full, x)
    if calibration == "hac":
        check_length(data.n, nested.df)
    elif calibration in ("auto", "score"):
        possible = can_score(full, data.n, nested.df, named=calibration == "score")
        calibration = "score" if possible else _model_calibration(nested, data.n, bartlett)

    if calibration == "score":
        test = score_test(nested, data, axis)
    else:
        test = likelihood_ratio_test(nested, data, calibration, resampling, axis)
    fit, rows = test.alternative, data.as_given(full)
    if calibration == "hac":
        wald = hac_great_sphere(fit, rows) if axis is None else hac_axis(fit, rows, axis)
        test = dataclasses.replace(test, **wald._asdict())
    else:
        warn_if_serial(fit, rows, "Pass calibration='hac'.")
    warn_if_near_axis(fit, rows)
    return finish(test)


def model_based_test(
    nested: Nested, x: Numbers, calibration: str, resampling: Resampling, *, bartlett: float | None
) -> TestResult:
    """Of a null that is itself a model. `bartlett` is None where chi-square is not the limit."""
    check_calibration(calibration, ("chi2", "bootstrap"), f"the {nested.hypothesis} test")
    data = make_data(nested.alternative, x)
    if calibration == "auto":
        calibration = _model_calibration(nested, data.n, bartlett)
    test = likelihood_ratio_test(nested, data, calibration, resampling)
    warn_if_sweeping(data, test.alternative.mu0)
    return finish(test)


def _model_calibration(nested: Nested, n: int, bartlett: float | None) -> str:
    full, needed = nested.alternative, math.inf
    if bartlett is not None:
        needed = rows_for_chi2(nested.df, bartlett + association_bartlett(full))
    return chi2_or_bootstrap(full, n, needed)
