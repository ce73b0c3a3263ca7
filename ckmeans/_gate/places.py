"""Places on the globe: latitude and longitude in degrees, and their points on the unit sphere."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans import _ckmeans

EARTH_RADIUS = 6371.0088  # the mean radius, in kilometres
# How names spell a latitude and a longitude. A line counts only if those above it find no pair.
_SPELLINGS = (
    ("latitude|lat", "longitude|long|lng|lon"),
    (r"\b(north|y)", r"\b(east|x)"),
)
# Places are far from others if they lie this many of those others' radii away.
_FAR, _GLANCE = 3, 64


def _pairs(words: dict[str, str], north: str, east: str) -> list[tuple[str, str]]:
    """The names that differ only in their axis, as "pickupLat" and "pickupLng" do."""
    rests = [
        {re.sub(axis, "*", own): name for name, own in words.items() if re.search(axis, own)}
        for axis in (north, east)
    ]
    return [(name, rests[1][rest]) for rest, name in rests[0].items() if rest in rests[1]]


def find_coordinates(names: Sequence[str], argument: str) -> tuple[str, str]:
    """The names of the latitude and the longitude. Names that do not tell them are refused."""
    words = {
        name: " ".join(re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+", name)).lower()
        for name in names
    }
    north, east = (
        [name for name, own in words.items() if re.search(rf"\b({axis})\b", own)]
        for axis in _SPELLINGS[0]
    )
    if len(names) == 2 and len(north) + len(east) == 1:  # the one that is known settles the other
        north = north or [name for name in names if name not in east]
        east = east or [name for name in names if name not in north]
    pairs = (
        _pairs(words, *_SPELLINGS[0])
        or [(one, other) for one in north for other in east if one != other]
        or _pairs(words, *_SPELLINGS[1])
    )
    if len(pairs) == 1:
        return pairs[0]
    raise ValueError(
        f"metric='geographic' needs two columns, but the names of {argument} do not say which is "
        f"the latitude and which the longitude ({', '.join(map(repr, names[:8]))}); select the "
        "two, and name them 'lat' and 'lon'"
    )


def check_degrees(degrees: NDArray[Any], argument: str, first_row: int = 0) -> None:
    latitudes, longitudes = degrees.T
    if (is_beyond := np.abs(latitudes) > 90).any():
        raise ValueError(
            f"{argument} has the latitude {latitudes[is_beyond][0]:g} at row "
            f"{first_row + is_beyond.argmax()}, which is beyond 90 degrees; the columns may be "
            "swapped, since latitude comes first"
        )
    if (is_beyond := (longitudes < -180) | (longitudes > 360)).any():
        raise ValueError(
            f"{argument} has the longitude {longitudes[is_beyond][0]:g} at row "
            f"{first_row + is_beyond.argmax()}, which is outside -180 to 360 degrees. If it marks "
            "missing data, make it NaN"
        )


def check_not_swapped(
    degrees: NDArray[Any], known: NDArray[Any], radius: float, argument: str
) -> None:
    """Refuses places without names that lie among known ones only when their columns are swapped.

    `radius` is how far a place that belongs lies from the nearest known one, on the unit sphere.
    """
    glanced = degrees[:: len(degrees) // _GLANCE + 1]
    glanced = glanced[~np.isnan(glanced).any(axis=1)]
    if not len(glanced) or (np.abs(glanced[:, 1]) > 90).any():
        return
    products = (to_points(own) @ to_points(known).T for own in (glanced, glanced[:, ::-1]))
    given, swapped = (np.sqrt(max(2 - 2 * np.median(own.max(axis=1)), 0)) for own in products)
    if swapped < _FAR * radius and given > _FAR * max(radius, swapped):
        raise ValueError(
            f"{argument} lies among the fitted places only with its columns swapped. An array has "
            "the latitude first; to leave no doubt, pass columns named 'lat' and 'lon'"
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
