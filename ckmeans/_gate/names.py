"""Column names: what a fit remembers of them, and how a later table is matched to them."""

from __future__ import annotations

import re
from typing import Any

from ckmeans._base.errors import warn
from ckmeans._gate.frames import Frame, is_instance

Names = tuple[str, ...]


def numbering(d: int) -> Names:
    """The names of columns that are only numbered, as those of a new pandas frame are."""
    return tuple(map(str, range(d)))


def is_numbered(frame: Frame) -> bool:
    numbers = list(range(len(frame.labels)))
    return all(not isinstance(label, str) for label in frame.labels) and frame.labels == numbers


def names_of(frame: Frame) -> Names | None:
    """None if the columns are only numbered, or are one without a name."""
    return (
        None
        if frame.labels in ([None], [""]) or is_numbered(frame)
        else tuple(map(str, frame.labels))
    )


def positions_in(frame: Frame, wanted: Names | None, argument: str) -> list[int]:
    """Where the wanted columns are. Without names on both sides, columns go by their order."""
    labels, everything = tuple(map(str, frame.labels)), list(range(len(frame.labels)))
    if wanted is None or labels == wanted:
        return everything
    places = {label: position for position, label in enumerate(labels)}
    sources = []  # "name[3]" is a coordinate of the vectors in the column "name"
    for name in wanted:
        vector = None if name in places else re.fullmatch(r"(.*)\[(\d+)\]", name)
        if vector is None or vector[1] not in places:
            sources.append(name)
        elif vector[2] == "0":
            sources.append(vector[1])
    if missing := [name for name in sources if name not in places]:
        if names_of(frame) is None or wanted == numbering(len(wanted)):
            return everything
        if frame.is_series and len(wanted) > 1:
            return everything  # it may hold vectors
        raise ValueError(f"{argument} has no column named {', '.join(map(repr, missing))}")
    if len(places) < len(labels) or len(set(sources)) < len(sources):
        for name in sources:
            if labels.count(name) > 1 or sources.count(name) > 1:
                raise ValueError(
                    f"{argument} cannot be matched by name: the column name {name!r} is repeated"
                )
    return [places[name] for name in sources]


def as_one_row(X: Any, wanted: Names | None) -> Any:
    """A pandas Series whose index has the wanted names is a row. Anything else is left as it is."""
    if wanted is None or not is_instance(X, "pandas", "Series") or (str(X.name),) == wanted:
        return X
    if wanted == numbering(len(wanted)) and (len(wanted) == 1 or len(X) != len(wanted)):
        return X
    if len(wanted) == 1 and X.index.dtype.kind != "O":
        return X
    return X.to_frame().T if set(wanted) <= set(map(str, X.index)) else X


def check_row_order(X: Any, values: Any, argument: str) -> None:
    """Warns if pandas would pair these per-row values with other rows than their order does."""
    if not (
        is_instance(values, "pandas", "Series") and is_instance(X, "pandas", "DataFrame", "Series")
    ):
        return
    ours, theirs = X.index, values.index
    if len(ours) != len(theirs) or ours.equals(theirs) or not theirs.isin(ours).all():
        return
    at = next(i for i, (a, b) in enumerate(zip(ours, theirs, strict=True)) if a != b)
    warn(
        f"the index of {argument} is in another order than that of X: position {at} has "
        f"{theirs[at]!r}, not {ours[at]!r}. They are paired by position; to pair them by index, "
        f"pass {argument}.reindex(X.index)"
    )
