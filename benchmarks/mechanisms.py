"""What each mechanism of the search buys: the sum without it, when it has the same time.

A way to skip distances changes no sum, so it is judged by the time without it.
"""

import math
from typing import Any

from benchmarks import ladders, trials
from benchmarks.harness import heading, import_from, row
from benchmarks.ladders import Cell
from benchmarks.trials import Contender

CELLS = [
    Cell("text", 60_000, 384, 64),
    Cell("text", 20_000, 384, 1000),
    Cell("text", 5000, 128, 2048),
    Cell("patches", 100_000, 16, 1000),
    Cell("towns", 100_000, 2, 100),
    Cell("towns", 100_000, 2, 4000),
    Cell("towns", 1000, 2, 100),
    Cell("ratings", 20_000, 3, 30),
]
SHORTCUTS = (
    "bounds",
    "separations",
    "byte_bounds",
    "groups",
    "projection",
    "boxes",
    "margins",
    "int16s",
)
LLOYD_CELLS = [Cell("patches", 100_000, 16, 256), Cell("fashion", 20_000, 784, 255)]
MOST_EFFORT = 2.9  # from 3 a population would start


def at_equal_time(package: Any, cell: Cell, name: str, value: float) -> tuple[float, float]:
    """The ratios of the time and of the sum, with one number replaced.

    The effort is first scaled towards the default's time. Budgets are only a part of the time, so
    the first ratio says how near that came.
    """
    usual, changed = Contender(package), Contender(package, 1, ((name, value),))
    before, after = trials.compare(cell, usual, changed)
    if after.inertia != before.inertia and abs(math.log(after.time / before.time)) > 0.15:
        effort = min((before.time / after.time) ** 1.5, MOST_EFFORT)
        before, after = trials.compare(cell, usual, changed._replace(effort=effort))
    return after.time / before.time, after.inertia / before.inertia


def question(title: str, changes: list[tuple[str, float]]) -> None:
    package, cells = import_from(None), list(filter(ladders.is_wanted, CELLS))
    heading(title, "Number", *(cell.title for cell in cells))
    for name, value in changes:
        found = [at_equal_time(package, cell, name, value) for cell in cells]
        row(f"{name} = {value:g}", *(f"{rise - 1:+.2%} in {time:.1f}x" for time, rise in found))


def time_shortcuts() -> None:
    package = import_from(None)
    heading("The time without each way to skip a distance", "Cell", *SHORTCUTS)
    grid = [(cell, "auto") for cells in ladders.wanted().values() for cell in cells]
    for cell, method in grid + [(cell, "lloyd") for cell in filter(ladders.is_wanted, LLOYD_CELLS)]:
        changes = [(), *(((name, 0),) for name in SHORTCUTS)]
        usual, *others = trials.compare(
            cell, *(Contender(package, 1, own, method) for own in changes)
        )
        row(f"{cell.title}, {method}", *(f"{one.time / usual.time:.2f}x" for one in others))


def main() -> None:
    time_shortcuts()
    numbers = trials.tuned_numbers().items()
    switches = [name for name, value in numbers if "." not in name and value == 1]
    question(
        "The sum without each mechanism", [(name, 0) for name in switches if name not in SHORTCUTS]
    )
