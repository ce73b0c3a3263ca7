"""Knows rows again in another table, by a digest of each. Saved models hold these digests."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans._gate.matching import gist
from ckmeans._measure.rows import Rows

_CELLS_AT_ONCE = 2**20


def _of_texts(texts: Iterable[str]) -> NDArray[np.uint64]:
    parts = (hashlib.blake2s(text.encode(errors="replace"), digest_size=8) for text in texts)
    return np.frombuffer(b"".join(part.digest() for part in parts), "<u8").astype(np.uint64)


def _mixed(bits: NDArray[np.uint64], salt: Any) -> NDArray[np.uint64]:
    """Each cell's part in its row's sum. A zero has none, whether it is stored or not."""
    for factor in (0x9E3779B97F4A7C15, 0xD6E8FEB86659FD93):
        bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(factor)
    parts: NDArray[np.uint64] = (bits ^ (bits >> np.uint64(32))) * (
        2 * np.asarray(salt) + 1
    ).astype(np.uint64)
    return parts


def digests_of(rows: Rows, picked: NDArray[Any]) -> NDArray[np.uint64]:
    """A site of a matrix goes by its label, or else by its distances in any order."""
    measure = rows.measure
    if measure.is_matrix and (labels := measure.labels) is not None:
        return _of_texts(labels[at] for at in picked)
    step = max(_CELLS_AT_ONCE * rows.n // max(rows.values.size, 1), 1)
    if len(picked) > step:
        starts = range(0, len(picked), step)
        return np.concatenate([digests_of(rows, picked[at : at + step]) for at in starts])
    own = rows.subset(picked, None)
    values = own.values.astype(np.float64) + 0.0
    bits = np.where(np.isnan(values), np.inf, values).view(np.uint64)
    if own.row_starts is not None:
        sums = np.cumsum(np.append(np.uint64(0), _mixed(bits, own.columns)))
        return np.diff(sums[own.row_starts])
    digests: NDArray[np.uint64] = _mixed(bits, 0 if measure.is_matrix else np.arange(own.d)).sum(
        axis=1
    )
    for j, known in enumerate(measure.schema.categories if measure.schema else ()):
        assert own.codes is not None
        digests += _mixed(_of_texts(["", *map(gist, known)])[own.codes[:, j]], own.d + j)
    return digests


def find_again(
    rows: Rows, digests: NDArray[np.uint64], positions: NDArray[Any]
) -> NDArray[np.int64]:
    """Distinct rows with these digests, or -1. They are first looked for at their old positions."""
    if (positions < rows.n).all() and np.array_equal(digests_of(rows, positions), digests):
        return positions.astype(np.int64)
    present = digests_of(rows, np.arange(rows.n))
    order, ranking = np.argsort(present, kind="stable"), np.argsort(digests, kind="stable")
    wanted = digests[ranking]
    copy = np.arange(len(wanted)) - np.searchsorted(wanted, wanted)  # of rows that are alike
    places = np.searchsorted(present[order], wanted) + copy
    at = order[np.minimum(places, rows.n - 1)]
    found = np.empty(len(wanted), np.int64)
    found[ranking] = np.where((places < rows.n) & (present[at] == wanted), at, -1)
    return found
