"""All junctions of the area: which of them each train has asked for, and their fixed orders."""

import math
from collections import deque
from collections.abc import Callable, Collection, Iterator
from functools import cache
from itertools import combinations
from typing import NamedTuple

from advisor.engine.dispatching.ordering import OrderSearch
from advisor.engine.dispatching.plan import PlanInForce
from advisor.engine.dispatching.precedence import may_have_gone
from advisor.engine.dispatching.requests import JunctionRequest, OpenRequests
from advisor.engine.dispatching.sequencer import JunctionSequencer
from advisor.engine.dispatching.wait_for import WaitForGraph
from advisor.engine.instructions import ActiveInstructions, RefusedError
from advisor.engine.occupancy import Occupancy
from advisor.engine.prediction import Predictions
from advisor.engine.tracking import TrackedTrain
from advisor.wire import FixedOrder
from offline.bundle import Bundle
from offline.junctions import JunctionMovement, Reservation
from offline.motion import SETBACK_M, TrainPath

_MOST_ROUNDS = 3
"""A junction decides at most so often for one event, which bounds the event's cost."""


class _WayThrough(NamedTuple):
    """How one path leads through one junction."""

    sequencer: JunctionSequencer
    reservation: Reservation
    movement: JunctionMovement
    train_type: int


class Junctions:
    def __init__(
        self,
        bundle: Bundle,
        occupancy: Occupancy,
        instructions: ActiveInstructions,
        predictions: Predictions,
    ) -> None:
        self.requests, self._instructions = OpenRequests(bundle.compiled), instructions
        self.plan = PlanInForce()
        self._graph = WaitForGraph(
            self.requests,
            predictions,
            lambda at: self.sequencers[at].order,
            lambda at: self.sequencers[at].fixed_names,
        )
        self.sequencers: dict[str, JunctionSequencer] = {}
        for junction in bundle.compiled.junctions:
            search = OrderSearch(junction, bundle.value_table(junction), predictions, instructions)
            self.sequencers[junction.merge.id] = JunctionSequencer(
                search, self.requests, self._graph, occupancy, instructions, self.plan
            )
        self._buffers = {j.merge.id: bundle.buffer(j) for j in bundle.compiled.junctions}
        self._ways = cache(self._find_ways)

    @property
    def fixed(self) -> list[FixedOrder]:
        return [sequencer.fixed for sequencer in self.sequencers.values() if sequencer.fixed]

    def out_of_step(self, now: float) -> list[JunctionSequencer]:
        """The junctions that must decide again because the plan is new, or no longer holds."""
        return [
            each for each in self.sequencers.values() if each.order and each.is_out_of_step(now)
        ]

    def asked_by(self, train: TrackedTrain) -> list[JunctionSequencer]:
        return [self.sequencers[request.junction] for request in self.requests.of(train)]

    def given_to(self, train: TrackedTrain) -> list[str]:
        """The junctions that a train has for good."""
        return [request.junction for request in self.requests.of(train) if request.frozen]

    def next_signal(self, train: TrackedTrain) -> float:
        """Where a train would stand at the next junction that it has asked for; else infinite."""
        ahead = (r.movement.signal for r in self.requests.of(train) if r.to_go >= 0)
        return min(ahead, default=math.inf) - SETBACK_M

    def refused(self, train: TrackedTrain) -> tuple[float, str] | None:
        """The signal and name of the first junction ahead that a train may not enter as yet.

        It is one where the train waits for others, or has yet to ask while others have or
        while the loop beyond is full.
        """
        requests = {request.junction: request for request in self.requests.of(train)}
        ahead = [way for way in self._ways(train.path) if train.rearmost <= way.movement.signal]
        for sequencer, reservation, movement, _ in ahead:
            is_next = reservation is ahead[0].reservation
            if sequencer.order or (is_next and self._graph.crowding(train, reservation)):
                request = requests.get(sequencer.id)
                if request.opens > -math.inf if request else train.position <= movement.signal:
                    return movement.signal, sequencer.id
        return None

    def update(self, train: TrackedTrain) -> list[JunctionSequencer]:
        """Open a train's requests at its next junction signal once that is in scope, and close
        those of the junctions behind it. Returns the junctions that must decide again."""
        touched: list[JunctionSequencer] = []
        requests = {request.junction: request for request in self.requests.of(train)}
        given = self.requests.given(train)
        self.requests.review(train)
        is_awake = not train.silent or self._may_have_gone(train)
        for sequencer, reservation, movement, train_type in self._ways(train.path):
            request, name = requests.get(sequencer.id), sequencer.id
            wanted = not train.has_cleared(movement.release)
            if train.position <= movement.signal and not (request and request.frozen):
                is_next = reservation in given or (
                    reservation is self.requests.awaited(train) and is_awake
                )
                is_due = is_next and (bool(request) or self._in_scope(train, reservation))
                wanted = is_due or sequencer.is_fixed(train)
            wanted = wanted and not train.astray
            if wanted and not request:
                buffer = self._buffers[name]
                sequencer.join(
                    JunctionRequest(train, name, reservation, movement, train_type, buffer)
                )
            elif request and not wanted:
                sequencer.leave(request)
            if request or wanted:
                touched.append(sequencer)
        return touched

    def decide(
        self,
        due: list[JunctionSequencer],
        now: float,
        foresee: Callable[[TrackedTrain, float], None],
    ) -> Iterator[JunctionSequencer]:
        """Bring these orders up to date. Yields each junction as soon as its order has changed.

        The junctions that its trains must be given together with it then decide again, so that
        they agree even if no message follows. Those are added to `due`.
        """
        queue, rounds = deque(due), dict.fromkeys(due, 1)
        while queue:
            if (sequencer := queue.popleft()).decide(now, foresee):
                yield sequencer
                for other in self._linked_to(sequencer):
                    other.reconsider()
                    if other not in queue and rounds.get(other, 0) < _MOST_ROUNDS:
                        queue.append(other)
                        rounds[other] = rounds.get(other, 0) + 1
        due[:] = rounds

    def _linked_to(self, sequencer: JunctionSequencer) -> Iterator[JunctionSequencer]:
        for request in sequencer.order:
            for junction, _ in request.reservation.movements:
                if junction is not sequencer.junction:
                    yield self.sequencers[junction.merge.id]

    def grant(self, train: TrackedTrain, junctions: Collection[str]) -> None:
        """Give a train back the junctions that it had before a restart or a border."""
        for request in self.requests.of(train):
            if request.junction in junctions and not request.frozen:
                self.sequencers[request.junction].grant(request)

    def remove(self, train: TrackedTrain) -> list[JunctionSequencer]:
        for request in list(self.requests.of(train)):
            self.sequencers[request.junction].leave(request)
        self.requests.forget(train)
        touched = [way.sequencer for way in self._ways(train.path)]
        for sequencer in touched:
            sequencer.forget(train)
        return touched

    def fix(
        self, name: str, order: FixedOrder | None, trains: list[TrackedTrain]
    ) -> list[JunctionSequencer]:
        """None releases the order. `trains` are those that it names."""
        sequencer = self.sequencer(name)
        sequencer.fix(order)
        concerned = dict.fromkeys([*trains, *(request.train for request in sequencer.order)])
        return [sequencer, *(other for train in concerned for other in self.update(train))]

    def lapse(self, sequencer: JunctionSequencer) -> bool:
        """End a fixed order of which no train has yet to go. Returns whether it has ended."""
        waiting = (request.train for request in sequencer.order if request.to_go >= 0)
        if sequencer.fixed is None or any(map(sequencer.is_fixed, waiting)):
            return False
        sequencer.fix(None)
        return True

    def sequencer(self, name: str) -> JunctionSequencer:
        if name not in self.sequencers:
            raise RefusedError(f"no junction {name!r}")
        return self.sequencers[name]

    def check(self, sequencer: JunctionSequencer, trains: list[TrackedTrain]) -> None:
        """Raises RefusedError if these trains cannot go first, in this order."""
        frozen = [request.train for request in sequencer.order if request.frozen]
        waiters = []
        for place, train in enumerate(trains):
            way = next((w for w in self._ways(train.path) if w.sequencer is sequencer), None)
            if train in trains[:place]:
                raise RefusedError(f"{train.id} is named twice")
            if not way or (train.position > way.movement.signal and train not in frozen):
                raise RefusedError(f"{train.id} is not on its way to {sequencer.id}")
            waiters.append((train, way.reservation))
        for first, later in combinations(waiters, 2):
            if later[0] in frozen and first[0] not in frozen[: frozen.index(later[0])]:
                raise RefusedError(f"{later[0].id} has the junction, or cannot stop short of it")
            cause = self._graph.before(first, [sequencer.id], self._graph.fixed_at).get(later)
            if cause and first[0] not in frozen:
                raise RefusedError(f"{first[0].id} cannot go before {later[0].id}: {cause}")

    def _may_have_gone(self, train: TrackedTrain) -> bool:
        """A train that falls silent loses its place at all junctions behind its next signal,
        unless it was first at all of them and may have taken them."""
        awaited, silent_at = self.requests.awaited(train), train.t + train.cadence.limit
        together = self.requests.under(train, awaited)
        was_first = all(each.opens == -math.inf or each.locks for each in together)
        own = self._instructions[train]
        return was_first and any(may_have_gone(each, own, silent_at) for each in together)

    def _in_scope(self, train: TrackedTrain, reservation: Reservation) -> bool:
        waits = max(self._instructions[train].ready_at(train) - train.t, 0.0)
        scope = max(junction.spec.scope_s for junction, _ in reservation.movements)
        return waits + train.path.running_time(train.position, reservation.signal) <= scope

    def _find_ways(self, path: TrainPath) -> list[_WayThrough]:
        ways = [
            _WayThrough(
                self.sequencers[junction.merge.id],
                reservation,
                movement,
                junction.nearest_type(path, movement),
            )
            for reservation in self.requests.reservations(path)
            for junction, movement in reservation.movements
        ]
        for way in ways:
            way.sequencer.guard_with(path.route.blocks[way.movement.guard])
        return ways
