"""How often a default fit with k from 2 to 10 finds the best known sum, beside ten restarts."""

import os
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import data
from benchmarks.harness import THREADS, heading, import_from, row

KS, SEEDS = (2, 3, 4, 5, 6, 8, 10), 5


def tables() -> Iterator[tuple[str, np.ndarray]]:
    from sklearn import datasets

    for name in ("iris", "wine", "breast_cancer", "diabetes", "digits"):
        X = getattr(datasets, f"load_{name}")().data
        yield name, X
        if name in ("wine", "breast_cancer"):
            yield f"{name}, standardized", X / X.std(axis=0)
    for folder in filter(None, map(os.environ.get, ("SIPU", "HARD", "LABELLED"))):
        for path in sorted(Path(folder).glob("*.data.gz")):
            if len(X := np.loadtxt(path)) <= 20_000:
                yield path.name.partition(".")[0], X
    yield "pixels", data.load("pixels")[::14].astype(float)
    shapes = (2000, 10, 10), (500, 30, 12), (10_000, 5, 20), (3000, 50, 25), (20_000, 16, 8)
    for seed, (n, d, groups) in enumerate((*shapes, (300, 3, 15), (5000, 200, 14), (1000, 2, 40))):
        random = np.random.default_rng(seed)
        shares = random.dirichlet(np.full(groups, 3 if seed % 2 else 1e3))
        means = random.uniform(-10, 10, (groups, d))[random.choice(groups, n, p=shares)]
        yield f"{groups} groups, {n} x {d}", means + random.normal(size=(n, d))
    yield "skewed", np.random.default_rng(0).lognormal(size=(4000, 6))


def run(package: Any, X: np.ndarray, k: int) -> tuple[float, list[float]]:
    began = time.perf_counter()
    sums = [package.kmeans(X, k, seed=seed, n_threads=THREADS).inertia for seed in range(SEEDS)]
    return time.perf_counter() - began, sums


def references(package: Any, X: np.ndarray, k: int) -> tuple[float, list[float]]:
    """The lowest sum of long searches, and the sums of ten restarts."""
    from sklearn.cluster import KMeans

    restarts = [KMeans(k, n_init=10, random_state=seed).fit(X).inertia_ for seed in range(3)]
    long = package.kmeans(X, k, n_init=40, effort=0.5, method="swap", seed=99)
    return min(long.inertia, *restarts), restarts


def main() -> None:
    warnings.simplefilter("ignore")
    packages = {"ckmeans": import_from(None)}
    if "RELEASED" in os.environ:
        packages["Before"] = import_from(os.environ["RELEASED"])
    found: dict[str, list[Any]] = {name: [] for name in (*packages, "Ten restarts")}
    for table, X in tables():
        for k in KS:
            runs = {name: run(package, X, k) for name, package in packages.items()}
            best, restarts = references(packages["ckmeans"], X, k)
            best = min(best, *(min(sums) for _, sums in runs.values()))
            for name, (seconds, sums) in (runs | {"Ten restarts": (np.nan, restarts)}).items():
                lead = np.mean(sums) / np.mean(restarts) - 1
                found[name].append((np.array(sums) / best - 1, lead, seconds, f"{table}, k = {k}"))
    heading(
        f"{len(found['ckmeans'])} cases",
        *("Search", "Within 0.1%", "The worst", "Mean over ten restarts, at most", "Median time"),
    )
    for name, cases in found.items():
        excesses, leads, times, titles = map(np.array, zip(*cases, strict=True))
        row(
            *(name, f"{np.mean(excesses <= 0.001):.1%}"),
            f"{excesses.max():.2%} ({titles[excesses.max(axis=1).argmax()]})",
            f"{leads.max():+.2%} ({titles[leads.argmax()]})",
            f"{np.median(times / [case[2] for case in found['ckmeans']]):.2f}x".replace(
                "nanx", "-"
            ),
        )
