"""Carries out dispatchers' commands, or tries them as a what-if."""

from dataclasses import replace
from typing import NamedTuple

from advisor.engine.dispatch import Dispatcher
from advisor.engine.fleet import Fleet
from advisor.engine.instructions import Instructor, RefusedError
from advisor.engine.jobs import WhatIf, moment
from advisor.engine.junctions import Junctions
from advisor.engine.trains import LiveTrain
from advisor.wire import (
    AddTrain,
    Command,
    FixedOrder,
    FixOrder,
    Hold,
    LiftRestriction,
    ReleaseHold,
    ReleaseOrder,
    Restrict,
    SetWindow,
)
from offline.traffic import Held


class Effect(NamedTuple):
    """What must be advised and decided again."""

    trains: list[LiveTrain]
    junctions: list[Dispatcher]


class Desk(NamedTuple):
    """Both methods raise RefusedError, and then have changed nothing."""

    fleet: Fleet
    instructor: Instructor
    junctions: Junctions

    def carry_out(self, sender: str, command: Command, now: float) -> Effect:
        fleet, instructor, junctions = self
        match command:
            case SetWindow():
                return Effect(instructor.set_window(command), [])
            case AddTrain():
                fleet.add(command)
                return Effect([], [])
            case FixOrder():
                order = FixedOrder(junction=command.junction, sender=sender, order=command.order)
                return Effect([], junctions.fix(order, [*map(instructor.train, command.order)]))
            case ReleaseOrder():
                return Effect([], junctions.release(command.junction))
            case Hold():
                return Effect(instructor.hold(sender, command, now), [])
            case ReleaseHold():
                return Effect(instructor.release(instructor.train(command.train)), [])
            case Restrict():
                return Effect(instructor.restrict(sender, command, now), [])
            case LiftRestriction():
                return Effect(instructor.lift(command), [])
        raise RefusedError(f"commands of kind {command.kind[:50]!r} are not supported")

    def try_out(self, sender: str, command: Command, now: float) -> WhatIf:
        fleet, instructor, junctions = self
        trains, orders, restrictions = (
            fleet.trains.values(),
            junctions.fixed,
            instructor.restrictions,
        )
        before = after = moment(now, trains, orders, restrictions)
        match command:
            case FixOrder():
                dispatcher = junctions.dispatcher(command.junction)
                junctions.check(dispatcher, [*map(instructor.train, command.order)])
                others = [order for order in orders if order.junction != dispatcher.id]
                waiting = [turn.train.id for turn in dispatcher.order if not turn.frozen]
                taken = {turn.train.id for turn in dispatcher.order if turn.frozen}
                proposed = [
                    name for name in dict.fromkeys([*command.order, *waiting]) if name not in taken
                ]
                before, after = (
                    moment(
                        now,
                        trains,
                        [*others, FixedOrder(junction=dispatcher.id, sender=sender, order=names)],
                        restrictions,
                    )
                    for names in (waiting, proposed)
                )
            case Hold(until=float(until)):
                _, position = instructor.holding_place(
                    instructor.train(command.train), command, now
                )
                holds = [hold for hold in before.holds if hold.train != command.train]
                after = replace(before, holds=[*holds, Held(command.train, position, until)])
            case Hold():
                raise RefusedError("a hold can be tried only with `until`")
            case Restrict():
                after = moment(
                    now,
                    trains,
                    orders,
                    [*restrictions, instructor.restriction(sender, command, now)],
                )
            case _:
                raise RefusedError("what_if works with fix_order, hold and restrict")
        return WhatIf(sender, command.id, before, after)
