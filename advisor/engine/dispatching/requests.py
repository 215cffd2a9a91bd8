"""A train's request for a junction, and which requests each train has open."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from advisor.engine.prediction import Leader, Predictions
from advisor.engine.tracking import TrackedTrain
from advisor.wire import TimeWindow
from offline.bundle import CompiledRailway
from offline.junctions import JunctionMovement, Reservation
from offline.railway import Block


@dataclass(eq=False)
class JunctionRequest:
    """A train's place in the order of one junction. Only that junction's sequencer changes it."""

    train: TrackedTrain
    junction: str
    reservation: Reservation
    movement: JunctionMovement
    train_type: int
    """The index of the type, in the junction's table, that the train is most like."""
    buffer: float
    frozen: bool = False
    """Whether the train has the junction for good."""
    follows: TrackedTrain | None = None
    """The train before it on the shared track, if that one runs the same way."""
    waits_for: Leader | None = None
    room_at: float = -math.inf
    """On single track, when there will be room for it in the passing loop at the other end."""
    opens: float = math.inf
    """When its signal is expected to clear; minus infinity if nothing keeps it at stop."""
    makes_way: bool = False
    """Whether it must run into its passing loop, so that a train behind it can pass."""

    @property
    def to_go(self) -> float:
        """Metres from the train to the junction's signal; negative once it has passed that."""
        return self.movement.signal - self.train.position

    @property
    def signal_block(self) -> Block:
        return self.train.path.route.blocks[self.movement.guard]

    def window(self, predictions: Predictions, now: float) -> TimeWindow | None:
        """From when the train's signal clears until it has left the junction; None if unknown."""
        earliest = max(self.opens, now)
        latest = max(earliest, predictions.passes(self.train, self.movement.release))
        if latest == math.inf:
            return None
        return TimeWindow(at=self.junction, earliest=earliest, latest=latest)


class OpenRequests:
    def __init__(self, compiled: CompiledRailway) -> None:
        self.reservations = cache(compiled.reservations)
        """Gives all that a train needs on its path, in their order."""
        self._requests: dict[TrackedTrain, list[JunctionRequest]] = {}
        self._awaited: dict[TrackedTrain, Reservation] = {}
        self._bound_for: dict[Block, dict[TrackedTrain, None]] = {}

    def of(self, train: TrackedTrain) -> Sequence[JunctionRequest]:
        return self._requests.get(train, ())

    def awaited(self, train: TrackedTrain) -> Reservation | None:
        """The first reservation on a train's way that it has not been given."""
        return self._awaited.get(train)

    def bound_for(self, blocks: frozenset[Block]) -> set[TrackedTrain]:
        """The trains that would stand in these blocks to wait for their next reservation."""
        return {train for block in blocks for train in self._bound_for.get(block, ())}

    def add(self, request: JunctionRequest) -> None:
        self._requests.setdefault(request.train, []).append(request)

    def remove(self, request: JunctionRequest) -> None:
        self._requests[request.train].remove(request)

    def forget(self, train: TrackedTrain) -> None:
        self._requests.pop(train, None)
        self._await(train, None)

    def review(self, train: TrackedTrain) -> None:
        """Find what a train awaits, after it has moved or been given a junction."""
        given = [request.reservation for request in self.of(train) if request.frozen]
        ahead = (r for r in self.reservations(train.path) if train.position <= r.signal)
        awaited = next((each for each in ahead if each not in given), None)
        self._await(train, None if train.astray else awaited)

    def _await(self, train: TrackedTrain, reservation: Reservation | None) -> None:
        if reservation is self._awaited.get(train):
            return
        before = self._awaited.pop(train, None)
        for block in before.stands if before else ():
            del self._bound_for[block][train]
        if reservation:
            self._awaited[train] = reservation
            for block in reservation.stands:
                self._bound_for.setdefault(block, {})[train] = None
