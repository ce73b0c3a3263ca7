"""The models in format4/. Commit c2a6cd0 wrote them, by `python format4.py FOLDER`."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import ckmeans

POINTS = np.random.default_rng(0).uniform(0, 10, (60, 2))
DEMAND = np.arange(60) % 5 + 1.0
GRADES = pd.DataFrame({"grade": pd.Categorical(list("aaabeee"), list("abcde"), ordered=True)})
COLOURS = pd.DataFrame({"colour": ["Red"] * 3 + ["red "] * 2})
MODELS = {
    "ordered": lambda: ckmeans.kmedoids(GRADES, 2, metric="gower"),
    "spellings": lambda: ckmeans.kmodes(COLOURS, 2),
    "places": lambda: ckmeans.kmeans(
        {"X": POINTS[:, 0], "Y": POINTS[:, 1]}, 3, metric="geographic"
    ),
    "equal": lambda: ckmeans.kmeans(POINTS, 4, sizes="equal", fixed=[[0, 0]]),
    "at_least": lambda: ckmeans.kmeans(POINTS, 4, sizes=(13, None)),
    "demand": lambda: ckmeans.kmeans(POINTS, 4, capacity=(None, 46), demand=DEMAND),
    "medoids": lambda: ckmeans.kmedoids(POINTS, 4, fixed=[7]),
}

if __name__ == "__main__":
    for name, make in MODELS.items():
        make().save(Path(sys.argv[1], f"{name}.npz"))
