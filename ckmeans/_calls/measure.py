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
from ckmeans._limits import demands_of, read_limits, warn_of_excess

if TYPE_CHECKING:
    from numpy.typing import NDArray


def assign(
    X: Any,
    centers: Any,
    *,
    sizes: Any = None,
    capacity: Any = None,
    demand: Any = None,
    weights: Any = None,
    n_nearest: int | None = None,
    n_threads: int | None = None,
) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
    """Return each row's nearest centre, and its squared distance to it.

    The answer is exact, and a tie goes to the lower index.

    Parameters
    ----------
    X : array, data frame or sparse matrix of shape (n, d)
        The rows.
    centers : array of shape (k, d), or Clustering
        With a fit, its metric, scale, column names, categories and rule for missing cells apply.
    sizes : "equal" or (low, high), optional
        Limits on each cluster's number of rows, as for `kmeans`. The labels are then those with the
        least sum that meet the limits.
    capacity : (low, high), optional
        Limits on each cluster's total demand, as for `kmeans`.
    demand : array of shape (n,), optional
        What each row adds to its cluster's load. By default its weight, or else 1.
    weights : array of shape (n,), optional
        Scales each row's part in that sum.
    n_nearest : int, optional
        Return this many centres for each row, nearest first. It cannot be combined with limits.
    n_threads : int, optional
        The most threads to use. By default, one for each CPU that this process may use.

    Returns
    -------
    labels : int32 array of shape (n,) or (n, n_nearest)
        The positions of the centres, or -1 for a row that the fit omits.
    costs : array of the same shape
        The squared distances. For a Manhattan fit they are sums of absolute differences, and for a
        table with categories they include `gamma`. For `kmedoids` they are its plain distances.

    Raises
    ------
    ValueError, TypeError
        If an argument is bad. The message names it, and the row and column of a bad cell.

    Examples
    --------
    >>> labels, costs = ckmeans.assign([[1, 0], [7, 0]], [[0, 0], [5, 0], [8, 0]])
    >>> labels.tolist(), costs.tolist()
    ([0, 2], [1.0, 1.0])
    >>> ckmeans.assign([[7, 0]], [[0, 0], [5, 0], [8, 0]], n_nearest=2)[0].tolist()
    [[2, 1]]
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
    k = len(centers)
    if n_nearest is not None and (sizes is not None or capacity is not None):
        raise ValueError(
            f"n_nearest cannot be combined with {'capacity' if sizes is None else 'sizes'}"
        )
    limits = read_limits(
        rows, k, sizes=sizes, capacity=capacity, demand=demand, may_be_empty=k, of=X
    )
    if n_nearest is not None:
        count = arguments.count("n_nearest", n_nearest, high=k)
        return _core.label_several(rows, centers, count, arguments.threads(n_threads))
    labels = _core.label(rows, centers, arguments.threads(n_threads), distances, limits)
    if limits is not None and limits.are_loads and rows.n:
        warn_of_excess(limits, np.bincount(labels + 1, demands_of(rows), k + 1)[1:])
    return labels, distances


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

    It takes time in n squared, but memory only in n.

    Parameters
    ----------
    X : array or data frame of shape (n, d)
        The rows.
    labels : array of shape (n,), or Clustering
        Each row's cluster, or the fit of these rows. With labels, distances are Euclidean, and a
        row with a negative label is left out. With a fit they are the fit's: the Manhattan distance
        for k-medians, the number of differing categories for k-modes, and otherwise the root of the
        fit's cost. A cell that either row lacks adds nothing.
    weights : array of shape (n,), optional
        One weight per row, not negative. A weight of 3 counts as three copies of the row.
    n_threads : int, optional
        The most threads to use. By default, one for each CPU that this process may use.

    Returns
    -------
    array of shape (n,)
        A row that is alone in its cluster gets 0, and one that is left out gets NaN.

    Raises
    ------
    ValueError
        If there are fewer than two clusters, or X does not match the labels or the fit.
    TypeError
        If X is sparse.

    Examples
    --------
    >>> X = [[0], [1], [10], [11]]
    >>> ckmeans.silhouette(X, ckmeans.kmeans(X, 2)).round(2).tolist()
    [0.9, 0.89, 0.89, 0.9]
    """
    n_threads = arguments.threads(n_threads)
    if is_result(labels):
        fit = checked_fit(labels, "labels")
        rows, numbers, *_ = read_fitted(X, fit, weights, n_threads)
        if not rows.has_medoids:
            rows.require_dense("silhouette")
        k = fit.k
    else:
        rows, numbers, k = _read_labelled(X, labels, weights)
    counted = numbers >= 0 if rows.weights is None else (numbers >= 0) & (rows.weights > 0)
    if np.count_nonzero(np.bincount(numbers[counted])) < 2:
        raise ValueError("labels must name at least 2 clusters for a silhouette")
    return _core.silhouettes(rows, numbers, k, n_threads)


def ward(X: Any, *, weights: Any = None, n_threads: int | None = None) -> NDArray[np.float64]:
    """Return Ward's exact hierarchy of the rows, without a matrix of their distances.

    Parameters
    ----------
    X : array or data frame of shape (n, d)
        At least two rows.
    weights : array of shape (n,), optional
        One weight per row, not negative. A weight of 3 counts as three copies of the row. A row of
        weight 0 joins its nearest weighted row at height 0.
    n_threads : int, optional
        The most threads to use. By default, one for each CPU that this process may use.

    Returns
    -------
    array of shape (n - 1, 4)
        SciPy's linkage matrix. Each row has the two clusters that merge, their distance, and their
        number of rows.

    Raises
    ------
    ValueError, TypeError
        If an argument is bad. The message names it, and the row and column of a bad cell.

    Examples
    --------
    >>> ckmeans.ward([[0], [1], [10]]).round(2).tolist()
    [[0.0, 1.0, 1.0, 2.0], [2.0, 3.0, 10.97, 3.0]]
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
