"""A train's request for a junction, and which requests each train has open."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import TypeAlias

from advisor.engine.prediction import Leader, Predictions
from advisor.engine.tracking import TrackedTrain
from advisor.wire import TimeWindow
from offline.area import Wait
from offline.bundle import CompiledRailway
from offline.junctions import JunctionMovement, Reservation
from offline.motion import SETBACK_M
from offline.railway import Block

Waiter: TypeAlias = tuple[TrackedTrain, Reservation]
"""A train, until it has been given that reservation."""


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
    """The train before it in the order that is the last to clear its way."""
    possible_at: float = -math.inf
    """When it could be given the junction if it were first: once there is room for it at the other
    end, no other train `locks` the junction, and it is `held_for` none."""
    held_for: Wait | None = None
    """The train that the plan puts before it, and that has yet to ask for the junction."""
    promised: Wait | None = None
    """What it was first to be held for, which bounds how long it is held for that train."""
    opens: float = math.inf
    """When its signal is expected to clear; minus infinity if nothing keeps it at stop."""
    makes_way: bool = False
    """Whether it must run into its passing loop, so that a train behind it can pass."""
    locked_until: float = -math.inf
    """Only a report from this time on shows that the train has not set out on a clear signal."""

    @property
    def waiter(self) -> Waiter:
        return self.train, self.reservation

    @property
    def locks(self) -> bool:
        """Approach locking: whether others must wait for this train even if it loses its turn."""
        return self.locked_until > -math.inf

    @property
    def to_go(self) -> float:
        """Metres from the train to the junction's signal; negative once it has passed that."""
        return self.movement.signal - self.train.position

    @property
    def has_entered(self) -> bool:
        """Whether the train is surely past the junction's signal, or has none to stop it."""
        is_unguarded = self.movement.entry == 0 or not self.signal_block.signalled
        return is_unguarded or self.train.rearmost > self.movement.signal

    @property
    def signal_block(self) -> Block:
        return self.train.path.route.blocks[self.movement.guard]

    def clears_for(self, other: "JunctionRequest") -> float:
        """Where the train's front is when the junction is free for another request."""
        follows = self.movement.approach == other.movement.approach
        if (
            follows
            and other.movement in other.reservation.distant
            and self.movement in self.reservation.distant
        ):
            return self.movement.signal + SETBACK_M
        opposes = self.movement.direction != other.movement.direction
        return self.movement.release if opposes else self.movement.clear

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
        self._ahead: dict[TrackedTrain, list[Reservation]] = {}
        """Those whose signals a train may not have passed, as far as the one that it awaits."""
        self._bound_for: dict[Block, dict[Waiter, None]] = {}

    def of(self, train: TrackedTrain) -> Sequence[JunctionRequest]:
        return self._requests.get(train, ())

    def under(self, train: TrackedTrain, reservation: Reservation | None) -> list[JunctionRequest]:
        """A train's requests for the junctions that it must be given together."""
        return [request for request in self.of(train) if request.reservation is reservation]

    def given(self, train: TrackedTrain) -> list[Reservation]:
        return [request.reservation for request in self.of(train) if request.frozen]

    def awaited(self, train: TrackedTrain) -> Reservation | None:
        """The first reservation on a train's way that it has not been given."""
        return self._awaited.get(train)

    def bound_for(self, blocks: frozenset[Block]) -> dict[TrackedTrain, Reservation]:
        """The trains that may yet stand in these blocks, each with what it would wait for there.

        One that has been given its junction counts until it passes the signal, since a train ahead
        can still keep that at stop.
        """
        bound = (each for block in blocks for each in self._bound_for.get(block, ()))
        return dict(sorted(bound, key=lambda each: each[1].signal))

    def add(self, request: JunctionRequest) -> None:
        self._requests.setdefault(request.train, []).append(request)

    def remove(self, request: JunctionRequest) -> None:
        self._requests[request.train].remove(request)

    def forget(self, train: TrackedTrain) -> None:
        self._requests.pop(train, None)
        self._awaited.pop(train, None)
        self._bind(train, [])

    def review(self, train: TrackedTrain) -> None:
        """Find what a train awaits, after it has moved or been given a junction."""
        given = self.given(train)
        ahead: list[Reservation] = []
        self._awaited.pop(train, None)
        for reservation in () if train.astray else self.reservations(train.path):
            if min(train.rearmost, train.position) <= reservation.signal:
                ahead.append(reservation)
                if train.position <= reservation.signal and reservation not in given:
                    self._awaited[train] = reservation
                    break
        self._bind(train, ahead)

    def _bind(self, train: TrackedTrain, ahead: list[Reservation]) -> None:
        if ahead == self._ahead.get(train, []):
            return
        for reservation in self._ahead.pop(train, ()):
            for block in reservation.stands:
                del self._bound_for[block][train, reservation]
        for reservation in ahead:
            self._ahead[train] = ahead
            for block in reservation.stands:
                self._bound_for.setdefault(block, {})[train, reservation] = None
