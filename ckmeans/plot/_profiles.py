"""How each cluster differs from the whole in each column."""

from __future__ import annotations

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from ckmeans._base.table import shortened
from ckmeans._calls.judging.columns import (
    Column,
    Groups,
    are_rows_of,
    describe_columns,
    describe_table,
)
from ckmeans._calls.running.fitted import checked_fit, is_result, labels_for, number_labels
from ckmeans._gate.pairing import index_of, paired
from ckmeans._gate.streams import collected
from ckmeans.plot import _style as style
from ckmeans.plot._plane import read_any

_MOST_COLUMNS, _MOST_CLUSTERS, _LONGEST_TEXT, _NAMED_GAPS = 30, 20, 14, 4
_DEEPEST = 2  # standard deviations, at which the colours end
_LETTERS_PER_INCH = 15


def _cell_text(column: Column, cluster: int) -> str:
    typical = column.typical[cluster]
    if not column.present[cluster]:
        return ""
    if column.agreeing is not None:
        share = column.agreeing[cluster] / column.present[cluster]
        return f"{style.literal(shortened(typical, _LONGEST_TEXT))}\n{share:.0%}"
    if column.typical.dtype.kind in "Mm":
        return str(typical).partition(".")[0].replace("T", "\n")
    spread = np.nanmax(column.typical) - np.nanmin(column.typical)
    if 0 < spread < abs(typical) / 20:  # the clusters differ only in later digits
        return f"{typical:,.{min(max(1 - math.floor(math.log10(spread)), 0), 8)}f}"
    return f"{typical:,.0f}" if 1e3 <= abs(typical) < 1e9 else f"{typical:.3g}"


def _strongest(strengths: NDArray[Any], count: int) -> list[int]:
    """The positions of the highest values, in their own order."""
    return sorted(np.argsort(-strengths, kind="stable")[:count].tolist())


def _omissions(
    columns: list[Column], n_columns: int, clusters: list[int], groups: Groups
) -> list[str]:
    """A sentence for each thing that the picture leaves out."""
    sizes, notes = groups.totals, []
    if len(columns) < n_columns:
        notes.append(f"Drawn: the {len(columns)} of {n_columns} columns that differ most.")
    if len(clusters) < groups.k:
        share = sizes[clusters].sum() / sizes.sum()
        notes.append(
            f"Drawn: the {len(clusters)} largest of {groups.k} clusters, with {share:.0%} of "
            "the rows."
        )
    if n_omitted := np.count_nonzero(groups.labels < 0):
        notes.append(f"Rows without a cluster are left out ({n_omitted:,}).")
    missing = [(int(sizes.sum() - column.present.sum()), column.name) for column in columns]
    if gaps := sorted((pair for pair in missing if pair[0]), reverse=True):
        named = [f"{count:,} in {style.literal(name)}" for count, name in gaps[:_NAMED_GAPS]]
        if rest := gaps[_NAMED_GAPS:]:
            named.append(f"{sum(count for count, _ in rest):,} in other columns")
        notes.append(f"Means and shares leave out missing cells: {', '.join(named)}.")
    return notes


def _draw_cells(ax: Axes, columns: list[Column], clusters: list[int]) -> None:
    contrasts = np.array([column.contrast[clusters] for column in columns])
    shades = ax.pcolormesh(
        contrasts, vmin=-_DEEPEST, vmax=_DEEPEST, cmap="RdBu_r", edgecolors="white", linewidth=1
    )
    for (y, x), contrast in np.ndenumerate(contrasts):
        color = "white" if abs(contrast) > 0.62 * _DEEPEST else style.INK
        text = _cell_text(columns[y], clusters[x])
        ax.text(x + 0.5, y + 0.5, text, ha="center", va="center", fontsize=8, color=color)
    ax.figure.colorbar(shades, ax=ax, label="standard deviations from all rows", extend="both")


def _describe(fit: Any, X: Any) -> tuple[list[Column], Groups]:
    if not is_result(fit) and np.ndim(fit) == 1:
        fit = paired(fit, index_of(X), "fit")
        groups = Groups(*number_labels(fit, len(fit), None), None)
        return describe_table(X, groups), groups
    if checked_fit(fit)._measure.is_matrix:
        raise TypeError(
            "fit has metric='precomputed', and so no columns; pass fit.labels and a table of "
            "its rows"
        )
    is_own = are_rows_of(X, fit)
    try:
        rows = read_any(fit, X)
    except (ValueError, TypeError):
        if not is_own:
            raise
        groups = Groups(fit.labels, fit.k, None)  # its columns have other names here
        return [column for column in describe_table(X, groups) if not column.is_id], groups
    if not is_own:
        fit._check_units(rows)
    groups = Groups(fit.labels if is_own else labels_for(rows, fit), fit.k, None)
    return [column for column in describe_columns(X, fit, rows, groups) if column.is_fitted], groups


def profiles(fit: Any, X: Any, *, ax: Axes | None = None) -> Axes:
    """Draw a table of each cluster's mean, or commonest value and its share, in each column.

    The figures are exact, and every row counts alike. A cell's colour is how far it lies above or
    below the same figure for all rows. Of over 30 columns, those that differ most are drawn, and of
    over 20 clusters the largest. Lines under the table say what was left out, missing cells too.

    Parameters
    ----------
    fit : Clustering or array of shape (n,)
        The result to draw, or only the labels of X.
    X : array or data frame of shape (n, d)
        The fitted rows, in any units, or others with the same columns.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ValueError
        If X lacks a column of the fit.
    TypeError
        If it is sparse.

    Examples
    --------
    >>> table = {"age": [20, 24, 61, 65], "plan": ["free", "free", "paid", "paid"]}
    >>> ax = ckmeans.plot.profiles(ckmeans.kprototypes(table, 2), table)
    """
    fitted, groups = _describe(fit, collected(X))
    sizes = groups.totals
    strengths = np.array([np.square(column.contrast) @ sizes for column in fitted])
    columns = [fitted[at] for at in _strongest(strengths, _MOST_COLUMNS)]
    clusters = _strongest(sizes, _MOST_CLUSTERS)
    notes = _omissions(columns, len(fitted), clusters, groups)
    if ax is None:
        height = max(1.2 + 0.42 * len(columns), 2.8) + 0.2 * len(notes)
        ax = style.new_figure(max(3.4 + 0.95 * len(clusters), 5.5), height).add_subplot()
    ax = style.panel(ax)
    _draw_cells(ax, columns, clusters)
    ax.set_yticks(np.arange(len(columns)) + 0.5, [style.literal(one.name) for one in columns])
    ax.set_xticks(
        np.arange(len(clusters)) + 0.5,
        [f"{cluster}\n{sizes[cluster]:,.0f} rows" for cluster in clusters],
    )
    letters = max(int(_LETTERS_PER_INCH * ax.bbox.width / ax.figure.dpi), 20)
    lines = ["cluster", *(textwrap.fill(note, letters) for note in notes)]
    ax.set_xlabel("\n".join(lines), fontsize=9)
    ax.set(ylim=(len(columns), 0), title="Cluster profiles")
    ax.tick_params(length=0, labelsize=9)
    ax.spines[:].set_visible(False)
    return ax
