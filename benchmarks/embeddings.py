"""Wide rows and many clusters, as for a vector index. Every package labels all rows exactly."""

import os

from benchmarks import data, picture, scale
from benchmarks.harness import duration, excess, heading, isolated, ratio, row, timed

# Title -> the data, k, and the peers.
WORKLOADS = {
    "60,000 x 384 text embeddings, k = 1,000": (
        "embeddings",
        1000,
        ("faiss", "E-means", "RaBitQ", "RaBitQ, graph", "SuperKMeans", "SuperKMeans, hierarchical"),
    ),
    "Fashion-MNIST, k = 1,000": ("fashion", 1000, ("E-means", "RaBitQ")),
    "400,000 x 768 pairs of embeddings, k = 4,000": ("pairs", 4000, ("RaBitQ, graph",)),
}


def labelling(source: str) -> list[float]:
    """The times of the nearest centre, of the nearest 8, and of faiss's exact search."""
    import faiss

    import ckmeans

    X = data.load(source)
    centers = ckmeans.kmeans(X, 1000, effort=0.1, seed=0).centers
    one, (labels, _) = timed(lambda: ckmeans.assign(X, centers))
    eight, _ = timed(lambda: ckmeans.assign(X, centers, n_nearest=8))
    theirs, (_, found) = timed(lambda: faiss.knn(X, centers, 1))
    assert (labels == found[:, 0]).mean() > 0.999  # faiss rounds to float32
    return [one, eight, theirs]


def show_fits() -> None:
    heading("Fits", "Workload", "Package", "Time", "Sum", "Extra memory, bytes a row")
    for title, (source, k, peers) in WORKLOADS.items():
        if source != "fashion" and "EMBEDDINGS" not in os.environ:
            continue
        found = {}
        for name in (1, 0.1, *peers):
            if runs := isolated(scale.measure, [name], source, k):
                one = found[name] = runs[0]
                row(
                    *(title, name if isinstance(name, str) else f"ckmeans, effort {name}"),
                    *(duration(one["time"]), excess(one["inertia"], found[1]["inertia"])),
                    f"{one['bytes']:.0f}",
                )
        if source != "pairs":
            picture.add(title, found)


def main() -> None:
    show_fits()
    heading("`assign`, k = 1,000", "Rows", "Time", "With `n_nearest=8`", "faiss")
    for source in ["large:embeddings"] * ("EMBEDDINGS" in os.environ) + ["fashion"]:
        one, eight, theirs = isolated(labelling, source)
        row(source, duration(one), ratio(eight / one), ratio(theirs / one))
