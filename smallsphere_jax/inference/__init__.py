"""Hypothesis tests, their calibration, and the uncertainty of a fit."""

from smallsphere_jax.inference._association import association_test
from smallsphere_jax.inference._common_axis import common_axis_test
from smallsphere_jax.inference._goodness_of_fit import goodness_of_fit_test
from smallsphere_jax.inference._hypotheses import (
    axis_test,
    bingham_mardia_test,
    great_sphere_test,
    ms2_test,
    vmf_test,
)
from smallsphere_jax.inference._result import TestResult
from smallsphere_jax.inference._serial import SerialDependenceWarning
from smallsphere_jax.inference._spread import Uncertainty
from smallsphere_jax.inference._uncertainty import uncertainty
from smallsphere_jax.inference._weak_axis import WeakAxisWarning

__all__ = [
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
]
