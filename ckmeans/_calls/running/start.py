"""Reads `init` and `fixed`, each of which may be a fit, into the centres that a fit starts from."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ckmeans._base import arguments
from ckmeans._calls.running.fitted import checked_fit, is_result
from ckmeans._gate.input import Rows, read_centers
from ckmeans._result import Clustering


class Start(NamedTuple):
    """`given` has the fixed centres first, and may hold fewer than k."""

    k: int
    init: str
    given: NDArray[Any] | None
    n_fixed: int


def model_of(init: Any, fixed: Any) -> Clustering | None:
    """The fit whose way of reading and measuring rows the new one takes over, if there is one."""
    named = {"init": init, "fixed": fixed}
    fits = [checked_fit(one, name) for name, one in named.items() if is_result(one)]
    if any(fit.medoids is not None for fit in fits):
        raise TypeError(
            "the given fit is of kmedoids; pass its centers, or its medoids to kmedoids"
        )
    return fits[0] if fits else None


def check_agrees(model: Clustering, metric: str | None, standardize: bool) -> None:
    """Refuses arguments that contradict such a fit. `metric` is None if it was not chosen."""
    if metric not in (None, model.metric):
        raise ValueError(
            f"metric is {metric!r}, but the given fit has {model.metric!r}; leave metric out, "
            "or pass the fit's centers"
        )
    if standardize and model.scale is None:
        raise ValueError(
            "standardize is True, but the given fit was not standardized; leave standardize out, "
            "or pass the fit's centers"
        )


def read_positions(positions: Any, argument: str, n: int) -> NDArray[np.int64]:
    """Distinct positions of rows, which may come as a mask."""
    if is_result(positions):
        raise TypeError(f"{argument} must be positions of rows of X; pass the fit's medoids")
    found = np.asarray(positions)
    if found.dtype.kind == "b" and found.shape == (n,):
        found = np.flatnonzero(found)
    if found.ndim != 1 or (found.size and found.dtype.kind not in "iu"):
        raise TypeError(
            f"{argument} must be positions of rows of X, as a list of integers or a mask of {n} "
            f"truth values, but it has the shape {found.shape} and the type {found.dtype}"
        )
    if (is_outside := (found < 0) | (found >= n)).any():
        raise ValueError(
            f"{argument} has the position {found[is_outside][0]}, but X has the rows 0 to {n - 1}"
        )
    distinct, counts = np.unique(found, return_counts=True)
    if (counts > 1).any():
        raise ValueError(f"{argument} repeats the position {distinct[counts.argmax()]}")
    return np.ascontiguousarray(found, np.int64)


def _read_points(centers: Any, argument: str, rows: Rows) -> NDArray[Any]:
    if rows.has_medoids:
        return read_positions(centers, argument, rows.n)
    if rows.schema is not None:  # the gate has coded them, together with the rows
        return np.asarray(centers)
    if is_result(centers):
        centers = checked_fit(centers, argument)._exact_centers
    return read_centers(centers, argument, rows)


def read_start(rows: Rows, k: Any, init: Any, fixed: Any) -> Start:
    pinned = np.empty((0, rows.width)) if fixed is None else _read_points(fixed, "fixed", rows)
    m, given = len(pinned), None
    if isinstance(init, str) or init is None or callable(init):
        if arguments.one_of("init", init, arguments.INITS) == "ward":
            rows.require_dense("init='ward'")
        if k is None:
            raise TypeError("k is required unless init is an array of centres")
    else:
        init, given = "k-means++", _read_points(init, "init", rows)
    k = len(given) if given is not None and k is None else arguments.count("k", k, high=np.inf)
    if m > k:
        raise ValueError(f"fixed has {m} centres, but k is {k}, which counts the fixed ones too")
    if given is not None and len(given) not in (k, k - m):
        either = f", of which {m} are fixed; pass {k} or {k - m}" if m else ""
        raise ValueError(f"init has {len(given)} centres, but k is {k}{either}")
    if m:
        given = pinned if given is None else np.concatenate([pinned, given[len(given) - (k - m) :]])
    return Start(k, init, given, m)
