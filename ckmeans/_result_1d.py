"""The result of `kmeans_1d`."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ckmeans._gate.dates import Timeline, read_dates
from ckmeans._gate.input import Rows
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
    # For dates and durations: how they are counted, and the centres in ticks, before rounding.
    _timeline: Timeline | None = None
    _ticks: NDArray[np.float64] | None = None

    def _on_timeline(
        self, timeline: Timeline, dates: NDArray[Any], labels: NDArray[np.int32]
    ) -> Self:
        """This fit of ticks as one of dates. The limits are exact, though ticks may be rounded."""
        limits = np.iinfo(np.int64)
        ranges = np.tile([limits.max, limits.min], (self.k, 1))
        np.minimum.at(ranges[:, 0], labels, dates.astype(np.int64))
        np.maximum.at(ranges[:, 1], labels, dates.astype(np.int64))
        ranges = ranges.astype(dates.dtype)
        centers = np.clip(timeline.dates(self.centers), ranges[:, 0], ranges[:, 1])
        return replace(
            self, centers=centers, _ranges=ranges, _timeline=timeline, _ticks=self.centers
        )

    @cached_property
    def _exact_centers(self) -> NDArray[np.float64]:
        return np.asarray(self.centers if self._ticks is None else self._ticks, np.float64)[:, None]

    def _read_values(self, X: Any) -> Rows:
        if self._timeline is None:
            return super()._read_values(X)
        if isinstance(X, list | tuple) and not X:
            X = self.centers[:0]
        dated = read_dates(X, "X", self._column_labels)
        if dated is None or dated.values.dtype.kind != self.centers.dtype.kind:
            raise TypeError(f"X must be one column of {self.centers.dtype}, as in the fit")
        return self._timeline.rows(dated, "X")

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
        if self._timeline is not None:
            return np.array(
                [self._timeline.roundest_between(*gap) for gap in gaps], self.centers.dtype
            )
        dtype = self.centers.dtype.type
        return np.array([_roundest_between(float(low), float(high), dtype) for low, high in gaps])

    def _entries(self) -> dict[str, Any]:
        entries = super()._entries() | {"ranges": self._ranges}
        if self._timeline is not None:
            entries |= {
                "ckmeans_format": 2,
                "origin": self._timeline.origin[None],
                "ticks": self._ticks,
                "zone": self._timeline.zone,
            }
        if self.bic is not None:
            entries["bic_k"] = np.array(list(self.bic), np.int64)
            entries["bic"] = np.array(list(self.bic.values()))
        return entries

    def _center_columns(self, most: int | None) -> list[tuple[str, NDArray[Any] | None]]:
        columns = {"center": self.centers, "min": self._ranges[:, 0], "max": self._ranges[:, 1]}
        if (timeline := self._timeline) is None or timeline.zone is None:
            return list(columns.items())
        return [
            (f"{name} ({timeline.tzinfo})", timeline.on_the_clock(own))
            for name, own in columns.items()
        ]
