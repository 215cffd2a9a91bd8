"""Where a train is that only detectors see: at the last one, and on from there by the motion model.

Between two detections it is taken to run as it was advised. A detection corrects its speed by how
much sooner or later it came. Its place is as uncertain as the fastest run could make it.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from advisor.engine.trains import LiveTrain
from advisor.wire import Position
from offline.motion import fastest_run, speed_at
from offline.railway import Block

_EVERY_S = 3.0
_SHORT_OF_M = 1.0


class _Fix(NamedTuple):
    t: float
    position: float
    speed: float
    until: float
    """Where the next detection is due."""


class Reckoning:
    def __init__(self) -> None:
        self._fixes: dict[LiveTrain, _Fix] = {}

    def forget(self, train: LiveTrain) -> None:
        self._fixes.pop(train, None)

    def detected(self, train: LiveTrain, block: Block, occupied: bool, t: float) -> Position | None:
        """The report that a detection amounts to; None if it tells nothing new."""
        route, length, last = train.path.route, train.path.length, self._fixes.get(train)
        index = route.index.get(block if block in route.index else block.opposite or block)
        if index is None:
            return None
        position = route.starts[index] + 1e-3 if occupied else route.ends[index] + length
        first = train.calls[0] if train.calls else None
        if first and first.stops and position <= first.position and last is None:
            position, speed = first.position, 0.0
        elif last is None:
            speed = speed_at(train.path.fastest, position)
        elif position > last.position:
            speed = self._speed(train, last, position, t)
        else:
            return None
        places = (*route.starts, *(end + length for end in route.ends))
        until = min((place for place in places if place > position + 0.01), default=math.inf)
        self._fixes[train] = _Fix(t, position, speed, until)
        return Position(t=max(t, train.t + 1e-3), position_m=position, speed_mps=speed)

    def _speed(self, train: LiveTrain, last: _Fix, position: float, t: float) -> float:
        path, took = train.path, max(t - last.t, 0.1)
        if position > path.end:
            return train.speed
        highest = speed_at(
            fastest_run(path.train, path.stages, last.position, last.speed), position
        )
        expected = train.passes(position) - last.t
        if expected == math.inf:  # It was not expected to get here, so it has just set out.
            return speed_at(
                fastest_run(path.train, path.stages, min(train.position, position), train.speed),
                position,
            )
        stood = last.speed == 0 or any(last.position < stop <= position for stop in path.stops)
        return min(
            speed_at(train.trajectory, position) * (1.0 if stood else expected / took), highest
        )

    def reckoned(self, now: float) -> Iterator[tuple[LiveTrain, Position]]:
        """A train that is overdue at its next detector is not moved on, and so falls silent."""
        for train, fix in list(self._fixes.items()):
            trajectory, path = train.trajectory, train.path
            if now < train.t + _EVERY_S or (trajectory is None and not train.finished):
                continue
            position, speed, furthest = train.position, train.speed, train.position
            if trajectory is not None:
                position = float(np.interp(now, trajectory["time"], trajectory["position"]))
                speed = float(np.interp(now, trajectory["time"], trajectory["speed"]))
                run = fastest_run(path.train, path.stages, fix.position, fix.speed)
                furthest = float(np.interp(now - fix.t, run["time"], run["position"]))
            if position < fix.until - _SHORT_OF_M:
                doubt = max(min(furthest, fix.until) - position, 0.0) * (speed > 0)
                yield train, Position(t=now, position_m=position, speed_mps=speed, accuracy_m=doubt)
