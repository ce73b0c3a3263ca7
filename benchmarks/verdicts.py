"""How often `choose_k(X, "auto")` is right on analysts' tables, and on public sets with labels."""

import os
import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.harness import heading, row, timed

TABLES = 330


def show_made() -> None:
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    import analysts

    import ckmeans

    tally: Counter[tuple[str, str]] = Counter()
    for seed in range(TABLES):
        for planted in (False, True):
            X, options, k, kind = analysts.table(seed, planted)
            seconds, choice = timed(
                lambda X=X, options=options: ckmeans.choose_k(X, "auto", seed=0, **options), 0, 1
            )
            fit = ckmeans.kprototypes if "categorical" in options else ckmeans.kmeans
            is_slow = (
                seconds > 0.5
                and seconds
                > 60
                * timed(
                    lambda X=X, options=options, fit=fit, k=k: fit(X, max(k, 5), **options), 0, 1
                )[0]
            )
            for name in (kind, "all"):
                tally[name, "tables"] += planted
                tally[name, "found" if planted else "one"] += choice.k == k
                tally[name, "clear"] += not planted and choice.evidence == "clear"
                tally[name, "slow"] += is_slow / 2
    heading(
        "Made tables",
        "Kind",
        "No groups: k = 1",
        "No groups: clear",
        "Groups: their number",
        "Over 0.5 s and 60 fits",
    )
    for name in (*analysts.KINDS, "all"):
        row(
            name,
            *(
                f"{tally[name, what] / tally[name, 'tables']:.1%}"
                for what in ("one", "clear", "found", "slow")
            ),
        )


def show_labelled() -> None:
    from sklearn.metrics import adjusted_rand_score

    import ckmeans

    heading("Labelled sets", "Set", "Classes", "k", "Evidence", "Rand index over the best k's")
    folders = [Path(os.environ[name]) for name in ("SIPU", "LABELLED") if name in os.environ]
    scores = []
    for path in sorted(path for folder in folders for path in folder.glob("*.labels0.gz")):
        X, truth = np.loadtxt(str(path).replace("labels0", "data")), np.loadtxt(path)
        choice, classes = ckmeans.choose_k(X, "auto", seed=0), len(set(truth))
        ks = {choice.k, *range(max(classes - 3, 2), classes + 4)}
        indices = {k: adjusted_rand_score(truth, ckmeans.kmeans(X, k, seed=0).labels) for k in ks}
        scores.append(indices[choice.k] / max(indices.values()))
        row(
            path.name.split(".")[0],
            str(classes),
            str(choice.k),
            choice.evidence,
            f"{scores[-1]:.2f}",
        )
    if scores:
        row("mean", "", "", "", f"{np.mean(scores):.2f}")


def main() -> None:
    with warnings.catch_warnings(action="ignore"):
        show_labelled()
        show_made()
