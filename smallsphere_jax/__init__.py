"""Small-sphere distributions, estimators and tests for directional data."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from smallsphere_jax import io as io
    from smallsphere_jax import kernels as kernels
    from smallsphere_jax import models as models
    from smallsphere_jax import plots as plots
    from smallsphere_jax import studies as studies
    from smallsphere_jax import tfp as tfp
    from smallsphere_jax.distributions import GMS2 as GMS2
    from smallsphere_jax.distributions import IMS1 as IMS1
    from smallsphere_jax.distributions import IMS2 as IMS2
    from smallsphere_jax.distributions import MS2 as MS2
    from smallsphere_jax.distributions import S1 as S1
    from smallsphere_jax.distributions import S2 as S2
    from smallsphere_jax.distributions import BinghamMardia as BinghamMardia
    from smallsphere_jax.distributions import MultivariateVonMises as MultivariateVonMises
    from smallsphere_jax.distributions import SphereUniform as SphereUniform
    from smallsphere_jax.distributions import VonMisesFisher as VonMisesFisher
    from smallsphere_jax.estimation import Circles as Circles
    from smallsphere_jax.estimation import ConvergenceWarning as ConvergenceWarning
    from smallsphere_jax.estimation import FitResult as FitResult
    from smallsphere_jax.estimation import Status as Status
    from smallsphere_jax.estimation import fit as fit
    from smallsphere_jax.estimation import fit_batch as fit_batch
    from smallsphere_jax.estimation import fit_circles as fit_circles
    from smallsphere_jax.estimation import load as load
    from smallsphere_jax.inference import SerialDependenceWarning as SerialDependenceWarning
    from smallsphere_jax.inference import TestResult as TestResult
    from smallsphere_jax.inference import Uncertainty as Uncertainty
    from smallsphere_jax.inference import WeakAxisWarning as WeakAxisWarning
    from smallsphere_jax.inference import association_test as association_test
    from smallsphere_jax.inference import axis_test as axis_test
    from smallsphere_jax.inference import bingham_mardia_test as bingham_mardia_test
    from smallsphere_jax.inference import common_axis_test as common_axis_test
    from smallsphere_jax.inference import goodness_of_fit_test as goodness_of_fit_test
    from smallsphere_jax.inference import great_sphere_test as great_sphere_test
    from smallsphere_jax.inference import ms2_test as ms2_test
    from smallsphere_jax.inference import uncertainty as uncertainty
    from smallsphere_jax.inference import vmf_test as vmf_test

# Names load on first use, so that `smallsphere --help` and the file readers never wait for JAX.
_SUBPACKAGES = ("io", "kernels", "models", "plots", "studies", "tfp")
_EXPORTS = {
    "distributions": (
        "BinghamMardia",
        "GMS2",
        "IMS1",
        "IMS2",
        "MS2",
        "MultivariateVonMises",
        "S1",
        "S2",
        "SphereUniform",
        "VonMisesFisher",
    ),
    "estimation": (
        "Circles",
        "ConvergenceWarning",
        "FitResult",
        "Status",
        "fit",
        "fit_batch",
        "fit_circles",
        "load",
    ),
    "inference": (
        "SerialDependenceWarning",
        "TestResult",
        "Uncertainty",
        "WeakAxisWarning",
        "association_test",
        "axis_test",
        "bingham_mardia_test",
        "common_axis_test",
        "goodness_of_fit_test",
        "great_sphere_test",
        "ms2_test",
        "uncertainty",
        "vmf_test",
    ),
}
_HOMES = {name: home for home, names in _EXPORTS.items() for name in names}

__version__ = "0.1.0"
__all__ = [*_HOMES]


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return importlib.import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    # Whatever walks the names, as `help` does, must not need the `tfp` extra.
    return sorted({*_HOMES, *_SUBPACKAGES} - {"tfp"})
