"""Where a GTFS feed's stations are, which are neighbours, and how the line runs between them."""

import heapq
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from offline.formats.gtfs_files import Files
from offline.formats.rails import Rails, simplified
from offline.railway.geometry import Points, steps

SHORTEST_M = 100.0
"""Stations that are nearer to each other are taken for one."""
_DETOUR = 1.5
"""A train that skips stations is taken through them if that is at most this much longer."""
_DRAWN_ACCURACY_M = 20.0
_STRAIGHT_ACCURACY = 0.25
"""How far a railway may stray from the straight line between two stations, as a share of it."""


class Drawing(NamedTuple):
    line: Points
    accuracy: float
    is_straight: bool


class Map:
    def __init__(self, files: Files, trips: Iterable[str], rails: Rails | None) -> None:
        """Lines are taken from the user's `rails` if possible, and else from the trips' shapes."""
        self.places = _places(files)
        self._rails, self._shape_of, self._shapes = rails, *_shapes(files, set(trips))
        self._along = cache(lambda shape: Rails([self._shapes[shape]]))
        self._neighbours: dict[str, dict[str, float]] = {}

    def distance(self, a: str, b: str) -> float:
        return float(steps(np.array([self.places[a], self.places[b]]))[0])

    def link(self, stations: Sequence[str]) -> None:
        """Record that a train calls at these stations in turn."""
        for a, b in pairwise(stations):
            if b not in self._neighbours.setdefault(a, {}):
                self._neighbours[a][b] = self.distance(a, b)
                self._neighbours.setdefault(b, {})[a] = self._neighbours[a][b]

    def through(self, a: str, b: str) -> list[str]:
        """The stations after `a` up to `b`, with those between at which other trains call."""
        direct, queue, seen = self._neighbours[a][b], [(0.0, [a])], set()
        while queue:
            run, way = heapq.heappop(queue)
            if way[-1] == b:
                return [station for pair in pairwise(way) for station in self.through(*pair)]
            if way[-1] not in seen:
                seen.add(way[-1])
                for station, step in self._neighbours[way[-1]].items():
                    if step < direct and run + step <= _DETOUR * direct:
                        heapq.heappush(queue, (run + step, [*way, station]))
        return [b]

    def draw(self, a: str, b: str, trips: Iterable[str]) -> Drawing:
        """The line between neighbours, which these `trips` use."""
        ends = np.array([self.places[a], self.places[b]])
        shapes = dict.fromkeys(self._shape_of.get(trip) for trip in trips)
        drawn = (self._along(shape) for shape in shapes if shape in self._shapes)
        for source in ([self._rails] if self._rails else [], drawn):
            for rails in source:
                line = rails.between(*ends)
                if line is not None and steps(line).sum() >= SHORTEST_M:
                    return Drawing(simplified(line), _DRAWN_ACCURACY_M, False)
        accuracy = min(max(_STRAIGHT_ACCURACY * self.distance(a, b), 200), 5000)
        return Drawing(ends, round(accuracy), True)


def _places(files: Files) -> dict[str, tuple[float, float]]:
    """The coordinates of each stop. A station without any takes those of one of its platforms."""
    table = files.table("stops.txt", "stop_id")
    stop, lon, lat = map(table.column, ("stop_id", "stop_lon", "stop_lat"))
    parent, own, inherited = table.find("parent_station"), {}, {}
    for row in table:
        if row.cells[lon] and row.cells[lat] and any(place := table.degrees(row, lon, lat)):
            own[row.cells[stop]] = inherited["" if parent is None else row.cells[parent]] = place
    return inherited | own


def _shapes(files: Files, wanted: set[str]) -> tuple[dict[str, str], dict[str, Points]]:
    """The shape of each trip, and the line of each shape."""
    trips = files.table("trips.txt", "trip_id")
    trip, shape = trips.column("trip_id"), trips.find("shape_id")
    if shape is None or "shapes.txt" not in files:
        return {}, {}
    shape_of = {cells[trip]: cells[shape] for _, cells in trips if cells[trip] in wanted}
    table = files.table("shapes.txt", "shape_id")
    columns = "shape_id", "shape_pt_sequence", "shape_pt_lon", "shape_pt_lat"
    name, order, lon, lat = map(table.column, columns)
    points: dict[str, list[tuple[float, float, float]]] = {name: [] for name in shape_of.values()}
    for row in table:
        if row.cells[name] in points:
            points[row.cells[name]].append(
                (table.number(row, order), *table.degrees(row, lon, lat))
            )
    return shape_of, {n: np.array(sorted(own))[:, 1:] for n, own in points.items() if len(own) > 1}
