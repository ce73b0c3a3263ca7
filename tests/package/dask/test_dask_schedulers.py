"""What depends on where a graph runs, on threads and on a cluster of worker processes."""

import gc
import os
import signal

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import assert_same_fit, blobs

import ckmeans

dask, da, frames, distributed, pandas = map(
    pytest.importorskip, ("dask", "dask.array", "dask.dataframe", "distributed", "pandas")
)
X = blobs(900, 2, 3, spread=3)
WEIGHTS = np.arange(900.0) % 4


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as own:
        yield own


@pytest.fixture
def client(cluster):
    with distributed.Client(cluster) as own:
        yield own


@pytest.fixture(params=["threads", pytest.param("processes", marks=pytest.mark.slow)])
def scheduler(request):
    if request.param == "processes":
        request.getfixturevalue("client")


def as_array():
    return da.from_array(X, (300, 2)) + 0


def as_frame():
    return frames.from_pandas(pandas.DataFrame(X, columns=["a", "b"]), npartitions=3) + 0


@pytest.mark.parametrize("make", [as_array, as_frame])
@pytest.mark.parametrize("weigh", [np.asarray, lambda own: da.from_array(own, 200).persist()])
def test_a_fit_keeps_alive_what_was_persisted_for_it(scheduler, make, weigh):
    fit = ckmeans.dask.kmeans(make().persist(), init=X[:3], weights=weigh(WEIGHTS))
    predicted = fit.predict(make().persist())
    gc.collect()
    local = ckmeans.kmeans(X, init=X[:3], weights=WEIGHTS)
    assert_allclose(fit.centers, local.centers)
    assert_array_equal(fit.labels.compute(), local.labels)
    assert_array_equal(predicted.compute(), local.labels)


def test_the_default_search_has_the_same_bits_everywhere(scheduler):
    fit = ckmeans.dask.kmeans(as_array(), 5, seed=0)
    with dask.config.set(scheduler="synchronous"):
        assert_array_equal(ckmeans.dask.kmeans(as_array(), 5, seed=0).centers, fit.centers)


def test_weights_are_never_paired_with_rows_that_dask_has_sorted(scheduler):
    table = pandas.DataFrame({"a": [1.0, 1, 9, 9], "w": [1, 1, 0, 0]}, index=[3, 2, 1, 0])
    lazy = frames.from_pandas(table[["a"]], npartitions=2)
    for weights in (table.w, frames.from_pandas(table.w, npartitions=2, sort=False)):
        with pytest.raises(ValueError, match='weights="w"'):
            ckmeans.dask.kmeans(lazy, 1, weights=weights)
    whole = frames.from_pandas(table, npartitions=2)
    assert ckmeans.dask.kmeans(whole, 1, weights="w").centers.tolist() == [[1]]
    assert ckmeans.dask.kmeans(lazy, 1, weights=table.w.sort_index()).centers.tolist() == [[1]]


def test_a_persisted_shuffle_has_a_settled_order(scheduler):
    table = pandas.DataFrame({"a": X[:, 0], "b": X[:, 1], "g": np.arange(900) % 7})
    lazy = frames.from_pandas(table, npartitions=3).shuffle("g").persist()
    options = {"init": X[:3], "weights": WEIGHTS, "columns": ["a", "b"]}
    fit = ckmeans.dask.kmeans(lazy, progress=True, **options)
    rows = pandas.concat(dask.compute(*lazy.to_delayed()))
    assert_allclose(fit.centers, ckmeans.kmeans(rows, **options).centers)


def test_a_column_of_vectors(scheduler):
    table = pandas.DataFrame({"embedding": list(X)})
    with dask.config.set({"dataframe.convert-string": False}):
        fit = ckmeans.dask.kmeans(frames.from_pandas(table, npartitions=3), init=X[:3])
        assert_array_equal(fit.labels.compute(), ckmeans.kmeans(table, init=X[:3]).labels)
    with pytest.raises(TypeError, match="convert-string"):
        ckmeans.dask.kmeans(frames.from_pandas(table, npartitions=3), 3)


@pytest.mark.slow
def test_a_fit_outlives_a_worker(client):
    options = {"init": X[:3] + 9, "tol": 0, "weights": da.from_array(WEIGHTS, 300)}
    with dask.config.set(scheduler="synchronous"):
        expected = ckmeans.dask.kmeans(as_array(), **options)
    distributed.wait(held := as_array().persist())
    workers = set(client.run(os.getpid).values())
    victim = min(workers)

    def kill(step):
        if step.iteration == 1:
            os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))

    fit = ckmeans.dask.kmeans(held, callback=kill, **options)
    assert len(workers) == 2
    assert fit.n_iter > 1
    assert_same_fit(fit, expected)
    assert victim not in client.run(os.getpid, on_error="ignore").values()
