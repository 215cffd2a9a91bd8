"""The work at the wheel that a train has done, and that which the advice would have needed.

Advice changes with what the driver does, so the advice of a driver who ignores it adds up to no
run at all. Each leg is therefore driven again by its driving table. It leaves when the train left,
and comes to each call when that is due or, if the train was later, when the train did.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from advisor.review.calls import LONGEST_GAP_S, ActualCall
from advisor.review.following import TrailPoint
from advisor.review.runs import RecordedRun
from offline.driving import (
    NO_CONTROLS,
    Driver,
    Kind,
    Policies,
    State,
    Task,
    Window,
    guide,
    new_memory,
    sweep,
)
from offline.kernel import records
from offline.motion import TrainPath, ceiling, traction_work

_AUTOPILOT = Driver(0.0, 0.0, 0.0)
_TABLES_KEPT = 64
"""The driving table of a leg takes up to a few hundred kilobytes."""


class RunEnergy(NamedTuple):
    """In joules. `used` and `advised` are of the same legs."""

    total: float
    legs: int
    used: float
    advised: float


def energy_of(run: RecordedRun) -> RunEnergy:
    path, trail = run.train.path, _spaced(run.times.trail)
    steps = (traction_work(path.train, path.stages, a[1:], b[1:]) for a, b in pairwise(trail))
    times, work = [point.t for point in trail], list(accumulate(steps, initial=0.0))
    legs, used, advised = 0, 0.0, 0.0
    for calls, left, came in _comparable_legs(run):
        speed = float(np.interp(left, times, [point.speed for point in trail]))
        legs += 1
        used += float(np.interp(came, times, work) - np.interp(left, times, work))
        advised += _advised_work(path, calls, left, 0.0 if calls[0].call.stops else speed)
    return RunEnergy(work[-1], legs, used, advised)


def _spaced(trail: Sequence[TrailPoint]) -> list[TrailPoint]:
    kept = [trail[0]]
    for point in trail[1:]:
        if point.differs_from(kept[-1]) or point.speed == 0 or point is trail[-1]:
            kept.append(point)
    return kept


def _comparable_legs(run: RecordedRun) -> Iterator[tuple[list[ActualCall], float, float]]:
    """The calls, the departure and the arrival of each leg that the train ran in sight, unchecked.

    A leg runs from one stop to the next. The first and the last call count as stops.
    """
    calls, stands, trail = run.times
    ends = [i for i, each in enumerate(calls) if each.call.stops or i in (0, len(calls) - 1)]
    silences = [(a.t, b.t) for a, b in pairwise(trail) if b.t - a.t > LONGEST_GAP_S]
    for first, last in pairwise(ends):
        origin, goal = calls[first], calls[last]
        left, came = origin.departed, goal.arrived
        if left is None or came is None or origin.call.position >= goal.call.position:
            continue
        is_checked = any(origin.call.position < at.position < goal.call.position for at in stands)
        is_unseen = any(left < end and start < came for start, end in silences)
        is_run_through = any(e.call.stops and e.arrived == e.departed for e in (origin, goal))
        if not (is_checked or is_unseen or is_run_through):
            yield calls[first : last + 1], left, came


def _advised_work(path: TrainPath, calls: Sequence[ActualCall], left: float, speed: float) -> float:
    start, end = calls[0].call.position, calls[-1].call.position
    policies = _table(path, start, end)
    stages, windows = policies.stages, records(Window, [*map(_window, calls[1:])])
    state = State(start, left, min(speed, ceiling(path.train, stages, start, math.inf)[1]), left)
    task = Task(path.train, stages, policies, windows, _AUTOPILOT)
    trajectory = guide(task, state, new_memory(path.train), NO_CONTROLS, math.inf).trajectory
    return float(np.interp(end, trajectory["position"], trajectory["work"]))


def _window(actual: ActualCall) -> Window:
    call, due = actual.call, actual.due
    latest = max(due + call.tolerance, actual.arrived or due)
    if call.stops:
        return Window.stop(call.position, latest, 0.0, -math.inf)
    return Window(call.position, Kind.PASS, due - call.tolerance, latest)


@lru_cache(maxsize=_TABLES_KEPT)
def _table(path: TrainPath, start: float, end: float) -> Policies:
    stages = path.stages
    return sweep(path.train, stages[(stages["end"] > start) & (stages["start"] < end)])
