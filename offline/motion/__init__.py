"""The one place that knows forces: a train, its course, one step along it, and the fastest run."""

from offline.motion.course import ceiling, lay_course, potential, potential_in, stage_at
from offline.motion.journey import SETBACK_M, STANDING_REACH_M, Journey, UnrunnableError
from offline.motion.profile import POINT, fastest_run, reach_time, record, speed_at, time_at
from offline.motion.step import ACCELERATE, BRAKE, COAST, HOLD, STOP, Step, cut_short, step
from offline.motion.train import Train, disturbed, peak_power, train_from

__all__ = [
    "ACCELERATE",
    "BRAKE",
    "COAST",
    "HOLD",
    "POINT",
    "SETBACK_M",
    "STANDING_REACH_M",
    "STOP",
    "Journey",
    "Step",
    "Train",
    "UnrunnableError",
    "ceiling",
    "cut_short",
    "disturbed",
    "fastest_run",
    "lay_course",
    "peak_power",
    "potential",
    "potential_in",
    "reach_time",
    "record",
    "speed_at",
    "stage_at",
    "step",
    "time_at",
    "train_from",
]
