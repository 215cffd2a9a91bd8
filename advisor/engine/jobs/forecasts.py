"""Has a worker forecast the trains' delays every so often."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from advisor.engine.advice import Adviser
from advisor.engine.prediction import Predictions
from advisor.engine.tracking import TrackedTrain
from advisor.wire import Forecast, ForecastStop, Message
from offline.bundle import CompiledRailway
from offline.delays.forecast import Progress, forecast
from offline.kernel import Records
from offline.motion import TrainPath
from offline.railway import Railway, Run

_EVERY_S = 30.0


class _NamedProgress(NamedTuple):
    """A `Progress` that names its service, or its stock and route, so that it can be pickled."""

    id: str
    service: int | tuple[str, str]
    start: float
    priority: float
    t: float
    position: float
    call: int
    trajectory: Records
    tracks: tuple[str, ...] = ()
    """Those of its route, if that is one of its service's alternatives."""

    def resolved(self, compiled: CompiledRailway) -> Progress:
        railway, state = compiled.railway, self[3:8]
        if isinstance(self.service, int):
            service = railway.timetable.services[self.service]
            if self.tracks:
                service = service.on(railway.network.route_over(self.tracks, service.route))
            run = Run(self.id, service, self.start)
            return Progress(self.id, compiled.path_of(service), run, *state)
        stock, route = self.service
        path = TrainPath.outside_timetable(railway, stock, railway.network.routes[route])
        return Progress(self.id, path, None, *state)


@dataclass(frozen=True)
class Forecasting:
    now: float
    trains: Sequence[_NamedProgress]
    can_be_skipped = True

    def run(self, compiled: CompiledRailway) -> list[Message]:
        found = forecast(compiled, [train.resolved(compiled) for train in self.trains], self.now)
        return [
            Message(name, Forecast(t=self.now, stops=[ForecastStop(**s._asdict()) for s in stops]))
            for name, stops in found.items()
        ]

    def failed(self, cause: str) -> list[Message]:
        return []


@dataclass(frozen=True)
class Withdrawal:
    """Clears a train's forecast. As a job, it comes after any that is still being made."""

    now: float
    train: str
    can_be_skipped = False

    def run(self, compiled: CompiledRailway) -> list[Message]:
        return self.failed("")

    def failed(self, cause: str) -> list[Message]:
        return [Message(self.train, Forecast(t=self.now, stops=[]))]


class Forecasts:
    def __init__(self, railway: Railway, adviser: Adviser, predictions: Predictions) -> None:
        self._numbers = {service: n for n, service in enumerate(railway.timetable.services)}
        self._routes = railway.network.routes
        self._adviser, self._predictions = adviser, predictions
        self._made_at, self._covered = -math.inf, set[str]()

    def due(self, trains: Iterable[TrackedTrain], now: float) -> list[Forecasting]:
        placed = (self._progress(train) for train in trains if not train.astray)
        if now < self._made_at + _EVERY_S or not (progress := list(placed)):
            return []
        self._made_at = now
        self._covered.update(train.id for train in progress if isinstance(train.service, int))
        return [Forecasting(now, progress)]

    def remove(self, train: TrackedTrain, now: float) -> list[Withdrawal]:
        if train.id not in self._covered:
            return []
        self._covered.remove(train.id)
        return [Withdrawal(now, train.id)]

    def _progress(self, train: TrackedTrain) -> _NamedProgress:
        path, call = train.path, train.call + (train.arrived_at is not None)
        tracks = () if path.route.id in self._routes else tuple(path.route.tracks)
        run = None if train.is_diverted and not tracks else train.run
        call = call if run is train.run else 0
        service = self._numbers[run.service] if run else (path.stock, path.route.id)
        trajectory = self._predictions.trajectory(train)
        t = train.t if trajectory is None else float(trajectory["time"][0])
        place = t, self._adviser.state(train).position, call
        return _NamedProgress(
            train.id, service, train.start, train.priority, *place, trajectory, tracks
        )
