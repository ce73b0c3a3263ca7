"""Data as people hold it: tables, dates, streams, threads and builds."""

import datetime
import decimal
import sys
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import assert_same_fit, blobs, run_python

import ckmeans

pandas, polars, arrow, xarray = map(pytest.importorskip, ("pandas", "polars", "pyarrow", "xarray"))
X = np.array([[0.0, 10], [1, 11], [10, 0], [11, 1]])
TABLES = {
    "pandas": pandas.DataFrame,
    "arrow-backed": lambda columns: pandas.DataFrame(columns).convert_dtypes(
        dtype_backend="pyarrow"
    ),
    "objects": lambda columns: pandas.DataFrame(columns, dtype=object),
    "polars": polars.DataFrame,
    "pyarrow": arrow.table,
    "batch": arrow.record_batch,
    "dict": dict,
    "records": lambda columns: np.rec.fromarrays(list(columns.values()), names=list(columns)),
    "dataset": lambda columns: xarray.Dataset(
        {name: ("row", one) for name, one in columns.items()}
    ),
    "data array": lambda columns: xarray.DataArray(
        np.column_stack(list(columns.values())), {"column": list(columns)}, ("row", "column")
    ),
}


@pytest.mark.parametrize("kind", TABLES)
def test_columns_are_matched_by_name(kind):
    make = TABLES[kind]
    fit = ckmeans.kmeans(make({"a": X[:, 0], "b": X[:, 1]}), 2)
    assert fit.feature_names == ("a", "b")
    assert fit.predict(make({"b": X[:, 1], "c": X[:, 0], "a": X[:, 0]})).tolist() == [0, 0, 1, 1]
    with pytest.raises(ValueError, match="no column named 'b'"):
        fit.predict(make({"a": X[:, 0], "c": X[:, 1]}))
    if kind != "data array":
        with pytest.raises(TypeError, match="column 'note' has type"):
            ckmeans.kmeans(make({"a": X[:, 0], "note": list("wxyz")}), 2)


def test_numbered_columns_are_matched_too(tmp_path):
    frame = pandas.DataFrame(X)
    ckmeans.kmeans(frame, 2).save(tmp_path / "model")
    for fit in (
        ckmeans.kmeans(frame, 2),
        ckmeans.load(tmp_path / "model"),
    ):
        assert fit.predict(frame[[1, 0]]).tolist() == [0, 0, 1, 1]
    assert ckmeans.kmeans(frame[[1, 0]], 2).predict(frame).tolist() == [1, 1, 0, 0]
    assert ckmeans.kmeans(X[:, ::-1], 2).predict(frame[[1, 0]]).tolist() == [1, 1, 0, 0]


def test_a_row_of_a_frame():
    frame = pandas.DataFrame(X, columns=["a", "b"])
    assert ckmeans.kmeans(frame, 2).predict(frame.assign(note="x").iloc[2]).tolist() == [1]
    assert ckmeans.kmeans(frame[["a"]], 2).predict(frame.iloc[2]).tolist() == [1]
    assert ckmeans.kmeans(pandas.DataFrame(X), 2).predict(pandas.DataFrame(X).iloc[2]).tolist() == [
        1
    ]


def test_weights_in_another_order_than_the_rows():
    weights = pandas.Series([1.0, 2, 3, 4], index=[3, 2, 1, 0])
    fit = ckmeans.kmeans(pandas.DataFrame(X), 2, weights=weights, seed=0)
    assert_array_equal(fit.centers, ckmeans.kmeans(X, 2, weights=[4, 3, 2, 1], seed=0).centers)


def test_objects_that_are_numbers_or_missing():
    values = [
        decimal.Decimal(1),
        decimal.Decimal(2),
        None,
        decimal.Decimal(50),
        decimal.Decimal(51),
    ]
    columns = [
        pandas.Series(values),
        polars.Series(values),
        arrow.array(values),
        [1, 2.0, pandas.NA, np.int8(50), 51],
    ]
    for column in columns:
        assert ckmeans.kmeans(column, 2, nan="omit").labels.tolist() == [0, 0, -1, 1, 1]


def test_columns_of_vectors():
    series = polars.Series("v", X)
    frames = [series.to_frame(), series.to_frame().to_arrow(), pandas.DataFrame({"v": list(X)})]
    for table in (series, *frames):
        fit = ckmeans.kmeans(table, 2)
        assert fit.centers.tolist() == [[0.5, 10.5], [10.5, 0.5]]
        assert (
            fit.predict(table).tolist()
            == ckmeans.sklearn.KMeans(2).fit(table).predict(table).tolist()
            == [0, 0, 1, 1]
        )


def test_tensors_come_through_dlpack():
    class Tensor:
        device = 1

        def __dlpack__(self, **options):
            return X.__dlpack__(**options)

        def __dlpack_device__(self):
            return self.device, 0

    assert_same_fit(ckmeans.kmeans(Tensor(), 2, seed=0), ckmeans.kmeans(X, 2, seed=0))
    Tensor.device = 2
    with pytest.raises(TypeError, match="not in the CPU's memory"):
        ckmeans.kmeans(Tensor(), 2)


def test_masked_cells_are_missing_by_every_door():
    masked = np.ma.masked_equal([[1, 1], [2, 2], [50, 50], [51, 51], [-9999, -9999]], -9999)
    lazy = pytest.importorskip("dask.array").from_array(masked, 2, asarray=False)
    records = masked.astype(float).view([("a", float), ("b", float)])[:, 0]
    for table in (masked, list(masked), records):
        assert ckmeans.kmeans(table, 2, nan="omit").labels.tolist() == [0, 0, 1, 1, -1]
        with pytest.raises(ValueError, match="NaN"):
            ckmeans.sklearn.KMeans(2).fit(table)
    assert ckmeans.dask.kmeans(lazy, 2, nan="omit").labels.compute().tolist() == [0, 0, 1, 1, -1]


def test_duplicate_entries_add_up_as_in_toarray():
    sparse = pytest.importorskip("scipy.sparse")
    for dtype in (bool, np.uint8):
        matrix = sparse.csr_matrix((np.full(3, 200).astype(dtype), [0, 0, 1], [0, 2, 3]), (2, 2))
        assert_array_equal(ckmeans.kmeans(matrix, 1).centers[0], matrix.toarray().mean(axis=0))


def test_round_breaks_lie_between_float32_values():
    assert ckmeans.kmeans_1d(np.float32([0.1, 0.1, 0.2, 0.2]), 2).round_breaks.tolist() == [0.15]


@pytest.mark.parametrize("unit", ["D", "s", "ns"])
def test_dates_come_back_as_dates(unit, tmp_path):
    dates = np.array(["2020-01-01", "2020-01-03", "NaT", "2021-03-01", "2021-03-05"], f"M8[{unit}]")
    days = [None if np.isnat(date) else date.astype("M8[D]").item() for date in dates]
    for column in (dates, pandas.Series(dates), polars.Series(days), arrow.array(days), days):
        fit = ckmeans.kmeans_1d(column, 2, nan="omit")
        fit.save(tmp_path / "model")
        for one in (fit, ckmeans.load(tmp_path / "model")):
            assert one.predict(column).tolist() == one.labels.tolist() == [0, 0, -1, 1, 1]
            assert_array_equal(one.centers, np.array(["2020-01-02", "2021-03-03"], "M8[D]"))
            assert_array_equal(one.breaks, dates[[0, 1, 4]])
            assert_array_equal(one.round_breaks, np.array(["2021"], "M8[Y]"))
            assert one.predict(
                [datetime.datetime(2020, 8, 1, 23), datetime.datetime(2020, 8, 2, 1)]
            ).tolist() == [0, 1]
    with pytest.raises(ValueError, match="position 2"):
        ckmeans.kmeans_1d(dates, 2)
    with pytest.raises(TypeError, match="must be one column of datetime64"):
        fit.predict([1.0])


def test_durations_nanoseconds_and_time_zones():
    ticks = np.array([1, 3, 900, 904])
    assert_array_equal(
        ckmeans.kmeans_1d(ticks.astype("m8[s]"), 2).centers,
        np.array([2, 902], "m8[s]"),
        strict=True,
    )
    moments = np.datetime64("2024-01-01", "ns") + ticks
    for column in (
        moments,
        pandas.Series(moments).dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
    ):
        assert_array_equal(ckmeans.kmeans_1d(column, 2).centers, moments[[0, 2]] + [1, 2])


@pytest.mark.parametrize("seed", range(5))
def test_minibatches_never_end_above_their_start_and_keep_far_clusters(seed):
    rows = blobs(60_000, 3, 6, seed)
    rows[:4] += 1e4
    start = ckmeans.kmeans(rows, 7, seed=0)
    assert ckmeans.kmeans(
        rows, init=start.centers, method="minibatch", seed=seed
    ).inertia <= start.inertia * (1 + 1e-12)
    assert ckmeans.kmeans(rows, 7, method="minibatch", seed=seed).sizes.min() == 4
    assert (
        np.bincount(ckmeans.sklearn.MiniBatchKMeans(7, random_state=seed).fit(rows).labels_).min()
        == 4
    )


def test_one_partial_fit_is_one_step():
    model = ckmeans.sklearn.MiniBatchKMeans(2, init=[[0], [100]], reassignment_ratio=0)
    assert model.partial_fit([[-1], [1]]).partial_fit([[99], [101]]).cluster_centers_.tolist() == [
        [0],
        [100],
    ]
    model = ckmeans.sklearn.MiniBatchKMeans(2, compute_labels=False)
    model.cluster_centers_ = np.array([[0.0], [100]])
    assert model.partial_fit([[2], [4]]).partial_fit([[6]]).cluster_centers_.tolist() == [
        [4],
        [100],
    ]
    assert not hasattr(model, "labels_")
    rows = blobs(3000, 2, 3, spread=30)
    model = ckmeans.sklearn.MiniBatchKMeans(3, random_state=0).fit(rows)
    assert_allclose(
        model.cluster_centers_.copy(), model.partial_fit(rows[:9]).cluster_centers_, atol=0.02
    )


@pytest.mark.parametrize("seed", range(10))
def test_small_batches_find_two_topics(seed):
    from sklearn.feature_extraction.text import TfidfTransformer

    random, topics = np.random.default_rng(0), np.arange(2000) % 2
    words = random.integers(4000, size=(2000, 30)) + 4000 * topics[:, None]
    counts = sys.modules["scipy.sparse"].csr_array(
        (np.ones(words.size), (np.repeat(np.arange(2000), 30), words.ravel()))
    )
    labels = ckmeans.sklearn.MiniBatchKMeans(2, batch_size=100, random_state=seed).fit_predict(
        TfidfTransformer().fit_transform(counts)
    )
    assert abs((labels == topics).mean() - 0.5) > 0.45


def test_the_adapter_takes_and_refuses_what_scikit_learn_does():
    rows, given = blobs(200, 2, 3), []

    def init(sample, k, random_state):
        given.append((sample.format, sample.shape[0]))
        return sample[:k].toarray()

    matrix = pytest.importorskip("scipy.sparse").coo_matrix(rows)
    for kind, options in [("KMeans", {}), ("MiniBatchKMeans", {"init_size": 20})]:
        model = getattr(ckmeans.sklearn, kind)(
            3, init=init, n_init=1, max_iter=sys.maxsize, **options
        )
        model.fit(matrix, sample_weight=np.ones(200, object))
    assert given == [("csr", 200), ("csr", 20)]
    with pytest.raises(ValueError, match="max_no_improvement"):
        ckmeans.sklearn.MiniBatchKMeans(max_no_improvement=-1).fit(rows)
    with pytest.raises(ValueError, match="tol"):
        ckmeans.sklearn.MiniBatchKMeans(tol=-1).partial_fit(rows)
    centers, indices = ckmeans.sklearn.kmeans_plusplus(rows, 5, random_state=0)
    assert_array_equal(rows[indices], centers)
    assert (
        ckmeans.sklearn.k_means(rows, 3, random_state=0)[2]
        == ckmeans.sklearn.KMeans(3, random_state=0).fit(rows).inertia_
    )


def test_overlapping_limits_of_two_threads_are_restored():
    threadpoolctl = pytest.importorskip("threadpoolctl")
    from ckmeans._base.threads import default_threads

    usual, entered, left, after = default_threads(), threading.Event(), threading.Event(), []

    def other():
        with threadpoolctl.threadpool_limits(1, "openmp"):
            entered.set()
            left.wait()
        after.append(default_threads())

    thread = threading.Thread(target=other)
    with threadpoolctl.threadpool_limits(1, "openmp"):
        thread.start()
        entered.wait()
    left.set()
    thread.join()
    assert [default_threads(), *after] == [usual, usual]


def test_nothing_hooks_imports():
    code = """
import importlib, sys
before = list(sys.meta_path)
import ckmeans._base.threads
importlib.reload(ckmeans._base.threads)
assert sys.meta_path == before
"""
    done = run_python("-c", code)
    assert done.returncode == 0, done.stderr
