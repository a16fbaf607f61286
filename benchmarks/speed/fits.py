"""Fits beside their peers. Each function returns our timing and the peer's."""

import logging
import warnings

import jax
import numpy as np
from scipy import optimize, special

import smallsphere_jax as ss
from benchmarks.speed.timing import Timed, require, timed

AXIS = np.array([2.0, -1.0, 2.0]) / 3
MODE = 0.5 * AXIS + np.sqrt(0.75) * np.array([1.0, 2.0, 0.0]) / np.sqrt(5)
SETS = 4000
PEER_SETS = 200


def s2_data(*shape: int) -> np.ndarray:
    """The paper's setting (b): κ₀ = 100, κ₁ = 1 and ν = 0.5."""
    return np.asarray(ss.S2(AXIS, MODE, 100.0, 1.0).sample(jax.random.key(0), shape))


def batch_against_pns() -> tuple[Timed, Timed]:
    xs = s2_data(SETS, 50)
    ours = timed(lambda: ss.fit_batch(xs, "s2"), per=SETS)
    require(ours.answer.converged.all(), "a fit did not converge")
    return ours, _pns(xs[:PEER_SETS], ours.answer.mu0[:PEER_SETS])


def batch_against_scipy() -> tuple[Timed, Timed]:
    xs = s2_data(SETS, 50)
    ours = timed(lambda: ss.fit_batch(xs, "s2"), per=SETS)
    peer = timed(lambda: [_scipy_fit(x) for x in xs[:PEER_SETS]], repeats=1, per=PEER_SETS)
    gain = ours.answer.log_likelihood[:PEER_SETS] - peer.answer
    require(gain.min() > -1e-6 and np.median(gain) < 1e-3, "the maximized likelihoods")
    return ours, peer


def single_against_pns() -> tuple[Timed, Timed]:
    xs = s2_data(PEER_SETS, 50)
    ours = timed(lambda: [ss.fit(x, "s2").mu0 for x in xs], per=PEER_SETS)
    return ours, _pns(xs, np.array(ours.answer))


def s1_against_fb8() -> tuple[Timed, Timed]:
    from sphere.distribution import fb8_mle

    x = s2_data(50)
    ours = timed(lambda: ss.fit(x, "s1"))
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", RuntimeWarning)
    # One call only, since fb8 remembers the normalizers that it has computed.
    peer = timed(lambda: fb8_mle(x.copy(), warning="none"), repeats=0)
    # FB8 holds S1 and two more parameters, so its maximum is about a nat higher.
    gain = peer.answer.log_likelihood(x) - ours.answer.log_likelihood
    require(ours.answer.converged and gain < 7, "FB8 scores far above S1")
    return ours, peer


def million_against_one_pass() -> tuple[Timed, Timed]:
    x = s2_data(1_000_000)
    ours = timed(lambda: ss.fit(x, "s1"))
    peer = timed(lambda: (x.sum(axis=0), x.T @ x))
    fit, (first, second) = ours.answer, peer.answer
    squares = fit.mu0 @ second @ fit.mu0 - 2 * fit.nu * (fit.mu0 @ first) + len(x) * fit.nu**2
    exponent = fit.kappa1 * (fit.mu1 @ first) - fit.kappa0 * squares
    expected = exponent - len(x) * fit.distribution.log_normalizer
    require(abs(expected - fit.log_likelihood) < 1e-3, "the likelihood from the sums")
    return ours, peer


def million_against_a_tenth() -> tuple[Timed, Timed]:
    x = s2_data(1_000_000)
    ours, peer = timed(lambda: ss.fit(x, "s2")), timed(lambda: ss.fit(x[:100_000], "s2"))
    require(_degrees(ours.answer.mu0, peer.answer.mu0) < 0.2, "the axes")
    return ours, peer


def _pns(xs: np.ndarray, our_axes: np.ndarray) -> Timed:
    from skpns.pns import pss

    peer = timed(lambda: [pss(x)[0] for x in xs], repeats=1, per=len(xs))
    require(np.median(_degrees(our_axes, np.array(peer.answer))) < 0.5, "the axes")
    return peer


def _degrees(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.degrees(np.arccos(np.minimum(np.abs(np.sum(a * b, axis=-1)), 1)))


def _scipy_fit(x: np.ndarray) -> float:
    """The maximized S2 log-likelihood, as a user would write it, from a plane fit."""
    frame = np.linalg.eigh(np.cov(x.T))[1]
    turned = x @ frame

    def loss(theta: np.ndarray) -> float:
        axis = np.array([1, theta[0], theta[1]]) / np.sqrt(1 + theta[0] ** 2 + theta[1] ** 2)
        nu, kappa0, kappa1 = np.tanh(theta[2]), np.exp(theta[3]), np.exp(theta[4])
        mode = np.array([0, np.cos(theta[5]), np.sin(theta[5])])
        mode -= (mode @ axis) * axis
        s = turned @ axis
        cosines = turned @ mode / np.sqrt((mode @ mode) * (1 - s**2))
        root = np.sqrt(kappa0)
        heights = (special.erf(root * (1 - nu)) + special.erf(root * (1 + nu))) / root
        log_normalizer = np.log(np.pi**1.5 * heights * special.i0e(kappa1)) + kappa1
        return float(np.mean(kappa0 * (s - nu) ** 2 - kappa1 * cosines) + log_normalizer)

    mean, variance = turned.mean(axis=0), turned[:, 0].var()
    start = [0, 0, np.arctanh(mean[0]), -np.log(2 * variance), 0, np.arctan2(mean[2], mean[1])]
    return -len(x) * optimize.minimize(loss, start, method="L-BFGS-B").fun
