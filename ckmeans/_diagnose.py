"""Turns a status from the core into an exception that says where the trouble is."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans import _ckmeans
from ckmeans._base.errors import unusable_isa
from ckmeans._measure.rows import Rows


class EmptyColumnError(ValueError):
    """Every cell of a column is missing, or has no weight."""


class UnreachedError(ValueError):
    """A row has no medoid within reach."""


def _chunks(values: NDArray[Any]) -> Iterator[tuple[int, NDArray[Any]]]:
    """Pieces small enough that a memory map is never copied whole."""
    step = max(1, 2**20 * len(values) // max(values.size, 1))
    return ((start, values[start : start + step]) for start in range(0, len(values), step))


def _place(rows: Rows, at: int) -> str:
    """Names the cell of the stored value at this position, in row-major order."""
    row, column = divmod(at, rows.d)
    if rows.row_starts is not None and rows.columns is not None:
        row, column = int(np.searchsorted(rows.row_starts, at, "right")) - 1, int(rows.columns[at])
    place = (
        f"position {row}"
        if rows.argument == "x" or (rows.d == 1 and rows.argument.startswith("problem"))
        else f"row {rows.first_row + row}, column {column}"
    )
    return f"{place} ({rows.names[column]!r})" if rows.names else place


def _flat_chunks(rows: Rows) -> Iterator[tuple[int, NDArray[np.float64]]]:
    width = 1 if rows.sparse or rows.is_condensed else rows.d
    for start, chunk in _chunks(rows.values):
        yield start * width, chunk.astype(np.float64).reshape(-1)


def _not_finite(rows: Rows) -> str:
    for start, chunk in _flat_chunks(rows):
        bad = (
            np.isinf(chunk)
            if rows.measure.omit_nan or rows.measure.ignore_nan
            else ~np.isfinite(chunk)
        )
        if not bad.any():
            continue
        place = _place(rows, start + int(bad.argmax()))
        if np.isnan(chunk[bad.argmax()]):
            return f"{rows.argument} has NaN at {place}; drop such rows, or fit with nan='omit'"
        return f"{rows.argument} has infinity at {place}"
    return "the centres must be finite"


def _overflow(rows: Rows) -> str:
    at, largest = 0, 0.0
    for start, chunk in _flat_chunks(rows):
        position = int(np.nan_to_num(np.abs(chunk)).argmax())
        if abs(chunk[position]) > abs(largest):
            at, largest = start + position, float(chunk[position])
    if abs(largest) < 1e18:
        return (
            f"the weights, or the centres given for {rows.argument}, are so large that sums of "
            "squares overflow; divide them by a constant"
        )
    return (
        f"{rows.argument} has {largest:.6g} at {_place(rows, at)}, so large that sums of squares "
        "overflow. If it marks missing data, make it NaN; otherwise divide by a constant"
    )


def _no_direction(rows: Rows) -> str:
    tiny = np.finfo(np.float64).tiny
    if rows.row_starts is not None:
        solid = np.concatenate([[0], np.cumsum(~(np.abs(rows.values, dtype=np.float64) < tiny))])
        flat = np.diff(solid[rows.row_starts]) == 0
    else:
        centred = rows.measure.removes_mean
        chunks = (chunk.astype(np.float64) for _, chunk in _chunks(rows.values))
        pieces = (chunk - chunk[:, :1] if centred else chunk for chunk in chunks)
        flat = np.concatenate(
            [np.abs(piece, dtype=np.float64).max(axis=1) < 2 * tiny for piece in pieces]
        )
    if rows.weights is not None and not rows.measure.has_medoids:
        flat &= rows.weights > 0
    if not flat.any():
        return f"a row of {rows.argument} is too large to bring to unit length"
    kind = "constant" if rows.measure.removes_mean else "zero"
    return (
        f"row {rows.first_row + flat.argmax()} of {rows.argument} is {kind}, "
        f"so it has no direction under metric={rows.measure.metric!r}; drop such rows, or fit with "
        "nan='omit'"
    )


def _bad_distance(rows: Rows) -> str:
    """The lowest cell is named, since one that is only just below 0 is rounding."""
    pieces = (
        (start, np.nan_to_num(own, nan=-np.inf, posinf=0), own) for start, own in _flat_chunks(rows)
    )
    start, keys, chunk = min(pieces, key=lambda piece: piece[1].min())
    at = int(keys.argmin())
    place = f"position {start + at}" if rows.is_condensed else _place(rows, start + at)
    return f"distances must not be NaN or negative, but {rows.argument} has {chunk[at]} at {place}"


def check_columns(rows: Rows) -> None:
    """Raises for infinity, and for a column whose cells are all missing or without weight."""
    has_cells = np.zeros(rows.width, bool)
    for start, chunk in _chunks(rows.values if rows.d else np.empty((rows.n, 1))):
        span = slice(start, start + len(chunk))
        present = ~np.isnan(chunk[:, : rows.d].astype(np.float64))
        if rows.d and np.isinf(chunk.astype(np.float64)).any():
            raise ValueError(_not_finite(rows))
        if rows.codes is not None:
            present = np.hstack([present, rows.codes[span] > 0])
        has_cells |= present[slice(None) if rows.weights is None else rows.weights[span] > 0].any(
            axis=0
        )
    if not has_cells.all():
        column = int(has_cells.argmin())
        name = repr(rows.names[column]) if rows.names else column
        raise EmptyColumnError(f"column {name} of {rows.argument} has no values; drop it")


def check(status: int, rows: Rows) -> None:
    """Raise the exception for a status, unless it is success."""
    if not status:
        return
    if status == _ckmeans.ERROR_MEMORY:
        raise MemoryError(f"not enough memory to cluster {rows.n} x {rows.d} {rows.argument}")
    if status == _ckmeans.ERROR_ISA:
        raise unusable_isa()
    if rows.measure.is_matrix and status in (
        _ckmeans.ERROR_NOT_FINITE,
        _ckmeans.ERROR_DOMAIN,
    ):
        raise ValueError(_bad_distance(rows))
    if status == _ckmeans.ERROR_UNREACHED:
        raise UnreachedError(f"a row of {rows.argument} has no medoid within reach")
    if status == _ckmeans.ERROR_NOT_FINITE:
        raise ValueError(_not_finite(rows))
    if status == _ckmeans.ERROR_NO_DIRECTION:
        raise ValueError(_no_direction(rows))
    if status == _ckmeans.ERROR_OVERFLOW:
        raise ValueError(_overflow(rows))
    if status == _ckmeans.ERROR_EMPTY_COLUMN:
        check_columns(rows)
    usable = "some value" if rows.measure.ignore_nan else "no NaN"
    messages = {
        _ckmeans.ERROR_WEIGHTS: (
            f"weights are zero for every row of {rows.argument} that has {usable}"
        ),
        _ckmeans.ERROR_TOO_FEW_ROWS: f"k is above the number of rows of {rows.argument} "
        f"that have {usable}",
    }
    raise ValueError(messages.get(status) or f"{rows.argument}: {_ckmeans.status_message(status)}")
