"""`kmodes` and `kprototypes`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from ckmeans._base.options import Init, Sizes
from ckmeans._base.synonyms import naming_synonyms
from ckmeans._calls.running.plan import read_problem
from ckmeans._calls.running.run import run_and_warn
from ckmeans._monitor import Step
from ckmeans._result import Prototypes


@naming_synonyms
def kprototypes(
    X: Any,
    k: int | None = None,
    *,
    columns: Any = None,
    categorical: Any = "auto",
    gamma: float | None = None,
    standardize: bool = False,
    init: Init = "k-means++",
    fixed: Any = None,
    weights: Any = None,
    effort: float = 1.0,
    sizes: Sizes = None,
    capacity: Any = None,
    demand: Any = None,
    n_init: int = 1,
    max_iter: int = 300,
    seed: int | np.random.Generator | None = None,
    n_threads: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
) -> Prototypes:
    """Cluster a table of numbers and categories.

    A row's cost is its squared distance over the numeric columns, plus `gamma` for each category
    that differs from the centre's. Missing cells add nothing.

    Parameters
    ----------
    X : data frame, dict of columns, array of objects, or list of rows
        The table.
    k : int, optional
        The number of clusters. It may be left out if `init` holds centres.
    columns : str or list, optional
        The names of the columns to cluster, or their positions in an array. By default all, of
        which none may be an id.
    categorical : str or list, default "auto"
        The names or positions of the columns that are categories, or "all". "auto" takes those of
        text, truth values and categorical types.
    gamma : float, optional
        What one differing category costs. By default it is the mean variance of the numeric
        columns, after any standardizing.
    standardize : bool, default False
        Measure each numeric column in its sample standard deviations.
    init : str, table of k rows or Prototypes, default "k-means++"
        The start: "k-means++", "random", "farthest", the centres themselves, or a fit, which
        brings its categories and costs with all that `kmeans` keeps.
    fixed : table of m rows or Prototypes, optional
        Centres that never move, as for `kmeans`.
    weights : array of shape (n,), optional
        One weight per row, not negative. A weight of 3 counts as three copies of the row.
    effort : float, default 1.0
        Scales the work of the search, as for `kmeans`.
    sizes : "equal" or (low, high), optional
        Limits on each cluster's number of rows, as for `kmeans`.
    capacity : (low, high), optional
        Limits on each cluster's total demand, as for `kmeans`.
    demand : array of shape (n,), optional
        What each row adds to its cluster's load. By default its weight, or else 1.
    n_init : int, default 1
        The number of searches to run. The one with the lowest inertia wins.
    max_iter : int, default 300
        The most iterations of a search.
    seed : int or numpy.random.Generator, optional
        One seed gives one result, on any number of threads.
    n_threads : int, optional
        The most threads to use. By default, one for each CPU that this process may use.
    callback : callable, optional
        Is called after each iteration, as for `kmeans`. Its centres are in the caller's own values.
    progress : bool, default False
        Show a progress bar. This needs tqdm.

    Returns
    -------
    Prototypes
        A `Clustering` whose centres are typical rows, in the caller's own values.

    Raises
    ------
    ValueError, TypeError
        If an argument is bad. The message names it, and the row and column of a bad cell.

    Warns
    -----
    ClusteringWarning
        As for `kmeans`. Also if nearly every row has a category of its own in some column.

    Examples
    --------
    >>> table = {"age": [20, 24, 61, 65], "plan": ["free", "free", "paid", "paid"]}
    >>> fit = ckmeans.kprototypes(table, 2, standardize=True)
    >>> fit.centers.tolist()
    [[22.0, 'free'], [63.0, 'paid']]
    >>> fit.predict([{"age": 58, "plan": "paid"}]).tolist()
    [1]
    """
    categorical = () if categorical is None else categorical
    return cast(Prototypes, run_and_warn(*read_problem(**locals())))


@naming_synonyms
def kmodes(
    X: Any,
    k: int | None = None,
    *,
    columns: Any = None,
    init: Init = "k-means++",
    fixed: Any = None,
    weights: Any = None,
    effort: float = 1.0,
    sizes: Sizes = None,
    capacity: Any = None,
    demand: Any = None,
    n_init: int = 1,
    max_iter: int = 300,
    seed: int | np.random.Generator | None = None,
    n_threads: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
) -> Prototypes:
    """Cluster a table whose columns are all categories, by the number that differ.

    Missing cells add nothing. Of equally common categories, a centre takes the one that sorts
    first.

    Parameters
    ----------
    X : data frame, dict of columns, array, or list of rows
        The table. Numbers count as categories too.
    k : int, optional
        The number of clusters. It may be left out if `init` holds centres.
    columns : str or list, optional
        The names of the columns to cluster, or their positions in an array. By default all, of
        which none may be an id.
    init : str, table of k rows or Prototypes, default "k-means++"
        The start: "k-means++", "random", "farthest", the centres themselves, or a fit, which
        brings its categories and costs with all that `kmeans` keeps.
    fixed : table of m rows or Prototypes, optional
        Centres that never move, as for `kmeans`.
    weights : array of shape (n,), optional
        One weight per row, not negative. A weight of 3 counts as three copies of the row.
    effort : float, default 1.0
        Scales the work of the search, as for `kmeans`.
    sizes : "equal" or (low, high), optional
        Limits on each cluster's number of rows, as for `kmeans`.
    capacity : (low, high), optional
        Limits on each cluster's total demand, as for `kmeans`.
    demand : array of shape (n,), optional
        What each row adds to its cluster's load. By default its weight, or else 1.
    n_init : int, default 1
        The number of searches to run. The one with the lowest inertia wins.
    max_iter : int, default 300
        The most iterations of a search.
    seed : int or numpy.random.Generator, optional
        One seed gives one result, on any number of threads.
    n_threads : int, optional
        The most threads to use. By default, one for each CPU that this process may use.
    callback : callable, optional
        Is called after each iteration, as for `kmeans`. Its centres are in the caller's own values.
    progress : bool, default False
        Show a progress bar. This needs tqdm.

    Returns
    -------
    Prototypes
        A `Clustering` whose centres hold each cluster's commonest values.

    Raises
    ------
    ValueError, TypeError
        If an argument is bad. The message names it, and the row and column of a bad cell.

    Warns
    -----
    ClusteringWarning
        As for `kprototypes`.

    Examples
    --------
    >>> fit = ckmeans.kmodes([["red", "S"], ["red", "S"], ["blue", "L"], ["blue", None]], 2)
    >>> fit.labels.tolist(), fit.centers.tolist()
    ([1, 1, 0, 0], [['blue', 'L'], ['red', 'S']])
    """
    return kprototypes(**locals(), categorical="all")
