"""The trains that a dispatcher says have failed, each until its time is up or it runs on.

A failure is news, and no order to the driver. Advice stays as it was, since only by moving can the
train show that it is mended. It is the plan, the junctions and the trains behind that count on it.
"""

import math
from dataclasses import dataclass, field
from typing import Self

from advisor.engine.tracking import TrackedTrain
from advisor.wire import FailedTrain

_RUNS_MPS, _RUN_M = 1.5, 50.0
"""A train that has stood runs on once it is faster than a walk, or this far from where it stood."""


@dataclass(frozen=True)
class Failures:
    by_train: dict[TrackedTrain, FailedTrain] = field(default_factory=dict)
    _stood_at: dict[TrackedTrain, float] = field(default_factory=dict)
    """Where each of them has come to a stand; infinite if it fell silent before that."""

    def copy(self) -> Self:
        return type(self)(dict(self.by_train), dict(self._stood_at))

    def put(self, train: TrackedTrain, failure: FailedTrain | None) -> None:
        """None ends the train's failure."""
        if failure:
            self.by_train[train] = failure
            self._note_stand(train)
        else:
            self.by_train.pop(train, None)
            self._stood_at.pop(train, None)

    def expire(self, now: float) -> list[TrackedTrain]:
        """End those that are over. Returns their trains."""
        over = []
        for train, failure in list(self.by_train.items()):
            self._note_stand(train)
            if failure.until <= now or self._runs_on(train):
                self.put(train, None)
                over.append(train)
        return over

    def _note_stand(self, train: TrackedTrain) -> None:
        if train.speed == 0 and train.knows_speed:
            self._stood_at[train] = min(self._stood_at.get(train, math.inf), train.foremost)
        elif train.silent:
            self._stood_at.setdefault(train, math.inf)

    def _runs_on(self, train: TrackedTrain) -> bool:
        if train.silent or (place := self._stood_at.get(train)) is None:
            return False
        return train.slowest > _RUNS_MPS or train.rearmost > place + _RUN_M
