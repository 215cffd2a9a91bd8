"""The drivers. Each keeps to limits, stops and signals unaided, whatever the advice says.

A person acts on a cue, which is a regime and a speed: after a reaction time, and with an error in
the speed. The cue is the advice or, without any, the driver's own. Advice announces a change by the
mean reaction time ahead. So does a driver's knowledge of the line, for a departure and for a higher
limit. A signal that clears comes unannounced.
"""

import math

import numpy as np

from offline.kernel import Record, light
from offline.motion import BRAKE, FULL_POWER, HOLD, REACTION_SPREAD, STOP, as_driven
from offline.traffic.signals import is_checked
from offline.traffic.state import Rule, SimulationState
from offline.traffic.trips import Driving

_NOTICED_S = 3.0
"""A driver who keeps to the timetable speeds up when later than this, and eases when earlier."""
_EASED = 0.85
"""The share of the even speed at which such a driver runs while early."""


@light
def drive(state: SimulationState, index: int, now: float) -> None:
    """Set a train's `cruise` and `cap` for the next second."""
    train, cab, status = state.trains[index], state.cabs[index], state.status[0]
    regime, speed = -1, cab.speed
    if train.driving == Driving.TIMETABLE.value:
        train.aim = _timetable_speed(state, train, now)
    if train.driving == Driving.ADVISED.value:
        regime, speed = _advised_cue(train, cab, status)
    elif not train.is_human:
        train.cruise = train.aim
        return
    if regime < 0 and train.is_human:
        regime, speed = _own_cue(state, index, now)
    if regime != cab.read_regime or speed != cab.read_speed:
        cab.read_regime, cab.read_speed = regime, speed
        reaction = status.reaction * (1 + REACTION_SPREAD * uniform_noise(train))
        cab.acts_at = min(cab.acts_at, now + (reaction if regime != STOP else 0.0))
    if now >= cab.acts_at - 0.5:
        control = FULL_POWER
        if regime >= 0 and (regime != STOP or train.speed == 0):
            control = as_driven(regime, speed, status.tolerance * uniform_noise(train))
        train.cruise, train.cap, cab.acts_at = control.cruise, control.cap, math.inf


@light
def _timetable_speed(state: SimulationState, train: Record, now: float) -> float:
    """The speed that keeps the timetable; infinite while the train is late."""
    stage, timing = state.stages[train.stage], state.timings[train.stage]
    pace = min(timing.cruise, stage.limit, max(train.speed, 1.0))
    late = now - train.start - timing.planned - (train.position - stage.start) / pace
    hurries = late > (0.0 if train.aim == math.inf else _NOTICED_S)
    return float(math.inf if hurries else timing.cruise * (_EASED if late < -_NOTICED_S else 1))


@light
def _advised_cue(train: Record, cab: Record, status: Record) -> tuple[int, float]:
    """What the display shows. The regime is -1 if there is no advice to follow."""
    if status.now >= cab.next_at - status.reaction and cab.next_regime != STOP:
        cab.regime, cab.speed, cab.next_at = cab.next_regime, cab.next_speed, math.inf
    regime = cab.regime if status.now <= cab.valid_until else -1
    if regime == STOP and train.granted > train.front and status.rule != Rule.GIVEN.value:
        regime = -1  # The signaller has decided otherwise than the service.
    return regime, cab.speed


@light
def _own_cue(state: SimulationState, index: int, now: float) -> tuple[int, float]:
    """What a driver makes of the signal ahead, the time of departure and the limit."""
    train, ahead = state.trains[index], state.status[0].reaction
    if is_checked(state, index, now):
        return (BRAKE if train.speed > 0 else STOP), 0.0
    if train.speed == 0 and now < max(train.ready, train.repaired_at) - ahead:
        return STOP, 0.0
    soon = train.stage
    while soon < train.last_stage and state.stages[soon].end < train.position + ahead * train.speed:
        soon += 1
    return HOLD, min(max(state.stages[train.stage].limit, state.stages[soon].limit), train.aim)


@light
def uniform_noise(train: Record) -> float:
    """Uniform from -1 to 1, from the train's own stream (Knuth's MMIX generator)."""
    state = np.uint64(train.seed) * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    train.seed = np.int64(state)
    return float(state >> np.uint64(11)) / 2.0**52 - 1
