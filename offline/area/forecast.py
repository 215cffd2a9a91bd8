"""When the running trains will be at their calls: the plan, run again with sampled times.

Routes and orders stay as planned. Each sample draws how late trains enter, how long they dwell and
how fast they run. An advised train spends its slack, so it comes no sooner than its advice aims
for. What is left unexplained is added at the end, and grows with the time to go.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from offline.area.reading import Reading
from offline.area.stairway import Step
from offline.area.ways import Way, Ways
from offline.kernel import Floats, Ints, kernel

_MOST_SAMPLES, _LEAST_SAMPLES, _MOST_TIMES = 200, 20, 2_000_000
"""A large area gets fewer samples, so that they have no more times than this together."""
_RUNNING_SPREAD = 0.03
"""The deviation of a train's running time, as a share of it."""
_ADVISED_PACE = 0.98
"""An advised train takes this share of the time that is cautiously expected of it."""
_AIM_S, _MARGIN_S = 1.5, 15.0
"""Advice plans for a stop with a margin of up to the second. It spends that on the way, and brings
the train in the first before its time."""
_SCATTER_S, _SCATTER_SHARE = 1.2, 0.001
"""The deviation of what is left unexplained: this many seconds, and this share of the time."""


class Arrival(NamedTuple):
    at: str
    planned: float
    delay_s: float
    """The mean delay. It is negative for an early train."""
    p10_s: float
    p90_s: float


def forecast(ways: Ways, reading: Reading) -> dict[str, list[Arrival]]:
    """The calls of each running train of the timetable. The same plan gives the same forecast."""
    area, steps, random = reading.area, reading.area.steps, np.random.default_rng(0)
    samples = max(min(_MOST_TIMES // len(area.unit_of), _MOST_SAMPLES), _LEAST_SAMPLES)
    means = np.array([_ADVISED_PACE if way.train.advised_times else 1.0 for way in area.ways])
    pace = means[:, None] + _RUNNING_SPREAD * random.standard_normal((len(area.ways), samples))
    lasts = area.durations[:, None] + steps.running[:, None] * (pace[area.way_of] - 1)
    times = np.repeat(area.earliest[:, None].astype(float), samples, axis=1)
    calls: dict[str, list[tuple[str, float, int]]] = {}
    for number, (way, first) in enumerate(zip(area.ways, area.firsts.tolist(), strict=True)):
        train, service = way.train, ways.service_of(way.train)
        if service is None:
            continue
        stops = first + np.flatnonzero(way.stairway.kind == Step.ARRIVAL)
        longer = random.exponential(size=(len(stops), samples)) - 1
        lasts[stops] += service.mean_dwell_delay * longer
        if not train.is_running:
            times[first] += service.mean_entry_delay * (random.exponential(size=samples) - 1)
            continue
        if train.is_stuck and not train.is_ready_known:
            times[first] *= random.exponential(size=samples)
        own = calls[train.id] = []
        for at, due, step, aims in _aims(way, area.now, pace[number], random.random(samples)):
            own.append((at, due, first + step))
            times[first + step] = np.maximum(times[first + step], aims - area.now)
    _retime(reading, times, lasts)
    scatter = random.standard_normal(samples)

    def arrival(at: str, due: float, step: int) -> Arrival:
        spread = _SCATTER_S + _SCATTER_SHARE * times[step].mean()
        delays = np.sort(times[step] + spread * scatter + area.now - due)
        figures = delays.mean(), delays[samples // 10], delays[-samples // 10 - 1]
        return Arrival(at, due, *(round(float(each), 1) for each in figures))

    return {name: [arrival(*call) for call in own] for name, own in calls.items()}


def expected_times(reading: Reading) -> Floats:
    """When each step starts, from the present, if advised trains come as their advice aims to.

    Such a train spends its slack evenly on the way to each call, as far as that delays nobody.
    """
    area, times = reading.area, reading.times.astype(float)
    for way, first in zip(area.ways, area.firsts.tolist(), strict=True):
        if way.train.run is None:
            continue
        since = first
        for _, _, step, aims in _aims(way, area.now, np.array([_ADVISED_PACE]), np.array([0.5])):
            leg = slice(since, first + step + 1)
            running = np.cumsum(area.steps.running[leg]) - area.steps.running[leg]
            slack = max(aims[0] - area.now - times[first + step], 0.0)
            slowed = times[leg] + slack * running / max(running[-1], 1.0)
            times[leg], since = np.minimum(slowed, reading.latest[leg]), first + step
    _retime(reading, times[:, None], area.durations[:, None].astype(float))
    return np.asarray(times)


def _aims(
    way: Way, now: float, pace: Floats, shares: Floats
) -> Iterator[tuple[str, float, int, Floats]]:
    """For each call to come: its name, time and step, and how soon advice lets the train come.

    A train that is hurried for another may be let off at any time. At a timing point beyond its
    next stop, it may be anywhere in its window.
    """
    train, advised = way.train, way.train.advised_times
    for index, call in enumerate(train.calls[train.call + train.has_arrived :]):
        step = way.stairway.step_at(Step.ARRIVAL if call.stops else Step.PASSAGE, call.position)
        due = train.start + call.arrive
        if not advised:
            aims = np.zeros_like(pace)
        elif index >= len(advised):
            aims = due - _AIM_S * call.stops + call.tolerance * (2 * shares - 1)
        elif not call.stops or advised[index] > due:
            aims = now + (advised[index] - now) * pace
        else:
            early = due - _AIM_S - advised[index]
            aims = due - _AIM_S - early * shares * (early > _MARGIN_S)
        if step is not None:
            yield call.at, due, step, aims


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
