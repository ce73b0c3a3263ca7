"""Reads `sizes`, the limits on how many rows each cluster takes."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ckmeans import _core
from ckmeans._base import arguments
from ckmeans._gate.input import Rows

if TYPE_CHECKING:
    from numpy.typing import NDArray


class Limits(NamedTuple):
    low: NDArray[np.int64]
    high: NDArray[np.int64]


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
    n = rows.n
    if rows.omit_nan or rows.ignore_nan:
        anywhere = np.append(np.arange(1.0, rows.d + 1), np.ones(rows.width - rows.d))[None]
        n = int(np.count_nonzero(_core.label(rows, anywhere, None) >= 0))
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
    return Limits(np.array(low, np.int64), np.array([min(one, n) for one in high], np.int64))
