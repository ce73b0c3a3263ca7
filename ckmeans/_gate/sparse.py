"""Brings a SciPy sparse matrix to checked, canonical CSR arrays, leaving the original as it was."""

from __future__ import annotations

import copy
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray


def is_sparse(X: Any) -> bool:
    module = sys.modules.get("scipy.sparse")
    return module is not None and bool(module.issparse(X))


def _check_format(X: Any) -> None:
    """SciPy's conversions trust the indices. Its checks may replace arrays, so they get a twin."""
    if X.format == "coo":
        type(X)((X.data, (X.row, X.col)), shape=X.shape)
    elif hasattr(X, "check_format"):
        copy.copy(X).check_format(full_check=True)


def read_sparse(
    X: Any, argument: str, dtype: type
) -> tuple[NDArray[Any], NDArray[np.int64], NDArray[np.int32]]:
    """Return the entries, row starts and columns.

    Duplicate entries are summed in their own type, as by `toarray`.
    """
    try:
        _check_format(X)
    except ValueError as error:
        raise ValueError(f"{argument} is a damaged sparse matrix: {error}") from error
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
