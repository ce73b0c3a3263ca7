"""Turns one array of any kind into numbers, with NaN where a cell is missing."""

from __future__ import annotations

import sys
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans._base.arguments import TYPES

_KINDS = {
    "c": "complex numbers",
    "U": "text",
    "S": "text",
    "T": "text",
    "M": "dates",
    "m": "durations",
    "V": "records",
}
_NOT_NUMBERS: dict[str, Any] = {
    "text": (str, bytes),
    "complex numbers": (complex, np.complexfloating),
    "dates": np.datetime64,
    "durations": np.timedelta64,
}
_DLPACK_HOST_MEMORY = (1, 3, 11)  # the CPU's, and what CUDA and ROCm pin there


class RaggedError(ValueError):
    """The vectors of a column differ in length."""


def is_instance(X: Any, library: str, *classes: str) -> bool:
    """No library is imported: whoever has one of its objects has loaded it."""
    module = sys.modules.get(library)
    return module is not None and isinstance(X, tuple(getattr(module, name) for name in classes))


@cache
def type_number(dtype: np.dtype[Any]) -> int:
    """The constant in ckmeans.h for a type that the core reads in place, or -1."""
    return TYPES.index(dtype.name) if dtype.name in TYPES and dtype.isnative else -1


def float_type(argument: str, dtype: np.dtype[Any]) -> type[np.floating[Any]]:
    """The type of the results for values of this one."""
    if dtype.type.__module__ == "ml_dtypes" and "complex" not in dtype.name:
        return np.float32
    if dtype.kind not in "biuf":
        raise TypeError(f"{argument} must hold real numbers, not {_KINDS.get(dtype.kind, dtype)}")
    return np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64


def is_masked(X: Any) -> bool:
    return is_instance(X, "numpy.ma", "MaskedArray")


def marks_missing(kind: type) -> bool:
    return kind.__name__ in ("NoneType", "NAType", "NaTType", "MaskedConstant")


def _from_tensor(argument: str, X: Any) -> Any:
    if X.__dlpack_device__()[0] not in _DLPACK_HOST_MEMORY:
        raise TypeError(f"{argument} is not in the CPU's memory; copy it there first")
    if getattr(X, "requires_grad", False):
        X = X.detach()
    try:
        return np.from_dlpack(X)
    except (BufferError, RuntimeError, TypeError) as error:
        if "float" in str(getattr(X, "dtype", "")) and hasattr(X, "float"):  # NumPy lacks the type
            return np.from_dlpack(X.float())
        if hasattr(X, "__array__"):
            return np.asarray(X)
        raise TypeError(f"{argument} cannot be read through DLPack: {error}") from error


def as_array(X: Any, argument: str) -> NDArray[Any]:
    """An array of whatever X holds. It is a masked one if X has masks."""
    if isinstance(X, np.ndarray):
        return X if is_masked(X) else np.asarray(X)
    if hasattr(X, "__dlpack_device__"):
        return np.asarray(_from_tensor(argument, X))
    try:
        if isinstance(X, list | tuple) and "numpy.ma" in sys.modules and any(map(is_masked, X)):
            return np.ma.stack([np.ma.asarray(item) for item in X])
        return np.asarray(X)
    except ValueError:
        return spread_vectors(np.fromiter(X, object), argument)


def _is_gap(cell: Any) -> bool:
    if isinstance(cell, np.ndarray | list | tuple):
        return not np.size(cell) if isinstance(cell, np.ndarray) else not cell
    return marks_missing(type(cell)) or (isinstance(cell, float | np.floating) and cell != cell)


def spread_vectors(cells: NDArray[Any], argument: str) -> NDArray[Any]:
    """Gives a column of vectors one column per coordinate. A missing or empty one is all NaN."""
    if cells.dtype.kind != "O" or cells.ndim != 1 or is_masked(cells):
        return cells
    first = next((cell for cell in cells if not _is_gap(cell)), None)
    if first is None:
        return np.full(len(cells), np.nan)
    if not isinstance(first, np.ndarray | list | tuple):
        return cells
    is_nested = len(first) == 1 and np.ndim(first[0]) == 1  # as a model returns one embedding
    vectors = [None if _is_gap(cell) else cell[0] if is_nested else cell for cell in cells]
    lengths = [len(one) if hasattr(one, "__len__") else 1 for one in vectors if one is not None]
    usual = int(np.bincount(lengths).argmax())
    for row, vector in enumerate(vectors):
        if vector is None:
            vectors[row] = np.full(usual, np.nan, np.float32)
        elif (length := len(vector) if hasattr(vector, "__len__") else 1) != usual:
            raise RaggedError(
                f"{argument} must be rectangular, but row {row} has length {length}, where most "
                f"have {usual}"
            )
    try:
        return np.array(vectors)
    except ValueError as error:
        raise RaggedError(f"{argument} must be rectangular, with rows of equal length") from error


def _from_objects(argument: str, array: NDArray[Any]) -> NDArray[np.float64]:
    kinds = set(map(type, array.flat))
    for name, refused in _NOT_NUMBERS.items():
        if any(issubclass(kind, refused) for kind in kinds):
            item = next(item for item in array.flat if isinstance(item, refused))
            raise TypeError(f"{argument} must hold real numbers, not {name} ({item!r})")
    if missing := set(filter(marks_missing, kinds)):
        absent = np.array([type(item) in missing for item in array.flat]).reshape(array.shape)
        array = np.where(absent, np.nan, array)
    try:
        return array.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise TypeError(f"{argument} must be an array of real numbers: {error}") from None


def is_read_in_place(array: NDArray[Any]) -> bool:
    return type_number(array.dtype) >= 0 and array.flags.aligned and any(array.strides)


def as_numbers(array: NDArray[Any], argument: str) -> NDArray[Any]:
    """The array itself if the core can read it in place, or else a copy as floats."""
    mask = np.ma.getmaskarray(array) if is_masked(array) else None
    array = np.asarray(array)
    if array.dtype.kind == "O":
        return _from_objects(argument, array if mask is None else np.where(mask, np.nan, array))
    if is_read_in_place(array) and (mask is None or not mask.any()):
        return array
    copy: NDArray[Any] = np.array(array, float_type(argument, array.dtype), order="C")
    if mask is not None:
        copy[mask] = np.nan
    return copy
