"""What a cell stands for, however a file or a library has spelled it."""

from __future__ import annotations

import contextlib
import datetime
import decimal
import math
import numbers
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

_INTEGER = re.compile(r"[-+]?[0-9]{1,400}")
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
# As people write numbers: with a currency, groups of digits, a decimal comma or a percent sign.
_WRITTEN_NUMBER = re.compile(
    r"[-+]?[$€£¥]? ?(\d{1,3}([,.' \u00a0]\d{3})+([.,]\d+)?|\d+([.,]\d+)?) ?[%$€£]?"
)
_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d.*)?")
_WRITTEN_DATE = re.compile(
    r"(\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\d\d?[-/.](\d\d){1,2}"
    r"|(\d\d?[ -][A-Za-z]{3,9}[ -]|[A-Za-z]{3,9} \d\d?,? )\d{4})([T ]\d\d?:\d\d.*)?"
)
_TIME = re.compile(r"\d\d:\d\d(:\d\d(\.\d+)?)?")
_TRUTHS = {"true": 1, "false": 0}
_GLANCE = 1000  # cells


def _read_text(text: str) -> Any:
    if _INTEGER.fullmatch(text):
        return int(text)
    if _NUMBER.fullmatch(text):
        return float(text)
    with contextlib.suppress(ValueError):
        if _DATE.fullmatch(text):
            return datetime.datetime.fromisoformat(text)
        if _TIME.fullmatch(text):
            return datetime.time.fromisoformat(text)
    return _TRUTHS.get(text.lower(), text)


def _as_python(value: Any) -> Any:
    if isinstance(value, np.datetime64 | np.timedelta64):
        with contextlib.suppress(TypeError):  # months and years have no length
            value = value.astype(f"{value.dtype.kind}8[us]", casting="same_kind").item()
        return value if not isinstance(value, np.generic) else str(value)
    if isinstance(value, bytes):
        return _read_text(value.decode(errors="backslashreplace"))
    if isinstance(value, np.bool_):
        return int(value)
    known = (numbers.Real, decimal.Decimal, datetime.date, datetime.time, datetime.timedelta)
    return value if isinstance(value, known) else _read_text(str(value))


def meaning(value: Any) -> str:
    """A kind and a value, as in "number:7". The spellings of one value share it."""
    is_numpys = (
        isinstance(value, np.datetime64 | np.timedelta64)
        and np.datetime_data(value.dtype)[0] == "ns"
    )
    nanoseconds = (
        int(value.astype(np.int64)) % 1000
        if is_numpys
        else getattr(value, "nanosecond", 0) or getattr(value, "nanoseconds", 0)
    )
    return _meaning(_as_python(value)) + (f"+{nanoseconds}ns" if nanoseconds else "")


def _meaning(value: Any) -> str:
    if isinstance(value, numbers.Real | decimal.Decimal):
        is_whole = isinstance(value, int) or (math.isfinite(value) and value == math.floor(value))
        return f"number:{math.floor(value) if is_whole else float(value)!r}"
    if isinstance(value, datetime.datetime):
        if value.tzinfo is not None:
            value = value.astimezone(datetime.UTC)
        return f"date:{value.date()} {value.time()}"
    if isinstance(value, datetime.date):
        return f"date:{value} {datetime.time()}"
    if isinstance(value, datetime.time):
        return f"time:{value}"
    if isinstance(value, datetime.timedelta):
        return f"duration:{value.total_seconds()!r}"
    return f"text:{value}"


def kind_of(meant: str) -> str:
    return meant.partition(":")[0]


def is_number(value: Any) -> bool:
    """Whether a cell is a number, or text that a CSV reader would take for one."""
    if isinstance(value, str):
        return bool(_NUMBER.fullmatch(value.strip()))
    return isinstance(value, numbers.Real | decimal.Decimal) and not isinstance(value, bool)


def _is_amount(value: Any) -> bool:
    """Whether a cell is a number, however it is written."""
    return is_number(value) or (isinstance(value, str) and bool(_WRITTEN_NUMBER.fullmatch(value)))


def hidden_kind(values: list[Any]) -> str | None:
    """ "numbers" or "dates", if distinct texts look like those. Digits alone may be postcodes."""
    glanced = values[:: len(values) // _GLANCE + 1]
    least, texts = max(2, 0.6 * len(glanced)), [str(value).strip() for value in glanced]
    if sum(bool(_WRITTEN_DATE.fullmatch(text)) for text in texts) >= least:
        return "dates"
    if sum(map(_is_amount, glanced)) < least:
        return None
    return None if all(str(value).strip().isdigit() for value in values) else "numbers"


def advice_on(cells: NDArray[Any]) -> str:
    """What to do with a column that should hold numbers and does not."""
    head = cells.reshape(-1)[:_GLANCE].tolist()
    if cells.dtype.kind in "Mm" or any(
        isinstance(cell, datetime.date | datetime.timedelta) for cell in head
    ):
        return (
            "turn its dates or durations into numbers, such as days since some date, or drop it. "
            "kprototypes takes it as a category if `categorical` names it"
        )
    texts = [cell for cell in head if isinstance(cell, str)]
    if texts and all(re.fullmatch(r"\[[-+.,\deE\s\[\]]+\]", text) for text in texts):
        return (
            "its vectors are text, as in a CSV file, so parse each with json.loads, or with "
            "numpy.fromstring(text[1:-1], sep=' ') if there are no commas"
        )
    if texts and sum(map(is_number, texts)) > len(texts) / 2:
        odd = next((c for c in cells.flat if isinstance(c, str) and not is_number(c)), None)
        cause = "its numbers are text" if odd is None else f"{str(odd)!r} is not a number"
        return f"{cause}, so convert the column"
    return "drop that column, or use kprototypes for categories (in choose_k, categorical='auto')"
