"""k-medoids, against brute force, SciPy's distances and R's `daisy`."""

import io
import itertools
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import DATA, blobs

import ckmeans

distance = pytest.importorskip("scipy.spatial.distance")
sparse = pytest.importorskip("scipy.sparse")
NAMES = {
    "euclidean": "euclidean",
    "sqeuclidean": "sqeuclidean",
    "manhattan": "cityblock",
    "cosine": "cosine",
}


def least_cost(D, k, weights=1, fixed=(), candidates=None):
    free = [j for j in (range(len(D)) if candidates is None else candidates) if j not in fixed]
    choices = itertools.combinations(free, k - len(fixed))
    return min((weights * D[:, [*fixed, *own]].min(axis=1)).sum() for own in choices)


def assert_consistent(fit, X, D, weights=1):
    assert len(set(fit.medoids)) == fit.k
    assert_allclose(
        D[np.arange(len(D)), fit.medoids[fit.labels]], D[:, fit.medoids].min(axis=1), atol=1e-12
    )
    assert_allclose(fit.inertia, (weights * D[:, fit.medoids].min(axis=1)).sum())
    assert_allclose(fit.transform(X), D[:, fit.medoids], atol=1e-6, rtol=1e-6)
    assert_array_equal(fit.predict(X), fit.labels)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("metric", NAMES)
def test_small_inputs_reach_the_optimum(metric, seed):
    random = np.random.default_rng(seed)
    X = random.lognormal(size=(15, [2, 5, 150][seed % 3])).astype("f4" if seed > 3 else "f8")
    D, weights, k = distance.cdist(X, X, NAMES[metric]), random.integers(4, size=15), 1 + seed % 4
    fit = ckmeans.kmedoids(X, k, metric=metric, weights=weights, seed=seed)
    assert_consistent(fit, X, D, weights)
    assert_allclose(
        [fit.inertia, fit.totss], [least_cost(D, k, weights), least_cost(D, 1, weights)]
    )
    assert_array_equal(fit.centers, X[fit.medoids])


@pytest.mark.parametrize("seed", range(12))
def test_any_matrix_with_fixed_medoids_and_candidates(seed):
    random = np.random.default_rng(seed)
    D = random.exponential(size=(16, 16)).astype(
        "f4" if seed % 2 else "f8", order="CF"[seed % 3 == 0]
    )
    np.fill_diagonal(D, 0)
    candidates, fixed = random.permutation(16)[:9], random.permutation(16)[: seed % 3].tolist()
    fit = ckmeans.kmedoids(
        D, 4, metric="precomputed", fixed=fixed, candidates=candidates, seed=seed
    )
    assert fit.medoids[: len(fixed)].tolist() == fixed
    assert_consistent(fit, D, D.astype(float))
    assert_allclose(fit.inertia, least_cost(D.astype(float), 4, 1, fixed, candidates))


@pytest.mark.parametrize("seed", range(4))
def test_no_single_swap_gains(seed):
    X = blobs(400, 2 + seed, 9, seed) * 10.0 ** (40 * seed - 60)
    fit, D = ckmeans.kmedoids(X, 12, seed=seed), distance.cdist(X, X)
    for c in range(12):
        others = D[:, np.delete(fit.medoids, c)].min(axis=1)
        assert np.minimum(D, others[:, None]).sum(axis=0).min() >= fit.inertia * (1 - 1e-9)


def test_a_condensed_vector_is_its_square_matrix():
    vector = distance.pdist(blobs(90, 3, 4))
    fit = ckmeans.kmedoids(vector, 5, metric="precomputed", seed=0)
    square = ckmeans.kmedoids(distance.squareform(vector), 5, metric="precomputed", seed=0)
    assert_array_equal(fit.medoids, square.medoids)
    assert_array_equal(fit.centers, square.centers)
    assert_array_equal(
        ckmeans.silhouette(vector, fit), ckmeans.silhouette(distance.squareform(vector), fit)
    )


@pytest.mark.parametrize("metric", NAMES)
def test_sparse_rows(metric):
    X = sparse.random_array((14, 40), density=0.3, rng=0, format="csr")
    D, fit = (
        distance.cdist(X.toarray(), X.toarray(), NAMES[metric]),
        ckmeans.kmedoids(X, 3, metric=metric, seed=0),
    )
    assert_consistent(fit, X, D)
    assert_allclose(fit.inertia, least_cost(D, 3))


def test_gower_is_daisys():
    """tests/data/daisy.R wrote the table and its distances."""
    saved = json.loads((DATA / "daisy.json").read_text())
    table, D = saved["table"], distance.squareform(saved["distances"])
    everyone = ckmeans.kmedoids(table, len(D), metric="gower", fixed=range(len(D)))
    assert_allclose(everyone.transform(table), D, atol=1e-12)
    fit = ckmeans.kmedoids(table, 3, metric="gower", seed=0)
    assert_allclose(fit.inertia, least_cost(D, 3))
    everyone.save(file := io.BytesIO())
    assert_allclose(ckmeans.load(io.BytesIO(file.getvalue())).transform(table), D, atol=1e-12)


def test_sizes_are_met_at_the_cheapest_plain_distances():
    optimize = pytest.importorskip("scipy.optimize")
    X = blobs(60, 2, 2)
    fit = ckmeans.kmedoids(X, 5, sizes="equal", seed=0)
    costs = distance.cdist(X, fit.centers).repeat(12, axis=1)
    assert_allclose(fit.inertia, costs[optimize.linear_sum_assignment(costs)].sum())
    assert_allclose(ckmeans.assign(X, fit, sizes="equal")[1].sum(), fit.inertia)
    assert len(set(ckmeans.kmedoids([[0]] * 9 + [[5]], 5, sizes="equal").medoids)) == 5


@pytest.mark.parametrize("seed", range(3))
def test_a_sample_keeps_small_far_groups_and_sites_without_customers(seed):
    X = np.random.default_rng(seed).normal(size=(30_000, 2))
    X[:12] += np.arange(1, 5).repeat(3)[:, None] * 1e5
    fit = ckmeans.kmedoids(X, 8, seed=seed, n_threads=1)
    assert sorted(fit.sizes)[:4] == [3] * 4
    assert_array_equal(ckmeans.kmedoids(X, 8, seed=seed, n_threads=3).medoids, fit.medoids)
    sites, weights = np.vstack([X, fit.centers, X[20:60] + 9]), np.arange(30_048) < 30_000
    chosen = ckmeans.kmedoids(sites, 8, weights=weights, candidates=~weights, seed=seed)
    assert sorted(chosen.medoids) == list(range(30_000, 30_008))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_the_floor_against_fasterpam(seed):
    peer, random = pytest.importorskip("kmedoids"), np.random.default_rng(seed)
    X = [
        random.lognormal(0, 2, (900, 3)),
        random.standard_t(1.5, (900, 8)),
        random.poisson(3, (900, 4)) * [1.0, 1, 9, 90],
    ][seed % 3]
    X[: seed % 4 * 3] += 9999
    k, D = int(random.integers(3, 60)), distance.cdist(X, X)
    theirs = np.median(
        [peer.fasterpam(D, k, random_state=start, n_cpu=1).loss for start in range(3)]
    )
    assert ckmeans.kmedoids(X, k, seed=seed).inertia <= 1.01 * theirs


SQUARE = 1 - np.eye(4)


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        (np.ones((4, 1)), {}, "above the number of sites"),
        (np.ones(4), {}, "must be a square matrix"),
        (SQUARE - 2 * np.eye(4, k=1), {}, r"-1.0 at row 0, column 1"),
        (np.where(np.eye(4, k=-2), np.nan, SQUARE), {}, "nan at row 2, column 0"),
        (np.array([1, -np.inf, 1]), {}, "inf at position 1"),
        (SQUARE, {"init": [1, 1]}, "init repeats the position 1"),
        (SQUARE, {"fixed": [4]}, "fixed has the position 4"),
        (SQUARE, {"candidates": [2]}, "only 1 candidates"),
        (SQUARE, {"candidates": [1, 2], "init": [0, 1]}, "not among the candidates"),
    ],
)
def test_bad_input(X, options, message):
    with pytest.raises(ValueError, match=message):
        ckmeans.kmedoids(X, 2, metric="precomputed", **options)


def test_warnings():
    with pytest.raises(ValueError, match="looks like similarities"):
        ckmeans.kmedoids(
            np.exp(-distance.squareform(distance.pdist(blobs(20, 2, 2)) / 99)),
            2,
            metric="precomputed",
        )
    with pytest.warns(ckmeans.ClusteringWarning, match="only 2 distinct"):
        assert ckmeans.kmedoids([0, 0, 0, 7], 3).k == 2


def test_what_a_matrix_leaves_without_meaning():
    plot = pytest.importorskip("ckmeans.plot", exc_type=ImportError)
    fit = ckmeans.kmedoids(SQUARE, 2, metric="precomputed")
    for draw in (plot.clusters, plot.profiles):
        with pytest.raises(TypeError, match="precomputed"):
            draw(fit, SQUARE)
    with pytest.raises(ValueError, match="distances to the 4 fitted rows"):
        fit.predict(np.ones((2, 3)))


@pytest.mark.parametrize(
    "metric", ["euclidean", "cosine", "chebyshev", "precomputed", distance.canberra]
)
def test_the_estimator(metric):
    metrics = pytest.importorskip("sklearn.metrics")
    X = blobs(14, 3, 3)
    D = metrics.pairwise_distances(X, metric="euclidean" if metric == "precomputed" else metric)
    X = D if metric == "precomputed" else X
    model = ckmeans.sklearn.KMedoids(3, metric=metric, method="pam").fit(X)
    assert_allclose([model.inertia_, -model.score(X)], least_cost(D, 3), rtol=1e-6)
    assert_allclose(model.transform(X), D[:, model.medoid_indices_], atol=1e-6)
    assert_array_equal(model.predict(X), model.labels_)
