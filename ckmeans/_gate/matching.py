"""The one rule by which a value is matched to a column's categories.

A value is the category that it equals. Failing that, it is the one that means the same in another
type: 10115 and "10115" match, and so do a date, its midnight and its ISO text. Two texts match only
if they are equal, so "01" and "1" stay apart. Before that, `respell` makes one text of those that
differ only in letter case or surrounding spaces.
"""

from __future__ import annotations

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans._base.errors import warn
from ckmeans._gate.factors import Factors, is_missing
from ckmeans._gate.names import SURE_ID, id_error, is_named_as_id
from ckmeans._gate.spelling import hidden_kind, is_number, kind_of, meaning

# The meanings of the values that a fit saw in a column, or None if they are not known.
Seen = frozenset[str] | None

_MOST_REMEMBERED = 10_000  # values of a column
# A column looks like an id if it has at least this many values, and this share of them differ.
_ID_ROWS, _ID_SHARE = 20, 0.9
_MOST_CODES = 10  # fewer values than this that look like numbers or dates may be true categories
_CODE_LETTERS = 2  # in so few letters, as in the genotypes "Aa" and "aa", case may have a meaning


def in_order(values: Iterable[Any]) -> list[Any]:
    """An order that does not depend on that of the rows, whatever the types."""

    def key(value: Any) -> tuple[str, Any]:
        if isinstance(value, numbers.Real):
            return "", value
        return type(value).__name__, value if isinstance(value, str | bytes) else str(value)

    return sorted(values, key=key)


def categories_of(distinct: list[Any]) -> list[Any]:
    """A column's categories. Of values that match, one stands for all, and is not text."""
    present = in_order(value for value in dict.fromkeys(distinct) if not is_missing(value))
    if len(set(map(type, present))) < 2:
        return present
    firsts = {meaning(value): value for value in reversed(present) if not isinstance(value, str)}
    return [value for value in present if firsts.get(meaning(value), value) is value]


def counts_of(found: Factors) -> NDArray[np.intp]:
    return np.bincount(found[0].astype(np.intp) + 1, minlength=len(found[1]) + 1)[1:]


def _folded(text: str) -> str:
    text = text.strip()
    return text.casefold() if len(text) > _CODE_LETTERS else text


def respell(found: Factors, known: list[Any]) -> Factors:
    """Gives each text the spelling of the category that it is, or else its commonest one."""
    places, distinct = found
    usual = {_folded(value): value for value in known if isinstance(value, str)}
    keys = {at: _folded(value) for at, value in enumerate(distinct) if isinstance(value, str)}
    if len(set(keys.values())) < len(keys):
        counts = counts_of(found)
        for at in sorted(keys, key=lambda at: (-counts[at], len(distinct[at]), distinct[at])):
            usual.setdefault(keys[at], distinct[at])
    return places, [
        usual.get(keys[at], own) if at in keys else own for at, own in enumerate(distinct)
    ]


def gist(value: Any) -> str:
    return meaning(_folded(value) if isinstance(value, str) else value)


def remember(categories: list[Any]) -> Seen:
    return frozenset(map(gist, categories)) if len(categories) <= _MOST_REMEMBERED else None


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
    distinct = found[1]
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
    counts = counts_of(found)
    new = [at for at, own in meanings.items() if seen.isdisjoint((own, gist(distinct[at])))]
    if 2 * step * counts[new].sum() > counts[np.array(codes) > 0].sum():
        warn(
            f"most values in {column} were not in the fit, such as {distinct[new[0]]!r}, so they "
            "match no centre; check that they are spelled as they were then"
        )


def names_rows(found: Factors, least_rows: int = _ID_ROWS) -> bool:
    """Whether nearly every row has a value of its own."""
    n_cells = int(np.count_nonzero(found[0] >= 0))
    return n_cells >= least_rows and len(found[1]) >= _ID_SHARE * n_cells


def check_spellings(label: Any, values: list[Any]) -> None:
    """For respelled values, of which only short codes can still differ in case alone."""
    firsts: dict[str, str] = {}
    for text in (value for value in values if isinstance(value, str)):
        if (first := firsts.setdefault(text.strip().casefold(), text)) != text:
            raise ValueError(
                f"column {label!r} has the codes {first!r} and {text!r}, which may be one category "
                "or two; spell them alike, or give the column a categorical type to keep them apart"
            )


def check_not_hidden(label: Any, found: Factors, values: list[Any]) -> None:
    """For a column that counts as a category only because it is text."""
    if (kind := hidden_kind(values)) is None:
        return
    cause = f"its {kind} are text"
    is_odd = np.array([not (is_missing(own) or is_number(own)) for own in found[1]] + [False])
    if kind == "numbers" and is_odd.any():
        row = int(is_odd[found[0]].argmax())
        cause = f"{found[1][found[0][row]]!r} in row {row} is not a number"
    message = (
        f"column {label!r} counts as a category, because {cause}; convert the column to numbers. "
        "If it is one, name it in `categorical` or give it a categorical type"
    )
    if len(values) >= _MOST_CODES:
        raise ValueError(message)
    if kind == "numbers" and is_odd.any():
        warn(message)


def check_not_an_id(label: Any, found: Factors) -> None:
    if names_rows(found, 3 if SURE_ID.fullmatch(str(label)) else _ID_ROWS):
        if is_named_as_id(str(label)):
            raise id_error(label)
        warn(
            f"column {label!r} has {len(found[1])} distinct values in {len(found[0])} rows, as an "
            "id would, so it says little about which rows are alike; drop it"
        )
