"""Ten Lloyd iterations, and predict, over a grid of shapes. CKMEANS_ISA picks the kernels."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from benchmarks import data
from benchmarks.harness import duration, geometric_mean, heading, isolated, ratio, row, timed
from benchmarks.lloyd import AGREEMENT, PEERS, contender

DS, KS = (2, 3, 5, 8, 16, 33, 64, 128, 384, 1024), (2, 8, 50, 256, 2048)
NS, MOST_WORK = (100, 10_000, 100_000, 10**6), 1.5e9
CLOSE, ROUNDS = 1.5, 3
PREDICTED = [
    (n, d, k)
    for d, k in [(3, 16), (64, 256), (768, 1024)]
    for n in (1, 100, 10_000, 10**6)
    if n * d < 1e8
]


def cells() -> Iterator[tuple[str, int, int, int]]:
    for d, n, kind, dtype, k in itertools.product(
        DS, NS, ("blobs", "noise"), ("float32", "float64"), KS
    ):
        work = n * (d + 16) * (k + 48)
        if 2 * k <= n and (work <= MOST_WORK or (n == 10_000 and dtype == "float32")):
            yield f"{kind}:{n}:{d}:{dtype}", n, d, k


def run_cells(name: str, wanted: list[int]) -> list[tuple[float, float] | None]:
    """The time and the inertia of the cells with these numbers."""
    runs: list[Any] = []
    every = list(cells())
    for source, group in itertools.groupby((every[at] for at in wanted), lambda cell: cell[0]):
        X = data.load(source)
        sample = X[:: 1 + len(X) // 500].copy()
        for _, n, d, k in group:
            if (name == "superkmeans" and d < 128) or (name == "elkan" and n * k > 6e6):
                runs.append(None)
                continue
            runs.append((*timed(contender(name, X, data.random_rows(X, k), 10), 0.04, 25), sample))
    # Last, because NumPy's BLAS leaves threads spinning that would slow the next cell.
    return [run and (run[0], data.inertia(run[2], run[1])) for run in runs]


def time_again(times: dict[str, list[float]]) -> None:
    """A slow spell of the machine can decide a cell. So the close ones are run again, by us and by
    their fastest peers in turn, and each keeps its least time."""
    for _ in range(ROUNDS):
        rivals = {at: fastest_peer(times, at) for at in range(len(times["ckmeans"]))}
        close = [
            at for at, name in rivals.items() if times[name][at] < CLOSE * times["ckmeans"][at]
        ]
        for name in ("ckmeans", *sorted({rivals[at] for at in close})):
            wanted = [at for at in close if name in ("ckmeans", rivals[at])]
            for at, (seconds, _) in zip(wanted, isolated(run_cells, name, wanted), strict=True):
                times[name][at] = min(times[name][at], seconds)


def fastest_peer(times: dict[str, list[float]], at: int) -> str:
    return min((name for name in times if name != "ckmeans"), key=lambda name: times[name][at])


def predictor(name: str, centers: np.ndarray) -> Callable[[np.ndarray], Any]:
    if name == "ckmeans":
        import ckmeans

        return ckmeans.kmeans(centers, init=centers).predict
    if name == "faiss":
        import faiss

        index = faiss.IndexFlatL2(centers.shape[1])
        index.add(centers)
        return lambda X: index.search(X, 1)[1][:, 0]
    if name == "intelex":
        from sklearnex.cluster import KMeans
    else:
        from sklearn.cluster import KMeans
    return KMeans(len(centers), init=centers, n_init=1).fit(centers.repeat(2, axis=0)).predict


def run_predictions(name: str) -> list[tuple[float, list[int]]]:
    found = []
    for n, d, k in PREDICTED:
        X = data.load(f"blobs:{n + k}:{d}:float32")
        predict = predictor(name, X[n:])
        seconds, labels = timed(lambda predict=predict, rows=X[:n]: predict(rows), 0.3, 200)
        found.append((seconds, labels[:1000].tolist()))
    return found


def show_lloyd() -> None:
    numbers = [at for at, _ in enumerate(cells())]
    names = ("ckmeans", *PEERS, "superkmeans")
    runs = {name: found for name in names if (found := isolated(run_cells, name, numbers))}
    times = {name: [run[0] if run else np.inf for run in found] for name, found in runs.items()}
    ours = times["ckmeans"]
    lost_at_first = sum(times[fastest_peer(times, at)][at] < ours[at] for at in numbers)
    time_again(times)
    results = []
    for at, (source, _, d, k) in enumerate(cells()):
        name = fastest_peer(times, at)
        results.append((times[name][at] / ours[at], d, k, source, name, ours[at]))
    heading("Against the fastest peer: geometric mean (worst cell)", "d", *(f"k = {k}" for k in KS))
    for d in DS:
        groups = ([result[0] for result in results if result[1:3] == (d, k)] for k in KS)
        row(d, *(f"{geometric_mean(group)} ({min(group):.1f})" for group in groups))
    agree = sum(
        abs(mine[1] / theirs[1] - 1) < AGREEMENT
        for mine, theirs in zip(runs["ckmeans"], runs["scikit-learn"], strict=True)
    )
    print(
        f"\n{len(results)} cells, geometric mean {geometric_mean(row[0] for row in results)}; "
        f"{agree} agree with scikit-learn's inertia to {AGREEMENT}. Peers won {lost_at_first} at "
        f"first, and {sum(row[0] < 1 for row in results)} in the end."
    )
    heading("The closest cells", "Data", "k", "ckmeans", "Fastest peer", "Speed-up")
    for speedup, _, k, source, name, seconds in sorted(results)[
        : max(5, sum(result[0] < 1.2 for result in results))
    ]:
        row(source, k, duration(seconds), name, f"{speedup:.2f}x")


def main() -> None:
    show_lloyd()
    ours = isolated(run_predictions, "ckmeans")
    peers = {
        name: found
        for name in PEERS
        if name != "elkan" and (found := isolated(run_predictions, name))
    }
    heading("predict", "Rows", "d", "k", "ckmeans", "Fastest peer", "Speed-up", "Labels agree")
    for at, (n, d, k) in enumerate(PREDICTED):
        seconds, labels, name = min((*found[at], name) for name, found in peers.items())
        agree = np.equal(labels, ours[at][1]).mean()
        row(
            f"{n:,}",
            d,
            k,
            duration(ours[at][0]),
            f"{name}, {duration(seconds)}",
            ratio(seconds / ours[at][0]),
            f"{agree:.1%}",
        )
