"""Which run of the timetable an outside system means by a train's number and date."""

import math
from collections.abc import Mapping
from datetime import date, datetime, time, timedelta
from functools import cache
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


class _Entry(NamedTuple):
    id: str
    departure: int
    days: int
    """The number of midnights since the train set out. The file writes these as hours beyond 24."""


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
        self._chosen = Recent[Name, tuple[Run, float]](_TRAINS_KEPT)

    def run(self, name: Name, t: float, place: Place = nowhere) -> Run:
        """The run that a name means.

        If several fit, it is the one due at `place` nearest to `t`.

        A train then stays that run, however late it gets. Raises Rejected.
        """
        entries = self._named(name)
        kept, heard = self._chosen.get(_key(name), (None, -math.inf))
        if kept and abs(t - heard) <= _SAME_TRAIN_S:
            same = (entry for entry in entries if entry.id == kept.id)
            entries = [e for e in same if self._dated(e, name, t, place) == kept] or entries
        if len(entries) == 1:
            run = self._dated(entries[0], name, t, place)
        else:
            place = cache(place)
            run = min(
                (self._dated(entry, name, t, place) for entry in entries),
                key=lambda r: abs(r.start + r.service.planned_at(place(r.service.route) or 0) - t),
            )
        self.keep(name, run, t)
        return run

    def keep(self, name: Name, run: Run, t: float) -> None:
        """Remember that the train with this name was heard of at `t` as this run."""
        self._chosen[_key(name)] = run, t

    def running(self, name: Name, t: float, place: Place = nowhere) -> Run:
        """As `run`, but also raises Rejected if that run cannot be on the line at `t`."""
        run = self.run(name, t, place)
        check_day(run, t)
        return run

    def _named(self, name: Name) -> list[_Entry]:
        """The runs with a name's number, narrowed to its start time if any departs then.

        None may, since a train can set out from beyond this railway.
        """
        entries = self._entries.get(name.number) or self._entries.get(_plain(name.number))
        if not entries:
            raise Rejected("unknown_train", f"train {name.number!r} is not in the timetable")
        start = None if name.start is None else clock_text(name.start)
        return [entry for entry in entries if clock_text(entry.departure) == start] or entries

    def _dated(self, entry: _Entry, name: Name, t: float, place: Place) -> Run:
        if name.day:
            days = max(entry.days, int((name.start or 0) // DAY))
            midnight = datetime.combine(name.day, time(), self._timetable.zone)
            t, place = (midnight + timedelta(days, entry.departure)).timestamp(), nowhere
        run = self._timetable.run(entry.id, place, t)
        assert run
        return run


def is_on_the_line(run: Run, t: float) -> bool:
    return -_MARGIN_S <= t - run.start <= run.service.calls[-1].arrive + _MARGIN_S


def check_day(run: Run, t: float) -> None:
    """Raise Rejected if a run cannot be on the line at `t`.

    A run's id has no date, so the service would take another day's train for today's.
    """
    if not is_on_the_line(run, t):
        way = "before" if t < run.start else "after"
        off = f"{abs(t - run.start) / HOUR:.0f} h {way} that run begins"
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
        days = service.starts[0] // DAY
        for departure in service.departures:
            entry = _Entry(service.run_id(departure), departure, days)
            runs[entry.id] = [entry]
            services.setdefault(service.id, []).append(entry)
    return runs | services


def _key(name: Name) -> Name:
    """The name without its date, which some of a train's messages may lack."""
    return name._replace(number=_plain(name.number), day=None)


def _plain(number: str) -> str:
    """Strip a train number's leading zeros, which are lost wherever it is sent as a number."""
    return number.lstrip("0") or "0" if number.isdecimal() else number
