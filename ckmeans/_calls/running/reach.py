"""Finds the rows that no site can reach, within `max_distance` or by any route of a matrix."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ckmeans import _core
from ckmeans._base import arguments
from ckmeans._calls.running.start import Start
from ckmeans._measure.rows import Rows


def read_max_distance(value: Any) -> float | None:
    return None if value is None or value == np.inf else arguments.positive("max_distance", value)


def check_reached(rows: Rows, start: Start, max_distance: float | None, n_threads: Any) -> None:
    """Names the first such row, or under nan="omit" notes which rows are left."""
    is_own_site = rows.sites is None and start.candidates is None
    if rows.measure.is_matrix and not rows.is_condensed:
        if is_own_site and (rows.values.diagonal() <= (max_distance or 0)).all():
            return
    elif is_own_site or max_distance is None:
        return
    positions = np.arange((rows.sites or rows).n)
    if start.candidates is not None:
        positions = np.union1d(start.candidates, [] if start.given is None else start.given).astype(
            np.int64
        )
    if not rows.measure.is_matrix:
        positions = positions[_core.are_kept(rows.sites or rows)[positions]]
    sites = positions if rows.measure.is_matrix else rows.at_sites(positions)
    costs, may_omit = np.empty(rows.n), rows.measure.omit_nan
    own = replace(rows, measure=rows.measure._replace(omit_nan=may_omit or rows.measure.is_matrix))
    labels = _core.label(own, sites, n_threads, costs)
    is_lost = (costs == np.inf) | (costs > (max_distance or np.inf))
    if not is_lost.any():
        return
    rows.reached = (labels >= 0) & ~is_lost
    if may_omit and rows.reached.any():
        return
    row, others = int(is_lost.argmax()), int(is_lost.sum()) - 1
    name = (
        f"row {row}"
        if rows.index is None or rows.index[row] == row
        else f"row {row} ({rows.index[row]})"
    )
    cause = (
        "has no route to any site"
        if costs[row] == np.inf
        else f"is {costs[row]:.6g} from its nearest site, above max_distance"
    )
    more = f", and {others} more cannot be reached either" * (others > 0)
    raise ValueError(
        f"{name} of X {cause}{more}; add sites, or leave such rows out with nan='omit'"
    )
