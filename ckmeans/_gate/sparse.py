"""Brings a SciPy sparse matrix to checked, canonical CSR arrays, leaving the original as it was."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray


def is_sparse(X: Any) -> bool:
    module = sys.modules.get("scipy.sparse")
    return module is not None and bool(module.issparse(X))


def _within(indices: NDArray[Any], limit: int) -> bool:
    return indices.size == 0 or bool(indices.min() >= 0 and indices.max() < limit)


def _has_valid_indices(X: Any) -> bool:
    """SciPy's own conversions trust the indices, so this comes before them."""
    if X.format == "coo":
        return (
            len(X.row) == len(X.col) == len(X.data)
            and _within(X.row, X.shape[0])
            and _within(X.col, X.shape[1])
        )
    if X.format not in ("csr", "csc", "bsr"):
        return True
    major, minor = X.shape[::-1] if X.format == "csc" else X.shape
    if X.format == "bsr":
        major, minor = major // X.blocksize[0], minor // X.blocksize[1]
    starts = X.indptr
    return bool(
        starts.shape == (major + 1,)
        and starts[0] == 0
        and (starts[1:] >= starts[:-1]).all()
        and starts[-1] <= min(len(X.indices), len(X.data))
        and _within(X.indices[: starts[-1]], minor)
    )


def read_sparse(
    X: Any, argument: str, dtype: type
) -> tuple[NDArray[Any], NDArray[np.int64], NDArray[np.int32]]:
    """Return the entries, row starts and columns.

    Duplicate entries are summed in their own type, as by `toarray`.
    """
    if not _has_valid_indices(X):
        raise ValueError(
            f"{argument} is a damaged sparse matrix: its indices or indptr are out of range"
        )
    X = X.tocsr()
    stored = X.indptr[-1]
    values, columns = X.data[:stored], X.indices[:stored]
    # The matrix's own flag for this is a cache, and can be stale.
    ascending = np.ones(stored + 1, dtype=bool)
    np.greater(columns[1:], columns[:-1], out=ascending[1:-1])
    ascending[X.indptr] = True
    if not ascending.all():
        X = type(X)((values.copy(), columns.copy(), X.indptr.copy()), shape=X.shape)
        X.sum_duplicates()
        values, columns = X.data, X.indices
    return (
        np.require(values, dtype, ["C", "A"]),
        np.require(X.indptr, np.int64, ["C", "A"]),
        np.require(columns, np.int32, ["C", "A"]),
    )
