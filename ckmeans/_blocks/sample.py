"""The weighted sample that one read keeps, within a bound on its bytes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ckmeans import _core
from ckmeans._blocks.blocks import mergeable
from ckmeans._blocks.tasks import Spread, measure_columns
from ckmeans._measure.rows import Rows, concatenated

# Thinning and searching hold this many copies of a row, and these bytes beside it, as the `streams`
# benchmark measures.
_COPIES, _SEARCH_BYTES = 2.8, 56
# The core draws by 32 rough clusters, and this gives even the smallest of them a row.
_LEAST_QUOTA = 256
_DRAWN_SHARE, _THINNED_SHARE = 0.95, 0.8  # of the size, which leaves room for what chance adds
# The witnesses get this share of the memory. The fewest estimate a sum to about 1%.
_WITNESS_SHARE, _WITNESSES = 0.2, (3000, 32768)


def row_bytes(parts: list[Rows]) -> float:
    """The mean size of a row, once the parts have one type. A sparse entry has indices too."""
    widest = max(part.values.itemsize for part in parts)
    if len({part.values.dtype for part in parts}) > 1:
        widest = max(np.dtype(part.dtype).itemsize for part in parts)
    cells, n = sum(part.values.size for part in parts), sum(part.n for part in parts)
    return (cells / max(n, 1) * (widest + 12) + 8 if parts[0].sparse else parts[0].d * widest) + 8


class ShortOfMemoryError(Exception):
    """Its argument is the bytes that the sample needs."""


class Recipe(NamedTuple):
    """How a sample is drawn."""

    k: int
    seed: int
    wanted: int  # rows, if memory allows
    least: int  # the fewest rows that give a good fit
    memory: float
    is_strict: bool  # the memory may not be exceeded, even to keep the fewest rows
    centers: NDArray[np.float64] | None  # by whose costs rows are drawn
    threads: int | None
    has_witness: bool = False  # a second sample, which no search sees

    def witnesses_for(self, parts: list[Rows]) -> int:
        fitting = _WITNESS_SHARE * self.memory / (_COPIES * row_bytes(parts))
        return int(np.clip(fitting, *_WITNESSES)) * self.has_witness

    def size_for(self, parts: list[Rows], n: int) -> int:
        """The most rows like these that it keeps, of a source that has at least n."""
        per_row = _COPIES * row_bytes(parts)
        held = min(self.witnesses_for(parts), n) * per_row
        size = int((self.memory - held) / (per_row + _SEARCH_BYTES))
        if self.is_strict and size < min(self.least, n):
            own, others = (self.least + 1) * (per_row + _SEARCH_BYTES), _WITNESSES[0] * per_row
            witnessed = max(own + others, own / (1 - _WITNESS_SHARE))
            raise ShortOfMemoryError(witnessed if self.has_witness else own)
        return max(min(size, self.wanted), self.least)


@dataclass
class Sample:
    """Weighted rows that stand in for n."""

    recipe: Recipe
    parts: list[Rows]
    n: int
    spread: Spread | None  # if the scale is being found
    witness: Sample | None

    def gathered(self) -> Rows:
        rows = replace(concatenated(self.parts), argument="X", first_row=0)
        return rows if self.spread is None else self.spread.apply(rows)

    def _thin(self, size: int) -> None:
        own = self.recipe
        seed = (own.seed + self.n) % 2**64
        kept = _core.sample(self.gathered(), own.k, size, seed, own.threads, own.centers)
        self.parts = [] if kept is None else [kept]

    def add(self, other: Sample) -> None:
        self.n += other.n
        if self.spread is not None and other.spread is not None:
            self.spread.add(other.spread)
        if self.witness is not None and other.witness is not None:
            self.witness.add(other.witness)
        if not other.parts:
            return
        size = self.recipe.size_for(self.parts + other.parts, self.n)
        if sum(part.n for part in self.parts) > size:  # before wider rows widen these
            self._thin(size)
        self.parts += other.parts
        if sum(part.n for part in self.parts) > size:
            self._thin(int(_THINNED_SHARE * size))


def draw(
    rows: Rows, block: int, recipe: Recipe, share_of: Callable[[int, int], float], finds_scale: bool
) -> Sample:
    spread = measure_columns(rows, block, recipe.threads or 0) if finds_scale else None
    # The block's own scale is good enough to draw by.
    rows = mergeable(rows) if spread is None else spread.apply(rows)
    share = share_of(block, rows.n)

    def by(own: Recipe, witness: Any) -> Sample:
        size = own.size_for([rows], rows.n)
        quota = max(
            int(np.ceil(size * share * (1 if rows.n <= size * share else _DRAWN_SHARE))),
            min(_LEAST_QUOTA, size // 4),
        )
        seed = (own.seed + block + 1) % 2**64
        drawn = _core.sample(rows, own.k, quota, seed, own.threads, own.centers)
        return Sample(
            own, [] if drawn is None else [drawn], rows.n, spread and replace(spread), witness
        )

    count = recipe.witnesses_for([rows])
    second = recipe._replace(
        seed=recipe.seed ^ 2**63,
        wanted=count,
        least=_WITNESSES[0],
        memory=_WITNESS_SHARE * recipe.memory,
        has_witness=False,
    )
    return by(recipe, by(second._replace(is_strict=False), None) if count else None)
