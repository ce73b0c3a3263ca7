"""Keeps weights and labels with their rows, whose order a shuffle may change in every run."""

from __future__ import annotations

import itertools
from typing import Any

import dask
import dask.array
import numpy as np

from ckmeans._gate.cells import is_instance
from ckmeans._measure.reading import read_weights

# Tasks with these names gather their rows in whatever order they arrive.
_UNORDERED = ("zpartd", "diskshuffle", "shuffle-transfer", "p2pshuffle", "hash-join-transfer")
_ADVICE = "Make the weights a column of X and pass its name, or persist the frame first"


def delayed_blocks(collection: Any) -> list[Any]:
    """One delayed object per block, whose graph keeps any persisted data alive.

    Optimising an array's graph drops its futures, and the cluster then frees what they stood for.
    """
    if isinstance(collection, dask.array.Array):
        return list(collection.to_delayed(optimize_graph=False).ravel())
    return list(collection.to_delayed())


def _is_computed(task: Any) -> bool:
    """Whether a graph holds a block's value, a future or another name for it, but no work."""
    is_node = type(task).__name__ in ("DataNode", "Future", "TaskRef", "Alias")
    return (
        is_node
        or is_instance(task, "pandas", "DataFrame", "Series")
        or isinstance(task, np.ndarray)
    )


def shuffles(blocks: list[Any]) -> set[str]:
    """The names of the unordered steps behind some delayed blocks.

    What is persisted keeps the name of the step that made it, but its order is settled.
    """
    graphs = {id(block.dask): block.dask for block in blocks}.values()
    named = (
        (str(key[0] if isinstance(key, tuple) else key), key, graph)
        for graph in graphs
        for key in graph
    )
    suspects = (
        (name, graph[key]) for name, key, graph in named if any(part in name for part in _UNORDERED)
    )
    return {name for name, task in suspects if not _is_computed(task)}


def _sources(collection: Any) -> set[str]:
    return {step._name for step in collection.expr.walk() if not step.dependencies()}


def _pair(part: Any, weights: Any) -> Any:
    if not part.index.equals(weights.index):
        raise ValueError(f"weights and X have different rows in one partition. {_ADVICE}")
    part = part.to_frame() if part.ndim == 1 else part.copy(deep=False)
    part.insert(part.shape[1], "ckmeans-weights", weights.array, allow_duplicates=True)
    return part


def join(X: Any, weights: Any) -> Any:
    """A frame with the weights as its last column, if they come from the same rows. Else None."""
    if not (
        hasattr(weights, "_meta") and hasattr(weights, "npartitions") and hasattr(weights, "expr")
    ):
        return None
    if isinstance(weights, dask.array.Array) or weights.ndim != 1:
        return None
    if X.npartitions != weights.npartitions or _sources(X) != _sources(weights):
        return None
    return X.map_partitions(
        _pair,
        weights,
        meta=_pair(X._meta, weights._meta),
        align_dataframes=False,
        enforce_metadata=False,
    )


def check_order(X: Any, weights: Any) -> None:
    """Refuses a Series whose index has the frame's labels in another order."""
    if not is_instance(getattr(weights, "_meta", weights), "pandas", "Series"):
        return
    ours, theirs = dask.compute(X.index, weights.index)
    if len(ours) != len(theirs) or ours.equals(theirs):
        return
    if theirs.isin(ours).all() and ours.isin(theirs).all():
        name = weights.name if isinstance(weights.name, str) else "name"
        raise ValueError(
            "the index of weights is in another order than that of X, which Dask may have sorted. "
            f'Make the weights a column of X, and pass weights="{name}"'
        )


def by_position(values: list[Any], lengths: tuple[Any, ...], weights: Any) -> list[Any]:
    """One delayed array of weights per block, for rows whose order is the same in every run."""
    is_lazy = dask.is_dask_collection(weights)
    if shuffles(values) or (is_lazy and shuffles(delayed_blocks(weights))):
        raise ValueError(
            "weights cannot be paired by position with rows that a shuffle or a merge orders "
            f"anew in every run. {_ADVICE}"
        )
    if np.isnan(lengths).any():
        lengths = dask.compute(*(block.shape[0] for block in values))
    if hasattr(weights, "to_dask_array"):
        weights = weights.to_dask_array(lengths=True)
    elif not is_lazy:  # persisted, so that they are sent to the workers once
        weights = dask.array.from_array(
            read_weights(weights, sum(lengths), None), chunks=(lengths,)
        ).persist()
    elif np.isnan(weights.shape).any():
        weights = weights.copy().compute_chunk_sizes()
    if weights.shape != (sum(lengths),):
        raise ValueError(
            f"weights must have one value per row, shape ({sum(lengths)},), not {weights.shape}"
        )
    if weights.chunks == (lengths,):
        return delayed_blocks(weights)
    ends = itertools.accumulate(lengths)
    return [
        delayed_blocks(weights[end - size : end].rechunk(-1))[0]
        for size, end in zip(lengths, ends, strict=True)
    ]
