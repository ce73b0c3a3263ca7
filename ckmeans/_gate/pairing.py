"""Pairs an argument that has one value per row with its rows. What has labels goes by them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ckmeans._gate.cells import is_instance


def index_of(X: Any) -> Any:
    """The labels of X's rows as a pandas Index, or None if it has none."""
    if X is None or isinstance(X, np.ndarray | list):
        return None
    if is_instance(X, "pandas", "DataFrame", "Series"):
        return X.index
    if is_instance(X, "xarray", "DataArray"):
        return X.indexes.get(X.dims[0]) if X.ndim else None
    indexes = map(index_of, X.values()) if isinstance(X, Mapping) else ()
    return next((index for index in indexes if index is not None), None)


def paired(values: Any, index: Any, argument: str) -> Any:
    """The values in the order of the rows that have this index."""
    own = None if index is None or isinstance(values, Mapping) else index_of(values)
    if own is None or own.equals(index):
        return values
    cause = "its index repeats a label"
    if own.is_unique:
        order = own.to_flat_index().get_indexer(index.to_flat_index())
        if (order < 0).any():
            if own.dtype.kind in "iu" and np.array_equal(own, np.arange(len(index))):
                return values
            cause = f"its index lacks their label {index[[order.argmin()]].tolist()[0]!r}"
        elif index.is_unique or len(own) != len(index):
            return getattr(values, "iloc", values)[order]
        else:
            cause = "their index repeats a label, and so could mean either labels or positions"
    raise ValueError(
        f"{argument} cannot be paired with the rows: {cause}. Give both the same index, or pair "
        "them by position with .to_numpy()"
    )
