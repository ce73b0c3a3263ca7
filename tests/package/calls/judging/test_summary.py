"""`summary`, against a group-by in pandas."""

import pickle

import numpy as np
import pytest
from kinds import KINDS, make
from numpy.testing import assert_allclose, assert_array_equal
from oracles import usarrests

import ckmeans


def dirty_table(seed):
    pandas, random = pytest.importorskip("pandas"), np.random.default_rng(seed)
    group = random.integers(3, size=3000)
    frame = pandas.DataFrame(
        {
            "x": 1e6 + 9 * group + random.normal(size=3000),
            "kind": np.array(list("abc"))[(group + (random.random(3000) < 0.3)) % 3],
            "y": random.lognormal(size=3000),
            "unused": random.normal(size=3000),
            "note": np.array(["p", "q"])[(random.random(3000) < 0.2 + 0.3 * group).astype(int)],
        }
    )
    return frame.mask(random.random(frame.shape) < 0.05), random.random(3000)


@pytest.mark.parametrize("is_weighted", [False, True])
def test_figures_are_those_of_a_group_by(is_weighted):
    frame, weights = dirty_table(0)
    weights = weights if is_weighted else None
    fit = ckmeans.kprototypes(frame[["x", "kind", "y"]], 4, standardize=True, weights=weights)
    found = ckmeans.summary(frame, fit, weights=weights)
    table = frame.assign(label=fit.labels, w=1 if weights is None else weights)[fit.labels >= 0]
    assert_array_equal(found.size, table.groupby("label").size())
    assert_allclose(found.share, table.groupby("label").w.sum() / table.w.sum())
    assert list(found.columns) == list(frame.columns)
    for name in ("x", "y", "unused"):
        own = table.dropna(subset=name)
        means = (own[name] * own.w).groupby(own.label).sum() / own.groupby("label").w.sum()
        assert_allclose(found.columns[name], means, rtol=1e-11)
    for name in ("kind", "note"):
        modes = table.groupby(["label", name]).w.sum().unstack().idxmax(axis=1)
        assert found.columns[name].tolist() == modes.tolist()


@pytest.mark.parametrize("kind", [kind for kind in KINDS if not kind.startswith("many")])
def test_every_kind_of_fit(kind):
    X, fit = make(kind)
    found = ckmeans.summary(X, fit)
    assert_array_equal(fit.labels[found.exemplar], range(fit.k))
    if kind not in ("ignore", "kprototypes", "kprototypes_scaled"):  # where whole rows come first
        distances = fit.transform(X)
        nearest = [distances[fit.labels == c, c].min() for c in range(fit.k)]
        assert_allclose(distances[found.exemplar, range(fit.k)], nearest)
    assert {len(column) for column in found.to_dict().values()} == {fit.k}
    assert repr(pickle.loads(pickle.dumps(found))) == repr(found)


def test_marks_name_what_sets_a_cluster_apart():
    frame = dict(zip(["Murder", "Assault", "UrbanPop", "Rape"], usarrests()[0].T, strict=True))
    found = ckmeans.summary(frame, ckmeans.kmeans(frame, 4, standardize=True, seed=0))
    assert found.marks[3] == ("Murder", "Assault", "UrbanPop")
    assert "3: high Murder, high Assault, low UrbanPop" in repr(found)


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_to_dict_feeds_a_frame(library):
    X, fit = make("kprototypes")
    frame = pytest.importorskip(library).DataFrame(ckmeans.summary(X, fit).to_dict())
    assert list(frame.columns) == ["cluster", "size", "share", "exemplar", "marks", *X]
    assert list(frame["size"]) == fit.sizes.tolist()


def test_a_topics_marks_are_its_top_terms():
    sparse = pytest.importorskip("scipy.sparse")
    terms = ["the", "goal", "match", "vote", "law"]
    X = sparse.csr_array([[5, 3, 1, 0, 0], [5, 2, 2, 0, 0], [5, 0, 0, 1, 3], [5, 0, 0, 2, 2.0]])
    fit = ckmeans.kmeans(X, init=X[[0, 2]], metric="cosine")
    found = ckmeans.summary(X, fit, feature_names=terms)
    assert found.marks == (("goal", "match"), ("law", "vote"))
    assert not found.columns
    with pytest.raises(ValueError, match="feature_names has 4 names"):
        ckmeans.summary(X, fit, feature_names=terms[1:])


def test_users_text_stays_text():
    table = {"<b>": ["<script>", "<script>", "&", "&"], "size": [1.0, 2, 8, 9]}
    found = ckmeans.summary(table, ckmeans.kprototypes(table, 2))
    html = found._repr_html_()
    assert "<script>" not in html
    assert "<b>" not in html
    assert "&lt;script&gt;" in html
    assert (found.to_dict()["size"], found.to_dict()["size_"]) == ([2, 2], [1.5, 8.5])
