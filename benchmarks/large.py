"""Mini-batches against scikit-learn, and Dask against dask-ml."""

import json
import multiprocessing
import os
import threading
from statistics import fmean

import numpy as np

from benchmarks import data
from benchmarks.harness import duration, excess, heading, isolated, ratio, row, timed

BLOBS = "blobs:10000000:16:float64"
SPREAD = "blobs:20000000:16:float64"
PATIENCE = 60  # seconds that dask-ml gets; it needs many minutes


def minibatch(name: str, source: str, k: int, batch: int) -> tuple[float, float]:
    if name == "ckmeans":
        from ckmeans.sklearn import MiniBatchKMeans
    else:
        from sklearn.cluster import MiniBatchKMeans
    X = data.load(source)
    MiniBatchKMeans(2).fit(X[:100])
    runs = [
        timed(
            lambda seed=seed: (
                MiniBatchKMeans(k, batch_size=batch, random_state=seed).fit(X).inertia_
            ),
            most=1,
        )
        for seed in range(3)
    ]
    return fmean(seconds for seconds, _ in runs), fmean(inertia for _, inertia in runs)


def give_up() -> None:
    """Answers for this process and ends it with its workers, which are too busy to close."""
    print("\n" + json.dumps({"time": PATIENCE, "inertia": 0}), flush=True)
    for worker in multiprocessing.active_children():
        worker.kill()
    os._exit(0)


def on_cluster(name: str, source: str, k: int) -> dict[str, float]:
    """Two worker processes of one thread each, with the rows already in their memory."""
    import dask.array
    from distributed import Client, wait

    import ckmeans

    X = data.load(source)
    with Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, memory_limit=0
    ) as client:
        parts = np.array_split(X, 10)
        blocks = zip(client.scatter(parts), parts, strict=True)
        rows = dask.array.concatenate(
            [
                dask.array.from_delayed(dask.delayed(block), part.shape, X.dtype)
                for block, part in blocks
            ]
        ).persist()
        wait(rows)
        if name == "ckmeans":
            ckmeans.dask.kmeans(rows[:1000], 2)
            seconds, fit = timed(lambda: ckmeans.dask.kmeans(rows, k, seed=0), most=1)
            step = (
                timed(lambda: ckmeans.dask.kmeans(rows, init=fit.centers, max_iter=1), most=2)[0]
                / 2
            )
            return {"time": seconds, "inertia": data.inertia(X, fit.centers), "step": step}
        from dask_ml.cluster import KMeans

        KMeans(2, random_state=0).fit(rows[:1000])
        (limit := threading.Timer(PATIENCE, give_up)).start()
        seconds, model = timed(lambda: KMeans(k, random_state=0).fit(rows), most=1)
        limit.cancel()
        return {"time": seconds, "inertia": data.inertia(X, model.cluster_centers_)}


def in_memory(source: str, k: int) -> dict[str, float]:
    import ckmeans

    X = data.load(source)
    seconds, fit = timed(lambda: ckmeans.kmeans(X, k, seed=0), most=2)
    return {"time": seconds, "inertia": fit.inertia}


def birch_excess() -> list[float]:
    import dask.array

    import ckmeans

    X = data.load("sipu:birch1")
    spread = (
        ckmeans.dask.kmeans(dask.array.from_array(X, (10_000, 2)), 100, seed=seed)
        for seed in range(5)
    )
    return [fit.inertia / ckmeans.kmeans(X, 100, seed=fit.seed).inertia for fit in spread]


def main() -> None:
    heading("Large data", "Task", "ckmeans", "Peer", "Speed-up", "Inertia against the peer")
    for title, case in {
        "Fashion-MNIST, k = 256": ("fashion", 256, 1024),
        # scikit-learn 1.9 reads all the weights at every step, so batches of 1,024 take it minutes.
        "10,000,000 x 16, k = 100, batches of 65,536": (BLOBS, 100, 65_536),
    }.items():
        ours, peer = (isolated(minibatch, name, *case) for name in ("ckmeans", "scikit-learn"))
        if ours and peer:
            row(
                f"`MiniBatchKMeans`, {title}",
                duration(ours[0]),
                f"scikit-learn, {duration(peer[0])}",
                ratio(peer[0] / ours[0]),
                excess(ours[1], peer[1]),
            )
    show_dask()


def show_dask() -> None:
    heading("Dask, 20,000,000 x 16, k = 100", "Dask", "One pass", "In memory", "dask-ml")
    ours, peer = (
        isolated(on_cluster, name, SPREAD, 100, threads=1) for name in ("ckmeans", "dask-ml")
    )
    if ours:
        local = isolated(in_memory, SPREAD, 100)
        over = "over " if peer and not peer["inertia"] else ""
        row(
            f"{duration(ours['time'])}, {excess(ours['inertia'], local['inertia'])}",
            duration(ours["step"]),
            duration(local["time"]),
            over + duration(peer["time"]) if peer else "-",
        )
    if data.sipu_sets():
        worst = excess(max(isolated(birch_excess)), 1)
        print(f"\nOn birch1 it is at most {worst} from the local default, over 5 seeds.")
