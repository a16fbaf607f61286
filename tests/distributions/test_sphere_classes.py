import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpyro.distributions import kl_divergence
from scipy import stats

import smallsphere_jax as ss
from tests.kernels.sphere.sphere_reference import (
    Circle,
    angle_cdf,
    assert_independent_uniforms,
    axis_and_mode,
    side_cdf,
    split,
    unit,
)

NORTH, EAST = np.eye(3)[2], np.eye(3)[0]
CIRCLES = [(0.0, 0.0, 0.3), (10.0, 1.0, 0.5), (2000.0, 300.0, -0.99), (3.0, 1e-4, 0.9)]


@jax.jit
def describe(distribution, x):
    own = distribution
    return own.log_normalizer, own.mean, own.entropy(), own.log_prob(x)


def check_against(exact, distribution):
    x = unit(np.random.default_rng(0).normal(size=(3, exact.p)))
    expected = exact.log_normalizer, exact.moments()[0], exact.entropy(), exact.log_density(x)
    for found, value in zip(describe(distribution, x), expected, strict=True):
        np.testing.assert_allclose(found, value, atol=1e-8)


@pytest.mark.parametrize(("family", "kind", "p"), [(ss.S1, "s1", 4), (ss.S2, "s2", 3)])
def test_small_spheres_match_quadrature(x64, family, kind, p):
    for kappa0, kappa1, nu in CIRCLES:
        parameters = (*axis_and_mode(p, nu), kappa0, kappa1)
        check_against(Circle(kind, *parameters), family(*parameters))


def test_bingham_mardia_matches_quadrature(x64):
    for kappa0, _, nu in CIRCLES:
        mu0, mu1 = axis_and_mode(5, nu)
        check_against(Circle("s2", mu0, mu1, kappa0, 0.0), ss.BinghamMardia(mu0, nu, kappa0))


def test_vmf_matches_quadrature_and_scipy(x64):
    mu0, mu = axis_and_mode(5, 0.3)
    for kappa in (0.0, 3.0, 800.0):
        check_against(Circle("s1", mu0, mu, 0.0, kappa), ss.VonMisesFisher(mu, kappa))
    entropy = describe(ss.VonMisesFisher(mu, 3.0), np.eye(3, 5))[2]
    assert entropy == pytest.approx(stats.vonmises_fisher(mu, 3.0).entropy(), abs=1e-12)


def test_independent_circles_add_up(x64):
    mu0, mu1 = NORTH, np.array([[0.8, 0, 0.6], [0, -1, 0], [0, 0.28, -0.96]])
    kappa0 = [10.0, 0.0, 300.0]
    joint = ss.IMS1(mu0, mu1, kappa0, 4.0)
    parts = [Circle("s1", mu0, *own, 4.0) for own in zip(mu1, kappa0, strict=True)]
    normalizer, mean, entropy, _ = describe(joint, mu1)
    assert normalizer == pytest.approx(sum(part.log_normalizer for part in parts), abs=1e-8)
    assert entropy == pytest.approx(sum(part.entropy() for part in parts), abs=1e-8)
    np.testing.assert_allclose(mean, [part.moments()[0] for part in parts], atol=1e-8)
    np.testing.assert_allclose(joint.nu, mu1[:, 2], atol=1e-15)
    np.testing.assert_allclose(joint.mode, mu1, atol=1e-15)


def test_uniform(x64):
    uniform = ss.SphereUniform(4)
    x = np.array(uniform.expand((2,)).sample(jax.random.key(0), (5000,)))
    angle, side = split(x.reshape(-1, 4), np.eye(4)[0])
    assert_independent_uniforms([angle_cdf(angle, 0.0, 4), side_cdf(side, np.eye(4)[0])])
    np.testing.assert_allclose(uniform.log_prob(x), np.full((5000, 2), -np.log(2 * np.pi**2)))
    assert uniform.entropy() == pytest.approx(np.log(2 * np.pi**2))
    np.testing.assert_array_equal(uniform.mean, np.zeros(4))


def test_divergences_match_quadrature(x64):
    (mu, other), uniform = axis_and_mode(5, 0.6), ss.SphereUniform(5)
    kappas = np.array([0.0, 2.0, 500.0])
    first, second = ss.VonMisesFisher(mu, kappas[:, None]), ss.VonMisesFisher(other, kappas)
    exact = [Circle("s1", other, mu, 0.0, kappa) for kappa in kappas]
    expected = np.array(
        [
            [q.log_normalizer - q.kappa1 * other @ p.moments()[0] - p.entropy() for q in exact]
            for p in exact
        ]
    )
    np.testing.assert_allclose(kl_divergence(first, second), expected, atol=1e-8)
    np.testing.assert_allclose(kl_divergence(first, uniform), expected[:, :1], atol=1e-8)
    np.testing.assert_allclose(kl_divergence(uniform, second), expected[0], atol=1e-8)
    with pytest.raises(ValueError, match="same sphere"):
        kl_divergence(first, ss.SphereUniform(3))


def test_float32_divergence_of_close_concentrated_distributions():
    first, second = ss.VonMisesFisher(NORTH, 1e6), ss.VonMisesFisher(unit(NORTH + 1e-3 * EAST), 1e6)
    assert kl_divergence(first, second) == pytest.approx(0.5, abs=1e-3)


def test_entropy_and_divergence_have_the_right_curvature_at_zero(x64):
    def both(kappa):
        vmf = ss.VonMisesFisher(NORTH, kappa)
        return jnp.stack([vmf.entropy(), kl_divergence(vmf, ss.VonMisesFisher(EAST, 0.0))])

    slope, curvature = jax.jit(lambda k: jax.jvp(jax.jacrev(both), (k,), (1.0,)))(0.0)
    np.testing.assert_allclose([slope, curvature], [[0, 0], [-1 / 3, 1 / 3]], atol=1e-12)


@pytest.mark.parametrize("family", [ss.VonMisesFisher, ss.BinghamMardia, ss.S1, ss.IMS2])
def test_every_parameter_is_reparameterized(family):
    assert set(family.reparametrized_params) == set(family.arg_constraints)


def test_reverse_gradients_reach_a_batch_through_its_draws():
    def height(kappa):
        arcs = ss.IMS2(NORTH, np.eye(3)[:2], kappa, 3.0)
        return (arcs.rsample(jax.random.key(0), (4000,))[..., 2] ** 2).mean(axis=0).sum()

    # Far from the poles the height is normal, with variance 1 / 2κ₀.
    kappa = np.array([[50.0, 100.0], [200.0, 400.0]])
    np.testing.assert_allclose(jax.jit(jax.grad(height))(kappa), -0.5 / kappa**2, rtol=0.1)


def test_rounded_vectors_count_as_directions():
    rounded = [0.5774, 0.5774, 0.5774]
    found = ss.VonMisesFisher(rounded, 1000.0).log_prob(rounded)
    assert found == pytest.approx(np.log(1000 / (2 * np.pi)), abs=1e-4)


def test_a_plain_call_warns_of_values_off_the_sphere():
    with pytest.warns(UserWarning, match="unit length"):
        assert ss.VonMisesFisher(NORTH, 1.0).log_prob(2 * NORTH) == -np.inf


def test_long_rows_off_the_sphere_have_no_density_and_spare_the_others(x64):
    mu = np.full(9, 1 / 3)
    family, x = ss.VonMisesFisher(mu, 5.0), np.stack([mu, 2 * mu, np.nan * mu, -mu])
    with pytest.warns(UserWarning, match="unit length"):
        found = family.log_prob(x)
    first, last = stats.vonmises_fisher(mu, 5.0).logpdf(x[[0, 3]])
    np.testing.assert_allclose(found, [first, -np.inf, -np.inf, last], rtol=1e-12)
    slope = jax.grad(lambda kappa: ss.VonMisesFisher(mu, kappa).log_prob(x[[0, 3]]) @ np.r_[1, -1])
    assert slope(5.0) == pytest.approx(2, rel=1e-12)


def test_concrete_parameters_are_checked_beside_traced_ones():
    with pytest.raises(ValueError, match="kappa1: is -1"):
        jax.jit(lambda kappa0: ss.S2(NORTH, EAST, kappa0, -1.0).nu)(1.0)


def test_checks_can_be_skipped_and_then_give_nan():
    assert np.isnan(ss.VonMisesFisher(2 * NORTH, 1.0, validate_args=False).log_prob(NORTH))


@pytest.mark.parametrize(
    ("family", "arguments", "message"),
    [
        (ss.SphereUniform, (1,), "needs at least 2"),
        (ss.SphereUniform, (3.0,), "an integer"),
        (ss.SphereUniform, (1025,), "limit of 1024"),
        (ss.VonMisesFisher, (np.eye(1, 1025)[0], 1), "limit of 1024"),
        (ss.VonMisesFisher, (1.0, 1.0), r"mu: expected a shape that ends in \(p\)"),
        (ss.VonMisesFisher, (NORTH, "high"), "kappa: holds .* real numbers"),
        (ss.VonMisesFisher, ([[0, 1], [1]], 1), "mu: rows differ in length"),
        (ss.S2, ([0, 1], [1, 0], 1, 1), "needs at least 3"),
        (ss.S1, (NORTH, np.eye(4)[0], 1, 1), r"mu1: .* \(p = 3\), got \(4,\)"),
        (ss.IMS2, (NORTH, EAST, 1, 1), r"mu1: .* \(K, p = 3\)"),
        (ss.IMS2, (NORTH, np.eye(3), [1, 2], 1), r"kappa0: .* \(K = 3\)"),
        (ss.IMS1, (NORTH, np.empty((0, 3)), 1, 1), "K = 0"),
        (ss.IMS1, (NORTH, np.tile(EAST, (1025, 1)), 1, 1), "limit of 1024"),
    ],
)
def test_bad_shapes_and_sizes(family, arguments, message):
    with pytest.raises(ValueError, match=message):
        family(*arguments)
