"""What a map of places has beyond other plots: borders, and centres that hide nothing."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from numpy.typing import NDArray

from ckmeans import _core
from ckmeans._measure.rows import Rows
from ckmeans._result import Clustering
from ckmeans.plot import _style as style
from ckmeans.plot._plane import Map

_CELLS = 600  # along each side


def draw_borders(ax: Axes, plane: Map, fit: Clustering) -> None:
    """Draws the sides of the cells of a fine grid at which `predict` changes."""
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    x, y = np.linspace(left, right, _CELLS), np.linspace(bottom, top, _CELLS)
    places = Rows.of(plane.places_at(np.repeat(x, _CELLS), np.tile(y, _CELLS)), fit._measure)
    labels = _core.label(places, fit._exact_centers, None, offsets=fit.offsets).reshape(
        _CELLS, _CELLS
    )
    half, sides = np.array([x[1] - x[0], y[1] - y[0]]) / 2, []
    for axis, start in enumerate(([1, -1], [-1, 1])):
        i, j = np.nonzero(np.diff(labels, axis=axis))
        cells = np.column_stack([x[i], y[j]])
        sides.append(
            np.stack([cells + half * start, cells + half, cells * np.nan], axis=1).reshape(-1, 2)
        )
    ax.plot(
        *np.vstack(sides).T,
        color="#999999",
        linewidth=0.7,
        zorder=0,
        scalex=False,
        scaley=False,
        snap=False,
    )
    ax.set(xlim=(left, right), ylim=(bottom, top))


def draw_open_centers(ax: Axes, centers: NDArray[Any], numbered: bool) -> None:
    """A centre is often a large town, so it is a cross with its number beside it."""
    halo = [withStroke(linewidth=2, foreground="white")]
    for cluster, place in enumerate(centers if numbered else ()):
        ax.annotate(
            str(cluster),
            place,
            (4, 4),
            textcoords="offset points",
            fontsize=8,
            weight="bold",
            color=style.INK,
            path_effects=halo,
        )
    ax.scatter(
        centers[:, 0],
        centers[:, 1],
        s=45 if numbered else 16,
        c=style.INK,
        marker="+",
        linewidths=1.2,
        zorder=3,
    )
