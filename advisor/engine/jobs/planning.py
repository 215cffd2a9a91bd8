"""Has a worker renew the plan of the area: every so often, and at once after a surprise."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from advisor.engine.dispatching import STALE_S
from advisor.wire import AreaPlan, Conflict, Message, Proposal
from offline.area import Schedule, Situation, plan_with_routes, planner_for
from offline.bundle import CompiledRailway
from offline.errors import InputError
from offline.planning import NoPlanError

_USUAL_TRAINS, _LATER_A_TRAIN_S = 250, 0.02
"""For each train beyond so many, plans come so much later. Such an area is never without a
surprise for long, and would keep the worker busy all the time."""
_MOST_TRAINS = 1250
"""An area with more has no plan, since that would be stale before it was renewed."""
_PATIENCE_S = 10.0
"""A plan that has not come after so long is taken to be lost."""
_MOST_AWAITED = 10
_ROUTES_EVERY = 2
"""Of the routine plans, one in so many tries other routes."""
_SOON_S = 600.0
_MOST_CONFLICTS = 200


class Occasion(NamedTuple):
    """What a plan is made for. The times are the least since the last plan, and forecast."""

    plan_after_s: float
    forecast_after_s: float
    effort: float
    trials: int
    """How many changes of route are tried."""


CALM = Occasion(30.0, 30.0, 1.0, 4)
"""The last plan had no conflict within `_SOON_S`."""
ROUTINE = Occasion(15.0, 30.0, 1.0, 4)
SURPRISE = Occasion(0.25, 5.0, 4.0, 8)
"""A train has appeared, fallen silent, stuck or moved again. Many at once make one plan."""
COMMAND = Occasion(0.0, 0.0, 4.0, 8)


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
    occasion: Occasion
    can_be_skipped = True

    def run(self, compiled: CompiledRailway) -> list[NewPlan]:
        *_, effort, trials = self.occasion
        trials *= self.occasion != ROUTINE or self.number % _ROUTES_EVERY == 0
        try:
            found = plan_with_routes(
                planner_for(compiled), self.situation, self.previous, effort, trials
            )
        except (NoPlanError, InputError):  # The second is for a problem that is too large.
            return [NewPlan(self.number, self.situation.now, None)]
        found = replace(found, conflicts=found.conflicts[:_MOST_CONFLICTS])
        return [NewPlan(self.number, self.situation.now, found)]

    def failed(self, cause: str) -> list[Message]:
        return []


class Replanning:
    def __init__(self, situation_at: Callable[[float], Situation]) -> None:
        self._situation_at = situation_at
        self.awaited: dict[int, Planning] = {}
        """The jobs whose plans have yet to come, by their numbers."""
        self._number, self._ordered_at = 0, -math.inf
        self._occasion = ROUTINE

    def bring_forward(self, occasion: Occasion) -> None:
        self._occasion = min(self._occasion, occasion)

    def due(self, now: float, previous: Schedule, trains: int) -> list[Planning]:
        """One plan is made at a time."""
        waits = _PATIENCE_S if self.awaited else self._occasion.plan_after_s
        if waits:  # A dispatcher's command is planned for at once.
            waits += _LATER_A_TRAIN_S * max(trains - _USUAL_TRAINS, 0)
        if abs(now - self._ordered_at) < waits or trains > _MOST_TRAINS:
            return []
        self._number, self._ordered_at = self._number + 1, now
        job = Planning(self._number, self._situation_at(now), previous, self._occasion)
        self._occasion, self.awaited[job.number] = CALM, job
        self.awaited.pop(job.number - _MOST_AWAITED, None)
        return [job]

    def is_unanswered(self, now: float) -> bool:
        """Whether plans have been ordered in vain for as long as one holds."""
        is_repeated = len(self.awaited) > 1
        return is_repeated and now > next(iter(self.awaited.values())).situation.now + STALE_S

    def take(self, plan: NewPlan) -> Planning | None:
        """The job that a plan is from; None if it is another engine's, or a later one has come."""
        job = self.awaited.get(plan.number)
        if job is None or job.situation.now != plan.t:
            return None
        self.awaited = {
            number: each for number, each in self.awaited.items() if number > job.number
        }
        conflicts = plan.schedule.conflicts if plan.schedule else ()
        if conflicts and conflicts[0].t < plan.t + _SOON_S:
            self.bring_forward(ROUTINE)
        return job


def published(schedule: Schedule, proposes: Callable[[str], bool]) -> Message:
    """`proposes` says whether a change of a train's route is for this area's dispatcher."""
    conflicts = [
        Conflict(
            trains=[each.first[0], each.second[0]],
            at=each.at,
            t=each.t,
            wait_s=each.wait,
            junction=each.junction,
        )
        for each in schedule.conflicts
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
