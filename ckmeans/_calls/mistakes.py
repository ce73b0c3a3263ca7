"""Warns of the two commonest mistakes: a column of ids, and a column whose units drown the others.

Each check starts with a glance that nearly every table passes, so that it costs a fit nothing.
"""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from ckmeans._base.arguments import SPHERICAL
from ckmeans._base.errors import warn
from ckmeans._gate.input import Rows

if TYPE_CHECKING:
    from numpy.typing import NDArray

_MOST_COLUMNS = 100  # wider rows are embeddings or pixels, whose columns share their unit
_SAMPLE, _LEAST_ROWS = 512, 20
# A column drowns the others if it holds these shares of all variance and of that within clusters.
_SHARE, _SHARE_WITHIN = 0.95, 0.8
# Up to three columns without names may be the coordinates of a long, narrow place. They are taken
# for that unless one varies this many times more than the others.
_ASPECT = 300
_SHARED_UNIT = re.compile(
    r"(.*[_ .])?([xyz]|lat(itude)?|lo?ng?|longitude|easting|northing|(pca?|comp(onent)?|dim)_?\d+)",
    re.IGNORECASE,
)


def _counts_rows(column: NDArray[Any]) -> bool:
    """Whether whole numbers are all distinct, in a range so tight that chance would repeat some."""
    n, sample = len(column), column[:: len(column) // _SAMPLE + 1].astype(np.float64)
    widest = max(1.2 * n, min(n * n / 24, 10 * n))
    if not (0.9 * n <= np.ptp(sample) + 1 <= widest) or (sample % 1).any():
        return False
    if len(np.unique(sample)) < len(sample):
        return False
    offsets = column - np.float64(column.min())
    if not offsets.max() < widest or (offsets % 1).any():
        return False
    return bool(np.bincount(offsets.astype(np.intp)).max() == 1)


def _find_id(rows: Rows) -> int | None:
    if rows.names is None or rows.n < _LEAST_ROWS:
        return None
    for j, cells in enumerate(rows.values[:4].T.tolist()):
        could_count = all(cell % 1 == 0 for cell in cells) and len(set(cells)) == len(cells)
        if (
            could_count
            and not _SHARED_UNIT.fullmatch(rows.names[j])
            and _counts_rows(rows.values[:, j])
        ):
            return j
    return None


def _are_components(rows: Rows, sample: NDArray[np.float64]) -> bool:
    """Principal components are centred, and come in the order of their spread."""
    spreads = np.std(sample, axis=0)
    if (np.diff(spreads) > 0.2 * spreads[1:]).any() or spreads.argmax():
        return False
    if (np.abs(np.mean(sample, axis=0)) > 0.25 * spreads + 1e-9 * spreads[0]).any():
        return False
    is_exactly_centred = abs(np.nanmean(rows.values[:, 0], dtype=np.float64)) < 1e-5 * spreads[0]
    return bool(is_exactly_centred or (rows.d > 2 and (spreads[2:] < 0.9 * spreads[1]).all()))


def _find_dominant(
    rows: Rows, centers: NDArray[np.float64], labels: NDArray[np.int32]
) -> tuple[int, float] | None:
    """The column, and its share of the variance."""
    *_, second, widest = sorted((centers.max(axis=0) - centers.min(axis=0)).tolist())
    if not widest > 3 * second or rows.values.itemsize == 1:
        return None
    picked = np.arange(0, rows.n, rows.n // _SAMPLE + 1)
    picked = picked[labels[picked] >= 0]
    if len(picked) < _LEAST_ROWS:
        return None
    sample = rows.values[picked].astype(np.float64)
    offsets = np.nan_to_num(sample - centers[labels[picked]])
    sample = offsets + centers[labels[picked]]  # with no cell missing
    total, within = sample.var(axis=0), np.square(offsets).mean(axis=0)
    j = int(total.argmax())
    others = np.delete(total, j).sum()
    if not (
        others > 0 and total[j] > _SHARE * total.sum() and within[j] > _SHARE_WITHIN * within.sum()
    ):
        return None
    is_named = rows.names is not None and (rows.schema is None or rows.schema.names is not None)
    if is_named and rows.names and _SHARED_UNIT.fullmatch(rows.names[j]):
        return None
    may_be_places = not is_named and rows.d <= 3 and total[j] < _ASPECT**2 * others
    return None if may_be_places or _are_components(rows, sample) else (j, total[j] / total.sum())


def warn_of_columns(rows: Rows, centers: NDArray[np.float64], labels: NDArray[np.int32]) -> None:
    """The centres are as the core has them, with the numeric columns first."""
    if (
        rows.scale is not None
        or rows.metric in (*SPHERICAL, "geographic", "precomputed")
        or rows.sparse
    ):
        return
    if rows.width < 2 or not 0 < rows.d <= _MOST_COLUMNS:
        return
    with np.errstate(all="ignore"):
        if rows.names and (j := _find_id(rows)) is not None:
            warn(
                f"column {rows.names[j]!r} counts the rows, as an id would, so it says nothing of "
                "which rows are alike; drop it"
            )
        elif rows.d > 1 and (found := _find_dominant(rows, centers[:, : rows.d], labels)):
            name = repr(rows.names[found[0]]) if rows.names else found[0]
            warn(
                f"column {name} holds {min(found[1], 0.999):.1%} of the variance, so the others "
                "hardly "
                "count; if their units differ, pass standardize=True"
            )
