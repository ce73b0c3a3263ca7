"""Dates and durations as numbers, for `kmeans_1d`, and back."""

from __future__ import annotations

import datetime
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ckmeans._gate.cells import as_array, is_masked, marks_missing
from ckmeans._gate.frames import Frame, frame_of
from ckmeans._gate.names import Names, names_of, positions_in

_UNITS = ("Y", "M", "D", "h", "m", "s", "ms", "us", "ns")


def _of_object(cell: Any) -> Any:
    if marks_missing(type(cell)) or cell != cell:
        return None
    if hasattr(cell, "to_numpy"):  # pandas's own, with nanoseconds
        return cell.to_numpy()
    if isinstance(cell, datetime.datetime) and cell.tzinfo is not None:
        return np.datetime64(cell.astimezone(datetime.UTC).replace(tzinfo=None))
    if isinstance(cell, datetime.date):
        return np.datetime64(cell)
    return np.timedelta64(cell) if isinstance(cell, datetime.timedelta) else cell


def _from_objects(cells: NDArray[Any]) -> NDArray[Any]:
    kinds = (datetime.date, datetime.timedelta, np.datetime64, np.timedelta64)
    first = next(
        (cell for cell in cells.flat if not marks_missing(type(cell)) and cell is not np.nan), None
    )
    if not isinstance(first, kinds):
        return cells
    converted = list(map(_of_object, cells.flat))
    kind = type(_of_object(first))
    if not all(cell is None or isinstance(cell, kind) for cell in converted):
        return cells
    return np.array(converted, "M8" if kind is np.datetime64 else "m8").reshape(cells.shape)


class Dated(NamedTuple):
    """One column of dates or durations. Times that had a zone are in UTC."""

    values: NDArray[Any]
    names: Names | None
    zone: str | None  # a name such as "Asia/Tokyo", or an offset such as "+09:00"


def _name_zone(zone: Any, cells: NDArray[Any]) -> str | None:
    if zone is None or isinstance(zone, str):
        return zone
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(name)
    some = cells[~np.isnat(cells)][:1].astype("M8[s]").tolist() or [datetime.datetime(2000, 1, 1)]
    offset = some[0].replace(tzinfo=datetime.UTC).astimezone(zone).strftime("%z")
    return f"{offset[:3]}:{offset[3:5]}"


def read_dates(x: Any, argument: str, wanted: Names | None = None) -> Dated | None:
    """None if x is something else."""
    if (frame := frame_of(x, argument, wanted)) is None:
        return _as_dates(as_array(x, argument), None, None)
    positions = positions_in(frame, wanted, argument)
    return dates_in(frame, positions[0]) if len(positions) == 1 else None


def dates_in(frame: Frame, position: int) -> Dated | None:
    names = names_of(frame)
    own = None if names is None else (names[position],)
    return _as_dates(frame.cells(position), own, frame.zone(position))


def _as_dates(cells: NDArray[Any], names: Names | None, zone: Any) -> Dated | None:
    mask = np.ma.getmaskarray(cells) if is_masked(cells) else None
    cells = np.asarray(cells)
    if cells.dtype.kind == "O":
        first = next((cell for cell in cells.flat if not marks_missing(type(cell))), None)
        cells, zone = _from_objects(cells), getattr(first, "tzinfo", None)
    if cells.dtype.kind not in "Mm" or cells.shape[1:] not in ((), (1,)) or not cells.ndim:
        return None
    if mask is not None:
        cells = np.where(mask, np.array("NaT", cells.dtype), cells)
    return Dated(cells.reshape(-1), names, _name_zone(zone, cells))


@dataclass(frozen=True)
class Timeline:
    """Counts ticks from an origin among the values, so that doubles keep their digits."""

    origin: NDArray[Any]  # of no dimensions; its type is that of the values
    zone: str | None = None

    @classmethod
    def of(cls, dated: Dated) -> Timeline:
        known = dated.values[~np.isnat(dated.values)].astype(np.int64)
        middle = int(known.min()) // 2 + int(known.max()) // 2 if len(known) else 0
        return cls(np.array(middle).astype(dated.values.dtype), dated.zone)

    @property
    def tzinfo(self) -> datetime.tzinfo:
        """UTC if there is no zone, or if this system does not know it."""
        import zoneinfo

        try:
            if self.zone and self.zone[0] in "+-":
                return datetime.datetime.strptime(self.zone, "%z").tzinfo or datetime.UTC
            return zoneinfo.ZoneInfo(self.zone) if self.zone else datetime.UTC
        except (zoneinfo.ZoneInfoNotFoundError, ValueError):
            return datetime.UTC

    def on_the_clock(self, dates: NDArray[Any]) -> NDArray[Any]:
        """The times as a clock in the zone shows them."""
        if self.zone is None:
            return dates
        moments = (moment.replace(tzinfo=datetime.UTC) for moment in dates.astype("M8[s]").tolist())
        offsets = np.array(
            [moment.astimezone(self.tzinfo).utcoffset() for moment in moments], "m8[s]"
        )
        shown: NDArray[Any] = dates + offsets
        return shown

    def ticks(self, dates: NDArray[Any]) -> NDArray[np.float64]:
        own = dates.astype(self.origin.dtype)
        counts, origin = own.astype(np.int64), self.origin.astype(np.int64)
        ticks: NDArray[np.float64] = 2.0 * ((counts >> 1) - (origin >> 1)) + (
            (counts & 1) - (origin & 1)
        )
        if own.dtype != dates.dtype:
            if ((own.astype(dates.dtype) != dates) & ~np.isnat(dates)).any() and np.can_cast(
                dates.dtype, own.dtype
            ):
                raise ValueError(f"X has values beyond the range of the fit's {own.dtype}")
            if np.can_cast(own.dtype, dates.dtype):  # the part of a tick that a finer unit shows
                start = own.astype(dates.dtype)
                with np.errstate(invalid="ignore"):
                    ticks += (dates - start) / (
                        (counts + 1).astype(own.dtype).astype(dates.dtype) - start
                    )
        ticks[np.isnat(dates)] = np.nan
        return ticks

    def dates(self, ticks: NDArray[np.float64]) -> NDArray[Any]:
        counts: NDArray[np.int64] = np.rint(ticks).astype(np.int64) + self.origin.astype(np.int64)
        return counts.astype(self.origin.dtype)

    def roundest_between(self, low: Any, high: Any) -> Any:
        """The start of the longest calendar unit that lies strictly between, or else `low`."""
        middle = low + (high - low) // 2
        for unit in _UNITS[0 if low.dtype.kind == "M" else 2 :]:
            coarse = np.dtype(f"{low.dtype.kind}8[{unit}]")
            if not np.can_cast(coarse, low.dtype):
                continue
            before = middle.astype(coarse)
            after = (before.astype(np.int64) + 1).astype(coarse)
            inside = [
                one
                for one in (before.astype(low.dtype), after.astype(low.dtype))
                if low < one < high
            ]
            if inside:
                return min(inside, key=lambda one: abs(one - middle))
        return low
