"""Numbers the distinct values of one array."""

from __future__ import annotations

import itertools
from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans._gate.cells import is_masked, marks_missing

# Each cell's place in a list of the distinct values, or -1. The list may hold marks of missing
# values.
Factors = tuple["NDArray[np.integer[Any]]", list[Any]]

_GLANCE = 4096  # cells that show most of a column's values


def is_missing(value: Any) -> bool:
    return marks_missing(type(value)) or bool(value != value)


def _of_objects(cells: NDArray[Any]) -> Factors:
    places: defaultdict[Any, int] = defaultdict(itertools.count().__next__)
    numbers = np.fromiter(map(places.__getitem__, cells.tolist()), np.intp, len(cells))
    return numbers, [
        value.item() if isinstance(value, np.number | np.bool_ | np.str_) else value
        for value in places
    ]


def _of_integers(cells: NDArray[Any], low: int) -> Factors:
    offsets = (
        cells
        if low == 0 and cells.dtype.kind != "b" and cells.itemsize < 8
        else cells.astype(np.intp) - low
    )
    used = np.bincount(offsets) > 0
    values = (np.flatnonzero(used) + low).astype(cells.dtype).tolist()
    return offsets if used.all() else (np.cumsum(used) - 1)[offsets], values


def _by_search(cells: NDArray[Any]) -> Factors:
    """Looks the cells up among the values of the first few, and sorts only the rest."""
    common = np.unique(cells[:_GLANCE])
    numbers = np.minimum(np.searchsorted(common, cells), len(common) - 1)
    others = np.flatnonzero(common[numbers] != cells)
    rare, places = np.unique(cells[others], return_inverse=True)
    numbers[others] = len(common) + places
    values = np.concatenate([common, rare])
    return numbers, list(values) if cells.dtype.kind in "Mm" else values.tolist()


def factorize(cells: NDArray[Any]) -> Factors:
    if cells.ndim != 1:
        raise TypeError("its cells are vectors")
    if is_masked(cells):
        shown = ~np.ma.getmaskarray(cells)
        numbers = np.full(len(cells), -1)
        numbers[shown], values = factorize(np.asarray(cells)[shown])
        return numbers, values
    if cells.dtype.kind in "OT" or not len(cells):
        return _of_objects(cells)
    cells = np.ascontiguousarray(cells)
    if cells.dtype.kind in "biu":
        low, high = int(cells.min()), int(cells.max())
        if high - low < 4 * len(cells) and high < 2**63:
            return _of_integers(cells, low)
    return _by_search(cells)
