"""What each cluster is like in each column of a table, for `summary` and `plot.profiles`."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans import _core
from ckmeans._gate import matching
from ckmeans._gate.categories import as_numbers_where_possible, table_of
from ckmeans._gate.dates import Timeline, dates_in
from ckmeans._gate.factors import Factors
from ckmeans._gate.frames import Frame, frame_of
from ckmeans._gate.names import names_of, positions_in
from ckmeans._gate.numbers import read_columns
from ckmeans._gate.order import has_order
from ckmeans._measure.reading import read
from ckmeans._measure.rows import Rows
from ckmeans._mistakes import counts_rows, is_id
from ckmeans._result import Clustering

WIDE = 100  # more columns of numbers than this are embeddings or terms, and are not listed


@dataclass(frozen=True)
class Groups:
    labels: NDArray[np.int32]
    k: int
    weights: NDArray[np.float64] | None

    @property
    def totals(self) -> NDArray[np.float64]:
        return np.bincount(self.labels + 1, self.weights, self.k + 1)[1:].astype(np.float64)


@dataclass(frozen=True)
class Column:
    """Each array has one entry per cluster."""

    name: str
    typical: NDArray[Any]  # the mean, or the mode
    contrast: NDArray[np.float64]  # from all rows, in their standard deviations
    present: NDArray[np.float64]  # the weight of the rows that have a value
    agreeing: NDArray[np.float64] | None = None  # for a category: the weight that has the mode
    is_fitted: bool = True
    is_id: bool = False  # it sets no cluster apart
    cells: Factors | None = None  # of a column that names its rows, and so has no typical value


def means_and_contrasts(rows: Rows, groups: Groups) -> tuple[NDArray[np.float64], ...]:
    """The means, how far they are above the mean of all rows, the weights, and the deviations."""
    rows.weights = groups.weights
    means, present, deviations = _core.describe_groups(rows, groups.labels, groups.k)
    with np.errstate(all="ignore"):
        overall = np.nansum(means * present, axis=0) / present.sum(axis=0)
        excess = np.nan_to_num(means - overall, posinf=0, neginf=0)
    return means, excess, present, np.where(deviations > 0, deviations, np.inf)


def _of_numbers(values: NDArray[Any], names: Any, groups: Groups) -> list[Column]:
    rows = Rows("X", values, len(values), values.shape[1])
    means, excess, present, deviations = means_and_contrasts(rows, groups)
    contrasts = excess / deviations
    return [
        Column(
            name,
            means[:, j],
            contrasts[:, j],
            present[:, j],
            is_id=len(names) <= WIDE and counts_rows(values[:, j], len(values)),
        )
        for j, name in enumerate(names)
    ]


def _of_categories(frame: Frame, at: int, name: str, groups: Groups) -> Column:
    places, distinct = frame.factorize(at)
    known = matching.categories_of(distinct)
    codes = np.array([*matching.match(distinct, known, name), 0])[places]
    width = len(known) + 1
    pairs: NDArray[Any] = (groups.labels + np.int64(1)) * width + codes
    if (groups.k + 1) * width <= max(4 * len(pairs), 2**16):
        counts = np.bincount(pairs, groups.weights)
        pairs = np.arange(len(counts))
    else:
        pairs, inverse = np.unique(pairs, return_inverse=True)
        counts = np.bincount(inverse, groups.weights)
    kept = (pairs >= width) & (pairs % width > 0) & (counts > 0)
    clusters, codes, counts = pairs[kept] // width - 1, pairs[kept] % width, counts[kept]
    order = np.lexsort((codes, -counts, clusters))  # of equally common ones, the first in order
    firsts = order[np.diff(clusters[order], prepend=-1) > 0]
    modes, agreeing = np.zeros(groups.k, np.intp), np.zeros(groups.k)
    modes[clusters[firsts]], agreeing[clusters[firsts]] = codes[firsts], counts[firsts]
    present = np.bincount(clusters, counts, groups.k).astype(np.float64)
    with np.errstate(all="ignore"):
        overall = np.bincount(codes, counts, width)[modes] / present.sum()
        contrast = (agreeing / present - overall) / np.sqrt(overall * (1 - overall))
    values = np.fromiter([None, *known], object, width)
    contrast = np.nan_to_num(contrast, posinf=0, neginf=0)
    cells = (places, distinct) if matching.names_rows((places, known), 2) else None
    return Column(name, values[modes], contrast, present, agreeing, is_id=bool(cells), cells=cells)


def _of_dates(frame: Frame, at: int, name: str, groups: Groups) -> Column | None:
    if (dated := dates_in(frame, at)) is None:
        return None
    timeline = Timeline.of(dated)
    (ticks,) = _of_numbers(timeline.ticks(dated.values)[:, None], [name], groups)
    means = timeline.on_the_clock(timeline.dates(np.nan_to_num(ticks.typical)))
    means[np.isnan(ticks.typical)] = np.array("NaT", means.dtype)
    return Column(name, means, ticks.contrast, ticks.present)


def _frame_for(X: Any, fit: Clustering) -> Frame | None:
    if fit._measure.schema or fit._measure.timeline:
        return table_of(X, "X", fit._measure.labels)
    return frame_of(X, "X", fit._measure.labels)


def describe_columns(
    X: Any, fit: Clustering, rows: Rows, groups: Groups, *, only_others: bool = False
) -> list[Column]:
    """All of a dense X's columns, in their order. `rows` are the ones that the fit reads."""
    if (frame := _frame_for(X, fit)) is None:
        names = fit.feature_names or [f"x{j}" for j in range(rows.d)]
        return [] if only_others else _of_numbers(rows.values, names, groups)
    fitted = positions_in(frame, fit._measure.labels, "X")
    if only_others:
        return [
            replace(one, is_fitted=False)
            for at in range(len(frame.labels))
            if at not in fitted
            for one in _of_column(frame, at, groups)
        ]
    categories = {fitted[at] for at in getattr(fit, "categorical", ())}
    names = names_of(frame) or [f"x{j}" for j in range(len(frame.labels))]
    found: dict[int, list[Column]] = {}
    if rows.measure.schema is None and len(fitted) == rows.d and fit.centers.dtype.kind == "f":
        own = _of_numbers(rows.values, [names[at] for at in fitted], groups)
        found = {at: [column] for at, column in zip(fitted, own, strict=True)}
    for at in (at for at in range(len(names)) if at not in found):
        found[at] = _of_column(
            frame, at, groups, is_category=at in categories if at in fitted else None
        )
    return [replace(one, is_fitted=at in fitted) for at in sorted(found) for one in found[at]]


def _of_column(
    frame: Frame, at: int, groups: Groups, *, is_category: bool | None = None
) -> list[Column]:
    name = f"x{at}" if names_of(frame) is None else str(frame.labels[at])
    if frame.holds_categories(at) if is_category is None else is_category:
        return [_of_categories(frame, at, name, groups)]
    column = _of_dates(frame, at, name, groups)
    return [column] if column else _of_anything(frame, at, name, groups)


def describe_table(X: Any, groups: Groups) -> list[Column]:
    """All columns of any dense X, with no fit to say how they are read."""
    frame = table_of(X, "X")
    if len(frame.cells(0)) != len(groups.labels):
        raise ValueError(
            f"X has {len(frame.cells(0))} rows, but there are {len(groups.labels)} labels"
        )
    return [one for at in range(len(frame.labels)) for one in _of_column(frame, at, groups)]


def numbers_in(X: Any) -> list[NDArray[Any]]:
    """The columns of X that hold one number per row."""
    frame, columns = frame_of(X, "X"), []
    if frame is None:
        with contextlib.suppress(TypeError):
            return [] if (rows := read(X)).sparse else list(rows.values.T[:WIDE])
        return []
    for at in range(min(len(frame.labels), WIDE)):
        with contextlib.suppress(TypeError):
            columns.append(frame.numbers(at, "X"))
    return [column for column in columns if column.ndim == 1]


def are_rows_of(X: Any, fit: Clustering) -> bool:
    """Whether X surely has the fit's rows in their order, though perhaps in other units."""
    labels = vars(fit)["labels"]
    if fit._order is None or not isinstance(labels, np.ndarray):
        return False
    columns = numbers_in(X)
    return bool(columns) and len(columns[0]) == len(labels) and has_order(fit._order, columns)


def _of_anything(frame: Frame, at: int, name: str, groups: Groups) -> list[Column]:
    """Numbers or vectors, or else categories. A column that is none of these is left out."""
    with contextlib.suppress(TypeError):
        values, names = read_columns(as_numbers_where_possible(frame), [at], "X")
        found = _of_numbers(values, [name] if len(names) == 1 else names, groups)
        if len(names) == 1 and is_id(name, values[:, 0]):
            return [replace(found[0], is_id=True, cells=frame.factorize(at))]
        return found
    with contextlib.suppress(TypeError, NotImplementedError):
        return [_of_categories(frame, at, name, groups)]
    return []
