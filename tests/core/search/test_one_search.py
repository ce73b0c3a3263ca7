"""What every loss gets from the one search: limits, restarts, callbacks and a population."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import assert_same_fit, blobs

import ckmeans

LOSSES = ["squares", "manhattan", "gaps", "modes", "prototypes"]


def table_for(loss, n, seed=0):
    random = np.random.default_rng(seed)
    X = blobs(n, 3, 2, seed, spread=2)
    if loss == "gaps":
        X[random.random(n) < 0.3, 1] = np.nan
    if loss == "modes":
        return random.integers(5, size=(n, 9)).astype(float)
    if loss == "prototypes":
        X[:, 2] = random.integers(4, size=n)
    return X


def fit_with(loss, X, k, **options):
    if loss == "modes":
        return ckmeans.kmodes(X, k, **options)
    if loss == "prototypes":
        return ckmeans.kprototypes(X, k, categorical=[2], gamma=2, **options)
    own = {"squares": {}, "manhattan": {"metric": "manhattan"}, "gaps": {"nan": "ignore"}}[loss]
    return ckmeans.kmeans(X, k, **own, **options)


def costs_of(loss, X, centers):
    differences = X[:, None] - centers.astype(float)
    if loss == "modes":
        return (differences != 0).sum(axis=2)
    if loss == "prototypes":
        return (differences[..., :2] ** 2).sum(axis=2) + 2 * (differences[..., 2] != 0)
    return np.nansum(np.abs(differences) ** (1 if loss == "manhattan" else 2), axis=2)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize(("n", "effort"), [(120, 0.1), (120, 1), (120, 8), (2400, 0.2)])
def test_equal_sizes_solve_the_assignment_problem(loss, n, effort):
    optimize = pytest.importorskip("scipy.optimize")
    X = table_for(loss, n)
    weights = np.arange(n) % 3 + 1.0 if effort == 1 else np.ones(n)
    options = {"sizes": "equal", "weights": weights, "effort": effort, "seed": 1}
    fit = fit_with(loss, X, 6, n_threads=1, **options)
    assert fit.sizes.tolist() == [n // 6] * 6
    costs = costs_of(loss, X, fit.centers) * weights[:, None]
    assert_allclose(fit.inertia, costs[np.arange(n), fit.labels].sum())
    assert_same_fit(fit, fit_with(loss, X, 6, n_threads=3, **options))
    if n < 1000:
        seats = costs.repeat(n // 6, axis=1)
        assert_allclose(fit.inertia, seats[optimize.linear_sum_assignment(seats)].sum())
    else:  # no cycle of moves between clusters gains
        extra = costs - costs[np.arange(n), fit.labels][:, None]
        paths = np.array([extra[fit.labels == c].min(axis=0) for c in range(6)])
        for via in range(6):
            paths = np.minimum(paths, paths[:, via, None] + paths[via])
        assert paths.diagonal().min() > -1e-9


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("sizes", [None, "equal"])
@pytest.mark.slow
def test_more_effort_pays(loss, sizes):
    X = table_for(loss, 200)
    quick, long = (
        [fit_with(loss, X, 20, sizes=sizes, effort=effort, seed=seed).inertia for seed in range(3)]
        for effort in (0.3, 10)
    )
    assert np.mean(long) < np.mean(quick)
    assert max(long) <= min(quick) * 1.01


@pytest.mark.slow
def test_more_effort_pays_among_many_clusters():
    X = np.random.default_rng(0).random((8000, 3))
    sums = [ckmeans.kmeans(X, 300, effort=effort, seed=0).inertia for effort in (1, 10, 100)]
    assert sums[2] < sums[1] < sums[0]


@pytest.mark.parametrize("loss", ["modes", "prototypes"])
def test_tables_take_restarts_a_cap_and_a_callback(loss):
    X = table_for(loss, 400)
    pairs = [
        [fit_with(loss, X, 9, effort=0.01, n_init=n, seed=seed).inertia for n in (1, 8)]
        for seed in range(4)
    ]
    assert all(many <= one for one, many in pairs)
    assert any(many < one for one, many in pairs)

    steps = []
    fit = fit_with(loss, X, 9, seed=0, callback=steps.append)
    assert [step.iteration for step in steps] == list(range(1, fit.n_iter + 1))
    assert sorted(steps[-1].centers.tolist()) == sorted(fit.centers.tolist())
    assert_array_equal(fit.centers, fit_with(loss, X, 9, seed=0).centers)
    assert fit_with(loss, X, 9, seed=0, callback=lambda step: True).stop_reason == "callback"
    one_step = fit_with(loss, X, init=X[:9], k=9, max_iter=1)
    assert (one_step.n_iter, one_step.stop_reason) == (1, "max_iter")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["far rows", "no weight", "both"])
def test_limits_are_met_where_nearly_all_rows_want_one_cluster(kind):
    """These once took minutes. The `sizes` benchmark has their times."""
    random = np.random.default_rng(0)
    X = random.normal(size=(20_000, 3))
    X[:20] *= 1 if kind == "no weight" else 1e6
    weights = None if kind == "far rows" else (random.random(20_000) < 0.03) * 1.0
    fit = ckmeans.kmeans(X, 300, sizes="equal", weights=weights, seed=0)
    assert set(fit.sizes.tolist()) == {66, 67}
