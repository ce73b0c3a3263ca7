"""A source as blocks that are taken in turn, within a bound on memory.

One thread reads the next block while another works on the last. The caller's thread is the one that
reads, since a database cursor may allow no other.
"""

from __future__ import annotations

import itertools
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans import _core
from ckmeans._blocks.blocks import Blocks, Merge, Settings, Task
from ckmeans._blocks.sources import Batch, Source
from ckmeans._calls.running.learn import with_names
from ckmeans._gate.frames import frame_of
from ckmeans._measure.measure import Measure
from ckmeans._measure.reading import read, select
from ckmeans._measure.rows import Rows, concatenated
from ckmeans._mistakes import refuse_ids

# Memory, as the `streams` benchmark measures it. This share of it is a block, of which a few are
# held at once. The search keeps so many copies of the centres, and of the sample.
_BLOCK_SHARE, _BLOCKS_HELD, _LARGEST_BLOCK, _BATCHES_PER_BLOCK = 1 / 32, 6, 2**25, 4
_CENTER_COPIES, _SAMPLE_COPIES, _BYTES_PER_SAMPLED_ROW = 9, 2.6, 200
# The core draws by 32 rough clusters, and this gives even the smallest of them a row.
_LEAST_QUOTA = 256
_SUMMING_COPIES = 12  # of the centres, while a block is added up
_LEAST_PER_CENTER, _LEAST_SAMPLE = 2, 1024


def _is_empty(X: Any) -> bool:
    shape = getattr(X, "shape", None)
    if isinstance(X, dict):
        return all(hasattr(column, "__len__") and not len(column) for column in X.values())
    return not shape[0] if shape else hasattr(X, "__len__") and not len(X)


def _row_bytes(rows: Rows) -> float:
    return (rows.values.nbytes * (2 if rows.sparse else 1)) / max(rows.n, 1) + 8


class _Digest:
    """Tells whether two reads gave the same rows, in the same order, however they were batched."""

    def __init__(self) -> None:
        self.n = self._order = self._sum = 0

    def add(self, rows: Rows) -> None:
        bits = rows.values.view(f"u{rows.values.itemsize}")
        sums = bits if rows.sparse else bits.sum(axis=1, dtype=bits.dtype) if rows.d > 8 else bits
        self._order = zlib.crc32(np.ascontiguousarray(sums).data, self._order)
        if rows.weights is not None:
            self._sum = zlib.crc32(np.ascontiguousarray(rows.weights).data, self._sum)
        self.n += rows.n

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Digest) and vars(self) == vars(other)

    __hash__ = None  # type: ignore[assignment]


class StreamBlocks(Blocks):
    argument, is_local = "source", True

    def __init__(
        self,
        source: Source,
        settings: Settings,
        columns: list[Any] | None,
        weights: str | None,
        max_memory: int,
    ) -> None:
        self.settings, self.can_be_read_again = settings, not source.is_single_use
        self._source, self._memory = source, max_memory
        self._columns, self._weights = columns, weights
        self._block_bytes = int(min(max_memory * _BLOCK_SHARE, _LARGEST_BLOCK))
        self._n, self._n_read = source.n, 0
        self._digests: dict[str, _Digest] | None = None
        self._labels: dict[int, NDArray[np.int32]] = {}
        self.keep_labels = self._labels.__setitem__
        batches = self._batches()
        if (first := next(batches, None)) is None:
            raise ValueError("source is empty: it has 0 rows")
        self._choose_columns(first)
        rows = self._read(first)
        self._shape = replace(rows.subset(np.arange(0), None), argument="source")
        self._row_bytes = _row_bytes(rows)
        self.settings = replace(self.settings, measure=rows.measure)
        if settings.measure.width is None and columns is None:
            refuse_ids(rows)
        self._first_read: Iterator[Batch] | None = itertools.chain(iter([first]), batches)

    def _batches(self) -> Iterator[Batch]:
        batches = self._source.read(self._block_bytes // _BATCHES_PER_BLOCK)
        return filter(lambda batch: not _is_empty(batch.X), batches)

    def _choose_columns(self, first: Batch) -> None:
        frame, names = frame_of(first.X, first.name), select(first.X, self._columns, first.name)[1]
        if frame is None:
            if self._weights is not None:
                raise ValueError(f"weights names a column, but {first.name} has no names")
            return
        if names is None and self._weights is not None and self.settings.measure.width is None:
            names = tuple(str(label) for label in frame.labels if label != self._weights)
        self.settings, self._columns = (
            replace(self.settings, measure=with_names(self.settings.measure, names)),
            None,
        )

    def _read(self, batch: Batch) -> Rows:
        X = select(batch.X, self._columns, batch.name)[0]
        rows = read(X, self.settings.measure, batch.name, first_row=batch.first_row)
        if self._weights is not None:
            rows.weights = (
                read(X, Measure(names=(self._weights,)), batch.name).values[:, 0].astype(np.float64)
            )
            if not (is_valid := (rows.weights >= 0) & (rows.weights < np.inf)).all():
                raise ValueError(
                    f"weights must be finite and not negative, but {batch.name} has "
                    f"{rows.weights[is_valid.argmin()]} at row "
                    f"{batch.first_row + is_valid.argmin()}"
                )
        return rows

    def _check_read(self, digests: dict[str, _Digest]) -> None:
        if self._digests is None:
            self._digests, self._n = digests, self._n_read
        elif not digests:
            raise ValueError(
                "source gave no rows on its second read; a function must return a new iterator "
                "each time, and not one that is spent"
            )
        for name, before in self._digests.items():
            if (after := digests.get(name, _Digest())) != before:
                how = (
                    f"it had {before.n} rows, and now has {after.n}"
                    if after.n != before.n
                    else "its rows differ, or their order does"
                )
                raise ValueError(
                    f"{name} changed between two reads: {how}. Fix its order, or pass an "
                    "iterator, which is read once"
                )

    def _pieces(self) -> Iterator[Rows]:
        """Parts of batches, none larger than a block."""
        batches, self._first_read = self._first_read or self._batches(), None
        digests: dict[str, _Digest] = {}
        for batch in batches:
            rows = self._read(batch)
            if (rows.d, rows.sparse) != (self._shape.d, self._shape.sparse):
                kinds = [f"{own.d} {'sparse ' * own.sparse}columns" for own in (rows, self._shape)]
                raise ValueError(f"{batch.name} has {kinds[0]}, but the first rows had {kinds[1]}")
            name = batch.name if self._source.has_files else "source"
            digests.setdefault(name, _Digest()).add(rows)
            step = max(int(self._block_bytes / _row_bytes(rows) / _BATCHES_PER_BLOCK), 1)
            for at in range(0, rows.n, step):
                picked = np.arange(at, min(at + step, rows.n))
                weights = None if rows.weights is None else rows.weights[picked]
                self._n_read += len(picked)
                # This copies, which it must: a reader may fill the same buffer again.
                yield replace(rows.subset(picked, weights), first_row=rows.first_row + at)
            del batch, rows  # before the next is read
        self._check_read(digests)

    def _blocks(self) -> Iterator[list[Rows]]:
        pieces, size = [], 0.0
        for piece in self._pieces():
            pieces.append(piece)
            size += piece.n * _row_bytes(piece)
            if size >= 0.99 * self._block_bytes:
                yield pieces
                pieces, size = [], 0.0
        if pieces:
            yield pieces

    def _visit(self, task: Task, number: int, pieces: list[Rows], shared: tuple[Any, ...]) -> Any:
        origins = [(piece.argument, piece.first_row, piece.n) for piece in pieces]
        rows = concatenated(pieces)
        try:
            return task(self.settings.apply(rows), number, self.settings.n_threads, *shared)
        except ValueError:
            # Each piece is tried alone, so that the error names its file and its row.
            ends = itertools.accumulate(n for *_, n in origins)
            for (name, first_row, n), end in zip(origins, ends, strict=True):
                piece = replace(
                    rows.subset(np.arange(end - n, end), None), argument=name, first_row=first_row
                )
                _core.label(
                    replace(self.settings, as_points=False).apply(piece),
                    np.arange(1.0, rows.d + 1)[None],
                    1,
                )
            raise

    def reduce(
        self,
        task: Task,
        merge: Merge,
        *shared: Any,
        then: Callable[[Any], Any] | None = None,
        follow: Callable[[Any], None] | None = None,
    ) -> Any:
        total, self._n_read = None, 0
        self._labels.clear()

        def take(number: int, pieces: list[Rows]) -> None:
            nonlocal total
            if (part := self._visit(task, number, pieces, shared)) is not None:
                total = merge([part] if total is None else [total, part])
                if follow is not None:
                    follow(total)

        with ThreadPoolExecutor(1) as worker:
            pending: Future[None] | None = None
            has_thread = True
            try:
                worker.submit(int)
            except RuntimeError:
                has_thread = False
            for number, pieces in enumerate(self._blocks()):
                if pending is not None:
                    pending.result()
                if has_thread:
                    pending = worker.submit(take, number, pieces)
                else:
                    take(number, pieces)
            if pending is not None:
                pending.result()
        return total if then is None else then(total)

    def share_read(self) -> float | None:
        return self._n_read / self._n if self._n else None

    def most_sampled(self, k: int) -> int:
        per_row = _SAMPLE_COPIES * self._row_bytes + _BYTES_PER_SAMPLED_ROW
        for_centers = _CENTER_COPIES * 8 * k * (self._shape.d + 8)
        size = int((self._memory - _BLOCKS_HELD * self._block_bytes - for_centers) / per_row)
        least = min(max(_LEAST_PER_CENTER * k, _LEAST_SAMPLE), self._n or 2**63)
        for_sums = for_centers * _SUMMING_COPIES / _CENTER_COPIES
        if size < least or for_sums + _BLOCKS_HELD * self._block_bytes > self._memory:
            needed = max(for_centers + (least + 1) * per_row, for_sums) / (
                1 - _BLOCKS_HELD * _BLOCK_SHARE
            )
            raise ValueError(
                f"max_memory is {self._memory:,} bytes, but k = {k} on {self._shape.d} columns "
                f"needs at least {int(needed) + 1:,}"
            )
        return size

    def quotas(self, size: int, k: int) -> Callable[[int, int], int]:
        """While the length is unknown, rows are drawn as if the source ended with this block."""
        seen = 0

        def quota(block: int, n: int) -> int:
            nonlocal seen
            seen += n
            return max(-(-size * n // max(self._n or 0, seen)), min(_LEAST_QUOTA, size // 4))

        return quota

    def labels(self) -> NDArray[np.int32] | None:
        """Those of the last read."""
        if not self._labels:
            return None
        labels, end = np.empty(self._n_read, np.int32), self._n_read
        while self._labels:
            own = self._labels.popitem()[1]
            labels[end - len(own) : end] = own
            end -= len(own)
        return labels
