"""Whether rows are more than one cloud. It is one test: their clusters must be tighter than
those of single clouds that are as like them as one cloud can be. Tighter means a lower inertia, or
fewer rows on the borders.

Such a cloud keeps the rank correlations (a Gaussian copula), the missing cells, and each column's
distribution, made unimodal. Categories keep their frequencies and are independent. A box seen askew
is not of that kind, so clouds are also drawn along the principal axes, and the rows must beat both.
UNPaC (Helgeson, Vock and Bair, 2021) is the nearest published method.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ckmeans import _core
from ckmeans._base.options import Grade
from ckmeans._calls.choosing.criteria import sample_clusters
from ckmeans._calls.running.plan import Plan
from ckmeans._calls.running.run import solve
from ckmeans._diagnose import EmptyColumnError
from ckmeans._gate.input import Rows
from ckmeans._gate.places import to_points
from ckmeans._result import Clustering

if TYPE_CHECKING:
    from numpy.typing import NDArray

# The benchmark `verdicts` questions these. A score is in standard deviations of the clouds' own, to
# which `_LIKENESS` is added, since no model of a cloud is exact.
_WEAK, _CLEAR, _LIKENESS = 2.3, 7.0, 0.015
_BORDER = 0.2  # its width, as a share of the way between two centres
_OTHER_UNITS = 10  # a column this many times wider than most may hide groups in the others
_CLOUDS, _EFFORT = 9, 0.1
_SAMPLE, _ROWS_PER_CLUSTER = 1500, 12
_MOST_COLUMNS, _MOST_AXES = 32, 12
_KNOTS, _TAIL_KNOTS = 48, 12
# A column is on a lattice if it has this many values, and half of the gaps between them are one
# step.
_LATTICE = 5


class Evidence(NamedTuple):
    grade: Grade
    sentence: str


def _step_of(column: NDArray[Any]) -> float:
    """How finely a column is recorded. The values 0 and 1,000 have a step of 1."""
    sample = column[:: len(column) // 4096 + 1].astype(np.float64)
    values = np.unique(sample[~np.isnan(sample)])
    gaps = np.diff(values)
    if not len(gaps):
        return 0
    usual = float(np.sort(gaps)[(len(gaps) - 1) // 2])
    if (
        len(values) >= _LATTICE
        and len(sample) >= 2 * len(values)
        and np.mean(np.isclose(gaps, usual, rtol=1e-3, atol=0)) >= 0.5
    ):
        return usual
    return (
        next(
            (
                step
                for step in (1, 0.5, 0.1, 0.01)
                if np.allclose(values / step, np.round(values / step), rtol=0, atol=1e-4)
            ),
            0,
        )
        if gaps.min() > 0.009
        else 0
    )


def spread(rows: Rows) -> Rows:
    """A recorded value stands for an interval, so each is spread evenly over its column's step."""
    if (
        rows.sparse
        or not 0 < rows.d <= 8 * _MOST_COLUMNS
        or rows.metric not in ("euclidean", "manhattan")
    ):
        return rows
    steps = np.array([_step_of(column) for column in rows.values.T])
    glance = rows.values[:: rows.n // 4096 + 1].astype(np.float64)
    with np.errstate(all="ignore"):
        if not (steps > (np.fmax.reduce(glance) - np.fmin.reduce(glance)) / 1000).any():
            return rows
    return replace(
        rows,
        values=rows.values + steps * np.random.default_rng(0).uniform(-0.5, 0.5, rows.values.shape),
    )


def _falling_fits(widths: list[float], counts: list[float]) -> tuple[list[float], list[int]]:
    """Pools neighbours until the spacings fall. For each prefix: its cost, and its last pool's
    start.
    """
    pools: list[tuple[int, float, float, float]] = []  # start, width, count, cost up to its end
    costs, starts = [0.0], [0]
    for start, (width, count) in enumerate(zip(widths, counts, strict=True)):
        while pools and pools[-1][1] * count <= width * pools[-1][2]:
            start, more_width, more_count, _ = pools.pop()
            width, count = width + more_width, count + more_count
        pools.append((start, width, count, costs[start] + count * float(np.log(width / count))))
        costs.append(pools[-1][3])
        starts.append(start)
    return costs, starts


def _unimodal(column: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The shares and quantiles of the likeliest distribution whose spacings fall and then rise."""
    values = np.sort(column[~np.isnan(column)])
    n = len(values)
    if n < 2 or values[0] == values[-1]:
        return np.zeros(1), values[:1] if n else np.zeros(1)
    tail = np.arange(min(_TAIL_KNOTS, n))
    knots = np.unique(
        np.concatenate([tail, np.linspace(0, n - 1, _KNOTS).astype(int), n - 1 - tail])
    )
    widths = np.maximum(np.diff(values[knots]) / (values[-1] - values[0]), 1e-12).tolist()
    counts = np.diff(knots).tolist()
    (left, left_starts), (right, right_starts) = (
        _falling_fits(widths[::way], counts[::way]) for way in (1, -1)
    )
    kept = [int(np.argmin(np.add(left, right[::-1])))]
    while kept[0] > 0:
        kept.insert(0, left_starts[kept[0]])
    while kept[-1] < len(widths):
        kept.append(len(widths) - right_starts[len(widths) - kept[-1]])
    return knots[kept] / (n - 1), values[knots[kept]]


def _cloud_like(
    values: NDArray[np.float64], random: np.random.Generator
) -> Callable[[], NDArray[np.float64]]:
    n, d = values.shape
    is_missing, margins = np.isnan(values), [_unimodal(column) for column in values.T]
    ranks = np.argsort(np.argsort(values + 0.0, axis=0, kind="stable"), axis=0)
    counts = np.maximum(n - is_missing.sum(axis=0), 1)
    scores = np.where(is_missing, 0, (ranks + 0.5) / counts - 0.5) * [
        len(shares) > 1 for shares, _ in margins
    ]
    pairs = (~is_missing).T.astype(float) @ ~is_missing
    correlations = 2 * np.sin(
        np.pi / 6 * np.clip(12 * scores.T @ scores / np.maximum(pairs, 1), -1, 1)
    )
    np.fill_diagonal(correlations, 1)
    variances, axes = np.linalg.eigh(correlations)
    root = axes * np.sqrt(np.maximum(variances, 0))

    def draw() -> NDArray[np.float64]:
        order = np.argsort(random.normal(size=(n, d)) @ root.T, axis=0)
        drawn, shares = np.empty((n, d)), np.sort(random.random((n, d)), axis=0)
        shares += ((np.arange(n)[:, None] + 0.5) / n - shares) * min(
            4 / n, 1
        ) ** 2  # a few rows say little of chance
        for j, margin in enumerate(margins):
            drawn[order[:, j], j] = np.interp(shares[:, j], *margin)
        drawn[is_missing] = np.nan
        return drawn

    return draw


def _principal_components(values: NDArray[np.float64], most: int) -> NDArray[np.float64]:
    centred = values - values.mean(axis=0)
    unit = np.abs(centred).max() or 1
    centred /= unit
    is_tall = len(centred) >= centred.shape[1]
    variances, axes = np.linalg.eigh(centred.T @ centred if is_tall else centred @ centred.T)
    leading = np.flatnonzero(variances >= 1e-12 * variances[-1])[::-1][:most]
    along: NDArray[np.float64] = (
        centred @ axes[:, leading] if is_tall else axes[:, leading] * np.sqrt(variances[leading])
    )
    return along * unit


def _looseness(rows: Rows, k: int) -> list[float]:
    """Two logarithms: of the inertia's share, and of the share of rows on a border between
    clusters.
    """
    found = solve(rows, Plan(k=k, seed=0, effort=_EFFORT, n_threads=1))[0]
    on_border = 1.0
    if not rows.is_mixed and found.k > 1:
        pairs, costs = _core.label_several(rows, found.centers, 2, 1)
        apart = np.square(found.centers[pairs[:, 0]] - found.centers[pairs[:, 1]]).sum(axis=1)
        on_border = float(np.mean(costs[:, 1] - costs[:, 0] < _BORDER * apart))
    return [
        math.log(max(found.inertia / (found.totss or 1), 1e-12)),
        math.log(on_border + 2 / math.sqrt(rows.n)) / 3,
    ]


def _score(rows: Rows, ks: list[int], random: np.random.Generator) -> float:
    """By how many standard deviations the rows' clusters are tighter than those of the clouds."""
    draw = _cloud_like(rows.values, random) if rows.d else lambda: rows.values
    clouds = []
    for _ in range(_CLOUDS):
        codes = None if rows.codes is None else random.permuted(rows.codes, axis=0)
        cloud = replace(rows, values=draw(), codes=codes)
        clouds.append([_looseness(cloud, k) for k in ks])
    lower = np.mean(clouds, axis=0) - [_looseness(rows, k) for k in ks]
    return float((lower / np.hypot(np.std(clouds, axis=0, ddof=1), _LIKENESS + 1.5 / rows.n)).max())


def _least_score(rows: Rows, ks: list[int], random: np.random.Generator) -> float:
    score = _score(rows, ks, random)
    if score < _WEAK or rows.codes is not None or rows.d < 2 or np.isnan(rows.values).any():
        return score
    along = _principal_components(rows.values, rows.d)
    return min(score, _score(replace(rows, values=along, d=along.shape[1]), ks, random))


def _sample(rows: Rows, fit: Clustering, random: np.random.Generator) -> Rows:
    picked, size = np.flatnonzero(fit.labels >= 0), max(_SAMPLE, _ROWS_PER_CLUSTER * fit.k)
    if rows.weights is not None and np.ptp(rows.weights[picked]):
        shares = rows.weights[picked] / rows.weights[picked].sum()
        size = min(
            size, int(np.count_nonzero(shares)), max(round(1 / np.square(shares).sum()), 2 * fit.k)
        )  # as many as they are worth
        picked = random.choice(picked, size, replace=False, p=shares)
    elif (
        fit.inertia < 0.3 * fit.totss / fit.k**2
    ):  # tighter than one uniform column: keep small groups
        picked = sample_clusters(fit.labels, fit.k, size, random)
    elif len(picked) > size:
        picked = random.choice(picked, size, replace=False)
    own = rows.subset(random.permutation(picked), None)
    values = to_points(own.values) if own.on_sphere else own.measured(own.values)
    if own.on_sphere or (own.d > _MOST_COLUMNS and not np.isnan(values).any()):
        values = _principal_components(values, _MOST_AXES)
    metric = "manhattan" if own.metric == "manhattan" else "euclidean"
    return Rows(
        "X",
        values,
        own.n,
        values.shape[1],
        metric=metric,
        ignore_nan=own.ignore_nan,
        codes=own.codes,
        gamma=own.gamma,
    )


def weigh_evidence(rows: Rows, fit: Clustering) -> Evidence:
    """`fit` is the best cut. The draws have one seed, so the caller's changes the verdict only by
    k.
    """
    if fit.k < 2:
        return Evidence("none", "The rows were not cut, so nothing was compared.")
    if rows.sparse:
        return Evidence(
            "weak", "Sparse rows were not compared with one cloud, so the evidence is weak."
        )
    random = np.random.default_rng(0)
    sample = _sample(rows, fit, random)
    ks = sorted({k for k in (2, fit.k, 2 * fit.k) if k <= max(sample.n // 2, 2)})
    with (
        np.errstate(all="ignore"),
        warnings.catch_warnings(action="ignore", category=RuntimeWarning),
    ):
        deviations = np.nanstd(sample.values, axis=0)
    try:
        score, view = _least_score(sample, ks, random), ""
        if (
            score < _WEAK
            and sample.d > 1
            and deviations.max() > _OTHER_UNITS * np.median(deviations) > 0
        ):
            scaled = replace(sample, values=sample.values / np.where(deviations > 0, deviations, 1))
            score, view = (
                min(_least_score(scaled, [2, 3], random), _CLEAR - 0.1),
                "once standardized, and ",
            )
    except EmptyColumnError:
        return Evidence("weak", "A column has too few values for a comparison with one cloud.")
    grade: Grade = "clear" if score >= _CLEAR else "weak" if score >= _WEAK else "none"
    outcome = f"tighter by {score:.1f} standard deviations" if score > 0 else "no tighter"
    return Evidence(
        grade,
        f"There is {'no' if grade == 'none' else grade} evidence of groups: {view}beside "
        f"{_CLOUDS} single clouds with "
        f"the same columns and correlations, the clusters are {outcome}.",
    )
