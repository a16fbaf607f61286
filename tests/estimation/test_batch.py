import jax
import numpy as np
import pytest

import smallsphere_jax as ss
from tests.estimation.support import degrees_between, simulate

# Enough for several chunks, with rows near the axis, where a few fits are slow.
XS, AXIS = simulate(0, kappa0=10.0, batch=(400,))


def test_a_batch_is_its_single_fits(capsys):
    results = ss.fit_batch(XS, "s2", progress=True)
    assert results.converged.all()
    assert results.mu0.shape == (400, 3)
    assert results.kappa0.dtype == np.float64
    singles = [ss.fit(x, "s2") for x in XS]
    for name in ("log_likelihood", "aic", "bic", "n"):
        expected = [getattr(single, name) for single in singles]
        np.testing.assert_allclose(getattr(results, name), expected, atol=1e-3)
    assert degrees_between(results.mu0, [single.mu0 for single in singles]).max() < 0.01
    assert "400/400" in capsys.readouterr().err
    assert results.distribution.batch_shape == (400,)
    assert "converged  400" in results.summary()


def test_bad_data_sets_keep_to_themselves():
    xs, weights = XS[:10].copy(), np.ones((10, 50))
    xs[1, 4] = np.nan
    xs[2, 0] = 0
    xs[3] *= 2
    xs[4] = xs[4, 0]
    weights[5, 3:] = 0
    weights[6, 0] = -1
    with pytest.warns(ss.ConvergenceWarning, match="6 of 10"):
        results = ss.fit_batch(xs, "s2", weights=weights)
    expected = "NOT_FINITE NOT_FINITE NOT_UNIT IDENTICAL_ROWS TOO_FEW_ROWS BAD_ARGUMENT"
    assert [ss.Status(code).name for code in results.status[1:7]] == expected.split()
    assert np.isnan(results.mu0[1:7]).all()
    good = [0, 7, 8, 9]
    for mixed, clean in zip(
        *map(jax.tree.leaves, (results, ss.fit_batch(XS[:10], "s2"))), strict=True
    ):
        np.testing.assert_array_equal(mixed[good], clean[good])
    assert results.distribution.batch_shape == (10,)


def test_each_data_set_may_have_its_own_axis_and_weights():
    axes = np.stack([AXIS, -AXIS, [1, 0, 0]])
    weights = np.random.default_rng(0).exponential(size=(3, 50))
    results = ss.fit_batch(XS[:3], "s2", mu0=axes, weights=weights)
    for b in range(3):
        single = ss.fit(XS[b], "s2", mu0=axes[b], weights=weights[b])
        assert results.log_likelihood[b] == pytest.approx(single.log_likelihood)
        assert results.n[b] == pytest.approx(single.n)


@pytest.mark.parametrize(
    ("xs", "options"), [(XS[0], {}), (XS[:0], {}), (XS, {"mu0": np.eye(3)}), (XS, {"weights": [1]})]
)
def test_wrong_shapes(xs, options):
    with pytest.raises(ValueError, match="shape"):
        ss.fit_batch(xs, "s2", **options)
