"""The search over blocks. It holds only k x d numbers, and its decisions are the core's.

1. One read keeps a weighted sample, and the core searches that.
2. The next checks the sample against all rows, and updates the centres.
3. The last gives exact sums and labels.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans import _ckmeans, _core
from ckmeans._base.errors import warn
from ckmeans._base.progress import Progress
from ckmeans._blocks import tasks
from ckmeans._blocks.blocks import Blocks
from ckmeans._blocks.descent import Descent
from ckmeans._calls.running.plan import Plan
from ckmeans._monitor import Step

_MOST_REPAIRS = 8


class _Search:
    def __init__(self, blocks: Blocks, plan: Plan, progress: Progress) -> None:
        self.blocks, self.plan, self.progress = blocks, plan, progress
        self.shape = blocks.shape_only()  # as the caller has the rows
        if self.shape.measure.on_sphere:
            blocks.settings = replace(blocks.settings, as_points=True)
            self.plan = replace(
                plan, given=None if plan.given is None else _core.imported(self.shape, plan.given)
            )
        self.wanted = _ckmeans.sample_size(plan.k, plan.effort)
        self.size = min(self.wanted, blocks.most_sampled(plan.k))

    def no_rows(self) -> ValueError:
        return ValueError(
            f"{self.blocks.argument} has no row to cluster: it is empty, or its weights are all "
            "zero"
        )

    def find_scale(self) -> None:
        self.progress.enter(0.1, self.blocks.share_read)
        moments = self.blocks.reduce(tasks.measure_columns, tasks.merge_moments)
        if moments is None:
            raise self.no_rows()
        self.blocks.settings = self.blocks.settings.with_scale(tasks.scale_of(moments))

    def draft(
        self, finds_scale: bool, repaired: NDArray[np.float64] | None = None, turn: int = 0
    ) -> tasks.Draft:
        """Searches a sample. Centres to be `repaired` draw it by their costs, and start it."""
        blocks, seed = self.blocks, (self.plan.seed - turn) % 2**64
        plan = replace(
            self.plan,
            seed=seed,
            method="auto",
            callback=None,
            progress=False,
            max_iter=300,
            tol=1e-4,
        )
        if repaired is not None:
            plan = replace(plan, given=repaired, method="multilevel")
        self.progress.enter(0.2 if blocks.can_be_read_again else 0.5, blocks.share_read)
        merge = partial(tasks.merge_samples, plan=plan, size=self.size, consumes=blocks.is_local)
        search = partial(
            tasks.search_sample,
            plan=plan,
            keeps_order=self.plan.is_callers_start,
            consumes=blocks.is_local,
        )
        sampling = tasks.sample, merge, plan, blocks.quotas(self.size, plan.k), finds_scale
        if blocks.is_local:
            drawn = blocks.reduce(*sampling)
            self.progress.enter(0.4 if blocks.can_be_read_again else 1)
            draft: tasks.Draft | None = search(drawn)
        else:  # the sample stays on the worker that merged it
            self.progress.enter(0.4)
            draft = blocks.reduce(*sampling, then=search)
        if draft is None:
            raise self.no_rows()
        blocks.settings = blocks.settings.with_scale(draft.scale)
        return draft

    def centers_of(self, draft: tasks.Draft) -> NDArray[np.float64]:
        """Repeated centres start as empty clusters, which take any rows that were missed."""
        centers, draft.centers = draft.centers, np.empty(0)  # k x d may be much of memory
        return np.pad(centers, ((0, self.plan.k - len(centers)), (0, 0)), "edge")

    def start_from(self, draft: tasks.Draft) -> Descent:
        descent = Descent(self.blocks, self.centers_of(draft), self.plan, self.progress)
        # After a sample that memory kept small, the centres follow their rows from block to block.
        is_short = draft.n_sampled < min(self.wanted // 4, draft.n)
        follows = is_short and self.blocks.is_local and len(draft.weights) == self.plan.k
        descent.assign(draft.weights * draft.n_sampled / draft.n if follows else None)
        return descent

    def has_missed(self, descent: Descent, draft: tasks.Draft) -> bool:
        estimates = np.pad(draft.withinss, (0, self.plan.k - len(draft.withinss)))
        return _ckmeans.has_missed(descent.sums.withinss, estimates[descent.order], draft.n_sampled)

    def step(
        self, descent: Descent, draft: tasks.Draft | None, number: int
    ) -> tuple[float, tasks.Draft | None]:
        """Returns the shift, and the draft that the new sums have still to bear out."""
        if draft is None or number > _MOST_REPAIRS or not self.has_missed(descent, draft):
            return descent.iterate(), None
        before = descent.sums.withinss.sum()
        descent.move(descent.sums.means)
        updated = descent.centers.astype(self.blocks.shape_only().dtype)
        draft = self.draft(False, descent.centers, number)
        descent.move(self.centers_of(draft))
        descent.assign()
        if descent.sums.withinss.sum() < before:
            return np.inf, draft
        descent.move(updated)  # nothing was missed, and the sample was too small to know better
        descent.assign()
        return np.inf, None

    def descend(self, descent: Descent, draft: tasks.Draft | None) -> tuple[int, str]:
        """Returns the number of iterations, and why they ended."""
        plan = self.plan
        tolerance = (
            plan.tol * descent.totss / descent.sums.weights.sum() / self.blocks.shape_only().d
        )
        is_budgeted = not plan.is_callers_start and plan.tol > 0
        for n_iter in range(1, plan.max_iter + 1):
            shift, draft = self.step(descent, draft, n_iter)
            inertia = float(descent.sums.withinss.sum())
            centers = _core.exported(self.shape, descent.centers).astype(self.shape.dtype)
            must_end = plan.callback is not None and plan.callback(
                Step(n_iter, centers, inertia * self.shape.measure.cost_unit)
            )
            if shift <= tolerance or (is_budgeted and descent.is_at_rest):
                return n_iter, "tolerance"
            if must_end:
                return n_iter, "callback"
            if draft is not None and self.has_missed(descent, draft):
                continue
            draft = None
            if is_budgeted and not _ckmeans.deserves_a_step(
                n_iter, descent.pending_share(), plan.effort, plan.tol
            ):
                return n_iter, "effort"
        return plan.max_iter, "max_iter"

    def outcome(
        self,
        centers: NDArray[np.float64],
        sizes: Any,
        withinss: Any,
        totss: float,
        n_iter: int,
        stop_reason: str,
    ) -> _core.Outcome:
        unit, none = self.shape.measure.cost_unit, np.empty(0)
        return _core.Outcome(
            None,
            _core.exported(self.shape, centers),
            None,
            sizes,
            none,
            withinss * unit,
            np.empty(0, np.int32),
            none,
            none,
            k=len(centers),
            n_fixed=self.plan.n_fixed,
            n_iter=n_iter,
            inertia=float(withinss.sum() * unit),
            totss=totss * unit,
            method="lloyd" if self.plan.is_callers_start else "multilevel",
            converged=stop_reason in ("tolerance", "effort"),
            stop_reason=stop_reason,
        )

    def check_count(self, n: int) -> None:
        if self.plan.k - self.plan.n_fixed > n:
            raise ValueError(
                f"k is {self.plan.k}, above the number of rows of {self.blocks.argument} ({n})"
            )

    def run(self, finds_scale: bool) -> _core.Outcome:
        draft = None
        if (
            self.plan.given is not None
            and self.plan.is_callers_start
            and self.blocks.can_be_read_again
        ):
            if finds_scale:
                self.find_scale()
            descent = Descent(self.blocks, self.plan.given, self.plan, self.progress)
            descent.assign()
        else:
            draft = self.draft(finds_scale)
            self.check_count(draft.n)
            for mistake in draft.mistakes:
                warn(mistake)
            if not self.blocks.can_be_read_again:
                ends = np.round(np.cumsum(draft.weights) / draft.weights.sum() * draft.n)
                sizes = np.diff(ends, prepend=0).astype(np.int64)
                return self.outcome(draft.centers, sizes, draft.withinss, draft.totss, 1, "effort")
            descent = self.start_from(draft)
        self.check_count(int(descent.sums.sizes.sum()))
        if not descent.sums.members.any():
            raise ValueError("weights must not be all zero")
        n_iter, stop_reason = self.descend(descent, draft)
        descent.settle()
        return self.outcome(
            descent.centers,
            descent.sums.sizes,
            descent.sums.withinss,
            descent.totss,
            n_iter,
            stop_reason,
        )


def search(blocks: Blocks, plan: Plan, *, finds_scale: bool, title: str) -> _core.Outcome:
    """The outcome has no labels. Any scale that was found is left in the blocks' settings."""
    with Progress(title, plan.progress) as progress:
        outcome = _Search(blocks, plan, progress).run(finds_scale)
    blocks.settings = replace(blocks.settings, as_points=False)
    if plan.given is not None:
        outcome.centers[: plan.n_fixed] = plan.given[: plan.n_fixed]
    return outcome
