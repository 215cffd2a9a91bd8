"""The trains of a GTFS feed on one day, with those of other days that they can meet."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from offline.errors import InputError
from offline.formats.gtfs_files import Calendar, Files
from offline.formats.table import Row, Table
from offline.railway.document import suggestion
from offline.units import DAY, HOUR, MINUTE

_RAIL = {"2", *map(str, range(100, 118))}
"""Route types: rail, and the extended types of railway service."""
_NEIGHBOURS = range(-3, 2)
"""The days, counted from the one studied, whose trains may be running on it."""


class GtfsCall(NamedTuple):
    station: str
    arrive: float
    depart: float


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


def read_feed(path: Path, day: date | None, routes: Sequence[str] = ()) -> GtfsFeed:
    """Read a day's trains; by default the first day with any. Broken trips only give a warning.

    `routes` are ids or names. Without any, all are read.
    """
    files = Files(path)
    stop_times = files.table("stop_times.txt", "trip_id")
    calendar, warnings = Calendar(files), list[str]()
    listed, known = _rail_trips(files, routes, warnings)
    for service in dict.fromkeys(service for service, _ in listed.values()):
        if service not in calendar.known:
            warnings.append(f"{path}: service {service!r} is in no calendar; its trips never run")
    day = day or calendar.first_day(service for service, _ in listed.values())
    if day is None or not calendar.services(day) & {service for service, _ in listed.values()}:
        period = calendar.period()
        covers = (
            f"its calendar runs from {period[0]} to {period[1]}" if period else "it has no dates"
        )
        cause = f"{path}: no train service on {day or 'any day'}; {covers}"
        raise InputError("\n".join([*warnings[:20], cause]))
    days = [day + timedelta(days) for days in _NEIGHBOURS]
    running = {other: calendar.services(other) for other in days}
    about = set[str]().union(*running.values())
    rows: dict[str, list[Row]] = {name: [] for name in listed if listed[name][0] in about}
    for name, row in _by_trip(stop_times, known, warnings):
        rows.get(name, []).append(row)

    parents, stations = _stations(files.table("stops.txt", "stop_id"), warnings)
    repeats = _frequencies(files, known, warnings)
    reader, trips = _CallReader(stop_times, parents), []
    for name, own in rows.items():
        service, kind = listed[name]
        try:
            runs = list(_runs(name, reader.calls(own), repeats))
        except InputError as error:
            warnings += [f"{error}; trip {name} is skipped"] * (service in running[day])
            continue
        for other in (other for other in days if service in running[other]):
            shift = calendar.start(other) - calendar.start(day)
            for run, calls in runs:
                if calls[-1].depart + shift > 0 or other == day:
                    trips.append(GtfsTrip(run, kind, _shifted(calls, shift), other == day))
    if not any(trip.today for trip in trips):
        raise InputError("\n".join([*warnings[:20], f"{path}: no trip on {day} can be used"]))
    end = max(DAY, *(trip.calls[-1].depart for trip in trips if trip.today))
    trips = [trip for trip in trips if trip.today or trip.calls[0].arrive < end]
    return GtfsFeed(f"{path.resolve().name}, {day}", calendar.zone.key, stations, trips, warnings)


def _rail_trips(
    files: Files, wanted: Sequence[str], warnings: list[str]
) -> tuple[dict[str, tuple[str, str]], set[str]]:
    """The service id and the route type of each trip on a chosen rail route, and all trips' ids."""
    routes = files.table("routes.txt", "route_id")
    route, kind = map(routes.column, ("route_id", "route_type"))
    kinds = {
        row.cells[route]: f"{routes.number(row, kind):g}" for row in _keyed(routes, route, warnings)
    }
    chosen = {found for name in wanted for found in _routes(routes, name)} or kinds.keys()
    trips = files.table("trips.txt", "trip_id")
    trip, route, service = map(trips.column, ("trip_id", "route_id", "service_id"))
    found, known = dict[str, tuple[str, str]](), set[str]()
    for row in trips:
        name, where = row.cells[trip], trips.where(row)
        known.add(name)
        if row.cells[route] not in kinds:
            warnings.append(f"{where}: no route {row.cells[route]!r}; trip {name} is skipped")
        elif name in found:
            warnings.append(f"{where}: trip {name} comes twice; this row is skipped")
        elif kinds[row.cells[route]] in _RAIL and row.cells[route] in chosen:
            found[name] = row.cells[service], kinds[row.cells[route]]
    if not found:
        which = "chosen trip" if wanted else "trip"
        cause = f"{trips.name}: no {which} is on a rail route, of route_type 2 or 100 to 117"
        raise InputError("\n".join([*warnings[:20], cause]))
    return found, known


def _keyed(table: Table, key: int, warnings: list[str]) -> Iterable[Row]:
    """The last row with each id."""
    rows: dict[str, Row] = {}
    for row in table:
        name = row.cells[key]
        if (before := rows.get(name)) and before.cells != row.cells:
            cause = f"{name} comes again at line {row.line}; this row is skipped"
            warnings.append(f"{table.where(before)}: {cause}")
        rows[name] = row
    return rows.values()


def _by_trip(table: Table, known: set[str], warnings: list[str]) -> Iterator[tuple[str, Row]]:
    """Yield each row with its trip's id. A trip that is not `known` gets one warning."""
    column, unknown = table.column("trip_id"), set[str]()
    for row in table:
        if (name := row.cells[column]) in known:
            yield name, row
        elif name not in unknown:
            unknown.add(name)
            cause = f"no trip {name!r} in trips.txt; its rows are skipped"
            warnings.append(f"{table.where(row)}: {cause}")


def _routes(table: Table, name: str) -> list[str]:
    """The route with this id, or else those with this short or long name."""
    route, known = table.column("route_id"), list[str]()
    for column in (route, table.find("route_short_name"), table.find("route_long_name")):
        names = {} if column is None else {cells[route]: cells[column] for _, cells in table}
        if found := [id_ for id_, own in names.items() if own.casefold() == name.casefold()]:
            return found
        known += filter(None, names.values())
    raise InputError(f"{table.name}: no route {name!r}{suggestion(name, known)}")


def _stations(table: Table, warnings: list[str]) -> tuple[dict[str, str], dict[str, str]]:
    """Each stop's station, and each station's name."""
    stop, name, parent = (
        table.column("stop_id"),
        table.find("stop_name"),
        table.find("parent_station"),
    )
    parents, names = {}, {}
    for _, cells in _keyed(table, stop, warnings):
        parents[cells[stop]] = (parent is not None and cells[parent]) or cells[stop]
        names[cells[stop]] = (name is not None and cells[name]) or cells[stop]
    return parents, {station: names.get(station, station) for station in parents.values()}


class _CallReader:
    def __init__(self, table: Table, parents: dict[str, str]) -> None:
        self._table, self._parents = table, parents
        self._stop, self._order = map(table.column, ("stop_id", "stop_sequence"))
        self._times = [table.column(name) for name in ("arrival_time", "departure_time")]

    def calls(self, rows: list[Row]) -> list[GtfsCall]:
        """Read one trip's calls. Stops without times are spread evenly between those with."""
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
            if row.cells[self._stop] not in self._parents:
                raise table.error(row, f"no stop {row.cells[self._stop]!r} in stops.txt")
            times = [_time(table, row, column) for column in self._times if row.cells[column]]
            if not times and index in (0, len(rows) - 1):
                raise table.error(row, "the first and the last stop need a time")
            if times and (times[-1] < times[0] or (timed and times[0] < timed[-1][2])):
                raise table.error(row, "the time runs backward; past midnight, write 24:00:00 on")
            timed += [(index, times[0], times[-1])] if times else []
        stations = [self._parents[row.cells[self._stop]] for _, row in numbered]
        calls = [GtfsCall(stations[0], *timed[0][1:])]
        for (first, _, left), (last, arrive, depart) in pairwise(timed):
            for index in range(first + 1, last):
                passes = left + (arrive - left) * (index - first) / (last - first)
                calls.append(GtfsCall(stations[index], passes, passes))
            calls.append(GtfsCall(stations[last], arrive, depart))
        return calls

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


def _runs(
    name: str, calls: list[GtfsCall], repeats: dict[str, list[tuple[Table, Row]]]
) -> Iterator[tuple[str, list[GtfsCall]]]:
    """Yield the trip itself or, if frequencies.txt repeats it, each of its trains."""
    if name not in repeats:
        yield name, calls
    for table, row in repeats.get(name, []):
        start, end = (_time(table, row, table.column(key)) for key in ("start_time", "end_time"))
        every = int(table.number(row, table.column("headway_secs")))
        if every < 10 or end <= start:
            raise table.error(row, "headway_secs is under 10, or end_time is not after start_time")
        for at in range(start, end, every):
            clock = f"{at // HOUR:02}:{at % HOUR // MINUTE:02}:{at % MINUTE:02}"
            yield f"{name}@{clock}", _shifted(calls, at - calls[0].depart)


def _shifted(calls: list[GtfsCall], by: float) -> list[GtfsCall]:
    return [GtfsCall(at, arrive + by, depart + by) for at, arrive, depart in calls] if by else calls


def _time(table: Table, row: Row, column: int) -> int:
    return round(table.clock(row, column))
