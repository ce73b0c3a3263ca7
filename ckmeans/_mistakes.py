"""The commonest mistakes: a column of ids, columns whose units drown the others, and new rows in
other units than the fitted ones.

Each check starts with a glance that nearly every table passes, so that it costs a fit nothing.
"""

from __future__ import annotations

import itertools
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ckmeans._base.arguments import SPHERICAL
from ckmeans._base.errors import warn
from ckmeans._gate.input import Rows

_MOST_COLUMNS = 100  # wider rows are embeddings or pixels, whose columns share their unit
_SAMPLE, LEAST_ROWS = 512, 20
# A column drowns the others if it holds these shares of all variance and of that within clusters.
_SHARE, _SHARE_WITHIN = 0.95, 0.8
# Up to three columns without names may be the coordinates of a long, narrow place. They are taken
# for that unless one varies this many times more than the others.
_ASPECT = 300
# Several columns drown the others if the variance falls by this factor from them to the next.
_GAP = 1000
_ID_NAME = re.compile(
    r"(?i:(.*[_ .-])?(id|key|no|nr|number|uid|index|idx)|id[_ .].*|unnamed: 0)|.*[a-z](Id|ID)"
)
# New rows are far off if they lie this many times the fit's own extent beyond its centres, and a
# column is named if this share of them do.
_FAR, _FAR_SHARE = 3, 0.6
_SHARED_UNIT = re.compile(
    r"(.*[_ .])?([xyz]|lat(itude)?|lo?ng?|longitude|easting|northing|(pca?|comp(onent)?|dim)_?\d+)",
    re.IGNORECASE,
)


def _shares_unit(name: str, names: Any) -> bool:
    """Whether a column is one of several coordinates, as `x` is beside `y`."""
    prefixes = [match[1] for other in names if (match := _SHARED_UNIT.fullmatch(other))]
    own = _SHARED_UNIT.fullmatch(name)
    return own is not None and prefixes.count(own[1]) > 1


def _glance(column: NDArray[Any]) -> NDArray[np.float64]:
    sample = column[:: len(column) // _SAMPLE + 1].astype(np.float64)
    return sample[~np.isnan(sample)]


def _counts_rows(column: NDArray[Any], n: int) -> bool:
    """Whether whole numbers are all distinct, in a range so tight that chance would repeat some.

    The column may be a sample of n rows.
    """
    widest = max(1.2 * n, min(len(column) ** 2 / 24, 10 * n))
    if not 0.9 * n <= np.ptp(_glance(column)) + 1 <= widest:
        return False
    offsets = column[~np.isnan(column)] - np.float64(np.nanmin(column))
    if not offsets.max() < widest or (offsets % 1).any():
        return False
    return len(np.unique(offsets)) == len(offsets)


def _looks_ranked(column: NDArray[Any], n: int) -> bool:
    sample = _glance(column)
    return bool(
        len(sample)
        and sample.min() >= 1
        and sample.max() <= n
        and abs(sample.mean() / n - 0.5) < 0.06
        and not (2 * sample % 1).any()
    )


def is_id(name: str, column: NDArray[Any], n: int) -> bool:
    """Whether a column of numbers names its rows."""
    sample = _glance(column)
    if (
        len(sample) < LEAST_ROWS
        or (sample % 1).any()
        or len(np.unique(sample)) < 0.98 * len(sample)
    ):
        return False
    return _ID_NAME.fullmatch(name) is not None or _counts_rows(column, n)


def _find_id(rows: Rows, n: int) -> int | None:
    if rows.names is None or rows.n < LEAST_ROWS:
        return None
    for j, cells in enumerate(rows.values[:4].T.tolist()):
        name = rows.names[j]
        if (
            any(cell % 1 > 0 for cell in cells)
            or len(set(cells)) < len(cells)
            or _shares_unit(name, rows.names)
        ):
            continue
        if not is_id(name, rows.values[:, j], n):
            continue
        is_ranking = sum(_looks_ranked(column, n) for column in rows.values.T) > 1
        if _ID_NAME.fullmatch(name) or not is_ranking:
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
) -> tuple[list[int], float] | None:
    """The columns, and their share of the variance."""
    spans = sorted((centers.max(axis=0) - centers.min(axis=0)).tolist(), reverse=True)
    steps = itertools.pairwise(spans[: rows.d // 2 + 3])
    if (
        not any(wider > (10 if at else 3) * narrower for at, (wider, narrower) in enumerate(steps))
        or rows.values.itemsize == 1
    ):
        return None
    picked = np.arange(0, rows.n, rows.n // _SAMPLE + 1)
    picked = picked[labels[picked] >= 0]
    if len(picked) < LEAST_ROWS:
        return None
    sample = rows.values[picked].astype(np.float64)
    offsets = np.nan_to_num(sample - centers[labels[picked]])
    sample = offsets + centers[labels[picked]]  # with no cell missing
    total, within = sample.var(axis=0), np.square(offsets).mean(axis=0)
    is_named = rows.names is not None and (rows.schema is None or rows.schema.names is not None)
    order = np.argsort(-total)[: np.count_nonzero(total)]
    gaps = np.flatnonzero(total[order[:-1]] > _GAP * total[order[1:]])
    count = int(gaps[0]) + 1 if is_named and len(gaps) and gaps[0] < max(rows.d // 2, 3) else 1
    top, others = order[:count].tolist(), total[order[count:]].sum()
    if not (
        others > 0
        and total[top].sum() > _SHARE * total.sum()
        and within[top].sum() > _SHARE_WITHIN * within.sum()
    ):
        return None
    if is_named and rows.names and all(_shares_unit(rows.names[j], rows.names) for j in top):
        return None
    may_be_places = not is_named and rows.d <= 3 and total[top[0]] < _ASPECT**2 * others
    return (
        None
        if may_be_places or _are_components(rows, sample)
        else (top, total[top].sum() / total.sum())
    )


def find_mistakes(
    rows: Rows, centers: NDArray[np.float64], labels: NDArray[np.int32], n: int = 0
) -> list[str]:
    """The warnings about a fit, whose rows may be a sample of n. A centre's numbers come first."""
    if rows.metric in ("geographic", "precomputed") or rows.sparse:
        return []
    if rows.width < 2 or not 0 < rows.d <= _MOST_COLUMNS:
        return []
    with np.errstate(all="ignore"):
        if rows.names and (j := _find_id(rows, n or rows.n)) is not None:
            return [
                f"column {rows.names[j]!r} counts the rows, as an id would, so it says nothing of "
                "which rows are alike; drop it"
            ]
        has_units = rows.scale is None and rows.metric not in SPHERICAL and rows.d > 1
        found = _find_dominant(rows, centers[:, : rows.d], labels) if has_units else None
    if found is None:
        return []
    names = " and ".join(repr(rows.names[j]) if rows.names else str(j) for j in sorted(found[0]))
    subject = f"columns {names} hold" if len(found[0]) > 1 else f"column {names} holds"
    return [
        f"{subject} {min(found[1], 0.999):.1%} of the variance, so the others hardly count; if "
        "their units differ, pass standardize=True"
    ]


class Reach(NamedTuple):
    """For each column of numbers, where a fit's own rows surely lay."""

    low: list[float]
    high: list[float]


def find_reach(
    centers: NDArray[np.float64], sizes: NDArray[np.int64], scale: Any, within_over_between: float
) -> Reach | None:
    """The spread within clusters comes from that of the centres, since weights change neither."""
    if not 0 < centers.shape[1] <= _MOST_COLUMNS or not sizes.sum():
        return None
    unit = 1 if scale is None else scale
    with np.errstate(all="ignore"):
        scaled, shares = centers / unit, sizes / sizes.sum()
        between = shares @ np.square(scaled - shares @ scaled).sum(axis=1)
        radius = np.sqrt(between * max(within_over_between, within_over_between**2))
        margin = _FAR * np.maximum(np.ptp(centers, axis=0), radius * unit)
        margin[~(margin > 0)] = np.inf
        return Reach(
            (centers.min(axis=0) - margin).tolist(), (centers.max(axis=0) + margin).tolist()
        )


def warn_of_units(rows: Rows, reach: Reach) -> None:
    for row in (0, rows.n // 2):
        for j, (low, value, high) in enumerate(
            zip(reach.low, rows.values[row].tolist(), reach.high, strict=True)
        ):
            if not (value < low or value > high):
                continue
            sample = _glance(rows.values[:, j])
            n_far = np.count_nonzero((sample < low) | (sample > high))
            if len(sample) >= LEAST_ROWS and n_far > _FAR_SHARE * len(sample):
                warn(
                    f"column {repr(rows.names[j]) if rows.names else j} of X is far from the "
                    f"fitted rows: its median is {np.median(sample):.4g}, and theirs was near "
                    f"{(low + high) / 2:.4g}. If they were logged or scaled, do the same to X"
                )
                return
