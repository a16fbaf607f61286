import numpy as np
import pytest

import smallsphere_jax as ss
from tests.estimation.support import simulate

X, AXIS = simulate(0)
PAIRS, _ = simulate(0, nu=[0.5, -0.3])


def spoiled(rows, factor):
    x = X.copy()
    x[rows] *= factor
    return x


def unit_rows(*shape):
    x = np.random.default_rng(0).normal(size=shape)
    return x / np.linalg.norm(x, axis=-1, keepdims=True)


CASES = [
    (spoiled(3, np.nan), "s2", {}, "row 3 holds NaN or infinite"),
    (spoiled([1, 2], np.inf), "s2", {"normalize": True}, "rows 1 and 2 hold NaN or infinite"),
    (spoiled(7, 0), "s2", {"normalize": True}, "row 7 holds a zero vector"),
    (spoiled([4, 17], 31.2), "s2", {}, r"rows 4 and 17 have lengths 31.2 and 31.2.*normalize=True"),
    (X * 1.002, "vmf", {}, r"47 more.*normalize=True"),
    (X[:3], "s2", {}, "too few rows.*at least 4"),
    (X[:0], "vmf", {}, "too few rows"),
    (np.tile(X[0], (20, 1)), "s1", {}, "identical"),
    (np.stack([X, np.tile(X[0], (50, 1))], 1), "ims2", {}, "identical in component 1"),
    (X[0], "s2", {}, r"shape \(3,\)"),
    (X[:, :2], "s2", {}, "p = 2"),
    (PAIRS, "s2", {}, "one direction.*'ims2'"),
    ([[1, 0, 0], [0, 1]], "s2", {}, "rectangular"),
    (X.astype(str), "s2", {}, "real numbers"),
    (X + 0j, "s2", {}, "real numbers"),
    (np.ma.masked_greater(X, 0.5), "s2", {}, "masked"),
    (X, "kent", {}, "unknown.*vmf, bm, s1, s2, ims1, ims2, ms2, gms2"),
    (unit_rows(20, 2, 4), "ms2", {}, "p = 3 only"),
    (unit_rows(10, 10, 3), "ms2", {}, "K ≥ n.*penalty"),
    (PAIRS, "ms2", {"penalty": -1.0}, "negative"),
    (PAIRS, "ms2", {"penalty": "best"}, "'auto'"),
    (PAIRS, "ims2", {"penalty": 1.0}, "takes none"),
    (np.zeros((5, 1025, 3)), "ims2", {}, "limit of 1024"),
    (np.zeros((5, 1025)), "vmf", {}, "limit of 1024"),
    (X, "s2", {"mu0": [0, 1]}, "mu0: has shape"),
    (X, "s2", {"mu0": 2 * AXIS}, "mu0: has length 2"),
    (X, "s2", {"mu0": AXIS * np.nan}, "mu0: has length nan"),
    (X, "vmf", {"great_sphere": True}, "no axis"),
    (X, "s2", {"weights": np.ones(3)}, "weights: have shape"),
    (X, "s2", {"weights": np.arange(50) - 1}, "row 0 is negative"),
    (X, "s2", {"weights": np.arange(50) < 3}, "positive weight"),
    (X, "s2", {"method": "saddlepoint"}, "mle, moments"),
    (X, "s2", {"search": "wide"}, "'local' or 'global'"),
    (X, "s2", {"optimizer": "adam"}, "optax"),
]


@pytest.mark.parametrize(("x", "model", "options", "message"), CASES, ids=[c[-1] for c in CASES])
def test_bad_input_names_the_cause(x, model, options, message):
    with pytest.raises(ValueError, match=message):
        ss.fit(x, model, **options)


@pytest.mark.parametrize(("scale", "normalize"), [(1.0009, False), (1e200, True), (1e-200, True)])
def test_rescaled_rows_give_the_same_fit(scale, normalize):
    x = X * scale
    result = ss.fit(x, "s2", normalize=normalize)
    assert result.log_likelihood == pytest.approx(ss.fit(X, "s2").log_likelihood, abs=1e-9)
    np.testing.assert_array_equal(x, X * scale)
