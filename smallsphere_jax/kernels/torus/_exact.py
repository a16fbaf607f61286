"""Exact quadrature for up to three angles.

The last angle integrates to a Bessel function. The others take the midpoint rule on the windows
where the density is within exp(−depth) of its peak. A window ends where the integrand is either
negligible or even, so the rule converges geometrically, however narrow the window is.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from smallsphere_jax._numerics import adjugate, dot, epsilon
from smallsphere_jax.kernels.torus._rule import Rule

_MAX_ZOOMS = 12


def exact_rule(kappa: Array, lam: Array, *, nodes: int, depth: float) -> Rule:
    """A rule for K ≤ 3 with `nodes` points an angle. Its points carry no derivative."""
    kappa, lam = lax.stop_gradient((kappa, lam))
    if kappa.size == 1:
        angles, width = jnp.zeros((0, 1), kappa.dtype), jnp.ones(1, kappa.dtype)
    elif kappa.size == 2:
        low, high = pair_window(kappa, lam[0, 1], depth)
        step = (jnp.minimum(high, math.pi / 2) - low) / nodes
        angles, width = (low + step * _midpoints(nodes, kappa))[None], jnp.full(nodes, 2 * step)
    else:
        angles, width = _triple_nodes(kappa, lam, nodes, depth)
    return Rule(*_sine_and_versine(angles), jnp.log(width))


def pair_window(kappa: Array, lam: Array, depth: float) -> tuple[Array, Array]:
    """For K = 2, the range of θ₁ in [0, π] where the exponent comes within `depth` of its peak.

    Maximized over θ₂, the exponent is −κ₁v + √(κ₂² + λ²v(2 − v)), so its level sets solve a
    quadratic in v. Each formula is arranged not to cancel.
    """
    scale = 1 + jnp.maximum(kappa.max(), jnp.abs(lam))
    first, second, lam, drop = (each / scale for each in (*kappa, jnp.abs(lam), depth))
    splitting, square = lam**2 - first * second, first**2 + lam**2
    two_modes = splitting > 0
    reach = jnp.sqrt(square * (second**2 + lam**2))
    peak = jnp.where(two_modes, splitting**2 / (lam * (reach + lam * (first + second))), 0)
    level = peak - drop
    middle = splitting - first * level
    product = level * (level + 2 * second)
    discriminant = jnp.where(
        two_modes, lam * drop * (2 * reach - lam * drop), middle**2 - square * product
    )
    root = jnp.sqrt(jnp.maximum(discriminant, 0))
    high = jnp.where(middle > 0, (middle + root) / square, product / (middle - root))
    low = jnp.where(level > 0, product / (middle + root), 0)
    high = jnp.where(level > -2 * first, jnp.minimum(high, 2), 2)
    return 2 * jnp.arcsin(jnp.sqrt(low / 2)), 2 * jnp.arcsin(jnp.sqrt(high / 2))


def envelope_rule(kappa: Array, lam: Array, *, nodes: int, depth: float) -> tuple[Rule, Array]:
    """For K = 3, a rule of nodes²/2 points placed without a search, and whether it is exact.

    Given the others, an angle is von Mises with some concentration R. The midpoint rule with the
    spacing 2π/M then errs by I_M(R)/I₀(R), which has to be under exp(−depth) for the largest R.
    """
    kappa, lam = lax.stop_gradient((kappa, lam))
    envelope = _Envelope.of(kappa, lam, depth)
    first_step = jnp.arcsin(envelope.reach[0]) / (nodes // 2)
    first = first_step * _midpoints(nodes // 2, kappa)
    low, high = envelope.second_window(jnp.sin(first))
    second_step = (high - low) / nodes
    second = low[:, None] + second_step[:, None] * _midpoints(nodes, kappa)[None, :]

    order = math.tau / jnp.stack([first_step, second_step.max()])
    concentration = jnp.hypot(kappa, dot(jnp.abs(lam), envelope.reach))[:2]
    ratio = order / concentration
    # −log(I_M(R)/I₀(R)), by the leading term of Debye's expansion.
    decay = order * (jnp.arcsinh(ratio) - ratio / (1 + jnp.hypot(1, ratio)))
    angles = jnp.stack([jnp.repeat(first, nodes), second.ravel()])
    log_area = jnp.repeat(jnp.log(2 * first_step * second_step), nodes)
    return Rule(*_sine_and_versine(angles), log_area), (decay >= depth).all()


class _Envelope(NamedTuple):
    """Where three sines can have mass, since the exponent is below −½ sᵀ(diag κ − Λ)s.

    Each |s| is within `reach`, and s₂ within `spread` of `slope` · s₁. Unless that matrix is
    safely positive definite, the bounds admit everything.
    """

    reach: Array
    slope: Array
    spread: Array

    @classmethod
    def of(cls, kappa: Array, lam: Array, depth: float) -> "_Envelope":
        scale = lax.rsqrt(kappa)
        scaled = jnp.eye(3, dtype=kappa.dtype) - scale[:, None] * lam * scale[None, :]
        cofactors = adjugate(scaled)
        minors, determinant = jnp.diagonal(cofactors), dot(cofactors[0], scaled[0])
        is_definite = (minors > 0).all() & (determinant > math.sqrt(epsilon(kappa)))
        reach = scale * jnp.sqrt(2 * depth * minors / determinant)
        return cls(
            jnp.where(is_definite, jnp.minimum(reach, 1), 1),
            jnp.where(is_definite, scale[1] / scale[0] * cofactors[0, 1] / minors[0], 0),
            jnp.where(is_definite, scale[1] * jnp.sqrt(2 * depth / minors[0]), 1),
        )

    def second_window(self, first_sine: Array) -> tuple[Array, Array]:
        """The range of θ₂ given s₁."""
        centre = jnp.clip(self.slope * first_sine, -1, 1)
        low, high = jnp.maximum(centre - self.spread, -1), jnp.minimum(centre + self.spread, 1)
        return jnp.arcsin(low), jnp.arcsin(high)


def _triple_nodes(kappa: Array, lam: Array, nodes: int, depth: float) -> tuple[Array, Array]:
    """Angles (2, nodes²) and their areas."""
    envelope = _Envelope.of(kappa, lam, depth)

    def inner(first: Array) -> _Cells:
        sine1, versine1 = _sine_and_versine(first)

        def height(second: Array) -> Array:
            """The exponent, maximized over the third angle."""
            sine2, versine2 = _sine_and_versine(second)
            field = (lam[0, 2] * sine1 + lam[1, 2] * sine2) ** 2
            third = field / (jnp.sqrt(kappa[2] ** 2 + field) + kappa[2] + 1e-6)
            return third + lam[0, 1] * sine1 * sine2 - kappa[0] * versine1 - kappa[1] * versine2

        return _zoom(height, *envelope.second_window(sine1), nodes, depth)

    def profile(first: Array) -> Array:
        return jax.vmap(inner)(first).peak

    reach = jnp.arcsin(envelope.reach[0])
    first, first_width = _even_nodes(_zoom(profile, jnp.zeros_like(reach), reach, nodes, depth))
    second, second_width = jax.vmap(lambda at: _even_nodes(inner(at)))(first)
    angles = jnp.stack([jnp.repeat(first, nodes), second.ravel()])
    return angles, jnp.repeat(2 * first_width * second_width, nodes)


class _Cells(NamedTuple):
    """Equal cells that cover the mass. The first `used` of `centres` count."""

    centres: Array
    used: Array
    width: Array
    peak: Array


def _zoom(
    height: Callable[[Array], Array], low: Array, high: Array, nodes: int, depth: float
) -> _Cells:
    """Split [low, high] and drop the low cells, until the rest are too many to split again."""
    slots = jnp.arange(nodes, dtype=jnp.int32)

    def refine(state: tuple[Array, _Cells]) -> tuple[Array, _Cells]:
        zooms, cells = state
        parts = nodes // cells.used
        used = jnp.minimum(slots, parts * cells.used - 1)
        width = cells.width / parts.astype(low.dtype)
        offset = (2 * (used % parts) + 1 - parts).astype(low.dtype) * width / 2
        centres = cells.centres[used // parts] + offset
        values = height(centres)
        # A peak between two centres rises above them by less than half of the steeper side.
        jumps = jnp.pad(jnp.abs(jnp.diff(values)), 1)
        ceiling = values + jnp.maximum(jumps[1:], jumps[:-1]) / 2
        keep = (used == slots) & ~(ceiling < values.max() - depth)
        rank = jnp.cumsum(keep, dtype=jnp.int32)
        kept = (
            jnp.zeros_like(centres).at[jnp.where(keep, rank - 1, nodes)].set(centres, mode="drop")
        )
        return zooms + 1, _Cells(kept, rank[-1], width, values.max())

    def is_coarse(state: tuple[Array, _Cells]) -> Array:
        return (2 * state[1].used <= nodes) & (state[0] < _MAX_ZOOMS)

    whole = _Cells(jnp.full(nodes, (low + high) / 2), jnp.int32(1), high - low, jnp.zeros_like(low))
    return lax.while_loop(is_coarse, refine, (jnp.int32(0), whole))[1]


def _even_nodes(cells: _Cells) -> tuple[Array, Array]:
    """Evenly spaced nodes, and their spacing, on the cells laid end to end."""
    nodes = cells.centres.size
    step = cells.used.astype(cells.width.dtype) / nodes
    position = step * _midpoints(nodes, step)
    cell = jnp.floor(position)
    offset = (position - cell - 0.5) * cells.width
    return cells.centres[cell.astype(jnp.int32)] + offset, step * cells.width


def _midpoints(nodes: int, like: Array) -> Array:
    return jnp.arange(nodes, dtype=like.dtype) + 0.5


def _sine_and_versine(angle: Array) -> tuple[Array, Array]:
    """For |θ| ≤ π/2, from one call of the sine."""
    half = jnp.sin(angle / 2)
    return 2 * half * jnp.sqrt(1 - half**2), 2 * half**2
