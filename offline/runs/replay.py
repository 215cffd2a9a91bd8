"""A run under controls that are fixed by position, whatever happens to the train."""

import math
from typing import NamedTuple

from offline.driving import State, control_at
from offline.kernel import Floats, Records, kernel
from offline.motion import Train, disturb, grown, record, standing, start_profile, step


class Conditions(NamedTuple):
    """The true conditions of one run, which no method is told."""

    mean: Train
    """The real train, without disturbances."""
    draws: Floats
    """[stage, 3]: its disturbances of force, power and resistance, in spreads."""
    train: Train
    """Scratch space for the train as it is disturbed in the present stage."""
    position_error: float
    """The standard deviation of a reported position."""
    seed: int


@kernel
def replay(stages: Records, start: State, control_sequence: Records, real: Conditions) -> Records:
    """Drive under the controls, and flat out past the last. A stall ends the trajectory early."""
    position, time, speed, ready, _ = start
    trajectory, count = start_profile(real.mean, stages, position, time, speed), 1
    for index, stage in enumerate(stages):
        disturb(real.train, real.mean, real.draws[index])
        while position < stage.end:
            control = control_at(control_sequence, position)
            taken = step(real.train, stage, position, speed, control, stage.bound)
            if count == 1 and speed == 0 and ready > time:
                taken = standing(position, ready - time)
            if taken.duration == math.inf:
                return trajectory[:count]
            if count == len(trajectory):
                trajectory = grown(trajectory)
            record(trajectory[count], trajectory[count - 1], real.mean, stage, taken, control)
            position, speed, count = taken.position, taken.speed, count + 1
    return trajectory[:count]
