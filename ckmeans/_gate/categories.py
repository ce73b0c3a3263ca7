"""Reads a table with categories into numbers and codes, and turns centres back into its values."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ckmeans._gate import matching
from ckmeans._gate.cells import as_array, is_masked
from ckmeans._gate.dates import Timeline, dates_in
from ckmeans._gate.factors import Factors
from ckmeans._gate.frames import Frame, frame_of
from ckmeans._gate.names import Names, as_one_row
from ckmeans._gate.numbers import read_columns
from ckmeans._gate.sparse import is_sparse

# A "text" is a category whose spellings are one. The core has "ordered" and "date" as numbers.
KINDS = ("number", "category", "text", "ordered", "date")


class Positions(tuple[int, ...]):
    """Integers in `categorical` that are positions, even if they are also labels."""


def table_of(X: Any, argument: str, wanted: Names | None = None) -> Frame:
    if is_sparse(X):
        raise TypeError(f"categories do not work on sparse {argument}; pass {argument}.toarray()")
    if (frame := frame_of(as_one_row(X, wanted), argument, wanted)) is not None:
        return frame
    cells = np.array(X, object) if isinstance(X, list | tuple) else as_array(X, argument)
    if (
        cells.ndim == 1
        and cells.dtype.kind == "O"
        and any(isinstance(row, list | tuple) for row in cells)
    ):
        raise ValueError(f"{argument} must be rectangular, with rows of equal length")
    if cells.ndim not in (1, 2):
        raise ValueError(f"{argument} must have 1 or 2 dimensions, but its shape is {cells.shape}")
    if cells.dtype.kind in "iu" and cells.size and not is_masked(cells):
        # Narrow columns are quicker to take.
        cells = (
            cells.astype(
                np.result_type(*map(np.min_scalar_type, (cells.min(), cells.max()))), copy=False
            )
            if int(cells.max()) < 2**31
            else cells
        )
    columns = cells[None] if cells.ndim == 1 else cells.T
    frame = Frame(range(len(columns)), columns)
    frame.has_labels = False
    return frame


def factors_of(frame: Frame, position: int, argument: str) -> Factors:
    try:
        places, values = frame.factorize(position)
        hash(tuple(values[:1]))  # a list cannot be a category
        return places, values
    except (TypeError, NotImplementedError) as error:
        raise TypeError(
            f"column {frame.labels[position]!r} of {argument} has type "
            f"{frame.type_name(position)}, whose values cannot be categories: {error}"
        ) from error


class Column(NamedTuple):
    """`values` has the categories with the codes 1, 2, ..., or the ordered ones in their order."""

    kind: str = "number"
    values: list[Any] = []  # noqa: RUF012
    seen: matching.Seen = None  # by a fit, against which new tables are checked
    timeline: Timeline | None = None
    has_variants: bool = False  # some of its texts were respelled

    @property
    def is_coded(self) -> bool:
        return self.kind in ("category", "text")

    def codes(self, found: Factors, name: str, *, grows: bool) -> tuple[NDArray[Any], Column]:
        """A new value becomes a category if the column `grows`, or else gets the next code."""
        column, spelled = self, found[1]
        if self.kind == "text":
            found = matching.respell(found, self.values)
        table = matching.match(found[1], self.values, name)
        matching.check_against_fit(found, table, self.values, self.seen, name)
        new = [one for one, code in zip(found[1], table, strict=True) if code > len(self.values)]
        if new and self.kind == "ordered":
            raise ValueError(f"{name} has {new[0]!r}, which has no place in the fit's order")
        if grows:
            values, is_respelled = self.values + matching.categories_of(new), found[1] != spelled
            column = Column(self.kind, values, has_variants=self.has_variants or is_respelled)
            table = matching.match(found[1], values, name)
        codes = np.array([*table, 0], np.min_scalar_type(len(column.values) + 1))
        return np.take(codes, found[0], mode="wrap"), column

    def numbers(self, frame: Frame, at: int, argument: str) -> NDArray[Any]:
        name = f"column {frame.labels[at]!r} of {argument}"
        if self.kind == "ordered":
            ranks = self.codes(factors_of(frame, at, argument), name, grows=False)[0]
            return np.where(ranks > 0, ranks, np.nan)
        if self.timeline is None:
            return frame.numbers(at, argument)
        dated = dates_in(frame, at)
        if dated is not None and dated.values.dtype.kind == self.timeline.origin.dtype.kind:
            return self.timeline.ticks(dated.values)
        if not matching.categories_of(factors_of(frame, at, argument)[1]):  # all are missing
            return np.full(len(frame.cells(at)), np.nan)
        raise TypeError(f"{name} must hold {self.timeline.origin.dtype}, as in the fit")

    def encode(self, cells: NDArray[np.object_]) -> NDArray[np.float64]:
        if self.timeline is not None:
            return self.timeline.ticks(np.array(cells.tolist(), self.timeline.origin.dtype))
        if self.kind == "number":
            return cells.astype(np.float64)
        spelled = list(cells)
        if self.kind == "text":
            spelled = matching.respell((np.arange(len(cells)), spelled), self.values)[1]
        codes = np.array(matching.match(spelled, self.values, "a centre"), np.float64)
        return codes if self.is_coded else np.where(codes > 0, codes, np.nan)

    def decode(self, cells: NDArray[np.float64]) -> list[Any]:
        """A medoid may have missing cells."""
        if self.timeline is not None:
            dates = self.timeline.dates(np.nan_to_num(cells))
            return [None if gap else own for own, gap in zip(dates, np.isnan(cells), strict=True)]
        if self.kind == "number":
            return list(cells.tolist())
        return [self.values[int(code) - 1] if code > 0 else None for code in cells]


@dataclass(frozen=True)
class Schema:
    """A table's columns. The core has the numbers first, and then the codes."""

    columns: tuple[Column, ...]

    @cached_property
    def order(self) -> NDArray[np.intp]:
        """The table's columns in the core's order."""
        return np.argsort([column.is_coded for column in self.columns], kind="stable")

    @property
    def categories(self) -> list[list[Any]]:
        return [column.values for column in self.columns if column.is_coded]

    @cached_property
    def _remembered(self) -> list[matching.Seen]:
        return [matching.remember(own.values) if own.is_coded else None for own in self.columns]

    def read(
        self, frame: Frame, positions: list[int], argument: str, *, grows: bool
    ) -> tuple[NDArray[np.float64], NDArray[Any] | None, Schema]:
        """The numbers, any codes, and the schema that those codes belong to."""
        columns, codes = list(self.columns), []
        for j, at in enumerate(positions):
            if columns[j].is_coded:
                found, name = factors_of(frame, at, argument), frame.labels[at]
                own, columns[j] = columns[j].codes(
                    found, f"column {name!r} of {argument}", grows=grows
                )
                codes.append(own)
        others = [(own, at) for own, at in zip(columns, positions, strict=True) if not own.is_coded]
        if not others:
            values = np.empty((len(codes[0]), 0))
        elif all(own.kind == "number" for own, _ in others):
            numeric = [at for _, at in others]
            values = read_columns(as_numbers_where_possible(frame), numeric, argument)[0]
        else:
            values = np.column_stack([own.numbers(frame, at, argument) for own, at in others])
        if values.shape[1] != len(others):
            raise TypeError(f"{argument} has a column of vectors; give each coordinate a column")
        schema = Schema(tuple(columns)) if grows else self
        return values.astype(float, copy=False), np.column_stack(codes) if codes else None, schema

    def decode(self, centers: NDArray[np.float64]) -> NDArray[np.object_]:
        """The core's centres in the caller's values, and in the caller's order of columns."""
        decoded = np.empty(centers.shape, object)
        for at, cells in zip(self.order, centers.T, strict=True):
            decoded[:, at] = np.fromiter(self.columns[at].decode(cells), object, len(cells))
        return decoded

    def encode(self, centers: NDArray[np.object_]) -> NDArray[np.float64]:
        return np.column_stack([self.columns[at].encode(centers[:, at]) for at in self.order])

    def of_centers(self, centers: NDArray[np.object_], seen: Any = None) -> Schema:
        """The schema that knows only the categories in these centres. No other can match one."""
        parts = zip(self.columns, centers.T, seen or self._remembered, strict=True)
        return Schema(
            tuple(
                own._replace(values=matching.in_order(set(cells) - {None}), seen=remembered)
                if own.is_coded
                else own
                for own, cells, remembered in parts
            )
        )

    def emptied(self) -> Schema:
        """The same kinds of column, with their categories still to be learnt."""
        return Schema(tuple(Column(own.kind) if own.is_coded else own for own in self.columns))


def as_numbers_where_possible(frame: Frame) -> Frame:
    """An array of strings can hold its numbers only as text."""
    if type(frame) is not Frame or not all(
        frame.cells(at).dtype.kind in "US" for at in range(len(frame.labels))
    ):
        return frame
    columns = []
    for at in range(len(frame.labels)):
        try:
            columns.append(frame.cells(at).astype(np.float64))
        except ValueError:
            columns.append(frame.cells(at))
    return Frame(frame.labels, columns)


def pick_categories(frame: Frame, categorical: Any) -> tuple[bool, ...]:
    count = len(frame.labels)
    labels = [] if isinstance(categorical, Positions) else frame.labels
    if isinstance(categorical, str) and categorical == "auto":
        return tuple(map(frame.holds_categories, range(count)))
    if isinstance(categorical, str) and categorical == "all":
        return (True,) * count
    is_one = isinstance(categorical, str) or not isinstance(categorical, Iterable)
    columns: Iterable[Any] = [categorical] if is_one else categorical
    picked = set()
    for column in columns:
        is_integer = isinstance(column, int | np.integer) and not isinstance(column, bool)
        if not isinstance(column, bool | np.bool_) and column in labels:
            picked |= {at for at, label in enumerate(frame.labels) if label == column}
        elif is_integer and -count <= column < count:
            picked.add(column % count)
        else:
            raise ValueError(
                f"categorical names {column!r}, which is not a column of X or its position"
            )
    return tuple(at in picked for at in range(count))


def kind_of_column(frame: Frame, at: int, *, is_category: bool, has_ranks: bool) -> Column:
    """With `has_ranks`, ordered categories and dates count as numbers."""
    if has_ranks and (levels := frame.levels(at)) is not None:
        return Column("ordered", levels)
    if is_category:
        return Column("category" if frame.is_category(at) else "text")
    dated = dates_in(frame, at) if has_ranks else None
    return Column() if dated is None else Column("date", timeline=Timeline.of(dated))
