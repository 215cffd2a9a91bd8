"""A run as a list of points with uniform acceleration between them, and the fastest such run."""

import math

import numpy as np

from offline.kernel import Records, kernel
from offline.motion.course import potential, potential_in, stage_at
from offline.motion.step import ACCELERATE, STOP, Step, step
from offline.motion.train import Train

POINT = np.dtype(
    [
        ("position", "f8"),
        ("time", "f8"),
        ("speed", "f8"),
        ("reach", "f8"),  # v^2/2 + B(x), which never falls
        ("work", "f8"),  # traction at the wheel since the first point
        ("regime", "i4"),  # on the way to this point
        ("cause", "i4"),  # left to whoever plans the run; -1 for none
    ]
)


@kernel
def record(
    points: Records, count: int, taken: Step, time: float, potential_there: float, cause: int
) -> Records:
    """Write the end of a step as point number `count`. Returns the array, grown if it was full."""
    if count == len(points):
        longer = np.empty(2 * count + 256, dtype=POINT)
        for index in range(count):
            longer[index] = points[index]
        points = longer
    point = points[count]
    point.position, point.time, point.speed = taken.position, time, taken.speed
    point.reach = taken.speed**2 / 2 + potential_there
    point.work = taken.work + (points[count - 1].work if count else 0.0)
    point.regime, point.cause = taken.regime, cause
    return points


@kernel
def fastest_run(train: Train, stages: Records, position: float, speed: float) -> Records:
    """Flat out to the end of the course, with no dwell. A train that stalls ends it short."""
    time, count = 0.0, 1
    start = Step(position, speed, 0.0, 0.0, STOP)
    points = record(np.empty(0, dtype=POINT), 0, start, time, potential(stages, position), -1)
    for stage in stages[stage_at(stages, position) :]:
        while position < stage.end:
            taken = step(train, stage, position, speed, ACCELERATE, stage.limit, stage.bound)
            if taken.duration == math.inf:
                return points[:count]
            position, speed, time = taken.position, taken.speed, time + taken.duration
            points = record(points, count, taken, time, potential_in(stage, position), -1)
            count += 1
    return points[:count]


@kernel
def _first_at(values: Records, value: float) -> int:
    low, high = 0, len(values)
    while low < high:
        middle = (low + high) // 2
        if values[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def speed_at(points: Records, position: float) -> float:
    index = _first_at(points["position"], position)
    if index in (0, len(points)):
        return float(points[min(index, len(points) - 1)].speed)
    before, after = points[index - 1], points[index]
    share = (position - before.position) / (after.position - before.position)
    return math.sqrt((1 - share) * before.speed**2 + share * after.speed**2)


@kernel
def time_at(points: Records, position: float) -> float:
    """When the front first reaches a position. Beyond the last point the speed stays as it is."""
    index = _first_at(points["position"], position)
    if index == 0:
        return float(points[0].time)
    before = points[index - 1]
    mean_speed = (before.speed + speed_at(points, position)) / 2
    if mean_speed == 0:
        return math.inf if index == len(points) else float(points[index].time)
    return float(before.time + (position - before.position) / mean_speed)


@kernel
def reach_time(points: Records, stages: Records, halt: float) -> float:
    """The last moment at which the train could start to brake and still stop at `halt`."""
    reach = potential(stages, halt)
    index = _first_at(points["reach"], reach)
    if index in (0, len(points)):
        return math.inf if index else float(points[0].time)
    before, after = points[index - 1], points[index]
    share = (reach - before.reach) / (after.reach - before.reach)
    return time_at(points, before.position + max(share * (after.position - before.position), 1e-6))
