"""`stability`, against R's fpc and against cases whose answer is plain."""

import numpy as np
import pytest
from kinds import KINDS, make
from numpy.testing import assert_allclose, assert_array_equal
from oracles import blobs, usarrests

import ckmeans

# Written by tests/data/clusterboot.R: each cluster's size and mean Jaccard index, by mean Murder.
CLUSTERBOOT = {
    2: ([30, 20], [0.983, 0.979]),
    4: ([13, 16, 13, 8], [0.881, 0.873, 0.897, 0.859]),
    5: ([10, 10, 11, 12, 7], [0.81, 0.683, 0.57, 0.828, 0.85]),
}


@pytest.mark.parametrize("k", CLUSTERBOOT)
def test_usarrests_agrees_with_clusterboot(k):
    X = usarrests()[0]
    fit = ckmeans.kmeans(X, k, standardize=True, seed=0)
    sizes, theirs = CLUSTERBOOT[k]
    assert fit.sizes.tolist() == sizes
    assert_allclose(ckmeans.stability(X, fit, n_resamples=500, seed=0), theirs, atol=0.04)


def test_real_clusters_are_firm_and_the_halves_of_a_ball_are_not():
    X = np.random.default_rng(0).normal(size=(900, 6))
    X[:300, 0] += 40
    fit = ckmeans.kmeans(X, init=[X[0], X[300], X[301], X[302]])
    scores = ckmeans.stability(X, fit, seed=0, n_resamples=30)
    assert scores[0] > 0.85
    assert (scores[1:] < 0.75).all()


@pytest.mark.parametrize("kind", [kind for kind in KINDS if not kind.startswith("many")])
def test_every_kind_of_fit_on_any_threads_and_after_loading(kind, tmp_path):
    X, fit = make(kind)
    fit.save(tmp_path / "model")
    options = {"n_resamples": 6, "seed": 1}
    scores = ckmeans.stability(X, fit, n_threads=1, **options)
    assert scores.shape == (fit.k,)
    assert ((scores > 0.2) & (scores <= 1)).all()
    loaded = ckmeans.load(tmp_path / "model")
    assert_array_equal(ckmeans.stability(X, loaded, n_threads=3, **options), scores)


@pytest.mark.parametrize("is_sparse", [False, True])
def test_refits_keep_the_limits_on_sizes(is_sparse):
    """Without them the far tenth would be a cluster, and the overlaps about 0.55 and 0.45."""
    x = np.concatenate([np.linspace(0, 1, 900), np.linspace(50, 51, 100)])[:, None]
    x = pytest.importorskip("scipy.sparse").csr_array(x) if is_sparse else x
    fit = ckmeans.kmeans(x, 2, sizes="equal")
    assert (ckmeans.stability(x, fit, n_resamples=10, seed=0) > 0.9).all()


def test_rows_without_weight_play_no_part():
    X = np.vstack([blobs(200, 2, 1) + 30 * (np.arange(200) % 2)[:, None], [[900, 900]] * 20])
    weights = np.arange(220) < 200
    fit = ckmeans.kmeans(X, 2, weights=weights)
    assert ckmeans.stability(X, fit, weights=weights, n_resamples=5).tolist() == [1, 1]


def test_sparse_rows():
    X = pytest.importorskip("scipy.sparse").csr_array(np.eye(3, 50).repeat(30, axis=0))
    fit = ckmeans.kmeans(X, 3, metric="cosine")
    assert ckmeans.stability(X, fit, n_resamples=5, seed=0).tolist() == [1, 1, 1]


def test_progress_is_shown(capsys):
    pytest.importorskip("tqdm")
    ckmeans.stability(*make("plain"), n_resamples=7, progress=True)
    assert "7/7" in capsys.readouterr().err


def test_at_least_one_resample():
    with pytest.raises(ValueError, match="n_resamples must be"):
        ckmeans.stability(*make("plain"), n_resamples=0)
