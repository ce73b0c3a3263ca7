"""Categories as JSON text, for saved models. Nothing is pickled, so types must be plain."""

from __future__ import annotations

import datetime
import decimal
import json
from collections.abc import Callable
from typing import Any

import numpy as np

_READERS: dict[str, Callable[[Any], Any]] = {
    "bytes": bytes.fromhex,
    "datetime": datetime.datetime.fromisoformat,
    "date": datetime.date.fromisoformat,
    "time": datetime.time.fromisoformat,
    "timedelta": lambda parts: datetime.timedelta(*parts),
    "decimal": decimal.Decimal,
    "datetime64": np.datetime64,
    "tuple": tuple,
}


def _tagged(value: Any) -> Any:
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, bytes):
        return {"bytes": value.hex()}
    if isinstance(value, tuple):
        return {"tuple": list(map(_tagged, value))}
    if isinstance(value, datetime.timedelta):
        return {"timedelta": [value.days, value.seconds, value.microseconds]}
    for kind in (datetime.datetime, datetime.date, datetime.time):
        if isinstance(value, kind):
            return {kind.__name__: value.isoformat()}
    if isinstance(value, decimal.Decimal | np.datetime64):
        return {type(value).__name__.lower(): str(value)}
    raise TypeError(
        f"the category {value!r} has type {type(value).__name__}, which cannot be saved; "
        "convert its column to text before the fit"
    )


def to_text(rows: list[list[Any]]) -> str:
    return json.dumps([list(map(_tagged, row)) for row in rows])


def _untagged(item: dict[str, Any]) -> Any:
    ((kind, value),) = item.items()
    return _READERS[kind](value)


def from_text(text: str) -> Any:
    return json.loads(text, object_hook=_untagged)
