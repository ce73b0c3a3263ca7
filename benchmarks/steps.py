"""Whether one more cluster, one more column or 1% more rows makes a step in time or in the sum."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from benchmarks import ladders, trials
from benchmarks.harness import duration, excess, heading, import_from, row
from benchmarks.ladders import Cell

# Where releases have had steps.
KNOWN = [
    (Cell("text", 59_000, 384, 255), "k"),
    (Cell("text", 5000, 128, 2047), "k"),
    (Cell("text", 30_000, 96, 8192), "k"),
    (Cell("text", 30_000, 95, 300), "d"),
    (Cell("text", 30_000, 31, 300), "d"),
    (Cell("text", 30_000, 19, 300), "d"),
    (Cell("text", 1020, 384, 64), "n"),
    (Cell("short", 7800, 5000, 1000), "n"),
]
# The strategy changes somewhere along k on each of these.
CROSSED = [
    ("towns", 100_000, 2),
    ("pixels", 270_000, 3),
    ("text", 59_000, 8),
    ("noise", 20_000, 32),
]


def neighbour(cell: Cell, axis: str) -> Cell:
    step = cell.n // 100 if axis == "n" else 1
    return cell._replace(**{axis: getattr(cell, axis) + step})


def last_that_breathes(package: Any, source: str, n: int, d: int) -> Cell:
    """Found from outside: there the default gives the same bits as with annealing turned off."""
    X, low, high = ladders.rows(source, n, d), 2, 2048
    both = [trials.Contender(package, 1, tuning) for tuning in ((), (("annealing", 0),))]
    while high - low > 1:
        middle = (low + high) // 2
        is_same = len({trials.fit(one, X, middle, 0)[1] for one in both}) == 1
        low, high = (middle, high) if is_same else (low, middle)
    return Cell(source, n, d, low)


def places(package: Any) -> Iterator[tuple[Cell, str]]:
    yield from ((cell, axis) for cell, axis in KNOWN if ladders.is_wanted(cell))
    for shape in CROSSED:
        if ladders.is_wanted(Cell(*shape, 64)):
            yield last_that_breathes(package, *shape), "k"


def main() -> None:
    package = import_from(None)
    heading(
        "Steps. Sums are compared after the trend of the next step is taken out",
        *("From", "One more in", "Time", "Ratio of times", "Step in the sum"),
    )
    for cell, axis in places(package):
        cells = [cell, neighbour(cell, axis), neighbour(neighbour(cell, axis), axis)]
        points = [trials.compare(one, trials.Contender(package))[0] for one in cells]
        step, trend = (after.inertia / before.inertia for before, after in pairwise(points))
        ratio = f"{points[1].time / points[0].time:.2f}"
        row(cell.title, axis, duration(points[0].time), ratio, excess(step, trend))
