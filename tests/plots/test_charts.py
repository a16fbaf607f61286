"""The numbers behind the residual, association and study plots."""

import dataclasses
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import integrate, stats

import smallsphere_jax as ss
from smallsphere_jax import plots
from smallsphere_jax.plots._inputs import as_rings
from smallsphere_jax.plots._order_statistics import plotted_ranks, uniform_band, uniform_draws
from smallsphere_jax.plots._residuals import height_scores
from tests.plots.support import Z, coupled, offsets, polar, rings, texts


@pytest.mark.parametrize(("radius", "kappa0"), [(1.0, 0.5), (0.2, 30.0), (2.0, 1e8), (0.005, 1e13)])
def test_second_kind_scores_are_those_of_a_truncated_normal(radius, kappa0):
    nu, sd, scores = np.cos(radius), np.sqrt(0.5 / kappa0), np.linspace(-4, 4, 17)
    heights = stats.truncnorm((-1 - nu) / sd, (1 - nu) / sd, nu, sd).isf(stats.norm.cdf(scores))
    model = as_rings(ss.S2(Z, polar(radius, 0.0), np.float64(kappa0), np.float64(3)))
    found = height_scores(polar(np.arccos(heights), 1.0), model, 0, np.ones(17))
    np.testing.assert_allclose(found, scores, atol=0.01)


@pytest.mark.parametrize(("p", "kappa0", "kappa1"), [(3, 10, 4), (3, 5, 100), (7, 40, 10)])
def test_first_kind_scores_are_conditional_on_the_longitude(p, kappa0, kappa1):
    rng, pad = np.random.default_rng(p), [(0, 0), (0, p - 3)]
    theta, phi = rng.normal(1.0, 0.1, 12), rng.normal(0, 0.5, 12)
    mu0, mu1 = np.pad([Z, polar(1.0, 0.0)], pad)

    def mass(end, phi):
        def density(t):
            exponent = -kappa0 * (np.cos(t) - mu1[2]) ** 2 + kappa1 * (polar(t, phi) @ mu1[:3] - 1)
            return np.exp(exponent) * np.sin(t) ** (p - 2)

        return integrate.quad(density, 0, end, epsabs=0)[0]

    shares = [mass(t, f) / mass(np.pi, f) for t, f in zip(theta, phi, strict=True)]
    model = as_rings(ss.S1(mu0, mu1, kappa0, kappa1))
    found = height_scores(np.pad(polar(theta, phi), pad), model, 0, phi)
    np.testing.assert_allclose(found, stats.norm.ppf(shares), atol=0.01)


def test_an_outlier_keeps_its_size():
    model, far = as_rings(ss.S2(Z, [1.0, 0, 0], 0.5e6, 1.0)), np.array([-200, -12, 9, 50])
    found = height_scores(polar(np.arccos(-1e-3 * far), 0.0), model, 0, np.zeros(4))
    np.testing.assert_allclose(found, far, rtol=0.01)


@pytest.mark.parametrize("p", [2, 3, 10])
def test_true_rows_follow_the_line_in_any_dimension(p, ax):
    mean = np.eye(p)[0]
    x = stats.vonmises_fisher(mean, 20).rvs(20_000, random_state=0)
    expected, observed = np.asarray(
        plots.residual_qq(x, ss.VonMisesFisher(mean, 20.0), ax=ax).collections[-1].get_offsets()
    ).T
    assert len(observed) <= 400
    assert np.abs(observed - expected)[np.abs(expected) < 2].max() < 0.08


def test_longitudes_follow_the_line_and_the_models_draws(ax):
    # Rejection from the uniform law gives longitudes that owe nothing to our sampler.
    rng, model = np.random.default_rng(0), coupled()
    phi = rng.uniform(-np.pi, np.pi, (400_000, 2))
    exponent = 4 * np.cos(phi).sum(axis=1) + 6 * np.sin(phi).prod(axis=1)
    x = polar(1.0, phi[rng.exponential(size=len(phi)) > exponent.max() - exponent][:8000])
    expected, observed = offsets(plots.residual_qq(x, model, residual="longitude", ax=ax)).T
    assert np.abs(observed - expected)[np.abs(expected) < 40].max() < 4
    data, draws = plots.longitudes(x, model, draws=4096).collections
    np.testing.assert_allclose(data.get_offsets().std(0), draws.get_offsets().std(0), rtol=0.08)


def means_leave_their_band(ax):
    limit = ax.patches[-1].get_height() / 2
    return max(np.abs(line.get_ydata()).max() for line in ax.lines) > limit


def test_the_means_stay_in_their_band_at_the_stated_rate(ax):
    left = []
    for seed in range(60):
        plots.goodness_of_fit(*rings([1.0, 2.0], 100, seed=seed), ax=ax)
        left.append(means_leave_their_band(ax))
        for artist in (*ax.lines, *ax.collections, *ax.patches):
            artist.remove()
    assert stats.binomtest(int(sum(left)), 60, 0.05).pvalue > 0.01


def test_a_change_of_axis_shows_through_time(ax):
    x, model = rings([1.0, 2.0], 200)
    tilt = np.radians(3)
    x[100:] @= [[np.cos(tilt), 0, np.sin(tilt)], [0, 1, 0], [-np.sin(tilt), 0, np.cos(tilt)]]
    plots.goodness_of_fit(x, model, time=np.arange(200), test=SimpleNamespace(pvalue=0.001), ax=ax)
    assert means_leave_their_band(ax)
    assert ax.get_title() == "Goodness of fit: p = 0.001"


def test_longitudes_are_right_handed_and_an_arc_is_not_cut(ax):
    phi = np.radians([[170, 10], [180, 20], [190, 30]])
    model = ss.IMS2(Z, polar(np.array([1.0, 2.0]), 0.0), 10.0, 1.0)
    plots.longitudes(polar(np.array([1.0, 2.0]), phi), model, ax=ax)
    np.testing.assert_allclose(offsets(ax) % 360, np.degrees(phi))
    assert np.ptp(offsets(ax)[:, 0]) == pytest.approx(20)


def test_the_correlation_is_the_fits_or_the_samples(knee):
    x, result = knee
    sines = np.einsum("nkp,kp->nk", x, np.cross(result.mu0, result.mu1))
    sines /= np.sqrt(1 - (x @ result.mu0) ** 2)
    sample = plots.correlation(result, x).images[-1].get_array()
    np.testing.assert_allclose(sample, np.corrcoef(sines.T), atol=1e-9)
    chosen = plots.correlation(result, x, components=[2, 0])
    np.testing.assert_allclose(chosen.images[-1].get_array(), sample[::-2, ::-2])
    assert [text.get_text() for text in chosen.get_yticklabels()] == ["3", "1"]
    matrix = np.array([[1, -0.9991, 0], [-0.9991, 1, 0], [0, 0, 1]])
    ax = plots.correlation(dataclasses.replace(result, correlation=matrix))
    assert {"−0.9991", "Fitted correlation of longitudes"} <= set(texts(ax))
    with pytest.raises(ValueError, match="holds no correlation"):
        plots.correlation(result)


def test_order_statistics_keep_the_extremes_and_have_their_law():
    ranks = plotted_ranks(10**6, 150)
    assert (ranks[0], ranks[-1]) == (0, 10**6 - 1)
    low, high = uniform_band(ranks, 10**6)
    np.testing.assert_allclose(low, stats.beta.ppf(0.025, ranks + 1, 10**6 - ranks))
    draws = uniform_draws(ranks, 10**6, 4000)
    np.testing.assert_allclose(((low < draws) & (draws < high)).mean(axis=0), 0.95, atol=0.015)


@pytest.mark.parametrize(("df", "inside"), [(2, True), (4, False)])
def test_the_envelope_holds_only_the_right_chi_square(df, inside, ax):
    statistics = stats.chi2.ppf((np.arange(500) + 0.5) / 500, df)
    plots.qq_envelope([*statistics, np.nan], 2, ax=ax)
    envelope, curve = np.array([line.get_ydata() for line in ax.lines[:100]]), ax.lines[-1]
    within = (envelope.min(0) < curve.get_ydata()) & (curve.get_ydata() < envelope.max(0))
    assert within.all() == inside
    assert "500 statistics (1 not finite)" in texts(ax)


def test_power_curves_are_sorted_and_have_wilson_intervals(ax):
    plots.power_curves([1, 0], {"$\\a$": [1.0, 0.05]}, repetitions=200, ax=ax)
    np.testing.assert_allclose(ax.lines[0].get_xydata(), [[0, 0.05], [1, 1]])
    expected = [stats.binomtest(k, 200).proportion_ci(method="wilson") for k in (200, 10)]
    np.testing.assert_allclose(np.array(ax.collections[0].get_segments())[..., 1], expected)
    assert "$\\a$" in texts(ax)
    with pytest.raises(ValueError, match="Divide percentages"):
        plots.power_curves([0, 1], [5, 90])
    with pytest.raises(ValueError, match="df: got 0"):
        plots.qq_envelope([1.0, 2.0], 0)
