"""Seeded uneven tables, and how far the default ends above Lloyd's algorithm on them.

`python tests/uneven.py FIRST COUNT MOST_WORK` runs many cases, and prints those that end high or
take long, and the worst ratio of each kind. A MOST_WORK of 0 runs the wide cases.
"""

import sys
import time
import warnings
from typing import NamedTuple

import numpy as np

import ckmeans


def far(n, d, groups, rows, deviation, seed=0):
    """Standard normal rows, and a few small groups of unit spread around far middles; shuffled."""
    random = np.random.default_rng(seed)
    middles = np.repeat(random.normal(0, deviation, (groups, d)), rows, axis=0)
    X = random.normal(size=(n + len(middles), d))
    X[n:] += middles
    return random.permutation(X)


def long_tail(n, d, blobs, deviation, power=1, seed=0):
    """Unit blobs whose sizes fall as a power of their rank."""
    random = np.random.default_rng(seed)
    shares = 1 / np.arange(1, blobs + 1) ** power
    members = random.choice(blobs, n, p=shares / shares.sum())
    return random.normal(0, deviation, (blobs, d))[members] + random.normal(size=(n, d))


def make_rows(shape, random, n, d, k):
    seed = random.integers(2**32)
    groups = max(int(k * random.uniform(0.2, 1)), 1)
    if shape == "far groups":
        rows = min(random.choice([1, 2, 5, 40]), max(n // (4 * groups), 1))
        return far(n, d, groups, rows, random.choice([10, 100, 3000]), seed)
    if shape == "groups at many scales":
        X = long_tail(n, d, max(k // 3, 1), 5, 0, seed)
        places = random.permutation(n)[: 3 * groups]
        middles = random.normal(size=(groups, d)) * 10 ** random.uniform(1, 6, (groups, 1))
        X[places] += middles[np.arange(len(places)) % groups]
        return X
    if shape == "long tail":
        blobs = max(int(k * random.choice([0.7, 1, 1.5])), 1)
        return long_tail(n, d, blobs, random.choice([3, 10, 100]), random.choice([1, 2]), seed)
    if shape == "heavy tails":
        if random.random() < 0.5:
            return random.lognormal(0, random.choice([1, 2]), (n, d))
        return random.standard_t(random.choice([1, 2, 3]), (n, d))
    assert shape == "duplicates"
    values = far(3 * k, d, groups, 1, 100, seed)
    shares = random.pareto(0.7, len(values)) + 1e-3
    return np.vstack([values, values[random.choice(len(values), n, p=shares / shares.sum())]])


SHAPES = ("far groups", "groups at many scales", "long tail", "heavy tails", "duplicates")
KINDS = (
    *("plain", "plain", "plain", "float32", "cosine", "sparse", "dask"),
    *("manhattan", "gaps", "categories", "sizes", "sizes", "table sizes", "quick", "minibatch"),
)
# The rows at which the search changes, as (at least, for each centre): a repair draws a sample, the
# search does, and there is a level between that sample and all rows.
THRESHOLDS = {
    "squares": [(300, 4), (2048, 32), (20_000, 52), (131_072, 512), (524_288, 4096)],
    "table": [(300, 4), (2048, 64), (4096, 128), (32_768, 1024)],
    "sizes": [(300, 4), (2048, 128), (12_288, 768)],
}


class Case(NamedTuple):
    title: str
    X: object
    k: int
    options: dict  # for the search and for Lloyd's algorithm alike
    kind: str

    @property
    def allowed(self):
        return 1.1 if self.kind in ("quick", "minibatch") else 1.03


def make_case(seed, most_work=3e8):
    """`most_work` bounds n x k x (d + 8), and less for the costlier kinds."""
    random = np.random.default_rng(seed)
    kind = KINDS[seed % len(KINDS)]
    shape = "far groups" if kind in ("quick", "minibatch") else random.choice(SHAPES)
    is_table = kind in ("manhattan", "gaps", "categories")
    family = "sizes" if "sizes" in kind else "table" if is_table else "squares"
    most_work /= {"squares": 1, "table": 4, "sizes": 16}[family]
    while True:
        k = int(random.choice([2, 3, 5, 8, 12, 20, 33, 60, 120, 255, 256, 400]))
        d = int(random.choice([2, 2, 3, 5, 16, 32, 64]))
        least, per_center = THRESHOLDS[family][random.integers(len(THRESHOLDS[family]))]
        n = int(max(least, per_center * k) * random.choice([0.9, 1.1, 2]))
        if n * k * (d + 8) <= most_work and n * d <= most_work / 30:
            break
    X, options = make_rows(shape, random, n, d, k), {}
    n = len(X)
    if random.random() < 0.25:
        options["weights"] = random.lognormal(0, random.choice([1, 3]), n)
    if kind == "float32":
        X = X.astype(np.float32)
    if kind == "cosine":
        X, options["metric"] = np.column_stack([X, np.full(n, 30.0)]), "cosine"
    if kind == "sparse":
        X = np.where(random.random(X.shape) < 0.3, 0, X)
    if kind in ("manhattan", "table sizes"):
        options["metric"] = "manhattan"
    if kind == "gaps":
        X[random.integers(n, size=random.choice([1, n // 5])), 0] = np.nan
        options["nan"] = "ignore"
    if kind == "categories":
        noise = random.integers(4, size=n)
        X = np.column_stack([X, np.where(random.random(n) < 0.3, noise, X[:, 0] > 0), noise])
        options |= {"categorical": [d, d + 1], "gamma": 1}
    if family == "sizes":
        limits = ["equal", (None, 2 * n // k), (None, 2 * n // k), (n // (3 * k), None)]
        options["sizes"] = limits[random.integers(len(limits))]
    shown = {name: value if name != "weights" else "skewed" for name, value in options.items()}
    return Case(f"{seed}: {kind}, {shape}, {n} x {d}, k = {k} {shown}", X, k, options, kind)


WIDE_KINDS = ("plain", "float32", "cosine", "sparse", "quick")


def make_wide_case(seed):
    """Many clusters in many columns, where rows have shortlists. Some lie in a few directions."""
    random = np.random.default_rng(seed)
    kind = WIDE_KINDS[seed % len(WIDE_KINDS)]
    shape = "far groups" if kind == "quick" else random.choice(SHAPES)
    k, d = int(random.choice([256, 300])), int(random.choice([95, 96, 130]))
    n, directions = k * int(random.choice([12, 30])), int(random.choice([2, 8, d]))
    X = make_rows(shape, random, n, directions, k)
    X = X @ np.linalg.qr(random.normal(size=(d, d)))[0][:directions]
    options = {"weights": random.lognormal(0, 2, len(X))} if random.random() < 0.25 else {}
    if kind == "float32":
        X = X.astype(np.float32)
    if kind == "cosine":
        X, options["metric"] = X + 3, "cosine"
    if kind == "sparse":
        X = np.where(random.random(X.shape) < 0.7, 0, X)
    title = (
        f"{seed}: {kind}, {shape}, {n} x {d} in {directions} directions, k = {k} {list(options)}"
    )
    return Case(title, X, k, options, kind)


def lloyd_median(X, k, seeds=5, **options):
    if "categorical" in options:  # only choose_k passes a method on to such a table
        fits = (
            ckmeans.choose_k(X, [k], method="lloyd", seed=seed, **options).best
            for seed in range(seeds)
        )
    else:
        fits = (ckmeans.kmeans(X, k, method="lloyd", seed=s, **options) for s in range(seeds))
    return np.median([fit.inertia for fit in fits])


def search(case, seed):
    X, k, options = case.X, case.k, case.options
    if case.kind == "categories":
        return ckmeans.kprototypes(X, k, seed=seed, **options)
    if case.kind == "dask":
        import dask.array

        blocks = dask.array.from_array(X, chunks=(len(X) // 3 + 1, -1))
        return ckmeans.dask.kmeans(blocks, k, seed=seed, **options)
    if case.kind == "sparse":
        import scipy.sparse

        X = scipy.sparse.csr_array(X)
    own = {"quick": {"effort": 0.1}, "minibatch": {"method": "minibatch"}}.get(case.kind, {})
    return ckmeans.kmeans(X, k, seed=seed, **options, **own)


def worst_ratio(case, seeds=3):
    """The highest sum of a few seeds, over the median of Lloyd's algorithm."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ckmeans.ClusteringWarning)
        floor = lloyd_median(case.X, case.k, **case.options)
        fits = [search(case, seed) for seed in range(seeds)]
    rounding = 1e-20 * fits[0].totss
    return max((fit.inertia + rounding) / (floor + rounding) for fit in fits)


if __name__ == "__main__":
    first, count, most_work = (int(float(text)) for text in sys.argv[1:4])
    worst = {}
    for number in range(first, first + count):
        case = make_case(number, most_work) if most_work else make_wide_case(number)
        start, ratio = time.perf_counter(), worst_ratio(case)
        worst[case.kind] = max(worst.get(case.kind, 0), ratio)
        seconds = time.perf_counter() - start
        if ratio > (1 + case.allowed) / 2 or seconds > 10:
            print(f"{ratio:.4f} in {seconds:.0f} s, {case.title}", flush=True)
        if number % 100 == 99 or number == first + count - 1:
            print(
                f"Through {number}:",
                ", ".join(f"{kind} {ratio:.4f}" for kind, ratio in worst.items()),
                flush=True,
            )
