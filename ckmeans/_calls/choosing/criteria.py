"""Scores for a number of clusters. Each is NaN where it is not defined."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans import _core
from ckmeans._gate.places import EARTH_RADIUS, to_points
from ckmeans._measure.rows import Rows
from ckmeans._result import Clustering

_SILHOUETTE_ROWS = 5000
_LEAST_PER_CLUSTER = 20
_GAP_REFERENCES, _GAP_ROWS = 10, 10_000
# An elbow must lie this far below the chord, as a share of the whole fall of the log curve.
LEAST_BEND = 0.01


def _total_weight(rows: Rows, fit: Clustering) -> float:
    return float(fit.sizes.sum() if rows.weights is None else rows.weights[fit.labels >= 0].sum())


def calinski_harabasz(rows: Rows, fit: Clustering) -> float:
    n = _total_weight(rows, fit)
    if rows.weights is not None:  # weights below 1 cannot be copies, so then the rows count
        n = max(n, float(np.count_nonzero(rows.weights[fit.labels >= 0])))
    if not 1 < fit.k < n:
        return np.nan
    if not fit.inertia:
        return np.inf
    ratio = fit.betweenss / fit.inertia
    if not rows.measure.is_squared:  # its sums are squared, to be like variances
        ratio *= ratio + 2
    return ratio * (n - fit.k) / (fit.k - 1)


def davies_bouldin(rows: Rows, fit: Clustering, n_threads: int | None) -> float:
    if fit.k < 2:
        return np.nan
    costs, centers = np.empty(rows.n), fit._centers_for(rows)
    bins = _core.label(rows, centers, n_threads, costs) + 1
    weights = np.ones(rows.n) if rows.weights is None else rows.weights
    distances = np.sqrt(costs) if rows.measure.is_squared else costs
    spread = np.bincount(bins, weights * distances)[1:] / np.bincount(bins, weights)[1:]
    worst = []
    for first in range(0, fit.k, 1024):
        some = slice(first, first + 1024)
        own = (
            _as_rows(rows, centers[some])
            if fit.medoids is None
            else rows.subset(fit.medoids[some], None)
        )
        gaps = _core.transform(own, centers, n_threads)
        gaps[gaps == 0] = np.inf
        worst.append(((spread[some, None] + spread) / gaps).max(axis=1))
    return float(np.concatenate(worst).mean())


def _as_rows(rows: Rows, centers: NDArray[np.float64]) -> Rows:
    codes = None if rows.codes is None else centers[:, rows.d :].astype(rows.codes.dtype, order="C")
    return replace(Rows.of(centers[:, : rows.d], rows.measure, "centers"), codes=codes)


def elbow(ks: NDArray[Any], inertia: NDArray[np.float64]) -> NDArray[np.float64]:
    """How far log inertia lies below the line between its ends, as a share of its whole fall."""
    if len(ks) < 3 or inertia[-1] >= inertia[0]:
        return np.full(len(ks), np.nan)
    height = np.log(np.maximum(inertia / inertia[0], 1e-300))
    bend: NDArray[np.float64] = height / height[-1] - (ks - ks[0]) / (ks[-1] - ks[0])
    return bend + 0.0


def sample_clusters(
    labels: NDArray[np.int32], k: int, size: int, random: np.random.Generator
) -> NDArray[np.intp]:
    """About `size` row numbers, in proportion to the clusters but with some from every one."""
    counts = np.bincount(labels + 1, minlength=k + 1)
    if len(labels) - counts[0] <= size:
        return np.flatnonzero(labels >= 0)
    members = np.split(np.argsort(labels, kind="stable"), np.cumsum(counts)[:-1])[1:]
    rate = size / (len(labels) - counts[0])
    quotas = (min(len(rows), max(round(rate * len(rows)), _LEAST_PER_CLUSTER)) for rows in members)
    return np.sort(
        np.concatenate(
            [
                random.choice(rows, quota, replace=False)
                for rows, quota in zip(members, quotas, strict=True)
            ]
        )
    )


def sampled_silhouettes(
    rows: Rows,
    labels: NDArray[np.int32],
    fit: Clustering,
    size: int,
    seed: int,
    n_threads: int | None,
) -> tuple[NDArray[np.int32], NDArray[np.float64], float]:
    """The labels and silhouettes of a sample of each cluster, and the estimated overall mean."""
    k = fit.k
    if rows.weights is not None:
        labels = np.where(rows.weights > 0, labels, -1)
    picked = sample_clusters(labels, k, size, np.random.default_rng(seed))
    weights = np.ones(len(picked)) if rows.weights is None else rows.weights[picked]
    drawn = np.bincount(labels[picked], weights, k)[labels[picked]]
    # Each drawn row stands for its share of its whole cluster.
    shares = weights / drawn * np.bincount(labels + 1, rows.weights)[labels[picked] + 1]
    values = _core.silhouettes(rows.among_themselves(picked, weights), labels[picked], k, n_threads)
    return labels[picked], values, float(np.average(values, weights=shares))


def mean_silhouette(rows: Rows, fit: Clustering, n_threads: int | None) -> float:
    if fit.k < 2:
        return np.nan
    return sampled_silhouettes(rows, fit.labels, fit, _SILHOUETTE_ROWS, fit.seed or 0, n_threads)[2]


def gap(
    rows: Rows, fits: Sequence[Clustering], sweep: Callable[[Rows], Sequence[Clustering]], seed: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Tibshirani's gap and its standard error, against uniform rows in the principal-axis box."""
    random = np.random.default_rng(seed)
    usable = (
        fits[0].labels >= 0 if rows.weights is None else (fits[0].labels >= 0) & (rows.weights > 0)
    )
    picked = np.flatnonzero(usable)
    if len(picked) > (size := max(_GAP_ROWS, 10 * fits[-1].k)):
        picked = np.sort(random.choice(picked, size, replace=False))
    sample = (
        to_points(rows.values[picked]) * EARTH_RADIUS
        if rows.measure.on_sphere
        else rows.measure.measured(rows.values[picked])
    )
    mean = sample.mean(axis=0)
    axes = np.linalg.svd(sample - mean, full_matrices=False)[2]
    along = (sample - mean) @ axes.T

    def log_spread(source: Rows, results: Sequence[Clustering]) -> NDArray[np.float64]:
        spread = np.array([fit.inertia for fit in results]) / _total_weight(source, results[0])
        return np.log(np.where(spread > 0, spread, np.nan))

    references = []
    for _ in range(_GAP_REFERENCES):
        drawn = random.uniform(along.min(axis=0), along.max(axis=0), along.shape) @ axes + mean
        reference = Rows.of(
            drawn, rows.measure if rows.measure.normalises else rows.measure.of_measured()
        )
        references.append(log_spread(reference, sweep(reference)))
    errors = np.std(references, axis=0) * np.sqrt(1 + 1 / _GAP_REFERENCES)
    return np.mean(references, axis=0) - log_spread(rows, fits), errors
