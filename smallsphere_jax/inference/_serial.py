"""Noticing that consecutive rows are not independent."""

import numpy as np
from scipy import special

from smallsphere_jax._runtime import Numbers, is_traced
from smallsphere_jax._support import warn_caller
from smallsphere_jax.estimation import FitResult

_FALSE_ALARMS = 1e-3
# A weaker correlation leaves a standard error within a fifth of the truth.
_LEAST_CORRELATION = 0.2
# More rows than this would only cost time.
_MOST_ROWS = 20_000


class SerialDependenceWarning(UserWarning):
    """A method that assumes independent rows was given clearly autocorrelated ones.

    >>> import warnings, smallsphere_jax as ss
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", ss.SerialDependenceWarning)
    """


def warn_if_serial(result: FitResult, x: Numbers, remedy: str, name: str = "x") -> None:
    """Warn if the residuals of rows `x` are clearly autocorrelated. Traced calls never warn.

    Pass the fit with a free axis: about a wrong one, even independent noise leaves a trend.
    """
    if is_traced(result, x) or not result.converged:
        return
    rows = np.asarray(x[:_MOST_ROWS], np.float64)
    rows = rows / np.linalg.norm(rows, axis=-1, keepdims=True)
    # The longitudes may sweep smoothly without harm to the axis, so only the heights count.
    residuals = rows if result.mu0 is None else rows @ np.asarray(result.mu0, np.float64)
    if (correlation := clear_autocorrelation(residuals.reshape(len(rows), -1))) is not None:
        warn_caller(
            f"{name}: consecutive rows are not independent (their residuals have lag-one "
            f"correlation {correlation:.2f}), so errors and p-values are too small. {remedy}",
            SerialDependenceWarning,
        )


def is_sweeping(rows: np.ndarray) -> bool:
    """Whether some coordinate of the rows (n, K, p) is clearly autocorrelated."""
    head = rows[:_MOST_ROWS]
    return clear_autocorrelation(head.reshape(len(head), -1)) is not None


def clear_autocorrelation(series: np.ndarray) -> float | None:
    """The largest lag-one rank correlation among columns (n, m), if chance cannot explain it."""
    n, count = series.shape
    ranks = np.stack([_centred_ranks(column) for column in series.T])
    energy = np.maximum(np.sum(ranks**2, axis=1), 1)
    largest = float(np.max(np.sum(ranks[:, 1:] * ranks[:, :-1], axis=1) / energy))
    by_chance = -special.ndtri(_FALSE_ALARMS / count) / np.sqrt(n) - 1 / n
    return largest if largest > max(by_chance, _LEAST_CORRELATION) else None


def _centred_ranks(values: np.ndarray) -> np.ndarray:
    """Twice the mid-ranks, less their mean."""
    ordered = np.sort(values)
    doubled = np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")
    return doubled - float(len(values))
