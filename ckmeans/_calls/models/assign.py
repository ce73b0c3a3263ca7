"""`assign`."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans import _core
from ckmeans._base import arguments
from ckmeans._base.options import Sizes
from ckmeans._calls.running.fitted import checked_fit, is_result
from ckmeans._calls.running.start import read_centers
from ckmeans._gate.pairing import index_of
from ckmeans._limits import check_binds, check_met, loads_of, read_limits
from ckmeans._measure.clashes import check_length, check_options, chosen
from ckmeans._measure.reading import read, read_weights


def assign(
    X: Any,
    centers: Any,
    *,
    sizes: Sizes = None,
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
        So do its `offsets`, unless limits are given; pass ``fit.centers`` for the plain nearest.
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
    options = chosen(sizes=sizes, capacity=capacity, n_nearest=n_nearest)
    check_options(*options)
    check_length(X, "X", *options)
    offsets = None
    if is_result(centers):
        fit = checked_fit(centers, "centers")
        rows, centers, index = fit._read_new(X), fit._exact_centers, range(fit.k)
        offsets = fit.offsets
    else:
        rows, index = read(X, least_rows=0), index_of(centers)
        if not rows.n:  # [] has no shape to speak of
            rows = read(X, read(centers, argument="centers").measure, least_rows=0)
        if not len(centers := read_centers(centers, "centers", rows)):
            raise ValueError("centers must have some centres")
    rows.weights, distances = read_weights(weights, rows.n, rows.index), np.empty(rows.n)
    k = len(centers)
    limits = read_limits(
        rows, k, sizes=sizes, capacity=capacity, demand=demand, may_be_empty=k, index=index
    )
    check_binds(limits, rows)
    if n_nearest is not None:
        count = arguments.count("n_nearest", n_nearest, high=k)
        return _core.label_several(rows, centers, count, arguments.threads(n_threads), offsets)
    labels = _core.label(rows, centers, arguments.threads(n_threads), distances, limits, offsets)
    if limits is not None and limits.are_loads and rows.n:
        check_met(limits, loads_of(rows, labels, k))
    return labels, distances
