"""The conflicts of a plan that a dispatcher could still settle the other way, and at what cost."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from offline.area.planner import CHANGE_COST_S, AreaPlanner
from offline.area.reading import Reading
from offline.area.schedule import PlannedConflict, Schedule, name_of
from offline.area.situation import JunctionOrder, Situation
from offline.area.ways import Ways
from offline.planning import NoPlanError

_SOON_S = 900.0
"""A conflict that is further off is not worth a decision yet."""
_EFFORT = 4.0
"""As after a command. With less, a poor plan for the other order would flatter the present one."""
_MOST_TRIALS, _MOST_WAYS = 5, 2000
"""Each other order costs a plan. All of them together plan no more trains than the second."""


class Choice(NamedTuple):
    first: str
    second: str
    junction: str
    taken_at: float
    """When the first train is given the junction."""
    order: list[str] | None
    """The plan's, up to the second train; None if a train that has yet to report is among them."""
    other: list[str]
    gain: float = 0.0
    """What the plan saves against the other order, in seconds of delay."""


def choices(
    planner: AreaPlanner, situation: Situation, plan: Schedule, reading: Reading
) -> Iterator[Choice]:
    """The soonest in the `reading` of a plan. One whose other order has no plan is no choice."""
    schedule, fixed = reading.schedule(), {order.junction for order in situation.orders}
    found = (
        _choice(planner.ways, reading, conflict, conflict.junction)
        for conflict in schedule.conflicts
        if conflict.junction and conflict.junction not in fixed
        if conflict.wait >= CHANGE_COST_S and conflict.t < situation.now + _SOON_S
    )
    trials = min(_MOST_TRIALS, _MOST_WAYS // max(len(reading.area.ways), 1))
    for choice in islice(filter(None, found), trials):
        order = JunctionOrder(choice.junction, choice.other, len(choice.other))
        swapped = replace(situation, routes=plan.routes, orders=[*situation.orders, order])
        try:
            cost = planner.solve(swapped, schedule, _EFFORT, is_trial=True).cost
        except NoPlanError:
            continue
        yield choice._replace(gain=cost - reading.cost)


def _choice(
    ways: Ways, reading: Reading, conflict: PlannedConflict, junction: str
) -> Choice | None:
    """None if the first train has the junction for good, or the second has yet to report."""
    area = reading.area
    turns = sorted(
        (reading.ranks[first + step], reading.times[first + step], number)
        for number, (way, first) in enumerate(zip(area.ways, area.firsts, strict=True))
        if (step := ways.step_into(way, junction))
        and way.stairway.position[step] not in way.train.given
    )
    names = [name_of(area.ways[number]) for *_, number in turns]
    if conflict.first not in names or conflict.second not in names:
        return None
    trains = [area.ways[number].train for *_, number in turns]
    first, second = names.index(conflict.first), names.index(conflict.second)
    if second < first or not trains[second].is_running:
        return None
    planned, other = trains[: second + 1], [*trains[:first], trains[second], trains[first]]
    return Choice(
        trains[first].id,
        trains[second].id,
        junction,
        area.now + float(turns[first][1]),
        [train.id for train in planned] if all(train.is_running for train in planned) else None,
        [train.id for train in other if train.is_running],
    )
