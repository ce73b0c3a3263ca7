"""Plots of one quantity against another."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatter, MaxNLocator

from ckmeans._calls.choose import KChoice
from ckmeans._calls.criteria import sampled_silhouettes
from ckmeans._result import Clustering, Clustering1D, History
from ckmeans.plot import _style as style
from ckmeans.plot._plane import labels_of, read

_SILHOUETTE_ROWS = 10_000


def history_of(fit: Clustering) -> History:
    if (history := style.checked(fit).history) is None:
        raise ValueError("fit has no history; call kmeans with history=True")
    return history


def convergence(fit: Clustering, *, ax: Axes | None = None) -> Axes:
    """Draw the total and each cluster's sum of squares by iteration. Needs ``history=True``."""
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
    """Draw inertia against k on a log scale, the criterion's scores, and the chosen k."""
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
    """Draw each cluster's silhouettes, highest first. Above 10,000 rows each cluster is sampled."""
    rows = read(style.checked(fit), X)
    labels = labels_of(fit, rows)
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


def histogram(fit: Clustering, x: Any, *, bins: Any = 60, ax: Axes | None = None) -> Axes:
    """Draw one column's distribution by cluster, with its breaks. `bins` is as for NumPy."""
    if style.checked(fit).centers.size != fit.k:
        raise ValueError("fit must be of one column for a histogram")
    rows = read(fit, x)
    labels, ax = labels_of(fit, rows), style.panel(ax)
    values, order = rows.values[labels >= 0, 0].astype(np.float64), np.argsort(fit.centers.ravel())
    edges, ranks = np.histogram_bin_edges(values, bins), np.argsort(order)[labels[labels >= 0]]
    counts = np.histogram2d(ranks, values, (np.arange(fit.k + 1), edges))[0]
    for below, count, color in zip(
        counts.cumsum(axis=0) - counts, counts, style.in_turn(fit.k), strict=True
    ):
        ax.stairs(below + count, edges, baseline=below, fill=True, color=color, linewidth=0)
    centers = fit.centers.ravel()[order]
    breaks = centers[:-1] / 2 + centers[1:] / 2
    if fit.k <= style.NUMBERED_UP_TO:
        breaks = fit.round_breaks if isinstance(fit, Clustering1D) else breaks
        ax.vlines(
            breaks,
            0,
            1,
            transform=ax.get_xaxis_transform(),
            color=style.INK,
            linestyle="--",
            linewidth=0.8,
        )
        exact = isinstance(fit, Clustering1D)
        ax.secondary_xaxis("top").set_xticks(
            breaks,
            [f"{value:.{12 if exact else 5}g}" for value in breaks],
            rotation=90,
            fontsize="small",
        )
    ax.set_ylim(bottom=0)
    ax.set(
        xlabel=style.literal(fit.feature_names[0] if fit.feature_names else "value"),
        ylabel="count",
        title=f"{fit.k} classes",
    )
    return ax
