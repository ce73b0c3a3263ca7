"""The commonest mistakes: a column of ids, columns whose units drown the others, and new rows in
other units than the fitted ones.

Each check starts with a glance that nearly every table passes, so that it costs a fit nothing.
"""

from __future__ import annotations

import itertools
import math
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ckmeans._base.errors import warn
from ckmeans._gate.names import SURE_ID, id_error, is_named_as_id
from ckmeans._gate.order import glanced_rows
from ckmeans._measure.rows import Rows

MOST_COLUMNS = 100  # wider rows are embeddings or pixels, whose columns share their unit
_SAMPLE, LEAST_ROWS = 512, 20
# A column drowns the others if it holds these shares of all variance and of that within clusters.
_SHARE, _SHARE_WITHIN = 0.95, 0.8
# Up to three columns without names may be the coordinates of a long, narrow place. They are taken
# for that unless one varies this many times more than the others.
_ASPECT = 300
# Several columns drown the others if the variance falls by this factor from them to the next.
_GAP = 1000
# New rows are far off if most lie this many times the fit's own extent beyond it, or if their
# spread is this many times wider or narrower.
_FAR, _OTHER_SPREAD = 3, 6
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


def _is_tight(column: NDArray[Any], n: int) -> bool:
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


def _never_repeats(column: NDArray[Any], least_rows: int) -> bool:
    sample = _glance(column)
    is_whole = len(sample) >= least_rows and (sample == np.floor(sample)).all()
    return bool(is_whole) and len(np.unique(sample)) >= 0.98 * len(sample)


def is_id(name: str, column: NDArray[Any]) -> bool:
    """Whether a column of numbers names its rows, going by its name and its values."""
    least_rows = 3 if SURE_ID.fullmatch(name) else LEAST_ROWS
    return is_named_as_id(name) and _never_repeats(column, least_rows)


def counts_rows(column: NDArray[Any], n: int) -> bool:
    return _never_repeats(column, LEAST_ROWS) and _is_tight(column, n)


def _suspects(rows: Rows) -> list[tuple[int, str]]:
    """The named columns whose first cells are whole and distinct."""
    if rows.measure.names is None or not rows.has_columns or rows.width < 2:
        return []
    names, heads = rows.names or (), rows.values[:4].T.tolist()
    schema = rows.measure.schema
    return [
        (j, names[j])
        for j, cells in enumerate(heads)
        if not any(cell % 1 > 0 for cell in cells)
        and len(set(cells)) == len(cells)
        and (schema is None or schema.columns[schema.order[j]].kind == "number")
    ]


def refuse_ids(rows: Rows) -> None:
    for j, name in _suspects(rows):
        if is_id(name, rows.values[:, j]):
            raise id_error(name)


def _find_counter(rows: Rows, n: int) -> str | None:
    for j, name in _suspects(rows) if rows.n >= LEAST_ROWS else ():
        column = rows.values[:, j]
        if is_named_as_id(name) or _shares_unit(name, rows.names) or not counts_rows(column, n):
            continue
        if sum(_looks_ranked(column, n) for column in rows.values.T) < 2:
            return name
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
    is_named = rows.measure.names is not None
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
    measure, mistakes = rows.measure, []
    if measure.has_places or not rows.has_columns or rows.width < 2 or not rows.d:
        return []
    has_units = measure.has_units and measure.scale is None and 1 < rows.d <= MOST_COLUMNS
    with np.errstate(all="ignore"):
        if (name := _find_counter(rows, n or rows.n)) is not None:
            mistakes.append(
                f"column {name!r} counts the rows, as an id would, so it may say nothing of which "
                "rows are alike; if so, drop it"
            )
        found = _find_dominant(rows, centers[:, : rows.d], labels) if has_units else None
    if found is not None:
        names = " and ".join(
            repr(rows.names[j]) if rows.names else str(j) for j in sorted(found[0])
        )
        subject = f"columns {names} hold" if len(found[0]) > 1 else f"column {names} holds"
        mistakes.append(
            f"{subject} {min(found[1], 0.999):.1%} of the variance, so the others hardly count; if "
            "their units differ, pass standardize=True"
        )
    return mistakes


def find_quantiles(rows: Rows) -> NDArray[Any] | None:
    """Each column's values at 5%, 50% and 95%, from a glance. Missing cells sort last."""
    n = len(rows.values)
    if n < LEAST_ROWS or not (
        0 < rows.d <= MOST_COLUMNS and rows.has_columns and rows.measure.has_units
    ):
        return None
    ordered = rows.values[glanced_rows(n)].astype(np.float64, copy=False)
    ordered.sort(0)
    if not math.isnan(sum(ordered[-1].tolist())):
        tail = len(ordered) // 20
        return ordered.take((tail, len(ordered) // 2, -1 - tail), 0)
    counts = np.count_nonzero(~np.isnan(ordered), axis=0)
    return np.take_along_axis(
        ordered, np.array([counts // 20, counts // 2, counts - 1 - counts // 20]), 0
    )


class Reach(NamedTuple):
    """Where a fit's own rows lay in one column."""

    low: float
    middle: float
    high: float
    spread: float  # between the quantiles, without the centres
    least: float  # the size of the centre that is nearest to 0

    def excludes(self, low: float, middle: float, high: float) -> bool:
        """Whether new rows with these quantiles are in other units."""
        extent, spread = self.high - self.low, high - low
        is_far = not self.low - _FAR * extent <= middle <= self.high + _FAR * extent
        is_raw = spread > _OTHER_SPREAD * extent and middle > self.high and low >= 0
        # The rows of one cluster are narrow too, but they lie around its centre.
        is_shrunk = 0 < _OTHER_SPREAD * spread < self.spread and 2 * max(-low, high) < self.least
        return extent > 0 and middle == middle and (is_far or is_raw or is_shrunk)


def find_reach(quantiles: NDArray[Any], centers: NDArray[np.float64]) -> list[Reach]:
    columns = zip(quantiles.T.tolist(), centers.T.tolist(), strict=True)
    return [
        Reach(min(low, *own), middle, max(high, *own), high - low, min(map(abs, own)))
        for (low, middle, high), own in columns
    ]


def warn_of_units(rows: Rows, reaches: list[Reach]) -> None:
    if (quantiles := find_quantiles(rows)) is None:
        return
    for j, (reach, new) in enumerate(zip(reaches, quantiles.T.tolist(), strict=True)):
        if reach.excludes(*new):
            warn(
                f"column {repr(rows.names[j]) if rows.names else j} of X is far from the fitted "
                f"rows: its median is {new[1]:.4g}, and theirs was near {reach.middle:.4g}. If "
                "either was logged or scaled, do the same to both"
            )
            return
