"""The warnings for a column whose units drown the others, and for a column of ids."""

import re

import numpy as np
import pytest
from oracles import blobs

import ckmeans
from ckmeans import ClusteringWarning

RANDOM = np.random.default_rng(0)
PEOPLE = {"age": RANDOM.uniform(20, 70, 300), "income": RANDOM.normal(5e4, 1e4, 300)}


@pytest.mark.parametrize(
    "call",
    [
        ckmeans.kmeans,
        ckmeans.kprototypes,
        lambda X, k: ckmeans.kmeans(X, k, metric="manhattan"),
        lambda X, k: ckmeans.choose_k(X, "auto"),
    ],
)
@pytest.mark.parametrize(
    ("X", "message"),
    [
        (PEOPLE, r"column 'income' holds 99.9% of the variance.*standardize=True"),
        ({"year": 1000 + np.arange(300), "age": PEOPLE["age"]}, "column 'year' counts the rows"),
        ({"row": RANDOM.permutation(300), **PEOPLE}, "column 'row' counts the rows"),
        ({"row": RANDOM.permutation(300), **PEOPLE}, "column 'income' holds"),
    ],
)
def test_the_column_is_named(call, X, message):
    with pytest.warns(ClusteringWarning) as caught:
        call(X, 3)
    assert any(re.search(message, str(one.message)) for one in caught)


def components():
    centred = np.column_stack([*PEOPLE.values(), RANDOM.normal(size=(300, 3))])
    centred -= centred.mean(axis=0)
    return centred @ np.linalg.svd(centred, full_matrices=False)[2].T


COAST = RANDOM.normal(size=(500, 2)) * [10, 0.5] + [-35, -71]
CLEAN = {
    "pixels": (RANDOM.random((900, 3)) * [255, 9, 9]).astype(np.uint8),
    "embeddings": RANDOM.normal(size=(200, 384)) * np.append(300, np.ones(383)),
    "places": COAST,
    "named places": {"lat": COAST[:, 0], "lon": COAST[:, 1]},
    "a grid": {"x": np.arange(400), "y": np.arange(400) % 7},
    "components": components(),
    "one column": {"id": np.arange(300)},
    "clusters along one column": blobs(300, 4, 1) + np.outer(np.arange(300) % 3, [99, 0, 0, 0]),
    "whole numbers": {"age": RANDOM.integers(18, 90, 300), "score": RANDOM.integers(100, size=300)},
}


@pytest.mark.parametrize("name", CLEAN)
def test_no_warning_on_columns_that_share_a_unit(name, recwarn):
    ckmeans.kmeans(CLEAN[name], 3, seed=0)
    assert not recwarn.list


def test_no_warning_once_standardized(recwarn):
    ckmeans.kmeans(PEOPLE, 3, standardize=True)
    assert not recwarn.list
