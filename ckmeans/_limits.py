"""Reads the limits on each cluster: `sizes` on its rows, and `capacity` on their demand."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans._base import arguments
from ckmeans._ckmeans import MAX_ROWS_32
from ckmeans._core import Limits, are_kept
from ckmeans._gate.pairing import index_of
from ckmeans._measure.reading import read_weights
from ckmeans._measure.rows import Rows

# Loads are sums of floats, so this share of a limit is let pass, as it is in the core.
_ROUNDING = 1e-12


class NoRoomError(ValueError):
    """The limits are not met, but might be with more clusters."""


def _in_order(side: Any, k: int, index: Any) -> Any:
    """A Series of limits goes by the labels of the centres, or else by the clusters' numbers."""
    own = index_of(side)
    if own is None or index is None or len(own) != k:
        return side
    is_labelled = len(index) == k and set(own) == set(index)
    return side.loc[list(index)] if is_labelled and own.is_unique else side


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


def _read_sizes(sizes: Any, rows: Rows, k: int, may_be_empty: int, index: Any) -> Limits:
    n, rule = int(np.count_nonzero(are_kept(rows))), "equal" if isinstance(sizes, str) else "sizes"
    if isinstance(sizes, str):
        arguments.one_of("sizes", sizes, ["equal"])
        sizes = (n // k, -(-n // k))
    if not isinstance(sizes, tuple | list) or len(sizes) != 2:
        raise TypeError(
            f"sizes must be 'equal' or a pair (low, high), not {sizes!r}; for exact sizes, "
            "pass them as both"
        )
    low, high = (
        _read_side(_in_order(sizes[0], k, index), "the low of sizes", k, 0),
        _read_side(_in_order(sizes[1], k, index), "the high of sizes", k, MAX_ROWS_32),
    )
    low[may_be_empty:] = [max(one, 1) for one in low[may_be_empty:]]
    if sum(high) < n:
        raise NoRoomError(f"sizes cannot be met: {_describe(high, 'most')} cannot hold {n}")
    if sum(low) > n:
        raise ValueError(
            f"sizes cannot be met: {_describe(low, 'least')} need {sum(low)}, but there are {n}"
            + "; to limit each cluster's total weight, pass capacity" * (rows.weights is not None)
        )
    for cluster, (least, most) in enumerate(zip(low, high, strict=True)):
        if least > most:
            raise ValueError(
                f"sizes cannot be met: cluster {cluster} needs at least {least} rows, "
                f"and may have at most {most}"
            )
    high = [min(one, MAX_ROWS_32) for one in high]
    return Limits(np.array(low, np.int64), np.array(high, np.int64), rule)


def check_binds(limits: Limits | None, rows: Rows) -> None:
    """Refuses limits on sizes that could bind only if they counted weights.

    Lower limits that take up most of the rows show that rows were meant.
    """
    if limits is None or limits.are_loads or rows.weights is None or 2 * limits.low.sum() > rows.n:
        return
    if rows.n < (least := limits.high.min()) < min(rows.weights.sum(), MAX_ROWS_32):
        raise ValueError(
            f"sizes counts rows, and there are only {rows.n}, so its limit of {least} would have "
            "no effect; to limit each cluster's total weight, pass capacity"
        )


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
    (low, high, _), total, heaviest = limits, demands.sum(), int(demands.argmax())
    if (low > high).any():
        c = int((low > high).argmax())
        cause = f"cluster {c} needs at least {low[c]:,.10g}, and may have at most {high[c]:,.10g}"
    elif total > high.sum() * (1 + _ROUNDING):
        raise NoRoomError(
            f"capacity cannot be met: the demand is {total:,.10g} in all, but the {len(high)} "
            f"clusters have room for {high.sum():,.10g}"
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
    rows: Rows,
    k: int,
    *,
    sizes: Any = None,
    capacity: Any = None,
    demand: Any = None,
    may_be_empty: int,
    index: Any = None,
) -> Limits | None:
    """Also gives the rows their demands. The first `may_be_empty` clusters need no row, unless a
    limit says so. `index` has the labels of the centres."""
    if capacity is None:
        if demand is not None:
            raise ValueError(
                "demand has no effect without capacity; to weigh the cost, pass weights"
            )
        return None if sizes is None else _read_sizes(sizes, rows, k, may_be_empty, index)
    if not isinstance(capacity, tuple | list) or len(capacity) != 2:
        raise TypeError(
            f"capacity must be a pair (low, high), not {capacity!r}; for an upper limit alone, "
            "pass (None, high)"
        )
    rows.demands = read_weights(demand, rows.n, rows.index, "demand", allow_all_zero=True)
    limits = Limits(
        _read_amounts(_in_order(capacity[0], k, index), "the low of capacity", k, 0.0),
        _read_amounts(_in_order(capacity[1], k, index), "the high of capacity", k, math.inf),
        "capacity" if demand is None else "demand",
    )
    if rows.n:
        _check_room(limits, demands_of(rows) * are_kept(rows))
    return limits


def check_met(limits: Limits, loads: NDArray[Any]) -> None:
    over, under = loads - limits.high * (1 + _ROUNDING), limits.low * (1 - _ROUNDING) - loads
    excess = np.maximum(over, under)
    if excess.max() <= 0:
        return
    c, count = int(excess.argmax()), int(np.count_nonzero(excess > 0))
    side, limit = ("above", limits.high[c]) if over[c] > 0 else ("below", limits.low[c])
    raise NoRoomError(
        f"no way was found to meet capacity. In the nearest result, cluster {c} has a load of "
        f"{loads[c]:,.10g}, which is {abs(loads[c] - limit):,.10g} {side} its limit of "
        f"{limit:,.10g}"
        + f", and {count - 1} more are outside theirs" * (count > 1)
        + "; widen the limits, or split the heaviest rows"
    )
