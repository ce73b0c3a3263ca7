"""Parquet files and Arrow datasets, a few megabytes at a time.

pyarrow.dataset finds the files and their Hive keys. Its scanner would hold whole row groups, so
each file is read by a ParquetFile, which holds a page of each column.
"""

from __future__ import annotations

import contextlib
import glob
import os
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import PurePath
from typing import Any

from ckmeans._base.errors import missing_extra
from ckmeans._blocks.sources import Batch, Source
from ckmeans._gate.frames import without_index

try:
    import pyarrow
    import pyarrow.dataset as ds
    import pyarrow.fs
    import pyarrow.parquet
except ImportError as error:
    raise missing_extra("reading Parquet", "pyarrow", "parquet") from error

_BUFFER, _BATCH_COPIES = 2**16, 6
_COLUMN_BYTES = 4 * 2**20  # the most that a usual page and dictionary take, packed and unpacked
# A parsed footer takes this many times its stored bytes, and each column's objects take these.
_FOOTER_GROWTH, _FIELD_BYTES = 11, 4096


@contextlib.contextmanager
def _blaming(path: str) -> Iterator[None]:
    try:
        yield
    except (MemoryError, FileNotFoundError, PermissionError):
        raise
    except (pyarrow.ArrowException, OSError) as error:
        advice = f"; for text, pass lambda: pandas.read_csv({path!r}, chunksize=100_000)"
        is_named = ".parq" in PurePath(path).name.lower()
        raise ValueError(
            f"{path} is damaged, or is not Parquet: {error}{advice * (not is_named)}"
        ) from error


def _is_hidden(*parts: str) -> bool:
    return any(part.startswith((".", "_")) and "=" not in part for part in parts)


def _is_parquet(system: Any, path: str) -> bool:
    """By its name or its first bytes, so that a file that is cut short still counts."""
    if path.endswith((".crc", "_metadata")):
        return False
    with system.open_input_stream(path, compression=None) as file:
        return file.read(4) == b"PAR1" or path.lower().endswith((".parquet", ".parq", ".pq"))


def _files_at(system: Any, path: str) -> list[str]:
    if system.get_file_info(path).type != pyarrow.fs.FileType.Directory:
        return [path] * _is_parquet(system, path)
    if system.get_file_info(f"{path}/_delta_log").type == pyarrow.fs.FileType.Directory:
        raise ValueError(
            f"{path} is a Delta table, whose folder keeps files that are no longer in it; pass "
            "DeltaTable(path).to_pyarrow_dataset()"
        )
    found = ds.dataset(path, pyarrow.schema([]), filesystem=system, ignore_prefixes=["."]).files
    shown = (file for file in found if not _is_hidden(*PurePath(file).relative_to(path).parts))
    return [file for file in shown if _is_parquet(system, file)]


def _find(source: Any) -> tuple[Any, list[str]]:
    """The file system of a path, address or pattern, and the files that it names."""
    if "://" in (text := os.fsdecode(source)):
        system, path = pyarrow.fs.FileSystem.from_uri(text)
    else:
        system, path = pyarrow.fs.LocalFileSystem(), PurePath(os.path.expanduser(text)).as_posix()
    is_local = isinstance(system, pyarrow.fs.LocalFileSystem)
    if not is_local or os.path.exists(path):  # Windows refuses to look up a pattern
        if (info := system.get_file_info(path)).is_file:  # a list may have markers among its shards
            return system, _files_at(system, path) if _is_hidden(info.base_name) else [path]
        if info.type == pyarrow.fs.FileType.Directory:
            return system, _files_at(system, path)
    if not (matches := glob.glob(path, recursive=True) if is_local else []):
        raise FileNotFoundError(f"source names {text!r}, and there is no such file or folder")
    named = PurePath(path).parts
    shown = (one for one in map(PurePath, matches) if not _is_hidden(*set(one.parts) - set(named)))
    return system, sorted({file for one in shown for file in _files_at(system, one.as_posix())})


def _dataset_of(source: Any) -> Any:
    """A dataset whose schema has the Hive keys alone, so that no file can disagree with it."""
    found = [_find(one) for one in (source if isinstance(source, list | tuple) else [source])]
    if not (files := [file for _, own in found for file in own]):
        raise ValueError(f"source is empty: {source!r} holds no Parquet file")
    options = ds.FileSystemFactoryOptions(partitioning=ds.HivePartitioning.discover())
    factory = ds.FileSystemDatasetFactory(found[0][0], files, ds.ParquetFileFormat(), options)
    with _blaming(files[0]):
        return factory.finish(factory.inspect_schemas()[-1])


class Files:
    """Reads every footer at once, so that most damage shows before any work is done."""

    def __init__(self, source: Any) -> None:
        is_given = isinstance(source, ds.Dataset)
        self._dataset = dataset = source if is_given else _dataset_of(source)
        # A filtered dataset shows neither its filter nor its fragments in public.
        self._filter = dataset._scan_options.get("filter")
        self.fields: dict[str, list[Any]] = {field.name: [field] for field in dataset.schema}
        self._shards, self._n, keys = [], 0, set()
        self._footer = self._group_bytes = 0  # the largest of each
        index = set(map(str, (dataset.schema.pandas_metadata or {}).get("index_columns", ())))
        self._is_parquet = isinstance(getattr(dataset, "format", None), ds.ParquetFileFormat)
        for shard in dataset._get_fragments(self._filter):
            keys |= set(ds.get_partition_keys(shard.partition_expression))
            if not self._is_parquet:
                continue
            with _blaming(shard.path), self._open(shard) as file:
                groups = list(map(file.metadata.row_group, range(file.num_row_groups)))
                n = sum(group.num_rows for group in groups)
                self._group_bytes = max(
                    [self._group_bytes, *(own.total_byte_size for own in groups)]
                )
                schema = file.schema_arrow
                self._footer = max(self._footer, _FOOTER_GROWTH * file.metadata.serialized_size)
            self._shards += [shard] * (n > 0)
            self._n += n
            index |= set(map(str, (schema.pandas_metadata or {}).get("index_columns", ())))
            for field in schema if n and not is_given else ():
                if field not in (known := self.fields.setdefault(field.name, [])):
                    known.append(field)
        self.paths = [shard.path for shard in self._shards]
        names = list(self.fields)
        self.data = [names[at] for at in without_index(names, [*index, *keys], ())]

    @staticmethod
    def _open(shard: Any) -> Any:
        return pyarrow.parquet.ParquetFile(shard.open(), buffer_size=_BUFFER, pre_buffer=False)

    def field(self, name: str) -> Any:
        """A column's type in all shards together."""
        schemas = [pyarrow.schema([field]) for field in self.fields[name]]
        try:
            return pyarrow.unify_schemas(schemas, promote_options="permissive")[0].with_nullable(
                True
            )
        except pyarrow.ArrowException as error:
            raise ValueError(f"the shards of source disagree on column {name!r}: {error}") from None

    def schema(self, names: list[str]) -> Any:
        return pyarrow.schema(map(self.field, names))

    def source(self, names: list[str], optional: list[str], memory: float) -> Source:
        """Reads these columns, with at most about `memory` in buffers. A shard that lacks an
        optional one has nulls there."""
        if missing := [name for name in names if name not in self.fields]:
            raise ValueError(f"source has no column named {', '.join(map(repr, missing))}")
        held = min(memory, most := _COLUMN_BYTES * len(names))

        def read(size: int) -> Iterator[Batch]:
            unreleased = 0
            for shard in self._shards:
                row = 0
                for batch in self._read_shard(shard, names, optional, size, held):
                    yield Batch(batch, shard.path, row)
                    row, unreleased = row + len(batch), unreleased + size
                    if unreleased > memory:  # Arrow's allocator would keep tens of megabytes
                        pyarrow.default_memory_pool().release_unused()
                        unreleased = 0

        def scan(size: int) -> Iterator[Batch]:
            with _blaming("source"):
                step = max(size // max(self._dataset.head(1, columns=names).nbytes, 1), 1)
                options = {"batch_size": step, "batch_readahead": 1, "fragment_readahead": 1}
                row = 0
                for batch in filter(len, self._dataset.to_batches(columns=names, **options)):
                    yield Batch(batch, "source", row)
                    row += len(batch)

        n = self._n if self._is_parquet and self._filter is None else None
        footer = self._footer + _FIELD_BYTES * len(self.fields)
        reader = read if self._is_parquet else scan
        # One column's pages, and as much again that the allocator keeps.
        least = 2 * min(2 * self._group_bytes, _COLUMN_BYTES)
        return Source(
            reader, n, has_files=True, held=held, least_held=least, most_held=most, footer=footer
        )

    def _read_shard(
        self, shard: Any, names: list[str], optional: list[str], size: int, memory: float
    ) -> Iterator[Any]:
        tested = [
            name for name in self.fields if self._filter is not None and name in str(self._filter)
        ]
        needed, keys = (
            list(dict.fromkeys(names + tested)),
            ds.get_partition_keys(shard.partition_expression),
        )
        with _blaming(shard.path), self._open(shard) as file:
            has = set(file.schema_arrow.names)
            stored, absent = (
                [name for name in needed if name in has],
                [name for name in needed if name not in has],
            )
            if missing := [
                name for name in absent if name in names and name not in (*keys, *optional)
            ]:
                raise ValueError(
                    f"{shard.path} has no column named {', '.join(map(repr, missing))}"
                )
            for batch in _read_file(file, stored, size, memory):
                for name in absent:
                    value = pyarrow.scalar(keys.get(name), self.field(name).type)
                    batch = batch.append_column(name, pyarrow.repeat(value, len(batch)))
                if self._filter is None:
                    yield batch.select(names) if absent else batch
                else:
                    yield from filter(
                        len, pyarrow.table(batch).filter(self._filter).select(names).to_batches()
                    )


def _read_file(file: Any, names: list[str], size: int, memory: float) -> Iterator[Any]:
    """The batches of a file, with no more columns open than `memory` has pages for."""
    for number in range(file.num_row_groups):
        group, held, cells = file.metadata.row_group(number), dict.fromkeys(names, 0), 0
        unpacked = 0
        for chunk in map(group.column, range(group.num_columns)):
            path = chunk.path_in_schema
            while path and path not in held:
                path = path.rpartition(".")[0]
            if path:
                own = chunk.total_uncompressed_size
                held[path] += min(2 * own, _COLUMN_BYTES) + _BUFFER
                cells, unpacked = cells + chunk.num_values, unpacked + own
        row_bytes = max(8 * cells, unpacked, 8 * group.num_rows, 1) / max(group.num_rows, 1)
        width = max(int(len(names) * memory / max(sum(held.values()), 1)), 1)
        read = partial(file.iter_batches, row_groups=[number], use_threads=False)
        if width >= len(names) or len(names) == 1:
            yield from filter(len, read(max(int(size / row_bytes), 1), columns=names))
        else:  # while the batches are handed on, they can have the room of the pages
            step = max(int(max(size, memory / _BATCH_COPIES) / row_bytes), 1)
            yield from _spooled(partial(read, step), names, width // 3 + 1)


def _spooled(read: Callable[..., Any], names: list[str], width: int) -> Iterator[Any]:
    """Reads `width` columns at a time. Their batches wait in a temporary file for the others."""
    with tempfile.TemporaryFile() as spool:
        parts = []  # for each set of columns: where its next batch lies, and its schema
        for at in range(0, len(names), width):
            start, n_batches = spool.tell(), 0
            for batch in read(columns=names[at : at + width]):
                message, n_batches = batch.serialize(), n_batches + 1
                spool.writelines((message.size.to_bytes(8), message))
            if n_batches:
                parts.append([start, batch.schema.remove_metadata()])
        for _ in range(n_batches):
            columns = []
            for part in parts:
                spool.seek(part[0])
                message = spool.read(int.from_bytes(spool.read(8)))
                columns += pyarrow.ipc.read_record_batch(message, part[1]).columns
                part[0] = spool.tell()
            yield pyarrow.RecordBatch.from_arrays(columns, names)
