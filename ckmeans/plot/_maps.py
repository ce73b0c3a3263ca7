"""Plots of rows and centres in a plane."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ckmeans._calls.choosing.criteria import sample_clusters
from ckmeans._calls.running.fitted import checked_fit, labels_for
from ckmeans._gate.pairing import paired
from ckmeans._gate.streams import collected
from ckmeans._measure.reading import read_weights
from ckmeans._measure.rows import Rows
from ckmeans._result import Clustering
from ckmeans.plot import _style as style
from ckmeans.plot._plane import Map, Plane, plane_for, read
from ckmeans.plot._territories import draw_borders, draw_open_centers

_DRAWN_ROWS, _NAMED_ROWS = 50_000, 500
_LARGEST_DOT = 700  # square points


def pick_rows(labels: NDArray[np.int32], k: int, size: int) -> NDArray[np.intp]:
    """Some rows of every cluster, shuffled so that no cluster is painted over the others."""
    random = np.random.default_rng(0)
    return random.permutation(sample_clusters(labels, k, size, random))


def draw_rows(
    ax: Axes, plane: Plane, rows: Rows, picked: NDArray[np.intp], colors: NDArray[Any]
) -> PathCollection:
    points = plane.project(plane.points_of(picked))
    if rows.width == 1:
        points[:, 1] = np.random.default_rng(0).uniform(-1, 1, len(points))
    size = float(
        np.clip(ax.bbox.width * ax.bbox.height * (72 / ax.figure.dpi) ** 2 / 5 / len(points), 1, 28)
    )
    areas: Any = size
    if rows.weights is not None:
        shares = rows.weights[picked] / (rows.weights[picked].max() or 1)
        areas = np.maximum(shares * min(size / (shares.mean() or 1), _LARGEST_DOT), min(size, 2))
    dots = ax.scatter(
        points[:, 0],
        points[:, 1],
        areas,
        colors,
        linewidths=0,
        alpha=None if rows.weights is None else 0.75,
        rasterized=len(points) > 5000,
    )
    plane.dress(ax, points)
    return dots


def draw_centers(
    ax: Axes, centers: NDArray[Any], colors: NDArray[Any], numbered: bool
) -> PathCollection:
    if not numbered:
        size, marker = (110, "X") if len(centers) <= style.NUMBERED_UP_TO else (16, "o")
        return ax.scatter(
            centers[:, 0],
            centers[:, 1],
            s=size,
            c=style.INK,
            marker=marker,
            edgecolors="white",
            linewidths=0.6,
            zorder=3,
        )
    for cluster, (x, y) in enumerate(centers):
        ax.text(
            x,
            y,
            str(cluster),
            ha="center",
            va="center_baseline",
            fontsize=8,
            weight="bold",
            color=style.INK,
            zorder=4,
            clip_on=True,
        )
    return ax.scatter(
        centers[:, 0],
        centers[:, 1],
        s=190,
        c="white",
        edgecolors=list(colors),
        linewidths=2,
        zorder=3,
    )


def _draw(
    ax: Axes,
    fit: Clustering,
    rows: Rows,
    plane: Plane,
    size: int,
    numbered: bool,
    colors: Any = None,
) -> NDArray[np.intp]:
    labels, centers = labels_for(rows, fit), plane.project(fit._centers_for(rows))
    picked = pick_rows(labels, fit.k, size)
    colors = style.by_place(centers) if colors is None else colors
    draw_rows(ax, plane, rows, picked, colors[labels[picked]])
    if isinstance(plane, Map):
        draw_open_centers(ax, centers, numbered)
        draw_borders(ax, plane, fit)
    else:
        draw_centers(ax, centers, colors, numbered)
    return picked


def _headline(fit: Clustering) -> str:
    return f"k = {fit.k}, {fit._measure.sum_text.format(style.figure_text(fit.inertia))}"


def clusters(
    fit: Clustering,
    X: Any,
    *,
    columns: Sequence[int | str] | None = None,
    names: Iterable[object] | None = None,
    weights: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the rows in a plane, coloured by cluster, with the centres.

    Places are drawn as a map, with the borders of the territories. Above 50,000 rows a sample of
    every cluster is drawn, and the title says so.

    Parameters
    ----------
    fit : Clustering
        The result to draw.
    X : array or data frame of shape (n, d)
        The fitted rows, or others with the same columns.
    columns : pair of names or positions, optional
        The two columns to draw. Without it, more than two columns are shown by their first two
        principal components.
    names : iterable, optional
        A text to write beside each row, for up to 500 rows.
    weights : array of shape (n,), optional
        Each dot's area is in proportion to its row's weight. A fit does not keep them.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    TypeError
        If the rows are sparse, or the fit is of dates or of precomputed distances.
    ValueError
        If a column is not one of the fit's.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(90, 2)) + np.arange(90)[:, None] % 3 * 8
    >>> ax = ckmeans.plot.clusters(ckmeans.kmeans(X, 3), X)
    >>> ax.figure.savefig("clusters.png")
    """
    rows = read(fit, X)
    names = paired(names, rows.index, "names")
    plane, texts = plane_for(fit, rows, columns), None if names is None else list(map(str, names))
    if texts is not None and not len(texts) == rows.n <= _NAMED_ROWS:
        raise ValueError(
            f"names needs one text per row, for at most {_NAMED_ROWS} rows, "
            f"but there are {len(texts)} for {rows.n}"
        )
    fit._check_units(rows)
    rows.weights = read_weights(weights, rows.n, rows.index)
    ax = style.panel(ax)
    picked = _draw(ax, fit, rows, plane, _DRAWN_ROWS, fit.k <= style.NUMBERED_UP_TO)
    ax.set_title(
        _headline(fit)
        + f"\n({len(picked):,} of {rows.n:,} rows drawn)" * (len(picked) < rows.n)
        + plane.note
    )
    if texts is not None:
        ax.margins(0.08)
        points = np.asarray(ax.collections[-2].get_offsets())
        style.write_beside(ax, points, [texts[row] for row in picked], plane.project(plane.centers))
    return ax


def compare(
    fits: Iterable[Clustering] | Mapping[Any, Clustering],
    X: Any,
    *,
    columns: Sequence[int | str] | None = None,
) -> Figure:
    """Draw several fits of the same rows side by side. A cluster keeps its colour.

    Parameters
    ----------
    fits : iterable or mapping of Clustering
        The results to draw. The text keys of a mapping are their titles.
    X : array or data frame of shape (n, d)
        The fitted rows, or others with the same columns.
    columns : pair of names or positions, optional
        The two columns to draw. Without it, more than two columns are shown by their first two
        principal components.

    Returns
    -------
    matplotlib.figure.Figure
        A new figure, with one panel per fit.

    Raises
    ------
    TypeError
        If the rows are sparse, or the fit is of dates or of precomputed distances.
    ValueError
        If a column is not one of the fit's.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(90, 2)) + np.arange(90)[:, None] % 3 * 8
    >>> figure = ckmeans.plot.compare([ckmeans.kmeans(X, k) for k in (2, 3)], X)
    >>> len(figure.axes)
    2
    """
    pairs = list(fits.items() if isinstance(fits, Mapping) else enumerate(fits))
    if not pairs:
        raise ValueError("fits is empty")
    X = collected(X)
    tables = [read(fit, X) for _, fit in pairs]
    plane = plane_for(pairs[0][1], tables[0], columns)
    across = len(pairs) if len(pairs) <= 3 else math.ceil(math.sqrt(len(pairs)))
    down = math.ceil(len(pairs) / across)
    sample = plane.project(
        plane.points_of(np.arange(0, tables[0].n, 1 + tables[0].n // _DRAWN_ROWS))
    )
    width, height = np.nanmax(sample, axis=0) - np.nanmin(sample, axis=0)
    figure = style.new_figure(
        4.2 * across, (0.9 + 3.5 * (min(max(height / width, 0.5), 1) if width else 1)) * down
    )
    palettes = style.alike(
        [labels_for(rows, fit) for (_, fit), rows in zip(pairs, tables, strict=True)],
        [plane.project(fit._centers_for(tables[0])) for _, fit in pairs],
    )
    several_methods = len({fit.method for _, fit in pairs}) > 1
    for place, ((key, fit), rows) in enumerate(zip(pairs, tables, strict=True)):
        first = figure.axes[0] if place else None
        ax = figure.add_subplot(down, across, place + 1, sharex=first, sharey=first)
        _draw(ax, fit, rows, plane, _DRAWN_ROWS // 2, False, palettes[place])
        name = style.literal(key) if isinstance(key, str) else fit.method * several_methods
        ax.set_title(f"{name}\n{_headline(fit)}".strip(), fontsize="medium")
    for ax in figure.axes[: len(pairs) if len(pairs) > 1 else 0]:
        ax.set_adjustable("box")
    return figure


def sizes(
    fit: Clustering,
    X: Any = None,
    *,
    columns: Sequence[int | str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a circle at each centre, with an area in proportion to the cluster's number of rows.

    Parameters
    ----------
    fit : Clustering
        The result to draw.
    X : array or data frame of shape (n, d), optional
        The fitted rows. With them, the axes are those of `clusters`. Without, any principal
        components are those of the centres, and their titles say so.
    columns : pair of names or positions, optional
        The two columns to draw. Without it, more than two columns are shown by their first two
        principal components.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    TypeError
        If the rows are sparse, or the fit is of dates or of precomputed distances.
    ValueError
        If a column is not one of the fit's.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(90, 2)) + np.arange(90)[:, None] % 3 * 8
    >>> ckmeans.plot.sizes(ckmeans.kmeans(X, 3)).get_title()
    'Cluster sizes, 30 to 30 rows'
    """
    rows = read(fit, checked_fit(fit).centers if X is None else X)
    plane = plane_for(fit, rows, columns, of=" of the centres" * (X is None))
    centers, ax = plane.project(plane.centers), style.panel(ax)
    room = ax.bbox.width * ax.bbox.height * (72 / ax.figure.dpi) ** 2
    areas = fit.sizes * (room * min(0.04 / fit.sizes.max(), 0.2 / fit.sizes.sum()))
    ax.scatter(
        centers[:, 0], centers[:, 1], s=areas, c=style.by_place(centers), alpha=0.6, linewidths=0
    )
    for cluster, (x, y) in enumerate(centers if fit.k <= style.NUMBERED_UP_TO else []):
        ax.text(
            x,
            y,
            f"{cluster}: {fit.sizes[cluster]:,}",
            ha="center",
            va="center",
            fontsize=8,
            color=style.INK,
        )
    ax.margins(0.22 if fit.k <= style.NUMBERED_UP_TO else 0.06)
    plane.dress(ax, centers)
    ax.set_title(f"Cluster sizes, {fit.sizes.min():,} to {fit.sizes.max():,} rows")
    return ax
