"""Tests of every pair of components, with the family-wise error controlled."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from smallsphere_jax._runtime import Numbers, each, first, in_blocks, namespace, padded_size
from smallsphere_jax.inference.hypotheses._data import Data
from smallsphere_jax.inference.hypotheses._likelihood_ratio import Nested, compare
from smallsphere_jax.inference.hypotheses._longitudes import correlations
from smallsphere_jax.inference.resampling import Resampling, for_refits, resample_key

MAX_PAIR_REFITS = 10**7

# From the squared correlations of the pairs and n, to statistics that tend to chi-square(1).
FromCorrelation = Callable[[Array, Array], Array]


class Extremes(NamedTuple):
    """For each permutation, the sum and the largest of the pairs' statistics, (B,)."""

    total: Numbers
    largest: Numbers
    failed: Numbers


def pair_count(components: int) -> int:
    return components * (components - 1) // 2


def as_matrix(values: Numbers, components: int) -> Numbers:
    """The pairs' values, in the order of `triu_indices`, as (K, K) with NaN on the diagonal."""
    xp, places = namespace(values), np.zeros((components, components), np.int32)
    places[np.triu_indices(components, 1)] = 1 + np.arange(len(values))
    return xp.concatenate([xp.full(1, xp.nan, values.dtype), values])[places + places.T]


def holm(pvalues: Numbers) -> Numbers:
    """Holm's step-down adjustment, which is valid whatever the dependence between the tests."""
    xp, order = namespace(pvalues), pvalues.argsort()
    scaled = pvalues[order] * xp.arange(len(pvalues), 0, -1, dtype=pvalues.dtype)
    return xp.minimum(xp.maximum.accumulate(scaled), 1)[order.argsort()]


def squared_t(squared: Array, n: Array) -> Array:
    """The Wald statistic of a regression, which unlike r² lets one strong pair stand out."""
    return (n - 2) * squared / (1 - squared)


def squared_fisher_z(squared: Array, n: Array) -> Array:
    return (n - 3) * jnp.arctanh(jnp.sqrt(squared)) ** 2


def correlation_statistics(
    transform: FromCorrelation, scores: Numbers, weights: Numbers
) -> Numbers:
    """Of the pairs of standardized scores (n, K)."""
    entries = scores.size + scores.shape[1] ** 2
    return first(each(_statistics, transform, scores[None], weights, entries=entries))


def permuted_correlations(
    transform: FromCorrelation, scores: Numbers, data: Data, resampling: Resampling
) -> Extremes:
    """`correlation_statistics` again, with each component's rows in an order of its own."""
    entries = scores.size + scores.shape[1] ** 2

    def permute(indices: Numbers) -> Extremes:
        shared = resampling.key, scores, data.weights
        return each(_permuted_extremes, transform, indices, *shared, entries=entries)

    return in_blocks(
        permute, resampling.count, entries=entries, traced=data.traced, progress=resampling.progress
    )


def pair_ratios(
    nested: Nested, data: Data, *, singly: bool, progress: bool
) -> tuple[Numbers, Numbers]:
    """Each pair's likelihood ratio, and whether its fits converged. `nested` is for K = 2."""
    pairs = namespace(data.rows).asarray(_pairs(data))

    def select(indices: Numbers) -> Numbers:
        return data.rows[:, pairs[indices % len(pairs)]].swapaxes(0, 1)

    return _ratios(nested, data, select, len(pairs), singly, progress)


def permuted_pair_ratios(nested: Nested, data: Data, resampling: Resampling) -> Extremes:
    """`pair_ratios` again, with each component's rows in an order of its own."""
    pairs = _pairs(data)
    count = resampling.count * len(pairs)
    if count > MAX_PAIR_REFITS:
        raise ValueError(
            f"resamples: {resampling.count:,} for each of {len(pairs):,} pairs are past the limit "
            f"of {MAX_PAIR_REFITS:,} refits. Pass fewer, or method='ms2', which needs one fit."
        )

    def select(indices: Numbers) -> Numbers:
        shared = resampling.key, data.rows, data.weights, pairs
        return each(_permuted_pair, None, indices, *shared, entries=6 * len(data.rows))

    ratios = _ratios(nested, data, select, count, False, resampling.progress)
    statistics, converged = (values.reshape(-1, len(pairs)) for values in ratios)
    return Extremes(
        statistics.sum(axis=1), statistics.max(axis=1), namespace(converged).any(~converged, axis=1)
    )


def _ratios(
    nested: Nested,
    data: Data,
    select: Callable[[Numbers], Numbers],
    count: int,
    singly: bool,
    progress: bool,
) -> tuple[Numbers, Numbers]:
    if not singly:
        nested = Nested(nested.hypothesis, *map(for_refits, nested[1:]))

    def fit(indices: Numbers) -> tuple[Numbers, Numbers]:
        ratio = compare(nested, select(indices), data.weights, singly=singly)
        return ratio.statistic, ratio.converged

    entries = 6 * len(data.rows)
    return in_blocks(fit, count, entries=entries, traced=data.traced, progress=progress)


def _pairs(data: Data) -> np.ndarray:
    return np.stack(np.triu_indices(data.rows.shape[1], 1), axis=1).astype(np.int32)


def _statistics(transform: FromCorrelation, scores: Array, weights: Array) -> Array:
    pairs = correlations(scores, scores, weights)[np.triu_indices(scores.shape[1], 1)]
    return transform(jnp.minimum(pairs**2, 1 - 8 * jnp.finfo(pairs.dtype).eps), weights.sum())


def _permuted_extremes(
    transform: FromCorrelation, index: Array, key: Array, scores: Array, weights: Array
) -> Extremes:
    components = jnp.arange(scores.shape[1])
    shuffled = _shuffled(resample_key(key, index), components, scores, weights)
    statistics = _statistics(transform, shuffled, weights)
    return Extremes(statistics.sum(), statistics.max(), jnp.array(False))


def _permuted_pair(
    _: None, index: Array, key: Array, rows: Array, weights: Array, pairs: Array
) -> Array:
    resample, pair = index // len(pairs), jnp.asarray(pairs)[index % len(pairs)]
    return _shuffled(resample_key(key, resample), pair, rows[:, pair], weights)


def _shuffled(key: Array, components: Array, columns: Array, weights: Array) -> Array:
    """Columns (n, C, ...), each in the random order of its component. Padding stays last."""

    def shuffle(component: Array, column: Array) -> Array:
        # Drawing for the padded size gives an eager call and a traced one the same order.
        size = padded_size(len(column))
        ranks = jax.random.bits(jax.random.fold_in(key, component), (size,), jnp.uint32)
        ranks = jnp.where(weights > 0, ranks[: len(column)], jnp.uint32(2**32 - 1))
        return column[jnp.argsort(ranks, stable=True)]

    return jax.vmap(shuffle, (0, 1), 1)(components, columns)
