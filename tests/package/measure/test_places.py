"""metric="geographic", against the haversine formula."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ckmeans

RADIUS = 6371.0088


def kilometres(a, b):
    a, b = np.radians(a)[:, None], np.radians(b)
    square = np.sin((a - b) / 2) ** 2
    return (
        2
        * RADIUS
        * np.arcsin(
            np.sqrt(
                np.minimum(square[..., 0] + np.cos(a[..., 0]) * np.cos(b[:, 0]) * square[..., 1], 1)
            )
        )
    )


def three_regions():
    """One across the date line, one around the North Pole, and Germany."""
    noise = np.random.default_rng(0).normal(size=(3, 100, 2))
    fiji = noise[0] + [-17, 180]
    fiji[:, 1] = (fiji[:, 1] + 180) % 360 - 180
    return np.vstack(
        [
            fiji,
            np.column_stack([90 - np.abs(noise[1, :, 0]), np.linspace(-180, 180, 100)]),
            noise[2] + [51, 10],
        ]
    )


@pytest.mark.parametrize("function", [ckmeans.kmeans, ckmeans.kmedoids])
def test_the_date_line_and_the_poles(function):
    X = three_regions()
    fit = function(X, 3, metric="geographic", seed=0)
    assert fit.sizes.tolist() == [100] * 3
    anywhere = np.vstack(
        [np.random.default_rng(1).uniform([-90, -180], [90, 360], (500, 2)), [[90, 7], [-90, 0]]]
    )
    assert_allclose(fit.transform(anywhere), kilometres(anywhere, fit.centers), rtol=1e-9)
    own = kilometres(X, fit.centers).min(axis=1)
    costs = own if function is ckmeans.kmedoids else (2 * RADIUS * np.sin(own / 2 / RADIUS)) ** 2
    assert_allclose(ckmeans.assign(X, fit)[1], costs, atol=1e-9)
    assert_allclose(fit.inertia, costs.sum())
    assert own.max() < 500


def test_columns_are_found_by_name_and_fixed_places_keep_their_bits():
    X = three_regions()
    table = {"town": ["x"] * 300, "Longitude": X[:, 1], "lat": X[:, 0]}
    fit = ckmeans.kmeans(
        table, 3, metric="geographic", fixed=[[52.52, 13.405]], history=True, seed=0
    )
    assert (fit.feature_names, fit.centers[0].tolist()) == (("lat", "Longitude"), [52.52, 13.405])
    assert_array_equal(fit.predict(X), fit.labels)
    assert_array_equal(ckmeans.kmeans(table, init=fit).labels, fit.labels)
    assert ckmeans.choose_k(table, "auto", metric="geographic", seed=0).k == 3
    assert_array_equal(ckmeans.kmeans_stream([table], init=fit).labels, fit.labels)


def test_on_dask():
    da, X = pytest.importorskip("dask.array"), three_regions()
    fit, local = (
        call(rows, 3, metric="geographic", seed=0)
        for call, rows in ((ckmeans.dask.kmeans, da.from_array(X, (70, 2))), (ckmeans.kmeans, X))
    )
    assert_allclose([fit.inertia, fit.totss], [local.inertia, local.totss])
    assert_array_equal(fit.labels.compute(), local.labels)
    assert_allclose(
        fit.transform(da.from_array(X, (70, 2))).compute(), local.transform(X), atol=1e-6
    )


def test_bad_places():
    with pytest.raises(ValueError, match=r"latitude -122 at row 1.*swapped"):
        ckmeans.kmeans([[37, -122], [-122, 37]], 1, metric="geographic")
    with pytest.raises(ValueError, match="needs two columns"):
        ckmeans.kmedoids(np.ones((4, 3)), 1, metric="geographic")


def test_a_map_has_north_up_true_proportions_and_no_tear():
    figure, X = pytest.importorskip("matplotlib.figure"), three_regions()
    ax = ckmeans.plot.clusters(
        ckmeans.kmeans(X[:100], 2, metric="geographic"), X[:100], ax=figure.Figure().add_subplot()
    )
    points = np.asarray(ax.collections[0].get_offsets())
    assert np.ptp(points[:, 0]) < 10
    assert_allclose(sorted(points[:, 1]), sorted(X[:100, 0]))
    assert_allclose(ax.get_aspect(), 1 / np.cos(np.radians(17)), rtol=0.01)
    ax = ckmeans.plot.clusters(
        ckmeans.kmeans(X[100:200], 2, metric="geographic"),
        X[100:200],
        ax=figure.Figure().add_subplot(),
    )
    away = np.hypot(*np.asarray(ax.collections[0].get_offsets()).T)
    assert_allclose(sorted(away), sorted(kilometres(X[100:200], [[90, 0]])[:, 0]))
