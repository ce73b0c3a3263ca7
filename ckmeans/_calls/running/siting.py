"""Fits of medoids that must have every row in reach, with k given or with the fewest that do."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ckmeans import _core
from ckmeans._calls.running.plan import Plan
from ckmeans._calls.running.run import cover, result_of, run, solve, warn_of_fit
from ckmeans._diagnose import UnreachedError
from ckmeans._limits import NoRoomError, check_met, read_limits
from ckmeans._measure.rows import Rows
from ckmeans._result import Clustering


def _within(plan: Plan) -> str:
    return "by a route" if plan.max_distance is None else f"within {plan.max_distance:g}"


def _beyond_limits(plan: Plan) -> NoRoomError:
    return NoRoomError(
        f"no way was found for {plan.k} medoids to reach every row {_within(plan)} and to meet the "
        "limits; raise k, or widen the limits"
    )


def run_with_k(rows: Rows, plan: Plan) -> Clustering:
    try:
        return warn_of_fit(rows, plan, *run(rows, plan))
    except UnreachedError:
        fixed = plan.given[: plan.n_fixed] if plan.given is not None and plan.n_fixed else None
        fewest = cover(rows, replace(plan, given=fixed), 0)
    if len(fewest) > plan.k:
        raise ValueError(
            f"k is {plan.k}, but no {plan.k} medoids were found that reach every row "
            f"{_within(plan)}; {len(fewest)} would do"
        )
    try:
        return warn_of_fit(rows, plan, *run(rows, replace(plan, given=fewest)))
    except UnreachedError:
        raise _beyond_limits(plan) from None


def run_with_fewest(rows: Rows, plan: Plan, limits: dict[str, Any]) -> Clustering:
    """`plan` has no limits, and the least k that is allowed. Limits may need more medoids than the
    reach does, so their number doubles its steps until it is enough, and is then bisected."""
    given = cover(rows, plan, plan.k)
    is_open = _core.are_kept(rows.sites or rows)
    sites = (
        np.flatnonzero(is_open)
        if plan.candidates is None
        else plan.candidates[is_open[plan.candidates]]
    )
    spare = np.random.default_rng(plan.seed).permutation(np.setdiff1d(sites, given))
    most = min(len(given) + len(spare), int(_core.are_kept(rows).sum()) + plan.n_fixed)
    too_few, step, best = len(given) - 1, 1, None
    while best is None or best[0].k > too_few + 1:
        k = min(too_few + step, most) if best is None else (too_few + best[0].k) // 2
        # Clusters keep their numbers only if the whole start is given.
        own = replace(
            plan, k=k, given=np.append(given, spare)[:k] if plan.is_callers_start else given
        )
        try:
            own = replace(own, limits=read_limits(rows, k, **limits, may_be_empty=plan.n_fixed))
            outcome = solve(rows, own)[0]
            if own.limits is not None and own.limits.are_loads:
                check_met(own.limits, outcome.loads)
            best = own, outcome
        except (NoRoomError, UnreachedError) as error:
            if k == most:
                raise error if isinstance(error, NoRoomError) else _beyond_limits(own) from None
            too_few, step = k, 1 if own.limits is None else 2 * step
    own, outcome = best
    return warn_of_fit(rows, replace(own, k=outcome.k), result_of(rows, own, outcome), outcome)
