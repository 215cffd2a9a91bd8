"""When the running trains will be at their calls: the plan, run again with sampled times.

Routes and orders stay as planned. Each sample draws how late trains enter, how long they dwell and
how fast they run. An advised train spends its slack, so it comes no sooner than its advice aims
for, give or take its driver's error.
"""

import math
from typing import NamedTuple

import numpy as np

from offline.area.reading import Reading
from offline.area.stairway import Step
from offline.area.ways import Way, Ways
from offline.kernel import Floats, Ints, kernel

_SAMPLES = 200
_RUNNING_SPREAD = 0.012
"""The deviation of a train's least running time, as a share of it."""
_AIM_S, _AIM_SPREAD_S = 4.0, 4.0
"""Advice brings a train to a stop this long before its time, with this deviation."""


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
    pace = 1 + _RUNNING_SPREAD * random.standard_normal((len(area.ways), _SAMPLES))
    lasts = area.durations[:, None] + steps.running[:, None] * (pace[area.way_of] - 1)
    earliest = np.repeat(area.earliest[:, None].astype(float), _SAMPLES, axis=1)
    calls: dict[str, list[tuple[str, float, int]]] = {}
    for way, first in zip(area.ways, area.firsts.tolist(), strict=True):
        train, service = way.train, ways.service_of(way.train)
        if service is None:
            continue
        stops = first + np.flatnonzero(way.stairway.kind == Step.ARRIVAL)
        lasts[stops] += service.mean_dwell_delay * (
            random.exponential(size=(len(stops), _SAMPLES)) - 1
        )
        if not train.is_running:
            earliest[first] += service.mean_entry_delay * (random.exponential(size=_SAMPLES) - 1)
            continue
        if train.is_stuck:
            earliest[first] *= random.exponential(size=_SAMPLES)
        calls[train.id] = []
        for index, call in enumerate(train.calls[train.call + train.has_arrived :]):
            kind = Step.ARRIVAL if call.stops else Step.PASSAGE
            if (step := way.stairway.step_at(kind, call.position)) is not None:
                due = train.start + call.arrive
                calls[train.id].append((call.at, due, first + step))
                aim = _aim(way, index, due) - area.now
                errors = _AIM_SPREAD_S * random.standard_normal(_SAMPLES)
                earliest[first + step] = np.maximum(earliest[first + step], aim + errors)
    order = np.argsort(reading.ranks[steps.claimed[reading.following]], kind="stable")
    leading, waiting = reading.leading[order], steps.claimed[reading.following[order]]
    events = np.ascontiguousarray(reading.plan.events["operation"])
    _run(
        earliest, lasts, area.unit_of, events, waiting, steps.freed[leading], area.releases[leading]
    )
    return {
        name: [_arrival(at, due, earliest[step] + area.now - due) for at, due, step in own]
        for name, own in calls.items()
    }


def _aim(way: Way, index: int, due: float) -> float:
    """When advice would have a train at the call of this index, among those to come."""
    times = way.train.advised_times
    if not times:
        return -math.inf
    return times[index] if index < len(times) else due - _AIM_S


def _arrival(at: str, due: float, delays: Floats) -> Arrival:
    ordered = np.sort(delays)
    figures = delays.mean(), ordered[_SAMPLES // 10], ordered[-_SAMPLES // 10 - 1]
    return Arrival(at, due, *(round(float(each), 1) for each in figures))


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
