"""Every kind of fit, on seeded data. Tests put each through everything that takes a fit.

`python tests/kinds.py FOLDER` saves one model of each kind. The files in data/format2/ were written
like that by the release that introduced format 2.
"""

import datetime
import sys
from pathlib import Path

import numpy as np
from oracles import blobs

import ckmeans


def numbers(seed):
    return blobs(40, 3, 3, seed)


def gappy(seed):
    X = numbers(seed)
    X[::7, 1] = np.nan
    return X


def words(seed):
    return np.array(list("abcd"))[np.random.default_rng(seed).integers(4, size=(40, 3))]


def table(seed):
    X, days = gappy(seed), np.random.default_rng(seed).integers(1, 4, 40).tolist()
    return {
        "height": X[:, 0],
        "colour": words(seed)[:, 0],
        "weight": X[:, 1],
        "member": X[:, 2] > 0,
        "day": np.array([datetime.date(2020, 1, day) for day in days]),
    }


def dates(seed):
    return np.datetime64("2020-01-01") + np.random.default_rng(seed).integers(900, size=40)


def call(function, **options):
    seeded = function is not ckmeans.kmeans_1d
    return lambda X, seed: function(X, **{"k": 3} | options | ({"seed": seed} if seeded else {}))


CATEGORIES = ["colour", "member", "day"]
# Name -> what makes the data from a seed, and what fits it.
KINDS = {
    "plain": (numbers, call(ckmeans.kmeans)),
    "float32": (lambda seed: numbers(seed).astype("f4"), call(ckmeans.kmeans, history=True)),
    "named": (
        lambda seed: dict(zip("abc", numbers(seed).T, strict=True)),
        call(ckmeans.kmeans, standardize=True),
    ),
    "weighted": (numbers, call(ckmeans.kmeans, weights=np.arange(40) % 3)),
    "cosine": (numbers, call(ckmeans.kmeans, metric="cosine")),
    "correlation": (numbers, call(ckmeans.kmeans, metric="correlation")),
    "manhattan": (numbers, call(ckmeans.kmeans, metric="manhattan", history=True)),
    "omit": (gappy, call(ckmeans.kmeans, nan="omit")),
    "ignore": (gappy, call(ckmeans.kmeans, nan="ignore", standardize=True)),
    "sizes": (numbers, call(ckmeans.kmeans, sizes="equal")),
    "sizes_manhattan": (numbers, call(ckmeans.kmeans, sizes="equal", metric="manhattan")),
    "sizes_kmodes": (words, call(ckmeans.kmodes, sizes=(12, 15))),
    "hartigan": (numbers, call(ckmeans.kmeans, method="hartigan")),
    "minibatch": (numbers, call(ckmeans.kmeans, method="minibatch")),
    "multilevel": (numbers, call(ckmeans.kmeans, method="multilevel")),
    "column": (lambda seed: numbers(seed)[:, 0], call(ckmeans.kmeans_1d)),
    "column_bic": (lambda seed: numbers(seed)[:, 0], call(ckmeans.kmeans_1d, k=(1, 40))),
    "column_medians": (
        lambda seed: numbers(seed)[:, 0],
        call(ckmeans.kmeans_1d, metric="manhattan"),
    ),
    "dates": (dates, call(ckmeans.kmeans_1d)),
    "durations": (lambda seed: dates(seed) - dates(0)[0], call(ckmeans.kmeans_1d)),
    "kmodes": (words, call(ckmeans.kmodes)),
    "kprototypes": (table, call(ckmeans.kprototypes, categorical=CATEGORIES)),
    "kprototypes_scaled": (
        table,
        call(ckmeans.kprototypes, categorical=CATEGORIES, standardize=True, gamma=2),
    ),
    "kprototypes_of_words": (words, call(ckmeans.kprototypes)),
    "kprototypes_of_numbers": (numbers, call(ckmeans.kprototypes)),
    "medoids": (numbers, call(ckmeans.kmedoids, standardize=True)),
    "medoids_cosine": (gappy, call(ckmeans.kmedoids, metric="cosine", nan="omit")),
    "medoids_gower": (
        lambda seed: table(seed) | {"day": words(seed)[:, 1]},
        call(ckmeans.kmedoids, metric="gower"),
    ),
    "medoids_sizes": (
        numbers,
        call(ckmeans.kmedoids, metric="manhattan", sizes="equal", fixed=[7]),
    ),
    "medoids_matrix": (
        lambda seed: np.abs(numbers(seed)[:, None] - numbers(seed)).max(axis=2),
        call(ckmeans.kmedoids, metric="precomputed"),
    ),
    "medoids_sites": (numbers, call(ckmeans.kmedoids, candidates=blobs(25, 3, 25, 9), fixed=[2])),
    "medoids_within": (numbers, call(ckmeans.kmedoids, k=None, max_distance=4)),
    "medoids_places": (
        lambda seed: numbers(seed)[:, :2],
        call(ckmeans.kmedoids, metric="geographic"),
    ),
    "places": (
        lambda seed: numbers(seed)[:, :2],
        call(ckmeans.kmeans, metric="geographic", history=True),
    ),
    "capacity": (numbers, call(ckmeans.kmeans, capacity=(12, 14))),
    "capacity_kmodes": (words, call(ckmeans.kmodes, capacity=(None, 14))),
    "index": (numbers, call(ckmeans.kmeans_ivf)),
    "index_cosine": (numbers, call(ckmeans.kmeans_ivf, metric="cosine")),
    "stream": (numbers, call(ckmeans.kmeans_stream)),
    "many_columns": (lambda seed: numbers(seed).T, call(ckmeans.kmeans_many)),
    "many_matrices": (lambda seed: numbers(seed).reshape(2, 20, 3), call(ckmeans.kmeans_many)),
}
# That release could not fit these.
SINCE_FORMAT_2 = tuple(
    name
    for name in KINDS
    if name.startswith(("sizes_", "medoids", "places", "capacity", "stream", "index"))
)


def make(kind, seed=0):
    """The data and its fit."""
    data, fit = KINDS[kind]
    X = data(seed)
    return X, fit(X, seed)


if __name__ == "__main__":
    for name in KINDS:
        make(name)[1].save(Path(sys.argv[1], f"{name}.npz"))
