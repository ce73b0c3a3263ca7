"""Matrices of distances: their sites by their labels, and what only looks like such a matrix."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans._gate.cells import is_instance
from ckmeans._gate.names import numbering
from ckmeans._measure.digests import digests_of, find_again
from ckmeans._measure.measure import Measure
from ckmeans._measure.rows import Rows

_GLANCED_ROWS = 64


def _in_order_of_rows(rows: Rows) -> Rows:
    """Column i must be the site at row i. Labels that rows and columns share say where it is."""
    sites = rows.measure.labels
    if sites is None or rows.index is None or sites == (own := tuple(map(str, rows.index))):
        return rows
    place_of, plain = {site: at for at, site in enumerate(sites)}, numbering(rows.n)
    if len(place_of) == rows.n and place_of.keys() == set(own):
        values = rows.values[:, [place_of[label] for label in own]]
        return replace(
            rows, values=values, measure=rows.measure._replace(names=own, numbered=False)
        )
    if plain not in (own, sites) and place_of.keys() & own:
        raise ValueError(
            "the columns of X must have the labels of its index, each once, to say which site is "
            "which; to go by position, pass X.to_numpy()"
        )
    return rows


def not_square(shape: tuple[int, ...]) -> ValueError:
    return ValueError(
        "with metric='precomputed', X must be a square matrix or a condensed vector of "
        f"n (n - 1) / 2 distances among its own rows, but its shape is {shape}"
    )


def _has_other_sites(rows: Rows) -> bool:
    """A square table may have them too, if its rows and its columns have names and share none."""
    if rows.n != rows.d or rows.measure.labels is None or rows.index is None:
        return rows.n != rows.d
    sites, own = rows.measure.labels, tuple(map(str, rows.index))
    return numbering(rows.n) not in (own, sites) and set(sites).isdisjoint(own)


def as_distances(rows: Rows, measure: Measure, X: Any, *, among_rows: bool) -> Rows:
    """The distances from rows to sites, which are the rows themselves in a square matrix or a
    condensed one. Unless `among_rows`, the sites are a fit's."""
    n = (1 + math.isqrt(1 + 8 * rows.n)) // 2
    if rows.d == 1 and np.ndim(X) == 1 and n * (n - 1) // 2 == rows.n:
        values = np.ascontiguousarray(rows.values, rows.dtype)
        if among_rows or measure.width == n:
            own = measure._replace(width=n, names=None, numbered=False)
            return Rows(rows.argument, values, n, n, own, is_condensed=True)
    if among_rows and np.ndim(X) == 1 and rows.n > 1:
        raise not_square(np.shape(X))
    if not among_rows and rows.d != measure.width:
        raise ValueError(
            "the fit has metric='precomputed', so X must hold each row's distances to the "
            f"{measure.width} fitted rows or sites, but its shape is {np.shape(X)}"
        )
    if among_rows and _has_other_sites(rows):
        rows.sites = Rows.of(np.arange(rows.d, dtype=float)[:, None], rows.measure, "the sites")
        rows.sites.index = X.columns if is_instance(X, "pandas", "DataFrame") else None
    return _in_order_of_rows(rows) if among_rows and rows.sites is None else rows


def check_distances(rows: Rows) -> None:
    if rows.is_condensed or rows.n < 2 or rows.sites is not None:
        return
    picked = np.arange(0, rows.n, rows.n // _GLANCED_ROWS + 1)
    glanced = rows.values[picked]
    square = glanced[:, picked]
    diagonal = square.diagonal()
    is_largest = diagonal >= glanced.max(axis=1) * (1 - 1e-6)
    if is_largest.all() and (diagonal > glanced.min(axis=1)).any():
        raise ValueError(
            "the diagonal of X holds its largest entries, so it looks like similarities; "
            "metric='precomputed' needs distances, such as X.max() - X"
        )
    above = np.triu_indices(len(picked), 1)
    for empty, filled in ((square[above], square.T[above]), (square.T[above], square[above])):
        if not (empty > 0).any() and len(filled) > 1 and np.mean(filled > 0) > 0.5:
            raise ValueError(
                "only one triangle of X is filled, so half of its distances count as 0; fill the "
                "other, as numpy.fmax(X, X.T) does"
            )


def find_sites(
    rows: Rows, fitted: Measure, medoids: NDArray[np.int64], distances: NDArray[Any]
) -> NDArray[np.int64]:
    """Where a fit's medoids are in a square matrix. `distances` has their rows of the fitted one.

    They are known by their labels, or else by those distances. Failing that, a labelled one gives
    way to the site that was nearest to it, and a matrix of the same size has the same order.
    """
    is_unlabelled = fitted.labels is None or rows.measure.labels is None
    if is_unlabelled and rows.sites is not None:
        if rows.d == fitted.width:
            return medoids
    elif is_unlabelled:
        unlabelled = replace(rows, measure=rows.measure._replace(names=None, numbered=False))
        wanted = digests_of(Rows.of(distances, unlabelled.measure), np.arange(len(medoids)))
        found = find_again(unlabelled, wanted, medoids)
        if (found >= 0).all() or rows.d == fitted.width:
            return found if (found >= 0).all() else medoids
    else:
        place_of = {site: at for at, site in enumerate(rows.measure.labels or ())}
        places = np.array([place_of.get(site, -1) for site in fitted.labels or ()])
        found = places[medoids]
        for c in np.flatnonzero(found < 0):
            is_free = (places >= 0) & ~np.isin(places, found)
            found[c] = places[is_free][distances[c, is_free].argmin()] if is_free.any() else -1
        if (found >= 0).all():
            return found
    raise ValueError(
        f"the fit's medoids cannot be found among the {rows.d} sites of X; pass a matrix with the "
        f"{fitted.width} sites that were fitted, or label the sites of both with a data frame"
    )
