"""Noticing a direction that lies too near the axis for a model whose density jumps there.

Under the second kind a row's longitude swings round as the axis passes it. The likelihood then has
steep walls and kinks, which hold the fitted axis in place and feign information about it.
"""

import math
from collections.abc import Sequence

import numpy as np

from smallsphere_jax._runtime import Numbers, is_traced, namespace
from smallsphere_jax._support import warn_caller
from smallsphere_jax.estimation._fields import FitFields, request_of
from smallsphere_jax.estimation._request import Request

# A direction is near the axis if its mean distance from it is less than this many standard
# deviations of that distance. A round cluster that is centred on the axis has 1.9.
_LEAST_DEVIATIONS = 3.0
# The fit tends to place the axis beside such a cluster, on the side from which it looks thinnest.
# So what its deviation lacks of the typical component's, up to its own size, counts this many times
# more. That caught the displaced fits when directions near the axis were added to a real knee.
_BORROWED_DEVIATIONS = 6.0
# Farther out, rows that reach the axis belong to a wide band and not to a cluster about it.
_FARTHEST = math.radians(20)
_MOST_NAMED = 5
# More rows than this would only cost time.
_MOST_ROWS = 4096


class WeakAxisWarning(UserWarning):
    """The data say little about the axis, or a direction lies too near it for the model.

    >>> import warnings, smallsphere_jax as ss
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", ss.WeakAxisWarning)
    """


def near_axis(axis: Numbers, rows: Numbers, weights: Numbers) -> Numbers:
    """Which components (K,) of unit rows (n, K, p) scatter over the axis, or just beside it."""
    xp, normalized = namespace(rows), weights / weights.sum()
    colatitudes = xp.arccos(xp.clip(rows @ axis, -1, 1))
    mean = normalized @ colatitudes
    own = xp.sqrt(normalized @ (colatitudes - mean[None]) ** 2)
    reach = _LEAST_DEVIATIONS * own
    if len(own) > 1:
        reach += _BORROWED_DEVIATIONS * xp.clip(xp.median(own) - own, 0, own)
    return xp.minimum(mean, xp.pi - mean) < xp.minimum(reach, _FARTHEST)


def near_axis_note(near: Numbers, labels: Sequence[str] | None, p: int) -> str:
    """What to tell of the components (K,) that are `near`. One direction has no `labels`."""
    if labels is None:
        subject, remedy = "The direction lies", "Fit 's1', whose density is smooth there."
    else:
        verb = "lie" if np.sum(near) > 1 else "lies"
        subject = f"C{name_components(near, labels)[1:]} {verb}"
        smooth = "'rigid', 'bend' or 'ims1'" if p == 3 else "'ims1'"
        remedy = f"Leave such directions out, or fit {smooth}, whose density is smooth there."
    return (
        f"{subject} so near the axis that a fit of the second kind, whose density jumps there, "
        f"cannot be trusted. {remedy}"
    )


def warn_if_near_axis(result: FitFields, x: Numbers, name: str = "x") -> None:
    """Warn if some of the unit rows `x` lie too near their fit's axis. Traced calls never warn."""
    request = request_of(result)
    if not is_traced(result, x) and result.converged:
        rows = x.reshape(len(x), -1, request.p)
        warn_of_rows_near(result.mu0, request, rows, np.ones(len(x)), name)


def warn_of_rows_near(
    axis: np.ndarray, request: Request, rows: Numbers, weights: np.ndarray, name: str = "x"
) -> None:
    """The same for concrete rows (n, K, p) with weights."""
    if not request.model.jumps_at_axis:
        return
    every = -(-len(rows) // _MOST_ROWS) if weights.all() else 1
    if (near := near_axis(axis, rows[::every], weights[::every])).any():
        labels = None if request.single else [str(k + 1) for k in range(len(near))]
        warn_caller(f"{name}: {near_axis_note(near, labels, request.p)}", WeakAxisWarning)


def name_components(mask: Numbers, labels: Sequence[str]) -> str:
    """The first few components in which `mask` (K, ...) is set."""
    chosen = [
        labels[int(k)] for k in np.flatnonzero(np.reshape(mask, (len(labels), -1)).any(axis=1))
    ]
    more = f" and {len(chosen) - _MOST_NAMED} more" if len(chosen) > _MOST_NAMED else ""
    return f"component{'s' * (len(chosen) > 1)} {', '.join(chosen[:_MOST_NAMED])}{more}"
