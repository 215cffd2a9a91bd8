"""Scores each published forecast of a call against the arrival, beside the naive rule.

The naive rule is that a train keeps its last delay: that of its last departure or passing. It is
given all that a timetable alone can tell. At a stop the train leaves after its least dwell, and not
before its time. A train that is overdue for its next arrival or departure is at least that late.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from advisor.review.calls import ActualCall
from advisor.review.runs import RecordedRun
from advisor.wire import ForecastStop
from offline.units import MINUTE

HORIZONS_S = 5 * MINUTE, 10 * MINUTE, 20 * MINUTE, 40 * MINUTE, math.inf
"""The upper ends of the classes of the time from a forecast to the arrival."""
_SAME_TIME_S = 1.0


class ScoredForecast(NamedTuple):
    t: float
    stop: ForecastStop
    actual: ActualCall
    delay_s: float
    """The delay with which the train came."""
    naive_s: float

    @property
    def horizon_s(self) -> float:
        return self.actual.due + self.delay_s - self.t


@dataclass
class ForecastScore:
    """Sums over scored forecasts."""

    count: int = 0
    error: float = 0.0
    naive_error: float = 0.0
    bias: float = 0.0
    covered: int = 0
    width: float = 0.0

    def add(self, scored: ScoredForecast) -> None:
        stop, delay = scored.stop, scored.delay_s
        self.count += 1
        self.error += abs(stop.delay_s - delay)
        self.naive_error += abs(scored.naive_s - delay)
        self.bias += stop.delay_s - delay
        self.covered += stop.p10_s <= delay <= stop.p90_s
        self.width += stop.p90_s - stop.p10_s

    def means(self) -> dict[str, float | None]:
        sums = {
            "mean_error_s": self.error,
            "naive_error_s": self.naive_error,
            "bias_s": self.bias,
            "coverage": self.covered,
            "interval_s": self.width,
        }
        means = {key: total / self.count if self.count else None for key, total in sums.items()}
        return {"count": self.count, **means}


class ForecastScores:
    def __init__(self) -> None:
        self.overall = ForecastScore()
        self.by_horizon = [ForecastScore() for _ in HORIZONS_S]

    def add(self, run: RecordedRun) -> None:
        for scored in scored_forecasts(run):
            self.overall.add(scored)
            self.by_horizon[bisect_right(HORIZONS_S, scored.horizon_s)].add(scored)


def scored_forecasts(run: RecordedRun) -> Iterator[ScoredForecast]:
    """The forecasts of calls that were still ahead, and whose time the fixes tell."""
    for t, stop in run.forecasts:
        for actual in run.times.calls:
            is_it = actual.call.at == stop.at and abs(actual.due - stop.planned) < _SAME_TIME_S
            if is_it and actual.arrived is not None and actual.arrived > t:
                yield ScoredForecast(
                    t, stop, actual, actual.arrived - actual.due, last_delay(run, t)
                )


def last_delay(run: RecordedRun, t: float) -> float:
    """The naive forecast at a time, for a train of the timetable."""
    assert run.service
    assert run.train.run
    first, calls = run.fixes[0], run.times.calls
    delay = 0.0
    if first.speed > 0:  # Until it makes a call, there is only the place where it was first seen.
        delay = first.t - run.train.run.start - run.service.planned_at(first.position)
    for each in calls:
        if each.arrived is not None and t < each.arrived:
            return max(delay, t - each.due)
        if each.arrived is not None:
            delay = max(each.arrived + each.call.min_dwell - each.due_out, 0.0)
        if each.departed is not None and t < each.departed:
            return max(delay, t - each.due_out)
        if each.departed is not None:
            delay = each.departed - each.due_out
    return delay
