"""Figures, colours and text placement that all the plots share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from numpy.typing import NDArray

# Okabe and Ito's colours for colour-blind readers, with grey for their black.
PALETTE = to_rgba_array(
    ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#777777", "#e6d83a"]
)
INK = "#222222"
NUMBERED_UP_TO = 30  # clusters


def new_figure(width: float = 6.4, height: float = 4.8) -> Figure:
    from matplotlib import pyplot  # a caller who brings the axes needs no backend

    return pyplot.figure(figsize=(width, height), layout="constrained")


def panel(ax: Axes | None) -> Axes:
    if ax is not None and not isinstance(ax, Axes):
        raise TypeError(f"ax must be matplotlib Axes, not {type(ax).__name__}")
    return new_figure().add_subplot() if ax is None else ax


def literal(text: object) -> str:
    """Keeps matplotlib from reading dollar signs as mathematics."""
    return str(text).replace("$", r"\$")


def figure_text(value: float) -> str:
    return f"{value:,.0f}" if 1e4 <= value < 1e10 else f"{value:.5g}"


def in_turn(k: int) -> NDArray[np.float64]:
    colors: NDArray[np.float64] = PALETTE[np.arange(k) % len(PALETTE)]
    return colors


def by_place(centers: NDArray[np.float64]) -> NDArray[np.float64]:
    """One colour per cluster. When they must repeat, each takes the one used furthest away."""
    if len(centers) <= len(PALETTE):
        return in_turn(len(centers))
    places = centers / np.where(np.ptp(centers, axis=0) > 0, np.ptp(centers, axis=0), 1)
    nearest, chosen = np.full((len(PALETTE), len(places)), np.inf), np.empty(len(places), int)
    for cluster, place in enumerate(places):
        color = chosen[cluster] = nearest[:, cluster].argmax()
        nearest[color] = np.minimum(nearest[color], ((places - place) ** 2).sum(axis=1))
    colors: NDArray[np.float64] = PALETTE[chosen]
    return colors


def alike(
    labels: list[NDArray[np.int32]], centers: list[NDArray[np.float64]]
) -> list[NDArray[np.float64]]:
    """Colours for several clusterings of the same rows.

    A cluster takes the colour of the one in the panel before with which it shares most rows. Any
    left over takes the colour that is used furthest from it.
    """
    palettes = [by_place(centers[0])]
    for before, now, places in zip(labels, labels[1:], centers[1:], strict=False):
        kept = (before >= 0) & (now >= 0)
        pairs, shared = np.unique(
            before[kept].astype(np.int64) * len(places) + now[kept], return_counts=True
        )
        colors, taken = np.full((len(places), 4), np.nan), set()
        for old, new in zip(
            *np.divmod(pairs[np.argsort(-shared, kind="stable")], len(places)), strict=True
        ):
            if old not in taken and np.isnan(colors[new, 0]):
                colors[new] = palettes[-1][old]
                taken.add(old)
        for new in np.flatnonzero(np.isnan(colors[:, 0])):
            gaps = ((places - places[new]) ** 2).sum(axis=1)
            nearest = [gaps[(colors == color).all(axis=1)].min(initial=np.inf) for color in PALETTE]
            colors[new] = PALETTE[np.argmax(nearest)]
        palettes.append(colors)
    return palettes


def write_beside(
    ax: Axes, points: NDArray[Any], texts: Sequence[str], obstacles: NDArray[Any]
) -> None:
    """Puts each text on the side of its point where it covers least. Sizes are in points."""
    font, gap = 7, 3
    ax.figure.canvas.draw()
    unit = 72 / ax.figure.dpi
    places, frame = ax.transData.transform(points) * unit, np.array(ax.bbox.extents) * unit
    marks = ax.transData.transform(obstacles) * unit
    taken = np.vstack([np.hstack([places - gap, places + gap]), np.hstack([marks - 8, marks + 8])])
    sides = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (1, -1), (-1, 1), (-1, -1)])
    for point, place, text in zip(points, places, texts, strict=True):
        label = ax.annotate(
            literal(text),
            point,
            (0, 0),
            textcoords="offset points",
            fontsize=font,
            ha="center",
            va="center",
            color=INK,
        )
        half = np.array(label.get_window_extent().size) * unit / 2
        offsets = sides * (half + gap)
        boxes = np.hstack([place + offsets - half, place + offsets + half])[:, None]
        shared = np.minimum(boxes[..., 2:], taken[:, 2:]) - np.maximum(boxes[..., :2], taken[:, :2])
        outside = (
            np.maximum(frame[:2] - boxes[:, 0, :2], boxes[:, 0, 2:] - frame[2:]).clip(0).sum(axis=1)
        )
        best = (shared.clip(0).prod(axis=2).sum(axis=1) + font * outside).round(3).argmin()
        label.xyann = tuple(offsets[best])
        label.set_in_layout(False)
        taken = np.vstack([taken, boxes[best]])
