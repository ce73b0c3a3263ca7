"""Cosine and correlation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import METHODS, blobs, normalized

import ckmeans


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("metric", ["cosine", "correlation"])
def test_inertia_is_twice_the_summed_dissimilarity_whatever_the_rows_lengths(metric, method):
    X, random = blobs(400, 6, 5), np.random.default_rng(0)
    moved = X * random.lognormal(0, 5, (400, 1))
    if metric == "correlation":
        moved += moved.std(axis=1, keepdims=True) * random.normal(size=(400, 1))
    fit = ckmeans.kmeans(moved, 5, metric=metric, method=method, seed=0)
    assert_array_equal(fit.predict(X), fit.labels)
    assert_allclose(np.linalg.norm(fit.centers, axis=1), 1)
    similarity = (
        np.corrcoef(X, fit.centers)[:400, 400:]
        if metric == "correlation"
        else normalized(X, metric) @ fit.centers.T
    )
    assert_allclose(fit.inertia, 2 * (1 - similarity.max(axis=1)).sum())


def test_choose_k_counts_directions():
    random = np.random.default_rng(0)
    X = (np.eye(4)[np.arange(400) % 4] + random.normal(0, 0.05, (400, 4))) * random.lognormal(
        0, 3, (400, 1)
    )
    assert ckmeans.choose_k(X, metric="cosine", seed=0).k == 4


@pytest.mark.parametrize(
    ("metric", "value", "word"), [("cosine", 0, "zero"), ("correlation", 0.1, "constant")]
)
def test_a_row_without_direction_is_named(metric, value, word):
    X = blobs(50, 3, 2)
    fit = ckmeans.kmeans(X, 2, metric=metric)
    X[17] = value
    for call in (lambda: ckmeans.kmeans(X, 2, metric=metric), lambda: fit.predict(X)):
        with pytest.raises(ValueError, match=f"row 17 of X is {word}"):
            call()
