"""A .npz file of named arrays, written atomically and read with suspicion."""

from __future__ import annotations

import contextlib
import io
import math
import os
from collections.abc import Iterator
from typing import IO, Any

import numpy as np


def require(condition: Any, complaint: str) -> None:
    if not condition:
        raise ValueError(complaint)


def path_name(path: Any) -> str:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(
            f"path must be a string, a path or an open binary file, not {type(path).__name__}"
        )
    return os.fsdecode(path)


File = str | os.PathLike[str] | IO[bytes]


def is_open_file(path: Any, method: str) -> bool:
    if isinstance(path, io.TextIOBase):
        raise TypeError("path is a file that is open for text; open it with 'rb' or 'wb'")
    return hasattr(path, method)


@contextlib.contextmanager
def replacing(path: str) -> Iterator[IO[bytes]]:
    """A new file, which takes the place of any at this path if the block ends well."""
    target = os.path.realpath(path)
    partial = os.path.join(os.path.dirname(target), f".ckmeans-{os.urandom(8).hex()}.partial")
    try:
        with open(partial, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if os.path.isfile(target):
            os.chmod(partial, os.stat(target).st_mode)
        os.replace(partial, target)
    except OSError as error:
        if error.filename != partial:
            raise
        raise type(error)(error.errno, error.strerror, path) from None
    finally:
        with contextlib.suppress(OSError):
            os.remove(partial)


def write_archive(entries: dict[str, Any], path: Any) -> None:
    """Write the entries that are not None, and their names as `contents`."""
    arrays: Any = {name: np.asarray(value) for name, value in entries.items() if value is not None}
    arrays["contents"] = np.array(sorted(arrays))
    if is_open_file(path, "write"):
        buffer = io.BytesIO()  # zipfile would record where in the file it began
        np.savez(buffer, **arrays)
        path.write(buffer.getbuffer())
        return
    with replacing(path_name(path)) as file:
        np.savez(file, **arrays)


class Archive:
    """Reads an entry only when it is asked for, and only once its header has been checked."""

    _MOST_INFLATION = 1032  # what the deflate format can reach
    # An entry whose shape no other vouches for may inflate only this much, or to so many bytes.
    _FREE_INFLATION, _FREE_BYTES = 100, 2**24

    def __init__(self, file: IO[bytes]) -> None:
        import zipfile

        self._size = file.seek(0, os.SEEK_END)
        self._zip = zipfile.ZipFile(file)
        self._names = {name.removesuffix(".npy") for name in self._zip.namelist()}

    def __contains__(self, name: str) -> bool:
        return name in self._names

    def _header(self, name: str) -> tuple[tuple[int, ...], Any]:
        formats: Any = np.lib.format
        with self._zip.open(f"{name}.npy") as entry:
            is_first = formats.read_magic(entry) == (1, 0)
            found, _, dtype = (
                formats.read_array_header_1_0 if is_first else formats.read_array_header_2_0
            )(entry)
        return found, dtype

    def shape_of(self, name: str) -> tuple[int, ...] | None:
        return self._header(name)[0] if name in self else None

    def _check_header(self, name: str, kinds: str, shape: tuple[int, ...]) -> None:
        found, dtype = self._header(name)
        fits = len(found) == len(shape) and all(
            size in (-1, actual) for size, actual in zip(shape, found, strict=True)
        )
        if not fits or dtype.kind not in kinds:
            raise ValueError(f"{name} has the wrong shape or type")
        info = self._zip.getinfo(f"{name}.npy")
        room = self._size * (self._MOST_INFLATION if info.compress_type else 1)
        if -1 in shape:
            room = min(room, max(self._size * self._FREE_INFLATION, self._FREE_BYTES))
        if math.prod(found) * max(dtype.itemsize, 1) > min(info.file_size, room):
            raise ValueError(f"{name} claims more values than the file holds")

    def read(self, name: str, kind: Any, shape: tuple[int, ...]) -> Any:
        """Return an array, or a scalar if `shape` is empty. -1 in it stands for any size.

        `kind` is a type to convert to, or NumPy's letters for the kinds of type allowed.
        """
        if name not in self:
            raise KeyError(name)
        self._check_header(name, kind if isinstance(kind, str) else np.dtype(kind).kind, shape)
        with self._zip.open(f"{name}.npy") as entry:
            array = np.lib.format.read_array(entry, allow_pickle=False)
        if not shape:
            return array.item()
        dtype = array.dtype.newbyteorder("=") if isinstance(kind, str) else kind
        return np.ascontiguousarray(array, dtype)

    def get(self, name: str, kind: Any, shape: tuple[int, ...]) -> Any:
        """The same, or None if there is no such entry."""
        return self.read(name, kind, shape) if name in self else None
