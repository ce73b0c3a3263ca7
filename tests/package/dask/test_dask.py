"""The Dask fit, against the local one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import assert_same_fit, blobs

import ckmeans

da = pytest.importorskip("dask.array")
X = blobs(3000, 4, 7, spread=4)
CHUNKS = ((0, 700, 1, 0, 1299, *[100] * 10), (3, 1))


def assert_like_local(rows, lazy, local_weights=None, **options):
    fit = ckmeans.dask.kmeans(lazy, **options)
    local = ckmeans.kmeans(rows, **options | {"weights": local_weights})
    assert isinstance(fit.labels, da.Array)
    assert_array_equal(fit.labels.compute(), local.labels)
    for name in ("centers", "withinss", "totss", "sizes", "n_iter", "converged"):
        assert_allclose(
            getattr(fit, name),
            getattr(local, name),
            rtol=1e-6 if rows.dtype == "f4" else 1e-9,
            atol=1e-12,
            err_msg=name,
        )
    return fit


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "correlation"])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_empty_and_uneven_chunks_and_chunked_columns(metric, dtype):
    rows = X.astype(dtype)
    fit = assert_like_local(rows, da.from_array(rows, CHUNKS), init=rows[:7], metric=metric)
    assert_array_equal(fit.predict(da.from_array(rows, 999)).compute(), fit.predict(rows))
    assert_array_equal(fit.transform(da.from_array(rows, CHUNKS)).compute(), fit.transform(rows))


@pytest.mark.parametrize("wrap", [np.asarray, lambda weights: da.from_array(weights, 450)])
def test_weights_with_a_weightless_block(wrap):
    weights = np.where(np.arange(3000) < 701, 0, np.arange(3000) % 4)
    assert_like_local(X, da.from_array(X, CHUNKS), weights, init=X[:7], weights=wrap(weights))


def test_unknown_chunk_sizes_and_an_offset():
    lazy, kept = da.from_array(X + 1e6, 400), X[X[:, 0] > 0] + 1e6
    lazy = lazy[lazy[:, 0] > 1e6]
    assert_like_local(kept, lazy, kept[:, 1], init=kept[:5], weights=lazy[:, 1])


@pytest.mark.parametrize("seed", range(4))
def test_empty_clusters_are_refilled_by_the_same_rule(seed):
    rows = np.repeat(blobs(60, 2, 3, seed), 2, axis=0)
    start = np.vstack([rows[:4], np.full((3, 2), 1e3)])
    assert_like_local(rows, da.from_array(rows, 25), init=start, tol=0)


def test_frames_and_omitted_rows():
    pandas, frames = pytest.importorskip("pandas"), pytest.importorskip("dask.dataframe")
    rows = X.copy()
    rows[5, 1] = np.nan
    lazy = frames.from_pandas(pandas.DataFrame(rows, columns=list("abcd")), npartitions=4)
    fit = assert_like_local(
        rows, lazy, X[:, 0] ** 2, init=X[:7], nan="omit", weights=lazy["a"] ** 2
    )
    assert fit.feature_names == tuple("abcd")
    assert_array_equal(fit.predict(lazy[list("dcba")]).compute(), fit.labels.compute())
    assert ckmeans.dask.kmeans(lazy, 7, nan="omit", seed=0).sizes.sum() == 2999
    with pytest.raises(TypeError, match="column 'note'"):
        ckmeans.dask.kmeans(lazy.assign(note="text"), 2)


def test_the_sketch_is_as_good_as_the_local_search_and_keeps_a_tiny_group(tmp_path):
    truth = np.arange(150_000) // 3000
    rows = np.column_stack([truth % 10, truth // 10]) * 6 + np.random.default_rng(0).normal(
        size=(150_000, 2)
    )
    rows[77_777:77_779] += 1e4
    fit = ckmeans.dask.kmeans(da.from_array(rows, 15_000), 51, seed=0)
    assert fit.inertia < 1.01 * ckmeans.kmeans(rows, 51, seed=0).inertia
    assert fit.sizes.min() == 2
    assert_array_equal(np.lexsort(fit.centers.T[::-1]), range(51))
    fit.save(tmp_path / "model.npz")
    assert_same_fit(ckmeans.load(tmp_path / "model.npz"), fit)


def test_bad_input():
    with pytest.warns(ckmeans.ClusteringWarning, match="only 2 distinct"):
        assert ckmeans.dask.kmeans(da.from_array(np.array([1, 1, 2, 2]), 1), 3).k == 2
    bad = np.zeros((40_000, 2))
    bad[20_007, 1] = np.inf
    cases = [
        (X, {}, TypeError, "X must be a Dask array"),
        (da.zeros((0, 2))[:], {}, ValueError, "number of rows"),
        (
            da.from_array(bad, 20_000),
            {},
            ValueError,
            "block 1 of X has infinity at row 7, column 1",
        ),
        (da.ones((9, 2)), {"weights": da.zeros(9)}, ValueError, "weights are all zero"),
        (da.ones((9, 2)), {"weights": da.ones(8)}, ValueError, "one value per row"),
    ]
    for lazy, options, error, match in cases:
        with pytest.raises(error, match=match):
            ckmeans.dask.kmeans(lazy, 2, **options)


@pytest.fixture(params=["set_index", "shuffle", "merge"])
def shuffled(request):
    pandas, frames = pytest.importorskip("pandas"), pytest.importorskip("dask.dataframe")
    random = np.random.default_rng(0)
    weights = random.integers(2, size=4000)
    table = {
        "key": random.integers(40, size=4000),
        "a": 10.0 * (1 - weights),
        "b": 1.0,
        "w": weights,
    }
    lazy = frames.from_pandas(pandas.DataFrame(table), npartitions=8)
    if request.param == "merge":
        other = frames.from_pandas(pandas.DataFrame({"key": range(40), "c": 0}), npartitions=4)
        return lazy.merge(other, on="key", broadcast=False)
    return getattr(lazy, request.param)("key")


@pytest.mark.slow
def test_rows_weights_and_labels_stay_together_after_a_shuffle(shuffled):
    assert ckmeans.dask.kmeans(shuffled[["a", "b"]], 1, weights=shuffled.w).centers.tolist() == [
        [0, 1]
    ]
    assert ckmeans.dask.kmeans(shuffled[["w", "a"]], 1, weights="w").centers.tolist() == [[0]]
    fit = ckmeans.dask.kmeans(shuffled[["a", "b"]], 2)
    labelled = fit.with_labels(shuffled).compute()
    assert_array_equal(labelled.label, labelled.a == 10)
    with pytest.raises(ValueError, match="with_labels"):
        fit.labels.compute()
    with pytest.raises(ValueError, match="cannot be paired by position"):
        ckmeans.dask.kmeans(shuffled[["a", "b"]], 1, weights=np.ones(4000))


def test_weights_from_the_same_parquet_file(tmp_path):
    pandas, frames = pytest.importorskip("pandas"), pytest.importorskip("dask.dataframe")
    table = pandas.DataFrame(X**2, columns=list("abcw"))
    frames.from_pandas(table, npartitions=12).to_parquet(tmp_path)
    lazy = frames.read_parquet(tmp_path)
    assert_like_local(
        X[:, :3] ** 2, lazy[list("abc")], table.w, init=X[:3, :3] ** 2, weights=lazy.w
    )


def test_sparse_blocks_and_positions_of_columns():
    lazy = da.from_array(X, (500, 4))
    blocks = lazy.map_blocks(pytest.importorskip("scipy.sparse").csr_matrix)
    assert_like_local(X, blocks, init=X[:7], standardize=True)
    assert_like_local(X, lazy, init=X[:7, [3, 0]], columns=[3, 0])
    assert ckmeans.dask.kmeans(blocks, 7).inertia < 1.01 * ckmeans.kmeans(X, 7).inertia


def test_standardize():
    rows, weights = X * [1, 1e3, 1e-3, 0] + 1e4, np.arange(3000) % 3
    fit = assert_like_local(
        rows, da.from_array(rows, CHUNKS), weights, init=rows[:7], standardize=True, weights=weights
    )
    assert_array_equal(fit.predict(rows), fit.labels.compute())
