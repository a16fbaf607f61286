import jax
import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation

from smallsphere_jax.studies import SignalPlusNoise, angular_product_error, axis_error, bent_object

pytestmark = pytest.mark.usefixtures("x64")

AXIS = np.array([2.0, -1.0, 2.0]) / 3
MODES = np.array([[1.0, 0, 0], [0, 0.6, 0.8], [-0.6, 0.8, 0]])
DRAWS = 4000


def draw(design):
    return np.asarray(design.sample(jax.random.key(0), (DRAWS,)))


def turns(x, axis=AXIS, modes=MODES):
    """The right-handed angle about the axis from each mode to each draw."""
    return np.arctan2(np.cross(modes, x) @ axis, np.sum(x * modes, -1) - (modes @ axis) ** 2)


@pytest.mark.parametrize("rho", [-0.5, 0.0, 0.7, 1.0])
def test_without_noise_the_modes_turn_by_correlated_normal_angles(rho):
    spread = np.array([0.2, 0.5, -0.4])
    x = draw(SignalPlusNoise(AXIS, MODES, 0.0, spread, rho))
    np.testing.assert_allclose(x @ AXIS, np.tile(MODES @ AXIS, (DRAWS, 1)), atol=1e-12)
    scores = turns(x) / spread
    np.testing.assert_allclose(np.cov(scores.T), rho + (1 - rho) * np.eye(3), atol=0.09)
    assert stats.kstest(scores[:, 1], "norm").pvalue > 1e-3


def test_draws_match_the_definition_simulated_with_scipy():
    x = draw(SignalPlusNoise(AXIS, MODES, 0.2, 0.8))
    random = np.random.default_rng(0)
    turned = Rotation.from_rotvec(random.normal(0, 0.8, (DRAWS, 1)) * AXIS).apply(MODES[1])
    noisy = turned + random.normal(0, 0.2, (DRAWS, 3))
    expected = noisy / np.linalg.norm(noisy, axis=-1, keepdims=True)
    np.testing.assert_allclose(np.linalg.norm(x, axis=-1), 1)
    for direction in (AXIS, *np.eye(3)):
        assert stats.ks_2samp(x[:, 1] @ direction, expected @ direction).pvalue > 1e-3


def test_an_object_bends_as_a_whole():
    design = bent_object(MODES, mu0=AXIS, multiples=[1, -0.5, 0.25], angle=0.3, noise=0.0)
    angles = turns(draw(design))
    np.testing.assert_allclose(angles, angles[:, :1] * [1, -0.5, 0.25], atol=1e-12)
    assert angles[:, 0].std() == pytest.approx(0.3, rel=0.05)


def test_the_two_ends_of_the_ellipsoid_bend_opposite_ways():
    design = bent_object(58)
    spokes, spread = np.asarray(design.mu1), np.asarray(design.sigma_h)
    np.testing.assert_allclose(np.linalg.norm(spokes, axis=-1), 1)
    assert np.sum(spread > 0) == np.sum(spread < 0) == 29
    assert np.all(np.diff(spread[np.argsort(spokes[:, 0])]) > 0)
    assert np.abs(spread).min() >= 0.16 and np.abs(spread).max() == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: SignalPlusNoise(AXIS, MODES, -0.1, 1.0), "sigma_v"),
        (lambda: SignalPlusNoise(AXIS, MODES, 0.1, np.inf), "sigma_h"),
        (lambda: SignalPlusNoise(AXIS, MODES, 0.1, 1.0, -0.6), "rho.*cannot all share"),
        (lambda: SignalPlusNoise(AXIS, MODES, 0.1, 1.0, 1.1), "rho"),
        (lambda: SignalPlusNoise(np.eye(4)[0], np.eye(4)[1:], 0.1, 1.0), "p = 4"),
        (lambda: bent_object(0), "spokes"),
        (lambda: bent_object(2 * MODES), "spokes"),
        (lambda: bent_object(MODES[0]), "spokes"),
        (lambda: bent_object(3, mu0=[0, 1]), "mu0"),
        (lambda: bent_object(3, multiples=[1, 2]), "multiples"),
        (lambda: bent_object(3, noise=-1), "noise"),
        (lambda: angular_product_error(AXIS, [0.1, 0.2], AXIS, 0.1), "nu, true_nu"),
        (lambda: axis_error(AXIS, [1.0, 0]), "mu0"),
    ],
)
def test_bad_arguments(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_losses_match_their_definitions_whatever_the_sign():
    random = np.random.default_rng(1)
    mu0 = stats.uniform_direction(3).rvs(200, random_state=random)
    nu, true_nu = random.uniform(-1, 1, (200, 2)), np.array([0.5, -0.3])

    def loss(mu0, nu):
        radii = np.arccos(nu) - np.arccos(true_nu)
        return np.degrees(np.sqrt(np.arccos(mu0 @ AXIS) ** 2 + np.sum(radii**2, axis=-1)))

    expected = np.minimum(loss(mu0, nu), loss(-mu0, -nu))
    np.testing.assert_allclose(jax.jit(angular_product_error)(mu0, nu, AXIS, true_nu), expected)
    angles = np.degrees(np.arccos(np.abs(mu0 @ AXIS)))
    np.testing.assert_allclose(jax.jit(axis_error)(mu0, AXIS), angles)


def test_a_tiny_angle_keeps_its_digits():
    tilted, pole = np.array([1e-10, 0, -1]), np.array([0, 0, 1.0])
    assert jax.jit(axis_error)(tilted, pole) == pytest.approx(np.degrees(1e-10), rel=1e-9, abs=0)
