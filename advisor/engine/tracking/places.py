"""Where a report puts its train, and whether that can be believed."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from advisor.engine.tracking.matching import PROVEN_S, Matcher, UnmatchedError, accuracy_of, feet_of
from advisor.engine.tracking.train import CERTAINTY, Fix, TrackedTrain
from advisor.wire import Matched, Position
from offline.railway import Route

_BEYOND_ROUTE_M = 1000.0
"""How far a train's tail may report beyond its route, as it leaves."""
_BEHIND_M, _AHEAD_M = 30.0, 200.0
"""A stated position may be this far from where the train can be, and is still believed at once."""
_LEAP_REPORTS = 3
_EARLY_S = 180.0
"""A new train that is earlier than this on its way may be one that has signed on too soon."""
_AT_ORIGIN_M = 300.0
_RECKONED_M = 200.0
_KEPT_S, _KEPT = 300.0, 50_000


class _Way(NamedTuple):
    """Stated positions that follow from each other."""

    began: float
    t: float
    furthest: float
    reports: int

    def with_report(self, t: float, position: float) -> "_Way":
        return _Way(self.began, t, max(self.furthest, position), self.reports + (t > self.t))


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
        self._leaps: dict[str, _Way] = {}
        self._furthest: dict[str, float] = {}
        """So that small steps back do not add up."""

    def forget(self, train: TrackedTrain) -> None:
        self._leaps.pop(train.id, None)
        self._furthest.pop(train.id, None)

    def expire(self, now: float) -> None:
        while self._matchers:
            name, matcher = next(iter(self._matchers.items()))
            if matcher.heard >= now - _KEPT_S and len(self._matchers) <= _KEPT:
                return
            del self._matchers[name]

    def stated(
        self, train: TrackedTrain, report: Position, is_ending: Callable[[TrackedTrain], bool]
    ) -> float:
        """Of a report that gives metres. Raises UnmatchedError.

        A leap is believed once reports have kept to it for a while, and none to the old place.
        """
        route, position = train.path.route, position_on(train.path.route, report)
        if position is None:
            text = f"track {report.track!r} is not on route {route.id!r}"
            raise UnmatchedError("off_route", text)
        tail = position - train.path.length
        if tail > route.length + _BEYOND_ROUTE_M:
            text = f"{position:.0f} m is beyond its route's {route.length:.0f} m"
            raise UnmatchedError("off_route", text)
        new, leap = _Way(report.t, report.t, position, 1), self._leaps.pop(train.id, None)
        signs_off = tail >= route.length and (is_ending(train) or train.silent)
        if train.t == -math.inf or train.estimated or signs_off:
            self._furthest[train.id] = position
            return position
        furthest = max(self._furthest.get(train.id, -math.inf), train.position)
        if _follows(train, _Way(train.t, train.t, furthest, 1), report, position):
            self._furthest[train.id] = max(furthest, position)
            return position
        again = leap and report.t >= leap.t and _follows(train, leap, report, position)
        leap = leap.with_report(report.t, position) if leap and again else new
        if leap.reports >= _LEAP_REPORTS and report.t >= leap.began + PROVEN_S:
            self._furthest[train.id] = position
            return position
        self._leaps[train.id] = leap
        last = f"{train.position:.0f} m, {report.t - train.t:.1f} s before"
        text = f"{position:.0f} m does not fit the train's place at {last}"
        raise UnmatchedError("outlier", text)

    def matched(self, train: TrackedTrain, report: Position) -> Fix:
        """Of a report that gives coordinates. Raises UnmatchedError."""
        matcher = self._matchers.pop(train.id, None)
        if matcher is None or matcher.path is not train.path:
            matcher = Matcher(train.path)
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
        place = matcher.match(report, partial(_earliness, train, report.t))
        # The distance from the track, which the accuracy includes, is no random error.
        doubt = place.accuracy_m + (CERTAINTY - 1) * min(place.accuracy_m, accuracy_of(report))
        where = place.position_m, place.speed_mps, place.accuracy_m
        return Fix(report.t, *where, doubt, doubt, matched=place)


def _follows(train: TrackedTrain, way: _Way, report: Position, position: float) -> bool:
    margin = train.accuracy + (report.accuracy_m or 0.0)
    run = train.path.top_speed * (report.t - way.t)
    return -margin - _BEHIND_M <= position - way.furthest <= run + margin + _AHEAD_M


def _earliness(train: TrackedTrain, t: float, position: float) -> float | None:
    if train.run is None:
        return 0.0
    calls = train.calls
    due = np.interp(position, [c.position for c in calls], [c.arrive for c in calls])
    early = train.start + float(due) - t
    return None if early > _EARLY_S and position > calls[0].position + _AT_ORIGIN_M else early
