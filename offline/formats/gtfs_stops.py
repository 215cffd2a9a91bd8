"""A GTFS feed's stops, and the stations that they form."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from typing import NamedTuple
from unicodedata import normalize

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial import KDTree

from offline.errors import InputError
from offline.formats.convert import plain_name
from offline.formats.gtfs_files import keyed
from offline.formats.table import Row, Table
from offline.railway.document import suggestion
from offline.railway.geometry import in_space
from offline.railway.spelling import folded

SHORTEST_M = 100.0
"""Stops that are nearer to each other are one station, whatever they are called."""
_ALIKE_M = 250.0
"""The same for stops of which one has all the words of the other's name."""
_NAMESAKES_M = 600.0
"""The same for stops of one name."""
_NAME_LENGTH = 40
"""A track's name holds those of two stations, and may have 100 characters."""


class Stop(NamedTuple):
    name: str
    station: str
    """The id of its parent, or else its own."""
    place: tuple[float, float] | None
    platform: str


class Station(NamedTuple):
    name: str
    place: tuple[float, float]
    """Longitude and latitude."""


def read_stops(table: Table, warnings: list[str]) -> dict[str, Stop]:
    key, name, parent = table.column("stop_id"), *map(table.find, ("stop_name", "parent_station"))
    lon, lat, platform = map(table.find, ("stop_lon", "stop_lat", "platform_code"))

    def place(row: Row) -> tuple[float, float] | None:
        if lon is None or lat is None or not (row.cells[lon] and row.cells[lat]):
            return None
        try:
            degrees = table.degrees(row, lon, lat)
        except InputError as error:
            warnings.append(f"{error}; the stop has no coordinates")
            return None
        return degrees if any(degrees) else None

    return {
        (own := row.cells[key]): Stop(
            row.get(name) or own, row.get(parent) or own, place(row), row.get(platform)
        )
        for row in keyed(table, key, warnings)
    }


class Stations:
    """The stations that trains serve, each under the least id of the stops that form it.

    Each has a name of its own, which depends on neither ids nor the order of rows.
    """

    def __init__(self, stops: Mapping[str, Stop], served: Collection[str]) -> None:
        self._stops = stops
        # A station without coordinates takes those of one of its platforms.
        places = {stop.station: stop.place for stop in stops.values() if stop.place}
        places |= {key: stop.place for key, stop in stops.items() if stop.place}
        parts = {key: Station(self.name(key), places[key]) for key in served if key in places}
        groups = _groups(parts)
        self.id_of = {key: min(group) for group in groups for key in group}
        """The station of each served stop that has no parent. One without coordinates has none."""
        joined = {min(group): _joined([parts[key] for key in group]) for group in groups}
        self.by_id, seen = dict[str, Station](), Counter[str]()
        for key, (name, place) in sorted(joined.items(), key=lambda each: each[1]):
            seen[name] += 1
            self.by_id[key] = Station(name if seen[name] == 1 else f"{name} ({seen[name]})", place)

    def name(self, key: str) -> str:
        return self._stops[key].name if key in self._stops else key

    def called(self, name: str, source: str) -> set[str]:
        """The stations that `name` means, as a stop's id or as a name with or without accents."""
        names = {key: self.name(stop.station) for key, stop in self._stops.items()}
        plain = _plain(name)
        found = {name} & {*names} or {key for key in names if _plain(names[key]) == plain}
        if not found:
            longer = [each for each in names.values() if _plain(each).startswith(plain)]
            hint = suggestion(name, longer or names.values())
            raise InputError(f"{source}: no station {name!r}{hint}")
        parents = (self._stops[key].station for key in found)
        return {self.id_of[key] for key in parents if key in self.id_of}


def _groups(parts: dict[str, Station]) -> list[set[str]]:
    """The ids of the stops that form each station."""
    if not parts:
        return []
    keys, groups = list(parts), DisjointSet(parts)
    points = in_space(np.array([part.place for part in parts.values()]))
    words = [{*map(_plain, re.findall(r"\w+", part.name))} for part in parts.values()]
    for a, b in KDTree(points).query_pairs(_NAMESAKES_M):
        is_alike = words[a] <= words[b] or words[b] <= words[a]
        within = _NAMESAKES_M if words[a] == words[b] else _ALIKE_M if is_alike else SHORTEST_M
        if np.linalg.norm(points[a] - points[b]) < within:
            groups.merge(keys[a], keys[b])
    return list(groups.subsets())


def _joined(parts: list[Station]) -> Station:
    """One station with the shortest name, at the stop that is nearest to the middle of all."""
    name = min((part.name for part in parts), key=lambda name: (len(name), name))
    places = sorted({part.place for part in parts})
    points = in_space(np.array(places))
    middle = np.linalg.norm(points - points.mean(axis=0), axis=1).round(2).argmin()
    return Station(plain_name(name[:_NAME_LENGTH]), places[middle])


def _plain(text: str) -> str:
    """Without case, accents or punctuation. Other scripts than the Latin one are kept."""
    letters = normalize("NFKD", folded(text))
    return "".join(each for each in letters if each.isalnum()) or folded(text)
