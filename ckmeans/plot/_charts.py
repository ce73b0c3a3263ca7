"""Plots of one quantity against another."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatter, MaxNLocator

from ckmeans._calls.choosing.criteria import sampled_silhouettes
from ckmeans._calls.choosing.result import KChoice
from ckmeans._calls.judging.stability import FIRM, FRAIL
from ckmeans._calls.running.fitted import checked_fit, labels_for
from ckmeans._result import Clustering, History
from ckmeans.plot import _style as style
from ckmeans.plot._plane import read_any

_SILHOUETTE_ROWS, _LABELLED_BARS = 10_000, 12


def history_of(fit: Clustering) -> History:
    if (history := checked_fit(fit).history) is None:
        raise ValueError("fit has no history; call kmeans with history=True")
    return history


def convergence(fit: Clustering, *, ax: Axes | None = None) -> Axes:
    """Draw the total and each cluster's sum of squares, by iteration.

    Parameters
    ----------
    fit : Clustering
        A result that was made with ``history=True``.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ValueError
        If the fit has no history.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(90, 2)) + np.arange(90)[:, None] % 3 * 8
    >>> ax = ckmeans.plot.convergence(ckmeans.kmeans(X, 4, method="lloyd", history=True))
    """
    withinss, ax = history_of(fit).withinss, style.panel(ax)
    few, marker = fit.k <= len(style.PALETTE), "o" if len(withinss) <= 30 else ""
    ax.plot(
        withinss.sum(axis=1),
        color=style.INK,
        linewidth=2.2,
        marker=marker,
        markersize=4,
        label="total",
    )
    for cluster, color in enumerate(style.in_turn(fit.k)):
        if few:
            ax.plot(
                withinss[:, cluster],
                color=color,
                marker=marker,
                markersize=3,
                label=f"cluster {cluster}",
            )
        else:
            ax.plot(
                withinss[:, cluster],
                color=style.PALETTE[0],
                linewidth=0.6,
                alpha=0.35,
                label=None if cluster else "each cluster",
            )
    if few or not withinss.any():
        ax.set_ylim(bottom=0)
    else:
        ax.set_yscale("log")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="iteration", ylabel="sum of squares", title=f"Convergence ({fit.method})")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    return ax


def elbow(choice: KChoice, *, ax: Axes | None = None) -> Axes:
    """Draw the inertia and the criterion's score against k, and mark the chosen k.

    Parameters
    ----------
    choice : KChoice
        A result of `choose_k`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    TypeError
        If `choice` is something else.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(90, 2)) + np.arange(90)[:, None] % 3 * 8
    >>> ckmeans.plot.elbow(ckmeans.choose_k(X, "auto", seed=0)).get_title()
    'k = 3, by combined'
    """
    if not isinstance(choice, KChoice):
        raise TypeError(f"choice must be a result of choose_k, not {type(choice).__name__}")
    ax, scores, size = (
        style.panel(ax),
        choice.scores[choice.criterion],
        5 if len(choice.ks) <= 30 else 2,
    )
    twin, blue, red = ax.twinx(), style.PALETTE[0], style.PALETTE[5]
    ax.plot(choice.ks, choice.inertia, "o-", color=blue, markersize=size)
    if choice.inertia.min() > 0:
        ax.set_yscale("log")
        if choice.inertia.max() < 1e5 and choice.inertia.min() >= 1:
            ax.yaxis.set_major_formatter(LogFormatter())
            ax.yaxis.set_minor_formatter(LogFormatter(minor_thresholds=(2, 0.5)))
    errors = choice.gap_se if choice.criterion == "gap" else None
    twin.errorbar(
        choice.ks,
        np.where(np.isfinite(scores), scores, np.nan),
        errors,
        fmt="s--",
        color=red,
        markersize=size,
        capsize=2,
    )
    ax.axvline(choice.k, color=style.INK, linestyle=":", linewidth=1.2)
    ax.xaxis.set_major_locator(MaxNLocator(12, integer=True))
    ax.set(xlabel="number of clusters, k", title=f"k = {choice.k}, by {choice.criterion}")
    ax.set_ylabel("inertia (circles)", color=blue)
    twin.set_ylabel(f"{choice.criterion} (squares)", color=red)
    return ax


def silhouette(fit: Clustering, X: Any, *, ax: Axes | None = None) -> Axes:
    """Draw each cluster's silhouettes, highest first, for any kind of fit.

    Above 10,000 rows each cluster is sampled.

    Parameters
    ----------
    fit : Clustering
        The result to draw.
    X : array or data frame of shape (n, d)
        The fitted rows, or others with the same columns.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ValueError
        If the rows are in fewer than two clusters.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(90, 2)) + np.arange(90)[:, None] % 3 * 8
    >>> ax = ckmeans.plot.silhouette(ckmeans.kmeans(X, 3), X)
    """
    rows = read_any(fit, X, as_distances=True)
    labels = labels_for(rows, fit)
    if np.count_nonzero(np.bincount(labels + 1)[1:]) < 2:
        raise ValueError("a silhouette needs rows of X in at least 2 clusters")
    labels, values, mean = sampled_silhouettes(rows, labels, fit, _SILHOUETTE_ROWS, 0, None)
    ax, top, gap, middles = style.panel(ax), 0.0, 0.12 * len(values) / fit.k, []
    for cluster, color in enumerate(style.in_turn(fit.k)):
        own = np.sort(values[labels == cluster])[::-1]
        if len(own):
            ax.stairs(
                own,
                top + np.arange(len(own) + 1),
                orientation="horizontal",
                snap=False,
                fill=True,
                color=color,
                linewidth=0,
            )
        middles.append(top + len(own) / 2)
        top += len(own) + gap
    shown = range(0, fit.k, 1 + fit.k // 25)
    ax.set_yticks([middles[cluster] for cluster in shown], list(map(str, shown)))
    ax.axvline(mean, color=style.INK, linestyle="--", linewidth=1)
    ax.set(xlim=(min(values.min(), 0) - 0.02, 1), ylim=(top, -gap))
    ax.set(xlabel="silhouette", ylabel="cluster", title=f"Mean silhouette {mean:.2f} (dashed)")
    return ax


def stability(scores: Any, *, ax: Axes | None = None) -> Axes:
    """Draw each cluster's stability as a bar, against the levels of 0.6 and 0.85.

    Parameters
    ----------
    scores : array of shape (k,)
        What `ckmeans.stability` returned.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    TypeError
        If `scores` is something else.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(90, 2)) + np.arange(90)[:, None] % 3 * 8
    >>> ax = ckmeans.plot.stability(ckmeans.stability(X, ckmeans.kmeans(X, 4)))
    """
    values = np.asarray(scores)
    if values.dtype.kind != "f" or values.ndim != 1 or not len(values):
        raise TypeError(
            f"scores must be the array that ckmeans.stability returns, not {type(scores).__name__}"
        )
    ax, clusters = style.panel(ax), np.arange(len(values))
    verdicts = {
        "firm": (values > FIRM, style.PALETTE[0]),
        "doubtful": ((values <= FIRM) & (values >= FRAIL), style.PALETTE[1]),
        "not to be trusted": (values < FRAIL, style.PALETTE[5]),
    }
    for verdict, (applies, color) in verdicts.items():
        if applies.any():
            bars = ax.bar(clusters[applies], values[applies], color=color, label=verdict)
            if len(values) <= _LABELLED_BARS:
                ax.bar_label(bars, fmt="%.2f", fontsize="small", padding=-14, color="white")
    for level in (FRAIL, FIRM):
        ax.axhline(level, color=style.INK, linestyle="--", linewidth=0.8, zorder=0)
    ax.xaxis.set_major_locator(MaxNLocator(min(len(values) + 1, 20), integer=True, min_n_ticks=1))
    ax.set(xlim=(-0.6, len(values) - 0.4), ylim=(0, 1), yticks=[0, 0.2, 0.4, FRAIL, FIRM, 1])
    ax.set(xlabel="cluster", ylabel="mean Jaccard overlap", title="Stability under resampling")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    return ax
