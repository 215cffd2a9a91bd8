"""When a train stood, and when it made its calls, told from fixes that may be far apart.

A train has a fix at distance d from the place where it stands, at speed v. It is taken to hold that
speed and to change it at its stock's rate r, which takes d/v + v/2r. If d is too short for that, it
changes its speed evenly, which takes 2d/v. This gives the arrival from the last fix before the
place, and the departure from the first fix after it. Neither lies beyond the neighbouring fix.

The place is where fixes show the train to stand, or else the stop's own. So a stop that falls
between two fixes is timed in the same way. A timing point is passed at the time that an even change
of speed between the fixes on either side gives.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from statistics import median
from typing import NamedTuple

from advisor.review.following import TrailPoint
from offline.motion import TrainPath, traction
from offline.railway import Call

LONGEST_GAP_S = 150.0
"""Nothing is timed between fixes further apart. It is 2.5 periods of the slowest device."""
_BEYOND_S = 30.0
"""The first and the last call are timed up to this long outside a train's fixes."""
_STANDING_MPS = 0.5
_UNMOVED_MPS = 0.1
"""A train that has come to a standing fix at a lower mean speed stood at the fix before it too."""
_SAME_PLACE_M = 50.0
"""Standing fixes this near to each other are of one standstill."""


class ObservedStop(NamedTuple):
    """A time that the fixes do not tell is None."""

    position: float
    arrived: float | None
    departed: float | None
    seen: tuple[float, float] = (0.0, 0.0)
    """The times of the first and of the last fix at which the train stood there."""


class ActualCall(NamedTuple):
    """A call with its Unix times. At a timing point both are the time of passing.

    A time that the fixes do not tell is None, as are the arrival at a first stop and the departure
    from a last one.
    """

    call: Call
    due: float
    due_out: float
    arrived: float | None
    departed: float | None

    @property
    def arrival_delay(self) -> float | None:
        return None if self.arrived is None else self.arrived - self.due

    @property
    def departure_delay(self) -> float | None:
        return None if self.departed is None else self.departed - self.due_out


class ActualTimes(NamedTuple):
    calls: list[ActualCall]
    unplanned_stops: list[ObservedStop]
    trail: list[TrailPoint]
    """The fixes, with a point wherever the train came to a stand or moved off."""


def actual_times(
    path: TrainPath, calls: Sequence[Call], start: float, fixes: Sequence[TrailPoint]
) -> ActualTimes:
    """`start` is that of the train's run. There is at least one fix, and they are in order."""
    stands, stops = list(_standstills(path, fixes)), dict[Call, ObservedStop]()
    reach = max(path.length, _SAME_PLACE_M)
    for call in (call for call in calls if call.stops):
        near = [each for each in stands if abs(each.position - call.position) <= reach]
        if near:
            stops[call] = min(near, key=lambda each: abs(each.position - call.position))
            stands.remove(stops[call])
        else:
            stops[call] = _unseen_stop(path, fixes, call.position, call in (calls[0], calls[-1]))
    ends = (
        TrailPoint(t, each.position, 0.0)
        for each in (*stands, *stops.values())
        for t in (each.arrived, each.departed)
        if t is not None and each.arrived != each.departed
    )
    trail, actual = sorted([*fixes, *ends]), []
    for call in calls:
        is_first, is_last = call is calls[0], call is calls[-1]
        if call.stops:
            arrived = None if is_first else stops[call].arrived
            departed = None if is_last else stops[call].departed
        else:
            arrived = departed = _passing(trail, call.position, is_first or is_last)
        actual.append(ActualCall(call, start + call.arrive, start + call.depart, arrived, departed))
    first, last = (calls[0].position, calls[-1].position) if calls else (0.0, path.end)
    return ActualTimes(actual, [each for each in stands if first < each.position < last], trail)


def _standstills(path: TrainPath, fixes: Sequence[TrailPoint]) -> Iterator[ObservedStop]:
    groups: list[list[int]] = []
    for index, fix in enumerate(fixes):
        if fix.speed >= _STANDING_MPS:
            continue
        if groups and abs(fix.position - fixes[groups[-1][-1]].position) <= _SAME_PLACE_M:
            groups[-1].append(index)
        else:  # A speed that is derived from the places falls to zero one fix late.
            is_late = index > 0 and _mean_speed(fixes[index - 1], fix) < _UNMOVED_MPS
            groups.append([index - 1, index] if is_late else [index])
    for group in groups:
        first, last, arrived, departed = fixes[group[0]], fixes[group[-1]], None, None
        if group[0] > 0:
            arrived = _arrival(path, fixes[group[0] - 1], first.position, first.t)
        if group[-1] + 1 < len(fixes):
            departed = _departure(path, fixes[group[-1] + 1], last.position, last.t)
        position = median(fixes[index].position for index in group)
        yield ObservedStop(position, arrived, departed, (first.t, last.t))


def _unseen_stop(
    path: TrainPath, fixes: Sequence[TrailPoint], mark: float, is_end: bool
) -> ObservedStop:
    """A stop at which no fix shows the train standing."""
    (before, after), position = _around(fixes, mark), mark
    arrived = departed = None
    if before and position - before.position <= _SAME_PLACE_M:  # It may stop short of its mark.
        position = min(position, before.position + before.speed**2 / (2 * _braking(path)))
    if before and after:
        arrived = _arrival(path, before, position, after.t)
        departed = _departure(path, after, position, before.t)
        if arrived is not None and departed is not None and arrived >= departed:
            arrived = departed = _passing(fixes, mark, False)  # It had no time to stop.
    elif before and is_end:
        lasts = _ramp_s(position - before.position, before.speed, _braking(path))
        arrived = before.t + lasts if lasts <= _BEYOND_S else None
    elif after and is_end:
        lasts = _ramp_s(after.position - position, after.speed, _starting(path, after.speed))
        departed = after.t - lasts if lasts <= _BEYOND_S else None
    return ObservedStop(position, arrived, departed)


def _arrival(path: TrainPath, before: TrailPoint, position: float, latest: float) -> float | None:
    """When a train came to stand at a position, between a fix and the time of the next."""
    distance, gap = position - before.position, latest - before.t
    lasts = _ramp_s(distance, max(before.speed, distance / gap), _braking(path))
    return before.t + min(lasts, gap) if gap <= LONGEST_GAP_S else None


def _departure(
    path: TrainPath, after: TrailPoint, position: float, earliest: float
) -> float | None:
    """When a train moved off from a position, between a fix and the time of the one before."""
    distance, gap = after.position - position, after.t - earliest
    speed = max(after.speed, distance / gap)
    lasts = _ramp_s(distance, speed, _starting(path, speed))
    return after.t - min(lasts, gap) if gap <= LONGEST_GAP_S else None


def _passing(fixes: Sequence[TrailPoint], position: float, is_end: bool) -> float | None:
    before, after = _around(fixes, position)
    if before and after:
        share = (position - before.position) / (after.position - before.position)
        speed = math.sqrt((1 - share) * before.speed**2 + share * after.speed**2)
        if speed:
            share *= (before.speed + after.speed) / (before.speed + speed)
        gap = after.t - before.t
        return before.t + share * gap if gap <= LONGEST_GAP_S else None
    fix = before or fixes[0]
    if is_end and abs(position - fix.position) < _BEYOND_S * fix.speed:
        return fix.t + (position - fix.position) / fix.speed
    return None


def _around(
    fixes: Sequence[TrailPoint], position: float
) -> tuple[TrailPoint | None, TrailPoint | None]:
    """The last fix before a position, and the first at or beyond it."""
    index = bisect_left(fixes, position, key=lambda fix: fix.position)
    return fixes[index - 1] if index else None, fixes[index] if index < len(fixes) else None


def _ramp_s(distance: float, speed: float, rate: float) -> float:
    """The time between a standstill and a fix at this distance from it. See the module's head."""
    if speed <= 0:
        return math.inf
    return max(min(distance / speed + speed / (2 * rate), 2 * distance / speed), 0.0)


def _mean_speed(before: TrailPoint, after: TrailPoint) -> float:
    return abs(after.position - before.position) / (after.t - before.t)


def _braking(path: TrainPath) -> float:
    return float(path.train["braking"])


def _starting(path: TrainPath, speed: float) -> float:
    """The acceleration on the level, halfway to a speed."""
    train, halfway = path.train, min(speed, path.top_speed) / 2
    return float(min(traction(train, halfway) / train["inertia"], train["max_acceleration"]))
