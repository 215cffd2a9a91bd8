"""Follows one train along its route by its coordinates.

A fix that fits the train's trace moves the train. One that does not feeds a rival trace, and a
rival takes over once several fixes bear it out and the train could have got there. So an outlier
costs nothing, and a train is found again after a tunnel. The place given out only moves forward,
and no faster than the train can.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from advisor.engine.tracking.motion_filter import GATE, FilterState
from advisor.wire import Matched, Position
from offline.motion import TrainPath, traction
from offline.railway import Route
from offline.railway.geometry import Foot, shape_of

_ACCURACY_M = 10.0
"""Two deviations of a fix that states none. Less is not believed: tracks are not mapped better."""
CORRIDOR = 3.0
"""A fix counts up to so many of its accuracies beside the route, which takes in parallel tracks."""
_DOWNHILL_MPS2 = 0.3
_CONFIRMED_S, PROVEN_S = 2.0, 10.0
_GAP_S = 30.0
_RIVALS, _MISSES = 4, 4
"""How many rivals are kept, and at least for how many fixes that do not fit them."""
SETTING_BACK_MPS = 12.0
"""The highest speed at which a train is believed at once to be setting back."""
_CREEP = 1.0
"""m/s. Positions alone cannot tell a slower train from a standing one."""


class UnmatchedError(Exception):
    """A report that cannot be placed. `code` is that of its alert."""

    def __init__(
        self, code: str, text: str, mistaken: bool = False, withdraws: bool = False
    ) -> None:
        super().__init__(text)
        self.code = code
        self.mistaken = mistaken
        """Whether the train has turned out never to have been on its route."""
        self.withdraws = withdraws
        """Whether the train's last place is in doubt too, so that its advice must go at once."""


class _RouteFix(NamedTuple):
    """A fix, taken to one of the points at which the route passes near it."""

    t: float
    foot: Foot
    speed: float | None
    accuracy: float

    @property
    def variance(self) -> float:
        """A fix that lies beside the track is likely to be as wrong along it."""
        return (self.accuracy**2 + max(self.foot.aside - self.foot.slack, 0.0) ** 2) / 4


def feet_of(route: Route, report: Position) -> list[Foot]:
    if report.lat is None or report.lon is None:
        return []
    return shape_of(route).near(report.lat, report.lon, CORRIDOR * accuracy_of(report))


def accuracy_of(report: Position) -> float:
    return max(report.accuracy_m or 0.0, _ACCURACY_M)


class Matcher:
    def __init__(self, path: TrainPath) -> None:
        self.path, train = path, path.train
        self._top_speed = path.top_speed
        starting = min(train["force"] / train["inertia"], train["max_acceleration"])
        self._acceleration = 0.7 * float(max(starting, train["braking"]))
        self._heard = -math.inf
        """The time of the latest fix, used or not."""
        self._trace: FilterState | None = None
        self._given = Matched(position_m=0.0, accuracy_m=0.0)
        self._rivals: list[tuple[FilterState, int]] = []
        self._period, self._refused, self._wary = _GAP_S, 0, False

    @property
    def t(self) -> float:
        return self._trace.t if self._trace else -math.inf

    @property
    def position(self) -> float:
        return self._given.position_m

    def forget(self, wary: bool) -> None:
        """The train has left the route. One fix is not enough to bring it back."""
        self._wary |= wary or self._trace is not None
        self._trace = None

    def resume(self, t: float, place: Matched) -> None:
        """Go on from a place that is known by other means."""
        variance = max(place.accuracy_m, _ACCURACY_M) ** 2 / 4
        trace = FilterState.begin(t, place.position_m, variance, self._top_speed)
        trace = trace if place.speed_mps is None else trace.with_speed(place.speed_mps) or trace
        self._trace, self._given = trace._replace(began=t - PROVEN_S, fixes=3), place

    def match(self, report: Position, earliness: Callable[[float], float | None]) -> Matched:
        """Raises UnmatchedError.

        `earliness` gives how far a position is from the timetable; None if it is much too early.
        """
        feet = feet_of(self.path.route, report)
        fixes = [_RouteFix(report.t, foot, report.speed_mps, accuracy_of(report)) for foot in feet]
        if report.t == self.t:
            return self._other_unit(fixes)
        self._heard, self._refused = report.t, self._refused + (report.t != self._heard)
        self._rivals = [
            (rival, missed + 1)
            for rival, missed in self._rivals
            if missed < _MISSES or report.t < rival.t + PROVEN_S
        ]
        if not fixes:
            raise self._astray(report)
        if self._trace is None and not self._wary:
            due = {f: abs(e) for f in fixes if (e := earliness(f.foot.position)) is not None}
            if due:
                fix = min(due, key=lambda fix: (due[fix], fix.foot.aside // 1, fix.foot.position))
                return self._adopt(self._begun(fix), fix)
        if self._trace and not self._is_lost(report.t):
            possible = [fix for fix in fixes if self._can_be_at(fix.foot.position, fix)]
            if found := self._fitted([self._trace], possible):
                return self._adopt(*found[1:])
        for fix in fixes[:_RIVALS]:
            rival = self._rival(fix)
            if self._takes_over(rival, fix, earliness):
                return self._adopt(rival, fix)
        raise self._doubt(fixes[0])

    def _other_unit(self, fixes: list[_RouteFix]) -> Matched:
        """A second report for the same time is a repeat, unless it is from further forward."""
        for fix in fixes[:_RIVALS]:
            if fix.foot.position > self._given.position_m + 2 * fix.accuracy + fix.foot.slack:
                rival = self._rival(fix)
                if self._is_front_unit(rival, fix):
                    return self._adopt(rival, fix)
        raise UnmatchedError("duplicate", f"a second report for t={self.t:.3f}")

    def _is_front_unit(self, rival: FilterState, fix: _RouteFix) -> bool:
        """Two traces that are both fed for long are two units of the train."""
        assert self._trace
        ahead = rival.s - self._trace.s - self._trace.v * (fix.t - self.t)
        is_borne_out = rival.fixes >= 3 and self.t >= rival.began + PROVEN_S
        return is_borne_out and 0 < ahead <= self.path.length + 2 * fix.accuracy

    def _begun(self, fix: _RouteFix) -> FilterState:
        return FilterState.begin(fix.t, fix.foot.position, fix.variance, self._top_speed)

    def _fitted(
        self, traces: list[FilterState], fixes: list[_RouteFix]
    ) -> tuple[int, FilterState, _RouteFix] | None:
        """The pair that fits best: the index of the trace, what it becomes, and the fix."""
        pairs = [
            (ahead.surprise(fix.foot.position, fix.variance), index, ahead, fix)
            for index, trace in enumerate(traces)
            for fix in fixes
            if fix.t > trace.t
            for ahead in [trace.at(fix.t, self._acceleration, fix.foot.slack)]
        ]
        if not pairs or min(pairs)[0] > GATE:
            return None
        _, index, ahead, fix = min(pairs)
        return index, ahead.with_position(fix.foot.position, fix.variance), fix

    def _rival(self, fix: _RouteFix) -> FilterState:
        """Rivals go by positions alone, in case it is the reported speed that is wrong."""
        rival = self._begun(fix)
        if found := self._fitted([trace for trace, _ in self._rivals], [fix]):
            index, fitted, _ = found
            before, _ = self._rivals[index]
            if abs(fitted.s - before.s) <= self._top_speed * (fix.t - before.t) + 3 * fix.accuracy:
                rival = fitted
                del self._rivals[index]
        self._rivals = [*self._rivals[1 - _RIVALS :], (rival, 0)]
        return rival

    def _is_lost(self, t: float) -> bool:
        """After so long, almost any fix would fit."""
        if self._refused > _MISSES and t > self.t + PROVEN_S:
            return True
        return t > self.t + max(_GAP_S, 3 * self._period)

    def _is_proven(self) -> bool:
        trace = self._trace
        if trace is None or trace.fixes < 3:
            return False
        return trace.span >= PROVEN_S or trace.s - trace.lowest > 3 * self._given.accuracy_m

    def _could_have_set_back(self, rival: FilterState, fix: _RouteFix) -> bool:
        """Whether fixes that run backward begin where the train was last seen, slow or standing."""
        assert self._trace
        given, reach = self._given, SETTING_BACK_MPS * max(rival.began - self.t, 0.0)
        is_near = abs(rival.highest - given.position_m) <= reach + 2 * (
            given.accuracy_m + fix.accuracy
        )
        is_slow = (given.speed_mps or 0.0) <= SETTING_BACK_MPS and self._trace.v < _CREEP
        return is_near and is_slow and rival.v > -2 * SETTING_BACK_MPS

    def _can_be_at(self, position: float, fix: _RouteFix) -> bool:
        assert self._trace
        trace, train, dt = self._trace, self.path.train, fix.t - self._trace.t
        doubt = GATE * math.sqrt(trace.vv)
        pull = traction(train, max(trace.v - doubt, 0.0)) / train["inertia"] + _DOWNHILL_MPS2
        run = min(max(trace.v, 0.0) + doubt + pull * dt / 2, self._top_speed) * dt
        given, margin = self._given.position_m, max(self._given.accuracy_m, fix.accuracy)
        margin += fix.foot.slack
        return bool(given - margin <= position <= max(given, trace.s) + run + margin)

    def _takes_over(
        self, rival: FilterState, fix: _RouteFix, earliness: Callable[[float], float | None]
    ) -> bool:
        lost = self._trace is None or self._is_lost(fix.t)
        if rival.span < _CONFIRMED_S or rival.fixes < 3 - lost or fix.t <= self.t:
            return False
        if _runs_backward(rival, fix):
            mistaken = not self._is_proven()
            if not (mistaken or self._could_have_set_back(rival, fix)):
                return False
            self._trace, self._wary = None, True
            text = f"it runs against the direction of route {self.path.route.id!r}"
            raise UnmatchedError("wrong_way", text, mistaken)
        advances = rival.s - rival.lowest > 2 * fix.accuracy
        if self._trace is None:
            return advances or (abs(rival.v) < _CREEP and earliness(rival.s) is not None)
        if self._trace.fixes == 1 and rival.fixes >= 3:  # Its first fix was the outlier.
            self._trace = None
            return True
        if not lost and self.t > rival.began:
            return self._is_front_unit(rival, fix)
        return self._can_be_at(rival.s, fix)

    def _adopt(self, trace: FilterState, fix: _RouteFix) -> Matched:
        before, given = self._trace, self._given
        if any(trace is rival for rival, _ in self._rivals):
            self._rivals.clear()
        measured = None if fix.speed is None else trace.with_speed(fix.speed)
        trace, speed = measured or trace, fix.speed if measured else None
        if speed is None and trace.span >= _CONFIRMED_S:
            speed = min(trace.v, self._top_speed) if trace.v >= _CREEP else 0.0
        position = trace.s
        if before:
            self._period = min(fix.t - before.t, 3 * self._period + _GAP_S) or self._period
            trace = trace._replace(began=min(trace.began, before.began))
            stays = position < given.position_m + fix.accuracy
            if given.speed_mps == 0 and not measured and (stays or trace.v < 2 * _CREEP):
                speed = 0.0
            furthest = given.position_m + self._top_speed * (fix.t - before.t)
            if stays and given.speed_mps == speed == 0:  # Noise must not inch it forward.
                furthest = given.position_m
            position = min(max(position, given.position_m), furthest)
        accuracy = 2 * math.sqrt(trace.ss) + fix.foot.aside + abs(position - trace.s)
        self._trace, self._refused = trace, 0
        self._given = Matched(position_m=position, speed_mps=speed, accuracy_m=accuracy)
        return self._given

    def _astray(self, report: Position) -> UnmatchedError:
        route, lat, lon = self.path.route, report.lat or 0.0, report.lon or 0.0
        if not shape_of(route):
            return UnmatchedError("off_route", f"no track of route {route.id!r} has a `geometry`")
        if lat == lon == 0:
            return UnmatchedError("no_fix", "(0, 0) is what a receiver gives that has no fix")
        if feet_of(route, report.model_copy(update={"lat": lon, "lon": lat})):
            return UnmatchedError("swapped", "latitude and longitude are swapped")
        return UnmatchedError("off_route", f"({lat:.5f}, {lon:.5f}) is not on route {route.id!r}")

    def _doubt(self, fix: _RouteFix) -> UnmatchedError:
        at = f"a fix at {fix.foot.position:.0f} m"
        if not self._trace or (self._is_lost(fix.t) and self._can_be_at(fix.foot.position, fix)):
            return UnmatchedError("unconfirmed", f"{at} waits for others to bear it out")
        last = f"{self._given.position_m:.0f} m, {fix.t - self.t:.1f} s before"
        return UnmatchedError("outlier", f"{at} does not fit the train's place at {last}")


def _runs_backward(trace: FilterState, fix: _RouteFix) -> bool:
    return trace.v < -_CREEP and trace.highest - trace.s > 2 * fix.accuracy
