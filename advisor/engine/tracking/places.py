"""Where one device's reports put its train, and whether that can be believed.

A place on the train's route that follows from the last one is taken at once. A leap along the route
is a correction only once reports have kept to it for a while. A train that sets back, or reports
another track, is *astray*: it holds the blocks around that place, and also those where it was for
as long as the new place is in doubt.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from advisor.engine.tracking.fix import CERTAINTY, SPEED_DOUBT, Astray, Fix
from advisor.engine.tracking.matching import (
    CORRIDOR,
    PROVEN_S,
    SETTING_BACK_MPS,
    Matcher,
    UnmatchedError,
    accuracy_of,
    feet_of,
)
from advisor.engine.tracking.odometry import FrozenCheck, Odometer
from advisor.engine.tracking.silence import SILENCE_S
from advisor.engine.tracking.track_map import TrackMap, TrackPlace
from advisor.engine.tracking.train import TrackedTrain
from advisor.wire import Matched, Position
from offline.railway import Route
from offline.railway.geometry import steps
from offline.railway.timetable import Place

_BEYOND_ROUTE_M = 1000.0
"""How far a train's tail may report beyond its route, as it leaves."""
_BEHIND_M, _AHEAD_M = 30.0, 200.0
"""A stated position may be this far from where the train can be, and is still believed at once."""
_CONFIRMING_REPORTS = 3
_SLOW_DEVICE_S = 5.0
_BRISK_MPS2 = 1.5
"""Few trains accelerate or brake harder."""
_EARLY_S = 180.0
"""A new train that is earlier than this on its way may be one that has signed on too soon."""
_AT_ORIGIN_M = 300.0
_RECKONED_M = 200.0
_FINEST_M = 3.0
"""Coordinates that state a better accuracy than this do not tell two tracks apart any better."""


class _Streak(NamedTuple):
    """Successive reports that agree with each other, and not with where the train was."""

    began: float
    first: float
    t: float
    position: float
    reports: int = 1

    def with_report(self, t: float, position: float) -> "_Streak":
        return _Streak(self.began, self.first, t, position, self.reports + (t > self.t))

    @property
    def is_confirmed(self) -> bool:
        return self.reports >= _CONFIRMING_REPORTS and self.t >= self.began + PROVEN_S


class Locator:
    """Follows one device, also before its train is admitted and across a change of its working."""

    heard: float
    """The time of its last report, or a later one at which it was still needed."""

    def __init__(self, tracks: TrackMap, is_ending: Callable[[TrackedTrain], bool]) -> None:
        self.heard, self._is_ending = -math.inf, is_ending
        self._tracks, self._frozen, self._odometer = tracks, FrozenCheck(), Odometer()
        self._matcher: Matcher | None = None
        self._leap: _Streak | None = None
        self._elsewhere: _Streak | None = None
        """The reports that have put it on another track than its route's."""
        self._turning_point = -math.inf
        """The furthest place surely reached, so that small steps back do not add up. While the
        train sets back, it is the rearmost."""
        self._said_speed: float | None = None
        self._outran = 0
        """How many reports running have been further on than their speeds account for."""
        self._coordinates: Position | None = None
        """The last report in coordinates that was used."""

    def restart(self) -> None:
        """Forget the places so far, because positions now count along another route."""
        self._leap, self._turning_point = None, -math.inf
        self._odometer.clear()

    def turn(self) -> None:
        """Its train has changed direction, so it may well be near a place that it has left."""
        self._frozen = FrozenCheck()
        self.restart()

    def goes_on(self, train: TrackedTrain, report: Position) -> bool:
        """Whether a report could be the train's next one along its present route."""
        position = position_on(train.path.route, report, self._tracks)
        last = max(self._turning_point, train.reported)
        return position is not None and _follows(train, train.t, last, report, position)

    def locate(self, train: TrackedTrain, report: Position) -> Fix | Astray:
        """Raises UnmatchedError."""
        is_leaving = train.finished and not train.path.terminates  # It has no advice to lose.
        self.heard, lag = report.t, 0.0 if is_leaving else self._frozen.lag(train, report)
        if report.has_coordinates_only:
            found = self._by_coordinates(train, report)
            self._coordinates = report
        elif (position := position_on(train.path.route, report, self._tracks)) is None:
            found = self._on_other_track(train, report)
        else:
            found = self._on_route(train, report, train.front_at(position))
        return found._replace(ahead=found.ahead + lag) if lag and isinstance(found, Fix) else found

    def _on_route(self, train: TrackedTrain, report: Position, position: float) -> Fix | Astray:
        route, t, accuracy = train.path.route, report.t, report.accuracy_m or 0.0
        if (tail := position - train.path.length) > route.length + _BEYOND_ROUTE_M:
            text = f"{position:.0f} m is beyond its route's {route.length:.0f} m"
            raise UnmatchedError("off_route", text)
        leap, self._leap, self._elsewhere = self._leap, None, None
        noise, astray = _BEHIND_M + train.accuracy + accuracy, train.astray
        furthest, is_backward = max(self._turning_point, train.reported), False
        signs_off = tail >= route.length and (train.silent or self._is_ending(train))
        if astray and astray.code == "wrong_way" and self._turning_point > -math.inf:
            has_stopped = self._speed(train, report, position)[0] == 0
            is_backward = position < self._turning_point + noise and not has_stopped
            is_leap, furthest = (
                True,
                min(self._turning_point, position) if is_backward else position,
            )
        elif train.t == -math.inf or train.estimated or astray or signs_off:
            self.restart()
            is_leap, furthest = astray is not None, position
        elif _follows(train, train.t, furthest, report, position):
            is_leap, furthest = False, max(self._turning_point, position - accuracy)
        elif position < furthest and _could_set_back(train, report, position):
            is_leap, is_backward, furthest = True, True, position
        else:
            again = leap and abs(position - leap.position) <= _run(train, t - leap.t) + noise
            leap = (
                leap.with_report(t, position)
                if leap and again
                else _Streak(t, position, t, position)
            )
            if not leap.is_confirmed:
                self._leap, last = leap, f"{train.position:.0f} m, {t - train.t:.1f} s before"
                text = f"{position:.0f} m does not fit the train's place at {last}"
                raise UnmatchedError("outlier", text)
            self.restart()
            is_leap, is_backward, furthest = True, position < leap.first - noise, position
        outruns = not is_leap and _outruns(train, report, position, self._said_speed)
        self._outran, self._said_speed = (self._outran + 1) * outruns, report.speed_mps
        self._turning_point, (speed, faster) = furthest, self._speed(train, report, position)
        self._odometer.add(t, position)
        if is_backward:
            place = self._tracks.on_route(route, position)
            return self._astray(train, report, place, "wrong_way", False)
        fix = Fix.stated(t, position, speed and max(speed, 0.0), accuracy)
        return fix._replace(faster=max(faster, fix.faster), is_leap=is_leap, outruns=outruns)

    def _speed(
        self, train: TrackedTrain, report: Position, position: float
    ) -> tuple[float | None, float]:
        """As reported or else as derived, and how much higher it may be for being derived."""
        if report.speed_mps is not None and self._outran < 2:
            return report.speed_mps, 0.0
        return self._odometer.speed(train, report.t, position, report.accuracy_m or 0.0) or (
            None,
            0.0,
        )

    def _on_other_track(self, train: TrackedTrain, report: Position) -> Astray:
        tracks, name = self._tracks, report.track or ""
        if not tracks.has(name):
            raise UnmatchedError("off_route", f"the railway has no track {name!r}")
        place = tracks.place(name, report.offset_m or 0.0)
        if tracks.beyond(place) > train.path.length + _AHEAD_M:
            raise UnmatchedError("off_route", f"{report.offset_m:.0f} m is not on track {name!r}")
        in_doubt = not self._count_elsewhere(report.t).is_confirmed and train.t > -math.inf
        if in_doubt and not (train.astray and train.astray.in_doubt):
            last = (
                train.astray.place
                if train.astray
                else tracks.on_route(train.path.route, train.position)
            )
            reach = _run(train, report.t - train.t) + _AHEAD_M + train.accuracy
            in_doubt = tracks.block_at(place) not in tracks.around(last, reach)
        return self._astray(train, report, place, "off_route", in_doubt)

    def _by_coordinates(self, train: TrackedTrain, report: Position) -> Fix | Astray:
        route, lat, lon = train.path.route, report.lat or 0.0, report.lon or 0.0
        sharp = max(report.accuracy_m or accuracy_of(report), _FINEST_M)
        own = feet_of(route, report)
        aside = min((foot.aside - foot.slack for foot in own), default=math.inf)
        reach = CORRIDOR * accuracy_of(report) if train.astray else sharp
        nearby = self._tracks.near(lat, lon, reach) if aside > sharp or train.astray else []
        others = (p for p, foot in nearby if foot.aside < aside / 2 and route.position(*p) is None)
        if aside > sharp and (other := next(others, None)) and self._could_be_at(train, report):
            streak = self._count_elsewhere(report.t)
            is_first = train.t == -math.inf or self._coordinates is None
            needed = 1 if train.astray else _CONFIRMING_REPORTS if own else 1 + is_first
            if streak.reports >= needed:
                return self._astray(train, report, other, "off_route", not streak.is_confirmed)
        else:
            self._elsewhere = None
        try:
            return self._matched(train, report)
        except UnmatchedError as error:
            if not own:
                raise
            # A slow device would take minutes to show by a trace that its train sets back.
            is_behind = (
                own[0].position < train.rearmost - CORRIDOR * accuracy_of(report) - own[0].slack
            )
            is_slow = train.cadence.period >= _SLOW_DEVICE_S and not train.astray
            may_set_back = is_slow and is_behind and _could_set_back(train, report, own[0].position)
            if not (error.code == "wrong_way" or train.astray or may_set_back):
                raise
            place, code = self._tracks.on_route(route, own[0].position), "wrong_way"
            if train.astray:  # Of the tracks that the fix fits, it stays on the one that it was on.
                last, code = train.astray.place.track, train.astray.code
                places = (*(each for each, _ in nearby), place)
                place = next((each for each in places if each.track == last), places[0])
            elif error.mistaken and not (train.knows_speed and train.speed == 0):
                place = next((each for each, _ in self._tracks.near(lat, lon, sharp)), place)
            return self._astray(train, report, place, code, may_set_back)

    def _could_be_at(self, train: TrackedTrain, report: Position) -> bool:
        """Whether the train could have got to a fix from its last one, as the crow flies."""
        if (last := self._coordinates) is None:
            return True
        line = [(each.lon or 0.0, each.lat or 0.0) for each in (last, report)]
        margin = _AHEAD_M + accuracy_of(last) + accuracy_of(report)
        return bool(steps(line)[0] <= _run(train, report.t - last.t) + margin)

    def _matched(self, train: TrackedTrain, report: Position) -> Fix:
        if self._matcher is None or self._matcher.path is not train.path:
            self._matcher = Matcher(train.path)
        if train.t == -math.inf or train.astray:
            self._matcher.forget(wary=train.astray is not None)
        elif train.t > self._matcher.t:
            known = Matched(
                position_m=train.position,
                speed_mps=train.speed if train.knows_speed and not train.estimated else None,
                accuracy_m=max(train.accuracy, _RECKONED_M * train.estimated),
            )
            self._matcher.resume(train.t, known)
        if train.origin > -math.inf and train.is_at_origin:
            self._follow_change_of_ends(train, report, self._matcher)
        place = self._matcher.match(report, partial(_earliness, train, report.t))
        position, speed, faster = place.position_m, place.speed_mps, SPEED_DOUBT
        if (
            speed and speed != report.speed_mps
        ):  # The filter's own speed is too restless to plan on.
            derived = self._odometer.speed(train, report.t, position, accuracy_of(report) / 2)
            speed, faster = derived if derived and derived[0] > 0 else (speed, speed / 4)
        self._odometer.add(report.t, position)
        # The distance from the track, which the accuracy includes, is no random error.
        doubt = place.accuracy_m + (CERTAINTY - 1) * min(place.accuracy_m, accuracy_of(report))
        errors = place.accuracy_m, doubt, doubt, faster if speed else 0.0
        front = train.front_at(position)
        if (along := train.path.route.begins_at + front) != position:
            place = place.model_copy(update={"position_m": along})
        return Fix(report.t, front, speed, *errors, matched=place, is_leap=bool(train.astray))

    @staticmethod
    def _follow_change_of_ends(train: TrackedTrain, report: Position, matcher: Matcher) -> None:
        """While a unit turns round, its fixes may come from either of its ends."""
        for foot in feet_of(train.path.route, report)[:1]:
            is_apart = abs(foot.position - matcher.position) > accuracy_of(report) + foot.slack
            if is_apart and train.spans_at_origin(foot.position):
                end = Matched(position_m=foot.position, speed_mps=0.0, accuracy_m=train.accuracy)
                matcher.resume(train.t, end)

    def _count_elsewhere(self, t: float) -> _Streak:
        streak = self._elsewhere
        self._elsewhere = streak.with_report(t, 0.0) if streak else _Streak(t, 0.0, t, 0.0)
        return self._elsewhere

    def _astray(
        self, train: TrackedTrain, report: Position, place: TrackPlace, code: str, in_doubt: bool
    ) -> Astray:
        """Which way round the train stands is not known, so it holds its length on either side."""
        accuracy, period = report.accuracy_m or 0.0, min(train.cadence.period, SILENCE_S)
        reach = train.path.length + CERTAINTY * accuracy + (report.speed_mps or 0.0) * period
        blocks = (*self._tracks.around(place, reach), *(train.blocks if in_doubt else ()))
        front = self._tracks.block_at(place)
        return Astray(report.t, place, front, tuple(dict.fromkeys(blocks)), code, in_doubt)


def position_on(route: Route, report: Position, tracks: TrackMap) -> float | None:
    """Without regard to the train's earlier reports. None if the place is not on the route."""
    if report.has_coordinates_only:
        return next((foot.position for foot in feet_of(route, report)), None)
    if report.position_m is not None:
        # The end of the part before runs over the same rails as the start of this one.
        return abs(report.position_m - route.begins_at) if route.begins_at else report.position_m
    track, offset = report.track or "", report.offset_m or 0.0
    return route.position(*tracks.place(track, offset)) if tracks.has(track) else None


def place_of(report: Position, tracks: TrackMap) -> Place:
    """As `position_on`, but metres are only on that part of a route which they count along."""

    def place(route: Route) -> float | None:
        if (metres := report.position_m) is not None:
            after = tracks.next_part.get(route)
            if (route.begins_at and metres < route.begins_at) or (
                after and metres > after.begins_at
            ):
                return None
        return position_on(route, report, tracks)

    return place


def is_behind(train: TrackedTrain, report: Position, tracks: TrackMap) -> bool:
    """Whether a report is from behind a train, or not from its part of its route at all."""
    if report.position_m is not None:
        return bool(train.next_part and report.position_m > train.next_part.begins_at)
    position = position_on(train.path.route, report, tracks)
    accuracy = accuracy_of(report) if report.has_coordinates_only else report.accuracy_m or 0.0
    margin = _BEHIND_M + train.accuracy + accuracy
    return position is None or train.front_at(position) < train.reported - margin


def _run(train: TrackedTrain, seconds: float) -> float:
    return train.path.top_speed * seconds


def _follows(train: TrackedTrain, t: float, last: float, report: Position, position: float) -> bool:
    margin = train.accuracy + (report.accuracy_m or 0.0)
    return -margin - _BEHIND_M <= position - last <= _run(train, report.t - t) + margin + _AHEAD_M


def _outruns(train: TrackedTrain, report: Position, position: float, before: float | None) -> bool:
    """Whether a train has run further than it can between two speeds that it has reported."""
    if before is None or report.speed_mps is None or train.estimated:
        return False
    seconds, margin = report.t - train.t, CERTAINTY * (train.accuracy + (report.accuracy_m or 0.0))
    mean = max(before, report.speed_mps) + _BRISK_MPS2 * seconds / 4
    return position - train.reported > mean * seconds + margin + _BEHIND_M


def _could_set_back(train: TrackedTrain, report: Position, position: float) -> bool:
    """Whether a train was slow enough, or has had the time, to have come back to a place."""
    seconds, margin = report.t - train.t, train.accuracy + (report.accuracy_m or 0.0) + _BEHIND_M
    could_stop = train.speed <= max(SETTING_BACK_MPS, train.path.train["braking"] * seconds / 2)
    speed = SETTING_BACK_MPS if report.speed_mps is None else max(report.speed_mps, train.speed)
    return bool(could_stop and speed > 0 and train.reported - position <= speed * seconds + margin)


def _earliness(train: TrackedTrain, t: float, position: float) -> float | None:
    """How far ahead of its timetable a train would be at a position; None if by too much."""
    if train.run is None:
        return 0.0
    calls = train.calls
    due = np.interp(position, [c.position for c in calls], [c.arrive for c in calls])
    early = train.start + float(due) - t
    return None if early > _EARLY_S and position > calls[0].position + _AT_ORIGIN_M else early
