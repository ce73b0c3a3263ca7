"""`assign`, `silhouette` and `ward`: calls that return plain arrays."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ckmeans import _core
from ckmeans._base import arguments
from ckmeans._calls.fitted import checked_fit, is_result, read_fitted
from ckmeans._diagnose import check
from ckmeans._gate.cells import is_masked
from ckmeans._gate.input import Rows, check_row_limit, read_centers, read_rows, read_weights
from ckmeans._gate.names import check_row_order
from ckmeans._sizes import read_sizes

if TYPE_CHECKING:
    from numpy.typing import NDArray


def assign(
    X: Any,
    centers: Any,
    *,
    sizes: Any = None,
    weights: Any = None,
    n_nearest: int | None = None,
    n_threads: int | None = None,
) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
    """Return the index of each row's nearest centre, and its squared distance to it.

    `X` has shape (n, d) and `centers` (k, d). An exact tie goes to the lower index. With `sizes`,
    as for `kmeans`, the labels are instead those with the least sum that meet the limits. `weights`
    scale each row's part in that sum.
    """
    if sizes is not None:
        check_row_limit("X", X, "sizes")
    if is_result(centers):
        fit = checked_fit(centers, "centers")
        rows, centers = fit._read(X), fit._exact_centers
    else:
        rows = read_rows(X, least_rows=0)
        if not rows.n:
            rows.require_columns(read_rows(centers, "centers").d)
        centers = read_centers(centers, "centers", rows)
    rows.weights, distances = read_weights(weights, rows.n, of=X), np.empty(rows.n)
    if n_nearest is not None:
        if sizes is not None:
            raise ValueError("n_nearest cannot be combined with sizes")
        count = arguments.count("n_nearest", n_nearest, high=len(centers))
        return _core.label_several(rows, centers, count, arguments.threads(n_threads))
    limits = read_sizes(sizes, rows, len(centers), may_be_empty=True)
    return _core.label(rows, centers, arguments.threads(n_threads), distances, limits), distances


def _number_labels(labels: Any, n: int) -> tuple[NDArray[np.int32], int]:
    if is_masked(labels) and labels.dtype.kind in "iuf":
        labels = labels.astype(np.float64).filled(-1)
    labels = np.asarray(labels)
    if labels.shape != (n,):
        raise ValueError(f"labels must have one value per row, shape ({n},), not {labels.shape}")
    if labels.dtype.kind == "f" and not (labels == np.round(labels)).all():
        raise ValueError("labels must be integers or names, but some are fractions or NaN")
    kept = labels >= 0 if labels.dtype.kind in "if" else np.ones(n, bool)
    numbers = np.full(n, -1, np.int32)
    try:
        distinct, numbers[kept] = np.unique(labels[kept], return_inverse=True)
    except TypeError as error:
        raise TypeError(f"labels must be integers or names, with none missing: {error}") from None
    return numbers, len(distinct)


def _read_labelled(X: Any, labels: Any, weights: Any) -> tuple[Rows, NDArray[np.int32], int]:
    rows = read_rows(X)
    rows.require_dense("silhouette")
    rows.weights = read_weights(weights, rows.n, of=X)
    check_row_order(X, labels, "labels")
    numbers, k = _number_labels(labels, rows.n)
    rows.omit_nan = bool((numbers < 0).any())
    if rows.omit_nan:
        is_bad = np.isnan(rows.values.max(axis=1).astype(np.float64)) & (numbers >= 0)
        if is_bad.any():
            raise ValueError(f"X has NaN in row {is_bad.argmax()}, whose label is not negative")
    return rows, numbers, k


def silhouette(
    X: Any, labels: Any, *, weights: Any = None, n_threads: int | None = None
) -> NDArray[np.float64]:
    """Return each row's silhouette, from -1 (in the wrong cluster) to 1 (well inside its own).

    It takes time in n squared, and memory in n. A row alone in its cluster gets 0. A row with a
    negative label is left out and gets NaN; only such rows may hold NaN.
    """
    n_threads = arguments.threads(n_threads)
    if is_result(labels):
        fit = checked_fit(labels, "labels")
        rows, numbers, *_ = read_fitted(X, fit, weights, n_threads)
        rows.require_dense("silhouette")
        k = fit.k
    else:
        rows, numbers, k = _read_labelled(X, labels, weights)
    counted = numbers >= 0 if rows.weights is None else (numbers >= 0) & (rows.weights > 0)
    if np.count_nonzero(np.bincount(numbers[counted])) < 2:
        raise ValueError("labels must name at least 2 clusters for a silhouette")
    return _core.silhouettes(rows, numbers, k, n_threads)


def ward(X: Any, *, weights: Any = None, n_threads: int | None = None) -> NDArray[np.float64]:
    """Return Ward's exact hierarchy of the rows as SciPy's (n - 1, 4) linkage matrix.

    Memory is O(n d). The last column counts rows, not weights. A row of weight 0 joins its nearest
    weighted row at height 0.
    """
    check_row_limit("X", X, "ward")
    rows = read_rows(X)
    rows.require_dense("ward")
    rows.weights = read_weights(weights, rows.n, of=X)
    if rows.n < 2:
        raise ValueError("X must have at least 2 rows for a hierarchy")
    linkage = np.empty((rows.n - 1, 4))
    check(_core.prepare(rows, arguments.threads(n_threads)).ward(linkage), rows)
    return linkage
