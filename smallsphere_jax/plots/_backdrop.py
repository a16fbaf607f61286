"""What lies behind the data in each projection: outlines, grids and scales."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from smallsphere_jax.plots._canvas import GREY, INK, matplotlib
from smallsphere_jax.plots._inputs import heading
from smallsphere_jax.plots._projection import NORTH, Projection, circle, on_circle

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GRID: dict[str, Any] = {"color": GREY, "linewidth": 0.4, "alpha": 0.45, "zorder": 1.5}
# Room above and below a globe, for the ends of its axis.
_HEIGHT = 1.26


def draw_backdrop(ax: Axes, projection: Projection, pole: np.ndarray) -> Any:
    """Set up a globe or a close-up, and return the patch that bounds the sphere."""
    if not projection.is_globe:
        return _close_up(ax, projection)
    outline = _disc(ax, 1.0, 1.06, _HEIGHT)
    meridian, origin = np.linspace(0, np.pi, 91), heading(pole, NORTH)
    for theta in np.radians(np.arange(30, 180, 30)):
        projection.trace(ax, circle(pole, theta, 181), far=0, **_GRID)
    for phi in np.radians(np.arange(0, 360, 30)):
        projection.trace(ax, on_circle(pole, origin, meridian, phi), far=0, **_GRID)
    _compass(ax, projection, np.array([-0.9, 0.2 - _HEIGHT]))
    return outline


def axis_length(projection: Projection, axis: np.ndarray) -> float:
    """How far to draw an axis from the globe's centre, so that it clears the rim if it can."""
    seen = float(np.linalg.norm(projection.frame[:2] @ axis))
    return float(np.clip(1.16 / max(seen, 1e-9), 1.24, 1.65))


def draw_polar_grid(ax: Axes, projection: Projection) -> Any:
    """Set up an equal-area disc, with rings labelled by their angle from the centre."""
    reach = projection.reach
    outline = _disc(ax, reach, 1.03 * reach, 1.03 * reach)
    cap = np.degrees(projection.angle(reach))
    ticks = matplotlib("ticker").MaxNLocator(4, steps=[1, 2, 3, 5, 10]).tick_values(0, cap)
    halo = [matplotlib("patheffects").withStroke(linewidth=2, foreground="white")]
    turns = np.linspace(0, 2 * np.pi, 181)
    for degrees in np.arange(30, min(cap, 151), 30) if cap > 75 else ticks[1:][ticks[1:] < cap]:
        radius = projection.radius(np.radians(degrees))
        ax.plot(radius * np.cos(turns), radius * np.sin(turns), **_GRID)
        text = ax.text(0, radius, f"{degrees:g}°", ha="center", va="center", color=INK)
        text.set(fontsize="x-small", path_effects=halo, zorder=6)
    for turn in np.radians(np.arange(0, 360, 30)):
        ax.plot([0, reach * np.cos(turn)], [0, reach * np.sin(turn)], **_GRID)
    return outline


def _disc(ax: Axes, radius: float, width: float, height: float) -> Any:
    patch = matplotlib("patches").Circle
    outline = ax.add_patch(patch((0, 0), radius, facecolor="#F7F8FA", linewidth=0, zorder=0))
    ax.add_patch(patch((0, 0), radius, fill=False, edgecolor=GREY, linewidth=0.8, zorder=1.6))
    ax.set(xlim=(-width, width), ylim=(-height, height), aspect="equal")
    ax.set_axis_off()
    return outline


def _close_up(ax: Axes, projection: Projection) -> Any:
    reach = projection.reach
    centre = ", ".join(f"{value:z.3f}" for value in projection.frame[2])
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    ax.set(xlabel=f"Degrees from ({centre})", ylabel="Degrees")
    ax.locator_params(nbins=5)
    return ax.patch


def _compass(ax: Axes, projection: Projection, corner: np.ndarray) -> None:
    """The coordinate axes, small, in a corner. One that points away is paler."""
    for name, (right, up, toward) in zip("xyz", projection.frame.T, strict=True):
        step, shade = np.array([right, up]), INK if toward >= -0.05 else GREY
        ax.plot(*(corner + np.outer([0, 0.12], step)).T, color=shade, linewidth=0.7, clip_on=False)
        tip = corner + step * (0.12 + 0.05 / max(np.hypot(right, up), 1e-9))
        overlaps = projection.frame[:2].T @ step > 1.001 * (step @ step)
        if overlaps.any() and step @ step > 1e-3:
            # The tip lies on a longer line, so its name steps aside.
            tip = corner + 0.12 * step + 0.05 * np.array([up, -right]) / np.hypot(right, up)
        ax.text(tip[0], tip[1], name, color=shade, fontsize="x-small", ha="center", va="center")
