"""What `effort` buys on small, hard problems."""

import os
from pathlib import Path

import numpy as np

from benchmarks import data
from benchmarks.harness import duration, heading, isolated, ratio, row, timed

EFFORTS, SEEDS = (0.1, 1, 3, 10, 100, 1000), 5
# The lowest sums that have been seen on the sets of Gribel and Vidal (2019).
HARD = [
    ("tsplib1060", 50, 255_509_536),
    ("tsplib1060", 100, 96_330_296),
    ("breast", 30, 6320.320),
    ("liver", 30, 58_967.04),
    ("image", 50, 2_224_187),
]


def load(name: str) -> np.ndarray:
    if name == "random points":
        return np.random.default_rng(7).random((1000, 2))
    if name == "iris":
        from sklearn.datasets import load_iris

        return load_iris().data
    return (
        data.load("digits")[:600]
        if name == "digits"
        else np.loadtxt(Path(os.environ["HARD"], f"{name}.data.gz"))
    )


def measure(name: str, k: int) -> tuple[list[list[float]], list[float], float]:
    """The sums and the time on one thread for each effort, and the gain from two threads at 10."""
    import ckmeans

    X = load(name)

    def run(effort: float, threads: int) -> tuple[list[float], float]:
        runs = [
            timed(
                lambda seed=seed: ckmeans.kmeans(X, k, effort=effort, seed=seed, n_threads=threads),
                0.1,
                3,
            )
            for seed in range(SEEDS)
        ]
        return [fit.inertia for _, fit in runs], float(np.mean([seconds for seconds, _ in runs]))

    sums, times = zip(*(run(effort, 1 if effort < 1000 else 2) for effort in EFFORTS), strict=True)
    shared = run(10, 2)
    assert shared[0] == sums[EFFORTS.index(10)]
    return list(sums), list(times), times[EFFORTS.index(10)] / shared[1]


def main() -> None:
    heading(
        "Above the lowest sum seen, on one thread (1,000: two)",
        "Set, k",
        *map(str, EFFORTS),
        "Second thread at 10",
    )
    sets = [("random points", 80, np.inf), ("iris", 25, np.inf), ("digits", 40, np.inf)]
    for name, k, known in sets + HARD * ("HARD" in os.environ):
        sums, times, gain = isolated(measure, name, k)
        lowest = min(known, np.min(sums))
        cells = (
            f"{np.mean(own) / lowest - 1:.3%}, {duration(seconds)}"
            for own, seconds in zip(sums, times, strict=True)
        )
        row(f"{name}, {k}", *cells, ratio(gain))
