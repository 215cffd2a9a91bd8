"""The trips of a GTFS feed that are to be imported, and each as a service of the railway file."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from pathlib import Path
from typing import NamedTuple

from offline.errors import InputError
from offline.formats.convert import time_text
from offline.formats.foreign import Fields
from offline.formats.gtfs import GtfsCall, GtfsReader
from offline.formats.gtfs_calendar import postponed
from offline.formats.gtfs_ids import fitted
from offline.formats.gtfs_stops import Station, Stations
from offline.units import DAY, HOUR

WRITTEN_HOURS = 48
"""Times are written up to this hour, so that a train after midnight keeps its day, and a leg of
over half a day is read in only one way."""
_TURNAROUND_S = 60
"""The railway file's default. A shorter published turnaround is written out."""
EVERY_DAY = 0xFF


class Selection(NamedTuple):
    day: date | None = None
    """Only the trains of this day, which then run every day."""
    routes: Sequence[str] = ()
    between: tuple[str, str] | None = None
    """Only the stretch between these stations, of the trains that call at both."""
    modes: Sequence[str] = ()


class Trip(NamedTuple):
    """One train. Those that frequencies.txt makes of one trip have the same id."""

    id: str
    """The feed's own id. `service_of` makes it fit for the railway file."""
    route_names: tuple[str, ...]
    """The id of its route in the feed, and the short and long names that this has."""
    calls: list[GtfsCall]
    calendar: Fields
    next: str | None = None
    """The id of the trip that its unit works next, from the same station, whenever it runs."""
    layover: float = 0.0
    """The seconds from its arrival until that trip leaves."""
    days: int = EVERY_DAY
    """A bit for each of some successive days on which it runs. They stand for all days, so two
    trips share a day if they share a bit."""
    start: float | None = None
    """When it leaves the trip's own first stop, which may have been cut off."""
    route_id: str = ""
    direction: int | None = None


@dataclass(frozen=True)
class Trips:
    name: str
    timezone: str
    stations: dict[str, Station]
    """Those at which the trips call, by id. Their names differ."""
    trips: list[Trip]
    warnings: list[str]


def read_trips(path: Path, chosen: Selection) -> Trips:
    """Read the chosen trips. One that cannot be used only gives a warning."""
    feed = GtfsReader(path, chosen.routes, chosen.modes)
    feed.day_with_trains(chosen.day)
    name = path.resolve().name + (f", {chosen.day}" if chosen.day else "")
    stations = Stations(feed.stops, feed.stations_served())
    trips = list(_trips(feed, stations, chosen.day))
    if not trips:
        raise feed.error(f"{path}: no trip{f' on {chosen.day}' if chosen.day else ''} can be used")
    if chosen.between:
        ends = [stations.called(each, name) for each in chosen.between]
        cut = (trip._replace(calls=_between(trip.calls, *ends)) for trip in trips)
        if not (trips := with_true_turnarounds([trip for trip in cut if trip.calls])):
            hint = "; try another --date" if chosen.day else ""
            raise InputError(f"{name}: no train calls at both stations{hint}")
    served = {call.station for trip in trips for call in trip.calls}
    used = {key: station for key, station in stations.by_id.items() if key in served}
    return Trips(name, feed.calendar.zone.key, used, trips, feed.warnings)


def with_true_turnarounds(trips: list[Trip]) -> list[Trip]:
    """Drop each `next` that is not among these trips, or whose turnaround has been cut off."""
    firsts = {trip.id: trip.calls[0] for trip in trips}

    def is_true(trip: Trip) -> bool:
        last, first = trip.calls[-1], firsts.get(trip.next or "")
        return (
            first is not None
            and (first.station, first.depart) == (last.station, last.arrive + trip.layover)
            and first.stops
            and last.stops
        )

    return [trip if is_true(trip) else trip._replace(next=None, layover=0.0) for trip in trips]


def service_of(trip: Trip, stock: str, route: str, names: Sequence[str]) -> Fields:
    """The entry of `services`, with the published times. `names` are the places of its calls."""
    calls: list[Fields] = []
    for index, (call, name) in enumerate(zip(trip.calls, names, strict=True)):
        times = {"arrive": call.arrive} if index else {}
        times |= {"depart": call.depart} if index < len(names) - 1 else {}
        times = times if call.stops else {"pass": call.depart}
        calls.append(
            {"at": name} | {key: time_text(round(t), WRITTEN_HOURS) for key, t in times.items()}
        )
    leaves = trip.calls[0].depart
    calendar = postponed(
        trip.calendar, int(leaves // (WRITTEN_HOURS * HOUR) * WRITTEN_HOURS * HOUR // DAY)
    )
    service: Fields = {"id": fitted(trip.id), "stock": stock, "route": route, **calendar}
    if trip.route_id:
        service["gtfs_route"] = fitted(trip.route_id)
    if trip.direction is not None:
        service["gtfs_direction"] = trip.direction
    if trip.start not in (None, leaves):
        service["origin_depart"] = time_text(round(trip.start or 0), WRITTEN_HOURS)
    if trip.next:
        service["next"] = fitted(trip.next)
        if trip.layover < _TURNAROUND_S:
            service["turnaround_s"] = round(trip.layover)
    return service | {"calls": calls}


def _trips(feed: GtfsReader, stations: Stations, day: date | None) -> Iterator[Trip]:
    days, fields = _days(feed, day), cache(feed.calendar.fields)
    unplaced, trips = dict[str, None](), list[Trip]()
    for name, (route, service, _, direction) in feed.chosen.items():
        try:
            runs = feed.runs(name) if service in days else []
        except InputError as error:
            feed.warnings.append(f"{error}; trip {name} is skipped")
            continue
        for run in runs:
            unplaced |= {call.station: None for call in run if call.station not in stations.id_of}
            if len(calls := _at_stations(run, stations)) < 2:
                feed.warnings.append(f"trip {name} has no two stations apart; it is skipped")
                break
            trip = Trip(name, route.names, calls, {} if day else fields(service))
            trip = trip._replace(route_id=route.id, direction=direction)
            trips.append(trip._replace(days=days[service], start=run[0].depart))
    for name in map(stations.name, unplaced):
        feed.warnings.append(f"station {name} has no coordinates; it is left out")
    following, leaves = _following(feed, days), {trip.id: trip.calls[0].depart for trip in trips}
    for index, trip in enumerate(trips):
        onward = following.get(trip.id)
        if onward in leaves and (layover := leaves[onward] - trip.calls[-1].arrive) >= 0:
            trips[index] = trip._replace(next=onward, layover=layover)
    yield from with_true_turnarounds(trips)


def _days(feed: GtfsReader, day: date | None) -> dict[str, int]:
    """The `Trip.days` of each service that runs on that day, or else on any."""
    if day:
        return dict.fromkeys(feed.calendar.services(day), EVERY_DAY)
    days: dict[str, int] = {}
    for bit, sample in enumerate(feed.calendar.samples()):
        for service in feed.calendar.services(sample):
            days[service] = days.get(service, 0) | 1 << bit
    return days


def _at_stations(run: list[GtfsCall], stations: Stations) -> list[GtfsCall]:
    """The calls that have a place. Successive ones at one station become one."""
    calls: list[GtfsCall] = []
    for call in (call for call in run if call.station in stations.id_of):
        station = stations.id_of[call.station]
        if calls and calls[-1].station == station:
            calls[-1] = calls[-1]._replace(depart=call.depart, stops=True)
        else:
            calls.append(call._replace(station=station))
    return calls


def _following(feed: GtfsReader, days: dict[str, int]) -> dict[str, str]:
    """The trip after each in its block, if that is the same one on every day on which it runs."""
    blocks = {each.block: list[tuple[float, str]]() for each in feed.chosen.values() if each.block}
    for name, (_, service, block, _) in feed.listed.items():
        if block in blocks and service in days:
            try:
                blocks[block] += [(run[0].depart, name) for run in feed.runs(name)]
            except InputError:
                del blocks[block]  # With a trip missing, its order is unknown.
    following = {}
    for departures in blocks.values():
        order = [(name, days[feed.listed[name].service]) for _, name in sorted(departures)]
        for index, (name, own) in enumerate(order):
            onward, shared = next(((n, d & own) for n, d in order[index + 1 :] if d & own), ("", 0))
            if shared == own and not {name, onward} & feed.repeats.keys():
                following[name] = onward
    return following


def _between(calls: list[GtfsCall], one: set[str], other: set[str]) -> list[GtfsCall]:
    """The calls from the first at either station to the first at the other; none without both."""
    at = [next((i for i, c in enumerate(calls) if c.station in s), -1) for s in (one, other)]
    return calls[min(at) : max(at) + 1] if 0 <= min(at) < max(at) else []
