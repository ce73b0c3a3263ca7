"""The map: our time and sum along ladders of shapes, beside the peers and an earlier release."""

import json
import os
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

from benchmarks import grid_picture, ladders, scale, trials
from benchmarks.harness import duration, excess, heading, import_from, isolated, row, timed
from benchmarks.ladders import Cell
from benchmarks.trials import Point

# A peer is left out of the cells whose pass takes more multiplications than this.
PEER_WORK = {"E-means": 1.1e11, "faiss": 3e10, "KMeans": 7e9}
# Sums that are closer than this count as equal.
TIE = 0.001


def run_peer(name: str, cells: list[Any]) -> list[list[float] | None]:
    """The time of a fit with its labelling, and its sum, as means over the seeds."""
    import ckmeans

    found: list[list[float] | None] = []
    for cell in map(Cell._make, cells):
        if ladders.pass_work(cell) > PEER_WORK[name] or (cell.is_sparse and name != "KMeans"):
            found.append(None)
            continue
        X, runs = ladders.rows(*cell[:3]), []
        scale.fit_and_label(name, X[:500], 4)
        while len(runs) < trials.SEEDS and sum(seconds for seconds, _ in runs) < 1.5:
            seconds, centers = timed(partial(scale.fit_and_label, name, X, cell.k, len(runs)), 0.05)
            runs.append((seconds, ckmeans.assign(X, centers)[1].sum()))
        found.append([fmean(column) for column in zip(*runs, strict=True)])
    return found


def beats(theirs: Point, ours: Point) -> bool:
    return theirs.time < ours.time and theirs.inertia < ours.inertia * (1 - TIE)


def is_worse(ours: Point, before: Point) -> bool:
    """A cell may take a tenth longer at an equal sum, or give up 0.3% to save a third."""
    time, inertia = ours.time / before.time, ours.inertia / before.inertia
    return not ((time <= 1.1 and inertia <= 1 + TIE) or (time <= 2 / 3 and inertia <= 1 + 3 * TIE))


def against(point: Point | None, ours: Point) -> str:
    if point is None:
        return "-"
    return f"{point.time / ours.time:.2f}x, {excess(point.inertia, ours.inertia)}"


def remarks(points: dict[str, Point], passes: float) -> str:
    ours = points["ckmeans"]
    found = [f"{name} wins" for name in PEER_WORK if name in points and beats(points[name], ours)]
    if "before" in points and is_worse(ours, points["before"]):
        found.append("worse than before")
    if passes > 10 and points["effort=0.1"].longest > ours.time / 2:
        found.append("effort saves little")
    return ", ".join(found)


def measure_ladder(cells: list[Cell], packages: dict[str, Any]) -> list[dict[str, Any]]:
    peers = {name: isolated(run_peer, name, cells) or [None] * len(cells) for name in PEER_WORK}
    records = []
    for at, cell in enumerate(cells):
        contenders = {name: trials.Contender(package) for name, package in packages.items()}
        contenders["effort=0.1"] = trials.Contender(packages["ckmeans"], effort=0.1)
        points = dict(zip(contenders, trials.compare(cell, *contenders.values()), strict=True))
        points |= {name: Point(*found[at]) for name, found in peers.items() if found[at]}
        ours = points["ckmeans"]
        passes = ours.time / trials.time_of_a_pass(packages["ckmeans"], cell)
        others = ("effort=0.1", *PEER_WORK, "before")
        row(
            *(cell.title, duration(ours.time), f"{passes:.0f}"),
            *(against(points.get(name), ours) for name in others),
            remarks(points, passes),
        )
        lost = any(beats(points[name], ours) for name in PEER_WORK if name in points)
        records.append({"cell": cell, "points": points, "is_lost": lost})
    return records


def main() -> None:
    packages = {}
    if "RELEASED" in os.environ:
        packages["before"] = import_from(os.environ["RELEASED"])
    packages["ckmeans"] = import_from(None)
    heading(
        "The grid. Beside our default, each has its time and its sum",
        *("Cell", "Time", "In passes", "`effort=0.1`", *PEER_WORK, "Before", "Remarks"),
    )
    records = {name: measure_ladder(cells, packages) for name, cells in ladders.wanted().items()}
    if path := os.environ.get("MAP"):
        Path(path).with_suffix(".json").write_text(json.dumps(records))
        grid_picture.draw(records, path)
