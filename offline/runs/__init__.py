"""One train on one line, for `advisor run`.

`lay_legs` turns the user's times and speeds into legs with windows. `study` drives those by one of
five methods, over many draws of the train's disturbances, so that the advice can be compared with
the fastest run and with published methods.
"""

from offline.runs.envelope import Envelope, Leg, TimingPoint, lay_legs, parse_timing_point
from offline.runs.study import Method, RunResult, RunStudy, study

__all__ = [
    "Envelope",
    "Leg",
    "Method",
    "RunResult",
    "RunStudy",
    "TimingPoint",
    "lay_legs",
    "parse_timing_point",
    "study",
]
