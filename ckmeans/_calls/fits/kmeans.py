"""`kmeans` and its starts."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans._base.errors import warn_few_distinct
from ckmeans._base.options import Init, Method, Metric, Nan, Sizes
from ckmeans._base.synonyms import naming_synonyms
from ckmeans._calls.running.plan import read_problem
from ckmeans._calls.running.run import draw_start, run_and_warn
from ckmeans._monitor import Step
from ckmeans._result import Clustering


@naming_synonyms
def kmeans(
    X: Any,
    k: int | None = None,
    *,
    columns: Any = None,
    init: Init = "k-means++",
    fixed: Any = None,
    method: Method = "auto",
    effort: float = 1.0,
    sizes: Sizes = None,
    capacity: Any = None,
    demand: Any = None,
    weights: Any = None,
    metric: Metric = "euclidean",
    standardize: bool = False,
    n_init: int = 1,
    max_iter: int = 300,
    tol: float = 1e-4,
    seed: int | np.random.Generator | None = None,
    nan: Nan = "raise",
    n_threads: int | None = None,
    history: bool = False,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
) -> Clustering:
    """Cluster the rows of X so as to minimise the sum of squared distances to k centres.

    By default this runs a search that ends at a lower sum than restarts of Lloyd's algorithm do.
    For one column it finds the exact optimum.

    Parameters
    ----------
    X : array, data frame or sparse matrix of shape (n, d) or (n,)
        The rows. They are never written to. Arrays of floats and of 8- or 16-bit integers are read
        in place. Floats of up to 32 bits give float32 centres, and all else gives float64.
    k : int, optional
        The number of clusters. It may be left out if `init` holds centres.
    columns : str or list, optional
        The names of the columns to cluster, or their positions in an array. By default all, of
        which none may be an id.
    init : str, array of shape (k, d) or Clustering, default "k-means++"
        The start: "k-means++", "random", "farthest", "ward", the centres themselves, or a fit.
        Given centres keep their numbers, and otherwise clusters are numbered by their centres. A
        fit brings its columns, metric, scale, rule for missing cells, fixed centres and limits,
        except where an argument replaces them. Where the default search anneals, "k-means++" draws
        12 centres, and the others come from splitting clusters.
    fixed : array of shape (m, d) or Clustering, optional
        Centres that never move. They are clusters 0 to m - 1 of the k, and may end empty. `init`
        may then hold k centres or k - m. A fit brings its columns, metric and scale.
    method : str, default "auto"
        One of "auto", "lloyd", "hartigan", "swap", "multilevel", "minibatch" and "optimal". "auto"
        is Lloyd's algorithm from given centres up to an effort of 1, the exact optimum for one
        column, and otherwise the best search that this release has.
    effort : float, default 1.0
        Scales the work of the search. Use 0.1 for a first look, and 100 or more to hunt the lowest
        sum known.
    sizes : "equal" or (low, high), optional
        Limits on each cluster's number of rows. `low` and `high` are each None, an integer or k
        integers. The labels are then the cheapest assignment to the centres that meets the limits.
    capacity : (low, high), optional
        Limits on each cluster's total demand, each None, a number or k numbers. If no way is found
        to meet them, the error says how near the search came. The labels are not proven cheapest.
    demand : array of shape (n,), optional
        What each row adds to its cluster's load. By default its weight, or else 1. It never enters
        the cost.
    weights : array of shape (n,), optional
        One weight per row, not negative. A weight of 3 counts as three copies of the row. A row of
        weight 0 has no influence, but gets a label.
    metric : str, default "euclidean"
        "cosine" and "correlation" cluster normalised rows around centres of unit length.
        "manhattan" is k-medians: centres are medians, and the sums are of absolute differences.
        "geographic" takes latitude and longitude in degrees, and sums squared chords in kilometres.
    standardize : bool, default False
        Measure each column in its sample standard deviations, and leave a constant one alone. The
        centres stay in the units of X, and the sums are in the scaled units.
    n_init : int, default 1
        The number of searches to run. The one with the lowest inertia wins.
    max_iter : int, default 300
        The most iterations of a search.
    tol : float, default 1e-4
        Stop when the summed squared shift of the centres is at most this times the mean variance of
        the columns. With 0, Lloyd's algorithm runs until no label changes.
    seed : int or numpy.random.Generator, optional
        One seed gives one result, on any number of threads. The result's `seed` repeats the run.
    nan : str, default "raise"
        "omit" leaves out each row with NaN, or with no direction under "cosine" or "correlation",
        and labels it -1. "ignore" sums a row's cost over the cells that it has. Infinity always
        raises.
    n_threads : int, optional
        The most threads to use. By default, one for each CPU that this process may use.
    history : bool, default False
        Keep the centres, labels and sums of every iteration.
    callback : callable, optional
        Is called after each iteration with an object that has `iteration`, `centers` and `inertia`.
        If it returns a true value, the run stops with a valid result.
    progress : bool, default False
        Show a progress bar. This needs tqdm.

    Returns
    -------
    Clustering
        The labels, centres and sums, with methods to predict and to save.

    Raises
    ------
    ValueError, TypeError
        If an argument is bad. The message names it, and the row and column of a bad cell.

    Warns
    -----
    ClusteringWarning
        If X has fewer than k distinct rows, if the run reaches `max_iter`, if one column's units
        drown the others, if a column counts the rows, or if X is far from a given fit.

    Examples
    --------
    >>> fit = ckmeans.kmeans([[0, 0], [0, 2], [9, 8], [9, 10]], 2)
    >>> fit.labels.tolist(), fit.centers.tolist(), fit.inertia
    ([0, 0, 1, 1], [[0.0, 1.0], [9.0, 9.0]], 4.0)
    >>> fit.predict([[8, 8]]).tolist()
    [1]
    """
    return run_and_warn(*read_problem(**locals()))


def initial_centers(
    X: Any,
    k: int,
    *,
    init: Init = "k-means++",
    weights: Any = None,
    seed: int | np.random.Generator | None = None,
    n_threads: int | None = None,
) -> NDArray[Any]:
    """Return the centres from which Lloyd's algorithm starts with these arguments.

    The methods "hartigan" and "swap" start from them too. "multilevel" and "minibatch" draw their
    start from a sample instead, and the default becomes "multilevel" on many rows or many clusters.

    Parameters
    ----------
    X : array, data frame or sparse matrix of shape (n, d)
        The rows.
    k : int
        The number of centres.
    init : str, default "k-means++"
        One of "k-means++", "random", "farthest" and "ward".
    weights : array of shape (n,), optional
        One weight per row, not negative. A weight of 3 counts as three copies of the row.
    seed : int or numpy.random.Generator, optional
        One seed gives one result, on any number of threads.
    n_threads : int, optional
        The most threads to use. By default, one for each CPU that this process may use.

    Returns
    -------
    array of shape (k, d)
        The centres, in the order in which they were drawn.

    Raises
    ------
    ValueError, TypeError
        If an argument is bad. The message names it, and the row and column of a bad cell.

    Warns
    -----
    ClusteringWarning
        If X has fewer than k distinct rows. There are then only that many centres.

    Examples
    --------
    >>> centers = ckmeans.initial_centers([[0, 0], [0, 0], [9, 9]], 2, seed=0)
    >>> sorted(centers.tolist())
    [[0.0, 0.0], [9.0, 9.0]]
    """
    rows, plan = read_problem(**locals())
    centers = draw_start(rows, plan)
    if len(centers) < plan.k:
        warn_few_distinct(len(centers), plan.k)
    return centers
