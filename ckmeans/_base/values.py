"""Categories as JSON text, for saved models. Nothing is pickled, so types must be known here."""

from __future__ import annotations

import datetime
import decimal
import importlib
import json
import sys
from collections.abc import Callable
from typing import Any

import numpy as np


def _pandas() -> Any:
    try:
        return importlib.import_module("pandas")
    except ImportError as error:
        raise ImportError(
            "this model has categories of pandas's types, such as intervals or periods; "
            "install pandas to load it"
        ) from error


def _interval(parts: list[Any]) -> Any:
    pandas, (left, right, closed) = _pandas(), parts
    if isinstance(left, datetime.datetime):
        left, right = pandas.Timestamp(left), pandas.Timestamp(right)
        if left.tz is not None:  # the ends of an interval must share their zone
            right = right.tz_convert(left.tz)
    elif isinstance(left, datetime.timedelta):
        left, right = pandas.Timedelta(left), pandas.Timedelta(right)
    return pandas.Interval(left, right, closed)


_FORMAT_2_READERS: dict[str, Callable[[Any], Any]] = {
    "bytes": bytes.fromhex,
    "datetime": datetime.datetime.fromisoformat,
    "date": datetime.date.fromisoformat,
    "time": datetime.time.fromisoformat,
    "timedelta": lambda parts: datetime.timedelta(*parts),
    "decimal": decimal.Decimal,
    "datetime64": np.datetime64,
    "tuple": tuple,
}
_FORMAT_3_READERS: dict[str, Callable[[Any], Any]] = {
    "timedelta64": lambda parts: np.timedelta64(*parts),
    "uuid": lambda text: importlib.import_module("uuid").UUID(text),
    "interval": _interval,
    "period": lambda parts: _pandas().Period(ordinal=parts[0], freq=parts[1]),
    "timestamp": lambda text: _pandas().Timestamp(text),
    "nanoseconds": lambda count: _pandas().Timedelta(count, "ns"),
}


def _is_a(value: Any, module: str, name: str) -> bool:
    """Whoever holds such a value has imported its module."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def _tagged(value: Any) -> Any:
    if value is None:  # a medoid's missing cell
        return None
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, bytes):
        return {"bytes": value.hex()}
    if isinstance(value, tuple):
        return {"tuple": list(map(_tagged, value))}
    if isinstance(value, np.timedelta64):
        return {"timedelta64": [int(value.astype(np.int64)), value.dtype.name[12:-1]]}
    if isinstance(value, np.integer | np.float16 | np.float32 | np.bool_):
        return value.item()
    if _is_a(value, "uuid", "UUID"):
        return {"uuid": str(value)}
    if _is_a(value, "pandas", "Interval"):
        return {"interval": [_tagged(value.left), _tagged(value.right), value.closed]}
    if _is_a(value, "pandas", "Period"):
        return {"period": [value.ordinal, value.freqstr]}
    # Python's own types stop at microseconds.
    if _is_a(value, "pandas", "Timestamp") and value.nanosecond:
        return {"timestamp": value.isoformat()}
    if _is_a(value, "pandas", "Timedelta") and value.nanoseconds:
        return {"nanoseconds": value.value}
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


def format_for(text: str) -> int:
    """The first format of saved models that has all of this text's tags."""
    tags: set[str] = set()
    json.loads(text, object_hook=tags.update)
    return 2 if tags <= set(_FORMAT_2_READERS) else 3


def _untagged(item: dict[str, Any]) -> Any:
    ((kind, value),) = item.items()
    return (_FORMAT_2_READERS | _FORMAT_3_READERS)[kind](value)


def from_text(text: str) -> Any:
    return json.loads(text, object_hook=_untagged)
