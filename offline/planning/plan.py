"""A plan, the room that it leaves each event, and the error for having none."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from offline.kernel import Ints, Records, kernel
from offline.planning.problem import NEVER, PlanningProblem


class Event(NamedTuple):
    operation: int
    time: int


@dataclass(frozen=True, eq=False)
class Plan:
    events: Records
    """`Event`s, in an order in which they can happen. Each is as early as the orders allow."""
    cost: int
    """The problem's objective, without the price of changes."""
    order_changes: int = 0
    """The pairs of trains that take some resource in another order than in the previous plan."""
    route_changes: int = 0
    """The places where a train leaves the route that it had in the previous plan."""


@dataclass(frozen=True, eq=False)
class Previous:
    """A plan to start from, and what a change of it must gain, in units of the objective.

    Its `Event`s may lack trains, and need not be feasible any more.
    """

    events: Records
    order_price: int = 30
    route_price: int = 30


class NoPlanError(Exception):
    """These trains have no plan together, or if not `is_proven`, none was found for them."""

    def __init__(self, trains: Sequence[int], is_proven: bool) -> None:
        super().__init__(trains, is_proven)
        self.trains, self.is_proven = sorted(map(int, trains)), is_proven

    def __str__(self) -> str:
        *others, last = map(str, self.trains)
        if len(others) > 20:
            others, last = others[:20], f"{len(others) - 19} more"
        names = f"trains {', '.join(others)} and {last}" if others else f"train {last}"
        if not self.is_proven:
            return f"no plan was found, though one may exist: the search got stuck on {names}"
        if others:
            return f"no plan exists: {names} cannot all reach their exits, even with no other train"
        return f"no plan exists: {names} cannot reach its exit within its bounds, even alone"


def event_costs(problem: PlanningProblem, events: Records) -> Ints:
    times = np.full(len(problem.operations), -1)
    times[events["operation"]] = np.minimum(events["time"], problem.horizon)
    terms, costs = problem.terms, np.zeros(len(problem.operations), np.int64)
    late = times[terms["operation"]] - terms["threshold"]
    np.add.at(costs, terms["operation"], (late >= 0) * (terms["coeff"] * late + terms["increment"]))
    return np.asarray(costs[events["operation"]])


def latest_times(problem: PlanningProblem, plan: Plan) -> Ints:
    """For each event, the latest time that costs no train anything and keeps all bounds, with the
    plan's routes and orders. It is NEVER where nothing limits it.

    All events can be that late together. But an event that is late uses up the room of those that
    wait for it.
    """
    times = np.full(len(problem.operations), NEVER)
    times[plan.events["operation"]] = plan.events["time"]
    terms, limits = problem.terms, problem.operations["start_ub"].copy()
    time, threshold = times[terms["operation"]], terms["threshold"]
    rises_after = np.where(terms["coeff"] > 0, np.maximum(time, threshold), NEVER)
    has_step = (terms["increment"] > 0) & (time < threshold)
    np.minimum.at(limits, terms["operation"], np.where(has_step, threshold - 1, rises_after))
    uses = problem.uses[np.argsort(problem.uses["operation"], kind="stable")]
    first_uses = np.searchsorted(uses["operation"], np.arange(len(times) + 1))
    visited = np.ascontiguousarray(plan.events["operation"])
    _carry_back(problem.operations, uses, first_uses, visited, limits, len(problem.resources))
    return np.asarray(limits[visited])


@kernel
def _carry_back(
    operations: Records, uses: Records, first_uses: Ints, visited: Ints, latest: Ints, count: int
) -> None:
    """Lower each `latest` to what the events after it allow, from the end of the list back."""
    previous, last = np.full(len(operations), -1), np.full(len(operations), -1)
    for operation in visited:
        train = operations[operation].train
        previous[operation], last[train] = last[train], operation
    # For each resource: the train that takes it next, by when, and by when the next other one does.
    taker, taken_by, other_by = np.full(count, -1), np.full(count, NEVER), np.full(count, NEVER)
    for operation in visited[::-1]:
        train, ended = operations[operation].train, previous[operation]
        if ended >= 0:
            for use in uses[first_uses[ended] : first_uses[ended + 1]]:
                by = (other_by if taker[use.resource] == train else taken_by)[use.resource]
                if by < NEVER:
                    latest[operation] = min(latest[operation], by - use.release_time)
            if latest[operation] < NEVER:
                start = latest[operation] - operations[ended].min_duration
                latest[ended] = min(latest[ended], start)
        for use in uses[first_uses[operation] : first_uses[operation + 1]]:
            if taker[use.resource] != train:
                taker[use.resource], other_by[use.resource] = train, taken_by[use.resource]
            taken_by[use.resource] = latest[operation]
