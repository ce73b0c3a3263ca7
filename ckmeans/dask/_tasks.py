"""What runs on the workers. Nothing that leaves a block grows with its number of rows."""

from __future__ import annotations

import zlib
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ckmeans import _core
from ckmeans._calls.plan import Plan
from ckmeans._calls.run import run
from ckmeans._gate.input import Rows

if TYPE_CHECKING:
    from numpy.typing import NDArray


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
        anchor = self.means[self.weights.argmax()]
        mean: NDArray[np.float64] = anchor + self.weights / (self.weights.sum() or 1) @ (
            self.means - anchor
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
    rows: Rows, block: int, threads: int, centers: NDArray[Any], left_out: list[Costly]
) -> Sums:
    for item in (item for item in left_out if item.block == block):
        rows.weights = _weights(rows)
        equal = (rows.values == item.values).all(axis=1) & (rows.weights == item.weight)
        rows.weights[np.flatnonzero(equal)[:1]] = 0
    found = _core.summarize(rows, centers, threads)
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
        1 if rows.scale is None else rows.scale,
    )


def merge_sums(parts: list[Sums]) -> Sums:
    total = parts[0]
    for part in parts[1:]:
        weights = total.weights + part.weights
        share = (part.weights / np.where(weights > 0, weights, 1))[:, None]
        apart = part.weights.sum() / (weights.sum() or 1) * total.weights.sum()
        total = Sums(
            np.where(share == 1, part.means, total.means + share * (part.means - total.means)),
            weights,
            total.sizes + part.sizes,
            total.members + part.members,
            total.withinss + part.withinss,
            total.totss
            + part.totss
            + apart * float((((part.grand_mean - total.grand_mean) / total.scale) ** 2).sum()),
            hash((total.digest, part.digest)),
            total.scale,
        )
    return total


def find_refills(
    rows: Rows, block: int, threads: int, centers: NDArray[Any], members: NDArray[np.int64]
) -> list[Costly]:
    picks, weights = _core.find_refills(rows, centers, members, threads), _weights(rows)
    return [Costly(block, rows.values[row].copy(), weights[row]) for row in np.sort(picks)]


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
    rows = replace(shape, values=values, n=len(values), weights=weights)
    return [offered[row] for row in _core.find_refills(rows, centers, members, 1)]


class Moments(NamedTuple):
    """Of the columns. `spread` is the root of the mean squared deviation."""

    mean: NDArray[np.float64]
    spread: NDArray[np.float64]
    weight: float
    rows: int


def measure_columns(rows: Rows, block: int, threads: int) -> Moments | None:
    weights = _weights(rows)
    weights[_core.label(rows, np.zeros((1, rows.d)), threads) < 0] = 0  # also reports bad rows
    if not weights.any():
        return None
    values, weights = rows.values[weights > 0].astype(np.float64, copy=False), weights[weights > 0]
    shares, anchor = weights / weights.sum(), values[0].copy()
    values -= anchor
    mean = shares @ values
    values -= mean
    unit = np.maximum(np.maximum(values.max(axis=0), -values.min(axis=0)), np.finfo(float).tiny)
    values /= unit
    spread = np.sqrt(shares @ np.square(values, out=values)) * unit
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


def _drawn_by(plan: Plan) -> NDArray[np.float64] | None:
    return plan.given if plan.is_callers_start else None


def sample(rows: Rows, block: int, threads: int, plan: Plan, sizes: list[int]) -> Rows | None:
    seed = (plan.seed + block + 1) % 2**64
    return _core.sample(rows, plan.k, sizes[block], seed, threads, _drawn_by(plan))


def merge_samples(parts: list[Rows], threads: int, plan: Plan, size: int) -> Rows | None:
    values = np.concatenate([part.values for part in parts])
    weights = np.concatenate([_weights(part) for part in parts])
    rows = replace(parts[0], argument="X", values=values, n=len(values), weights=weights)
    if rows.n <= 2 * size:
        return rows
    return _core.sample(rows, plan.k, size, plan.seed, threads, _drawn_by(plan))


class Draft(NamedTuple):
    """The centres that a sample gave, and what it estimates each cluster to cost."""

    centers: NDArray[np.float64]
    withinss: NDArray[np.float64]


def by_position(centers: NDArray[Any], n_fixed: int) -> NDArray[np.intp]:
    """The fixed centres, and then the others in the order of their coordinates."""
    return np.append(np.arange(n_fixed), n_fixed + np.lexsort(centers[n_fixed:].T[::-1]))


def search_sample(rows: Rows | None, plan: Plan) -> Draft | None:
    if rows is None:
        return None
    k = min(plan.k, rows.n + plan.n_fixed)
    fit = run(rows, replace(plan, k=k, given=None if plan.given is None else plan.given[:k]))[0]
    order = by_position(fit.centers, plan.n_fixed)
    # Repeated centres start as empty clusters, which take any distinct rows that the sample missed.
    missing = (0, plan.k - fit.k)
    return Draft(
        np.pad(fit.centers[order].astype(np.float64), (missing, (0, 0)), "edge"),
        np.pad(fit.withinss[order], missing),
    )
