"""Makes the plan of an area from its situation, starting from the plan before."""

from dataclasses import replace
from functools import lru_cache

from offline.area.problem import LAST_CALL_COST, AreaProblem
from offline.area.reading import Reading
from offline.area.schedule import Schedule
from offline.area.situation import Situation
from offline.area.units import Units
from offline.area.ways import Ways
from offline.bundle import CompiledRailway
from offline.planning import Limit, Previous, find_plan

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
        area = AreaProblem(self.ways, self.units, situation, units)
        start = Previous(
            area.events_of(previous.runs if previous else {}), round(CHANGE_COST_S * LAST_CALL_COST)
        )
        limit = Limit(effort * min(_WORK_A_STEP * len(area.unit_of), _MOST_WORK))
        found = find_plan(
            area.problem, limit, int(situation.now), start, lambda used: used < 1 or not is_trial
        )
        return Reading(self.ways, area, found.plan)

    def read(self, situation: Situation, plan: Schedule) -> Reading:
        """All the times of a plan that has been made, on its routes and in its orders."""
        return self.solve(replace(situation, routes=plan.routes), plan, 0)


@lru_cache(maxsize=2)
def planner_for(compiled: CompiledRailway) -> AreaPlanner:
    return AreaPlanner(compiled)
