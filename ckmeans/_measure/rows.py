"""Rows as the core takes them, with their measure."""

from __future__ import annotations

import math
import mmap
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans._gate.cells import float_type
from ckmeans._gate.names import Names, numbering
from ckmeans._measure.clashes import SPARSE, check_options
from ckmeans._measure.measure import PLAIN, Measure


@dataclass(slots=True)
class Rows:
    """A matrix as ckm_matrix describes it, with the argument name that errors should use."""

    argument: str
    values: NDArray[Any]  # n x d, or a sparse matrix's entries
    n: int
    d: int
    measure: Measure = PLAIN
    row_starts: NDArray[np.int64] | None = None
    columns: NDArray[np.int32] | None = None
    codes: NDArray[Any] | None = None  # n x m categories beside the d numbers, counted from 1
    weights: NDArray[np.float64] | None = None
    demands: NDArray[np.float64] | None = None
    is_condensed: bool = False  # `values` is one column: the distances above the diagonal
    index: Any = None  # the caller's labels of the rows, by which other arguments are paired
    is_by_position: bool = True  # no names have said which column is which
    first_row: int = 0  # the number that errors give to row 0, if these are a part of a file
    bound_bytes: int = 0  # the most that the core may spend on bounds, or 0 for its own choice
    # The places that may be medoids, if those are not the rows. A matrix's have only their numbers.
    sites: Rows | None = None
    reached: NDArray[np.bool_] | None = None  # which rows some site can reach, if others cannot

    @classmethod
    def of(cls, values: NDArray[Any], measure: Measure = PLAIN, argument: str = "X") -> Rows:
        return cls(argument, values, len(values), values.shape[1], measure)

    @property
    def order(self) -> NDArray[np.intp]:
        """The caller's columns in the core's order."""
        return np.arange(self.d) if self.measure.schema is None else self.measure.schema.order

    @property
    def names(self) -> Names | None:
        """Of the columns, in the core's order."""
        if self.measure.schema is None:
            return self.measure.names
        return tuple((self.measure.names or numbering(self.width))[at] for at in self.order)

    @property
    def width(self) -> int:
        """The length of a centre. In a matrix of distances it is only a column's number."""
        if self.measure.is_matrix:
            return 1
        return self.d + (0 if self.codes is None else self.codes.shape[1])

    @property
    def sparse(self) -> bool:
        return self.row_starts is not None

    @property
    def has_columns(self) -> bool:
        """Whether `values` has a column for each number that describes a row."""
        return not (self.sparse or self.measure.is_matrix)

    @property
    def dtype(self) -> type[np.floating[Any]]:
        """The type of centres and distances. Sparse entries are scaled as doubles."""
        is_scaled = self.sparse and self.measure.scale is not None
        return np.float64 if is_scaled else float_type(self.argument, self.values.dtype)

    @property
    def mapped(self) -> bool:
        owner: Any = self.values
        while isinstance(owner, np.ndarray):
            owner = owner.base
        return isinstance(owner, mmap.mmap)

    def subset(self, picked: NDArray[Any], weights: NDArray[np.float64] | None) -> Rows:
        """A copy of some rows, with weights of their own."""
        demands = None if self.demands is None else self.demands[picked]
        own = replace(
            self,
            n=len(picked),
            weights=weights,
            demands=demands,
            is_condensed=False,
            index=None,
            reached=None,
        )
        if self.is_condensed:
            low, high = (pick.outer(picked, np.arange(self.n)) for pick in (np.minimum, np.maximum))
            cells = self.values[low * (2 * self.n - low - 1) // 2 + high - low - 1, 0]
            return replace(own, values=np.where(low == high, 0, cells))
        if self.row_starts is not None and self.columns is not None:
            firsts = self.row_starts[picked]
            lengths = self.row_starts[picked + 1] - firsts
            starts = np.append(0, np.cumsum(lengths))
            entries = np.repeat(firsts - starts[:-1], lengths) + np.arange(starts[-1])
            return replace(
                own, values=self.values[entries], row_starts=starts, columns=self.columns[entries]
            )
        return replace(
            own,
            values=self.values[picked],
            codes=None if self.codes is None else self.codes[picked],
        )

    def cut(self, begin: int, end: int) -> Rows:
        """A view of some consecutive rows of numbers."""
        some = cells = slice(begin, end := min(end, self.n))
        own = replace(self, n=end - begin, first_row=self.first_row + begin, index=None)
        if self.row_starts is not None and self.columns is not None:
            starts = self.row_starts[begin : end + 1]
            cells = slice(starts[0], starts[-1])
            own.row_starts, own.columns = starts - starts[0], self.columns[cells]
        own.values = self.values[cells]
        own.weights = None if self.weights is None else self.weights[some]
        return own

    def among_themselves(self, picked: NDArray[Any], weights: NDArray[np.float64] | None) -> Rows:
        """As `subset`, but a matrix keeps only the distances between those rows."""
        own = self.subset(picked, weights)
        if not self.measure.is_matrix or self.sites is not None:
            return own
        return replace(
            own,
            values=own.values[:, picked],
            d=len(picked),
            measure=self.measure._replace(names=None),
        )

    def as_centers(self, picked: NDArray[Any] | None) -> NDArray[np.float64]:
        """Some rows, or else all, written out in full with any codes after the numbers."""
        own = self if picked is None else self.subset(picked, None)
        if own.codes is not None:
            return np.hstack([own.values, own.codes], dtype=np.float64)
        if own.row_starts is None:
            return own.values.astype(np.float64, order="C")
        full = np.zeros((own.n, own.d))
        full[np.repeat(np.arange(own.n), np.diff(own.row_starts)), own.columns] = own.values
        return full

    def at_sites(self, medoids: NDArray[np.int64]) -> NDArray[np.float64]:
        """The centres of these medoids. A column of a matrix is shown by its nearest row."""
        if self.sites is None or not self.measure.is_matrix:
            return (self.sites or self).as_centers(medoids)
        return self.as_centers(self.values[:, medoids].argmin(axis=0))

    def allow(self, *options: str) -> None:
        """Refuses options that do not go with these rows, their measure or each other."""
        check_options(*options, *self.measure.options, *[SPARSE] * self.sparse)


def _returnable(shape: tuple[int, ...], dtype: Any) -> NDArray[Any]:
    """An empty array whose memory goes back to the system with it. glibc keeps freed blocks of up
    to 32 MB, so this asks for more, and leaves the rest untouched."""
    size = math.prod(shape)
    return np.empty(max(size, 2**25 // np.dtype(dtype).itemsize), dtype)[:size].reshape(shape)


def concatenated(parts: list[Rows]) -> Rows:
    """Empties the list as it copies, so that memory holds the rows about once."""
    if len(parts) == 1:
        return parts.pop()
    whole = replace(parts[0], n=sum(part.n for part in parts))
    if any(part.weights is not None for part in parts):
        whole.weights = np.concatenate(
            [np.ones(part.n) if part.weights is None else part.weights for part in parts]
        )
    stored: list[Any] = [(part.row_starts, part.columns) for part in parts if part.sparse]
    if stored:
        whole.row_starts = np.append(
            0, np.cumsum(np.concatenate([np.diff(own) for own, _ in stored]))
        )
        whole.columns = np.concatenate([own for _, own in stored])
    types, end = {part.values.dtype for part in parts}, sum(len(part.values) for part in parts)
    dtype = types.pop() if len(types) == 1 else np.result_type(*(part.dtype for part in parts))
    whole.values = _returnable((end, *whole.values.shape[1:]), dtype)
    while parts:
        values = parts.pop().values
        whole.values[end - len(values) : end] = values
        end -= len(values)
    return whole
