"""Choosing k and describing clusters on tables as analysts have them."""

import re
import warnings
from collections import Counter

import numpy as np
import pytest
from oracles import ROOT, blobs

import ckmeans
from ckmeans import ClusteringWarning


def test_auto_is_the_default_unless_a_criterion_is_named():
    noise = np.random.default_rng(0).normal(size=(300, 2))
    with pytest.warns(ClusteringWarning, match="no distinct clusters"):
        assert ckmeans.choose_k(noise, seed=0).k == 1
    assert ckmeans.choose_k(blobs(90, 2, 3), criterion="elbow").ks.tolist() == list(range(1, 11))


@pytest.mark.parametrize("d", [3, 6])
@pytest.mark.parametrize("standardize", [False, True])
def test_shares_of_a_whole(d, standardize):
    random = np.random.default_rng(d)
    with pytest.warns(ClusteringWarning, match="no distinct clusters"):
        choice = ckmeans.choose_k(random.dirichlet([1] * d, 500), standardize=standardize, seed=0)
    assert (choice.k, choice.evidence) == (1, "none")
    camps = np.vstack([random.dirichlet(4 + 20 * np.eye(d)[at], 150) for at in range(3)])
    assert ckmeans.choose_k(camps, standardize=standardize, seed=0).k == 3


def counts_and_flags(seed):
    random = np.random.default_rng(seed)
    shared = random.normal(size=(2000, 1))
    counts = np.exp(1.5 + 0.7 * shared + 0.7 * random.normal(size=(2000, 8))).round()
    return np.hstack([counts, random.random((2000, 7)) < np.linspace(0.01, 0.15, 7)])


@pytest.mark.slow
def test_counts_beside_rare_flags():
    X = counts_and_flags(0)
    with warnings.catch_warnings(action="ignore", category=ClusteringWarning):
        choices = [ckmeans.choose_k(X, standardize=True, seed=seed) for seed in range(5)]
    for k, fit in choices[0].fits.items():
        assert fit.inertia <= 1.01 * ckmeans.kmeans(X, k, standardize=True, seed=0).inertia
    assert (np.diff(choices[0].inertia) <= 0).all()
    cuts = Counter(own.k if own.k > 1 else own.runner_up for own in choices)
    assert cuts.most_common(1)[0][1] >= 3


def test_gower_a_matrix_and_sparse_silhouettes():
    X = np.random.default_rng(0).normal(size=(150, 2)) + np.arange(150)[:, None] % 3 * [[9, 0]]
    table = {"x": X[:, 0], "word": np.array(["ash", "elm", "oak"])[np.arange(150) % 3]}
    choice = ckmeans.choose_k(table, metric="gower", seed=0)
    assert (choice.k, choice.evidence, len(choice.best.medoids)) == (3, "clear", 3)
    matrix = np.abs(X[:, None] - X).sum(axis=2)
    for criterion in ("combined", "silhouette", "davies-bouldin"):
        assert ckmeans.choose_k(matrix, metric="precomputed", criterion=criterion, seed=0).k == 3
    sparse = pytest.importorskip("scipy.sparse").csr_array(X)
    assert ckmeans.choose_k(sparse, criterion="silhouette", seed=0).k == 3
    assert ckmeans.choose_k(X, criterion="gap", metric="manhattan", seed=0).k == 3


def test_a_summary_has_the_exemplars_own_name_and_id():
    X = blobs(90, 2, 3)
    ids = 2**60 + np.random.default_rng(0).permutation(90) * 4096 + 1
    towns = {
        "name": [f"town {at}" for at in range(90)],
        "geonameid": ids,
        "x": X[:, 0],
        "y": X[:, 1],
    }
    fit = ckmeans.kmeans(towns, 3, columns=["x", "y"])
    for found in (ckmeans.summary(towns, fit), ckmeans.summary(towns, fit.labels)):
        table = found.to_dict()
        assert table["name"] == [f"town {at}" for at in found.exemplar]
        assert table["geonameid"] == ids[found.exemplar].tolist()
        assert "low x" in table["marks"][0] and "high x" in table["marks"][2]


@pytest.mark.parametrize("standardize", [False, True])
def test_the_recipe_for_sql(standardize):
    pd, duckdb = pytest.importorskip("pandas"), pytest.importorskip("duckdb")
    page = (ROOT / "docs" / "recipes.md").read_text("utf-8")
    sizes = pd.DataFrame(blobs(90, 2, 3), columns=['a "b"', "c"])
    sizes.iloc[4, 0] = np.nan
    names = {"sizes": sizes, "fit": ckmeans.kmeans(sizes, 3, standardize=standardize, nan="omit")}
    duckdb.register("sizes", sizes)
    exec(re.search(r"in SQL\n.*?```python\n(.*?)print", page, re.S)[1], names)
    assert names["scored"].df().segment.fillna(-1).tolist() == names["fit"].labels.tolist()
