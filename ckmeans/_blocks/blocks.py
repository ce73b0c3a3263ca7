"""What the search asks of blocks of rows: to apply a task to each, and merge the results."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from ckmeans._base import arguments
from ckmeans._calls.running.start import check_agrees, model_of
from ckmeans._gate.input import Rows
from ckmeans._gate.metrics import as_places
from ckmeans._gate.names import Names
from ckmeans._gate.places import to_points

# A task is called with a block's rows, its number, the threads that it may use, and what all share.
Task = Callable[..., Any]
Merge = Callable[[list[Any]], Any]


@dataclass(frozen=True)
class Settings:
    """How the rows of every block are read and measured."""

    labels: Names | None  # of the columns to read
    metric: str
    omit_nan: bool
    n_threads: int | None
    scale: Any = None
    width: int | None = None  # a block of missing vectors does not show it
    has_weights: bool = False  # as the last column of each block
    as_points: bool = False  # places become points of the unit sphere, whose means can be merged

    def apply(self, rows: Rows) -> Rows:
        rows = replace(rows, metric=self.metric, omit_nan=self.omit_nan, scale=self.scale)
        if self.metric == "correlation" or self.scale is not None:
            rows.require_dense("a standardized or correlation fit")
        if self.metric == "geographic":
            rows = as_places(rows)
        if self.as_points:
            return replace(rows, values=to_points(rows.values), d=3, metric="cosine", names=None)
        return rows


def read_settings(
    function: str,
    *,
    init: Any,
    fixed: Any,
    metric: Any,
    standardize: Any,
    nan: Any,
    n_threads: int | None,
) -> tuple[Settings, bool]:
    """The settings, and whether the columns' scale is still to be found."""
    metric = arguments.one_of("metric", metric, arguments.FIT_METRICS)
    standardize = arguments.flag("standardize", standardize)
    model, labels, scale = model_of(init, fixed), None, None
    if model is not None:
        if model._has_categories:
            raise TypeError(f"the given fit has categories, which {function} does not take")
        check_agrees(model, None if metric == "euclidean" else metric, standardize)
        metric, labels, scale, standardize = model.metric, model._column_labels, model.scale, False
        nan = "ignore" if model._ignore_nan else "omit" if model._omit_nan else nan
    if metric == "manhattan" or (isinstance(nan, str) and nan == "ignore"):
        raise ValueError(f"{function} cannot be combined with metric='manhattan' or nan='ignore'")
    if standardize and metric != "euclidean":
        raise ValueError(f"standardize=True cannot be combined with metric={metric!r}")
    return Settings(labels, metric, arguments.omits_nan(nan), n_threads, scale), standardize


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
