"""Work that takes too long for the engine. It runs elsewhere, and its messages come back later."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

from advisor.engine.instructions import restricted
from advisor.engine.trains import LiveTrain
from advisor.wire import Ack, FixedOrder, Message, Restriction
from offline import traffic
from offline.bundle import CompiledRailway
from offline.traffic import Held, LiveState, Moment, changes_in_delay


class Job(Protocol):
    """It can be pickled."""

    @property
    def can_be_skipped(self) -> bool:
        """Whether it is dropped when the worker is busy, since its like will come again."""

    def run(self, compiled: CompiledRailway) -> list[Message]: ...

    def failed(self, cause: str) -> list[Message]: ...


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
    now: float,
    trains: Iterable[LiveTrain],
    orders: Iterable[FixedOrder],
    restrictions: Sequence[Restriction],
) -> Moment:
    """The trains that have yet to finish, under the instructions given."""
    running = [train for train in trains if not train.finished]
    return Moment(
        now,
        [_state(train, now, restrictions) for train in running],
        [traffic.ImposedOrder(order.junction, order.order) for order in orders],
        [Held(t.id, t.hold.window.position, t.hold.window.earliest) for t in running if t.hold],
    )


def _state(train: LiveTrain, now: float, restrictions: Sequence[Restriction]) -> LiveState:
    state, path, calls = train.state(), train.path, list(train.calls[train.call :])
    if train.arrived_at is not None:
        calls[0] = replace(calls[0], position=state.position, min_dwell=max(state.ready - now, 0.0))
    return LiveState(
        train.id,
        int(train.run.service.key[1]) if train.run else -1,
        path.stock,
        path.route.id,
        tuple(calls),
        train.start,
        state.position,
        state.speed,
        tuple(restricted(path, restrictions)),
    )
