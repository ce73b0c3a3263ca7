"""What is done with each block, and how the results add up."""

from __future__ import annotations

import zlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans import _core
from ckmeans._blocks.blocks import mergeable
from ckmeans._measure.rows import Rows, concatenated


@dataclass
class Sums:
    """Of the rows that are nearest to each centre."""

    found: _core.Outcome  # its centres are the means
    members: NDArray[np.int64]  # rows of positive weight
    digest: int  # of the labels
    labels: list[NDArray[np.int32]]  # each block's, if they are kept

    def add(self, other: Sums) -> None:
        ours, theirs = self.found, other.found
        ours.weights += theirs.weights
        step = max(2**15 // ours.centers.shape[1], 1)  # a copy of all may be much of the memory
        for some in np.split(held := np.flatnonzero(theirs.weights), range(step, len(held), step)):
            share = (theirs.weights[some] / ours.weights[some])[:, None]
            old, new = ours.centers[some], theirs.centers[some]
            ours.centers[some] = np.where(share == 1, new, old + share * (new - old))
        ours.sizes += theirs.sizes
        ours.withinss += theirs.withinss
        self.members += other.members
        self.digest = hash((self.digest, other.digest)) % 2**62
        self.labels += other.labels


def add_up(rows: Rows, block: int, threads: int, centers: NDArray[Any], keeps_labels: bool) -> Sums:
    found = _core.summarize(mergeable(rows), centers, threads)
    labels, found.labels, found.buffers = found.labels, None, None
    counted = labels if rows.weights is None else labels[rows.weights > 0]
    members = np.bincount(counted + 1, minlength=found.k + 1)[1:]
    return Sums(found, members, zlib.crc32(labels.data), [labels] * keeps_labels)


@dataclass
class Refills:
    """The rows that the empty clusters would take, in turn."""

    rows: Rows
    centers: NDArray[np.float64]
    members: NDArray[np.int64]

    def choose(self, threads: int) -> Refills:
        picks = _core.find_refills(self.rows, self.centers, self.members, threads)
        weights = np.ones(len(picks)) if self.rows.weights is None else self.rows.weights[picks]
        self.rows = self.rows.subset(picks, weights)
        return self

    def add(self, other: Refills) -> None:
        self.rows = concatenated([self.rows, other.rows])
        if self.rows.n:
            self.choose(1)


def find_refills(rows: Rows, block: int, threads: int, *clusters: Any) -> Refills:
    return Refills(mergeable(rows), *clusters).choose(threads)


@dataclass
class Spread:
    """The moments of the columns, from which their scale comes."""

    moments: _core.Moments

    def add(self, other: Spread) -> None:
        self.moments = self.moments.merged(other.moments)

    def apply(self, rows: Rows) -> Rows:
        scale = _core.sample_deviations(*self.moments)
        return replace(rows, measure=rows.measure._replace(scale=scale))


def measure_columns(rows: Rows, block: int, threads: int) -> Spread:
    return Spread(_core.moments(rows, threads))
