"""`kmeans_1d`: the exact optimum for one column."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ckmeans import _core
from ckmeans._base import arguments
from ckmeans._base.errors import warn, warn_few_distinct
from ckmeans._base.options import ColumnMetric, RowNan
from ckmeans._base.synonyms import naming_synonyms
from ckmeans._gate.dates import Timeline, read_dates
from ckmeans._gate.sparse import is_sparse
from ckmeans._gate.streams import collected
from ckmeans._measure.clashes import check_length
from ckmeans._measure.measure import Measure
from ckmeans._measure.reading import read, read_weights
from ckmeans._result_1d import Clustering1D


def _read_range(k: Any) -> tuple[int, int]:
    if len(k) != 2:
        raise ValueError(f"k must be an integer or a pair (low, high), not {k!r}")
    low, high = (arguments.count("k", end, high=math.inf) for end in k)
    if low > high:
        raise ValueError(f"k must be (low, high) with low <= high, not {k!r}")
    return low, high


@naming_synonyms
def kmeans_1d(
    x: Any,
    k: int | tuple[int, int] = (1, 9),
    *,
    weights: Any = None,
    metric: ColumnMetric = "euclidean",
    nan: RowNan = "raise",
    n_threads: int | None = None,
) -> Clustering1D:
    """Cut one column into the classes with the least possible sum of squares.

    These are Jenks's natural breaks. The result is exact, and takes about as long as a sort.
    Clusters are numbered in ascending order, and equal values are never split.

    Parameters
    ----------
    x : array or series of shape (n,) or (n, 1)
        The values, in any order. Dates and durations give centres and breaks of their own type, and
        NaT is missing.
    k : int or (low, high), default (1, 9)
        The number of classes. A pair is an inclusive range, in which the k with the highest
        Bayesian information criterion (BIC) is chosen.
    weights : array of shape (n,), optional
        One weight per row, not negative. A weight of 3 counts as three copies of the row.
    metric : str, default "euclidean"
        "manhattan" gives the least sum of absolute differences from medians. It needs a single k.
    nan : str, default "raise"
        "omit" leaves out missing values, and labels them -1.
    n_threads : int, optional
        The most threads to use. By default, one for each CPU that this process may use.

    Returns
    -------
    Clustering1D
        A `Clustering` that also has the `breaks` between the classes.

    Raises
    ------
    ValueError, TypeError
        If an argument is bad. The message names it, and the row and column of a bad cell.

    Warns
    -----
    ClusteringWarning
        If x has fewer than k distinct values, or if the BIC chose the top of the range.

    Examples
    --------
    >>> fit = ckmeans.kmeans_1d([3, 1, 2, 52, 48, 250, 2], 3)
    >>> fit.labels.tolist(), fit.centers.tolist()
    ([0, 0, 0, 1, 1, 2, 0], [2.0, 50.0, 250.0])
    >>> fit.breaks.tolist()
    [1.0, 3.0, 52.0, 250.0]
    """
    is_range = isinstance(k, tuple | list)
    options = ["kmeans_1d", *["a range of k"] * is_range]
    check_length(x, "x", *options)
    x = collected(x, "x")
    dated = None if is_sparse(x) else read_dates(x, "x")
    measure = Measure(
        arguments.one_of("metric", metric, ("euclidean", "manhattan")),
        omit_nan=arguments.one_of("nan", nan, ("raise", "omit", "ignore")) != "raise",
    )
    if dated is not None:
        measure = measure._replace(width=1, names=dated.names, timeline=Timeline.of(dated))
    rows = read(x, measure, "x")
    rows.allow(*options)
    if rows.d != 1:
        raise ValueError(f"x must be one column, but it has {rows.d}; use kmeans for several")
    rows.weights = read_weights(weights, rows.n, rows.index)
    low, high = _read_range(k) if is_range else (arguments.count("k", k, high=math.inf),) * 2
    if low > rows.n:
        raise ValueError(f"k is {k}, above the number of values in x ({rows.n})")
    if low < high and rows.weights is not None and rows.weights.sum() < 2:
        raise ValueError(
            "the BIC takes the sum of the weights as n, so they must add up to at least 2 "
            "when k is a range; scale them up"
        )

    top = min(high, rows.n)
    outcome, scores = _core.Outcome.allocate(rows, top), np.empty(top - low + 1)
    call = _core.prepare(rows, arguments.threads(n_threads))
    outcome.collect(call.kmeans_1d(low, top, outcome.buffers, scores if is_range else None), rows)
    bic = (
        {low + i: score for i, score in enumerate(scores.tolist()) if not math.isnan(score)}
        if is_range
        else None
    )
    if outcome.k < low:
        warn_few_distinct(outcome.k, low, "value")
    elif low < high == outcome.k and (outcome.ranges[:, 0] < outcome.ranges[:, 1]).any():
        warn(f"BIC chose k={high}, the top of the range; a higher k may fit better")
    return Clustering1D._from_outcome(rows, outcome, bic=bic, dates=dated and dated.values)
