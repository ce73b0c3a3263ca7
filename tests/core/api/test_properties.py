"""Seeded methods, starts, metrics, types, layouts and degenerate data, held to the guarantees."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import INITS, METHODS, assert_same_fit, assert_valid, blobs, normalized

import ckmeans


def degenerate(kind, X, random):
    if kind == "all equal":
        X[:] = X[0]
    elif kind == "constant columns":
        X[:, ::2] = 0.1
    elif kind == "few distinct":
        X = X[random.integers(min(5, len(X)), size=len(X))]
    elif kind == "lattice":
        X = X.round() + 0.5 * np.arange(1, X.shape[1] + 1) ** 0.5
    elif kind == "outlier":
        X[random.integers(len(X))] *= 1e30
    elif kind == "offset":
        X += 1e5
    elif kind == "denormal":
        X *= np.finfo(X.dtype).smallest_subnormal * 4096
    return X


KINDS = [
    "plain",
    "all equal",
    "constant columns",
    "few distinct",
    "lattice",
    "outlier",
    "offset",
    "denormal",
]


@pytest.mark.parametrize("method", [*METHODS, "auto"])
@pytest.mark.parametrize("kind", [*KINDS[:-1], pytest.param(KINDS[-1], marks=pytest.mark.slow)])
@pytest.mark.parametrize("seed", range(12))
def test_guarantees(seed, kind, method):
    random = np.random.default_rng([seed, KINDS.index(kind), len(method)])
    n, d = random.choice([1, 2, 7, 33, 150, 400]), random.choice([1, 2, 3, 5, 17, 110])
    k = min(n, random.choice([1, 2, 5, 30, 70, n]))
    if seed >= 9:  # large enough for 16-bit codes
        n, d, k = 1030, random.choice([21, 100]), random.choice([1, 5, 64])
    dtype = [np.float32, np.float64][seed % 2]
    X = degenerate(kind, blobs(n, d, 4, seed, dtype=dtype), random).astype(dtype)
    weights = [None, random.lognormal(0, 4, n), np.append(random.integers(3, size=n - 1), 1)][
        seed % 3
    ]
    metric = (
        random.choice(["euclidean", "cosine", "correlation"])
        if d > 2 and kind != "denormal"
        else "euclidean"
    )
    options = {
        "method": method,
        "init": random.choice(INITS),
        "weights": weights,
        "metric": metric,
        "seed": seed,
        "standardize": bool(metric == "euclidean" and kind != "denormal" and random.random() < 0.3),
    }
    given = np.asfortranarray(X) if seed % 4 == 0 else X.copy()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = ckmeans.kmeans(given, k, **options)
        assert_same_fit(fit, ckmeans.kmeans(X, k, n_threads=3, **options))

    assert_array_equal(given, X)
    assert_valid(fit, X, weights)
    assert_array_equal(fit.predict(X), fit.labels)
    assert_array_equal(np.lexsort(fit.centers.T[::-1]), range(fit.k))
    assert fit.centers.dtype == dtype
    assert (fit.k < k) == any("distinct" in str(warning.message) for warning in caught)
    if metric == "euclidean":
        assert fit.k == min(k, len(np.unique(X if weights is None else X[weights > 0], axis=0)))
    else:
        assert_allclose(fit.centers, normalized(fit.centers, metric), atol=1e-6)
