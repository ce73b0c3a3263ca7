"""Reads the rows that a fit was made on, for the functions that judge that fit."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ckmeans import _core
from ckmeans._gate.cells import is_masked
from ckmeans._gate.order import order_marks
from ckmeans._gate.pairing import paired
from ckmeans._limits import demands_of
from ckmeans._measure.reading import read, read_weights
from ckmeans._measure.rows import Rows
from ckmeans._result import Clustering, Frozen

_HINTS = {"KChoice": "; pass its `best`", "Clusterings": "; pass one problem's, as fit[0]"}
_MOST_STRAY = 0.01  # the share of labels that a file's rounding of the rows might change


def is_result(value: Any) -> bool:
    return isinstance(value, Frozen)


def checked_fit(fit: Any, argument: str = "fit") -> Clustering:
    if not isinstance(fit, Clustering):
        name = type(fit).__name__
        raise TypeError(f"{argument} must be a result of kmeans, not {name}{_HINTS.get(name, '')}")
    return fit


def number_labels(labels: Any, n: int, index: Any) -> tuple[NDArray[np.int32], int]:
    labels = paired(labels, index, "labels")
    if is_masked(labels) and labels.dtype.kind in "iuf":
        labels = labels.astype(np.float64).filled(-1)
    labels = np.asarray(labels)
    if labels.shape != (n,):
        raise ValueError(f"labels must have one value per row, shape ({n},), not {labels.shape}")
    if labels.dtype.kind == "f" and not (labels == np.round(labels)).all():
        raise ValueError("labels must be integers or names, but some are fractions or NaN")
    kept = labels >= 0 if labels.dtype.kind in "if" else np.ones(n, bool)
    numbers = np.full(n, -1, np.int32)
    try:
        distinct, numbers[kept] = np.unique(labels[kept], return_inverse=True)
    except TypeError as error:
        raise TypeError(f"labels must be integers or names, with none missing: {error}") from None
    return numbers, len(distinct)


class OtherRowsError(ValueError):
    """X is not in the fit's units, or not in its order."""


class Fitted(NamedTuple):
    """The rows of a fit, with each one's cluster and its cost there."""

    rows: Rows
    labels: NDArray[np.int32]
    costs: NDArray[np.float64]


def _predicted(
    rows: Rows, fit: Clustering, n_threads: int | None
) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
    """What `predict` gives, and the costs there."""
    costs = np.empty(rows.n)
    return _core.label(rows, fit._centers_for(rows), n_threads, costs, offsets=fit.offsets), costs


def _cost_strays(fitted: Fitted, fit: Clustering, is_stray: NDArray[np.bool_]) -> None:
    """Corrects the costs of rows that limits or an index keep from their predicted cluster."""
    rows, labels, costs = fitted
    strays = np.flatnonzero(is_stray)
    centers = fit._centers_for(rows)
    for cluster in np.unique(labels[strays]):
        members = strays[labels[strays] == cluster]
        own = np.empty(len(members))
        _core.label(rows.subset(members, None), centers[cluster][None], None, own)
        costs[members] = own


def _has_marks(rows: Rows, marks: NDArray[np.int8]) -> bool:
    own = order_marks(rows.values) if rows.has_columns else None
    return own is not None and np.array_equal(own, marks)


def _has_own_order(rows: Rows, fit: Clustering, labels: NDArray[np.int32]) -> bool:
    """For a fit whose sums cannot tell, since it had weights. Too few rows for marks are taken for
    its own if each cluster's centre lies among its rows."""
    if fit._order is not None:
        return _has_marks(rows, fit._order)
    if not rows.has_columns:
        return True
    centers = fit._centers_for(rows)[:, : rows.d]
    for c in range(fit._n_fixed, fit.k):
        own = rows.values[labels == c]
        if len(own) and ((centers[c] < own.min(axis=0)) | (centers[c] > own.max(axis=0))).any():
            return False
    return True


def labels_for(rows: Rows, fit: Clustering) -> NDArray[np.int32]:
    """The fit's own labels if these are its rows, and otherwise the predicted ones."""
    nearest, costs = _predicted(rows, fit, None)
    own = vars(fit)["labels"]
    if not isinstance(own, np.ndarray) or own.shape != nearest.shape or (own == nearest).all():
        return nearest
    # A row that was out of every site's reach is omitted, though it has a nearest medoid.
    if ((own < 0) != (nearest < 0))[(own >= 0) | (fit._max_distance is None)].any():
        return nearest
    _cost_strays(Fitted(rows, own, costs), fit, (own != nearest) & (own >= 0))
    withinss = np.bincount(own[own >= 0], costs[own >= 0], fit.k)
    is_own = np.allclose(withinss, fit.withinss, atol=0) or (
        fit._limits is not None and _has_own_order(rows, fit, own)
    )
    return own if is_own else nearest


def costs_for(rows: Rows, fit: Clustering, n_threads: int | None) -> NDArray[np.float64]:
    """Each row's cost under those labels."""
    nearest, costs = _predicted(rows, fit, n_threads)
    if fit._limits is not None or fit.offsets is not None:
        own = labels_for(replace(rows, weights=None), fit)
        _cost_strays(Fitted(rows, own, costs), fit, (own != nearest) & (own >= 0))
    return costs


def _labels_within_limits(rows: Rows, fit: Clustering, n_threads: int | None) -> NDArray[np.int32]:
    """For a fit that has limits and was saved without its labels."""
    assert fit._limits is not None
    if fit.loads is not None:
        total = demands_of(rows)[_core.are_kept(rows)].sum()
        if not np.isclose(total, fit.loads.sum(), atol=0):
            raise ValueError(
                "the fit has no labels, and these rows do not have its total demand, so they "
                "cannot be found again; pass its weights, or get labels from assign with its "
                "capacity and demand"
            )
    return _core.label(rows, fit._centers_for(rows), n_threads, None, fit._limits)


def read_fitted(
    X: Any, fit: Clustering, weights: Any, n_threads: int | None = None, demand: Any = None
) -> Fitted:
    """Refuses other rows than the fit's, as far as their number and their labels can tell."""
    rows = read(X, fit._measure, among_rows=True, least_rows=0)
    labels = vars(fit)["labels"]
    is_lazy = not isinstance(labels, np.ndarray)
    n = int(fit.sizes.sum()) if is_lazy else len(labels)
    if rows.n < n or (rows.n > n and not (is_lazy and rows.measure.omit_nan)):
        raise ValueError(
            f"X has {rows.n} rows, but the fit had {n}; pass the rows that were fitted"
        )
    nearest, costs = _predicted(rows, fit, n_threads)
    weighted = replace(
        rows,
        weights=read_weights(weights, rows.n, rows.index),
        demands=read_weights(demand, rows.n, rows.index, "demand", allow_all_zero=True),
    )
    if is_lazy:
        labels = nearest if fit._limits is None else _labels_within_limits(weighted, fit, n_threads)
    fitted = Fitted(rows, labels, costs)
    is_stray = (nearest != fitted.labels) & (fitted.labels >= 0)
    n_strays = np.count_nonzero(is_stray)
    # A model from an earlier release does not tell whether it had limits.
    may_stray = fit._limits is not None or fit.offsets is not None or fit.stop_reason is None
    is_reordered = fit._order is not None and not _has_marks(rows, fit._order)
    if n_strays > _MOST_STRAY * n and (is_reordered or not may_stray):
        raise OtherRowsError(
            f"X does not have the fit's rows in their order and units: {n_strays} of them are "
            "nearer to another centre than their own"
        )
    if n_strays:
        _cost_strays(fitted, fit, is_stray)
    return fitted._replace(rows=weighted)
