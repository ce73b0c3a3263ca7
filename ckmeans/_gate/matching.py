"""The one rule by which a value is matched to a column's categories.

A value is the category that it equals. Failing that, it is the one that means the same in another
type: 10115 and "10115" match, and so do a date, its midnight and its ISO text. Two texts match only
if they are equal, so "01" and "1" stay apart.
"""

from __future__ import annotations

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans._base.errors import warn
from ckmeans._gate.factors import Factors, is_missing
from ckmeans._gate.spelling import are_mostly_numbers, is_number, kind_of, meaning

# The meanings of the values that a fit saw in a column, or None if they are not known.
Seen = frozenset[str] | None

_MOST_REMEMBERED = 10_000  # values of a column
# A column looks like an id if it has at least this many values, and this share of them differ.
_ID_ROWS, _ID_SHARE = 20, 0.9


def in_order(values: Iterable[Any]) -> list[Any]:
    """An order that does not depend on that of the rows, whatever the types."""

    def key(value: Any) -> tuple[str, Any]:
        if isinstance(value, numbers.Real):
            return "", value
        return type(value).__name__, value if isinstance(value, str | bytes) else str(value)

    return sorted(values, key=key)


def categories_of(distinct: list[Any]) -> list[Any]:
    """A column's categories. Of values that match, one stands for all, and is not text."""
    present = in_order(value for value in distinct if not is_missing(value))
    if len(set(map(type, present))) < 2:
        return present
    firsts = {meaning(value): value for value in reversed(present) if not isinstance(value, str)}
    return [value for value in present if firsts.get(meaning(value), value) is value]


def remember(categories: list[Any]) -> Seen:
    return frozenset(map(meaning, categories)) if len(categories) <= _MOST_REMEMBERED else None


def match(distinct: list[Any], known: list[Any], column: str) -> list[int]:
    """A code for each value: 0 if it is missing, its category's from 1, or the one past theirs."""
    code_of, unknown = {value: code for code, value in enumerate(known, 1)}, len(known) + 1
    codes = [0 if is_missing(value) else code_of.get(value, unknown) for value in distinct]
    if unknown not in codes:
        return codes
    by_meaning: dict[str, list[Any]] = {}
    for value in known:
        by_meaning.setdefault(meaning(value), []).append(value)
    are_texts = all(isinstance(value, str) for value in known)
    for at, value in enumerate(distinct):
        is_text = isinstance(value, str)
        if codes[at] != unknown or (is_text and are_texts):
            continue
        alike = [
            one
            for one in by_meaning.get(meaning(value), ())
            if not (is_text and isinstance(one, str))
        ]
        if len(alike) > 1:
            raise ValueError(
                f"{column} has {value!r}, which could be the category {alike[0]!r} or "
                f"{alike[1]!r}; read that column as text"
            )
        if alike:
            codes[at] = code_of[alike[0]]
    return codes


def _type_name(value: Any) -> str:
    return "text" if isinstance(value, str) else type(value).__name__


def check_against_fit(
    found: Factors, codes: list[int], known: list[Any], seen: Seen, column: str
) -> None:
    """Refuses a column of another kind than the fit's, and warns if most of its cells are new."""
    places, distinct = found
    strange = [at for at, code in enumerate(codes) if code > len(known)]
    if not strange or not known:
        return
    # In a column with very many values, a sample of them speaks for all.
    step = len(strange) // _MOST_REMEMBERED + 1
    meanings = {at: meaning(distinct[at]) for at in strange[::step]}
    first = distinct[strange[0]]
    if not any(0 < code <= len(known) for code in codes):
        kinds = set(map(kind_of, seen or map(meaning, known)))
        is_same_type = _type_name(first) in set(map(_type_name, known))
        if not is_same_type and kinds.isdisjoint(map(kind_of, meanings.values())):
            raise TypeError(
                f"{column} holds {_type_name(first)} ({first!r}), but the fit had "
                f"{_type_name(known[0])} ({known[0]!r}), so no value can match; convert the column"
            )
    if seen is None:
        return
    counts = np.bincount(places.astype(np.intp) + 1, minlength=len(distinct) + 1)[1:]
    new = [at for at, meant in meanings.items() if meant not in seen]
    if 2 * step * counts[new].sum() > counts[np.array(codes) > 0].sum():
        warn(
            f"most values in {column} were not in the fit, such as {distinct[new[0]]!r}, so they "
            "match no centre; check that they are spelled as they were then"
        )


def warn_of_doubts(label: Any, found: Factors, values: list[Any], was_guessed: bool) -> None:
    """Warns of a column that probably should not be a category as it stands."""
    places, distinct = found
    if was_guessed and are_mostly_numbers(values):
        is_odd: NDArray[np.bool_] = np.array(
            [not (is_missing(value) or is_number(value)) for value in distinct] + [False]
        )
        row = int(is_odd[places].argmax())
        warn(
            f"column {label!r} counts as a category, because {distinct[places[row]]!r} in row "
            f"{row} is not a number; convert the column to numbers, or name it in `categorical`"
        )
        return
    n_cells = int(np.count_nonzero(places >= 0)) if len(values) >= _ID_SHARE * _ID_ROWS else 0
    if n_cells >= _ID_ROWS and len(values) >= _ID_SHARE * n_cells:
        warn(
            f"column {label!r} has {len(values)} distinct values in {n_cells} rows, as an id "
            "would, so it says little about which rows are alike; drop it"
        )
    spellings: dict[str, str] = {}
    for text in (value for value in values if isinstance(value, str)):
        if (first := spellings.setdefault(text.strip().casefold(), text)) != text:
            warn(
                f"column {label!r} has categories that differ only in letter case or surrounding "
                f"spaces, such as {first!r} and {text!r}; they count as different"
            )
            return
