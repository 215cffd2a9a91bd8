"""All junctions of the area: which of them each train has a turn at, and their fixed orders."""

from collections.abc import Iterator
from functools import cache
from itertools import combinations

from advisor.engine.blocks import Blocks
from advisor.engine.dispatch import Dispatcher
from advisor.engine.instructions import RefusedError
from advisor.engine.trains import LiveTrain, Turn
from advisor.engine.waits import Waits
from advisor.wire import FixedOrder
from offline.bundle import Bundle
from offline.junctions import JunctionMovement, Reservation
from offline.motion import TrainPath


class Junctions:
    def __init__(self, bundle: Bundle, blocks: Blocks) -> None:
        self._waits = Waits(lambda name: self.dispatchers[name].order)
        self.dispatchers: dict[str, Dispatcher] = {
            junction.merge.id: Dispatcher(
                junction, bundle.value_table(junction), blocks, self._waits
            )
            for junction in bundle.compiled.junctions
        }
        self._buffers = {j.merge.id: bundle.buffer(j) for j in bundle.compiled.junctions}
        self._reservations = cache(bundle.compiled.reservations)
        self._movements = cache(lambda path: list(self._find_movements(path)))

    @property
    def fixed(self) -> list[FixedOrder]:
        return [dispatcher.fixed for dispatcher in self.dispatchers.values() if dispatcher.fixed]

    def update(self, train: LiveTrain) -> list[Dispatcher]:
        """Give a train its turns at the next signal, once that is in scope, and end those that it
        has had. Returns the junctions that must decide again."""
        touched: list[Dispatcher] = []
        turns = {turn.junction: turn for turn in train.turns}
        train.reservations = self._reservations(train.path)
        self._waits.note(train, train.first_undecided())
        for dispatcher, reservation, movement, kind in self._movements(train.path):
            turn, buffer = turns.get(dispatcher.id), self._buffers[dispatcher.id]
            at_its_end = train.path.terminates and movement.release == train.path.end
            wanted = train.position < movement.release or at_its_end
            if train.position <= movement.signal and not (turn and turn.frozen):
                near = bool(turn) or _in_scope(train, reservation)
                next_one = reservation is train.awaits and near and not train.silent
                wanted = next_one or dispatcher.is_fixed(train)
            if wanted and not turn:
                dispatcher.join(Turn(train, dispatcher.id, reservation, movement, kind, buffer))
            elif turn and not wanted:
                dispatcher.leave(turn)
            if turn or wanted:
                touched.append(dispatcher)
        return touched

    def remove(self, train: LiveTrain) -> list[Dispatcher]:
        for turn in list(train.turns):
            self.dispatchers[turn.junction].leave(turn)
        self._waits.note(train, None)
        touched = [dispatcher for dispatcher, *_ in self._movements(train.path)]
        for dispatcher in touched:
            dispatcher.forget(train)
        return touched

    def fix(self, name: str, order: FixedOrder | None, trains: list[LiveTrain]) -> list[Dispatcher]:
        """None releases it. `trains` are those of the order."""
        dispatcher = self.dispatcher(name)
        dispatcher.fix(order)
        return self._review(dispatcher, trains)

    def lapse(self, dispatcher: Dispatcher) -> bool:
        """End a fixed order of which no train has yet to go. Returns whether it has ended."""
        waiting = (t for t in dispatcher.order if t.train.position <= t.movement.signal)
        if dispatcher.fixed is None or any(dispatcher.is_fixed(turn.train) for turn in waiting):
            return False
        dispatcher.fix(None)
        return True

    def dispatcher(self, name: str) -> Dispatcher:
        if name not in self.dispatchers:
            raise RefusedError(f"no junction {name!r}")
        return self.dispatchers[name]

    def check(self, dispatcher: Dispatcher, trains: list[LiveTrain]) -> None:
        """Raises RefusedError if these trains cannot go first, in this order."""
        frozen = [turn.train for turn in dispatcher.order if turn.frozen]
        waiters = []
        for place, train in enumerate(trains):
            found = [(p, c) for d, p, c, _ in self._movements(train.path) if d is dispatcher]
            if train in trains[:place]:
                raise RefusedError(f"{train.id} is named twice")
            if not found or (train.position > found[0][1].signal and train not in frozen):
                raise RefusedError(f"{train.id} is not on its way to {dispatcher.id}")
            waiters.append((train, found[0][0]))
        fixed = {order.junction: order.order for order in self.fixed}
        for first, later in combinations(waiters, 2):
            if later[0] in frozen and first[0] not in frozen[: frozen.index(later[0])]:
                raise RefusedError(f"{later[0].id} has the junction, or cannot stop short of it")
            cause = self._waits.beyond(first, dispatcher.id, fixed).get(later)
            if cause and first[0] not in frozen:
                raise RefusedError(f"{first[0].id} cannot go before {later[0].id}: {cause}")

    def _review(self, dispatcher: Dispatcher, trains: list[LiveTrain]) -> list[Dispatcher]:
        concerned = dict.fromkeys([*trains, *(turn.train for turn in dispatcher.order)])
        return [dispatcher, *(other for train in concerned for other in self.update(train))]

    def _find_movements(
        self, path: TrainPath
    ) -> Iterator[tuple[Dispatcher, Reservation, JunctionMovement, int]]:
        for reservation in self._reservations(path):
            for junction, movement in reservation.movements:
                kind = junction.nearest_type(path, movement)
                yield self.dispatchers[junction.merge.id], reservation, movement, kind


def _in_scope(train: LiveTrain, reservation: Reservation) -> bool:
    waits = max(train.state().ready - train.t, 0.0)
    scope = max(junction.spec.scope_s for junction, _ in reservation.movements)
    return waits + train.path.running_time(train.position, reservation.signal) <= scope
