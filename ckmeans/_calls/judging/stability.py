"""`stability`: how well each cluster survives resampling, after Hennig (2007)."""

from __future__ import annotations

import functools
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans._base import arguments
from ckmeans._base.progress import progress_bar
from ckmeans._base.synonyms import naming_synonyms
from ckmeans._base.threads import default_threads, workers
from ckmeans._calls.running.fitted import Fitted, checked_fit, read_fitted
from ckmeans._calls.running.plan import Plan
from ckmeans._calls.running.run import solve
from ckmeans._calls.running.start import take_over_sites
from ckmeans._diagnose import EmptyColumnError
from ckmeans._limits import demands_of, loads_of
from ckmeans._result import Clustering

# Hennig's guide to reading a score.
FIRM, FRAIL = 0.85, 0.6
# A refit that misses the best clustering would pass for instability. With this effort, the figures
# on the SIPU sets are within the resampling noise of those with the full one.
_EFFORT = 0.3
# From this many cells, a refit is long and large enough to have all threads to itself.
_SHARED_FROM = 2**22


def _best_overlaps(
    old: NDArray[np.int32], new: NDArray[np.int32], weights: NDArray[np.float64] | None, k: int
) -> NDArray[np.float64]:
    """Each old cluster's highest Jaccard index with a new one, or NaN if it has no rows here."""
    pairs: NDArray[np.int64] = old.astype(np.int64) * k + new
    if k * k <= len(pairs):
        shared = np.bincount(pairs, weights, k * k)
        pairs = np.flatnonzero(shared)
        shared = shared[pairs]
    else:
        pairs, places = np.unique(pairs, return_inverse=True)
        shared = np.bincount(places, weights)
    olds, news = np.divmod(pairs, k)
    either = np.bincount(olds, shared)[olds] + np.bincount(news, shared)[news] - shared
    best = np.full(k, np.nan)
    np.fmax.at(best, olds, shared / either)
    return best


def _refit(fitted: Fitted, draws: NDArray[np.intp], kept: Any, plan: Plan) -> NDArray[np.int32]:
    """Every row's label in a fit to the drawn ones. Those of the other rows mean nothing."""
    rows = fitted.rows
    if plan.limits is None:
        counts = np.bincount(draws, minlength=rows.n)
        weights = counts.astype(np.float64) if rows.weights is None else counts * rows.weights
        return np.asarray(solve(replace(rows, weights=weights), plan)[0].labels)
    # Limits count rows and not weights, so here a row that is drawn twice must be there twice.
    labels = np.zeros(rows.n, np.int32)
    if (
        rows.measure.has_medoids and rows.sites is None
    ):  # the fixed ones must be among the rows, and enough candidates
        draws = np.append(kept, draws[len(kept) :])
        is_site = np.isin(draws, () if plan.candidates is None else plan.candidates)
        candidates = None if plan.candidates is None else np.flatnonzero(is_site)
        plan = replace(
            plan, given=np.arange(plan.n_fixed) if plan.n_fixed else None, candidates=candidates
        )
    copies = rows.among_themselves(draws, None if rows.weights is None else rows.weights[draws])
    if plan.limits is not None and plan.limits.are_loads:  # they follow the total that was drawn
        drawn = demands_of(copies)
        total = demands_of(rows)[fitted.labels >= 0].sum()
        share = drawn.sum() / total if total else 1
        high = np.maximum(plan.limits.high * share, drawn.max())
        plan = replace(plan, limits=plan.limits._replace(low=plan.limits.low * share, high=high))
    labels[draws] = solve(copies, plan)[0].labels
    return labels


def _resample(
    fitted: Fitted, pool: NDArray[np.intp], kept: Any, plan: Plan, number: int
) -> NDArray[np.float64]:
    rows, random = fitted.rows, np.random.default_rng([plan.seed, number])
    draws = pool[random.integers(len(pool), size=len(pool))]
    is_counted = np.zeros(rows.n, bool)
    is_counted[draws] = True if rows.weights is None else rows.weights[draws] > 0
    if not is_counted.any():
        return np.full(plan.k, np.nan)
    try:
        labels = _refit(fitted, draws, kept, replace(plan, seed=int(random.integers(2**63))))
    except EmptyColumnError:  # the few rows that have this column were not drawn
        return np.full(plan.k, np.nan)
    weights = None if rows.weights is None else rows.weights[is_counted]
    return _best_overlaps(fitted.labels[is_counted], labels[is_counted], weights, plan.k)


@naming_synonyms
def stability(
    X: Any,
    fit: Clustering,
    *,
    weights: Any = None,
    demand: Any = None,
    n_resamples: int = 100,
    seed: int | np.random.Generator | None = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> NDArray[np.float64]:
    """Return how well each cluster survives when the rows are resampled.

    The rows are drawn with replacement and clustered again, many times over. Each time, a cluster
    scores its highest Jaccard overlap with any new cluster (Hennig, 2007). The refits use the
    default search, with the fit's k, metric, scale, fixed centres, candidates and limits, but
    without any `max_distance`.

    Parameters
    ----------
    X : array, data frame or sparse matrix of shape (n, d)
        The rows that were fitted, in the same order.
    fit : Clustering
        Their clustering. Its metric, scale, categories and rule for missing cells apply.
    weights : array of shape (n,), optional
        The weights that the fit had. A fit does not keep them.
    demand : array of shape (n,), optional
        Likewise, the demands that it had under `capacity`.
    n_resamples : int, default 100
        The number of resamples, at least 1.
    seed : int or numpy.random.Generator, optional
        One seed gives one result, on any number of threads.
    n_threads : int, optional
        The most threads to use. By default, one for each CPU that this process may use.
    progress : bool, default False
        Show a progress bar. This needs tqdm.

    Returns
    -------
    array of shape (k,)
        Each cluster's mean score. Above 0.85 a cluster is firm, and below 0.6 it is not to be
        trusted. A firm cut need not be a group: the quarters of a uniform square are firm too.
        One that had no row in any resample gets NaN.

    Raises
    ------
    ValueError
        If X does not have the rows and columns of the fit.
    TypeError
        If `fit` is not a `Clustering`.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(200, 2)) + np.arange(200)[:, None] % 2 * 10
    >>> ckmeans.stability(X, ckmeans.kmeans(X, 2), seed=0).tolist()
    [1.0, 1.0]
    """
    n_resamples = arguments.count("n_resamples", n_resamples)
    n_threads = arguments.threads(n_threads) or default_threads()
    progress = arguments.flag("progress", progress)
    fitted = read_fitted(X, checked_fit(fit), weights, n_threads, demand)
    rows, is_labelled = fitted.rows, fitted.labels >= 0
    has_weight = is_labelled if rows.weights is None else is_labelled & (rows.weights > 0)
    if not has_weight.any():
        raise ValueError("weights are zero for every row of X that has a cluster")
    loads = fit.loads if isinstance(fit.labels, np.ndarray) else None  # new labels have their own
    if loads is not None and not np.allclose(loads_of(rows, fitted.labels, fit.k), loads, atol=0):
        raise ValueError(
            "these rows do not give the fit's loads; pass the weights and the demand that it had"
        )
    take_over_sites(fit, rows)
    centers = fit._centers_for(rows) if fit.medoids is None else fit.medoids
    candidates = None if fit._candidates is None else fit._candidates[0].astype(np.int64)
    kept = centers[: fit._n_fixed if candidates is None else fit.k]
    pool = np.flatnonzero(has_weight if fit._limits is None else is_labelled)
    side_by_side = n_threads if rows.n * rows.width < _SHARED_FROM else 1
    plan = Plan(
        k=fit.k,
        seed=arguments.seed_from(seed),
        effort=_EFFORT,
        given=centers[: fit._n_fixed] if fit._n_fixed else None,
        n_fixed=fit._n_fixed,
        limits=fit._limits,
        candidates=candidates,
        n_threads=n_threads // side_by_side,
    )
    resample = functools.partial(_resample, fitted, pool, kept, plan)
    with workers(side_by_side) as submit:
        runs = [submit(resample, number) for number in range(n_resamples)]
        shown = progress_bar(iterable=runs, desc="stability") if progress else runs
        found = np.array([run.result() for run in shown])
    counts = np.count_nonzero(~np.isnan(found), axis=0)
    return np.where(counts > 0, np.nansum(found, axis=0) / np.maximum(counts, 1), np.nan)
