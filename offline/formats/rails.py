"""Lines on a map: the way along them between two places."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from offline.railway.geometry import Points, distances, divided, in_space, steps

_SPACING_M = 20.0
_JOINED_M = 2.0
_STATION_M = 500.0
"""How far a station's coordinates may be from its tracks."""
_STATION_WIDTH_M = 100.0
_WALK = 10.0
"""A metre from the station to a track counts as this many along it, so the way starts abreast."""
_DETOUR = 4.0


class Rails:
    """A graph of lines on a map. They are joined where the end of one meets any other."""

    def __init__(self, lines: Iterable[Points]) -> None:
        parts = [divided(line, _SPACING_M) for line in lines]
        self._degrees = np.concatenate(parts)
        self._points = points = in_space(self._degrees)
        self._tree = KDTree(points)
        lasts = np.cumsum([len(part) for part in parts]) - 1
        starts = np.setdiff1d(np.arange(len(points)), lasts)
        ends = np.r_[0, lasts[:-1] + 1, lasts]
        touching = self._tree.query_ball_point(points[ends], _JOINED_M)
        joints = [(a, b) for a, near in zip(ends, touching, strict=True) for b in near if a < b]
        joints += [(b, a) for a, near in zip(ends, touching, strict=True) for b in near if b < a]
        pairs = [np.column_stack([starts, starts + 1]), np.array(joints, int).reshape(-1, 2)]
        a, b = np.unique(np.concatenate(pairs), axis=0).T
        lengths = np.linalg.norm(points[a] - points[b], axis=1) + 1e-6
        self._edges = np.r_[a, b], np.r_[b, a], np.r_[lengths, lengths]

    def between(self, start: Points, end: Points) -> Points | None:
        """The shortest way; None if there is none, or only a long way round."""
        (first, to_first), (last, to_last) = self._around(start), self._around(end)
        if not (len(first) and len(last)):
            return None
        source, (a, b, lengths) = len(self._points), self._edges
        edges = np.r_[a, np.full(len(first), source)], np.r_[b, first]
        graph = coo_array((np.r_[lengths, to_first], edges), shape=(source + 1, source + 1))
        limit = _DETOUR * steps(np.array([start, end]))[0] + _WALK * _STATION_M
        reached, before = dijkstra(graph, indices=source, return_predecessors=True, limit=limit)
        way = [last[np.argmin(reached[last] + to_last)]]
        if reached[way[0]] == np.inf:
            return None
        while before[way[-1]] != source:
            way.append(before[way[-1]])
        return self._degrees[way[::-1]] if len(way) > 1 else None

    def _around(self, station: Points) -> tuple[Points, Points]:
        place = in_space(station)
        radius = min(self._tree.query(place)[0] + _STATION_WIDTH_M, _STATION_M)
        near = np.array(self._tree.query_ball_point(place, radius), int)
        return near, _WALK * np.linalg.norm(self._points[near] - place, axis=1) + 1e-6


class TrackPoints:
    """Points along numbered lines, at most `spacing` apart, for finding the tracks near a place."""

    def __init__(self, lines: Mapping[int, Points], spacing: float) -> None:
        parts = [divided(line, spacing) for line in lines.values()]
        self.tree = KDTree(in_space(np.concatenate(parts)), balanced_tree=False)
        self.owners = np.repeat(list(lines), [len(part) for part in parts])
        self.offsets = np.concatenate([distances(part) for part in parts])
        """For each point of the tree, the number of its line, and how far along that it lies."""


def without_doubling_back(listed: Sequence[str]) -> list[str]:
    """Leave out what lies between two visits to the same line or station."""
    kept: list[str] = []
    for step in listed:
        kept = [*(kept[: kept.index(step)] if step in kept else kept), step]
    return kept
