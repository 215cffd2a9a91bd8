"""A run under orders that are fixed by position, whatever befalls the train."""

import math
from typing import NamedTuple

from offline.driving import State, control_at
from offline.kernel import Floats, Records, kernel
from offline.motion import Train, disturb, grown, record, standing, start_profile, step


class Conditions(NamedTuple):
    """What no method knows about one run."""

    mean: Train
    """The real train."""
    draws: Floats
    """[stage, 3]: its disturbances of force, power and resistance, in spreads."""
    train: Train
    """Room for the train as it is in the present stage."""
    position_error: float
    """The standard deviation of a reported position."""
    seed: int


@kernel
def replay(stages: Records, start: State, control_sequence: Records, real: Conditions) -> Records:
    """Flat out past the last order. A train that stalls ends the run short."""
    position, time, speed, ready, _ = start
    trajectory, count = start_profile(stages, position, time, speed), 1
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
            record(trajectory[count], trajectory[count - 1], stage, taken, control)
            position, speed, count = taken.position, taken.speed, count + 1
    return trajectory[:count]
