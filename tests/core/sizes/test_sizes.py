"""Limits on the sizes of clusters, against SciPy's solvers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import assert_same_fit, blobs, normalized, squared_distances

import ckmeans

optimize, sparse = pytest.importorskip("scipy.optimize"), pytest.importorskip("scipy.sparse")


def least_cost(costs, low, high):
    n, k = costs.shape
    per_row, per_cluster = (
        sparse.kron(sparse.eye(n), np.ones(k)),
        sparse.kron(np.ones(n), sparse.eye(k)),
    )
    limits = np.concatenate([np.broadcast_to(high, k), -np.broadcast_to(low, k)])
    both = sparse.vstack([per_cluster, -per_cluster])
    return optimize.linprog(costs.ravel(), both, limits, per_row, np.ones(n)).fun


def assert_optimal(labels, costs, low, high):
    sizes = np.bincount(labels, minlength=costs.shape[1])
    assert (sizes >= low).all()
    assert (sizes <= high).all()
    assert_allclose(
        costs[np.arange(len(labels)), labels].sum(), least_cost(costs, low, high), 1e-9, 1e-9
    )


@pytest.mark.parametrize("seed", range(60))
def test_assign_is_the_optimum_with_ties_duplicates_and_weights(seed):
    random = np.random.default_rng(seed)
    n, d, k = random.integers(5, 400), random.choice([1, 2, 7, 30]), random.integers(1, 12)
    X = blobs(n, d, 4, seed, spread=3)
    centers = X[random.integers(n, size=k)]
    if seed % 3 == 0:
        X, centers = X.round(), centers.round()
    weights = random.integers(4, size=n) + (np.arange(n) == 0) if seed % 4 == 0 else np.ones(n)
    exact = random.multinomial(n, random.dirichlet(np.ones(k)))
    low = np.maximum(exact - random.integers(1 + seed % 5 * 4, size=k), 0)
    high = exact + random.integers(1 + seed % 7 * 3, size=k)
    labels, squares = ckmeans.assign(X, centers, sizes=(low, high), weights=weights)
    costs = squared_distances(X, centers)
    assert_allclose(squares, costs[np.arange(n), labels])
    assert_optimal(labels, costs * weights[:, None], low, high)


def test_equal_sizes_match_the_assignment_problem():
    X, centers = blobs(1200, 3, 2, 1), blobs(6, 3, 6, 2)
    costs = np.repeat(squared_distances(X, centers), 200, axis=1)
    labels, squares = ckmeans.assign(X, centers, sizes="equal")
    assert np.bincount(labels).tolist() == [200] * 6
    assert_allclose(squares.sum(), costs[optimize.linear_sum_assignment(costs)].sum())


@pytest.mark.parametrize("method", ["auto", "lloyd", "multilevel"])
@pytest.mark.parametrize(
    "kind", ["plain", "column", "sparse", "cosine", "standardize", "omit", "weights", "float32"]
)
def test_a_fit_meets_its_limits_with_the_best_labels(kind, method):
    X = blobs(
        203, 1 if kind == "column" else 3, 3, dtype=np.float32 if kind == "float32" else float
    )
    weights = np.arange(203) % 3 if kind == "weights" else None
    options = {"sizes": "equal", "method": method, "weights": weights, "seed": 0, "history": True}
    options |= {
        "metric": "cosine" if kind == "cosine" else "euclidean",
        "standardize": kind == "standardize",
    }
    if kind == "omit":
        X[:3, 0], options["nan"] = np.nan, "omit"
    fit = ckmeans.kmeans(sparse.csr_array(X) if kind == "sparse" else X, 5, **options)
    kept = ~np.isnan(X[:, 0])
    assert_array_equal(fit.labels >= 0, kept)
    costs = squared_distances(
        normalized(X[kept], fit.metric), fit.centers, 1 if fit.scale is None else fit.scale
    )
    costs *= 1 if weights is None else weights[:, None]
    assert_optimal(fit.labels[kept], costs, 40, 40 if kind == "omit" else 41)
    assert_allclose(fit.inertia, costs[np.arange(kept.sum()), fit.labels[kept]].sum())
    assert_array_equal(fit.sizes, np.bincount(fit.labels[kept]))
    assert len(fit.history.labels) == fit.n_iter + 1


def test_clusters_keep_the_order_of_their_limits():
    X = np.repeat([[0.0, 0], [50, 0], [100, 0]], [30, 10, 20], axis=0) + blobs(60, 2, 1, spread=0)
    for wanted, places in [([10, 20, 30], [50, 100, 0]), ([21, 29, 10], [100, 0, 50])]:
        fit = ckmeans.kmeans(X, 3, sizes=(wanted, wanted), seed=0)
        assert fit.sizes.tolist() == wanted
        assert_allclose(fit.centers[:, 0], places, atol=6)


@pytest.mark.parametrize("d", [1, 2])
@pytest.mark.parametrize("method", ["auto", "lloyd"])
def test_limits_that_already_hold_cost_nothing(d, method):
    X = blobs(900, d, 9)
    free = ckmeans.kmeans(X, 12, seed=1, method=method)
    fit = ckmeans.kmeans(X, 12, seed=1, method=method, sizes=(free.sizes.min(), free.sizes.max()))
    assert fit.inertia <= free.inertia * (1 + 1e-12)


def test_equal_rows_and_one_tight_blob():
    assert ckmeans.kmeans(np.ones((50_000, 2)), 20, sizes="equal").sizes.tolist() == [2500] * 20
    X = blobs(20_000, 2, 5)
    X[:18_000] *= 1e-7
    one, two = (ckmeans.kmeans(X, 20, sizes="equal", seed=0, n_threads=n) for n in (1, 2))
    assert one.sizes.tolist() == [1000] * 20
    assert_same_fit(one, two)


def test_the_search_beats_lloyd():
    X = blobs(3000, 2, 7, spread=30)
    sums = [
        [
            ckmeans.kmeans(X, 25, sizes="equal", seed=seed, method=method).inertia
            for seed in range(4)
        ]
        for method in ("auto", "lloyd")
    ]
    assert np.mean(sums[0]) < np.mean(sums[1])


@pytest.mark.parametrize(
    ("options", "error", "match"),
    [
        ({"sizes": (None, 10)}, ValueError, "3 clusters of at most 10 rows cannot hold 50"),
        (
            {"sizes": (20, None)},
            ValueError,
            "3 clusters of at least 20 rows need 60, but there are 50",
        ),
        ({"sizes": ([9, 0, 0], [8, 50, 50])}, ValueError, "cluster 0 needs at least 9"),
        ({"sizes": ([1, 2], None)}, ValueError, "3 integers, but has 2"),
        ({"sizes": (1.5, None)}, TypeError, "low of sizes must be an integer"),
        ({"sizes": [10, 20, 20]}, TypeError, "for exact sizes"),
        ({"sizes": "same"}, ValueError, "sizes must be one of 'equal'"),
        ({"sizes": "equal", "method": "hartigan"}, ValueError, "use 'auto' or 'lloyd'"),
    ],
)
def test_bad_limits(options, error, match):
    with pytest.raises(error, match=match):
        ckmeans.kmeans(blobs(50, 2, 3), 3, **options)


def test_the_estimator_applies_its_limits_in_predict():
    pytest.importorskip("sklearn.base")
    X = np.array([[0.0], [1], [2], [3], [4], [50]])
    model = ckmeans.sklearn.KMeansConstrained(2, size_min=2, size_max=4, random_state=0).fit(X)
    assert model.labels_.tolist() == model.predict(X).tolist() == [0, 0, 0, 0, 1, 1]
    assert model.predict(X, size_min=None, size_max=None).tolist() == [0, 0, 0, 0, 0, 1]
    with pytest.raises(ValueError, match="need 4, but there are 1"):
        model.predict(X[:1])
