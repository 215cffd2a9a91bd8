"""Most reports only confirm a train's trajectory. They get its advice again, at little cost.

A trajectory is kept for as long as all of these hold:

1. The train is within `_OFF_S` and `_OFF_MPS` of it, at the same call, under the same limit.
2. The times at which the trains ahead make way have moved by no more than the train's *leeway*.
   That is half of the least time by which the trajectory needs a signal after it has cleared.
3. The deadlines of the plan have moved by no more than advice could make up with ease.
4. It is younger than half the time to its next change, and than `_LONGEST_S`.

A train has no leeway while it brakes, nor while its driver is still taking in a change. With
little or none, its trajectory serves for `_FRESH_S`, or until a block ahead changes.

Rules 2 and 3 are about other trains. They are looked at once in `_FRESH_S`, and as a block changes.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from advisor.engine.tracking import SILENCE_S, TrackedTrain
from advisor.wire import Advice, Reason
from offline.area import Deadline
from offline.driving import (
    PATIENCE,
    SETTLING_REACTIONS,
    Cue,
    Guidance,
    State,
    Task,
)
from offline.kernel import Records
from offline.motion import BRAKE, STOP, ceiling, speed_at, time_at
from offline.motion.supervision import LEAST_VALIDITY_S

_FRESH_S = 2.5
"""This is less than a driver takes to react to a new trajectory."""
_LONGEST_S = 60.0
"""Signals come into sight as a train runs on, five minutes ahead of it."""
_PERIODS_VALID = 1.25
_OFF_S, _OFF_MPS = 1.0, 1.0


class Premises(NamedTuple):
    """What a trajectory takes for granted of the other trains."""

    obstacle: tuple[Reason, TrackedTrain | None]
    """What ends the train's authority."""
    clearings: Sequence[float]
    """When the trains ahead are expected to make way, and the junctions to open."""
    deadlines: Sequence[Deadline]


class Renewal:
    """What it takes to repeat the advice of a trajectory."""

    def __init__(
        self,
        train: TrackedTrain,
        state: State,
        task: Task,
        guidance: Guidance,
        advice: Advice,
        premises: Premises,
    ) -> None:
        self._cue = cue = guidance.cue
        self._facts, self._reviewed_at = _facts(train, state), train.t
        self._advice, self._premises, self._agreed = advice, premises, premises.deadlines
        is_steady = cue.now.regime < BRAKE if train.speed else cue.now.regime == STOP
        is_settled = train.t >= cue.now.time + SETTLING_REACTIONS * task.driver.reaction
        has_table = len(task.policies.levels) > 0
        leeway = guidance.headroom / 2 if is_steady and is_settled and has_table else 0.0
        self._is_tight, self._leeway = leeway <= _FRESH_S, max(leeway, _FRESH_S)
        changes = min(cue.then.time if cue.then.regime >= 0 else math.inf, cue.brakes_at)
        named = advice.target.latest if advice.target else math.inf
        lasts = 0.0 if self._is_tight else min((min(changes, named) - train.t) / 2, _LONGEST_S)
        self.until = min(train.t + max(lasts, _FRESH_S), changes - task.driver.reaction - _OFF_S)
        """By rule 4, and before the driver must be told of the next change."""

    def is_fresh(self, t: float) -> bool:
        """Whether its premises have been looked at lately."""
        return t < self._reviewed_at + _FRESH_S

    def doubt(self) -> None:
        """Note that a block has changed which the train may have to stop for."""
        self._reviewed_at = -math.inf
        self.until = -math.inf if self._is_tight else self.until

    def rests_on(self, premises: Premises, train: TrackedTrain) -> bool:
        """Whether its premises are still these, by rules 2 and 3."""
        (obstacle, clearings, deadlines), before, t = premises, self._premises, train.t
        if obstacle != before.obstacle or len(clearings) != len(before.clearings):
            return False
        for now, then in zip(clearings, before.clearings, strict=True):
            if now != then and abs(max(now, t) - max(then, t)) > self._leeway:
                return False
        if deadlines is not self._agreed and _agree(deadlines, before.deadlines, train):
            self._agreed = deadlines
        self._reviewed_at = t
        return deadlines is self._agreed

    def renewed(
        self,
        seq: int,
        train: TrackedTrain,
        state: State,
        trajectory: Records,
        stages: Records,
        end_of_authority: float,
        now: float,
    ) -> Advice | None:
        """The last advice, brought up to date; None if the train is off its trajectory."""
        position, time, speed, _, _ = state
        if now >= self.until or self._facts != _facts(train, state):
            return None
        if speed:
            late = time - time_at(trajectory, position)
            if abs(late) > _OFF_S or abs(speed - speed_at(trajectory, position)) > _OFF_MPS:
                return None
        advice = self._advice
        limit, highest = ceiling(train.path.train, stages, position, end_of_authority)
        if limit != advice.limit_mps or advice.speed_mps > highest + 1e-3:
            return None
        in_m, in_s = countdown(self._cue, position, now)
        return advice.but(
            t=train.t,
            issued_at=now,
            seq=seq,
            valid_until=valid_until(train, self._cue, now),
            next=advice.next and advice.next.but(in_m=in_m, in_s=in_s),
            departs_in_s=None if advice.departs_in_s is None else in_s,
            matched=train.matched,
        )


def countdown(cue: Cue, position: float, now: float) -> tuple[float, float]:
    """The metres and seconds to the next change."""
    return max(cue.then.position - position, 0.0), max(cue.then.time - now, 0.0)


def valid_until(train: TrackedTrain, cue: Cue, now: float) -> float:
    """Advice lasts until the next report of a slow device, if nothing ends it sooner."""
    longest = max(SILENCE_S, _PERIODS_VALID * train.cadence.period)
    return max(min(train.t + longest, cue.brakes_at), now + LEAST_VALIDITY_S)


def _facts(train: TrackedTrain, state: State) -> tuple[object, ...]:
    """The trajectory of a standing train starts at its very place."""
    standing = None if train.speed else (train.position, state.ready)
    calls = train.call, train.arrived_at, train.finished
    return calls, train.knows_speed, train.silent, train.concern, standing


def _agree(new: Sequence[Deadline], old: Sequence[Deadline], train: TrackedTrain) -> bool:
    position, t = train.position, train.t
    before = {each.position: each.latest for each in old if each.position > position}
    for each in new:
        if each.position > position:
            moved = abs(each.latest - before.pop(each.position, math.inf))
            if moved > _OFF_S + PATIENCE * abs(each.latest - t):
                return False
    return not before
