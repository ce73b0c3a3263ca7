"""The result of `kmeans_1d`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ckmeans import _core
from ckmeans._measure.rows import Rows
from ckmeans._result import Clustering


def _roundest_between(low: float, high: float, dtype: Any) -> float:
    """The multiple of the largest power of ten, or half of one, that lies strictly between.

    It must also do so once it is rounded to the type of the data.
    """
    from fractions import Fraction

    middle = (Fraction(low) + Fraction(high)) / 2
    top = math.ceil(math.log10(max(abs(low), abs(high)))) + 1
    for exponent in range(top, top - 20, -1):
        for step in (Fraction(10) ** exponent, Fraction(10) ** exponent / 2):
            multiple = round(middle / step) * step
            if low < multiple < high and low < float(dtype(float(multiple))) < high:
                return float(multiple)
    return low


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Clustering1D(Clustering):
    """The result of `kmeans_1d`: a `Clustering` of one column, with breaks.

    For times that have a zone, its arrays are in UTC. The printed table and the plots show the
    zone's own clock.

    Attributes
    ----------
    centers : array of shape (k,)
        The centres, in ascending order.
    bic : dict of int to float, or None
        The score of each k that was tried, if k was a range.

    Examples
    --------
    >>> days = np.array(["2024-01-01", "2024-01-03", "2024-09-09"], "datetime64[D]")
    >>> print(ckmeans.kmeans_1d(days, 2).centers)
    ['2024-01-02' '2024-09-09']
    """

    bic: dict[int, float] | None = None
    _ranges: NDArray[Any]  # each cluster's lowest and highest value
    _ticks: NDArray[np.float64] | None = None  # for dates: the centres before they were rounded

    @classmethod
    def _from_outcome(cls, rows: Rows, outcome: _core.Outcome, **fields: Any) -> Self:
        """For dates, the field `dates` has the rows' own, since ticks may be rounded."""
        centers, ranges, ticks = outcome.centers[:, 0].astype(rows.dtype), outcome.ranges, None
        dates = fields.pop("dates", None)
        if (timeline := rows.measure.timeline) is not None:
            is_counted = (outcome.labels >= 0) & (rows.weights is None or rows.weights > 0)
            dates = (
                timeline.dates(rows.values[is_counted, 0]) if dates is None else dates[is_counted]
            )
            ticks, centers = centers, timeline.dates(centers)
            ranges = np.column_stack([centers, centers]).astype(np.int64)
            labels, counts = outcome.labels[is_counted], dates.astype(np.int64)
            ranges[labels] = counts[:, None]
            np.minimum.at(ranges[:, 0], labels, counts)
            np.maximum.at(ranges[:, 1], labels, counts)
            ranges = ranges.astype(dates.dtype)
            centers = np.clip(centers, ranges[:, 0], ranges[:, 1])
        return super()._from_outcome(
            rows, outcome, centers=centers, _ranges=ranges, _ticks=ticks, **fields
        )

    @cached_property
    def _exact_centers(self) -> NDArray[np.float64]:
        return np.asarray(self.centers if self._ticks is None else self._ticks, np.float64)[:, None]

    @property
    def breaks(self) -> NDArray[Any]:
        """The k + 1 class limits: the minimum, then each cluster's maximum."""
        return np.concatenate([self._ranges[:1, 0], self._ranges[:, 1]])

    @property
    def round_breaks(self) -> NDArray[Any]:
        """The k - 1 roundest numbers that lie between neighbouring clusters, for a legend.

        They put the fitted values in the same classes as `labels` does. A new value that falls
        between two clusters may get another class from `predict`, which takes the nearest centre.
        To classify by the legend, use `numpy.searchsorted`.

        Examples
        --------
        >>> fit = ckmeans.kmeans_1d([3, 1, 2, 52, 48, 250, 2], 3)
        >>> fit.round_breaks.tolist(), fit.predict([28, 190]).tolist()
        ([30.0, 200.0], [1, 2])
        >>> np.searchsorted(fit.round_breaks, [28, 190]).tolist()
        [0, 1]
        """
        gaps = zip(self._ranges[:-1, 1], self._ranges[1:, 0], strict=True)
        if (timeline := self._measure.timeline) is not None:
            return np.array([timeline.roundest_between(*gap) for gap in gaps], self.centers.dtype)
        dtype = self.centers.dtype.type
        return np.array([_roundest_between(float(low), float(high), dtype) for low, high in gaps])

    def _entries(self) -> dict[str, Any]:
        entries = super()._entries() | {"ranges": self._ranges, "ticks": self._ticks}
        if self.bic is not None:
            entries["bic_k"] = np.array(list(self.bic), np.int64)
            entries["bic"] = np.array(list(self.bic.values()))
        return entries

    def _center_columns(self, most: int | None) -> list[tuple[str, NDArray[Any] | None]]:
        columns = {"center": self.centers, "min": self._ranges[:, 0], "max": self._ranges[:, 1]}
        if (timeline := self._measure.timeline) is None or timeline.zone is None:
            return list(columns.items())
        return [
            (f"{name} ({timeline.tzinfo})", timeline.on_the_clock(own))
            for name, own in columns.items()
        ]
