"""Dates and durations as numbers, for `kmeans_1d`, and back."""

from __future__ import annotations

import datetime
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ckmeans._gate.cells import as_array, is_masked, marks_missing
from ckmeans._gate.frames import frame_of
from ckmeans._gate.input import Rows
from ckmeans._gate.names import Names, names_of, positions_in

if TYPE_CHECKING:
    from numpy.typing import NDArray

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


def read_dates(
    x: Any, argument: str, wanted: Names | None = None
) -> tuple[NDArray[Any], Names | None] | None:
    """One column of dates or durations, and its name. None if x is something else."""
    frame, names = frame_of(x, argument), None
    if frame is None:
        cells = as_array(x, argument)
    else:
        positions = positions_in(frame, wanted, argument)
        if len(positions) != 1:
            return None
        cells, names = frame.cells(positions[0]), names_of(frame)
    mask = np.ma.getmaskarray(cells) if is_masked(cells) else None
    cells = np.asarray(cells)
    if cells.dtype.kind == "O":
        cells = _from_objects(cells)
    if cells.dtype.kind not in "Mm" or cells.shape[1:] not in ((), (1,)) or not cells.ndim:
        return None
    if mask is not None:
        cells = np.where(mask, np.array("NaT", cells.dtype), cells)
    return cells.reshape(-1), names


@dataclass(frozen=True)
class Timeline:
    """Counts ticks from an origin among the values, so that doubles keep their digits."""

    origin: NDArray[Any]  # of no dimensions; its type is that of the values

    @classmethod
    def of(cls, dates: NDArray[Any]) -> Timeline:
        known = dates[~np.isnat(dates)].astype(np.int64)
        middle = int(known.min()) // 2 + int(known.max()) // 2 if len(known) else 0
        return cls(np.array(middle).astype(dates.dtype))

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

    def rows(self, dates: NDArray[Any], names: Names | None, argument: str) -> Rows:
        if not len(dates):
            raise ValueError(f"{argument} is empty: it has 0 rows")
        return Rows(argument, self.ticks(dates)[:, None], len(dates), 1, names)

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
