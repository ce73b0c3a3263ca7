"""The one gate from a caller's object to buffers that the core can read.

Shapes and types are checked here. Values are checked by the core, in passes that it makes anyway.
"""

from __future__ import annotations

import mmap
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from ckmeans._arguments import TYPES
from ckmeans._ckmeans import MAX_ROW_ENTRIES, MAX_ROWS_32
from ckmeans._frames import library_of, read_frame
from ckmeans._sparse import is_sparse, read_sparse

if TYPE_CHECKING:
    from numpy.typing import NDArray

_KINDS = {
    "c": "complex numbers",
    "U": "text",
    "S": "text",
    "T": "text",
    "M": "dates",
    "m": "durations",
    "V": "records",
}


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

    @property
    def sparse(self) -> bool:
        return self.row_starts is not None

    @property
    def dtype(self) -> type:
        """The type of centres and distances."""
        return float_type(self.argument, self.values.dtype)

    @property
    def mapped(self) -> bool:
        owner: Any = self.values
        while isinstance(owner, np.ndarray):
            owner = owner.base
        return isinstance(owner, mmap.mmap)

    def subset(self, picked: NDArray[Any], weights: NDArray[np.float64] | None) -> Rows:
        """A copy of some dense rows, with weights of their own."""
        return replace(self, values=self.values[picked], n=len(picked), weights=weights)

    def require_columns(self, d: int) -> None:
        if self.d != d:
            hint = "; pass a single row as [row]" if self.d == 1 and self.n == d else ""
            raise ValueError(f"{self.argument} has {self.d} columns, but the fit has {d}{hint}")

    def require_dense(self, feature: str) -> None:
        if self.sparse:
            raise TypeError(
                f"{feature} does not work on sparse {self.argument}; pass {self.argument}.toarray()"
            )


@cache
def type_number(dtype: np.dtype[Any]) -> int:
    """The constant in ckmeans.h for a type that the core reads in place, or -1."""
    return TYPES.index(dtype.name) if dtype.name in TYPES and dtype.isnative else -1


def float_type(argument: str, dtype: np.dtype[Any]) -> type:
    if dtype.kind == "V" and dtype.type.__module__ == "ml_dtypes":
        return np.float32
    if dtype.kind not in "biuf":
        raise TypeError(f"{argument} must hold real numbers, not {_KINDS.get(dtype.kind, dtype)}")
    return np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64


def _from_objects(argument: str, array: NDArray[Any]) -> NDArray[np.float64]:
    for item in array.flat:
        if isinstance(item, str | bytes | complex | np.complexfloating):
            kind = "text" if isinstance(item, str | bytes) else "complex numbers"
            raise TypeError(f"{argument} must hold real numbers, not {kind} ({item!r})")
    try:
        return array.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise TypeError(f"{argument} must be an array of real numbers: {error}") from None


def _read_dense(
    X: Any, argument: str, wanted: tuple[str, ...] | None = None
) -> tuple[NDArray[Any], tuple[str, ...] | None]:
    names, mask = None, None
    if type(X) is not np.ndarray:
        if library := library_of(X):
            X, names = read_frame(X, library, argument, wanted)
        elif is_sparse(X):
            read_rows(X, argument)  # checks the indices
            X = X.toarray()
        elif isinstance(X, np.ndarray) and hasattr(X, "filled"):
            mask = np.ma.getmaskarray(X)
        try:
            X = np.asarray(X)
        except ValueError as error:
            raise ValueError(
                f"{argument} must be rectangular, with rows of equal length"
            ) from error
    if X.dtype.kind == "O":
        X = _from_objects(argument, X)
    if mask is not None and mask.any():
        X = np.array(X, float_type(argument, X.dtype), order="C")
        X[mask] = np.nan
    elif type_number(X.dtype) < 0 or not X.flags.aligned or not any(X.strides):
        X = np.array(X, float_type(argument, X.dtype), order="C")
    return X, names


def _check_shape(argument: str, shape: tuple[int, ...], most_columns: int) -> None:
    if len(shape) != 2:
        raise ValueError(f"{argument} must have 1 or 2 dimensions, but its shape is {shape}")
    if 0 in shape:
        raise ValueError(f"{argument} is empty: it has {shape[0]} rows and {shape[1]} columns")
    if shape[1] > most_columns:
        raise ValueError(f"{argument} has {shape[1]} columns, above the limit of {most_columns}")


def read_rows(X: Any, argument: str = "X", wanted: tuple[str, ...] | None = None) -> Rows:
    """Read a matrix; a 1-D one is a column. A frame's columns are picked by `wanted`, if given."""
    if is_sparse(X):
        if len(X.shape) != 2:
            raise ValueError(
                f"sparse {argument} must have 2 dimensions, but its shape is {X.shape}"
            )
        _check_shape(argument, X.shape, MAX_ROWS_32)
        values, row_starts, columns = read_sparse(X, argument, float_type(argument, X.dtype))
        return Rows(argument, values, int(X.shape[0]), int(X.shape[1]), None, row_starts, columns)
    values, names = _read_dense(X, argument, wanted)
    if values.ndim == 1:
        values = values[:, None]
    _check_shape(argument, values.shape, MAX_ROW_ENTRIES)
    return Rows(argument, values, len(values), values.shape[1], names)


def read_weights(
    weights: Any, n: int, argument: str = "weights", *, allow_all_zero: bool = False
) -> NDArray[np.float64] | None:
    if weights is None:
        return None
    values = np.asarray(_read_dense(weights, argument)[0], np.float64, order="C")
    if values.shape != (n,):
        raise ValueError(
            f"{argument} must have one value per row, shape ({n},), not {values.shape}"
        )
    largest = values.max()
    if not (values.min() >= 0 and largest < np.inf):
        at = np.argmin((values >= 0) & (values < np.inf))
        raise ValueError(
            f"{argument} must be finite and not negative, but {argument}[{at}] is {values[at]}"
        )
    if largest == 0 and not allow_all_zero:
        raise ValueError(f"{argument} must not be all zero")
    return values


def read_centers(centers: Any, argument: str, rows: Rows) -> NDArray[np.float64]:
    """Read k x d centres. A frame's columns are matched to those of the rows by name."""
    values = np.asarray(_read_dense(centers, argument, rows.names)[0], np.float64, order="C")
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
    if rows.metric != "euclidean":
        flat = (values == (values[:, :1] if rows.metric == "correlation" else 0)).all(axis=1)
        if flat.any():
            raise ValueError(
                f"row {flat.argmax()} of {argument} has no direction under metric={rows.metric!r}"
            )
    return values
