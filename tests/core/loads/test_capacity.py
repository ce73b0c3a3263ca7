"""Limits on loads, against the integer optimum and the bound of SciPy's HiGHS."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import blobs

import ckmeans

optimize, sparse = map(pytest.importorskip, ("scipy.optimize", "scipy.sparse"))


def least_cost(X, centers, demand, low, high, *, is_whole=True):
    n, k = len(X), len(centers)
    limits = [
        optimize.LinearConstraint(sparse.kron(sparse.eye(n), np.ones((1, k))), 1, 1),
        optimize.LinearConstraint(sparse.kron(demand[None], sparse.eye(k)), low, high),
    ]
    costs = np.square(X[:, None] - centers).sum(axis=2).ravel()
    return optimize.milp(
        costs, constraints=limits, integrality=np.full(n * k, is_whole), bounds=(0, 1)
    ).fun


def assert_within(labels, demand, low, high, k):
    loads = np.bincount(labels, demand, k)
    assert ((loads >= low) & (loads <= high)).all()
    return loads


@pytest.mark.parametrize("seed", range(10))
def test_assign_is_near_the_integer_optimum(seed):
    random = np.random.default_rng(seed)
    X, centers, demand = (
        random.random((24, 2)),
        random.random((4, 2)),
        random.integers(0, 20, 24) * 1.0,
    )
    low, high = 0.9 * (seed % 2) * demand.sum() / 4, demand.sum() / 4 * random.uniform(1.03, 1.2, 4)
    labels, costs = ckmeans.assign(X, centers, capacity=(low, high), demand=demand)
    assert_within(labels, demand, low, high, 4)
    assert costs.sum() <= 1.03 * least_cost(X, centers, demand, low, high)


def test_assign_with_many_rows_to_a_cluster_is_near_the_bound():
    random = np.random.default_rng(0)
    X, demand = random.normal(size=(1200, 4)), random.lognormal(size=1200)
    centers, mean = ckmeans.kmeans(X, 10, seed=0).centers, demand.sum() / 10
    labels, costs = ckmeans.assign(X, centers, capacity=(0.97 * mean, 1.03 * mean), demand=demand)
    assert_within(labels, demand, 0.97 * mean, 1.03 * mean, 10)
    assert costs.sum() <= 1.005 * least_cost(
        X, centers, demand, 0.97 * mean, 1.03 * mean, is_whole=False
    )


@pytest.mark.parametrize("function", [ckmeans.kmeans, ckmeans.kmedoids])
@pytest.mark.parametrize(("k", "size"), [(4, 3), (20, 3), (12, 5), (8, 40)])
def test_planted_packings_that_are_98_per_cent_full(function, k, size):
    random = np.random.default_rng(k)
    demand = random.permutation(random.multinomial(980, random.dirichlet([3] * size, k)).ravel())
    X = random.random((k * size, 2))
    fit = function(X, k, capacity=(None, 1000), demand=demand, effort=0.3, seed=0)
    assert_array_equal(fit.loads, assert_within(fit.labels, demand, 0, 1000, k))
    own = np.square(X - fit.centers[fit.labels]).sum(axis=1)
    assert_allclose(fit.inertia, (own if fit.medoids is None else np.sqrt(own)).sum())


@pytest.mark.parametrize(
    "options", [{}, {"n_init": 2}, {"method": "lloyd"}, {"metric": "manhattan"}, {"history": True}]
)
def test_limits_follow_their_centres_beside_fixed_ones(options):
    X, weights = blobs(500, 2, 3), np.random.default_rng(0).integers(0, 50, 500)
    high = weights.sum() * np.array([0.05, 0.45, 0.1, 0.3, 0.15])
    fits = [
        ckmeans.kmeans(
            X,
            5,
            weights=weights,
            fixed=X[:2],
            capacity=(0.8 * high, high),
            effort=0.2,
            seed=0,
            n_threads=n_threads,
            **options,
        )
        for n_threads in (1, 3)
    ]
    assert_within(fits[0].labels, weights, 0.8 * high, high, 5)
    assert_array_equal(fits[0].centers[:2], X[:2])
    assert_array_equal(fits[0].labels, fits[1].labels)


def test_equal_demands_are_sizes():
    X = blobs(300, 2, 4)
    fit, sized = (
        ckmeans.kmeans(X, 6, capacity=(120, 130), demand=[2.5] * 300, seed=0),
        ckmeans.kmeans(X, 6, sizes=(48, 52), seed=0),
    )
    assert_array_equal(fit.labels, sized.labels)
    assert_array_equal(fit.loads, 2.5 * sized.sizes)


def test_limits_that_do_not_bind_change_nothing():
    X, demand = blobs(300, 2, 4), np.arange(300)
    assert_allclose(
        ckmeans.kmeans(X, 4, capacity=(0, 1e9), demand=demand, seed=0).inertia,
        ckmeans.kmeans(X, 4, seed=0).inertia,
    )


def test_the_loads_are_shown_and_resampled():
    X, demand = blobs(200, 2, 4, spread=30), np.arange(200) % 7
    fit = ckmeans.kmeans(X, 4, capacity=(None, 160), demand=demand, effort=0.1, seed=0)
    assert ckmeans.summary(X, fit).to_dict()["load"] == fit.loads.tolist()
    assert ckmeans.stability(X, fit, demand=demand, n_resamples=3, seed=0).min() > 0.6
    with pytest.raises(ValueError, match="pass the weights and the demand"):
        ckmeans.stability(X, fit)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"capacity": (None, 4)}, "the demand is 10 in all, but the 2 clusters have room for 8"),
        ({"capacity": (6, None)}, "the lower limits need 12"),
        ({"capacity": (None, 6), "demand": [1, 1, 7, 1]}, "row 2 has a demand of 7.*split it"),
        ({"capacity": (None, 9), "demand": [1, -1, 1, 1]}, r"demand\[1\] is -1"),
        ({"capacity": (None, 9), "demand": [1, 1, 1, None]}, r"demand\[3\] is nan"),
        ({"capacity": (None, 9), "sizes": "equal"}, "cannot be combined with sizes"),
        ({}, "demand has no effect without capacity"),
    ],
)
def test_what_plainly_cannot_be_met(options, message):
    with pytest.raises(ValueError, match=message):
        ckmeans.kmeans(np.eye(4), 2, **{"demand": [1, 2, 3, 4]} | options)


@pytest.mark.parametrize("demand", [[4, 4, 4], [4, 4, 3]])
def test_a_packing_that_does_not_exist_is_refused(demand):
    with pytest.raises(
        ValueError,
        match=f"load of {4 + demand[2]}, which is {demand[2] - 2} above its limit of 6",
    ):
        ckmeans.kmeans(np.eye(3), 2, capacity=(None, 6), demand=demand)


def test_a_capacity_passed_as_sizes_is_refused():
    X = blobs(300, 2, 3)
    with pytest.raises(ValueError, match="pass capacity"):
        ckmeans.kmeans(X, 3, weights=np.full(300, 2500), sizes=(None, 260_000))


def test_workers_that_share_their_bounds_give_the_same_labels():
    X = np.random.default_rng(0).random((4000, 2))
    one, many = (
        ckmeans.assign(X, X[:500], sizes=(0, 12), n_threads=n_threads)[0] for n_threads in (1, 16)
    )
    assert_array_equal(one, many)


def test_tight_limits_on_few_heavy_rows_are_not_bought_with_rows_from_afar():
    random = np.random.default_rng(0)
    k, people = 100, random.pareto(1.2, 1000) + 1
    pieces = np.ceil(4 * k * people / people.sum()).astype(int)
    X, people = random.random((1000, 2)).repeat(pieces, axis=0), (people / pieces).repeat(pieces)
    limits = np.array([0.98, 1.02]) * people.sum() / k
    fits = [
        ckmeans.kmeans(X, k, weights=people, capacity=tuple(limits), seed=seed) for seed in range(4)
    ]
    split = ckmeans.kmeans(X.repeat(np.round(4 * people).astype(int), 0), k, sizes="equal", seed=0)
    assert max(fit.inertia for fit in fits) <= 1.25 * split.inertia / 4


@pytest.mark.parametrize("seed", range(3))
def test_assign_fills_crowded_clusters_to_the_brim(seed):
    """Each row that a crowded group sends to the far one costs more than all the near rows do."""
    random = np.random.default_rng(seed)
    X = random.normal(size=(600, 2)) + (np.arange(600)[:, None] < 150) * 300
    demand, centers = random.uniform(0.5, 1.5, 600), X[[0, 1, 2, 3, 200, 201, 202, 203]]
    most = 1.02 * demand.sum() / 8
    labels, _ = ckmeans.assign(X, centers, capacity=(None, most), demand=demand)
    assert_within(labels, demand, 0, most, 8)
    heaviest_first = np.sort(demand[150:])[::-1].cumsum()
    fewest = 1 + np.searchsorted(heaviest_first, demand[150:].sum() - 4 * most)
    assert (labels[150:] < 4).sum() <= fewest + 1


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("share", [0, 0.05, 1])
def test_small_far_groups_keep_their_centres_whatever_their_demand(seed, share):
    random = np.random.default_rng(seed)
    X, demand = random.normal(size=(20_000, 2)), random.lognormal(0, 0.5, 20_000)
    X[:20] += 300 * random.normal(size=(4, 2)).repeat(5, axis=0)
    demand[:20] *= share
    most = 1.4 * demand.sum() / 20
    fit = ckmeans.kmeans(X, 20, capacity=(None, most), demand=demand, effort=0.3, seed=seed)
    assert fit.loads.max() <= most
    assert fit.inertia < 1.06 * ckmeans.kmeans(X, 20, sizes=(None, 1400), seed=seed).inertia


def test_labels_that_were_not_saved_are_found_within_the_limits(tmp_path):
    random = np.random.default_rng(0)
    X, people = random.normal(size=(400, 2)), random.lognormal(size=400)
    limits = {"capacity": (None, people.sum() / 5.8), "seed": 0}
    ckmeans.kmeans(X, 6, weights=people, **limits).save(tmp_path / "zones", labels=False)
    fit = ckmeans.load(tmp_path / "zones")
    found = ckmeans.summary(X, fit, weights=people)
    assert found.load.max() <= people.sum() / 5.8
    np.testing.assert_allclose(found.load, found.share * people.sum())
    assert ckmeans.stability(X, fit, weights=people, n_resamples=2, seed=0).shape == (6,)
    with pytest.raises(ValueError, match="no labels, and these rows do not have its total demand"):
        ckmeans.summary(X, fit)
