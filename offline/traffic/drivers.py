"""The drivers. Each keeps to limits, stops and signals unaided, whatever the advice says."""

import math

import numpy as np

from offline.kernel import Record, inner
from offline.motion import FULL_POWER, REACTION_SPREAD, STOP, as_driven
from offline.traffic.state import Rule
from offline.traffic.trips import Driving

_NOTICED_S = 3.0
"""A driver who keeps to the timetable speeds up when later than this, and eases when earlier."""
_EASED = 0.85
"""The share of the even speed at which such a driver runs while early."""


@inner
def drive(
    train: Record, cab: Record, status: Record, stage: Record, timing: Record, cleared: bool
) -> None:
    """Set a train's `cruise` and `cap` for the next second.

    `cleared` says whether the train has been granted the block ahead of it.
    """
    now = status.now
    if train.driving == Driving.TIMETABLE.value:
        pace = min(timing.cruise, stage.limit, max(train.speed, 1.0))
        late = now - train.start - timing.planned - (train.position - stage.start) / pace
        hurries = late > (0.0 if train.cruise == math.inf else _NOTICED_S)
        train.cruise = (
            math.inf if hurries else timing.cruise * (_EASED if late < -_NOTICED_S else 1)
        )
    if train.driving != Driving.ADVISED.value:
        return
    if now >= cab.next_at - status.reaction and cab.next_regime != STOP:
        cab.regime, cab.speed, cab.next_at = cab.next_regime, cab.next_speed, math.inf
    regime = cab.regime if now <= cab.valid_until else -1
    if regime == STOP and cleared and status.rule != Rule.GIVEN.value:
        regime = -1  # The signaller has decided otherwise than the service.
    if regime != cab.read_regime or cab.speed != cab.read_speed:
        cab.read_regime, cab.read_speed = regime, cab.speed
        reaction = status.reaction * (1 + REACTION_SPREAD * uniform_noise(train))
        cab.acts_at = min(cab.acts_at, now + (reaction if regime != STOP else 0.0))
    if now >= cab.acts_at - 0.5:
        control = FULL_POWER
        if regime >= 0 and (regime != STOP or train.speed == 0):
            control = as_driven(regime, cab.speed, status.tolerance * uniform_noise(train))
        train.cruise, train.cap, cab.acts_at = control.cruise, control.cap, math.inf


@inner
def uniform_noise(train: Record) -> float:
    """Uniform from -1 to 1, from the train's own stream (Knuth's MMIX generator)."""
    state = np.uint64(train.seed) * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    train.seed = np.int64(state)
    return float(state >> np.uint64(11)) / 2.0**52 - 1
