"""A Dask collection as a list of row blocks, and the graphs that map and reduce over them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import dask
import dask.array
import numpy as np

from ckmeans._gate.cells import float_type
from ckmeans._gate.frames import is_instance
from ckmeans._gate.input import Rows, read_dense, read_rows, read_weights
from ckmeans._gate.names import Names
from ckmeans.dask import _pairing as pairing

_FAN_IN = 8


@dataclass(frozen=True)
class Settings:
    """What every task needs in order to read its block."""

    labels: Names | None  # of the columns to read
    metric: str
    omit_nan: bool
    n_threads: int
    scale: Any = None
    has_weights: bool = False  # as the last column of each block


def is_frame(X: Any) -> bool:
    return dask.is_dask_collection(X) and is_instance(
        getattr(X, "_meta", None), "pandas", "DataFrame", "Series"
    )


def _visit(
    task: Callable[..., Any],
    number: int,
    values: Any,
    weights: Any,
    settings: Settings,
    *shared: Any,
) -> Any:
    if not values.shape[0]:
        return None
    if settings.has_weights:
        values, weights = values.iloc[:, :-1], values.iloc[:, -1]
    rows = read_rows(values, f"block {number} of X", settings.labels)
    if rows.sparse:
        raise TypeError("ckmeans.dask does not work on sparse blocks of X")
    rows.weights = read_weights(weights, rows.n, f"block {number} of weights", allow_all_zero=True)
    rows.metric, rows.omit_nan, rows.scale = settings.metric, settings.omit_nan, settings.scale
    return task(rows, number, settings.n_threads, *shared)


def _merge_present(merge: Callable[..., Any], *parts: Any) -> Any:
    present = [part for part in parts if part is not None]
    return merge(present) if present else None


def _or_empty(result: Any, empty: Any) -> Any:
    return empty if result is None else result


def _first_rows(X: Any, wanted: Names | None) -> Any:
    """Enough rows of a frame to tell its shape.

    Only the cells of a column of vectors know its width.
    """
    types = X._meta.dtypes.items() if X.ndim == 2 else [(X.name, X._meta.dtype)]
    names = None if wanted is None else {name.partition("[")[0] for name in wanted}
    if all(kind.kind in "biuf" for name, kind in types if names is None or str(name) in names):
        return X._meta
    heads = (part.head(1000).compute() for part in X.to_delayed())
    return next((head for head in heads if len(head)), X._meta)


class Blocks:
    """`values` and `weights` hold one delayed object per block. `lengths` are NaN if unknown."""

    def __init__(self, X: Any, weights: Any, settings: Settings) -> None:
        self.settings = settings
        if isinstance(X, dask.array.Array):
            self._open_array(X)
        elif is_frame(X):
            self._open_frame(X, weights)
        else:
            raise TypeError(
                f"X must be a Dask array or data frame, not {type(X).__name__}; "
                "use ckmeans.kmeans for data in memory"
            )
        if not self._shape.d:
            raise ValueError("X is empty: it has 0 columns")
        self.d, self.dtype = self._shape.d, self._shape.dtype
        self.weights = [None] * len(self.values)
        if weights is not None and not self.settings.has_weights:
            if is_frame(X) and not pairing.shuffles(self.values):
                pairing.check_order(X, weights)
            self.weights = pairing.by_position(self.values, self.lengths, weights)

    def _open_array(self, X: Any) -> None:
        if X.ndim not in (1, 2):
            raise ValueError(f"X must have 1 or 2 dimensions, but its shape is {X.shape}")
        X = X[:, None] if X.ndim == 1 and not X.dtype.names else X
        if np.isnan(X.shape[1:]).any():
            raise ValueError("X has an unknown number of columns; call X.compute_chunk_sizes()")
        self._read_shape(np.empty((0, *X.shape[1:]), X.dtype))
        whole_rows = X.rechunk({1: -1}) if X.npartitions > X.numblocks[0] else X
        self.values = pairing.delayed_blocks(whole_rows)
        self.lengths = X.chunks[0]

    def _open_frame(self, X: Any, weights: Any) -> None:
        joined = None
        if isinstance(weights, str):
            if X.ndim != 2 or weights not in X.columns:
                raise ValueError(f"weights names {weights!r}, which is not a column of X")
            others = [label for label in X.columns if label != weights]
            joined, columns = X[[*others, weights]], X[others]
        else:
            joined, columns = pairing.join(X, weights), X
        self._read_shape(_first_rows(columns, self.settings.labels))
        self.values = (X if joined is None else joined).to_delayed()
        shuffles = 0 if joined is None else len(pairing.shuffles(self.values))
        if shuffles and shuffles > len(pairing.shuffles(X.to_delayed())):
            raise ValueError(
                "weights and X are shuffled apart; make the weights a column of X and pass its name"
            )
        self.settings = replace(self.settings, has_weights=joined is not None)
        self.lengths = (np.nan,) * len(self.values)

    def _read_shape(self, meta: Any) -> None:
        empty, names, numbered = read_dense(meta, "X", self.settings.labels)
        d = empty.shape[1] if empty.ndim == 2 else 1
        values = np.empty((0, d), float_type("X", empty.dtype))
        self._shape = Rows("X", values, 0, d, names, numbered=numbered)
        self.settings = replace(self.settings, labels=self._shape.labels)

    def shape_only(self) -> Rows:
        """Rows without values, against which centres can be checked."""
        return replace(self._shape, metric=self.settings.metric, scale=self.settings.scale)

    def map(self, task: Callable[..., Any], *shared: Any) -> list[Any]:
        """Delay `task(rows, block number, threads, *shared)` per block; None if it is empty."""
        once = [dask.delayed(item, traverse=False) for item in (self.settings, *shared)]
        return [
            dask.delayed(_visit)(task, number, values, weights, *once)
            for number, (values, weights) in enumerate(zip(self.values, self.weights, strict=True))
        ]

    def reduce(
        self, task: Callable[..., Any], merge: Callable[[list[Any]], Any], *shared: Any
    ) -> Any:
        """Merge the blocks' results in a fixed tree, so that no bit depends on the workers."""
        parts = self.map(task, *shared)
        while len(parts) > 1:
            groups = (parts[at : at + _FAN_IN] for at in range(0, len(parts), _FAN_IN))
            parts = [dask.delayed(_merge_present)(merge, *group) for group in groups]
        return parts[0]

    def stack(self, task: Callable[..., Any], empty: Any, *shared: Any) -> Any:
        """A lazy array of the blocks' results. `empty` is the result for no rows."""
        return dask.array.concatenate(
            [
                dask.array.from_delayed(
                    dask.delayed(_or_empty)(part, empty), (size, *empty.shape[1:]), meta=empty
                )
                for part, size in zip(self.map(task, *shared), self.lengths, strict=True)
            ]
        )
