"""Data sets of unequal sizes, as stacks in which rows of weight 0 make up the difference."""

from collections.abc import Callable, Sequence, Sized
from typing import NamedTuple, TypeAlias

import numpy as np

from smallsphere_jax._runtime import Numbers, padded_size
from smallsphere_jax.estimation._angles import as_directions

Convert: TypeAlias = Callable[[object, str], Numbers]

# Fitting this many numbers of padding takes about as long as compiling for another size.
_PADDING_PER_PROGRAM = 2**24


class Stack(NamedTuple):
    """Some data sets (B, n, …), any weights (B, n), and their places in the user's list."""

    rows: Numbers
    weights: Numbers | None
    places: np.ndarray


def is_unequal(xs: Sequence[Sized]) -> bool:
    """Whether the data sets have more than one number of rows."""
    try:
        return len({len(x) for x in xs}) > 1
    except TypeError:
        return False


def unequal_stacks(
    xs: Sequence[object], weights: object, model: str, convert: Convert, *, whole: bool
) -> list[Stack]:
    """Stacks that waste little on padding, the longest first, or one stack if `whole`."""
    names = [f"xs[{b}]" for b in range(len(xs))]
    rows = [as_directions(convert(x, name), model, name) for x, name in zip(xs, names, strict=True)]
    for x, name in zip(rows, names, strict=True):
        if x.ndim not in (2, 3) or x.shape[1:] != rows[0].shape[1:]:
            raise ValueError(
                f"{name}: has shape {x.shape}, and xs[0] has {rows[0].shape}. Pass data sets that "
                "are all (n, p) or all (n, K, p), and differ only in n."
            )
    counts = _weights(weights, rows, convert)
    sizes = np.array([padded_size(len(x)) for x in rows])
    groups = [np.arange(len(xs))] if whole else _by_size(sizes, int(np.prod(rows[0].shape[1:])))
    return [
        Stack(_stacked([rows[b] for b in places]), _stacked([counts[b] for b in places]), places)
        for places in groups
    ]


def _weights(weights: object, rows: list[Numbers], convert: Convert) -> list[Numbers]:
    if weights is None:
        return [x.__array_namespace__().ones(len(x)) for x in rows]
    if not isinstance(weights, list | tuple) or len(weights) != len(rows):
        raise ValueError(
            f"weights: the data sets differ in size, so pass a list of {len(rows)} arrays, with "
            "one weight for each row."
        )
    counts = [convert(each, f"weights[{b}]") for b, each in enumerate(weights)]
    for b, (each, x) in enumerate(zip(counts, rows, strict=True)):
        if each.shape != (len(x),):
            raise ValueError(f"weights[{b}]: has shape {each.shape}. Pass shape ({len(x)},).")
    return counts


def _by_size(sizes: np.ndarray, row_entries: int) -> list[np.ndarray]:
    """Groups of indices. Shorter data sets join longer ones until that wastes too much."""
    longest, padding = [sizes.max()], 0
    group = np.zeros(len(sizes), int)
    for size in np.unique(sizes)[::-1]:
        padding += np.sum(sizes == size) * (longest[-1] - size) * row_entries
        if padding > _PADDING_PER_PROGRAM:
            longest, padding = [*longest, size], 0
        group[sizes == size] = len(longest) - 1
    return [np.flatnonzero(group == number) for number in range(len(longest))]


def _stacked(arrays: list[Numbers]) -> Numbers:
    xp, n = arrays[0].__array_namespace__(), max(map(len, arrays))
    return xp.stack([xp.pad(a, [(0, n - len(a))] + [(0, 0)] * (a.ndim - 1)) for a in arrays])
