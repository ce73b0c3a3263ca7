"""What has labels is paired by them, in every function and for every kind of fit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import blobs

import ckmeans

pd = pytest.importorskip("pandas")
REVERSED = pd.DataFrame({"a": [0.0, 1, 10, 11]}).iloc[::-1]


def test_weights_go_by_their_labels():
    fit = ckmeans.kmeans(REVERSED, 2, weights=pd.Series([9, 1, 1, 1]))
    assert_allclose(fit.centers.ravel(), [0.1, 10.5])
    longer = pd.Series([9, 1, 1, 1, 50])  # as before the frame was filtered
    assert_allclose(ckmeans.kmeans_1d(REVERSED.a, 2, weights=longer).centers, [0.1, 10.5])


@pytest.mark.parametrize("index", [list("wxyz"), [7, 8, 0, 1]])
def test_a_series_without_those_labels_goes_by_position_only_if_it_is_numbered(index):
    frame = REVERSED.set_axis(index)
    fit = ckmeans.kmeans(frame, 2, weights=pd.Series([9, 1, 1, 1]))
    assert_allclose(fit.centers.ravel(), [0.5, 10.9])
    with pytest.raises(ValueError, match=r"weights cannot be paired.*lacks"):
        ckmeans.kmeans(frame, 2, weights=pd.Series([9, 1, 1, 1], [1, 2, 3, 4]))


def test_labels_that_repeat_are_ambiguous():
    with pytest.raises(ValueError, match="repeats a label"):
        ckmeans.kmeans(REVERSED.set_axis([0, 1, 0, 1]), 2, weights=pd.Series([9, 1, 1, 1]))
    with pytest.raises(ValueError, match="repeats a label"):
        ckmeans.kmeans(REVERSED, 2, weights=pd.Series([9, 1, 1, 1], [0, 0, 1, 2]))


def test_series_in_a_dict_and_xarray_go_by_their_labels():
    a = pd.Series([0.0, 1, 10, 11])
    assert ckmeans.kmeans({"a": a, "b": a[::-1]}, 2).centers.tolist() == [[0.5] * 2, [10.5] * 2]
    pytest.importorskip("xarray")
    fit = ckmeans.kmeans(REVERSED.a.to_xarray(), 2, weights=pd.Series([9, 1, 1, 1]).to_xarray())
    assert_allclose(fit.centers.ravel(), [0.1, 10.5])


def test_limits_go_by_the_labels_of_their_centres():
    depots = pd.DataFrame({"a": [0.0, 11], "room": [1, 3]}, index=["west", "east"])
    room = depots.room[::-1]
    assert ckmeans.assign(REVERSED, depots, sizes=(None, room))[0].tolist() == [1, 1, 1, 0]
    assert ckmeans.kmeans(REVERSED, 2, fixed=depots, capacity=(None, room)).sizes.tolist() == [1, 3]


def table(seed):
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(blobs(48, 3, 3, seed), random.permutation(48) + 100, ["lat", "lon", "z"])
    return frame.assign(word=random.choice(["ash", "elm", "oak"], 48))


def distances(frame):
    points = frame[["lat", "lon"]].to_numpy()
    return pd.DataFrame(np.abs(points[:, None] - points).sum(axis=2), frame.index, frame.index)


def numeric(frame):
    return frame.drop(columns="word")


# Name -> what makes the input from the table, the function, and its options.
FITS = {
    "plain": (numeric, ckmeans.kmeans, {}),
    "scaled": (numeric, ckmeans.kmeans, {"standardize": True}),
    "cosine": (numeric, ckmeans.kmeans, {"metric": "cosine"}),
    "medians": (numeric, ckmeans.kmeans, {"metric": "manhattan"}),
    "places": (lambda frame: frame, ckmeans.kmeans, {"metric": "geographic"}),
    "prototypes": (lambda frame: frame, ckmeans.kprototypes, {"standardize": True}),
    "medoids": (numeric, ckmeans.kmedoids, {}),
    "medoid places": (lambda frame: frame, ckmeans.kmedoids, {"metric": "geographic"}),
    "gower": (lambda frame: frame, ckmeans.kmedoids, {"metric": "gower"}),
    "matrix": (distances, ckmeans.kmedoids, {"metric": "precomputed"}),
}


def everything(X, other, function, options, per_row):
    """What each function gives. `other` is X with its columns in any order."""
    weights, demand, labels, mask = per_row
    limits = {"capacity": (None, 0.4 * demand.sum()), "demand": demand, "weights": weights}
    if function is ckmeans.kmedoids:
        options = options | {"candidates": mask, "fixed": mask & (labels == 0) & (demand == 1)}
    fit = function(X, 3, seed=0, **options, **limits)
    found = [
        *(fit.labels, fit.inertia, fit.loads, fit.predict(other), fit.transform(other)),
        *ckmeans.assign(other, fit, **limits),
        ckmeans.silhouette(other, fit, weights=weights),
        ckmeans.stability(other, fit, weights=weights, demand=demand, n_resamples=2, seed=0),
        ckmeans.summary(other, fit, weights=weights).share,
        ckmeans.summary(other, labels, weights=weights).share,
        function(other, init=fit, weights=weights, demand=demand, seed=0).labels,
    ]
    if function is not ckmeans.kmedoids:
        unlimited = (
            options | {"categorical": "auto"}
            if "word" in X and "metric" not in options
            else options
        )
        found.append(ckmeans.choose_k(X, [3], weights=weights, seed=0, **unlimited).inertia)
    if X.shape[1] == 3:
        found += [ckmeans.silhouette(X, labels, weights=weights), ckmeans.ward(X, weights=weights)]
        found.append(ckmeans.initial_centers(X, 3, weights=weights, seed=0))
    return found


@pytest.mark.filterwarnings("ignore:k=3 is at the")
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", FITS)
def test_the_order_of_columns_and_of_labelled_rows_changes_nothing(kind, seed):
    prepare, function, options = FITS[kind]
    X, random, at = prepare(table(seed)), np.random.default_rng(seed), np.arange(48)
    values = random.uniform(1, 5, 48), 1.0 + (at > 0) + at % 3, at % 3, at % 2 == 0
    per_row = [pd.Series(own, X.index) for own in values]
    shuffled = [own.sample(frac=1, random_state=seed + i) for i, own in enumerate(per_row)]
    expected = everything(X, X, function, options, [own.to_numpy() for own in per_row])
    found = everything(X, X.iloc[:, ::-1], function, options, shuffled)
    for ours, theirs in zip(found, expected, strict=True):
        assert_allclose(ours, theirs, rtol=1e-9)


@pytest.mark.parametrize("kind", FITS)
def test_a_new_fit_has_the_same_clusters_in_any_order_of_columns(kind):
    prepare, function, options = FITS[kind]
    X = prepare(table(0))
    one, other = (function(own, 3, seed=0, effort=10, **options) for own in (X, X.iloc[:, ::-1]))
    assert_allclose(one.inertia, other.inertia)
    assert len(set(zip(one.labels, other.labels, strict=True))) == 3


def test_an_index_names_the_rows_that_it_labels():
    frame = numeric(table(0))
    fit = ckmeans.kmedoids(frame, 3, fixed=frame.index[[5, 9]])
    assert fit.medoids[:2].tolist() == [5, 9]


def test_a_matrix_after_pivot_and_with_other_labels():
    matrix = distances(table(1))
    fit, turned = ckmeans.kmedoids(matrix, 3, metric="precomputed"), matrix.sort_index(axis=1)
    assert_array_equal(ckmeans.kmedoids(turned, 3, metric="precomputed").medoids, fit.medoids)
    assert_array_equal(fit.predict(turned[:5]), fit.labels[:5])
    both = turned.sort_index()
    expected = pd.Series(ckmeans.silhouette(matrix, fit), matrix.index).sort_index()
    assert_allclose(ckmeans.silhouette(both, fit), expected)
    with pytest.raises(ValueError, match="labels of its index"):
        ckmeans.kmedoids(matrix.rename(columns={100: 7}), 3, metric="precomputed")


def test_two_fits_are_each_matched_by_their_own_names():
    frame = pd.DataFrame({"x": [0.0, 0, 9, 9], "y": [50.0, 51, 0, 1]})
    start, pinned = ckmeans.kmeans(frame, 2), ckmeans.kmeans(frame[["y", "x"]][:2], 1)
    assert ckmeans.kmeans(frame, init=start, fixed=pinned).centers[0].tolist() == [0, 50.5]


def test_problems_and_their_weights_go_by_both_axes():
    X, weights = pd.DataFrame([[0.0, 1, 10], [0, 9, 10]]), pd.DataFrame([[3, 1, 1], [1, 1, 3]])
    fits = ckmeans.kmeans_many(X, 2, weights=weights.iloc[::-1, ::-1])
    assert fits.centers.tolist() == [[0.25, 10], [0, 9.75]]


CITIES = {"north": [50.94, 51.05], "east": [6.96, 13.74]}  # Cologne and Dresden


@pytest.mark.parametrize(
    "names",
    [
        *("X Y", "POINT_X POINT_Y", "CustLon CustLat", "pickupLng pickupLat", "xcoord ycoord"),
        *("Longitude_(deg) Latitude_(deg)", "INTPTLONG INTPTLAT", "lon1 lat1", "lng degrees"),
    ],
)
def test_longitude_first(names):
    east, north = (name.replace("_(", " (") for name in names.split())
    frame = pd.DataFrame({east: CITIES["east"], north: CITIES["north"]})
    for fit in (
        ckmeans.kmeans(frame, 2, metric="geographic"),
        ckmeans.kmedoids(frame, 2, metric="geographic"),
        ckmeans.kmeans_stream([frame.assign(n=1)], 2, metric="geographic", columns=[east, north]),
    ):
        assert fit.transform(frame).max() == pytest.approx(475, abs=1)


@pytest.mark.parametrize("names", ["a b", "lat1 lon1 lat2 lon2"])
def test_names_that_do_not_say_which_is_which(names):
    with pytest.raises(ValueError, match="do not say which"):
        ckmeans.kmeans(dict.fromkeys(names.split(), (1.0, 2.0)), 1, metric="geographic")


def test_an_array_that_fits_only_when_swapped():
    random = np.random.default_rng(0)
    frame = pd.DataFrame(
        random.uniform([6, 47], [15, 55], (200, 2)), columns=["longitude", "latitude"]
    )
    fit = ckmeans.kmeans(frame, 5, metric="geographic")
    with pytest.raises(ValueError, match="swapped"):
        fit.predict(frame.values)
    with pytest.raises(ValueError, match=r"fixed lies .* swapped"):
        ckmeans.kmeans(frame, 5, metric="geographic", fixed=frame.values[:2])
    assert_array_equal(fit.predict(frame.values[:, ::-1]), fit.labels)
    assert len(fit.predict([[40.7, -74.0]])) == len(fit.predict({"lat": [9], "lon": [50]})) == 1


def test_a_longitude_that_marks_a_gap():
    with pytest.raises(ValueError, match="longitude -9999 at row 1"):
        ckmeans.kmeans([[50, 7], [51, -9999]], 1, metric="geographic")
