"""An analyst's three questions: how many clusters, how firm they are, and what they are."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import data
from benchmarks.harness import duration, heading, isolated, ratio, row, timed

SEEDS = 3
CLUSTERBOOT = """
rows <- as.matrix(read.table("{path}")); library(fpc)
seconds <- system.time(found <- clusterboot(rows, B = 100, clustermethod = kmeansCBI, k = {k},
    runs = {runs}, multipleboot = TRUE, seed = 1, count = FALSE))[3]
cat(seconds, mean(found$bootmean))
"""


def labelled_sets() -> list[Path]:
    folders = (os.environ[name] for name in ("LABELLED", "SIPU") if name in os.environ)
    return [path for folder in folders for path in sorted(Path(folder).glob("*.data.gz"))]


def classes_of(path: Path) -> np.ndarray:
    return np.loadtxt(str(path).replace(".data.gz", ".labels0.gz"))


def choose(path: str) -> tuple[list[int], float, float]:
    """The choices, their agreement as a share of that at the best k, and the time in fits."""
    from sklearn.metrics import adjusted_rand_score

    import ckmeans

    X, classes = np.loadtxt(path), classes_of(Path(path))
    true_k = len(set(classes))
    ks = range(max(true_k - 12, 2), true_k + 13)
    best = max(adjusted_rand_score(classes, ckmeans.kmeans(X, k, seed=0).labels) for k in ks)
    runs = [timed(lambda s=s: ckmeans.choose_k(X, "auto", seed=s), 0.2) for s in range(SEEDS)]
    scores = [min(adjusted_rand_score(classes, one.best.labels) / best, 1) for _, one in runs]
    one_fit = timed(lambda: ckmeans.kmeans(X, true_k, seed=0), 0.2)[0]
    seconds = np.mean([seconds for seconds, _ in runs])
    return [one.k for _, one in runs], float(np.mean(scores)), float(seconds / one_fit)


def resample(source: str, k: int) -> tuple[float, float]:
    import ckmeans

    X = data.load(source)
    fit = ckmeans.kmeans(X, k, seed=0)
    seconds, scores = timed(lambda: ckmeans.stability(X, fit, seed=0))
    return seconds, float(scores.mean())


def resample_in_r(source: str, k: int, runs: int) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(path := Path(folder, "rows.txt"), data.load(source))
        script = CLUSTERBOOT.format(path=path, k=k, runs=runs)
        done = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True, check=True)
    return [float(text) for text in done.stdout.split()]


def describe(d: int, k: int) -> tuple[float, float]:
    import ckmeans

    X = data.load(f"blobs:1000000:{d}:float64")
    fitting, fit = timed(lambda: ckmeans.kmeans(X, k, seed=0))
    return fitting, timed(lambda: ckmeans.summary(X, fit))[0]


def main() -> None:
    heading('`choose_k(X, "auto")`', "Set", "Classes", "Chosen", "Score", "Time, in fits")
    scores = []
    for path in labelled_sets():
        ks, score, fits = isolated(choose, str(path))
        scores.append(score)
        row(path.name.split(".")[0], len(set(classes_of(path))), ks, f"{score:.2f}", f"{fits:.0f}")
    if scores:
        row("Mean", "", "", f"{np.mean(scores):.3f}", "")
    heading("100 resamples: time, and mean score", "Rows", "ckmeans", "fpc, 1 start", "10 starts")
    sets = [("blobs:1000:4:float64", 8), ("digits", 10)] + [("sipu:s4", 15)] * (
        "SIPU" in os.environ
    )
    for source, k in sets if shutil.which("Rscript") else ():
        ours, score = isolated(resample, source, k)
        theirs = (resample_in_r(source, k, runs) for runs in (1, 10))
        cells = (f"{duration(time)} ({ratio(time / ours)}), {mean:.2f}" for time, mean in theirs)
        row(f"{source}, k = {k}", f"{duration(ours)}, {score:.2f}", *cells)
    heading("A million rows", "Columns, k", "The fit", "`summary`")
    for d, k in ((2, 3), (16, 10)):
        row(f"{d}, {k}", *map(duration, isolated(describe, d, k)))
