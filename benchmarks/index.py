"""Lists for an inverted index: the rows scanned for a recall, over the better of faiss's k-means.

The 2,000 queries are not among the rows, and their neighbours are exact.
"""

import os
from typing import Any

import numpy as np

from benchmarks import data
from benchmarks.harness import duration, extra_memory, heading, isolated, ratio, row, timed

RECALLS = (0.8, 0.9, 0.95)
SETS = ("text", "pairs of texts", "Fashion-MNIST", "colour patches")
Curve = tuple[list[float], list[float]]  # recall and rows scanned, by the number of probes


def load(name: str) -> tuple[np.ndarray, np.ndarray]:
    random = np.random.default_rng(0)
    if name == "colour patches":
        X = np.lib.stride_tricks.sliding_window_view(data.photo(), (6, 6, 3)).reshape(-1, 108)
    else:
        X = data.load("large:embeddings" if "text" in name else "fashion")
    if name == "pairs of texts":
        X = np.hstack([X[random.integers(len(X), size=62_000)] * share for share in (1, 0.7)])
    X = X[random.permutation(len(X))[:62_000]]
    return X[2000:], X[:2000]


def curve_of(queries: Any, truth: Any, centers: Any, labels: Any, offsets: Any = 0) -> Curve:
    order = ((centers**2).sum(axis=1) + offsets - 2 * queries @ centers.T).argsort(axis=1)
    places = np.take_along_axis(order.argsort(axis=1), labels[truth], axis=1)
    recall = np.bincount(places.ravel(), minlength=len(centers)).cumsum() / truth.size
    rows = np.bincount(labels, minlength=len(centers))[order].cumsum(axis=1).mean(axis=0)
    return [0, *recall], [0, *rows]


def throughput(index: Any, queries: Any, truth: Any) -> float:
    """Queries a second at a recall of 0.9, between the two numbers of probes around it."""
    import faiss

    index = faiss.deserialize_index(faiss.serialize_index(index))
    lists, found = faiss.extract_index_ivf(index), []
    while not found or found[-1][0] < 0.9:
        lists.nprobe = int(1.2 * lists.nprobe + 1) if found else 1
        ids = index.search(queries[:1000], 10)[1]
        found.append(((ids[:, :, None] == truth[:1000, None]).sum() / ids.size, lists.nprobe))
    seconds = []
    for _, lists.nprobe in found[-2:]:
        seconds.append(timed(lambda: index.search(queries[:1000], 10), 1, 3)[0])
    return 1000 / np.interp(0.9, [recall for recall, _ in found[-2:]], seconds)


def measure(name: str, k: int) -> dict[str, Any]:
    import faiss

    import ckmeans

    X, queries = load(name)
    truth, curves, runs, theirs = faiss.knn(queries, X, 10)[1], {}, [], {}
    memory = extra_memory(lambda: runs.append(timed(lambda: ckmeans.kmeans_ivf(X, k, seed=0), 0)))
    seconds, fit = runs[0]
    plain_seconds, plain = timed(lambda: ckmeans.kmeans(X, k, seed=0), 0)
    curves["kmeans_ivf"] = curve_of(queries, truth, fit.centers, fit.labels, fit.offsets)
    nearest = ckmeans.assign(X, fit.centers)[0]
    curves["its centres alone"] = curve_of(queries, truth, fit.centers, nearest)
    curves["kmeans"] = curve_of(queries, truth, plain.centers, plain.labels)
    for title in ("faiss", "faiss, spherical"):
        index = faiss.index_factory(X.shape[1], f"IVF{k},Flat")
        index.cp.spherical, index.cp.min_points_per_centroid = title != "faiss", 1
        theirs[title] = timed(lambda own=index: (own.train(X), own.add(X)), 0)[0], index
        labels = index.quantizer.assign(X, 1)[:, 0]
        curves[title] = curve_of(queries, truth, index.quantizer.reconstruct_n(0, k), labels)
    their_seconds, best = theirs[min(theirs, key=lambda title: np.interp(0.9, *curves[title]))]
    return {
        "curves": curves,
        "times": [seconds, plain_seconds, their_seconds],
        "memory": memory / X.nbytes,
        "error": np.abs(fit.recall.recall - curves["kmeans_ivf"][0][1:]).max(),
        "speed": throughput(fit.to_faiss(X), queries, truth) / throughput(best, queries, truth),
    }


def draw(path: str, panels: dict[str, dict[str, Curve]]) -> None:
    from matplotlib import pyplot

    figure, axes = pyplot.subplots(2, 2, figsize=(8, 6), layout="constrained")
    for ax, (title, curves) in zip(axes.flat, panels.items(), strict=False):
        for name in ("kmeans_ivf", "kmeans", "faiss", "faiss, spherical"):
            ax.plot(*curves[name][::-1], "--" if "faiss" in name else "-", label=name)
        ax.set(title=title, xlabel="rows scanned", ylabel="recall of 10", ylim=(0.7, 1))
        ax.set_xlim(0, 1.3 * np.interp(0.95, *curves["faiss"]))
        ax.grid(alpha=0.3)
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(path, dpi=90)


def main() -> None:
    heading(
        "Rows scanned at recalls of 0.8, 0.9 and 0.95, over faiss's",
        *("Rows", "k", "`kmeans_ivf`", "Its centres alone", "Queries a second", "Build"),
        *("Over `kmeans`", "Over faiss", "Memory over X", "Error of `recall`"),
    )
    panels = {}
    for name in (name for name in SETS if "text" not in name or "EMBEDDINGS" in os.environ):
        for k in (250, 1000, 4000) if "SLOW" in os.environ else (1000,):
            if not (found := isolated(measure, name, k)):
                continue
            rows = {title: np.interp(RECALLS, *own) for title, own in found["curves"].items()}
            theirs = np.minimum(rows["faiss"], rows["faiss, spherical"])
            ours, plain, peer = found["times"]
            shares = [rows[title] / theirs for title in ("kmeans_ivf", "its centres alone")]
            row(
                *(name, f"{k:,}", *(", ".join(f"{one:.2f}" for one in own) for own in shares)),
                *(
                    f"{found['speed']:.2f}x",
                    duration(ours),
                    ratio(ours / plain),
                    ratio(ours / peer),
                ),
                *(f"{found['memory']:.2f}", f"{found['error']:.3f}"),
            )
            if k == 1000:
                panels[name] = found["curves"]
    if "CURVES" in os.environ:
        draw(os.environ["CURVES"], panels)
