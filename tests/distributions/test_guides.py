"""Variational guides on directions, angles and rotations."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro import infer
from numpyro.infer import autoguide
from scipy import special, stats

import smallsphere_jax as ss

KEY = jax.random.key(0)
OBLIQUE = np.array([2.0, -1.0, 2.0]) / 3


def fit(model, guide, loss, key=KEY):
    optimizer = numpyro.optim.Adam(lambda step: 0.1 * 0.996**step)
    return infer.SVI(model, guide, optimizer, loss).run(key, 1000, progress_bar=False).params


def test_auto_normal_fits_diffuse_directions_angles_and_rotations():
    """A rotation below κ = 3 has a second optimum, which covers both signs of its quaternion."""

    def model():
        numpyro.sample("direction", ss.VonMisesFisher(OBLIQUE, 2.0))
        numpyro.sample("angle", ss.MultivariateVonMises([2.5], 1.0, [[0.0]]))
        numpyro.sample("rotation", ss.MatrixFisher(3 * np.eye(3)))

    def posterior_draws(key):
        guide = autoguide.AutoNormal(model)
        parameters = fit(model, guide, infer.Trace_ELBO(16), key)
        return guide.sample_posterior(key, parameters, sample_shape=(4000,))

    # The noise of one run's optimizer moves the angle's mean cosine by about 0.025.
    draws = jax.device_get(jax.lax.map(posterior_draws, jax.random.split(KEY, 16)))
    found = [
        np.mean(draws["direction"] @ OBLIQUE),
        np.mean(np.cos(draws["angle"] - 2.5)),
        np.mean(np.trace(draws["rotation"], axis1=-2, axis2=-1) - 1) / 2,
    ]
    # A uniform rotation's angle has the density 1 − cos θ.
    cosine = np.cos(np.linspace(0, np.pi, 1001))
    turned = np.average(cosine, weights=(1 - cosine) * np.exp(6 * cosine))
    expected = [1 / np.tanh(2) - 1 / 2, special.i1(1) / special.i0(1), turned]
    np.testing.assert_allclose(found, expected, atol=0.06)


def test_the_density_that_a_guide_adds_integrates_to_one(x64):
    transform = dist.biject_to(ss.SphereUniform.support)
    length = np.linspace(1e-3, 4, 4001)
    z = length[:, None] * OBLIQUE
    jacobian = jax.jit(
        lambda z: transform.log_abs_det_jacobian(z, *transform.call_with_intermediates(z))
    )
    assert np.trapezoid(np.exp(jacobian(z)) * length**2, length) == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize("family", [autoguide.AutoNormal, autoguide.AutoMultivariateNormal])
def test_quantiles_warn_and_the_median_and_draws_do_not(family):
    def summaries(model):
        guide = family(model)
        svi = infer.SVI(model, guide, numpyro.optim.Adam(0.1), infer.Trace_ELBO())
        parameters = svi.get_params(svi.init(KEY))
        with warnings.catch_warnings(action="error"):
            guide.median(parameters), guide.sample_posterior(KEY, parameters, sample_shape=(2,))
        return guide.quantiles(parameters, [0.05, 0.95])

    with pytest.warns(UserWarning, match="quantiles are wrong.*sample_posterior"):
        jax.eval_shape(lambda: summaries(lambda: numpyro.sample("x", ss.SphereUniform(3))))


def torus_problem(count):
    target = ss.MultivariateVonMises(np.zeros(count), 20.0, 6 * (1 - np.eye(count)))

    def guide():
        kappa = jnp.exp(numpyro.param("log_kappa", 0.0))
        lam = kappa * numpyro.param("link", 0.0) / 10 * (1 - np.eye(count))
        numpyro.sample("x", ss.MultivariateVonMises(np.zeros(count), kappa, lam))

    return lambda: numpyro.sample("x", target), guide


@pytest.mark.optimized
def test_a_torus_guide_finds_the_concentration_and_the_association():
    with warnings.catch_warnings(action="error"):
        found = jax.jit(lambda: fit(*torus_problem(2), infer.Trace_ELBO(16)))()
    assert np.exp(found["log_kappa"]) == pytest.approx(20, rel=0.1)
    assert found["link"] == pytest.approx(3, abs=0.5)


def test_three_angles_warn_under_the_plain_elbo_and_not_under_the_one_advised():
    model, guide = torus_problem(3)

    def differentiate(elbo):
        gradient = jax.grad(lambda parameters: elbo.loss(KEY, parameters, model, guide))
        jax.eval_shape(gradient, {"log_kappa": 0.0, "link": 0.0})

    with pytest.warns(UserWarning, match="MultivariateVonMises: .*TraceGraph_ELBO"):
        differentiate(infer.Trace_ELBO())
    with warnings.catch_warnings(action="error"):
        differentiate(infer.TraceGraph_ELBO())


def test_a_hierarchy_of_axes_does_not_depend_on_their_signs():
    axes = stats.vonmises_fisher(OBLIQUE, 200.0, seed=0).rvs(12)

    def model():
        axis = numpyro.sample("axis", ss.SphereUniform(3))
        kappa = numpyro.sample("kappa", dist.LogNormal(3.0, 3.0))
        with numpyro.plate("subjects", len(axes)):
            own = numpyro.sample("own", ss.Watson(axis, kappa))
            numpyro.sample("measured", ss.Watson(own, 3000.0), obs=axes)

    def run():
        mcmc = infer.MCMC(infer.NUTS(model), num_warmup=300, num_samples=300, progress_bar=False)
        mcmc.run(KEY)
        return mcmc.get_samples()

    draws = jax.device_get(jax.jit(run)())
    assert set(np.sign(draws["own"][-1] @ OBLIQUE)) == {-1, 1}
    # Near the axis, sin²θ is exponential with mean 1/κ. The fitted axis takes one of the 12.
    expected = 11 / (12 - np.linalg.eigvalsh(axes.T @ axes)[-1])
    assert np.median(draws["kappa"]) == pytest.approx(expected, rel=0.15)
