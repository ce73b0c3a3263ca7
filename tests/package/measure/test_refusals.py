"""Tables that would give a wrong result get the right one, or an error that names the cause."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import blobs

import ckmeans

pd = pytest.importorskip("pandas")
RANDOM = np.random.default_rng(0)
X = blobs(90, 2, 3)


def reloaded(fit):
    fit.save(file := io.BytesIO())
    return ckmeans.load(io.BytesIO(file.getvalue()))


@pytest.mark.parametrize(
    "name", ["id", "customer_id", "userId", "geonameid", "order_no", "Unnamed: 0"]
)
def test_an_id_is_refused_at_any_width(name):
    frame = pd.DataFrame({name: RANDOM.permutation(900)[:90], "e": list(blobs(90, 384, 3))})
    for call in (ckmeans.kmeans, ckmeans.kmedoids, ckmeans.choose_k, ckmeans.ward):
        with pytest.raises(ValueError, match=f"column '{name}' of X is an id"):
            call(frame, *[3] * (call in (ckmeans.kmeans, ckmeans.kmedoids)))
    assert ckmeans.kmeans(frame, 3, columns="e").predict(frame).max() == 2
    assert ckmeans.kmeans(frame, 3, columns=[name, "e"]).centers.shape == (3, 385)


def test_what_only_sounds_like_an_id():
    whole = RANDOM.permutation(900)[:90]
    for name in ("amount_paid", "uric_acid", "price_index", "grid", "steroid"):
        ckmeans.kmeans({name: whole, "x": X[:, 0]}, 3, standardize=True)
    ckmeans.kmeans({"shop_id": whole % 5, "x": X[:, 0]}, 3, standardize=True)


def test_columns_are_chosen_by_name_or_position():
    frame = pd.DataFrame({"id": [f"c{at}" for at in range(90)], "x": X[:, 0], "w": ["a", "b"] * 45})
    with pytest.raises(ValueError, match="column 'id' of X is an id"):
        ckmeans.kprototypes(frame, 2)
    assert ckmeans.kprototypes(frame, 2, columns=["w", "x"]).feature_names == ("w", "x")
    assert ckmeans.kmodes(frame, 2, columns="w").centers.tolist() == [["a"], ["b"]]
    assert ckmeans.kmedoids(frame, 2, metric="gower", columns=["x"]).feature_names == ("x",)
    assert_array_equal(ckmeans.kmeans(X, 3, columns=[1]).labels, ckmeans.kmeans(X[:, 1], 3).labels)
    with pytest.raises(ValueError, match="no column named 'y'"):
        ckmeans.kmeans(frame, 2, columns=["x", "y"])


def test_limits_that_are_missed_or_mean_weights():
    rows, limits = [[0], [1], [2]], {"capacity": (None, 3), "demand": [2, 2, 2]}
    for call in (
        lambda: ckmeans.kmeans(rows, 2, **limits),
        lambda: ckmeans.assign(rows, rows[:2], **limits),
    ):
        with pytest.raises(ValueError, match="load of 4, which is 1 above"):
            call()
    for high in (400, 5000):
        with pytest.raises(ValueError, match="pass capacity"):
            ckmeans.kmeans(blobs(300, 2, 3), 3, sizes=(None, high), weights=np.full(300, 40))


@pytest.mark.parametrize(
    "texts",
    [
        [*map(str, range(40)), "n/a"],
        [f"{at / 7:.2f}" for at in range(40)],
        pd.date_range("2020-01-01", periods=663).strftime("%Y-%m-%d").tolist(),
        pd.date_range("2020-01-01", periods=60).strftime("%d/%m/%Y").tolist(),
    ],
)
def test_numbers_and_dates_as_text(texts):
    frame = pd.DataFrame({"t": texts * 2, "x": np.arange(2 * len(texts)) % 7})
    for call in (ckmeans.kprototypes, lambda *both: ckmeans.kmedoids(*both, metric="gower")):
        with pytest.raises(ValueError, match="column 't' counts as a category"):
            call(frame, 2)
    assert ckmeans.kprototypes(frame, 2, categorical=["t"]).categorical == (0,)


def test_spellings_are_one_category():
    colours = ["Red", "red ", "red ", "RED", "blue", "blue"]
    fit = reloaded(ckmeans.kmodes({"c": colours}, 2))
    assert (fit.centers.tolist(), fit.inertia) == ([["blue"], ["red "]], 0)
    assert fit.predict({"c": [" rEd", "BLUE"]}).tolist() == [1, 0]
    assert ckmeans.kmodes({"c": ["RED", "Blue"]}, init=fit).labels.tolist() == [1, 0]
    assert ckmeans.kmodes(pd.DataFrame({"c": colours}, dtype="category"), 4).inertia == 0
    with pytest.raises(ValueError, match="'Aa' and 'aa'"):
        ckmeans.kmodes(["Aa", "aa", "aa"], 2)
    pytest.importorskip("sklearn.base")
    assert len(set(ckmeans.sklearn.KModes(3).fit_predict([["Aa"], ["aa"], ["aa "]]))) == 3


def test_sorted_batches():
    pytest.importorskip("sklearn.base")
    for d in (2, 10):
        groups = RANDOM.normal(size=(20, 1, d)) * 100 + RANDOM.normal(size=(20, 200, d))
        model = ckmeans.sklearn.MiniBatchKMeans(20, random_state=0)
        for group in groups:
            model.partial_fit(group)
        assert -model.score(groups.reshape(-1, d)) < 1.1 * groups.var(axis=1).sum() * 200


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_rounding_below_zero_counts_as_zero(dtype):
    unit = blobs(90, 20, 3).astype(dtype)
    unit /= np.linalg.norm(unit, axis=1, keepdims=True)
    matrix = 1 - unit @ unit.T
    assert matrix.min() < 0
    fit, exact = (
        ckmeans.kmedoids(own, 3, metric="precomputed", seed=0) for own in (matrix, matrix.clip(0))
    )
    assert (fit.inertia, fit.transform(matrix).min()) == (exact.inertia, 0)


def test_what_only_looks_like_distances():
    matrix = np.abs(X[:, None] - X).sum(axis=2)
    for triangle in (np.triu(matrix), np.tril(matrix)):
        with pytest.raises(ValueError, match="only one triangle"):
            ckmeans.kmedoids(triangle, 3, metric="precomputed")
    fit = ckmeans.kmedoids(matrix, 3, metric="precomputed")
    assert_allclose(
        ckmeans.silhouette(matrix + np.eye(90) / 2, fit), ckmeans.silhouette(matrix, fit)
    )


def test_rows_that_do_not_count_set_no_range():
    rows = np.vstack([X, [-9999, np.nan]])
    expected = ckmeans.kmedoids(X, 3, metric="gower").scale
    for options in ({"weights": np.arange(91) < 90}, {"nan": "omit"}):
        assert_array_equal(ckmeans.kmedoids(rows, 3, metric="gower", **options).scale, expected)


@pytest.mark.parametrize("library", ["pandas", "pyarrow", "polars"])
def test_gower_has_ranks_and_dates_as_numbers(library):
    grades = pd.Categorical([*"eabcd", None], list("abcde"), ordered=True)
    days = pd.to_datetime("2020-01-01") + pd.to_timedelta([8, 0, 2, 4, 6, None], "D")
    for column, first in ((grades, "e"), (days, np.datetime64("2020-01-09"))):
        frame = pd.DataFrame({"c": column})
        if library == "pyarrow":
            frame = pytest.importorskip("pyarrow").table(frame)
        if library == "polars":
            polars = pytest.importorskip("polars")
            frame = (
                polars.from_pandas(frame)
                if column is days
                else polars.DataFrame({"c": [*"eabcd", None]}, {"c": polars.Enum(list("abcde"))})
            )
        fit = reloaded(ckmeans.kmedoids(frame, 1, metric="gower", fixed=[0]))
        assert fit.centers[0, 0] == first
        assert_allclose(fit.transform(frame)[:, 0], [0, 1, 0.75, 0.5, 0.25, np.nan])
        assert ckmeans.summary(frame, fit).size.tolist() == [5]
        assert ckmeans.kmedoids(frame, init=fit).medoids.tolist() == [0]


@pytest.mark.parametrize("metric", [lambda a, b: np.abs(a - b).sum(), "seuclidean", "mahalanobis"])
def test_the_estimator_measures_new_rows_as_the_fitted_ones(metric):
    pytest.importorskip("sklearn.base")
    rows = (X * 5 + 120).astype(np.uint8)
    model, floats = (
        ckmeans.sklearn.KMedoids(3, metric=metric).fit(own) for own in (rows, rows * 1.0)
    )
    assert model.inertia_ == floats.inertia_
    assert_allclose(model.transform(rows[:4]), floats.transform(rows * 1.0)[:4])
    assert_array_equal(model.predict(rows), model.labels_)


@pytest.mark.parametrize("function", [ckmeans.kmeans, ckmeans.kmedoids])
def test_sparse_rows_are_standardized(function):
    sparse = pytest.importorskip("scipy.sparse")
    rows, weights = np.maximum(blobs(90, 5, 3), 0) * [1, 10, 100, 0, 1e4], RANDOM.uniform(1, 3, 90)
    fit, dense = (
        function(own, 3, standardize=True, weights=weights, seed=0)
        for own in (sparse.csr_array(rows), rows)
    )
    assert_allclose(fit.scale, dense.scale)
    assert_allclose(fit.centers, dense.centers, atol=1e-9)
    assert_allclose(dense.transform(sparse.csr_array(rows)), fit.transform(rows), atol=1e-6)
    assert_allclose(
        ckmeans.silhouette(sparse.csr_array(rows), fit), ckmeans.silhouette(rows, dense)
    )


def test_columns_of_vectors_that_are_odd():
    vectors = list(blobs(6, 4, 2))
    with pytest.raises(
        ValueError, match=r"column 'e' of X .* row 2 has length 3, where most have 4"
    ):
        ckmeans.kmeans(pd.DataFrame({"e": [*vectors[:2], np.ones(3), *vectors[2:]]}), 2)
    gappy = pd.DataFrame({"e": [[], *vectors]})
    assert ckmeans.kmeans(gappy, 2, nan="omit").labels[0] == -1
    with pytest.raises(TypeError, match=r"json\.loads"):
        ckmeans.kmeans(pd.DataFrame({"e": ["[0.1, 0.2]", "[0.3, 0.4]"]}), 1)
    nested, expected = [one[None] for one in vectors], ckmeans.kmeans(vectors, 2, seed=0).centers
    assert_array_equal(ckmeans.kmeans(nested, 2, seed=0).centers, expected)
    arrow = pytest.importorskip("pyarrow")
    assert_array_equal(
        ckmeans.kmeans(arrow.table({"e": [one.tolist() for one in nested]}), 2, seed=0).centers,
        expected,
    )
    assert ckmeans.kmeans(arrow.table(gappy), 2, nan="omit").labels[0] == -1
    spark = arrow.table({"features": [{"type": 1, "values": [0.5, 1.5]}]})
    with pytest.raises(TypeError, match=r"column 'features'.*field .* 'values'"):
        ckmeans.kmeans(spark, 1)


@pytest.mark.parametrize("metric", ["euclidean", "gower"])
def test_too_many_rows_for_medoids(metric):
    with pytest.raises(ValueError, match="above the limit"):
        ckmeans.kmedoids(np.broadcast_to(np.float32(1), (2**31, 1)), 2, metric=metric)
