"""Builds a faiss index from a fit's centres, offsets and lists."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans._measure.rows import Rows

_VALUES_AT_ONCE = 2**22


def _floats(values: NDArray[Any], is_cosine: bool) -> NDArray[np.float32]:
    if is_cosine:
        with np.errstate(invalid="ignore"):  # a row of zeros is in no list
            values = values / np.abs(values.astype(np.float64)).max(axis=1, keepdims=True)
            values /= np.linalg.norm(values, axis=1, keepdims=True)
    if np.abs(values).max(initial=0) > np.sqrt(np.finfo(np.float32).max / (4 * values.shape[1])):
        raise ValueError("X has values whose squares are too large for faiss, which uses float32")
    return np.ascontiguousarray(values, np.float32)


def _parts(rows: Rows) -> Iterator[tuple[slice, NDArray[np.float32]]]:
    for first in range(0, rows.n, step := max(_VALUES_AT_ONCE // rows.d, 1)):
        part = slice(first, first + step)
        yield part, _floats(rows.values[part], rows.measure.normalises)


def has_sums(rows: Rows, centers: NDArray[Any], labels: Any, withinss: Any) -> bool:
    """Whether these are the rows that the labels belong to."""
    if not isinstance(labels, np.ndarray) or len(labels) != rows.n or (labels < 0).any():
        return False
    sums = np.zeros(len(centers))
    for part, values in _parts(rows):
        values = values - centers[labels[part]]
        sums += np.bincount(labels[part], np.einsum("ij,ij->i", values, values), len(centers))
    return bool(np.allclose(sums, withinss, rtol=1e-3, atol=1e-3 * withinss.mean()))


def build_index(
    rows: Rows, centers: NDArray[Any], offsets: Any, labels: NDArray[np.int32], n_probe: int
) -> Any:
    """faiss has no offsets, so each centre gets the root of its own in one more column. A transform
    inside the index gives rows and queries a 0 there."""
    import faiss
    from faiss.contrib.ivf_tools import add_preassigned

    (k, d), is_cosine = centers.shape, rows.measure.normalises
    heights = np.zeros(k) if offsets is None else np.sqrt(offsets - offsets.min())
    quantizer = faiss.IndexFlatL2(d + 1)
    quantizer.add(_floats(np.c_[centers, heights], False))
    lists = faiss.IndexIVFFlat(quantizer, d + 1, k)
    lists.nprobe = n_probe
    for part, values in _parts(rows):
        add_preassigned(lists, np.pad(values, ((0, 0), (0, 1))), labels[part].astype(np.int64))
    library: Any = faiss  # its stubs lack this form of the constructor
    index = faiss.IndexPreTransform(library.RemapDimensionsTransform(d, d + 1, False), lists)
    if is_cosine:
        index.prepend_transform(faiss.NormalizationTransform(d))
    return index
