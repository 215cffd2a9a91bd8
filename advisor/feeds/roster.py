"""Which run of the timetable an outside system means by a train's number and date."""

from collections.abc import Mapping
from datetime import date, timedelta
from functools import cache
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from advisor.feeds.recent import Recent
from advisor.wire import Rejected
from offline.formats.table import Table
from offline.railway import Railway, Route, Run, clock_text
from offline.railway.document import suggestion
from offline.railway.text import read_text
from offline.railway.timetable import Place
from offline.units import DAY, HOUR, MINUTE

_MARGIN_S = 6 * HOUR
"""How long before and after its planned times a run can be on the line."""
_SAME_TRAIN_S = 10 * MINUTE
_TRAINS_KEPT = 50_000


class Name(NamedTuple):
    """How an outside system identifies a train."""

    number: str
    day: date | None = None
    """The day on which the train set out."""
    start: float | None = None
    """When the train set out, in seconds after that day's midnight."""
    unit: str = ""
    """Tells apart trains that share a number."""
    gtfs_route: str = ""
    gtfs_direction: int | None = None
    """With `start`, these two name a train that has no number."""


class _Entry(NamedTuple):
    id: str
    departure: int
    """When it leaves its origin, which may lie outside this railway."""
    days: tuple[int, int]
    """The midnights between a feed's date and the run's departure.

    They are those of the service's first run, which the file writes as hours beyond 24, or else
    those of this run, if the service repeats beyond another midnight.
    """
    gtfs_route: str | None
    gtfs_direction: int | None


class _Choice(NamedTuple):
    """The run that a train was last heard of as, when, and how late it then was."""

    run: Run
    t: float
    late: float


def nowhere(_: Route) -> None:
    """The place of a train that has not said where it is."""


class Roster:
    """Finds the run of the timetable for a train's outside name, and remembers the choice."""

    def __init__(self, railway: Railway, aliases: Mapping[str, str] | None = None) -> None:
        """`aliases` gives the id of a service or a run, by the number that it has outside."""
        self.railway, self._timetable = railway, railway.timetable
        own = _entries(railway)
        self._entries = {_plain(name): entries for name, entries in own.items()} | own
        self._entries |= {_plain(number): own[name] for number, name in (aliases or {}).items()}
        self._by_route: dict[tuple[str, str], list[_Entry]] = {}
        """By GTFS route and the minute of departure."""
        for entry in dict.fromkeys(chain.from_iterable(own.values())):
            if entry.gtfs_route:
                key = entry.gtfs_route, clock_text(entry.departure)
                self._by_route.setdefault(key, []).append(entry)
        self._chosen = Recent[Name, _Choice](_TRAINS_KEPT)

    def run(self, name: Name, t: float, place: Place = nowhere) -> Run:
        """The run that a name means.

        If several fit, it is the one due at `place` nearest to `t`, by the calendar.

        A train then stays that run, however late it gets. Raises Rejected.
        """
        ids, place = _ids(self._named(name), name), cache(place)
        run, late = None, 0.0
        if (kept := self._chosen.get(_key(name))) and abs(t - kept.t) <= _SAME_TRAIN_S:
            # It may have reversed, or be the train that has its name in a repeated hour.
            same = {n: dates for n, dates in ids.items() if kept.run.id.startswith(n)}
            run, late = self._timetable.run_among(same, place, t - kept.late), kept.late
            if run and place(run.service.route) is None and _is_same_day(run, kept.run):
                run = kept.run
        if not (run and kept and _is_same_day(run, kept.run)):
            run, late = self._timetable.run_among(ids, place, t), 0.0
        assert run
        if (position := place(run.service.route)) is not None:
            late = t - run.start - run.service.planned_at(position)
        self._chosen[_key(name)] = _Choice(run, t, late)
        return run

    def planned(self, name: Name, t: float) -> Run:
        """The run that a name means by itself, without a train to go by. Raises Rejected."""
        entries = self._named(name)
        if len({entry.departure for entry in entries}) > 1:
            raise Rejected("unknown_train", f"{name.number!r} has several runs; which is not said")
        run = self._timetable.run_among(_ids(entries, name), nowhere, t)
        assert run
        return self._timetable.parts(run)[0]

    def counterpart(self, run: Run) -> Run | None:
        """This timetable's form of a run of an earlier one."""
        return self._timetable.run(run.id, nowhere, run.start)

    def take_over(self, old: "Roster") -> None:
        """Have the trains that are on the line stay the runs that an earlier roster chose."""
        since = max((choice.t for choice in old._chosen.values()), default=0.0) - _SAME_TRAIN_S
        for name, choice in old._chosen.items():
            if choice.t >= since and (run := self.counterpart(choice.run)):
                self._chosen[name] = choice._replace(run=run)

    def keep(self, name: Name, run: Run, t: float) -> None:
        """Remember that the train with this name was heard of at `t` as this run."""
        self._chosen[_key(name)] = _Choice(run, t, 0.0)

    def running(self, name: Name, t: float, place: Place = nowhere) -> Run:
        """As `run`, but also raises Rejected if that run cannot be on the line at `t`."""
        run = self.run(name, t, place)
        check_day(self._timetable.parts(run)[-1], t)
        return run

    def _named(self, name: Name) -> list[_Entry]:
        """The runs with a name's number, narrowed to its start time if any departs then.

        None may, since a train can set out from beyond this railway.
        """
        if not name.number and name.gtfs_route:
            return self._on_route(name)
        entries = self._entries.get(name.number) or self._entries.get(_plain(name.number))
        if not entries:
            raise Rejected("unknown_train", f"train {name.number!r} is not in the timetable")
        start = None if name.start is None else clock_text(name.start)
        return [entry for entry in entries if clock_text(entry.departure) == start] or entries

    def _on_route(self, name: Name) -> list[_Entry]:
        """The runs of a GTFS route that set out at a name's start time, in its direction."""
        start = "no time" if name.start is None else clock_text(name.start)
        entries = [
            entry
            for entry in self._by_route.get((name.gtfs_route, start), ())
            if name.gtfs_direction is None or entry.gtfs_direction in (None, name.gtfs_direction)
        ]
        directions = len({entry.gtfs_direction for entry in entries} - {None})
        if entries and directions < 2:
            return [e for e in entries if e.departure == (name.start or 0) % DAY] or entries
        cause = "needs a direction" if entries else "is not in the timetable"
        if not self._by_route:
            cause = "cannot be found: no service has a `gtfs_route`; import the timetable again"
        trip = f"the trip of route {name.gtfs_route!r} at {start}"
        raise Rejected("unknown_train", f"{trip} {cause}")


def _ids(entries: list[_Entry], name: Name) -> dict[str, set[date]]:
    """The id of each run, with the dates on which it may leave."""
    ids: dict[str, set[date]] = {}
    for entry in entries:
        ids.setdefault(entry.id, set()).update(_dates(entry, name))
    return ids


def _dates(entry: _Entry, name: Name) -> set[date]:
    """The local dates on which a run may leave, for a feed to give it this date and start."""
    least = int((name.start or 0) // DAY)
    return {name.day + timedelta(max(days, least)) for days in entry.days} if name.day else set()


def _is_same_day(run: Run, other: Run) -> bool:
    return abs(run.start - run.service.since - other.start + other.service.since) < DAY / 2


def is_on_the_line(run: Run, t: float) -> bool:
    """Of a run that reverses, give the last part."""
    return run.start - run.service.since - _MARGIN_S <= t <= run.end + _MARGIN_S


def check_day(run: Run, t: float) -> None:
    """Raise Rejected if a run cannot be on the line at `t`.

    A run's id has no date, so the service would take another day's train for today's.
    """
    if not is_on_the_line(run, t):
        began = run.start - run.service.since
        way = "before" if t < began else "after"
        off = f"{abs(t - began) / HOUR:.0f} h {way} that run begins"
        raise Rejected("wrong_day", f"{run.id}: its date or its clock is wrong; it reports {off}")


def read_aliases(path: Path, railway: Railway) -> dict[str, str]:
    table, known = Table(str(path), read_text(path), "number"), _entries(railway)
    columns, aliases = (table.column("number"), table.column("service")), dict[str, str]()
    for row in table:
        number, service = (row.cells[column] for column in columns)
        if not number:
            raise table.error(row, "no number")
        if service not in known:
            raise table.error(row, f"no service {service!r}{suggestion(service, known)}")
        if aliases.setdefault(_plain(number), service) != service:
            raise table.error(row, f"number {number} is {aliases[_plain(number)]!r} already")
    return aliases


def _entries(railway: Railway) -> dict[str, list[_Entry]]:
    """The timetable's departures, by the id of each run and of each service."""
    runs, services = dict[str, list[_Entry]](), dict[str, list[_Entry]]()
    for service in (each for each in railway.timetable.services if not each.first_call):
        spec = railway.spec.services[int(service.key[1])]
        outside = 0 if spec.origin_depart is None else service.starts[0] - spec.origin_depart
        for start in service.starts:
            days = service.starts[0] // DAY, start // DAY
            route = spec.gtfs_route, spec.gtfs_direction
            entry = _Entry(service.run_id(start), (start - outside) % DAY, days, *route)
            runs.setdefault(entry.id, []).append(entry)
            services.setdefault(service.id, []).append(entry)
    return runs | services


def _key(name: Name) -> Name:
    """The name without its date, which some of a train's messages may lack."""
    return name._replace(number=_plain(name.number), day=None)


def _plain(number: str) -> str:
    """Strip a train number's leading zeros, which are lost wherever it is sent as a number."""
    return number.lstrip("0") or "0" if number.isdecimal() else number
