from functools import partial

import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from numpyro import handlers
from numpyro.diagnostics import split_gelman_rubin
from numpyro.infer import Predictive
from numpyro.infer.util import log_likelihood
from scipy import stats

import smallsphere_jax as ss
from smallsphere_jax._runtime import enable_x64
from smallsphere_jax.models._model import _warn_of_trouble
from tests.estimation.support import degrees_between, knee, simulate

# Near −e₁, where a fixed frame for the headings would be singular.
AXIS = np.array([-0.96, 0.28, 0])
MODES = np.array([0.6 * AXIS + [0, 0, 0.8], -0.28 * AXIS + 0.96 * np.array([0.28, 0.96, 0])])
TRUTHS = {
    "s1": (ss.S1, {"mu1": MODES[0], "kappa0": 100.0, "kappa1": 2.0}),
    "s2": (ss.S2, {"mu1": MODES[0], "kappa0": 100.0, "kappa1": 2.0}),
    "ms2": (
        ss.MS2,
        {"mu1": MODES, "kappa0": [100.0, 50], "kappa1": [4.0, 6], "lam": [[0, 3.0], [3, 0]]},
    ),
}
ONE, _ = simulate(0)
TWO, _ = simulate(0, nu=[0.5, -0.3])


def converged_draws(model):
    @partial(jax.jit, compiler_options={"xla_backend_optimization_level": 2})
    def chain(key):
        mcmc = model.run(key, draws=2500, warmup=500, chains=1)
        return mcmc.get_samples(), mcmc.get_extra_fields()["diverging"]

    runs = [chain(key) for key in jax.random.split(jax.random.key(1))]
    draws, diverging = jax.tree.map(lambda *each: np.stack(each), *runs)
    assert diverging.mean() < 0.005
    for name, chains in draws.items():
        assert name == "lam" or split_gelman_rubin(chains).max() < 1.01, name
    return jax.tree.map(np.concatenate, draws)


@pytest.mark.parametrize("x64", [False, True], ids=["float32", "float64"])
@pytest.mark.parametrize("name", ["s2", "s1", "ms2"])
@pytest.mark.slow
def test_the_truth_is_recovered(name, x64):
    family, truth = TRUTHS[name]
    x = np.asarray(family(AXIS, **truth).sample(jax.random.key(0), (64,)))
    with enable_x64(x64):
        draws = converged_draws(getattr(ss.models, name)(x))
    assert draws["kappa0"].dtype == (np.float64 if x64 else np.float32)
    axis = ss.models.summarize_axis(draws["mu0"], 0.999)
    assert degrees_between(axis.mean, AXIS) < np.degrees(axis.cone) < 12
    for site, value in truth.items():
        assert np.all(abs(draws[site].mean(axis=0) - value) <= 4 * draws[site].std(axis=0)), site


@pytest.mark.slow
def test_a_knees_posterior_axis_lies_in_the_confidence_cone(shared_data):
    x = knee(shared_data, "gait/knee_subject01.csv")
    axis = ss.models.summarize_axis(converged_draws(ss.models.ims2(x))["mu0"])
    with pytest.warns(ss.SerialDependenceWarning):
        spread = ss.uncertainty(ss.fit(x, "ims2"), x, "model")
    assert spread.contains_axis(axis.mean)
    assert axis.cone == pytest.approx(spread.axis_cone(), rel=0.3)


@pytest.mark.slow
def test_subjects_of_any_length_and_sign_give_the_populations_axis():
    axes = stats.vonmises_fisher(AXIS, 200, seed=0).rvs(6)
    # The heights sum to about 0, so the subjects' fits differ in sign.
    across = np.cross(axes, [0, 0, 1])[:, None]
    modes = np.array([0.5, -0.5])[:, None] * axes[:, None] + 0.866 * across
    modes /= np.linalg.norm(modes, axis=-1, keepdims=True)
    xs = np.asarray(ss.IMS2(axes, modes, 300.0, 2.0).sample(jax.random.key(0), (64,)))
    subjects = [xs[: 34 + 6 * g, g] for g in range(6)]
    fits = [ss.fit(x, "ims2") for x in subjects]
    assert len({np.sign(fit.mu0 @ AXIS) for fit in fits}) == 2

    model = ss.models.hierarchical(subjects)
    sites = handlers.trace(handlers.substitute(model, model.start)).get_trace()
    total = sites["x"]["fn"].log_prob(sites["x"]["value"]).sum()
    assert total == pytest.approx(sum(fit.log_likelihood for fit in fits), abs=0.01)
    draws = converged_draws(model)
    population = ss.models.summarize_axis(draws["population_axis"], 0.999)
    assert degrees_between(population.mean, AXIS) < np.degrees(population.cone) < 15
    assert np.all(degrees_between(draws["mu0"].mean(axis=0), axes) < 3)
    # Each axis is known far better than they scatter, and given them κ has a posterior on a line.
    resultant = np.linalg.norm(draws["mu0"].sum(axis=1), axis=-1).mean()
    logs = np.linspace(2, 10, 400)
    weights = np.exp(5 * logs - np.exp(logs) * (6 - resultant)) * stats.norm.pdf(
        logs, np.log(300), 1.5
    )
    expected = np.average(logs, weights=weights)
    assert np.log(draws["population_kappa"]).mean() == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize(
    ("name", "x"), [("s2", ONE), pytest.param("ms2", TWO, marks=pytest.mark.slow)]
)
def test_the_start_is_the_maximum_likelihood(name, x):
    model = getattr(ss.models, name)(x)
    rows = log_likelihood(model, model.start, batch_ndims=0)["x"]
    assert rows.sum() == pytest.approx(ss.fit(x, name).log_likelihood, abs=0.01)


def test_the_default_prior_makes_axis_and_mode_independent_and_uniform():
    draws = Predictive(ss.models.s2(ONE), num_samples=4000)(jax.random.key(0), predict=True)
    assert draws["x"].shape == (4000, 50, 3)
    for heights in (*draws["mu0"].T, *draws["mu1"].T, (draws["mu0"] * draws["mu1"]).sum(-1)):
        assert stats.kstest(heights, stats.uniform(-1, 2).cdf).pvalue > 1e-4


@pytest.mark.parametrize("sign", [1, -1])
def test_a_prior_on_the_height_picks_the_sign_of_the_axis(sign):
    priors = ss.models.Priors(nu=dist.Uniform(*sorted([0.0, float(sign)])))
    fit, start = ss.fit(ONE, "s2"), ss.models.s2(ONE, priors).start
    np.testing.assert_allclose(start["mu0"], sign * fit.mu0, atol=1e-5)
    np.testing.assert_allclose(start["nu"], sign * fit.nu, atol=1e-5)


def test_the_start_obeys_a_users_priors():
    fit = ss.fit(ONE, "s2")
    priors = ss.models.Priors(mu0=ss.VonMisesFisher(-fit.mu0, 5.0), kappa1=dist.Uniform(5.0, 9.0))
    start = ss.models.s2(ONE, priors).start
    np.testing.assert_allclose(start["mu0"], -fit.mu0, atol=1e-6)
    assert start["nu"] == pytest.approx(-fit.nu)
    assert 5 < start["kappa1"] < 9


def test_each_trouble_of_a_run_is_named():
    apart = np.random.default_rng(0).normal([[0], [1]], size=(2, 100))
    fields = {"diverging": np.arange(200) < 3, "num_steps": np.r_[1023, np.full(199, 7)]}
    with pytest.warns(ss.ConvergenceWarning, match="3 of 200 draws.*1 traj.*R-hat is 1.[1-9]"):
        _warn_of_trouble({"nu": apart}, fields)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ss.models.s2(2 * ONE), "not 1"),
        (lambda: ss.models.ms2(ONE), "K from 2"),
        (lambda: ss.models.s2(ONE, {"kappa0": 1}), "Priors"),
        (lambda: ss.models.s2(ONE, ss.models.Priors(kappa0=dist.Normal())), "kappa0: reaches"),
        (lambda: ss.models.s2(ONE, ss.models.Priors(nu=dist.Uniform(0, 2))), "nu: reaches"),
        (lambda: ss.models.s2(ONE, ss.models.Priors(mu0=ss.SphereUniform(4))), r"\(3,\)"),
        (lambda: ss.models.s2(ONE).run(jax.random.key(0), chains=0), "chains"),
        (lambda: ss.models.hierarchical([TWO]), "at least two"),
        (lambda: ss.models.hierarchical([TWO, ONE]), "same K"),
        (lambda: ss.models.hierarchical([TWO, TWO[:2]]), r"subjects\[1\]: too few"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
