"""One view of everything that has named columns."""

from __future__ import annotations

import contextlib
import enum
import re
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans._gate import arrow
from ckmeans._gate.cells import RaggedError, as_array, as_numbers, is_instance, spread_vectors
from ckmeans._gate.factors import Factors, factorize
from ckmeans._gate.pairing import index_of, paired
from ckmeans._gate.spelling import advice_on
from ckmeans._gate.streams import collected

_UNNAMED_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__")
_CATEGORY_KINDS = (str, bytes, bool, np.bool_, enum.Enum)


class Frame:
    """Labelled columns, each in the form that its library has. These are NumPy's."""

    has_labels = True  # false if they are only the positions of an array's columns

    def __init__(self, labels: Sequence[Any], columns: Any, *, is_series: bool = False) -> None:
        # pandas.NA, which get_dummies makes a label, cannot be compared.
        self.labels = [str(one) if type(one).__name__ == "NAType" else one for one in labels]
        self.is_series, self._columns = is_series, columns

    def column(self, position: int) -> Any:
        return self._columns[position]

    def type_name(self, position: int) -> str:
        return str(self.column(position).dtype)

    def is_category(self, position: int) -> bool:
        """Whether the type says that the values are codes, even if they are numbers."""
        return False

    def is_text(self, position: int) -> bool:
        """Whether the type is for text or truth values, whatever `cells` makes of them."""
        return self.column(position).dtype.kind in "bUST"

    def levels(self, position: int) -> list[Any] | None:
        """The values of an ordered categorical type, in their order."""
        return None

    def fields(self, position: int) -> list[str]:
        """The names of the parts of a column of structs."""
        return []

    def cells(self, position: int) -> NDArray[Any]:
        """A column as an array, of two dimensions if its cells are vectors."""
        cells: NDArray[Any] = self.column(position)
        return cells

    def numbers(self, position: int, argument: str) -> NDArray[Any]:
        label = self.labels[position]
        try:
            if self.is_category(position) or self.fields(position):
                raise TypeError
            cells = spread_vectors(self.cells(position), f"column {label!r} of {argument}")
            return as_numbers(cells, argument)
        except RaggedError:
            raise
        except (TypeError, ValueError) as error:
            advice = "drop that column"
            if fields := self.fields(position):
                field = "values" if "values" in fields else fields[-1]  # as Spark ML names it
                advice = f"select the field that holds the numbers, such as {field!r}"
            else:
                with contextlib.suppress(TypeError, ValueError, NotImplementedError):
                    advice = advice_on(np.asarray(self.cells(position)))
            raise TypeError(
                f"{argument} must hold numbers, but its column {label!r} has type "
                f"{self.type_name(position)}; {advice}"
            ) from error

    def holds_categories(self, position: int) -> bool:
        """Whether a column is of text, truth values or a categorical type."""
        if self.is_category(position) or self.is_text(position):
            return True
        cells = np.asarray(self.cells(position))
        if cells.dtype.kind != "O":
            return cells.dtype.kind in "bUST"
        return any(issubclass(kind, _CATEGORY_KINDS) for kind in set(map(type, cells.flat)))

    def factorize(self, position: int) -> Factors:
        return factorize(self.cells(position))

    def zone(self, position: int) -> Any:
        """The time zone of a column whose type has one. `cells` gives its times in UTC."""
        return None

    def block(self, positions: list[int]) -> NDArray[Any] | None:
        """Several columns of numbers at once, if there is a quick way."""
        return None


class _Pandas(Frame):
    def __init__(self, labels: Sequence[Any], columns: Any, *, is_series: bool = False) -> None:
        super().__init__(labels, columns, is_series=is_series)
        self._taken: dict[int, Any] = {}  # taking a column costs more than reading a small one

    def column(self, position: int) -> Any:
        if position not in self._taken:
            self._taken[position] = self._columns.iloc[:, position]
        return self._taken[position]

    def _in_arrow(self, position: int) -> Frame:
        return _Arrow([None], [self.column(position).array.__arrow_array__()])

    def factorize(self, position: int) -> Factors:
        column = self.column(position)
        if hasattr(column.dtype, "pyarrow_dtype"):
            return self._in_arrow(position).factorize(0)
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biu":
            return factorize(np.asarray(column))
        numbers, values = column.array.factorize()
        return numbers, [
            value.item() if isinstance(value, np.number | np.bool_) else value
            for value in values.astype(object)
        ]

    def is_category(self, position: int) -> bool:
        kind = self.column(position).dtype
        if hasattr(kind, "pyarrow_dtype"):
            return self._in_arrow(position).is_category(0)
        return is_instance(kind, "pandas", "CategoricalDtype")

    def is_text(self, position: int) -> bool:
        is_string = is_instance(self.column(position).dtype, "pandas", "StringDtype")
        return is_string or super().is_text(position)

    def levels(self, position: int) -> list[Any] | None:
        kind = self.column(position).dtype
        if hasattr(kind, "pyarrow_dtype"):
            return self._in_arrow(position).levels(0)
        return kind.categories.tolist() if getattr(kind, "ordered", False) else None

    def fields(self, position: int) -> list[str]:
        is_arrow = hasattr(self.column(position).dtype, "pyarrow_dtype")
        return self._in_arrow(position).fields(0) if is_arrow else []

    def zone(self, position: int) -> Any:
        kind = self.column(position).dtype
        return getattr(getattr(kind, "pyarrow_dtype", kind), "tz", None)

    def cells(self, position: int) -> NDArray[Any]:
        column = self.column(position)
        kind = column.dtype.kind
        if isinstance(column.dtype, np.dtype):
            return np.asarray(column)
        if kind in "biuf":
            narrow = kind == "f" and getattr(column.dtype, "itemsize", 8) <= 4
            return np.asarray(
                column.to_numpy(np.float32 if narrow else np.float64, na_value=np.nan)
            )
        if hasattr(column.dtype, "pyarrow_dtype"):
            return self._in_arrow(position).cells(0)
        if kind in "Mm":
            unit = getattr(column.dtype, "unit", "s")
            return np.asarray(
                column.to_numpy(
                    f"{kind}8[{unit}]", na_value=np.array("NaT", f"{kind}8[{unit}]")[()]
                )
            )
        return np.asarray(column.to_numpy(object))

    def block(self, positions: list[int]) -> NDArray[Any] | None:
        whole = positions == list(range(len(self.labels)))
        frame = self._columns if whole else self._columns.iloc[:, positions]
        types = set(frame.dtypes)
        if not all(isinstance(one, np.dtype) and one.kind in "biuf" for one in types):
            return None
        narrow = all(one.kind == "f" and one.itemsize <= 4 for one in types)
        return np.ascontiguousarray(frame.to_numpy(np.float32 if narrow else np.float64))


class _Polars(Frame):
    def is_category(self, position: int) -> bool:
        return is_instance(self.column(position).dtype, "polars", "Categorical", "Enum")

    def is_text(self, position: int) -> bool:
        return is_instance(self.column(position).dtype, "polars", "String", "Boolean", "Binary")

    def levels(self, position: int) -> list[Any] | None:
        kind = self.column(position).dtype
        return kind.categories.to_list() if is_instance(kind, "polars", "Enum") else None

    def fields(self, position: int) -> list[str]:
        return [field.name for field in getattr(self.column(position).dtype, "fields", ())]

    def zone(self, position: int) -> Any:
        return getattr(self.column(position).dtype, "time_zone", None)

    def cells(self, position: int) -> NDArray[Any]:
        column, polars = self.column(position), sys.modules["polars"]
        if column.dtype.is_integer() or column.dtype.is_decimal() or column.dtype == polars.Boolean:
            column = column.cast(polars.Float64)
        elif isinstance(column.dtype, polars.Array | polars.List) and (
            column.dtype.inner.is_integer() or column.dtype.inner.is_decimal()
        ):
            size = getattr(column.dtype, "size", None)
            column = column.cast(
                polars.List(polars.Float64) if size is None else polars.Array(polars.Float64, size)
            )
        return np.asarray(column.to_numpy())

    def factorize(self, position: int) -> Factors:
        column, polars = self.column(position), sys.modules["polars"]
        # Python's dates end at microseconds.
        if column.dtype.is_float() or (
            getattr(column.dtype, "time_unit", None) == "ns"
            and (column.to_physical() % 1000).cast(bool).any()
        ):
            return factorize(self.cells(position))
        if self.is_category(position) or column.dtype == polars.String:
            column = column.cast(polars.String)
            values = column.drop_nulls().unique()
            numbers = (
                column.cast(polars.Enum(values)).to_physical().cast(polars.Int64).fill_null(-1)
            )
        else:
            values = column.drop_nulls().unique().sort()
            numbers = (column.rank("dense").cast(polars.Int64) - 1).fill_null(-1)
        return numbers.to_numpy(), values.to_list()


class _Arrow(Frame):
    def __init__(self, labels: Sequence[Any], columns: Any, *, is_series: bool = False) -> None:
        super().__init__(labels, columns, is_series=is_series)
        self._plain: dict[int, Any] = {}

    def column(self, position: int) -> Any:
        if position not in self._plain:
            self._plain[position] = arrow.decoded(self._columns[position])
        return self._plain[position]

    def factorize(self, position: int) -> Factors:
        column = self.column(position)
        if arrow.is_a(column.type, "timestamp", "duration") and column.type.unit == "ns":
            cells = self.cells(position)
            # Python's dates end at microseconds.
            if (cells.view(np.int64)[~np.isnat(cells)] % 1000).any():
                return factorize(cells)
        if arrow.is_a(column.type, "float16"):
            return factorize(self.cells(position))
        encoded = (
            column.combine_chunks() if hasattr(column, "combine_chunks") else column
        ).dictionary_encode()
        return np.asarray(encoded.indices.fill_null(-1)), encoded.dictionary.to_pylist()

    def _type(self, position: int) -> Any:
        kind = self._columns[position].type
        return kind.value_type if arrow.is_a(kind, "run_end_encoded") else kind

    def type_name(self, position: int) -> str:
        return str(self._type(position))

    def is_category(self, position: int) -> bool:
        return arrow.is_a(self._type(position), "dictionary")

    def is_text(self, position: int) -> bool:
        kinds = "string", "large_string", "binary", "large_binary", "boolean"
        return arrow.is_a(self.column(position).type, *kinds)

    def levels(self, position: int) -> list[Any] | None:
        column = self._columns[position]
        if not getattr(column.type, "ordered", False):
            return None
        chunks = getattr(column, "chunks", [column])
        return list(dict.fromkeys(one for own in chunks for one in own.dictionary.to_pylist()))

    def fields(self, position: int) -> list[str]:
        kind = getattr(self._type(position), "storage_type", self._type(position))
        return [field.name for field in kind] if arrow.is_a(kind, "struct") else []

    def zone(self, position: int) -> Any:
        return getattr(self.column(position).type, "tz", None)

    def cells(self, position: int) -> NDArray[Any]:
        column = self.column(position)
        if (vectors := arrow.as_matrix(column)) is not None:
            return vectors
        return np.asarray(column.to_numpy(zero_copy_only=False))

    def block(self, positions: list[int]) -> NDArray[Any] | None:
        return arrow.side_by_side([self._columns[position] for position in positions])


def _of_own_frame(method: str) -> Any:
    return lambda self, position: getattr(self._columns[position], method)(0)


class _Joined(Frame):
    """Columns of several libraries, each a frame of its own that is read in its library's way."""

    column, cells, factorize = map(_of_own_frame, ("column", "cells", "factorize"))
    type_name, is_category, is_text = map(_of_own_frame, ("type_name", "is_category", "is_text"))
    levels, fields, zone = map(_of_own_frame, ("levels", "fields", "zone"))


def _of_series(column: Any) -> Frame | None:
    if is_instance(column, "pandas", "Categorical") or is_instance(
        column, "pandas.api.extensions", "ExtensionArray"
    ):
        column = sys.modules["pandas"].Series(column)
    is_series = (
        is_instance(column, "pandas", "Series", "Index")
        or is_instance(column, "polars", "Series")
        or is_instance(column, "pyarrow", "Array", "ChunkedArray")
    )
    return (
        frame_of(column, "a column")
        if is_series and not is_instance(column, "pandas", "MultiIndex")
        else None
    )


def _as_column(cells: Any, argument: str) -> NDArray[Any]:
    array = as_array(cells, argument)
    is_garbled = (  # NumPy would turn the others into text too
        array.dtype.kind in "US"
        and isinstance(cells, list | tuple)
        and not all(isinstance(cell, str | bytes) for cell in cells)
    )
    return np.array(cells, object) if is_garbled else array


def _of_arrays(labels: Sequence[Any], columns: Sequence[Any], argument: str) -> Frame:
    typed = [
        None if type(column) in (np.ndarray, list) else _of_series(column) for column in columns
    ]
    if any(typed):
        parts = [
            own or _of_arrays([None], [column], argument)
            for own, column in zip(typed, columns, strict=True)
        ]
        if len({len(part.column(0)) for part in parts}) > 1:
            raise ValueError(f"{argument} must have columns of equal length")
        return _Joined(labels, parts)
    arrays = [_as_column(column, argument) for column in columns]
    if any(not array.ndim or len(array) != len(arrays[0]) for array in arrays):
        raise ValueError(f"{argument} must have columns of equal length")
    return Frame(labels, arrays)


def _of_records(records: Sequence[Any], argument: str) -> Frame:
    """Rows as mappings. A name that a row lacks is a missing cell."""
    if not all(isinstance(record, Mapping) for record in records):
        raise TypeError(f"{argument} must have a mapping for every row, or for none")
    labels = list(dict.fromkeys(label for record in records for label in record))
    columns = ((record.get(label) for record in records) for label in labels)
    return Frame(labels, [np.fromiter(column, object, len(records)) for column in columns])


def without_index(labels: Sequence[str], index: Sequence[Any], wanted: Sequence[str]) -> list[int]:
    """The columns that are data. pandas stores its index among them, and a fit may have used it."""
    used = set(wanted)
    return [
        at
        for at, label in enumerate(labels)
        if label in used or not (label in index or _UNNAMED_INDEX.fullmatch(label))
    ]


def _of_xarray(X: Any, argument: str) -> Frame | None:
    if is_instance(X, "xarray", "Dataset"):
        if len({variable.dims[:1] for variable in X.data_vars.values()}) > 1:
            raise ValueError(f"the variables of {argument} must share their first dimension")
        return _of_arrays(list(X.data_vars), [one.values for one in X.data_vars.values()], argument)
    if X.ndim == 2 and X.dims[1] in X.coords:
        labels = X.coords[X.dims[1]].values
        names = list(map(str, labels)) if labels.dtype.kind in "Mm" else labels.tolist()
        return Frame(names, X.values.T)
    return None


def frame_of(X: Any, argument: str, wanted: Sequence[str] | None = None) -> Frame | None:
    """X as a frame, or None if it is an array with no names."""
    X = collected(X, argument)
    if isinstance(X, np.ndarray):
        names = X.dtype.names
        if names and X.ndim != 1:
            raise ValueError(f"{argument} must have one record per row, but its shape is {X.shape}")
        return _of_arrays(names, [X[name] for name in names], argument) if names else None
    if isinstance(X, list | tuple):
        return _of_records(X, argument) if X and isinstance(X[0], Mapping) else None
    if is_instance(X, "pandas", "DataFrame"):
        return _Pandas(X.columns.tolist(), X)
    if is_instance(X, "pandas", "MultiIndex"):
        levels = X.to_frame(index=False, allow_duplicates=True)
        return _Pandas(levels.columns, levels)
    if is_instance(X, "pandas", "Series", "Index"):
        return _Pandas([X.name], X.to_frame(), is_series=True)
    if is_instance(X, "polars", "DataFrame"):
        columns = [X.to_series(at) for at in without_index(X.columns, (), wanted or ())]
        return _Polars([column.name for column in columns], columns)
    if is_instance(X, "polars", "Series"):
        return _Polars([X.name], [X], is_series=True)
    if is_instance(X, "polars", "LazyFrame"):
        raise TypeError(f"{argument} is a LazyFrame; pass {argument}.collect()")
    if is_instance(X, "pyarrow", "Table", "RecordBatch"):
        names, index = X.schema.names, (X.schema.pandas_metadata or {}).get("index_columns", ())
        kept = without_index(names, index, wanted or ())
        return _Arrow([names[at] for at in kept], [X.column(at) for at in kept])
    if is_instance(X, "pyarrow", "Array", "ChunkedArray"):
        return _Arrow([None], [X], is_series=True)
    if is_instance(X, "xarray", "Dataset", "DataArray"):
        return _of_xarray(X, argument)
    if isinstance(X, Mapping):
        if X and all(cell is None or np.isscalar(cell) for cell in X.values()):
            return _of_records([X], argument)
        index = index_of(X)
        columns = [paired(own, index, f"column {name!r} of {argument}") for name, own in X.items()]
        return _of_arrays(list(X), columns, argument)
    if hasattr(X, "columns") and hasattr(X, "__array__"):
        labels, values = list(X.columns), np.asarray(X)
        return Frame(labels, values.T) if values.shape[1:] == (len(labels),) else None
    return None
