"""A railway from a GTFS feed alone: its trains, on the tracks that their timetable needs."""

import zlib
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import pairwise
from pathlib import Path

from offline.formats import assumed
from offline.formats.convert import Imported
from offline.formats.foreign import Fields
from offline.formats.gtfs_ids import fitted
from offline.formats.gtfs_shapes import read_shapes
from offline.formats.gtfs_trips import (
    Selection,
    Trip,
    read_trips,
    service_of,
    with_true_turnarounds,
)
from offline.formats.rails import Rails
from offline.importing.fleet import Fleet
from offline.importing.timetables.layout import TrackPlan, lay_out
from offline.importing.timetables.stations import Drawing, Link, Neighbours, draw_links
from offline.importing.timetables.tracks import PlannedTracks, Style, place_name
from offline.importing.timetables.trains import Train, runnable, timed
from offline.units import KMH

_NAMED = 5
"""The report names the places that got a loop if they are no more than so many."""


def gtfs_railway(
    path: Path,
    chosen: Selection,
    rails: Rails | None,
    top_kmh: float,
    fleet: Fleet,
    single_track: bool,
) -> Imported:
    """`rails` are the user's own lines on a map, and `top_kmh` is the limit on every track."""
    feed = read_trips(path, chosen)
    warnings, places = list(feed.warnings), dict(feed.stations.values())
    names = {key: station.name for key, station in feed.stations.items()}
    trips = [
        trip._replace(calls=[call._replace(station=names[call.station]) for call in trip.calls])
        for trip in feed.trips
    ]
    neighbours = Neighbours(places, ([call.station for call in trip.calls] for trip in trips))
    trips = with_true_turnarounds([runnable(trip, neighbours, warnings) for trip in trips])
    shapes = read_shapes(path, {trip.id for trip in trips})
    drawings = draw_links(_users(trips, neighbours), places, shapes, rails)
    lengths = {link: assumed.length_of(drawing.line) for link, drawing in drawings.items()}
    stock: dict[Train, str] = {}
    for trip in trips:
        name = fleet.stock_for(trip.route_names)
        speed = min(top_kmh, fleet.specs[name].max_speed_kmh) * KMH
        stock[timed(trip, neighbours, lengths, speed)] = name
    layout = lay_out(list(stock), single_track)
    longest = max(fleet.specs[name].length_m for name in stock.values())
    stopped_at = {call.station for trip in trips for call in trip.calls if call.stops}
    tracks = PlannedTracks(layout, drawings, stopped_at, Style(single_track, top_kmh, longest))
    ways = {train: tracks.route(train) for train in stock}
    routes = _route_names(ways)
    railway: Fields = {
        "name": feed.name[-100:],
        "timezone": feed.timezone,
        "rolling_stock": fleet.fields(),
        "tracks": tracks.fields,
        "routes": {name: list(way) for way, name in routes.items()},
        "services": [
            service_of(train.trip, stock[train], routes[way], _places(train, layout))
            for train, way in ways.items()
        ],
    }
    made_up = [
        *fleet.assumed,
        *_assumed_layout(layout, single_track),
        *_assumed_tracks(drawings, top_kmh),
        *["calendar: the trains of that day run every day"] * bool(chosen.day),
    ]
    return Imported(railway, made_up, warnings, assumed.KEYS, _read(trips, stopped_at, chosen))


def _users(trips: list[Trip], neighbours: Neighbours) -> dict[Link, list[str]]:
    """The ids of the trips that use each link."""
    users: dict[Link, list[str]] = {}
    for trip in trips:
        for before, call in pairwise(trip.calls):
            for link in neighbours.links(before.station, call.station):
                users.setdefault(link, []).append(trip.id)
    return users


def _places(train: Train, layout: TrackPlan) -> list[str]:
    visits = zip(train.visits, layout.platforms[train], strict=True)
    return [place_name(platform) for visit, platform in visits if visit.is_call]


def _route_names(ways: Mapping[Train, tuple[str, ...]]) -> dict[tuple[str, ...], str]:
    """Name routes after their ends. Of several, all but the plainest get a digest of its tracks."""
    ends = {way: f"{t.visits[0].station} - {t.visits[-1].station}" for t, way in ways.items()}
    names, seen = {}, set()
    for way in sorted(ends, key=lambda way: (ends[way], len("".join(way)), way)):
        digest = f" ({zlib.crc32(repr(way).encode()):08x})" if ends[way] in seen else ""
        names[way] = fitted(ends[way] + digest)
        seen.add(ends[way])
    return names


def _read(trips: list[Trip], stopped_at: set[str], chosen: Selection) -> list[str]:
    passed = {call.station for trip in trips for call in trip.calls} - stopped_at
    counts = {
        "trip": len(trips),
        "station": len(stopped_at),
        "passing point": len(passed),
        "turnaround": sum(trip.next is not None for trip in trips),
        "calendar": 0 if chosen.day else len({trip.days for trip in trips}),
    }
    return [
        "timetable: " + ", ".join(f"{n} {what}{'s' * (n > 1)}" for what, n in counts.items() if n)
    ]


def _assumed_layout(layout: TrackPlan, single_track: bool) -> list[str]:
    lines = {line for own in layout.lines.values() for line in own}
    platforms = {platform for own in layout.platforms.values() for platform in own}
    doubled = {min(link, link[::-1]) for link, _ in lines if link not in layout.single}
    through = Counter(each.station for each in platforms if each.before and each.after)
    loops = {station for station in through if through[station] > 1} - layout.halts
    added = {
        "passing loops": loops if single_track else (),
        "double track": map(" - ".join, doubled) if single_track else (),
        "further platforms or loops": {each.station for each in platforms if each.number > 1},
        "a further line to overtake on": {
            " to ".join(each.link) for each in lines if each.number > 1
        },
    }
    kind = "single track" if single_track else "a track for each direction"
    listed = {what: _listed(places) for what, places in added.items()}
    return [f"layout: {kind}", *(f"{what}: {places}" for what, places in listed.items() if places)]


def _listed(places: Iterable[str]) -> str:
    names = sorted(places)
    return "; ".join(names) if len(names) <= _NAMED else f"at {len(names)} places"


def _assumed_tracks(drawings: Mapping[Link, Drawing], top_kmh: float) -> list[str]:
    is_straight = {frozenset(link): drawing.is_straight for link, drawing in drawings.items()}
    straight = sum(is_straight.values())
    share = f"{straight} of {len(is_straight)} ways between stations"
    return [
        f"speed limits: {top_kmh:g} km/h on every track",
        f"signals: before and after each platform, and at most {assumed.BLOCK_M} m apart",
        "gradients and curves: none",
        *[f"geometry and length: {share} are straight lines"] * bool(straight),
    ]
