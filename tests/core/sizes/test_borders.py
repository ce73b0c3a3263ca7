"""A fit under limits keeps its prices as offsets, so `predict` draws its territories."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import blobs

import ckmeans


def uneven(n, d=2, seed=0):
    means = np.random.default_rng(0).normal(size=(8, d)) * 2
    random = np.random.default_rng(seed)
    return means[random.geometric(0.4, n) % 8] + random.normal(size=(n, d))


@pytest.mark.parametrize(("d", "k"), [(1, 30), (2, 3), (2, 120), (20, 40)])
@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_predict_repeats_the_labels_under_sizes(d, k, metric):
    X = uneven(2400, d + (metric == "cosine"))
    for sizes in ("equal", (None, 1 + int(1.01 * 2400 / k))):
        fit = ckmeans.kmeans(X, k, sizes=sizes, metric=metric, effort=0.1, seed=0)
        assert_array_equal(fit.predict(X), fit.labels)
        assert (ckmeans.assign(X, fit, sizes=(0, None))[0] != fit.labels).any()


def test_new_rows_come_out_balanced():
    fit, new = ckmeans.kmeans(uneven(20_000), 10, sizes="equal", seed=0), uneven(20_000, seed=1)
    assert_allclose(np.bincount(fit.predict(new)), 2000, rtol=0.1)
    assert np.ptp(np.bincount(ckmeans.assign(new, fit.centers)[0])) > 500


@pytest.mark.parametrize("weighs", [True, False])
def test_predict_repeats_nearly_all_labels_under_capacity(weighs):
    X, people = uneven(1200), np.random.default_rng(0).lognormal(0, 0.7, 1200)
    mean, counted = people.sum() / 12, {"weights" if weighs else "demand": people}
    fit = ckmeans.kmeans(X, 12, capacity=(0.9 * mean, 1.1 * mean), seed=0, **counted)
    assert np.mean(fit.predict(X) == fit.labels) >= 0.97
    assert np.mean(ckmeans.assign(X, fit.centers)[0] == fit.labels) < 0.97


def test_limits_that_do_not_bind_leave_the_nearest_centres():
    assert not ckmeans.kmeans(blobs(300, 2, 3), 3, sizes=(1, 290), seed=0).offsets.any()
    assert ckmeans.kmeans(blobs(300, 2, 3), 3).offsets is None


@pytest.mark.parametrize(("d", "k"), [(2, 150), (12, 90)])
def test_labels_among_many_clusters_are_the_cheapest(d, k):
    optimize = pytest.importorskip("scipy.optimize")
    X, centers = uneven(8 * k, d), np.random.default_rng(0).uniform(-6, 6, (k, d))
    costs = np.square(X[:, None] - np.repeat(centers, 9, axis=0)).sum(axis=2)
    found = ckmeans.assign(X, centers, sizes=(None, 9))[1].sum()
    assert found == pytest.approx(costs[optimize.linear_sum_assignment(costs)].sum(), rel=1e-12)


def test_a_start_for_many_clusters_follows_the_density():
    X = uneven(12_000)
    fit = ckmeans.kmeans(X, 400, sizes="equal", effort=0.1, seed=0)
    free = ckmeans.kmeans(X, 400, seed=0).centers
    assert fit.inertia < ckmeans.kmeans(X, init=free, sizes="equal", tol=0.01).inertia


def test_room_for_new_rows_is_what_the_fit_has_left():
    X, new = uneven(600), uneven(100, seed=1)
    fit = ckmeans.kmeans(X, 6, capacity=(None, 120), seed=0)
    labels, _ = ckmeans.assign(new, fit, capacity=(None, 120 - fit.loads))
    assert (fit.loads + np.bincount(labels, minlength=6)).max() <= 120
    assert (fit.loads + np.bincount(fit.predict(new), minlength=6)).max() > 120


def test_limits_that_cannot_be_met_are_given_up():
    demand = np.random.default_rng(0).lognormal(size=80)
    with pytest.raises(ValueError, match="no way was found to meet capacity"):
        ckmeans.kmeans(uneven(80), 3, capacity=(demand.sum() / 3,) * 2, demand=demand, seed=0)


def test_the_constrained_estimator_keeps_its_originals_predict():
    pytest.importorskip("sklearn.base")
    from ckmeans.sklearn import KMeansConstrained

    model = KMeansConstrained(4, size_min=50, size_max=50, random_state=0).fit(uneven(200))
    assert np.bincount(model.predict(uneven(200, seed=1))).tolist() == [50] * 4


def test_a_map_has_the_borders_of_predict_and_dots_by_weight(tmp_path):
    pytest.importorskip("matplotlib")
    from matplotlib.figure import Figure

    X, weights = uneven(300) + np.array([50, 10]), np.linspace(1, 3, 300)
    ckmeans.kmeans(X, 4, metric="geographic", sizes="equal", seed=0).save(
        tmp_path / "fit", labels=False
    )
    fit = ckmeans.load(tmp_path / "fit")
    ax = ckmeans.plot.clusters(fit, X, weights=weights, ax=Figure().add_subplot())
    dots, border = ax.collections[0], ax.lines[0].get_xydata()[::3, ::-1]
    assert_allclose(np.sort(dots.get_sizes()) / dots.get_sizes().min(), weights)
    around = [fit.predict(border + step) for step in ([0.03, 0], [-0.03, 0], [0, 0.03], [0, -0.03])]
    assert len(border) > 500 and np.ptp(around, axis=0).all()
    pairs = np.c_[fit.predict(np.asarray(dots.get_offsets())[:, ::-1]), dots.get_facecolors()]
    assert len(np.unique(pairs, axis=0)) == 4
