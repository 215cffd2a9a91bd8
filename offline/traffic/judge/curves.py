"""The judge's own limits and braking curves, over a route that is cut into short cells.

With e = v^2/2 and the service deceleration b(v), a braking curve is de/dx = -b(v). It is
integrated backward from the place and the speed that it leads to.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from offline.kernel import Floats, Record, Records, inner, records
from offline.motion import SpeedRestriction, Train, TrainPath, resistance
from offline.railway import Route, TrackSpec
from offline.units import KMH, PERMILLE

SPEED_TOLERANCE = 0.5 * KMH
PLACE_TOLERANCE_M = 1.0
"""The judge and the simulated train integrate the same forces in different steps. These two cover
the difference, so that a train exactly on a limit or a braking curve does not count as over it."""
_CELL_M = 20.0
_ENERGY_STEP, _LEAST_STEP_M = 0.25, 0.5
"""A step along a braking curve adds at most this share to e, unless it is as short as this."""
_GRAVITY = 9.81


class Cell(NamedTuple):
    """A stretch of a route over which nothing changes for the train whose front is in it."""

    start: float
    end: float
    limit: float
    """The lowest under the train's whole length, and at most its top speed."""
    downhill: float
    """The acceleration that a falling gradient gives the train; zero on a rising one."""
    drag: float
    """The force of gradient and curve against the motion."""


def lay_cells(path: TrainPath, restrictions: Sequence[SpeedRestriction]) -> Records:
    """As far as the train's front goes: to its last stop, or until its tail is off the route.

    A limit begins `PLACE_TOLERANCE_M` late and ends as much early. A cell ends that far beyond each
    signal, so that a braking curve can lead there.
    """
    route, slack = path.route, PLACE_TOLERANCE_M
    length = max(path.length, 2 * slack)  # Or the tolerance would open a gap between two limits.
    end = path.end if path.terminates else route.length + length
    starts, limits = _steps(route, lambda track: track.speed_limits_kmh)
    zones = [*zip(starts, [*(starts[1:] + length), math.inf], limits * KMH, strict=True)]
    zones += [(each.start, each.end, each.high) for each in restrictions]
    zones = [(low + slack if low > 0 else 0.0, high - slack, limit) for low, high, limit in zones]
    edges = [edge for low, high, _ in zones for edge in (low, high)]
    edges += [*(start + slack for start in route.starts), *path.stages["start"], end]
    cuts = np.union1d(np.arange(0.0, end, _CELL_M), np.clip(edges, 0.0, end))
    middles = (cuts[:-1] + cuts[1:]) / 2

    cells = np.zeros(len(middles), records(Cell, []).dtype)
    cells["start"], cells["end"], cells["limit"] = cuts[:-1], cuts[1:], path.top_speed
    for low, high, limit in zones:
        inside = cells["limit"][slice(*np.searchsorted(middles, [low, high]))]
        np.minimum(inside, limit, out=inside)
    fall = (_heights(route, middles - length) - _heights(route, middles)) / length
    cells["downhill"] = np.maximum(fall, 0) * _GRAVITY * path.train["mass"] / path.train["inertia"]
    cells["drag"] = path.stages["drag"][np.searchsorted(path.stages["start"], middles, "right") - 1]
    return cells


def _steps(
    route: Route, of_track: Callable[[TrackSpec], list[tuple[float, float]]]
) -> tuple[Floats, Floats]:
    """Where along the route each value of a stepwise property starts, and those values."""
    steps = {
        route.offsets[name] + offset: value
        for name, track in route.tracks.items()
        for offset, value in [(0.0, 0.0), *of_track(track)]
        if offset < track.length_m
    }
    return np.array(list(steps)), np.array(list(steps.values()))


def _heights(route: Route, positions: Floats) -> Floats:
    """Above the start of the route. The first and the last gradient go on beyond its ends."""
    starts, gradients = _steps(route, lambda track: track.gradients_permille)
    heights = np.concatenate([[0.0], np.cumsum(gradients[:-1] * np.diff(starts))])
    index = np.maximum(np.searchsorted(starts, positions, "right") - 1, 0)
    return np.asarray((heights[index] + gradients[index] * (positions - starts[index])) * PERMILLE)


@inner
def service_braking(train: Train, cell: Record, speed: float) -> float:
    """The deceleration: the stock's rate less the pull downhill, or what its brake force gives."""
    kmh = min(speed / KMH, len(train.braking_by_speed) - 2)
    below, above = train.braking_by_speed[int(kmh)], train.braking_by_speed[int(kmh) + 1]
    stated = below + (kmh - int(kmh)) * (above - below)
    if train.brake_force > 0:
        force = train.brake_force + cell.drag + resistance(train, speed)
        return float(min(stated, force / train.inertia))
    return float(stated - cell.downhill)


@inner
def _braked_from(train: Train, cell: Record, energy: float) -> float:
    """The e at a cell's start that braking turns into `energy` at its end, by the midpoint rule."""
    left = cell.end - cell.start
    while left > 0:
        rate = service_braking(train, cell, math.sqrt(2 * max(energy, 0.0)))
        length = min(left, max(_ENERGY_STEP * energy / abs(rate), _LEAST_STEP_M))
        halfway = math.sqrt(max(2 * energy + rate * length, 0.0))
        energy, left = energy + service_braking(train, cell, halfway) * length, left - length
    return energy


@inner
def cells_in_reach(
    train: Train, cells: Records, position: float, speed: float, duration: float
) -> Records:
    """Those in which a train could be if it ran at its top speed for so long, and then stopped."""
    first = last = int(np.searchsorted(cells.end, position, side="right"))
    top = max(speed, train.max_speed) + SPEED_TOLERANCE
    brakes_from, energy = position + top * duration, top * top / 2
    while last < len(cells) and energy > 0:
        cell, last = cells[last], last + 1
        if cell.start >= brakes_from:
            now = service_braking(train, cell, math.sqrt(2 * energy))
            energy -= min(now, service_braking(train, cell, 0.0)) * (cell.end - cell.start)
    return cells[first:last]


class BrakingCurve(NamedTuple):
    """The lowest of the curves to all that lies ahead. Each array has one entry for each cell."""

    at_start: Floats
    at_end: Floats
    """The most v^2/2 that a train may have. Beyond the obstruction it is negative."""
    target: Records
    """The cell whose lower limit the curve leads to; -1 where it leads to the obstruction."""


@inner
def braking_curve(train: Train, cells: Records, obstruction: float) -> BrakingCurve:
    """For a stop at the position `obstruction`, and for each fall of the limit."""
    count = len(cells)
    curve = BrakingCurve(np.empty(count), np.empty(count), np.empty(count, np.int64))
    energy, target = math.inf, -1
    for index in range(count - 1, -1, -1):
        cell = cells[index]
        if cell.end >= obstruction + PLACE_TOLERANCE_M:
            energy, target = 0.0, -1
        curve.at_end[index], curve.target[index] = energy, target
        if energy < math.inf:
            energy = _braked_from(train, cell, energy)
        curve.at_start[index] = energy
        if cell.start >= obstruction + PLACE_TOLERANCE_M:
            curve.at_start[index] = curve.at_end[index] = -1.0
        if index > 0 and cell.limit < cells[index - 1].limit and cell.limit**2 / 2 < energy:
            energy, target = cell.limit**2 / 2, index
    return curve


@inner
def is_above(curve: BrakingCurve, cells: Records, index: int, at: float, speed: float) -> bool:
    """Whether a train in the cell of this index can no longer brake for what lies ahead."""
    cell, first, last = cells[index], curve.at_start[index], curve.at_end[index]
    if last == math.inf:
        return False
    most = first + (last - first) * (at - cell.start) / (cell.end - cell.start)
    return bool(max(speed - SPEED_TOLERANCE, 0.0) ** 2 / 2 > most)
