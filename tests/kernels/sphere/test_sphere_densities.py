import json
from functools import cache
from pathlib import Path

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from scipy import stats

from smallsphere_jax import kernels
from tests.kernels.sphere.sphere_reference import (
    Circle,
    axis_and_mode,
    log_vmf_integral,
    split,
    unit,
)

REFERENCE = json.loads((Path(__file__).parents[2] / "reference" / "normalizers.json").read_text())
LOG_DENSITY = {"s1": kernels.s1_log_density, "s2": kernels.s2_log_density}
LOG_NORMALIZER = {"s1": kernels.s1_log_normalizer, "s2": kernels.s2_log_normalizer}


def rows(key, p):
    return [row for row in REFERENCE[key] if row["p"] == p]


def dimensions(key):
    return sorted({row["p"] for row in REFERENCE[key]})


def around(mode, seed=0):
    """Float32 directions at every scale of distance from the mode."""
    noise = unit(np.random.default_rng(seed).normal(size=(40, mode.size)))
    return unit(mode + np.geomspace(1e-4, 10, 40)[:, None] * noise).astype(np.float32)


@pytest.mark.parametrize("p", dimensions("sphere"))
def test_small_sphere_normalizers_meet_the_reference(x64, p):
    for row in rows("sphere", p):
        kappa0, kappa1, nu = (float(row[name]) for name in ("kappa0", "kappa1", "nu"))
        found = [normalizer(kappa0, kappa1, nu, p=p) for normalizer in LOG_NORMALIZER.values()]
        expected = [row["s1"], row["s2"]]
        if kappa1 == 0:
            found.append(kernels.bm_log_normalizer(kappa0, nu, p=p))
            expected.append(row["s2"])
        np.testing.assert_allclose(found, expected, atol=1e-8, rtol=1e-13, err_msg=str(row))


@pytest.mark.parametrize("p", dimensions("vmf"))
def test_vmf_normalizer_meets_the_reference(x64, p):
    kappa, expected = np.array([(r["kappa"], r["log_normalizer"]) for r in rows("vmf", p)]).T
    found = kernels.vmf_log_normalizer(kappa, p=p)
    np.testing.assert_allclose(found, expected, atol=1e-8, rtol=1e-13)


@pytest.mark.parametrize("p", [2, 3, 41, 1024])
def test_vmf_normalizer_and_two_derivatives_match_mpmath_across_the_handover(x64, p):
    def exact(kappa):
        with mpmath.workdps(50):
            kappa, order = mpmath.mpf(kappa), mpmath.mpf(p) / 2 - 1
            bessel = mpmath.besseli(order, kappa)
            ratio = mpmath.besseli(order + 1, kappa) / bessel
            value = mpmath.log((2 * mpmath.pi) ** (order + 1) * bessel / kappa**order)
            return [float(v) for v in (value, ratio, 1 - ratio**2 - (p - 1) * ratio / kappa)]

    def value(kappa):
        return kernels.vmf_log_normalizer(kappa, p=p)

    kappa = np.array([1e-30, 1e-3, 5, 20 - 1e-12, 20, 21, 300, 2000])
    orders = (value, jax.grad(value), jax.grad(jax.grad(value)))
    found = jax.jit(jax.vmap(lambda k: [order(k) for order in orders]))(kappa)
    np.testing.assert_allclose(np.transpose(found), [*map(exact, kappa)], rtol=1e-10, atol=1e-14)


@pytest.mark.parametrize("kind", ["s1", "s2"])
@pytest.mark.parametrize("p", [3, 4])
def test_normalizers_match_brute_force_at_random_parameters(x64, kind, p):
    rng = np.random.default_rng(p)
    for nu in [1.0, -1.0, 1 - 1e-9, *rng.uniform(-1, 1, 12)]:
        kappa0, kappa1 = (10 ** rng.uniform(-3, 4, 2)).tolist()
        mu0, m = np.eye(p)[:2]
        exact = Circle(kind, mu0, nu * mu0 + np.sqrt(1 - nu**2) * m, kappa0, kappa1)
        found = LOG_NORMALIZER[kind](kappa0, kappa1, float(nu), p=p)
        assert found == pytest.approx(exact.log_normalizer, abs=1e-8)


@pytest.mark.parametrize("kind", ["s1", "s2"])
@pytest.mark.parametrize("p", [3, 100])
def test_float32_small_sphere_densities(kind, p):
    for row in rows("sphere", p):
        if row["kappa0"] > 1e4:
            continue
        mu0, mu1 = np.float32(axis_and_mode(p, row["nu"]))
        x, kappas = around(mu1), np.float32([row["kappa0"], row["kappa1"]])
        found = LOG_DENSITY[kind](x, mu0, mu1, *kappas)
        exact = Circle(kind, *map(np.float64, (mu0, mu1, *kappas))).log_density(np.float64(x))
        assert found.dtype == jnp.float32
        np.testing.assert_allclose(found, exact, atol=1e-3, rtol=1e-6, err_msg=str(row))


@pytest.mark.parametrize("p", [3, 100])
def test_float32_bingham_mardia_density(p):
    for kappa0, nu in [(0, 0.5), (10, -0.3), (1e4, 0.5), (1e4, 0.999)]:
        mu0, nu = np.float32(axis_and_mode(p, nu)[0]), np.float32(nu)
        axis = unit(np.float64(mu0))
        mode = float(nu) * axis + np.sqrt(1 - float(nu) ** 2) * split(np.eye(p)[0], axis)[1]
        found = kernels.bm_log_density(around(mode), mu0, nu, np.float32(kappa0))
        exact = Circle("s2", axis, mode, kappa0, 0).log_density(np.float64(around(mode)))
        np.testing.assert_allclose(found, exact, atol=1e-3, rtol=1e-6)


@pytest.mark.parametrize("p", [2, 3, 100, 500])
@pytest.mark.optimized
def test_float32_vmf_density_does_not_overflow(p):
    mu = np.float32(axis_and_mode(p, 0.0)[0])
    cosine = unit(np.float64(around(mu))) @ unit(np.float64(mu))
    for row in rows("vmf", p):
        if row["kappa"] <= 1e4:
            found = kernels.vmf_log_density(around(mu), mu, np.float32(row["kappa"]))
            exact = row["kappa"] * cosine - row["log_normalizer"]
            np.testing.assert_allclose(found, exact, atol=1e-3, rtol=1e-6)


@pytest.mark.parametrize("p", [2, 3, 7, 100])
def test_vmf_density_agrees_with_scipy(x64, p):
    mu = axis_and_mode(p, 0.0)[0]
    x = unit(np.float64(around(mu)))
    for kappa in [0.1, 30.0, 800.0, 1e5]:
        expected = stats.vonmises_fisher(mu, kappa).logpdf(x)
        np.testing.assert_allclose(kernels.vmf_log_density(x, mu, kappa), expected, atol=1e-9)


@pytest.mark.parametrize("kind", ["s1", "s2"])
def test_density_is_finite_at_the_largest_dimension_and_concentration(kind):
    mu0, mu1 = np.float32(axis_and_mode(1024, 0.5))
    for kappa in np.float32([0, 800, 1e12]):
        assert np.isfinite(LOG_DENSITY[kind](around(mu1), mu0, mu1, kappa, kappa)).all()


@pytest.mark.parametrize(
    ("kind", "joint"), [("s1", kernels.ims1_log_density), ("s2", kernels.ims2_log_density)]
)
def test_independent_components_add(x64, kind, joint):
    rng = np.random.default_rng(0)
    mu0, mu1, x = (unit(rng.normal(size=shape)) for shape in [3, (4, 3), (5, 4, 3)])
    kappa0, kappa1 = rng.uniform(0, 50, (2, 4))
    terms = [Circle(kind, mu0, mu1[k], kappa0[k], kappa1[k]).log_density(x[:, k]) for k in range(4)]
    np.testing.assert_allclose(joint(x, mu0, mu1, kappa0, kappa1), sum(terms), atol=1e-9)


@pytest.mark.parametrize("kind", ["s1", "s2"])
def test_kernels_give_nan_for_what_is_out_of_range(kind):
    mu0, mu1 = np.float32(axis_and_mode(3, 0.5))
    x, one = around(mu1), np.float32(1)
    for arguments in [
        (2 * x, mu0, mu1, one, one),
        (x, 2 * mu0, mu1, one, one),
        (x, mu0, 0 * mu1, one, one),
        (x, mu0, mu1, -one, one),
    ]:
        assert np.isnan(LOG_DENSITY[kind](*arguments)).all()


def test_kernels_refuse_batches_and_mismatched_shapes():
    mu = np.eye(3)[0]
    with pytest.raises(ValueError, match=r"kappa: expected shape \(\).*vmap"):
        kernels.vmf_log_density(mu, mu, np.ones(2))
    with pytest.raises(ValueError, match="x: expected a shape that ends in"):
        kernels.s2_log_density(np.ones(4), mu, mu, 1.0, 1.0)
    with pytest.raises(ValueError, match="must be scalars"):
        kernels.s1_log_normalizer(np.ones(2), 1.0, 0.5, p=3)


def test_saddlepoint_is_exact_in_the_limit_and_close_elsewhere(x64):
    def error(row):
        parameters = (float(row[name]) for name in ("kappa0", "kappa1", "nu"))
        return abs(kernels.s1_saddlepoint_log_normalizer(*parameters, p=3) - row["s1"])

    assert max(map(error, rows("sphere", 3))) < 0.04
    found = kernels.s1_saddlepoint_log_normalizer(0.0, 1e4, 0.5, p=3)
    assert found == pytest.approx(log_vmf_integral(1e4, 3), abs=1e-7)


@cache
def derivatives(kind, p):
    """Value, gradient and Hessian of a log-density in x, μ₀, μ₁, κ₀ and κ₁, laid end to end."""

    def log_density(flat):
        x, mu0, mu1 = flat[:-2].reshape(3, p)
        kappa0, kappa1 = flat[-2:]
        if kind == "vmf":
            return kernels.vmf_log_density(x, mu1, kappa1)
        if kind == "bm":
            return kernels.bm_log_density(x, mu0, mu0 @ mu1, kappa0)
        return LOG_DENSITY[kind](x, mu0, mu1, kappa0, kappa1)

    def gradient(flat):
        value, slope = jax.value_and_grad(log_density)(flat)
        return slope, (value, slope)

    return jax.jit(jax.jacfwd(gradient, has_aux=True))


DIFFERENTIATED = [("vmf", 3), ("bm", 3), ("s1", 3), ("s2", 3), ("s2", 5)]


@pytest.mark.parametrize(("kind", "p"), DIFFERENTIATED)
@pytest.mark.parametrize("kappas", [(0.0, 0.0), (0.0, 3.0), (30.0, 0.0), (200.0, 20.0)])
def test_two_derivatives_match_differences(x64, kind, p, kappas):
    mu0, mu1 = axis_and_mode(p, 0.6)
    flat = np.concatenate([unit(mu1 + np.linspace(-0.1, 0.2, p)), mu0, mu1, kappas])
    hessian, (value, slope) = derivatives(kind, p)(flat)
    for k, step in enumerate(1e-5 * np.eye(flat.size)):
        # One-sided and of second order, since a concentration cannot go below zero.
        near, far = (derivatives(kind, p)(flat + steps * step)[1] for steps in (1, 2))
        for order, (here, expected) in enumerate([(value, slope), (slope, hessian)]):
            difference = (4 * np.array(near[order]) - 3 * np.array(here) - far[order]) / 2e-5
            np.testing.assert_allclose(difference, np.array(expected)[k], rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(("kind", "p"), DIFFERENTIATED)
def test_two_derivatives_are_finite_on_the_axis(x64, kind, p):
    for mu0 in [np.eye(p)[0], -np.eye(p)[0], np.eye(p)[-1], axis_and_mode(p, 0.0)[0]]:
        aside = unit(mu0 + np.eye(p)[1])
        for x, mu1 in [(mu0, aside), (-mu0, aside), (aside, mu0), (mu0, mu0), (mu0, -mu0)]:
            for kappas in [(0.0, 0.0), (10.0, 2.0), (1e8, 1e6)]:
                found = derivatives(kind, p)(np.concatenate([x, mu0, mu1, kappas]))
                assert all(np.isfinite(part).all() for part in jax.tree.leaves(found))
