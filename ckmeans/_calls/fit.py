"""`kmeans` and its starts."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ckmeans._base.errors import warn_few_distinct
from ckmeans._base.synonyms import naming_synonyms
from ckmeans._calls.plan import make_plan, read_problem
from ckmeans._calls.run import draw_start, run_and_warn
from ckmeans._gate.input import check_row_limit
from ckmeans._monitor import Step
from ckmeans._result import Clustering

if TYPE_CHECKING:
    from numpy.typing import NDArray


@naming_synonyms
def kmeans(
    X: Any,
    k: int | None = None,
    *,
    init: Any = "k-means++",
    method: str = "auto",
    effort: float = 1.0,
    sizes: Any = None,
    weights: Any = None,
    metric: str = "euclidean",
    standardize: bool = False,
    n_init: int = 1,
    max_iter: int = 300,
    tol: float = 1e-4,
    seed: int | np.random.Generator | None = None,
    nan: str = "raise",
    n_threads: int | None = None,
    history: bool = False,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
) -> Clustering:
    """Cluster the rows of X so as to minimise the sum of squared distances to k centres.

    Parameters
    ----------
    X : array, data frame or SciPy sparse matrix, shape (n, d) or (n,)
        Arrays of floats, bfloat16, and 8- or 16-bit integers are read in place, whatever their
        strides. Floats of up to 32 bits give float32 centres, and all else float64.
    k : int, optional if `init` is an array
    init : {"k-means++", "random", "farthest", "ward"} or array of shape (k, d)
        Given centres keep their order. Otherwise clusters are numbered by their centres.
    method : {"auto", "lloyd", "hartigan", "swap", "multilevel", "minibatch", "optimal"}
        "auto" is Lloyd from given centres, the exact optimum for one column, and otherwise the
        best search that this release has.
    effort : float
        Scales the counted work of the swap and multilevel searches: 0.1 to build an index, 100
        and up to hunt the best known sum.
    sizes : "equal" or (low, high), optional
        Limits on each cluster's number of rows; `low` and `high` are each None, an integer or k
        integers. Labels are then the cheapest assignment to the centres that meets them.
    weights : array of shape (n,), optional
        Not negative. A weight of 3 counts as three copies of the row.
    metric : {"euclidean", "cosine", "correlation", "manhattan"}
        Cosine and correlation cluster normalised rows around centres of unit length. Manhattan is
        k-medians: centres are medians, and the sums are of absolute differences.
    standardize : bool
        Measure each column in its sample standard deviations. Centres stay in the units of X.
    n_init : int
        Starts to run. The lowest inertia wins.
    max_iter, tol
        Stop when the summed squared shift of the centres is at most `tol` times the mean column
        variance, or warn after `max_iter` iterations. ``tol=0`` runs to a fixed point.
    seed : int or numpy.random.Generator, optional
        The result's ``seed`` repeats the run, on any number of threads.
    nan : {"raise", "omit", "ignore"}
        "omit" leaves out rows with NaN and labels them -1. "ignore" sums a row's cost over the
        cells that it has.
    n_threads : int, optional
        By default, the CPUs that this process may use.
    history : bool
        Keep the centres, labels and sums of squares of every iteration.
    callback : callable, optional
        Given an object with ``iteration``, ``centers`` and ``inertia`` after each iteration.
        A true return value stops the run with a valid result.
    progress : bool
        Show a tqdm progress bar.
    """
    if sizes is not None:
        check_row_limit("X", X, "sizes")
    rows = read_problem(
        X, weights=weights, metric=metric, standardize=standardize, nan=nan, n_threads=n_threads
    )
    plan = make_plan(
        rows,
        k,
        init,
        method=method,
        effort=effort,
        sizes=sizes,
        n_init=n_init,
        max_iter=max_iter,
        tol=tol,
        seed=seed,
        n_threads=n_threads,
        history=history,
        callback=callback,
        progress=progress,
    )
    return run_and_warn(rows, plan)


def initial_centers(
    X: Any,
    k: int,
    *,
    init: Any = "k-means++",
    weights: Any = None,
    seed: int | np.random.Generator | None = None,
    n_threads: int | None = None,
) -> NDArray[Any]:
    """Return the (k, d) centres that Lloyd's algorithm starts from with these arguments, as drawn.

    So do the methods "hartigan" and "swap". "multilevel" and "minibatch", which the default becomes
    on many rows or many clusters, draw their start from a sample instead.
    """
    rows = read_problem(X, weights=weights)
    plan = make_plan(rows, k, init, seed=seed, n_threads=n_threads)
    centers = draw_start(rows, plan)
    if len(centers) < plan.k:
        warn_few_distinct(len(centers), plan.k)
    return centers
