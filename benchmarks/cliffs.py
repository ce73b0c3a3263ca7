"""Dirty tables against ordinary data of the same shape, and how often the filters fall back."""

import numpy as np

from benchmarks import data
from benchmarks.harness import duration, heading, isolated, ratio, row, timed

KINDS = (
    "no-data cells",
    "one cell of 1e30",
    "three far groups",
    "sorted rows",
    "duplicated rows",
    "skewed weights",
    "a curve",
)
ITERATIONS = 10


def table(kind: str, n: int, d: int) -> tuple[np.ndarray, np.ndarray | None]:
    """Rows and weights."""
    random = np.random.default_rng(0)
    X = data.load(f"blobs:{n}:{d}:float32")
    if kind == "no-data cells":
        X[random.random(X.shape) < 0.1 / d] = np.finfo(np.float32).min
    elif kind == "one cell of 1e30":
        X[n // 3, 0] = 1e30
    elif kind == "three far groups":
        cities = random.uniform(-120, 120, (3, d))
        X = cities[random.integers(3, size=n)] + random.normal(0, 0.03, (n, d))
    elif kind == "sorted rows":
        X = X[np.argsort(np.linalg.norm(X, axis=1))]
    elif kind == "duplicated rows":
        X = X[random.integers(n // 20, size=n)]
    elif kind == "a curve":
        X = np.linspace(0, 1, n)[:, None] ** np.arange(1, d + 1)
    return X, random.lognormal(0, 6, n) if kind == "skewed weights" else None


def measure(kind: str, n: int, d: int, k: int) -> list[float]:
    import ckmeans

    X, weights = table(kind, n, d)
    labels = np.arange(n // 2) % 5
    half = None if weights is None else weights[: n // 2]
    calls = (
        lambda: ckmeans.kmeans(X, k, weights=weights, seed=0),
        lambda: ckmeans.kmeans(X, k, weights=weights, seed=0, method="lloyd", max_iter=ITERATIONS),
        lambda: ckmeans.ward(X[: n // 2], weights=half),
        lambda: ckmeans.silhouette(X[: n // 2], labels, weights=half),
    )
    return [timed(call, 0.5)[0] for call in calls]


def special(name: str) -> list[float]:
    """An ordinary case, and its awkward twin."""
    from scipy.sparse import csr_array

    import ckmeans

    random = np.random.default_rng(0)
    if name == "Sparse rows in 2^17 columns, not 2,000":
        columns = np.sort([random.choice(2000, 30, replace=False) for _ in range(2000)]).ravel()
        values, starts = random.random(len(columns)), np.arange(2001) * 30
        pair = [
            csr_array((values, columns * (d // 2000), starts), (2000, d)) for d in (2000, 2**17)
        ]
        return [
            timed(lambda X=X: ckmeans.kmeans(X, 10, metric="cosine", seed=0), 0.5)[0] for X in pair
        ]
    X = table("sorted rows", 50_000, 8)[0]
    starts = (data.random_rows(X, 500), np.repeat(X[:1], 500, axis=0))
    return [
        timed(lambda start=start: ckmeans.kmeans(X, init=start, max_iter=ITERATIONS), 0.5)[0]
        for start in starts
    ]


def cell(found: float, ordinary: float) -> str:
    return ratio(found / ordinary)


def main() -> None:
    for n, d, k in ((20_000, 2, 300), (20_000, 12, 100), (10_000, 64, 50)):
        title = f"{n:,} x {d}, k = {k}: time over ordinary data"
        heading(title, "Data", "Default", "Lloyd", "Ward", "Silhouettes")
        ordinary = isolated(measure, "ordinary", n, d, k)
        row("ordinary", *map(duration, ordinary))
        for kind in KINDS:
            row(kind, *map(cell, isolated(measure, kind, n, d, k), ordinary))
    heading("Other cliffs", "Case", "Time over ordinary data")
    for name in ("Sparse rows in 2^17 columns, not 2,000", "Sorted rows, 500 equal centres"):
        ordinary, awkward = isolated(special, name)
        row(name, cell(awkward, ordinary))
