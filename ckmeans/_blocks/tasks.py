"""What is done with each block, and how the results merge. None grows with the number of rows."""

from __future__ import annotations

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ckmeans import _core
from ckmeans._calls.running.plan import Plan
from ckmeans._calls.running.run import solve
from ckmeans._measure.rows import Rows, concatenated
from ckmeans._mistakes import find_mistakes


def slices(centers: NDArray[Any]) -> list[slice]:
    """The centres a few at a time, since a copy of all may be much of the memory allowed."""
    step = max(2**15 // centers.shape[1], 1)
    return [slice(at, at + step) for at in range(0, len(centers), step)]


@dataclass
class Sums:
    """Per cluster, for given centres. `totss` is about the mean of these rows."""

    means: NDArray[np.float64]
    weights: NDArray[np.float64]
    sizes: NDArray[np.int64]
    members: NDArray[np.int64]  # rows of positive weight
    withinss: NDArray[np.float64]
    totss: float
    digest: int  # of the labels
    scale: Any  # the divisors of the columns, or 1

    @property
    def grand_mean(self) -> NDArray[np.float64]:
        anchor, shares = self.means[self.weights.argmax()], self.weights / (self.weights.sum() or 1)
        mean: NDArray[np.float64] = anchor + sum(
            np.einsum("c,cj->j", shares[some], self.means[some] - anchor)
            for some in slices(self.means)
        )
        return mean


class Costly(NamedTuple):
    """A row that could refill an empty cluster, known by its values since its place may change."""

    block: int
    values: NDArray[Any]
    weight: float


def _weights(rows: Rows) -> NDArray[np.float64]:
    return np.ones(rows.n) if rows.weights is None else rows.weights.copy()


def label(rows: Rows, block: int, threads: int, centers: NDArray[Any]) -> NDArray[np.int32]:
    return _core.label(rows, centers, threads)


def transform(rows: Rows, block: int, threads: int, centers: NDArray[Any]) -> NDArray[Any]:
    return _core.transform(rows, centers, threads)


def add_up(
    rows: Rows,
    block: int,
    threads: int,
    centers: NDArray[Any],
    left_out: list[Costly],
    keep_labels: Callable[[int, Any], None] | None,
) -> Sums:
    for item in (item for item in left_out if item.block == block):
        rows.weights = _weights(rows)
        costs = np.empty(rows.n)
        _core.label(replace(rows, weights=None), item.values[None], threads, costs)
        rows.weights[np.nanargmin(np.where(rows.weights == item.weight, costs, np.inf))] = 0
    found = _core.summarize(rows, centers, threads)
    if keep_labels is not None:
        keep_labels(block, found.labels)
    members = found.sizes
    if rows.weights is not None:
        members = np.bincount(found.labels[rows.weights > 0] + 1, minlength=found.k + 1)[1:]
    return Sums(
        found.centers,
        found.weights,
        found.sizes,
        members,
        found.withinss,
        found.totss,
        zlib.crc32(found.labels.data),
        1 if rows.measure.scale is None else rows.measure.scale,
    )


def merge_sums(parts: list[Sums], consumes: bool) -> Sums:
    total = parts[0] if consumes else replace(parts[0], means=parts[0].means.copy())
    for part in parts[1:]:
        weights = total.weights + part.weights
        share = (part.weights / np.where(weights > 0, weights, 1))[:, None]
        apart = part.weights.sum() / (weights.sum() or 1) * total.weights.sum()
        shift = (part.grand_mean - total.grand_mean) / total.scale
        for some in slices(total.means):
            ours, theirs = total.means[some], part.means[some]
            ours[:] = np.where(share[some] == 1, theirs, ours + share[some] * (theirs - ours))
        total = Sums(
            total.means,
            weights,
            total.sizes + part.sizes,
            total.members + part.members,
            total.withinss + part.withinss,
            total.totss + part.totss + apart * float(np.square(shift).sum()),
            hash((total.digest, part.digest)),
            total.scale,
        )
    return total


def find_refills(
    rows: Rows, block: int, threads: int, centers: NDArray[Any], members: NDArray[np.int64]
) -> list[Costly]:
    picks, weights = _core.find_refills(rows, centers, members, threads), _weights(rows)
    return [
        Costly(block, rows.as_centers(np.array([row]))[0], weights[row]) for row in np.sort(picks)
    ]


def choose_refills(
    parts: list[list[Costly]], shape: Rows, centers: NDArray[Any], members: NDArray[np.int64]
) -> list[Costly]:
    """Applies the core's rule once more, to the rows that the parts offer. Returns them in turn."""
    offered = [item for part in parts for item in part]
    if not offered:
        return []
    values, weights = (
        np.array([item.values for item in offered]),
        np.array([item.weight for item in offered]),
    )
    rows = replace(shape, values=values, n=len(values), weights=weights, row_starts=None)
    return [offered[row] for row in _core.find_refills(rows, centers, members, 1)]


class Moments(NamedTuple):
    """Of the columns. `spread` is the root of the mean squared deviation."""

    mean: NDArray[np.float64]
    spread: NDArray[np.float64]
    weight: float
    rows: int


def measure_columns(rows: Rows, block: int, threads: int) -> Moments | None:
    rows.allow("a plot")
    weights = _weights(rows)
    weights[_core.label(rows, np.zeros((1, rows.d)), threads) < 0] = 0  # also reports bad rows
    if not weights.any():
        return None
    values, weights = rows.values[weights > 0].astype(np.float64, copy=False), weights[weights > 0]
    shares, anchor = weights / weights.sum(), values[0].copy()
    values -= anchor
    mean = np.einsum("i,ij->j", shares, values)  # BLAS would round by its number of threads
    values -= mean
    unit = np.maximum(np.maximum(values.max(axis=0), -values.min(axis=0)), np.finfo(float).tiny)
    values /= unit
    spread = np.sqrt(np.einsum("i,ij,ij->j", shares, values, values)) * unit
    return Moments(anchor + mean, spread, weights.sum(), len(weights))


def merge_moments(parts: list[Moments]) -> Moments:
    total = parts[0]
    for part in parts[1:]:
        share, apart = part.weight / (total.weight + part.weight), part.mean - total.mean
        within = np.hypot(total.spread * np.sqrt(1 - share), part.spread * np.sqrt(share))
        spread = np.hypot(within, apart * np.sqrt(share * (1 - share)))
        total = Moments(
            total.mean + share * apart, spread, total.weight + part.weight, total.rows + part.rows
        )
    return total


def scale_of(moments: Moments) -> NDArray[np.float64]:
    return _core.sample_deviations(*moments)


@dataclass
class Sample:
    """Weighted rows that stand in for `n` rows. `moments` are there if the scale is being found."""

    parts: list[Rows]
    n: int
    moments: Moments | None

    def gathered(self) -> Rows:
        rows = replace(concatenated(self.parts), argument="X")
        return (
            rows
            if self.moments is None
            else replace(rows, measure=rows.measure._replace(scale=scale_of(self.moments)))
        )


def _drawn_by(plan: Plan) -> NDArray[np.float64] | None:
    return plan.given if plan.is_callers_start else None


def sample(
    rows: Rows,
    block: int,
    threads: int,
    plan: Plan,
    quotas: Callable[[int, int], int],
    finds_scale: bool,
) -> Sample:
    moments = measure_columns(rows, block, threads) if finds_scale else None
    if moments is not None:  # the block's own scale is good enough to draw by
        rows = replace(rows, measure=rows.measure._replace(scale=scale_of(moments)))
    seed = (plan.seed + block + 1) % 2**64
    drawn = _core.sample(rows, plan.k, quotas(block, rows.n), seed, threads, _drawn_by(plan))
    return Sample([] if drawn is None else [drawn], rows.n, moments)


def merge_samples(samples: list[Sample], plan: Plan, size: int, consumes: bool) -> Sample:
    """Thins the rows once they are a tenth too many."""
    moments = [one.moments for one in samples if one.moments is not None]
    merged = Sample([], sum(one.n for one in samples), merge_moments(moments) if moments else None)
    for one in samples:  # a worker may have to merge them again, so only a stream's are emptied
        merged.parts += one.parts
        if consumes:
            one.parts.clear()
    if sum(part.n for part in merged.parts) > 1.1 * size:
        seed = (plan.seed + merged.n) % 2**64
        rows = merged.gathered()
        thinned = _core.sample(rows, plan.k, 3 * size // 4, seed, plan.n_threads, _drawn_by(plan))
        merged.parts = [] if thinned is None else [thinned]
    return merged


@dataclass
class Draft:
    """The centres that a sample gave, and what it estimates of all rows."""

    centers: NDArray[np.float64]
    withinss: NDArray[np.float64]
    weights: NDArray[np.float64]
    totss: float
    n_sampled: int
    n: int
    scale: Any
    mistakes: list[str]


def by_position(centers: NDArray[Any], n_fixed: int) -> NDArray[np.intp]:
    """The fixed centres, and then the others in the order of their coordinates."""
    return np.append(np.arange(n_fixed), n_fixed + np.lexsort(centers[n_fixed:].T[::-1]))


def search_sample(
    drawn: Sample | None, plan: Plan, keeps_order: bool, consumes: bool
) -> Draft | None:
    if drawn is None or not drawn.parts:
        return None
    rows = (drawn if consumes else replace(drawn, parts=list(drawn.parts))).gathered()
    k = min(plan.k, rows.n + plan.n_fixed)
    found = solve(rows, replace(plan, k=k, given=None if plan.given is None else plan.given[:k]))[0]
    order = np.arange(found.k) if keeps_order else by_position(found.centers, plan.n_fixed)
    mistakes = find_mistakes(rows, found.centers, found.labels, drawn.n)
    return Draft(
        found.centers[order],
        found.withinss[order],
        found.weights[order],
        found.totss,
        rows.n,
        drawn.n,
        rows.measure.scale,
        mistakes,
    )
