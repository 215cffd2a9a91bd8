"""Has a worker forecast the trains' delays every so often."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from advisor.engine.trains import LiveTrain
from advisor.wire import Forecast, ForecastStop, Message
from offline.bundle import CompiledRailway
from offline.delays.forecast import Progress, forecast
from offline.kernel import Records
from offline.motion import TrainPath
from offline.railway import Run

_EVERY_S = 30.0


class _Snapshot(NamedTuple):
    """A `Progress` that names its service, or its stock and route, so that it can be pickled."""

    id: str
    service: int | tuple[str, str]
    start: float
    priority: float
    t: float
    position: float
    call: int
    trajectory: Records


@dataclass(frozen=True)
class Forecasting:
    now: float
    trains: Sequence[_Snapshot]
    can_be_skipped = True

    def run(self, compiled: CompiledRailway) -> list[Message]:
        found = forecast(compiled, [_progress(compiled, train) for train in self.trains], self.now)
        return [
            Message(name, Forecast(t=self.now, stops=[ForecastStop(**s._asdict()) for s in stops]))
            for name, stops in found.items()
        ]

    def failed(self, cause: str) -> list[Message]:
        return []


@dataclass(frozen=True)
class Withdrawal:
    """A job, so that it comes after any forecast that is still being made."""

    now: float
    train: str
    can_be_skipped = False

    def run(self, compiled: CompiledRailway) -> list[Message]:
        return self.failed("")

    def failed(self, cause: str) -> list[Message]:
        return [Message(self.train, Forecast(t=self.now, stops=[]))]


class Forecasts:
    def __init__(self) -> None:
        self._made_at, self._covered = -math.inf, set[str]()

    def due(self, trains: Iterable[LiveTrain], now: float) -> list[Forecasting]:
        if now < self._made_at + _EVERY_S or not (snapshots := [*map(_snapshot, trains)]):
            return []
        self._made_at = now
        self._covered.update(train.id for train in snapshots if isinstance(train.service, int))
        return [Forecasting(now, snapshots)]

    def remove(self, train: LiveTrain, now: float) -> list[Withdrawal]:
        if train.id not in self._covered:
            return []
        self._covered.remove(train.id)
        return [Withdrawal(now, train.id)]


def _snapshot(train: LiveTrain) -> _Snapshot:
    path, call = train.path, train.call + (train.arrived_at is not None)
    service = int(train.run.service.key[1]) if train.run else (path.stock, path.route.id)
    place = train.t, train.state().position, call
    return _Snapshot(train.id, service, train.start, train.priority, *place, train.trajectory)


def _progress(compiled: CompiledRailway, train: _Snapshot) -> Progress:
    railway = compiled.railway
    if isinstance(train.service, int):
        service = railway.timetable.services[train.service]
        path, run = compiled.paths[service], Run(train.id, service, train.start)
        return Progress(train.id, path, run, *train[3:])
    stock, route = train.service
    path = TrainPath.outside_timetable(railway, stock, railway.network.routes[route])
    return Progress(train.id, path, None, *train[3:])
