"""Reads a table with categories into numbers and codes, and turns centres back into its values."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans._gate import matching
from ckmeans._gate.cells import as_array, is_masked
from ckmeans._gate.factors import Factors
from ckmeans._gate.frames import Frame, frame_of
from ckmeans._gate.input import Rows, read_columns
from ckmeans._gate.names import Names, as_one_row, is_numbered, names_of, numbering, positions_in
from ckmeans._gate.sparse import is_sparse


class Positions(tuple[int, ...]):
    """Integers in `categorical` that are positions, even if they are also labels."""


def table_of(X: Any, argument: str, wanted: Names | None = None) -> tuple[Frame, bool]:
    """X as a frame, and whether it has labels of its own."""
    if is_sparse(X):
        raise TypeError(f"categories do not work on sparse {argument}; pass {argument}.toarray()")
    if (frame := frame_of(as_one_row(X, wanted), argument, wanted)) is not None:
        return frame, True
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
    return Frame(range(len(columns)), columns), False


def _factorize(frame: Frame, position: int, argument: str) -> Factors:
    try:
        places, values = frame.factorize(position)
        hash(tuple(values[:1]))  # a list cannot be a category
        return places, values
    except (TypeError, NotImplementedError) as error:
        raise TypeError(
            f"column {frame.labels[position]!r} of {argument} has type "
            f"{frame.type_name(position)}, whose values cannot be categories: {error}"
        ) from error


@dataclass(frozen=True)
class Schema:
    """A table's columns. The core has the numeric ones first, and then the others."""

    names: Names | None
    numbered: bool
    is_category: tuple[bool, ...]
    categories: tuple[list[Any], ...]  # of each such column: the values with codes 1, 2, ...
    seen: tuple[matching.Seen, ...] | None = None  # by a fit, against which new tables are checked

    @property
    def order(self) -> NDArray[np.intp]:
        """The table's columns in the core's order."""
        return np.argsort(self.is_category, kind="stable")

    @cached_property
    def remembered(self) -> tuple[matching.Seen, ...]:
        return tuple(map(matching.remember, self.categories))

    def _match(self, j: int, found: Factors, column: str) -> list[int]:
        codes = matching.match(found[1], self.categories[j], column)
        if self.seen is not None:
            matching.check_against_fit(found, codes, self.categories[j], self.seen[j], column)
        return codes

    def rows(
        self, frame: Frame, positions: list[int], argument: str, found: list[Factors] | None = None
    ) -> Rows:
        """A value that is not among the categories gets a code past theirs."""
        numeric = [at for at, is_one in zip(positions, self.is_category, strict=True) if not is_one]
        others = [at for at, is_one in zip(positions, self.is_category, strict=True) if is_one]
        found = found or [_factorize(frame, at, argument) for at in others]
        values = (
            read_columns(as_numbers_where_possible(frame), numeric, argument)[0]
            if numeric
            else np.empty((len(found[0][0]), 0))
        )
        if values.shape[1] != len(numeric):
            raise TypeError(f"{argument} has a column of vectors; give each coordinate a column")
        codes = np.empty(
            (len(others), len(values)),
            np.min_scalar_type(max(map(len, self.categories), default=0) + 1),
        )
        for j, at in enumerate(others):
            table = self._match(j, found[j], f"column {frame.labels[at]!r} of {argument}")
            np.take(np.array([*table, 0], codes.dtype), found[j][0], out=codes[j], mode="wrap")
        labels = self.names or numbering(len(positions))
        return Rows(
            argument,
            values.astype(np.float64, copy=False),
            len(values),
            len(numeric),
            tuple(labels[at] for at in self.order),
            codes=np.ascontiguousarray(codes.T) if others else None,
            ignore_nan=True,
            schema=self,
            numbered=self.numbered,
        )

    def locate(self, X: Any, argument: str) -> tuple[Frame, list[int]]:
        """Another table with the same columns, and where they are in it."""
        wanted = numbering(len(self.is_category)) if self.numbered else self.names
        frame, has_labels = table_of(X, argument, wanted)
        positions = positions_in(frame, wanted if has_labels else None, argument)
        if not has_labels and len(positions) == 1 and not len(frame.cells(0)):  # as [] is
            positions *= len(self.is_category)
        if len(positions) != len(self.is_category):
            hint = "; pass a single row as [row]" * (len(positions) == 1)
            raise ValueError(
                f"{argument} has {len(positions)} columns, but the fit has "
                f"{len(self.is_category)}{hint}"
            )
        return frame, positions

    def read(self, X: Any, argument: str) -> Rows:
        return self.rows(*self.locate(X, argument), argument)

    def read_whole(self, X: Any, argument: str) -> Rows:
        """As `read`, but new values become categories, so that they differ from each other too."""
        frame, positions = self.locate(X, argument)
        others = [at for at, is_one in zip(positions, self.is_category, strict=True) if is_one]
        found, categories = [_factorize(frame, at, argument) for at in others], []
        for j, (at, known) in enumerate(zip(others, self.categories, strict=True)):
            codes = self._match(j, found[j], f"column {frame.labels[at]!r} of {argument}")
            new = [one for one, code in zip(found[j][1], codes, strict=True) if code > len(known)]
            categories.append(known + matching.categories_of(new))
        whole = replace(self, categories=tuple(categories), seen=None)
        return whole.rows(frame, positions, argument, found)

    def decode(self, centers: NDArray[np.float64]) -> NDArray[np.object_]:
        """The core's centres in the caller's values, and in the caller's order of columns."""
        decoded, d = np.empty(centers.shape, object), len(self.is_category) - len(self.categories)
        decoded[:, self.order[:d]] = centers[:, :d]
        for at, codes, known in zip(self.order[d:], centers[:, d:].T, self.categories, strict=True):
            decoded[:, at] = np.fromiter(
                (known[int(code) - 1] if code else None for code in codes), object, len(codes)
            )
        return decoded

    def of_centers(self, centers: NDArray[np.object_]) -> Schema:
        """The schema that knows only the categories in these centres. No other can match one."""
        columns = centers.T[list(self.is_category)]
        return replace(
            self, categories=tuple(matching.in_order(set(column) - {None}) for column in columns)
        )

    def encode(self, centers: NDArray[np.object_]) -> NDArray[np.float64]:
        coded, d = centers[:, self.order], len(self.is_category) - len(self.categories)
        for column, known in zip(coded.T[d:], self.categories, strict=True):
            is_present = np.array([value is not None for value in column])  # a medoid may have gaps
            column[is_present] = matching.match(column[is_present].tolist(), known, "a centre")
            column[~is_present] = 0
        return np.ascontiguousarray(coded, np.float64)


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


def _pick_categories(frame: Frame, categorical: Any) -> tuple[bool, ...]:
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


def read_table(
    X: Any, categorical: Any, centers: dict[str, Any], like: Schema | None = None
) -> tuple[Rows, dict[str, NDArray[np.float64]]]:
    """The rows to fit, and each argument that is a table of `centers` as the core takes it.

    With `like`, the columns and their kinds are those of an earlier fit.
    """
    if like is None:
        frame, has_labels = table_of(X, "X")
        columns = list(range(len(frame.labels)))
    else:
        frame, columns = like.locate(X, "X")
    if not frame.labels:
        raise ValueError("X is empty: it has 0 columns")
    if like is None:
        numbered = has_labels and is_numbered(frame)
        like = Schema(names_of(frame), numbered, _pick_categories(frame, categorical), ())
    positions = [at for at, is_one in zip(columns, like.is_category, strict=True) if is_one]
    found = [_factorize(frame, at, "X") for at in positions]
    categories = [matching.categories_of(distinct) for _, distinct in found]
    was_guessed = isinstance(categorical, str) and categorical == "auto"
    for at, own, known in zip(positions, found, categories, strict=True):
        is_guess = was_guessed and not frame.is_category(at)
        matching.warn_of_doubts(frame.labels[at], own, known, is_guess)
    schema, coded = replace(like, categories=tuple(categories), seen=None), {}
    for argument, table in centers.items():
        schema, coded[argument] = _read_centers(schema, table, argument)
    rows = schema.rows(frame, columns, "X", found)
    if not rows.n:
        raise ValueError("X is empty: it has 0 rows")
    return rows, coded


def _read_centers(schema: Schema, table: Any, argument: str) -> tuple[Schema, NDArray[np.float64]]:
    """A category that only a centre has is added to the schema, and matches no row."""
    start = replace(schema, seen=(None,) * len(schema.categories)).read_whole(table, argument)
    coded = np.hstack(
        [start.values, np.empty((start.n, 0)) if start.codes is None else start.codes]
    )
    if not start.n or not np.isfinite(coded).all() or not coded[:, start.d :].all():
        raise ValueError(f"{argument} must have some centres, and no missing or infinite cells")
    return start.schema, coded
