"""Knows a fit's rows again after their columns have been logged, scaled or ranked.

None of those changes which of two rows has the larger value. So a fit keeps that, for a few pairs
of rows in a few columns.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans._gate.input import Rows

_PAIRS, _COLUMNS, _LEAST_AGREEING = 96, 8, 16


@lru_cache(16)
def _glanced(n: int) -> NDArray[np.intp]:
    """Steps of the golden ratio, so that neither sorted nor periodic rows make the pairs alike."""
    rows: NDArray[np.intp] = np.arange(min(n, _PAIRS + 1)) * (n * 618_034 // 10**6 | 1) % n
    return rows


def _signs(values: NDArray[Any]) -> NDArray[np.int8]:
    glanced = values[_glanced(len(values))]
    signs: NDArray[np.int8] = (glanced[1:] > glanced[:-1]).astype(np.int8) - (
        glanced[1:] < glanced[:-1]
    )
    return signs


def order_marks(rows: Rows) -> NDArray[np.int8] | None:
    has_columns = (
        not rows.sparse
        and rows.metric != "precomputed"
        and rows.d
        and len(rows.values) > _LEAST_AGREEING
    )
    return _signs(rows.values[:, :_COLUMNS]) if has_columns else None


def has_order(marks: NDArray[np.int8], columns: list[NDArray[Any]]) -> bool:
    """Whether at least half of the fit's columns have their order in one of these."""
    theirs = np.column_stack([_signs(column) for column in columns]).astype(np.int64)
    if len(theirs) != len(marks):
        return False
    agreement, compared = np.abs(marks.T @ theirs), np.abs(marks).T @ np.abs(theirs)
    is_telling = np.abs(marks).sum(axis=0) >= _LEAST_AGREEING
    is_found = ((agreement == compared) & (compared >= _LEAST_AGREEING)).any(axis=1)
    return bool(is_found.any() and 2 * is_found.sum() >= is_telling.sum())
