"""Each strategy alone, and the shapes at which the search once had steps."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import assert_same_fit, blobs, retuned
from uneven import far, lloyd_median

import ckmeans


def overlapping(n, d):
    random = np.random.default_rng(0)
    centers = random.normal(size=(n // 20, d)) / np.arange(1, d + 1) ** 0.3
    return (centers[random.integers(n // 20, size=n)] + random.normal(size=(n, d)) / 3).astype("f4")


@pytest.mark.parametrize(("n", "d", "k"), [(8000, 2, 400), (8000, 8, 130), (4000, 48, 30)])
def test_the_strategies_agree_near_where_they_meet(n, d, k):
    X, sums = overlapping(n, d), []
    for other in ("annealing", "breathing"):
        with retuned(other, 0):
            sums.append(np.mean([ckmeans.kmeans(X, k, seed=seed).inertia for seed in range(3)]))
    assert sums[0] != sums[1]
    assert_allclose(*sums, rtol=0.01)


def test_annealing_goes_on_while_one_centre_has_much_at_stake():
    random = np.random.default_rng(0)
    X = random.poisson(random.gamma(1, 2, (50, 100))[random.integers(50, size=5000)]).astype("f4")

    def mean_sum(**options):
        return np.mean([ckmeans.kmeans(X, 30, seed=seed, **options).inertia for seed in range(8)])

    with retuned("breathing", 0):
        patient = mean_sum()
        with retuned("swaps.chance", 0):
            assert patient < mean_sum()
    assert patient < 1.01 * mean_sum(method="swap")


@pytest.mark.parametrize(("n", "d", "k"), [(5000, 96, 255), (5000, 32, 2047)])
def test_one_more_cluster_makes_no_step_in_the_sum(n, d, k):
    X = overlapping(n, d)
    assert_allclose(*(ckmeans.kmeans(X, one, seed=0).inertia for one in (k, k + 1)), rtol=0.005)


@pytest.mark.parametrize("n", [1500, 1600])
def test_short_sparse_rows_get_single_moves(n):
    X = pytest.importorskip("scipy.sparse").random_array((n, 1000), density=0.006, rng=0).tocsr()
    assert ckmeans.kmeans(X, 200, seed=0).inertia < 0.95 * lloyd_median(X, 200, seeds=1)


def test_at_a_low_effort_the_seed_does_not_decide_how_long_it_goes_on():
    fits = [ckmeans.kmeans(overlapping(8000, 96), 300, effort=0.1, seed=seed) for seed in range(4)]
    assert len({fit.n_iter for fit in fits}) == 1


def test_kmeans_plus_plus_is_not_a_random_start():
    X = blobs(4000, 96, 256)
    starts = [
        ckmeans.kmeans(X, 256, init=init, seed=0, history=True).history.withinss[0].sum()
        for init in ("k-means++", "random")
    ]
    assert starts[0] < 0.6 * starts[1]


def dirty(kind):
    X = overlapping(3000, 70)
    if kind == "outlying_column":
        X[:, 5] *= 30
    elif kind == "no_data":
        X[::97, 3] = -9999
    elif kind == "near_ties":
        X[1500:] = X[:1500] * np.float32(1 + 1e-6)
    elif kind == "saturating":
        X = np.sign(X)
    elif kind == "far_groups":
        X = far(3000, 70, 10, 30, 1000).astype("f4")
    elif kind in ("int8", "uint8"):
        X = np.clip(
            X * 40 + 128 * (kind == "uint8"), np.iinfo(kind).min, np.iinfo(kind).max
        ).astype(kind)
    return X


@pytest.mark.parametrize(
    "kind",
    [
        "plain",
        "outlying_column",
        "no_data",
        "near_ties",
        "saturating",
        "far_groups",
        "int8",
        "uint8",
    ],
)
def test_bytes_change_no_label_and_hardly_the_sum(kind):
    X = dirty(kind)
    fit = ckmeans.kmeans(X, 300, seed=0)
    assert_same_fit(fit, ckmeans.kmeans(X, 300, seed=0, n_threads=1))
    nearest = ckmeans.assign(X, fit, n_nearest=3)
    with retuned("bytes", 0):
        assert_array_equal(fit.labels, fit.predict(X))
        assert_array_equal(nearest, ckmeans.assign(X, fit, n_nearest=3))
        assert fit.inertia <= 1.01 * ckmeans.kmeans(X, 300, seed=0).inertia


@pytest.mark.parametrize("k", [2, 3])
def test_plain_groups_share_centres_in_the_best_way(k):
    for seed in range(8):
        random = np.random.default_rng(seed)
        means, groups = random.uniform(-10, 10, (8, 10)), np.arange(800) % 8
        X = means[groups] + random.normal(size=(800, 10))
        means = np.array([X[groups == group].mean(axis=0) for group in range(8)])
        shares = np.eye(k)[np.array(list(itertools.product(range(k), repeat=8)))]
        explained = (np.einsum("agc,gj->acj", shares, means) ** 2).sum(axis=2) / np.maximum(
            shares.sum(axis=1), 1
        )
        best = (X**2).sum() - 100 * explained.sum(axis=1).max()
        assert ckmeans.kmeans(X, k, seed=seed).inertia <= best * (1 + 1e-9)
