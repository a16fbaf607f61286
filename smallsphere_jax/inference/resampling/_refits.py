"""Fitting a model again: to simulated data, or to rows drawn from the data with replacement."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from smallsphere_jax._runtime import (
    TRACED_WIDTH,
    Numbers,
    each,
    in_blocks,
    on_host,
    padded_size,
    traced_map,
)
from smallsphere_jax._support import warn_caller
from smallsphere_jax.estimation import (
    Estimate,
    Request,
    batch_width,
    eager_estimates,
    screened_estimate,
)
from smallsphere_jax.inference.resampling._parametric import Resampling, resample_key

_MOST_SLOW_REFITS = 199


def has_slow_refits(request: Request) -> bool:
    """Whether a thousand refits take many minutes."""
    return request.model.slow_refits(request.components, request.p)


def warn_if_slow(request: Request, resampling: Resampling) -> None:
    if has_slow_refits(request) and resampling.count > _MOST_SLOW_REFITS:
        warn_caller(
            f"{resampling.count} refits of {request.model.title} with K = {request.components} "
            "may take many minutes. Pass resamples=99, or use 'ims2'."
        )


def for_refits(request: Request) -> Request:
    """The same fit, without the second normalizer that confirms a likelihood for its reader."""
    if shares_program_with_refits(request):
        return request
    return request._replace(options=request.options._replace(confirm=False))


def shares_program_with_refits(request: Request) -> bool:
    """If so, fitting the real data as one of a batch spares compiling a program for them."""
    # Where refits are quick, so is confirming them.
    return request.model.check_normalizer is None or not has_slow_refits(request)


def refit_resampled_rows(
    request: Request,
    rows: Numbers,
    weights: Numbers | None,
    axis: Numbers | None,
    resampling: Resampling,
) -> Estimate:
    """The nonparametric bootstrap's fits of rows (n, K, p), about `axis` if the request holds it.

    A row's weight in a resample is how often it was drawn. With `weights`, whose sum may be huge or
    fractional, that count is Poisson with the weight as its mean.
    """
    request, n, traced = for_refits(request), len(rows), not on_host(rows)
    xp = jnp if traced else np
    # Drawing for the padded size gives an eager call and a traced one the same rows.
    means = xp.pad(xp.ones(n, rows.dtype) if weights is None else weights, (0, padded_size(n) - n))

    def refit(indices: Numbers) -> Estimate:
        shared = resampling.key, means
        counts = each(_counts, weights is not None, indices, *shared, entries=len(means))[:, :n]
        if traced:
            width = min(batch_width(request, n), TRACED_WIDTH)
            x, held = jnp.asarray(rows), None if axis is None else jnp.asarray(axis)
            fits = traced_map(lambda w: screened_estimate(request, x, w, held), counts, width)
        else:
            axes = None if axis is None else np.broadcast_to(axis, (len(indices), len(axis)))
            xs = np.broadcast_to(rows, (len(indices), *rows.shape))
            fits = eager_estimates(request, xs, counts, axes)
        return fits._replace(outliers=None)

    return in_blocks(
        refit, resampling.count, entries=rows.size, traced=traced, progress=resampling.progress
    )


def _counts(weighted: bool, index: Array, key: Array, means: Array) -> Array:
    key = resample_key(key, index)
    if weighted:
        return jax.random.poisson(key, means).astype(means.dtype)
    drawn = jax.random.randint(key, means.shape, 0, jnp.count_nonzero(means), jnp.int32)
    return jnp.zeros_like(means).at[drawn].add(means)
