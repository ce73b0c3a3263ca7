"""What is accepted, and how the rest is refused."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from oracles import assert_same_fit, blobs

import ckmeans

GOOD = blobs(20, 3, 2)


def spoiled(value, dtype=float):
    X = GOOD.astype(dtype)
    X[7, 2] = X[11, 0] = value
    return X


@pytest.mark.parametrize(
    ("X", "error", "message"),
    [
        (np.zeros((2, 2, 2)), ValueError, "X must have 1 or 2 dimensions"),
        (3.0, ValueError, "X must have 1 or 2 dimensions"),
        (None, ValueError, "X must have 1 or 2 dimensions"),
        (np.zeros((4, 0)), ValueError, "X is empty"),
        ([[1, 2], [3]], ValueError, "X must be rectangular"),
        ([["1", "2"], ["3", "4"]], TypeError, "X must hold real numbers, not text"),
        (spoiled("3", object), TypeError, "X must hold real numbers, not text"),
        (GOOD + 1j, TypeError, "X must hold real numbers, not complex"),
        (np.arange(3).astype("M8[D]"), TypeError, "X must hold real numbers, not dates"),
        ({1, 2}, TypeError, "X must be an array of real numbers"),
        (spoiled(np.nan), ValueError, "X has NaN at row 7, column 2"),
        (spoiled(None, object), ValueError, "X has NaN at row 7, column 2"),
        (spoiled(-np.inf, np.float32), ValueError, "X has infinity at row 7, column 2"),
        (np.ma.masked_equal(spoiled(9, int), 9), ValueError, "X has NaN at row"),
        (
            np.zeros((2, 2**20 + 1), np.float32),
            ValueError,
            "X has 1048577 columns, above the limit",
        ),
    ],
)
@pytest.mark.parametrize(
    "call",
    [
        lambda X: ckmeans.kmeans(X, 2),
        lambda X: ckmeans.initial_centers(X, 2),
        ckmeans.ward,
        ckmeans.choose_k,
        lambda X: ckmeans.assign(X, GOOD[:2]),
        lambda X: ckmeans.silhouette(X, np.arange(20) % 2),
        lambda X: ckmeans.kmeans(GOOD, 2).predict(X),
        lambda X: ckmeans.kmeans(GOOD, 2).transform(X),
    ],
)
def test_bad_rows(call, X, error, message):
    with pytest.raises(error, match=message):
        call(X)


@pytest.mark.parametrize("X", [[], np.zeros((0, 3))])
def test_no_rows_cannot_be_fitted_but_can_be_labelled(X):
    for call in (ckmeans.kmeans, ckmeans.initial_centers, ckmeans.kmodes, ckmeans.silhouette):
        with pytest.raises(ValueError, match="X is empty"):
            call(X, 2)
    fit = ckmeans.kmeans(GOOD, 2)
    assert (fit.predict(X).shape, fit.transform(X).shape) == ((0,), (0, 2))
    assert [part.shape for part in ckmeans.assign(X, fit.centers)] == [(0,), (0,)]
    assert ckmeans.assign(X, fit, n_nearest=2)[0].shape == (0, 2)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"k": None}, TypeError, "k is required"),
        ({"k": 0}, ValueError, "k must be at least 1"),
        ({"k": 2.0}, TypeError, "k must be an integer"),
        ({"k": True}, TypeError, "k must be an integer"),
        ({"k": 21}, ValueError, r"k is 21, above the number of rows of X \(20\)"),
        ({"init": "kmeans++"}, ValueError, "init must be one of"),
        ({"init": len}, TypeError, "init must be one of"),
        ({"init": GOOD[:3]}, ValueError, "init has 3 centres, but k is 2"),
        ({"init": GOOD[:2, :2]}, ValueError, r"init must have shape \(k, 3\)"),
        ({"init": spoiled(np.nan)[6:8]}, ValueError, "init must be finite"),
        (
            {"init": np.zeros((2, 3)), "metric": "cosine"},
            ValueError,
            "row 0 of init has no direction",
        ),
        ({"method": "elkan"}, ValueError, "method must be one of"),
        ({"method": "optimal"}, ValueError, "method='optimal' needs one column"),
        ({"metric": "chebyshev"}, ValueError, "metric must be one of"),
        (
            {"metric": "cosine", "standardize": True},
            ValueError,
            "standardize=True cannot be combined",
        ),
        ({"weights": np.ones(19)}, ValueError, "weights must have one value per row"),
        ({"weights": np.arange(20) - 1}, ValueError, r"weights\[0\] is -1"),
        ({"weights": spoiled(np.nan)[:, 2] ** 2}, ValueError, r"weights\[7\] is nan"),
        ({"weights": np.full(20, np.inf)}, ValueError, "weights must be finite"),
        ({"weights": np.zeros(20)}, ValueError, "weights must not be all zero"),
        ({"weights": ["a"] * 20}, TypeError, "weights must hold real numbers"),
        ({"standardize": "no"}, TypeError, "standardize must be True or False"),
        ({"n_init": 0}, ValueError, "n_init must be at least 1"),
        ({"max_iter": 2**40}, ValueError, "max_iter must be at most"),
        ({"max_iter": 10**9, "history": True}, ValueError, "history=True could take"),
        ({"tol": -1}, ValueError, "tol must be finite and not negative"),
        ({"tol": np.nan}, ValueError, "tol must be finite"),
        ({"tol": "small"}, TypeError, "tol must be a number"),
        ({"seed": -1}, ValueError, "seed must be at least 0"),
        ({"seed": 1.5}, TypeError, "seed must be an integer"),
        ({"nan": "drop"}, ValueError, "nan must be one of"),
        ({"n_threads": 0}, ValueError, "n_threads must be at least 1"),
        ({"callback": 3}, TypeError, "callback must be callable"),
        ({"X": spoiled(np.inf), "nan": "omit"}, ValueError, "X has infinity at row 7"),
        (
            {"X": spoiled(np.nan), "nan": "omit", "k": 19},
            ValueError,
            "k is above the number of rows",
        ),
        (
            {"X": GOOD * np.nan, "nan": "omit", "standardize": True},
            ValueError,
            "k is above the number of rows",
        ),
        (
            {"X": spoiled(np.nan), "nan": "omit", "weights": np.arange(20) == 7},
            ValueError,
            "weights are zero",
        ),
        (
            {"X": GOOD * (np.arange(20) != 4)[:, None], "metric": "cosine"},
            ValueError,
            "row 4 of X is zero",
        ),
        (
            {"X": np.vstack([GOOD, [0.1] * 3]), "metric": "correlation"},
            ValueError,
            "row 20 of X is constant",
        ),
    ],
)
def test_bad_options(options, error, message):
    with pytest.raises(error, match=message):
        ckmeans.kmeans(**{"X": GOOD, "k": 2} | options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ckmeans.kmeans_1d(GOOD), "x must be one column"),
        (lambda: ckmeans.kmeans_1d([1, 2], 3), "k is 3, above"),
        (lambda: ckmeans.kmeans_1d([1, 2], (2, 1)), "low <= high"),
        (lambda: ckmeans.kmeans_1d([1, 2], (1, 2, 3)), "k must be an integer or a pair"),
        (lambda: ckmeans.kmeans_1d([1, 2], weights=[0.5, 0.5]), "sum of the weights as n"),
        (lambda: ckmeans.ward([[1, 2]]), "at least 2 rows"),
        (lambda: ckmeans.assign(GOOD, [1, 2, 3]), "centers must have shape"),
        (lambda: ckmeans.assign(GOOD * 1e200, GOOD), "overflow"),
        (lambda: ckmeans.silhouette(GOOD, [0, 1]), "labels must have one value per row"),
        (lambda: ckmeans.silhouette(GOOD, [1] * 20), "at least 2 clusters"),
        (lambda: ckmeans.silhouette(GOOD, GOOD[:, 0]), "labels must be integers"),
        (lambda: ckmeans.kmeans(GOOD, 2).predict(GOOD[0]), r"pass a single row as \[row\]"),
    ],
)
def test_other_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        np.uint8,
        np.int64,
        np.bool_,
        np.longdouble,
        lambda X: X.astype(object),
        np.ma.array,
    ],
)
def test_other_types_become_float64(convert):
    X = (blobs(50, 6, 3) > 0).astype(float)
    fit = ckmeans.kmeans(convert(X), 3, seed=0)
    assert fit.centers.dtype == np.float64
    assert_same_fit(fit, ckmeans.kmeans(X, 3, seed=0))


def test_masked_values_are_missing_and_arguments_are_left_alone():
    X, weights, start = np.ma.masked_equal(spoiled(99), 99), np.ones(20), GOOD[:2].copy()
    fit = ckmeans.kmeans(X, init=start, weights=weights, nan="omit", standardize=True)
    assert np.flatnonzero(fit.labels < 0).tolist() == [7, 11]
    assert_array_equal(X.data, spoiled(99))
    assert_array_equal(start, GOOD[:2])
    assert weights.flags.writeable
    assert start.flags.writeable


@pytest.mark.parametrize(
    ("options", "feature"),
    [
        ({}, "pass method='multilevel'"),
        ({"metric": "manhattan"}, "for metric='manhattan'"),
        ({"capacity": (None, 5)}, "for capacity"),
    ],
)
def test_too_many_rows_are_refused_before_a_copy_by_the_feature_at_fault(options, feature):
    with pytest.raises(ValueError, match=feature):
        ckmeans.kmeans(np.broadcast_to(np.int64(1), (2**33, 1)), 2, **options)
