"""The two coordinates in which rows and centres are drawn."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter
from numpy.typing import NDArray

from ckmeans._base import arguments
from ckmeans._calls.running.fitted import checked_fit, labels_for
from ckmeans._gate.places import EARTH_RADIUS
from ckmeans._measure import reading
from ckmeans._measure.rows import Rows
from ckmeans._result import Clustering
from ckmeans.plot._style import literal

_COMPONENT_ENTRIES = 2_000_000  # principal components come from a sample of about this size
_MOST_STRETCH = 5  # one axis may span this many times the other and still share its unit


def read_any(fit: Clustering, X: Any, *, as_distances: bool = False) -> Rows:
    rows = reading.read(X, checked_fit(fit)._measure, among_rows=True)
    if not as_distances:
        rows.allow("a plot")
    return rows


def read(fit: Clustering, X: Any) -> Rows:
    """Rows that have a place in a plane."""
    if checked_fit(fit)._measure.timeline is not None:
        raise TypeError("fit is of dates or durations; draw it with plot.histogram")
    if fit._measure.is_matrix:
        raise TypeError(
            "fit has metric='precomputed', so its rows have no coordinates; draw it with "
            "plot.silhouette"
        )
    return read_any(fit, X)


def _position(column: Any, names: Sequence[str]) -> int:
    if not isinstance(column, str):
        return arguments.count("each of columns", column, 0, len(names) - 1)
    if column not in names:
        raise ValueError(f"columns names {column!r}, which is not a column of the fit")
    return names.index(column)


class Plane:
    """Two columns if they are chosen or are all there is; otherwise two principal components.

    It takes points as the core has them, with any codes after the numbers.
    """

    def __init__(
        self, fit: Clustering, rows: Rows, columns: Sequence[int | str] | None, *, of: str = ""
    ) -> None:
        self._rows, self._units = rows, np.ones(2)
        self._columns: list[int] | None = None
        self.centers = fit._centers_for(rows)
        self._labels = labels_for(rows, fit) if rows.measure.ignore_nan else None
        self._known = [np.unique(codes[codes > 0]) for codes in self.centers.T[rows.d :]]
        names = rows.names or [f"x{j}" for j in range(rows.d)]
        if columns is None and (rows.d > 2 or (rows.codes is not None and rows.d < 2)):
            self._find_components(of)
            return
        if columns is not None and (isinstance(columns, str) or np.shape(columns) != (2,)):
            raise ValueError(f"columns must be two names or positions, not {columns!r}")
        self._columns = (
            list(range(rows.d))
            if columns is None
            else [
                _position(column, fit.feature_names or [f"x{j}" for j in range(rows.width)])
                for column in columns
            ]
        )
        if columns is not None and rows.measure.schema is not None:
            self._columns = np.argsort(rows.measure.schema.order)[self._columns].tolist()
        if max(self._columns) >= rows.d:
            raise ValueError("columns names a category, which has no axis; leave columns out")
        suffix = " (rows normalised)" if rows.measure.normalises else ""
        self._titles = [literal(names[j]) + suffix for j in self._columns]
        if rows.measure.scale is not None:
            self._units = rows.measure.scale[self._columns]

    def points_of(self, picked: NDArray[np.intp]) -> NDArray[np.float64]:
        """A missing number takes its own centre's, so that its row lies by its cluster."""
        points, d = self._rows.as_centers(picked), self._rows.d
        if self._labels is not None:
            own = self.centers[self._labels[picked], :d]
            np.copyto(points[:, :d], own, where=np.isnan(points[:, :d]))
        return points

    @property
    def note(self) -> str:
        count = 0 if self._labels is None else np.count_nonzero(np.isnan(self._rows.values))
        return f"\n({count:,} missing cells are filled from their centres)" if count else ""

    def _measured(self, points: NDArray[Any]) -> NDArray[np.float64]:
        """Each category of a centre is an axis, so that one that differs adds gamma."""
        rows = self._rows
        flags = [
            (points[:, rows.d + j, None] == known) * np.sqrt(rows.measure.gamma / 2)
            for j, known in enumerate(self._known)
        ]
        return np.hstack([rows.measure.measured(points[:, : rows.d]), *flags])

    def _find_components(self, of: str) -> None:
        rows, size = self._rows, max(_COMPONENT_ENTRIES // self._rows.width, 200)
        picked = np.random.default_rng(0).choice(rows.n, min(size, rows.n), replace=False)
        sample = self._measured(self.points_of(picked))
        self._mean = np.nan_to_num(np.ma.masked_invalid(sample).mean(axis=0).filled(0))
        sample = np.where(np.isnan(sample), self._mean, sample)
        padding = ((0, 1), (0, int(sample.shape[1] < 2)))
        _, lengths, axes = np.linalg.svd(np.pad(sample - self._mean, padding), full_matrices=False)
        self._axes = (axes[:2].T * np.sign(axes[[0, 1], np.abs(axes[:2]).argmax(axis=1)]))[
            : sample.shape[1]
        ]
        shares = lengths**2 / ((lengths**2).sum() or 1)
        self._titles = [f"PC{i + 1}{of} ({shares[i]:.1%} of variance)" for i in range(2)]

    def project(self, values: NDArray[Any]) -> NDArray[np.float64]:
        values = values.reshape(len(values), -1)
        if self._columns is None:
            points: NDArray[np.float64] = (
                np.nan_to_num(self._measured(values) - self._mean) @ self._axes
            )
            return points
        if self._rows.measure.normalises:
            values = self._rows.measure.measured(values)
        return np.pad(
            values[:, self._columns].astype(np.float64), ((0, 0), (0, 2 - len(self._columns)))
        )

    def dress(self, ax: Axes, points: NDArray[np.float64]) -> None:
        """Titles the axes, and keeps distances true unless that would flatten the picture."""
        ax.set_xlabel(self._titles[0])
        if len(self._titles) == 1:
            ax.set_yticks([])
            return
        ax.set_ylabel(self._titles[1])
        spans = (np.nanmax(points, axis=0) - np.nanmin(points, axis=0)) / self._units
        if spans.max() < _MOST_STRETCH * spans.min():
            shared = len(ax.get_shared_x_axes().get_siblings(ax)) > 1
            ax.set_aspect(self._units[0] / self._units[1], "box" if shared else "datalim")


class Map(Plane):
    """North is up, and the cut lies in the widest stretch of longitudes that has no rows.

    Rows all around one pole are seen from above it, at their true distances from it.
    """

    def __init__(self, fit: Clustering, rows: Rows) -> None:
        super().__init__(fit, rows, None)
        places = np.vstack([rows.values[:: rows.n // 100_000 + 1], self.centers])
        latitudes, longitudes = places[~np.isnan(places).any(axis=1)].T
        around = np.sort(longitudes % 360)
        gaps = np.diff(around, append=around[0] + 360)
        self._west = (around[gaps.argmax()] + gaps.max() / 2 + 180) % 360 - 180
        self._west -= 360 * (self._west + gaps.max() / 2 > 180)
        self._middle = (latitudes.min() + latitudes.max()) / 2
        is_polar = (
            np.abs(latitudes).min() > 45
            and np.ptp(np.sign(latitudes)) == 0
            and (gaps.max() < 180 or np.abs(latitudes).max() > 88)
        )
        self._pole = np.sign(self._middle) * is_polar

    def project(self, values: NDArray[Any]) -> NDArray[np.float64]:
        latitudes, longitudes = values.astype(np.float64).T
        if not self._pole:
            return np.column_stack([(longitudes - self._west) % 360 + self._west, latitudes])
        away, angles = (
            np.radians(90 - self._pole * latitudes) * EARTH_RADIUS,
            np.radians(longitudes),
        )
        return np.column_stack([away * np.sin(angles), -self._pole * away * np.cos(angles)])

    def places_at(self, x: NDArray[Any], y: NDArray[Any]) -> NDArray[np.float64]:
        """The reverse of `project`."""
        if not self._pole:
            return np.column_stack([y.clip(-90, 90), (x + 180) % 360 - 180])
        latitudes = self._pole * (90 - np.degrees(np.hypot(x, y) / EARTH_RADIUS))
        return np.column_stack([latitudes, np.degrees(np.arctan2(x, -self._pole * y))])

    def dress(self, ax: Axes, points: NDArray[np.float64]) -> None:
        if self._pole:
            title = f"km from the {'North' if self._pole > 0 else 'South'} Pole"
            ax.set(
                xlabel=f"{title}, towards 90° E",
                ylabel=f"{title}, towards {'180°' if self._pole > 0 else '0°'}",
            )
        else:
            ax.set(xlabel="longitude", ylabel="latitude")
            ax.xaxis.set_major_formatter(
                FuncFormatter(lambda value, _: f"{(value + 180) % 360 - 180:.8g}")
            )
        ax.set_aspect(1 if self._pole else 1 / np.cos(np.radians(self._middle)), "box")


def plane_for(
    fit: Clustering, rows: Rows, columns: Sequence[int | str] | None, *, of: str = ""
) -> Plane:
    return (
        Map(fit, rows)
        if fit._measure.has_places and columns is None
        else Plane(fit, rows, columns, of=of)
    )
