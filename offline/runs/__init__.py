"""One train on one line, driven by each of five methods, over many draws of its disturbances."""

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
