"""How a driver who keeps to the timetable runs: at one even speed from stop to stop."""

import math
from itertools import pairwise

import numpy as np

from offline.kernel import Floats, Records, inner, kernel, records
from offline.motion import Control, Train, cross
from offline.traffic.state import StageTiming
from offline.traffic.trips import Driving, Trip

_LOWEST_SHARE = 1 / 3
"""The even speed is at least this share of the train's top speed."""


def stage_timings(trip: Trip, stages: Records) -> Records:
    timings, fastest = (
        records(StageTiming, [StageTiming(0.0, -math.inf, math.inf)] * len(stages)),
        trip.path.fastest,
    )
    timings["fastest"] = np.interp(stages["start"], fastest["position"], fastest["time"])
    ends = [trip.calls[0], *(call for call in trip.calls[1:-1] if call.stops), trip.calls[-1]]
    for origin, goal in pairwise(ends if trip.driving is Driving.TIMETABLE else ()):
        leg = (stages["end"] > origin.position) & (stages["start"] < goal.position)
        speed = 0.0 if origin.stops else math.inf
        cruise, times = _even_run(
            trip.path.train, stages[leg], speed, goal.position, goal.arrive - origin.depart
        )
        timings["cruise"][leg], timings["planned"][leg] = cruise, origin.depart + times
    return timings


@kernel
def _even_run(
    train: Train, stages: Records, speed: float, goal: float, time: float
) -> tuple[float, Floats]:
    """The speed that takes this time to `goal`, and the time at the start of each stage."""
    low, high, times = _LOWEST_SHARE * train.max_speed, train.max_speed, np.zeros(len(stages))
    for _ in range(14):
        cruise = (low + high) / 2
        low, high = (
            (cruise, high)
            if _time(train, stages, speed, goal, cruise, times) > time
            else (low, cruise)
        )
    _time(train, stages, speed, goal, high, times)
    return high, times


@inner
def _time(
    train: Train, stages: Records, speed: float, goal: float, cruise: float, times: Floats
) -> float:
    time, speed = 0.0, min(speed, cruise, stages[0].limit)
    for index, stage in enumerate(stages):
        crossed = cross(train, stage, stage.start, speed, Control(cruise, math.inf, math.inf))
        times[index], speed = time, crossed.speed
        time += crossed.duration * min((goal - stage.start) / (stage.end - stage.start), 1.0)
    return time
