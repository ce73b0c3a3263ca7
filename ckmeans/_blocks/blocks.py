"""What the search asks of blocks of rows: to apply a task to each, and merge the results."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from ckmeans._calls.running.learn import begin
from ckmeans._calls.running.start import model_of
from ckmeans._gate.places import to_points
from ckmeans._measure.clashes import check_options
from ckmeans._measure.measure import Measure
from ckmeans._measure.rows import Rows

# A task is called with a block's rows, its number, the threads that it may use, and what all share.
Task = Callable[..., Any]
Merge = Callable[[list[Any]], Any]


@dataclass(frozen=True)
class Settings:
    """How the rows of every block are read and measured."""

    measure: Measure
    n_threads: int | None
    has_weights: bool = False  # as the last column of each block
    as_points: bool = False  # places become points of the unit sphere, whose means can be merged

    @property
    def scale(self) -> Any:
        return self.measure.scale

    def with_scale(self, scale: Any) -> Settings:
        return replace(self, measure=self.measure._replace(scale=scale))

    def apply(self, rows: Rows) -> Rows:
        if self.as_points:
            return replace(
                rows, values=to_points(rows.values), d=3, measure=self.measure.of_points()
            )
        return replace(rows, measure=self.measure)


def read_settings(
    function: str, *, init: Any, fixed: Any, n_threads: int | None, **measuring: Any
) -> tuple[Settings, bool]:
    """The settings, and whether the columns' scale is still to be found."""
    model = model_of(init, fixed)
    check_options(function, *model._measure.options if model else ())
    measure, finds_scale = begin(model, **measuring)
    check_options(function, *measure.options)
    return Settings(measure, n_threads), finds_scale


class Blocks(ABC):
    """Each call of `reduce` is one read of all rows."""

    argument = "X"
    settings: Settings
    _shape: Rows
    can_be_read_again = True
    is_local = False  # the blocks are taken in turn, in this process
    # Is called with a block's number and labels, if they are to be kept.
    keep_labels: Callable[[int, Any], None] | None = None

    def shape_only(self) -> Rows:
        """Rows without values, against which centres can be checked."""
        return self.settings.apply(self._shape)

    def share_read(self) -> float | None:
        """How far the present read has come, if that is known."""
        return None

    @abstractmethod
    def most_sampled(self, k: int) -> int:
        """The rows that memory allows in a sample."""

    @abstractmethod
    def quotas(self, size: int, k: int) -> Callable[[int, int], int]:
        """For a sample of this size: from a block's number and length, the rows to draw from it."""

    @abstractmethod
    def reduce(
        self,
        task: Task,
        merge: Merge,
        *shared: Any,
        then: Callable[[Any], Any] | None = None,
        follow: Callable[[Any], None] | None = None,
    ) -> Any:
        """The merged results, or None if there is no row. They merge in an order that is fixed.

        `then` is applied to that where it was merged. Between blocks that are taken in turn,
        `follow` is shown the result so far.
        """
