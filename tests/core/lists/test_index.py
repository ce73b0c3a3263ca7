"""`kmeans_ivf` and offsets, against brute force and a real faiss index."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import assert_same_fit, normalized, squared_distances

import ckmeans


def uneven(n, d=24, seed=0):
    """Near a curved sheet, and far denser in some places than in others."""
    random = np.random.default_rng(0)
    turn = random.normal(size=(5, d))
    inner = np.random.default_rng(seed).normal(size=(n, 5))
    inner *= np.random.default_rng(seed + 99).lognormal(0, 0.8, (n, 1))
    return (inner @ turn + np.sin(inner @ turn)).astype(np.float32)


def curve(X, queries, centers, labels, offsets=0):
    truth = ckmeans.assign(queries, X, n_nearest=10)[0]
    order = (squared_distances(queries, centers) + offsets).argsort(axis=1)
    places = np.take_along_axis(order.argsort(axis=1), labels[truth], axis=1)
    recall = np.bincount(places.ravel(), minlength=len(centers)).cumsum() / truth.size
    return recall, np.bincount(labels)[order].cumsum(axis=1).mean(axis=0)


@pytest.fixture(scope="module")
def built():
    X = uneven(10_000)
    return X, uneven(1500, seed=1), ckmeans.kmeans_ivf(X, 150, seed=0)


def test_fewer_rows_are_scanned_than_by_the_lowest_sum(built):
    X, queries, fit = built
    plain = ckmeans.kmeans(X, 150, seed=0)
    recall, rows = curve(X, queries, fit.centers, fit.labels, fit.offsets)
    theirs = np.interp([0.8, 0.9, 0.95], *curve(X, queries, plain.centers, plain.labels))
    assert (np.interp([0.8, 0.9, 0.95], recall, rows) < 0.8 * theirs).all()
    assert_allclose(fit.recall.recall, recall, atol=0.02)
    assert_allclose(fit.recall.rows, rows, rtol=0.05)
    assert_array_equal(fit.recall.n_probe, np.arange(1, 151))


def test_the_sums_are_those_of_the_lists(built):
    X, _, fit = built
    costs = np.square(X.astype(float) - fit.centers[fit.labels]).sum(axis=1)
    assert_allclose(fit.withinss, np.bincount(fit.labels, costs), rtol=1e-9)
    assert_array_equal(fit.sizes, np.bincount(fit.labels))


@pytest.mark.parametrize("d", [1, 3, 12, 70])
@pytest.mark.parametrize("scale", [1e-100, 1, 1e100])
def test_offsets_choose_but_are_not_returned(d, scale):
    random = np.random.default_rng(d)
    X = (random.normal(size=(1500, d)) + 30) * scale
    fit = ckmeans.kmeans(X, 70, effort=0.1, seed=0)
    fit = replace(fit, offsets=5 * random.normal(size=70) * fit.inertia / len(X))
    costs = squared_distances(X, fit.centers)
    order = (costs + fit.offsets).argsort(axis=1)[:, :4]
    assert (order[:, 0] != fit.labels).mean() > 0.1
    assert_array_equal(fit.predict(X), order[:, 0])
    assert_array_equal(fit.predict(X[:3]), order[:3, 0])
    labels, own = ckmeans.assign(X, fit, n_nearest=4)
    assert_array_equal(labels, order)
    assert_allclose(own, np.take_along_axis(costs, order, axis=1), rtol=1e-9)
    assert_allclose(ckmeans.assign(X, fit)[1], own[:, 0])
    assert_allclose(fit.transform(X) ** 2, costs, rtol=1e-6)
    assert_array_equal(ckmeans.assign(X, fit.centers)[0], fit.labels)
    assert_array_equal(*(ckmeans.assign(X, one, sizes="equal")[0] for one in (fit, fit.centers)))


def test_a_stream_is_labelled_by_the_offsets(built, tmp_path):
    parquet = pytest.importorskip("pyarrow.parquet")
    _, queries, fit = built
    fit = replace(fit, offsets=np.arange(150.0) % 3)
    ckmeans.assign_stream(queries, fit, tmp_path / "labels.parquet")
    assert_array_equal(
        parquet.read_table(tmp_path / "labels.parquet")["cluster"], fit.predict(queries)
    )
    assert (fit.predict(queries) != ckmeans.assign(queries, fit.centers)[0]).any()


def test_a_saved_index_has_a_format_that_older_readers_refuse(built, tmp_path):
    _, queries, fit = built
    fit.save(tmp_path / "fit.npz", labels=False)
    loaded = ckmeans.load(tmp_path / "fit.npz")
    assert np.load(tmp_path / "fit.npz")["ckmeans_format"] == 6
    assert_array_equal(loaded.predict(queries), fit.predict(queries))
    assert_array_equal(loaded.recall.rows, fit.recall.rows)


@pytest.mark.parametrize("d", [6, 64])
def test_threads_change_nothing(d):
    X = np.random.default_rng(0).normal(size=(4000, d)).astype(np.float32)
    one, three = (ckmeans.kmeans_ivf(X, 50, seed=1, n_threads=count) for count in (1, 3))
    assert_same_fit(one, three)
    assert_array_equal(one.offsets, three.offsets)
    assert_array_equal(one.recall.recall, three.recall.recall)


def test_rows_of_one_length_get_centres_of_that_length():
    X = 3 * normalized(uneven(2000), "cosine")
    X[:5] = 0
    fit = ckmeans.kmeans_ivf(X, 30, seed=0)
    assert fit.metric == "euclidean"
    assert_allclose(np.linalg.norm(fit.centers, axis=1), 3, rtol=1e-5)


DIRT = {
    "duplicates": lambda X: X[np.arange(len(X)) % 130],
    "zeros": lambda X: X * (np.arange(len(X)) % 3 > 0)[:, None],
    "far rows": lambda X: X * np.where(np.arange(len(X)) % 400, 1, 1e25)[:, None],
    "huge": lambda X: X.astype(float) * 1e140,
    "tiny": lambda X: X.astype(float) * 1e-170,
    "offset": lambda X: X.astype(float) + 1e9,
    "one column": lambda X: np.sort(X[:, :1], axis=0),
    "bytes": lambda X: np.clip(10 * X + 128, 0, 255).astype(np.uint8),
    "halves by column": lambda X: np.asfortranarray(X, np.float16),
    "few rows to a list": lambda X: X[:130],
    "one row to a list": lambda X: X[:100],
}


@pytest.mark.parametrize("name", DIRT)
def test_dirty_rows_get_full_lists(name):
    X = DIRT[name](uneven(1500))
    fit = ckmeans.kmeans_ivf(X, 100, seed=0)
    assert fit.k == 100 and fit.sizes.min() > 0 and fit.sizes.sum() == len(X)
    assert np.isfinite(fit.offsets).all() and fit.offsets.min() == 0
    assert fit.recall.recall[19] > 0.85 and fit.recall.rows[-1] == len(X)


def test_what_cannot_be_indexed_is_named():
    with pytest.warns(ckmeans.ClusteringWarning, match="distinct"):
        assert ckmeans.kmeans_ivf(np.ones((50, 3)), 4).k == 1
    with pytest.raises(ValueError, match="at least 16"):
        ckmeans.kmeans_ivf(uneven(15), 2)
    with pytest.raises(ValueError, match="row 7"):
        ckmeans.kmeans_ivf(uneven(50) * (np.arange(50) != 7)[:, None], 2, metric="cosine")
    with pytest.raises(ValueError, match="to_faiss needs"):
        ckmeans.kmeans(uneven(50), 2, standardize=True).to_faiss(uneven(50))


@pytest.mark.slow
@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_faiss_holds_and_probes_the_same_lists(metric):
    faiss = pytest.importorskip("faiss")
    X, later, queries = uneven(6000), uneven(1000, seed=2), uneven(500, seed=1)
    fit = ckmeans.kmeans_ivf(X, 80, metric=metric, seed=0)
    index = faiss.deserialize_index(faiss.serialize_index(fit.to_faiss(X)))
    index.add(later)
    labels = np.r_[fit.labels, fit.predict(later)]
    probed = ckmeans.assign(queries, fit, n_nearest=faiss.extract_index_ivf(index).nprobe)[0]
    rows, asked = np.r_[X, later], queries
    if metric == "cosine":
        rows, asked = normalized(rows, metric), normalized(queries, metric)
    costs = squared_distances(asked, rows)
    costs[~(labels[None, :, None] == probed[:, None]).any(axis=2)] = np.inf
    distances, ids = index.search(queries, 10)
    assert (ids == costs.argsort(axis=1)[:, :10]).mean() > 0.99  # faiss rounds to float32
    assert_allclose(distances[:, 0], costs.min(axis=1), atol=1e-3)
    others = faiss.extract_index_ivf(other := fit.to_faiss(X[::-1]))
    assert other.ntotal == len(X)
    assert [others.get_list_size(c) for c in range(80)] == np.bincount(fit.predict(X)).tolist()
