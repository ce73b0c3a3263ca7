"""Places on the globe: latitude and longitude in degrees, and their points on the unit sphere."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans import _ckmeans

EARTH_RADIUS = 6371.0088  # the mean radius, in kilometres
_USUAL_NAMES = (r"(.*[_ .])?lat(itude)?([_ ]deg)?", r"(.*[_ .])?(lon|lng|long|longitude)([_ ]deg)?")


def find_coordinates(labels: list[Any]) -> tuple[str, str] | None:
    """The names of the latitude and the longitude, if the columns' names tell them."""
    names = list(map(str, labels))
    north, east = (
        [name for name in names if re.fullmatch(usual, name, re.IGNORECASE)]
        for usual in _USUAL_NAMES
    )
    if len(names) == 2 and len(north) + len(east) == 1:  # the one that is known settles the other
        north = north or [name for name in names if name not in east]
        east = east or [name for name in names if name not in north]
    return (north[0], east[0]) if len(north) == len(east) == 1 else None


def check_latitudes(degrees: NDArray[Any], argument: str, first_row: int = 0) -> None:
    is_beyond = np.abs(degrees[:, 0]) > 90
    if is_beyond.any():
        row = int(is_beyond.argmax())
        raise ValueError(
            f"{argument} has the latitude {degrees[row, 0]:g} at row {first_row + row}, which is "
            "beyond 90 degrees; the columns may be swapped, since latitude comes first"
        )
    if np.isinf(degrees[:, 1]).any():
        raise ValueError(
            f"{argument} has infinity at row {np.isinf(degrees[:, 1]).argmax()}, column 1"
        )


def to_points(degrees: NDArray[Any]) -> NDArray[np.float64]:
    points = np.empty((len(degrees), 3))
    if len(degrees):
        _ckmeans.places_on_sphere(np.require(degrees, np.float64, ["C", "A"]), points)
    return points


def to_degrees(points: NDArray[Any]) -> NDArray[np.float64]:
    """NumPy's arctangent differs between CPUs in its last bit, so this takes Python's."""
    angles = [(math.atan2(z, math.hypot(x, y)), math.atan2(y, x)) for x, y, z in points.tolist()]
    degrees: NDArray[np.float64] = np.degrees(np.reshape(angles, (-1, 2)))
    return degrees
