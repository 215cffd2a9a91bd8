"""What each train is expected to do. Advice works it out, and the stages before it read it.

A junction orders trains by how soon each can come, and a track's speed follows from the train that
is on it. So this is the one thing that flows back up the chain.
"""

import math
from collections.abc import Container
from typing import NamedTuple

from advisor.engine.tracking import TrackedTrain
from advisor.wire import Reason
from offline.driving import Window
from offline.kernel import Records
from offline.motion import SETBACK_M, reach_time


class Leader(NamedTuple):
    """The train that keeps a signal at stop."""

    train: TrackedTrain
    clears: float
    """Where its front is at the moment when the signal can clear."""


class Target(NamedTuple):
    """A time window, with the place and the reason that the driver is told for it."""

    window: Window
    at: str
    reason: Reason
    leader: Leader | None = None


class Prediction(NamedTuple):
    stages: Records = None
    """The train's course under the restrictions in force."""
    trajectory: Records = None
    """The run that it is advised; None while it has no advice."""
    obstacles: list[Target] | None = None
    """The windows that other trains and signals set it."""
    soonest: Records = None
    """Its run if it drove flat out and had its next junction to itself; None if out of date."""
    held: float = 0.0
    """How many seconds later than that run its passing times let it come."""
    slack: float = 0.0
    """How many seconds later still it could be, and yet make its last call on time."""


_NOTHING_KNOWN = Prediction()


class Predictions:
    """Only advice changes them."""

    def __init__(self, failed: Container[TrackedTrain]) -> None:
        """`failed` has the trains that a dispatcher says have failed, at any moment."""
        self._failed = failed
        self._by_train: dict[TrackedTrain, Prediction] = {}
        self.stuck_since: dict[TrackedTrain, float] = {}
        """The trains that have been told to go and do not move."""

    def __getitem__(self, train: TrackedTrain) -> Prediction:
        return self._by_train.get(train, _NOTHING_KNOWN)

    def put(self, train: TrackedTrain, prediction: Prediction) -> None:
        self._by_train[train] = prediction

    def forget(self, train: TrackedTrain) -> None:
        self._by_train.pop(train, None)
        self.stuck_since.pop(train, None)

    def mark_stuck(self, train: TrackedTrain, since: float | None) -> None:
        self.stuck_since.pop(train, None)
        self.stuck_since |= {} if since is None else {train: since}

    def is_stuck(self, train: TrackedTrain) -> bool:
        """Whether nothing is expected of a train, as it has failed or is seen not to move."""
        return train in self.stuck_since or train in self._failed

    def trajectory(self, train: TrackedTrain) -> Records:
        return self[train].trajectory

    def passes(self, train: TrackedTrain, position: float) -> float:
        """When a train's front is expected at a position; infinite if that is not in view."""
        return train.passes(position, None if self.is_stuck(train) else self[train].trajectory)

    def could_pass(self, train: TrackedTrain, position: float) -> float:
        """The same, if it drove flat out and had its next junction to itself."""
        prediction = self[train]
        return train.passes(position, prediction.soonest) + prediction.held

    def needs(self, train: TrackedTrain, signal: float) -> float:
        """The earliest time at which a train would have to find a signal clear."""
        stages, _, _, soonest, held, _ = self[train]
        if soonest is None or self.is_stuck(train):
            return math.inf
        return reach_time(soonest, stages, signal - SETBACK_M) + held
