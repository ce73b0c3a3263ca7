"""Sites apart from the rows, missing routes and `max_distance`, against brute force and HiGHS."""

import io
import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import assert_same_fit, blobs

import ckmeans


def problem(seed, n=30, m=9):
    random = np.random.default_rng(seed)
    X, sites = random.random((n, 2)), random.random((m, 2))
    return X, sites, np.linalg.norm(X[:, None] - sites, axis=2), random.lognormal(0, 2, n)


def optimum(D, weights, k, fixed=()):
    free = [site for site in range(D.shape[1]) if site not in fixed]
    choices = itertools.combinations(free, k - len(fixed))
    return min(weights @ D[:, [*fixed, *own]].min(axis=1) for own in choices)


def reloaded(fit):
    fit.save(file := io.BytesIO())
    file.seek(0)
    return ckmeans.load(file)


@pytest.mark.parametrize("seed", range(12))
def test_a_table_and_a_matrix_of_sites_give_the_optimum(seed):
    X, sites, D, weights = problem(seed, m=(9, 30)[seed % 4 == 0])
    fixed = [seed % 9] * (seed % 2)
    options = {"weights": weights, "fixed": fixed, "seed": seed}
    table = ckmeans.kmedoids(X, 3, candidates=sites, **options)
    matrix = ckmeans.kmedoids(D, 3, metric="precomputed", **options)
    for fit, rows in ((table, X), (matrix, D)):
        assert fit.inertia == pytest.approx(optimum(D, weights, 3, fixed))
        assert_array_equal(fit.labels, D[:, fit.medoids].argmin(axis=1))
        assert_array_equal(reloaded(fit).predict(rows), fit.labels)
        assert fit.medoids[: len(fixed)].tolist() == fixed
        bound = ckmeans.certify(rows, fit, weights=weights).lower_bound
        assert 0.9 < bound / optimum(D, weights, 3) <= 1
    assert_array_equal(table.centers, sites[table.medoids])


@pytest.mark.parametrize("seed", range(25))
def test_the_fewest_sites_and_then_the_lowest_sum(seed):
    X, sites, D, weights = problem(seed)
    reach, fixed = D.min(axis=1).max() * (1 + seed % 3 / 4), [0] * (seed % 2)
    routes = np.where(reach >= D, D, np.inf)
    fewest = next(k for k in range(1, 10) if optimum(routes, weights, k, fixed) < np.inf)
    options = {"weights": weights, "fixed": fixed, "seed": seed}
    fits = [
        ckmeans.kmedoids(X, candidates=sites, max_distance=reach * (1 + 1e-12), **options),
        ckmeans.kmedoids(D, metric="precomputed", max_distance=reach, **options),
        ckmeans.kmedoids(routes, fewest, metric="precomputed", **options),
    ]
    for fit in fits:
        assert fit.k == fewest
        assert fit.inertia == pytest.approx(optimum(routes, weights, fewest, fixed))
        assert fit.totss <= weights.sum() * D.max()
    for k in range(1, fewest):
        with pytest.raises(ValueError, match=f"{fewest} would do"):
            ckmeans.kmedoids(routes, k, metric="precomputed", **options)


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "cosine", "gower", "geographic"])
def test_any_metric_is_covered_by_as_few_as_highs_needs(metric):
    optimize = pytest.importorskip("scipy.optimize")
    X = blobs(200, 2 if metric == "geographic" else 3, 6, spread=3)
    weights = np.arange(200) % 4  # a row without weight must be in reach too
    D = ckmeans.kmedoids(X, 200, fixed=range(200), metric=metric, weights=weights).transform(X)
    reach = np.quantile(D, 0.06) * 1.0001
    covered = optimize.LinearConstraint(reach >= D, lb=1)
    fewest = optimize.milp(np.ones(200), constraints=covered, integrality=1, bounds=(0, 1)).fun
    fit = ckmeans.kmedoids(X, metric=metric, max_distance=reach, weights=weights, seed=0)
    assert fit.k == round(fewest)
    assert ckmeans.assign(X, fit)[1].max() <= reach


def test_many_rows_are_all_in_reach_on_any_number_of_threads():
    X = np.random.default_rng(0).random((20_000, 2))
    X[-1] = 9
    one, two = (
        ckmeans.kmedoids(X, max_distance=0.3, effort=0.1, seed=0, n_threads=count)
        for count in (1, 2)
    )
    assert_same_fit(one, two)
    assert ckmeans.assign(X, one)[1].max() <= 0.3
    assert one.k <= 9  # six discs of 0.299 cover a square


def test_a_customer_out_of_reach_is_named_or_omitted():
    X, sites, D, _ = problem(0)
    X[4], D[4] = 9, np.inf
    with pytest.raises(ValueError, match="row 4 of X has no route"):
        ckmeans.kmedoids(D, 3, metric="precomputed")
    with pytest.raises(ValueError, match=r"row 4 of X is 1\d.* from its nearest site"):
        ckmeans.kmedoids(X, candidates=sites, max_distance=1)
    for rows, options in (
        (D, {"metric": "precomputed"}),
        (X, {"candidates": sites, "max_distance": 2}),
    ):
        fit = ckmeans.kmedoids(rows, 3, nan="omit", seed=0, **options)
        assert np.flatnonzero(fit.labels < 0).tolist() == [4]
        assert fit.inertia == pytest.approx(optimum(np.delete(D, 4, 0), np.ones(29), 3))
        assert ckmeans.summary(rows, fit).size.sum() == 29
        even = ckmeans.kmedoids(rows, 2, nan="omit", sizes="equal", **options)
        assert sorted(even.sizes) == [14, 15]


def test_no_route_stays_infinite_for_new_rows():
    D = np.array([[1, np.inf], [2, 9], [np.inf, 1]])
    fit = ckmeans.kmedoids(D, 2, metric="precomputed")
    assert_array_equal(fit.transform(D), D[:, fit.medoids])
    assert ckmeans.assign(D, fit, n_nearest=2)[1].tolist() == np.sort(D).tolist()
    with pytest.raises(ValueError, match="row 1 of X has no route"):
        fit.predict([[1, 2], [np.inf, np.inf]])
    with pytest.raises(ValueError, match="square"):
        ckmeans.silhouette(D, fit)


def test_sites_count_in_no_size_and_no_load():
    X, sites, _, _ = problem(1)
    assert ckmeans.kmedoids(X, 3, candidates=sites, sizes="equal").sizes.tolist() == [10] * 3
    assert ckmeans.kmedoids(X, 3, candidates=sites, capacity=(None, 11)).loads.sum() == 30


@pytest.mark.parametrize("seed", range(4))
def test_capacity_adds_medoids_to_those_that_the_reach_needs(seed):
    X, sites, D, _ = problem(seed, 120, 40)
    demand, reach = np.random.default_rng(seed).uniform(1, 3, 120), 0.45
    most = demand.sum() / 5.5
    fit = ckmeans.kmedoids(
        X, candidates=sites, max_distance=reach, weights=demand, capacity=(None, most), seed=0
    )
    assert fit.k == 6 and fit.loads.max() <= most
    assert D[np.arange(120), fit.medoids[fit.labels]].max() <= reach


def test_a_refresh_keeps_the_sites_and_the_reach_and_adds_what_it_must():
    X, sites, _, _ = problem(2, 200, 60)
    sites = np.vstack([sites, [[3, 3]]])
    fit = reloaded(ckmeans.kmedoids(X, candidates=sites, fixed=[5], max_distance=0.3, seed=0))
    again = ckmeans.kmedoids(np.vstack([X, [[3, 3.1]]]), init=fit, seed=0)
    assert again.medoids[[0, -1]].tolist() == [5, 60] and again.k == fit.k + 1
    assert np.mean(again.labels[:200] == fit.labels) > 0.9
    assert ckmeans.kmedoids(np.vstack([X, [[3, 9]]]), init=fit, max_distance=np.inf).k == fit.k


def test_labelled_sites_and_their_report():
    pandas = pytest.importorskip("pandas")
    towns = pandas.DataFrame({"lon": [0.0, 0, 0, 9], "lat": [0.0, 1, 3, 0], "people": [3, 1, 0, 5]})
    sites = pandas.DataFrame({"lat": [0.0, 0, 50], "lon": [9.0, 0, 0]}, index=list("abc"))
    fit = ckmeans.kmedoids(
        towns,
        2,
        metric="geographic",
        candidates=sites,
        fixed=sites.index[[1]],
        weights=towns.people,
    )
    assert fit.medoids.tolist() == [1, 0]
    means = ckmeans.kmeans(towns, 2, metric="geographic", fixed=sites.iloc[[1, 0]])
    for one in (fit, means):
        report, degree = ckmeans.summary(towns, one, weights=towns.people).to_dict(), 111.19508
        assert report["weight"] == [4, 5] and report["exemplar"] == [0, 3]
        assert_allclose(report["mean_km"], [degree / 4, 0], atol=1e-3)
        assert_allclose(report["max_km"], [3 * degree, 0], atol=1e-3)
    roads = pandas.DataFrame([[1, 5, 9], [9, 5, 1], [9, 5, 2]], list("xyz"), list("abc"), float)
    fit = ckmeans.kmedoids(roads, 2, metric="precomputed", candidates=pandas.Index(["b", "c"]))
    assert sorted(fit.medoids) == [1, 2]
    assert_array_equal(fit.predict(roads[["c", "a", "b"]]), fit.labels)
    assert_array_equal(ckmeans.kmedoids(roads[["c", "a", "b"]], init=fit).labels, fit.labels)


def test_sites_with_categories_and_sparse_ones():
    table = {"x": [0.0, 1, 8, 9], "kind": ["a", "a", "b", "b"]}
    sites = {"kind": ["b", "c", "a"], "x": [9.0, 4, 0]}
    fit = ckmeans.kmedoids(table, 2, metric="gower", candidates=sites)
    assert sorted(fit.centers.tolist()) == [[0, "a"], [9, "b"]]
    with pytest.raises(ValueError, match="as candidates"):
        ckmeans.kmedoids(table, init=reloaded(fit))
    sparse = pytest.importorskip("scipy.sparse")
    X, sites, D, _ = problem(3)
    fit = ckmeans.kmedoids(sparse.csr_array(X), 3, candidates=sparse.csr_array(sites), seed=0)
    assert fit.inertia == pytest.approx(optimum(D, np.ones(30), 3))
