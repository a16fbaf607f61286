"""Draws and densities beside their peers. Each function returns our timing and the peer's."""

from typing import Any

import jax
import numpy as np
from numpyro.distributions import SineBivariateVonMises
from scipy import stats

import smallsphere_jax as ss
from benchmarks.speed.timing import Timed, require, timed

DRAWS = 100_000
VMF_KAPPA = 50.0


def s1_against_fb8() -> tuple[Timed, Timed]:
    from sphere.distribution import fb8

    nu, kappa0, kappa1 = 0.5, 100.0, 1.0
    radius = np.sqrt(1 - nu**2)
    ours = _draws(ss.S1([1.0, 0, 0], [nu, radius, 0], kappa0, kappa1))
    a, b = (2 * kappa0 + kappa1) * nu, kappa1 * radius
    same = fb8(0, 0, 0, np.hypot(a, b), kappa0, -1, np.arctan2(b, a), 0)
    peer = timed(lambda: same.rvs(DRAWS), repeats=1, per=DRAWS)
    _require_same_means(ours.answer, peer.answer)
    return ours, peer


def torus_against_numpyro() -> tuple[Timed, Timed]:
    ours = _draws(ss.MultivariateVonMises([0.0, 0], [20.0, 20], [[0, 15.0], [15, 0]]))
    peer = _draws(SineBivariateVonMises(0.0, 0.0, 20.0, 20.0, 15.0))
    _require_same_means(
        *(np.c_[np.cos(each.answer), np.sin(each.answer).prod(axis=1)] for each in (ours, peer))
    )
    return ours, peer


def vmf_draws(p: int, library: str) -> tuple[Timed, Timed]:
    ours = _draws(ss.VonMisesFisher(_mean(p), VMF_KAPPA))
    if library == "SciPy":
        frozen = stats.vonmises_fisher(_mean(p), VMF_KAPPA, seed=0)
        peer = timed(lambda: frozen.rvs(DRAWS), per=DRAWS)
    else:
        distribution = _tfp_vmf(p)
        draw = jax.jit(lambda key: distribution.sample(DRAWS, seed=key))
        peer = timed(lambda: draw(jax.random.key(1)), per=DRAWS)
    _require_same_means(ours.answer, peer.answer)
    return ours, peer


def vmf_density(p: int, library: str) -> tuple[Timed, Timed]:
    frozen = stats.vonmises_fisher(_mean(p), VMF_KAPPA, seed=0)
    x = frozen.rvs(DRAWS)
    on_device = jax.device_put(x)
    our_density = jax.jit(ss.VonMisesFisher(_mean(p), VMF_KAPPA).log_prob)
    ours = timed(lambda: our_density(on_device), per=DRAWS)
    if library == "SciPy":
        peer = timed(lambda: frozen.logpdf(x), per=DRAWS)
    else:
        their_density = jax.jit(_tfp_vmf(p).log_prob)
        peer = timed(lambda: their_density(on_device), per=DRAWS)
    require(np.allclose(ours.answer, peer.answer, rtol=0, atol=1e-6), "the log-densities")
    return ours, peer


def _mean(p: int) -> np.ndarray:
    return np.full(p, p**-0.5)


def _tfp_vmf(p: int) -> Any:
    from tensorflow_probability.substrates import jax as tfp

    return tfp.distributions.VonMisesFisher(_mean(p), np.float64(VMF_KAPPA))


def _draws(distribution: Any) -> Timed:
    draw = jax.jit(lambda key: distribution.sample(key, (DRAWS,)))
    return timed(lambda: draw(jax.random.key(0)), per=DRAWS)


def _require_same_means(a: Any, b: Any) -> None:
    a, b = np.asarray(a), np.asarray(b)
    z = (a.mean(axis=0) - b.mean(axis=0)) / np.sqrt((a.var(axis=0) + b.var(axis=0)) / DRAWS)
    require(np.abs(z).max() < 5, "the means of the draws")
