"""Serves the core's search over blocks (src_c/api/blocks.c) with the reads that it asks for."""

from __future__ import annotations

import contextlib
import time
from dataclasses import replace
from typing import Any

import numpy as np

from ckmeans import _ckmeans, _core
from ckmeans._base.arguments import STOP_REASONS
from ckmeans._base.errors import warn
from ckmeans._base.progress import Progress
from ckmeans._blocks import sample, tasks
from ckmeans._blocks.blocks import Blocks, mergeable
from ckmeans._calls.running.plan import Plan
from ckmeans._calls.running.run import solve
from ckmeans._diagnose import check
from ckmeans._mistakes import find_mistakes
from ckmeans._monitor import Step

_FROM_SAMPLE, _FROM_SAMPLE_AT_CENTERS, _FROM_CENTERS, _FROM_FIT = range(4)
# A search or a block's sums hold this many copies of the centres, and this many points whatever k
# is. glibc keeps about as many again once they are freed, up to 64 MB.
_CENTER_COPIES, _SPARE_POINTS, _MOST_KEPT = 10, 20, 2**26
_USUAL_READS = {_FROM_CENTERS: 20}  # for the progress bar


def _least_rows(k: int, d: int, is_single_use: bool) -> int:
    """The smallest sample that ends within 3% of the sum in memory. An update mends a part of what
    it lacks, and in many columns the rows' costs vary less."""
    return int(k * np.clip(16384 / d, 36, 96) * (5 / 3 if is_single_use else 1))


class _Server:
    def __init__(self, blocks: Blocks, plan: Plan, start: int, finds_scale: bool) -> None:
        self.blocks, self.plan, self.start, self.finds_scale = blocks, plan, start, finds_scale
        k, d = plan.k, mergeable(blocks.shape).d
        spare = _SPARE_POINTS * 8 * d
        self.for_centers = _CENTER_COPIES * 8 * k * (d + 8) + spare + min(spare, _MOST_KEPT)
        self.centers, self.means, self.scale = np.zeros((k, d)), np.zeros((k, d)), np.ones(d)
        self.weights, self.withinss, self.estimates = np.zeros((3, k))
        self.members, self.donors, self.sizes = np.zeros((3, k), np.int64)
        self.labels: list[Any] = []
        self.n_reads = self.n_steps = 0
        self.began = self.read_began = time.monotonic()
        self.read_time = 0.0
        if plan.given is not None:
            on_sphere = blocks.shape.measure.on_sphere
            self.given = _core.imported(blocks.shape, plan.given) if on_sphere else plan.given
            self.centers[: len(self.given)] = self.given
        self.rescale(blocks.shape.measure.scale)

    def rescale(self, scale: Any) -> None:
        self.blocks.shape.measure = self.blocks.shape.measure._replace(scale=scale)
        self.scale[:] = 1 if scale is None else scale

    def share_done(self) -> float:
        """By the time that a read takes, and the reads that are to come."""
        now, part = time.monotonic(), self.blocks.share_read()
        planned = 1 if self.blocks.is_single_use else _USUAL_READS.get(self.start, 3)
        to_come, spent = max(planned - self.n_reads, self.n_reads // 4), now - self.read_began
        if part and part < 1:
            left = spent / part * (to_come + 1 - part)
        else:  # what cannot be measured is taken to be half done
            left = max(self.read_time, 1) * to_come + max(spent - self.read_time, spent / 4)
        return (now - self.began) / (now - self.began + left)

    def read(self, task: Any, *shared: Any) -> Any:
        self.n_reads, self.read_began = self.n_reads + 1, time.monotonic()
        if (total := self.blocks.reduce(task, *shared)) is None:
            raise ValueError(f"{self.blocks.argument} is empty: it has 0 rows")
        self.read_time = time.monotonic() - self.read_began
        return total

    def check_rows(self, n: int, has_weight: bool) -> None:
        name, k = self.blocks.argument, self.plan.k
        if not has_weight:
            raise ValueError(
                f"{name} has no row to cluster: it is empty, or its weights are all zero"
            )
        if k - self.plan.n_fixed > n:
            raise ValueError(f"k is {k}, above the number of rows of {name} ({n})")

    def draw(self, seed: int, is_at_centers: bool) -> sample.Sample:
        blocks, k = self.blocks, self.plan.k
        recipe = sample.Recipe(
            k,
            seed,
            wanted=_ckmeans.sample_size(k, self.plan.effort),
            least=min(_least_rows(k, blocks.shape.d, blocks.is_single_use), blocks.n or 2**63),
            memory=blocks.memory - self.for_centers,
            is_strict=blocks.is_strict,
            centers=self.centers if is_at_centers else None,
            threads=self.plan.n_threads,
            has_witness=blocks.is_single_use,
        )
        try:
            if blocks.n and not blocks.shape.sparse:
                recipe.size_for([blocks.shape], blocks.n)
            drawn: sample.Sample = self.read(sample.draw, recipe, blocks.share_of, self.finds_scale)
        except sample.ShortOfMemoryError as error:
            raise blocks.too_small(k, self.for_centers + error.args[0]) from None
        self.check_rows(drawn.n, bool(drawn.parts))
        return drawn

    def search_sample(self, k: int, is_repair: bool = False) -> int:
        is_at_centers = is_repair or self.start != _FROM_SAMPLE
        seed = (self.plan.seed - self.n_reads) % 2**64
        drawn = self.draw(seed, is_at_centers)
        rows, self.witness, self.n = drawn.gathered(), drawn.witness, drawn.n
        rows.bound_bytes = int(max(self.blocks.memory / 8, 1))
        self.rescale(rows.measure.scale)
        self.finds_scale, k = False, min(k, rows.n + self.plan.n_fixed)
        given = self.centers[: k if is_at_centers else self.plan.n_fixed]
        quiet = replace(self.plan, callback=None, progress=False, max_iter=300, tol=1e-4)
        method = "multilevel" if is_repair else "auto"
        plan = replace(quiet, k=k, seed=seed, method=method, given=given if len(given) else None)
        found = solve(rows, plan)[0]
        for mistake in (
            () if is_repair else find_mistakes(rows, found.centers, found.labels, self.n)
        ):
            warn(mistake)
        # Repeated centres start as empty clusters, which take any rows that were missed.
        self.centers[:], self.estimates[:] = found.centers[-1], 0
        self.centers[: found.k], self.estimates[: found.k] = found.centers, found.withinss
        self.weights[: found.k], self.k, self.totss = found.weights, found.k, found.totss
        self.n_sampled = rows.n
        return rows.n

    def add_up(self, k: int) -> int:
        self.labels, threads = [], self.plan.n_threads
        sums: tasks.Sums = self.read(
            tasks.add_up, threads, self.centers[:k], self.blocks.keeps_labels
        )
        self.check_rows(int(sums.found.sizes.sum()), bool(sums.members.any()))
        self.means[:k], self.members[:k], self.labels = (
            sums.found.centers,
            sums.members,
            sums.labels,
        )
        for name in ("weights", "withinss", "sizes"):
            getattr(self, name)[:k] = getattr(sums.found, name)
        return sums.digest

    def find_refills(self, k: int) -> int:
        occupants = self.members[:k] + (np.arange(k) < self.plan.n_fixed)
        rows = self.read(tasks.find_refills, self.plan.n_threads, self.centers[:k], occupants).rows
        filled = np.flatnonzero(occupants == 0)[: rows.n]
        self.donors[:] = -1
        self.donors[filled] = _core.label(rows, self.centers[:k], self.plan.n_threads)
        self.means[filled], self.weights[filled] = rows.as_centers(None), rows.weights
        return int(rows.n)

    def exported(self, k: int) -> Any:
        shape = self.blocks.shape
        return (
            _core.exported(shape, self.centers[:k]) if shape.measure.on_sphere else self.centers[:k]
        )

    def show_step(self, k: int) -> int:
        self.n_steps, shape, callback = self.n_steps + 1, self.blocks.shape, self.plan.callback
        inertia = float(self.withinss[:k].sum()) * shape.measure.cost_unit
        return callback is not None and bool(
            callback(Step(self.n_steps, self.exported(k).astype(shape.dtype), inertia))
        )

    def serve(self, request: int, k: int) -> tuple[int, bool]:
        answer = (
            self.search_sample(k, is_repair=request == 1)
            if request < 2
            else (self.add_up, self.find_refills, self.show_step)[request - 2](k)
        )
        return answer, mergeable(self.blocks.shape).dtype is np.float32

    def read_once(self) -> tuple[int, int, float, str]:
        """Centres fit their own sample too well, so other rows estimate the sum."""
        self.search_sample(self.plan.k)
        ends = np.round(np.cumsum(self.weights) / self.weights.sum() * self.n)
        self.sizes[:], self.withinss[:] = np.diff(ends, prepend=0), self.estimates
        if self.n_sampled < self.n and self.witness is not None and self.estimates.any():
            seen = _core.summarize(
                self.witness.gathered(), self.centers[: self.k], self.plan.n_threads
            )
            self.withinss *= seen.inertia / self.estimates.sum()
        return self.k, 1, self.totss, "effort"

    def read_often(self) -> tuple[int, int, float, str]:
        plan, shape = self.plan, mergeable(self.blocks.shape)
        if (
            self.start >= _FROM_CENTERS
            and self.blocks.is_strict
            and self.for_centers > self.blocks.memory
        ):
            raise self.blocks.too_small(plan.k, self.for_centers)
        if self.start >= _FROM_CENTERS and self.finds_scale:
            self.rescale(
                self.read(tasks.measure_columns, plan.n_threads).apply(shape).measure.scale
            )
        names = "centers", "means", "scale", "weights", "withinss", "estimates", "members", "donors"
        status, k, n_iter, totss, stop = _ckmeans.BlockSearch().run(
            self.serve,
            start=self.start,
            metric=shape.measure.constant,
            **{name: getattr(plan, name) for name in ("n_fixed", "effort", "max_iter", "tol")},
            **{name: getattr(self, name) for name in names},
        )
        check(status, shape)
        return k, n_iter, totss, str(STOP_REASONS[stop])


def search(
    blocks: Blocks, plan: Plan, *, is_refresh: bool, finds_scale: bool, title: str
) -> _core.Outcome:
    """Its labels are a list of each block's, if those are kept. The shape gets any new scale."""
    if not plan.is_callers_start:
        start = _FROM_SAMPLE
    elif plan.effort > 1 or blocks.is_single_use:
        start = _FROM_SAMPLE_AT_CENTERS
    else:
        start = _FROM_FIT if is_refresh else _FROM_CENTERS
    own = _Server(blocks, plan, start, finds_scale)
    with Progress(title, own.share_done) if plan.progress else contextlib.nullcontext():
        k, n_iter, totss, stop_reason = (
            own.read_once() if blocks.is_single_use else own.read_often()
        )
    centers, unit = own.exported(k), blocks.shape.measure.cost_unit
    if plan.given is not None:
        centers[: plan.n_fixed] = plan.given[: plan.n_fixed]
    return _core.Outcome(
        centers=centers,
        labels=own.labels,
        sizes=own.sizes[:k].copy(),
        withinss=own.withinss[:k] * unit,
        k=k,
        n_fixed=plan.n_fixed,
        n_iter=n_iter,
        inertia=float(own.withinss[:k].sum() * unit),
        totss=totss * unit,
        method="lloyd" if plan.is_callers_start and plan.effort <= 1 else "multilevel",
        converged=stop_reason in ("tolerance", "effort"),
        stop_reason=stop_reason,
    )
