"""Which tracks of a map have a platform at which station."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from offline.formats.infrastructure import (
    BACKWARD,
    FORWARD,
    Heading,
    Infrastructure,
    Platform,
    Segment,
)
from offline.formats.rails import TrackPoints
from offline.importing.maps.joining import merged
from offline.importing.maps.places import Places, called, point_of
from offline.railway.geometry import Points, in_space

_STATION_M = 400.0
"""How far a timetable's station may be from the middle of its nearest platform, or from tracks."""
_FURTHER_M = 150.0
"""A station of the map that is only this much further is part of it too."""
_BESIDE_M = 100.0
"""How far a station's node on the map may be from its tracks."""
_WIDTH_M, _SHORTEST_M = 25.0, 100.0
"""A platform is assumed on tracks that are this far beyond the nearest, and at least this long."""
_ONE_CALL_M = 1000.0
"""Of a station's platforms that a train would pass within this distance, only one is kept."""


def with_platforms(infrastructure: Infrastructure) -> Infrastructure:
    """Assume platforms at the map's stations that have none, or one for all their tracks."""
    places = Places(infrastructure)
    bare = {name: in_space(place) for name, place in infrastructure.stations.items()}
    bare = {name: point for name, point in bare.items() if name not in places.stations}
    for name in places.stations:
        if len(places.berths[name]) == 2 and (point := places.point(name)) is not None:
            bare[name] = point
    return _with_assumed(infrastructure, bare, _BESIDE_M)


def with_stations(
    infrastructure: Infrastructure, stations: Mapping[str, tuple[float, float]]
) -> Infrastructure:
    """Give the platforms the names of a timetable's stations, which are matched by their place.

    On a map without geometry they are matched by name. Where it has only tracks, they are assumed.
    """
    places, segments = Places(infrastructure), infrastructure.segments
    middles = [
        (name, point)
        for name in places.stations
        for berth in places.berths[name][::2]
        if (point := point_of(infrastructure, berth)) is not None
    ]
    points = np.reshape([point for _, point in middles], (-1, 3))
    renamed: dict[str, list[str]] = {}
    unmatched: dict[str, Points] = {}
    for name, place in stations.items():
        distances = np.linalg.norm(points - in_space(place), axis=1)
        if (nearest := distances.min(initial=np.inf)) <= _STATION_M:
            own = [middles[index][0] for index in np.flatnonzero(distances <= nearest + _FURTHER_M)]
        else:
            own = [] if middles else called(name, places.stations)
        for each in dict.fromkeys(own):
            renamed.setdefault(each, []).append(name)
        if not own:
            unmatched[name] = in_space(place)
    platforms = (
        merged(
            each._replace(station=name)
            for each in segment.platforms
            for name in renamed.get(each.station, [each.station] * (each.station not in stations))
        )
        for segment in segments
    )
    segments = [replace(s, platforms=own) for s, own in zip(segments, platforms, strict=True)]
    return _with_assumed(replace(infrastructure, segments=segments), unmatched, _STATION_M)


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
    every.sort(key=lambda pair: -segments[pair[0]].length)
    every.sort(key=lambda pair: (pair[1].is_assumed, pair[1].from_m - pair[1].to_m))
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


def _with_assumed(
    infrastructure: Infrastructure, stations: Mapping[str, Points], within: float
) -> Infrastructure:
    """Add a stop to each track abreast of these points in space, unless it has one there."""
    segments = [replace(each, platforms=[*each.platforms]) for each in infrastructure.segments]
    lines = {
        index: segment.geometry
        for index, segment in enumerate(segments)
        if segment.geometry is not None and segment.length >= _SHORTEST_M
    }
    if not (lines and stations):
        return infrastructure
    points = TrackPoints(lines, _WIDTH_M / 2)
    for name, point in stations.items():
        distances, nearest = points.tree.query(point, 200, distance_upper_bound=within)
        abreast = nearest[distances < distances[0] + _WIDTH_M]
        owners, firsts = np.unique(points.owners[abreast], return_index=True)
        for index, first in zip(owners, firsts, strict=True):
            at, own = float(points.offsets[abreast[first]]), segments[index].platforms
            if all(each.station != name for each in own):
                own.append(Platform(name, "", at, at, is_assumed=True))
    return replace(infrastructure, segments=segments)
