"""Clusters a made-up table of numbers, categories and gaps."""

import numpy as np
import pandas as pd

import ckmeans

random = np.random.default_rng(0)
kind = random.choice(3, 900, p=[0.5, 0.3, 0.2])


def mostly(*values: object) -> np.ndarray:
    """Each kind of customer has its own value four times in five."""
    return np.array(values)[np.where(random.random(900) < 0.8, kind, random.integers(3, size=900))]


table = pd.DataFrame(
    {
        "age": random.normal(np.array([26, 44, 67])[kind], 6).round(),
        "spend": random.normal(np.array([300, 1400, 700])[kind], 150).round(),
        "channel": mostly("app", "web", "shop"),
        "plan": mostly("free", "family", "basic"),
        "newsletter": mostly(False, True, True),
    }
)
table.loc[random.random(900) < 0.1, ["spend", "plan"]] = None

fit = ckmeans.kprototypes(table, 3, standardize=True, seed=0)
print(fit)
ckmeans.plot.profiles(fit, table).figure.savefig("customers.png")
