"""A recorded value stands for an interval. Ratings and counts would otherwise pass for clusters."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ckmeans._measure.rows import Rows

_GLANCED_ROWS, _MOST_COLUMNS = 4096, 256
# A column is on a lattice if it has this many values, and half of their gaps are one step.
_LATTICE = 5
# The steps of a column that has too few values, or too few repeats, to show a lattice.
_USUAL_STEPS = (1, 0.5, 0.1, 0.01)
# Rows are left as they are if no column's step is above this share of its range.
_LEAST_STEP = 1e-3


def _step_of(column: NDArray[np.float64]) -> float:
    """How finely a column is recorded, or 0. The values 0 and 1,000 have a step of 1."""
    values = np.unique(column[~np.isnan(column)])
    gaps = np.diff(values)
    if not len(gaps):
        return 0
    usual = float(np.sort(gaps)[(len(gaps) - 1) // 2])
    is_even = np.mean(np.isclose(gaps, usual, rtol=1e-3, atol=0)) >= 0.5
    if is_even and _LATTICE <= len(values) <= len(column) / 2:
        return usual
    if gaps.min() <= 0.9 * _USUAL_STEPS[-1]:
        return 0
    for step in _USUAL_STEPS:
        if np.allclose(values / step, np.round(values / step), rtol=0, atol=1e-4):
            return step
    return 0


def spread(rows: Rows) -> Rows:
    """The rows with each value spread evenly over its column's step."""
    if not (rows.measure.has_units and rows.has_columns and 0 < rows.d <= _MOST_COLUMNS):
        return rows
    glance = rows.values[:: rows.n // _GLANCED_ROWS + 1].astype(np.float64)
    steps = np.array([_step_of(column) for column in glance.T])
    with np.errstate(all="ignore"):
        ranges = np.fmax.reduce(glance) - np.fmin.reduce(glance)
    if not (steps > _LEAST_STEP * ranges).any():
        return rows
    offsets = np.random.default_rng(0).uniform(-0.5, 0.5, rows.values.shape)
    return replace(rows, values=rows.values + steps * offsets)
