"""Follows the trains by the reports that the service has answered, and adds up their day."""

from collections import deque
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import partial
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

from pydantic import BaseModel

from advisor.wire import Advice, Position, RunsAs
from offline.bundle import CompiledRailway
from offline.motion import TrainPath, UnrunnableError, traction_work
from offline.railway import Route, Run, Service
from offline.traffic import PUNCTUAL_S
from offline.units import HOUR, KWH

HISTORY_S = HOUR
_PLATFORM_M = 50.0
_MOVES_MPS = 1.0
_UNANSWERED = 16
"""How many reports of one train may be waiting for their advice."""
_UNANSWERED_TRAINS = 20_000
_FIX_SPEED, _FIX_S = 1.5, 30.0
"""A trail gets a new point after this change of speed, or after this long.

Closer points would count the noise in the speeds as work.
"""


class TrainView(BaseModel):
    """One train as the pages show it."""

    route: str
    tracks: list[str] | None
    """Those of a route that the railway file does not have."""
    stock: str
    service: int | None
    """Its index among the railway's services."""
    start: float | None
    t: float
    position_m: float
    speed_mps: float
    energy_kwh: float
    is_stuck: bool | None
    """True from the service's alert that it does not move, until it does."""


class Today(BaseModel):
    since: float
    arrived: int
    punctuality: float | None
    mean_delay_s: float | None
    energy_kwh: float


class TrailPoint(NamedTuple):
    t: float
    position: float
    speed: float


@dataclass(eq=False)
class _Followed:
    path: TrainPath
    run: Run | None
    last: TrailPoint
    runs_as: RunsAs | None
    trail: deque[TrailPoint] = field(default_factory=deque)
    work: float = 0.0
    arrived: bool = False
    furthest: float = 0.0
    is_stuck: bool = False


class FollowedTrains:
    def __init__(self, compiled: CompiledRailway) -> None:
        self._compiled, self._railway, self._paths = compiled, compiled.railway, compiled.paths
        self._services = {service: index for index, service in enumerate(compiled.paths)}
        self._spare_paths: dict[tuple[str, Route], TrainPath] = {}
        self._reports: dict[str, deque[Position]] = {}
        self._running: dict[str, _Followed] = {}
        self._gone: deque[tuple[str, _Followed]] = deque()
        self._day: date | None = None
        self._since, self._work, self._delays = 0.0, 0.0, list[float]()

    def reported(self, name: str, report: Position) -> None:
        if name not in self._reports:
            if len(self._reports) >= _UNANSWERED_TRAINS:
                del self._reports[next(iter(self._reports))]
            self._reports[name] = deque(maxlen=_UNANSWERED)
        self._reports[name].append(report)

    def answered(self, name: str, advice: Advice) -> None:
        if report := next((r for r in self._reports.get(name, ()) if r.t == advice.t), None):
            self._move(name, report.model_copy(update=dict(advice.matched or ())), advice.runs_as)
        train = self._running.get(name)
        is_over = train and train.run and advice.reason == "finished" and not self._onward(train)
        if train and is_over and not train.arrived:
            train.arrived = True
            self._delays.append(max(advice.delay_s, 0.0))

    def stuck(self, name: str) -> None:
        if train := self._running.get(name):
            train.is_stuck = True

    def leave(self, name: str) -> None:
        self._reports.pop(name, None)
        self._retire(name)

    def _retire(self, name: str) -> None:
        if train := self._running.pop(name, None):
            self._gone.append((name, train))
            while self._gone[0][1].last.t < train.last.t - HISTORY_S:
                self._gone.popleft()

    def train(self, name: str) -> TrainView | None:
        """A train as it is shown; None until one of its reports has said which train it is."""
        train = self._running.get(name)
        return None if train is None else self._shown(train)

    def working(self, name: str) -> tuple[Service, Route, float] | None:
        """The service of a train of the timetable, the route that it is on, and its place there."""
        train = self._running.get(name)
        if train is None or train.run is None:
            return None
        return train.run.service, train.path.route, train.last.position

    def history(self) -> list[dict[str, object]]:
        return [
            {
                "id": name,
                "train": self._shown(train).model_dump(exclude_none=True),
                "trail": [(round(t, 1), round(at)) for t, at, _ in (*train.trail, train.last)],
            }
            for name, train in (*self._gone, *self._running.items())
        ]

    def today(self, now: float) -> Today:
        day = datetime.fromtimestamp(now, self._railway.timetable.zone).date()
        if self._day not in (None, day):
            self._work, self._delays = 0.0, []
        if self._day != day:
            self._day, self._since = day, now
        delays = self._delays
        return Today(
            since=self._since,
            arrived=len(delays),
            punctuality=fmean(delay <= PUNCTUAL_S for delay in delays) if delays else None,
            mean_delay_s=fmean(delays) if delays else None,
            energy_kwh=round(self._work / KWH),
        )

    def _shown(self, train: _Followed) -> TrainView:
        route = train.path.route
        return TrainView(
            route=route.id,
            tracks=None if route.id in self._railway.network.routes else [*route.tracks],
            stock=train.path.stock,
            service=self._services[train.run.service] if train.run else None,
            start=train.run.start if train.run else None,
            t=train.last.t,
            position_m=round(train.last.position, 1),
            speed_mps=round(train.last.speed, 2),
            energy_kwh=round(train.work / KWH, 1),
            is_stuck=train.is_stuck or None,
        )

    def _move(self, name: str, report: Position, runs_as: RunsAs | None) -> None:
        train = self._running.get(name)
        if train and runs_as != train.runs_as:
            other = self._identify(name, report, runs_as)
            if other and _is_rerouted(train, other):
                train.path, train.runs_as = other.path, runs_as
        if train and (abs(report.t - train.last.t) > HISTORY_S or runs_as != train.runs_as):
            self._retire(name)
        elif train and (part := self._onward(train)) and _has_reversed(train, part, report):
            self._retire(name)
            unplaced = TrailPoint(report.t, 0.0, 0.0)
            path = self._paths[part.service]
            self._running[name] = _Followed(path, part, unplaced, runs_as, work=train.work)
        train = self._running.get(name) or self._identify(name, report, runs_as)
        if train is None or (position := _position(train.path.route, report)) is None:
            return
        self._running[name], last, speed = train, train.last, report.speed_mps
        if speed is None:
            elapsed = report.t - last.t
            speed = max(position - last.position, 0) / elapsed if elapsed > 0 else last.speed
        fix = train.last = TrailPoint(report.t, position, speed)
        train.furthest = max(train.furthest, position)
        train.is_stuck &= speed < _MOVES_MPS
        before = train.trail[-1] if train.trail else None
        if before and abs(speed - before.speed) < _FIX_SPEED and fix.t - before.t < _FIX_S:
            return
        if before:
            work = traction_work(train.path.train, train.path.stages, before[1:], fix[1:])
            train.work, self._work = train.work + work, self._work + work
        train.trail.append(fix)
        while train.trail[0].t < fix.t - HISTORY_S:
            train.trail.popleft()

    def _onward(self, train: _Followed) -> Run | None:
        """The next part of a train's run, if that reverses."""
        parts = self._railway.timetable.parts(train.run) if train.run else []
        return next((after for before, after in pairwise(parts) if before is train.run), None)

    def _identify(self, name: str, report: Position, runs_as: RunsAs | None) -> _Followed | None:
        """The train as its advice has it. One whose route misses its stops has no timetable."""
        railway, unplaced = self._railway, TrailPoint(report.t, 0.0, 0.0)
        run_id = (runs_as.run or "") if runs_as else name
        place = partial(_position, report=report)
        run = railway.timetable.run(run_id, place, report.t)
        if run is None and runs_as is None:  # In older recordings only the report says what it is.
            run = railway.timetable.run_of(report.service or "", place, report.t)
        parts = railway.timetable.parts(run) if run else []
        if runs_as and (diverted := self._diverted(parts, runs_as)):
            return _Followed(*diverted, unplaced, runs_as)
        if runs_as:
            run = next((part for part in parts if part.service.route.id == runs_as.route), None)
        elif report.position_m is not None:
            run = next(
                (p for p in parts[::-1] if _position(p.service.route, report) is not None), run
            )
        if run and (runs_as is None or runs_as.stock == run.service.stock):
            return _Followed(self._paths[run.service], run, unplaced, runs_as)
        told = runs_as or report
        route, stock = railway.network.routes.get(told.route or ""), told.stock or ""
        if route is None or stock not in railway.spec.rolling_stock:
            return None
        try:
            return _Followed(self._spare_path(stock, route), run, unplaced, runs_as)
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


def _is_rerouted(train: _Followed, other: _Followed) -> bool:
    """Whether the other is the same train on another way from the same start, with its metres."""
    one, two = ((each.run, each.path.stock, each.path.route.blocks[0]) for each in (train, other))
    return train.run is not None and one == two


def _has_reversed(train: _Followed, part: Run, report: Position) -> bool:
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
