"""`certify`, against brute force and exact optima."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from kinds import KINDS, make
from oracles import blobs

import ckmeans

pytestmark = pytest.mark.filterwarnings("ignore::ckmeans.ClusteringWarning")


def least_partition(n, k, cost):
    """The cheapest way to cut n rows into at most k sets, by a program over subsets."""
    own = [0] + [cost([i for i in range(n) if mask >> i & 1]) for mask in range(1, 2**n)]
    best = own
    for _ in range(k - 1):
        best = [
            min(own[part] + best[mask ^ part] for part in range(mask + 1) if part & mask == part)
            for mask in range(2**n)
        ]
    return best[-1]


def exact_optimum(X, weights, k):
    rows, w = [[*map(Fraction, row)] for row in X.tolist()], [*map(Fraction, weights.tolist())]
    gaps = [[sum((a - b) ** 2 for a, b in zip(x, y, strict=True)) for y in rows] for x in rows]

    def cost(own):
        pairs = itertools.combinations(own, 2)
        return sum(w[i] * w[j] * gaps[i][j] for i, j in pairs) / (sum(w[i] for i in own) or 1)

    return least_partition(len(X), k, cost)


def tiny_table(seed):
    random = np.random.default_rng(seed)
    n, d = random.integers(3, 7), random.choice([1, 2, 3, 4, 5, 9])
    X = random.normal(size=(n, d)) if seed % 3 else random.integers(3, size=(n, d)) * 1.0
    X[0] *= random.choice([1, 1, 1e8])
    X = X * random.choice([1, 1, 1e-9, 1e-120, 1e100]) + random.choice([0, 0, 0, 1e6, 1e15])
    weights = random.choice([0, 1, 1, 2.5, 1e-7, 1e7], n) if seed % 2 else np.ones(n)
    weights[0] = 1
    return (
        X.astype(np.float32 if seed % 7 == 0 and np.abs(X).max() < 1e15 else float),
        weights,
        int(random.integers(1, 4)),
    )


@pytest.mark.parametrize(
    "first", [0, *(pytest.param(at, marks=pytest.mark.slow) for at in range(200, 3000, 200))]
)
def test_no_tiny_table_has_a_lower_sum(first):
    gaps = []
    for seed in range(first, first + 200):
        X, weights, k = tiny_table(seed)
        fit = ckmeans.kmeans(X, k, weights=weights, seed=seed)
        if seed % 5 == 0:  # a poor fit
            fit = ckmeans.kmeans(X, k, fixed=X[:k] * 2.0, weights=weights)
        proof, optimum = (
            ckmeans.certify(X, fit, weights=weights, seed=seed, effort=0.3),
            exact_optimum(X, weights, fit.k),
        )
        assert 0 <= proof.lower_bound <= optimum, seed
        gaps.append(1 - proof.lower_bound / optimum if optimum else 0)
    assert np.median(gaps) < 0.01


@pytest.mark.parametrize("metric", ["cosine", "correlation", "geographic"])
def test_directions_and_places(metric):
    for seed in range(25):
        X = (
            np.random.default_rng(seed).normal(
                size=(6, 2 if metric == "geographic" else 3 + seed % 5)
            )
            + seed % 3
        )
        units, radius = X - X.mean(axis=1, keepdims=True) * (metric == "correlation"), 1
        if metric == "geographic":
            (north, east), radius = np.radians(X).T, 6371.0088
            units = np.c_[np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
        units = units / np.linalg.norm(units, axis=1, keepdims=True)
        optimum = least_partition(
            6, 2, lambda own, u=units: 2 * (len(own) - np.linalg.norm(u[own].sum(axis=0)))
        )
        proof = ckmeans.certify(X, ckmeans.kmeans(X, 2, metric=metric))
        assert 0.6 * optimum < proof.lower_bound / radius**2 <= optimum


@pytest.mark.parametrize(
    "metric", ["euclidean", "sqeuclidean", "manhattan", "cosine", "gower", "precomputed"]
)
def test_medoids_against_every_choice(metric):
    for seed in range(40):
        random = np.random.default_rng(seed)
        X, weights = (
            random.random((9, 9 if metric == "precomputed" else 3)),
            random.integers(3, size=9) + (np.arange(9) == 0),
        )
        sites = np.arange(9) if seed % 2 else random.permutation(9)[:5]
        options = {"metric": metric, "weights": weights}
        fit = ckmeans.kmedoids(X, 3, candidates=None if seed % 2 else sites, **options)
        costs = (
            X
            if metric == "precomputed"
            else ckmeans.kmedoids(X, 9, fixed=np.arange(9), **options).transform(X)
        )
        optimum = min(
            weights @ costs[:, own].min(axis=1) for own in itertools.combinations(sites, fit.k)
        )
        assert (
            0.85 * optimum
            <= ckmeans.certify(X, fit, weights=weights).lower_bound
            <= optimum * (1 + 1e-15)
        )


@pytest.mark.parametrize("d", [2, 4, 7])
def test_a_line_in_several_columns_has_the_optimum_of_one(d):
    x = np.random.default_rng(d).lognormal(size=400)
    X, optimum = x[:, None] * np.full(d, d**-0.5), ckmeans.kmeans_1d(x, 4).inertia
    assert (
        (0.99 if d < 5 else 0.7) * optimum
        < ckmeans.certify(X, ckmeans.kmeans(X, 4), seed=0).lower_bound
        <= optimum
    )


@pytest.mark.parametrize(("d", "gap"), [(2, 0.003), (20, 0.01)])
def test_the_bound_is_tight_repeats_and_gains_by_effort(d, gap):
    X = blobs(500, d, 6, spread=3)
    fit = ckmeans.kmeans(X, 6, seed=0)
    proof = ckmeans.certify(X, fit, seed=1)
    assert proof.gap < gap
    assert proof == ckmeans.certify(X, fit, seed=1, n_threads=1)
    assert proof.lower_bound > ckmeans.certify(X, fit, seed=1, effort=0.003).lower_bound
    moved = ckmeans.certify(X[:200] + 1, fit)
    assert moved.inertia == pytest.approx(ckmeans.assign(X[:200] + 1, fit)[1].sum())


def test_a_progress_bar_changes_nothing():
    pytest.importorskip("tqdm")
    fit = ckmeans.kmeans(X := blobs(200, 2, 4), 4, seed=0)
    assert ckmeans.certify(X, fit, seed=1, progress=True) == ckmeans.certify(X, fit, seed=1)


def test_many_rows_are_bounded_by_way_of_their_means():
    X = blobs(70_000, 2, 4, spread=3)
    fit = ckmeans.kmeans(X, 4, seed=0)
    assert (
        0.98 * fit.inertia < ckmeans.certify(X, fit, seed=0, effort=0.3).lower_bound < fit.inertia
    )


@pytest.mark.parametrize("kind", [name for name in KINDS if not name.startswith("many")])
def test_every_kind_is_served_or_refused_by_name(kind):
    X, fit = make(kind)
    if any(word in kind for word in ("kmodes", "kprototypes", "ignore", "manhattan")):
        with pytest.raises(ValueError, match=r"fit is of (k-m|k-p|nan=)"):
            ckmeans.certify(X, fit)
        return
    proof = ckmeans.certify(
        X, fit, weights=np.arange(40) % 3 if kind == "weighted" else None, seed=0
    )
    assert proof.inertia == pytest.approx(fit.inertia)
    has_limits = "sizes" in kind or "capacity" in kind or "within" in kind
    assert ("ignore its limits" in str(proof)) == has_limits
    assert ("too weak" in str(proof)) == (proof.gap > 0.1)
    assert proof.lower_bound > 0 and (has_limits or "fixed" in str(proof) or proof.gap < 0.05)
