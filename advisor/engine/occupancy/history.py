"""Whose occupation it is, when a detector shows a block occupied or a signal goes to stop.

The trackside is quicker than a train's reports, so a train often finds its own occupation ahead of
it. An occupation counts as a train's own if that train could have reached the block by the time
the occupation began. Each later report that has the train still short of the block tests that
again, and a verdict against the train is final.
"""

import math
from dataclasses import dataclass, field

from advisor.engine.tracking import TrackedTrain
from offline.motion import traction

_CLOCKS_S = 1.0
"""The clocks of a train and of the trackside may differ by this much."""
_DOWNHILL_MPS2 = 0.2
_LEAST_RUN_M = 1.0
"""A standing train must move at least this far to enter a block, wherever its fix puts it."""


@dataclass(eq=False)
class Occupation:
    """A block's being occupied, or a signal's being at stop, from one moment on without a break."""

    since: float
    owners: set[TrackedTrain] = field(default_factory=set)
    """The trains that may be its cause."""
    named: set[str] = field(default_factory=set)
    """The ids that its detections have given."""


def has_entered(train: TrackedTrain, start: float) -> bool:
    """Whether a train's front is beyond a place. The fix of a standing train may have drifted."""
    return (train.position if train.speed else train.rearmost) > start


def could_reach(train: TrackedTrain, start: float, t: float) -> bool:
    """Whether a train's front could be at a place by `t`, from its latest report."""
    speed = train.fastest if train.knows_speed else train.path.top_speed
    distance = start - train.reported - train.accuracy * (speed > 0)
    if distance <= 0 < speed:
        return train.t + distance / speed <= t + _CLOCKS_S
    distance, pull = max(distance, _LEAST_RUN_M), _pull(train, speed)
    takes = (math.sqrt(speed**2 + 2 * pull * distance) - speed) / pull
    return train.t + max(takes, distance / max(train.path.top_speed, speed)) <= t + _CLOCKS_S


def at_most(train: TrackedTrain, t: float) -> tuple[float, float]:
    """How far a moving train can have run by `t` since its latest report, and how fast it is."""
    speed, seconds = train.fastest, max(t - train.t, 0.0)
    pull = _pull(train, speed)
    final = max(min(speed + pull * seconds, train.path.top_speed), speed)
    gaining = (final - speed) / pull
    return final * seconds - (final - speed) * gaining / 2, final


def _pull(train: TrackedTrain, speed: float) -> float:
    """The highest acceleration from a speed on."""
    stock = train.path.train
    return float(traction(stock, speed) / stock["inertia"] + _DOWNHILL_MPS2)
