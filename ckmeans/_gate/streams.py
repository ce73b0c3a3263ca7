"""Tables of libraries that the gate does not know, through Arrow's C interface."""

from __future__ import annotations

import importlib
import importlib.util
import os
from collections.abc import Iterator
from types import FunctionType
from typing import Any

from ckmeans._gate.cells import is_instance

_KNOWN = ("pandas", "polars", "xarray")
_READERS = ("pyarrow", "polars")


def is_foreign(X: Any) -> bool:
    kind = type(X)
    if not hasattr(kind, "__arrow_c_stream__"):
        return False
    libraries = {base.__module__.split(".")[0] for base in kind.__mro__}
    if "pyarrow" in libraries:
        return hasattr(kind, "read_all")  # a reader, not a table
    return libraries.isdisjoint(_KNOWN)


def collected(X: Any, argument: str = "X") -> Any:
    """X as an Arrow or polars table if it is a stream, and otherwise X itself.

    A stream may be good for one reading only, so whoever reads X twice calls this first.
    """
    if not is_foreign(X):
        return X
    name = next((name for name in _READERS if importlib.util.find_spec(name)), None)
    if name is None:
        raise ImportError(
            f"{argument} is an Arrow stream ({type(X).__name__}); install pyarrow or polars to "
            "read it"
        )
    library = importlib.import_module(name)
    if name == "polars":
        series = library.Series(X)
        return series.struct.unnest() if series.dtype == library.Struct else series
    if hasattr(X, "read_all"):  # only a reader's own schema tells of an index that pandas stored
        return X.read_all()
    try:
        column = library.chunked_array(X)  # a table is a column of structs
    except library.ArrowInvalid as error:
        raise ValueError(f"{argument} cannot be read as an Arrow stream: {error}") from error
    if not library.types.is_struct(column.type):
        return column
    return library.table(column.flatten(), [field.name for field in column.type])


def refuse_source(X: Any, argument: str) -> None:
    """Points to `kmeans_stream` for what only it can read."""
    is_files = (
        isinstance(X, list | tuple)
        and X
        and all(isinstance(one, os.PathLike) or str(one).endswith(".parquet") for one in X[:1])
    )
    is_dataset = is_instance(X, "pyarrow.dataset", "Dataset")
    is_lazy = (isinstance(X, Iterator) and not is_foreign(X)) or isinstance(X, FunctionType)
    if argument == "X" and (isinstance(X, str | os.PathLike) or is_files or is_dataset or is_lazy):
        raise TypeError(
            f"X must hold real numbers, but it is a {type(X).__name__}; to cluster Parquet files "
            "or batches that come one by one, use kmeans_stream"
        )
