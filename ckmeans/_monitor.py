"""Watches a run: its history, and the caller's callback."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans._core import Outcome, exported
from ckmeans._measure.rows import Rows
from ckmeans._result import History

HISTORY_BYTES = 4 * 2**30


@dataclass(frozen=True, eq=False)
class Step:
    """What a callback is given after each iteration."""

    iteration: int
    centers: NDArray[Any]
    inertia: float


def check_history_size(rows: Rows, k: int, max_iter: int) -> None:
    entry = 4 * rows.n + 8 * k * (rows.d + 1)
    if entry * (max_iter + 1) > HISTORY_BYTES:
        raise ValueError(
            f"history=True could take {entry * (max_iter + 1) / 2**30:.1f} GiB with max_iter="
            f"{max_iter}, above the limit of {HISTORY_BYTES // 2**30} GiB; lower max_iter to "
            f"{max(HISTORY_BYTES // entry - 1, 0)}, or record what you need with a callback"
        )


class Monitor:
    def __init__(
        self, rows: Rows, history: bool, callback: Callable[[Step], object] | None
    ) -> None:
        self._rows, self._dtype = rows, rows.dtype
        self._schema = rows.measure.schema
        self._history, self._callback = history, callback
        self._runs: dict[int, list[tuple[bytes, bytes, bytes]]] = {}

    def on_step(
        self,
        start: int,
        best_start: int,
        iteration: int,
        inertia: float,
        centers: bytes,
        withinss: bytes,
        labels: bytes,
    ) -> object:
        inertia *= self._rows.measure.cost_unit
        if self._history:
            self._runs = {key: run for key, run in self._runs.items() if key in (start, best_start)}
            self._runs.setdefault(start, []).append((centers, withinss, labels))
        if not iteration or self._callback is None:
            return False
        shown = exported(self._rows, np.frombuffer(centers)).astype(self._dtype)
        if self._schema is not None:
            shown = self._schema.decode(shown)
        return self._callback(Step(iteration, shown, inertia))

    def history(self, outcome: Outcome) -> History | None:
        """The winning start's steps, numbered as the result is, and ending with the result."""
        if not self._history:
            return None
        steps, order = self._runs[outcome.start], outcome.order
        centers = np.empty((len(steps), *outcome.centers.shape), self._dtype)
        withinss = np.empty((len(steps), outcome.k))
        labels = np.empty((len(steps), len(outcome.labels)), np.int32)
        centers[-1], withinss[-1], labels[-1] = outcome.centers, outcome.withinss, outcome.labels
        numbers = np.full(len(np.frombuffer(steps.pop()[1])) + 1, -1, np.int32)
        numbers[order] = np.arange(outcome.k)
        while steps:  # frees each step as it is copied
            step = steps.pop()
            centers[len(steps)] = exported(self._rows, np.frombuffer(step[0]))[order]
            withinss[len(steps)] = np.frombuffer(step[1])[order] * self._rows.measure.cost_unit
            labels[len(steps)] = numbers[np.frombuffer(step[2], np.int32)]
        return History(centers, labels, withinss)
