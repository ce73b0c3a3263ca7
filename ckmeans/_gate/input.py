"""The one gate from a caller's object to buffers that the core can read.

Shapes and types are checked here. Values are checked by the core, in passes that it makes anyway.
"""

from __future__ import annotations

import math
import mmap
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans._base.arguments import SPHERICAL
from ckmeans._ckmeans import MAX_ROW_ENTRIES, MAX_ROWS_32
from ckmeans._gate.cells import as_array, as_numbers, float_type, is_read_in_place, spread_vectors
from ckmeans._gate.frames import Frame, frame_of
from ckmeans._gate.names import (
    Names,
    as_one_row,
    check_row_order,
    is_numbered,
    names_of,
    numbering,
    positions_in,
)
from ckmeans._gate.places import check_latitudes
from ckmeans._gate.sparse import is_sparse, read_sparse
from ckmeans._gate.streams import refuse_source


@dataclass(slots=True)
class Rows:
    """A matrix as ckm_matrix describes it, with the argument name that errors should use."""

    argument: str
    values: NDArray[Any]  # n x d, or a sparse matrix's entries
    n: int
    d: int
    names: tuple[str, ...] | None = None
    row_starts: NDArray[np.int64] | None = None
    columns: NDArray[np.int32] | None = None
    weights: NDArray[np.float64] | None = None
    scale: NDArray[np.float64] | None = None
    metric: str = "euclidean"
    omit_nan: bool = False
    ignore_nan: bool = False
    codes: NDArray[Any] | None = None  # n x m categories beside the d numbers, counted from 1
    gamma: float = 1.0
    schema: Any = (
        None  # of a table with categories: what turns a result back into the caller's values
    )
    numbered: bool = False  # its columns are labelled 0, 1, ..., which are not shown as names
    has_medoids: bool = False  # centres are rows, and `metric` is a plain distance
    is_condensed: bool = False  # `values` is one column: the distances above the diagonal
    demands: NDArray[np.float64] | None = None
    first_row: int = 0  # the number that errors give to row 0, if these are a part of a file

    @property
    def labels(self) -> Names | None:
        """What the columns of other tables are matched to."""
        return numbering(self.d) if self.numbered else self.names

    @property
    def width(self) -> int:
        """The length of a centre. In a matrix of distances it is only a column's number."""
        if self.metric == "precomputed":
            return 1
        return self.d + (0 if self.codes is None else self.codes.shape[1])

    @property
    def is_mixed(self) -> bool:
        """As ckmeans.h defines it."""
        by_columns = self.metric == "manhattan" or self.ignore_nan or self.codes is not None
        return by_columns and not self.has_medoids

    @property
    def on_sphere(self) -> bool:
        """Whether the core has these rows, and their centres, as points in three dimensions."""
        return self.metric == "geographic" and not self.has_medoids

    @property
    def feature(self) -> str:
        """What makes these rows mixed, for an error to name."""
        if self.schema is not None:
            return "categories"
        return name_of_mixing(self.metric, self.ignore_nan) or f"metric={self.metric!r}"

    @property
    def sparse(self) -> bool:
        return self.row_starts is not None

    @property
    def dtype(self) -> type[np.floating[Any]]:
        """The type of centres and distances."""
        return float_type(self.argument, self.values.dtype)

    @property
    def mapped(self) -> bool:
        owner: Any = self.values
        while isinstance(owner, np.ndarray):
            owner = owner.base
        return isinstance(owner, mmap.mmap)

    def subset(self, picked: NDArray[Any], weights: NDArray[np.float64] | None) -> Rows:
        """A copy of some rows, with weights of their own."""
        demands = None if self.demands is None else self.demands[picked]
        own = replace(self, n=len(picked), weights=weights, demands=demands, is_condensed=False)
        if self.is_condensed:
            low, high = (pick.outer(picked, np.arange(self.n)) for pick in (np.minimum, np.maximum))
            cells = self.values[low * (2 * self.n - low - 1) // 2 + high - low - 1, 0]
            return replace(own, values=np.where(low == high, 0, cells))
        if self.row_starts is not None and self.columns is not None:
            firsts = self.row_starts[picked]
            lengths = self.row_starts[picked + 1] - firsts
            starts = np.append(0, np.cumsum(lengths))
            entries = np.repeat(firsts - starts[:-1], lengths) + np.arange(starts[-1])
            return replace(
                own, values=self.values[entries], row_starts=starts, columns=self.columns[entries]
            )
        return replace(
            own,
            values=self.values[picked],
            codes=None if self.codes is None else self.codes[picked],
        )

    def as_centers(self, picked: NDArray[Any]) -> NDArray[np.float64]:
        """Some rows written out in full, with any codes after the numbers."""
        own = self.subset(picked, None)
        if own.row_starts is None:
            return np.hstack(
                [own.values] if own.codes is None else [own.values, own.codes], dtype=np.float64
            )
        full = np.zeros((own.n, own.d))
        full[np.repeat(np.arange(own.n), np.diff(own.row_starts)), own.columns] = own.values
        return full

    def measured(self, values: NDArray[Any]) -> NDArray[np.float64]:
        """Dense rows in the space in which these are measured."""
        result = values.astype(np.float64)
        if self.scale is not None:
            result /= self.scale
        if self.metric == "correlation":
            result -= result.mean(axis=1, keepdims=True)
        if self.metric in SPHERICAL:
            with np.errstate(invalid="ignore"):  # an omitted row without a direction becomes NaN
                result /= np.abs(result).max(axis=1, keepdims=True)
                result /= np.linalg.norm(result, axis=1, keepdims=True)
        return result

    def require_columns(self, d: int) -> None:
        if not self.n and self.width == 1:  # [] has no shape to speak of
            self.d, self.values = d, np.empty((0, d), self.values.dtype)
        if (
            self.d == 1 < d
            and not self.sparse
            and self.codes is None
            and self.values.dtype.kind == "f"
            and np.isnan(self.values).all()
        ):
            # Only missing vectors, which do not show their length.
            self.d, self.values, self.names = d, np.full((self.n, d), np.nan, np.float32), None
        if self.width != d:
            hint = "; pass a single row as [row]" if self.d == 1 and self.n == d else ""
            raise ValueError(f"{self.argument} has {self.d} columns, but the fit has {d}{hint}")

    def require_dense(self, feature: str) -> None:
        if self.sparse:
            raise TypeError(
                f"{feature} does not work on sparse {self.argument}; pass {self.argument}.toarray()"
            )


def concatenated(parts: list[Rows]) -> Rows:
    """Empties the list as it copies, so that memory holds the rows about once."""
    if len(parts) == 1:
        return parts.pop()
    whole = replace(parts[0], n=sum(part.n for part in parts))
    if any(part.weights is not None for part in parts):
        whole.weights = np.concatenate(
            [np.ones(part.n) if part.weights is None else part.weights for part in parts]
        )
    stored: list[Any] = [(part.row_starts, part.columns) for part in parts if part.sparse]
    if stored:
        whole.row_starts = np.append(
            0, np.cumsum(np.concatenate([np.diff(own) for own, _ in stored]))
        )
        whole.columns = np.concatenate([own for _, own in stored])
    types, end = {part.values.dtype for part in parts}, sum(len(part.values) for part in parts)
    dtype = types.pop() if len(types) == 1 else np.result_type(*(part.dtype for part in parts))
    whole.values = np.empty((end, *whole.values.shape[1:]), dtype)
    while parts:
        values = parts.pop().values
        whole.values[end - len(values) : end] = values
        end -= len(values)
    return whole


def read_columns(
    frame: Frame, positions: list[int], argument: str, wanted: Names | None = None
) -> tuple[NDArray[Any], Names]:
    """Some columns of a frame as one matrix, and a name for each of its columns."""
    labels = [str(frame.labels[position]) for position in positions]
    if (block := frame.block(positions)) is not None:
        return block, tuple(labels)
    columns = [frame.numbers(position, argument) for position in positions]
    for at, (label, column) in enumerate(zip(labels, columns, strict=True)):
        # Vectors that are all missing do not show their length.
        if wanted and column.ndim == 1 and f"{label}[0]" in wanted and np.isnan(column).all():
            width = sum(name.rpartition("[")[0] == label for name in wanted)
            columns[at] = np.full((len(column), width), np.nan, np.float32)
    columns = [
        column if column.ndim == 1 else column.reshape(len(column), math.prod(column.shape[1:]))
        for column in columns
    ]
    names: list[str] = []
    for label, column in zip(labels, columns, strict=True):
        names += [label] if column.ndim == 1 else [f"{label}[{j}]" for j in range(column.shape[1])]
    if len(columns) == 1:
        return columns[0].reshape(len(columns[0]), len(names)), tuple(names)
    narrow = all(float_type(argument, column.dtype) is np.float32 for column in columns)
    values = np.empty(
        (len(columns[0]) if columns else 0, len(names)), np.float32 if narrow else np.float64
    )
    if columns:
        np.concatenate(
            [column[:, None] if column.ndim == 1 else column for column in columns],
            axis=1,
            out=values,
            casting="unsafe",
        )
    return values, tuple(names)


def read_dense(
    X: Any, argument: str, wanted: Names | None = None
) -> tuple[NDArray[Any], Names | None, bool]:
    """The values, their columns' names, and whether those are only numbered."""
    if type(X) is np.ndarray and is_read_in_place(X):
        return X, None, False
    if is_sparse(X):
        read_rows(X, argument, least_rows=0)  # checks the indices
        X = X.toarray()
    frame = frame_of(as_one_row(X, wanted), argument, wanted)
    if frame is None:
        try:
            cells = spread_vectors(as_array(X, argument))
        except ValueError as error:
            raise ValueError(
                f"{argument} must be rectangular, with rows of equal length"
            ) from error
        return as_numbers(cells, argument), None, False
    values, names = read_columns(frame, positions_in(frame, wanted, argument), argument, wanted)
    has_vectors = len(names) > 1 and frame.is_series
    if frame.is_series and not has_vectors:
        values = values[:, 0]
    is_named = names_of(frame) is not None and not has_vectors
    return values, names if is_named else None, is_numbered(frame) and not frame.is_series


def _check_shape(argument: str, shape: tuple[int, ...], most_columns: int, least_rows: int) -> None:
    if len(shape) == 3 and argument == "X" and shape[2] == 1:
        raise ValueError(
            f"X must have 1 or 2 dimensions, but its shape is {shape}; to cluster {shape[0]} "
            "series, pass X[:, :, 0]"
        )
    if len(shape) == 3 and argument == "X":
        raise ValueError(
            f"X must have 1 or 2 dimensions, but its shape is {shape}. For the colours of a "
            "picture use quantize, and for a stack of problems kmeans_many"
        )
    if len(shape) != 2:
        raise ValueError(f"{argument} must have 1 or 2 dimensions, but its shape is {shape}")
    if shape[0] < least_rows or not shape[1]:
        raise ValueError(f"{argument} is empty: it has {shape[0]} rows and {shape[1]} columns")
    if shape[1] > most_columns:
        raise ValueError(f"{argument} has {shape[1]} columns, above the limit of {most_columns}")


def name_of_mixing(metric: str, ignores_nan: bool) -> str | None:
    """The argument that makes rows of numbers mixed, if any does."""
    if metric == "manhattan":
        return "metric='manhattan'"
    return "nan='ignore'" if ignores_nan else None


def check_row_limit(argument: str, X: Any, feature: str) -> None:
    """Refuses more rows than 32 bits can number. X is their number, or an array not yet copied."""
    n = X if isinstance(X, int) else (getattr(X, "shape", None) or (0,))[0]
    if isinstance(n, int) and n > MAX_ROWS_32:
        raise ValueError(f"{argument} has {n} rows, above the limit of {MAX_ROWS_32} for {feature}")


def read_rows(
    X: Any, argument: str = "X", wanted: Names | None = None, *, least_rows: int = 1
) -> Rows:
    """Read a matrix; a 1-D one is a column. A frame's columns are picked by `wanted`, if given."""
    if type(X) is np.ndarray and X.ndim == 2 and is_read_in_place(X):  # nothing below applies
        _check_shape(argument, X.shape, MAX_ROW_ENTRIES, least_rows)
        return Rows(argument, X, len(X), X.shape[1])
    refuse_source(X, argument)
    if is_sparse(X):
        if len(X.shape) != 2:
            raise ValueError(
                f"sparse {argument} must have 2 dimensions, but its shape is {X.shape}"
            )
        _check_shape(argument, X.shape, MAX_ROWS_32, least_rows)
        values, row_starts, columns = read_sparse(X, argument, float_type(argument, X.dtype))
        return Rows(argument, values, int(X.shape[0]), int(X.shape[1]), None, row_starts, columns)
    values, names, numbered = read_dense(X, argument, wanted)
    if values.ndim == 1:
        values = values[:, None]
    _check_shape(argument, values.shape, MAX_ROW_ENTRIES, least_rows)
    return Rows(argument, values, len(values), values.shape[1], names, numbered=numbered)


def read_weights(
    weights: Any, n: int, argument: str = "weights", *, allow_all_zero: bool = False, of: Any = None
) -> NDArray[np.float64] | None:
    """`of` is the caller's X, whose index a Series of weights should share."""
    if weights is None:
        return None
    check_row_order(of, weights, argument)
    values = np.asarray(read_dense(weights, argument)[0], np.float64, order="C")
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


def read_centers(centers: Any, argument: str, rows: Rows) -> NDArray[np.float64]:
    """Read k x d centres. A frame's columns are matched to those of the rows by name."""
    values = np.asarray(read_dense(centers, argument, rows.labels)[0], np.float64, order="C")
    if values.ndim == 1 and rows.d == 1:
        values = values[:, None]
    if values.ndim != 2 or values.shape[1] != rows.d or not len(values):
        raise ValueError(
            f"{argument} must have shape (k, {rows.d}) with k >= 1, to match the columns of "
            f"{rows.argument}, not {values.shape}"
        )
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise ValueError(
            f"{argument} must be finite, but has {values[row, column]} "
            f"at row {row}, column {column}"
        )
    if rows.metric == "geographic":
        check_latitudes(values, argument)
    if rows.metric in SPHERICAL:
        flat = (values == (values[:, :1] if rows.metric == "correlation" else 0)).all(axis=1)
        if flat.any():
            raise ValueError(
                f"row {flat.argmax()} of {argument} has no direction under metric={rows.metric!r}"
            )
    return values
