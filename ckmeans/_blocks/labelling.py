"""`assign_stream`."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ckmeans import _core
from ckmeans._base import arguments
from ckmeans._base.archive import replacing
from ckmeans._base.progress import progress_bar
from ckmeans._base.threads import workers
from ckmeans._blocks.sources import Batch, Source, is_files, open_batches
from ckmeans._blocks.stream import READER_SHARE, batch_bytes
from ckmeans._calls.running.fitted import checked_fit
from ckmeans._gate.cells import is_instance
from ckmeans._gate.frames import frame_of, without_index
from ckmeans._gate.streams import collected
from ckmeans._measure.measure import Measure
from ckmeans._measure.reading import listed, read, used_columns
from ckmeans._measure.rows import Rows
from ckmeans._result import Clustering

_LABELLED_BATCHES = 6  # at once, since each call prepares the centres anew
_GROUP_BATCHES = 4  # a row group of the result has up to this many batches' bytes


def _choose(
    measure: Measure, keep: Any, data: list[str], present: list[str], vectors: list[str]
) -> tuple[list[str], list[str]]:
    """The columns to read for the fit, and those to keep."""
    used = used_columns(measure, data, present)
    if measure.labels is None and used:  # the fit was made on an array
        others = [name for name in used if name not in (keep or ())]
        used = vectors if len(vectors) == 1 and measure.width != 1 else others or used
    if keep is None:
        keep = [present[at] for at in without_index(present, used, ())]
    if missing := [name for name in keep if name not in present]:
        raise ValueError(f"keep names {', '.join(map(repr, missing))}, which source does not have")
    for name in {"cluster", "cost"} & set(keep):
        raise ValueError(
            f"source has a column named {name!r}, as the result does; leave it out of keep"
        )
    return used, list(dict.fromkeys(keep))


def _open(
    source: Any, measure: Measure, keep: Any, target: str, memory: float
) -> tuple[Source, Any, Any]:
    """The source, with the names to read and the schema to keep if those are known beforehand."""
    from ckmeans._blocks.parquet import Files  # which says how to get pyarrow

    if not is_files(source):
        return open_batches(source), None, None
    files = Files(source)
    if os.path.realpath(target) in map(os.path.realpath, files.paths):
        raise ValueError(f"destination is {target!r}, which is one of the files of source")
    vectors = [name for name in files.data if files.fields[name][0].type.num_fields]
    used, keep = _choose(measure, keep, files.data, list(files.fields), vectors)
    optional = [name for name in keep if name not in used] + used * (
        measure.omit_nan or measure.ignore_nan
    )
    opened = files.source(list(dict.fromkeys(used + keep)), optional, READER_SHARE * memory)
    return opened, used, files.schema(keep)


def _split(batch: Batch, measure: Measure, keep: Any) -> tuple[Any, Any]:
    """Of a batch that is not from a file: what the fit reads, and the columns to keep."""
    import pyarrow

    X = collected(batch.X, batch.name)
    if (frame := frame_of(X, batch.name, keep)) is None or frame.is_series:
        return X, pyarrow.table(dict.fromkeys(_choose(measure, keep, [], [], [])[1]))
    data = list(map(str, frame.labels))
    columns = {name: frame.column(at) for at, name in enumerate(data)}
    if is_instance(X, "pandas", "DataFrame"):
        levels = (name for name in X.index.names if name is not None)
        columns = {str(name): X.index.get_level_values(name) for name in levels} | columns
    is_named = measure.labels is not None
    vectors = (
        [] if is_named else [name for at, name in enumerate(data) if np.ndim(frame.cells(at)[0])]
    )
    used, keep = _choose(measure, keep, data, list(columns), vectors)
    kept = {
        name: list(columns[name]) if getattr(columns[name], "ndim", 1) > 1 else columns[name]
        for name in keep
    }
    # The caller's reader may fill the same buffers again, so these are copied.
    table = pyarrow.table(kept)
    table = table.take(np.arange(len(table))) if keep else table
    return X if is_named else {name: columns[name] for name in used}, table


class _Writer:
    """Gathers labelled batches into row groups."""

    def __init__(
        self, file: IO[bytes], fit: Clustering, schema: Any, size: int, threads: Any
    ) -> None:
        self._file, self._fit, self._schema, self._size, self._threads = (
            file,
            fit,
            schema,
            size,
            threads,
        )
        self._tables: list[Any] = []
        self._writer: Any = None
        self._held = 0
        self.sizes = np.zeros(fit.k, np.int64)

    def add(self, rows: Rows, kept: Any) -> None:
        import pyarrow

        costs = np.empty(rows.n)
        labels = _core.label(
            rows, self._fit._exact_centers, self._threads, costs, offsets=self._fit.offsets
        )
        self.sizes += np.bincount(labels + 1, minlength=self._fit.k + 1)[1:]
        kept = kept if self._schema is None else pyarrow.table(kept).cast(self._schema)
        columns = dict(zip(kept.column_names, kept.columns, strict=True))
        self._tables.append(pyarrow.table(columns | {"cluster": labels, "cost": costs}))
        self._held += self._tables[-1].nbytes + 2**12
        if self._held > _GROUP_BATCHES * self._size:
            self.flush()

    def flush(self) -> None:
        import pyarrow.parquet

        try:
            table = pyarrow.concat_tables(self._tables, promote_options="permissive")
            if self._writer is None:
                self._writer = pyarrow.parquet.ParquetWriter(
                    self._file, table.schema, use_dictionary=["cluster"]
                )
            self._writer.write_table(
                table.select(self._writer.schema.names).cast(self._writer.schema)
            )
        except (pyarrow.ArrowException, KeyError) as error:
            raise ValueError(
                f"the batches of source disagree on the columns in keep: {error}"
            ) from None
        self._tables, self._held = self._tables[:0], 0

    @contextlib.contextmanager
    def closing(self) -> Iterator[None]:
        try:
            yield
            if self._tables:
                self.flush()
            elif self._writer is None:
                raise ValueError("source is empty: it has 0 rows")
        finally:
            if self._writer is not None:
                self._writer.close()


def assign_stream(
    source: Any,
    fit: Clustering,
    destination: str | os.PathLike[str],
    *,
    keep: Any = None,
    max_memory: float = 10**9,
    n_threads: int | None = None,
    progress: bool = False,
) -> NDArray[np.int64]:
    """Label rows that do not fit in memory, in one read, and write them to a Parquet file.

    The file has the columns in `keep`, then `cluster` and `cost`, as `assign` gives them. Its rows
    are in the order of the source. This needs pyarrow.

    Parameters
    ----------
    source : path, list, array, dataset, function or iterator
        The rows, as for `kmeans_stream`.
    fit : Clustering
        Any fit, or a loaded model.
    destination : str or path
        The file to write. It appears whole or not at all.
    keep : str or list, optional
        The columns to copy. By default, all that the fit does not use.
    max_memory : int, default 1000000000
        The bytes that the call may add, beyond one batch and the centres. pyarrow's pages and
        writer take about 35 MB under any limit.
    n_threads : int, optional
        The most threads to use. By default, one for each CPU that this process may use.
    progress : bool, default False
        Show a progress bar. This needs tqdm.

    Returns
    -------
    array of shape (k,)
        Each cluster's number of rows.

    Raises
    ------
    ValueError, TypeError
        If an argument is bad, or the source is damaged. The message names the file and the row.

    Examples
    --------
    >>> fit = ckmeans.kmeans({"x": [0.0, 1.0, 9.0]}, 2)
    >>> batches = [{"id": ["a", "b", "c"], "x": [8.0, 2.0, 7.0]}]
    >>> ckmeans.assign_stream(batches, fit, "labels.parquet").tolist()
    [1, 2]
    """
    measure, threads = checked_fit(fit)._measure, arguments.threads(n_threads)
    if not isinstance(destination, str | os.PathLike):
        raise TypeError(f"destination must be a path, not {type(destination).__name__}")
    if os.path.isdir(target := os.path.expanduser(os.fsdecode(destination))):
        raise IsADirectoryError(f"destination is the folder {target!r}; name a file")
    memory = arguments.positive("max_memory", max_memory)
    if keep is not None:
        keep = list(map(str, listed(keep) or ())) if isinstance(keep, str) or len(keep) else []
    opened, used, schema = _open(source, measure, keep, target, memory)
    with contextlib.ExitStack() as stack:
        file, size = stack.enter_context(replacing(target)), batch_bytes(memory)
        writer = _Writer(file, fit, schema, size, threads)
        stack.enter_context(writer.closing())
        if arguments.flag("progress", progress):
            bar = stack.enter_context(
                progress_bar(desc="assign_stream", total=opened.n, unit=" rows")
            )
        submit = stack.enter_context(workers(1))
        pending, is_first = submit(int), True
        for batch in opened.read(_LABELLED_BATCHES * size):
            if used is None:
                X, kept = _split(batch, measure, keep)
            else:
                X, kept = batch.X.select(used), batch.X.select(schema.names)
            rows = read(X, measure, batch.name, first_row=batch.first_row)
            if is_first:
                fit._check_units(rows)
            pending.result()
            pending, is_first = submit(writer.add, rows, kept), False
            if not opened.has_files:
                pending.result()
            if progress:
                bar.update(rows.n)
        pending.result()
    return writer.sizes
