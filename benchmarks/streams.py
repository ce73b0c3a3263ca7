"""Streams of Parquet shards that are sorted by topic, beside the same rows in memory.

The rows are sums of two text embeddings, stored as a column of vectors or as plain columns.
"""

import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import data
from benchmarks.harness import duration, excess, extra_memory, heading, isolated, row, timed

SHARD_ROWS, SHARDS = 65_000, 6


def write_shard(folder: str, number: int, rows: np.ndarray) -> None:
    import pyarrow.parquet

    ids = {"id": np.arange(len(rows)) + number * SHARD_ROWS}
    layouts = {
        "vectors": {"e": pyarrow.FixedSizeListArray.from_arrays(rows.ravel(), rows.shape[1])},
        "columns": {f"e{j}": column for j, column in enumerate(rows.T.copy())},
    }
    for layout, columns in layouts.items():
        Path(folder, layout).mkdir(exist_ok=True)
        pyarrow.parquet.write_table(
            pyarrow.table(ids | columns), Path(folder, layout, f"{number:03}.parquet")
        )


def write_texts(folder: str, count: int) -> None:
    import ckmeans

    text, random = data.load("large:embeddings"), np.random.default_rng(0)
    firsts = random.integers(len(text), size=count * SHARD_ROWS)
    firsts = firsts[np.argsort(ckmeans.kmeans(text, 30, seed=0).labels[firsts], kind="stable")]
    for number, part in enumerate(np.split(firsts, count)):
        seconds = text[random.integers(len(text), size=SHARD_ROWS)]
        write_shard(folder, number, text[part] + np.float32(0.6) * seconds)


def in_memory(folder: str, k: int) -> list[float]:
    """The times of a read, of the fit, of `assign` and of the write, and the sum."""
    import pyarrow.parquet

    import ckmeans

    reading, table = timed(lambda: pyarrow.parquet.read_table(folder), 3, 2)
    is_vectors = "e" in table.column_names
    X = table["e"].combine_chunks().flatten() if is_vectors else table.drop("id").to_pandas()
    X = np.ascontiguousarray(X.to_numpy()).reshape(len(table), -1)
    fitting, fit = timed(lambda: ckmeans.kmeans(X, k, seed=0), 0)
    assigning, (labels, costs) = timed(lambda: ckmeans.assign(X, fit), 0)
    result = pyarrow.table({"id": table["id"], "cluster": labels, "cost": costs})
    writing = timed(lambda: pyarrow.parquet.write_table(result, f"{folder}.out"), 0)[0]
    return [reading, fitting, assigning, writing, fit.inertia]


def streamed(folder: str, k: int, max_memory: float, once: bool) -> list[float]:
    """The time, the true sum, the memory added, and the time of `assign_stream`."""
    import pyarrow.parquet

    import ckmeans

    files = [
        pyarrow.parquet.ParquetFile(path, buffer_size=2**16, pre_buffer=False)
        for path in Path(folder).iterdir()
    ]
    options = {"columns": files[0].schema_arrow.names[1:], "max_memory": max_memory, "seed": 0}
    source: Any = (batch for file in files for batch in file.iter_batches(4096)) if once else folder
    runs: list[Any] = []
    added = extra_memory(
        lambda: runs.append(timed(lambda: ckmeans.kmeans_stream(source, k, **options), 0))
    )
    (time, fit), out = runs[0], f"{folder}.out"
    labelling = timed(lambda: ckmeans.assign_stream(folder, fit, out, max_memory=max_memory), 0)[0]
    inertia = pyarrow.parquet.read_table(out)["cost"].to_numpy().sum()
    assert abs(fit.inertia / inertia - 1) < (0.03 if once else 1e-9)
    return [time, inertia, added, labelling]


def main() -> None:
    if "EMBEDDINGS" not in os.environ:
        return
    heading(
        f"{SHARDS * SHARD_ROWS:,} x 384",
        *("Layout", "k", "How", "Time", "Over 3 reads and 1.2 fits", "Sum", "Memory added"),
        "`assign_stream` over a read, `assign` and the write",
    )
    with tempfile.TemporaryDirectory() as folder:
        write_texts(folder, SHARDS)
        for layout, k in (("vectors", 100), ("vectors", 1000), ("columns", 1000)):
            path = os.path.join(folder, layout)
            reading, fitting, assigning, writing, best = isolated(in_memory, path, k)
            ways = ("The default", 1e9, False), ("350 MB", 3.5e8, False), ("An iterator", 1e9, True)
            for how, *arguments in ways[: 3 if (layout, k) == ("vectors", 1000) else 1]:
                time, inertia, added, labelling = isolated(streamed, path, k, *arguments)
                row(
                    *(
                        layout,
                        k,
                        how,
                        duration(time),
                        f"{time / (3 * reading + 1.2 * fitting):.2f}",
                    ),
                    *(excess(inertia, best), f"{added / 1e6:.0f} MB"),
                    f"{labelling / (reading + assigning + writing):.2f}",
                )
