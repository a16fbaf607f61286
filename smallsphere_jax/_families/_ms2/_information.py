"""The log-normalizer of the longitudes in θ: its value, its gradient and its inverse Hessian.

The Hessian is the covariance of T. Up to ten angles it is taken from the rule's points. Beyond
that it has too many entries for the points to settle, and a nearly Gaussian form stands in.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import solve_triangular

from smallsphere_jax._families._ms2._family import pack, product, unpack
from smallsphere_jax._numerics import UNROLLED, epsilon
from smallsphere_jax.kernels.torus import (
    EXACT_ANGLES,
    Rule,
    completed,
    error_from_runs,
    log_masses,
    sampled_value_and_gradient,
    with_smallest_rule,
)

DENSE_ANGLES = 10
_LARGEST_ERROR = 2.0


class Slopes(NamedTuple):
    """B, the slope in ζ of the observed mean of T, from the means of s and of cos θₖ sin θₗ."""

    sine: Array
    cross: Array

    def times(self, turn: Array) -> Array:
        change = -turn[:, None] * self.cross
        return pack(self.sine * turn, change + change.T)

    def transposed_times(self, theta: Array) -> Array:
        kappa, lam = unpack(theta)
        return kappa * self.sine - (lam * self.cross).sum(1)


class Dense(NamedTuple):
    """The inverse Hessian rootᵀroot. On a thin ridge only a root keeps its digits."""

    root: Array

    def solve(self, slope: Array) -> Array:
        return product(self.root.T, product(self.root, slope))

    def explained(self, slopes: Slopes) -> Array:
        """BᵀH⁻¹B, (K, K)."""
        white = jax.vmap(slopes.transposed_times)(self.root)
        return product(white.T, white)


class NearlyGaussian(NamedTuple):
    """The Hessian if vₖ were linear in sₖ², and the sines' principal components z independent.

    z = whiten @ s. `boost` is 2 / Var(z²), which is large along a ridge between two modes.
    """

    whiten: Array
    boost: Array
    versine_slope: Array

    def solve(self, slope: Array) -> Array:
        diagonal, matrix = unpack(slope)
        matrix -= jnp.diag(diagonal / self.versine_slope)
        white = product(self.whiten, product(matrix, self.whiten.T))
        white += jnp.diag((self.boost - 1) * jnp.diagonal(white))
        change = product(self.whiten.T, product(white, self.whiten))
        return pack(-jnp.diagonal(change) / (2 * self.versine_slope), change)

    def explained(self, slopes: Slopes) -> Array:
        """BᵀH⁻¹B, (K, K). Each column of B is a matrix of rank two."""
        own = slopes.sine / (2 * self.versine_slope) - jnp.diagonal(slopes.cross)
        left, right = self.whiten, product(self.whiten, (slopes.cross + jnp.diag(own)).T)
        mixed, squares = product(left.T, right), left * right
        gaussian = product(left.T, left) * product(right.T, right) + mixed * mixed.T
        return gaussian + 2 * product(squares.T, (self.boost - 1)[:, None] * squares)


Information = Dense | NearlyGaussian


@jax.jit
def expand_normalizer(theta: Array) -> tuple[Array, Array, Information]:
    """The scaled log-normalizer, the mean of T, and the inverse of its covariance."""
    kappa, lam = unpack(theta)
    if kappa.size <= EXACT_ANGLES:
        return with_smallest_rule(
            lambda rule: _exact_expansion(rule, kappa, lam), kappa, lam, quick=True
        )

    # The gradient follows the points as they move, which leaves far less noise than their mean.
    value, (in_kappa, in_lam), rule = sampled_value_and_gradient(kappa, lam)
    mean = pack(in_kappa, in_lam + in_lam.T)
    weights = jax.nn.softmax(log_masses(rule, kappa, lam))
    # A rule that has collapsed misses mass, which would lure the optimizer on.
    value = jnp.where(error_from_runs(weights) > _LARGEST_ERROR, jnp.inf, value)
    versine, versine_variance = _unfolded(kappa[:, None], rule.versine)
    if kappa.size > DENSE_ANGLES:
        square = product(versine**2 + versine_variance, weights)
        return value, mean, _nearly_gaussian(rule.sine, weights, square, *unpack(mean))
    rows = _statistics(versine, rule.sine)
    deviations = (rows - product(rows, weights)[:, None]) * jnp.sqrt(weights)[None, :]
    return value, mean, _dense([deviations], product(versine_variance, weights))


def _exact_expansion(rule: Rule, kappa: Array, lam: Array) -> tuple[Array, Array, Dense]:
    """The variance of T is that of its mean given a point, plus what the last angle adds."""
    value, weights, last = completed(rule, kappa, lam)
    versine, versine_variance = _unfolded(kappa[:-1, None], rule.versine)
    versine, sine = (
        jnp.concatenate([a, b[None]]) for a, b in zip((versine, rule.sine), last.mean, strict=True)
    )
    rows = _statistics(versine, sine)
    mean = product(rows, weights)
    only_last = jnp.eye(kappa.size, dtype=kappa.dtype)[:, -1:]
    with_last = pack(only_last[:, 0], only_last + only_last.T)[:, None]
    blocks = [rows - mean[:, None]]
    for change in last.deviations:
        moved = _statistics(only_last * change[:1], sine.at[-1].set(change[1]))
        blocks.append(with_last * moved)
    blocks = [block * jnp.sqrt(weights)[None, :] for block in blocks]
    return value, mean, _dense(blocks, (versine_variance * weights[None, :]).sum(1))


def _statistics(versine: Array, sine: Array) -> Array:
    """T at each point, (P, N)."""
    return jnp.concatenate([-versine, *(sine[k : k + 1] * sine[k + 1 :] for k in range(len(sine)))])


def _unfolded(kappa: Array, versine: Array) -> tuple[Array, Array]:
    """The mean and variance of v over the two angles θ and π − θ that a point stands for."""
    cosine = 1 - versine
    far = jax.nn.sigmoid(-2 * kappa * cosine)
    return versine + 2 * far * cosine, 4 * far * (1 - far) * cosine**2


def _dense(blocks: list[Array], variances: Array) -> Dense:
    """From blocks of columns whose outer products, plus leading `variances`, sum to the Hessian."""
    size, dtype = len(blocks[0]), variances.dtype
    own = np.eye(size, variances.size, dtype=dtype) * jnp.sqrt(variances)[None, :]
    columns, root = jnp.concatenate([*blocks, own], axis=1), jnp.eye(size, dtype=dtype)
    if size > UNROLLED:
        return Dense(solve_triangular(jnp.linalg.qr(columns.T, mode="r").T, root, lower=True))
    # Gram–Schmidt, since a batch of tiny LAPACK calls would run one by one.
    rows, roots = list(columns), list(root)
    for k in range(size):
        scale = jax.lax.rsqrt((rows[k] ** 2).sum())
        rows[k], roots[k] = scale * rows[k], scale * roots[k]
        for later in range(k + 1, size):
            overlap = (rows[k] * rows[later]).sum()
            rows[later] -= overlap * rows[k]
            roots[later] -= overlap * roots[k]
    return Dense(jnp.stack(roots))


def _nearly_gaussian(
    sine: Array, weights: Array, versine_square: Array, drop: Array, products: Array
) -> NearlyGaussian:
    """From the points, and the means of v², of −v and of the products of the sines."""
    variance = jnp.abs(-2 * drop - versine_square)
    scale = jax.lax.rsqrt(variance)
    correlation = scale[:, None] * (products + jnp.diag(variance)) * scale[None, :]
    values, vectors = jnp.linalg.eigh(correlation)
    values = jnp.maximum(jnp.abs(values), epsilon(values) * values[-1])
    whiten = vectors.T * scale[None, :] / jnp.sqrt(values)[:, None]
    squares = product(whiten, sine) ** 2
    kurtosis = product(squares**2, weights) / product(squares, weights) ** 2
    return NearlyGaussian(
        whiten, 2 / (kurtosis - 1), jax.lax.rsqrt(jnp.maximum(1 - variance, 0.25)) / 2
    )
