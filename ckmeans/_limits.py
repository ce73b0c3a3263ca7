"""Reads the limits on each cluster: `sizes` on its rows, and `capacity` on their demand."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans import _core
from ckmeans._base import arguments
from ckmeans._base.errors import warn
from ckmeans._core import Limits
from ckmeans._gate.input import Rows, read_weights

# Loads are sums of floats, so this share of a limit is let pass, as it is in the core.
_ROUNDING = 1e-12


def are_kept(rows: Rows) -> NDArray[np.bool_]:
    """Which rows get a label."""
    if not (rows.omit_nan or rows.ignore_nan) or rows.metric == "precomputed":
        return np.ones(rows.n, bool)
    anywhere = np.append(np.arange(1.0, rows.d + 1), np.ones(rows.width - rows.d))[None]
    return _core.label(rows, anywhere, None) >= 0


def _read_side(side: Any, name: str, k: int, default: int) -> list[int]:
    if side is None:
        return [default] * k
    if np.ndim(side) == 0:
        return [arguments.count(name, side, 0, math.inf)] * k
    if len(side) != k:
        raise ValueError(f"{name} must be None, an integer or {k} integers, but has {len(side)}")
    return [
        default if one is None else arguments.count(f"each of {name}", one, 0, math.inf)
        for one in side
    ]


def _describe(limits: list[int], word: str) -> str:
    if len(set(limits)) == 1:
        return f"{len(limits)} cluster{'s' * (len(limits) > 1)} of at {word} {limits[0]} rows"
    return f"{len(limits)} clusters of at {word} {sum(limits)} rows in all"


def read_sizes(sizes: Any, rows: Rows, k: int, *, may_be_empty: int) -> Limits | None:
    """The first `may_be_empty` clusters need no row, unless `sizes` says so."""
    if sizes is None:
        return None
    n = int(np.count_nonzero(are_kept(rows)))
    if isinstance(sizes, str):
        arguments.one_of("sizes", sizes, ["equal"])
        sizes = (n // k, -(-n // k))
    if not isinstance(sizes, tuple | list) or len(sizes) != 2:
        raise TypeError(
            f"sizes must be 'equal' or a pair (low, high), not {sizes!r}; for exact sizes, "
            "pass them as both"
        )
    low, high = (
        _read_side(sizes[0], "the low of sizes", k, 0),
        _read_side(sizes[1], "the high of sizes", k, n),
    )
    low[may_be_empty:] = [max(one, 1) for one in low[may_be_empty:]]
    if sum(high) < n:
        raise ValueError(f"sizes cannot be met: {_describe(high, 'most')} cannot hold {n}")
    if sum(low) > n:
        raise ValueError(
            f"sizes cannot be met: {_describe(low, 'least')} need {sum(low)}, but there are {n}"
        )
    for cluster, (least, most) in enumerate(zip(low, high, strict=True)):
        if least > most:
            raise ValueError(
                f"sizes cannot be met: cluster {cluster} needs at least {least} rows, "
                f"and may have at most {most}"
            )
    if rows.weights is not None and 2 * n < min(high) < rows.weights.sum():
        warn(
            f"sizes counts rows, and there are only {n}, so its limit of {min(high)} has no "
            "effect; to limit each cluster's total weight, pass capacity"
        )
    return Limits(np.array(low, np.int64), np.array([min(one, n) for one in high], np.int64))


def _read_amounts(side: Any, name: str, k: int, default: float) -> NDArray[np.float64]:
    if np.ndim(side) and len(side) != k:
        raise ValueError(f"{name} must be None, a number or {k} numbers, but has {len(side)}")
    listed = list(side) if np.ndim(side) else [side] * k
    return np.array(
        [
            default if one is None or one == default else arguments.non_negative(name, one)
            for one in listed
        ]
    )


def demands_of(rows: Rows) -> NDArray[np.float64]:
    if rows.demands is not None:
        return rows.demands
    return np.ones(rows.n) if rows.weights is None else rows.weights


def loads_of(rows: Rows, labels: NDArray[np.int32], k: int) -> NDArray[Any]:
    return np.bincount(labels + 1, demands_of(rows), k + 1)[1:]


def _check_room(limits: Limits, demands: NDArray[np.float64]) -> None:
    (low, high), total, heaviest = limits, demands.sum(), int(demands.argmax())
    if (low > high).any():
        c = int((low > high).argmax())
        cause = f"cluster {c} needs at least {low[c]:,.10g}, and may have at most {high[c]:,.10g}"
    elif total > high.sum() * (1 + _ROUNDING):
        cause = (
            f"the demand is {total:,.10g} in all, but the {len(high)} clusters have room for "
            f"{high.sum():,.10g}"
        )
    elif total < low.sum() * (1 - _ROUNDING):
        cause = f"the demand is {total:,.10g} in all, but the lower limits need {low.sum():,.10g}"
    elif demands[heaviest] > high.max() * (1 + _ROUNDING):
        cause = (
            f"row {heaviest} has a demand of {demands[heaviest]:,.10g}, and no cluster may have "
            f"more than {high.max():,.10g}; split it into several rows at the same place"
        )
    elif total == math.inf:
        cause = "the demands are so large that their sum overflows"
    else:
        return
    raise ValueError(f"capacity cannot be met: {cause}")


def read_limits(
    rows: Rows, k: int, *, sizes: Any, capacity: Any, demand: Any, may_be_empty: int, of: Any = None
) -> Limits | None:
    """Also gives the rows their demands. `of` is the caller's X."""
    if capacity is None:
        if demand is not None:
            raise ValueError(
                "demand has no effect without capacity; to weigh the cost, pass weights"
            )
        return read_sizes(sizes, rows, k, may_be_empty=may_be_empty)
    if sizes is not None:
        raise ValueError("capacity cannot be combined with sizes")
    if not isinstance(capacity, tuple | list) or len(capacity) != 2:
        raise TypeError(
            f"capacity must be a pair (low, high), not {capacity!r}; for an upper limit alone, "
            "pass (None, high)"
        )
    rows.demands = read_weights(demand, rows.n, "demand", allow_all_zero=True, of=of)
    limits = Limits(
        _read_amounts(capacity[0], "the low of capacity", k, 0.0),
        _read_amounts(capacity[1], "the high of capacity", k, math.inf),
    )
    if rows.n:
        _check_room(limits, demands_of(rows) * are_kept(rows))
    return limits


def warn_of_excess(limits: Limits, loads: NDArray[Any]) -> None:
    over, under = loads - limits.high * (1 + _ROUNDING), limits.low * (1 - _ROUNDING) - loads
    excess = np.maximum(over, under)
    if excess.max() <= 0:
        return
    c, count = int(excess.argmax()), int(np.count_nonzero(excess > 0))
    side, limit = ("above", limits.high[c]) if over[c] > 0 else ("below", limits.low[c])
    warn(
        f"no way was found to meet capacity, and this is the nearest: cluster {c} has a load of "
        f"{loads[c]:,.10g}, which is {abs(loads[c] - limit):,.10g} {side} its limit of "
        f"{limit:,.10g}" + f", and {count - 1} more are outside theirs" * (count > 1)
    )
