"""The days on which a GTFS feed's services run, and how the railway file says that."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from typing import Any
from zoneinfo import ZoneInfo

from offline.errors import InputError
from offline.formats.foreign import Fields
from offline.formats.gtfs_files import Files
from offline.formats.table import Row, Table
from offline.railway.calendars import days_near
from offline.units import HOUR

_WEEKDAYS = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
_LONGEST_LISTED_DAYS = 1000
"""A longer period, such as one that is to last for ever, is written as the feed has it."""
_SEASON_GAPS_DAYS = 7, 3
"""A break of more days than one of these may be written as the end of a period."""


class ServiceDays:
    """What calendar.txt and calendar_dates.txt say, and the time zone."""

    def __init__(self, files: Files) -> None:
        self.zone = _zone(files.table("agency.txt", "agency_timezone"))
        self._weeks: list[tuple[str, date, date, list[bool]]] = []
        self._changes: dict[date, dict[str, bool]] = {}
        if "calendar.txt" in files or "calendar_dates.txt" not in files:
            table = files.table("calendar.txt", "service_id")
            service, start, end = map(table.column, ("service_id", "start_date", "end_date"))
            days = [table.column(day) for day in _WEEKDAYS]
            for row in table:
                runs = [_either(table, row, day, 1, 0) for day in days]
                period = table.moment(row, start).date(), table.moment(row, end).date()
                self._weeks.append((row.cells[service], *period, runs))
        if "calendar_dates.txt" in files:
            table = files.table("calendar_dates.txt", "service_id")
            service, day, kind = map(table.column, ("service_id", "date", "exception_type"))
            for row in table:
                changes = self._changes.setdefault(table.moment(row, day).date(), {})
                changes[row.cells[service]] = _either(table, row, kind, 1, 2)
        self.known = {week[0] for week in self._weeks}.union(*self._changes.values())

    def services(self, day: date) -> set[str]:
        weekly = {s: True for s, a, b, runs in self._weeks if a <= day <= b and runs[day.weekday()]}
        return {service for service, runs in (weekly | self._changes.get(day, {})).items() if runs}

    def period(self) -> tuple[date, date] | None:
        days = [day for _, start, end, _ in self._weeks for day in (start, end)]
        days += [day for day, changes in self._changes.items() if any(changes.values())]
        return (min(days), max(days)) if days else None

    def first_day(self, services: Iterable[str]) -> date | None:
        """The first day on which any of these services runs."""
        wanted, period = set(services), self.period()
        ordinals = range(period[0].toordinal(), period[1].toordinal() + 1) if period else ()
        days = map(date.fromordinal, ordinals[:3660])
        return next((day for day in days if wanted & self.services(day)), None)

    def samples(self) -> list[date]:
        """Days in rising order that stand for all: the calendar only repeats between them."""
        ends = (day for _, start, end, _ in self._weeks for day in (start, end))
        return days_near({*ends, *self._changes})

    def fields(self, service: str) -> Fields:
        """A service's days as the keys of the railway file. It runs on some day."""
        weeks = [week[1:] for week in self._weeks if week[0] == service]
        changes = {day: each[service] for day, each in self._changes.items() if service in each}
        if len(weeks) == 1 and (weeks[0][1] - weeks[0][0]).days > _LONGEST_LISTED_DAYS:
            (start, end, runs), added = weeks[0], {day for day in changes if changes[day]}
            weekdays = [day for day in range(7) if runs[day]]
            return _fields(weekdays, [(start, end)], added, changes.keys() - added)
        days = {day for a, b, runs in weeks for day in _each_day(a, b) if runs[day.weekday()]}
        return _compact(sorted(day for day in {*days, *changes} if changes.get(day, True)))

    def start(self, day: date) -> float:
        """The Unix time that a day's times count from.

        That is noon less 12 hours, which is not midnight when the clocks change.
        """
        return datetime.combine(day, time(12), self.zone).timestamp() - 12 * HOUR


def postponed(calendar: dict[str, Any], days: int) -> Fields:
    """The same keys of the railway file, for so many days later."""
    names = [name[:3] for name in _WEEKDAYS]

    def later(value: str | list[Any]) -> object:
        if isinstance(value, list):
            return [*map(later, value)]
        if value in names:
            return names[(names.index(value) + days) % 7]
        return str(min(date.fromisoformat(value), date.max - timedelta(days)) + timedelta(days))

    return {key: later(value) for key, value in calendar.items()} if days else calendar


def _compact(days: list[date]) -> Fields:
    """The keys with the fewest dates in them: as one period, as seasons, or date by date."""
    choices = [_fields([], [], set(days), set())]
    for longest_gap in math.inf, *_SEASON_GAPS_DAYS:
        gaps = [(a, b) for a, b in pairwise(days) if (b - a).days > longest_gap]
        ends = [days[0], *(day for gap in gaps for day in gap), days[-1]]
        periods = [(a, b) for a, b in zip(ends[::2], ends[1::2], strict=True) if (b - a).days > 1]
        within, own = {day for period in periods for day in _each_day(*period)}, set(days)
        votes = Counter(day.weekday() for day in within & own)
        votes.subtract(day.weekday() for day in within - own)
        if weekdays := [day for day in range(7) if votes[day] > 0]:
            usual = {day for day in within if day.weekday() in weekdays}
            choices.append(_fields(weekdays, periods, own - usual, usual - own))
    return min(choices, key=lambda fields: len(str(fields)))


def _fields(
    weekdays: list[int], periods: list[tuple[date, date]], added: set[date], removed: set[date]
) -> Fields:
    days = {} if len(weekdays) == 7 else {"days": [_WEEKDAYS[day][:3] for day in weekdays]}
    dates = {
        "periods": [[str(first), str(last)] for first, last in periods],
        "added_dates": [str(day) for day in sorted(added)],
        "removed_dates": [str(day) for day in sorted(removed)],
    }
    return days | {key: value for key, value in dates.items() if value}


def _each_day(first: date, last: date) -> Iterator[date]:
    return map(date.fromordinal, range(first.toordinal(), last.toordinal() + 1))


def _zone(table: Table) -> ZoneInfo:
    for row in table:
        name = row.cells[table.column("agency_timezone")]
        try:
            return ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise table.error(row, f"{name!r} is not a time zone such as Europe/Paris") from None
    raise InputError(f"{table.name}: there is no agency")


def _either(table: Table, row: Row, column: int, yes: int, no: int) -> bool:
    if (value := table.number(row, column)) not in (yes, no):
        raise table.error(row, f"{row.cells[column]!r} is neither {yes} nor {no}")
    return value == yes
