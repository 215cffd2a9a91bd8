"""A railway from a GTFS feed: a track each way between neighbouring stations, and their trains.

A track ends with the platform of the station that it leads to. A train sets out from a short track
of its own, so lines join, and junctions arise, as trains leave a station.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, TypeAlias, TypeVar
from unicodedata import normalize

import numpy as np

from offline.errors import InputError
from offline.formats import assumed
from offline.formats.convert import Imported, plain_name, time_text
from offline.formats.foreign import Fields
from offline.formats.gtfs import GtfsCall, GtfsFeed, GtfsTrip, read_feed
from offline.formats.gtfs_files import Files
from offline.formats.gtfs_map import SHORTEST_M, Drawing, Map
from offline.formats.rails import Rails
from offline.railway.document import suggestion
from offline.railway.geometry import steps
from offline.railway.spelling import folded

StationPair: TypeAlias = tuple[str, str]
_Key = TypeVar("_Key")
_ORIGIN_M = 400.0
_STOP_SETBACK_M = 30.0
_SUPPLEMENT = 1.07
_LOWEST_KMH, _STEP_KMH = 40, 10
_NAME = 40


class Selection(NamedTuple):
    day: date | None = None
    routes: Sequence[str] = ()
    between: StationPair | None = None
    """Only the stretch between these stations, of the trains that call at both."""


@dataclass
class _Track:
    drawing: Drawing
    length: float
    stop: str
    limit: float = 0.0


@dataclass
class _Train:
    id: str
    calls: list[GtfsCall]
    legs: list[list[StationPair]] = field(default_factory=list)
    """The pairs of neighbouring stations from each call to the next."""

    @property
    def links(self) -> tuple[StationPair, ...]:
        return tuple(link for leg in self.legs for link in leg)


def gtfs_railway(path: Path, chosen: Selection, rails: Rails | None, top_kmh: float) -> Imported:
    feed = read_feed(path, chosen.day, chosen.routes)
    trips = [trip for trip in feed.trips if trip.today]
    if chosen.between:
        trips = list(_cut(trips, *(_station(feed, name) for name in chosen.between)))
    if not trips:
        raise InputError(f"{feed.name}: no train calls at both stations; try another --date")
    warnings, land = list(feed.warnings), Map(Files(path), map(_pattern, trips), rails)
    trains = list(_trains(trips, land, feed, warnings))
    if not trains:
        raise InputError("\n".join([*warnings[:20], f"{feed.name}: no trip can be used"]))
    names = _names(feed, trains)
    tracks = _tracks(trains, land, names, top_kmh)
    routes = _unique({t.links: f"{names[t.links[0][0]]} - {names[t.links[-1][1]]}" for t in trains})
    fastest = max(track.limit for track in tracks.values())
    origins = dict.fromkeys(links[0] for links in routes)
    railway: Fields = {
        "name": feed.name[-100:],
        "timezone": feed.timezone,
        "rolling_stock": {assumed.STOCK: assumed.stock(fastest)},
        "tracks": {
            _id(names, link, "from "): _origin(names, link, tracks[link]) for link in origins
        }
        | {_id(names, link): _line(names, link, track) for link, track in tracks.items()},
        "routes": {
            name: [_id(names, links[0], "from "), *(_id(names, link) for link in links)]
            for links, name in routes.items()
        },
        "services": [
            {"id": _pattern(train), "stock": assumed.STOCK, "route": routes[train.links]}
            | {"calls": _calls(train, tracks, names, warnings)}
            for train in trains
        ],
    }
    made_up = [
        *assumed.describe(fastest),
        f"speed limits: the lowest that keep the timetable, up to {top_kmh:g} km/h",
        "layout: a track for each direction, with no loop for overtaking",
        "calendar: the trains of that day run every day",
    ]
    if straight := sum(track.drawing.is_straight for track in tracks.values()):
        made_up.append(
            f"geometry and length: {straight} of {len(tracks)} tracks are straight lines"
        )
    return Imported(railway, made_up, warnings, assumed.KEYS)


def _pattern(trip: GtfsTrip | _Train) -> str:
    """The trip's id in the feed, without the time that a repeated one has been given."""
    return trip.id[:-9] if trip.id[-9:-8] == "@" else trip.id


def _station(feed: GtfsFeed, name: str) -> set[str]:
    """The ids of the stations that `name` means, as an id or as a name with or without accents."""

    def plain(text: str) -> str:
        return normalize("NFKD", folded(text)).encode("ascii", "ignore").decode() or folded(text)

    found = {name} & {*feed.stations} or {
        s for s, n in feed.stations.items() if plain(n) == plain(name)
    }
    if not found:
        longer = [n for n in feed.stations.values() if plain(n).startswith(plain(name))]
        hint = suggestion(name, longer or feed.stations.values())
        raise InputError(f"{feed.name}: no station {name!r}{hint}")
    return found


def _cut(trips: list[GtfsTrip], one: set[str], other: set[str]) -> Iterator[GtfsTrip]:
    for trip in trips:
        at = [
            next((i for i, c in enumerate(trip.calls) if c.station in s), -1) for s in (one, other)
        ]
        if 0 <= min(at) < max(at):
            yield trip._replace(calls=trip.calls[min(at) : max(at) + 1])


def _trains(
    trips: list[GtfsTrip], land: Map, feed: GtfsFeed, warnings: list[str]
) -> Iterator[_Train]:
    trains, unplaced = [], dict[str, None]()
    for trip in trips:
        calls: list[GtfsCall] = []
        for call in trip.calls:
            if call.station not in land.places:
                unplaced[call.station] = None
            elif calls and land.distance(calls[-1].station, call.station) < SHORTEST_M:
                calls[-1] = calls[-1]._replace(depart=call.depart)
            else:
                calls.append(call)
        trains.append(_Train(trip.id, calls))
        land.link([call.station for call in calls])
    warnings += [f"station {feed.stations[s]} has no coordinates; it is left out" for s in unplaced]
    for train in trains:
        for before, call in pairwise(train.calls):
            leg = list(pairwise([before.station, *land.through(before.station, call.station)]))
            if len({*train.links, *leg}) < len(train.links) + len(leg):
                where = feed.stations[before.station]
                warnings.append(f"trip {train.id} would use a track twice; it ends at {where}")
                break
            train.legs.append(leg)
        del train.calls[len(train.legs) + 1 :]
        if train.legs:
            yield train
        else:
            warnings.append(f"trip {train.id} has no two stations apart; it is skipped")


def _unique(names: dict[_Key, str]) -> dict[_Key, str]:
    """Make names unique by adding a number to each repetition."""
    seen, made = Counter[str](), {}
    for key, name in names.items():
        seen[name] += 1
        made[key] = name if seen[name] == 1 else f"{name} ({seen[name]})"
    return made


def _names(feed: GtfsFeed, trains: list[_Train]) -> dict[str, str]:
    stations = (station for train in trains for link in train.links for station in link)
    return _unique({each: plain_name(feed.stations[each][:_NAME]) for each in stations})


def _tracks(
    trains: list[_Train], land: Map, names: dict[str, str], top_kmh: float
) -> dict[StationPair, _Track]:
    users: dict[StationPair, list[str]] = {}
    for train in trains:
        for link in train.links:
            users.setdefault(link, []).append(_pattern(train))
    tracks = {}
    for link, trips in users.items():
        drawing = land.draw(*link, trips)
        tracks[link] = _Track(drawing, assumed.length_of(drawing.line), names[link[1]])
    for train in trains:
        visited = {train.calls[0].station}
        for a, b in train.links:
            if b in visited:  # A place comes once on a route.
                tracks[a, b].stop = f"{names[b]} from {names[a]}"
            visited.add(b)
        for (before, call), leg in zip(pairwise(train.calls), train.legs, strict=True):
            length, limit = sum(tracks[link].length for link in leg), _LOWEST_KMH
            time = (call.arrive - before.depart) / _SUPPLEMENT
            while limit < top_kmh and time < assumed.running_time(length, limit):
                if assumed.running_time(length, limit) == assumed.running_time(length, top_kmh):
                    break
                limit += _STEP_KMH
            for link in leg:
                tracks[link].limit = max(tracks[link].limit, min(limit, top_kmh))
    return tracks


def _calls(
    train: _Train, tracks: dict[StationPair, _Track], names: dict[str, str], warnings: list[str]
) -> list[Fields]:
    """A train's calls. A time that it cannot keep is put back, and later ones as far as needed."""
    left, worst = round(train.calls[0].depart), (0.0, "")
    calls: list[Fields] = [{"at": names[train.calls[0].station], "depart": time_text(left, 48)}]
    for call, leg in zip(train.calls[1:], train.legs, strict=True):
        own = [tracks[link] for link in leg]
        least = assumed.running_time(sum(t.length for t in own), min(t.limit for t in own))
        arrive = max(round(call.arrive), left + math.ceil(least))
        left, worst = (
            max(round(call.depart), arrive),
            max(worst, (arrive - call.arrive, own[-1].stop)),
        )
        calls.append({"at": own[-1].stop, "arrive": time_text(arrive), "depart": time_text(left)})
    del calls[-1]["depart"]
    if worst[0] >= 1:
        warnings.append(
            f"trip {train.id} is faster than the assumed train; its times are put back by up to "
            f"{worst[0]:.0f} s, at {worst[1]}"
        )
    return calls


def _id(names: dict[str, str], link: StationPair, prefix: str = "") -> str:
    return f"{prefix}{names[link[0]]} to {names[link[1]]}"


def _line(names: dict[str, str], link: StationPair, track: _Track) -> Fields:
    return {
        "from": names[link[0]],
        "to": names[link[1]],
        "length_m": track.length,
        "speed_limits_kmh": [[0, track.limit]],
        "signals_m": assumed.signals(track.length),
        "stops_m": {track.stop: round(track.length - _STOP_SETBACK_M, 1)},
        "geometry_accuracy_m": track.drawing.accuracy,
        "geometry": track.drawing.line.tolist(),
    }


def _origin(names: dict[str, str], link: StationPair, onto: _Track) -> Fields:
    """The short track that a train sets out from. It lies in line with the track `onto`."""
    first, second = start = onto.drawing.line[:2]
    back = (first - second + 180) % 360 - 180
    line = np.array([first + back * _ORIGIN_M / steps(start)[0], first]).round(7)
    line[0, 0] = np.clip(line[0, 0], -180, 180)
    drawing = Drawing(line, max(onto.drawing.accuracy, _ORIGIN_M / 4), True)
    track = _Track(drawing, _ORIGIN_M, names[link[0]], onto.limit)
    return _line(names, link, track) | {"from": f"{names[link[0]]} yard", "to": names[link[0]]}
