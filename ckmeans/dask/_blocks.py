"""A Dask collection as a list of row blocks, and the graphs that map and reduce over them."""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

import dask
import dask.array
import dask.callbacks
import numpy as np

from ckmeans._blocks.blocks import Blocks
from ckmeans._calls.running.learn import with_names
from ckmeans._gate.cells import is_instance
from ckmeans._gate.names import Names, is_named_as_id
from ckmeans._gate.sparse import is_sparse
from ckmeans._measure.measure import Measure
from ckmeans._measure.reading import read, read_weights, select, wanted_of
from ckmeans._measure.rows import Rows
from ckmeans._mistakes import refuse_ids
from ckmeans.dask import _pairing as pairing

_FAN_IN = 8
_VECTORS_AS_TEXT = (
    "Dask turns a column of vectors into text, unless "
    "dask.config.set({'dataframe.convert-string': False}) comes before the frame is made."
)
_MEMORY = 2**30  # for the sample and its search, unless k needs more


def is_frame(X: Any) -> bool:
    return dask.is_dask_collection(X) and is_instance(
        getattr(X, "_meta", None), "pandas", "DataFrame", "Series"
    )


def _visit(
    task: Callable[..., Any],
    number: int,
    values: Any,
    weights: Any,
    shape: Rows,
    is_joined: bool,
    *shared: Any,
) -> Any:
    if not values.shape[0]:
        return None
    if is_joined:
        values, weights = values.iloc[:, :-1], values.iloc[:, -1]
    rows = read(values, shape.measure, f"block {number} of X")
    rows.weights = read_weights(
        weights, rows.n, None, f"block {number} of weights", allow_all_zero=True
    )
    return task(rows, number, *shared)


def _merge(*parts: Any) -> Any:
    """The parts stay as they are, since a worker may have to merge them again."""
    present = [part for part in parts if part is not None]
    total = copy.deepcopy(present[0]) if present else None
    for part in present[1:]:
        total.add(part)  # type: ignore[union-attr]
    return total


def _unnumbered(function: Callable[..., Any], rows: Rows, block: int, *shared: Any) -> Any:
    return function(rows, *shared)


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


def _share(shares: Any, block: int, n: int) -> float:
    return float(shares[block])


class DaskBlocks(Blocks):
    """`values` and `weights` hold one delayed object per block. `lengths` are NaN if unknown."""

    def __init__(self, X: Any, weights: Any, measure: Measure, columns: Any = None) -> None:
        self.memory, self._is_joined, self._done = _MEMORY, False, list[Any]()
        if is_instance(X, "xarray", "DataArray"):
            X = X.data
        if isinstance(X, dask.array.Array):
            self._open_array(X, measure, columns)
        elif is_frame(X):
            self._open_frame(X, weights, measure, columns)
        else:
            raise TypeError(
                f"X must be a Dask array or data frame, not {type(X).__name__}; "
                "use ckmeans.kmeans for data in memory"
            )
        is_known = not np.isnan(self.lengths).any()
        self.n, lengths = (
            sum(self.lengths) if is_known else None,
            np.array(self.lengths) if is_known else np.ones(len(self.lengths)),
        )
        self.share_of = partial(_share, lengths / max(lengths.sum(), 1))
        if not self.shape.d:
            raise ValueError("X is empty: it has 0 columns")
        self.weights = [None] * len(self.values)
        if weights is not None and not self._is_joined:
            if is_frame(X) and not pairing.shuffles(self.values):
                pairing.check_order(X, weights)
            self.weights = pairing.by_position(self.values, self.lengths, weights)

    def _open_array(self, X: Any, measure: Measure, columns: Any) -> None:
        if X.ndim not in (1, 2):
            raise ValueError(
                f"X must have 1 or 2 dimensions, but its shape is {X.shape}; pass "
                "X.reshape(len(X), -1)"
            )
        X = X[:, None] if X.ndim == 1 and not X.dtype.names else X
        if np.isnan(X.shape[1:]).any():
            raise ValueError("X has an unknown number of columns; call X.compute_chunk_sizes()")
        meta, names = select(np.empty((0, *X.shape[1:]), X.dtype), columns, "X")
        X = X[:, columns] if columns is not None and names is None else X
        meta = type(X._meta)(meta) if is_sparse(X._meta) else meta
        self._read_shape(meta, with_names(measure, names), columns)
        whole_rows = X.rechunk({1: -1}) if X.npartitions > X.numblocks[0] else X
        self.values = pairing.delayed_blocks(whole_rows)
        self.lengths = X.chunks[0]

    def _open_frame(self, X: Any, weights: Any, measure: Measure, named: Any) -> None:
        joined, measure = None, with_names(measure, select(X._meta, named, "X")[1])
        if isinstance(weights, str):
            if X.ndim != 2 or weights not in X.columns:
                raise ValueError(f"weights names {weights!r}, which is not a column of X")
            others = [label for label in X.columns if label != weights]
            joined, columns = X[[*others, weights]], X[others]
        else:
            joined, columns = pairing.join(X, weights), X
        self._read_shape(
            _first_rows(columns, wanted_of(columns._meta, measure, "X")), measure, named
        )
        self.values = (X if joined is None else joined).to_delayed()
        shuffles = 0 if joined is None else len(pairing.shuffles(self.values))
        if shuffles and shuffles > len(pairing.shuffles(X.to_delayed())):
            raise ValueError(
                "weights and X are shuffled apart; make the weights a column of X and pass its name"
            )
        self._is_joined = joined is not None
        self.lengths = (np.nan,) * len(self.values)

    def _read_shape(self, meta: Any, measure: Measure, columns: Any) -> None:
        try:
            rows = read(meta, measure, least_rows=0)
        except TypeError as error:
            error.add_note(_VECTORS_AS_TEXT)
            raise
        if measure.width is None and columns is None:
            refuse_ids(rows)
        self.shape = rows.subset(np.arange(0), None)

    def share_read(self) -> float | None:
        return sum(own is True or own.done() for own in self._done) / len(self.values)

    def map(self, task: Callable[..., Any], *shared: Any) -> list[Any]:
        """Delay `task(rows, block number, *shared)` per block; None if it is empty."""
        once = [
            dask.delayed(item, traverse=False) for item in (self.shape, self._is_joined, *shared)
        ]
        return [
            dask.delayed(_visit)(task, number, values, weights, *once)
            for number, (values, weights) in enumerate(zip(self.values, self.weights, strict=True))
        ]

    def reduce(self, task: Callable[..., Any], *shared: Any) -> Any:
        """The results merge in a fixed tree, so that no bit depends on the workers."""
        parts = leaves = self.map(task, *shared)
        while len(parts) > 1:
            groups = (parts[at : at + _FAN_IN] for at in range(0, len(parts), _FAN_IN))
            parts = [dask.delayed(_merge)(*group) for group in groups]
        client: Any = getattr(dask.base.get_scheduler(collections=parts), "__self__", None)
        if is_instance(client, "distributed", "Client"):
            total, *self._done = client.compute(parts + [dask.delayed(bool)(one) for one in leaves])
            return total.result()
        keys, self._done = {leaf.key for leaf in leaves}, []
        with dask.callbacks.Callback(
            posttask=lambda key, *_: self._done.extend([True] * (key in keys))
        ):
            return parts[0].compute()

    def stack(self, task: Callable[..., Any], empty: Any, *shared: Any) -> Any:
        """A lazy array of `task(rows, *shared)`. `empty` is the result for no rows."""
        return dask.array.concatenate(
            [
                dask.array.from_delayed(
                    dask.delayed(_or_empty)(part, empty), (size, *empty.shape[1:]), meta=empty
                )
                for part, size in zip(
                    self.map(partial(_unnumbered, task), *shared), self.lengths, strict=True
                )
            ]
        )
