"""Simulates the trains from their present state, with and without a dispatcher's command."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

from advisor.engine.advice import Adviser
from advisor.engine.instructions import ActiveInstructions, restricted
from advisor.engine.tracking import TrackedTrain
from advisor.wire import Ack, FixedOrder, Message, Restriction
from offline.bundle import CompiledRailway
from offline.driving import State
from offline.railway import Service
from offline.traffic import Held, ImposedOrder, LiveState, Moment, changes_in_delay


@dataclass(frozen=True)
class WhatIf:
    sender: str
    id: str
    before: Moment
    after: Moment
    can_be_skipped = False

    def run(self, compiled: CompiledRailway) -> list[Message]:
        if (changes := changes_in_delay(compiled, self.before, self.after)) is None:
            return self.failed("trains would then wait for each other for ever")
        return [Message(self.sender, Ack(id=self.id, accepted=True, what_if=changes))]

    def failed(self, cause: str) -> list[Message]:
        return [Message(self.sender, Ack(id=self.id, accepted=False, reason=cause))]


def moment(
    services: Sequence[Service],
    trains: Iterable[TrackedTrain],
    adviser: Adviser,
    instructions: ActiveInstructions,
    now: float,
    orders: Iterable[FixedOrder],
    restrictions: Collection[Restriction],
) -> Moment:
    """The trains that have yet to finish, under their holds and these orders and restrictions."""
    running = [train for train in trains if not (train.finished or train.astray)]
    holds = ((train.id, hold.window) for train in running if (hold := instructions[train].hold))
    return Moment(
        now,
        [
            _live_state(train, services, adviser.state(train), now, restrictions)
            for train in running
        ],
        [ImposedOrder(order.junction, order.order) for order in orders],
        [Held(name, window.position, window.earliest) for name, window in holds],
    )


def _live_state(
    train: TrackedTrain,
    services: Sequence[Service],
    state: State,
    now: float,
    restrictions: Collection[Restriction],
) -> LiveState:
    calls = list(train.calls[train.call :])
    if train.arrived_at is not None:
        calls[0] = replace(calls[0], position=state.position, min_dwell=max(state.ready - now, 0.0))
    return LiveState(
        train.id,
        services.index(train.run.service) if train.run else -1,
        train.path.stock,
        train.path.route.id,
        tuple(calls),
        train.start,
        state.position,
        state.speed,
        tuple(restricted(train.path, restrictions)),
        tuple(train.path.route.tracks) if train.is_diverted else (),
    )
