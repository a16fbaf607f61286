"""Derivatives of fits against finite differences, from one compiled program for each model."""

import functools

import jax
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree

import smallsphere_jax as ss
from tests.estimation.support import knee, simulate

FIELDS = ("mu0", "mu1", "nu", "kappa0", "kappa1", "lam", "correlation", "log_likelihood", "bic")
ROWS = 40
MODELS = ["ims2", *(pytest.param(name, marks=pytest.mark.slow) for name in ("ims1", "ms2"))]

pytestmark = pytest.mark.usefixtures("x64")


def estimates(model, x, weights, mu0=None):
    if model == "circles":
        circles = ss.fit_circles(x, weights=weights, normalize=True)
        return ravel_pytree([circles.mu0, circles.nu])[0]
    result = ss.fit(x, model, weights=weights, mu0=mu0, normalize=True)
    return ravel_pytree([getattr(result, name) for name in FIELDS])[0]


@functools.cache
def program(model):
    """The estimates, and the gradient of the one at an index."""

    def value_and_gradient(arguments, index):
        value, pull_back = jax.vjp(functools.partial(estimates, model), *arguments)
        return value, pull_back(jax.nn.one_hot(index, value.size))

    return jax.jit(value_and_gradient)


def assert_gradients_match(model, x, *axis, step=1e-5):
    rng, run = np.random.default_rng(0), program(model)
    arguments = (x, rng.uniform(0.5, 2, ROWS), *axis)
    gradients = [run(arguments, index)[1] for index in range(run(arguments, 0)[0].size)]
    for place, argument in enumerate(arguments):
        change = rng.normal(size=argument.shape) * step * (100 if place == 1 else 1)
        ahead, behind = (
            np.asarray(run((*arguments[:place], at, *arguments[place + 1 :]), 0)[0])
            for at in (argument + change, argument - change)
        )
        slopes = [np.vdot(gradient[place], change) for gradient in gradients]
        np.testing.assert_allclose(slopes, (ahead - behind) / 2, rtol=1e-3, atol=1e-12)


def sample(**setting):
    return simulate(0, ROWS, **{"kappa1": 2.0, "nu": [0.5, -0.2], **setting})[0]


@pytest.mark.parametrize("model", [*MODELS, "circles"])
def test_gradients_in_the_data_and_the_weights(model):
    assert_gradients_match(model, sample())


@pytest.mark.parametrize("model", MODELS)
def test_gradients_on_a_real_knee(shared_data, model):
    x = knee(shared_data, "gait/knee_subject01.csv")[: 3 * ROWS : 3, 1:]
    assert_gradients_match(model, x, step=1e-6)


def test_gradients_in_a_held_axis_and_with_no_circle():
    x, axis = simulate(0, ROWS, nu=[0.5])
    assert_gradients_match("bm", x, axis)
    # Heights at both poles are fitted best by an edge of the parameter space.
    poles = np.where(np.arange(ROWS) % 2, 3, -3)[:, None, None] * axis
    assert_gradients_match("bm", x + poles, axis)


def test_a_failed_fit_has_a_nan_gradient():
    x = sample()
    x[:, 1] = x[0, 1]
    value, gradients = program("ims2")((x, np.ones(ROWS)), 0)
    assert np.isnan(value).all()
    assert np.isnan(gradients[0]).all()


@pytest.mark.parametrize("options", [{"method": "moments"}, {"penalty": 1.0}])
def test_other_estimators_refuse(options):
    with pytest.raises(ValueError, match="has no gradient"):
        jax.grad(lambda x: ss.fit(x, "ms2", **options).kappa0[0])(sample())
