"""The sample in the frame of a starting axis, and as seen from a trial axis near it.

Circles can be under a degree in radius and a millionth as thick. Turning the rows once, so that
the starting axis is e₁, keeps those small quantities from being differences of large ones.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from smallsphere_jax._families._core._turning import heading_change, turning_moments
from smallsphere_jax._numerics import accumulate, combine, dot, epsilon, gram, least_square_length

# The work on this many rows stays in a CPU's cache.
_BLOCK_ROWS = 2**13
_LEAST_BLOCKS = 32


def reflect(axis: Array, vectors: Array, along: int = -1) -> Array:
    """Apply the symmetric orthogonal map that swaps `axis` and e₁, to axis `along` of `vectors`."""
    sign = jnp.where(axis[0] < 0, -1, 1).astype(axis.dtype)
    normal = axis.at[0].add(sign)
    moved = jnp.moveaxis(vectors, along, -1)
    shift = (dot(moved, normal) / jnp.abs(normal[0]))[..., None] * jnp.broadcast_to(
        normal, moved.shape
    )
    return jnp.moveaxis(sign * (shift - moved), -1, along)


def moments(rows: Array, normalized: Array) -> tuple[Array, Array]:
    """Means (K, p) and covariances (K, p, p) of rows (K, p, n)."""
    mean = jnp.sum(rows * normalized[None, None, :], axis=-1)
    return mean, gram(rows - mean[..., None], normalized)


class Sample(NamedTuple):
    """Rows (K, p, n) in the frame of `origin`, with their normalized weights (n,) and moments."""

    origin: Array
    rows: Array
    normalized_weights: Array
    mean: Array
    covariance: Array
    size: Array
    penalty: Array


def make_sample(x: Array, weights: Array, origin: Array, penalty: Array) -> Sample:
    """Turn rows (n, K, p) into the frame of the axis `origin`."""
    size = jnp.sum(weights)
    rows, normalized = reflect(origin, jnp.moveaxis(x, 0, -1), along=1), weights / size
    return Sample(origin, rows, normalized, *moments(rows, normalized), size, penalty)


class View(NamedTuple):
    """A sample seen from the axis with stereographic coordinates `tilt`, of shape (p − 1,).

    Horizontal coordinates come from the shortest rotation from that axis to e₁, so they are
    orthonormal and smooth in the tilt.
    """

    sample: Sample
    tilt: Array

    @property
    def p(self) -> int:
        return self.tilt.size + 1

    @property
    def size(self) -> Array:
        return self.sample.size

    @property
    def normalized_weights(self) -> Array:
        return self.sample.normalized_weights

    @property
    def penalty(self) -> Array:
        return self.sample.penalty

    def height_moments(self) -> tuple[Array, Array]:
        """Mean and variance of the heights s, each (K,)."""
        axis = _stereographic(self.tilt)
        return dot(self.sample.mean, axis), dot(dot(self.sample.covariance, axis), axis)

    def mean(self) -> Array:
        """The mean row in ambient coordinates, (K, p)."""
        return reflect(self.sample.origin, self.sample.mean)

    def horizontal_mean(self) -> Array:
        """The horizontal part of the mean row, (K, p − 1)."""
        return _turn(self.tilt, self.sample.mean)[:, 1:]

    def mean_heading(self) -> Array:
        """The mean of the unit horizontal directions y, (K, p − 1), to second order in the tilt."""
        if self.p > 3:
            return self._mean_heading_and_inverse_radius()[0]
        here = lax.stop_gradient(self.tilt)

        def sums(rows: Array, weights: Array) -> tuple[Array, Array]:
            part = View(self.sample._replace(rows=rows, normalized_weights=weights), here)
            mean, inverse_radius = part._mean_heading_and_inverse_radius()
            return mean, turning_moments(rows, weights, here, inverse_radius)

        mean, turning = _in_blocks(sums, self.sample.rows, self.normalized_weights)
        return mean + heading_change(turning, self.tilt - here)

    def headings(self) -> Array:
        """The unit horizontal directions y, (K, p − 1, n)."""
        shift, radius_squared = self._shift_and_radius_squared()
        horizontal = self.sample.rows[:, 1:] - shift[:, None, :] * self.tilt[None, :, None]
        return horizontal / jnp.sqrt(radius_squared)[:, None, :]

    def colatitudes(self) -> Array:
        """The angles from the axis, (K, n)."""
        shift, radius_squared = self._shift_and_radius_squared()
        return jnp.arctan2(jnp.sqrt(radius_squared), shift - self.sample.rows[:, 0])

    def axis(self) -> Array:
        """The trial axis in ambient coordinates."""
        return reflect(self.sample.origin, _stereographic(self.tilt))

    def to_ambient(self, horizontal: Array) -> Array:
        """Horizontal vectors (..., p − 1) in ambient coordinates (..., p)."""
        padded = jnp.concatenate([jnp.zeros_like(horizontal[..., :1]), horizontal], axis=-1)
        return reflect(self.sample.origin, _turn(-self.tilt, padded))

    def to_horizontal(self, ambient: Array) -> Array:
        """The horizontal coordinates (..., p − 1) of ambient vectors (..., p)."""
        return _turn(self.tilt, reflect(self.sample.origin, ambient))[..., 1:]

    def _mean_heading_and_inverse_radius(self) -> tuple[Array, Array]:
        # Never forming y keeps the Hessian's memory at n·p, where it would be n·p².
        shift, radius_squared = self._shift_and_radius_squared()
        inverse_radius = lax.rsqrt(radius_squared)
        weights = self.normalized_weights[None, :] * inverse_radius
        drift = jnp.sum(weights * shift, axis=-1)[:, None] * self.tilt[None, :]
        return accumulate(self.sample.rows[:, 1:], weights) - drift, inverse_radius

    def _shift_and_radius_squared(self) -> tuple[Array, Array]:
        """Each row's horizontal part is z − shift · tilt; this gives the shift and its length²."""
        first, rest = self.sample.rows[:, 0], self.sample.rows[:, 1:]
        along, squared = combine(self.tilt, rest), dot(self.tilt, self.tilt)
        shift = 2 * (first + along) / (1 + squared)
        at_origin = dot(rest.mT, rest.mT)
        # The floor keeps a row on the axis, which has no heading, finite to second order.
        floor = 64 * epsilon(rest) * at_origin + least_square_length(rest)
        return shift, jnp.maximum(at_origin + shift * (shift * squared - 2 * along), floor)


def _in_blocks(
    sums: Callable[[Array, Array], tuple[Array, Array]], rows: Array, weights: Array
) -> tuple[Array, Array]:
    """Two sums over rows (K, p, n). A long, padded sample is taken a block at a time."""
    count, spare = divmod(weights.size, _BLOCK_ROWS)
    if spare or count < _LEAST_BLOCKS:
        return sums(rows, weights)

    def block(start: Array) -> tuple[Array, Array]:
        return sums(*(lax.dynamic_slice_in_dim(a, start, _BLOCK_ROWS, -1) for a in (rows, weights)))

    first, second = lax.map(block, _BLOCK_ROWS * jnp.arange(count))
    return first.sum(0), second.sum(0)


def _stereographic(tilt: Array) -> Array:
    squared = dot(tilt, tilt)
    return jnp.concatenate([(1 - squared)[None], 2 * tilt]) / (1 + squared)


def _turn(tilt: Array, vectors: Array) -> Array:
    """Rotate vectors (..., p) so that the tilted axis becomes e₁. The opposite tilt undoes it."""
    first, rest = vectors[..., 0], vectors[..., 1:]
    shift = 2 * (first + dot(rest, tilt)) / (1 + dot(tilt, tilt))
    horizontal = rest - shift[..., None] * jnp.broadcast_to(tilt, rest.shape)
    return jnp.concatenate([(shift - first)[..., None], horizontal], axis=-1)
