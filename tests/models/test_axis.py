import numpy as np
import pytest
from scipy import stats

import smallsphere_jax as ss


def test_the_cone_is_that_of_the_vmf_whatever_the_signs():
    mean, kappa = np.array([0.6, 0, -0.8]), 400
    draws = stats.vonmises_fisher(mean, kappa, seed=0).rvs((4, 5000))
    signs = np.random.default_rng(0).choice([-1, 1], (4, 5000))
    axis = ss.models.summarize_axis(signs[..., None] * draws, 0.9, reference=[1, 0, 0])
    np.testing.assert_allclose(axis.mean, mean, atol=2e-3)
    assert axis.cone == pytest.approx(np.arccos(1 + np.log(0.1) / kappa), rel=0.02)
    np.testing.assert_array_equal(axis.signs, signs)
    np.testing.assert_allclose(axis.draws, draws, atol=1e-14)


@pytest.mark.parametrize(
    ("draws", "options", "message"),
    [
        ([0, 0, 1], {}, "shape"),
        ([[0, 0, np.nan]], {}, "NaN"),
        ([[0, 0, 1]], {"level": 95}, "level"),
        ([[0, 0, 1]], {"level": "high"}, "level"),
        ([[0, 0, 1]], {"reference": [0, 1]}, "reference"),
        ([[0, 0, 1]], {"reference": [0, 0, 0]}, "reference"),
    ],
)
def test_bad_input(draws, options, message):
    with pytest.raises(ValueError, match=message):
        ss.models.summarize_axis(draws, **options)
