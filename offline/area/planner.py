"""Makes the plan of an area from its situation, starting from the plan before."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

from offline.area.problem import LAST_CALL_COST, AreaProblem
from offline.area.reading import Reading
from offline.area.schedule import PlannedRun, RunName, Schedule
from offline.area.situation import Situation
from offline.area.units import Units
from offline.area.ways import Way, Ways
from offline.bundle import CompiledRailway
from offline.planning import Limit, NoPlanError, Previous, find_plan

CHANGE_COST_S = 15.0
"""What a change of order must gain, in seconds of delay."""
_WORK_A_STEP, _MOST_WORK = 200, 1_500_000
"""For an effort of 1. The most takes about 15 ms."""


class AreaPlanner:
    def __init__(self, compiled: CompiledRailway) -> None:
        self.ways = Ways(compiled)
        self.units = Units(self.ways)

    def solve(
        self,
        situation: Situation,
        previous: Schedule | None,
        effort: float,
        is_trial: bool = False,
    ) -> Reading:
        """An `effort` of 1 is for a plan that is nearly right, and 0 only repairs it.

        A trial gives up if it has no first plan by the end of its work. The same arguments give the
        same plan. Raises NoPlanError.
        """
        units = [[self.ways.of(t, situation) for t in unit] for unit in self.units.of(situation)]
        try:
            return self._search(
                situation, units, previous.runs if previous else {}, effort, is_trial
            )
        except NoPlanError as error:
            if is_trial or error.is_proven:
                raise
        # Many trains have turned up among those of the last plan, as when a service starts in
        # traffic. Each would cost a try. From nothing, and leaders first, one try does for all.
        return self._search(situation, sorted(units, key=_to_go), {}, effort, is_trial)

    def _search(
        self,
        situation: Situation,
        units: Sequence[Sequence[Way]],
        previous: Mapping[RunName, PlannedRun],
        effort: float,
        is_trial: bool,
    ) -> Reading:
        area = AreaProblem(self.ways, self.units, situation, units)
        start = Previous(area.events_of(previous), round(CHANGE_COST_S * LAST_CALL_COST))
        limit = Limit(effort * min(_WORK_A_STEP * len(area.unit_of), _MOST_WORK))
        found = find_plan(
            area.problem, limit, int(situation.now), start, lambda used: used < 1 or not is_trial
        )
        return Reading(self.ways, area, found.plan)

    def read(self, situation: Situation, plan: Schedule) -> Reading:
        """All the times of a plan that has been made, on its routes and in its orders."""
        return self.solve(replace(situation, routes=plan.routes), plan, 0)


def _to_go(unit: Sequence[Way]) -> float:
    """The metres that a running train has left; infinite for one that is to come."""
    train, path, _ = unit[0]
    return path.end - train.position if train.is_running else math.inf


@lru_cache(maxsize=2)
def planner_for(compiled: CompiledRailway) -> AreaPlanner:
    return AreaPlanner(compiled)
