"""`silhouette`."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans import _core
from ckmeans._base import arguments
from ckmeans._calls.running.fitted import checked_fit, is_result, labels_for, number_labels
from ckmeans._calls.running.learn import learn
from ckmeans._measure.reading import read_weights
from ckmeans._measure.rows import Rows


def _read_labelled(X: Any, labels: Any, weights: Any) -> tuple[Rows, NDArray[np.int32], int]:
    rows = learn(X, weights=weights)
    numbers, k = number_labels(labels, rows.n, rows.index)
    rows.measure = rows.measure._replace(omit_nan=bool((numbers < 0).any()))
    if rows.measure.omit_nan and not rows.sparse:
        is_bad = np.isnan(rows.values.max(axis=1).astype(np.float64)) & (numbers >= 0)
        if is_bad.any():
            raise ValueError(f"X has NaN in row {is_bad.argmax()}, whose label is not negative")
    return rows, numbers, k


def _labels_of(labels: Any, X: Any) -> Any:
    """An estimator stands for the labels that it gives these rows."""
    if not (hasattr(labels, "predict") and hasattr(labels, "fit")):
        return labels
    own = getattr(labels, "labels_", None)
    has_limits = hasattr(labels, "size_min") and own is not None and len(own) == np.shape(X)[0]
    return own if has_limits else labels.predict(X)


def silhouette(
    X: Any, labels: Any, *, weights: Any = None, n_threads: int | None = None
) -> NDArray[np.float64]:
    """Return each row's silhouette, from -1 (in the wrong cluster) to 1 (well inside its own).

    It takes time in n squared, but memory only in n.

    Parameters
    ----------
    X : array, data frame or sparse matrix of shape (n, d)
        The rows.
    labels : array of shape (n,), Clustering or estimator
        Each row's cluster, or a fit, which labels rows other than its own by their nearest centres.
        With labels or an estimator, distances are Euclidean, and a row with a negative label is
        left out. With a fit they are the fit's: the plain distance for k-medoids, k-medians and
        places, the number of differing categories for k-modes, and otherwise the root of the fit's
        cost. A cell that either row lacks adds nothing.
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

    Examples
    --------
    >>> X = [[0], [1], [10], [11]]
    >>> ckmeans.silhouette(X, ckmeans.kmeans(X, 2)).round(2).tolist()
    [0.9, 0.89, 0.89, 0.9]
    """
    n_threads = arguments.threads(n_threads)
    if is_result(labels):
        fit = checked_fit(labels, "labels")
        rows = fit._read_new(X, among_rows=True)
        rows.weights = read_weights(weights, rows.n, rows.index)
        numbers, k = labels_for(rows, fit), fit.k
    else:
        rows, numbers, k = _read_labelled(X, _labels_of(labels, X), weights)
    counted = numbers >= 0 if rows.weights is None else (numbers >= 0) & (rows.weights > 0)
    if np.count_nonzero(np.bincount(numbers[counted])) < 2:
        raise ValueError("labels must name at least 2 clusters for a silhouette")
    return _core.silhouettes(rows, numbers, k, n_threads)
