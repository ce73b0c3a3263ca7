"""Fits for several k: a given list of them, or as many as it takes to find the best."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ckmeans._calls.running.plan import Plan
from ckmeans._calls.running.run import run
from ckmeans._measure.rows import Rows
from ckmeans._result import Clustering

# Scores fits that come in the order of k. Higher is better; NaN where it is not defined.
Score = Callable[[Sequence[Clustering]], Any]

# The search for one more cluster starts near its goal, and so gets this share of the usual effort.
_WARM_EFFORT = 0.3
# A quick look gets this share. Looks are this factor apart, and go at least this far if the rows
# allow.
_QUICK_EFFORT, _WIDENING, _LEAST_REACH = 0.15, 1.45, 200
_FEW_ROWS_REACH = 80
# For a score of the curve's bend: after one this high, looks go only so many times further.
_PLAIN_BEND, _PAST_A_PLAIN_BEND = 0.6, 5
# A bend between two looks shows at neither in full. At most this many more looks search for one.
_LOOKS_BETWEEN = 8


def is_exact(rows: Rows, plan: Plan) -> bool:
    is_column = rows.width == rows.d == 1 and rows.has_columns and rows.measure.has_units
    return is_column and not rows.measure.has_medoids and plan.method in ("auto", "optimal")


def _start_at(fit: Clustering, rows: Rows) -> Any:
    return fit._centers_for(rows) if fit.medoids is None else fit.medoids


def fit_after(rows: Rows, plan: Plan, previous: Clustering | None) -> Clustering:
    """A fit for plan.k that starts from one with fewer clusters, and so does not end above it."""
    if previous is None or is_exact(rows, plan):
        return run(rows, plan)[0]
    warm = replace(plan, given=_start_at(previous, rows))
    searches = plan.method in ("auto", "swap", "multilevel") and plan.init == "k-means++"
    share = _WARM_EFFORT if plan.k == previous.k + 1 else 1
    fit = run(rows, replace(warm, effort=plan.effort * share) if searches else plan)[0]
    if fit.inertia > previous.inertia:  # adding centres, and then descending, cannot end above it
        fit = run(
            rows,
            warm
            if plan.method == "hartigan" or fit.medoids is not None
            else replace(warm, method="lloyd"),
        )[0]
    return fit


def sweep(rows: Rows, ks: Sequence[int], plan: Plan) -> Iterator[Clustering]:
    """Fit ascending ks. Ends after a fit that falls short of its k for lack of distinct rows."""
    previous = None
    for k in ks:
        fit = fit_after(rows, replace(plan, k=k), previous)
        if previous is None or fit.k > previous.k:
            yield fit
        if fit.k < k:
            return
        previous = fit


def look_past(rows: Rows, plan: Plan, last: Clustering) -> Iterator[Clustering]:
    """A few quick fits with more clusters than this one."""
    quick = replace(
        plan,
        effort=plan.effort * _QUICK_EFFORT,
        n_init=1,
        history=False,
        callback=None,
        progress=False,
    )
    for k in sorted({math.ceil(factor * last.k) for factor in (1.5, 3)}):
        if last.k < k <= _reach(int(last.sizes.sum())) and last.inertia > 0:
            last = fit_after(rows, replace(quick, k=k), last)
            yield last


def _reach(n: int) -> int:
    """Past this, clusters have too few rows for their scores to mean much."""
    return max(int(1.5 * math.sqrt(n)), min(n // 2, _FEW_ROWS_REACH)) if n > 6 else max(n - 1, 1)


class Hunt:
    """Widens k in steps with quick fits, then narrows in on the best with full ones."""

    def __init__(self, rows: Rows, plan: Plan, score: Score, *, by_bend: bool) -> None:
        self._rows, self._plan, self._score, self._by_bend = rows, plan, score, by_bend
        self._fits: dict[int, Clustering] = {}

    def _try(self, k: int, share: float) -> Clustering:
        below = max((other for other in self._fits if other < k), default=None)
        plan = replace(self._plan, k=k, effort=self._plan.effort * share)
        fit = fit_after(self._rows, plan, None if below is None else self._fits[below])
        if fit.k not in self._fits or fit.inertia < self._fits[fit.k].inertia:
            self._fits[fit.k] = fit
        return fit

    def _best(self, *, looks_between: bool = False) -> tuple[int, float]:
        """The best k and its score. A bend between two looks gives each of them about half."""
        ks = sorted(self._fits)
        scores = np.array(self._score([self._fits[k] for k in ks]), np.float64)
        if looks_between:
            steps = np.where(np.diff(ks) > 1, np.diff(np.log(ks)), 0) / math.log(_WIDENING)
            scores *= 1 + np.maximum(np.append(steps, 0), np.append(0, steps))
        at = int(np.where(np.isnan(scores), -np.inf, scores).argmax())
        return ks[at], float(scores[at])

    def _is_far_enough(self, k: int) -> bool:
        if k < 4 * _PAST_A_PLAIN_BEND:
            return False
        best, score = self._best()
        is_plain = self._by_bend and score > _PLAIN_BEND
        return k >= (_PAST_A_PLAIN_BEND * best if is_plain else max(_LEAST_REACH, 2 * best))

    def _widen(self) -> Iterator[Clustering]:
        yield (fit := self._try(1, 1))
        k, reach = 1, _reach(int(fit.sizes.sum()))
        while fit.k == k and fit.inertia > 0 and k < reach and not self._is_far_enough(k):
            k = min(max(k + 1, round(k * _WIDENING)), reach)
            yield (fit := self._try(k, _QUICK_EFFORT))

    def run(self) -> Iterator[Clustering]:
        """Yields each fit as it is made."""
        yield from self._widen()
        thorough = {1}
        for turn in itertools.count():
            looks_between = self._by_bend and turn < _LOOKS_BETWEEN
            best = self._best(looks_between=looks_between)[0]
            below = max((k for k in self._fits if k < best), default=best)
            above = min((k for k in self._fits if k > best), default=best)
            if max(best - below, above - best) > 1:
                k = (below + best + 1) // 2 if best - below > above - best else (best + above) // 2
            elif rough := {below, best, above} - thorough:
                k = min(rough)
            else:
                return
            thorough.add(k)
            yield (fit := self._try(k, 1))
            if fit.k < k:
                return

    def fits(self) -> list[Clustering]:
        """In the order of k, without any quick fit that a smaller k has since beaten."""
        kept: list[Clustering] = []
        for k in sorted(self._fits):
            if not kept or self._fits[k].inertia <= kept[-1].inertia:
                kept.append(self._fits[k])
        return kept


def refit(rows: Rows, plan: Plan, fits: list[Clustering]) -> dict[int, Clustering]:
    """The fits that are returned, up to the k that the recorded rows can fill.

    A quick look, or a fit of spread rows, may be a poor one of these, so each is searched anew.
    """
    refits: dict[int, Clustering] = {}
    previous = None
    for fit in fits:
        own = run(rows, replace(plan, k=fit.k))[0]
        if not is_exact(rows, plan):
            carried = replace(
                plan, k=fit.k, given=_start_at(fit, rows), method="auto", effort=1, n_init=1
            )
            own = min(own, run(rows, carried)[0], key=lambda one: one.inertia)
        if previous is not None and own.inertia > previous.inertia:
            own = fit_after(rows, replace(plan, k=fit.k), previous)
        if own.k < fit.k:
            break
        refits[fit.k] = previous = own
    return refits
