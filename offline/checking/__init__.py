"""What will go wrong with a timetable, before any train is late.

`check_timetable` gives each run its blocking times (`timed_runs`, `resources`), finds their
`conflicts` in one sweep, and the `faults` that a run has on its own. `days` picks the dates that
stand for a calendar. `try_out` runs those days in the simulator, for waits and deadlocks.
"""

from offline.bundle.resources import Resource
from offline.checking.check import CheckedDay, TimetableCheck, check_timetable
from offline.checking.conflicts import Conflict, recurring
from offline.checking.days import kinds_of_day
from offline.checking.timed_runs import TimedRun
from offline.checking.trial import Standstill, Trial, Wait, try_out

__all__ = [
    "CheckedDay",
    "Conflict",
    "Resource",
    "Standstill",
    "TimedRun",
    "TimetableCheck",
    "Trial",
    "Wait",
    "check_timetable",
    "kinds_of_day",
    "recurring",
    "try_out",
]
