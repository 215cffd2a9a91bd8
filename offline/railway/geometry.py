"""Where a route lies on the earth, and which of its positions a pair of coordinates can mean.

Points are taken to metres from the earth's centre, so no map projection has to be chosen.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from offline.railway.route import Route

Points: TypeAlias = NDArray[np.float64]
Polyline: TypeAlias = Sequence[tuple[float, float]] | Points
"""Longitude and latitude in degrees, in GeoJSON's order."""

_RADIUS_M, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999014e-3
"""The ellipsoid of WGS 84."""
_SIMPLIFIED_TO_M = 0.5
_PIECE_M = 100.0
_FURTHEST_M = 5000.0
"""However poor a fix and a geometry are, nothing further from the route is matched."""


def in_space(degrees: ArrayLike) -> Points:
    """Convert [..., 2] of longitude and latitude to [..., 3] in metres from the earth's centre."""
    lon, lat = np.radians(degrees).T
    sine = np.sin(lat)
    normal = _RADIUS_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * sine**2)
    across, up = normal * np.cos(lat), normal * (1 - _ECCENTRICITY_SQUARED) * sine
    return np.array([across * np.cos(lon), across * np.sin(lon), up]).T


def steps(line: Polyline) -> Points:
    """The length of each segment."""
    lengths: Points = np.linalg.norm(np.diff(in_space(line), axis=0), axis=1)
    return lengths


def distances(line: Polyline) -> Points:
    """How far along the line each of its points lies."""
    return np.append(0.0, steps(line).cumsum())


def on_earth(lon: Points, lat: Points) -> Points:
    """A line of these degrees, with longitudes that have run past the date line brought back."""
    return np.column_stack([np.where(abs(lon) > 180, (lon + 180) % 360 - 180, lon), lat])


def divided(line: Polyline, longest: float) -> Points:
    """The same line, with points added so that no segment is longer than this."""
    lon, lat = np.array(line, dtype=float).T
    counts = np.r_[0, np.maximum(np.ceil(steps(line) / longest), 1).cumsum()]
    wanted = np.arange(counts[-1] + 1)
    lon = np.interp(wanted, counts, np.unwrap(lon, period=360))
    return on_earth(lon, np.interp(wanted, counts, lat))


class Foot(NamedTuple):
    """A point at which the route comes nearest to a place."""

    position: float
    aside: float
    """The distance from the place to the route, in metres."""
    slack: float
    """How far the real track may be from its geometry there."""


class Shape:
    """A route's geometry, indexed for finding its points near a place.

    Each track's geometry is stretched to the track's length. A track without any is never matched.
    """

    def __init__(self, route: "Route") -> None:
        from scipy.spatial import KDTree

        self._pieces: list[list[float]] = []
        """Each segment's start and direction in space, its position, its length and its slack."""
        for name, track in route.tracks.items():
            if track.geometry:
                points = in_space(divided(track.geometry, _PIECE_M))
                ways = np.diff(points, axis=0)
                drawn = np.linalg.norm(ways, axis=1)
                lengths = drawn * track.length_m / drawn.sum()
                starts = route.offsets[name] + lengths.cumsum() - lengths
                slack = np.full(len(ways), track.geometry_accuracy_m)
                pieces = np.column_stack([points[:-1], ways, starts, lengths, slack])
                self._pieces += pieces[drawn > 0].tolist()
        table = np.array(self._pieces).reshape(-1, 9)
        self._tree = KDTree(table[:, :3] + table[:, 3:6] / 2)
        self._slack = float(table[:, 8].max(initial=0.0))

    def __bool__(self) -> bool:
        return bool(self._pieces)

    def near(self, lat: float, lon: float, within: float) -> list[Foot]:
        """One foot for each pass of the route within this plus its slack, nearest first."""
        x, y, z = place = in_space((lon, lat)).tolist()
        radius = min(within + self._slack, _FURTHEST_M) + _PIECE_M / 2
        feet: dict[int, Foot] = {}
        for index in self._tree.query_ball_point(place, radius):
            px, py, pz, dx, dy, dz, start, length, slack = self._pieces[index]
            px, py, pz = x - px, y - py, z - pz
            share = min(max((px * dx + py * dy + pz * dz) / (dx * dx + dy * dy + dz * dz), 0), 1)
            aside = math.hypot(px - share * dx, py - share * dy, pz - share * dz)
            if aside <= within + slack:
                feet[index] = Foot(start + share * length, aside, slack)
        nearest = (
            foot
            for index, foot in feet.items()
            if (index - 1 not in feet or foot.aside < feet[index - 1].aside)
            and (index + 1 not in feet or foot.aside <= feet[index + 1].aside)
        )
        return sorted(nearest, key=lambda foot: foot.aside)


@lru_cache(maxsize=4096)
def shape_of(route: "Route") -> Shape:
    return Shape(route)


def simplified(line: Points) -> Points:
    """Simplify by Douglas and Peucker's method, to half a metre.

    Degrees are rounded to about a centimetre.
    """
    points, kept, spans = in_space(line), {0, len(line) - 1}, [(0, len(line) - 1)]
    while spans:
        first, last = spans.pop()
        way, between = points[last] - points[first], points[first + 1 : last] - points[first]
        shares = np.clip(between @ way / max(way @ way, 1e-9), 0, 1)
        aside = np.linalg.norm(between - shares[:, None] * way, axis=1)
        if aside.max(initial=0) > _SIMPLIFIED_TO_M:
            kept.add(middle := first + 1 + int(aside.argmax()))
            spans += [(first, middle), (middle, last)]
    return line[sorted(kept)].round(7)
