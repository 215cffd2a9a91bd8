"""Examines dispatchers' commands, and says what each would change. It changes nothing itself."""

from dataclasses import replace
from typing import NamedTuple

from advisor.engine.fleet import Fleet
from advisor.engine.instructions import Instructor, RefusedError
from advisor.engine.jobs import WhatIf, moment
from advisor.engine.junctions import Junctions
from advisor.engine.keeper import Keeper
from advisor.engine.saved import Saved
from advisor.wire import (
    MOST_WINDOWS,
    AddTrain,
    CancelTrain,
    Command,
    FixedOrder,
    FixOrder,
    GivenWindow,
    HeldTrain,
    Hold,
    LiftRestriction,
    ReleaseHold,
    ReleaseOrder,
    Restrict,
    SetWindow,
)
from offline.traffic import Held
from offline.units import DAY, HOUR

_LIFE_S = 60.0
"""How long a command without `valid_until` stays valid."""
_MOST_REMEMBERED = 50_000


class Desk(NamedTuple):
    """Its methods raise RefusedError."""

    fleet: Fleet
    instructor: Instructor
    junctions: Junctions
    keeper: Keeper

    def has_done(self, sender: str, command: Command, now: float) -> bool:
        return self.keeper.commands.get(_key(sender, command), 0.0) > now

    def check_time(self, command: Command, now: float) -> None:
        if (expires := _expiry(command)) < now:
            raise RefusedError(f"the command expired {now - expires:.0f} s ago")

    def change(self, sender: str, command: Command, now: float) -> Saved:
        if len(self.keeper.commands) >= _MOST_REMEMBERED:
            self.keeper.forget_commands(now)
        if len(self.keeper.commands) >= _MOST_REMEMBERED:
            raise RefusedError(f"there have been {_MOST_REMEMBERED:,} commands of late; try later")
        done = {_key(sender, command): min(_expiry(command) + HOUR, now + 7 * DAY)}
        return self._change(sender, command, now).model_copy(update={"commands": done})

    def _change(self, sender: str, command: Command, now: float) -> Saved:
        fleet, instructor, junctions, keeper = self

        def with_train(name: str, **fields: object) -> Saved:
            state = keeper.state_of(instructor.train(name))
            return Saved(t=now, trains={name: state.model_copy(update=fields)})

        match command:
            case SetWindow():
                window = GivenWindow(**command.model_dump(include=set(GivenWindow.model_fields)))
                instructor.target(train := instructor.train(command.train), window)
                others = [w for w in keeper.state_of(train).windows if w.at != window.at]
                if len(others) >= MOST_WINDOWS:
                    raise RefusedError(f"{train.id} has {MOST_WINDOWS} windows, which is the most")
                return with_train(train.id, windows=[*others, window])
            case AddTrain():
                fleet.check(command)
                return Saved(t=now, added={command.train: command})
            case CancelTrain():
                return Saved(t=now, trains={instructor.train(command.train).id: None})
            case FixOrder():
                trains = [*map(instructor.train, command.order)]
                junctions.check(junctions.dispatcher(command.junction), trains)
                order = FixedOrder(junction=command.junction, sender=sender, order=command.order)
                named = {train.id: keeper.state_of(train) for train in trains}
                return Saved(t=now, trains=dict(named), orders={command.junction: order})
            case ReleaseOrder():
                if junctions.dispatcher(command.junction).fixed is None:
                    raise RefusedError(f"no order is fixed at {command.junction}")
                return Saved(t=now, orders={command.junction: None})
            case Hold():
                at, _ = instructor.holding_place(instructor.train(command.train), command, now)
                hold = HeldTrain(train=command.train, sender=sender, at=at, until=command.until)
                return with_train(command.train, hold=hold)
            case ReleaseHold():
                if instructor.train(command.train).hold is None:
                    raise RefusedError(f"{command.train} is not held")
                return with_train(command.train, hold=None)
            case Restrict():
                restriction = instructor.restriction(sender, command, now)
                return Saved(t=now, restrictions={command.id: restriction})
            case LiftRestriction():
                if command.restriction not in instructor.restriction_by_id:
                    raise RefusedError(f"no restriction {command.restriction!r} is in force")
                return Saved(t=now, restrictions={command.restriction: None})
        raise RefusedError(f"commands of kind {command.kind[:50]!r} are not supported")

    def try_out(self, sender: str, command: Command, now: float) -> WhatIf:
        fleet, instructor, junctions, _ = self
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


def _key(sender: str, command: Command) -> str:
    return f"{sender.replace('%', '%25').replace('/', '%2F')}/{command.id}"


def _expiry(command: Command) -> float:
    return command.t + _LIFE_S if command.valid_until is None else command.valid_until
