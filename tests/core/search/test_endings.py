"""How a run ends: with an update from all rows, and with the reason."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import METHODS, blobs

import ckmeans


@pytest.mark.parametrize(
    "options",
    [{}, {"effort": 0.1}, {"method": "minibatch"}, {"nan": "ignore"}, {"sizes": "equal"}],
    ids=str,
)
def test_one_centre_is_the_mean_of_all_rows(options):
    X = np.zeros((4_000_000 if not options else 600_000, 2), np.uint8)
    X[1::2, 0] = 2
    fit = ckmeans.kmeans(X, 1, seed=0, **options)
    assert_allclose(fit.centers, [[1, 0]], rtol=1e-13)
    assert_allclose([fit.inertia, fit.totss], len(X), rtol=1e-12)


@pytest.mark.parametrize("metric", ["euclidean", "manhattan"])
def test_plain_clusters_end_at_the_best_centres_of_all_their_rows(metric):
    n = 3_000_000 if metric == "euclidean" else 300_003
    X = np.random.default_rng(0).normal(size=(n, 2))
    X[:, 0] += np.arange(n) % 3 * 20
    best = np.mean if metric == "euclidean" else np.median
    fit = ckmeans.kmeans(X, 3, metric=metric, seed=0)
    assert fit.method == "multilevel"
    assert_allclose(fit.centers, [best(X[i::3], axis=0) for i in range(3)], atol=1e-11)


@pytest.mark.parametrize(
    ("n", "d", "k", "sizes"),
    [
        (200_000, 16, 128, None),
        pytest.param(1_000_000, 8, 64, None, marks=pytest.mark.slow),
        pytest.param(20_000, 8, 64, "equal", marks=pytest.mark.slow),
    ],
)
def test_a_run_that_is_far_from_its_tolerance_says_that_the_effort_ran_out(n, d, k, sizes):
    fit = ckmeans.kmeans(np.random.default_rng(0).normal(size=(n, d)), k, sizes=sizes, seed=0)
    assert (fit.stop_reason, fit.converged) == ("effort", True)
    assert "stopped by effort" in str(fit)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("n", "d", "k"), [(500, 2, 5), (30_000, 3, 9), (6000, 8, 300)])
def test_tolerance_means_that_the_next_step_is_small(method, n, d, k):
    X = blobs(n, d, k, spread=30)
    fit = ckmeans.kmeans(X, k, method=method, seed=0)
    means = np.array([X[fit.labels == c].mean(axis=0) for c in range(k)])
    assert fit.stop_reason in ("tolerance", "effort")
    assert fit.stop_reason == "tolerance" or method in ("minibatch", "multilevel")
    if fit.stop_reason == "tolerance":  # a step may be a little longer than the one before
        assert ((means - fit.centers) ** 2).sum() <= 3e-4 * X.var(axis=0).mean()


@pytest.mark.parametrize(
    "options", [{}, {"metric": "manhattan"}, {"sizes": "equal"}, {"nan": "ignore"}], ids=str
)
def test_each_reason(options):
    X = blobs(600, 2, 1)
    options = options | {"seed": 0, "method": "lloyd"}
    assert ckmeans.kmeans(X, 9, **options).stop_reason == "tolerance"
    stopped = ckmeans.kmeans(X, 9, callback=lambda step: True, **options)
    assert (stopped.stop_reason, stopped.converged) == ("callback", False)
    with pytest.warns(ckmeans.ClusteringWarning, match="did not converge"):
        cut = ckmeans.kmeans(X, 9, max_iter=1, **options)
    assert (cut.stop_reason, cut.converged) == ("max_iter", False)


def test_the_exact_method_and_stacks_have_a_reason():
    X = blobs(200, 2, 3)
    assert ckmeans.kmeans_1d(X[:, 0], 3).stop_reason == "tolerance"
    assert ckmeans.kmeans_many(X.reshape(2, 100, 2), 3)[1].stop_reason == "tolerance"


@pytest.mark.parametrize("method", ["lloyd", "hartigan", "swap"])
def test_initial_centers_are_the_start_of_the_methods_that_see_all_rows(method):
    X = blobs(300_000, 2, 5, spread=30)
    fit = ckmeans.kmeans(X, 5, method=method, seed=3, history=True, effort=0.01)
    start = ckmeans.initial_centers(X, 5, seed=3)
    assert_array_equal(np.sort(fit.history.centers[0], axis=0), np.sort(start, axis=0))


def test_sizes_past_a_limit_are_refused_before_anything_is_allocated():
    column = np.broadcast_to(np.uint8(1), 2**31)
    tracemalloc.start()
    for call in (
        lambda: ckmeans.kmeans_1d(column, 2),
        lambda: ckmeans.kmeans(column, 2),
        lambda: ckmeans.kmeans(column, 2, sizes="equal"),
        lambda: ckmeans.ward(column),
    ):
        with pytest.raises(ValueError, match="limit of 2147483646"):
            call()
    with pytest.raises(ValueError, match="each of ks"):
        ckmeans.choose_k(blobs(50, 2, 2), range(1, 10**12))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e7


@pytest.mark.parametrize("d", [4096, 4097])
def test_wide_bytes_are_read_in_place(d, tmp_path):
    X = np.memmap(tmp_path / "rows", np.uint8, "w+", shape=(1200, d))
    X[:] = np.arange(1200)[:, None] % 3 * 50 + np.arange(d) % 7
    tracemalloc.start()
    fit = ckmeans.kmeans(X, 3, seed=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.nbytes / 4
    assert_array_equal(fit.centers, X[:3])


def test_annealing_with_no_tolerance_ends_at_a_fixed_point():
    X = np.random.default_rng(0).normal(size=(6000, 64))
    fit = ckmeans.kmeans(X, 60, tol=0, seed=0)
    assert (fit.method, fit.stop_reason) == ("multilevel", "tolerance")
    assert_allclose(fit.centers, [X[fit.labels == c].mean(axis=0) for c in range(60)], atol=1e-12)
