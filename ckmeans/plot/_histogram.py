"""One column's distribution, by class."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from numpy.typing import NDArray

from ckmeans._calls.running.fitted import checked_fit, labels_for
from ckmeans._gate.dates import Timeline
from ckmeans._result import Clustering
from ckmeans._result_1d import Clustering1D
from ckmeans.plot import _style as style
from ckmeans.plot._plane import read, read_any


def _positions(values: NDArray[Any]) -> NDArray[np.float64]:
    """Where numbers, dates or durations lie on the axis."""
    if values.dtype.kind == "M":
        return np.asarray(dates.date2num(values))  # type: ignore[no-untyped-call]
    return values.astype(np.float64)


def _breaks(fit: Clustering, timeline: Timeline | None) -> tuple[NDArray[np.float64], list[str]]:
    """The positions of the limits between classes, and their texts."""
    if not isinstance(fit, Clustering1D):
        centers = np.sort(fit.centers.ravel())
        middles = centers[:-1] / 2 + centers[1:] / 2
        return middles, [f"{value:.5g}" for value in middles]
    breaks = fit.round_breaks
    if timeline is None or breaks.dtype.kind == "m":
        return _positions(breaks), [f"{value:.12g}" for value in _positions(breaks)]
    texts = np.datetime_as_string(timeline.on_the_clock(breaks), "auto").tolist()
    return _positions(breaks), [text.replace("T", " ") for text in texts]


def _title_axis(ax: Axes, fit: Clustering, timeline: Timeline | None) -> None:
    name = style.literal(fit.feature_names[0] if fit.feature_names else "value")
    if timeline is not None and fit.centers.dtype.kind == "m":
        name += f" ({np.datetime_data(fit.centers.dtype)[0]})"
    elif timeline is not None:
        ax.xaxis_date(timeline.tzinfo)
        locator = ax.xaxis.get_major_locator()
        formatter = dates.ConciseDateFormatter(locator, timeline.tzinfo)  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_formatter(formatter)
        name += f" ({timeline.tzinfo})" if timeline.zone else ""
    ax.set_xlabel(name)


def histogram(fit: Clustering, x: Any, *, bins: Any = 60, ax: Axes | None = None) -> Axes:
    """Draw one column's distribution, coloured by class, with its breaks.

    Parameters
    ----------
    fit : Clustering
        A result for one column of numbers, dates or durations.
    x : array or series of shape (n,)
        The values. Times are shown in the zone that the fit had.
    bins : int, str or array, default 60
        As for `numpy.histogram`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ValueError
        If the fit has several columns.

    Examples
    --------
    >>> x = np.random.default_rng(0).lognormal(size=500)
    >>> ckmeans.plot.histogram(ckmeans.kmeans_1d(x, 4), x).get_title()
    '4 classes'
    """
    if checked_fit(fit).centers.size != fit.k:
        raise ValueError("fit must be of one column for a histogram")
    timeline = fit._measure.timeline
    rows = read(fit, x) if timeline is None else read_any(fit, x)
    labels, ax = labels_for(rows, fit), style.panel(ax)
    values = rows.values[labels >= 0, 0]
    values = _positions(values if timeline is None else timeline.dates(values))
    ranks = np.argsort(np.argsort(fit.centers.ravel()))[labels[labels >= 0]]
    edges = np.histogram_bin_edges(values, bins)
    counts = np.histogram2d(ranks, values, (np.arange(fit.k + 1), edges))[0]
    floors = counts.cumsum(axis=0) - counts
    for floor, count, color in zip(floors, counts, style.in_turn(fit.k), strict=True):
        ax.stairs(floor + count, edges, baseline=floor, fill=True, color=color, linewidth=0)
    if fit.k <= style.NUMBERED_UP_TO:
        breaks, texts = _breaks(fit, timeline)
        across = ax.get_xaxis_transform()
        ax.vlines(breaks, 0, 1, transform=across, color=style.INK, linestyle="--", linewidth=0.8)
        ax.secondary_xaxis("top").set_xticks(breaks, texts, rotation=90, fontsize="small")
    _title_axis(ax, fit, timeline)
    ax.set_ylim(bottom=0)
    ax.set(ylabel="count", title=f"{fit.k} classes")
    return ax
