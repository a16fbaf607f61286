import jax
import numpy as np
import pytest
from scipy import optimize
from scipy.spatial.transform import Rotation

import smallsphere_jax as ss
from smallsphere_jax._runtime import enable_x64
from smallsphere_jax.estimation import _optimizer
from smallsphere_jax.kernels.torus import is_nearly_log_concave
from tests.estimation.support import REFERENCE, degrees_between, knee
from tests.kernels.torus import torus_reference as reference

AXIS = np.array([0.0, 0, 1])


def fit(x, rows=1000, **options):
    """Padded at weight 0, so that all data sets with one K share a program."""
    weights = np.arange(rows) < len(x)
    return ss.fit(np.resize(x, (rows, *x.shape[1:])), "ms2", weights=1.0 * weights, **options)


def on_circles(heights, angles):
    radius = np.sqrt((1 - heights) * (1 + heights))
    return np.stack([radius * np.cos(angles), radius * np.sin(angles), heights], -1)


def turning(seed, n, multiples, spread=0.4, noise=0.05):
    """Directions that turn about the third axis by multiples of one angle, plus noise."""
    rng, count = np.random.default_rng(seed), len(multiples)
    turns = spread * rng.normal(size=(n, 1)) * multiples + noise * rng.normal(size=(n, count))
    heights = np.linspace(-0.4, 0.7, count) + 0.02 * rng.normal(size=(n, count))
    return on_circles(heights, np.arange(count) + turns)


def longitudes(x):
    return np.arctan2(x[..., 1], x[..., 0])


def score(result, x):
    with enable_x64():
        return float(result.distribution.log_prob(x).sum())


@pytest.mark.parametrize("row", REFERENCE["ms2"], ids=lambda r: f"{r['file']}{r['components']}")
def test_knees_reach_the_reference_maximum(shared_data, row):
    result = fit(knee(shared_data, row["file"])[:, row["components"]])
    assert result.converged
    assert result.log_likelihood == pytest.approx(row["log_likelihood"], abs=0.01)
    assert result.log_likelihood_error == 0
    assert degrees_between(result.mu0, row["mu0"]) < 0.01
    np.testing.assert_allclose(result.lam, row["lam"], rtol=1e-3)


@pytest.mark.parametrize("row", REFERENCE["ms2_floor"], ids=lambda row: row["file"])
@pytest.mark.optimized
@pytest.mark.slow
def test_whole_knees_beat_their_floors_and_are_confirmed(shared_data, row):
    x = knee(shared_data, row["file"])
    result = fit(x)
    assert result.status == ss.Status.CONVERGED
    assert result.log_likelihood > row["log_likelihood"] - 0.05 * len(x)
    assert 0 < result.log_likelihood_error < 0.1 * len(x)
    assert result.correlation.min() > 0.95
    floor = ss.MS2(*(np.array(row[name]) for name in ("mu0", "mu1", "kappa0", "kappa1", "lam")))
    with enable_x64():
        padded = np.resize(x, (1000, 5, 3))
        ours, theirs = (
            np.asarray(d.log_prob(padded))[: len(x)].sum() for d in (result.distribution, floor)
        )
    assert ours == pytest.approx(result.log_likelihood, abs=1e-4)
    assert ours > theirs


@pytest.mark.parametrize(("spread", "noise"), [(0, 0.3), (0.4, 0.05), (0.4, 1e-3), (0.02, 1e-3)])
@pytest.mark.optimized
@pytest.mark.slow
def test_a_precise_rig_recovers_every_concentration(spread, noise):
    rng = np.random.default_rng(0)
    nu = np.array([np.cos(np.radians(1)), 0.1, -0.05, 0.02, 0.15])
    kappa0 = np.array([5e8, 5e5, 5e5, 5e5, 5e5])
    angles = np.arange(5) + spread * rng.normal(size=(1000, 1)) + noise * rng.normal(size=(1000, 5))
    x = on_circles(rng.normal(nu, (2 * kappa0) ** -0.5, (1000, 5)), angles)
    result = fit(x @ np.linalg.qr(rng.normal(size=(3, 3)))[0])
    assert result.converged
    np.testing.assert_allclose(result.kappa0, kappa0, rtol=0.2)


@pytest.mark.parametrize(
    ("rows", "maximum"), [(slice(None), 5462.55), (slice(96), 4024.01), (slice(32, None), 5230.15)]
)
@pytest.mark.optimized
def test_a_mechanical_hinge_on_a_short_arc(shared_data, rows, maximum):
    """The maxima are this library's own, and guard against a fit that ends lower."""
    x = ss.io.read_directions(shared_data / "joints" / "short_arc.csv")[rows]
    result = fit(x)
    assert result.status == ss.Status.CONVERGED
    assert result.log_likelihood > maximum - 0.01


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.optimized
def test_a_rigid_short_arc_with_a_direction_near_the_axis(seed):
    rng = np.random.default_rng(seed)
    colatitudes = np.radians([10 ** rng.uniform(-0.5, 0.5), 80, 91, 92, 103])
    turns = rng.uniform(0.1, 0.3) * np.sin(np.linspace(0, rng.uniform(3, 9), 128))
    wobble = Rotation.from_rotvec(3e-4 * rng.normal(size=(128, 3)))
    poses = (Rotation.from_rotvec(turns[:, None] * AXIS) * wobble).as_matrix()
    x = on_circles(np.cos(colatitudes), rng.uniform(0, 0.3, 5)) @ poses.mT
    result, held = fit(x), fit(x, mu0=AXIS)
    assert result.converged and held.converged
    assert result.log_likelihood > held.log_likelihood
    assert degrees_between(result.mu0, AXIS) < 1


@pytest.mark.slow
def test_a_fit_that_runs_out_of_evaluations_says_so(monkeypatch):
    # Four evaluations in all. No other test fits this shape, so the limit is compiled in here.
    monkeypatch.setattr(_optimizer, "_EVALUATIONS_PER_STEP", 4 / _optimizer.NEWTON_STEPS)
    with pytest.warns(ss.ConvergenceWarning, match="stopped short"):
        result = fit(turning(0, 50, [1.0, 0.8], noise=1e-3), rows=1025)
    assert result.status == ss.Status.MAX_STEPS and np.isfinite(result.log_likelihood)


def test_tempering_is_spared_only_where_no_mode_can_hide(x64):
    """Then no mode rises more than 1 above the centre."""
    rng, verdicts = np.random.default_rng(0), set()
    for _ in range(60):
        kappa, loading = 10 ** rng.uniform(0, 4) * rng.uniform(0.5, 1, 4), rng.normal(size=4)
        lam = np.outer(loading, loading) * (1 - np.eye(4))
        values, vectors = np.linalg.eigh(lam / np.sqrt(np.outer(kappa, kappa)))
        lam *= (1 + rng.uniform(0, 3) / np.sqrt(kappa.mean())) / values[-1]

        def loss(theta, kappa=kappa, lam=lam):
            return kappa @ (1 - np.cos(theta)) - np.sin(theta) @ lam @ np.sin(theta) / 2

        rise = -optimize.minimize(loss, 0.3 * vectors[:, -1]).fun
        verdicts.add((bool(jax.jit(is_nearly_log_concave)(kappa, lam)), rise > 1))
    assert {(True, False), (False, True)} <= verdicts and (True, True) not in verdicts


@pytest.mark.parametrize("seed", range(8))
def test_a_pair_matches_its_moments_and_no_search_beats_it(seed):
    rng = np.random.default_rng(seed)
    x = turning(
        seed, 40, rng.uniform(-1, 1, 2), 10 ** rng.uniform(-1, 0.7), 10 ** rng.uniform(-2, 0)
    )
    result = fit(x)
    assert result.converged
    assert score(result, x) == pytest.approx(result.log_likelihood, abs=1e-6)
    across = np.cross(result.mu0, result.mu1)
    phi = np.arctan2((x * across).sum(-1), (x * np.cross(across, result.mu0)).sum(-1))

    def loss(theta):
        turned, kappa, lam = phi - theta[:2], theta[2:4], theta[4]
        exponent = np.cos(turned) @ kappa + lam * np.sin(turned).prod(1)
        return reference.brute_force(np.abs(kappa), lam * (1 - np.eye(2))) - exponent.mean()

    found = np.array([0, 0, *result.kappa1, result.lam[0, 1]])
    assert optimize.minimize(loss, found, method="Nelder-Mead").fun > loss(found) - 1e-8

    a, b = np.meshgrid(*[reference.grid(result.kappa1, result.lam)[0]] * 2, indexing="ij")
    exponent = found[2] * np.cos(a) + found[3] * np.cos(b) + found[4] * np.sin(a) * np.sin(b)
    mass = np.exp(exponent - exponent.max()).ravel()
    moments = np.cov(np.sin([a.ravel(), b.ravel()]), aweights=mass)
    expected = moments[0, 1] / np.sqrt(moments[0, 0] * moments[1, 1])
    assert result.correlation[0, 1] == pytest.approx(expected, abs=1e-8)


def test_one_direction_is_s2():
    x = turning(0, 50, [1.0])
    result = ss.fit(x, "ms2", mu0=AXIS)
    mean = np.exp(1j * longitudes(x)).mean()
    assert longitudes(result.mu1)[0] == pytest.approx(np.angle(mean), abs=1e-9)
    ratio = np.exp(np.diff(reference.log_circle(result.kappa1 + np.array([-1e-4, 1e-4]), 0)))
    assert np.log(ratio[0]) / 2e-4 == pytest.approx(abs(mean), abs=1e-8)
    assert (result.lam.tolist(), result.correlation.tolist()) == ([[0]], [[1]])


def test_moments_invert_the_matrix_of_the_sines():
    x = turning(0, 50, [1.0, -0.7])
    result = ss.fit(x, "ms2", mu0=AXIS, method="moments")
    centre = np.angle(np.exp(1j * longitudes(x)).mean(0))
    sine = np.sin(longitudes(x) - centre)
    np.testing.assert_allclose(longitudes(result.mu1), centre, atol=1e-9)
    np.testing.assert_allclose(
        np.diag(result.kappa1) - result.lam, np.linalg.inv(sine.T @ sine / 50)
    )
    assert score(result, x) == pytest.approx(result.log_likelihood, abs=1e-6)
    copies = on_circles(x[..., 2], longitudes(x)[:, :1] + [0, 1])
    with pytest.warns(ss.ConvergenceWarning):
        assert ss.fit(copies, "ms2", mu0=AXIS, method="moments").status == ss.Status.DEGENERATE


@pytest.mark.slow
def test_the_pseudolikelihood_is_maximized():
    x = turning(0, 50, [1.0, -0.7])
    result = ss.fit(x, "ms2", mu0=AXIS, method="pseudolikelihood")

    def loss(theta):
        turned, kappa = longitudes(x) - theta[:2], theta[2:4]
        field = theta[4] * np.sin(turned)[:, ::-1]
        exponent = kappa * np.cos(turned) + field * np.sin(turned)
        return (reference.log_circle(kappa, field) - exponent).sum(1).mean()

    found = np.array([*longitudes(result.mu1), *result.kappa1, result.lam[0, 1]])
    assert result.converged
    assert optimize.minimize(loss, found, method="Nelder-Mead").fun > loss(found) - 1e-8
    assert score(result, x) == pytest.approx(result.log_likelihood, abs=1e-6)


@pytest.mark.optimized
@pytest.mark.slow
def test_a_penalty_fits_more_spokes_than_subjects():
    multiples = np.linspace(0.4, 1, 12) * (-1) ** np.arange(12)
    x, fresh = turning(0, 10, multiples), turning(1, 10, multiples)
    with pytest.raises(ValueError, match=r"K ≥ n.*penalty='auto'"):
        ss.fit(x, "ms2")
    result = ss.fit(x, "ms2", penalty="auto")
    assert result.converged and np.isnan([result.aic, result.bic]).all()
    assert (np.sign(result.correlation) == np.sign(np.outer(multiples, multiples))).all()
    assert score(result, x) == pytest.approx(result.log_likelihood, abs=1e-6)
    assert score(result, fresh) > score(ss.fit(x, "ims2"), fresh)
    unrelated = ss.fit(turning(0, 10, 0 * multiples, noise=0.3), "ms2", penalty="auto")
    assert unrelated.converged
    assert unrelated.penalty > 10 > result.penalty


@pytest.mark.slow
def test_a_penalty_is_that_many_shuffled_rows():
    x = turning(0, 12, [1.0, 0.6])
    shuffled = np.stack(np.broadcast_arrays(x[:, None, 0], x[None, :, 1]), 2).reshape(-1, 2, 3)
    weights = np.concatenate([np.ones(12), np.full(144, 3 / 144), np.zeros(844)])
    both = np.resize(np.concatenate([x, shuffled]), (1000, 2, 3))
    expected = ss.fit(both, "ms2", weights=weights)
    result = ss.fit(x, "ms2", penalty=3.0)
    assert result.penalty == 3
    np.testing.assert_allclose(result.lam, expected.lam, rtol=1e-5)
    np.testing.assert_allclose(result.mu1, expected.mu1, atol=1e-6)
    assert score(result, x) == pytest.approx(result.log_likelihood, abs=1e-6)
