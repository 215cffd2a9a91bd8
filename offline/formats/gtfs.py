"""Reads a GTFS feed's trips, and gives those of one day with the others that they can meet."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from offline.errors import InputError
from offline.formats.gtfs_calendar import ServiceDays
from offline.formats.gtfs_files import Files
from offline.formats.gtfs_routes import GtfsRoute, chosen_routes, read_routes
from offline.formats.gtfs_stops import Stop, read_stops
from offline.formats.table import Row, Table
from offline.railway.geometry import steps
from offline.railway.spelling import folded
from offline.units import DAY, HOUR, MINUTE

_NEIGHBOURS = range(-3, 2)
"""The days, counted from the one studied, whose trains may be running on it."""
_NOT_AVAILABLE = re.compile(r"0*1([.,]0*)?")
"""The pickup_type or drop_off_type of a call at which nobody may do so."""
_DIRECTION = re.compile(r"0*([01])([.,]0*)?")
_WARNINGS_IN_AN_ERROR = 20


class GtfsCall(NamedTuple):
    station: str
    arrive: float
    depart: float
    stops: bool = True
    platform: str = ""


class GtfsTrip(NamedTuple):
    id: str
    kind: str
    """Its route type."""
    calls: list[GtfsCall]
    """The calls, with times in seconds from the start of the day studied."""
    today: bool


@dataclass(frozen=True)
class GtfsFeed:
    name: str
    timezone: str
    stations: dict[str, str]
    """The names of the stations, by id."""
    trips: list[GtfsTrip]
    warnings: list[str]


class Listing(NamedTuple):
    """A row of trips.txt."""

    route: GtfsRoute
    service: str
    block: str
    direction: int | None


class GtfsReader:
    """A feed's tables. A row that cannot be used only adds to `warnings`."""

    def __init__(self, path: Path, routes: Sequence[str] = (), modes: Sequence[str] = ()) -> None:
        """`routes` and `modes` choose among the trips, as `chosen_routes` says."""
        self.path, self.warnings = path, list[str]()
        files = Files(path)
        stop_times = files.table("stop_times.txt", "trip_id")
        self.calendar = ServiceDays(files)
        table = files.table("routes.txt", "route_id")
        known_routes = read_routes(table, self.warnings)
        self.listed, known = self._listings(files.table("trips.txt", "trip_id"), known_routes)
        used = {listing.route for listing in self.listed.values()}
        try:
            wanted = chosen_routes(table.name, known_routes.values(), used, routes, modes)
        except InputError as error:
            raise self.error(str(error)) from None
        self.chosen = {name: each for name, each in self.listed.items() if each.route in wanted}
        self.warnings += [f"{path}: {cause}" for cause in self._unmatched_services()]
        blocks = {each.block for each in self.chosen.values()} - {""}
        self._rows: dict[str, list[Row]] = {
            name: []
            for name, each in self.listed.items()
            if name in self.chosen or each.block in blocks
        }
        for name, row in _by_trip(stop_times, known, self.warnings):
            self._rows.get(name, []).append(row)
        self.stops = read_stops(files.table("stops.txt", "stop_id"), self.warnings)
        self._reader = _CallReader(stop_times, self.stops)
        self.repeats = _frequencies(files, known, self.warnings)

    def runs(self, trip: str) -> list[list[GtfsCall]]:
        """The calls of a trip or, if frequencies.txt repeats it, those of each of its trains.

        The trip is a chosen one, or in a block with one. Raises InputError if it is broken.
        """
        calls = self._reader.calls(self._rows[trip])
        if trip not in self.repeats:
            return [calls]
        starts = (start for table, row in self.repeats[trip] for start in _starts(table, row))
        return [shifted(calls, start - calls[0].depart) for start in dict.fromkeys(starts)]

    def stations_served(self) -> set[str]:
        """The stations of the chosen trips, on any day."""
        return {each for trip in self.chosen for each in self._reader.stations(self._rows[trip])}

    def day_with_trains(self, day: date | None) -> date:
        """That day, or by default the first on which a chosen trip runs. It has such a trip."""
        services = {each.service for each in self.chosen.values()}
        day = day or self.calendar.first_day(services)
        if day is None or not self.calendar.services(day) & services:
            period = self.calendar.period()
            covers = (
                "its calendar runs from {} to {}".format(*period) if period else "it has no dates"
            )
            raise self.error(f"{self.path}: no train service on {day or 'any day'}; {covers}")
        return day

    def error(self, cause: str) -> InputError:
        """An error after the warnings that may explain it."""
        return InputError("\n".join([*self.warnings[:_WARNINGS_IN_AN_ERROR], cause]))

    def _unmatched_services(self) -> Iterator[str]:
        """Services without a calendar, and calendars whose id seems to be a misspelt one."""
        used = {folded(each.service): each.service for each in self.chosen.values()}
        for service in dict.fromkeys(each.service for each in self.chosen.values()):
            if service not in self.calendar.known:
                yield f"service {service!r} is in no calendar; its trips never run"
        for service in sorted(
            self.calendar.known - {each.service for each in self.listed.values()}
        ):
            if meant := used.get(folded(service)):
                yield f"no trip has the calendar's service {service!r}; did you mean {meant!r}?"

    def _listings(
        self, table: Table, routes: dict[str, GtfsRoute]
    ) -> tuple[dict[str, Listing], set[str]]:
        """The trips that have a route, and the ids of all."""
        trip, route, service = map(table.column, ("trip_id", "route_id", "service_id"))
        block, found, known = table.find("block_id"), dict[str, Listing](), set[str]()
        direction = table.find("direction_id")
        for row in table:
            name, where = row.cells[trip], table.where(row)
            known.add(name)
            if row.cells[route] not in routes:
                cause = f"no route {row.cells[route]!r}; trip {name} is skipped"
                self.warnings.append(f"{where}: {cause}")
            elif name in found:
                self.warnings.append(f"{where}: trip {name} comes twice; this row is skipped")
            else:
                way = _DIRECTION.fullmatch(row.get(direction))
                found[name] = Listing(
                    routes[row.cells[route]],
                    row.cells[service],
                    row.get(block),
                    int(way[1]) if way else None,
                )
        return found, known


def read_feed(path: Path, day: date | None) -> GtfsFeed:
    """Read a day's trains; by default the first day with any. Broken trips only give a warning."""
    feed, trips = GtfsReader(path), []
    day, calendar = feed.day_with_trains(day), feed.calendar
    days = [day + timedelta(days) for days in _NEIGHBOURS]
    running = {other: calendar.services(other) for other in days}
    for name, (route, service, *_) in feed.chosen.items():
        own_days = [other for other in days if service in running[other]]
        try:
            runs = feed.runs(name) if own_days else []
        except InputError as error:
            feed.warnings += [f"{error}; trip {name} is skipped"] * (day in own_days)
            continue
        for other in own_days:
            shift = calendar.start(other) - calendar.start(day)
            for calls in runs:
                if calls[-1].depart + shift > 0 or other == day:
                    run = f"{name}@{_clock(calls[0].depart)}" if name in feed.repeats else name
                    trips.append(GtfsTrip(run, route.kind, shifted(calls, shift), other == day))
    if not any(trip.today for trip in trips):
        raise feed.error(f"{path}: no trip on {day} can be used")
    end = max(DAY, *(trip.calls[-1].depart for trip in trips if trip.today))
    trips = [trip for trip in trips if trip.today or trip.calls[0].arrive < end]
    stations = {
        stop.station: feed.stops[stop.station].name if stop.station in feed.stops else stop.station
        for stop in feed.stops.values()
    }
    name = f"{path.resolve().name}, {day}"
    return GtfsFeed(name, calendar.zone.key, stations, trips, feed.warnings)


def shifted(calls: list[GtfsCall], by: float) -> list[GtfsCall]:
    if not by:
        return calls
    return [call._replace(arrive=call.arrive + by, depart=call.depart + by) for call in calls]


def _by_trip(
    table: Table, known: Collection[str], warnings: list[str]
) -> Iterator[tuple[str, Row]]:
    """Yield each row with its trip's id. A trip that is not `known` gets one warning."""
    column, unknown = table.column("trip_id"), set[str]()
    for row in table:
        if (name := row.cells[column]) in known:
            yield name, row
        elif name not in unknown:
            unknown.add(name)
            cause = f"no trip {name!r} in trips.txt; its rows are skipped"
            warnings.append(f"{table.where(row)}: {cause}")


class _CallReader:
    def __init__(self, table: Table, stops: dict[str, Stop]) -> None:
        self._table, self._stops = table, stops
        self._stop, self._order = map(table.column, ("stop_id", "stop_sequence"))
        self._times = [table.column(name) for name in ("arrival_time", "departure_time")]
        self._boarding = [table.find(name) for name in ("pickup_type", "drop_off_type")]
        self._distance = table.find("shape_dist_traveled")

    def stations(self, rows: Iterable[Row]) -> Iterator[str]:
        stops = (self._stops.get(row.cells[self._stop]) for row in rows)
        return (stop.station for stop in stops if stop)

    def calls(self, rows: list[Row]) -> list[GtfsCall]:
        """Read one trip's calls. Those without times are spread by distance between the others."""
        table = self._table
        if len(rows) < 2:
            raise InputError(
                f"{table.where(rows[0]) if rows else table.name}: fewer than two stops"
            )
        numbered = sorted((self._number(row), row) for row in rows)
        timed: list[tuple[int, float, float]] = []
        for index, (number, row) in enumerate(numbered):
            if index and number == numbered[index - 1][0]:
                raise table.error(row, f"stop_sequence {number:g} comes twice")
            if row.cells[self._stop] not in self._stops:
                raise table.error(row, f"no stop {row.cells[self._stop]!r} in stops.txt")
            times = [_time(table, row, column) for column in self._times if row.cells[column]]
            if not times and index in (0, len(rows) - 1):
                raise table.error(row, "the first and the last stop need a time")
            if times and (times[-1] < times[0] or (timed and times[0] < timed[-1][2])):
                raise table.error(row, "the time runs backward; past midnight, write 24:00:00 on")
            timed += [(index, times[0], times[-1])] if times else []
        rows = [row for _, row in numbered]
        calls = [self._call(rows[0], *timed[0][1:])]
        for (first, _, left), (last, arrive, depart) in pairwise(timed):
            if last > first + 1:
                shares = self._shares(rows[first : last + 1])
                for row, share in zip(rows[first + 1 : last], shares, strict=True):
                    passes = round(left + (arrive - left) * share)
                    calls.append(self._call(row, passes, passes))
            calls.append(self._call(rows[last], arrive, depart))
        return calls

    def _call(self, row: Row, arrive: float, depart: float) -> GtfsCall:
        """A train passes where nobody may board or alight, unless it dwells there."""
        stop = self._stops[row.cells[self._stop]]
        is_closed = all(_NOT_AVAILABLE.fullmatch(row.get(each)) for each in self._boarding)
        stops = depart > arrive or not is_closed
        return GtfsCall(stop.station, arrive, depart, stops, stop.platform)

    def _shares(self, rows: list[Row]) -> list[float]:
        """How far each call lies on the way from the first to the last, without those two.

        That is by the feed's own distances, or else by coordinates, or else by count.
        """
        places = [place for row in rows if (place := self._stops[row.cells[self._stop]].place)]
        legs = np.zeros(len(rows) - 1)
        if self._distance is not None and all(row.cells[self._distance] for row in rows):
            legs = np.diff([self._table.number(row, self._distance, small=True) for row in rows])
        if legs.min() <= 0 and len(places) == len(rows):
            legs = steps(np.array(places))
        if legs.min() < 0 or legs.sum() == 0:
            legs = np.ones(len(legs))
        return [float(share) for share in np.cumsum(legs)[:-1] / legs.sum()]

    def _number(self, row: Row) -> float:
        text = row.cells[self._order]
        return int(text) if text.isdecimal() else self._table.number(row, self._order)


def _frequencies(
    files: Files, known: set[str], warnings: list[str]
) -> dict[str, list[tuple[Table, Row]]]:
    found: dict[str, list[tuple[Table, Row]]] = {}
    if "frequencies.txt" in files:
        table = files.table("frequencies.txt", "trip_id")
        for name, row in _by_trip(table, known, warnings):
            found.setdefault(name, []).append((table, row))
    return found


def _starts(table: Table, row: Row) -> range:
    """When the trains of a row of frequencies.txt set out."""
    start, end = (_time(table, row, table.column(key)) for key in ("start_time", "end_time"))
    every = int(table.number(row, table.column("headway_secs")))
    if every < 10 or end <= start:
        raise table.error(row, "headway_secs is under 10, or end_time is not after start_time")
    return range(start, end, every)


def _clock(seconds: float) -> str:
    return f"{seconds // HOUR:02.0f}:{seconds % HOUR // MINUTE:02.0f}:{seconds % MINUTE:02.0f}"


def _time(table: Table, row: Row, column: int) -> int:
    return round(table.clock(row, column))
