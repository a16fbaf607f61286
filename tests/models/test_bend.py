"""The Bayesian model of a bend."""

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
from tests.families.test_bend import FEW, simulate

pytestmark = pytest.mark.slow


def test_it_starts_at_the_fit_whichever_sign_the_prior_gives_the_axis():
    x = simulate(FEW)[0]
    result = ss.fit(x, "bend")
    model = ss.models.bend(x, ss.models.Priors(mu0=ss.VonMisesFisher(-result.mu0, 5.0)))
    sites = handlers.trace(handlers.substitute(model, model.start)).get_trace()
    assert_allclose(sites["mu0"]["value"], -result.mu0, atol=1e-6)
    assert_allclose(sites["mu1"]["value"], result.mu1, atol=1e-5)
    assert sites["x"]["fn"].log_prob(x).sum() == pytest.approx(result.log_likelihood, abs=0.01)


def test_the_modes_are_uniform_under_the_prior():
    model = ss.models.bend(simulate(FEW)[0])
    draws = Predictive(model, num_samples=2000, return_sites=["mu1"])(jax.random.key(0))
    for direction in (model.start["mu0"], np.eye(3)[0], ss.fit(simulate(FEW)[0], "bend").mu1[0]):
        assert stats.kstest(draws["mu1"][:, 0] @ direction, "uniform", (-1, 2)).pvalue > 1e-3


def test_bad_priors_and_sizes_are_refused():
    with pytest.raises(ValueError, match=r"priors\.turn_scale: reaches -inf"):
        ss.models.bend(simulate(FEW)[0], ss.models.Priors(turn_scale=dist.Normal()))
    with pytest.raises(ValueError, match="limit of 256"):
        ss.models.bend(np.ones((5, 257, 3)))


@pytest.mark.optimized
def test_with_more_spokes_than_rows_the_turns_keep_their_size():
    x, theta, (mu0, _, kappa, turn) = simulate((16, 32), turn=0.2)
    mcmc = ss.models.bend(x).run(jax.random.key(0), draws=400, warmup=100, chains=1)
    draws = jax.device_get(mcmc.get_samples())
    assert mcmc.get_extra_fields()["diverging"].mean() < 0.01
    axis = ss.models.summarize_axis(draws["mu0"], 0.999)
    assert degrees_between(axis.mean, mu0) < np.degrees(axis.cone)
    # The true bend moves the spokes by far more than their noise, which settles the axis.
    assert np.degrees(ss.models.summarize_axis(draws["mu0"]).cone) < 5
    size = np.linalg.norm(draws["turn"], axis=1) / (theta.std() * np.linalg.norm(turn))
    assert np.quantile(size, 0.05) < 1 < np.quantile(size, 0.95) < 2
    assert effective_sample_size(size[None]) > 50
    assert np.mean(np.abs(np.log(draws["kappa"] / kappa).mean(axis=0))) < 0.5
