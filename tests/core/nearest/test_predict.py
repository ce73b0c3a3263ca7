"""Short calls of `predict`, which use the centres that the fit keeps packed."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from oracles import blobs, normalized, squared_distances

import ckmeans


def in_batches(fit, X, size):
    return np.concatenate([fit.predict(X[at : at + size]) for at in range(0, len(X), size)])


@pytest.mark.parametrize("size", [1, 3, 40])
@pytest.mark.parametrize(("d", "k"), [(3, 16), (12, 5), (70, 50)])
@pytest.mark.parametrize(
    "options", [{}, {"standardize": True}, {"metric": "cosine"}, {"metric": "correlation"}], ids=str
)
def test_the_labels_of_brute_force(options, d, k, size):
    X = blobs(400, d, k, spread=2) * np.geomspace(1, 30, d)
    fit, new = ckmeans.kmeans(X[:280], k, method="lloyd", seed=0, **options), X[280:]
    scale = 1 if fit.scale is None else fit.scale
    squares = squared_distances(normalized(new, fit.metric), fit.centers, scale)
    assert_array_equal(in_batches(fit, new, size), squares.argmin(axis=1))


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.float16, np.uint8])
@pytest.mark.parametrize("d", [2, 40])
def test_ties_go_to_the_lower_index_in_any_type_and_layout(d, dtype):
    X = np.random.default_rng(0).integers(3, size=(200, d))
    centers = np.unique(X, axis=0)[:7]
    fit = ckmeans.kmeans(centers, init=centers)
    rows = np.asfortranarray(X.astype(dtype))[::-1]
    assert_array_equal(in_batches(fit, rows, 2), squared_distances(rows, fit.centers).argmin(1))


@pytest.mark.parametrize("d", [2, 40])
def test_rows_far_outside_the_fit(d):
    centers = np.eye(d)[:2] * 1e-30
    fit = ckmeans.kmeans(centers, init=centers)
    for length in (1e-40, 1e-30, 1e-20):
        assert_array_equal(in_batches(fit, fit.centers * (length / 1e-30), 1), [0, 1])
    assert fit.predict(np.full((1, d), 1e308)).tolist() == [0]


def test_missing_values_follow_the_fit():
    X, gap = blobs(50, 3, 2), np.array([[0, np.nan, 0]])
    assert ckmeans.kmeans(X, 2, nan="omit").predict(gap).tolist() == [-1]
    with pytest.raises(ValueError, match="NaN at row 0, column 1"):
        ckmeans.kmeans(X, 2).predict(gap)
    with pytest.raises(ValueError, match="row 0 of X"):
        ckmeans.kmeans(X, 2, metric="cosine").predict(np.zeros((1, 3)))


def test_threads_share_a_fit_and_copies_of_it_work():
    X = blobs(600, 30, 20)
    fit = ckmeans.kmeans(X, 20, seed=0)
    with ThreadPoolExecutor(4) as pool:
        for labels in pool.map(lambda size: in_batches(fit, X, size), [1, 2, 30, 600] * 2):
            assert_array_equal(labels, fit.labels)
    for twin in (pickle.loads(pickle.dumps(fit)), copy.deepcopy(fit), copy.copy(fit)):
        assert_array_equal(twin.predict(X[:5]), fit.labels[:5])


def fit_with(centers):
    return replace(ckmeans.kmeans(np.eye(2, centers.shape[1]), 1), centers=centers)


@pytest.mark.parametrize("n", [3, 200, 1100])
@pytest.mark.parametrize("d", [2, 9, 30])
def test_differences_that_overflow_pick_no_wrong_centre(d, n):
    for seed in range(10):
        random = np.random.default_rng(seed)
        points = random.uniform(-1 if seed % 2 else 0.2, 1, (n + 5, d))
        points[:, 0] = np.where(random.random(n + 5) < 0.3, -random.random(n + 5), 0.95)
        huge = points * np.finfo(float).max
        expected = squared_distances(points[5:], points[:5]).argmin(axis=1)
        assert_array_equal(fit_with(huge[:5]).predict(huge[5:]), expected)


@pytest.mark.parametrize("d", [2, 4, 7, 21, 45])
def test_a_near_tie_goes_one_way_whatever_the_scale_of_the_call(d):
    """The scale of one of these calls cannot hold the rows' squares."""
    random = np.random.default_rng(0)
    centers = random.normal(size=(40, d)) * np.geomspace(1e-300, 1e-16, 40)[:, None]
    X = random.normal(size=(3000, d))
    assert_array_equal(in_batches(fit_with(centers), X, 500), ckmeans.assign(X, centers)[0])
