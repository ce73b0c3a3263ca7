"""Reads tables, centres and per-row arguments by a measure."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans._ckmeans import MAX_ROW_ENTRIES, MAX_ROWS_32
from ckmeans._gate.categories import table_of
from ckmeans._gate.cells import as_array, float_type, is_instance
from ckmeans._gate.dates import read_dates
from ckmeans._gate.frames import Frame, frame_of
from ckmeans._gate.names import Names, as_one_row, names_of, positions_in
from ckmeans._gate.numbers import check_shape, read_dense
from ckmeans._gate.pairing import index_of, paired
from ckmeans._gate.places import check_degrees, find_coordinates
from ckmeans._gate.sparse import is_sparse, read_sparse
from ckmeans._gate.streams import collected, refuse_source
from ckmeans._measure.matrices import as_distances
from ckmeans._measure.measure import PLAIN, Measure
from ckmeans._measure.rows import Rows


def listed(columns: Any) -> list[Any] | None:
    if columns is None:
        return None
    is_one = isinstance(columns, str) or not isinstance(columns, Iterable)
    if not (found := [columns] if is_one else list(columns)):
        raise ValueError("columns is empty")
    return found


def select(X: Any, columns: list[Any] | None, argument: str) -> tuple[Any, Names | None]:
    """A table with the names to read of it, or else an array cut to the positions in `columns`."""
    if columns is None:
        return X, None
    if (frame := frame_of(X, argument, list(map(str, columns)))) is not None:
        if missing := [one for one in columns if str(one) not in map(str, frame.labels)]:
            raise ValueError(f"{argument} has no column named {', '.join(map(repr, missing))}")
        return X, tuple(map(str, columns))
    try:
        return (X.tocsr() if is_sparse(X) else as_array(X, argument))[:, columns], None
    except (IndexError, ValueError) as error:
        raise ValueError(
            f"{argument} has no names, so columns must be positions in it: {error}"
        ) from None


def wanted_of(X: Any, measure: Measure, argument: str) -> Names | None:
    """The names to read of X. Coordinates are known by their own, if it lacks the measure's."""
    wanted = measure.labels
    if (
        not measure.has_places
        or (frame := frame_of(as_one_row(X, wanted), argument, wanted)) is None
    ):
        return wanted
    names = names_of(frame)
    if measure.width is None:
        return find_coordinates(wanted or names, argument) if names else wanted
    if names is None or frame.is_series or (wanted and set(wanted) <= set(names)):
        return wanted
    return find_coordinates(names, argument)


def used_columns(measure: Measure, data: list[str], present: Collection[str]) -> list[str]:
    """The columns that a measure reads of a source which has those `present`, of which some are
    `data`. Without names of its own, it reads all of those."""
    if measure.has_places and measure.labels:
        return list(wanted_of({name: [] for name in present}, measure, "source") or data)
    sources = measure.sources_in(present)
    return data if not sources or (measure.numbered and sources[0] not in present) else sources


def _read_numbers(X: Any, measure: Measure, argument: str, least_rows: int) -> Rows:
    names, numbered, row_starts, columns = None, False, None, None
    if type(X) is not np.ndarray and is_sparse(X):
        if len(X.shape) != 2:
            raise ValueError(
                f"sparse {argument} must have 2 dimensions, but its shape is {X.shape}"
            )
        check_shape(argument, shape := X.shape, MAX_ROWS_32, least_rows)
        values, row_starts, columns = read_sparse(X, argument, float_type(argument, X.dtype))
    else:
        values, names, numbered = read_dense(X, argument, wanted_of(X, measure, argument))
        if values.ndim == 1:
            values = values[:, None]
        elif values.ndim == 3 and values.shape[1] == 1:  # as a model returns each embedding
            values = values[:, 0]
        check_shape(argument, shape := values.shape, MAX_ROW_ENTRIES, least_rows)
    if measure.width is None:
        measure = measure._replace(width=int(shape[1]), names=names, numbered=numbered)
    rows = Rows(argument, values, int(shape[0]), int(shape[1]), measure, row_starts, columns)
    rows.is_by_position = names is None
    return rows


def locate(X: Any, measure: Measure, argument: str) -> tuple[Frame, list[int]]:
    """A table of any kinds of column, and where the measure's are in it."""
    frame = table_of(X, argument, measure.labels)
    positions = positions_in(frame, measure.labels if frame.has_labels else None, argument)
    if measure.width and not frame.has_labels and len(positions) == 1 and not len(frame.cells(0)):
        positions *= measure.width  # [] has no shape to speak of
    if measure.width not in (None, len(positions)):
        hint = "; pass a single row as [row]" * (len(positions) == 1)
        raise ValueError(
            f"{argument} has {len(positions)} columns, but the fit has {measure.width}{hint}"
        )
    return frame, positions


def _read_column_of_dates(X: Any, measure: Measure, argument: str) -> Rows:
    assert measure.timeline is not None
    kind = measure.timeline.origin.dtype
    is_empty = isinstance(X, list | tuple) and not X
    dated = read_dates(np.empty(0, kind) if is_empty else X, argument, measure.labels)
    if dated is None or dated.values.dtype.kind != kind.kind:
        raise TypeError(f"{argument} must be one column of {kind}, as in the fit")
    return Rows.of(measure.timeline.ticks(dated.values)[:, None], measure, argument)


def _fit_width(rows: Rows, width: int) -> None:
    """[] has no shape to speak of, and vectors that are all missing do not show their length."""
    if rows.d == 1 and not rows.sparse and np.isnan(rows.values.astype(float)).all():
        rows.d, rows.values = (
            width,
            np.full((rows.n, width), np.nan, rows.dtype if not rows.n else np.float32),
        )
        return
    if rows.argument in ("init", "fixed", "centers", "candidates"):
        raise ValueError(
            f"{rows.argument} must have shape (k, {width}) to match the columns of X, but it has "
            f"{rows.d} columns"
        )
    hint = "; pass a single row as [row]" if rows.d == 1 and rows.n == width else ""
    raise ValueError(f"{rows.argument} has {rows.d} columns, but the fit has {width}{hint}")


def read(
    X: Any,
    measure: Measure = PLAIN,
    argument: str = "X",
    *,
    among_rows: bool = False,
    least_rows: int = 1,
    first_row: int = 0,
) -> Rows:
    """Reads X by the measure. One that has read no table yet learns its columns from this one.

    Rows are fit to be compared with the measure's centres. With `among_rows` they can be compared
    with each other too, so new categories differ from one another, and a matrix has its own sites.
    """
    if type(X) is not np.ndarray:
        refuse_source(X, argument)
        X = collected(X, argument)
    if measure.schema is not None:
        frame, positions = locate(X, measure, argument)
        values, codes, schema = measure.schema.read(frame, positions, argument, grows=among_rows)
        rows = Rows.of(values, measure._replace(schema=schema), argument)
        rows.codes = codes
    elif measure.timeline is not None:
        rows = _read_column_of_dates(X, measure, argument)
    elif measure.is_matrix and among_rows:
        rows = _read_numbers(
            X, measure._replace(width=None, names=None, numbered=False), argument, 1
        )
    else:
        rows = _read_numbers(X, measure, argument, least_rows)
    rows.index, rows.first_row = index_of(X), first_row
    if rows.n < least_rows:
        raise ValueError(f"{argument} is empty: it has 0 rows")
    if rows.sparse:
        rows.allow()
    if measure.is_matrix:
        return as_distances(rows, measure, X, among_rows=among_rows)
    if measure.has_places and measure.width is None and rows.d != 2:
        raise ValueError(
            "metric='geographic' needs two columns, latitude and longitude in degrees, but "
            f"{argument} has {rows.d}"
        )
    if measure.width not in (None, rows.width):
        _fit_width(rows, measure.width or 0)
    if measure.has_places:
        rows.values = np.asarray(
            rows.values, np.float64
        )  # a float32 degree is good only to a metre
        check_degrees(rows.values, argument, first_row)
    return rows


def read_alongside(table: Any, rows: Rows, argument: str) -> Rows:
    """Reads centres by the rows' measure. It gains any category that only a centre has."""
    if type(table) is not np.ndarray and rows.measure.schema is None and is_sparse(table):
        table = read_dense(table, argument)[0]
    own = read(table, rows.measure, argument, among_rows=True, least_rows=0)
    rows.measure = own.measure
    if rows.codes is not None and own.codes is not None:
        rows.codes = rows.codes.astype(np.result_type(rows.codes, own.codes), copy=False)
    return own


def as_valid_centers(table: Rows) -> NDArray[np.float64]:
    centers, measure = table.as_centers(None), table.measure
    is_bad = ~np.isfinite(centers)
    if table.codes is not None:
        is_bad[:, table.d :] = table.codes == 0
    if np.count_nonzero(is_bad):
        row, column = np.argwhere(is_bad)[0]
        cell = centers[row, column] if column < table.d else None
        raise ValueError(
            f"{table.argument} must be finite, with no missing cell, but has {cell} at row "
            f"{row}, column {column}"
        )
    if not measure.normalises:
        return centers
    unit = measure.measured(centers)
    if (is_flat := np.isnan(unit).any(axis=1)).any():
        raise ValueError(
            f"row {is_flat.argmax()} of {table.argument} has no direction under "
            f"metric={measure.metric!r}"
        )
    # A centre that already has unit length, as far as float32 can tell, keeps its bits.
    return np.where(np.abs(unit - centers).max(axis=1, keepdims=True) < 1e-6, centers, unit)


def read_weights(
    weights: Any, n: int, index: Any, argument: str = "weights", *, allow_all_zero: bool = False
) -> NDArray[np.float64] | None:
    if weights is None:
        return None
    values = np.asarray(read_dense(paired(weights, index, argument), argument)[0], float, order="C")
    if values.shape != (n,):
        raise ValueError(
            f"{argument} must have one value per row, shape ({n},), not {values.shape}"
        )
    largest = values.max(initial=0 if n else 1)
    if not (values.min(initial=0) >= 0 and largest < np.inf):
        at = np.argmin((values >= 0) & (values < np.inf))
        raise ValueError(
            f"{argument} must be finite and not negative, but {argument}[{at}] is {values[at]}"
        )
    if largest == 0 and not allow_all_zero:
        raise ValueError(f"{argument} must not be all zero")
    return values


def read_positions(positions: Any, argument: str, rows: Rows) -> NDArray[np.int64]:
    """Distinct positions of rows. They may come as a mask, or as labels in a pandas Index."""
    found, n = np.asarray(positions), rows.n
    if found.dtype.kind == "b":
        found = np.asarray(paired(positions, rows.index, argument))
        found = np.flatnonzero(found) if found.shape == (n,) else found
    elif is_instance(positions, "pandas", "Index") and rows.index is not None:
        if not (rows.index.is_unique and positions.isin(rows.index).all()):
            raise ValueError(
                f"{argument} is an Index, so each of its labels must name one row of "
                f"{rows.argument}"
            )
        found = rows.index.get_indexer(positions)
    if found.ndim != 1 or (found.size and found.dtype.kind not in "iu"):
        raise TypeError(
            f"{argument} must be positions of rows of {rows.argument}, as a list of integers or a "
            f"mask of {n} truth values, but it has the shape {found.shape} and the type "
            f"{found.dtype}"
        )
    if (is_outside := (found < 0) | (found >= n)).any():
        raise ValueError(
            f"{argument} has the position {found[is_outside][0]}, but {rows.argument} has the rows "
            f"0 to {n - 1}"
        )
    distinct, counts = np.unique(found, return_counts=True)
    if (counts > 1).any():
        raise ValueError(f"{argument} repeats the position {distinct[counts.argmax()]}")
    return np.ascontiguousarray(found, np.int64)
