"""The warnings about columns, and summaries and plots that a colleague can read."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import blobs

import ckmeans
from ckmeans import ClusteringWarning

pandas = pytest.importorskip("pandas")
RANDOM = np.random.default_rng(0)
GROUPS = np.arange(300) % 3
FRAME = pandas.DataFrame(
    np.array([[0, 0], [9, 0], [0, 9]])[GROUPS] + RANDOM.normal(size=(300, 2)), columns=["a", "b"]
)
RAW = np.exp(FRAME / 4 + 5)


@pytest.fixture
def ax():
    return pytest.importorskip("matplotlib.figure").Figure().add_subplot()


def test_rounding_noise_counts_as_constant():
    noisy = FRAME.assign(c=np.where(RANDOM.random(300) < 0.5, 0.3, 0.1 + 0.2))
    for fit in (
        ckmeans.kmeans(noisy, 3, standardize=True),
        ckmeans.kmeans_stream([noisy], 3, standardize=True),
    ):
        assert (fit.scale[2], fit.sizes.tolist()) == (1, [100] * 3)


@pytest.mark.parametrize(
    "ids",
    [
        {"row": np.arange(300)},
        {"customer_id": RANDOM.choice(900_000, 300, replace=False) + 100_000},
    ],
)
@pytest.mark.parametrize(
    "call",
    [
        lambda X: ckmeans.kmeans(X, 3, standardize=True),
        lambda X: ckmeans.kprototypes(X.assign(plan="free"), 3, standardize=True),
        lambda X: ckmeans.kmedoids(X, 3, metric="gower"),
        lambda X: ckmeans.choose_k(X, [3], standardize=True),
        lambda X: ckmeans.kmeans_stream([X], 3),
        lambda X: ckmeans.dask.kmeans(pytest.importorskip("dask.dataframe").from_pandas(X, 2), 3),
    ],
)
def test_an_id_is_named_by_every_kind_of_fit(call, ids, recwarn):
    if "customer_id" in ids:
        with pytest.raises(ValueError, match="'customer_id' of X is an id"):
            call(FRAME.assign(**ids))
    else:
        call(FRAME.assign(**ids))
        assert any("as an id would" in str(one.message) for one in recwarn)


def test_ranks_are_no_ids_and_units_drown_in_pairs_too():
    ckmeans.kmeans(FRAME.rank(), 3)
    money = RANDOM.normal(5e4, 1e4, (2, 300))
    for extra in ({"income": money[0], "debt": money[1]}, {"income_x": money[0]}):
        with pytest.warns(ClusteringWarning, match=f"{' and '.join(map(repr, extra))} holds?"):
            ckmeans.kmeans(FRAME.assign(**extra), 3)


def test_raw_rows_after_a_fit_on_logs(ax):
    fit = ckmeans.kmeans(np.log(RAW), 3, seed=0)
    with pytest.warns(ClusteringWarning, match="column 'a' of X is far from the fitted rows"):
        fit.predict(RAW)
    fit.predict(pandas.concat([RAW[:5], np.log(RAW)]))  # a few outliers pass
    found = ckmeans.summary(RAW, fit)
    assert_allclose(found.columns["a"], RAW.a.groupby(fit.labels).mean())
    assert_array_equal(fit.labels[found.exemplar], range(3))
    labels = ckmeans.plot.profiles(fit, RAW, ax=ax).get_xticklabels()
    assert [label.get_text() for label in labels] == [f"{c}\n100 rows" for c in range(3)]
    with pytest.raises(ValueError, match=r"pass summary\(X, fit.labels\)"):
        ckmeans.summary(RAW.sample(frac=1, random_state=0), fit)
    assert_allclose(ckmeans.summary(RAW, fit.labels).columns["a"], found.columns["a"])


def test_marks():
    wide = blobs(300, 128, 1) + GROUPS[:, None] * 9
    fit = ckmeans.kmeans({"emb": wide}, 3)
    found = ckmeans.summary({"emb": wide, "topic": np.array(["x", "y", "z"])[GROUPS]}, fit)
    assert (found.marks, list(found.columns)) == ((("topic",),) * 3, ["topic"])
    ordered = FRAME.iloc[GROUPS.argsort()]
    fit = ckmeans.kmeans(ordered, 3)
    found = ckmeans.summary(ordered.assign(id=range(300), group=fit.labels), fit)
    assert {name for marks in found.marks for name in marks} == {"a", "b"}
    prices = {"price": np.repeat([10, 200, 900], [280, 10, 10]) + RANDOM.random(300)}
    lines = repr(ckmeans.summary(prices, ckmeans.kmeans(prices, 3))).splitlines()[-3:]
    assert len({line[3:] for line in lines}) == 3


def test_profiles_have_enough_digits(ax):
    city = pandas.DataFrame({"lat": 37.7 + FRAME.a / 300, "lon": -122.4 + FRAME.b / 300})
    texts = {
        text.get_text()
        for text in ckmeans.plot.profiles(ckmeans.kmeans(city, 3), city, ax=ax).texts
    }
    assert len({text for text in texts if text.startswith("-122")}) > 1


@pytest.mark.parametrize("extra", [{}, {"plan": np.array(["x", "y", "z"])[GROUPS]}])
def test_rows_with_gaps_lie_by_their_cluster(ax, extra):
    table = pandas.DataFrame(
        np.eye(3).repeat(2, axis=1)[GROUPS] * 30 + RANDOM.normal(size=(300, 6))
    ).add_prefix("x")
    table = table.mask(RANDOM.random(table.shape) < 0.15).assign(**extra)
    fit = ckmeans.kprototypes(table, 3) if extra else ckmeans.kmeans(table, 3, nan="ignore")
    rows, centers = (
        np.asarray(dots.get_offsets())
        for dots in ckmeans.plot.clusters(fit, table, ax=ax).collections
    )
    assert np.linalg.norm(rows[:, None] - centers, axis=2).min(axis=1).max() < 6
    assert "filled" in ax.get_title()
    other = ckmeans.plot.sizes(fit, table, ax=ax.figure.add_subplot())
    assert_allclose(other.collections[0].get_offsets(), centers)
    assert "of the centres" in ckmeans.plot.sizes(fit, ax=ax.figure.add_subplot()).get_xlabel()


def test_a_plot_under_limits_has_the_fits_own_labels(ax):
    X = [[0, 0], [1, 0], [2, 0], [10, 0]]
    dots = ckmeans.plot.clusters(
        ckmeans.kmeans(X, 2, sizes="equal", weights=[2] * 4), X, ax=ax
    ).collections[0]
    assert np.unique(dots.get_facecolors(), axis=0, return_counts=True)[1].tolist() == [2, 2]


def test_a_notebook_shows_all_columns():
    assert "..." not in ckmeans.kmeans(blobs(50, 7, 2), 2)._repr_html_()


def test_silhouettes_of_estimators_new_rows_and_sparse_rows():
    metrics, sparse = map(pytest.importorskip, ("sklearn.metrics", "scipy.sparse"))
    X = FRAME.to_numpy()
    for fit in (ckmeans.sklearn.KMeans(3).fit(X), ckmeans.kmeans(X[:99], 3)):
        for rows in (X, sparse.csr_array(X)):
            assert_allclose(
                ckmeans.silhouette(rows, fit), metrics.silhouette_samples(X, fit.predict(X))
            )


def test_a_wide_summary_shows_the_columns_that_it_marks():
    random = np.random.default_rng(0)
    table = {f"column{j}": random.normal(size=200) for j in range(30)}
    table["column17"] += np.arange(200) % 2 * 20
    lines = str(ckmeans.summary(table, np.arange(200) % 2)).splitlines()
    assert "column17" in lines[1].split()
    assert lines[1].endswith("...")


def test_a_medoid_with_a_gap_prints_a_dash():
    table = {"x": [0, 0, 0, 9, 9, 9], "word": [None, None, None, "a", "a", "a"]}
    assert "None" not in str(ckmeans.kmedoids(table, 2, metric="gower"))


def test_nan_beside_categories_is_explained():
    table = {"x": [0.0, 1, np.nan, 9], "word": list("aabb")}
    with pytest.raises(TypeError, match="always ignored"):
        ckmeans.kprototypes(table, 2, nan="ignore")
    with pytest.raises(TypeError, match="always ignored"):
        ckmeans.choose_k(table, "auto", categorical="auto", nan="ignore")
