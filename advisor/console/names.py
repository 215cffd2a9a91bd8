"""Names that people can say, for the tracks and junctions whose ids an importer has made up.

Such a thing is named after the nearest station along the tracks, and the side of it on which it
lies: "Brühl north 2", "Köln Hbf west junction".
"""

import heapq
import math
import re
from collections import defaultdict
from collections.abc import Mapping
from itertools import chain, count
from statistics import fmean

import numpy as np

from offline.railway import Railway, TrackSpec
from offline.railway.geometry import distances

_FROM_A_MAP = re.compile(r"(^| )[nw]\d{5,}\b")
"""The number of a node or a way in OpenStreetMap."""
_FROM_A_TIMETABLE = re.compile(r"(^| )(from|to|towards) ")
_LONGEST = 28
"""An id that lists the stations round it is left as it is up to this length."""
_SIDES = "east", "north", "west", "south"


def readable_names(railway: Railway) -> dict[str, str]:
    """By id, for those that need one. No two tracks or junctions get the same."""
    tracks, network = railway.spec.tracks, railway.network
    stations = _Stations(tracks)
    wanted = {name: stations.of_track(t) for name, t in tracks.items() if stations.is_made_up(name)}
    for merge in network.merges:
        if not merge.single_track and stations.is_made_up(merge.id):
            kind = "crossing" if merge.is_crossing else "junction"
            place, away = stations.of_start(network.tracks[merge.track])
            wanted[merge.id] = f"{place} {kind}" if place else "", away
    alike = defaultdict[str, list[str]](list)
    for name in sorted(wanted, key=wanted.__getitem__):
        alike[wanted[name][0]].append(name)
    alike.pop("", None)
    taken, names = {*tracks, *(merge.id for merge in network.merges)}, dict[str, str]()
    for text, ids in alike.items():
        wishes = chain([] if ids[1:] else [text], (f"{text} {number}" for number in count(1)))
        free = (each for each in wishes if each not in taken)
        names |= zip(ids, free, strict=False)
    return names | {t: names[own] for t in network.tracks if (own := network.rails(t)) in names}


class _Stations:
    """Gives the words for where a thing is, and its distance from that station to number it by."""

    def __init__(self, tracks: Mapping[str, TrackSpec]) -> None:
        self._points = defaultdict[str, list[tuple[float, float]]](list)
        self._nearest: dict[str, tuple[float, str]] = {}
        """For each node, how far the nearest station is, and its name."""
        queue, neighbours = [], defaultdict[str, list[tuple[float, str]]](list)
        for track in tracks.values():
            neighbours[track.start].append((track.length_m, track.end))
            neighbours[track.end].append((track.length_m, track.start))
            for name, at in (track.timing_points_m | track.stops_m).items():
                queue += [(at, name, track.start), (track.length_m - at, name, track.end)]
                self._points[name] += [_point(track, at)] if track.geometry else []
        heapq.heapify(queue)
        while queue:
            away, name, node = heapq.heappop(queue)
            if node not in self._nearest:
                self._nearest[node] = away, name
                for length, other in neighbours[node]:
                    heapq.heappush(queue, (away + length, name, other))

    def is_made_up(self, name: str) -> bool:
        is_list = len(name) > _LONGEST and _FROM_A_TIMETABLE.search(name)
        return bool(_FROM_A_MAP.search(name) or (is_list and any(s in name for s in self._points)))

    def of_track(self, track: TrackSpec) -> tuple[str, float]:
        if places := track.stops_m or track.timing_points_m:
            # A bare number after the station's name would pass for that of a platform.
            ends = [] if track.two_way else track.geometry
            kind = f"{_side(ends[0], ends[-1])}bound" if ends else "line"
            return f"{next(iter(places))} {kind}", 0.0
        away, name = min(self._nearest.get(end, (0.0, "")) for end in (track.start, track.end))
        return self._beside(name, track, track.length_m / 2), away

    def of_start(self, track: TrackSpec) -> tuple[str, float]:
        away, name = self._nearest.get(track.start, (0.0, ""))
        return self._beside(name, track, 0), away

    def _beside(self, station: str, track: TrackSpec, metres: float) -> str:
        if not (station and track.geometry and (points := self._points[station])):
            return station and f"near {station}"
        middle = fmean(lon for lon, _ in points), fmean(lat for _, lat in points)
        return f"{station} {_side(middle, _point(track, metres))}"


def _point(track: TrackSpec, metres: float) -> tuple[float, float]:
    along = distances(track.geometry)
    wanted = metres * along[-1] / track.length_m
    lon, lat = (float(np.interp(wanted, along, each)) for each in zip(*track.geometry, strict=True))
    return lon, lat


def _side(origin: tuple[float, float], point: tuple[float, float]) -> str:
    east = (point[0] - origin[0]) * math.cos(math.radians(origin[1]))
    return _SIDES[round(math.atan2(point[1] - origin[1], east) / (math.pi / 2)) % 4]
