"""No-data values, outliers and mixed scales: inputs whose right answers are known."""

import numpy as np
import pytest
from oracles import assert_valid

import ckmeans


def with_no_data(dtype, values, seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(400, 12)).astype(dtype)
    missing = rng.random(X.shape) < 0.1
    X[missing] = rng.choice(values, missing.sum())
    return X


@pytest.mark.parametrize("seed", range(5))
def test_float32_no_data_cells(seed):
    X = with_no_data(np.float32, [np.finfo(np.float32).min], seed)
    fit = ckmeans.kmeans(X, 40, seed=seed)
    assert fit.k == 40
    assert_valid(fit, X)
