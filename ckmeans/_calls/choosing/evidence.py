"""Whether rows are more than one cloud. It is one test: their clusters must be tighter than
those of single clouds that are as like them as one cloud can be. Tighter means a lower inertia, or
fewer rows on the borders.

Categories keep their frequencies in those clouds, and are independent. A box seen askew is no cloud
of that kind, so clouds are also drawn along the principal axes, and the rows must beat both.
Nor is the simplex that shares of a whole fill, so those must beat such a cloud too.
UNPaC (Helgeson, Vock and Bair, 2021) is the nearest published method.
"""

from __future__ import annotations

import math
import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ckmeans import _core
from ckmeans._base.options import Grade
from ckmeans._calls.choosing.clouds import cloud_like, shares_like
from ckmeans._calls.choosing.criteria import sample_clusters
from ckmeans._calls.running.plan import Plan
from ckmeans._calls.running.run import solve
from ckmeans._diagnose import EmptyColumnError
from ckmeans._gate.places import to_points
from ckmeans._measure.rows import Rows
from ckmeans._result import Clustering

# The benchmark `verdicts` questions these. A score is in standard deviations of the clouds' own, to
# which `_LIKENESS` is added, since no model of a cloud is exact.
_WEAK, _CLEAR, _LIKENESS = 2.3, 7.0, 0.015
_BORDER = 0.2  # its width, as a share of the way between two centres
_OTHER_UNITS = 10  # a column this many times wider than most may hide groups in the others
_CLOUDS, _EFFORT = 9, 0.1
_SAMPLE, _ROWS_PER_CLUSTER = 1500, 12
_MOST_COLUMNS, _MOST_AXES = 32, 12


class Evidence(NamedTuple):
    grade: Grade
    sentence: str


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
    """The logarithms of the inertia over `totss`, and of the share of rows on a border."""
    found = solve(rows, Plan(k=k, seed=0, effort=_EFFORT, n_threads=1))[0]
    on_border = 1.0
    if not rows.measure.is_mixed and found.k > 1:
        pairs, costs = _core.label_several(rows, found.centers, 2, 1)
        apart = np.square(found.centers[pairs[:, 0]] - found.centers[pairs[:, 1]]).sum(axis=1)
        on_border = float(np.mean(costs[:, 1] - costs[:, 0] < _BORDER * apart))
    return [
        math.log(max(found.inertia / (found.totss or 1), 1e-12)),
        math.log(on_border + 2 / math.sqrt(rows.n)) / 3,
    ]


def _score(rows: Rows, ks: list[int], random: np.random.Generator, draw: Any = None) -> float:
    """By how many standard deviations the rows' clusters are tighter than those of the clouds."""
    draw = draw or (cloud_like(rows.values, random) if rows.d else lambda: rows.values)
    clouds = []
    for _ in range(_CLOUDS):
        codes = None if rows.codes is None else random.permuted(rows.codes, axis=0)
        cloud = replace(rows, values=draw(), codes=codes)
        clouds.append([_looseness(cloud, k) for k in ks])
    lower = np.mean(clouds, axis=0) - [_looseness(rows, k) for k in ks]
    return float((lower / np.hypot(np.std(clouds, axis=0, ddof=1), _LIKENESS + 1.5 / rows.n)).max())


def _least_score(rows: Rows, ks: list[int], random: np.random.Generator) -> float:
    score = _score(rows, ks, random)
    if score >= _WEAK and (draw := shares_like(rows.values, random)) is not None:
        score = min(score, _score(rows, ks, random, draw))
    if score < _WEAK or rows.codes is not None or rows.d < 2 or np.isnan(rows.values).any():
        return score
    along = _principal_components(rows.values, rows.d)
    return min(score, _score(replace(rows, values=along, d=along.shape[1]), ks, random))


def _pick_rows(rows: Rows, fit: Clustering, random: np.random.Generator) -> NDArray[np.intp]:
    labelled, size = np.flatnonzero(fit.labels >= 0), max(_SAMPLE, _ROWS_PER_CLUSTER * fit.k)
    if rows.weights is not None and np.ptp(rows.weights[labelled]):
        shares = rows.weights[labelled] / rows.weights[labelled].sum()
        effective_size = max(round(1 / np.square(shares).sum()), 2 * fit.k)  # after Kish
        size = min(size, int(np.count_nonzero(shares)), effective_size)
        return random.choice(labelled, size, replace=False, p=shares)
    # Clusters far tighter than the k parts of one uniform column may include small, far groups.
    if fit.inertia < 0.3 * fit.totss / fit.k**2:
        return sample_clusters(fit.labels, fit.k, size, random)
    return random.choice(labelled, size, replace=False) if len(labelled) > size else labelled


def _sample(rows: Rows, fit: Clustering, random: np.random.Generator) -> Rows:
    """Some of the rows, without weights, in the units in which the fit measured them."""
    own = rows.subset(random.permutation(_pick_rows(rows, fit, random)), None)
    measure = own.measure
    values = to_points(own.values) if measure.has_places else measure.measured(own.values)
    if measure.has_places or (own.d > _MOST_COLUMNS and not np.isnan(values).any()):
        values = _principal_components(values, _MOST_AXES)
    return replace(Rows.of(values, measure.of_measured()), codes=own.codes)


def weigh_evidence(rows: Rows, fit: Clustering) -> Evidence:
    """`fit` is the best cut. All draws here have one seed, so only its k can move the verdict."""
    if fit.k < 2:
        return Evidence("none", "The rows were not cut, so nothing was compared.")
    if not rows.has_columns:
        kind = "Sparse rows" if rows.sparse else "Distances"
        return Evidence(
            "weak", f"{kind} were not compared with one cloud, so the evidence is weak."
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
        f"{_CLOUDS} single clouds with the same columns and correlations, the clusters are "
        f"{outcome}.",
    )
