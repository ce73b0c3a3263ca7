"""`init=fit` keeps everything that the fit had, after `load` too."""

import io
import runpy

import numpy as np
import pytest
from kinds import KINDS, make
from numpy.testing import assert_allclose, assert_array_equal
from oracles import ROOT, blobs

import ckmeans
from ckmeans import ClusteringWarning

X = np.random.default_rng(0).uniform(0, 10, (300, 2))
PEOPLE = np.random.default_rng(1).lognormal(0, 0.5, 300)


def reloaded(fit):
    fit.save(file := io.BytesIO(), labels=False)
    return ckmeans.load(io.BytesIO(file.getvalue()))


def function_of(fit):
    if fit.medoids is not None:
        return ckmeans.kmedoids
    return ckmeans.kprototypes if isinstance(fit, ckmeans.Prototypes) else ckmeans.kmeans


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", [kind for kind in KINDS if not kind.startswith(("many", "index"))])
def test_a_refresh_on_the_same_rows_in_any_order_keeps_the_numbers(kind, seed):
    data, fit = make(kind, seed)
    order = np.random.default_rng(seed).permutation(40)
    if isinstance(data, dict):
        shuffled = {name: data[name][order] for name in reversed(data)}
    else:
        shuffled = data[order][:, order] if fit.metric == "precomputed" else data[order]
    options = {"weights": order % 3} if kind == "weighted" else {}
    again = function_of(fit)(shuffled, init=reloaded(fit), seed=0, **options)
    assert again.inertia <= fit.inertia * (1 + 1e-6)
    assert (again.metric, again.feature_names) == (fit.metric, fit.feature_names)
    assert_array_equal(again.scale, fit.scale)
    if "kmodes" in kind and kind != "kmodes":  # ties let limits move rows at no cost
        assert again.sizes.max() <= 15
    elif again.inertia == pytest.approx(fit.inertia):
        assert_array_equal(again.labels, fit.labels[order])
    else:
        assert np.mean(again.labels == fit.labels[order]) > 0.7


@pytest.mark.parametrize("function", [ckmeans.kmeans, ckmeans.kmedoids, ckmeans.kprototypes])
def test_depots_and_capacity_are_kept_or_replaced(function):
    mean, fixed = PEOPLE.sum() / 6, [3, 4] if function is ckmeans.kmedoids else X[3:5]
    limits = {"capacity": (0.98 * mean, 1.02 * mean), "weights": PEOPLE}
    fit = reloaded(function(X, 6, fixed=fixed, seed=0, **limits))
    grown = np.where(X[:, 0] < 5, 1.5, 1) * PEOPLE
    grown *= PEOPLE.sum() / grown.sum()
    again = function(X[::-1], init=fit, weights=grown[::-1], seed=0)
    for own in (again, function(X, init=reloaded(again), weights=grown, seed=0)):
        assert_array_equal(own.centers[:2], X[3:5])
        assert_allclose(own.loads, mean, rtol=0.02)
    free = function(X, init=fit, weights=grown, fixed=[], capacity=(None, None), seed=0)
    assert free.loads is None and free.inertia < again.inertia
    assert not np.array_equal(free.centers[:2], X[3:5])
    assert function(X, init=fit, sizes="equal").sizes.tolist() == [50] * 6
    with pytest.raises(ValueError, match="weights or demand"):
        function(X, init=fit)


def test_sizes_are_kept_for_more_rows():
    equal, least = (ckmeans.kmeans(X[:60], 4, sizes=own) for own in ("equal", (14, None)))
    assert ckmeans.kmeans(X, init=reloaded(equal)).sizes.tolist() == [75] * 4
    lopsided = np.vstack([X[:45], np.zeros((255, 2))])
    assert ckmeans.kmeans(lopsided, init=reloaded(least)).sizes.min() == 14
    assert np.ptp(ckmeans.kmeans(lopsided, init=equal, sizes=(None, None)).sizes) > 200


def test_a_fit_with_its_own_demand_asks_for_it():
    fit = reloaded(ckmeans.kmeans(X, 4, capacity=(None, 0.26 * PEOPLE.sum()), demand=PEOPLE))
    with pytest.raises(ValueError, match="counts its demand"):
        ckmeans.kmeans(X, init=fit, weights=PEOPLE)
    assert ckmeans.kmeans(X, init=fit, demand=PEOPLE).loads.max() <= 0.26 * PEOPLE.sum()
    with pytest.raises(ValueError, match="limits need the rows in memory"):
        ckmeans.kmeans_stream([X], init=ckmeans.kmeans(X, 4, sizes="equal"))


def test_candidates_are_kept_and_a_lost_depot_is_named():
    fit = reloaded(ckmeans.kmedoids(X, 4, candidates=range(10, 30), fixed=[0]))
    order = np.random.default_rng(0).permutation(300)
    medoids = order[ckmeans.kmedoids(X[order], init=fit, weights=PEOPLE**4).medoids]
    assert medoids[0] == 0 and set(medoids[1:]) <= set(range(10, 30))
    with pytest.raises(ValueError, match="lacks the row that is the fixed medoid"):
        ckmeans.kmedoids(X[1:], init=fit)
    with pytest.raises(ValueError, match="lacks 1 of the 20 rows"):
        ckmeans.kmedoids(np.delete(X, 12, 0), init=fit)


def test_medoids_start_at_the_nearest_new_rows():
    rows = blobs(200, 2, 4)
    fit = ckmeans.kmedoids(rows[:100], 4)
    assert_array_equal(ckmeans.kmedoids(rows[100:], init=fit).labels, fit.predict(rows[100:]))


@pytest.mark.parametrize("limits", [{}, {"sizes": (1, 299)}])
def test_resamples_choose_only_candidates(limits):
    """With two candidates the cut cannot move, though the rows have no groups."""
    fit = ckmeans.kmedoids(X, 2, candidates=[0, 1], **limits)
    assert ckmeans.stability(X, reloaded(fit), n_resamples=10, seed=0).tolist() == [1, 1]


@pytest.mark.parametrize("middle", [3, 6, 10])
def test_rows_in_other_units_get_a_warning(middle):
    raw = np.random.default_rng(0).lognormal(middle, 1, (500, 2))
    for fitted, new in ((np.log(raw), raw), (raw, np.log(raw))):
        fit = reloaded(ckmeans.kmeans(fitted, 4, seed=0))
        for call in (fit.predict, lambda rows, fit=fit: ckmeans.kmeans(rows, init=fit)):
            with pytest.warns(ClusteringWarning, match="far from the fitted rows"):
                call(new)
        for cluster in range(4):  # the rows of one cluster are no such thing
            fit.predict(fitted[fit.predict(fitted) == cluster])


def test_a_fixed_direction_has_unit_length():
    rows = X - 5
    fit = ckmeans.kmeans(rows, 4, metric="cosine", fixed=[[10, 0]])
    assert fit.centers[0].tolist() == [1, 0]
    assert_array_equal((rows @ fit.centers.T).argmax(axis=1), fit.labels)


def test_an_effort_above_1_searches_on_from_the_start():
    rows = np.arange(400)[:, None] % 4 * [[20, 0]] + np.random.default_rng(0).normal(size=(400, 2))
    start = [[0, -1], [0, 1], [20, 0], [50, 0]]
    assert ckmeans.kmeans(rows, init=start).inertia > 10_000
    fit = ckmeans.kmeans(rows, init=start, effort=100)
    assert fit.inertia < 1000 and fit.centers[2, 0] == pytest.approx(20, abs=1)


def test_models_of_format_4_keep_their_meaning():
    pytest.importorskip("pandas")
    made = runpy.run_path(str(ROOT / "tests" / "data" / "format4.py"))
    old = {
        name: ckmeans.load(ROOT / "tests/data/format4" / f"{name}.npz") for name in made["MODELS"]
    }
    points, demand = made["POINTS"], made["DEMAND"]
    assert old["ordered"].transform(made["GRADES"][3:4]).tolist() == [[1, 1]]
    assert old["spellings"].predict(made["COLOURS"]).tolist() == [0, 0, 0, 1, 1]
    assert ckmeans.kmodes(made["COLOURS"], init=old["spellings"]).k == 2
    crossed = {"Y": points[:, 1], "X": points[:, 0]}
    assert_array_equal(old["places"].predict(crossed), old["places"].labels)
    again = ckmeans.kmeans(X, init=old["equal"])
    assert (again.sizes.tolist(), again.centers[0].tolist()) == ([75] * 4, [0, 0])
    assert ckmeans.kmeans(X, init=old["at_least"]).sizes.max() > 60
    assert ckmeans.kmeans(points, init=old["demand"], demand=demand).loads.max() <= 46
    with pytest.raises(ValueError, match="weights or demand"):
        ckmeans.kmeans(points, init=old["demand"])
    assert ckmeans.kmedoids(points[::-1], init=old["medoids"]).medoids[0] == 52
