"""Where a train is that only detectors see: at the last one, and on from there by the motion model.

Between two detections it is taken to run as it was advised. A detection corrects its speed by how
much sooner or later it came. It may be anywhere from that detection to where the fastest run
would have taken it, short of the next detector.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from advisor.engine.tracking.fix import Fix
from advisor.engine.tracking.train import TrackedTrain
from advisor.wire import Detection
from offline.kernel import Records
from offline.motion import fastest_run, speed_at, time_at
from offline.railway import Block

_EVERY_S = 3.0
_SHORT_OF_M = 1.0
_LONGEST_WAIT_S = 1800.0
"""A train that no detector has seen for longer falls silent, also at a signal."""
_STRONGER = 1.05
"""A train that is stronger than its stock is up to this much faster than the fastest run."""


class _Passing(NamedTuple):
    """Where a train's front was at its last detection."""

    t: float
    position: float
    speed: float
    next_detector: float
    """Where its front will be at the next detection."""


class DeadReckoning:
    def __init__(self, trajectory_of: Callable[[TrackedTrain], Records]) -> None:
        self._trajectory_of = trajectory_of
        self._last: dict[TrackedTrain, _Passing] = {}

    def forget(self, train: TrackedTrain) -> None:
        self._last.pop(train, None)

    def resume(self, train: TrackedTrain, unit: TrackedTrain) -> None:
        """Reckon a train on from where its unit has reversed.

        No detector shows when that was, so it may have set out ever since the unit was last seen.
        """
        since = self._last[unit].t if unit in self._last else train.t
        following = _next_detector(train, train.position)
        self._last[train] = _Passing(since, train.position, 0.0, following)
        _move(train, self._last[train], train.t, train.position, 0.0)

    def detect(self, train: TrackedTrain, block: Block, detection: Detection) -> bool:
        """Move a train to a detection. Returns False if that tells nothing new."""
        route, length, last = train.path.route, train.path.length, self._last.get(train)
        index = route.index.get(block if block in route.index else block.opposite or block)
        if index is None:
            return False
        position = route.starts[index] + 1e-3 if detection.occupied else route.ends[index] + length
        origin = train.calls[0] if train.run and train.t == -math.inf else None
        if origin and origin.stops and position <= origin.position < route.ends[index] + length:
            position, speed = origin.position, 0.0
        elif last is None and position > train.position:
            speed = speed_at(train.path.fastest, position)
        elif last and position > last.position:
            speed = self._speed(train, last, position, detection.t)
        else:
            return False
        self._last[train] = _Passing(detection.t, position, speed, _next_detector(train, position))
        _move(train, self._last[train], max(detection.t, train.t + 1e-3), position, speed)
        return True

    def _speed(self, train: TrackedTrain, last: _Passing, position: float, t: float) -> float:
        path, trajectory = train.path, self._trajectory_of(train)

        def flat_out_from(start: float, speed: float) -> float:
            return speed_at(fastest_run(path.train, path.stages, start, speed), position)

        if position > path.end:
            return train.speed
        expected, took = train.passes(position, trajectory) - last.t, max(t - last.t, 0.1)
        if expected == math.inf:  # It was not expected to get here, so it has just set out.
            return flat_out_from(min(train.position, position), train.speed)
        stood = last.speed == 0 or any(last.position < stop <= position for stop in path.stops)
        planned = speed_at(trajectory, position) * (1.0 if stood else expected / took)
        return min(planned, flat_out_from(last.position, last.speed))

    def advance(
        self, now: float, waits_at: Callable[[TrackedTrain], float]
    ) -> Iterator[TrackedTrain]:
        """A train that is overdue at its next detector is not moved on, and so falls silent.

        `waits_at` gives the next place at which a train may be kept waiting.
        """
        for train, last in list(self._last.items()):
            trajectory = self._trajectory_of(train)
            if now < train.t + _EVERY_S or (trajectory is None and not train.finished):
                continue
            position, speed = train.position, train.speed
            if trajectory is not None:
                position = float(np.interp(now, trajectory["time"], trajectory["position"]))
                speed = float(np.interp(now, trajectory["time"], trajectory["speed"]))
            if (
                last.position <= (end := waits_at(train)) < position
                and now < last.t + _LONGEST_WAIT_S
            ):
                position, speed = end, 0.0  # Undetected beyond its signal, it is waiting there.
            if position < last.next_detector - _SHORT_OF_M:
                _move(train, last, now, position, speed)
                yield train


def _next_detector(train: TrackedTrain, position: float) -> float:
    route = train.path.route
    places = (*route.starts, *(end + train.path.length for end in route.ends))
    return min((place for place in places if place > position + 0.01), default=math.inf)


def _move(train: TrackedTrain, last: _Passing, t: float, position: float, speed: float) -> None:
    run = train.path.fastest
    soonest = time_at(run, last.position) + _STRONGER * (t - last.t)
    furthest = min(float(np.interp(soonest, run["time"], run["position"])), last.next_detector)
    ahead, behind = max(furthest - position, 0.0), max(position - last.position, 0.0)
    between = run["speed"][(last.position < run["position"]) & (run["position"] < furthest)]
    ends = speed_at(run, last.position), speed_at(run, furthest)
    faster = max(_STRONGER * between.max(initial=max(ends)) - speed, 0.0)
    train.cadence.resume(t, _EVERY_S)
    train.move(Fix(t, position, speed, ahead, behind, ahead, faster, True), t, math.inf)
