"""Whether rows have clusters at all, or might be one uniform or Gaussian cloud.

Any one of these signs is enough: a valley between two centres, two humps along a principal axis,
or a lower sum than such a cloud would give, at the fit's k or at a finer one.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ckmeans import _core
from ckmeans._calls.criteria import measured
from ckmeans._calls.plan import Plan
from ckmeans._calls.run import solve
from ckmeans._diagnose import EmptyColumnError
from ckmeans._gate.input import Rows
from ckmeans._result import Clustering

if TYPE_CHECKING:
    from numpy.typing import NDArray

_SAMPLE, _ROWS_PER_CLUSTER, _MOST_AXES = 2000, 40, 12
_EFFORT = 0.2
_PLAIN = 0.3  # of the least sum that rows without clusters can have: that of one uniform column
# Clusters stand out if their sum is this share below the reference's, and this many times
# 1 / sqrt(rows) more, which is what chance gives once the best k has been picked.
_TIGHTER, _CHANCE = 0.04, 2.5
_TIGHTER_CATEGORIES, _CHANCE_CATEGORIES = 0.02, 0.8
# Rows on bent shapes are tighter than a cloud only once k is about this high.
_FINE_K, _TIGHTER_WHEN_FINE = 16, 0.2
_HUMP_CHANCE = 3.5  # over sqrt(rows): three standard errors of a uniform sample's kurtosis
# A valley takes these shares of the way between two centres, and is this many standard errors deep.
# It is sought only with this many rows per cluster and column.
_VALLEY_WIDTHS, _VALLEY_DEPTH, _VALLEY_ROWS = (0.15, 0.35), 3.5, 10


def _inertia(rows: Rows, k: int, seed: int) -> float:
    return solve(rows, Plan(k=min(k, rows.n), seed=seed, effort=_EFFORT, n_threads=1))[0].inertia


def _featureless(like: NDArray[np.float64], random: np.random.Generator) -> NDArray[np.float64]:
    """Rows with the same variance along each axis, and tails between uniform and Gaussian ones.

    A uniform part that holds the share t of the variance lowers the kurtosis by 1.2 t squared.
    """
    squares = np.square(like)
    variances = squares.mean(axis=0)
    kurtosis = np.square(squares).mean(axis=0) / np.square(variances)
    share = np.sqrt(np.clip((3 - kurtosis) / 1.2, 0, 1))
    # Seen askew, a uniform box has the kurtosis of a share of about 0.7, and is still a box.
    share = np.where(share > 0.6, 1, share)
    uniform, normal = random.uniform(-1, 1, like.shape), random.normal(size=like.shape)
    drawn = np.sqrt(3 * share) * uniform + np.sqrt(1 - share) * normal
    drawn -= drawn.mean(axis=0)
    scaled: NDArray[np.float64] = drawn * np.sqrt(variances) / drawn.std(axis=0)
    return scaled


def _principal_components(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """The rows along their leading axes, longest first, in some unit."""
    centred = values - values.mean(axis=0)
    centred /= np.abs(centred).max() or 1
    is_tall = len(centred) >= centred.shape[1]
    variances, axes = np.linalg.eigh(centred.T @ centred if is_tall else centred @ centred.T)
    leading = np.flatnonzero(variances > 1e-12 * variances[-1])[::-1][:_MOST_AXES]
    axes, lengths = axes[:, leading], np.sqrt(variances[leading])
    along: NDArray[np.float64] = centred @ axes if is_tall else axes * lengths
    return along


def _have_two_humps(along: NDArray[np.float64]) -> bool:
    """Sarle's bimodality coefficient: kurtosis less squared skewness is 1.8 for a flat density."""
    scaled = along / along.std(axis=0)
    flatness = (scaled**4).mean(axis=0) - (scaled**3).mean(axis=0) ** 2
    return bool((flatness < 1.8 - _HUMP_CHANCE / np.sqrt(len(along))).any())


def _are_tighter(along: NDArray[np.float64], k: int, margin: float, seed: int) -> bool:
    ours, theirs = (
        _inertia(Rows("X", np.ascontiguousarray(own), *own.shape), k, seed)
        for own in (along, _featureless(along, np.random.default_rng(seed)))
    )
    return bool(ours <= (1 - margin - min(_CHANCE / np.sqrt(len(along)), 0.6)) * theirs)


def _numbers_stand_out(values: NDArray[np.float64], k: int, seed: int) -> bool:
    """k centres span k - 1 axes. The others hold only noise, which would drown the signs."""
    along = _principal_components(values)
    if not along.size:
        return False
    plane, fine_k = along[:, :2], min(_FINE_K, len(along) // _VALLEY_ROWS)
    return (
        _have_two_humps(plane)
        or _are_tighter(along[:, : k - 1], k, _TIGHTER, seed)
        or (fine_k > k and _are_tighter(plane, fine_k, _TIGHTER_WHEN_FINE, seed))
    )


def _have_a_valley(values: NDArray[np.float64], labels: NDArray[np.int32]) -> bool:
    """Whether, between some two neighbouring centres, rows are scarcer than at either of them.

    A single uniform or Gaussian cloud has no valley. With few rows per column k-means makes one, as
    it picks the direction, so then this says nothing.
    """
    present, ranks = np.unique(labels, return_inverse=True)
    (n, d), k = values.shape, len(present)
    if k < 2 or n < _VALLEY_ROWS * k * d:
        return False
    sums = np.array([np.bincount(ranks, column) for column in values.T]).T
    centers = np.ascontiguousarray(sums / np.bincount(ranks)[:, None])
    pairs, costs = _core.label_several(Rows("X", values, n, d), centers, 2, 1)
    own, other = pairs.T.astype(np.int64)
    # A row's place is 0 on the border between its two nearest centres, and 1 level with its own.
    with np.errstate(all="ignore"):
        places = np.diff(costs)[:, 0] / np.square(centers[own] - centers[other]).sum(axis=1)

    def count(is_inside: NDArray[np.bool_]) -> NDArray[np.int64]:
        return np.bincount((own * k + other)[is_inside], minlength=k * k).reshape(k, k)

    for width in _VALLEY_WIDTHS:
        at_border, at_center = count(places < width), count(np.abs(places - 1) < width)
        low, high = at_border + at_border.T, np.minimum(at_center, at_center.T)
        if (high - low > _VALLEY_DEPTH * np.sqrt(high + low)).any():
            return True
    return False


def _columns_go_together(sample: Rows, k: int, seed: int) -> bool:
    """The reference has the same columns, each shuffled on its own."""
    random = np.random.default_rng(seed)
    codes: Any = sample.codes
    shuffled = replace(
        sample, values=random.permuted(sample.values, axis=0), codes=random.permuted(codes, axis=0)
    )
    margin = _TIGHTER_CATEGORIES + _CHANCE_CATEGORIES / np.sqrt(sample.n)
    try:
        return bool(_inertia(sample, k, seed) < (1 - margin) * _inertia(shuffled, k, seed))
    except EmptyColumnError:  # the sample missed the few rows that have some column
        return True


def stands_out(rows: Rows, fit: Clustering) -> bool:
    """Sparse rows are given the benefit of the doubt."""
    if rows.sparse:
        return True
    if rows.codes is None and fit.inertia < _PLAIN * fit.totss / fit.k**2:
        return True  # and a sample might miss a small, far cluster
    seed = fit.seed or 0
    random = np.random.default_rng(seed)
    picked, size = np.flatnonzero(fit.labels >= 0), max(_SAMPLE, _ROWS_PER_CLUSTER * fit.k)
    if rows.weights is not None and np.ptp(rows.weights[picked]):
        shares = rows.weights[picked] / rows.weights[picked].sum()
        size = min(size, round(1 / np.square(shares).sum()))  # as many as they are worth
        picked = random.choice(picked, size, p=shares)
    elif len(picked) > size:
        picked = random.choice(picked, size, replace=False)
    sample = rows.subset(picked, None)
    if rows.codes is not None and _columns_go_together(sample, fit.k, seed):
        return True
    if not rows.d:
        return False
    values = sample.values
    if rows.ignore_nan:  # a missing cell takes the value of another row of its cluster
        values = _filled(values.astype(np.float64), fit.labels[picked], random)
    values = np.ascontiguousarray(measured(rows, values))
    return _have_a_valley(values, fit.labels[picked]) or _numbers_stand_out(values, fit.k, seed)


def _filled(
    values: NDArray[np.float64], labels: NDArray[np.int32], random: np.random.Generator
) -> NDArray[np.float64]:
    order = np.lexsort((random.random(len(labels)), labels))
    for column in values.T:
        own = column[order]
        if len(present := np.flatnonzero(~np.isnan(own))):
            column[order] = own[
                present[np.searchsorted(present, np.arange(len(own))) % len(present)]
            ]
    return np.nan_to_num(values)
