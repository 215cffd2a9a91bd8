"""Keeps the trail of each train that the service has answered, and adds up their day."""

from collections import deque
from dataclasses import dataclass, field
from datetime import date, datetime
from statistics import fmean

from pydantic import BaseModel

from advisor.review.following import FollowedTrain, TrailPoint, TrainFollower
from advisor.wire import Advice, Position
from offline.bundle import CompiledRailway
from offline.motion import traction_work
from offline.railway import Route, Service
from offline.traffic import PUNCTUAL_S
from offline.units import HOUR, KWH

HISTORY_S = HOUR
_MOVES_MPS = 1.0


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


@dataclass(eq=False)
class _Trailed:
    followed: FollowedTrain
    work: float
    trail: deque[TrailPoint] = field(default_factory=deque)
    arrived: bool = False
    is_stuck: bool = False


class FollowedTrains:
    def __init__(self, compiled: CompiledRailway) -> None:
        self._railway, self._follower = compiled.railway, TrainFollower(compiled)
        self._services = {service: index for index, service in enumerate(compiled.paths)}
        self._running: dict[str, _Trailed] = {}
        self._gone: deque[tuple[str, _Trailed]] = deque()
        self._day: date | None = None
        self._since, self._work, self._delays = 0.0, 0.0, list[float]()

    def reported(self, name: str, report: Position) -> None:
        self._follower.reported(name, report)

    def answered(self, name: str, advice: Advice) -> None:
        fix = self._follower.answered(name, advice)
        followed, before = self._follower.running.get(name), self._running.get(name)
        if before and before.followed is not followed:
            self._retire(name)
        if followed is None:
            return
        if name not in self._running:
            work = before.work if before and followed.has_reversed else 0.0
            self._running[name] = _Trailed(followed, work)
        train = self._running[name]
        if fix:
            self._extend(train, fix)
        is_over = advice.reason == "finished" and not self._follower.onward(followed)
        if followed.run and is_over and not train.arrived:
            train.arrived = True
            self._delays.append(max(advice.delay_s, 0.0))

    def stuck(self, name: str) -> None:
        if train := self._running.get(name):
            train.is_stuck = True

    def leave(self, name: str) -> None:
        self._follower.leave(name)
        self._retire(name)

    def _retire(self, name: str) -> None:
        if train := self._running.pop(name, None):
            self._gone.append((name, train))
            while self._gone[0][1].followed.last.t < train.followed.last.t - HISTORY_S:
                self._gone.popleft()

    def train(self, name: str) -> TrainView | None:
        """A train as it is shown; None until one of its reports has said which train it is."""
        train = self._running.get(name)
        return None if train is None else self._shown(train)

    def working(self, name: str) -> tuple[Service, Route, float] | None:
        """The service of a train of the timetable, the route that it is on, and its place there."""
        train = self._follower.running.get(name)
        if train is None or train.run is None:
            return None
        return train.run.service, train.path.route, train.last.position

    def history(self) -> list[dict[str, object]]:
        return [
            {
                "id": name,
                "train": self._shown(train).model_dump(exclude_none=True),
                "trail": [
                    (round(t, 1), round(at)) for t, at, _ in (*train.trail, train.followed.last)
                ],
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

    def _shown(self, trailed: _Trailed) -> TrainView:
        train, route = trailed.followed, trailed.followed.path.route
        return TrainView(
            route=route.id,
            tracks=None if route.id in self._railway.network.routes else [*route.tracks],
            stock=train.path.stock,
            service=self._services[train.run.service] if train.run else None,
            start=train.run.start if train.run else None,
            t=train.last.t,
            position_m=round(train.last.position, 1),
            speed_mps=round(train.last.speed, 2),
            energy_kwh=round(trailed.work / KWH, 1),
            is_stuck=trailed.is_stuck or None,
        )

    def _extend(self, train: _Trailed, fix: TrailPoint) -> None:
        train.is_stuck &= fix.speed < _MOVES_MPS
        before, path = train.trail[-1] if train.trail else None, train.followed.path
        if before and not fix.differs_from(before):
            return
        if before:
            work = traction_work(path.train, path.stages, before[1:], fix[1:])
            train.work, self._work = train.work + work, self._work + work
        train.trail.append(fix)
        while train.trail[0].t < fix.t - HISTORY_S:
            train.trail.popleft()
