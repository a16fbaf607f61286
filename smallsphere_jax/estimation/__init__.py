"""Fitting: starts, the profile likelihood, the optimizer, and the result."""

from smallsphere_jax.estimation._batch import fit_batch
from smallsphere_jax.estimation._circles import Circles, fit_circles
from smallsphere_jax.estimation._fit import fit
from smallsphere_jax.estimation._result import FitResult
from smallsphere_jax.estimation._status import ConvergenceWarning, Status
from smallsphere_jax.estimation._storage import load

__all__ = [
    "Circles",
    "ConvergenceWarning",
    "FitResult",
    "Status",
    "fit",
    "fit_batch",
    "fit_circles",
    "load",
]
