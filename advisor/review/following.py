"""Says which train each report is of and where it lies, as the service's answer has it."""

from collections import deque
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from advisor.wire import Advice, Position, RunsAs
from offline.bundle import CompiledRailway
from offline.motion import TrainPath, UnrunnableError
from offline.railway import Route, Run
from offline.units import HOUR

FORGOTTEN_S = HOUR
"""A report that comes this long after the last under its id is of another train."""
_PLATFORM_M = 50.0
_OTHER_MPS, _OTHER_S = 1.5, 30.0
_UNANSWERED = 16
"""How many reports of one train may be waiting for their advice."""
_UNANSWERED_TRAINS = 20_000


class TrailPoint(NamedTuple):
    t: float
    position: float
    speed: float

    def differs_from(self, earlier: "TrailPoint") -> bool:
        """Whether work can be reckoned between the two. Closer points would count noise as work."""
        return abs(self.speed - earlier.speed) >= _OTHER_MPS or self.t - earlier.t >= _OTHER_S


@dataclass(eq=False)
class FollowedTrain:
    """A train from one end of its route to the other. After a reversal it is a new one."""

    path: TrainPath
    run: Run | None
    runs_as: RunsAs | None
    last: TrailPoint
    furthest: float = 0.0
    has_reversed: bool = False
    """Whether it goes on from the train that had its id before."""


class TrainFollower:
    def __init__(self, compiled: CompiledRailway) -> None:
        self._compiled, self._railway, self._paths = compiled, compiled.railway, compiled.paths
        self._spare_paths: dict[tuple[str, Route], TrainPath] = {}
        self._reports: dict[str, deque[Position]] = {}
        self.running: dict[str, FollowedTrain] = {}

    def reported(self, name: str, report: Position) -> None:
        if name not in self._reports:
            if len(self._reports) >= _UNANSWERED_TRAINS:
                del self._reports[next(iter(self._reports))]
            self._reports[name] = deque(maxlen=_UNANSWERED)
        self._reports[name].append(report)

    def answered(self, name: str, advice: Advice) -> TrailPoint | None:
        """Move a train to the report that the advice answers. Returns that, if it has a place."""
        report = next((r for r in self._reports.get(name, ()) if r.t == advice.t), None)
        if report and advice.matched:
            report = report.model_copy(update=dict(advice.matched))
        return self._move(name, report, advice.runs_as) if report else None

    def leave(self, name: str) -> None:
        self._reports.pop(name, None)
        self.running.pop(name, None)

    def _move(self, name: str, report: Position, runs_as: RunsAs | None) -> TrailPoint | None:
        train = self.running.get(name)
        if train and runs_as != train.runs_as:
            other = self._identify(name, report, runs_as)
            if other and _is_rerouted(train, other):
                train.path, train.runs_as = other.path, runs_as
        if train and (abs(report.t - train.last.t) > FORGOTTEN_S or runs_as != train.runs_as):
            del self.running[name]
        elif train and (part := self.onward(train)) and _has_reversed(train, part, report):
            path, unplaced = self._paths[part.service], TrailPoint(report.t, 0.0, 0.0)
            self.running[name] = FollowedTrain(path, part, runs_as, unplaced, has_reversed=True)
        train = self.running.get(name) or self._identify(name, report, runs_as)
        if train is None or (position := _position(train.path.route, report)) is None:
            return None
        self.running[name], last, speed = train, train.last, report.speed_mps
        if speed is None:
            elapsed = report.t - last.t
            speed = max(position - last.position, 0) / elapsed if elapsed > 0 else last.speed
        train.last = TrailPoint(report.t, position, speed)
        train.furthest = max(train.furthest, position)
        return train.last

    def onward(self, train: FollowedTrain) -> Run | None:
        """The next part of a train's run, if that reverses."""
        parts = self._railway.timetable.parts(train.run) if train.run else []
        return next((after for before, after in pairwise(parts) if before is train.run), None)

    def _identify(
        self, name: str, report: Position, runs_as: RunsAs | None
    ) -> FollowedTrain | None:
        """The train as its advice has it. One whose route misses its stops has no timetable."""
        railway, unplaced = self._railway, TrailPoint(report.t, 0.0, 0.0)
        run_id = (runs_as.run or "") if runs_as else name
        place = partial(_position, report=report)
        run = railway.timetable.run(run_id, place, report.t)
        if run is None and runs_as is None:  # In older recordings only the report says what it is.
            run = railway.timetable.run_of(report.service or "", place, report.t)
        parts = railway.timetable.parts(run) if run else []
        if runs_as and (diverted := self._diverted(parts, runs_as)):
            return FollowedTrain(*diverted, runs_as, unplaced)
        if runs_as:
            run = next((part for part in parts if part.service.route.id == runs_as.route), None)
        elif report.position_m is not None:
            run = next(
                (p for p in parts[::-1] if _position(p.service.route, report) is not None), run
            )
        if run and (runs_as is None or runs_as.stock == run.service.stock):
            return FollowedTrain(self._paths[run.service], run, runs_as, unplaced)
        told = runs_as or report
        route, stock = railway.network.routes.get(told.route or ""), told.stock or ""
        if route is None or stock not in railway.spec.rolling_stock:
            return None
        try:
            return FollowedTrain(self._spare_path(stock, route), run, runs_as, unplaced)
        except UnrunnableError:
            return None

    def _spare_path(self, stock: str, route: Route) -> TrainPath:
        if (stock, route) not in self._spare_paths:
            path = TrainPath.outside_timetable(self._railway, stock, route)
            self._spare_paths[stock, route] = path
        return self._spare_paths[stock, route]

    def _diverted(self, parts: list[Run], runs_as: RunsAs) -> tuple[TrainPath, Run] | None:
        """The path of a run over other tracks than its own, if they have all its stops."""
        network, tracks = self._railway.network, runs_as.tracks
        if not (parts and tracks and {*tracks} <= network.tracks.keys()):
            return None
        run = max(parts, key=lambda part: len(part.service.route.tracks.keys() & tracks))
        service, route = run.service, network.route_over(tracks, run.service.route)
        stops = {call.at for call in service.calls if call.stops}
        if runs_as.stock != service.stock or not stops <= route.stops.keys():
            return None
        try:
            return self._compiled.path_of(service.on(route)), run
        except UnrunnableError:
            return None


def _is_rerouted(train: FollowedTrain, other: FollowedTrain) -> bool:
    """Whether the other is the same train on another way from the same start, with its metres."""
    one, two = ((each.run, each.path.stock, each.path.route.blocks[0]) for each in (train, other))
    return train.run is not None and one == two


def _has_reversed(train: FollowedTrain, part: Run, report: Position) -> bool:
    """A place on a two-way track lies on both parts. There the train must have turned back."""
    here, there = (_position(route, report) for route in (train.path.route, part.service.route))
    if there is None or here is None or report.position_m is not None:
        return there is not None
    return train.furthest > train.path.end - _PLATFORM_M and here < train.furthest - _PLATFORM_M


def _position(route: Route, report: Position) -> float | None:
    if report.position_m is not None:
        is_before = route.begins_at and report.position_m <= route.begins_at
        return None if is_before else report.position_m - route.begins_at
    return route.position(report.track or "", report.offset_m or 0.0)
