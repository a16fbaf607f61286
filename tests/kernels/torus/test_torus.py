import json
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpyro.distributions import SineBivariateVonMises
from scipy import linalg, special, stats

from smallsphere_jax import kernels
from smallsphere_jax.kernels.torus import integrate, with_smallest_rule
from tests.kernels.sphere.sphere_reference import unit
from tests.kernels.torus import torus_reference as reference

REFERENCE = json.loads((Path(__file__).parents[2] / "reference" / "normalizers.json").read_text())
ROWS = [row for key in ("torus", "torus_chain", "torus_factor") for row in REFERENCE[key]]
pytestmark = pytest.mark.usefixtures("x64")


def pair(value):
    return value * (1 - np.eye(2))


def normalizer(kappa, lam):
    return tuple(map(float, kernels.mvm_log_normalizer(np.asarray(kappa, lam.dtype), lam)))


def lam_of(row):
    if "links" in row:
        return reference.chain_matrix(row["links"])
    return np.array(row["lam"]) if "lam" in row else reference.factor_matrix(row["loading"])


def random_parameters(rng, count):
    """From flat to concentrated, and from weak coupling to deep pairs of modes."""
    kappa = 10 ** rng.uniform(-1, 3) * rng.uniform(0.1, 1, count)
    upper = np.triu(rng.normal(size=(count, count)), 1)
    lam = (upper + upper.T) * np.sqrt(np.outer(kappa, kappa))
    critical = np.linalg.eigvalsh(upper + upper.T)[-1]
    return kappa, lam * rng.choice([0.3, 0.99, 1.05, 1.5, 4]) / critical


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"K{len(row['kappa'])}-{row['kappa'][0]}")
def test_reference_normalizers_are_met_with_an_honest_error(row):
    value, error = normalizer(row["kappa"], lam_of(row))
    miss = abs(value - row["log_normalizer"])
    if len(row["kappa"]) <= 3:
        assert max(miss, error) <= 1e-8 + 1e-13 * abs(value)
    else:
        assert miss <= min(error, 0.02)
        assert error < 0.05


@pytest.mark.parametrize("count", [2, 3])
def test_quadrature_matches_brute_force_on_random_parameters(count):
    rng = np.random.default_rng(count)
    for _ in range(25):
        kappa, lam = random_parameters(rng, count)
        kappa[rng.random(count) < 0.1] = 0
        expected = reference.brute_force(kappa, lam)
        assert normalizer(kappa, lam)[0] == pytest.approx(expected, rel=0, abs=1e-9)


@pytest.mark.parametrize(("quick", "tolerance"), [(False, 1e-12), (True, 1e-10)])
def test_the_small_rule_for_three_angles_is_taken_only_where_it_is_exact(quick, tolerance):
    @jax.jit
    def value_and_size(kappa, lam):
        def use(rule):
            return integrate(rule, kappa, lam) + kappa.sum(), rule.log_weight.size

        return with_smallest_rule(use, kappa, lam, quick=quick)

    rng, misses = np.random.default_rng(0), {}
    for _ in range(80):
        kappa, lam = random_parameters(rng, 3)
        lam *= rng.uniform(0.5, 1)
        kappa[rng.random(3) < 0.05] = 0
        value, size = value_and_size(kappa, lam)
        misses.setdefault(int(size), []).append(abs(value - reference.brute_force(kappa, lam)))
    small, large = (misses[size] for size in sorted(misses))
    assert min(len(small), len(large)) >= 10
    assert max(small) < tolerance
    assert max(large) < (1e-7 if quick else 1e-9)


def test_the_sampled_error_covers_products_with_up_to_four_modes():
    rng = np.random.default_rng(0)
    misses, errors = [], []
    for _ in range(60):
        blocks = [random_parameters(rng, count) for count in (2, 3)]
        kappas, lams = zip(*blocks, strict=True)
        order = rng.permutation(5)
        lam = linalg.block_diag(*lams)[np.ix_(order, order)]
        value, error = normalizer(np.concatenate(kappas)[order], lam)
        misses.append(abs(value - sum(normalizer(*block)[0] for block in blocks)))
        errors.append(error)
    assert np.mean(np.less_equal(misses, errors)) >= 0.95
    assert np.median(misses) < 0.005


def test_a_rule_that_misses_most_modes_says_so():
    kappa, lam = np.full(2, 1000.0), pair(1500.0)
    value, error = normalizer(np.tile(kappa, 29), linalg.block_diag(*[lam] * 29))
    assert abs(value - 29 * reference.brute_force(kappa, lam)) <= error


@pytest.mark.parametrize("kappa", [0.0, 1e-9, 3.0, 800.0, 1e8])
def test_one_angle_is_von_mises(kappa):
    x = np.array([[0.3], [0.3001]])
    ours = kernels.mvm_log_density(x, np.array([0.3]), np.array([kappa]), np.zeros((1, 1)))
    expected = -2 * kappa * np.sin((x[:, 0] - 0.3) / 2) ** 2 - np.log(
        2 * np.pi * special.i0e(kappa)
    )
    np.testing.assert_allclose(ours, expected, atol=1e-9)


@pytest.mark.parametrize(("kappa", "lam"), [((2, 3), -1), ((20, 20), 15), ((5, 5), 15)])
def test_two_angles_agree_with_numpyro(kappa, lam):
    x, loc = np.random.default_rng(0).uniform(-np.pi, np.pi, (20, 2)), np.array([0.4, -3.0])
    peer = jax.jit(lambda *given: SineBivariateVonMises(*given).log_prob(x))
    ours = kernels.mvm_log_density(x, loc, np.array(kappa, float), pair(lam))
    np.testing.assert_allclose(ours, peer(*loc, *map(float, (*kappa, lam))), atol=1e-4)


@pytest.mark.parametrize("count", [2, 5])
def test_float32_keeps_its_digits(count):
    rng = np.random.default_rng(0)
    for kappa, share in [(0, 0), (2, -0.5), (350, 1.1), (1e4, 0.9), (1e6, 0.5)]:
        lam = kappa * share / (count - 1) * (1 - np.eye(count))
        x = rng.normal(size=(8, count)) / np.sqrt(1 + kappa)
        given = [np.float32(a) for a in (x, np.zeros(count), np.full(count, kappa), lam)]
        single = kernels.mvm_log_density(*given)
        assert single.dtype == np.float32
        double = kernels.mvm_log_density(*(np.float64(a) for a in given))
        np.testing.assert_allclose(single, double, atol=1e-3)


@pytest.mark.parametrize("count", [2, 3, 4])
def test_two_derivatives_are_those_of_the_value_even_at_zero(count):
    rng = np.random.default_rng(0)
    along = rng.uniform(0.5, 1, count), rng.normal(size=(count, count))

    def derivatives(step, kappa, lam):
        def value(at):
            return kernels.mvm_log_normalizer(kappa + at * along[0], lam + at * along[1])[0]

        return jax.jvp(jax.value_and_grad(value), (step,), (jnp.ones_like(step),))

    derivatives = jax.jit(derivatives)
    apart, step = 1 - np.eye(count), 1e-5
    for kappa, lam in [(0, 0), (0, 2), (30, 0), (30, -8), (300, 330 / (count - 1))]:
        given = np.full(count, float(kappa)), lam * apart
        (value, slope), (_, curvature) = np.array(derivatives(0.0, *given))
        (later, later_slope), (_, later_curvature) = np.array(derivatives(step, *given))
        assert (later - value) / step == pytest.approx(
            (slope + later_slope) / 2, rel=1e-5, abs=1e-6
        )
        mean_curvature = (curvature + later_curvature) / 2
        assert (later_slope - slope) / step == pytest.approx(mean_curvature, rel=1e-3, abs=1e-7)
        if kappa == lam == 0:
            # Uniform angles: each cosine has variance ½, and each product of sines ¼.
            symmetric = np.triu(along[1] + along[1].T, 1) / 2
            variance = (along[0] ** 2).sum() / 2 + (symmetric**2).sum() / 4
            assert curvature == pytest.approx(variance, rel=1e-9 if count <= 3 else 0.02)


def test_ms2_is_truncated_normal_heights_and_associated_longitudes():
    rng = np.random.default_rng(0)
    mu0, mu1, x = (unit(rng.normal(size=shape)) for shape in (3, (2, 3), (9, 2, 3)))
    kappa0, kappa1, lam = np.array([4.0, 900.0]), np.array([3.0, 0.0]), pair(-7.0)
    nu, s, scale = mu1 @ mu0, x @ mu0, (2 * kappa0) ** -0.5
    m, y = unit(mu1 - nu[:, None] * mu0), unit(x - s[..., None] * mu0)
    along = (y * m).sum(-1) @ kappa1 + lam[0, 1] * (y * np.cross(mu0, m)).sum(-1).prod(-1)
    heights = stats.truncnorm.logpdf(s, (-1 - nu) / scale, (1 - nu) / scale, nu, scale).sum(-1)
    parameters = mu0, mu1, kappa0, kappa1, lam
    ours = kernels.ms2_log_density(x, *parameters)
    np.testing.assert_allclose(ours, heights + along - reference.brute_force(kappa1, lam))
    exponent = along - (s - nu) ** 2 @ kappa0
    np.testing.assert_allclose(ours, exponent - kernels.ms2_log_normalizer(*parameters)[0])


def test_ms2_has_finite_slopes_at_a_point_on_the_axis():
    axis, modes = np.array([0.0, 0, 1]), np.array([[0.8, 0, 0.6], [0, 1, 0]])
    given = np.stack([axis, -axis]), axis, modes, np.ones(2), np.zeros(2), pair(0.0)
    slopes = jax.jit(jax.grad(kernels.ms2_log_density, range(6)))(*given)
    assert all(np.isfinite(slope).all() for slope in slopes)


def test_a_negative_concentration_gives_nan():
    assert np.isnan(normalizer([-1.0, 2.0], pair(1.0))[0])
    assert np.isnan(normalizer([-1.0, 2, 2, 2, 2], np.zeros((5, 5)))[0])
