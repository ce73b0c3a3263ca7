"""Centres that stay put, and fits that start from a fit."""

import numpy as np
import pytest
from kinds import KINDS, make, table, words
from numpy.testing import assert_allclose, assert_array_equal
from oracles import blobs

import ckmeans

WAYS = {
    "default": {},
    "quick": {"effort": 0.1},
    "population": {"effort": 30},
    "restarts": {"n_init": 3},
    "cosine": {"metric": "cosine"},
    "correlation": {"metric": "correlation"},
    "manhattan": {"metric": "manhattan"},
    "gaps": {"nan": "ignore"},
    "standardized": {"standardize": True},
    "weights": {"weights": np.arange(900) % 3},
    "sizes": {"sizes": "equal"},
    "sizes_population": {"sizes": (50, 150), "effort": 4},
    "own_sizes": {"sizes": (None, [40, 300, 300, 90, 90, 200, 300, 100, 100])},
    **{name: {"method": name} for name in ("lloyd", "hartigan", "swap", "multilevel", "minibatch")},
    **{name: {"init": name} for name in ("random", "farthest", "ward")},
}


def test_a_fixed_cluster_may_be_empty():
    fit = ckmeans.kmeans([0, 1, 10, 11, 20, 21], 3, fixed=[[2], [100]])
    assert fit.centers.tolist() == [[2], [100], [15.5]]
    assert (fit.sizes.tolist(), fit.inertia) == ([2, 0, 4], 106)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("way", WAYS)
def test_they_come_back_bit_for_bit(way, dtype):
    X = blobs(900, 4, 9).astype(dtype)
    X[0, 0] = np.nan if way == "gaps" else X[0, 0]
    fixed = np.vstack([X[[1, 2]].astype("f8") + 0.1, [1e3, -2e3, 0, 7]])
    if way in ("cosine", "correlation"):  # any others would be brought to unit length
        fixed -= fixed.mean(axis=1, keepdims=True)
        fixed /= np.linalg.norm(fixed, axis=1, keepdims=True)
    fit = ckmeans.kmeans(X, 9, fixed=fixed, seed=0, **WAYS[way])
    assert fit.centers[:3].tobytes() == fixed.tobytes()
    assert fit.k == 9 and fit.sizes[3:].all()
    labels, costs = ckmeans.assign(X, fit, sizes=WAYS[way].get("sizes"))
    if way != "own_sizes":  # where `assign` may leave a cluster empty
        assert_allclose(fit.inertia, costs @ WAYS[way].get("weights", np.ones(900)))
    if "sizes" not in WAYS[way]:
        assert_array_equal(fit.labels, labels)


@pytest.mark.parametrize(
    ("n", "d", "k", "options"),
    [
        (3000, 2, 30, {}),
        (6000, 48, 60, {}),
        (20_000, 3, 900, {}),
        (200_000, 8, 12, {}),
        (1500, 3, 15, {"metric": "manhattan"}),
        (1500, 2, 15, {"sizes": (60, 140)}),
    ],
)
def test_the_others_come_back_around_a_third_of_a_good_fit(n, d, k, options):
    X = blobs(n, d, k)
    good = ckmeans.kmeans(X, k, seed=0, **options)
    fit = ckmeans.kmeans(X, k, fixed=good.centers[::3], seed=1, **options)
    assert fit.inertia <= 1.002 * good.inertia


def test_all_centres_may_be_fixed_and_be_more_than_the_rows():
    for method in ("auto", "swap", "multilevel", "hartigan", "minibatch"):
        fit = ckmeans.kmeans([[0, 0], [9, 9]], 3, fixed=[[8, 8], [5, 5], [1, 1]], method=method)
        assert (fit.labels.tolist(), fit.inertia) == ([2, 0], 4)


def test_sparse_rows():
    X = pytest.importorskip("scipy.sparse").random_array((1500, 300), density=0.02, rng=0).tocsr()
    fixed = np.eye(300)[:4] / 3
    fit = ckmeans.kmeans(X, 80, fixed=fixed, seed=0)
    assert_array_equal(fit.centers[:4], fixed)
    assert_array_equal(fit.labels, fit.predict(X))


def test_tables():
    fit = ckmeans.kmodes(words(0), 4, fixed=[["z", "a", "b"]], seed=0)
    assert fit.centers[0].tolist() == ["z", "a", "b"]
    old = make("kprototypes_scaled")[1]
    fit = ckmeans.kprototypes(dict(reversed(table(1).items())), 5, fixed=old, seed=0)
    assert fit.centers[:3].tolist() == old.centers.tolist()
    assert (fit.gamma, fit.feature_names) == (old.gamma, old.feature_names)


@pytest.mark.parametrize("given", [False, True])
def test_on_dask(given):
    da = pytest.importorskip("dask.array")
    X = blobs(4000, 3, 6)
    fixed = np.array([X[0] + 0.1, [1e3, 0, 0]])
    init = X[1:7] if given else "k-means++"
    fit = ckmeans.dask.kmeans(da.from_array(X, (500, 3)), 8, fixed=fixed, init=init, seed=0)
    assert_array_equal(fit.centers[:2], fixed)
    assert fit.sizes[1] == 0 and fit.sizes[2:].all()
    assert fit.inertia <= 1.01 * ckmeans.kmeans(X, 8, fixed=fixed, init=init, seed=0).inertia


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": [[1, 2, 3]]}, r"fixed must have shape \(k, 2\)"),
        ({"fixed": [[1, np.nan]]}, "fixed must be finite"),
        ({"fixed": np.eye(4, 2)}, "fixed has 4 centres, but k is 3"),
        ({"fixed": [[1, 2]], "init": [[0, 0]]}, "pass 3 or 2"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        ckmeans.kmeans(blobs(30, 2, 3), 3, **options)


def test_a_fit_as_the_start_brings_its_names_and_scale():
    X = blobs(300, 2, 4) * [1, 1000]
    old = ckmeans.kmeans({"a": X[:, 0], "b": X[:, 1]}, 4, standardize=True, seed=0)
    new = ckmeans.kmeans({"b": X[:, 1], "a": X[:, 0]}, init=old)
    assert_array_equal(new.labels, old.labels)
    assert_array_equal(new.scale, old.scale)
    assert new.feature_names == ("a", "b")
    with pytest.raises(ValueError, match="the given fit has 'euclidean'"):
        ckmeans.kmeans(X, init=old, metric="cosine")


@pytest.mark.parametrize(
    "kind",
    [
        kind
        for kind in KINDS
        if not kind.startswith(("many", "sizes", "capacity", "medoids", "d", "w"))
    ],
)
def test_every_kind_of_fit_is_a_start(kind):
    X, old = make(kind)
    call = ckmeans.kprototypes if isinstance(old, ckmeans.Prototypes) else ckmeans.kmeans
    new = call(X, init=old)
    assert new.metric == old.metric
    assert new.inertia <= old.inertia * (1 + 1e-6)
    assert np.mean(new.labels == old.labels) > 0.9


@pytest.mark.parametrize("method", ["swap", "multilevel"])
@pytest.mark.parametrize("effort", [1, 30])
def test_a_search_from_a_fit_keeps_its_numbers(method, effort):
    X = blobs(2000, 24, 25)
    old = ckmeans.kmeans(X[:1500], 25, seed=0)
    new = ckmeans.kmeans(X, init=old, method=method, effort=effort, seed=1)
    assert np.mean(new.labels[:1500] == old.labels) > 0.99


def test_one_step_from_given_centres_is_no_failure_to_converge():
    X = blobs(500, 2, 5)
    assert ckmeans.kmeans(X, init=X[:9], max_iter=1).n_iter == 1  # warnings are errors here
    with pytest.warns(ckmeans.ClusteringWarning, match="max_iter=2"):
        ckmeans.kmeans(X, init=X[:9], max_iter=2)
