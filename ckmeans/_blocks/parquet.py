"""Parquet files and Arrow datasets, a few megabytes at a time."""

from __future__ import annotations

import contextlib
import glob
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from ckmeans._base.errors import missing_extra
from ckmeans._gate.frames import without_index

try:
    import pyarrow
    import pyarrow.parquet
except ImportError as error:
    raise missing_extra("reading Parquet", "pyarrow", "parquet") from error

# From the bytes that a batch should have: each batch, its file, and its first row there.
Reader = Callable[[int], Iterator[tuple[Any, str, int]]]
_TEXT_SUFFIXES = {".csv", ".tsv", ".txt", ".json", ".jsonl"}
_BUFFER = 2**20


def _is_data(path: Path) -> bool:
    """As Spark, Hive and Arrow have it. That passes over _SUCCESS and .crc files."""
    return (
        not any(part.startswith((".", "_")) and "=" not in part for part in path.parts)
        and path.suffix != ".crc"
    )


def _files_under(source: Any) -> list[Path]:
    path = Path(source).expanduser()
    if path.is_file():
        return [path]
    if path.is_dir():
        found = [
            Path(folder, name)
            for folder, _, names in os.walk(path, followlinks=True)
            for name in names
        ]
        found = [file for file in found if _is_data(file.relative_to(path))]
        named = [file for file in found if file.suffix in (".parquet", ".parq", ".pq", "")]
        return sorted(named or found, key=str)
    matches = sorted(glob.glob(str(path), recursive=True))
    if not matches:
        raise FileNotFoundError(
            f"source names {os.fspath(source)!r}, and there is no such file or folder"
        )
    return sorted(
        {
            file
            for match in matches
            if _is_data(Path(Path(match).name))
            for file in _files_under(match)
        },
        key=str,
    )


@contextlib.contextmanager
def _blaming(name: Any, row: int | None = None) -> Iterator[None]:
    try:
        yield
    except (MemoryError, FileNotFoundError, PermissionError):
        raise
    except (pyarrow.ArrowException, OSError) as error:
        where = "" if row is None else f" from row {row} on"
        raise ValueError(f"{name} is damaged{where}, or is not Parquet: {error}") from error


def _open(path: Path) -> Any:
    if (
        _TEXT_SUFFIXES.intersection(suffix.lower() for suffix in path.suffixes[-2:])
        and path.suffix != ".parquet"
    ):
        raise ValueError(
            f"{path} is text, not Parquet; pass a function that reads it in batches, such as "
            f"lambda: pandas.read_csv({str(path)!r}, chunksize=100_000)"
        )
    with _blaming(path):
        return pyarrow.parquet.ParquetFile(path, buffer_size=_BUFFER, pre_buffer=False)


def _data_columns(schema: Any) -> list[str]:
    index = (schema.pandas_metadata or {}).get("index_columns", ())
    return [schema.names[at] for at in without_index(schema.names, index, ())]


def _key(path: Path, name: str) -> float | str | None:
    """The value that a folder such as year=2024 gives to a column."""
    for key, _, text in (part.partition("=") for part in reversed(path.parent.parts)):
        if key == name and text:
            with contextlib.suppress(ValueError):
                return float("nan" if text == "__HIVE_DEFAULT_PARTITION__" else text)
            return unquote(text)
    return None


def _read_file(path: Path, names: list[str], size: int) -> Iterator[tuple[Any, str, int]]:
    with _open(path) as file:
        stored = [name for name in names if name in file.schema_arrow.names]
        keys = {name: _key(path, name) for name in names if name not in stored}
        if missing := [name for name, value in keys.items() if value is None]:
            raise ValueError(f"{path} has no column named {', '.join(map(repr, missing))}")
        groups = [file.metadata.row_group(at) for at in range(file.num_row_groups)]
        group = max(groups, key=lambda group: group.num_rows)
        chunks = (group.column(at) for at in range(group.num_columns))
        cells = sum(
            chunk.num_values for chunk in chunks if chunk.path_in_schema.startswith(tuple(stored))
        )
        step = max(size * group.num_rows // (8 * max(cells, group.num_rows)), 1)
        batches, row = file.iter_batches(step, columns=stored, use_threads=False), 0
        while True:
            with _blaming(path, row):
                batch = next(batches, None)
            if batch is None:
                return
            for name, value in keys.items():
                batch = batch.append_column(name, pyarrow.repeat(value, batch.num_rows))
            yield batch, str(path), row
            row += batch.num_rows


def open_files(source: Any, wanted: list[str] | None, also: list[str]) -> tuple[Reader, int]:
    """Reads every file's footer at once, so that most damage shows before any work is done."""
    listed = source if isinstance(source, list | tuple) else [source]
    paths, n = [], 0
    for path in (
        file
        for one in listed
        for file in _files_under(one)
        if len(listed) == 1 or _is_data(Path(file.name))
    ):
        if not path.stat().st_size:
            continue
        with _open(path) as file:
            if file.metadata.num_rows:
                paths.append(path)
                n += file.metadata.num_rows
                wanted = _data_columns(file.schema_arrow) if wanted is None else wanted
    names = list(dict.fromkeys([*(wanted or ()), *also]))
    return lambda size: (batch for path in paths for batch in _read_file(path, names, size)), n


def open_dataset(dataset: Any, wanted: list[str] | None, also: list[str]) -> tuple[Reader, int]:
    if wanted is None:
        first = next(iter(dataset.get_fragments()), None) if hasattr(dataset, "files") else None
        stored = dataset.schema.names if first is None else first.physical_schema.names
        wanted = [name for name in _data_columns(dataset.schema) if name in stored]
    names = list(dict.fromkeys([*wanted, *also]))
    if missing := [name for name in names if name not in dataset.schema.names]:
        raise ValueError(f"source has no column named {', '.join(map(repr, missing))}")

    def read(size: int) -> Iterator[tuple[Any, str, int]]:
        with _blaming("a file of source"):
            row_bytes = max(dataset.head(1, columns=names).nbytes, 1)
            scanner = dataset.scanner(
                columns=names,
                batch_size=max(size // row_bytes, 1),
                batch_readahead=1,
                fragment_readahead=1,
            )
            name, row = None, 0
            for batch, fragment in scanner.scan_batches():
                own = getattr(fragment, "path", "source")
                name, row = own, row * (own == name)
                yield batch, own, row
                row += batch.num_rows

    with _blaming("a file of source"):
        return read, dataset.count_rows()
