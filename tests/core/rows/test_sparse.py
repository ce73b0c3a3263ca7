"""SciPy's sparse matrices give the dense answers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import METHODS, assert_valid, blobs

import ckmeans

sparse = pytest.importorskip("scipy.sparse")
DENSE = blobs(300, 30, 5) * (np.random.default_rng(0).random((300, 30)) < 0.4)


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("method", METHODS)
def test_every_method_matches_dense(method, metric):
    options = {"method": method, "metric": metric, "seed": 0, "weights": np.arange(300) % 3}
    fit, dense = (ckmeans.kmeans(X, 6, **options) for X in (sparse.csr_array(DENSE), DENSE))
    assert_valid(fit, DENSE, options["weights"])
    assert_array_equal(fit.labels, dense.labels)
    assert_allclose(fit.centers, dense.centers, atol=1e-10)
    assert_array_equal(dense.predict(sparse.csr_array(DENSE)), dense.labels)
    assert_allclose(fit.transform(sparse.csr_array(DENSE)), dense.transform(DENSE), atol=1e-9)


@pytest.mark.parametrize("method", ["swap", "minibatch"])
def test_a_search_goes_as_far_as_on_the_dense_copy(method):
    for seed in range(30):
        fit, dense = (
            ckmeans.kmeans(X, 6, method=method, seed=seed) for X in (sparse.csr_array(DENSE), DENSE)
        )
        assert_array_equal(fit.labels, dense.labels)


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "lil", "dok", "bsr"])
def test_formats(form):
    labels = ckmeans.kmeans(sparse.csr_matrix(DENSE).asformat(form), init=DENSE[:5]).labels
    assert_array_equal(labels, ckmeans.kmeans(DENSE, init=DENSE[:5]).labels)


@pytest.mark.parametrize("index", [np.int32, np.int64])
def test_unsorted_duplicate_and_empty_rows_are_read_and_left_as_they_were(index):
    X = sparse.csr_array(([1.0, 2, 4, 9, 8], [2, 0, 2, 1, 1], [0, 3, 3, 4, 5]), shape=(4, 3))
    X.indices, X.indptr = X.indices.astype(index), X.indptr.astype(index)
    assert ckmeans.kmeans(X, 3).centers.tolist() == [[0, 0, 0], [0, 8.5, 0], [2, 0, 5]]
    assert X.indices.tolist() == [2, 0, 2, 1, 1]
    assert ckmeans.kmeans(sparse.csr_array((5, 3)), 1).inertia == 0


@pytest.mark.parametrize(("field", "value"), [("indices", 30), ("indices", -1), ("indptr", 10**6)])
def test_damaged_indices_are_refused(field, value):
    X = sparse.csr_array(DENSE)
    getattr(X, field)[5] = value
    with pytest.raises(ValueError, match="X is a damaged sparse matrix"):
        ckmeans.kmeans(X, 2)


def test_a_matrix_too_wide_to_be_made_dense():
    n = 100_000
    X = sparse.csr_array((np.ones(n), np.arange(n) % 2 * 999_999, np.arange(n + 1)), (n, 10**6))
    assert ckmeans.kmeans(X, 2, seed=0).sizes.tolist() == [n // 2] * 2


@pytest.mark.parametrize("gap", [1e-3, 1e-6, 1e-12])
def test_rows_that_are_nearly_their_centre_keep_their_digits(gap):
    X = DENSE[:3].repeat(20, axis=0)
    X[::2] += gap * (DENSE[3:33] != 0)
    assert_valid(ckmeans.kmeans(sparse.csr_array(X), 3, seed=0), X)


def test_what_cannot_work_says_so():
    X = sparse.csr_array(DENSE)
    for options in ({"nan": "ignore"}, {"init": "ward"}, {"metric": "correlation"}):
        with pytest.raises(TypeError, match=f"{next(iter(options))}=.* does not work on sparse X"):
            ckmeans.kmeans(X, 2, **options)
    with pytest.raises(TypeError, match="ward does not work on sparse"):
        ckmeans.ward(X)
    with pytest.raises(ValueError, match="row 1 of X is zero"):
        ckmeans.kmeans(sparse.csr_array([[1.0, 0], [0, 0], [0, 1]]), 2, metric="cosine")


def test_weights_of_any_size_cost_the_sum_no_digits():
    for seed in range(40):
        random = np.random.default_rng(seed)
        X = random.normal(size=(44, 7)) * (random.random((44, 7)) < 0.5)
        weights = 2.0 ** random.integers(-40, 40, 44)
        weights[random.permutation(44)[:10]] = 2.0**50
        fit = ckmeans.kmeans(sparse.csr_array(X), 20, weights=weights, seed=0)
        truth = weights @ ((X - fit.centers[fit.labels]) ** 2).sum(axis=1)
        assert_allclose(fit.inertia, truth, rtol=1e-9)
