"""The README's picture of time against the sum of squares. Suites add their panels to it."""

from itertools import cycle
from typing import Any

Points = dict[Any, dict[str, float]]  # by a peer's name or an effort: its time and inertia

_panels: dict[str, Points] = {}
_BLUE = "#0072b2"
_COLORS = ("#e69f00", "#009e73", "#56b4e9", "#d55e00", "#cc79a7", "#555555", "#000000")
_MARKERS = "s^vDP<>Xp"


def add(title: str, points: Points) -> None:
    _panels[title] = points


def _draw_panel(ax: Any, title: str, points: Points, peers: list[str]) -> None:
    from matplotlib import ticker

    places = {
        name: (one["time"], 100 * (one["inertia"] / points[1]["inertia"] - 1))
        for name, one in points.items()
    }
    efforts = sorted(name for name in places if not isinstance(name, str))
    ours = zip(*(places[effort] for effort in efforts), strict=True)
    ax.plot(*ours, "o-", color=_BLUE, label="ckmeans, by effort")
    are_apart = not 1 / 1.5 < places[1][0] / places[0.1][0] < 1.5
    for effort in efforts if are_apart else ():
        ax.annotate(
            f"{effort:g}", places[effort], (5, 4), textcoords="offset points", color=_BLUE, size=9
        )
    for name, color, marker in zip(peers, cycle(_COLORS), cycle(_MARKERS)):
        ax.plot(*places.get(name, ([], [])), marker, color=color, markersize=8, label=name)
    ax.set(xscale="log", xlabel="seconds")
    ax.margins(0.08, 0.12)
    ax.set_title(title, size=10)
    ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter(ticker.FormatStrFormatter("%g"))
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    ax.grid(alpha=0.3)


def draw(path: str) -> None:
    from matplotlib import pyplot

    names = (name for points in _panels.values() for name in points)
    peers = list(dict.fromkeys(name for name in names if isinstance(name, str)))
    n_rows = -(-len(_panels) // 2)
    figure, axes = pyplot.subplots(
        n_rows, 2, figsize=(9, 3.2 * n_rows + 0.6), layout="constrained", squeeze=False
    )
    for ax, (title, points) in zip(axes.flat, _panels.items(), strict=False):
        _draw_panel(ax, title, points, peers)
    figure.supylabel("sum of squares above our default, %", size=10)
    entries = axes[0, 0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path, dpi=90)
