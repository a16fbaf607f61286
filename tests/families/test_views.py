"""The sample as seen from a trial axis."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from smallsphere_jax._families import View, make_sample
from tests.kernels.sphere.sphere_reference import unit


@pytest.mark.parametrize("tilt", [(0.0, 0.0), (0.3, -0.2), (-1.5, 0.7)])
def test_the_mean_heading_has_the_derivatives_of_the_mean_of_the_headings(x64, tilt):
    rng = np.random.default_rng(0)
    x, weights = unit(rng.normal(size=(20, 2, 3))), rng.random(20)
    sample = make_sample(x, weights, jnp.asarray(unit(rng.normal(size=3))), jnp.zeros(()))

    def expansion(mean):
        slope = jax.jacfwd(mean)
        orders = (mean, slope, jax.jacrev(mean), jax.jacfwd(slope))
        return jax.jit(lambda at: [each(at) for each in orders])(jnp.array(tilt))

    found = expansion(lambda at: View(sample, at).mean_heading())
    expected = expansion(lambda at: View(sample, at).headings() @ (weights / weights.sum()))
    for ours, by_autodiff in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, by_autodiff, rtol=1e-11, atol=1e-12)


def test_its_derivatives_in_the_tilt_and_the_weights_commute(x64):
    x = unit(np.random.default_rng(0).normal(size=(6, 1, 3)))

    def mean(tilt, weights):
        sample = make_sample(x, weights, jnp.array([0.0, 0.6, 0.8]), jnp.zeros(()))
        return View(sample, tilt).mean_heading()[0, 0]

    (_, one_way), (other_way, _) = jax.jit(jax.hessian(mean, (0, 1)))(jnp.ones(2) / 4, jnp.ones(6))
    assert np.abs(one_way).max() > 0.01
    np.testing.assert_allclose(one_way, other_way.T, atol=1e-12)


def test_a_long_sample_summed_in_blocks_gives_the_same_mean_and_curvature(x64):
    rng = np.random.default_rng(0)
    x, weights = unit(rng.normal(size=(2**18, 1, 3)) + np.array([0, 3.0, 0])), rng.random(2**18)
    sample = make_sample(x, weights, jnp.array([0.6, 0.0, 0.8]), jnp.zeros(()))

    def expansion(mean):
        def orders(sample, at):
            return mean(View(sample, at)), jax.hessian(lambda t: mean(View(sample, t)))(at)

        return jax.jit(orders)(sample, jnp.array([0.1, -0.05]))

    expected = expansion(lambda view: view.headings() @ view.normalized_weights)
    for ours, by_autodiff in zip(expansion(View.mean_heading), expected, strict=True):
        np.testing.assert_allclose(ours, by_autodiff, rtol=1e-9, atol=1e-11)
