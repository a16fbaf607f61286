"""The likelihood ratio of one axis for all groups against one for each."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from smallsphere_jax._families import Status
from smallsphere_jax._numerics import normalized
from smallsphere_jax._runtime import (
    CHUNK_ENTRIES,
    Numbers,
    each,
    first,
    in_blocks,
    namespace,
    on_host,
)
from smallsphere_jax.estimation import Estimate, Request, batch_width, estimate_groups, with_fault
from smallsphere_jax.inference.hypotheses._data import Data
from smallsphere_jax.inference.hypotheses._likelihood_ratio import (
    best_fit,
    has_converged,
    optimizer_slack,
    usual_start,
)
from smallsphere_jax.inference.resampling import Resampling, for_refits, resampled_pvalue, simulate


class GroupRatio(NamedTuple):
    """Each group's fits to B data sets, and twice their log-likelihood ratios (B,)."""

    null: tuple[Estimate, ...]
    alternative: tuple[Estimate, ...]
    statistic: Numbers
    converged: Numbers


def compare_groups(
    request: Request, xs: Sequence[Numbers], weights: Sequence[Numbers], *, singly: bool
) -> GroupRatio:
    """Fit both hypotheses to the groups' data sets, each (B, n, K, p) with weights (n,)."""
    xp, null = namespace(xs[0]), shared_fit(request, xs, weights, singly=singly)
    axis = null[0].parameters.mu0
    alternative = tuple(
        best_fit(request, x, counts, [usual_start(request, x, counts, singly), axis], singly)
        for x, counts in zip(xs, weights, strict=True)
    )
    null = with_faults(null, alternative)
    gain = sum(fit.log_likelihood for fit in alternative) - sum(fit.log_likelihood for fit in null)
    fits = (*null, *alternative)
    slack = sum(map(optimizer_slack, xs, weights)) + sum(fit.log_likelihood_error for fit in fits)
    converged = xp.all(xp.stack([has_converged(fit) for fit in fits]), axis=0) & (gain >= -slack)
    return GroupRatio(null, alternative, 2 * xp.maximum(gain, 0), converged)


def shared_fit(
    request: Request, xs: Sequence[Numbers], weights: Sequence[Numbers], *, singly: bool
) -> tuple[Estimate, ...]:
    """Each group's fits about one axis. The rows are not screened."""
    width = 1 if singly else max(batch_width(request, max(map(len, weights))) // len(xs), 1)
    return each(_fit_together, request, tuple(xs), tuple(weights), entries=CHUNK_ENTRIES // width)


def with_faults(shared: Sequence[Estimate], separate: Sequence[Estimate]) -> tuple[Estimate, ...]:
    """Under a trace, spoil the shared fits wherever a separate one found bad rows."""
    if on_host(separate[0].status):
        return tuple(shared)
    status = jnp.max(jnp.stack([fit.status for fit in separate]), axis=0)
    fault = jnp.where(status >= Status.NOT_FINITE.value, status, 0)
    return tuple(jax.vmap(with_fault)(fit, fault) for fit in shared)


def bootstrap_groups(
    request: Request, groups: Sequence[Data], observed: GroupRatio, resampling: Resampling
) -> tuple[Numbers, Numbers]:
    """The p-value from refitting draws of the fitted null, and how many refits failed."""
    keys = jax.random.split(resampling.key, len(groups))
    weights = [group.weights for group in groups]

    def refit(indices: Numbers) -> tuple[Numbers, Numbers]:
        xs = [
            simulate(request, first(fit.parameters), key, indices, len(group.rows))
            for fit, key, group in zip(observed.null, keys, groups, strict=True)
        ]
        ratio = compare_groups(for_refits(request), xs, weights, singly=False)
        return ratio.statistic, ~ratio.converged

    statistics, failed = in_blocks(
        refit,
        resampling.count,
        entries=3 * sum(group.rows.size for group in groups),
        traced=groups[0].traced,
        progress=resampling.progress,
    )
    return resampled_pvalue(observed.statistic[0], statistics, failed), failed.sum()


def _fit_together(
    request: Request, xs: tuple[Array, ...], weights: tuple[Array, ...]
) -> tuple[Estimate, ...]:
    groups = [(normalized(x), counts) for x, counts in zip(xs, weights, strict=True)]
    return estimate_groups(request.model, request.options, groups)
