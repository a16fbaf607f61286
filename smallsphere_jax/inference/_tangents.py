"""Angles between axes, which have no sign, and coordinates in the plane tangent at one."""

from smallsphere_jax._runtime import Numbers, namespace


def angle_between(axis: Numbers, other: Numbers) -> Numbers:
    """Between unit axes (..., p) and (p,), whatever their signs, and precise when it is small."""
    xp = namespace(axis)
    other = xp.broadcast_to(other, axis.shape)
    cosine = xp.sum(axis * other, axis=-1)
    return xp.arctan2(xp.linalg.norm(other - cosine[..., None] * axis, axis=-1), abs(cosine))


def axis_offset(axis: Numbers, other: Numbers, basis: Numbers) -> Numbers:
    """The turn from `axis` to the nearer of ±`other`, in radians along a `basis` (p, p − 1)."""
    xp = namespace(basis)
    axis, other = xp.asarray(axis, basis.dtype), xp.asarray(other, basis.dtype)
    cosine, across = axis @ other, other @ basis
    sine = xp.linalg.norm(across)
    stretch = xp.arctan2(sine, abs(cosine)) / xp.where(sine > 0, sine, 1)
    return xp.where(cosine < 0, -stretch, stretch) * across


def transported(basis: Numbers, axis: Numbers, other: Numbers) -> Numbers:
    """A tangent `basis` (p, p − 1) at `axis`, in parallel transport to the nearer ±`other`."""
    xp = namespace(basis)
    near = xp.where(other @ axis < 0, -other, other)
    return basis - xp.outer(axis + near, near @ basis) / (1 + near @ axis)
