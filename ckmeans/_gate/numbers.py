"""Reads a caller's object as a matrix of numbers.

Shapes and types are checked here. Values are checked by the core, in passes that it makes anyway.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans._gate.cells import as_array, as_numbers, float_type, is_read_in_place, spread_vectors
from ckmeans._gate.frames import Frame, frame_of
from ckmeans._gate.names import Names, as_one_row, is_numbered, names_of, positions_in
from ckmeans._gate.sparse import is_sparse, read_sparse


def read_columns(
    frame: Frame, positions: list[int], argument: str, wanted: Names | None = None
) -> tuple[NDArray[Any], Names]:
    """Some columns of a frame as one matrix, and a name for each of its columns."""
    labels = [str(frame.labels[position]) for position in positions]
    if (block := frame.block(positions)) is not None:
        return block, tuple(labels)
    columns = [frame.numbers(position, argument) for position in positions]
    for at, (label, column) in enumerate(zip(labels, columns, strict=True)):
        # Vectors that are all missing do not show their length.
        if wanted and column.ndim == 1 and f"{label}[0]" in wanted and np.isnan(column).all():
            width = sum(name.rpartition("[")[0] == label for name in wanted)
            columns[at] = np.full((len(column), width), np.nan, np.float32)
    columns = [
        column if column.ndim == 1 else column.reshape(len(column), math.prod(column.shape[1:]))
        for column in columns
    ]
    names: list[str] = []
    for label, column in zip(labels, columns, strict=True):
        names += [label] if column.ndim == 1 else [f"{label}[{j}]" for j in range(column.shape[1])]
    if len(columns) == 1:
        return columns[0].reshape(len(columns[0]), len(names)), tuple(names)
    narrow = all(float_type(argument, column.dtype) is np.float32 for column in columns)
    values = np.empty(
        (len(columns[0]) if columns else 0, len(names)), np.float32 if narrow else np.float64
    )
    if columns:
        np.concatenate(
            [column[:, None] if column.ndim == 1 else column for column in columns],
            axis=1,
            out=values,
            casting="unsafe",
        )
    return values, tuple(names)


def read_dense(
    X: Any, argument: str, wanted: Names | None = None
) -> tuple[NDArray[Any], Names | None, bool]:
    """The values, their columns' names, and whether those are only numbered."""
    if type(X) is np.ndarray and is_read_in_place(X):
        return X, None, False
    if is_sparse(X):
        read_sparse(X, argument, float_type(argument, X.dtype))  # checks the indices
        X = X.toarray()
    frame = frame_of(as_one_row(X, wanted), argument, wanted)
    if frame is None:
        return as_numbers(spread_vectors(as_array(X, argument), argument), argument), None, False
    values, names = read_columns(frame, positions_in(frame, wanted, argument), argument, wanted)
    has_vectors = len(names) > 1 and frame.is_series
    if frame.is_series and not has_vectors:
        values = values[:, 0]
    is_named = names_of(frame) is not None and not has_vectors
    return values, names if is_named else None, is_numbered(frame) and not frame.is_series


def check_shape(argument: str, shape: tuple[int, ...], most_columns: int, least_rows: int) -> None:
    if len(shape) == 3 and argument == "X" and shape[2] == 1:
        raise ValueError(
            f"X must have 1 or 2 dimensions, but its shape is {shape}; to cluster {shape[0]} "
            "series, pass X[:, :, 0]"
        )
    if len(shape) == 3 and argument == "X":
        raise ValueError(
            f"X must have 1 or 2 dimensions, but its shape is {shape}. For the colours of a "
            "picture use quantize, and for a stack of problems kmeans_many"
        )
    if len(shape) != 2:
        raise ValueError(f"{argument} must have 1 or 2 dimensions, but its shape is {shape}")
    if shape[0] < least_rows or not shape[1]:
        raise ValueError(f"{argument} is empty: it has {shape[0]} rows and {shape[1]} columns")
    if shape[1] > most_columns:
        raise ValueError(f"{argument} has {shape[1]} columns, above the limit of {most_columns}")
