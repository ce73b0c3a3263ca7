"""A Dask collection as a list of row blocks, and the graphs that map and reduce over them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import dask
import dask.array
import numpy as np

from ckmeans._blocks.blocks import Blocks, Merge, Settings, Task
from ckmeans._gate.cells import is_instance
from ckmeans._gate.names import Names, is_named_as_id
from ckmeans._measure.reading import read, read_weights, wanted_of
from ckmeans._measure.rows import Rows
from ckmeans._mistakes import refuse_ids
from ckmeans.dask import _pairing as pairing

_FAN_IN = 8
_VECTORS_AS_TEXT = (
    "Dask turns a column of vectors into text, unless "
    "dask.config.set({'dataframe.convert-string': False}) comes before the frame is made."
)
# The merged sample takes at most these bytes on its worker, but has this many rows to a centre.
_SAMPLE_BYTES, _LEAST_PER_CENTER = 2**28, 32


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
    rows = read(values, settings.measure, f"block {number} of X")
    if rows.sparse:
        raise TypeError("ckmeans.dask does not work on sparse blocks of X")
    rows.weights = read_weights(
        weights, rows.n, None, f"block {number} of weights", allow_all_zero=True
    )
    return task(settings.apply(rows), number, settings.n_threads, *shared)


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
    types = [(str(name), kind) for name, kind in types if names is None or str(name) in names]
    if all(kind.kind in "biuf" and not is_named_as_id(name) for name, kind in types):
        return X._meta
    heads = (part.dropna().head(1000).compute() for part in X.to_delayed())
    return next((head for head in heads if len(head)), X._meta)


def _quota(quotas: list[int], block: int, n: int) -> int:
    return quotas[block]


class DaskBlocks(Blocks):
    """`values` and `weights` hold one delayed object per block. `lengths` are NaN if unknown."""

    def __init__(self, X: Any, weights: Any, settings: Settings) -> None:
        self.settings = settings
        if is_instance(X, "xarray", "DataArray"):
            X = X.data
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
        self.weights = [None] * len(self.values)
        if weights is not None and not self.settings.has_weights:
            if is_frame(X) and not pairing.shuffles(self.values):
                pairing.check_order(X, weights)
            self.weights = pairing.by_position(self.values, self.lengths, weights)

    def _open_array(self, X: Any) -> None:
        if X.ndim not in (1, 2):
            raise ValueError(
                f"X must have 1 or 2 dimensions, but its shape is {X.shape}; pass "
                "X.reshape(len(X), -1)"
            )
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
        self._read_shape(_first_rows(columns, wanted_of(columns._meta, self.settings.measure, "X")))
        self.values = (X if joined is None else joined).to_delayed()
        shuffles = 0 if joined is None else len(pairing.shuffles(self.values))
        if shuffles and shuffles > len(pairing.shuffles(X.to_delayed())):
            raise ValueError(
                "weights and X are shuffled apart; make the weights a column of X and pass its name"
            )
        self.settings = replace(self.settings, has_weights=joined is not None)
        self.lengths = (np.nan,) * len(self.values)

    def _read_shape(self, meta: Any) -> None:
        try:
            rows = read(meta, self.settings.measure, least_rows=0)
        except TypeError as error:
            error.add_note(_VECTORS_AS_TEXT)
            raise
        if self.settings.measure.width is None:
            refuse_ids(rows)
        self._shape = Rows.of(np.empty((0, rows.d), rows.dtype), rows.measure)
        self.settings = replace(self.settings, measure=rows.measure)

    def most_sampled(self, k: int) -> int:
        return max(
            _SAMPLE_BYTES // (self._shape.d * self._shape.values.itemsize), _LEAST_PER_CENTER * k
        )

    def quotas(self, size: int, k: int) -> Callable[[int, int], int]:
        lengths = (
            np.ones(len(self.lengths)) if np.isnan(self.lengths).any() else np.array(self.lengths)
        )
        least = min(_LEAST_PER_CENTER * k, 2048)
        return partial(
            _quota, [max(int(size * share), least) for share in lengths / max(lengths.sum(), 1)]
        )

    def map(self, task: Callable[..., Any], *shared: Any) -> list[Any]:
        """Delay `task(rows, block number, threads, *shared)` per block; None if it is empty."""
        once = [dask.delayed(item, traverse=False) for item in (self.settings, *shared)]
        return [
            dask.delayed(_visit)(task, number, values, weights, *once)
            for number, (values, weights) in enumerate(zip(self.values, self.weights, strict=True))
        ]

    def reduce(
        self,
        task: Task,
        merge: Merge,
        *shared: Any,
        then: Callable[[Any], Any] | None = None,
        follow: Callable[[Any], None] | None = None,
    ) -> Any:
        """The results merge in a fixed tree, so that no bit depends on the workers."""
        parts = self.map(task, *shared)
        while len(parts) > 1:
            groups = (parts[at : at + _FAN_IN] for at in range(0, len(parts), _FAN_IN))
            parts = [dask.delayed(_merge_present)(merge, *group) for group in groups]
        return (parts[0] if then is None else dask.delayed(then)(parts[0])).compute()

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
