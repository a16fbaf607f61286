"""The test of whether several groups share an axis."""

from collections.abc import Sequence

from jax import Array
from jax.typing import ArrayLike

from smallsphere_jax._runtime import Numbers, as_numbers, as_traced, is_traced
from smallsphere_jax._support import check_level
from smallsphere_jax.estimation import Request, make_request, warn_if_near_axis, without_gradient
from smallsphere_jax.inference._serial import warn_if_serial
from smallsphere_jax.inference.confidence import check_length
from smallsphere_jax.inference.hypotheses._calibration import (
    association_bartlett,
    can_score,
    check_calibration,
    chi2_or_bootstrap,
    finish,
    model_for,
    rows_for_chi2,
)
from smallsphere_jax.inference.hypotheses._data import Data, make_data
from smallsphere_jax.inference.hypotheses._groups import group_ratio_test, group_score_test
from smallsphere_jax.inference.hypotheses._result import TestResult
from smallsphere_jax.inference.linear import size_fault
from smallsphere_jax.inference.resampling import make_resampling

# The program that fits the shared axis grows with each group.
MAX_GROUPS = 64
_NO_GRADIENT = (
    "groups: the common-axis test has no gradient. Differentiate each group's ss.fit instead."
)


def common_axis_test(
    groups: Sequence[ArrayLike],
    model: str,
    *,
    calibration: str = "auto",
    resamples: int = 999,
    key: Array | None = None,
    level: float = 0.95,
    normalize: bool = False,
    progress: bool = False,
) -> TestResult:
    """Test whether independent groups share an axis, each with its own circles and concentrations.

    Args:
        groups: From 2 to 64 data sets, each (n, p) or (n, K, p). Only n may differ.
        model: Any model of `fit` that has an axis.
        calibration: As for `axis_test`. `"score"`, and so `"auto"`, assumes only independent rows.
            `"hac"` is for recordings, with each one's frames in their order.
        level: The confidence level of `angle_interval`. The other arguments are those of
            `axis_test`.

    Returns:
        The statistic, with (G − 1)(p − 1) degrees of freedom for G groups, and its p-value. `null`
        and `alternative` hold a fit for each group. For two groups, `angle` is that between their
        axes in radians, and `angle_interval` (2,) covers the true angle at `level` or above.

    Examples:
        >>> import jax, smallsphere_jax as ss
        >>> x = ss.S2([0, 0, 1.0], [0.8, 0, 0.6], 100.0, 1.0).sample(jax.random.key(0), (50,))
        >>> test = ss.common_axis_test([x, x[:, ::-1]], "s2")
        >>> print(test.df, test.pvalue < 0.001, f"{test.angle:.0f}")
        2 True 2
    """
    check_calibration(calibration, ("score", "chi2", "bootstrap", "hac"), "the common-axis test")
    check_level(level)
    resampling = make_resampling(resamples, key, progress)
    arrays = _as_arrays(groups, key)
    request = _shared_request(arrays, model, normalize)
    data = [make_data(request, x, f"groups[{g}]") for g, x in enumerate(arrays)]
    request = data[0].request(request)
    calibration = _resolved(calibration, request, data)
    if calibration == "score":
        test = group_score_test(request, data, level)
    else:
        test = group_ratio_test(request, data, calibration, resampling, level)
    for g, (fit, group) in enumerate(zip(test.alternative, data, strict=True)):
        rows, name = group.as_given(request), f"groups[{g}]"
        warn_if_near_axis(fit, rows, name)
        if calibration != "hac":
            warn_if_serial(fit, rows, "Pass calibration='hac'.", name)
    return finish(test)


def _resolved(calibration: str, request: Request, data: Sequence[Data]) -> str:
    """What `"auto"` means for these groups, which must be of a size that the calibration takes."""
    sizes = {f"groups[{g}]": group.n for g, group in enumerate(data)}
    df = (len(data) - 1) * (request.p - 1)
    if (calibration == "hac" or len(data) == 2) and (
        fault := size_fault(request, max(sizes.values()))
    ):
        raise ValueError(
            f"groups: {fault} for the error of an axis. Test fewer rows or components, or a "
            "simpler model."
        )
    if calibration == "hac":
        for name, n in sizes.items():
            check_length(n, request.p - 1, name)
    if calibration not in ("auto", "score"):
        return calibration
    named = calibration == "score"
    if all(can_score(request, n, df, named=named, name=name) for name, n in sizes.items()):
        return "score"
    needed = rows_for_chi2(df, 2 + request.p / 2 + association_bartlett(request))
    return chi2_or_bootstrap(request, min(sizes.values()), needed)


def _as_arrays(groups: object, key: Array | None) -> list[Numbers]:
    if not isinstance(groups, list | tuple):
        raise ValueError(
            f"groups: is a {type(groups).__name__}. Pass a list of data sets, like [x, y]; "
            "list(xs) splits an array along its first axis."
        )
    if not 2 <= len(groups) <= MAX_GROUPS:
        raise ValueError(
            f"groups: got {len(groups)}, but the test compares 2 to {MAX_GROUPS}. Pass a list like "
            "[x, y], or test one data set against a known axis with axis_test."
        )
    if not is_traced(groups, key):
        return [as_numbers(x, f"groups[{g}]") for g, x in enumerate(groups)]
    arrays = [as_traced(x, f"groups[{g}]") for g, x in enumerate(groups)]
    dtype = max((x.dtype for x in arrays), key=lambda each: each.itemsize)
    return without_gradient(_NO_GRADIENT, [x.astype(dtype) for x in arrays])


def _shared_request(arrays: Sequence[Numbers], model: str, normalize: bool) -> Request:
    description = model_for(model, "common-axis")
    requests = [
        make_request(x.shape, description, normalize=normalize, name=f"groups[{g}]")
        for g, x in enumerate(arrays)
    ]
    sizes = [f"K = {request.components} and p = {request.p}" for request in requests]
    for g, size in enumerate(sizes):
        if size != sizes[0]:
            raise ValueError(
                f"groups[{g}]: has {size}, but groups[0] has {sizes[0]}. "
                "Pass the same directions for every group."
            )
    return requests[0]
