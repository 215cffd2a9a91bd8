"""When the running trains will be at their calls: the plan, run again with sampled times.

Routes and orders stay as planned. Each sample draws every train's own times, and the trains then
wait for each other. What is left unexplained is added at the end, and grows with the time to go.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from offline.area.conduct import conducts
from offline.area.draws import ADVISED_PACE, Draws, aims, coming_calls
from offline.area.reading import Reading
from offline.area.situation import TrainSnapshot
from offline.area.ways import Ways
from offline.kernel import Floats, Ints, kernel
from offline.railway import Call

_MOST_SAMPLES, _LEAST_SAMPLES, _MOST_TIMES = 200, 20, 2_000_000
"""A large area gets fewer samples, so that they have no more times than this together."""
_SCATTER_SHARE = 0.001
"""The deviation of what is left unexplained grows by this share of the time to go."""


class Arrival(NamedTuple):
    at: str
    planned: float
    delay_s: float
    """The mean delay. It is negative for an early train."""
    p10_s: float
    p90_s: float


def forecast(
    ways: Ways, reading: Reading, departed: Sequence[TrainSnapshot] = ()
) -> dict[str, list[Arrival]]:
    """The calls of each running train of the timetable. The same plan gives the same forecast."""
    area, steps, random = reading.area, reading.area.steps, np.random.default_rng(0)
    samples = max(min(_MOST_TIMES // len(area.unit_of), _MOST_SAMPLES), _LEAST_SAMPLES)
    lasts = np.repeat((steps.running + steps.dwell)[:, None], samples, axis=1)
    times = np.repeat(np.maximum(steps.earliest - area.now, 0.0)[:, None], samples, axis=1)
    trains = [*(way.train for way in area.ways), *departed]
    runs = [ways.usual_run_of(train) for train in trains]
    driven = conducts(ways.compiled.railway, trains, runs)
    draws, wanted = Draws(area.now, samples, random), []
    for number, way in enumerate(area.ways):
        train, service, calls = way.train, ways.service_of(way.train), coming_calls(way)
        first, end = area.firsts[number], area.ends[number]
        entry_delay = service.mean_entry_delay if service else 0.0
        drawn = draws.of(way, calls, runs[number], driven[number], entry_delay)
        times[first:end], lasts[first:end] = drawn.earliest, drawn.lasts
        if train.is_running:
            times[area.entries[area.unit_of[first]]] = train.t - area.now
            wanted += [(train, first, calls, drawn.scatter)] if service else []
    _retime(reading, times, lasts)
    noise = random.standard_normal(samples)

    def arrival(train: TrainSnapshot, call: Call, sampled: Floats, scatter: Floats) -> Arrival:
        spread, due = scatter + _SCATTER_SHARE * sampled.mean(), train.start + call.arrive
        delays = np.sort(np.maximum(area.now + sampled + spread * noise, train.t)) - due
        figures = delays.mean(), delays[samples // 10], delays[-samples // 10 - 1]
        return Arrival(call.at, due, *(round(float(each), 1) for each in figures))

    return {
        train.id: [arrival(train, call, times[first + step], scatter) for _, call, step in calls]
        for train, first, calls, scatter in wanted
    }


def expected_times(reading: Reading) -> Floats:
    """When each step starts, from the present, if advised trains come as their advice aims to.

    Such a train spends its slack evenly on the way to each call, as far as that delays nobody.
    """
    area, times = reading.area, reading.times.astype(float)
    for way, first in zip(area.ways, area.firsts.tolist(), strict=True):
        since, pace, share = first, np.array([ADVISED_PACE]), np.array([0.5])
        for step, (aim,) in aims(way, coming_calls(way), area.now, pace, share):
            leg = slice(since, first + step + 1)
            running = np.cumsum(area.steps.running[leg]) - area.steps.running[leg]
            slack = max(aim - area.now - times[first + step], 0.0)
            slowed = times[leg] + slack * running / max(running[-1], 1.0)
            times[leg], since = np.minimum(slowed, reading.latest[leg]), first + step
    _retime(reading, times[:, None], area.durations[:, None].astype(float))
    return np.asarray(times)


def _retime(reading: Reading, times: Floats, lasts: Floats) -> None:
    area, steps = reading.area, reading.area.steps
    order = np.argsort(reading.ranks[steps.claimed[reading.following]], kind="stable")
    leading, waiting = reading.leading[order], steps.claimed[reading.following[order]]
    events = np.ascontiguousarray(reading.plan.events["operation"])
    _run(times, lasts, area.unit_of, events, waiting, steps.freed[leading], area.releases[leading])


@kernel
def _run(
    times: Floats, lasts: Floats, units: Ints, events: Ints, waiting: Ints, after: Ints, lags: Ints
) -> None:
    """Raise the steps' earliest times to what their trains and the orders allow.

    Step `waiting[i]` starts `lags[i]` after step `after[i]`. These are in the order of `events`.
    """
    arc = 0
    for step in events:
        if step and units[step - 1] == units[step]:
            for sample in range(times.shape[1]):
                ready = times[step - 1, sample] + lasts[step - 1, sample]
                times[step, sample] = max(times[step, sample], ready)
        while arc < len(waiting) and waiting[arc] == step:
            for sample in range(times.shape[1]):
                free = times[after[arc], sample] + lags[arc]
                times[step, sample] = max(times[step, sample], free)
            arc += 1
