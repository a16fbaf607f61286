"""What the rows of an eager fit show that its model may lack."""

from typing import NamedTuple

import numpy as np
from scipy import special

from smallsphere_jax._families import Model, Parameters
from smallsphere_jax._support import warn_caller

# More rows than this would only cost time.
_MOST_ROWS = 4096
# A matrix of more components than this is kept only to stand beside a fitted one.
WIDEST_MATRIX = 10
# From this correlation on, a pair of heights says little more than one of them does alone.
_STRONG_CORRELATION = 0.5
_FALSE_ALARMS = 1e-3
# Directions count as rigid if the angles between them vary by less than this fraction of how far
# they move. Markers on real shanks give 0.01 to 0.1, and independent directions about 1.
_RIGID_VARIATION = 0.2
# Rows this near their mean, in root mean square, are at rest: standing sways by about 1°.
_REST_RADIUS = np.radians(2)


class Diagnostics(NamedTuple):
    """Of the rows about the fitted axis.

    Attributes:
        correlated_heights: The two components, from 0, whose heights correlate most, and their
            correlation. None unless that is strong and beyond chance.
        longitude_correlation: The observed correlation of the sines of the longitudes, (K, K).
        rigid: Whether the angles between the directions hardly change as they move.
    """

    correlated_heights: tuple[int, int, float] | None
    longitude_correlation: np.ndarray | None
    rigid: bool


def diagnose(
    model: Model, parameters: Parameters, x: np.ndarray, weights: np.ndarray
) -> Diagnostics | None:
    """For unit rows (n, K, p), unless the model has no independence of heights to doubt."""
    n, components, p = x.shape
    if not (model.has_axis and model.independent_heights) or components == 1:
        return None
    every = -(-n // _MOST_ROWS)
    x, weights = x[::every], weights[::every]
    if not weights.any():
        return None
    normalized = weights / weights.sum()
    heights = _correlation(x @ parameters.mu0, normalized)
    # A fitted correlation comes from the normalizer's check.
    wanted = p == 3 and (components <= WIDEST_MATRIX or model.check_normalizer is not None)
    return Diagnostics(
        _strongest_pair(heights, weights.sum()),
        _correlation(_sines(parameters, x, normalized), normalized) if wanted else None,
        p == 3 and _is_rigid(x, normalized),
    )


def warn_if_only_a_rest_is_kept(x: np.ndarray, regular: np.ndarray, outliers: np.ndarray) -> None:
    """Beside a long rest, the mixture scores highest with the whole movement set aside.

    `regular` (n,) is each row's weight, times its probability of being regular.
    """
    if not (stray := np.sum(outliers > 0.5)) or not regular.any():
        return
    means = np.tensordot(regular / regular.sum(), x, 1)
    movement = np.sqrt(max(1 - np.sum(means**2, axis=-1).min(), 0))
    if movement < _REST_RADIUS:
        warn_caller(
            f"The rows that the robust fit keeps move by only {np.degrees(movement):.2g} degrees "
            f"rms. If they are a long rest, and the {stray} set aside are the movement, the axis "
            "is wrong. Leave the rest out, or fit without robust=True."
        )


def _correlation(columns: np.ndarray, normalized: np.ndarray) -> np.ndarray:
    """Of columns (n, K). A constant column correlates with no other."""
    scaled = (columns - normalized @ columns) * np.sqrt(normalized)[:, None]
    lengths = np.linalg.norm(scaled, axis=0)
    scaled /= np.where(lengths > 0, lengths, 1)
    correlation = np.clip(scaled.T @ scaled, -1, 1)
    np.fill_diagonal(correlation, 1)
    return correlation


def _strongest_pair(correlation: np.ndarray, n: float) -> tuple[int, int, float] | None:
    first, second = np.triu_indices(len(correlation), 1)
    pair = np.argmax(np.abs(correlation[first, second]))
    value = float(correlation[first[pair], second[pair]])
    # Student's t for a correlation, with Bonferroni's bound over the pairs. Fitting the axis
    # costs two more degrees of freedom.
    df = max(n - 4, 1)
    t = special.stdtrit(df, _FALSE_ALARMS / (2 * len(first)))
    if not abs(value) > max(_STRONG_CORRELATION, -t / np.sqrt(df + t**2)):
        return None
    return int(first[pair]), int(second[pair]), value


def _sines(parameters: Parameters, x: np.ndarray, normalized: np.ndarray) -> np.ndarray:
    """Of the longitudes (n, K) from the modes or, with no modes, from the mean rows."""
    origins = np.tensordot(normalized, x, 1) if parameters.mu1 is None else parameters.mu1
    across = np.cross(parameters.mu0, origins)
    along = np.cross(across, parameters.mu0)
    sine, cosine = (np.stack([across, along], axis=1) @ x.transpose(1, 2, 0)).transpose(1, 2, 0)
    radius = np.sqrt(sine**2 + cosine**2)
    return sine / np.where(radius > 0, radius, 1)


def _is_rigid(x: np.ndarray, normalized: np.ndarray) -> bool:
    """From the chords between each direction and the next, which a rotation leaves as they are."""
    chords = np.sqrt((x - np.roll(x, 1, axis=1)) ** 2 @ np.ones(3))
    variation = np.mean(normalized @ (chords - normalized @ chords) ** 2)
    movement = np.mean(1 - np.sum(np.tensordot(normalized, x, 1) ** 2, axis=-1))
    return bool(variation < _RIGID_VARIATION**2 * movement)
