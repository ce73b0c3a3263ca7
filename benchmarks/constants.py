"""Questions each number that steers the search, by halving and by doubling it."""

from benchmarks import mechanisms, trials


def main() -> None:
    numbers = [pair for pair in trials.tuned_numbers().items() if "." in pair[0] or pair[1] != 1]
    changes = [(name, value * factor) for name, value in numbers for factor in (0.5, 2)]
    mechanisms.question("The sum with each number changed", changes)
