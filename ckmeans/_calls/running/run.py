"""Runs a plan on rows, and turns the outcome into a result with its warnings."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans import _core
from ckmeans._base import arguments
from ckmeans._base.errors import warn, warn_few_distinct, warn_unconverged
from ckmeans._base.progress import Progress
from ckmeans._calls.running.plan import Plan
from ckmeans._ckmeans import Call
from ckmeans._diagnose import check
from ckmeans._limits import check_met
from ckmeans._measure.digests import digests_of
from ckmeans._measure.rows import Rows
from ckmeans._mistakes import find_mistakes
from ckmeans._monitor import Monitor
from ckmeans._result import Clustering, History, Prototypes
from ckmeans._result_1d import Clustering1D


def showing_progress(
    call: Call, title: str, is_shown: bool
) -> contextlib.AbstractContextManager[None]:
    if not is_shown:
        return contextlib.nullcontext()
    share_done = np.zeros(1)
    call.report_to(share_done)
    return Progress(title, lambda: float(share_done[0]))


def solve(rows: Rows, plan: Plan) -> tuple[_core.Outcome, History | None]:
    """Fit, and return the core's outcome as it is."""
    call = _core.prepare(rows, plan.n_threads)
    given = (
        None if plan.given is None or rows.measure.has_medoids else _core.imported(rows, plan.given)
    )
    call.start(arguments.INITS.index(plan.init), given, plan.seed)
    if rows.measure.has_medoids:
        call.choose_among(
            plan.given, None if plan.n_fixed == plan.k and rows.reached is None else plan.candidates
        )
        call.keep_within(plan.max_distance or 0)
    call.fix(plan.n_fixed)
    call.refine(
        method=arguments.METHODS.index(plan.method),
        n_init=plan.n_init,
        max_iter=plan.max_iter,
        tol=plan.tol,
        effort=plan.effort,
    )
    if plan.limits is not None:
        plan.limits.impose(call, rows)
    call.batches(plan.batch_size, plan.reassignment_ratio)
    outcome = _core.Outcome.allocate(rows, plan.k)
    outcome.n_fixed = plan.n_fixed
    monitor = Monitor(rows, plan.history, plan.callback)
    if plan.history or plan.callback is not None:
        call.watch(monitor.on_step, plan.history)
    with showing_progress(
        call, "kmedoids" if rows.measure.has_medoids else "kmeans", plan.progress
    ):
        if rows.measure.has_medoids:
            outcome.medoids = np.empty(plan.k, np.int64)
            outcome.collect(call.kmedoids(outcome.buffers, outcome.medoids), rows)
        else:
            outcome.collect(call.kmeans(plan.k, outcome.buffers), rows)
    if given is not None and plan.given is not None:  # the way back from the core may round them
        outcome.centers[: plan.n_fixed] = plan.given[: plan.n_fixed]
    return outcome, monitor.history(outcome)


def result_of(
    rows: Rows,
    plan: Plan,
    outcome: _core.Outcome,
    kind: type[Clustering] = Clustering,
    **fields: Any,
) -> Clustering:
    if rows.measure.schema is not None or rows.measure.timeline is not None:
        kind = Clustering1D if rows.measure.schema is None else Prototypes
    if plan.candidates is not None:
        fields["_candidates"] = np.array(
            [plan.candidates.astype(np.uint64), digests_of(rows.sites or rows, plan.candidates)]
        )
    if (sites := rows.sites) is not None:
        is_plain = rows.measure.schema is None and not rows.measure.is_matrix
        fields["_sites"] = sites.as_centers(None) if is_plain else np.empty((sites.n, 0))
    if plan.limits is not None:
        fields["offsets"] = outcome.offsets
    loads = outcome.loads if plan.limits is not None and plan.limits.are_loads else None
    return kind._from_outcome(
        rows,
        outcome,
        seed=plan.seed,
        loads=loads,
        _limits=plan.limits,
        _max_distance=plan.max_distance,
        **fields,
    )


def run(rows: Rows, plan: Plan) -> tuple[Clustering, _core.Outcome]:
    """Fit, without warnings."""
    outcome, history = solve(rows, plan)
    return result_of(rows, plan, outcome, history=history), outcome


def warn_of_outcome(rows: Rows, plan: Plan, fit: Clustering) -> None:
    if fit.k < plan.k:
        coarse = rows.measure.normalises and fit.centers.dtype == np.float32
        cause = " at the precision of float32, which float64 may improve" if coarse else ""
        if rows.measure.is_matrix or plan.candidates is not None or rows.sites is not None:
            cause = " among the possible medoids that any row would choose"
        warn_few_distinct(fit.k, plan.k, cause=cause)
    if fit.stop_reason == "max_iter" and not plan.is_one_step:
        warn_unconverged(plan.max_iter)


def run_and_warn(rows: Rows, plan: Plan, *, checks_columns: bool = True) -> Clustering:
    return warn_of_fit(rows, plan, *run(rows, plan), checks_columns=checks_columns)


def warn_of_fit(
    rows: Rows, plan: Plan, fit: Clustering, outcome: _core.Outcome, *, checks_columns: bool = True
) -> Clustering:
    if plan.limits is not None and fit.loads is not None:
        check_met(plan.limits, fit.loads)
    warn_of_outcome(rows, plan, fit)
    for mistake in find_mistakes(rows, outcome.centers, outcome.labels) if checks_columns else ():
        warn(mistake)
    return fit


def cover(rows: Rows, plan: Plan, enough: int) -> NDArray[np.int64]:
    """Few medoids that have every row in reach, found from the plan's given ones."""
    call = _core.prepare(rows, plan.n_threads)
    call.start(0, None, plan.seed)
    call.choose_among(plan.given, plan.candidates)
    call.keep_within(plan.max_distance or 0)
    call.fix(plan.n_fixed)
    call.refine(method=0, n_init=1, max_iter=1, tol=0, effort=plan.effort)
    medoids, count = np.empty((rows.sites or rows).n, np.int64), np.zeros(1, np.int64)
    check(call.cover(enough, medoids, count), rows)
    return medoids[: count[0]].copy()


def draw_start(rows: Rows, plan: Plan) -> NDArray[Any]:
    call = _core.prepare(rows, plan.n_threads)
    call.start(arguments.INITS.index(plan.init), _core.aligned(plan.given), plan.seed)
    centers, found = np.empty((plan.k, rows.d)), np.zeros(1, np.int64)
    check(call.initial_centers(centers, found), rows)
    return centers[: found[0]].astype(rows.dtype)
