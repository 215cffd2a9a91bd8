"""What will go wrong with a timetable, before any train is late.

`check_timetable` gives each run its blocking times (`timed_runs`, `resources`), finds their
`conflicts` in one sweep, and the `faults` that a run has on its own. `days` picks the dates that
stand for a calendar.
"""

from offline.planning.check import CheckedDay, TimetableCheck, check_timetable
from offline.planning.conflicts import Conflict, find_conflicts, recurring
from offline.planning.days import FIRST_DAY, LAST_DAY, day_span, kinds_of_day
from offline.planning.resources import Resource
from offline.planning.timed_runs import TimedRun, TimedRuns

__all__ = [
    "FIRST_DAY",
    "LAST_DAY",
    "CheckedDay",
    "Conflict",
    "Resource",
    "TimedRun",
    "TimedRuns",
    "TimetableCheck",
    "check_timetable",
    "day_span",
    "find_conflicts",
    "kinds_of_day",
    "recurring",
]
