"""Keeps a few of each train's reports, from which a forecast tells how it is driven.

A point is added only as a plan is ordered, so a position costs nothing here.
"""

import math
import struct
from collections import deque
from typing import NamedTuple

from advisor.engine.prediction import Predictions
from advisor.engine.tracking import TrackedTrain
from offline.area import TrainSnapshot
from offline.kernel import Records
from offline.motion import time_at

_POINT = struct.Struct("3d")
"""As in `TrainSnapshot.trail`."""
_CLOSEST_S = 20.0
"""A driver who leaves the advice needs about this long to be seconds away from it."""
_MOST_POINTS = 30
_MOST_ENDED = 8


class _Point(NamedTuple):
    """The latest of a trail."""

    t: float
    position: float
    trajectory: Records
    """The run that the train was advised there."""
    snapshot: TrainSnapshot


class Trails:
    def __init__(self, predictions: Predictions) -> None:
        self._predictions, self._latest = predictions, dict[TrackedTrain, _Point]()
        self.ended = deque[TrainSnapshot](maxlen=_MOST_ENDED)
        """The trains whose trails were the last to end, as they were then."""

    def end(self, train: TrackedTrain) -> None:
        if (last := self._latest.pop(train, None)) and len(last.snapshot.trail) > _POINT.size:
            self.ended.append(last.snapshot)

    def added_to(self, snapshot: TrainSnapshot, train: TrackedTrain) -> TrainSnapshot:
        """The trail has the train's latest report, if that shows it on the move.

        It begins anew once a train has been stuck or has leapt back, as neither is a way to drive.
        """
        t, position, last = train.t, train.position, self._latest.get(train)
        if last and (snapshot.is_stuck or position < last.position):
            self.end(train)
            return snapshot
        trail = last.snapshot.trail if last else b""
        if (
            (last and t < last.t + _CLOSEST_S)
            or not train.speed
            or snapshot.is_stuck
            or train.estimated
        ):
            return snapshot._replace(trail=trail)
        advised = last and last.trajectory
        point = _POINT.pack(
            t, position, math.inf if advised is None else time_at(advised, position)
        )
        snapshot = snapshot._replace(trail=trail[(1 - _MOST_POINTS) * _POINT.size :] + point)
        self._latest[train] = _Point(t, position, self._predictions.trajectory(train), snapshot)
        return snapshot
