"""Whether a fitted model describes the data."""

import jax
from jax import Array
from jax.typing import ArrayLike

from smallsphere_jax._families import Status
from smallsphere_jax._runtime import Numbers, each, first, in_blocks, namespace
from smallsphere_jax.estimation import Estimate, fit_each, make_request
from smallsphere_jax.inference.hypotheses._calibration import (
    check_calibration,
    finish,
    model_for,
    warn_if_sweeping,
)
from smallsphere_jax.inference.hypotheses._data import as_array, make_data
from smallsphere_jax.inference.hypotheses._departures import Measures, departures
from smallsphere_jax.inference.hypotheses._result import TestResult
from smallsphere_jax.inference.resampling import (
    for_refits,
    make_resampling,
    resampled_pvalue,
    shares_program_with_refits,
    simulate,
    warn_if_slow,
)

# The test holds the correlations of all coordinates, and some 30 measures for each component
# of each resample.
MAX_COORDINATES = 4096
MAX_RESAMPLED_COMPONENTS = 2**21


def goodness_of_fit_test(
    x: ArrayLike,
    model: str,
    *,
    calibration: str = "auto",
    resamples: int = 999,
    key: Array | None = None,
    normalize: bool = False,
    progress: bool = False,
) -> TestResult:
    """Test whether a model, and so one set of concentric circles, describes the data.

    Several checks look at the residuals: their shape across and along the circles, any drift or
    change of spread along them, and links between components that the model lacks. Each is
    scored against data simulated from the fit and refitted. The statistic is the highest score,
    in standard deviations, so unlike a likelihood ratio it depends a little on the resamples.

    Args:
        x: Unit vectors, (n, p) or (n, K, p).
        model: Any model of `fit` but `"mvm"`.
        calibration: `"auto"` or `"bootstrap"`, which are the same. The other arguments are those
            of `axis_test`.

    Returns:
        The statistic, its p-value and the fit, as `null`. `checks` tells what is wrong: it has a
        p-value for each check, adjusted for the family-wise error.

    Examples:
        >>> import jax, smallsphere_jax as ss
        >>> x = ss.S2([0, 0, 1.0], [0.8, 0, 0.6], 100.0, 1.0).sample(jax.random.key(0), (50,))
        >>> test = ss.goodness_of_fit_test(x, "s2", resamples=99)
        >>> print(test.pvalue > 0.05, len(test.checks))
        True 4
    """
    x = as_array(x, key)
    request = make_request(x.shape, model_for(model, "goodness-of-fit"), normalize=normalize)
    check_calibration(calibration, ("bootstrap",), "the goodness-of-fit test")
    resampling = make_resampling(resamples, key, progress)
    _check_size(request.components, request.p, resampling.count)
    data = make_data(request, x)
    request, xp = data.request(request), namespace(data.rows)
    if not data.traced:
        warn_if_slow(request, resampling)

    def measure(xs: Numbers, fits: Estimate) -> dict[str, Measures]:
        entries = data.rows.size + (request.components * request.p) ** 2
        return each(departures, request.model, (xs, fits.parameters), data.weights, entries=entries)

    singly = not shares_program_with_refits(request)
    fitted = fit_each(request, data.rows[None], data.weights, singly=singly)
    result, parameters = data.result(request, fitted), first(fitted.parameters)

    def refit(indices: Numbers) -> tuple[dict[str, Measures], Numbers]:
        xs = simulate(request, parameters, resampling.key, indices, len(data.rows))
        fits = fit_each(for_refits(request), xs, data.weights)
        return measure(xs, fits), fits.status > Status.CONVERGED.value

    resampled, failed = in_blocks(
        refit, resampling.count, entries=data.rows.size, traced=data.traced, progress=progress
    )
    observed = measure(data.rows[None], fitted)
    pooled = jax.tree.map(lambda *parts: xp.concatenate(parts), observed, resampled)
    usable = xp.concatenate([xp.ones(1, bool), ~failed])
    scores = {name: _scores(measures, usable) for name, measures in pooled.items()}
    highest = xp.stack(list(scores.values())).max(axis=0)
    checks = {name: resampled_pvalue(own[0], highest[1:], failed) for name, own in scores.items()}
    warn_if_sweeping(data, result.mu0)
    return finish(
        TestResult(
            hypothesis="goodness-of-fit",
            calibration="bootstrap",
            statistic=highest[0],
            pvalue=resampled_pvalue(highest[0], highest[1:], failed),
            null=result,
            resamples=resampling.count,
            failures=failed.sum(),
            converged=result.converged,
            checks=checks,
        )
    )


def _scores(measures: Measures, usable: Numbers) -> Numbers:
    """How unusual each data set is, (1 + B,). The real one is treated as the simulated are."""
    values = _standard(measures.values, usable)
    control = _standard(measures.control, usable)[:, None, :]
    values = _standard(values - control * _mean(values * control, usable), usable)
    if values.shape[1:] == (1, 1):
        # A lone measure is a size already, and only a large one counts against the model.
        return values[:, 0, 0]
    return _standard((values**2).sum(axis=(1, 2)) ** (1 / 3), usable)


def _standard(values: Numbers, usable: Numbers) -> Numbers:
    xp, centred = namespace(values), values - _mean(values, usable)
    variance = _mean(centred**2, usable)
    return centred / xp.sqrt(xp.where(variance == 0, 1, variance))


def _mean(values: Numbers, usable: Numbers) -> Numbers:
    chosen = usable.reshape(-1, *[1] * (values.ndim - 1))
    total = namespace(values).where(chosen, values, 0).sum(axis=0, keepdims=True)
    return total / usable.sum().astype(values.dtype)


def _check_size(components: int, p: int, resamples: int) -> None:
    if components * p > MAX_COORDINATES:
        raise ValueError(
            f"x: K·p = {components * p:,} is past this test's limit of {MAX_COORDINATES:,}. "
            "Test fewer components."
        )
    if components * resamples > MAX_RESAMPLED_COMPONENTS:
        raise ValueError(
            f"resamples: {resamples:,} are past the limit for K = {components}. "
            f"Pass at most {MAX_RESAMPLED_COMPONENTS // components:,}."
        )
