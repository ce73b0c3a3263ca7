"""A run, played iteration by iteration."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ckmeans._result import Clustering
from ckmeans.plot import _style as style
from ckmeans.plot._charts import history_of
from ckmeans.plot._maps import draw_centers, draw_rows, pick_rows
from ckmeans.plot._plane import plane_for, read

_DRAWN_ROWS, _MOST_FRAMES = 10_000, 60


class Player(FuncAnimation):
    """Plays in a notebook and saves as a GIF with nothing beyond matplotlib's own needs."""

    figure: Any

    def save(self, filename: Any, writer: Any = None, *arguments: Any, **options: Any) -> None:
        if writer is None and str(filename).lower().endswith(".gif"):
            writer = "pillow"
        super().save(filename, writer, *arguments, **options)

    def _repr_html_(self) -> str:
        from matplotlib import pyplot

        pyplot.close(self.figure)  # or the notebook would show a still copy as well
        return self.to_jshtml()


def animate(
    fit: Clustering,
    X: Any,
    *,
    columns: Sequence[int | str] | None = None,
    interval: float = 500,
    ax: Axes | None = None,
) -> FuncAnimation:
    """Play a run, iteration by iteration.

    A run of over 60 iterations is shown at 60 of them, with the early ones closest together.

    Parameters
    ----------
    fit : Clustering
        A result that was made with ``history=True``.
    X : array or data frame of shape (n, d)
        The rows that were fitted.
    columns : pair of names or positions, optional
        The two columns to draw. Without it, more than two columns are shown by their first two
        principal components.
    interval : float, default 500
        The milliseconds between frames.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.animation.FuncAnimation
        It plays in a notebook, and its `save` writes a GIF.

    Raises
    ------
    ValueError
        If the fit has no history, or X has another number of rows.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(90, 2)) + np.arange(90)[:, None] % 3 * 8
    >>> fit = ckmeans.kmeans(X, init=X[:9:3], history=True)
    >>> ckmeans.plot.animate(fit, X).save("run.gif", dpi=30)
    """
    history, rows = history_of(fit), read(fit, X)
    if rows.n != len(fit.labels):
        raise ValueError(f"X has {rows.n} rows, but the fit was made on {len(fit.labels)}")
    plane, ax = plane_for(fit, rows, columns), style.panel(ax)
    paths = np.stack([plane.project(centers) for centers in history.centers], axis=1)
    picked, colors = pick_rows(fit.labels, fit.k, _DRAWN_ROWS), style.by_place(paths[:, -1])
    dots = draw_rows(ax, plane, rows, picked, colors[history.labels[0, picked]])
    trails = LineCollection(
        list(paths),
        colors=style.INK,
        linewidths=1.2 if fit.k <= style.NUMBERED_UP_TO else 0.5,
        zorder=2,
    )
    ax.add_collection(trails)
    marks = draw_centers(ax, paths[:, 0], colors, numbered=False)

    def show(step: int) -> list[Artist]:
        dots.set_facecolor(colors[history.labels[step, picked]])
        trails.set_segments(list(paths[:, : step + 1]))
        marks.set_offsets(paths[:, step])
        total = style.figure_text(history.withinss[step].sum())
        title = ax.set_title(f"iteration {step} of {fit.n_iter}, sum of squares {total}")
        return [dots, trails, marks, title]

    steps = np.arange(min(fit.n_iter + 1, _MOST_FRAMES))
    steps += ((fit.n_iter - steps[-1]) * (steps / max(steps[-1], 1)) ** 3).astype(int)
    show(0)
    figure: Any = ax.figure.figure
    player = Player(figure, show, steps.tolist(), interval=interval)
    player.figure = figure
    return player
