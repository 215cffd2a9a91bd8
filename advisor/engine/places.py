"""Where a report puts its train, and whether that can be believed."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from advisor.engine.matching import Matcher, feet_of
from advisor.engine.trains import LiveTrain
from advisor.wire import Matched, Position, Rejected
from offline.railway import Route

_BEYOND_ROUTE_M = 1000.0
"""How far a train's tail may report beyond its route, as it leaves."""
_LEAP_M = 200.0
"""A stated position may be this far from where the train can be, and is still believed at once."""
_LEAP_REPORTS = 3
_EARLY_S = 180.0
"""A new train that is earlier than this on its way may be one that has signed on too soon."""
_AT_ORIGIN_M = 300.0
_RECKONED_M = 200.0
_KEPT_S, _KEPT = 300.0, 50_000


class _Leap(NamedTuple):
    t: float
    position: float
    reports: int


def position_on(route: Route, report: Position) -> float | None:
    """Without regard to the train's earlier reports. None if the place is not on the route."""
    if report.has_coordinates_only:
        return next((foot.position for foot in feet_of(route, report)), None)
    if report.position_m is not None:
        return report.position_m
    return route.position(report.track or "", report.offset_m or 0.0)


class Places:
    def __init__(self) -> None:
        self._matchers: dict[str, Matcher] = {}
        """By train, also for those not yet admitted. The one heard longest ago comes first."""
        self._leaps: dict[str, _Leap] = {}

    def forget(self, train: LiveTrain) -> None:
        self._leaps.pop(train.id, None)

    def expire(self, now: float) -> None:
        while self._matchers:
            name, matcher = next(iter(self._matchers.items()))
            if matcher.heard >= now - _KEPT_S and len(self._matchers) <= _KEPT:
                return
            del self._matchers[name]

    def stated(self, train: LiveTrain, report: Position) -> float:
        """Of a report that gives metres. Raises Rejected."""
        name, route = train.id, train.journey.route
        position = position_on(route, report)
        if position is None:
            text = f"{name}: track {report.track!r} is not on route {route.id!r}"
            raise Rejected("off_route", text, name)
        tail = position - train.journey.length
        if tail > route.length + _BEYOND_ROUTE_M:
            text = f"{name}: {position:.0f} m is beyond its route's {route.length:.0f} m"
            raise Rejected("off_route", text, name)
        leap = self._leaps.pop(name, None)
        if train.t == -math.inf or train.estimated or tail >= route.length:
            return position
        if _follows(train, train.t, train.position, report, position):
            return position
        again = leap and report.t > leap.t and _follows(train, *leap[:2], report, position)
        reports = leap.reports + 1 if leap and again else 1
        if reports >= _LEAP_REPORTS:
            return position
        self._leaps[name] = _Leap(report.t, position, reports)
        last = f"{train.position:.0f} m, {report.t - train.t:.1f} s before"
        text = f"{name}: {position:.0f} m does not fit the train's place at {last}"
        raise Rejected("outlier", text, name)

    def matched(self, train: LiveTrain, report: Position) -> Matched:
        """Of a report that gives coordinates. Raises UnmatchedError."""
        matcher = self._matchers.pop(train.id, None)
        if matcher is None or matcher.journey is not train.journey:
            matcher = Matcher(train.journey)
        self._matchers[train.id] = matcher
        if train.t == -math.inf:
            matcher.forget()
        elif train.t > matcher.t:
            place = Matched(
                position_m=train.position,
                speed_mps=train.speed if train.knows_speed and not train.estimated else None,
                accuracy_m=max(train.accuracy, _RECKONED_M * train.estimated),
            )
            matcher.resume(train.t, place)
        return matcher.match(report, partial(_earliness, train, report.t))


def _follows(train: LiveTrain, t: float, start: float, report: Position, position: float) -> bool:
    margin = _LEAP_M + train.accuracy + (report.accuracy_m or 0.0)
    run = train.journey.top_speed * (report.t - t)
    return start - margin <= position <= start + run + margin


def _earliness(train: LiveTrain, t: float, position: float) -> float | None:
    if train.run is None:
        return 0.0
    calls = train.calls
    due = np.interp(position, [c.position for c in calls], [c.arrive for c in calls])
    early = train.start + float(due) - t
    return None if early > _EARLY_S and position > calls[0].position + _AT_ORIGIN_M else early
