"""Lloyd's algorithm over blocks, with the core's rule for empty clusters."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans._base.progress import Progress
from ckmeans._blocks import tasks
from ckmeans._blocks.blocks import Blocks
from ckmeans._calls.running.plan import Plan

# Of the time that is left, for the progress bar. From the caller's centres there are many reads,
# and from those of a sample there are two.
_SHARE_OF_A_STEP, _SHARES_OF_READS = 0.1, (0.5, 0.95)


class Descent:
    """The centres, and the sums of the rows that are nearest to each."""

    sums: tasks.Sums
    averaged: int | None = None  # the digest of the labels whose means the centres are

    order: NDArray[np.intp]  # where the centres were before the last assignment

    def __init__(
        self, blocks: Blocks, centers: NDArray[np.float64], plan: Plan, progress: Progress
    ) -> None:
        self.blocks, self.centers, self.n_fixed = blocks, centers, plan.n_fixed
        self.keep_order, self.progress = plan.is_callers_start, progress
        self.scale = 1 if blocks.settings.scale is None else blocks.settings.scale
        self._n_reads = 0
        self.move(centers)

    def _add_up(self, left_out: list[tasks.Costly], follow: Any = None) -> tasks.Sums:
        self._n_reads += 1
        share = _SHARE_OF_A_STEP if self.keep_order else _SHARES_OF_READS[self._n_reads > 1]
        self.progress.enter(share, self.blocks.share_read)
        shared = self.centers, left_out, self.blocks.keep_labels
        sums: tasks.Sums | None = self.blocks.reduce(
            tasks.add_up,
            partial(tasks.merge_sums, consumes=self.blocks.is_local),
            *shared,
            follow=follow,
        )
        if sums is None:
            raise ValueError(f"{self.blocks.argument} is empty: it has 0 rows")
        return sums

    def assign(self, priors: NDArray[np.float64] | None = None) -> None:
        """With `priors`, the centres follow their rows from block to block, as if each began with
        that weight. Only the means of such a read are of use."""
        self.order = np.arange(len(self.centers))
        if not self.keep_order:
            self.order = tasks.by_position(self.centers, self.n_fixed)
            self.centers = self.centers[self.order]
        vars(self).pop("sums", None)  # frees their means first
        follow = None
        if priors is not None:
            follow = partial(
                self._follow,
                self.centers.astype(self.blocks.shape_only().dtype),
                priors[self.order],
            )
        self.sums = self._add_up([], follow)

    def _follow(self, start: NDArray[Any], priors: NDArray[np.float64], sums: tasks.Sums) -> None:
        """Moves the centres in place, where the next block finds them."""
        shares = sums.weights / np.maximum(sums.weights + priors, np.finfo(float).tiny)
        for some in tasks.slices(self.centers):
            self.centers[some] = self._as_centers(
                start[some] + shares[some, None] * (sums.means[some] - start[some]), some
            )

    def _as_centers(self, means: NDArray[np.float64], some: slice) -> NDArray[np.float64]:
        shape = self.blocks.shape_only()
        centers = shape.measure._replace(scale=None).measured(means).astype(shape.dtype)
        centers[: max(self.n_fixed - some.start, 0)] = np.nan
        # A fixed centre stays put, and so does one whose rows' directions cancel.
        return np.where(np.isnan(centers), self.centers[some], centers)

    def move(self, means: NDArray[np.float64]) -> float:
        """Makes valid centres of the means, and returns the summed squared shift."""
        moved, shift = np.empty_like(self.centers), 0.0
        for some in tasks.slices(moved):
            moved[some] = self._as_centers(means[some], some)
            shift += self._squares(moved[some] - self.centers[some]).sum()
        self.centers = moved
        return float(shift)

    @property
    def is_at_rest(self) -> bool:
        return self.sums.digest == self.averaged

    @property
    def occupants(self) -> NDArray[np.int64]:
        """As in the core, a fixed centre counts as one more row."""
        return self.sums.members + (np.arange(len(self.centers)) < self.n_fixed)

    def refills(self) -> dict[int, tasks.Costly]:
        """The row that each empty cluster takes."""
        members = self.occupants
        empty = np.flatnonzero(members == 0).tolist()
        if not empty:
            return {}
        choose = partial(
            tasks.choose_refills,
            shape=self.blocks.shape_only(),
            centers=self.centers,
            members=members,
        )
        offered = self.blocks.reduce(tasks.find_refills, choose, self.centers, members)
        return dict(zip(empty, choose([offered]), strict=False))

    def _squares(self, differences: NDArray[np.float64]) -> NDArray[np.float64]:
        differences /= self.scale
        squares: NDArray[np.float64] = np.square(differences, out=differences).sum(axis=1)
        return squares

    def pending_share(self) -> float:
        """The share of the sum that moving the centres to their means would take off."""
        means, inertia = self.sums.means, self.sums.withinss.sum()
        lengths: Any = 1
        if self.blocks.shape_only().measure.normalises:
            lengths = np.maximum(np.linalg.norm(means, axis=1), np.finfo(float).tiny)
            means = means / lengths[:, None]
        gains = self.sums.weights * lengths * self._squares(means - self.centers)
        return float(gains[self.n_fixed :].sum() / inertia) if inertia else 0

    def place(self, refills: dict[int, tasks.Costly], *, to_means: bool = False) -> float:
        means = self.sums.means if to_means else self.centers.copy()
        for cluster, item in refills.items():
            means[cluster] = item.values
        shift = self.move(means)
        del means
        self.assign()
        return shift

    def iterate(self) -> float:
        if self.is_at_rest:  # the same rows, whose means might round otherwise
            return 0
        refills = self.refills()
        self.averaged = None if refills else self.sums.digest
        if refills:
            self.sums = self._add_up(list(refills.values()))
        return self.place(refills, to_means=True)

    def settle(self) -> None:
        """Fills the clusters that the last assignment left empty, or drops them if nothing can."""
        for _ in self.centers:
            if not (refills := self.refills()):
                break
            self.place(refills)
        if not self.occupants.all():
            self.centers = self.centers[self.occupants > 0]
            self.assign()

    @property
    def totss(self) -> float:
        if not self.blocks.shape_only().measure.normalises:
            return self.sums.totss
        return max(
            2 * float(self.sums.weights.sum() * (1 - np.linalg.norm(self.sums.grand_mean))), 0
        )
