"""What the service has said, kept for each train that has a device, and put in SFERA's terms."""

import math
from collections.abc import Callable, Iterator
from itertools import accumulate, chain
from typing import NamedTuple

from advisor.feeds.recent import Recent
from advisor.feeds.roster import is_on_the_line, nowhere
from advisor.feeds.sfera.profiles import JunctionTimingPoint, Profiles
from advisor.feeds.values import place_of
from advisor.wire import Advice, Decision, Position, Restriction, TimeWindow
from offline.railway import Call, Run

_TRAINS_KEPT = 20_000
_REPORTS_KEPT = 16
_TYPES = {
    "accelerate": "AccelerationAdvice",
    "hold": "ConstantspeedAdvice",
    "coast": "CoastingAdvice",
    "brake": "OperationalBrakingAdvice",
    "stop": "StopAdvice",
    "none": "EndOfAdvice",
}
_CODES = {
    "on_time": "energyOptimisation",
    "early": "energyOptimisation",
    "late": "trainDelayed",
    "clear_junction": "merge1st",
    "yield": "merge2nd",
    "train_ahead": "followTrain",
    "train_behind": "trainFollowing",
}
"""Any other reason is `endOfReason`, since without a code the last one would still hold."""
_UNHINDERED = {"on_time", "early", "late", "speed_limit"}
_TRAFFIC = {"clear_junction", "yield", "train_ahead", "train_behind", "signal", "held", "closed"}


class SferaAdvice(NamedTuple):
    """The service's advice to one train, in SFERA's types and reason codes."""

    kind: str
    speed: float | None
    code: str
    text: str
    for_traffic: bool
    """Whether other traffic is the cause, which a device that calculates for itself cannot know."""
    issued_at: float
    valid_until: float
    departs_at: float | None = None
    stretch: tuple[float, float] | None = None


class Timing(NamedTuple):
    part: Run
    point: Call | JunctionTimingPoint
    earliest: float
    """The earliest time to pass the point. It is minus infinity at a stop."""
    latest: float


class JourneyState(NamedTuple):
    """All that a train's journey profile says and that can change."""

    part: Run
    """The part of its run that it is on. A run that reverses has several."""
    sfera_advice: SferaAdvice | None
    timings: list[Timing]
    restrictions: list[Restriction]


class JourneyStates:
    def __init__(self, profiles: Profiles) -> None:
        self.profiles = profiles
        self._reports = Recent[str, dict[float, Position]](_TRAINS_KEPT)
        self._advice = Recent[str, tuple[Advice, Position | None, str]](_TRAINS_KEPT)
        self.decisions: dict[str, Decision] = {}
        self._restrictions: dict[str, list[Restriction]] = {}
        """The speed restrictions in force, by area."""

    def take_on(self, profiles: Profiles, is_heard: Callable[[str], bool]) -> None:
        """Change to another railway. Restrictions stay in the areas that are still heard."""
        self.profiles = profiles
        self._restrictions = {a: each for a, each in self._restrictions.items() if is_heard(a)}
        profiles.mark(self._in_force())

    def restricted(self, area: str, restrictions: list[Restriction]) -> None:
        self._restrictions[area] = restrictions
        self.profiles.mark(self._in_force())

    def _in_force(self) -> Iterator[Restriction]:
        return chain.from_iterable(self._restrictions.values())

    def reported(self, train: str, report: Position) -> None:
        """Keep a train's report. Advice names the report that it answers, but not its position."""
        reports = self._reports[train] = self._reports.get(train, {})
        reports.setdefault(report.t, report)
        if len(reports) > _REPORTS_KEPT:
            del reports[next(iter(reports))]

    def advised(self, train: str, advice: Advice, area: str) -> None:
        self._advice[train] = advice, self._reports.get(train, {}).get(advice.t), area

    def withdraw(self, area: str) -> list[str]:
        """Withdraw all advice of an area whose service has gone. Returns the trains concerned."""
        trains = [train for train, (_, _, where) in self._advice.items() if where == area]
        for train in trains:
            nothing = {"regime": "none", "reason": "service_offline", "target": None}
            self._advice[train] = self._advice[train][0].model_copy(update=nothing), None, ""
        return trains

    def of(self, run: Run, advised: bool = True) -> JourneyState:
        """A run's state. Unless `advised` is set, only the timetable and the restrictions count."""
        windows, sfera_advice = dict[str, tuple[float, float]](), None
        advice, report, _ = self._advice.get(run.id, (None, None, ""))
        parts = self.profiles.compiled.railway.timetable.parts(run)
        if advised and advice and is_on_the_line(parts[-1], advice.t):  # Or it is another day's.
            run = _part_at(parts, advice, report)
            sfera_advice = self._sfera_advice(run, advice, _position(run, advice, report))
            junction_points = self._junction_points(run)
            found = [
                self.decisions[j].windows.get(run.id)
                for j in junction_points
                if j in self.decisions
            ]
            if advice.regime != "none":
                windows = dict(
                    _window(w, junction_points, advice) for w in (*found, advice.target) if w
                )
        restrictions = [
            each
            for each in self._in_force()
            if any(part.service.route.position(each.track, 0.0) is not None for part in parts)
        ]
        timings = [
            timing
            for part in parts
            for timing in _in_order([*self._timings(part, windows if part == run else {})])
        ]
        return JourneyState(run, sfera_advice, timings, restrictions)

    def _timings(self, run: Run, windows: dict[str, tuple[float, float]]) -> Iterator[Timing]:
        """Yield each point's window.

        After one set by the service, none closes before it is reached.
        """
        calls, path = run.service.calls, self.profiles.compiled.paths[run.service]
        points: list[Call | JunctionTimingPoint] = [*calls]
        points += [
            junction_point
            for junction_point in self._junction_points(run).values()
            if junction_point.at in windows
            and calls[0].position < junction_point.position < calls[-1].position
        ]
        left, position = -math.inf, 0.0
        for point in sorted(points, key=lambda point: point.position):
            reached = left + path.running_time(position, point.position)
            if isinstance(point, JunctionTimingPoint):
                (earliest, latest), dwell = windows[point.at], 0.0
            else:
                due, dwell = run.start + point.arrive, point.min_dwell
                planned = due - point.tolerance, due + point.tolerance
                earliest, latest = windows.get(point.at, planned)
                earliest = -math.inf if point.stops else earliest
            yield Timing(run, point, earliest, max(latest, reached))
            left = max(latest if point.at in windows else -math.inf, reached) + dwell
            position = point.position

    def _junction_points(self, run: Run) -> dict[str, JunctionTimingPoint]:
        return self.profiles.junction_points[self.profiles.compiled.paths[run.service]]

    def _sfera_advice(self, run: Run, advice: Advice, position: float | None) -> SferaAdvice:
        times, text = (advice.issued_at, advice.valid_until), advice.reason.replace("_", " ")
        if advice.regime == "none":
            return SferaAdvice(_TYPES["none"], None, "cancel", text, False, *times)
        code, at = _CODES.get(advice.reason, "endOfReason"), advice.target and advice.target.at
        if advice.reason in _UNHINDERED and (junction := self._goes_first(run, advice, position)):
            code, at = "merge1st", junction
        if code in ("merge1st", "merge2nd") and at in (
            junction_points := self._junction_points(run)
        ):
            text = f"{'first' if code == 'merge1st' else 'after another train'} through {at}"
            code = "trainCrossing" if junction_points[at].single_track else code
        departs = None if advice.departs_in_s is None else advice.issued_at + advice.departs_in_s
        stretch = None
        if position is not None:
            end = position + advice.next.in_m if advice.next else run.service.calls[-1].position
            stretch = position, max(end, position + 1)
        return SferaAdvice(
            "DepartureAdvice" if departs else _TYPES[advice.regime],
            None if advice.regime == "stop" else advice.speed_mps,
            code,
            text,
            advice.reason in _TRAFFIC or code in ("merge1st", "trainCrossing"),
            *times,
            departs,
            stretch,
        )

    def _goes_first(self, run: Run, advice: Advice, position: float | None) -> str | None:
        """The junction ahead at which this train goes before one from another approach, if any."""
        for junction, junction_point in self._junction_points(run).items():
            order = self.decisions[junction].order if junction in self.decisions else []
            if order[:1] == [run.id] and order[1:] and (position or 0.0) <= junction_point.position:
                other = self.profiles.compiled.railway.timetable.run(order[1], nowhere, advice.t)
                theirs = self._junction_points(other).get(junction) if other else None
                if theirs is None or theirs.approach != junction_point.approach:
                    return junction
        return None


def _in_order(timings: list[Timing]) -> list[Timing]:
    """Make each window close no later than the next.

    The service's window at one point may close before the timetable's at the point before it.
    """
    closes = accumulate((timing.latest for timing in reversed(timings)), min)
    return [t._replace(latest=at) for t, at in zip(timings, [*closes][::-1], strict=True)]


def _part_at(parts: list[Run], advice: Advice, report: Position | None) -> Run:
    """The part that a train's report is from. Of several, it is the one planned nearest then."""
    placed = advice.matched or report
    if placed and (metres := placed.position_m) is not None:
        return next((p for p in reversed(parts) if p.service.route.begins_at < metres), parts[0])
    on = [part for part in parts if report and report.track in part.service.route.tracks]
    return min(on or parts, key=lambda part: max(part.start - advice.t, advice.t - part.end))


def _position(run: Run, advice: Advice, report: Position | None) -> float | None:
    if advice.matched:
        return advice.matched.position_m - run.service.route.begins_at
    return place_of(report)(run.service.route) if report else None


def _window(
    window: TimeWindow, junction_points: dict[str, JunctionTimingPoint], advice: Advice
) -> tuple[str, tuple[float, float]]:
    """A window as its point and times.

    The service's window at a junction ends as the train has left it, whereas SFERA's is for
    reaching the signal.
    """
    is_own = window is advice.target and advice.reason not in ("yield", "clear_junction")
    if is_own or window.at not in junction_points:
        return window.at, (window.earliest, window.latest)
    junction_point = junction_points[window.at]
    return junction_point.at, (
        window.earliest,
        max(window.earliest, window.latest - junction_point.clearing_s),
    )
