"""Fitting many data sets in one call."""

import warnings
from collections import Counter
from collections.abc import Sequence

import jax
import numpy as np
import optax
from jax import lax
from jax.typing import ArrayLike

from smallsphere_jax._families import ConvergenceWarning, Status
from smallsphere_jax._runtime import Numbers, as_numbers, as_traced, is_traced
from smallsphere_jax._support import progress_bar
from smallsphere_jax.estimation._angles import as_directions
from smallsphere_jax.estimation._chunks import batch_width, eager_estimates
from smallsphere_jax.estimation._engine import Estimate
from smallsphere_jax.estimation._fit import eager_penalty, penalty_strength, traced_estimate
from smallsphere_jax.estimation._request import make_request
from smallsphere_jax.estimation._result import FitResult, to_result
from smallsphere_jax.estimation._rows import clean_axis
from smallsphere_jax.estimation._unequal import Convert, Stack, is_unequal, unequal_stacks


def fit_batch(
    xs: ArrayLike | Sequence[ArrayLike],
    model: str,
    *,
    progress: bool = False,
    chunk_size: int | None = None,
    mu0: ArrayLike | None = None,
    great_sphere: bool = False,
    weights: ArrayLike | Sequence[ArrayLike] | None = None,
    method: str = "mle",
    search: str = "local",
    optimizer: optax.GradientTransformation | None = None,
    penalty: float | str | None = None,
    robust: bool = False,
    normalize: bool = False,
) -> FitResult:
    """Fit a model to each of B data sets, in chunks, on every core and every local device.

    A bad data set gets NaN estimates and its own `status`, and leaves the others unchanged.

    Args:
        xs: Unit vectors, (B, n, p) or (B, n, K, p), or a list of B data sets that may differ in n.
        model: As for `fit`.
        progress: Show a progress bar on stderr.
        chunk_size: How many data sets a device fits side by side. The default suits the cache of a
            CPU, or the free memory of a GPU. Lower it if memory runs out.
        mu0: An axis to hold fixed: (p,) for all, or (B, p).
        weights: (n,) for all, or (B, n), or a list like `xs`. A row of weight 0 is ignored,
            whatever it holds. The other arguments are those of `fit`.

    Returns:
        A result whose fields have a leading axis B. `outliers` is NaN past a data set's own rows.

    Examples:
        >>> import jax, smallsphere_jax as ss
        >>> xs = ss.S2([0, 0, 1.0], [0.8, 0, 0.6], 100.0, 1.0).sample(jax.random.key(0), (20, 50))
        >>> ss.fit_batch(xs, "s2").mu0.shape
        (20, 3)
        >>> ss.fit_batch([xs[0], xs[1, :35]], "s2").n
        array([50., 35.])
    """
    _check_chunk_size(chunk_size)
    traced = is_traced(xs, weights, mu0, penalty)
    convert: Convert = as_traced if traced else as_numbers
    stacks = _stacks(xs, weights, model, convert, whole=traced)
    total, shape = sum(len(stack.places) for stack in stacks), stacks[0].rows.shape[1:]
    axes = None if mu0 is None else convert(mu0, "mu0")
    if axes is not None and axes.shape == shape[-1:] and not traced:
        axes = clean_axis(axes, normalize=normalize)
    axes = _for_each(axes, "mu0", total, shape[-1])
    penalty = penalty if traced else eager_penalty(penalty)
    request = make_request(
        shape,
        model,
        mu0=None if axes is None else axes[0],
        great_sphere=great_sphere,
        method=method,
        search=search,
        optimizer=optimizer,
        penalty=penalty,
        robust=robust,
        normalize=normalize,
        name="xs",
    )
    strength = penalty_strength(request, penalty)
    if traced:
        width = min(chunk_size or batch_width(request, shape[0]), total)
        estimates, n = lax.map(
            lambda each: traced_estimate(request, each[0], each[1], each[2], strength),
            (stacks[0].rows, stacks[0].weights, axes),
            batch_size=width if width > 1 else None,
        )
        return to_result(request, estimates, n)

    parts = []
    with progress_bar(total, "Fitting", show=progress) as advance:
        for rows, counts, places in stacks:
            counts = None if counts is None else np.asarray(counts)
            own = None if axes is None else np.asarray(axes)[places]
            fits = eager_estimates(
                request, np.asarray(rows), counts, own, strength, advance, chunk_size
            )
            sizes = np.full(len(rows), shape[0]) if counts is None else counts.sum(1, dtype=float)
            parts.append((_lengthened(fits, shape[0]), sizes))
    order = np.argsort(np.concatenate([stack.places for stack in stacks]))
    estimates, n = jax.tree.map(lambda *leaves: np.concatenate(leaves)[order], *parts)
    _warn_of_failures(estimates.status)
    return to_result(request, estimates, n)


def _check_chunk_size(size: object) -> None:
    is_count = isinstance(size, int | np.integer) and not isinstance(size, bool) and size > 0
    if size is not None and not is_count:
        raise ValueError(f"chunk_size: got {size!r}. Pass a whole number from 1, or leave it out.")


def _stacks(
    xs: object, weights: object, model: str, convert: Convert, *, whole: bool
) -> list[Stack]:
    if isinstance(xs, list | tuple) and is_unequal(xs):
        return unequal_stacks(xs, weights, model, convert, whole=whole)
    data = as_directions(convert(xs, "xs"), model, "xs", batch=True)
    if data.ndim not in (3, 4) or len(data) == 0:
        raise ValueError(
            f"xs: has shape {data.shape}. Pass shape (B, n, p) or (B, n, K, p), with B at least 1."
        )
    counts = None if weights is None else convert(weights, "weights")
    return [Stack(data, _for_each(counts, "weights", *data.shape[:2]), np.arange(len(data)))]


def _lengthened(fits: Estimate, n: int) -> Estimate:
    """With NaN for the outlier probabilities of the rows, up to n, that these data sets lack."""
    if fits.outliers is None:
        return fits
    missing = [(0, 0), (0, n - fits.outliers.shape[1])]
    return fits._replace(outliers=np.pad(fits.outliers, missing, constant_values=np.nan))


def _for_each(value: Numbers | None, name: str, total: int, length: int) -> Numbers | None:
    """A vector for all data sets, or one for each, as (B, length)."""
    if value is None:
        return None
    if value.shape not in ((length,), (total, length)):
        raise ValueError(
            f"{name}: has shape {value.shape}. Pass shape ({length},) or ({total}, {length})."
        )
    return value.__array_namespace__().broadcast_to(value, (total, length))


def _warn_of_failures(status: np.ndarray) -> None:
    failed = Counter(Status(code).name for code in status[status > Status.CONVERGED])
    if failed:
        causes = ", ".join(f"{count} {name}" for name, count in failed.items())
        warnings.warn(
            f"{failed.total()} of {len(status)} fits did not converge ({causes}). "
            "Status(code).message explains a code in the result's status.",
            ConvergenceWarning,
            stacklevel=3,
        )
