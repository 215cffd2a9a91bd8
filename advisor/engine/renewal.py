"""Most reports only confirm a plan that is a moment old. They get its advice again, cheaply."""

import math

from advisor.engine.trains import SILENCE_S, LiveTrain, Renewable
from advisor.wire import Advice, Next
from offline.driving import Cue, Driver
from offline.motion import ceiling, speed_at, time_at

_FRESH_S = 2.5
"""A plan serves for this long, which is less than a driver takes to react to a new one."""
_OFF_S = 1.0
_OFF_SPEED = 1.0
"""A train that is further than these from its plan gets a new one."""
_LEAST_VALIDITY_S = 2.0


def renewable(train: LiveTrain, cue: Cue, halt: float, driver: Driver) -> Renewable:
    """Of the plan just made. It lapses before the driver must be told of its next change."""
    changes = min(cue.then.time if cue.then.regime >= 0 else math.inf, cue.brakes_at)
    until = min(train.t + _FRESH_S, changes - driver.reaction - _OFF_S)
    return Renewable(until, cue, halt, _stage(train))


def renewed(train: LiveTrain, now: float) -> Advice | None:
    """None if the train needs a new plan."""
    fresh, advice = train.renewable, train.advice
    if fresh is None or advice is None or now >= fresh.until or fresh.stage != _stage(train):
        return None
    position, time, speed, _, _ = train.state()
    if speed:
        late = time - time_at(train.trajectory, position)
        if abs(late) > _OFF_S or abs(speed - speed_at(train.trajectory, position)) > _OFF_SPEED:
            return None
    limit, highest = ceiling(train.stages, position, fresh.halt - train.accuracy)
    if limit != advice.limit_mps or advice.speed_mps > highest + 1e-3:
        return None
    fields, ahead = advice.__dict__.copy(), advice.next
    if ahead:
        in_m, in_s = countdown(fresh.cue, position, now)
        fields["next"] = Next(regime=ahead.regime, speed_mps=ahead.speed_mps, in_m=in_m, in_s=in_s)
        fields["departs_in_s"] = None if advice.departs_in_s is None else in_s
    fields["t"], fields["issued_at"], fields["seq"] = train.t, now, advice.seq + 1
    fields["valid_until"], fields["matched"] = valid_until(train, fresh.cue, now), train.matched
    return Advice(**fields)


def countdown(cue: Cue, position: float, now: float) -> tuple[float, float]:
    """The metres and seconds to the next change."""
    return max(cue.then.position - position, 0.0), max(cue.then.time - now, 0.0)


def valid_until(train: LiveTrain, cue: Cue, now: float) -> float:
    return max(min(train.t + SILENCE_S, cue.brakes_at), now + _LEAST_VALIDITY_S)


def _stage(train: LiveTrain) -> tuple[object, ...]:
    """What a plan takes for granted. A standing train is planned from its very place."""
    standing_at = None if train.speed else train.position
    return train.call, train.arrived_at, train.finished, train.knows_speed, standing_at
