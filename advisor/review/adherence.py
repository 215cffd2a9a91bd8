"""How closely a driver has followed the advice.

A run is cut into stretches of about half a minute. At the start of each, a model train is put where
the real one is, at its speed, and does at once whatever the display shows. At the end, their speeds
are compared. So the measure is the same whether a device reports every second or every 30 s.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from advisor.review.following import TrailPoint
from advisor.review.runs import GivenAdvice, RecordedRun
from advisor.wire import Regime
from offline.driving import SPEED_STEP
from offline.motion import REGIMES, TrainPath, as_driven, stage_at, step

FOLLOWED_MPS = SPEED_STEP
"""Advice is followed if the train ends within this of the model. It is one step of the advice."""
_SHORTEST_S, _LONGEST_S = 25.0, 65.0
"""A stretch ends at the first fix after the one time, and counts unless that is after the other."""
_STEP_S = 2.0


class JudgedStretch(NamedTuple):
    regime: Regime
    """What was advised at its start."""
    faster_mps: float
    """By how much the train ends faster than the model."""

    @property
    def is_followed(self) -> bool:
        return abs(self.faster_mps) <= FOLLOWED_MPS


def judged_stretches(run: RecordedRun) -> Iterator[JudgedStretch]:
    """Those in which the train kept moving, and had advice throughout.

    A driver brakes to a stand on sight, so a stretch with that advice is left out.
    """
    start = None
    for point in run.times.trail:
        if point.speed == 0 or start is None:
            start = point if point.speed else None
        elif point.t - start.t >= _SHORTEST_S:
            cue = _shown(run.advice, start.t) if point.t - start.t <= _LONGEST_S else None
            speed = cue and _model_speed(run.train.path, run.advice, start, point.t)
            if cue and speed is not None:
                yield JudgedStretch(cue[0], point.speed - speed)
            start = point


def _model_speed(
    path: TrainPath, advice: Sequence[GivenAdvice], start: TrailPoint, until: float
) -> float | None:
    t, position, speed = start
    while t < until:
        cue, stage = _shown(advice, t), path.stages[stage_at(path.stages, position)]
        if cue is None or cue == ("brake", 0.0) or position >= path.end:
            return None
        reach = position + max(speed * min(_STEP_S, until - t), 1.0)
        control = as_driven(REGIMES.index(cue[0]), cue[1], 0.0)._replace(until=reach)
        taken = step(path.train, stage, position, speed, control, stage["bound"])
        if taken.speed == 0 or taken.duration == math.inf:
            return 0.0
        t, position, speed = t + taken.duration, taken.position, taken.speed
    return speed


def _shown(advice: Sequence[GivenAdvice], t: float) -> tuple[Regime, float] | None:
    """The regime and the speed on the display at a time, with the change that was announced."""
    index = bisect_right(advice, t, key=lambda given: given.t)
    given = advice[index - 1] if index else None
    if given is None or given.regime == "none" or t > given.valid_until:
        return None
    return (given.next_regime, given.next_speed) if t >= given.changes_at else given[2:4]
