"""Which stations are neighbours, and how the line runs between them."""

import heapq
import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from offline.formats.gtfs_shapes import Shapes
from offline.formats.gtfs_stops import SHORTEST_M
from offline.formats.rails import Rails, without_doubling_back
from offline.railway.geometry import Points, in_space, simplified, steps

Link: TypeAlias = tuple[str, str]
"""Two neighbouring stations, in the order in which a train comes to them."""

_DETOUR = 1.5
"""A train that skips stations is taken through them if that is at most this much longer."""
_DRAWN_ACCURACY_M = 20.0
_STRAIGHT_ACCURACY = 0.25
"""How far a railway may stray from the straight line between two stations, as a share of it."""


class Drawing(NamedTuple):
    line: Points
    accuracy: float
    is_straight: bool


class Neighbours:
    def __init__(
        self, places: Mapping[str, tuple[float, float]], patterns: Iterable[Sequence[str]]
    ) -> None:
        """Each of the `patterns` lists the stations at which some train calls in turn."""
        points = dict(zip(places, in_space(list(places.values())).tolist(), strict=True))
        self._distances: dict[str, dict[str, float]] = {name: {} for name in places}
        for a, b in {pair for pattern in patterns for pair in pairwise(pattern)}:
            self._distances[a][b] = self._distances[b][a] = math.dist(points[a], points[b])
        self._way = cache(self._find_way)

    def links(self, a: str, b: str) -> list[Link]:
        """The way between two successive calls, through the stations at which other trains call."""
        return list(pairwise(self._way(a, b) if a < b else self._way(b, a)[::-1]))

    def _find_way(self, a: str, b: str) -> list[str]:
        direct, queue, seen = self._distances[a][b], [(0.0, [a])], set()
        while queue:
            run, way = heapq.heappop(queue)
            if way[-1] == b:
                return without_doubling_back(
                    [a, *(b for pair in pairwise(way) for _, b in self.links(*pair))]
                )
            if way[-1] not in seen:
                seen.add(way[-1])
                for station, step in self._distances[way[-1]].items():
                    if step < direct and run + step <= _DETOUR * direct:
                        heapq.heappush(queue, (run + step, [*way, station]))
        return [a, b]


def draw_links(
    users: Mapping[Link, Iterable[str]],
    places: Mapping[str, tuple[float, float]],
    shapes: Shapes,
    rails: Rails | None,
) -> dict[Link, Drawing]:
    """Draw each link along the user's `rails`, or else a shape of a trip that uses it.

    One that has neither is drawn as its way back is, or else straight.
    """
    along = cache(lambda shape: Rails([shapes.lines[shape]]))

    @cache
    def drawn(link: Link) -> Points | None:
        own = sorted({shapes.of_trip[t] for t in users.get(link, ()) if t in shapes.of_trip})
        for source in [rails] if rails else [], map(along, own):
            for each in source:
                line = each.between(*np.array([places[name] for name in link]))
                if line is not None and steps(line).sum() >= SHORTEST_M:
                    return simplified(line)
        return None

    def drawing(a: str, b: str) -> Drawing:
        if (line := drawn((a, b))) is not None:
            return Drawing(line, _DRAWN_ACCURACY_M, False)
        if (back := drawn((b, a))) is not None:
            return Drawing(back[::-1], _DRAWN_ACCURACY_M, False)
        ends = np.array([places[a], places[b]])
        return Drawing(ends, round(min(max(_STRAIGHT_ACCURACY * steps(ends)[0], 200), 5000)), True)

    return {link: drawing(*link) for link in users}
