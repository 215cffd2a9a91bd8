"""Checks a timetable: on one date, or on each kind of day that its calendars make."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from offline.bundle import CompiledRailway
from offline.planning.conflicts import Conflict, find_conflicts
from offline.planning.days import day_span
from offline.planning.faults import Fault, run_faults
from offline.planning.resources import Resource
from offline.planning.timed_runs import TimedRun, TimedRuns

MOST_DAYS = 60
MOST_RUNS = 50_000
"""No further day is begun after so many days, or so many runs."""


class CheckedDay(NamedTuple):
    day: date
    trains: list[TimedRun]
    """The day's runs, and those of the days around that can meet them."""
    conflicts: list[Conflict]
    """Those that no day before it in the check has too. The same holds for `faults`."""
    faults: list[Fault]


@dataclass(frozen=True)
class TimetableCheck:
    resources: list[Resource]
    days: list[CheckedDay] = field(default_factory=list)
    unchecked: list[date] = field(default_factory=list)


def check_timetable(compiled: CompiledRailway, days: Iterable[date]) -> TimetableCheck:
    """Find what goes wrong on these days, or with a run that sets out on one of them."""
    timetable, timed = compiled.railway.timetable, TimedRuns(compiled)
    found, seen = TimetableCheck(timed.resources.all), set[Hashable]()

    def is_new(*key: Hashable) -> bool:
        known = key in seen
        seen.add(key)
        return not known

    for day in days:
        if len(found.days) >= MOST_DAYS or sum(len(d.trains) for d in found.days) >= MOST_RUNS:
            found.unchecked.append(day)
            continue
        start, end = day_span(day, timetable.zone)
        trains = timed.around(start, end)
        own = [train for train in trains if start <= train.run.start < end]
        over = [train for train in trains if train.run.start < start < train.run.end]
        conflicts = find_conflicts(trains, found.resources)
        of_the_day = [each for each in conflicts if start <= each.begin < end]
        of_its_runs = [
            each for each in conflicts if any(start <= t.run.start < end for t in each.trains)
        ]
        conflicts = [
            each
            for each in dict.fromkeys([*of_the_day, *of_its_runs])
            if is_new(*(t.run.id for t in each.trains), each.at, _clock(each.begin, timetable.zone))
        ]
        closures = timetable.closures(start, max([end, *(train.run.end for train in own)]))
        faults = [
            fault
            for train in [*own, *over]
            for fault in run_faults(compiled, train, closures)
            if is_new(fault.run.id, fault.text)
        ]
        found.days.append(CheckedDay(day, trains, sorted(conflicts, key=lambda c: c.begin), faults))
    return found


def _clock(t: float, zone: ZoneInfo) -> str:
    return f"{datetime.fromtimestamp(round(t), zone):%X}"
