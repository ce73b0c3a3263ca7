"""The starts, and above all their distributions."""

import collections
import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import INITS, blobs, squared_distances

import ckmeans

POINTS = np.array([[0.0, 0], [1, 0.3], [3, -1], [4.5, 2], [9, 0.5]])
WEIGHTS = np.array([3, 0.5, 1, 0, 0.2])


def assert_distribution(draws, probabilities):
    counts = collections.Counter(draws)
    assert all(probabilities.get(outcome, 0) > 0 for outcome in counts)
    expected = {
        outcome: p * len(draws) for outcome, p in probabilities.items() if p * len(draws) > 5
    }
    chi_squared = sum((counts[outcome] - mean) ** 2 / mean for outcome, mean in expected.items())
    assert chi_squared < len(expected) + 5 * np.sqrt(2 * len(expected))


def drawn_rows(X, k, count, **options):
    starts = (ckmeans.initial_centers(X, k, seed=seed, **options) for seed in range(count))
    return [tuple(squared_distances(start, POINTS).argmin(axis=1)) for start in starts]


def greedy_probabilities(weights, k):
    """Enumerates every sequence of draws of greedy k-means++."""
    squares, trials = squared_distances(POINTS, POINTS), 2 + int(np.log(k))
    paths = {(row,): weight / weights.sum() for row, weight in enumerate(weights)}
    for _ in range(k - 1):
        longer = collections.Counter()
        for path, probability in paths.items():
            nearest = squares[list(path)].min(axis=0)
            chances, left = (
                weights * nearest / (weights @ nearest),
                np.minimum(squares, nearest) @ weights,
            )
            for candidates in itertools.product(np.flatnonzero(chances), repeat=trials):
                longer[*path, min(candidates, key=left.__getitem__)] += (
                    probability * chances[list(candidates)].prod()
                )
        paths = longer
    return paths


@pytest.mark.parametrize("k", [1, 2, 3])
@pytest.mark.parametrize("weights", [None, WEIGHTS])
@pytest.mark.slow
def test_plus_plus_draws_with_the_right_probabilities(weights, k):
    masses = np.ones(5) if weights is None else weights

    def outcome(path):  # rounding picks between candidates that gain exactly the same
        costs = np.minimum.accumulate(squared_distances(POINTS, POINTS)[list(path)]) @ masses
        return tuple(costs.round(9))

    truth = collections.Counter()
    for path, probability in greedy_probabilities(masses, k).items():
        truth[outcome(path)] += probability
    assert_distribution(list(map(outcome, drawn_rows(POINTS, k, 12_000, weights=weights))), truth)


@pytest.mark.slow
def test_plus_plus_treats_copies_as_weights_across_many_blocks():
    copies = np.array([600, 100, 200, 0, 40])
    assert_distribution(
        drawn_rows(np.repeat(POINTS, copies, axis=0), 3, 8000), greedy_probabilities(copies, 3)
    )


def test_later_steps_still_draw_by_squared_distance():
    """Past 16 centres one pass serves several steps. Greed favours neither of two lone rows,
    so the last centre goes to each in proportion to its weight x D^2."""
    heavy = np.column_stack([np.arange(23) * 1000.0, np.zeros(23)])
    X = np.vstack([heavy, [[0, 1], [5000, 2]]])
    weights = np.array([1e9] * 23 + [4, 1])
    lasts = [
        ckmeans.initial_centers(X, 24, weights=weights, seed=seed)[-1, 1] for seed in range(2000)
    ]
    assert_distribution(lasts, {1: 0.5, 2: 0.5})


def test_plus_plus_is_no_worse_than_scikit_learn():
    cluster = pytest.importorskip("sklearn.cluster")
    X = blobs(3000, 2, 60, spread=40)
    ours = [
        ckmeans.assign(X, ckmeans.initial_centers(X, 80, seed=seed))[1].sum() for seed in range(60)
    ]
    theirs = [
        ckmeans.assign(X, cluster.kmeans_plusplus(X, 80, random_state=seed)[0])[1].sum()
        for seed in range(60)
    ]
    assert np.mean(ours) < np.mean(theirs) * 1.005


@pytest.mark.slow
def test_random_draws_by_weight_without_replacement():
    p = WEIGHTS / WEIGHTS.sum()
    truth = {(a, b): p[a] * p[b] / (1 - p[a]) for a, b in itertools.permutations(range(5), 2)}
    assert_distribution(drawn_rows(POINTS, 2, 10_000, init="random", weights=WEIGHTS), truth)


@pytest.mark.parametrize("init", INITS)
def test_rare_distinct_rows_are_found(init):
    X = np.zeros((5000, 3))
    X[[7, 900, 4999]] = np.eye(3) * [1, 1e-30, 1e30]
    assert len(np.unique(ckmeans.initial_centers(X, 4, init=init, seed=0), axis=0)) == 4


def test_farthest_first():
    X = blobs(3000, 5, 6)
    centers = ckmeans.initial_centers(X, 12, init="farthest", seed=3)
    for c in range(1, 12):
        assert_array_equal(centers[c], X[squared_distances(X, centers[:c]).min(axis=1).argmax()])


@pytest.mark.parametrize("init", INITS)
def test_kmeans_starts_from_initial_centers(init):
    X = blobs(400, 3, 5, dtype=np.float32)
    start = ckmeans.initial_centers(X, 6, init=init, seed=4)
    first = ckmeans.kmeans(X, 6, init=init, seed=4, history=True).history.centers[0]
    assert start.dtype == np.float32
    assert_allclose(np.unique(start, axis=0), np.unique(first, axis=0))


@pytest.mark.parametrize("init", INITS)
def test_rows_of_zero_weight_are_never_centres(init):
    X = np.vstack([blobs(100, 2, 3), np.full((50, 2), 1e6)])
    assert (
        ckmeans.initial_centers(X, 9, init=init, weights=np.arange(150) < 100, seed=0).max() < 100
    )
