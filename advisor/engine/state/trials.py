"""The situation of the area without a command and with it, for a what-if.

The command's change is put into a copy of the instructions in force, and the area is described
under those. What no instruction says is changed in that description: which trains there are, their
routes, and the junctions' orders.
"""

import contextlib
from dataclasses import replace

from advisor.engine.instructions import RefusedError
from advisor.engine.state.saved import Saved
from advisor.engine.state.stages import Stages
from advisor.engine.state.store import instruct
from offline.area import Situation, TrainSnapshot, rerouted
from offline.railway import Network


def without_and_with(
    network: Network, stages: Stages, blocks: frozenset[str] | None, change: Saved
) -> tuple[Situation, Situation]:
    """`blocks` are those in which the area sees trains; None for all."""
    present = stages.situations.at(change.t, blocks)
    for junction, fixed in change.orders.items():
        others = [order for order in present.orders if order.junction != junction]
        if fixed is None:
            return present, replace(present, orders=others)
        as_it_is = [*others, stages.situations.order_at(junction, ())]
        given = [*others, stages.situations.order_at(junction, fixed.order)]
        return replace(present, orders=as_it_is), replace(present, orders=given)
    changed = _copy_with(stages, change).situations.at(change.t, blocks)
    staying = (train for train in changed.trains if change.trains.get(train.id, True))
    trains = [_on_its_route(network, stages, train, change) for train in staying]
    return present, replace(changed, trains=trains)


def _copy_with(stages: Stages, change: Saved) -> Stages:
    instructions = stages.instructions.copy()
    trial = stages._replace(
        instructions=instructions, situations=stages.situations.copy_under(instructions)
    )
    trial.situations.cancel(change.cancelled)
    for name, restriction in change.restrictions.items():
        instructions.restrict(name, restriction)
    for name, closure in change.closures.items():
        instructions.close(name, closure)
    instructions.planned.lift(change.lifted)
    instructions.follow_plan(change.t)
    for name, state in change.trains.items():
        if state:
            with contextlib.suppress(RefusedError):  # What does not fit is left out, as in earnest.
                instruct(trial, stages.tracker.trains[name], state)
    return trial


def _on_its_route(
    network: Network, stages: Stages, snapshot: TrainSnapshot, change: Saved
) -> TrainSnapshot:
    state, run = change.trains.get(snapshot.id), stages.tracker.trains[snapshot.id].run
    if not (state and run) or state.route == snapshot.route:
        return snapshot
    planned = run.service.route
    return rerouted(
        snapshot, run.service, network.route_over(state.tracks or [*planned.tracks], planned)
    )
