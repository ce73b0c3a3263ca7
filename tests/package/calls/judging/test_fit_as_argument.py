"""A fit in place of labels or centres, for every kind of fit."""

import numpy as np
import pytest
from kinds import KINDS, make
from numpy.testing import assert_allclose, assert_array_equal
from oracles import blobs, normalized

import ckmeans

SINGLE = [kind for kind in KINDS if not kind.startswith("many")]


def cells_of(X):
    columns = list(X.values()) if isinstance(X, dict) else np.reshape(X, (len(X), -1)).T
    return [one.astype("i8") if one.dtype.kind in "Mm" else one for one in columns]


def pairwise(X, fit):
    """Distances between rows, as the docs of `silhouette` define them."""
    if fit.metric == "precomputed":
        return X
    if fit.metric == "geographic":
        return 6371.0088 * pytest.importorskip("sklearn.metrics.pairwise").haversine_distances(
            np.radians(X)
        )
    if fit.metric == "gower":
        parts = [
            one[:, None] != one
            if one.dtype.kind != "f"
            else np.abs(one[:, None] - one) / (np.nanmax(one) - np.nanmin(one))
            for one in cells_of(X)
        ]
        return np.nanmean(parts, axis=0)
    columns, categorical = cells_of(X), getattr(fit, "categorical", ())
    others = [column for at, column in enumerate(columns) if at not in categorical]
    differing = sum(columns[at][:, None] != columns[at] for at in categorical)
    if not others:
        return differing
    values = np.column_stack(others).astype(float) / (1 if fit.scale is None else fit.scale)
    if fit.metric in ("cosine", "correlation"):
        values = normalized(values, fit.metric)
    gaps = np.nan_to_num(values[:, None] - values)
    if fit.metric == "manhattan":
        return np.abs(gaps).sum(axis=2)
    if fit.metric == "cosine" and fit.medoids is not None:
        return np.square(gaps).sum(axis=2) / 2
    return np.sqrt(np.square(gaps).sum(axis=2) + getattr(fit, "gamma", 0) * differing)


@pytest.mark.parametrize("kind", SINGLE)
def test_silhouettes_are_scikit_learns_on_the_fits_distances(kind):
    metrics = pytest.importorskip("sklearn.metrics")
    X, fit = make(kind)
    kept = fit.labels >= 0
    distances = pairwise(X, fit)[np.ix_(kept, kept)]
    theirs = metrics.silhouette_samples(distances, fit.labels[kept], metric="precomputed")
    ours = ckmeans.silhouette(X, fit)
    assert_allclose(ours[kept], theirs, atol=1e-6)
    assert np.isnan(ours[~kept]).all()


@pytest.mark.parametrize("kind", SINGLE)
def test_assign_measures_as_the_fit_does(kind):
    X, fit = make(kind)
    labels, costs = ckmeans.assign(X, fit)
    kept = labels >= 0
    assert_array_equal(labels, fit.predict(X))
    distances = np.sort(fit.transform(X)[kept], axis=1)
    if fit.metric == "geographic" and fit.medoids is None:  # the cost is that of the chord
        distances = 2 * 6371.0088 * np.sin(distances / 2 / 6371.0088)
    distances **= 1 if fit.metric == "manhattan" or fit.medoids is not None else 2
    assert_allclose(costs[kept], distances[:, 0], rtol=1e-5)
    several, their_costs = ckmeans.assign(X, fit, n_nearest=2)
    assert_array_equal(several[:, 0], labels)
    assert_allclose(their_costs[kept], distances[:, :2], rtol=1e-5)
    even = np.bincount(ckmeans.assign(X, fit, sizes="equal")[0][kept])
    assert np.ptp(even) <= 1


def test_the_scale_of_a_standardized_fit_is_not_lost():
    wine = pytest.importorskip("sklearn.datasets").load_wine().data
    fit = ckmeans.kmeans(wine, 3, standardize=True, seed=0)
    assert ckmeans.silhouette(wine, fit).mean() == pytest.approx(0.28, abs=0.01)
    assert_array_equal(ckmeans.assign(wine, fit)[0], fit.labels)


@pytest.mark.parametrize("call", [ckmeans.silhouette, ckmeans.stability, ckmeans.summary])
def test_other_rows_or_columns_are_refused(call):
    X = blobs(60, 3, 3)
    fit = ckmeans.kmeans(dict(zip("abc", X.T, strict=True)), 3)
    cases = {
        "X has 59 rows, but the fit had 60": X[1:],
        "X has 2 columns, but the fit has 3": X[:, :2],
        "no column named 'c'": dict(zip("abz", X.T, strict=True)),
        "the fit's rows in their order": X[::-1],
    }
    # A silhouette takes new rows too, and a summary knows its rows under other names.
    for allowed in {ckmeans.silhouette: (0, 3), ckmeans.summary: (1, 2)}.get(call, ())[::-1]:
        del cases[list(cases)[allowed]]
    for message, other in cases.items():
        with pytest.raises(ValueError, match=message):
            call(other, fit)
    with pytest.raises(TypeError, match="pass its `best`"):
        call(X, ckmeans.choose_k(X, "auto"))


def test_other_packages_names_lead_to_ours():
    with pytest.raises(TypeError, match="'n_clusters'; here it is called 'k'"):
        ckmeans.kmeans([1, 2], n_clusters=2)
    with pytest.raises(AttributeError, match="'cluster_centers_'; here it is called 'centers'"):
        _ = ckmeans.kmeans([1, 2], 2).cluster_centers_
