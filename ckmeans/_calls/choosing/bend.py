"""The "combined" criterion: where the curve of inertia bends, and the clusters stand apart.

Without structure, log inertia falls along a straight line in log k, whatever the number of columns.
At the true k its slope flattens. The *bend* is the slope before k over the slope after it. Alone it
is misled by small ripples, and the silhouette alone prefers k = 2 where clusters nest, so the score
is log(bend) x silhouette.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ckmeans import _core
from ckmeans._measure.rows import Rows
from ckmeans._result import Clustering

# Slopes span these factors of k, since from one large k to the next they are mostly noise.
_BEFORE, _AFTER = 1.2, 1.5
# Each k is one more chance of a ripple, so the score falls as this power of k.
_DOUBT = 0.1
# Chance alone bends the curve by about this times k / sqrt(rows), up to the k from which the
# slopes span several steps. So much is taken off.
_RIPPLE, _RIPPLE_UP_TO = 0.3, 10
_SAMPLE, _RIVALS = 1000, 3
_LEAST_SLOPE = 1e-3


def rough_silhouette(rows: Rows, fit: Clustering, n_threads: int | None) -> float:
    """The mean silhouette, with root-mean-square distances to clusters in place of mean ones.

    A row's mean squared distance to a cluster's rows is that to its centre plus the cluster's mean
    cost. So this needs no pairs of rows. Other losses are treated alike.
    """
    if fit.k < 2:
        return np.nan
    labels, centers = fit.labels, fit._centers_for(rows)
    totals = fit.sizes if rows.weights is None else np.bincount(labels + 1, rows.weights)[1:]
    if rows.n > _SAMPLE + 20 * fit.k:
        picked = np.random.default_rng(0).integers(rows.n, size=_SAMPLE + 10 * fit.k)
        weights = None if rows.weights is None else rows.weights[picked]
        rows, labels = rows.subset(picked, weights), labels[picked]
    rivals, costs = _core.label_several(
        replace(rows, weights=None), centers, min(_RIVALS, fit.k), n_threads
    )
    kept = (labels >= 0) & (rivals[:, 0] >= 0)
    distances = (costs + (fit.withinss / totals)[rivals])[kept]
    if rows.measure.is_squared:
        distances = np.sqrt(distances)
    own, other = distances[:, 0], distances[:, 1:].min(axis=1)
    values = (other - own) / np.maximum(np.maximum(own, other), np.finfo(float).tiny)
    weights = np.ones(len(values)) if rows.weights is None else rows.weights[kept]
    return float(values @ weights / (weights.sum() or 1))


class Combined:
    """Scores the fits of a curve, which come in the order of k. Each fit is measured once."""

    def __init__(self, rows: Rows, n_threads: int | None) -> None:
        self._rows, self._n_threads = rows, n_threads
        self._silhouettes: dict[Clustering, float] = {}

    def _silhouette(self, fit: Clustering) -> float:
        if fit not in self._silhouettes:
            self._silhouettes[fit] = rough_silhouette(self._rows, fit, self._n_threads)
        return self._silhouettes[fit]

    def __call__(self, fits: Sequence[Clustering]) -> NDArray[np.float64]:
        ks, total = np.array([fit.k for fit in fits]), fits[0].totss
        if not total:
            return np.full(len(fits), np.nan)
        inertia = np.minimum.accumulate([total, *(fit.inertia for fit in fits)])
        # Categories cannot be spread over a step. Each gets the cost that spreading would add.
        rows = self._rows
        weight = fits[0].sizes.sum() if rows.weights is None else rows.weights.sum()
        share = 1 / rows.width if rows.measure.has_ranges else rows.measure.gamma
        inertia += (0 if rows.codes is None else rows.codes.shape[1]) * share * weight / 12
        curve = np.log(np.append(0.999, ks)), np.log(np.maximum(inertia / inertia[0], 1e-300))
        here, height = curve[0][1:], curve[1][1:]
        before = np.log(np.maximum(np.minimum(ks - 1, ks / _BEFORE), 0.999))
        after = np.log(np.minimum(np.maximum(ks + 1, ks * _AFTER), ks[-1]))
        with np.errstate(all="ignore"):
            slope_before = (np.interp(before, *curve) - height) / (here - before)
            slope_after = (height - np.interp(after, *curve)) / (after - here)
            slope_after[inertia[1:] == 0] = 0
            bends = np.log(
                np.maximum(slope_before, _LEAST_SLOPE) / np.maximum(slope_after, _LEAST_SLOPE)
            )
        bends -= _RIPPLE * np.minimum(ks, _RIPPLE_UP_TO) / np.sqrt(fits[0].sizes.sum())
        silhouettes = np.array([self._silhouette(fit) for fit in fits])
        scores: NDArray[np.float64] = bends * np.maximum(silhouettes, 0) / ks**_DOUBT
        return scores
