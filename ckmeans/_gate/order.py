"""Knows a fit's rows again after their columns have been logged, scaled or ranked.

None of those changes which of two rows has the larger value. So a fit keeps that, for a few pairs
of rows in a few columns.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

_PAIRS, _COLUMNS, _LEAST_AGREEING = 96, 8, 16


@lru_cache(16)
def glanced_rows(n: int) -> NDArray[np.intp]:
    """Steps of the golden ratio, so that neither sorted nor periodic rows make the pairs alike."""
    rows: NDArray[np.intp] = np.arange(min(n, _PAIRS + 1)) * (n * 618_034 // 10**6 | 1) % n
    return rows


def _signs(values: NDArray[Any]) -> NDArray[np.int8]:
    glanced = values[glanced_rows(len(values))]
    later, earlier = glanced[1:], glanced[:-1]
    signs: NDArray[np.int8] = (later > earlier).view(np.int8) - (later < earlier).view(np.int8)
    return signs


def order_marks(values: NDArray[Any]) -> NDArray[np.int8] | None:
    return _signs(values[:, :_COLUMNS]) if values.size and len(values) > _LEAST_AGREEING else None


def has_order(marks: NDArray[np.int8], columns: list[NDArray[Any]]) -> bool:
    """Whether at least half of the fit's columns have their order in one of these."""
    theirs = np.column_stack([_signs(column) for column in columns]).astype(np.int64)
    if len(theirs) != len(marks):
        return False
    agreement, compared = np.abs(marks.T @ theirs), np.abs(marks).T @ np.abs(theirs)
    is_telling = np.abs(marks).sum(axis=0) >= _LEAST_AGREEING
    is_found = ((agreement == compared) & (compared >= _LEAST_AGREEING)).any(axis=1)
    return bool(is_found.any() and 2 * is_found.sum() >= is_telling.sum())
