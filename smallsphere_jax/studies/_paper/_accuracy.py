"""Tables 2, 3, 4, A1 and A2: how accurate the estimates are.

The paper's figures are a mean and a standard deviation for each case, from 100 repetitions.
"""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from jax import Array
from numpyro.distributions import Distribution

from smallsphere_jax.estimation import fit
from smallsphere_jax.studies._designs import SignalPlusNoise
from smallsphere_jax.studies._losses import angular_product_error
from smallsphere_jax.studies._paper._circles import AXIS, HEIGHTS, fit_by, modes, ms2, s2
from smallsphere_jax.studies._study import Case, Method

Table = Mapping[str, Sequence[tuple[float, float]]]

_ONE_CIRCLE = {"a": (10, 1), "b": (100, 1), "c": (100, 10), "d": (100, 0)}
_TWO_CIRCLES = {
    "a": (10, 1, 0),
    "b": (100, 1, 0),
    "c": (100, 10, 0),
    "d": (10, 2, 1.5),
    "e": (100, 2, 1.5),
    "f": (100, 20, 15),
}
# σᵥ² = 1 / (2κ₀) and σₕ² = 1 / κ₁, of the cases with the same letters above.
_VARIANCES = {"a": (0.05, 1.0), "b": (0.005, 1.0), "c": (0.005, 0.1)}

_TABLE_2 = {
    "S1": [(6.62, 3.44), (1.59, 0.78), (14.89, 13.00), (1.32, 0.56)],
    "S2": [(6.06, 3.21), (1.58, 0.76), (14.57, 11.56), (1.33, 0.56)],
    "BM": [(9.54, 9.80), (1.66, 0.81), (16.59, 13.57), (1.32, 0.56)],
    "LS": [(6.48, 3.37), (1.61, 0.75), (14.68, 11.54), (1.33, 0.55)],
}
_TABLE_3 = {
    "iMS1": [(4.52, 1.89), (1.28, 0.51), (3.90, 3.61), (7.01, 2.88), (1.58, 0.76), (4.71, 5.39)],
    "iMS2": [(4.45, 1.71), (1.27, 0.51), (4.30, 2.46), (5.78, 2.50), (1.58, 0.75), (4.60, 2.69)],
    "MS2": [(4.40, 1.71), (1.28, 0.51), (4.26, 2.45), (5.90, 2.46), (1.57, 0.75), (4.49, 2.79)],
    "BM": [(5.15, 2.36), (1.28, 0.52), (8.63, 4.66), (17.02, 21.46), (1.69, 0.83), (10.77, 5.64)],
    "LS": [(4.48, 1.86), (1.28, 0.53), (4.30, 2.35), (6.81, 3.20), (1.59, 0.71), (4.62, 2.82)],
}
_TABLE_4: Mapping[tuple[str, int], Table] = {
    ("c", 50): {
        "iMS2": [(10.23, 2.48), (10.54, 2.16)],
        "MS2": [(10.48, 2.54), (10.80, 2.27), (-0.17, 1.85)],
    },
    ("c", 200): {
        "iMS2": [(10.31, 1.08), (10.10, 1.04)],
        "MS2": [(10.35, 1.10), (10.14, 1.05), (-0.12, 0.73)],
    },
    ("f", 50): {
        "iMS2": [(11.73, 2.19), (11.19, 2.14)],
        "MS2": [(22.63, 5.06), (21.40, 4.32), (16.82, 4.22)],
    },
    ("f", 200): {
        "iMS2": [(11.00, 1.05), (11.09, 1.04)],
        "MS2": [(20.38, 2.17), (20.54, 2.25), (15.41, 2.06)],
    },
}
_TABLE_4_MEASURES = ("kappa11", "kappa12", "lam12")
_TABLE_A1 = {
    "S1": [(7.06, 3.74), (1.67, 1.16), (10.70, 10.77)],
    "S2": [(7.05, 3.89), (1.67, 1.08), (10.32, 9.31)],
    "BM": [(10.09, 7.01), (1.80, 1.25), (11.91, 10.78)],
    "LS": [(6.46, 3.50), (1.66, 1.10), (10.93, 8.96)],
}
_TABLE_A2 = {
    "iMS1": [(5.22, 1.93), (1.51, 0.67), (3.16, 3.08), (5.24, 2.16), (1.37, 0.59), (3.49, 4.45)],
    "iMS2": [(5.15, 2.43), (1.50, 0.67), (3.78, 2.24), (5.03, 2.26), (1.36, 0.58), (3.62, 2.44)],
    "MS2": [(5.14, 2.41), (1.50, 0.67), (3.77, 2.22), (5.13, 2.33), (1.36, 0.58), (3.62, 2.42)],
    "BM": [(5.54, 2.03), (1.52, 0.67), (6.84, 3.70), (6.03, 3.07), (1.37, 0.60), (6.63, 3.76)],
    "LS": [(4.71, 2.05), (1.45, 0.68), (3.79, 2.26), (4.73, 2.23), (1.32, 0.58), (3.65, 2.43)],
}


def table2() -> list[Case]:
    settings = [
        (s2(kappa0, kappa1), {"case": case, "kappa0": kappa0, "kappa1": kappa1})
        for case, (kappa0, kappa1) in _ONE_CIRCLE.items()
    ]
    return _error_cases(settings, _TABLE_2, 1)


def table3() -> list[Case]:
    return _error_cases([_two_circles(case) for case in _TWO_CIRCLES], _TABLE_3, 2)


def table4() -> list[Case]:
    cases = []
    for (case, n), table in _TABLE_4.items():
        design, labels = _two_circles(case)
        published = {
            (method, measure): figures
            for method, row in table.items()
            for measure, figures in zip(_TABLE_4_MEASURES, row, strict=False)
        }
        methods = {method: _estimates(method) for method in table}
        cases.append(Case(design, n, methods, labels, (), published))
    return cases


def table_a1() -> list[Case]:
    return _error_cases([_signal_plus_noise(case, 1) for case in _VARIANCES], _TABLE_A1, 1)


def table_a2() -> list[Case]:
    settings = [_signal_plus_noise(case, 2, rho=rho) for rho in (0.0, 0.7) for case in _VARIANCES]
    return _error_cases(settings, _TABLE_A2, 2)


def _two_circles(case: str) -> tuple[Distribution, dict[str, Any]]:
    kappa0, kappa1, lam = _TWO_CIRCLES[case]
    design = ms2(kappa0, np.array([[kappa1, -lam], [-lam, kappa1]], float))
    return design, {"case": case, "kappa0": kappa0, "kappa1": kappa1, "lam": lam}


def _signal_plus_noise(case: str, count: int, **rho: float) -> tuple[Distribution, dict[str, Any]]:
    vertical, horizontal = _VARIANCES[case]
    design = SignalPlusNoise(
        AXIS, modes(HEIGHTS[:count]), vertical**0.5, horizontal**0.5, rho.get("rho", 0.0)
    )
    return design, {"case": case, "var_v": vertical, "var_h": horizontal, **rho}


def _error_cases(
    settings: Sequence[tuple[Distribution, Mapping[str, Any]]], table: Table, count: int
) -> list[Case]:
    methods = {method: _error(method) for method in table}
    return [
        Case(
            design,
            50,
            methods,
            labels,
            (AXIS, HEIGHTS[:count]),
            {(method, "error"): row[column] for method, row in table.items()},
        )
        for column, (design, labels) in enumerate(settings)
    ]


@functools.cache
def _error(method: str) -> Method:
    def measure(key: Array, x: Array, truth: tuple[Array, Array]) -> dict[str, Array]:
        result = fit_by(method, x)
        error = angular_product_error(result.mu0, result.nu, *truth)
        return {"error": error, "converged": result.converged}

    return measure


@functools.cache
def _estimates(model: str) -> Method:
    def measure(key: Array, x: Array, truth: tuple[()]) -> dict[str, Array]:
        result = fit(x, model)
        estimates = [*result.kappa1, *([] if result.lam is None else [result.lam[0, 1]])]
        measures = dict(zip(_TABLE_4_MEASURES, estimates, strict=False))
        return measures | {"converged": result.converged}

    return measure
