"""Categories, medians and missing cells, against their definitions."""

import datetime
import decimal
import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import ROOT, assert_same_fit, blobs

import ckmeans

ROWS = [
    ["red", 1.0, True],
    ["red", 2.0, True],
    [None, 1.5, True],
    ["blue", 50.0, False],
    ["blue", None, False],
    ["blue", 52.0, True],
]


def planted(n, m, k, seed=0, noise=0.3, categories=5):
    random = np.random.default_rng(seed)
    truth, modes = random.integers(k, size=n), random.integers(categories, size=(k, m))
    return np.where(
        random.random((n, m)) < noise, random.integers(categories, size=(n, m)), modes[truth]
    ), modes


def with_gaps(X, seed=0):
    return np.where(np.random.default_rng(seed).random(X.shape) < 0.2, np.nan, X)


def costs_of(X, centers, power, scale=1):
    return np.nansum(np.abs((X[:, None] - centers.astype(float)) / scale) ** power, axis=2)


@pytest.mark.parametrize("seed", range(24))
def test_numbers_end_at_a_fixed_point_of_their_cost(seed):
    random = np.random.default_rng(seed)
    power, k = 1 + seed % 2, random.integers(1, 40)
    X = blobs(300, random.choice([2, 3, 11]), 6, seed)
    X = X.round() if seed % 3 == 0 else X + 1e6 * (seed % 4 == 0)
    X = with_gaps(X, seed) if power == 2 or seed % 4 == 1 else X
    weights = random.integers(4, size=300) if seed % 5 < 2 else np.ones(300, int)
    metric, method = ["manhattan", "euclidean"][power - 1], ["auto", "lloyd"][seed % 7 == 0]
    fit = ckmeans.kmeans(
        X,
        k,
        metric=metric,
        method=method,
        nan="ignore",
        weights=weights,
        standardize=seed % 6 == 5,
        seed=seed,
        history=True,
    )
    kept, middle = ~np.isnan(X).all(axis=1), np.median if power == 1 else np.mean
    costs = costs_of(X, fit.centers, power, 1 if fit.scale is None else fit.scale)
    assert_array_equal(fit.labels >= 0, kept)
    assert_allclose(costs[kept, fit.labels[kept]], costs[kept].min(axis=1), 1e-12)
    assert_allclose(fit.inertia, weights @ costs.min(axis=1))
    assert_array_equal(fit.predict(X), fit.labels)
    assert_allclose(fit.transform(X)[kept] ** power, costs[kept])
    assert len(fit.history.labels) == fit.n_iter + 1
    for cluster, column in itertools.product(range(fit.k), range(X.shape[1])):
        copies = np.repeat(
            X[:, column], weights * ~np.isnan(X[:, column]) * (fit.labels == cluster)
        )
        whole = np.repeat(X[:, column], weights * ~np.isnan(X[:, column]))
        assert_allclose(
            fit.centers[cluster, column], middle(copies if len(copies) else whole), 1e-12, 1e-12
        )
    if fit.scale is not None:
        assert_allclose(fit.scale, np.nanstd(np.repeat(X, weights, axis=0), axis=0, ddof=1))


def least_absolute_cost(x, weights, k):
    order = np.argsort(x)
    x, weights = x[order], weights[order]
    best = np.append(0, np.full(len(x), np.inf))
    cost = {
        (i, j): (np.abs(x[i:j, None] - x[i:j]) @ weights[i:j]).min()
        for j in range(len(x) + 1)
        for i in range(j)
    }
    for _ in range(k):
        best = np.append(
            0, [min(best[i] + cost[i, j] for i in range(j)) for j in range(1, len(x) + 1)]
        )
    return best[-1]


@pytest.mark.parametrize("seed", range(60))
def test_one_column_of_medians_is_exact(seed):
    random = np.random.default_rng(seed)
    n = random.integers(3, 45)
    x = [
        random.normal(size=n),
        random.integers(12, size=n) * 1.0,
        random.lognormal(0, 4, n),
        1e9 + random.random(n),
    ][seed % 4]
    if seed % 5 == 0:
        x[:2] = -1e30, 3e25
    weights = random.integers(1, 9, n) * 1.0 if seed % 3 else np.ones(n)
    k = random.integers(min(3, len(set(x))), min(len(set(x)), 9) + 1)
    fit = ckmeans.kmeans_1d(x, k, metric="manhattan", weights=weights)
    assert_allclose(fit.inertia, least_absolute_cost(x, weights, k), 1e-9)
    assert_array_equal(fit.breaks[1:], [x[fit.labels == c].max() for c in range(k)])
    assert ckmeans.kmeans(x, k, metric="manhattan", weights=weights).inertia == fit.inertia


def test_outliers_do_not_drag_medians():
    fit = ckmeans.kmeans([[0, 0], [1, 1], [2, 2], [3, 3], [1000, 1000]], 1, metric="manhattan")
    assert (fit.centers.tolist(), fit.inertia, fit.totss) == ([[2, 2]], 2004, 2004)


@pytest.mark.parametrize("options", [{"metric": "manhattan"}, {"nan": "ignore"}])
def test_many_rows_keep_a_far_group_on_any_number_of_threads(options):
    X = blobs(60_000, 3, 5, spread=20, dtype=np.float32)
    X[:5] += 1e5
    X[100::7, 0] = np.nan if "nan" in options else 0
    one, two = (ckmeans.kmeans(X, 8, seed=1, n_threads=n, **options) for n in (1, 2))
    assert_same_fit(one, two)
    assert one.sizes.min() == 5
    assert one.centers.dtype == np.float32


@pytest.mark.parametrize(("n", "categories"), [(2000, 5), (50_000, 5), (3000, 400)])
def test_kmodes_finds_planted_modes(n, categories):
    X, modes = planted(n, 12, 7, categories=categories)
    fit = ckmeans.kmodes(X, 7, seed=0)
    assert sorted(fit.centers.tolist()) == sorted(modes.tolist())
    mismatches = (X[:, None] != fit.centers.astype(int)).sum(axis=2)
    assert_array_equal(fit.labels, mismatches.argmin(axis=1))
    assert fit.inertia == mismatches.min(axis=1).sum()


def test_a_column_of_100_000_categories():
    X = np.column_stack([np.arange(200_000) % 100_000, np.arange(200_000) % 2])
    assert ckmeans.kmodes(X, 2, seed=0).inertia == 199_996


def tables():
    yield ROWS
    yield np.array(ROWS, object)
    columns = dict(zip(("colour", "size", "ok"), map(list, zip(*ROWS, strict=True)), strict=True))
    pandas, polars, arrow = map(pytest.importorskip, ("pandas", "polars", "pyarrow"))
    yield pandas.DataFrame(columns)
    yield pandas.DataFrame(columns).convert_dtypes()
    yield pandas.DataFrame(columns).convert_dtypes(dtype_backend="pyarrow")
    yield pandas.DataFrame(columns).astype({"colour": "category"})
    yield polars.DataFrame(columns)
    yield polars.DataFrame(columns).cast({"colour": polars.Enum(["red", "green", "blue"])})
    yield polars.DataFrame(columns).cast({"colour": polars.Categorical})
    yield arrow.table(columns)
    yield arrow.table(columns | {"colour": arrow.array(columns["colour"]).dictionary_encode()})


def test_every_kind_of_table_gives_the_same_prototypes():
    for table in tables():
        fit = ckmeans.kprototypes(table, 2, gamma=3, seed=0)
        assert fit.centers.tolist() == [["red", 1.5, True], ["blue", 51.0, False]], table
        assert (fit.inertia, fit.categorical) == (0.5 + 2 + 3, (0, 2))
        assert fit.predict(table).tolist() == fit.labels.tolist() == [0, 0, 0, 1, 1, 1]


def test_predict_matches_names_and_an_unseen_category_matches_nothing():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame({"a": list("xxyy"), "b": list("ppqq")})
    fit = ckmeans.kmodes(frame, 2)
    new = pandas.DataFrame({"b": ["q", "z", None], "other": 0, "a": ["z", "z", pandas.NA]})
    with pytest.warns(ckmeans.ClusteringWarning, match="column 'a' of X were not in the fit"):
        assert fit.predict(new).tolist() == [1, 0, -1]
        assert_allclose(fit.transform(new)[:2] ** 2, [[2, 1], [2, 2]])
    assert fit.predict(frame.iloc[2]).tolist() == [1]
    assert repr(fit).splitlines()[2].split() == ["0", "2", "0", "x", "p"]


def test_gamma_standardize_and_explicit_columns():
    X = np.array([[1, 0, 10], [2, 0, 30], [4, 1, 20], [9, 1, 90]])
    assert_allclose(
        ckmeans.kprototypes(X, 2, categorical=[1]).gamma, X[:, ::2].var(axis=0, ddof=1).mean()
    )
    fit = ckmeans.kprototypes(X.astype(str), 1, categorical=[1], standardize=True)
    assert (fit.gamma, fit.centers[0, 1]) == (1, "0")
    assert_allclose(fit.inertia, 3 + 3 + 2)


def test_ties_between_modes_do_not_depend_on_the_order_of_rows():
    for order in itertools.permutations(range(4)):
        rows, weights = (
            np.array(["b", "a", "a", 7], object)[list(order)],
            np.array([0.3, 0.1, 0.2, 0.1])[list(order)],
        )
        assert ckmeans.kmodes(rows, 1, weights=weights).centers.tolist() == [["a"]]


def test_given_centres_keep_their_order():
    fit = ckmeans.kprototypes(ROWS, init=[["blue", 40, False], ["red", 0, True]])
    assert fit.labels.tolist() == [1, 1, 1, 0, 0, 0]


def test_warnings_about_doubtful_columns():
    with pytest.warns(ckmeans.ClusteringWarning, match="column 'name' has 30 distinct values"):
        ckmeans.kmodes({"name": list(map(str, range(30))), "a": ["x", "y"] * 15}, 2)
    with pytest.warns(ckmeans.ClusteringWarning, match="only 2 distinct rows"):
        assert ckmeans.kmodes(["a", "b", "a", "b"], 3).k == 2


@pytest.mark.parametrize(
    ("call", "error", "match"),
    [
        (
            lambda: ckmeans.kmodes({"a": ["x", "y"], "b": [None, None]}, 1),
            ValueError,
            "column 'b' of X has no values",
        ),
        (
            lambda: ckmeans.kmeans([[1, np.nan], [2, np.nan]], 1, nan="ignore"),
            ValueError,
            "column 1 of X has no values",
        ),
        (
            lambda: ckmeans.kprototypes({"a": ["x", "y"], "b": [1, np.inf]}, 1),
            ValueError,
            "infinity at row 1.*'b'",
        ),
        (
            lambda: ckmeans.kprototypes(ROWS, 2, categorical=["z"]),
            ValueError,
            "categorical names 'z'",
        ),
        (
            lambda: ckmeans.kprototypes(ROWS, 2, categorical=[2]),
            TypeError,
            "column 0 has type object",
        ),
        (lambda: ckmeans.kprototypes(ROWS, 2, gamma=0), ValueError, "gamma must be a positive"),
        (lambda: ckmeans.kmodes([["a", "b"], ["c"]], 1), ValueError, "rectangular"),
        (lambda: ckmeans.kmodes(["a", "b"], init=[None]), ValueError, "no missing"),
        (
            lambda: ckmeans.kmodes(ROWS, 2, init="ward"),
            ValueError,
            "init='ward' cannot be combined with categories",
        ),
        (
            lambda: ckmeans.kmeans(np.eye(4), 2, metric="manhattan", method="hartigan"),
            ValueError,
            "metric='manhattan'",
        ),
        (
            lambda: ckmeans.kmeans(np.eye(4), 2, nan="ignore", metric="cosine"),
            ValueError,
            "nan='ignore' cannot",
        ),
        (
            lambda: ckmeans.kmeans_1d([1, 2, 3], metric="manhattan"),
            ValueError,
            "a range of k cannot",
        ),
        (
            lambda: ckmeans.choose_k(np.eye(4), nan="ignore", criterion="gap"),
            ValueError,
            "gap' cannot",
        ),
    ],
)
def test_errors_name_the_cause(call, error, match):
    with pytest.raises(error, match=match):
        call()


@pytest.mark.parametrize("criterion", ["calinski-harabasz", "silhouette", "elbow"])
def test_choose_k_for_each_cost(criterion):
    X = blobs(600, 6, 4, spread=20)
    for table, options in [
        (X, {"metric": "manhattan"}),
        (with_gaps(X), {"nan": "ignore"}),
        (planted(600, 15, 4, noise=0.1)[0], {"categorical": "all"}),
    ]:
        assert ckmeans.choose_k(table, range(1, 9), criterion=criterion, seed=0, **options).k == 4


def test_saving_keeps_the_types_of_categories(tmp_path):
    values = [
        "a",
        7,
        2.5,
        True,
        b"\0b",
        datetime.date(2020, 1, 2),
        decimal.Decimal("1.10"),
        datetime.datetime(2020, 1, 2, 3),
    ]
    fit = ckmeans.kprototypes(
        [[value, place] for place, value in enumerate(values)], 8, categorical=[0]
    )
    fit.save(tmp_path / "model")
    for other in (ckmeans.load(tmp_path / "model"), pickle.loads(pickle.dumps(fit))):
        assert list(map(repr, other.centers[:, 0])) == list(map(repr, values))
        assert other.predict([[b"\0b", None]]).tolist() == [4]
    with pytest.raises(TypeError, match="frozenset, which cannot be saved"):
        ckmeans.kmodes([[frozenset()]], 1).save(tmp_path / "other")


def test_only_what_needs_format_2_is_written_in_it(tmp_path):
    for options, version in [
        ({}, 1),
        ({"sizes": "equal"}, 1),
        ({"metric": "manhattan"}, 2),
        ({"nan": "ignore"}, 2),
    ]:
        fit = ckmeans.kmeans(np.eye(6), 2, **options)
        fit.save(tmp_path / "model.npz")
        assert np.load(tmp_path / "model.npz")["ckmeans_format"] == version
        assert_same_fit(ckmeans.load(tmp_path / "model.npz"), fit)


def test_format_2_files_keep_opening():
    table, medians, many, dates = (
        ckmeans.load(ROOT / "tests" / "data" / f"format2_{name}.npz")
        for name in ("table", "medians", "many", "dates")
    )
    assert table.centers.tolist() == [["red", 1.5, True], ["blue", 51.0, False]]
    assert (table.gamma, table.predict(ROWS).tolist()) == (3, [0, 0, 0, 1, 1, 1])
    assert (medians.metric, medians.predict([[np.nan, 9]]).tolist()) == ("manhattan", [1])
    assert many.decode().tolist() == [[1.5, 1.5, 9], [0, 5.5, 5.5]]
    assert dates.breaks.astype(str).tolist() == ["2020-01-01", "2020-01-03", "2024-06-01"]


def test_the_estimators():
    pytest.importorskip("sklearn.base")
    X, modes = planted(500, 8, 3)
    model = ckmeans.sklearn.KModes(3, init="Huang", n_init=5, random_state=0).fit(X)
    assert sorted(model.cluster_centroids_.tolist()) == sorted(modes.tolist())
    assert (
        model.cost_
        == model.epoch_costs_[-1]
        == (model.cluster_centroids_[model.predict(X)] != X).sum()
    )
    mixed = ckmeans.sklearn.KPrototypes(2, random_state=0)
    assert mixed.fit_predict(np.array(ROWS, object), categorical=[0, 2]).tolist() == [
        0,
        0,
        0,
        1,
        1,
        1,
    ]
    assert mixed.cluster_centroids_.tolist() == [[1.5, "red", True], [51.0, "blue", False]]
    assert_allclose(mixed.gamma_, np.std([1, 2, 1.5, 50, 52]) / 2)
    mixed.set_params(
        init=[np.array([[60.0], [0]]), np.array([["blue", False], ["red", True]], object)]
    )
    assert mixed.fit(ROWS).labels_.tolist() == [1, 1, 1, 0, 0, 0]
    with pytest.raises(ValueError, match="cat_dissim must be None"):
        ckmeans.sklearn.KModes(2, cat_dissim=len).fit(X)
