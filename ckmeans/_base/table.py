"""One table, as text for terminals and as HTML for notebooks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

ELLIPSIS = -1
NOTEBOOK_COLUMNS = 60  # a notebook scrolls, where a terminal wraps


def shown(count: int, limit: int) -> list[int]:
    """The positions to show of `count`, with ELLIPSIS for the middle if there are too many."""
    if count <= limit:
        return list(range(count))
    return [*range(limit - limit // 3 - 1), ELLIPSIS, *range(count - limit // 3, count)]


def numbers(values: Sequence[float]) -> list[str]:
    """Format with six digits, or with as many more as it takes to tell the values apart."""
    for digits in range(6, 18):
        texts = ["-" if value != value else f"{value:.{digits}g}" for value in values]
        finite = [value for value in values if value == value]
        if (
            not finite
            or min(finite) == max(finite)
            or f"{min(finite):.{digits - 2}g}" != f"{max(finite):.{digits - 2}g}"
        ):
            break
    return texts


def rounded(values: Sequence[float]) -> list[str]:
    """Format for reading: with the same decimals, as many as give their spread three digits."""
    finite = [value for value in values if math.isfinite(value)]
    spread = (max(finite) - min(finite) or abs(finite[0])) if finite else 0
    if not 1e-4 <= spread < 1e12:
        return numbers(values)
    decimals = max(2 - math.floor(math.log10(spread)), 0)
    if max(map(abs, finite)) > 1e3 * spread:  # the differences hardly matter, so one digit will do
        decimals = max(decimals - 2, 0)
    return ["-" if value != value else f"{value:z.{decimals}f}" for value in values]


def shortened(value: Any, longest: int) -> str:
    """A value on one line of at most so many characters."""
    text = "-" if value is None else " ".join(str(value).split())
    return text if len(text) <= longest else text[: longest - 3] + "..."


def texts(values: Any) -> list[str]:
    """Format an array of any type."""
    return (
        numbers(values.tolist())
        if values.dtype.kind == "f"
        else ["-" if value is None else str(value) for value in values]
    )


def amounts(values: Any) -> list[str]:
    """Loads, such as people or tonnes: to six digits, but never in powers of ten if large."""
    return [f"{own:.0f}" if 1e5 <= own < 1e15 else f"{own:.6g}" for own in values]


@dataclass
class Table:
    title: str
    columns: list[tuple[str, list[str]]]
    notes: list[str]

    def _rows(self) -> list[tuple[str, ...]]:
        return list(zip(*([name, *cells] for name, cells in self.columns), strict=True))

    def text(self) -> str:
        widths = [max(map(len, [name, *cells])) for name, cells in self.columns]
        lines = ["  ".join(map(str.rjust, row, widths)).rstrip() for row in self._rows()]
        return "\n".join([self.title, *lines, *self.notes])

    def html(self) -> str:
        from html import escape

        def line(tag: str, cells: tuple[str, ...]) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        head, *body = self._rows()
        return (
            f"<div><p><strong>{escape(self.title)}</strong></p>"
            f"<table><thead>{line('th', head)}</thead>"
            f"<tbody>{''.join(line('td', row) for row in body)}</tbody></table>"
            f"{''.join(f'<p>{escape(note)}</p>' for note in self.notes)}</div>"
        )


def with_gap(cells: list[str], positions: list[int]) -> list[str]:
    """Put back the gap that was left out of the cells for `positions`."""
    if ELLIPSIS not in positions:
        return cells
    at = positions.index(ELLIPSIS)
    return [*cells[:at], "...", *cells[at:]]
