"""How each cluster differs from the whole in each column."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from ckmeans._gate.input import Rows
from ckmeans._prototypes import Prototypes
from ckmeans._result import Clustering
from ckmeans.plot import _style as style
from ckmeans.plot._plane import labels_of, read

if TYPE_CHECKING:
    from numpy.typing import NDArray

_MOST_COLUMNS, _MOST_CLUSTERS, _LONGEST_TEXT = 30, 20, 14
_DEEPEST = 2  # standard deviations, at which the colours end


def _contrast(
    values: NDArray[np.float64], labels: NDArray[np.int32], k: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each cluster's mean, and how many standard deviations that lies above the mean of all."""
    kept = (labels >= 0) & ~np.isnan(values)
    values, labels = values[kept], labels[kept]
    if not len(values):
        return np.full(k, np.nan), np.zeros(k)
    with np.errstate(invalid="ignore"):
        means = np.bincount(labels, values, k) / np.bincount(labels, minlength=k)
    return means, np.nan_to_num((means - values.mean()) / (values.std() or 1))


def _short(value: Any) -> str:
    text = str(value)
    return style.literal(
        text
        if len(text) <= _LONGEST_TEXT
        else text[: _LONGEST_TEXT - 1] + "\N{HORIZONTAL ELLIPSIS}"
    )


def _describe(
    fit: Clustering, rows: Rows, labels: NDArray[np.int32]
) -> tuple[NDArray[np.float64], list[list[str]]]:
    """A contrast and a text per column and cluster, with the columns in the caller's order."""
    contrasts, texts = [], []
    for j in range(rows.d):
        means, contrast = _contrast(rows.values[:, j].astype(np.float64), labels, fit.k)
        contrasts.append(contrast)
        texts.append(
            [
                ""
                if np.isnan(mean)
                else f"{mean:,.0f}"
                if 1e3 <= abs(mean) < 1e9
                else f"{mean:.3g}"
                for mean in means
            ]
        )
    if rows.codes is None:
        return np.array(contrasts), texts
    for codes, modes, known in zip(
        rows.codes.T, fit._exact_centers.T[rows.d :], rows.schema.categories, strict=True
    ):
        contrasts.append(np.zeros(fit.k))
        texts.append([""] * fit.k)
        for mode in np.unique(modes):
            shares, contrast = _contrast(np.where(codes > 0, codes == mode, np.nan), labels, fit.k)
            for cluster in np.flatnonzero((modes == mode) & ~np.isnan(shares)):
                contrasts[-1][cluster] = contrast[cluster]
                texts[-1][cluster] = f"{_short(known[int(mode) - 1])}\n{shares[cluster]:.0%}"
    order = np.argsort(rows.schema.order)
    return np.array(contrasts)[order], [texts[at] for at in order]


def profiles(fit: Clustering, X: Any, *, ax: Axes | None = None) -> Axes:
    """Draw a table with each cluster's mean, or its mode and that mode's share, in each column.

    The colour is how far that lies above or below the same figure for all rows. Of over 30 columns,
    those that differ most are drawn, and of over 20 clusters the largest.
    """
    rows = fit._read(X) if isinstance(fit, Prototypes) else read(style.checked(fit), X)
    labels = labels_of(fit, rows)
    contrasts, texts = _describe(fit, rows, labels)
    sizes = np.bincount(labels + 1, minlength=fit.k + 1)[1:]
    columns = np.sort(np.argsort(-(contrasts**2 @ sizes), kind="stable")[:_MOST_COLUMNS])
    clusters = np.sort(np.argsort(-sizes, kind="stable")[:_MOST_CLUSTERS])
    if ax is None:
        ax = style.new_figure(
            max(3.4 + 0.95 * len(clusters), 5.5), max(1.2 + 0.42 * len(columns), 2.8)
        ).add_subplot()
    ax, norm = style.panel(ax), Normalize(-_DEEPEST, _DEEPEST)
    shades = ScalarMappable(norm, "RdBu_r")
    ax.pcolormesh(
        contrasts[np.ix_(columns, clusters)],
        norm=norm,
        cmap=shades.cmap,
        edgecolors="white",
        linewidth=1,
    )
    for y, column in enumerate(columns):
        for x, cluster in enumerate(clusters):
            color = "white" if abs(contrasts[column, cluster]) > 0.62 * _DEEPEST else style.INK
            ax.text(
                x + 0.5,
                y + 0.5,
                texts[column][cluster],
                ha="center",
                va="center",
                fontsize=8,
                color=color,
            )
    names = fit.feature_names or [f"x{j}" for j in range(rows.width)]
    ax.set_yticks(
        np.arange(len(columns)) + 0.5, [style.literal(names[column]) for column in columns]
    )
    ax.set_xticks(
        np.arange(len(clusters)) + 0.5,
        [f"{cluster}\n{sizes[cluster]:,} rows" for cluster in clusters],
    )
    ax.set(ylim=(len(columns), 0), xlabel="cluster", title="Cluster profiles")
    ax.tick_params(length=0, labelsize=9)
    ax.spines[:].set_visible(False)
    ax.figure.colorbar(shades, ax=ax, label="standard deviations from all rows", extend="both")
    return ax
