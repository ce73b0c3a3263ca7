"""Ward's hierarchy."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import assert_valid, blobs, same_partition

import ckmeans

hierarchy = pytest.importorskip("scipy.cluster.hierarchy")


def assert_greedy(X, linkage, weights=None):
    """Each merge was a cheapest one at its time, which is all that can be asked under ties."""
    weights = np.ones(len(X)) if weights is None else weights
    alive = {i: (row, weight) for i, (row, weight) in enumerate(zip(X, weights, strict=True))}

    def height(a, b):
        return np.sqrt(2 * a[1] * b[1] / (a[1] + b[1]) * ((a[0] - b[0]) ** 2).sum())

    assert hierarchy.is_valid_linkage(linkage)
    for node, (left, right, found, _) in enumerate(linkage, len(X)):
        least = min(itertools.starmap(height, itertools.combinations(alive.values(), 2)))
        a, b = alive.pop(left), alive.pop(right)
        assert_allclose([found, height(a, b)], least, atol=1e-9)
        alive[node] = ((a[0] * a[1] + b[0] * b[1]) / (a[1] + b[1]), a[1] + b[1])


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("n", "d"), [(2, 1), (3, 9), (700, 1), (2000, 2), (900, 6), (900, 7), (1200, 33), (300, 300)]
)
def test_matches_scipy(n, d, dtype):
    X = blobs(n, d, 4, dtype=dtype)
    ours, theirs = ckmeans.ward(X), hierarchy.ward(X)
    assert_allclose(ours[:, 2], theirs[:, 2], rtol=1e-9, atol=1e-13)
    for k in (2, 5, 40):
        assert same_partition(
            hierarchy.fcluster(ours, k, "maxclust"), hierarchy.fcluster(theirs, k, "maxclust")
        )
    assert len(hierarchy.dendrogram(ours, no_plot=True)["leaves"]) == n


@pytest.mark.parametrize("d", [2, 12])
def test_a_weight_of_two_is_a_repeated_row(d):
    X, copies = blobs(300, d, 3), np.random.default_rng(0).integers(1, 4, 300)
    repeated = np.repeat(X, copies, axis=0)
    truth = hierarchy.ward(repeated)[:, 2]
    assert_allclose(ckmeans.ward(X, weights=copies)[:, 2], truth[-299:], rtol=1e-9)
    assert_allclose(ckmeans.ward(repeated)[:, 2], truth, rtol=1e-9, atol=1e-12)


def greedy_heights(X, weights):
    """Merges the cheapest pair of all, again and again."""
    X, weights, heights = X.copy(), weights.copy(), []
    squares = np.full((len(X), len(X)), np.inf)

    def measure(a):
        others = np.flatnonzero((weights > 0) & (np.arange(len(X)) != a))
        factors = 2 / (1 / weights[a] + 1 / weights[others])
        squares[a, others] = squares[others, a] = factors * ((X[others] - X[a]) ** 2).sum(axis=1)

    for a in range(len(X)):
        measure(a)
    for _ in range(len(X) - 1):
        a, b = np.unravel_index(squares.argmin(), squares.shape)
        heights.append(np.sqrt(squares[a, b]))
        X[a] = np.average(X[[a, b]], axis=0, weights=weights[[a, b]])
        weights[a], weights[b] = weights[a] + weights[b], 0
        squares[b] = squares[:, b] = np.inf
        measure(a)
    return heights


@pytest.mark.parametrize("d", [2, 12])
def test_skewed_weights_and_far_rows_among_many(d):
    random = np.random.default_rng(d)
    X, weights = blobs(700, d, 5), random.lognormal(0, 6, 700)
    X[::10, 0] -= 9999
    heights = ckmeans.ward(X, weights=weights)[:, 2]
    assert_allclose(heights, greedy_heights(X, weights), rtol=1e-8)


@pytest.mark.parametrize("d", [2, 9])
def test_ties_duplicates_and_uneven_weights(d):
    random = np.random.default_rng(d)
    for X in (
        random.integers(4 if d == 2 else 2, size=(45, d)).astype(float),
        np.ones((9, d)),
        np.eye(d),
    ):
        assert_greedy(X, ckmeans.ward(X))
        weights = 10.0 ** random.integers(-3, 4, len(X))
        assert_greedy(X, ckmeans.ward(X, weights=weights), weights)


def test_zero_weights_join_the_nearest_row():
    linkage = ckmeans.ward([0, 1, 9.5, 10], weights=[1, 1, 0, 1])
    assert linkage[0].tolist() == [2, 3, 0, 2]
    assert_allclose(linkage[1:, 2], hierarchy.ward([[0], [1], [10]])[:, 2])


@pytest.mark.parametrize("d", [3, 20])
def test_an_offset_costs_no_digits(d):
    X = (blobs(400, d, 3) * 1024).round() / 1024
    assert_allclose(ckmeans.ward(X + 2.0**40)[:, 2].sum(), ckmeans.ward(X)[:, 2].sum(), rtol=1e-12)


@pytest.mark.parametrize(
    "make",
    [
        lambda: blobs(100_000, 2, 9),
        lambda: np.indices((200, 200)).reshape(2, -1).T,
        lambda: np.ones((100_000, 9)),
        lambda: np.diag(np.linspace(1, 2, 900)),
        lambda: np.arange(5000.0) ** 2,
    ],
    ids=["large", "lattice", "all equal", "hub", "chain"],
)
def test_heights_add_up_to_the_total_sum_of_squares(make):
    X = make()
    linkage = ckmeans.ward(X)
    assert hierarchy.is_valid_linkage(linkage)
    assert (np.diff(linkage[:, 2]) >= 0).all()
    assert_allclose((linkage[:, 2] ** 2).sum() / 2, ((X - X.mean(axis=0)) ** 2).sum())


def test_start_is_the_centroids_of_the_cut():
    X = blobs(800, 4, 3, spread=2)
    labels = hierarchy.fcluster(hierarchy.ward(X), 7, "maxclust")
    truth = [X[labels == c].mean(axis=0) for c in range(1, 8)]
    assert_allclose(
        np.unique(ckmeans.initial_centers(X, 7, init="ward"), axis=0), np.unique(truth, axis=0)
    )


def test_start_from_a_summary_of_many_rows():
    truth = np.arange(200_000) % 25
    X = np.column_stack([truth % 5, truth // 5]) * 30 + np.random.default_rng(0).normal(
        size=(200_000, 2)
    )
    fit = ckmeans.kmeans(X, 25, init="ward", method="lloyd", seed=0)
    assert same_partition(fit.labels, truth)
    assert_valid(fit, X)
