"""`kmodes` and `kprototypes`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from ckmeans import _core
from ckmeans._base import arguments
from ckmeans._base.options import Init, Sizes
from ckmeans._base.synonyms import naming_synonyms
from ckmeans._calls.running.fitted import is_result
from ckmeans._calls.running.plan import make_plan
from ckmeans._calls.running.run import run_and_warn
from ckmeans._calls.running.start import check_agrees, model_of
from ckmeans._gate.categories import read_table
from ckmeans._gate.input import Rows, read_weights
from ckmeans._monitor import Step
from ckmeans._prototypes import Prototypes


def _default_gamma(rows: Rows, deviations: NDArray[np.float64]) -> float:
    counted = rows.values if rows.weights is None else rows.values[rows.weights > 0]
    varies = np.fmax.reduce(counted) > np.fmin.reduce(counted)
    with np.errstate(over="ignore"):
        gamma = float(np.mean(varies * (1 if rows.scale is not None else deviations**2))) or 1.0
    if gamma == np.inf:
        raise ValueError(
            "X has values so large that their variance overflows; pass standardize=True"
        )
    return gamma


def read_mixed_problem(
    X: Any,
    *,
    categorical: Any = "auto",
    gamma: Any = None,
    standardize: Any = False,
    init: Any = None,
    fixed: Any = None,
    weights: Any = None,
    n_threads: Any = None,
) -> tuple[Rows, Any, Any]:
    """The rows with their cost, and `init` and `fixed` as a plan takes them."""
    model, standardize = model_of(init, fixed), arguments.flag("standardize", standardize)
    if model is not None and not isinstance(model, Prototypes):
        raise TypeError("the given fit has no categories; pass it to kmeans")
    tables = {
        argument: value.centers if is_result(value) else value
        for argument, value in {"init": init, "fixed": fixed}.items()
        if value is not None and not isinstance(value, str)
    }
    if model is None:
        rows, coded = read_table(X, categorical, tables)
    else:
        check_agrees(model, None, standardize)
        rows, coded = read_table(X, None, tables, model._schema)
        rows.scale, standardize, gamma = model.scale, False, model.gamma if gamma is None else gamma
    rows.weights = read_weights(weights, rows.n, of=X)
    if gamma is not None:
        rows.gamma = arguments.positive("gamma", gamma)
    if (standardize or gamma is None) and rows.d:
        deviations = _core.column_scale(replace(rows, codes=None), arguments.threads(n_threads))
        rows.scale = deviations if standardize else None
        if gamma is None:
            rows.gamma = _default_gamma(rows, deviations)
    return rows, coded.get("init", init), coded.get("fixed")


@naming_synonyms
def kprototypes(
    X: Any,
    k: int | None = None,
    *,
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
    categorical : str or list, default "auto"
        The names or positions of the columns that are categories, or "all". "auto" takes those of
        text, truth values and categorical types.
    gamma : float, optional
        What one differing category costs. By default it is the mean variance of the numeric
        columns, after any standardizing.
    standardize : bool, default False
        Measure each numeric column in its sample standard deviations.
    init : str, table of k rows or Prototypes, default "k-means++"
        The start: "k-means++", "random", "farthest", the centres themselves, or a fit, whose
        columns, categories and costs then apply.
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
        As for `kmeans`. Also if a column of categories looks like an id or like numbers with a
        stray text, or has values that differ only in letter case or spaces.

    Examples
    --------
    >>> table = {"age": [20, 24, 61, 65], "plan": ["free", "free", "paid", "paid"]}
    >>> fit = ckmeans.kprototypes(table, 2, standardize=True)
    >>> fit.centers.tolist()
    [[22.0, 'free'], [63.0, 'paid']]
    >>> fit.predict([{"age": 58, "plan": "paid"}]).tolist()
    [1]
    """
    rows, init, fixed = read_mixed_problem(
        X,
        categorical=categorical,
        gamma=gamma,
        standardize=standardize,
        init=init,
        fixed=fixed,
        weights=weights,
        n_threads=n_threads,
    )
    plan = make_plan(
        rows,
        k,
        init,
        of=X,
        fixed=fixed,
        effort=effort,
        sizes=sizes,
        capacity=capacity,
        demand=demand,
        n_init=n_init,
        max_iter=max_iter,
        seed=seed,
        n_threads=n_threads,
        callback=callback,
        progress=progress,
    )
    return cast(Prototypes, run_and_warn(rows, plan))


@naming_synonyms
def kmodes(
    X: Any,
    k: int | None = None,
    *,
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
    init : str, table of k rows or Prototypes, default "k-means++"
        The start: "k-means++", "random", "farthest", the centres themselves, or a fit, whose
        columns, categories and costs then apply.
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
    return kprototypes(
        X,
        k,
        categorical="all",
        init=init,
        fixed=fixed,
        weights=weights,
        effort=effort,
        sizes=sizes,
        capacity=capacity,
        demand=demand,
        n_init=n_init,
        max_iter=max_iter,
        seed=seed,
        n_threads=n_threads,
        callback=callback,
        progress=progress,
    )
