"""Millions of rows and thousands of clusters, with each package at its own defaults."""

import os
from typing import Any

import numpy as np

from benchmarks import data, picture
from benchmarks.harness import duration, excess, extra_memory, heading, isolated, ratio, row, timed

EFFORTS = (0.1, 1)
WORKLOADS = {
    "12 million uint8 pixels, k = 16": ("photograph", 16),
    "4 million x 16, k = 100": ("gaussians", 100),
    "60,000 x 384 text embeddings, k = 1,000": ("embeddings", 1000),
    "266,000 x 64 patches, k = 4,096": ("patches", 4096),
}
SLOW_PEERS = ("KMeans", "MiniBatchKMeans")  # scikit-learn's
PEERS = ("faiss", "E-means", "RaBitQ", *SLOW_PEERS)


def fit_and_label(name: Any, X: np.ndarray, k: int, seed: int = 0) -> np.ndarray:
    """`name` is a peer, or an effort. Returns the centres. The first seed is a peer's default."""
    if not isinstance(name, str):
        import ckmeans

        return ckmeans.kmeans(X, k, effort=name, seed=seed).centers
    rows = X.astype(np.float32, copy=False)
    if name == "faiss":
        import faiss

        model = faiss.Kmeans(X.shape[1], k, seed=1234 + seed)
        model.train(rows)
        model.assign(rows)
        return model.centroids
    if name == "E-means":
        from faiss.contrib.e_means import NumpyEmeans

        model = NumpyEmeans(X.shape[1], k, nepochs=5, seed=1234 + seed)
        centers = model.train(rows)[0]
        model.assign(rows)
        return centers
    if name.startswith("RaBitQ"):
        import rabitqlib

        kind = rabitqlib.QGKMeans if "graph" in name else rabitqlib.RaBitQKMeans
        model = kind(X.shape[1], k, niter=5, final_assignment="exact")
        model.train(rows)
        return model.centroids
    if name.startswith("Super"):
        from superkmeans import SuperKMeans

        # Its quickest mode, and its most careful: by default it trains on part of the rows.
        is_quick = "hierarchical" in name
        fraction = None if is_quick else 1.0
        model = SuperKMeans(k, X.shape[1], hierarchical=is_quick, sampling_fraction=fraction)
        centers = model.train(rows)
        model.assign(rows, centers)
        return centers
    from sklearn import cluster

    return getattr(cluster, name)(k, random_state=seed).fit(rows).cluster_centers_


def peers_for(d: int, k: int) -> list[str]:
    """RaBitQ needs 64 columns. scikit-learn takes many minutes, so it must be asked for."""
    slow = () if "SLOW" in os.environ and k <= 1000 else SLOW_PEERS
    return [name for name in PEERS if name not in slow and (d >= 64 or name != "RaBitQ")]


def measure(names: list[Any], source: str, k: int) -> list[dict[str, float]]:
    import ckmeans

    X, found = data.load(source if source == "fashion" else f"large:{source}"), []
    for name in names:
        fit_and_label(name, X[:2000], 40)
        runs: list[Any] = []
        memory = extra_memory(
            lambda name=name, runs=runs: runs.append(timed(lambda: fit_and_label(name, X, k), 3, 3))
        )
        inertia = ckmeans.assign(X, runs[0][1])[1].sum()
        found.append(
            {"time": runs[0][0], "inertia": inertia, "bytes": memory / len(X), "d": X.shape[1]}
        )
    return found


def on_the_map() -> list[float]:
    from scipy.spatial import cKDTree

    import ckmeans

    X = data.load("large:towns")
    lloyd_time, lloyd = timed(lambda: ckmeans.kmeans(X, 10_000, method="lloyd", seed=0))
    default_time, fit = timed(lambda: ckmeans.kmeans(X, 10_000, seed=0))
    assign_time, (labels, _) = timed(lambda: ckmeans.assign(X, fit.centers))
    tree_time, (_, theirs) = timed(lambda: cKDTree(fit.centers).query(X, workers=2), 2)
    return [
        lloyd_time,
        default_time,
        fit.inertia / lloyd.inertia - 1,
        assign_time,
        tree_time,
        (labels == theirs).mean(),
    ]


def main() -> None:
    heading("At their defaults", "Workload", "ckmeans", "Bytes per row", "`effort=0.1`", *PEERS)
    for title, (source, k) in WORKLOADS.items():
        if source == "embeddings":  # it has a suite of its own
            continue
        found = dict(zip(EFFORTS, isolated(measure, EFFORTS, source, k), strict=True))
        for name in peers_for(int(found[1]["d"]), k):
            if peer := isolated(measure, [name], source, k):
                found[name] = peer[0]
        ours = found[1]
        cells = [
            f"{duration(found[name]['time'])}, {excess(found[name]['inertia'], ours['inertia'])}"
            if name in found
            else "-"
            for name in (0.1, *PEERS)
        ]
        row(title, duration(ours["time"]), f"{ours['bytes']:.1f}", *cells)
        if source in ("photograph", "gaussians"):
            picture.add(title, found)

    lloyd, default, gain, assign, tree, agree = isolated(on_the_map)
    heading(
        "A million map points, k = 10,000",
        "Lloyd",
        "The default",
        "`assign`",
        "cKDTree",
        "Labels agree",
    )
    row(
        duration(lloyd),
        f"{duration(default)}, {gain:+.1%}",
        duration(assign),
        f"{duration(tree)} ({ratio(tree / assign)})",
        f"{agree:.1%}",
    )
