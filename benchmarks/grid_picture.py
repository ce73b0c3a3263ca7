"""The picture of the grid: a line for each cell, with the others' times and sums beside ours."""

from typing import Any

_MARKS = {
    "effort=0.1": ("o", "#0072b2"),
    "E-means": ("^", "#009e73"),
    "faiss": ("s", "#e69f00"),
    "KMeans": ("D", "#cc79a7"),
}
_LOST = "#d55e00"


def draw(ladders: dict[str, list[dict[str, Any]]], path: str) -> None:
    from matplotlib import pyplot, ticker

    records = [record for ladder in ladders.values() for record in ladder]
    figure, (times, sums) = pyplot.subplots(
        1, 2, figsize=(10, 0.19 * len(records) + 1.2), sharey=True, layout="constrained"
    )
    for name, (marker, color) in _MARKS.items():
        pairs = {
            line: (record["points"][name], record["points"]["ckmeans"])
            for line, record in enumerate(records)
            if name in record["points"]
        }
        style = {"marker": marker, "color": color, "markersize": 4.5, "linestyle": ""}
        times.plot([a.time / b.time for a, b in pairs.values()], list(pairs), label=name, **style)
        sums.plot(
            [100 * (a.inertia / b.inertia - 1) for a, b in pairs.values()], list(pairs), **style
        )
    times.set(xscale="log", xlabel="time over that of our default", ylim=(len(records) - 0.5, -0.5))
    sums.set_xscale("symlog", linthresh=1)
    sums.set(xlabel="sum of squares above our default, %", xticks=[-1, -0.5, 0, 0.5, 1, 10, 100])
    times.set_yticks(range(len(records)), [record["cell"].title for record in records], size=8)
    for ax, ours in ((times, 1), (sums, 0)):
        ax.axvline(ours, color="black", linewidth=0.8)
        ax.xaxis.set_major_formatter(ticker.FormatStrFormatter("%g"))
        ax.grid(axis="x", alpha=0.3)
        first = 0
        for number, ladder in enumerate(ladders.values()):
            ax.axhspan(
                first - 0.5, first + len(ladder) - 0.5, color="0.5", alpha=number % 2 / 12, lw=0
            )
            first += len(ladder)
        for line in (line for line, record in enumerate(records) if record["is_lost"]):
            ax.axhspan(line - 0.5, line + 0.5, color=_LOST, alpha=0.25, lw=0)
    times.fill_between([], [], color=_LOST, alpha=0.25, label="a peer is both faster and lower")
    figure.legend(loc="outside upper center", ncols=5, frameon=False)
    figure.savefig(path, dpi=90)
