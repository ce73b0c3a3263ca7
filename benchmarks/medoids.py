"""`kmedoids` beside FasterPAM, whose time includes the making of its matrix."""

import os
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from benchmarks import data, trials
from benchmarks.harness import duration, excess, heading, ratio, row, timed

SEEDS = 5
# The k and the proven optimum of each of Beasley's graphs.
GRAPHS = {
    5: (33, 1355),
    10: (67, 1255),
    15: (100, 1729),
    18: (40, 4809),
    25: (167, 1828),
    30: (200, 1989),
}


def over_seeds(call: Any, seeds: int = SEEDS) -> list[float]:
    runs = [timed(partial(call, seed), 0.2, 3) for seed in range(seeds)]
    return [fmean(column) for column in zip(*runs, strict=True)]


def public(folder: str, name: str) -> Any:
    return np.loadtxt(Path(os.environ[folder], f"{name}.data.gz")) if folder in os.environ else None


def compare(title: str, X: Any, k: int, metric: str = "euclidean") -> None:
    import kmedoids
    from sklearn.metrics import pairwise_distances

    import ckmeans

    if X is None:
        return
    making, D = timed(lambda: X if metric == "precomputed" else pairwise_distances(X))
    theirs = over_seeds(lambda seed: kmedoids.fasterpam(D, k, random_state=seed, n_cpu=2).loss)
    ours = over_seeds(lambda seed: ckmeans.kmedoids(X, k, metric=metric, seed=seed).inertia)
    row(
        f"{title}, k = {k}",
        duration(ours[0]),
        ratio((making + theirs[0]) / ours[0]),
        excess(ours[1], theirs[1]),
    )


def show_graphs() -> None:
    import ckmeans

    heading("Above the proven optima", "Graph", "Effort 1", "Effort 100")
    for number, (k, best) in GRAPHS.items():
        fit = partial(ckmeans.kmedoids, public("SITES", f"pmed{number}"), k, metric="precomputed")
        runs = (
            over_seeds(
                lambda seed, fit=fit, effort=effort: fit(effort=effort, seed=seed).inertia, seeds
            )
            for effort, seeds in ((1, SEEDS), (100, 2))
        )
        row(f"pmed{number}", *(f"{excess(cost, best)}, {duration(time)}" for time, cost in runs))


def show_large() -> None:
    import ckmeans

    heading("Many rows", "Rows", "Time", "Over that of `kmeans` or `kprototypes`")
    random = np.random.default_rng(0)
    X = (
        random.normal(size=(10**6, 16))
        + 2 * random.normal(size=(100, 16))[random.integers(100, size=10**6)]
    )
    groups, words = random.integers(10, size=200_000), np.array(list("abcde"))
    table = {
        f"x{j}": random.normal(size=200_000) + 2 * random.normal(size=10)[groups] for j in range(6)
    }
    for j in range(6):
        codes = np.where(
            random.random(200_000) < 0.7,
            random.integers(5, size=10)[groups],
            random.integers(5, size=200_000),
        )
        table[f"c{j}"] = words[codes]
    for title, rows, k, metric, plain in (
        ("1,000,000 x 16, k = 100", X, 100, "euclidean", ckmeans.kmeans),
        ("200,000 mixed rows under Gower, k = 10", table, 10, "gower", ckmeans.kprototypes),
    ):
        time = timed(partial(ckmeans.kmedoids, rows, k, metric=metric, seed=0))[0]
        row(title, duration(time), ratio(time / timed(partial(plain, rows, k, seed=0))[0]))


def main() -> None:
    from sklearn.metrics import pairwise_distances

    import ckmeans

    trials.retune(ckmeans)
    heading("k-medoids", "Rows", "Time", "Speed-up over FasterPAM", "Loss above its mean")
    compare("a3", public("SIPU", "a3"), 50)
    compare("s4", public("SIPU", "s4"), 100)
    compare("statlog", public("LABELLED", "statlog"), 40)
    fashion = data.load("fashion")[:10_000]
    compare("10,000 of Fashion-MNIST", fashion, 50)
    compare(
        "A float32 matrix of 5,000 of those",
        pairwise_distances(fashion[:5000]).astype("f4"),
        50,
        "precomputed",
    )
    compare(
        "A matrix of 5,000 uniform points",
        pairwise_distances(np.random.default_rng(0).random((5000, 2))),
        50,
        "precomputed",
    )
    if "SITES" in os.environ:
        show_graphs()
    show_large()
