"""The kinds of `source`, each as a function that reads its batches once more."""

from __future__ import annotations

import itertools
import os
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ckmeans._gate.cells import is_instance
from ckmeans._gate.frames import frame_of
from ckmeans._gate.sparse import is_sparse
from ckmeans._gate.streams import collected, is_foreign


class Batch(NamedTuple):
    """Anything that `kmeans` takes, with the name and the first row number that errors give it."""

    X: Any
    name: str
    first_row: int = 0


class Source(NamedTuple):
    """`read` takes the bytes that a batch should have, where there is a choice."""

    read: Callable[[int], Iterator[Batch]]
    n: int | None = None  # if it is known beforehand
    is_single_use: bool = False
    has_files: bool = False  # a batch's name is its file's, and its buffers are not used again
    held: float = 0  # the bytes of the reader's own buffers,
    least_held: float = 0  # what they would be under the lowest limit,
    most_held: float = 0  # and what under none
    footer: float = 0  # the bytes that an open file takes under any limit


def _has_rows(batch: Batch) -> bool:
    X, shape = batch.X, getattr(batch.X, "shape", None)
    if isinstance(X, dict):
        return any(not hasattr(column, "__len__") or len(column) for column in X.values())
    return bool(shape[0] if shape else not hasattr(X, "__len__") or len(X))


def _numbered(batches: Any) -> Iterator[Batch]:
    if not isinstance(batches, Iterable) or hasattr(batches, "shape"):
        raise TypeError(f"source must return an iterator of batches, not {type(batches).__name__}")
    # Unlike a generator, these do not hold on to one batch while the next is made.
    names = (f"batch {number} of source" for number in itertools.count())
    return filter(_has_rows, map(Batch, batches, names))


def _of_table(X: Any, n: int, width: int) -> Source:
    cut = X.iloc if hasattr(X, "iloc") else X.tocsr() if is_sparse(X) else X

    def read(size: int) -> Iterator[Batch]:
        step = max(size // (8 * max(2 * X.nnz // max(n, 1) if is_sparse(X) else width, 1)), 1)
        return (Batch(cut[at : at + step], "source", at) for at in range(0, n, step))

    return Source(read, n)


def is_files(source: Any) -> bool:
    paths = source if isinstance(source, list | tuple) and source else [source]
    are_paths = all(isinstance(path, str | os.PathLike) for path in paths)
    return are_paths or is_instance(source, "pyarrow.dataset", "Dataset")


def open_batches(source: Any) -> Source:
    """Opens any source but files."""
    is_list = isinstance(source, list | tuple)
    if hasattr(source, "__dask_graph__") and source.__dask_graph__() is not None:
        raise TypeError("source is a Dask collection; use ckmeans.dask.kmeans")
    if isinstance(source, Iterator) or (hasattr(source, "read_next_batch") and is_foreign(source)):
        return Source(lambda size: _numbered(source), is_single_use=True)
    if hasattr(source, "shape") and len(source.shape) and not is_foreign(source):
        return _of_table(source, int(source.shape[0]), int(np.prod(source.shape[1:])))
    if callable(source):
        return Source(lambda size: _numbered(source()))
    if (
        is_list
        and source
        and isinstance(source[0], list | tuple)
        and any(map(np.isscalar, source[0][:1]))
    ):
        raise TypeError(
            "source must be a list of batches, but this is a list of rows; pass [rows], or use "
            "kmeans"
        )
    if not is_list and (is_foreign(source) or frame_of(source, "source") is not None):
        whole = collected(source, "source")
        return _of_table(whole, *whole.shape) if hasattr(whole, "shape") else open_batches([whole])
    if isinstance(source, Iterable):
        return Source(lambda size: _numbered(source))
    raise TypeError(
        "source must be Parquet files, a pyarrow Dataset, an array, batches, or a function that "
        f"returns batches, not {type(source).__name__}"
    )
