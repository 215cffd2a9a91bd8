"""Segments and routes as the tracks, routes and crossings of a railway file."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import combinations, groupby, pairwise
from typing import TypeVar

import numpy as np

from offline.formats.assumed import Assumed
from offline.formats.foreign import Fields
from offline.formats.infrastructure import BACKWARD, FORWARD, Heading, Infrastructure, Segment
from offline.importing.maps.joining import along
from offline.importing.maps.routing import Headings
from offline.importing.maps.signals import stand
from offline.railway.directions import twin
from offline.railway.geometry import in_space, simplified

_ACCURACY_M = 3
"""A map that is drawn from aerial pictures is about this exact."""
_SHORTEST_M = 0.1
_NAME = 45
"""The most characters of a track's name. A route's name holds two."""
_Value = TypeVar("_Value")


class Tracks:
    def __init__(
        self,
        infrastructure: Infrastructure,
        routes: Sequence[Headings],
        edge_at: Mapping[str, str],
        train_length: float,
    ) -> None:
        """A segment is written in its usual direction, or the only one that `routes` use."""
        self._infrastructure, self._edge_at, self._length = infrastructure, edge_at, train_length
        used = {heading for route in routes for heading in route}
        self._two_way = {heading // 2 for heading in used if heading ^ 1 in used}
        self._written = {heading // 2: heading for route in routes for heading in route}
        for index, segment in enumerate(infrastructure.segments):
            if index in self._two_way or index not in self._written:
                self._written[index] = 2 * index + (segment.usual or FORWARD)
        self._names = _names(infrastructure.segments)
        self._tracks = {self._names[i]: self._track(own) for i, own in self._written.items()}
        self.route_names: dict[Headings, str] = {}
        for route in routes:
            self._name(route)

    def fields(self, needed: Collection[str]) -> Fields:
        """All tracks, the routes that are `needed`, and each other one that opens another move."""
        listed, opened = dict[str, Headings](), set[Headings]()
        for route, name in sorted(self.route_names.items(), key=lambda each: each[1] not in needed):
            if name in needed or not opened >= {route[:1], *pairwise(route)}:
                opened.update([route[:1]], pairwise(route))
                listed[name] = route
        crossings = self._crossings(listed.values())
        return {
            "tracks": self._tracks,
            "routes": {name: self._listed(route) for name, route in listed.items()},
            **({"crossings": crossings} if crossings else {}),
        }

    def _name(self, route: Headings) -> None:
        name, count = f"{self._names[route[0] // 2]} - {self._names[route[-1] // 2]}", 1
        while (unique := name if count == 1 else f"{name} ({count})") in self.route_names.values():
            count += 1
        self.route_names.setdefault(route, unique)

    def _listed(self, route: Headings) -> list[str]:
        """A track's direction is named only where its neighbours do not show it."""

        def name(heading: Heading) -> str:
            own, segment = self._names[heading // 2], self._infrastructure.segments[heading // 2]
            is_unclear = len(route) == 1 or segment.start == segment.end
            return twin(own) if is_unclear and heading != self._written[heading // 2] else own

        return list(map(name, route))

    def _crossings(self, routes: Iterable[Headings]) -> list[str]:
        """The nodes at which two moves have no track in common."""
        moves: dict[str, list[set[int]]] = {}
        for a, b in {
            move for route in routes for move in pairwise(route) if move[0] != move[1] ^ 1
        }:
            segment = self._infrastructure.segments[b // 2]
            moves.setdefault(segment.end if b % 2 else segment.start, []).append({a // 2, b // 2})
        return sorted(
            node for node, own in moves.items() if any(not a & b for a, b in combinations(own, 2))
        )

    def _track(self, heading: Heading) -> Fields:
        ahead, back = (along(self._infrastructure, each) for each in (heading, heading ^ 1))
        length = max(round(ahead.length, 1), _SHORTEST_M)
        limits, stops = _steps(ahead.limits[FORWARD], length), self._stops(ahead)
        ends = (ahead.start, 0.0), (ahead.end, length)
        fields: Fields = {
            "from": ahead.start,
            "to": ahead.end,
            "length_m": length,
            "speed_limits_kmh": limits,
            "gradients_permille": any(slope for _, slope in ahead.gradients)
            and _steps(ahead.gradients, length),
            "signals_m": _offsets(ahead.signals[FORWARD]),
            "stops_m": stops,
            "timing_points_m": {self._edge_at[n]: at for n, at in ends if n in self._edge_at},
        }
        if heading // 2 in self._two_way:
            other_limits = _steps(ahead.limits[BACKWARD], length)
            fields |= {
                "two_way": True,
                "reverse_speed_limits_kmh": other_limits if other_limits != limits else None,
                "reverse_signals_m": _offsets(ahead.signals[BACKWARD]),
                "reverse_stops_m": {
                    n: type(at)(round(length - at, 1)) for n, at in self._stops(back).items()
                },
            }
        if ahead.geometry is not None and np.ptp(line := simplified(ahead.geometry), axis=0).any():
            fields |= {"geometry_accuracy_m": _ACCURACY_M, "geometry": line.tolist()}
        return {key: value for key, value in fields.items() if value}

    def _stops(self, segment: Segment) -> dict[str, float]:
        return {
            each.station: Assumed(at) if each.is_assumed else at
            for each in sorted(segment.platforms, key=lambda each: each.from_m)
            for at in [round(stand(segment, each, self._length), 1)]
        }


def _names(segments: Sequence[Segment]) -> list[str]:
    """A station's track is called by its platform, and any other by its name in the source.

    That name gets its own station's before it or, if the map has geometry, the nearest one's.
    """
    points = {
        index: in_space(segment.geometry).mean(axis=0)
        for index, segment in enumerate(segments)
        if segment.geometry is not None
    }
    stations = [
        (each.station, in_space(segment.geometry[len(segment.geometry) * share // 100]))
        for segment in segments
        if segment.geometry is not None
        for each in segment.platforms
        for share in [min(int(100 * each.from_m / max(segment.length, 1)), 99)]
    ]

    def name(index: int) -> str:
        segment = segments[index]
        if len(segment.platforms) == 1 and (platform := segment.platforms[0]).number:
            return f"{platform.station:.{_NAME - 10}} {platform.number:.9}"
        near = [each.station for each in segment.platforms]
        if index in points and stations:
            near += [min(stations, key=lambda each: math.dist(each[1], points[index]))[0]]
        return f"{near[0]:.{_NAME - 15}} {segment.name:.14}" if near else segment.name[:_NAME]

    names, seen = [" ".join(name(i).split()) for i in range(len(segments))], Counter[str]()
    for index in sorted(
        range(len(names)), key=lambda i: sorted((segments[i].start, segments[i].end))
    ):
        seen[names[index]] += 1
        names[index] += f" ({seen[names[index]]})" * (seen[names[index]] > 1)
    return names


def _steps(steps: Sequence[tuple[float, _Value]], length: float) -> list[list[float | _Value]]:
    """Pairs for the file, with none that is too short to tell or that repeats the one before."""
    values = {round(at, 1): value for at, value in steps if round(at, 1) < length}
    changes = groupby(values.items(), lambda pair: (pair[1], type(pair[1])))
    return [[*next(pairs)] for _, pairs in changes]


def _offsets(signals: Iterable[float]) -> list[float]:
    return sorted({type(at)(round(at, 1)) for at in signals})
