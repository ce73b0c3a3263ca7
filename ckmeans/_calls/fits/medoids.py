"""`kmedoids`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from ckmeans._base.options import Distance, Init, Nan, Sizes
from ckmeans._base.synonyms import naming_synonyms
from ckmeans._calls.running.fitted import is_result
from ckmeans._calls.running.plan import kept_limits, make_plan, read_problem, read_rows
from ckmeans._calls.running.reach import read_max_distance
from ckmeans._calls.running.siting import run_with_fewest, run_with_k
from ckmeans._measure.clashes import chosen
from ckmeans._monitor import Step
from ckmeans._result import Clustering


def _alike(limits: Any) -> Any:
    """Limits that are the same for all clusters become single numbers, which suit any k."""
    if not isinstance(limits, tuple | list):
        return limits
    return tuple(
        next(iter(side)) if np.ndim(side) and len(set(side)) == 1 else side for side in limits
    )


@naming_synonyms
def kmedoids(
    X: Any,
    k: int | None = None,
    *,
    columns: Any = None,
    metric: Distance = "euclidean",
    init: Init = "k-means++",
    fixed: Any = None,
    candidates: Any = None,
    max_distance: float | None = None,
    effort: float = 1.0,
    sizes: Sizes = None,
    capacity: Any = None,
    demand: Any = None,
    weights: Any = None,
    standardize: bool = False,
    nan: Nan = "raise",
    seed: int | np.random.Generator | None = None,
    n_threads: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
) -> Clustering:
    """Choose k rows of X so as to minimise the sum of plain distances to the nearest of them.

    No matrix of all distances is built, so X may have millions of rows.

    Parameters
    ----------
    X : array, data frame or sparse matrix of shape (n, d)
        The rows. With "precomputed", `X[i, j]` is what row i pays at site j, or inf if there is no
        route. It is customers by sites, or square, or SciPy's condensed vector. It need not be
        symmetric or obey the triangle inequality. A square data frame's columns are matched to its
        index.
    k : int, optional
        The number of clusters. It may be left out if `init` holds positions, or with
        `max_distance`.
    columns : str or list, optional
        The names of the columns to cluster, or their positions in an array. By default all, of
        which none may be an id.
    metric : str, default "euclidean"
        One of "euclidean", "sqeuclidean", "manhattan", "cosine" (1 - similarity), "geographic"
        (kilometres between latitudes and longitudes in degrees), "gower" (for tables of numbers,
        dates and categories, with gaps) and "precomputed".
    init : str, list of int or Clustering, default "k-means++"
        The positions of k rows to start from, which keep their numbers. "k-means++" starts at the
        rows nearest to the centres of k-means where it can. There are also "random" and "farthest".
        With a fit, each cluster starts at the row nearest to its old medoid, and the fit's
        candidates are kept with all that `kmeans` keeps.
    fixed : list of int, mask or Clustering, optional
        The rows, or the sites, that stay medoids. They are clusters 0 to m - 1 of the k.
    candidates : table, list of int or mask, optional
        The only places that may become medoids: a table of sites with the columns of X, or some
        of its rows. With a table, `init`, `fixed` and the result's `medoids` are positions in it.
    max_distance : float, optional
        No row is further than this from its medoid. Without k, the fit has the fewest medoids that
        were found to allow it and any limits, and then the lowest sum. A refresh keeps it, and adds
        medoids if it must; inf lifts it.
    effort : float, default 1.0
        Scales the work of the search, as for `kmeans`.
    sizes : "equal" or (low, high), optional
        Limits on each cluster's number of rows, as for `kmeans`.
    capacity : (low, high), optional
        Limits on each cluster's total demand, as for `kmeans`.
    demand : array of shape (n,), optional
        What each row adds to its cluster's load. By default its weight, or else 1.
    weights : array of shape (n,), optional
        One weight per row, not negative. A weight of 3 counts as three copies of the row.
    standardize : bool, default False
        Measure each column in its sample standard deviations, under the first three metrics.
    nan : str, default "raise"
        "omit" leaves out each row that has NaN or that no site can reach, and labels it -1.
        Otherwise "gower" compares two rows on the cells that both have.
    seed : int or numpy.random.Generator, optional
        One seed gives one result, on any number of threads.
    n_threads : int, optional
        The most threads to use. By default, one for each CPU that this process may use.
    callback : callable, optional
        Is called after each step of the search, as for `kmeans`.
    progress : bool, default False
        Show a progress bar. This needs tqdm.

    Returns
    -------
    Clustering
        Its `medoids` are the k positions in X or among the sites, and its `centers` those rows.

    Raises
    ------
    ValueError, TypeError
        If an argument is bad. The message names it, and the row and column of a bad cell. If k
        medoids cannot reach every row, it says how many would.

    Warns
    -----
    ClusteringWarning
        As for `kmeans`.

    Examples
    --------
    >>> fit = ckmeans.kmedoids([[0], [1], [5], [20], [21], [23]], 2)
    >>> fit.medoids.tolist(), fit.labels.tolist(), fit.inertia
    ([1, 4], [0, 0, 0, 1, 1, 1], 8.0)
    >>> ckmeans.kmedoids([[0], [1], [5], [20], [21], [23]], max_distance=2).k
    3
    """
    given: dict[str, Any] = {**locals(), "has_medoids": True}
    if max_distance is None and is_result(init):
        max_distance = getattr(init, "_max_distance", None)
    if k is not None or read_max_distance(max_distance) is None:
        return run_with_k(*read_problem(**given))
    rows = read_rows(given.pop("X"), given)
    if is_result(init):
        sizes, capacity = kept_limits(cast(Clustering, init), rows, sizes, capacity, demand)
    limits = {"sizes": _alike(sizes), "capacity": _alike(capacity), "demand": demand}
    if lengths := [
        len(side)
        for own in (limits["sizes"], limits["capacity"])
        if isinstance(own, tuple)
        for side in own
        if np.ndim(side)
    ]:
        given["k"] = lengths[0]
        return run_with_k(rows, make_plan(rows, **given))
    rows.allow(*chosen(sizes=sizes, capacity=capacity))
    free: dict[str, Any] = {
        "sizes": (None, None) if is_result(init) else None,
        "capacity": None,
        "demand": None,
    }
    return run_with_fewest(rows, make_plan(rows, **given | free), limits)
