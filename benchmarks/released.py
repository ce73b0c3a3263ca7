"""This ckmeans beside another build of it, on the workloads of the other suites.

Both are loaded into one process and called in turn, so that a noisy machine treats them alike.
"""

import functools
import importlib
import os
import re
import statistics
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from benchmarks import data, effort, fits, scale, tables
from benchmarks.harness import THREADS, duration, excess, heading, row

Call = Callable[[Any, int], float]  # of a package and a seed; returns the sum
SECONDS_PER_ROW, MOST_SEEDS = 2, 60
load = functools.lru_cache(1)(data.load)


def import_from(folder: str | None) -> Any:
    for name in [name for name in sys.modules if name.split(".")[0] == "ckmeans"]:
        del sys.modules[name]
    path, sys.path[:] = list(sys.path), [folder, *sys.path] if folder else sys.path
    package = importlib.import_module("ckmeans")
    sys.path[:] = path
    return package


def fit(source: Callable[[], Any], k: int, function: str = "kmeans", **options: Any) -> Call:
    rows = functools.cache(source)
    options = {"n_threads": THREADS} | options
    return lambda ck, seed: getattr(ck, function)(rows(), k, seed=seed, **options).inertia


def named(source: str, part: Any = slice(None)) -> Callable[[], Any]:
    return lambda: load(source) if part == slice(None) else np.ascontiguousarray(load(source)[part])


def twenty_iterations(source: str, k: int) -> Call:
    start = functools.cache(lambda: data.random_rows(load(source), k))
    return lambda ck, seed: ck.kmeans(load(source), init=start(), max_iter=20, tol=0).inertia


def labelling(source: str) -> Call:
    import ckmeans

    centers = functools.cache(
        lambda: ckmeans.kmeans(load(source), 1000, effort=0.1, seed=0).centers
    )
    return lambda ck, seed: ck.assign(load(source), centers())[1].sum()


def gappy(source: str) -> np.ndarray:
    X = load(source)
    return np.where(np.random.default_rng(0).random(X.shape) < 0.2, np.nan, X)


def workloads() -> Iterator[tuple[str, Call]]:
    for title, (source, k) in data.WORKLOADS.items():
        yield f"lloyd: {title}", twenty_iterations(source, k)
    for title, (source, k) in (fits.small_sets() | data.WORKLOADS).items():
        yield f"fits: {title}", fit(named(source), k)
        yield f"fits, Lloyd: {title}", fit(named(source), k, method="lloyd")
    for title, (source, k) in scale.WORKLOADS.items():
        for amount in (0.1, 1) if source != "embeddings" or "EMBEDDINGS" in os.environ else ():
            yield (
                f"scale: {title}, effort {amount}",
                fit(named(f"large:{source}"), k, effort=amount),
            )
    for source in ["large:embeddings"] * ("EMBEDDINGS" in os.environ) + [
        "fashion",
        "noise:60000:384:float32",
    ]:
        yield f"assign: {source}", labelling(source)
    yield "embeddings: Fashion-MNIST, k = 1,000", fit(named("fashion"), 1000)
    yield "scale: map points, k = 10,000", fit(named("large:towns"), 10_000)
    for n, k in [(100_000, 1000), (10**6, 100), (10**6, 1000)]:
        yield f"scale: {n:,} x 128, k = {k:,}", fit(named("large:vectors", slice(n)), k)
    small = [("random points", 80), ("iris", 25), ("digits", 40)]
    for name, k, *_ in small + effort.HARD * ("HARD" in os.environ):
        for amount in (1, 10, 100):
            source = functools.partial(effort.load, name)
            yield (
                f"effort: {name}, k = {k}, at {amount}",
                fit(source, k, effort=amount, n_threads=1),
            )
    equal = [("blobs:5000:4:float64", slice(None), 20)]
    if data.sipu_sets():
        equal += [("sipu:s1", slice(None), 20), ("sipu:a3", slice(None), 40)]
        equal += [("sipu:birch1", slice(None, None, 4), 50)]
    if "EMBEDDINGS" in os.environ:
        equal += [("large:embeddings", (slice(20_000), slice(50)), 10)]
    for source, part, k in [*equal, ("large:vectors", slice(None), 1000)]:
        yield f"sizes: {source}, k = {k}", fit(named(source, part), k, sizes="equal")
    for title, (source, k) in tables.TABLES.items():
        frame = functools.partial(tables.load, source, k)
        yield f"tables: {title}", fit(frame, k, "kprototypes", gamma=1)
    yield "tables: a million", fit(lambda: tables.planted(10**6, 20, 20, 20)[0], 20, "kmodes")
    for source, k in tables.OTHER_COSTS:
        yield f"tables: {source}, gaps", fit(functools.partial(gappy, source), k, nan="ignore")
        yield f"tables: {source}, Manhattan", fit(named(source), k, metric="manhattan")


def compare(call: Call, packages: list[Any]) -> tuple[list[float], list[float], int]:
    """Each package's mean time and mean sum, and the number of seeds."""
    runs: list[list[tuple[float, float]]] = [[], []]
    call(packages[0], 0)  # loads the data
    while len(runs[0]) < 2 or (
        len(runs[0]) < MOST_SEEDS and sum(seconds for seconds, _ in runs[0]) < SECONDS_PER_ROW
    ):
        seed = len(runs[0])
        for which in (seed % 2, 1 - seed % 2):
            start = time.perf_counter()
            found = call(packages[which], seed)
            runs[which].append((time.perf_counter() - start, found))
    times, sums = np.mean(runs, axis=1).T
    return times.tolist(), sums.tolist(), len(runs[0])


def main() -> None:
    if "RELEASED" not in os.environ:
        return
    warnings.simplefilter("ignore")
    packages = [import_from(os.environ["RELEASED"]), import_from(None)]
    assert packages[0].__file__ != packages[1].__file__
    heading("Beside another build", "Workload", "Seeds", "Its time", "Ours over it", "Our sum")
    ratios = []
    for title, call in workloads():
        if re.search(os.environ.get("ONLY", ""), title):
            times, sums, seeds = compare(call, packages)
            ratios.append(times[1] / times[0])
            row(title, seeds, duration(times[0]), f"{ratios[-1]:.2f}", excess(sums[1], sums[0]))
    row("Geometric mean", "", "", f"{statistics.geometric_mean(ratios):.2f}", "")
