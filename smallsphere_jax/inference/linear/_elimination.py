"""Efficient scores: what is left of some coordinates' scores once the others are maximized over."""

from typing import NamedTuple

import numpy as np

from smallsphere_jax._families import HEIGHTS, Model
from smallsphere_jax._runtime import Numbers
from smallsphere_jax.inference._arrays import finite
from smallsphere_jax.inference.linear._derivatives import Derivatives

# An information matrix with a unit diagonal is summed from terms that cancel, so an eigenvalue
# below this power of ε is rounding.
NULL_POWER = 0.8


class Inverse(NamedTuple):
    """The pseudo-inverse of information matrices (..., d, d).

    Attributes:
        matrix: It is zero for the coordinates that are not free.
        scale: The free coordinates' standard deviations were the others known, (..., d).
        null: As columns and in those units, the directions that have no information, or zeros.
    """

    matrix: Numbers
    scale: Numbers
    null: Numbers


class Profile(NamedTuple):
    """The efficient `scores` (..., n, m) of m coordinates, and their `information` (..., m, m).

    The information is the Schur complement of the other coordinates' block, for one row.
    """

    scores: Numbers
    information: Numbers


class Elimination(NamedTuple):
    """`paths` (C, d, m) move each kept coordinate by 1, with the `others` staying at their best."""

    profile: Profile
    paths: Numbers
    others: Inverse


def pseudo_inverse(information: Numbers, free: Numbers, diagonal: Numbers, eps: float) -> Inverse:
    """Among the `free` coordinates (..., d), whose own information is `diagonal`."""
    xp = information.__array_namespace__()
    free = free & (diagonal != 0)
    scale = xp.where(free, abs(xp.where(free, diagonal, 1)) ** -0.5, 0)
    scaled = finite(scale[..., :, None] * information * scale[..., None, :])
    identity = xp.broadcast_to(xp.eye(free.shape[-1], dtype=scaled.dtype), scaled.shape)
    values, vectors = xp.linalg.eigh(xp.where(free[..., None], scaled, identity))
    curved = (values > eps**NULL_POWER)[..., None, :]
    root = xp.where(curved, vectors, 0) / xp.sqrt(xp.where(curved, values[..., None, :], 1))
    root = scale[..., :, None] * root
    return Inverse(root @ root.mT, scale, xp.where(curved, 0, vectors))


def eliminate(derivatives: Derivatives, kept: np.ndarray) -> Elimination:
    """Maximize, to second order and in each block, over the free coordinates not in `kept`."""
    information = derivatives.information
    xp, size = information.__array_namespace__(), information.shape[-1]
    free = derivatives.free & ~np.isin(np.arange(size), kept)[None]
    diagonal = xp.diagonal(information, axis1=1, axis2=2)
    others = pseudo_inverse(information, free, diagonal, derivatives.eps)
    units = xp.eye(size, dtype=information.dtype)[None][..., kept]
    paths = units - others.matrix @ information[..., kept]
    profile = Profile(derivatives.scores @ paths, paths.mT @ information @ paths)
    return Elimination(profile, paths, others)


def axis_profile(derivatives: Derivatives) -> Profile:
    """Of the axis, in `axis_basis`."""
    scores, information = eliminate(derivatives, np.arange(derivatives.tilts)).profile
    return Profile(scores.sum(axis=0), information.sum(axis=0))


def height_profile(model: Model, derivatives: Derivatives) -> Profile:
    """Of the K heights ν, from derivatives that were taken as for a great sphere."""
    xp, tilts = derivatives.scores.__array_namespace__(), derivatives.tilts
    blocks, n, _ = derivatives.scores.shape
    each = derivatives.jacobian.nu.shape[1]
    earlier = model.parameters[: model.parameters.index(HEIGHTS)]
    start = sum(parameter.count(each, tilts + 1) for parameter in earlier)
    kept = np.concatenate([np.arange(tilts), start + np.arange(each)])
    scores, information = eliminate(derivatives, kept).profile

    # The blocks share the axis, which is eliminated last.
    axis = invert_axis(derivatives, information[:, :tilts, :tilts].sum(axis=0)).matrix
    cross = information[:, tilts:, :tilts].reshape(-1, tilts)
    identity = xp.eye(blocks, dtype=scores.dtype)
    own = xp.einsum("cab,cd->cadb", information[:, tilts:, tilts:], identity)
    heights = xp.moveaxis(scores[..., tilts:], 0, 1).reshape(n, -1)
    return Profile(
        heights - scores[..., :tilts].sum(axis=0) @ axis @ cross.T,
        own.reshape(len(cross), -1) - cross @ axis @ cross.T,
    )


def invert_axis(derivatives: Derivatives, information: Numbers) -> Inverse:
    """The axis's profile `information`, inverted. It is zero if the axis was held."""
    tilts = derivatives.tilts
    diagonal = derivatives.information[:, :tilts, :tilts].sum(axis=0).diagonal()
    return pseudo_inverse(information, derivatives.free[0, :tilts], diagonal, derivatives.eps)
