"""`kmedoids`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans._base import arguments
from ckmeans._base.errors import warn
from ckmeans._base.options import Distance, Init, Nan, Sizes
from ckmeans._base.synonyms import naming_synonyms
from ckmeans._calls.running.plan import Plan, make_plan, read_problem
from ckmeans._calls.running.run import run_and_warn
from ckmeans._calls.running.start import read_positions
from ckmeans._core import ROUNDING_NOISE
from ckmeans._diagnose import check_columns
from ckmeans._gate.categories import read_table
from ckmeans._gate.input import Rows, read_weights
from ckmeans._gate.metrics import read_distances
from ckmeans._gate.streams import collected
from ckmeans._limits import are_kept
from ckmeans._monitor import Step
from ckmeans._result import Clustering

_GLANCED_ROWS = 64


def _read_for_gower(X: Any) -> Rows:
    """The scale of each column of numbers is its range."""
    rows = read_table(X, "auto", {})[0]
    if rows.codes is None:
        rows = replace(rows, names=rows.schema.names, schema=None)
    check_columns(rows)
    if not rows.d:
        return replace(rows, metric="gower", scale=None)
    low, high = np.fmin.reduce(rows.values), np.fmax.reduce(rows.values)
    with np.errstate(over="ignore"):
        ranges = np.minimum(high - low, np.finfo(float).max)
    varies = ranges > ROUNDING_NOISE * np.abs(high)
    return replace(rows, metric="gower", scale=np.where(varies, ranges, 1))


def _warn_of_similarities(rows: Rows) -> None:
    if rows.is_condensed or rows.n < 2:
        return
    picked = np.arange(0, rows.n, rows.n // _GLANCED_ROWS + 1)
    glanced = rows.values[picked]
    diagonal = glanced[np.arange(len(picked)), picked]
    if (diagonal >= glanced.max(axis=1) * (1 - 1e-6)).all() and (
        diagonal > glanced.min(axis=1)
    ).any():
        warn(
            "the diagonal of X holds its largest entries, so it looks like similarities; "
            "metric='precomputed' needs distances, such as X.max() - X"
        )


def read_sites(
    X: Any, metric: Any, weights: Any, standardize: Any, nan: Any, n_threads: Any
) -> Rows:
    metric = arguments.one_of("metric", metric, arguments.DISTANCES)
    if isinstance(nan, str) and nan == "ignore" and metric != "gower":
        raise ValueError(
            f"nan='ignore' needs metric='gower', since under {metric!r} a row with gaps is no "
            "medoid; use nan='omit'"
        )
    if metric not in ("gower", "precomputed"):
        like = metric if metric in ("cosine", "geographic") else "euclidean"
        rows = read_problem(
            X, weights=weights, metric=like, standardize=standardize, nan=nan, n_threads=n_threads
        )
        return replace(rows, metric=metric, has_medoids=True)
    if arguments.flag("standardize", standardize):
        cause = "it divides each column by its range" if metric == "gower" else "X holds distances"
        raise ValueError(
            f"standardize=True cannot be combined with metric={metric!r}, since {cause}"
        )
    rows = _read_for_gower(collected(X)) if metric == "gower" else read_distances(X)
    omits = arguments.one_of("nan", nan, ("raise", "omit", "ignore")) == "omit"
    if metric == "precomputed":
        _warn_of_similarities(rows)
    rows.weights = read_weights(weights, rows.n, of=X)
    return replace(rows, has_medoids=True, omit_nan=omits and metric == "gower")


def _check_medoids(rows: Rows, plan: Plan) -> None:
    """The core would refuse these too, but could not say which row is at fault."""
    given: NDArray[np.int64] = np.empty(0, np.int64) if plan.given is None else plan.given
    if not len(given) and plan.candidates is None:
        return
    is_open = are_kept(rows)
    if not is_open[given].all():
        raise ValueError(
            f"row {given[~is_open[given]][0]} is omitted, so it cannot be in init or fixed"
        )
    if len(np.unique(given)) < len(given):
        raise ValueError("init repeats a position of fixed")
    if plan.candidates is None:
        return
    if len(strangers := np.setdiff1d(given[plan.n_fixed :], plan.candidates)):
        raise ValueError(f"init has the position {strangers[0]}, which is not among the candidates")
    is_open[given[: plan.n_fixed]] = False
    if (count := np.count_nonzero(is_open[plan.candidates])) < plan.k - plan.n_fixed:
        beside = f" beside the {plan.n_fixed} that are fixed" * (plan.n_fixed > 0)
        raise ValueError(f"k is {plan.k}, but there are only {count} candidates{beside}")


@naming_synonyms
def kmedoids(
    X: Any,
    k: int | None = None,
    *,
    metric: Distance = "euclidean",
    init: Init = "k-means++",
    fixed: Any = None,
    candidates: Any = None,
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
        The rows. With "precomputed" it is n x n, or SciPy's condensed vector, and `X[i, j]` is what
        row i pays at medoid j. It need not be symmetric or obey the triangle inequality.
    k : int, optional
        The number of clusters. It may be left out if `init` holds positions.
    metric : str, default "euclidean"
        One of "euclidean", "sqeuclidean", "manhattan", "cosine" (1 - similarity), "geographic"
        (kilometres between latitudes and longitudes in degrees), "gower" (for tables of numbers and
        categories, with gaps) and "precomputed".
    init : str or list of int, default "k-means++"
        The positions of k rows to start from, which keep their numbers. "k-means++" starts at the
        rows nearest to the centres of k-means where it can. There are also "random" and "farthest".
    fixed : list of int, optional
        The positions of rows that stay medoids. They are clusters 0 to m - 1 of the k.
    candidates : list of int or mask, optional
        The only rows that may become medoids. A site with no customer is a row of weight 0.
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
        "omit" leaves out each row with NaN, and labels it -1. Otherwise "gower" compares two rows
        on the cells that both have.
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
        Its `medoids` are the k positions in X, and its `centers` those rows.

    Raises
    ------
    ValueError, TypeError
        If an argument is bad. The message names it, and the row and column of a bad cell.

    Warns
    -----
    ClusteringWarning
        As for `kmeans`. Also if a precomputed matrix looks like similarities.

    Examples
    --------
    >>> fit = ckmeans.kmedoids([[0], [1], [5], [20], [21], [23]], 2)
    >>> fit.medoids.tolist(), fit.labels.tolist(), fit.inertia
    ([1, 4], [0, 0, 0, 1, 1, 1], 8.0)
    """
    if isinstance(init, str):
        arguments.one_of("init", init, arguments.INITS[:-1])
    rows = read_sites(X, metric, weights, standardize, nan, n_threads)
    plan = make_plan(
        rows,
        k,
        init,
        fixed=fixed,
        effort=effort,
        sizes=sizes,
        capacity=capacity,
        demand=demand,
        of=X,
        seed=seed,
        n_threads=n_threads,
        callback=callback,
        progress=progress,
    )
    if plan.k > rows.n:
        raise ValueError(f"k is {plan.k}, above the number of rows of X ({rows.n})")
    if candidates is not None:
        plan = replace(plan, candidates=read_positions(candidates, "candidates", rows.n))
    _check_medoids(rows, plan)
    return run_and_warn(rows, replace(plan, candidates=None) if plan.n_fixed == plan.k else plan)
