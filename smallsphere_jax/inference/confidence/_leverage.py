"""What fitting the axis takes out of a cosine-series covariance.

To first order the axis is a regression of the heights on the horizontal coordinates. When those
sweep slowly, as in a few cycles of gait, the fit absorbs part of the very frequencies that the
covariance is read from, and some stretches of time count for more than others. Both effects can be
worked out exactly for white noise, in the manner of Bell and McCaffrey.
"""

from smallsphere_jax._runtime import Numbers
from smallsphere_jax.inference.linear import Influence


def height_regression(linear: Influence) -> tuple[Numbers, Numbers]:
    """Residuals (n, K) and centred regressors (n, K, p − 1), in units of each circle's noise."""
    xp, weights = linear.xp, linear.weights
    axis, normalized = xp.asarray(linear.free_axis), weights / weights.sum()
    centred = linear.rows - xp.einsum("t,tkp->kp", normalized, linear.rows)[None]
    noise = xp.sqrt(normalized @ (centred @ axis) ** 2)
    scaled = centred * (xp.sqrt(weights)[:, None] / noise[None, :])[..., None]
    return scaled @ axis, scaled @ linear.derivatives.axis_basis


def retained(basis: Numbers, regressors: Numbers, weights: Numbers) -> tuple[Numbers, Numbers]:
    """The fraction of the true variance that a `basis` (B, n) finds, and its effective terms.

    Each is the lesser for the tilts that are determined worst and best.
    """
    xp, flat = basis.__array_namespace__(), regressors.reshape(-1, regressors.shape[-1])
    values, vectors = xp.linalg.eigh(flat.T @ flat)
    floor = xp.finfo(values.dtype).eps * values[-1]
    orthonormal = regressors @ (vectors / xp.sqrt(xp.maximum(values, floor))[None, :])
    fractions, terms = [], []
    for tilt in (orthonormal[..., 0], orthonormal[..., -1]):
        on_tilts = xp.einsum("tk,tkm->tm", tilt, orthonormal)
        on_heights = tilt * xp.sqrt(weights / weights.sum())[:, None]
        absorbed = basis @ xp.concatenate([on_tilts, on_heights], axis=1)
        gram = (basis * xp.sum(tilt**2, axis=1)[None, :]) @ basis.T - absorbed @ absorbed.T
        fractions.append(xp.trace(gram))
        terms.append(xp.trace(gram) ** 2 / xp.sum(gram**2))
    return xp.minimum(*fractions), xp.minimum(*terms)
