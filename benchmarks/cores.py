"""An estimate of the gain from many cores, made without them.

Every parallel loop runs its tasks one by one, times them, and deals them to imagined workers. That
shows the serial share and uneven tasks. It leaves out the limits of memory bandwidth.
"""

import os
import time

from benchmarks import data, scale
from benchmarks.harness import duration, heading, isolated, ratio, row

CORES = (2, 16, 64)


def estimate(source: str, k: int) -> list[tuple[float, float]]:
    import ckmeans
    from ckmeans import _ckmeans

    X, found = data.load(f"large:{source}"), []
    for cores in CORES:
        _ckmeans.imagine_threads(True)
        start = time.perf_counter()
        ckmeans.kmeans(X, k, seed=0, n_threads=cores)
        seconds = time.perf_counter() - start
        found.append((seconds, seconds - _ckmeans.imagine_threads(False)))
    return found


def main() -> None:
    heading("Estimated speed-up", "Workload", "One core", *(f"{n} cores" for n in CORES))
    for title, (source, k) in scale.WORKLOADS.items():
        if source != "embeddings" or "EMBEDDINGS" in os.environ:
            found = isolated(estimate, source, k)
            alone = min(seconds for seconds, _ in found)
            row(title, duration(alone), *(ratio(alone / shared) for _, shared in found))
