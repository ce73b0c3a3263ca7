"""`ckmeans.dask.kmeans`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ckmeans import _core
from ckmeans._base import arguments
from ckmeans._base.options import BlockMetric, Init, RowNan
from ckmeans._base.synonyms import naming_synonyms
from ckmeans._blocks.blocks import begin_blocks
from ckmeans._blocks.search import search
from ckmeans._calls.running.fitted import is_result
from ckmeans._calls.running.plan import make_plan
from ckmeans._calls.running.run import result_of, warn_of_outcome
from ckmeans._measure.reading import listed
from ckmeans._monitor import Step
from ckmeans.dask import _pairing as pairing
from ckmeans.dask._blocks import DaskBlocks
from ckmeans.dask._result import LazyClustering


@naming_synonyms
def kmeans(
    X: Any,
    k: int | None = None,
    *,
    columns: Any = None,
    init: Init = "k-means++",
    fixed: Any = None,
    weights: Any = None,
    metric: BlockMetric = "euclidean",
    standardize: bool = False,
    effort: float = 1.0,
    n_init: int = 1,
    max_iter: int = 300,
    tol: float = 1e-4,
    seed: int | np.random.Generator | None = None,
    nan: RowNan = "raise",
    n_threads: int = 1,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
) -> LazyClustering:
    """Cluster the rows of a Dask array or data frame without gathering them.

    The default search runs on a weighted sample, and two more reads of all rows finish. From given
    centres, Lloyd's algorithm runs on all rows, and a fit is refreshed in three reads. Persist X
    first if it fits in the workers' memory.

    Parameters
    ----------
    X : Dask array or data frame of shape (n, d)
        The rows.
    k : int, optional
        The number of clusters. It may be left out if `init` holds centres.
    columns : str or list, optional
        The names of the columns to cluster, or their positions in an array. By default, all but the
        weights.
    init : str, array of shape (k, d) or Clustering, default "k-means++"
        The start, as for `ckmeans.kmeans`.
    fixed : array of shape (m, d) or Clustering, optional
        Centres that never move, as for `ckmeans.kmeans`.
    weights : str, array or series of shape (n,), optional
        One weight per row. The safest form is the name of a column of X, which is then not
        clustered.
    metric : str, default "euclidean"
        Or "cosine", "correlation" or "geographic".
    standardize : bool, default False
        Measure each column in its sample standard deviations.
    effort : float, default 1.0
        Scales the work of the search, as for `kmeans`.
    n_init : int, default 1
        The number of searches of the sample.
    max_iter : int, default 300
        The most passes over all rows.
    tol : float, default 1e-4
        The tolerance on the shift of the centres, as for `ckmeans.kmeans`.
    seed : int or numpy.random.Generator, optional
        One seed gives one result for the same blocks, on any scheduler.
    nan : str, default "raise"
        "omit" leaves out rows with NaN, and labels them -1.
    n_threads : int, default 1
        The threads of each task.
    callback : callable, optional
        Is called after each pass, as for `ckmeans.kmeans`.
    progress : bool, default False
        Show a progress bar. This needs tqdm.

    Returns
    -------
    LazyClustering
        A `Clustering` whose labels are a Dask array.

    Raises
    ------
    ValueError, TypeError
        If an argument is bad, or the weights cannot be paired with their rows for certain.

    Warns
    -----
    ClusteringWarning
        If X has fewer than k distinct rows, or the run reaches `max_iter`.

    Examples
    --------
    >>> import dask.array as da
    >>> X = da.from_array(np.array([[0.0, 0], [0, 2], [9, 8], [9, 10]]), chunks=(2, 2))
    >>> ckmeans.dask.kmeans(X, 2).centers.tolist()
    [[0.0, 1.0], [9.0, 9.0]]
    """
    measure, finds_scale = begin_blocks(
        "ckmeans.dask", init, fixed, metric=metric, standardize=standardize, nan=nan
    )
    n_threads = arguments.count("n_threads", n_threads)
    blocks = DaskBlocks(X, weights, measure, listed(columns))
    plan = make_plan(
        replace(blocks.shape, n=2**63 if blocks.n is None else blocks.n),
        k,
        init,
        fixed=fixed,
        method="lloyd",
        options=("ckmeans.dask",),
        effort=effort,
        n_init=n_init,
        max_iter=max_iter,
        tol=tol,
        seed=seed,
        n_threads=n_threads,
        callback=callback,
        progress=progress,
    )
    outcome = search(
        blocks, plan, is_refresh=is_result(init), finds_scale=finds_scale, title="kmeans"
    )
    outcome.labels = blocks.stack(_core.label, np.empty(0, np.int32), outcome.centers, n_threads)
    shape, is_unordered = blocks.shape, bool(pairing.shuffles(blocks.values))
    fit = result_of(shape, plan, outcome, LazyClustering, _is_unordered=is_unordered)
    warn_of_outcome(shape, plan, fit)
    return cast(LazyClustering, fit)
