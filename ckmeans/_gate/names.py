"""Column names: what a fit remembers of them, and how a later table is matched to them."""

from __future__ import annotations

import re
from typing import Any

from ckmeans._gate.cells import is_instance
from ckmeans._gate.frames import Frame

Names = tuple[str, ...]


# Names of ids: those that leave no doubt, and those that the values must bear out.
SURE_ID = re.compile(r"(?i:(.*[_ .-])?(id|uid|uuid|guid)|id[_ .].*|unnamed: 0)|.*[a-z](Id|ID)")
LIKELY_ID = re.compile(
    r"(.*[_ .-])?(key|no|nr|number|idx)|(row[_ .]?)?index"
    r"|(?!.*(paid|oid|acid|bid|valid|lipid|solid|quid|fluid|grid|covid|humid|rapid)$).*[a-z]{3}id",
    re.IGNORECASE,
)


def is_named_as_id(name: str) -> bool:
    return bool(SURE_ID.fullmatch(name) or LIKELY_ID.fullmatch(name))


def id_error(name: Any) -> ValueError:
    return ValueError(
        f"column {name!r} of X is an id, so it says nothing of which rows are alike; drop it. To "
        "cluster it all the same, name it in `columns` or rename it"
    )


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
