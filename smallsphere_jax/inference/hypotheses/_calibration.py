"""Choosing a calibration from shapes alone, and finishing a test's result."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from smallsphere_jax._families import MODELS, ConvergenceWarning, Model, Status, find_model
from smallsphere_jax._runtime import Numbers, on_host
from smallsphere_jax._support import warn_caller
from smallsphere_jax.estimation import MAX_COORDINATES, Request
from smallsphere_jax.inference._least_rows import has_enough_rows
from smallsphere_jax.inference._serial import SerialDependenceWarning, clear_autocorrelation
from smallsphere_jax.inference.hypotheses._data import Data
from smallsphere_jax.inference.hypotheses._result import TestResult
from smallsphere_jax.inference.linear import size_fault
from smallsphere_jax.inference.resampling import TOLERATED_FAILURES, has_slow_refits

CALIBRATIONS = ("auto", "score", "chi2", "bootstrap", "permutation", "hac")
# A 5% test's level stays under about 5.7% if its statistic shifts by this many standard deviations.
_TOLERATED_SHIFT = 1 / 25
_MOST_SERIAL_ROWS = 20_000


def model_for(name: str, hypothesis: str) -> Model:
    """The model of this name, if it declares the hypothesis."""
    model = find_model(name)
    if hypothesis not in model.hypotheses:
        suitable = [each.name for each in MODELS.values() if hypothesis in each.hypotheses]
        raise ValueError(
            f"model: the {hypothesis} test does not apply to {model.name!r}. "
            f"Choose one of {', '.join(suitable)}."
        )
    return model


def check_calibration(calibration: object, allowed: Sequence[str], test: str) -> None:
    """Refuse a calibration that is neither `"auto"` nor one of those `allowed`."""
    known = isinstance(calibration, str) and calibration in CALIBRATIONS
    if not (known and calibration in ("auto", *allowed)):
        fault = f"does not apply to {test}" if known else "is unknown"
        raise ValueError(
            f"calibration: {calibration!r} {fault}. Choose one of {', '.join(['auto', *allowed])}."
        )


def can_score(request: Request, n: int, df: int, *, named: bool, name: str = "x") -> bool:
    """Whether the score test applies. If not, raise if it was `named`, and else warn."""
    fault = size_fault(request, n)
    if df > MAX_COORDINATES:
        fault = f"{df:,} tested parameters are past the limit of {MAX_COORDINATES:,}"
    if fault is None:
        return has_enough_rows(
            n, request.p, "The score test", "calibration", named=named, name=name
        )
    fault = f"{name}: {fault} for the score test."
    if named:
        raise ValueError(f"{fault} Test fewer rows or components, or a simpler model.")
    warn_caller(f"{fault} The result falls back on the model, and is right only if that fits.")
    return False


def rows_for_chi2(df: int, bartlett: float) -> int:
    """The least n at which chi-square holds the level of a likelihood ratio.

    Its Bartlett correction is a factor near 1 + bartlett / n. Without that, it is too large by
    √(df / 2) · bartlett / n of its standard deviations.
    """
    return math.ceil(bartlett * math.sqrt(max(df, 2) / 2) / _TOLERATED_SHIFT)


def association_bartlett(request: Request) -> int:
    """Each other direction that a longitude is regressed on adds about 1 to Bartlett's constant."""
    return 0 if request.model.independent_longitudes else request.components - 1


def chi2_or_bootstrap(request: Request, n: int, needed: float) -> str:
    """What `"auto"` means for a likelihood ratio whose chi-square limit needs so many rows."""
    if n >= needed:
        return "chi2"
    if not has_slow_refits(request):
        return "bootstrap"
    warn_caller(
        f"Chi-square may reject too often here, with n = {n}, but {request.model.title} with "
        f"K = {request.components} is too slow to refit unasked. Pass calibration='bootstrap' "
        "and resamples=99 to hold the level, or calibration='chi2' to accept this.",
        UserWarning,
    )
    return "chi2"


def finish(test: TestResult) -> TestResult:
    """Give an eager result plain scalars, and warn of what failed. A traced one is unchanged."""
    if not on_host(test.pvalue):
        return test
    test = dataclasses.replace(
        test,
        statistic=np.float64(test.statistic),
        pvalue=np.float64(test.pvalue),
        failures=int(test.failures),
        converged=bool(test.converged),
    )
    if not test.converged:
        warn_caller(f"The {test.hypothesis} test is unreliable. {_cause(test)}", ConvergenceWarning)
    if test.failures > TOLERATED_FAILURES * test.resamples:
        warn_caller(
            f"{test.failures} of {test.resamples} refits did not converge. Each counts as an "
            "exceedance, so the p-value may be too large. Try a simpler model, or more rows.",
            ConvergenceWarning,
        )
    return test


def warn_if_sweeping(data: Data, axis: Numbers | None = None) -> None:
    """Warn of serial rows, in a test that reads the longitudes too and so has no HAC form."""
    if data.traced:
        return
    rows = data.rows[: min(data.n, _MOST_SERIAL_ROWS)]
    series = rows.reshape(len(rows), -1)
    if axis is not None:
        series = np.concatenate([series, rows @ axis], axis=1)
    if (correlation := clear_autocorrelation(np.asarray(series))) is not None:
        warn_caller(
            f"x: consecutive rows are not independent (lag-one correlation {correlation:.2f}), so "
            "the p-value is too small. Keep only rows that are far apart in time, such as one "
            "from each cycle. This test has no calibration='hac'.",
            SerialDependenceWarning,
        )


def _cause(test: TestResult) -> str:
    for label, fits in (("null", test.null), ("alternative", test.alternative)):
        for fit in fits if isinstance(fits, tuple) else (fits,):
            if fit is not None and not fit.converged:
                return f"The fit under the {label} did not converge. {Status(fit.status).message}"
    return "One of its fits stopped short of a maximum. Try a simpler model, or fewer components."
