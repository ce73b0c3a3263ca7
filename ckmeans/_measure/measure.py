"""The measure. Outside this folder, code asks what a measure does, and never for its metric."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ckmeans._base.arguments import DISTANCES, METRICS
from ckmeans._gate.categories import Schema
from ckmeans._gate.dates import Timeline
from ckmeans._gate.names import Names, numbering
from ckmeans._gate.places import EARTH_RADIUS


class Measure(NamedTuple):
    """Says how a table becomes rows, and what a row costs at a centre.

    It is learnt once, from the table that is fitted. The fit owns it, and reads all others by it.
    """

    metric: str = "euclidean"
    has_medoids: bool = False  # centres are rows, and the metric is a plain distance
    omit_nan: bool = False
    ignore_nan: bool = False
    width: int | None = None  # the number of columns, or None until a table has been read
    names: Names | None = None
    numbered: bool = False  # the columns are labelled 0, 1, ..., which are not shown as names
    scale: NDArray[np.float64] | None = None  # the divisor of each column of numbers
    schema: Schema | None = None  # of a table that has more than numbers
    gamma: float = 1.0  # the cost of a category that differs
    timeline: Timeline | None = None  # of one column of dates

    @property
    def labels(self) -> Names | None:
        """What the columns of other tables are matched to."""
        return numbering(self.width or 0) if self.numbered else self.names

    def sources_in(self, columns: Collection[str]) -> list[str]:
        """The columns of a table that it reads. One of vectors stands for all its coordinates."""
        names = self.labels or ()
        own = (name if name in columns else name.rpartition("[")[0] or name for name in names)
        return list(dict.fromkeys(own))

    @property
    def is_matrix(self) -> bool:
        """Whether a row holds its distances to the sites, and a centre is a column's number."""
        return self.metric == "precomputed"

    @property
    def has_places(self) -> bool:
        return self.metric == "geographic"

    @property
    def on_sphere(self) -> bool:
        """Whether the core has the rows, and their centres, as points in three dimensions."""
        return self.has_places and not self.has_medoids

    @property
    def has_ranges(self) -> bool:
        """Whether the scale holds ranges, and a cost is the mean over the cells that are there."""
        return self.metric == "gower"

    @property
    def suits_an_index(self) -> bool:
        """Whether plain vectors are compared by squared distances or by angles."""
        is_plain = self.scale is None and self.timeline is None and not self.is_mixed
        return is_plain and not self.has_medoids and self.metric in ("euclidean", "cosine")

    @property
    def normalises(self) -> bool:
        return self.metric in ("cosine", "correlation")

    @property
    def removes_mean(self) -> bool:
        return self.metric == "correlation"

    @property
    def has_units(self) -> bool:
        """Whether each column counts by itself, in a unit of its own."""
        return not (self.normalises or self.has_places or self.is_matrix)

    @property
    def is_squared(self) -> bool:
        """Whether a cost is the square of the distance, and not the distance itself."""
        return self.metric != "manhattan" and not self.has_medoids

    @property
    def is_mixed(self) -> bool:
        """As ckmeans.h defines it."""
        return not self.has_medoids and (self.metric == "manhattan" or self.ignore_nan)

    @property
    def cost_unit(self) -> float:
        """What the core's costs are multiplied by. Its sphere has a radius of 1."""
        return EARTH_RADIUS**2 if self.on_sphere else 1.0

    @property
    def constant(self) -> int:
        """The CKM_DISTANCE_ constant for medoids, and otherwise the CKM_METRIC_ one."""
        return DISTANCES.index(self.metric) + 1 if self.has_medoids else METRICS.index(self.metric)

    @property
    def options(self) -> list[str]:
        """What sets it apart from the plain one, in the words of the table of clashes."""
        options = [] if self.metric == "euclidean" else [f"metric={self.metric!r}"]
        if self.has_medoids:
            options.append("kmedoids")
        if self.ignore_nan and not self.has_ranges:
            options.append("nan='ignore'" if self.schema is None else "categories")
        return options

    @property
    def title(self) -> str:
        if self.has_medoids:
            return "k-medoids"
        if self.schema is not None:
            return "k-modes" if len(self.schema.categories) == self.width else "k-prototypes"
        return "k-means" if self.is_squared else "k-medians"

    @property
    def remarks(self) -> list[str]:
        """What a printed fit says of it, beyond the title."""
        is_standardized = self.scale is not None and not self.has_ranges
        return ["standardized"] * is_standardized + [self.metric] * (
            self.has_medoids or not self.has_units
        )

    @property
    def sum_text(self) -> str:
        """Names a sum of costs, with a place for its figure."""
        summed = "distances" if not self.is_squared else "costs" if self.schema else "squares"
        return f"sum of {summed} {{}}" + (" km" + "²" * self.is_squared) * self.has_places

    def measured(self, values: NDArray[Any]) -> NDArray[np.float64]:
        """Dense numbers in the space in which they are compared."""
        result = values.astype(np.float64)
        if self.scale is not None:
            result /= self.scale
        if self.removes_mean:
            result -= result.mean(axis=1, keepdims=True)
        if self.normalises:
            with np.errstate(invalid="ignore"):  # an omitted row without a direction becomes NaN
                result /= np.abs(result).max(axis=1, keepdims=True)
                result /= np.linalg.norm(result, axis=1, keepdims=True)
        return result

    def of_measured(self) -> Measure:
        """For rows that `measured` has given, with centres that need not be rows."""
        metric = "euclidean" if self.is_squared or self.metric == "sqeuclidean" else "manhattan"
        return Measure(metric, ignore_nan=self.ignore_nan, gamma=self.gamma)

    def along_surface(self) -> Measure:
        """For distances that are shown, which on the globe are not chords."""
        return self._replace(has_medoids=True) if self.on_sphere else self

    def of_points(self) -> Measure:
        """For places that have become points of the unit sphere."""
        return Measure("cosine", omit_nan=self.omit_nan)

    def for_medoids(self, metric: str) -> Measure:
        return self._replace(metric=metric, has_medoids=True)


PLAIN = Measure()
