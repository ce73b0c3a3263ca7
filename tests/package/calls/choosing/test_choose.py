"""choose_k, its criteria and silhouette, against scikit-learn and known answers."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import METHODS, assert_valid, blobs, five_blobs

import ckmeans
from ckmeans import ClusteringWarning


@pytest.mark.parametrize(
    ("criterion", "k"), [("calinski-harabasz", 5), ("elbow", 5), ("silhouette", 4)]
)
def test_five_blobs(criterion, k):
    X = five_blobs()
    choice = ckmeans.choose_k(X, criterion=criterion, seed=0)
    assert choice.k == choice.best.k == k
    assert_valid(choice.best, X)
    assert set(choice.scores) == {"calinski-harabasz", "elbow", "davies-bouldin", criterion}
    assert str(pickle.loads(pickle.dumps(choice))).splitlines()[1 + k].split()[:2] == ["*", str(k)]


def test_scores_match_scikit_learn():
    metrics = pytest.importorskip("sklearn.metrics")
    X = five_blobs()
    choice = ckmeans.choose_k(X, range(2, 8), criterion=["silhouette", "elbow"], tol=0, seed=0)
    truths = {
        "calinski-harabasz": metrics.calinski_harabasz_score,
        "davies-bouldin": metrics.davies_bouldin_score,
        "silhouette": metrics.silhouette_score,
    }
    for name, truth in truths.items():
        assert_allclose(
            choice.scores[name], [truth(X, fit.labels) for fit in choice.fits.values()], rtol=1e-8
        )


def test_gap_can_answer_one_cluster():
    random = np.random.default_rng(0)
    assert ckmeans.choose_k(random.random((400, 3)), range(1, 7), criterion="gap", seed=0).k == 1
    X = random.normal(size=(300, 2)) + np.array([[0, 0], [9, 0], [4, 8]])[np.arange(300) % 3]
    choice = ckmeans.choose_k(X, range(1, 7), criterion="gap", seed=0)
    assert choice.k == 3
    assert ((choice.gap_se > 0) & (choice.gap_se < 0.2)).all()


@pytest.mark.filterwarnings("ignore::ckmeans.ClusteringWarning")
@pytest.mark.parametrize("method", ["auto", *METHODS])
@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_inertia_never_rises(method, metric):
    X = blobs(400, 3, 12)
    choice = ckmeans.choose_k(X, range(1, 30), method=method, metric=metric, init="random", seed=0)
    assert (np.diff(choice.inertia) <= 0).all()
    assert_array_equal(choice.inertia, [choice.fits[k].inertia for k in range(1, 30)])
    assert_valid(choice.best, X)


def test_edges_are_reported():
    with pytest.warns(ClusteringWarning, match="upper edge"):
        assert ckmeans.choose_k(five_blobs(), [2, 3, 4], seed=0).k == 4
    with pytest.warns(ClusteringWarning, match="lower edge"):
        assert "lower edge" in str(ckmeans.choose_k(five_blobs(), [5, 6, 7], seed=0))
    with pytest.warns(ClusteringWarning, match="distinct rows"):
        assert ckmeans.choose_k([[0, 0], [1, 5], [9, 9]] * 9, range(1, 11)).ks.tolist() == [1, 2, 3]


@pytest.mark.parametrize("ks", [[4, 5], range(2, 9)])
def test_two_points_and_a_straight_line_have_no_elbow(ks):
    with pytest.warns(ClusteringWarning) as caught:
        ckmeans.choose_k(
            np.random.default_rng(0).normal(size=(2, 1, 100)).repeat(200, 1).reshape(-1, 100)
            + np.eye(400, 100),
            ks,
            criterion="elbow",
            seed=0,
        )
    assert any("no elbow" in str(warning.message) for warning in caught)


def test_a_tiny_cluster_is_not_missed_by_the_sample():
    X = np.random.default_rng(0).normal(size=(60_000, 2))
    X[:3] += 1e4
    X[3:30_000, 0] += 12
    choice = ckmeans.choose_k(X, [2, 3], criterion=["davies-bouldin", "silhouette"], seed=0)
    assert choice.fits[2].sizes.min() == 3
    assert choice.scores["silhouette"][0] > 0.99


@pytest.mark.parametrize(
    ("options", "error", "match"),
    [
        ({"ks": []}, ValueError, "ks is empty"),
        ({"ks": 5}, TypeError, "ks must be a sequence"),
        ({"ks": [0, 1]}, ValueError, "each of ks"),
        ({"criterion": "aic"}, ValueError, "criterion"),
        ({"k": 3}, TypeError, "unexpected keyword argument 'k'"),
    ],
)
def test_bad_arguments(options, error, match):
    with pytest.raises(error, match=match):
        ckmeans.choose_k(five_blobs(), **options)


def test_silhouette_by_hand_with_a_lone_row_and_an_omitted_one():
    values = ckmeans.silhouette([0, 2, 10, np.nan], [7, 7, 3, -1])
    assert_allclose(values, [(10 - 2) / 10, (8 - 2) / 8, 0, np.nan])
    with pytest.raises(ValueError, match="at least 2 clusters"):
        ckmeans.silhouette([0, 2, 10], ["a", "a", "a"])


def test_silhouette_weights_are_copies():
    X, copies = blobs(90, 3, 3, spread=2), np.arange(90) % 3 + 1
    labels = ckmeans.kmeans(X, 3).labels
    repeated = ckmeans.silhouette(X.repeat(copies, axis=0), labels.repeat(copies))
    assert_allclose(
        ckmeans.silhouette(X, labels, weights=copies).repeat(copies), repeated, atol=1e-12
    )


@pytest.mark.parametrize("side", [2, 4, 7])
def test_auto_finds_a_grid_of_blobs(side):
    random = np.random.default_rng(side)
    X = random.integers(side, size=(3000, 2)) * 8 + random.normal(size=(3000, 2))
    choice = ckmeans.choose_k(X, "auto", seed=0)
    assert (choice.k, choice.notes) == (side**2, ())
    assert (np.diff(choice.inertia) <= 0).all()


@pytest.mark.parametrize("shape", ["random", "standard_normal"])
@pytest.mark.parametrize("d", [1, 2, 10])
def test_auto_says_when_there_are_no_clusters(shape, d):
    with pytest.warns(ckmeans.ClusteringWarning, match="no clear choice"):
        ckmeans.choose_k(getattr(np.random.default_rng(0), shape)((1500, d)), "auto", seed=0)


def test_a_fixed_range_that_misses_is_told_so():
    random = np.random.default_rng(0)
    X = random.integers(5, size=(3000, 2)) * 8 + random.normal(size=(3000, 2))
    with pytest.warns(ckmeans.ClusteringWarning, match="past the end of ks"):
        ckmeans.choose_k(X, range(1, 11), seed=0)
    with pytest.raises(ValueError, match=r"range\(2, 13\) or \[2, 12\]"):
        ckmeans.choose_k(X, (2, 12))
