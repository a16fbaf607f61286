"""The circles about which the paper's studies draw, and the fits that they compare."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jax import Array

from smallsphere_jax import distributions
from smallsphere_jax.estimation import fit, fit_circles

AXIS = np.array([0.0, 0.0, 1.0])
# The paper gives the first two.
HEIGHTS = np.array([0.5, -0.3, 0.1])


def modes(heights: Sequence[float] | np.ndarray) -> np.ndarray:
    """A mode on each circle about `AXIS`, (K, 3), each 90° in longitude from the last."""
    nu = np.asarray(heights, float)
    turn, radius = np.arange(len(nu)) * np.pi / 2, np.sqrt(1 - nu**2)
    return np.stack([radius * np.cos(turn), radius * np.sin(turn), nu], axis=-1)


def s2(kappa0: float, kappa1: float, nu: float = 0.5) -> distributions.S2:
    return distributions.S2(AXIS, modes([nu])[0], float(kappa0), float(kappa1))


def ms2(kappa0: float, precision: np.ndarray) -> "distributions.MS2":
    """MS2 with diag(κ₁) − Λ = `precision`, (K, K)."""
    kappa1, count = np.diag(precision), len(precision)
    lam = np.diag(kappa1) - precision
    return distributions.MS2(
        AXIS, modes(HEIGHTS[:count]), np.full(count, kappa0, float), kappa1, lam
    )


def fit_by(method: str, x: Array) -> Any:
    """The fit that the paper's tables call `method`."""
    return fit_circles(x) if method == "LS" else fit(x, method)
