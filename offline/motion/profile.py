"""Trajectories: runs as arrays of points, with uniform acceleration between the points."""

import math

import numpy as np

from offline.kernel import Record, Records, inner, kernel
from offline.motion.braking import braking_energy, speed_from_energy
from offline.motion.course import potential, potential_in, stage_at
from offline.motion.step import FULL_POWER, STOP, Control, Step, step
from offline.motion.train import Train

POINT = np.dtype(
    [
        ("position", "f8"),
        ("time", "f8"),
        ("speed", "f8"),
        ("reach", "f8"),  # E(v) + B(x), which never falls
        ("work", "f8"),  # traction at the wheel since the first point
        ("top", "f8"),  # the highest speed that limits and stops allow here
        ("aim", "f8"),  # this field and those below describe the step that led here
        ("cruise", "f8"),
        ("cap", "f8"),
        ("regime", "i8"),
        ("cause", "i8"),  # set by a planner to the window that caused the step; else -1
    ]
)
_MAX_POINTS = 10_000_000


@inner
def start_profile(
    train: Train, stages: Records, position: float, time: float, speed: float
) -> Records:
    """Allocate a trajectory, and fill in its first point."""
    index = stage_at(stages, position)
    trajectory = np.empty(len(stages) - index + 128, dtype=POINT)
    first = trajectory[0]
    first.time, first.work = time, 0.0
    start = Step(position, speed, 0.0, 0.0, STOP, 0.0)
    record(first, first, train, stages[index], start, FULL_POWER)
    return trajectory


@inner
def record(
    point: Record, before: Record, train: Train, stage: Record, taken: Step, control: Control
) -> None:
    """Make `point` the end of a step that began at the point `before`."""
    potential_there = potential_in(stage, taken.position)
    point.position, point.speed = taken.position, taken.speed
    point.time, point.work = before.time + taken.duration, before.work + taken.work
    point.reach = braking_energy(train, taken.speed) + potential_there
    point.top = min(stage.limit, speed_from_energy(train, stage.bound - potential_there))
    point.aim, point.cruise, point.cap = taken.aim, control.cruise, control.cap
    point.regime, point.cause = taken.regime, -1


@inner
def grown(trajectory: Records) -> Records:
    """A copy of a trajectory, with room for as many points again."""
    if len(trajectory) > _MAX_POINTS:
        raise OverflowError("a run does not end")
    longer = np.empty(2 * len(trajectory), dtype=POINT)
    for index in range(len(trajectory)):
        longer[index] = trajectory[index]
    return longer


@kernel
def fastest_run(train: Train, stages: Records, position: float, speed: float) -> Records:
    """Run flat out to the end of the course, with no dwell. A stall ends the trajectory early."""
    trajectory, count = start_profile(train, stages, position, 0.0, speed), 1
    for stage in stages[stage_at(stages, position) :]:
        while position < stage.end:
            taken = step(train, stage, position, speed, FULL_POWER, stage.bound)
            if taken.duration == math.inf:
                return trajectory[:count]
            if count == len(trajectory):
                trajectory = grown(trajectory)
            record(trajectory[count], trajectory[count - 1], train, stage, taken, FULL_POWER)
            position, speed, count = taken.position, taken.speed, count + 1
    return trajectory[:count]


@inner
def first_at(values: Records, value: float) -> int:
    """The index of the first of some rising values that is at least `value`."""
    low, high = 0, len(values)
    while low < high:
        middle = (low + high) // 2
        if values[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def speed_at(trajectory: Records, position: float) -> float:
    index = first_at(trajectory.position, position)
    if index == 0 or index == len(trajectory):
        return float(trajectory[min(index, len(trajectory) - 1)].speed)
    before, after = trajectory[index - 1], trajectory[index]
    share = (position - before.position) / (after.position - before.position)
    return math.sqrt((1 - share) * before.speed**2 + share * after.speed**2)


@kernel
def time_at(trajectory: Records, position: float) -> float:
    """When the front first reaches a position. Beyond the last point the speed stays as it is."""
    index = first_at(trajectory.position, position)
    if index == 0 or (index < len(trajectory) and trajectory[index].position == position):
        return float(trajectory[index].time)
    before = trajectory[index - 1]
    mean_speed = (before.speed + speed_at(trajectory, position)) / 2
    if mean_speed == 0:
        return math.inf if index == len(trajectory) else float(trajectory[index].time)
    return float(before.time + (position - before.position) / mean_speed)


@kernel
def braking_point(trajectory: Records, stages: Records, end_of_authority: float) -> float:
    """The last position from which the train can stop at `end_of_authority`.

    It is infinite if the train can do so from every point of the trajectory.
    """
    reach = potential(stages, end_of_authority) - 1e-4
    index = first_at(trajectory.reach, reach)
    if index == 0 or index == len(trajectory):
        return math.inf if index else float(trajectory[0].position)
    before, after = trajectory[index - 1], trajectory[index]
    share = (reach - before.reach) / (after.reach - before.reach)
    return float(before.position + max(share * (after.position - before.position), 1e-6))


@kernel
def reach_time(trajectory: Records, stages: Records, end_of_authority: float) -> float:
    """The last moment at which the train can begin braking and still stop at `end_of_authority`."""
    position = braking_point(trajectory, stages, end_of_authority)
    return math.inf if position == math.inf else time_at(trajectory, position)
