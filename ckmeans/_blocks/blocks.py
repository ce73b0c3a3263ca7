"""What the search asks of blocks of rows: to apply a task to each, and add up the results."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ckmeans._calls.running.learn import begin
from ckmeans._calls.running.start import model_of
from ckmeans._gate.places import to_points
from ckmeans._measure.clashes import check_options
from ckmeans._measure.measure import Measure
from ckmeans._measure.rows import Rows


def begin_blocks(function: str, init: Any, fixed: Any, **measuring: Any) -> tuple[Measure, bool]:
    """The measure, and whether its scale is still to be found."""
    model = model_of(init, fixed)
    check_options(function, *model._measure.options if model else ())
    measure, finds_scale = begin(model, **measuring)
    check_options(function, *measure.options)
    return measure, finds_scale


def mergeable(rows: Rows) -> Rows:
    """The rows in a form whose means add up. Places become points of the unit sphere."""
    if rows.measure.on_sphere:
        return replace(rows, values=to_points(rows.values), d=3, measure=rows.measure.of_points())
    return rows


class Blocks(ABC):
    """Each call of `reduce` is one read of all rows."""

    argument = "X"
    shape: Rows  # none of the rows, with their measure and the widest type that has been read
    n: int | None = None  # once it is known
    memory: float  # the bytes that the centres and the sample may take
    # From a block's number and length: about its share of all rows, or more.
    share_of: Callable[[int, int], float]
    is_strict = False  # that memory is a limit, and not only a wish
    is_single_use = keeps_labels = False

    @abstractmethod
    def share_read(self) -> float | None:
        """How far the present read has come, if that is known."""

    @abstractmethod
    def reduce(self, task: Callable[..., Any], *shared: Any) -> Any:
        """Calls `task(rows, block number, *shared)`. Returns the first result, to which `add` has
        joined the others in a fixed order, or None if there is no row."""

    def too_small(self, k: int, needed: float) -> Exception:
        """The error for a strict `memory` that is below what is needed."""
        raise NotImplementedError
