"""No-data values, outliers and mixed scales: inputs whose right answers are known."""

import numpy as np
import pytest
from oracles import METHODS, assert_valid

import ckmeans


def with_no_data(dtype, values, seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(400, 12)).astype(dtype)
    missing = rng.random(X.shape) < 0.1
    X[missing] = rng.choice(values, missing.sum())
    return X


@pytest.mark.parametrize("seed", range(5))
def test_float32_no_data_cells(seed):
    X = with_no_data(np.float32, [np.finfo(np.float32).min], seed)
    fit = ckmeans.kmeans(X, 40, seed=seed)
    assert fit.k == 40
    assert_valid(fit, X)


@pytest.mark.parametrize("method", METHODS)
def test_float64_cells_at_the_largest_double(method):
    largest = np.finfo(np.float64).max
    X = with_no_data(np.float64, [-largest, largest], 0)
    row, column = np.argwhere(np.abs(X) == largest)[0]
    with pytest.raises(ValueError, match=f"row {row}, column {column}.*overflow"):
        ckmeans.kmeans(X, 40, method=method, seed=0)


@pytest.mark.parametrize("copies", [1, 300])
def test_a_label_never_depends_on_the_rows_beside_it(copies):
    fit = ckmeans.kmeans([[0, 0], [0, 1], [10, 0], [10, 1]], 2)
    labels = fit.predict([[0, 0], [10, 0], [1.79e308, 0]] * copies).reshape(-1, 3)
    assert (labels[:, :2] == [0, 1]).all()


def test_ward_beside_a_huge_value():
    assert ckmeans.ward([0, 1, 10, 11.5, 1e300])[:2, 2].tolist() == [1, 1.5]
    assert ckmeans.ward([0, 1e-200, 3, 1e300])[0, 2] == pytest.approx(1e-200, abs=0)


def test_silhouettes_beside_a_huge_value():
    found = ckmeans.silhouette([0, 1, 10, 11, 1e300], [0, 0, 1, 1, 2])
    assert found == pytest.approx([9.5 / 10.5, 8.5 / 9.5, 8.5 / 9.5, 9.5 / 10.5, 0])


@pytest.mark.parametrize("method", METHODS)
def test_a_huge_row_of_weight_zero(method):
    X = [[0, 0], [0, 1], [10, 0], [10, 1], [1e300, 0]]
    fit = ckmeans.kmeans(X, 2, weights=[1, 1, 1, 1, 0], method=method, seed=0)
    assert fit.inertia == pytest.approx(1, rel=0.02 if method == "minibatch" else 1e-12)


def test_sparse_timestamps_have_the_sums_of_their_dense_copy():
    sparse = pytest.importorskip("scipy.sparse")
    rng = np.random.default_rng(0)
    X = rng.normal(size=(20_000, 4))
    X[:, 3] = 1.7e15 + rng.integers(1000, size=len(X))
    with pytest.warns(ckmeans.ClusteringWarning, match="column 3 holds"):
        dense = ckmeans.kmeans(X, init=X[:4])
    stored = ckmeans.kmeans(sparse.csr_array(X), init=X[:4])
    assert (stored.labels == dense.labels).all()
    assert stored.totss == pytest.approx(dense.totss, rel=1e-9)
    assert stored.withinss == pytest.approx(dense.withinss, rel=1e-9)


@pytest.mark.parametrize("padding", [0, 1000])
def test_a_sparse_tie_goes_to_the_lower_index(padding):
    sparse = pytest.importorskip("scipy.sparse")
    values = 0.1 * np.array([[0, 0, 1, 0, 0, 0, 1], [1, 1, 0, 0, 1, 0, 0], [1] * 7])
    values = np.pad(values, ((0, 0), (0, padding)))
    assert ckmeans.assign(sparse.csr_array(values[:1]), values[1:])[0].tolist() == [0]


def test_float32_cosine_with_a_dominant_column():
    X = np.random.default_rng(0).random((300, 4))
    X[:, 0] = 1.7e9
    assert ckmeans.kmeans(X.astype(np.float32), 5, metric="cosine", seed=0).k == 5


@pytest.mark.parametrize("metric", ["cosine", "correlation"])
def test_a_row_without_weight_needs_no_direction(metric):
    X = [[1, 0, 0], [0, 0, 0], [2, 0, 0], [0, 0, 1], [0, 0, 0]]
    fit = ckmeans.kmeans(X, 2, metric=metric, weights=[1, 0, 1, 1, 0])
    assert fit.inertia == pytest.approx(0, abs=1e-28)
    with pytest.raises(ValueError, match="row 4 of X"):
        ckmeans.kmeans(X, 2, metric=metric, weights=[1, 0, 1, 1, 1])


def test_the_bic_counts_rows_in_a_variance_as_the_manual_says():
    assert ckmeans.kmeans_1d([1, 2, 4, 5], (1, 4), weights=[10] * 4).k == 2
    assert ckmeans.kmeans_1d(np.repeat([1, 2, 4, 5], 10), (1, 4)).k == 4
