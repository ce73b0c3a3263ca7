"""Arrow's columns as plain values. Whoever has such a column has loaded pyarrow."""

from __future__ import annotations

import importlib
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

LISTS = ("list", "large_list", "fixed_size_list")


def is_a(kind: Any, *names: str) -> bool:
    return any(getattr(sys.modules["pyarrow"].types, f"is_{name}")(kind) for name in names)


def decoded(column: Any) -> Any:
    """A column with its values written out, whatever their encoding."""
    pyarrow, kind = sys.modules["pyarrow"], column.type
    if is_a(kind, "run_end_encoded"):
        return decoded(importlib.import_module("pyarrow.compute").run_end_decode(column))
    if is_a(kind, "dictionary"):
        parts = getattr(column, "chunks", [column])
        chunks = [decoded(one.dictionary).take(one.indices) for one in parts]
        return pyarrow.chunked_array(chunks, None if chunks else kind.value_type)
    if is_a(kind, "string_view"):
        return column.cast(pyarrow.large_string())
    return column.cast(pyarrow.large_binary()) if is_a(kind, "binary_view") else column


def as_matrix(column: Any) -> NDArray[Any] | None:
    """A column of vectors of one length, without an object for each."""
    kind = getattr(column.type, "storage_type", column.type)
    if not is_a(kind, *LISTS) or not is_a(kind.value_type, "floating", "integer"):
        return None
    compute, column = importlib.import_module("pyarrow.compute"), column.cast(kind)
    lengths = compute.min_max(compute.list_value_length(column)).as_py()
    width = getattr(kind, "list_size", lengths["max"])
    if not width or lengths["min"] not in (width, None):
        return None
    values = np.asarray(compute.list_flatten(column).to_numpy(zero_copy_only=False))
    if not column.null_count:
        return values.reshape(-1, width)
    is_narrow = values.dtype.kind == "f" and values.itemsize <= 4
    matrix = np.full((len(column), width), np.nan, np.float32 if is_narrow else np.float64)
    matrix[np.asarray(column.is_valid().to_numpy(zero_copy_only=False))] = values.reshape(-1, width)
    return matrix


def side_by_side(columns: list[Any]) -> NDArray[Any] | None:
    """Several columns of one type of float as a matrix, if each is in one piece."""
    pyarrow = sys.modules["pyarrow"]
    kinds = {type(column) for column in columns}
    if len(columns) < 2 or kinds not in ({pyarrow.FloatArray}, {pyarrow.DoubleArray}):
        return None
    batch = pyarrow.RecordBatch.from_arrays(columns, [""] * len(columns))
    if not len(batch):
        return None
    return np.ascontiguousarray(batch.to_tensor(null_to_nan=True, row_major=False).to_numpy())
