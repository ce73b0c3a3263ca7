"""Lloyd, Hartigan-Wong, the swap search and mini-batches."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import (
    METHODS,
    ROOT,
    assert_same_fit,
    assert_valid,
    blobs,
    lloyd,
    normalized,
    same_partition,
    squared_distances,
)

import ckmeans

every_method = pytest.mark.parametrize("method", METHODS)


@pytest.mark.parametrize("tol", [0, 1e-4, 1e-2])
@pytest.mark.parametrize(
    ("n", "d", "k"), [(33, 1, 3), (1000, 2, 31), (2049, 17, 9), (600, 129, 65)]
)
def test_lloyd_agrees_with_scikit_learn(n, d, k, tol):
    cluster = pytest.importorskip("sklearn.cluster")
    X = blobs(n, d, 5, spread=2)
    ours, theirs = (
        ckmeans.kmeans(X, init=X[:k], tol=tol),
        cluster.KMeans(k, init=X[:k], n_init=1, tol=tol).fit(X),
    )
    assert_array_equal(ours.labels, theirs.labels_)
    assert_allclose(ours.centers, theirs.cluster_centers_, atol=1e-10)
    assert (ours.n_iter, ours.inertia) == (theirs.n_iter_, pytest.approx(theirs.inertia_))


@pytest.mark.parametrize("empties", [1, 2, 7])
def test_empty_clusters_take_the_costliest_rows(empties):
    X, weights = blobs(500, 3, 4), np.random.default_rng(0).random(500)
    start = np.vstack([np.full((empties, 3), 1e3), X[:3]])
    assert_array_equal(
        ckmeans.kmeans(X, init=start, weights=weights, tol=0).labels,
        lloyd(X, start, weights=weights)[0],
    )


@pytest.mark.parametrize("standardize", [False, True])
def test_a_weight_counts_as_copies(standardize):
    X, copies = (
        blobs(300, 3, 4, spread=2) * [1, 10, 100],
        np.random.default_rng(0).integers(4, size=300),
    )
    weighted = ckmeans.kmeans(X, init=X[:5], weights=copies, standardize=standardize)
    repeated = ckmeans.kmeans(np.repeat(X, copies, axis=0), init=X[:5], standardize=standardize)
    for name in ("centers", "withinss", "totss", "n_iter"):
        assert_allclose(getattr(weighted, name), getattr(repeated, name), rtol=1e-10)
    assert_valid(weighted, X, copies)


def test_standardize_leaves_a_constant_column_alone():
    X = np.column_stack([blobs(200, 2, 3) * [1e-150, 1e150], np.full(200, 0.1)])
    fit = ckmeans.kmeans(X, 3, standardize=True, seed=0)
    assert_allclose(fit.scale, [*X[:, :2].std(axis=0, ddof=1), 1])
    assert fit.totss == pytest.approx(2 * 199)
    assert_array_equal(fit.predict(X), fit.labels)
    assert_valid(fit, X)


@every_method
def test_omitted_rows(method):
    X = blobs(3000, 9, 30, spread=50)
    holed, kept = X.copy(), np.arange(3000) % 7 > 0
    holed[~kept, 4] = np.nan
    fit = ckmeans.kmeans(
        holed, 30, method=method, nan="omit", standardize=True, seed=0, history=True
    )
    assert (fit.labels[~kept] == -1).all()
    assert (fit.history.labels[:, ~kept] == -1).all()
    assert fit.totss == pytest.approx(9 * (kept.sum() - 1))
    assert_array_equal(fit.predict(holed), fit.labels)
    assert np.isnan(fit.transform(holed)[~kept]).all()
    assert fit.inertia == pytest.approx(
        squared_distances(X[kept], fit.centers, fit.scale).min(axis=1).sum()
    )


@every_method
def test_clusters_are_numbered_by_their_centres(method):
    X = np.random.default_rng(0).integers(6, size=(400, 2))
    for seed in range(20):
        fit = ckmeans.kmeans(X, 11, method=method, seed=seed)
        assert_array_equal(np.lexsort(fit.centers.T[::-1]), range(11))
        assert_array_equal(fit.labels, squared_distances(X, fit.centers).argmin(axis=1))


@every_method
def test_restarts_keep_the_best(method):
    X = np.random.default_rng(0).random((600, 4))  # so that no method finds the optimum at once
    fits = [
        ckmeans.kmeans(X, 25, init="random", method=method, n_init=n, seed=1, history=True)
        for n in range(1, 7)
    ]
    assert (np.diff([fit.inertia for fit in fits]) <= 1e-9).all()
    assert fits[-1].inertia < fits[0].inertia
    for fit in fits:
        assert len(fit.history.labels) == fit.n_iter + 1
        assert_valid(fit, X)


@every_method
def test_the_seed_repeats_the_run(method):
    X = blobs(500, 2, 20)
    for seed in (None, np.random.default_rng(0), np.int64(3), 2**100):
        fit = ckmeans.kmeans(X, 20, method=method, seed=seed)
        assert_same_fit(fit, ckmeans.kmeans(X, 20, method=method, seed=fit.seed))


@every_method
def test_running_out_of_iterations_warns(method):
    X = blobs(2000, 4, 1)
    with pytest.warns(ckmeans.ClusteringWarning, match="max_iter=2"):
        fit = ckmeans.kmeans(X, 12, method=method, max_iter=2, seed=0)
    assert not fit.converged
    assert fit.n_iter <= 2
    assert_valid(fit, X)


@pytest.mark.parametrize("method", [*METHODS, "optimal"])
def test_history_and_callback(method):
    X, steps = blobs(900, 1 if method == "optimal" else 3, 12), []
    fit = ckmeans.kmeans(
        X, 12, init="random", method=method, seed=0, history=True, callback=steps.append
    )
    assert_same_fit(fit, ckmeans.kmeans(X, 12, init="random", method=method, seed=0))
    history = fit.history
    assert [step.iteration for step in steps] == list(range(1, fit.n_iter + 1))
    assert len(history.centers) == len(history.labels) == len(history.withinss) == fit.n_iter + 1
    for centers, labels, withinss in zip(
        history.centers, history.labels, history.withinss, strict=True
    ):
        assert_allclose(withinss, np.bincount(labels, ((X - centers[labels]) ** 2).sum(axis=1), 12))
    assert_allclose([step.inertia for step in steps], history.withinss[1:].sum(axis=1))
    assert_array_equal(history.centers[-1], fit.centers)
    sums = history.withinss.sum(axis=1)
    steps = sums[[0, -1]] if method == "minibatch" else sums  # a single batch may raise the sum
    assert (np.diff(steps) <= 1e-9).all()


@every_method
def test_a_callback_can_stop_raise_or_fit(method):
    X = blobs(2000, 3, 1)
    fit = ckmeans.kmeans(
        X, 30, method=method, n_init=3, seed=0, callback=lambda step: step.iteration == 2
    )
    assert (fit.n_iter, fit.converged) == (2, False)
    assert_valid(fit, X)
    with pytest.raises(ZeroDivisionError):
        ckmeans.kmeans(X, 5, method=method, callback=lambda step: 1 / 0)
    inner = []
    ckmeans.kmeans(
        X,
        5,
        method=method,
        seed=0,
        callback=lambda step: inner.append(ckmeans.kmeans(step.centers, 2)),
    )
    assert {fit.k for fit in inner} == {2}


def cost(rows, weights, metric):
    return weights @ ((rows - normalized([np.average(rows, 0, weights)], metric)) ** 2).sum(axis=1)


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(("n", "d", "k"), [(60, 2, 25), (250, 5, 7), (120, 40, 9)])
@pytest.mark.slow
def test_no_single_move_improves_hartigan(n, d, k, weighted, metric):
    X = blobs(n, d, 3, spread=1)
    weights = np.random.default_rng(0).lognormal(0, 2 * weighted, n)
    fit = ckmeans.kmeans(X, k, method="hartigan", weights=weights, metric=metric, seed=0)
    rows = normalized(X, metric)
    for row in np.flatnonzero(fit.sizes[fit.labels] > 1):
        for target in range(k):
            moved = np.where(np.arange(n) == row, target, fit.labels)
            pair = list({fit.labels[row], target})
            after = sum(cost(rows[moved == c], weights[moved == c], metric) for c in pair)
            assert after >= fit.withinss[pair].sum() * (1 - 1e-9)


def test_hartigan_is_on_average_no_worse_than_r():
    from data.r_hartigan import problems

    theirs = json.loads((ROOT / "tests" / "data" / "r_hartigan.json").read_text())["sums"]
    ours = [ckmeans.kmeans(X, init=start, method="hartigan").inertia for X, start in problems()]
    assert np.mean(np.divide(ours, theirs)) <= 1


@pytest.mark.parametrize("seed", range(12))
def test_the_default_is_never_worse_than_lloyd(seed):
    X = blobs(700, 2 + seed, 9, seed=seed, spread=seed, dtype=["f4", "f8"][seed % 2])
    options = {"seed": seed, "n_init": 1 + seed % 3, "init": ["k-means++", "random"][seed % 2]}
    fit = ckmeans.kmeans(X, 14, **options)
    assert fit.method == "swap"
    assert fit.inertia <= ckmeans.kmeans(X, 14, method="lloyd", **options).inertia


def test_swap_carries_centres_across_the_data():
    truth = np.arange(4000) % 40
    X = np.column_stack([truth % 8, truth // 8]) * 20 + np.random.default_rng(0).normal(
        size=(4000, 2)
    )
    start = X[truth < 2][:40]
    assert not same_partition(ckmeans.kmeans(X, init=start).labels, truth)
    assert same_partition(ckmeans.kmeans(X, init=start, method="swap", seed=0).labels, truth)


def test_minibatch_comes_close_to_lloyd_and_revives_starved_centres():
    X = blobs(60_000, 8, 20)
    assert (
        ckmeans.kmeans(X, 20, method="minibatch", seed=0).inertia
        < 1.01 * ckmeans.kmeans(X, 20, seed=0).inertia
    )
    X = blobs(20_000, 2, 1)
    fit = ckmeans.kmeans(
        X, init=np.vstack([X[:2], np.full((8, 2), 1e4)]), method="minibatch", seed=0
    )
    assert fit.sizes.min() > 300
