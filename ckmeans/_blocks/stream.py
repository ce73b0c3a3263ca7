"""A source as blocks that are taken in turn, within a bound on memory.

One thread reads the next block while another works on the last. The caller's thread is the one that
reads, since a database cursor may allow no other.
"""

from __future__ import annotations

import itertools
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ckmeans import _core
from ckmeans._base.threads import workers
from ckmeans._blocks.blocks import Blocks
from ckmeans._blocks.sample import row_bytes
from ckmeans._blocks.sources import Batch, Source
from ckmeans._calls.running.learn import with_names
from ckmeans._gate.frames import frame_of
from ckmeans._measure.measure import Measure
from ckmeans._measure.reading import read, select
from ckmeans._measure.rows import Rows, concatenated
from ckmeans._mistakes import refuse_ids

# This share of the memory is a block, of which a few are held at once. A reader of files may take
# the other share for its buffers.
_BLOCK_SHARE, READER_SHARE, _BLOCKS_HELD, _LARGEST_BLOCK, _BATCHES_PER_BLOCK = (
    1 / 32,
    1 / 4,
    6,
    2**25,
    4,
)


def batch_bytes(max_memory: float) -> int:
    return int(min(max_memory * _BLOCK_SHARE, _LARGEST_BLOCK) / _BATCHES_PER_BLOCK)


def _digested(digest: tuple[int, ...], rows: Rows) -> tuple[int, ...]:
    """Goes on with a count and checksums, which are the same however the rows are batched."""
    cells = rows.values.view(f"u{rows.values.itemsize}")
    if rows.row_starts is None:  # each column has an odd multiplier, so that its place counts
        odd = np.random.default_rng(0).integers(2**31, size=rows.d, dtype=np.uint32) * 2 + 1
        cells = np.einsum("ij,j->i", cells, odd)
    lengths = None if rows.row_starts is None else np.diff(rows.row_starts)
    parts = zip((cells, rows.weights, rows.columns, lengths), digest[1:], strict=True)
    sums = (
        old if own is None else zlib.crc32(np.ascontiguousarray(own).data, old)
        for own, old in parts
    )
    return digest[0] + rows.n, *sums


_NO_ROWS = (0,) * 5


class StreamBlocks(Blocks):
    argument, is_strict, keeps_labels = "source", True, True

    def __init__(
        self, source: Source, measure: Measure, columns: Any, weights: str | None, max_memory: int
    ) -> None:
        self._source, self._limit, self._columns, self._weights = (
            source,
            max_memory,
            columns,
            weights,
        )
        self._size, self._n_read, self._n_drawn = batch_bytes(max_memory), 0, 0
        blocks = _BLOCKS_HELD * _BATCHES_PER_BLOCK * self._size
        self.memory = max_memory - blocks - max(source.held, source.least_held) - source.footer
        self.n, self.is_single_use = source.n, source.is_single_use
        self.share_of = self._share_of
        self._digests: dict[str, tuple[int, ...]] | None = None
        batches, is_at_start = source.read(self._size), True
        for first in batches:  # vectors that are all missing do not show their length
            self._columns = columns
            rows = self._read(first, self._choose_columns(first, measure))
            if not measure.omit_nan or rows.sparse or not np.isnan(rows.values).all(axis=0).any():
                break
            is_at_start = False
        else:
            advice = "it has 0 rows" if is_at_start else "all its rows have NaN"
            raise ValueError(f"source is empty: {advice}")
        self.shape = replace(rows.subset(np.arange(0), None), argument="source", first_row=0)
        if measure.width is None and columns is None:
            refuse_ids(rows)
        goes_on = is_at_start or source.is_single_use
        # Popping lets go of the batch. Free-threaded Python's iterators keep a spent list.
        once = map(list.pop, [[first]])
        self._first_read = itertools.chain(once, batches) if goes_on else None

    def too_small(self, k: int, needed: float) -> Exception:
        needed += self._source.footer
        share = 1 - _BLOCKS_HELD * _BLOCK_SHARE - READER_SHARE * self._source.has_files
        most_held = _BLOCKS_HELD * _LARGEST_BLOCK + self._source.most_held
        enough = min(
            needed / share,
            (needed + self._source.most_held) / (1 - _BLOCKS_HELD * _BLOCK_SHARE),
            needed + most_held,
        )
        enough = max(enough, (needed + self._source.least_held) / (1 - _BLOCKS_HELD * _BLOCK_SHARE))
        return ValueError(
            f"max_memory is {self._limit:,} bytes, but a good fit of k = {k} on {self.shape.d} "
            f"columns needs at least {int(1.01 * enough) + 1:,}"
        )

    def _choose_columns(self, first: Batch, measure: Measure) -> Measure:
        frame, names = frame_of(first.X, first.name), select(first.X, self._columns, first.name)[1]
        if frame is None:
            if self._weights is not None:
                raise ValueError(f"weights names a column, but {first.name} has no names")
            return measure
        if names is None and self._weights is not None and measure.names is None:
            names = tuple(str(label) for label in frame.labels if label != self._weights)
        self._columns = None
        return with_names(measure, names)

    def _read(self, batch: Batch, measure: Measure) -> Rows:
        X = select(batch.X, self._columns, batch.name)[0]
        rows = read(X, measure, batch.name, first_row=batch.first_row)
        if self._weights is not None:
            weights = read(X, Measure(names=(self._weights,)), batch.name).values[:, 0]
            rows.weights = weights.astype(np.float64)
            if not (is_valid := (weights >= 0) & (weights < np.inf)).all():
                raise ValueError(
                    f"weights must be finite and not negative, but {batch.name} has "
                    f"{weights[is_valid.argmin()]} at row {batch.first_row + is_valid.argmin()}"
                )
        return rows

    def _check_read(self, digests: dict[str, tuple[int, ...]]) -> None:
        if self._digests is None:
            self._digests, self.n = digests, self._n_read
        elif not digests:
            raise ValueError(
                "source gave no rows on its second read; a function must return a new iterator "
                "each time, and not one that is spent"
            )
        for name in self._digests | digests:
            before, after = self._digests.get(name, _NO_ROWS), digests.get(name, _NO_ROWS)
            if before != after:
                how = f"it had {before[0]} rows, and now has {after[0]}"
                how = "its rows differ, or their order does" if before[0] == after[0] else how
                raise ValueError(
                    f"{name} changed between two reads: {how}. Fix its order, or pass an "
                    "iterator, which is read once"
                )

    def _pieces(self) -> Iterator[Rows]:
        """Parts of batches, none larger than a batch should be."""
        batches, self._first_read = self._first_read or self._source.read(self._size), None
        digests: dict[str, tuple[int, ...]] = {}
        for batch in batches:
            rows, shape = self._read(batch, self.shape.measure), self.shape
            if (rows.d, rows.sparse) != (shape.d, shape.sparse):
                kinds = [f"{own.d} {'sparse ' * own.sparse}columns" for own in (rows, shape)]
                raise ValueError(f"{batch.name} has {kinds[0]}, but the first rows had {kinds[1]}")
            if rows.dtype is np.float64 and shape.dtype is np.float32:
                shape.values = shape.values.astype(np.float64)
            name = batch.name if self._source.has_files else "source"
            step = max(int(self._size / row_bytes([rows])), 1)
            for at in range(0, rows.n, step):
                piece = rows.cut(at, at + step)
                digests[name] = _digested(digests.get(name, _NO_ROWS), piece)
                self._n_read += piece.n
                # The caller's reader may fill the same buffer again.
                yield (
                    piece
                    if self._source.has_files
                    else piece.subset(np.arange(piece.n), piece.weights)
                )
            del batch, rows, piece  # before the next is read
        self._check_read(digests)

    def _blocks(self) -> Iterator[list[Rows]]:
        """The pieces of a block have one type, so that none grows when they are joined."""
        pieces: list[Rows] = []
        size = 0.0
        for piece in self._pieces():
            if pieces and (
                size > (_BATCHES_PER_BLOCK - 0.5) * self._size
                or piece.values.dtype != pieces[0].values.dtype
            ):
                yield pieces
                pieces, size = [], 0.0
            pieces.append(piece)
            size += piece.n * row_bytes([piece])
        yield from [pieces] * bool(pieces)

    def reduce(self, task: Callable[..., Any], *shared: Any) -> Any:
        total: Any = None
        self._n_read, self._n_drawn, self._n_before = 0, 0, self.n or 0

        def take(number: int, pieces: list[Rows]) -> None:
            nonlocal total
            origins = [(piece.argument, piece.first_row, piece.n) for piece in pieces]
            rows = concatenated(pieces)
            self._n_drawn += rows.n
            try:
                part = task(rows, number, *shared)
            except (
                ValueError
            ):  # each piece is tried alone, so that the error names its file and row
                for name, first_row, n in origins:
                    piece, rows = rows.cut(0, n), rows.cut(n, rows.n)
                    piece = replace(piece, argument=name, first_row=first_row, weights=None)
                    _core.label(piece, np.arange(1.0, piece.d + 1)[None], 1)
                raise
            del rows
            if total is None:
                total = part
            else:
                total.add(part)

        with workers(1) as submit:
            pending = submit(int)
            for number, pieces in enumerate(self._blocks()):
                pending.result()
                pending = submit(take, number, pieces)
            pending.result()
        return total

    def share_read(self) -> float | None:
        return self._n_drawn / self.n if self.n else None

    def _share_of(self, block: int, n: int) -> float:
        """While the length is unknown, it is as if the source ended with this block."""
        return n / max(self._n_before, self._n_drawn)
