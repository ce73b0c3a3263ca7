"""Reads the rows that a fit was made on, for the functions that judge that fit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ckmeans import _core
from ckmeans._gate.input import Rows, read_weights
from ckmeans._result import Clustering, Frozen

if TYPE_CHECKING:
    from numpy.typing import NDArray

_HINTS = {"KChoice": "; pass its `best`", "Clusterings": "; pass one problem's, as fit[0]"}
_MOST_STRAY = 0.01  # the share of labels that a file's rounding of the rows might change


def is_result(value: Any) -> bool:
    return isinstance(value, Frozen)


def checked_fit(fit: Any, argument: str = "fit") -> Clustering:
    if not isinstance(fit, Clustering):
        name = type(fit).__name__
        raise TypeError(f"{argument} must be a result of kmeans, not {name}{_HINTS.get(name, '')}")
    return fit


class Fitted(NamedTuple):
    """The rows of a fit, with each one's cluster and its cost there."""

    rows: Rows
    labels: NDArray[np.int32]
    costs: NDArray[np.float64]


def _nearest(
    rows: Rows, fit: Clustering, n_threads: int | None
) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
    costs = np.empty(rows.n)
    return _core.label(rows, fit._centers_for(rows), n_threads, costs), costs


def _price_strays(fitted: Fitted, fit: Clustering, is_stray: NDArray[np.bool_]) -> None:
    """Corrects the costs of rows that limits on sizes kept from their nearest centre."""
    rows, labels, costs = fitted
    strays = np.flatnonzero(is_stray)
    centers = fit._centers_for(rows)
    for cluster in np.unique(labels[strays]):
        members = strays[labels[strays] == cluster]
        own = np.empty(len(members))
        _core.label(rows.subset(members, None), centers[cluster][None], None, own)
        costs[members] = own


def labels_for(rows: Rows, fit: Clustering) -> NDArray[np.int32]:
    """The fit's own labels if these are its rows, and otherwise the nearest centres."""
    nearest, costs = _nearest(rows, fit, None)
    own = vars(fit)["labels"]
    if not isinstance(own, np.ndarray) or own.shape != nearest.shape or (own == nearest).all():
        return nearest
    if ((own < 0) != (nearest < 0)).any():
        return nearest
    _price_strays(Fitted(rows, own, costs), fit, own != nearest)
    withinss = np.bincount(own[own >= 0], costs[own >= 0], fit.k)
    return own if np.allclose(withinss, fit.withinss, atol=0) else nearest


def read_fitted(X: Any, fit: Clustering, weights: Any, n_threads: int | None = None) -> Fitted:
    """Refuses other rows than the fit's, as far as their number and their labels can tell."""
    rows = fit._read_to_compare(X)
    labels = vars(fit)["labels"]
    is_lazy = not isinstance(labels, np.ndarray)
    n = int(fit.sizes.sum()) if is_lazy else len(labels)
    if rows.n < n or (rows.n > n and not (is_lazy and rows.omit_nan)):
        raise ValueError(
            f"X has {rows.n} rows, but the fit had {n}; pass the rows that were fitted"
        )
    nearest, costs = _nearest(rows, fit, n_threads)
    fitted = Fitted(rows, nearest if is_lazy else labels, costs)
    is_stray = (nearest != fitted.labels) & (fitted.labels >= 0)
    n_strays = np.count_nonzero(is_stray)
    # A model from an earlier release does not tell whether it had limits.
    may_have_limits = fit._limits is not None or fit.stop_reason is None
    if n_strays > _MOST_STRAY * n and not may_have_limits:
        raise ValueError(
            f"X does not have the fit's rows in their order: {n_strays} of them are nearer to "
            "another centre than their own"
        )
    if n_strays:
        _price_strays(fitted, fit, is_stray)
    rows.weights = read_weights(weights, rows.n, of=X)
    return fitted
