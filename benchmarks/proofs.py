"""The gap that `certify` leaves at its default effort, and its time beside ten restarts."""

import os
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import data, trials
from benchmarks.harness import THREADS, duration, heading, ratio, row, timed

PMED = {
    5: (33, 1355),
    10: (67, 1255),
    15: (100, 1729),
    18: (40, 4809),
    25: (167, 1828),
    30: (200, 1989),
}


def shared(folder: str, name: str) -> np.ndarray:
    return np.loadtxt(Path(os.environ[folder], f"{name}.data.gz"))


def cases() -> Iterator[tuple[str, Any, int, dict[str, Any]]]:
    from sklearn import datasets

    scaled = {"standardize": True}
    arrests = Path(__file__).parent.parent / "examples" / "usarrests.csv"
    yield (
        "USArrests",
        np.loadtxt(arrests, delimiter=",", skiprows=1, usecols=range(1, 5)),
        4,
        scaled,
    )
    yield "iris", datasets.load_iris().data, 3, {}
    for folder, name, k in (
        *(("SIPU", name, k) for name, k in (("s1", 15), ("s4", 15), ("a3", 50), ("birch1", 100))),
        ("HARD", "tsplib1060", 100),
    ):
        if folder in os.environ:
            yield name, shared(folder, name), k, {}
    yield "20,000 pixels", data.load("pixels")[::13][:20_000], 16, {}
    yield "wine", datasets.load_wine().data, 3, scaled
    yield "wdbc", datasets.load_breast_cancer().data, 3, scaled
    yield "digits", datasets.load_digits().data, 10, {}


def show(title: str, X: Any, fit: Any, peer: float) -> float:
    import ckmeans

    seconds, proof = timed(lambda: ckmeans.certify(X, fit, seed=0, n_threads=THREADS), 0)
    row(title, fit.k, f"{proof.gap:.3%}", duration(seconds), ratio(seconds / max(peer, 0.05)))
    return proof.lower_bound


def main() -> None:
    import kmedoids
    from scipy.spatial.distance import cdist
    from sklearn.cluster import KMeans

    import ckmeans

    warnings.simplefilter("ignore")
    trials.retune(ckmeans)
    heading("Sums of squares", "Rows", "k", "Gap", "Time", "Over ten restarts, or 50 ms")
    for title, X, k, options in cases():
        peer = timed(partial(KMeans(k, n_init=10, random_state=0).fit, X), 0)[0]
        show(title, X, ckmeans.kmeans(X, k, effort=30, seed=0, **options), peer)
    heading("Medoids", "Rows", "k", "Gap", "Time", "Over FasterPAM, or 50 ms")
    for number, (k, optimum) in PMED.items() if "SITES" in os.environ else ():
        X = shared("SITES", f"pmed{number}")
        fit = ckmeans.kmedoids(X, k, metric="precomputed", effort=30, seed=0)
        assert show(f"pmed{number}", X, fit, 0) <= optimum
    if "SIPU" in os.environ:
        X = shared("SIPU", "a3")
        peer = timed(lambda: kmedoids.fasterpam(cdist(X, X), 50, random_state=0, n_cpu=THREADS), 0)[
            0
        ]
        show("a3", X, ckmeans.kmedoids(X, 50, effort=10, seed=0), peer)
    heading("A million rows", "Rows", "k", "Gap", "Time", "Over a fit")
    for title, X in (
        ("Map points", data.load("large:towns")),
        ("16 columns", data.load("large:gaussians")[: 10**6]),
    ):
        seconds, fit = timed(partial(ckmeans.kmeans, X, 10, seed=0), 0)
        show(title, X, fit, seconds)
