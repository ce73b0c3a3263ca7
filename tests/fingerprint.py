"""Prints a hash of one fixed set of fits. Every platform and instruction set must print the same.

The rows are made by integer arithmetic, since NumPy's own functions may round differently.
"""

import hashlib

import numpy as np

import ckmeans


def rows(n, d, dtype=np.float64):
    cells = np.arange(1, n * d + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    cells = (cells ^ (cells >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9) >> np.uint64(52)
    middles = np.arange(n)[:, None] % 11 * (np.arange(d) + 3) % 13 * 2048
    return ((cells.reshape(n, d).astype(np.int64) + middles) / 1024).astype(dtype)


def results():
    small, gappy = rows(700, 5), rows(700, 5)
    gappy[::9, 2] = np.nan
    calls = [
        *((small, 9, {"method": name}) for name in ("lloyd", "hartigan", "swap", "minibatch")),
        *((small, 9, {"init": name}) for name in ("random", "farthest", "ward")),
        *((small, 9, {"metric": name}) for name in ("cosine", "correlation", "manhattan")),
        (small, 9, {"sizes": "equal"}),
        (small, 9, {"effort": 5, "weights": np.arange(700) % 4, "standardize": True}),
        (gappy, 9, {"nan": "ignore"}),
        (rows(150_000, 2, np.float32), 12, {}),
        (rows(4000, 24, np.uint8), 40, {}),
        (rows(3000, 160, np.float32), 260, {"method": "multilevel"}),
    ]
    for d, k in [(2, 120), (19, 40), (130, 50)]:  # whole numbers, which have ties
        for method in ("lloyd", "hartigan", "swap", "minibatch", "multilevel"):
            calls.append(
                (rows(1200, d, np.float32 if d % 2 else float).round(), k, {"method": method})
            )
    whole = rows(6000, 21).round()
    calls += [
        (whole, 300, {"method": "multilevel", "effort": 0.2}),
        (rows(12_000, 200, np.float32), 700, {"fixed": rows(5, 200)}),
        (rows(3000, 70) % 4, 60, {"metric": "cosine"}),
        (whole, 1100, {"method": "lloyd"}),
    ]
    for X, k, options in calls:
        fit = ckmeans.kmeans(X, k, seed=1, **options)
        yield from (fit.labels, fit.centers, fit.withinss, fit.predict(X[:7]))
    yield ckmeans.kmodes(small.astype(int), 6, seed=1).labels
    yield ckmeans.kmeans_1d(rows(20_000, 1), 30).centers
    yield from ckmeans.assign(rows(2000, 100), rows(140, 100) / 2, n_nearest=3)
    for metric in ("euclidean", "manhattan", "cosine", "gower", "geographic"):
        X = small[:, :2] if metric == "geographic" else rows(300, 140, np.float32)
        fit = ckmeans.kmedoids(X, 9, metric=metric, effort=0.2, seed=1)
        yield from (fit.medoids, fit.withinss)
    limits = {"capacity": (250, 280), "demand": np.arange(700) % 6 + 0.9, "effort": 0.1, "seed": 1}
    yield from (
        ckmeans.kmeans(small, 9, **limits).labels,
        ckmeans.kmedoids(small, 9, **limits).labels,
    )
    index = ckmeans.kmeans_ivf(rows(2000, 48, np.float32), 30, seed=1)
    yield from (index.labels, index.offsets, index.recall.recall)
    yield ckmeans.kmeans(rows(3000, 18), 80, sizes="equal", effort=0.1, seed=1).offsets
    yield ckmeans.kmedoids(small, max_distance=4, effort=0.02, seed=1).medoids
    yield ckmeans.ward(small)
    yield ckmeans.silhouette(small, np.arange(700) % 11)


def digest():
    return hashlib.sha256(b"".join(array.tobytes() for array in results())).hexdigest()[:16]


if __name__ == "__main__":
    print(digest())
