"""The few order statistics that draw a Q–Q curve of any length."""

import numpy as np
from scipy import special


def plotted_ranks(n: int, most: int) -> np.ndarray:
    """Ranks from 0: all n, or about `most` that thin out the middle and keep both tails."""
    if n <= most:
        return np.arange(n)
    edge = special.ndtri(0.5 / n)
    shares = special.ndtr(np.linspace(edge, -edge, most))
    return np.unique(np.clip(np.round(n * shares - 0.5), 0, n - 1).astype(int))


def uniform_band(ranks: np.ndarray, n: int) -> np.ndarray:
    """The central 95% range (2, m) of those order statistics of n uniform numbers."""
    return special.betaincinv(ranks + 1, n - ranks, np.array([[0.025], [0.975]]))


def uniform_draws(ranks: np.ndarray, n: int, count: int) -> np.ndarray:
    """Those order statistics (count, m) of `count` uniform samples, from their gamma spacings."""
    steps = np.diff(ranks, prepend=-1, append=n)
    sums = np.random.default_rng(0).gamma(steps, size=(count, len(steps))).cumsum(axis=1)
    return sums[:, :-1] / sums[:, -1:]
