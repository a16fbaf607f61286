"""Fitting GMS2, judged by quadrature in NumPy."""

import jax
import numpy as np
import pytest
from scipy import stats

import smallsphere_jax as ss
from smallsphere_jax._families._core._parameters import Parameters
from smallsphere_jax._families._gms2 import _confirmation, _factor as _coupled, _model as _gms2
from tests.estimation.support import degrees_between, knee, simulate
from tests.kernels.coupled.coupled_reference import Gms2, random_gms2, unit

# Every fitted data set has K = 2 and 33 to 64 rows, so that one program fits them all.

pytestmark = pytest.mark.slow


def parameters(result):
    return Gms2(result.mu0, result.mu1, result.kappa0, result.kappa1, result.coupling)


def log_likelihood(model, x, nodes):
    return model.exponent(x).sum() - len(x) * model.chain(nodes)[0]


def geared(seed, noise=0.1):
    """The second longitude is a curved function of the first, which MS2 cannot express."""
    rng = np.random.default_rng(seed)
    first = rng.vonmises(0, 1.5, 60)
    second = 2 * np.arctan(0.5 * np.tan(first / 2 + 0.4)) + noise * rng.normal(size=60)
    angle, height = np.stack([first, second], 1), rng.normal([0.6, -0.2], 0.03, (60, 2))
    radius = np.sqrt(1 - height**2)
    return np.stack([radius * np.cos(angle), radius * np.sin(angle), height], -1)


@pytest.mark.parametrize("seed", range(3))
def test_the_fit_is_a_maximum_of_the_true_likelihood(seed):
    x, rng = geared(seed), np.random.default_rng(seed)
    result = ss.fit(x, "gms2")
    best = parameters(result)
    assert result.status == ss.Status.CONVERGED
    assert result.log_likelihood == pytest.approx(log_likelihood(best, x, 256), abs=1e-6)
    assert result.log_likelihood > ss.fit(x, "ms2").log_likelihood + 10
    assert degrees_between(result.mu0, [0, 0, 1]) < 2

    for name, value in best._asdict().items():
        step = 1e-4 * np.abs(value).max() * rng.normal(size=value.shape)
        if name == "coupling":
            step = (step + step.transpose(1, 0, 3, 2)) * (1 - np.eye(2))[..., None, None]
        for moved in (value + step, value - step):
            near = best._replace(**{name: unit(moved) if "mu" in name else moved})
            assert log_likelihood(near, x, 256) < result.log_likelihood + 1e-7


@pytest.mark.parametrize("seed", range(8))
def test_it_never_scores_below_ms2(seed):
    rng = np.random.default_rng(seed)
    kappa0, kappa1 = 10 ** rng.uniform(1, 6, 2), 10 ** rng.uniform(-1, 2, 2)
    x, _ = simulate(seed, 40, kappa0, kappa1, rng.uniform(-0.9, 0.9, 2))
    result = ss.fit(x, "gms2")
    assert result.converged
    assert result.log_likelihood >= ss.fit(x, "ms2").log_likelihood


@pytest.mark.parametrize("name", ["walk", "subject01", "gaps", "bmclab"])
def test_real_knees(name, shared_data):
    x = knee(shared_data, f"gait/knee_{name}.csv")[:, 1:3]
    x = x[:: -(-len(x) // 64)]
    result = ss.fit(x, "gms2")
    assert result.status == ss.Status.CONVERGED
    assert result.log_likelihood == pytest.approx(
        log_likelihood(parameters(result), x, 2048), abs=1e-5
    )
    assert result.log_likelihood > ss.fit(x, "ms2").log_likelihood
    assert result.correlation == pytest.approx(np.ones((2, 2)), abs=0.02)


def test_a_copied_direction_has_no_maximum():
    x = geared(0)[:, [0, 0]]
    with pytest.warns(ss.ConvergenceWarning, match="copies another"):
        result = ss.fit(x, "gms2")
    assert (result.converged, result.status) == (False, ss.Status.DEGENERATE)


@pytest.mark.parametrize("k", [2, 3])
@pytest.mark.optimized
def test_a_normalizer_that_misses_mass_is_not_confirmed(k, monkeypatch, x64):
    model = random_gms2(np.random.default_rng(k), k, 3, 20)
    honest = _confirmation.coupled_log_normalizer

    @jax.jit
    def review(theta, missed):
        def too_small(exponent):
            value, error = honest(exponent)
            return value - missed, error

        monkeypatch.setattr(_confirmation, "coupled_log_normalizer", too_small)
        return _gms2.GMS2.check_normalizer(theta, theta.mu1[None], np.ones(1), None, True)[:3]

    theta = Parameters(**model._asdict())
    value, _, confirmed = review(theta, 0.0)
    assert confirmed
    assert value == pytest.approx(model.exponent(model.mu1) - model.brute_force(128), abs=1e-8)
    _, error, confirmed = review(theta, 0.3)
    assert not confirmed
    assert error == pytest.approx(0.3, abs=0.1)


@pytest.mark.optimized
def test_a_sampled_fit_finds_the_coupling_or_reports_its_bound(x64):
    rng = np.random.default_rng(0)
    turn = np.eye(3)[:, [1, 2, 0]]
    first = unit(rng.normal([1, 0, 0], 1, (2000, 3)))
    second = [stats.vonmises_fisher.rvs(mode, 10, random_state=rng)[0] for mode in first @ turn]
    headings = _coupled._Headings(np.stack([first.T, np.transpose(second)]), np.full(2000, 5e-4))
    factor = _coupled.COUPLED_FACTOR

    @jax.jit
    def solve(headings, bound):
        start = factor.start(headings, {"heading": np.eye(2, 3), "kappa1": np.ones(2)})
        state, status = factor.solve(headings, start._replace(bound=bound))
        return status, factor.fields(headings, state)["coupling"][0, 1]

    status, coupling = solve(headings, 1e4)
    assert status == ss.Status.CONVERGED
    np.testing.assert_allclose(coupling, 10 * turn, atol=1)
    status, coupling = solve(headings, 5.0)
    assert status == ss.Status.AT_BOUND
    assert 5 < np.linalg.norm(coupling) < 7


@pytest.mark.parametrize(("k", "p"), [(10, 3), (7, 4), (5, 5), (4, 6), (3, 7), (2, 10), (1, 18)])
def test_the_stated_limits_are_the_real_ones(k, p):
    _gms2.GMS2.check_size(k, p)
    for shape in ((k + 1, p), (k, p + 1)):
        with pytest.raises(ValueError, match="past the limit for 'gms2'"):
            ss.fit(unit(np.ones((300, *shape))), "gms2")


def test_too_few_rows_are_refused():
    with pytest.raises(ValueError, match="needs at least 6"):
        ss.fit(geared(0)[:5], "gms2")
