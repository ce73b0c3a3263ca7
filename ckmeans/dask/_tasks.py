"""What runs on the workers. Nothing that leaves a block grows with its number of rows."""

from __future__ import annotations

import zlib
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ckmeans import _core
from ckmeans._criteria import measured
from ckmeans._fit import Plan, draw_start, run
from ckmeans._input import Rows

if TYPE_CHECKING:
    from numpy.typing import NDArray

_ROUGH_ROWS_PER_CENTER = 20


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

    @property
    def grand_mean(self) -> NDArray[np.float64]:
        anchor = self.means[self.weights.argmax()]
        mean: NDArray[np.float64] = anchor + self.weights / (self.weights.sum() or 1) @ (
            self.means - anchor
        )
        return mean


class Costly(NamedTuple):
    """A row that could refill an empty cluster. These sort costliest first, then in row order."""

    minus_cost: float
    block: int
    row: int
    label: int
    values: tuple[float, ...]


def _weights(rows: Rows) -> NDArray[np.float64]:
    return np.ones(rows.n) if rows.weights is None else rows.weights.copy()


def label(rows: Rows, block: int, threads: int, centers: NDArray[Any]) -> NDArray[np.int32]:
    return _core.label(rows, centers, threads)


def transform(rows: Rows, block: int, threads: int, centers: NDArray[Any]) -> NDArray[Any]:
    return _core.transform(rows, centers, threads)


def add_up(
    rows: Rows, block: int, threads: int, centers: NDArray[Any], left_out: list[Costly]
) -> Sums:
    if own := [item.row for item in left_out if item.block == block]:
        rows.weights = _weights(rows)
        rows.weights[own] = 0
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
            + apart * float(((part.grand_mean - total.grand_mean) ** 2).sum()),
            hash((total.digest, part.digest)),
        )
    return total


def _costs(
    rows: Rows, centers: NDArray[Any], threads: int
) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
    squares = np.empty(rows.n)
    labels = _core.label(rows, centers, threads, squares)
    return labels, np.where(labels >= 0, squares * _weights(rows), 0)


def find_costliest(
    rows: Rows, block: int, threads: int, centers: NDArray[Any], members: NDArray[np.int64]
) -> list[Costly]:
    """One distinct row for each empty cluster, from clusters that can spare one."""
    labels, costs = _costs(rows, centers, threads)
    costs[members[labels] < 2] = 0
    found: list[Costly] = []
    while len(found) < (members == 0).sum() and costs.max() > 0:
        row = int(costs.argmax())
        values = measured(rows, rows.values[row : row + 1])[0]
        found.append(Costly(-costs[row], block, row, int(labels[row]), tuple(values)))
        fellows = np.flatnonzero(labels == labels[row])
        costs[fellows[(rows.values[fellows] == rows.values[row]).all(axis=1)]] = 0
    return found


def merge_costliest(parts: list[list[Costly]], count: int) -> list[Costly]:
    distinct: dict[tuple[float, ...], Costly] = {}
    for item in sorted(item for part in parts for item in part):
        distinct.setdefault(item.values, item)
    return list(distinct.values())[:count]


def sketch(rows: Rows, block: int, threads: int, plan: Plan, size: int) -> Rows | None:
    """At most `size` weighted rows whose sum of squares stands in for that of the block.

    Rows are drawn by their share of the cost of a rough clustering and of their cluster's weight,
    so that small, distant groups are kept, and are weighted by the inverse of that chance.
    """
    random, weights = np.random.default_rng([plan.seed, block, rows.n]), _weights(rows)
    if rows.omit_nan:
        weights[np.isnan(rows.values).any(axis=1)] = 0
    if not weights.any():
        return None
    if rows.n <= size:
        _core.label(rows, np.arange(1.0, rows.d + 1)[None], threads)  # reports bad rows by block
        return rows.subset(np.flatnonzero(weights), weights[weights > 0])
    weights_share = weights / weights.sum()
    few = rows.subset(random.choice(rows.n, _ROUGH_ROWS_PER_CENTER * plan.k, p=weights_share), None)
    try:
        rough = draw_start(few, replace(plan, init="k-means++", n_threads=threads))
    except ValueError:
        draw_start(rows, replace(plan, k=1))  # the same error, with the row's place in the block
        raise
    labels, costs = _costs(rows, rough, threads)
    clusters = np.bincount(labels + 1, weights)
    balanced = weights / np.where(clusters > 0, clusters, 1)[labels + 1]
    chances = weights_share + balanced / balanced.sum() + costs / (costs.sum() or 1)
    chances /= chances.sum()
    picked, copies = np.unique(random.choice(rows.n, size, p=chances), return_counts=True)
    return rows.subset(picked, copies * weights[picked] / (size * chances[picked]))


def merge_sketches(parts: list[Rows], threads: int, plan: Plan, size: int) -> Rows | None:
    values = np.concatenate([part.values for part in parts])
    weights = np.concatenate([_weights(part) for part in parts])
    return sketch(
        replace(parts[0], argument="X", values=values, n=len(values), weights=weights),
        0,
        threads,
        plan,
        size,
    )


def search_sketch(rows: Rows | None, plan: Plan) -> NDArray[np.float64] | None:
    if rows is None:
        return None
    return run(rows, replace(plan, k=min(plan.k, rows.n)))[0].centers.astype(np.float64)
