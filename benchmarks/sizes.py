"""Clusters of equal size, beside one start of k-means-constrained."""

import os
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import data
from benchmarks.harness import (
    duration,
    excess,
    geometric_mean,
    heading,
    isolated,
    ratio,
    row,
    timed,
)

SEEDS, PATIENCE = 3, 20  # no further seed starts after this many seconds


def measure(name: str, path: str, k: int) -> list[float]:
    X = np.load(path)
    low, high = len(X) // k, -(-len(X) // k)

    def fit(seed: int) -> np.ndarray:
        if name == "ckmeans":
            import ckmeans

            return ckmeans.kmeans(X, k, sizes="equal", seed=seed).labels
        from k_means_constrained import KMeansConstrained

        return KMeansConstrained(k, low, high, n_init=1, random_state=seed).fit(X).labels_

    runs = []
    for seed in range(SEEDS):
        seconds, labels = timed(lambda seed=seed: fit(seed))
        assert low <= np.bincount(labels).min() <= np.bincount(labels).max() <= high
        clusters = (X[labels == c] for c in range(k))
        runs.append(
            (seconds, sum(own.var(axis=0, dtype=float).sum() * len(own) for own in clusters))
        )
        if sum(seconds for seconds, _ in runs) > PATIENCE:
            break
    return np.mean(runs, axis=0).tolist()


def crowded(n: int, d: int) -> np.ndarray:
    """Four fifths of the rows lie in three dense groups."""
    random = np.random.default_rng(0)
    spread = np.where(np.arange(n) < 0.8 * n, 0.05, 3)[:, None]
    groups = 3 * random.normal(size=(3, d))
    return spread * random.normal(size=(n, d)) + groups[random.integers(3, size=n)]


def show_ties_and_crowds() -> None:
    import ckmeans

    heading("Where many rows want the same clusters", "Case", "Time")
    random = np.random.default_rng(0)
    X = random.random((100_000, 2))
    zeros = X[:20_000] * (np.arange(20_000) >= 14_000)[:, None]
    for title, rows in (("20,000 uniform rows", X[:20_000]), ("70% of them zero", zeros)):
        call = partial(ckmeans.kmeans, rows, 500, sizes="equal", seed=0)
        row(f"{title}, k = 500", duration(timed(call)[0]))
    for k in (100, 1000):
        call = partial(ckmeans.assign, X, random.random((k, 2)) / 20, sizes="equal")
        row(f"`assign` of 100,000 rows to {k:,} centres in a corner", duration(timed(call)[0]))


def at_scale() -> list[float]:
    import ckmeans

    X = data.load("large:vectors")
    return [
        timed(lambda sizes=sizes: ckmeans.kmeans(X, 1000, sizes=sizes, seed=0))[0]
        for sizes in (None, "equal")
    ]


def main() -> None:
    sets = {
        "blobs 5,000 x 4": (data.load("blobs:5000:4:float64"), 20),
        "8,000 x 2, mostly in three dense groups": (crowded(8000, 2), 40),
    }
    if data.sipu_sets():
        sets |= {
            "s1": (data.load("sipu:s1"), 20),
            "a3": (data.load("sipu:a3"), 40),
            "A quarter of birch1": (data.load("sipu:birch1")[::4], 50),
        }
    if "EMBEDDINGS" in os.environ:
        sets["20,000 x 50 of the embeddings"] = (data.load("large:embeddings")[:20_000, :50], 10)
    heading(
        "Equal sizes",
        "Data",
        "k",
        "ckmeans",
        "k-means-constrained",
        "Speed-up",
        "Inertia against it",
    )
    python, ratios = os.environ.get("CONSTRAINED_PYTHON", sys.executable), []
    with tempfile.TemporaryDirectory() as folder:
        for title, (X, k) in sets.items():
            np.save(path := str(Path(folder, "X.npy")), X)
            ours, theirs = (
                isolated(measure, "ckmeans", path, k),
                isolated(measure, "peer", path, k, python=python),
            )
            if theirs:
                ratios.append(theirs[0] / ours[0])
                row(
                    title,
                    k,
                    duration(ours[0]),
                    duration(theirs[0]),
                    ratio(ratios[-1]),
                    excess(ours[1], theirs[1]),
                )
    free, equal = isolated(at_scale)
    print(f"\nGeometric mean: {geometric_mean(ratios) if ratios else '-'}")
    print(f"1,000,000 x 128, k = 1,000: {duration(equal)}, {ratio(equal / free)} the free fit.")
    show_ties_and_crowds()
