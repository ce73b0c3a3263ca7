"""The problems behind ckmeans_1d_dp_figures.json. Run this, with ckmeans-1d-dp, to remake it."""

import json
import warnings
from importlib.metadata import version
from pathlib import Path

import numpy as np


def problems():
    """Mixtures: continuous, rounded so that values repeat, and tiny, so that some stand alone."""
    random = np.random.RandomState(1)
    for case in range(90):
        n, parts = random.randint(12, 25 if case % 3 == 2 else 600), random.randint(1, 7)
        part = random.randint(parts, size=n)
        x = random.normal(random.uniform(0, 60, parts)[part], random.uniform(0.3, 2, parts)[part])
        yield np.sqrt(x.round() + 10) if case % 3 == 1 else x


if __name__ == "__main__":
    from ckmeans_1d_dp import ckmeans

    warnings.simplefilter("ignore")
    cases = []
    for x in problems():
        fit = ckmeans(x, (1, min(9, len(set(x)))))
        sizes = [np.bincount(labels).tolist() for labels in (fit.cluster, ckmeans(x, 3).cluster)]
        labels = ckmeans(x, 3, dissimilarity="L1").cluster
        cost = sum(np.abs(x[labels == c] - np.median(x[labels == c])).sum() for c in range(3))
        cases.append({"chosen_sizes": sizes[0], "sizes_for_3": sizes[1], "median_cost_for_3": cost})
    text = json.dumps({"made_by": f"ckmeans-1d-dp {version('ckmeans-1d-dp')}", "cases": cases})
    Path(__file__).with_suffix(".json").write_text(text + "\n")
