"""Inputs with known answers, and faults that users have met in other packages."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import (
    INITS,
    METHODS,
    assert_same_fit,
    assert_valid,
    blobs,
    same_partition,
    two_squares,
    usarrests,
)

import ckmeans

every_method = pytest.mark.parametrize("method", METHODS)
every_method_1d = pytest.mark.parametrize("method", [*METHODS, "optimal"])


def test_four_points():
    X, start = [(4, 3), (5, 4), (1, 1), (2, 1)], [(1, 1), (2, 1)]
    first = [np.sqrt(ckmeans.assign(X, [center])[1]) for center in start]
    assert_allclose(first, [[3.61, 5, 0, 1], [2.83, 4.24, 1, 0]], atol=0.005)
    fit = ckmeans.kmeans(X, init=start, history=True)
    assert_array_equal(fit.history.labels[0], [1, 1, 0, 1])
    assert_allclose(fit.history.centers[1][1], [11 / 3, 8 / 3])
    assert_allclose(fit.centers, [[1.5, 1], [4.5, 3.5]])
    assert (fit.inertia, fit.method, fit.converged) == (pytest.approx(1.5), "lloyd", True)


def test_usarrests_from_oregon_and_tennessee():
    X, states = usarrests()
    fit = ckmeans.kmeans(
        X,
        init=X[[states.index("Oregon"), states.index("Tennessee")]],
        standardize=True,
        history=True,
    )
    assert_allclose(fit.history.withinss[0], [133.74617, 54.87014], atol=1e-5)
    scaled = (fit.history.centers[1] - X.mean(axis=0)) / X.std(axis=0, ddof=1)
    assert_allclose(
        scaled,
        [(-0.62863, -0.51684, 0.06200, -0.32838), (1.11756, 0.91883, -0.11023, 0.58379)],
        atol=1e-5,
    )
    assert_allclose(fit.withinss, [56.114445, 46.747955], atol=1e-6)
    assert_array_equal(fit.sizes, [30, 20])
    assert fit.totss == pytest.approx(196)


BEST = [
    196,
    102.862400,
    78.323269,
    56.403173,
    48.944203,
    42.833027,
    38.257643,
    33.777366,
    29.867886,
    26.183484,
]


@pytest.mark.parametrize("k", range(1, 11))
def test_default_reaches_the_best_known_usarrests_sums(k):
    X = usarrests()[0]
    sums = np.array(
        [ckmeans.kmeans(X, k, standardize=True, seed=seed).inertia for seed in range(100)]
    )
    assert (sums <= BEST[k - 1] * 1.001).mean() >= 0.9
    assert sums.min() == pytest.approx(BEST[k - 1], abs=1e-5)


def test_two_squares():
    X = two_squares()
    options = [
        {"init": "random", "method": "lloyd"},
        {"method": "lloyd"},
        {"init": "ward", "method": "lloyd"},
        {},
    ]
    fits = [ckmeans.kmeans(X, 200, seed=0, **each) for each in options]
    assert (np.diff([fit.inertia for fit in fits]) < 0).all()
    assert (fits[0].centers[:, 0] < 1).sum() > 170
    assert 150 <= (fits[-1].centers[:, 0] < 1).sum() <= 160


@every_method
def test_a_cluster_that_empties(method):
    fit = ckmeans.kmeans([1, 2, 3], init=[4, 0, 1], method=method, seed=0)
    assert fit.inertia == 0
    assert_array_equal(fit.labels, fit.predict([1, 2, 3]))


@pytest.mark.parametrize("method", ["lloyd", "hartigan", "swap"])
def test_an_outlier_ends_alone(method):
    fit = ckmeans.kmeans([-2, -1, 1, 2, 9], init=[-1, 1], method=method)
    assert_allclose(fit.centers.ravel(), [0, 9], atol=1e-15)
    assert fit.inertia == pytest.approx(10)


@every_method
@pytest.mark.slow
def test_many_clusters_and_none_empty(method):
    X = np.random.default_rng(0).random((10_000, 2))
    fit = ckmeans.kmeans(X, 2000, method=method, seed=0)
    assert fit.k == 2000
    assert_valid(fit, X)


@every_method_1d
@pytest.mark.parametrize("init", INITS)
def test_fewer_distinct_rows_than_k(method, init):
    with pytest.warns(ckmeans.ClusteringWarning, match="2 distinct rows") as caught:
        fit = ckmeans.kmeans([1, 1, 2, 2], 3, method=method, init=init)
    assert caught[0].filename == __file__
    assert (fit.k, fit.inertia, fit.labels.tolist()) == (2, 0, [0, 0, 1, 1])


@every_method_1d
def test_very_uneven_weights(method):
    for seed in range(20):
        fit = ckmeans.kmeans(
            [1, 1, 5, 5, 100, 100], 2, weights=[1e8] * 4 + [1e-8] * 2, method=method, seed=seed
        )
        assert_allclose(fit.centers.ravel(), [1, 5])


def unaligned(X):
    buffer = np.empty(X.nbytes + 1, np.uint8)[1:].view(X.dtype).reshape(X.shape)
    buffer[:] = X
    return buffer


@every_method
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    "layout",
    [
        np.asfortranarray,
        unaligned,
        lambda X: np.repeat(X, 2, axis=1)[:, ::2],
        lambda X: X[::-1].copy()[::-1],
        lambda X: np.frombuffer(X.tobytes(), X.dtype).reshape(X.shape),
        lambda X: X.astype(X.dtype.newbyteorder()),
    ],
)
def test_layouts(layout, dtype, method):
    X = blobs(200, 5, 3, dtype=dtype)
    other = layout(X.copy())
    fit = ckmeans.kmeans(other, 4, method=method, seed=0)
    assert_same_fit(fit, ckmeans.kmeans(X, 4, method=method, seed=0))
    assert fit.centers.dtype == dtype
    assert_array_equal(other, X)


@every_method_1d
def test_float32_inertia_does_not_cancel(method):
    x = np.array([-1.0001, -0.9999, 0.9999, 1.0001], np.float32)
    assert ckmeans.kmeans(x, 2, method=method, seed=0).inertia == pytest.approx(4e-8, rel=0.01)


@every_method_1d
def test_squares_that_overflow(method):
    x = np.array([1, 1.1, 5, 5.1]) * 1e164
    with pytest.raises(ValueError, match="overflow"):
        ckmeans.kmeans(x, 2, method=method, seed=0)
    assert ckmeans.kmeans(x, 2, method=method, seed=0, standardize=True).labels.tolist() == [
        0,
        0,
        1,
        1,
    ]


@every_method
@pytest.mark.parametrize(
    ("dtype", "exponent"), [("f8", -1000), ("f8", -600), ("f8", 480), ("f4", -110), ("f4", 120)]
)
def test_a_power_of_two_changes_nothing(dtype, exponent, method):
    X = blobs(300, 6, 4, dtype=dtype)
    plain, scaled = (
        ckmeans.kmeans(rows, 7, method=method, seed=0) for rows in (X, np.ldexp(X, exponent))
    )
    assert_array_equal(scaled.labels, plain.labels)
    assert_allclose(np.ldexp(scaled.centers, -exponent), plain.centers, rtol=1e-9, atol=1e-9)
    assert_array_equal(scaled.predict(np.ldexp(X, exponent)), plain.labels)


@every_method
def test_far_from_the_origin(method):
    X = (blobs(2000, 3, 5, spread=40) * 64).round() / 64
    near, far = (ckmeans.kmeans(X + offset, 5, method=method, seed=0) for offset in (0, 2.0**40))
    assert same_partition(near.labels, far.labels)
    assert_valid(far, X + 2.0**40)
    assert far.inertia == pytest.approx(near.inertia, rel=1e-4 if method == "minibatch" else 1e-7)


def test_a_huge_outlier_passing_through_leaves_no_trace():
    X = np.vstack([blobs(500, 2, 1), [[1e100, 1e100], [1.1e100, 1e100]]])
    fit = ckmeans.kmeans(X, init=[[0, 0], [2.1e100, 1e100]], tol=0)
    assert_allclose(fit.centers[0], X[:500].mean(axis=0), rtol=1e-13)
    assert_valid(fit, X)


def test_hartigan_stops_on_near_duplicates():
    X = 1 + 1e-15 * np.random.default_rng(0).normal(size=(1000, 3))
    fit = ckmeans.kmeans(X, 5, method="hartigan", seed=0)
    assert fit.converged
    assert_valid(fit, X)
