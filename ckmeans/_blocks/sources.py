"""The kinds of `source`, each as a function that reads its batches once more."""

from __future__ import annotations

import itertools
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ckmeans._gate.frames import frame_of
from ckmeans._gate.sparse import is_sparse
from ckmeans._gate.streams import collected, is_foreign


class Batch(NamedTuple):
    """Anything that `kmeans` takes, with the name and the first row number that errors give it."""

    X: Any
    name: str
    first_row: int = 0


@dataclass(frozen=True)
class Source:
    """`read` takes the bytes that a batch should have, where there is a choice."""

    read: Callable[[int], Iterator[Batch]]
    n: int | None = None  # if it is known beforehand
    is_single_use: bool = False
    has_files: bool = False  # a batch's name is its file's


def _numbered(batches: Any) -> Iterator[Batch]:
    if not isinstance(batches, Iterable) or hasattr(batches, "shape"):
        raise TypeError(f"source must return an iterator of batches, not {type(batches).__name__}")
    # Unlike a generator, `map` does not hold on to one batch while the next is made.
    return map(Batch, batches, (f"batch {number} of source" for number in itertools.count()))


def _of_table(X: Any, n: int, width: int) -> Source:
    cut = X.iloc if hasattr(X, "iloc") else X.tocsr() if is_sparse(X) else X

    def read(size: int) -> Iterator[Batch]:
        step = max(size // (8 * max(width, 1)), 1)
        return (Batch(cut[at : at + step], "source", at) for at in range(0, n, step))

    return Source(read, n)


def _is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def open_source(source: Any, wanted: list[str] | None, also: list[str]) -> Source:
    """Files are asked only for the `wanted` columns, or for all that are data, and for `also`."""
    is_list = isinstance(source, list | tuple)
    is_dataset = type(source).__module__.startswith("pyarrow") and hasattr(source, "get_fragments")
    if _is_path(source) or (is_list and source and all(map(_is_path, source))) or is_dataset:
        from ckmeans._blocks import parquet

        opener = parquet.open_dataset if is_dataset else parquet.open_files
        read, n = opener(source, wanted, also)
        return Source(lambda size: (Batch(*batch) for batch in read(size)), n, has_files=True)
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
        and all(isinstance(row, list | tuple) and row and np.isscalar(row[0]) for row in source[:1])
    ):
        raise TypeError(
            "source must be a list of batches, but this is a list of rows; pass [rows], or use "
            "kmeans"
        )
    if not is_list and (is_foreign(source) or frame_of(source, "source") is not None):
        whole = collected(source, "source")
        return (
            _of_table(whole, *whole.shape)
            if hasattr(whole, "shape")
            else Source(lambda size: _numbered([whole]))
        )
    if isinstance(source, Iterable):
        return Source(lambda size: _numbered(source))
    raise TypeError(
        "source must be Parquet files, a pyarrow Dataset, an array, batches, or a function that "
        f"returns batches, not {type(source).__name__}"
    )
