"""The Bayesian model of a rigid segment."""

import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from numpy.testing import assert_allclose
from numpyro import handlers
from numpyro.diagnostics import effective_sample_size
from numpyro.infer import Predictive
from scipy import stats

import smallsphere_jax as ss
from tests.estimation.support import degrees_between
from tests.families.test_rigid import SETTINGS, simulate

X = simulate(*SETTINGS["a knee"])[0]

pytestmark = pytest.mark.slow


def test_it_starts_at_the_fit_whichever_sign_the_prior_gives_the_axis():
    result = ss.fit(X, "rigid")
    model = ss.models.rigid(X, ss.models.Priors(mu0=ss.VonMisesFisher(-result.mu0, 5.0)))

    def values():
        sites = handlers.trace(handlers.substitute(model, model.start)).get_trace()
        return {name: sites[name]["value"] for name in ("mu0", "mu1", "nu", "kappa", "precision")}

    for name, value in jax.jit(values)().items():
        sign = -1 if name in ("mu0", "nu") else 1
        assert_allclose(value, sign * getattr(result, name), rtol=1e-3, atol=1e-5, err_msg=name)


def test_the_prior_has_uniform_directions_and_no_favoured_wobble():
    model = ss.models.rigid(X)
    sites = ["mu0", "mu1", "nu", "precision", "turn_precision"]
    draws = jax.jit(Predictive(model, num_samples=2000, return_sites=sites))(jax.random.key(0))
    mu0, mu1, nu, precision, turn = (np.array(draws[name], float) for name in sites)
    cosines = (mu1 @ mu1.mT)[:, *np.triu_indices(5, 1)]
    tightest = np.linalg.eigh(precision)[1][..., 2] @ np.array(model.start["mu0"])
    for uniform in *cosines.T, *nu.T, *mu1[:, 0].T, 2 * np.abs(tightest) - 1:
        assert stats.kstest(uniform, "uniform", (-1, 2)).pvalue > 1e-4
    error = np.einsum("nij,nj->ni", precision, mu0) - turn[:, None] * mu0
    assert np.median(np.abs(error).max(1) / np.abs(precision).max((1, 2))) < 1e-6


def test_what_it_cannot_use_is_refused():
    with pytest.raises(ValueError, match=r"priors\.nu: the heights"):
        ss.models.rigid(X, ss.models.Priors(nu=dist.Uniform(0.0, 1.0)))
    with pytest.raises(ValueError, match=r"priors\.wobble_precision: reaches -inf"):
        ss.models.rigid(X, ss.models.Priors(wobble_precision=dist.Normal()))
    with pytest.raises(ValueError, match="no noise of their own"):
        ss.models.rigid(simulate(*SETTINGS["no noise"])[0])


@pytest.mark.optimized
@pytest.mark.filterwarnings("ignore:NUTS may not have converged. the largest R-hat")
def test_the_posterior_agrees_with_the_likelihoods_curvature():
    result = ss.fit(X, "rigid")
    mcmc = ss.models.rigid(X).run(jax.random.key(0), draws=500, warmup=100, chains=1)
    draws = jax.device_get(mcmc.get_samples())
    axis, errors = ss.models.summarize_axis(draws["mu0"]), ss.uncertainty(result, X, kind="model")
    assert not mcmc.get_extra_fields()["diverging"].any()
    assert effective_sample_size(draws["mu0"][None, :, 1:]).min() > 100
    assert degrees_between(axis.mean, result.mu0) < np.degrees(axis.cone) / 5
    assert axis.cone == pytest.approx(errors.axis_cone(), rel=0.2)
    assert_allclose(draws["mu1"].std(axis=0), errors.stderr.mu1, rtol=0.3, atol=2e-3)
