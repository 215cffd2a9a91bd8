"""Tracks as they lie on the ground, in metres east and north."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from offline.railway.geometry import Points, Polyline

_METRES_PER_DEGREE = 111_200.0
_HEADING_M = 30.0
"""The length over which a track's direction at a node is taken: about that of a switch."""


def on_plane(lines: Mapping[str, Polyline]) -> dict[str, Points]:
    """Those of the lines that have points, in metres from the south-west corner of them all."""
    drawn = {name: np.array(line, dtype=float) for name, line in lines.items() if len(line)}
    if not drawn:
        return {}
    first = next(iter(drawn.values()))[0, 0]
    for degrees in drawn.values():
        degrees[:, 0] = (degrees[:, 0] - first + 180) % 360  # A railway may cross the date line.
    everything = np.vstack(list(drawn.values()))
    scale = _METRES_PER_DEGREE * np.array([np.cos(np.radians(everything[:, 1].mean())), 1])
    corner = everything.min(axis=0)
    return {name: (degrees - corner) * scale for name, degrees in drawn.items()}


def spread_along(shape: Points, count: int) -> Points:
    """The middles of this many equal parts of a line."""
    return _at(shape, (np.arange(count) + 0.5) * along(shape)[-1] / count)


def heading(shape: Points) -> float:
    """The direction in which a line sets out, in radians from east."""
    east, north = _at(shape, np.array([_HEADING_M]))[0] - shape[0]
    return float(np.arctan2(north, east))


class Offsets(NamedTuple):
    metres: Points
    """How far each point is from a line: positive on its left, and negative on its right."""
    is_alongside: NDArray[np.bool_]
    """False for a point that lies beyond one of the line's ends."""


def left_of(shape: Points, points: Points) -> Offsets:
    (dx, dy), (x, y) = np.diff(shape, axis=0).T, points.T[:, :, None] - shape[:-1].T[:, None]
    share = np.clip((x * dx + y * dy) / np.maximum(dx * dx + dy * dy, 1e-9), 0, 1)
    away = np.hypot(x - share * dx, y - share * dy)
    nearest = np.arange(len(points)), away.argmin(axis=1)
    foot = nearest[1] + share[nearest]
    metres = np.copysign(away[nearest], (dx * y - dy * x)[nearest])
    return Offsets(metres, (foot > 0) & (foot < len(dx)))


def along(shape: Points) -> Points:
    """How far along a line each of its points lies."""
    return np.append(0.0, np.hypot(*np.diff(shape, axis=0).T).cumsum())


def _at(shape: Points, metres: Points) -> Points:
    known = along(shape)
    return np.column_stack([np.interp(metres, known, each) for each in shape.T])
