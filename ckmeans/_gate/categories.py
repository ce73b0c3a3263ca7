"""Reads a table with categories into numbers and codes, and turns centres back into its values."""

from __future__ import annotations

import numbers
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ckmeans._base.errors import warn
from ckmeans._gate.cells import as_array, is_masked
from ckmeans._gate.factors import Factors, is_missing
from ckmeans._gate.frames import Frame, frame_of
from ckmeans._gate.input import Rows, read_columns
from ckmeans._gate.names import Names, as_one_row, is_numbered, names_of, numbering, positions_in
from ckmeans._gate.sparse import is_sparse

if TYPE_CHECKING:
    from numpy.typing import NDArray

# A column looks like an id if it has at least this many values, and this share of them differ.
_ID_ROWS, _ID_SHARE = 20, 0.9


def table_of(X: Any, argument: str, wanted: Names | None = None) -> tuple[Frame, bool]:
    """X as a frame, and whether it has labels of its own."""
    if is_sparse(X):
        raise TypeError(f"categories do not work on sparse {argument}; pass {argument}.toarray()")
    if (frame := frame_of(as_one_row(X, wanted), argument)) is not None:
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
    if (
        cells.dtype.kind in "iu" and cells.size and not is_masked(cells)
    ):  # narrow columns are quicker to take
        cells = (
            cells.astype(
                np.result_type(*map(np.min_scalar_type, (cells.min(), cells.max()))), copy=False
            )
            if int(cells.max()) < 2**31
            else cells
        )
    columns = cells[None] if cells.ndim == 1 else cells.T
    return Frame(range(len(columns)), columns), False


def _in_order(values: Iterable[Any]) -> list[Any]:
    """An order that does not depend on that of the rows, whatever the types."""

    def key(value: Any) -> tuple[str, Any]:
        if isinstance(value, numbers.Real):
            return "", value
        return type(value).__name__, value if isinstance(value, str | bytes) else str(value)

    return sorted(values, key=key)


def _factorize(frame: Frame, position: int, argument: str) -> Factors:
    try:
        return frame.factorize(position)
    except (TypeError, NotImplementedError) as error:
        raise TypeError(
            f"column {frame.labels[position]!r} of {argument} has type "
            f"{frame.type_name(position)}, "
            f"whose values cannot be categories: {error}"
        ) from error


def _warn_of_doubts(label: Any, n_cells: int, values: list[Any]) -> None:
    if n_cells >= _ID_ROWS and len(values) >= _ID_SHARE * n_cells:
        warn(
            f"column {label!r} has {len(values)} distinct values in {n_cells} rows, "
            "as an id would, "
            "so it says little about which rows are alike; drop it"
        )
    spellings: dict[str, str] = {}
    for text in (value for value in values if isinstance(value, str)):
        if (first := spellings.setdefault(text.strip().casefold(), text)) != text:
            warn(
                f"column {label!r} has categories that differ only in letter case or surrounding "
                f"spaces, such as {first!r} and {text!r}; they count as different"
            )
            return


@dataclass(frozen=True)
class Schema:
    """A table's columns. The core has the numeric ones first, and then the others."""

    names: Names | None
    numbered: bool
    is_category: tuple[bool, ...]
    categories: tuple[list[Any], ...]  # of each such column: the values with codes 1, 2, ...

    @property
    def order(self) -> NDArray[np.intp]:
        """The table's columns in the core's order."""
        return np.argsort(self.is_category, kind="stable")

    def rows(
        self, frame: Frame, positions: list[int], argument: str, found: list[Factors] | None = None
    ) -> Rows:
        """A value that is not among the categories gets a code past theirs."""
        numeric = [at for at, is_one in zip(positions, self.is_category, strict=True) if not is_one]
        others = [at for at, is_one in zip(positions, self.is_category, strict=True) if is_one]
        found = found or [_factorize(frame, at, argument) for at in others]
        values = (
            read_columns(_parsing(frame), numeric, argument)[0]
            if numeric
            else np.empty((len(found[0][0]), 0))
        )
        if values.shape[1] != len(numeric):
            raise TypeError(f"{argument} has a column of vectors; give each coordinate a column")
        if not len(values):
            raise ValueError(f"{argument} is empty: it has 0 rows")
        codes = np.empty(
            (len(others), len(values)),
            np.min_scalar_type(max(map(len, self.categories), default=0) + 1),
        )
        for column, (places, distinct), known in zip(codes, found, self.categories, strict=True):
            code_of = {value: code for code, value in enumerate(known, 1)}
            table = [
                0 if is_missing(value) else code_of.get(value, len(known) + 1) for value in distinct
            ]
            np.take(np.array([*table, 0], codes.dtype), places, out=column, mode="wrap")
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

    def read(self, X: Any, argument: str) -> Rows:
        """Reads another table with the same columns."""
        wanted = numbering(len(self.is_category)) if self.numbered else self.names
        frame, has_labels = table_of(X, argument, wanted)
        positions = positions_in(frame, wanted if has_labels else None, argument)
        if len(positions) != len(self.is_category):
            hint = "; pass a single row as [row]" * (len(positions) == 1)
            raise ValueError(
                f"{argument} has {len(positions)} columns, "
                f"but the fit has {len(self.is_category)}{hint}"
            )
        return self.rows(frame, positions, argument)

    def decode(self, centers: NDArray[np.float64]) -> NDArray[np.object_]:
        """The core's centres in the caller's values, and in the caller's order of columns."""
        decoded, d = np.empty(centers.shape, object), len(self.is_category) - len(self.categories)
        decoded[:, self.order[:d]] = centers[:, :d]
        for at, codes, known in zip(self.order[d:], centers[:, d:].T, self.categories, strict=True):
            decoded[:, at] = np.fromiter(
                (known[int(code) - 1] for code in codes), object, len(codes)
            )
        return decoded

    def of_centers(self, centers: NDArray[np.object_]) -> Schema:
        """The schema that knows only the categories in these centres. No other can match one."""
        columns = centers.T[list(self.is_category)]
        return replace(self, categories=tuple(_in_order(set(column)) for column in columns))

    def encode(self, centers: NDArray[np.object_]) -> NDArray[np.float64]:
        coded, d = centers[:, self.order], len(self.is_category) - len(self.categories)
        for column, known in zip(coded.T[d:], self.categories, strict=True):
            code_of = {value: code for code, value in enumerate(known, 1)}
            column[:] = [code_of[value] for value in column]
        return np.ascontiguousarray(coded, np.float64)


def _parsing(frame: Frame) -> Frame:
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
    if isinstance(categorical, str) and categorical == "auto":
        return tuple(map(frame.holds_categories, range(count)))
    if isinstance(categorical, str) and categorical == "all":
        return (True,) * count
    is_one = isinstance(categorical, str) or not isinstance(categorical, Iterable)
    columns: Iterable[Any] = [categorical] if is_one else categorical
    picked = set()
    for column in columns:
        is_integer = isinstance(column, int | np.integer) and not isinstance(column, bool)
        if not isinstance(column, bool | np.bool_) and column in frame.labels:
            picked |= {at for at, label in enumerate(frame.labels) if label == column}
        elif is_integer and -count <= column < count:
            picked.add(column % count)
        else:
            raise ValueError(
                f"categorical names {column!r}, which is not a column of X or its position"
            )
    return tuple(at in picked for at in range(count))


def read_table(
    X: Any, categorical: Any, init: Any = None
) -> tuple[Rows, NDArray[np.float64] | None]:
    """The rows to fit, and `init` as the core takes it if it is a table of centres."""
    frame, has_labels = table_of(X, "X")
    if not frame.labels:
        raise ValueError("X is empty: it has 0 columns")
    is_category = _pick_categories(frame, categorical)
    positions = np.flatnonzero(is_category).tolist()
    found = [_factorize(frame, at, "X") for at in positions]
    categories = [
        _in_order(value for value in distinct if not is_missing(value)) for _, distinct in found
    ]
    for at, (places, _), known in zip(positions, found, categories, strict=True):
        _warn_of_doubts(frame.labels[at], int(np.count_nonzero(places >= 0)), known)
    schema = Schema(
        names_of(frame), has_labels and is_numbered(frame), is_category, tuple(categories)
    )
    given = None if init is None or isinstance(init, str) else _read_init(schema, init)
    return schema.rows(frame, list(range(len(is_category))), "X", found), given


def _read_init(schema: Schema, init: Any) -> NDArray[np.float64]:
    start = schema.read(init, "init")
    coded = np.hstack(
        [start.values, np.empty((start.n, 0)) if start.codes is None else start.codes]
    )
    if not np.isfinite(coded).all() or not coded[:, start.d :].all():
        raise ValueError("init must have no missing or infinite cells")
    for name, codes, known in zip(
        (start.names or ())[start.d :], coded.T[start.d :], schema.categories, strict=True
    ):
        if codes.max() > len(known):
            raise ValueError(f"init has a category in column {name!r} that X does not have")
    return coded
