"""The cells of the grid: ladders of rows, columns and clusters, on real and on made data."""

import functools
import os
import re
from typing import Any, NamedTuple

import numpy as np

from benchmarks import data


class Cell(NamedTuple):
    source: str
    n: int
    d: int
    k: int

    @property
    def title(self) -> str:
        return f"{self.source} {self.n:,} x {self.d:,}, k = {self.k:,}"

    @property
    def is_sparse(self) -> bool:
        return self.source in ("documents", "short")


def _by_k(source: str, n: int, d: int, *ks: int) -> list[Cell]:
    return [Cell(source, n, d, k) for k in ks]


LADDERS = {
    "Text, by k": _by_k("text", 60_000, 384, 4, 20, 64, 200, 1000, 4000),
    "Text, by d": [Cell("text", 60_000, d, 200) for d in (2, 8, 32, 96)],
    "Text, by n": [Cell("text", n, 384, 64) for n in (1000, 5000, 20_000)],
    "Text, small clusters": [Cell("text", 5000, 128, 2048), Cell("text", 30_000, 96, 8192)],
    "Fashion-MNIST, by k": _by_k("fashion", 60_000, 784, 4, 10, 64, 255, 1000),
    "Patches, by d": [Cell("patches", 100_000, d, 1000) for d in (4, 16, 49)],
    "Patches, by k": _by_k("patches", 250_000, 16, 4, 16, 64, 256, 4000),
    "Pixels, by k": _by_k("pixels", 270_000, 3, 16, 64, 256),
    "Map points, by k": _by_k("towns", 100_000, 2, 16, 100, 400, 1000, 16_000),
    "Map points, by n": [Cell("towns", n, 2, 256) for n in (1000, 10_000, 10**6)],
    "Made vectors, by n": [Cell("vectors", n, 128, 100) for n in (1000, 10_000, 100_000, 10**6)],
    "Made vectors, by k": _by_k("vectors", 100_000, 128, 16, 1000, 4000),
    "Noise, by d": [Cell("noise", 20_000, d, 50) for d in (2, 8, 32, 128, 784)],
    "Sparse tf-idf, by k": _by_k("documents", 20_000, 30_000, 20, 100, 500),
    "Sparse short rows": [
        *(Cell("short", n, 5000, 1000) for n in (3000, 7900)),
        Cell("short", 20_000, 20_000, 100),
    ],
}
# The quick part leaves out the cells whose pass takes more multiplications than this.
QUICK_WORK = 2e9


def pass_work(cell: Cell) -> float:
    """The multiplications of one assignment, with the dense centres of sparse rows counted."""
    return cell.k * (cell.n * 64 + cell.d * 256 if cell.is_sparse else cell.n * max(cell.d, 16))


def is_wanted(cell: Cell) -> bool:
    if cell.source == "text" and "EMBEDDINGS" not in os.environ:
        return False
    if "QUICK" in os.environ and (pass_work(cell) > QUICK_WORK or cell.n > 300_000):
        return False
    return re.search(os.environ.get("ONLY", ""), cell.title) is not None


def wanted() -> dict[str, list[Cell]]:
    found = {name: list(filter(is_wanted, cells)) for name, cells in LADDERS.items()}
    return {name: cells for name, cells in found.items() if cells}


@functools.lru_cache(1)
def _whole(source: str) -> Any:
    names = {"text": "large:embeddings", "towns": "large:towns", "vectors": "large:vectors"}
    return data.load(names.get(source, source))


@functools.lru_cache(1)
def rows(source: str, n: int, d: int) -> Any:
    """The rows of a cell. One with more rows or columns holds those of one with fewer."""
    random = np.random.default_rng(0)
    if source == "short":
        from scipy.sparse import random_array

        return random_array((n, d), density=max(6 / d, 0.001), format="csr", rng=random)
    if source == "noise":
        return np.ascontiguousarray(random.standard_normal((d, n), np.float32).T)
    if source == "ratings":
        return np.clip(np.round(random.normal(3, 1.2, (n, d))), 1, 5)
    if source == "documents":
        return _whole(source)[:n]
    if source == "patches":
        side = int(np.ceil(np.sqrt(d)))
        grey = _whole("pixels").mean(axis=1).reshape(427, 640)
        whole = np.lib.stride_tricks.sliding_window_view(grey, (side, side)).reshape(-1, side**2)
    else:
        whole = _whole(source)
    return whole[np.sort(random.permutation(len(whole))[:n]), :d].astype(np.float32, order="C")
