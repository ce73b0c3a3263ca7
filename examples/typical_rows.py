"""Four real penguins that stand for all, from a table of numbers, categories and gaps."""

from pathlib import Path

import pandas as pd

import ckmeans

birds = pd.read_csv(Path(__file__).with_name("penguins.csv"))
fit = ckmeans.kmedoids(birds.drop(columns=["species", "year"]), 4, metric="gower", seed=0)
print(fit)
print(birds.iloc[fit.medoids].assign(stands_for=fit.sizes).to_string())
