"""Most reports only confirm a trajectory that is a moment old. They get its advice again."""

import math
from typing import NamedTuple, Self

from advisor.engine.tracking import SILENCE_S, TrackedTrain
from advisor.wire import Advice, Next
from offline.driving import Cue, Driver, State
from offline.kernel import Records
from offline.motion import ceiling, speed_at, time_at
from offline.motion.supervision import LEAST_VALIDITY_S

_FRESH_S = 2.5
"""A trajectory serves for this long, which is less than a driver takes to react to a new one."""
_PERIODS_VALID = 1.25
_OFF_S, _OFF_MPS = 1.0, 1.0
"""A train that is further than these from its trajectory gets a new one."""


class Renewal(NamedTuple):
    """What it takes to repeat the advice of a trajectory, at a small share of the cost."""

    until: float
    cue: Cue
    advice: Advice
    end_of_authority: float
    premises: tuple[object, ...]

    @classmethod
    def of(cls, train: TrackedTrain, cue: Cue, advice: Advice, end: float, driver: Driver) -> Self:
        """It lapses before the driver must be told of the trajectory's next change."""
        changes = min(cue.then.time if cue.then.regime >= 0 else math.inf, cue.brakes_at)
        until = min(train.t + _FRESH_S, changes - driver.reaction - _OFF_S)
        return cls(until, cue, advice, end, _premises(train))

    def renewed(
        self,
        seq: int,
        train: TrackedTrain,
        state: State,
        trajectory: Records,
        stages: Records,
        now: float,
    ) -> Advice | None:
        """The last advice, brought up to date; None if the train needs a new trajectory."""
        if now >= self.until or self.premises != _premises(train):
            return None
        position, time, speed, _, _ = state
        if speed:
            late = time - time_at(trajectory, position)
            if abs(late) > _OFF_S or abs(speed - speed_at(trajectory, position)) > _OFF_MPS:
                return None
        advice = self.advice
        limit, highest = ceiling(train.path.train, stages, position, self.end_of_authority)
        if limit != advice.limit_mps or advice.speed_mps > highest + 1e-3:
            return None
        fields, ahead = advice.__dict__.copy(), advice.next
        if ahead:
            in_m, in_s = countdown(self.cue, position, now)
            fields["next"] = Next(
                regime=ahead.regime, speed_mps=ahead.speed_mps, in_m=in_m, in_s=in_s
            )
            fields["departs_in_s"] = None if advice.departs_in_s is None else in_s
        fields["t"], fields["issued_at"], fields["seq"] = train.t, now, seq
        fields["valid_until"], fields["matched"] = valid_until(train, self.cue, now), train.matched
        return Advice(**fields)


def countdown(cue: Cue, position: float, now: float) -> tuple[float, float]:
    """The metres and seconds to the next change."""
    return max(cue.then.position - position, 0.0), max(cue.then.time - now, 0.0)


def valid_until(train: TrackedTrain, cue: Cue, now: float) -> float:
    return max(min(train.t + _longest_validity(train), cue.brakes_at), now + LEAST_VALIDITY_S)


def _longest_validity(train: TrackedTrain) -> float:
    """Advice lasts until the next report of a slow device, if nothing ends it sooner."""
    return max(SILENCE_S, _PERIODS_VALID * train.cadence.period)


def _premises(train: TrackedTrain) -> tuple[object, ...]:
    """What a trajectory takes for granted. That of a standing train starts at its very place."""
    standing_at = None if train.speed else train.position
    return (
        train.call,
        train.arrived_at,
        train.finished,
        train.knows_speed,
        train.concern,
        standing_at,
    )
