"""Reads a recording as the runs of its trains. Memory holds only those that are under way."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from advisor.review.calls import ActualTimes, actual_times
from advisor.review.following import FORGOTTEN_S, FollowedTrain, TrailPoint, TrainFollower
from advisor.service import RecordingReader
from advisor.service.recording import Line
from advisor.wire import (
    Advice,
    Body,
    Codec,
    Forecast,
    ForecastStop,
    Position,
    Reason,
    Regime,
    Rejected,
)
from offline.bundle import CompiledRailway, ProgressCallback, compile_railway
from offline.errors import InputError
from offline.motion import TrainPath
from offline.railway import Service, parse_railway
from offline.units import MINUTE

_CLOSEST_S = 0.5
"""Of fixes that are closer in time, only the first is kept."""
_LATEST, _FASTEST_MPS = 2**33, 200.0
"""The bounds that a position's time and speed have on the wire."""


class GivenAdvice(NamedTuple):
    """What is kept of an advice."""

    t: float
    valid_until: float
    regime: Regime
    speed: float
    reason: Reason
    changes_at: float
    next_regime: Regime
    next_speed: float


class PublishedForecast(NamedTuple):
    t: float
    stop: ForecastStop


@dataclass(eq=False)
class RecordedRun:
    """All that a recording has of one train, from one end of its route to the other."""

    name: str
    compiled: CompiledRailway
    train: FollowedTrain
    fixes: list[TrailPoint] = field(default_factory=list)
    advice: list[GivenAdvice] = field(default_factory=list)
    forecasts: list[PublishedForecast] = field(default_factory=list)

    @cached_property
    def service(self) -> Service | None:
        """Its service, on the route that it took. None for a train outside the timetable."""
        run, route = self.train.run, self.train.path.route
        if run is None:
            return None
        return run.service if run.service.route is route else run.service.on(route)

    @cached_property
    def times(self) -> ActualTimes:
        calls, run = self.service.calls if self.service else (), self.train.run
        return actual_times(self.train.path, calls, run.start if run else 0.0, self.fixes)


class RunReader:
    """Yields each run once it is over. The counts are complete once all have been yielded."""

    def __init__(
        self,
        reader: RecordingReader,
        compiled: CompiledRailway,
        progress: ProgressCallback = lambda *_: None,
    ) -> None:
        """`progress` is told of megabytes."""
        self._progress = progress
        self._reader, self._codec = reader, Codec(reader.header.area, ())
        self.compiled, self._follower = compiled, TrainFollower(compiled)
        self._open: dict[str, RecordedRun] = {}
        self._unanswered: tuple[str, float] | None = None
        """The train and the time of the last position, until something else comes in."""
        self.positions = self.forecasts = 0
        self.answers = Counter[str]()
        """The answers to positions: `advised`, or else by the reason why there is no advice."""
        self.unplaced = 0
        """How many advised positions fit no train of the railway."""
        self.start = self.end = 0.0
        self.unreadable = self.first_unreadable = 0
        """How many of the service's own messages are left out, and the line of the first."""

    def __iter__(self) -> Iterator[RecordedRun]:
        """Raises InputError."""
        size = self._reader.path.stat().st_size
        for number, line in self._reader:
            where = f"{self._reader.path}:{number}"
            if line.t > _LATEST:
                raise InputError(f"{where}: t: not a time in Unix seconds")
            if line.t // MINUTE > self.end // MINUTE:
                yield from self._close(line.t - FORGOTTEN_S)
                self._progress(min(self._reader.bytes_read, size) >> 20, size >> 20)
            self.start, self.end = self.start or max(line.t, 0.0), max(line.t, self.end)
            if line.way == "in":
                self._unanswered = None
            if line.topic and line.topic.startswith(self._codec.prefix):
                yield from self._hear(number, line)
            elif line.topic is None and line.payload and line.payload.get("event") == "tables":
                yield from self._close(math.inf)
                railway = parse_railway(f"{where}: railway", str(line.payload.get("railway")))
                self.compiled = compile_railway(railway)
                self._follower = TrainFollower(self.compiled)
        yield from self._close(math.inf)

    def _hear(self, number: int, line: Line) -> Iterator[RecordedRun]:
        kind = (line.topic or "").removeprefix(self._codec.prefix).partition("/")[0]
        if kind not in ((Position.topic,) if line.way == "in" else (Advice.topic, Forecast.topic)):
            return
        self.positions += kind == Position.topic
        try:
            name, body = self._codec.decode(line.packet())
        except Rejected:
            name, body = "", None
        if line.way == "out" and not _is_sound(body):
            self.first_unreadable = self.first_unreadable or number
            self.unreadable += 1
        elif isinstance(body, Position):
            self._follower.reported(name, body)
            self._unanswered = name, body.t
        elif isinstance(body, Advice):
            yield from self._advised(name, body)
        elif isinstance(body, Forecast):
            self.forecasts += bool(body.stops)
            if run := self._open.get(name):
                run.forecasts += (PublishedForecast(body.t, s) for s in body.stops)

    def _advised(self, name: str, advice: Advice) -> Iterator[RecordedRun]:
        if self._unanswered == (name, advice.t):
            self._unanswered = None
            fix, is_advised = self._follower.answered(name, advice), advice.regime != "none"
            self.answers["advised" if is_advised else advice.reason] += 1
            self.unplaced += is_advised and not fix
            train = self._follower.running.get(name)
            if name in self._open and self._open[name].train is not train:
                yield self._open.pop(name)
            if train and fix and advice.reason != "no_speed" and _is_real(fix, train.path):
                if name not in self._open:
                    self._open[name] = RecordedRun(name, self.compiled, train, [fix])
                elif fix.t >= self._open[name].fixes[-1].t + _CLOSEST_S:
                    self._open[name].fixes.append(fix)
        if run := self._open.get(name):
            run.advice.append(_kept(advice))

    def _close(self, silent_since: float) -> Iterator[RecordedRun]:
        for name in [name for name, run in self._open.items() if run.train.last.t < silent_since]:
            self._follower.leave(name)
            yield self._open.pop(name)


def _is_real(fix: TrailPoint, path: TrainPath) -> bool:
    """A train leaves by giving any place beyond its route, so such a place is not a fix."""
    is_on_route = -path.length <= fix.position <= path.route.length + path.length
    return is_on_route and 0 <= fix.speed <= _FASTEST_MPS


def _is_sound(body: Body | None) -> bool:
    """The wire does not bound the times that the service sends, but a file may be damaged."""
    if isinstance(body, Advice):
        times = [body.t, body.issued_at, body.valid_until]
    elif isinstance(body, Forecast):
        times = [body.t, *(t for s in body.stops for t in (s.planned, s.delay_s, s.p10_s, s.p90_s))]
    else:
        return False
    return max(map(abs, times)) <= _LATEST


def _kept(advice: Advice) -> GivenAdvice:
    now, then = advice.issued_at, advice.next or advice
    changes_at = now + advice.next.in_s if advice.next else math.inf
    shown = advice.regime, advice.speed_mps, advice.reason
    return GivenAdvice(now, advice.valid_until, *shown, changes_at, then.regime, then.speed_mps)
