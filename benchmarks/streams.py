"""`kmeans_stream` on Parquet shards that are sorted by topic, beside the same rows in memory.

The rows are sums of two text embeddings. With --slow there are 10 GB of them, and otherwise 1 GB.
--slow also shows the memory on 10 GB of made vectors, whose passes take far less time.
"""

import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import data
from benchmarks.harness import duration, excess, extra_memory, heading, isolated, row, timed

SHARD_ROWS = 65_000


def write_shard(folder: str, number: int, rows: np.ndarray) -> None:
    import pyarrow
    import pyarrow.parquet

    vectors = pyarrow.FixedSizeListArray.from_arrays(rows.ravel(), rows.shape[1])
    path = Path(folder, f"{number:03}.parquet")
    pyarrow.parquet.write_table(pyarrow.table({"embedding": vectors}), path, use_dictionary=False)


def write_texts(folder: str, count: int) -> None:
    import ckmeans

    text, random = data.load("large:embeddings"), np.random.default_rng(0)
    firsts = random.integers(len(text), size=count * SHARD_ROWS)
    firsts = firsts[np.argsort(ckmeans.kmeans(text, 30, seed=0).labels[firsts], kind="stable")]
    for number, part in enumerate(np.split(firsts, count)):
        seconds = text[random.integers(len(text), size=SHARD_ROWS)]
        write_shard(folder, number, text[part] + np.float32(0.6) * seconds)


def write_vectors(folder: str, count: int) -> None:
    """Each shard has 80 groups of its own, in 24 directions of 384."""
    random = np.random.default_rng(0)
    directions = random.standard_normal((24, 384), np.float32)
    for number in range(count):
        inner = random.standard_normal((80, 24), np.float32)[random.integers(80, size=SHARD_ROWS)]
        inner += np.float32(0.3) * random.standard_normal(inner.shape, np.float32)
        write_shard(folder, number, inner @ directions)


def shards(folder: str) -> Any:
    import pyarrow.parquet

    for path in sorted(Path(folder).iterdir()):
        yield (
            pyarrow.parquet.read_table(path)["embedding"]
            .combine_chunks()
            .flatten()
            .to_numpy()
            .reshape(SHARD_ROWS, -1)
        )


def in_memory(folder: str, k: int) -> list[float]:
    """The times of one read and of the fit, and the sum."""
    import ckmeans

    X = np.empty((len(os.listdir(folder)), *next(shards(folder)).shape), np.float32)
    reading = timed(
        lambda: [np.copyto(own, shard) for own, shard in zip(X, shards(folder), strict=True)], 0
    )[0]
    return [
        reading,
        *timed(lambda: ckmeans.kmeans(X.reshape(-1, X.shape[2]), k, seed=0).inertia, 0),
    ]


def streamed(folder: str, k: int, max_memory: float, once: bool) -> list[float]:
    """The time, the sum, and the memory added beyond the labels."""
    import ckmeans

    ckmeans.kmeans_stream(min(Path(folder).iterdir()), 2, max_memory=10**7)  # loads pyarrow's code
    runs, source = [], shards(folder) if once else folder
    added = extra_memory(
        lambda: runs.append(
            timed(lambda: ckmeans.kmeans_stream(source, k, max_memory=max_memory, seed=0), 0)
        )
    )
    time, fit = runs[0]
    inertia = (
        sum(ckmeans.assign(shard, fit)[1].sum() for shard in shards(folder))
        if once
        else fit.inertia
    )
    return [time, inertia, added - 4 * int(fit.sizes.sum())]


def show_memory() -> None:
    heading("10 GB of made vectors, k = 4,000", "`max_memory`", "Time", "Sum", "Memory added")
    with tempfile.TemporaryDirectory() as folder:
        write_vectors(folder, 100)
        for limit in (1e9, 2e8):
            time, inertia, added = isolated(streamed, folder, 4000, limit, False)
            row(f"{limit / 1e6:.0f} MB", duration(time), f"{inertia:.6g}", f"{added / 1e6:.0f} MB")


def main() -> None:
    if "SLOW" in os.environ:
        show_memory()
    if "EMBEDDINGS" not in os.environ:
        return
    count = 100 if "SLOW" in os.environ else 10
    heading(f"{count * SHARD_ROWS:,} rows", "k", "How", "Time", "Sum", "Memory added")
    with tempfile.TemporaryDirectory() as folder:
        write_texts(folder, count)
        for k in (4000,) if "SLOW" in os.environ else (100, 1000):
            reading, time, best = isolated(in_memory, folder, k)
            row(str(k), f"In memory, after a read of {duration(reading)}", duration(time), "", "")
            for how, *arguments in (
                ("The default", 1e9, False),
                ("200 MB", 2e8, False),
                ("An iterator", 1e9, True),
            ):
                time, inertia, added = isolated(streamed, folder, k, *arguments)
                row(str(k), how, duration(time), excess(inertia, best), f"{added / 1e6:.0f} MB")
