"""Has a worker renew the plan of the area: every so often, and at once after a surprise."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from advisor.engine.dispatching import STALE_S
from advisor.wire import AreaPlan, Conflict, Message, Proposal
from offline.area import Schedule, Situation, plan_with_routes, planner_for
from offline.bundle import CompiledRailway
from offline.planning import NoPlanError

_EVERY_S = 10.0
_AFTER_A_SURPRISE_S = 0.25
"""The least time between two plans, so that many surprises at once make one."""
_PATIENCE_S = 10.0
"""A plan that has not come after so long is taken to be lost."""
_MOST_AWAITED = 10
_ROUTES_EVERY = 3
"""Other routes are tried with every so many plans, and after a surprise."""
_EFFORT, _SURPRISED_EFFORT = 1.0, 4.0
_TRIALS, _SURPRISED_TRIALS = 4, 8
_MOST_CONFLICTS = 200


class NewPlan(NamedTuple):
    """A plan as it comes from a worker. It has no schedule if none was found."""

    number: int
    t: float
    schedule: Schedule | None


@dataclass(frozen=True)
class Planning:
    number: int
    situation: Situation
    previous: Schedule
    is_surprised: bool
    can_be_skipped = True

    def run(self, compiled: CompiledRailway) -> list[NewPlan]:
        effort, trials = _EFFORT, _TRIALS * (self.number % _ROUTES_EVERY == 0)
        if self.is_surprised:
            effort, trials = _SURPRISED_EFFORT, _SURPRISED_TRIALS
        try:
            found = plan_with_routes(
                planner_for(compiled), self.situation, self.previous, effort, trials
            )
        except NoPlanError:
            found = None
        return [NewPlan(self.number, self.situation.now, found)]

    def failed(self, cause: str) -> list[Message]:
        return []


class Replanning:
    def __init__(self, situation_at: Callable[[float], Situation]) -> None:
        self._situation_at = situation_at
        self.awaited: dict[int, Planning] = {}
        """The jobs whose plans have yet to come, by their numbers."""
        self._number, self._ordered_at = 0, -math.inf
        self._waits = _EVERY_S
        """How long after the last one the next plan is due."""

    def surprise(self, at_once: bool = False) -> None:
        self._waits = min(self._waits, 0.0 if at_once else _AFTER_A_SURPRISE_S)

    def due(self, now: float, previous: Schedule) -> list[Planning]:
        """One plan is made at a time."""
        if abs(now - self._ordered_at) < (_PATIENCE_S if self.awaited else self._waits):
            return []
        self._number, self._ordered_at = self._number + 1, now
        job = Planning(self._number, self._situation_at(now), previous, self._waits < _EVERY_S)
        self._waits, self.awaited[job.number] = _EVERY_S, job
        self.awaited.pop(job.number - _MOST_AWAITED, None)
        return [job]

    def take(self, plan: NewPlan) -> Planning | None:
        """The job that a plan is from; None if it is another engine's, or a later one has come."""
        job = self.awaited.get(plan.number)
        if job is None or job.situation.now != plan.t:
            return None
        self.awaited = {
            number: each for number, each in self.awaited.items() if number > job.number
        }
        return job


def published(schedule: Schedule, proposes: Callable[[str], bool]) -> Message:
    """`proposes` says whether a change of a train's route is for this area's dispatcher."""
    conflicts = [
        Conflict(trains=[each.first[0], each.second[0]], at=each.at, t=each.t, wait_s=each.wait)
        for each in schedule.conflicts[:_MOST_CONFLICTS]
    ]
    proposals = [
        Proposal(train=train, tracks=list(tracks), gain_s=round(gain, 1), deadline=deadline)
        for train, tracks, gain, deadline in schedule.proposals
        if proposes(train)
    ]
    plan = AreaPlan(
        t=schedule.t,
        valid_until=schedule.t + STALE_S,
        total_delay_s=round(schedule.total_delay, 1),
        conflicts=conflicts,
        proposals=proposals,
    )
    return Message("", plan)
