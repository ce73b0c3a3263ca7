"""Small tables: our default beside one start of scikit-learn, and beside its ten restarts."""

from functools import partial

import numpy as np

from benchmarks import data
from benchmarks.harness import duration, excess, heading, isolated, ratio, row, timed

SEEDS = 5


def measure(source: str, k: int, n_init: int) -> list[float]:
    """The mean time and sum of scikit-learn, or with no starts, of ckmeans."""
    from sklearn.cluster import KMeans

    import ckmeans

    def centers_of(seed: int) -> np.ndarray:
        if not n_init:
            return ckmeans.kmeans(X, k, seed=seed).centers
        return KMeans(k, n_init=n_init, random_state=seed).fit(X).cluster_centers_

    X = data.load(source)
    centers_of(0)
    runs = [timed(partial(centers_of, seed), 0.2) for seed in range(SEEDS)]
    return np.mean([(seconds, data.inertia(X, own)) for seconds, own in runs], axis=0).tolist()


def main() -> None:
    sets = {"Two squares": ("squares", 200), "digits": ("digits", 50), **data.sipu_sets()}
    heading("Small tables", "Set", "k", "Time", "Speed-up over one start", "Ten restarts' sum")
    for title, (source, k) in sets.items():
        ours, one, ten = (isolated(measure, source, k, n_init) for n_init in (0, 1, 10))
        row(title, k, duration(ours[0]), ratio(one[0] / ours[0]), excess(ten[1], ours[1]))
