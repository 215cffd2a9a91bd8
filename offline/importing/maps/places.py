"""The places between which trains run on a map: its stations, and the edges at which it ends."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple
from unicodedata import normalize

import numpy as np
from scipy.spatial import KDTree

from offline.errors import InputError
from offline.formats.infrastructure import (
    BACKWARD,
    FORWARD,
    Heading,
    Infrastructure,
    Platform,
    Segment,
)
from offline.importing.maps.joining import along, merged
from offline.railway.document import suggestion
from offline.railway.geometry import Points, divided, in_space, steps

_STATION_M = 400.0
"""How far a station's coordinates may be from the middle of its nearest platform."""
_FURTHER_M = 150.0
"""A station of the map that is only this much further is part of it too."""
_ABREAST_M = 100.0
"""Track ends this near to each other are one edge."""
_WIDTH_M = 40.0
"""Where the map has no platform, one is assumed on the tracks this far beyond the nearest."""
_ONE_CALL_M = 1000.0
"""Of a station's platforms that a train would pass within this distance, only one is kept."""
_SHORT_FORMS = {"hbf": "hauptbahnhof", "bf": "", "bhf": "", "bahnhof": "", "station": ""}
_COMPASS = "East", "North-east", "North", "North-west", "West", "South-west", "South", "South-east"


class Berth(NamedTuple):
    """A train's heading at a place, and the offset of that place along it."""

    heading: Heading
    offset: float


class Places:
    def __init__(self, infrastructure: Infrastructure) -> None:
        self._infrastructure = infrastructure
        self.berths: dict[str, list[Berth]] = {}
        """Those of each station and each edge, in both directions."""
        for index, segment in enumerate(infrastructure.segments):
            for each in segment.platforms:
                self._add(each.station, 2 * index, (each.from_m + each.to_m) / 2)
        self.stations = sorted(self.berths)
        self.edge_at: dict[str, str] = {}
        """The name of the edge, by the node at which a track leaves the map."""
        for name, headings in self._edges():
            for heading in headings:
                self.edge_at[along(infrastructure, heading).start] = name
                self._add(name, heading, 0.0)
        self.edges = sorted({*self.edge_at.values()})

    def point(self, name: str) -> Points | None:
        """Where a place is in space; None on a map without geometry."""
        return _point(self._infrastructure, self.berths[name][0])

    def station(self, name: str) -> str:
        """The place that a user means by a name."""
        if not (found := _called(name, self.berths)):
            where = self._infrastructure.name
            raise InputError(f"{where}: no station {name!r}{suggestion(name, self.berths)}")
        return found[0]

    def _add(self, name: str, heading: Heading, offset: float) -> None:
        back = self._infrastructure.segments[heading // 2].length - offset
        self.berths.setdefault(name, []).extend([Berth(heading, offset), Berth(heading ^ 1, back)])

    def _edges(self) -> Iterator[tuple[str, list[Heading]]]:
        """Each edge's name, and the headings by which trains come onto the map there."""
        infrastructure, groups = self._infrastructure, list[tuple[Points | None, list[Heading]]]()
        legs = Counter(node for s in infrastructure.segments for node in (s.start, s.end))
        for heading in range(2 * len(infrastructure.segments)):
            segment = infrastructure.segments[heading // 2]
            node = segment.end if heading % 2 else segment.start
            if legs[node] == 1 and node not in infrastructure.buffer_stops:
                point = _point(infrastructure, Berth(heading, 0.0))
                near = (own for other, own in groups if _apart(point, other) < _ABREAST_M)
                if own := next(near, None):
                    own.append(heading)
                else:
                    groups.append((point, [heading]))
        names = Counter(self.stations)
        drawn = [each.geometry[0] for each in infrastructure.segments if each.geometry is not None]
        for _, headings in groups:
            segment = along(infrastructure, headings[0])
            name = segment.start
            if segment.geometry is not None:
                east, north = segment.geometry[0] - np.mean(drawn, axis=0)
                angle = math.atan2(north, east * math.cos(math.radians(segment.geometry[0, 1])))
                name = f"{_COMPASS[round(angle / math.tau * 8) % 8]} edge"
            names[name] += 1
            yield name if names[name] == 1 else f"{name} {names[name]}", headings


def with_stations(
    infrastructure: Infrastructure, stations: Mapping[str, tuple[float, float]]
) -> tuple[Infrastructure, list[str]]:
    """Give the platforms the names of a timetable's stations, which are matched by their place.

    On a map without geometry they are matched by name. Also returns the stations that the map has
    tracks at but no platform, so that platforms are assumed.
    """
    places, segments = Places(infrastructure), infrastructure.segments
    middles = [
        (name, point)
        for name in places.stations
        for berth in places.berths[name][::2]
        if (point := _point(infrastructure, berth)) is not None
    ]
    points = np.reshape([point for _, point in middles], (-1, 3))
    renamed: dict[str, list[str]] = {}
    unmatched: dict[str, tuple[float, float]] = {}
    for name, place in stations.items():
        distances = np.linalg.norm(points - in_space(place), axis=1)
        if (nearest := distances.min(initial=np.inf)) <= _STATION_M:
            own = [middles[index][0] for index in np.flatnonzero(distances <= nearest + _FURTHER_M)]
        else:
            own = [] if middles else _called(name, places.stations)
        for each in dict.fromkeys(own):
            renamed.setdefault(each, []).append(name)
        if not own:
            unmatched[name] = place
    added = list(_assumed_platforms(infrastructure, unmatched))
    platforms = [
        [
            each._replace(station=name)
            for each in segment.platforms
            for name in renamed.get(each.station, [each.station] * (each.station not in stations))
        ]
        for segment in segments
    ]
    for index, platform in added:
        platforms[index].append(platform)
    segments = [
        replace(segment, platforms=merged(own))
        for segment, own in zip(segments, platforms, strict=True)
    ]
    return replace(infrastructure, segments=segments), sorted({p.station for _, p in added})


def with_one_call(infrastructure: Infrastructure) -> Infrastructure:
    """A route has a station once. So a platform with switches along it keeps its longest part."""
    segments, onward = infrastructure.segments, dict[Heading, list[Heading]]()
    for a, b in infrastructure.moves:
        onward.setdefault(a, []).append(b)

    def reached(index: int) -> Iterator[int]:
        metres, stack = dict[Heading, float](), [(2 * index + d, 0.0) for d in (FORWARD, BACKWARD)]
        while stack:
            heading, run = stack.pop()
            for other in onward.get(heading, ()):
                if run < metres.get(other, _ONE_CALL_M):
                    metres[other] = run
                    if not _is_crossover(segments[other // 2]):
                        stack.append((other, run + segments[other // 2].length))
                    yield other // 2

    every = [(index, each) for index, own in enumerate(segments) for each in own.platforms]
    every.sort(key=lambda pair: (pair[1].from_m - pair[1].to_m, -segments[pair[0]].length))
    kept: list[list[Platform]] = [[] for _ in segments]
    passed: set[tuple[int, str]] = set()
    for index, platform in every:
        if (index, platform.station) not in passed:
            kept[index].append(platform)
            passed.update((other, platform.station) for other in reached(index))
    segments = [replace(s, platforms=own) for s, own in zip(segments, kept, strict=True)]
    return replace(infrastructure, segments=segments)


def _is_crossover(segment: Segment) -> bool:
    """What lies beyond one is on another track, and so is another platform."""
    return segment.is_siding and not segment.platforms


def _assumed_platforms(
    infrastructure: Infrastructure, stations: Mapping[str, tuple[float, float]]
) -> Iterator[tuple[int, Platform]]:
    """A stop on each track abreast of a station, with the index of its segment."""
    lines = {
        index: divided(segment.geometry, _WIDTH_M / 2)
        for index, segment in enumerate(infrastructure.segments)
        if segment.geometry is not None
    }
    if not (lines and stations):
        return
    owners = np.repeat(list(lines), [len(line) for line in lines.values()])
    offsets = np.concatenate([np.append(0.0, steps(line).cumsum()) for line in lines.values()])
    tree = KDTree(in_space(np.concatenate(list(lines.values()))), balanced_tree=False)
    for name, place in stations.items():
        distances, nearest = tree.query(in_space(place), 200, distance_upper_bound=_STATION_M)
        abreast = nearest[distances < distances[0] + _WIDTH_M]
        for index, first in zip(*np.unique(owners[abreast], return_index=True), strict=True):
            at = float(offsets[abreast[first]])
            yield int(index), Platform(name, "", at, at)


def _point(infrastructure: Infrastructure, berth: Berth) -> Points | None:
    segment = infrastructure.segments[berth.heading // 2]
    if segment.geometry is None:
        return None
    line = segment.geometry[::-1] if berth.heading % 2 else segment.geometry
    drawn = np.append(0.0, steps(line).cumsum())
    at = berth.offset * drawn[-1] / max(segment.length, 1e-9)
    return np.array([np.interp(at, drawn, axis) for axis in in_space(line).T])


def _apart(one: Points | None, other: Points | None) -> float:
    return math.inf if one is None or other is None else float(np.linalg.norm(one - other))


def _called(name: str, names: Iterable[str]) -> list[str]:
    """Those that are this name but for case, accents and the usual short forms; itself first."""

    def plain(text: str) -> str:
        bare = re.sub(r"[\u0300-\u036f]", "", normalize("NFKD", text.casefold()))
        return "".join(_SHORT_FORMS.get(word, word) for word in re.findall(r"\w+", bare))

    return sorted((each for each in names if plain(each) == plain(name)), key=name.__ne__)
