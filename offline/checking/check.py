"""Checks a timetable: on one date, or on each kind of day that its calendars make."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from offline.bundle import CompiledRailway
from offline.bundle.resources import Resource
from offline.checking.conflicts import Conflict, find_conflicts
from offline.checking.days import day_span
from offline.checking.faults import Fault, run_faults
from offline.checking.timed_runs import TimedRun, TimedRuns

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
        conflicts = [
            each
            for each in conflicts
            for first, second in [(each.trains[0].run, each.trains[1].run)]
            if start <= each.begin < end
            or start <= first.start < end
            or start <= second.start < end
            if is_new(first.id, second.id, each.at, round(each.begin - first.start))
        ]
        closures = timetable.closures(start, max([end, *(train.run.end for train in own)]))
        faults = [
            fault
            for train in [*own, *over]
            if closures or train.next or train.restrictions
            for fault in run_faults(compiled, train, closures)
            if is_new(fault.run.id, fault.text)
        ]
        found.days.append(CheckedDay(day, trains, conflicts, faults))
    return found
