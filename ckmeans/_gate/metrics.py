"""The rows that a metric gives a form of their own: places, and matrices of distances."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ckmeans._gate.frames import frame_of
from ckmeans._gate.input import Rows, read_rows
from ckmeans._gate.places import check_latitudes, find_coordinates


def as_places(rows: Rows) -> Rows:
    rows.require_dense("metric='geographic'")
    if rows.d != 2:
        raise ValueError(
            "metric='geographic' needs two columns, latitude and longitude in degrees, but "
            f"{rows.argument} has {rows.d}"
        )
    values = np.asarray(rows.values, np.float64)  # a float32 degree is good only to a metre
    check_latitudes(values, rows.argument, rows.first_row)
    return replace(rows, values=values, metric="geographic")


def read_places(X: Any, argument: str = "X", *, least_rows: int = 1) -> Rows:
    """A table may have other columns too, if the coordinates have their usual names."""
    frame = None if isinstance(X, np.ndarray) and not X.dtype.names else frame_of(X, argument, None)
    wanted = None if frame is None else find_coordinates(list(frame.labels))
    return as_places(read_rows(X, argument, wanted, least_rows=least_rows))


def read_distances(X: Any, n_sites: int | None = None) -> Rows:
    """A square matrix or a condensed one; or the distances from any rows to a fit's `n_sites`."""
    rows = read_rows(X, least_rows=1 if n_sites is None else 0)
    rows.require_dense("metric='precomputed'")
    rows = replace(rows, names=None, numbered=False, metric="precomputed", has_medoids=True)
    n = (1 + math.isqrt(1 + 8 * rows.n)) // 2
    if np.ndim(X) == 1 and n * (n - 1) // 2 == rows.n and n_sites in (None, n):
        return replace(
            rows, values=np.ascontiguousarray(rows.values, rows.dtype), n=n, d=n, is_condensed=True
        )
    if n_sites is None and rows.n != rows.d:
        raise ValueError(
            "with metric='precomputed', X must be a square matrix or a condensed vector of "
            f"n (n - 1) / 2 distances, but its shape is {np.shape(X)}"
        )
    if n_sites is not None and rows.d != n_sites:
        raise ValueError(
            "the fit has metric='precomputed', so X must hold each row's distances to the "
            f"{n_sites} fitted rows, but its shape is {np.shape(X)}"
        )
    return rows
