"""Has a worker read the trains' forecasts and paths from the plan every so often."""

import math
from collections.abc import Container
from dataclasses import dataclass

from advisor.engine.jobs.charting import Charting
from advisor.engine.jobs.job import Job
from advisor.engine.jobs.planning import Planning
from advisor.engine.tracking import TrackedTrain
from advisor.wire import Forecast, ForecastStop, Message
from offline.area import Schedule, Situation, forecast, planner_for
from offline.bundle import CompiledRailway


@dataclass(frozen=True)
class Forecasting:
    situation: Situation
    schedule: Schedule
    trains: frozenset[str]
    can_be_skipped = True

    def run(self, compiled: CompiledRailway) -> list[Message]:
        planner, now = planner_for(compiled), self.situation.now
        reading = planner.read(self.situation, self.schedule)
        found = forecast(planner.ways, reading, self.situation.departed)
        return [
            Message(name, Forecast(t=now, stops=[ForecastStop(**s._asdict()) for s in stops]))
            for name, stops in found.items()
            if name in self.trains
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
    def __init__(self) -> None:
        self._made_at, self._covered = -math.inf, set[str]()
        self._proposed_for = set[str]()

    def due(self, job: Planning, schedule: Schedule, present: Container[str]) -> list[Job]:
        """`present` has the trains that have not left since the plan was ordered."""
        situation = job.situation
        trains = frozenset(t.id for t in situation.trains if t.run and t.id in present)
        charting, known = Charting(situation, schedule), self._proposed_for
        self._proposed_for = {each.train for each in schedule.proposals}
        if abs(situation.now - self._made_at) < job.occasion.forecast_after_s:
            return [charting] if self._proposed_for - known else []  # To judge a proposal by.
        self._made_at = situation.now
        self._covered |= trains
        return [Forecasting(situation, schedule, trains), charting] if trains else [charting]

    def remove(self, train: TrackedTrain, now: float) -> list[Withdrawal]:
        if train.id not in self._covered:
            return []
        self._covered.remove(train.id)
        return [Withdrawal(now, train.id)]
