"""Times ckmeans on a cell of the grid, with paired seeds and with any of its numbers replaced."""

import os
import re
import time
import warnings
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from benchmarks import ladders
from benchmarks.harness import THREADS, timed
from benchmarks.ladders import Cell

SEEDS = 3
COLUMNS = ("breathing", "unfiltered", "annealing", "interchange", "relocating")
# Short fits are noisy in both time and sum, so they get more seeds.
LEAST_SECONDS, MOST_SEEDS = 0.4, 24


class Point(NamedTuple):
    """Means over the seeds, and the time of the slowest."""

    time: float
    inertia: float
    longest: float = 0


class Contender(NamedTuple):
    package: Any
    effort: float = 1
    tuning: tuple[tuple[str, float], ...] = ()
    method: str = "auto"


def tuned_numbers() -> dict[str, float]:
    """The name and value of each number that the core reads through ckm_tuned."""
    sources = sorted((Path(__file__).parent.parent / "src_c").glob("*/*.c"))
    calls = re.findall(
        r'ckm_tuned\(\s*"([\w.]+)",\s*([-\d.e]+)\)', "".join(path.read_text() for path in sources)
    )
    table = (sources[0].parent.parent / "search" / "tuning.h").read_text()
    for name, cells in re.findall(r"X\((\w+),([-\d.eANY, ]+)\)", table):
        named = zip(COLUMNS, cells.split(","), strict=True)
        calls += [
            (f"{own}.{name}", value)
            for own, value in named
            if value.strip() not in ("0", "ANY", "1e9")
        ]
    return {name: float(value) for name, value in calls}


def asked_tuning() -> list[tuple[str, float]]:
    """What the option --set replaces."""
    pairs = [pair.split("=") for pair in os.environ.get("SET", "").split(",") if pair]
    if unknown := {name for name, _ in pairs} - set(tuned_numbers()):
        raise SystemExit(f"--set: there is no number {min(unknown)!r} among {[*tuned_numbers()]}")
    return [(name, float(value)) for name, value in pairs]


def retune(package: Any, tuning: tuple[tuple[str, float], ...] = ()) -> None:
    """Replaces these numbers, and those of the option --set."""
    core = package._ckmeans
    if hasattr(core, "retune"):  # an earlier release cannot be retuned
        core.clear_tuning()
        for name, value in (*asked_tuning(), *tuning):
            assert core.retune(name.encode(), value) == 0, "build with pip install -e ."


def fit(contender: Contender, X: Any, k: int, seed: int) -> tuple[float, float]:
    retune(contender.package, contender.tuning)
    with warnings.catch_warnings(action="ignore"):
        start = time.perf_counter()
        found = contender.package.kmeans(
            X, k, effort=contender.effort, method=contender.method, seed=seed, n_threads=THREADS
        )
    return time.perf_counter() - start, found.inertia


def compare(cell: Cell, *contenders: Contender) -> list[Point]:
    """The contenders take turns, so that a noisy machine treats them alike."""
    X = ladders.rows(*cell[:3])
    runs: list[list[tuple[float, float]]] = [[] for _ in contenders]
    for seed in range(MOST_SEEDS):
        if seed >= SEEDS and sum(seconds for seconds, _ in runs[0]) >= LEAST_SECONDS:
            break
        for turn in range(len(contenders)):
            at = (seed + turn) % len(contenders)
            runs[at].append(fit(contenders[at], X, cell.k, seed))
    return [Point(*map(fmean, zip(*own, strict=True)), max(own)[0]) for own in runs]


def time_of_a_pass(package: Any, cell: Cell) -> float:
    """The time to label every row, and to measure its distance."""
    X = ladders.rows(*cell[:3])
    centers = package.initial_centers(X, cell.k, init="random", seed=0)
    return timed(lambda: package.assign(X, centers, n_threads=THREADS), 0.1, 3)[0]
