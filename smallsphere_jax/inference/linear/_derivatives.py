"""Each row's score, and the observed information, at a fit.

The coordinates come in C blocks of d, each of which begins with the p − 1 that tilt the axis, if
there is one. A separable model has a block for each component, so its cost grows only as K. Any
other has one block.

An eager call sends the rows through one program in chunks of a fixed size. So that program serves
every n, a fit with the axis free or held, the standard errors and the tests.
"""

from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from smallsphere_jax._families import Model, Parameter, Parameters
from smallsphere_jax._runtime import Numbers, eager_jit, enable_x64, on_host, padded_size
from smallsphere_jax.estimation import MAX_COORDINATES, Curvature, Fixed, Request, curvature
from smallsphere_jax.inference._arrays import finite

# Rows times coordinates: a gigabyte of scores.
MAX_SCORES = 2**27
# Entries of a chunk times a block's coordinates, up to which the machine code is not optimized.
# Under the first limit a run takes about a millisecond even so. The second is for programs that
# hold a normalizer's grid, which take many seconds to optimize.
_BRIEF_WORK = 2**12
_BRIEF_WORK_WITH_GRID = 2**21
_MOST_BRIEF_SIZE = 100
_SHORT_CHUNK = 128
_MOST_SHORT_CHUNKS = 16
_LONG_CHUNK = 2**12


class Derivatives(NamedTuple):
    """Of the log-likelihood of n rows, in C blocks of d coordinates.

    Attributes:
        log_densities: Of the rows, (n,).
        scores: Their gradients, (C, n, d). The gradient in the axis is the sum over the blocks.
        information: Minus the Hessian of their weighted mean, (C, d, d).
        jacobian: Of each parameter, with a leading axis C and a last axis d.
        fixed: The coordinates that the fit held, (C, d).
        bound: Those on the boundary of the parameter space, (C, d).
        unidentified: Those that the likelihood does not depend on, (C, d).
        tilts: How many coordinates belong to the axis.
        eps: The rounding of the fit, or of these numbers if that is coarser.
    """

    log_densities: Numbers
    scores: Numbers
    information: Numbers
    jacobian: Parameters
    fixed: Numbers
    bound: Numbers
    unidentified: Numbers
    tilts: int
    eps: float

    @property
    def free(self) -> Numbers:
        return ~(self.fixed | self.bound | self.unidentified)

    @property
    def axis_basis(self) -> Numbers:
        """The directions in which the first coordinates tilt the axis, (p, p − 1)."""
        return self.jacobian.mu0[0, :, : self.tilts]

    def joined(self, parameter: Parameter, values: Numbers) -> Numbers:
        """Values (C, ...) for a parameter's entries in each block, in the parameter's own shape."""
        shared = len(self.scores) == 1 or parameter.component_axis is None
        return values[0] if shared else values[:, 0]


def block_count(model: Model, components: int) -> int:
    return components if model.is_separable else 1


def size_fault(request: Request, n: int) -> str | None:
    """Which limit the derivatives at a fit of n rows would pass, if any."""
    blocks = block_count(request.model, request.components)
    size = request.model.coordinate_count(request.components // blocks, request.p)
    if size > MAX_COORDINATES:
        return f"{size:,} parameters are past the limit of {MAX_COORDINATES:,}"
    if n * blocks * size > MAX_SCORES:
        return f"{n:,} rows times {blocks * size:,} parameters is past the limit of {MAX_SCORES:,}"
    return None


def differentiate(
    model: Model, parameters: Parameters, rows: Numbers, weights: Numbers, held: Fixed, eps: float
) -> Derivatives:
    """At `parameters`, which were found with rounding `eps`, for unit rows (n, K, p)."""
    xp, normalized = rows.__array_namespace__(), weights / weights.sum()
    centre = xp.tensordot(normalized, rows, axes=1)
    run = _in_chunks if on_host(rows) else _traced_blocks
    found = run(model, parameters, rows, normalized, centre, held)

    tilts = rows.shape[-1] - 1 if model.has_axis else 0
    information = finite(found.information)
    diagonal = xp.diagonal(information, axis1=1, axis2=2)
    is_tilt = np.arange(diagonal.shape[1])[None] < tilts
    diagonal = xp.where(is_tilt, diagonal.sum(axis=0, keepdims=True), diagonal)
    floor = found.least_information
    floor = xp.where(is_tilt, floor.min(axis=0, keepdims=True), floor)
    unidentified = (abs(diagonal) <= floor) & ~found.fixed & ~found.bound
    return Derivatives(
        found.log_densities.sum(axis=0),
        # A coordinate on its bound may have no derivative, and nothing reads it.
        xp.where((found.bound | unidentified)[:, None], finite(found.scores), found.scores),
        information,
        found.jacobian,
        found.fixed,
        found.bound,
        unidentified,
        tilts,
        eps,
    )


def _blocks(
    model: Model, parameters: Parameters, rows: Array, normalized: Array, centre: Array, held: Fixed
) -> Curvature:
    """The curvature of each block, stacked."""
    if block_count(model, rows.shape[1]) == 1:
        whole = curvature(model, parameters, rows, normalized, held, centre=centre)
        return jax.tree.map(lambda leaf: leaf[None], whole)

    def component(own: dict[str, Array], x: Array, mean: Array) -> Curvature:
        alone = parameters._replace(**{name: value[None] for name, value in own.items()})
        return curvature(model, alone, x[:, None], normalized, held, centre=mean[None])

    names = [each.name for each in model.parameters if each.component_axis is not None]
    own = {name: getattr(parameters, name) for name in names}
    return jax.vmap(component, (0, 1, 0))(own, rows, centre)


_traced_blocks = jax.jit(_blocks, static_argnums=0)
_optimized_blocks = eager_jit(_blocks, static_argnums=0)
_brief_blocks = eager_jit(_blocks, static_argnums=0, brief=True)


def _in_chunks(
    model: Model,
    parameters: Parameters,
    rows: Numbers,
    normalized: Numbers,
    centre: Numbers,
    held: Fixed,
) -> Curvature:
    n, components, p = rows.shape
    size = model.coordinate_count(components // block_count(model, components), p)
    length = _SHORT_CHUNK if n <= _MOST_SHORT_CHUNKS * _SHORT_CHUNK else _LONG_CHUNK
    brief = length * components * p * size <= _BRIEF_WORK
    if model.batch_width is not None:
        # Each chunk would integrate the normalizer again.
        length = padded_size(n)
        brief = length * components * p * size <= _BRIEF_WORK_WITH_GRID and size <= _MOST_BRIEF_SIZE
    program, parts = _brief_blocks if brief else _optimized_blocks, []
    # Strong types, so that every fit finds the same program.
    held = Fixed._make(
        [*(np.asarray(flag, bool) for flag in held[:-1]), np.asarray(held.eps, float)]
    )
    with enable_x64():
        for start in range(0, n, length):
            chosen = np.arange(start, start + length)
            inside = np.minimum(chosen, n - 1)
            weights = np.where(chosen < n, normalized[inside], 0)
            part = program(model, parameters, rows[inside], weights, centre, held)
            parts.append(jax.tree.map(np.asarray, part))
    return parts[0]._replace(
        log_densities=np.concatenate([part.log_densities for part in parts], axis=1)[:, :n],
        scores=np.concatenate([part.scores for part in parts], axis=1)[:, :n],
        information=sum(part.information for part in parts),
    )
