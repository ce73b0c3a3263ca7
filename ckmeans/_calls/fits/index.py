"""`kmeans_ivf`."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np

from ckmeans import _core
from ckmeans._base import arguments
from ckmeans._base.synonyms import naming_synonyms
from ckmeans._calls.running.plan import read_problem
from ckmeans._calls.running.run import result_of, showing_progress, warn_of_outcome
from ckmeans._result import Clustering, Recall

_LEAST_ROWS = 16


@naming_synonyms
def kmeans_ivf(
    X: Any,
    k: int,
    *,
    metric: Literal["euclidean", "cosine"] = "euclidean",
    effort: float = 1.0,
    seed: int | np.random.Generator | None = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> Clustering:
    """Divide vectors into the lists of an inverted index, so that a search scans few rows.

    The lists are trained on each row's nearest neighbours, not for the lowest sum of squares.

    Parameters
    ----------
    X : array or data frame of shape (n, d)
        The vectors, dense. Queries are taken to be like them.
    k : int
        The number of lists. About 4 times the root of n is usual.
    metric : "euclidean" or "cosine", default "euclidean"
        What the index will search by. If the rows all have one length, the lists are as good
        under either.
    effort : float, default 1.0
        Scales the work.
    seed : int or numpy.random.Generator, optional
        One seed gives one result, on any number of threads.
    n_threads : int, optional
        The most threads to use. By default, one for each CPU that this process may use.
    progress : bool, default False
        Show a progress bar. This needs tqdm.

    Returns
    -------
    Clustering
        Its `labels` are the lists, which need not be the nearest centres. `recall` tells how many
        to probe, ``assign(queries, fit, n_nearest=n_probe)`` which ones, and `to_faiss` builds
        the index.

    Raises
    ------
    ValueError, TypeError
        If an argument is bad, or X has fewer than 16 rows.

    Warns
    -----
    ClusteringWarning
        If X has fewer than k distinct rows. There are then only that many lists.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(2000, 8))
    >>> fit = ckmeans.kmeans_ivf(X, 40, seed=0)
    >>> n_probe = fit.recall.n_probe[fit.recall.recall >= 0.9][0]
    >>> bool(n_probe < 10)
    True
    """
    arguments.one_of("metric", metric, ("euclidean", "cosine"))
    rows, plan = read_problem(**locals())
    if rows.sparse:
        raise TypeError("X is sparse, but kmeans_ivf takes dense vectors; pass X.toarray()")
    if rows.n < _LEAST_ROWS:
        raise ValueError(f"X has {rows.n} rows, but an index needs at least {_LEAST_ROWS}")
    call = _core.prepare(rows, plan.n_threads)
    call.start(0, None, plan.seed)
    call.refine(method=0, n_init=1, max_iter=1, tol=0, effort=plan.effort)
    outcome, curve = _core.Outcome.allocate(rows, plan.k), np.empty((2, plan.k))
    with showing_progress(call, "kmeans_ivf", plan.progress):
        outcome.collect(call.kmeans_ivf(outcome.buffers, curve), rows)
    recall = Recall.of(curve[:, : outcome.k])
    fit = result_of(rows, plan, outcome, offsets=outcome.offsets, recall=recall)
    warn_of_outcome(rows, plan, fit)
    return fit
