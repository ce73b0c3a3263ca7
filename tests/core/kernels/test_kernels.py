"""The kernels and the pruning, against NumPy. test_isa.py reruns this on each instruction set."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import assert_valid, blobs, lloyd, squared_distances

import ckmeans

pytestmark = pytest.mark.filterwarnings("ignore:did not converge")
DTYPES = [np.float32, np.float64]
EDGES = [1, 2, 3, 4, 5, 6, 7, 8, 9, 11, 12, 13, 15, 16, 17, 23, 24, 25, 31, 32, 33, 63, 64, 65]


def assert_matches_numpy(X, start, max_iter=12, **options):
    fit = ckmeans.kmeans(X, init=start, max_iter=max_iter, tol=0, **options)
    labels, centers, n_iter = lloyd(X, start, max_iter, **options)
    assert_array_equal(fit.labels, labels)
    assert_allclose(fit.centers, centers, rtol=1e-6 if X.dtype == np.float32 else 1e-11, atol=1e-12)
    assert fit.n_iter == n_iter
    assert_valid(fit, X, options.get("weights"))


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("d", [*EDGES, 255, 256, 257, 513])
def test_assign_on_either_side_of_every_tile_edge(d, dtype):
    random = np.random.default_rng(d)
    for n, k in [*zip(EDGES, reversed(EDGES), strict=True), *((67, k) for k in EDGES)]:
        X, centers = random.normal(size=(n, d)).astype(dtype), random.normal(size=(k, d))
        labels, distances = ckmeans.assign(X, centers)
        truth = squared_distances(X, centers)
        assert_array_equal(labels, truth.argmin(axis=1))
        assert_allclose(distances, truth.min(axis=1), rtol=1e-13)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("d", EDGES)
def test_lloyd_on_either_side_of_every_tile_edge(d, dtype):
    for i, k in enumerate(EDGES[d % 3 :: 3]):
        X = blobs(255 + i, d, 6, seed=d, spread=2, dtype=dtype)
        assert_matches_numpy(X, X[:k])


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize(
    ("n", "d", "k", "spread"),
    [
        pytest.param(70_001, 2, 7, 3, marks=pytest.mark.slow),
        pytest.param(9000, 2, 130, 30, marks=pytest.mark.slow),
        (5000, 3, 97, 9),
        (4000, 12, 65, 2),
        (3000, 20, 40, 0),
        (1500, 97, 150, 0.5),
        (1500, 300, 48, 0.2),
        (2000, 100, 150, 9),
        (1500, 203, 11, 0.2),
        (900, 700, 21, 0.1),
        (900, 700, 10, 0.1),
    ],
)
@pytest.mark.slow
def test_bounds_change_no_label(n, d, k, spread, dtype):
    X = blobs(n, d, k // 2, spread=spread, dtype=dtype)
    assert_matches_numpy(X, X[:k], max_iter=20)


def test_bounds_per_centre_outlast_a_long_run():
    """From one end of a line, the centres take hundreds of iterations to spread along it."""
    random = np.random.default_rng(0)
    X = np.linspace(0, 1, 5000, dtype="f")[:, None] * random.normal(size=640).astype("f")
    fit = ckmeans.kmeans(X, init=X[:22], tol=0, max_iter=2000, history=True)
    assert fit.n_iter > 260
    for centers, labels in zip(fit.history.centers[::9], fit.history.labels[::9], strict=True):
        assert_array_equal(labels, ckmeans.assign(X, centers)[0])


def awkward_rows(kind, d):
    random = np.random.default_rng(d)
    X = blobs(4100, d, 9, spread=20)
    if kind == "heavy tails":
        return random.standard_cauchy(X.shape) ** 3
    if kind == "far groups":
        return X + 1e5 * random.normal(size=(3, d))[np.arange(len(X)) % 3]
    if kind == "repeats":
        return X[np.arange(len(X)) % 90]
    if kind == "a line":
        X[:, 1:] = 7
    if kind == "far rows":
        X[101::1000, 0] = 1e30
    return X


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize("kind", ["heavy tails", "far groups", "repeats", "a line", "far rows"])
def test_boxes_change_no_label(kind, d, dtype):
    X = awkward_rows(kind, d).astype(dtype)
    seen = ckmeans.kmeans(X, init=X[:20], max_iter=6, tol=0, history=True).history
    for centers, labels in zip(seen.centers, seen.labels, strict=True):
        squares = squared_distances(X, centers)
        assert_array_equal(squares[np.arange(len(X)), labels], squares.min(axis=1))


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("metric", ["euclidean", "cosine", "correlation"])
@pytest.mark.parametrize("d", [3, 4, 9, 40, 270])
def test_weights_and_metrics(d, metric, dtype):
    X = blobs(700, d, 5, spread=1, dtype=dtype)
    weights = np.random.default_rng(0).lognormal(size=len(X))
    assert_matches_numpy(X, X[:26], weights=weights, metric=metric)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("d", [1, 2, 7, 20, 130])
def test_exact_ties_go_to_the_lower_index(d, dtype):
    random = np.random.default_rng(d)
    X, centers = (random.integers(3, size=(count, d)).astype(dtype) + 1000 for count in (500, 60))
    assert_array_equal(ckmeans.assign(X, centers)[0], squared_distances(X, centers).argmin(axis=1))


@pytest.mark.parametrize("d", [2, 16, 200])
def test_gaps_below_float32_precision_are_resolved(d):
    random = np.random.default_rng(d)
    far = random.normal(size=(3, d)) * 1e9
    X = far[random.integers(3, size=600)] + random.normal(size=(600, d))
    fit = ckmeans.kmeans(X, init=X[:40], tol=0)
    assert_array_equal(fit.labels, squared_distances(X, fit.centers).argmin(axis=1))


@pytest.mark.parametrize("dtype", DTYPES)
def test_rows_far_outside_the_centres(dtype):
    X = np.array([[1e30, 0], [-1e30, 1], [0.4, 0], [0.6, 0], [3e8, 0]] * 9, dtype)
    centers = np.array([[0, 0], [1e-3, 0], [1, 0]]) * 1e-20
    assert_array_equal(ckmeans.assign(X, centers)[0], squared_distances(X, centers).argmin(axis=1))


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("d", [1, 3, 8, 33])
def test_transform(d, dtype):
    X = blobs(101, d, 3, dtype=dtype)
    for k in (1, 2, 31, 33, 70):
        fit = ckmeans.kmeans(X, k, method="lloyd", seed=0)
        assert fit.transform(X).dtype == dtype
        assert_allclose(
            fit.transform(X),
            np.sqrt(squared_distances(X, fit.centers)),
            rtol=1e-6 if dtype == np.float32 else 1e-13,
        )


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("k", [1, 3, 4, 5, 15, 16, 17, 33, 48, 49, 65, 100])
def test_sparse_rows(k, dtype):
    sparse = pytest.importorskip("scipy.sparse")
    random = np.random.default_rng(k)
    X = (random.normal(size=(401, 37)) * (random.random((401, 37)) < 0.3)).astype(dtype)
    fit = ckmeans.kmeans(sparse.csr_array(X), init=X[:k], tol=0)
    assert_array_equal(fit.labels, lloyd(X, X[:k])[0])
    assert_valid(fit, X)


@pytest.mark.parametrize("d", [2, 10, 120])
def test_seeding_ward_and_silhouette_use_the_kernels_rightly(d):
    hierarchy = pytest.importorskip("scipy.cluster.hierarchy")
    metrics = pytest.importorskip("sklearn.metrics")
    X = blobs(333, d, 20, spread=1000)
    labels = ckmeans.assign(X, ckmeans.initial_centers(X, 20, seed=0))[0]
    assert ckmeans.silhouette(X, labels).min() > 0.5  # one start in each blob
    assert_allclose(ckmeans.silhouette(X, labels), metrics.silhouette_samples(X, labels), atol=1e-7)
    assert_allclose(ckmeans.ward(X), hierarchy.ward(X), rtol=1e-9)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("d", [20, 21, 31, 32, 33, 47, 48, 49, 130])
def test_int16_copies_change_no_label(d, dtype):
    """Enough rows for codes: kept for Lloyd, made tile by tile for assign. Some sit a hair from
    a boundary, at the origin, far away, or along one axis, where a code's entry is largest."""
    random = np.random.default_rng(d)
    X, centers = blobs(1100, d, 9, seed=d, spread=0.5), random.normal(size=(48 + d % 7, d))
    sides = 0.5 + random.normal(size=(48, 1)) * 10.0 ** random.integers(-9, -2, (48, 1))
    X[100:148] = sides * centers[:48] + (1 - sides) * centers[47::-1]
    X[200], X[201], X[202:222] = 0, 1e6, 50 * np.eye(20, d)
    X = X.astype(dtype)
    assert_array_equal(ckmeans.assign(X, centers)[0], squared_distances(X, centers).argmin(axis=1))
    assert_matches_numpy(X, X[: len(centers)], max_iter=8)
    assert_matches_numpy(X[300:].repeat(2, axis=0), X[300:307], max_iter=8, metric="cosine")
    X[700, 3] = np.nan
    with pytest.raises(ValueError, match="row 700, column 3"):
        ckmeans.assign(X, centers)
    fit = ckmeans.kmeans(X, 9, nan="omit", seed=0)
    assert_array_equal(
        np.delete(fit.labels - squared_distances(X, fit.centers).argmin(axis=1), 700), 0
    )
