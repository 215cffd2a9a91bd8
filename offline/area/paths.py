"""Reads a plan back as each train's path through time: its line, its blocking times and its stops.

The times are the plan's, except that an advised train comes to a call no sooner than its advice
aims for. Between two signals the line is straight. A long wait is drawn at its signal, although
advice spreads it over the approach.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from offline.area.forecast import expected_times
from offline.area.reading import Reading
from offline.area.schedule import name_of
from offline.area.situation import TrainSnapshot
from offline.area.stairway import Step, place_of
from offline.area.ways import Way
from offline.kernel import Floats

_STANDS_S = 30.0
"""A shorter wait for a signal is drawn as slower running."""


class Stop(NamedTuple):
    at: str
    track: str
    arrive: float
    depart: float


class TimedPath(NamedTuple):
    """Its times are seconds from the moment of the plan."""

    train: TrainSnapshot
    delay: float
    line: Floats
    """Rows of a time and the position of the front."""
    blocking: Floats
    """For each block a row: its two ends, and from when until when the train needs it."""
    stops: list[Stop]
    onward: str | None
    """The train that its unit goes on as."""


def timed_paths(reading: Reading) -> Iterator[TimedPath]:
    area, times, runs = reading.area, expected_times(reading), reading.outline().runs
    owners = area.way_of[area.steps.freed - 1]
    claims = np.argsort(owners, kind="stable")
    bounds = np.searchsorted(owners[claims], np.arange(len(area.ways) + 1))
    needed = np.column_stack([times[area.steps.claimed], times[area.steps.freed] + area.releases])
    for number, way in enumerate(area.ways):
        end, own = area.ends[number], claims[bounds[number] : bounds[number + 1]]
        starts, following = times[area.firsts[number] : end + 1], area.way_of[end]
        yield TimedPath(
            way.train,
            runs[name_of(way)].delay,
            _line(way, starts),
            _blocking(way, area.steps.resource[own].tolist(), needed[own]),
            [*_stops(way, starts)],
            area.ways[following].train.id if following >= 0 else None,
        )


def _line(way: Way, starts: Floats) -> Floats:
    """`starts` has the time of each step, and then that at which the way ends."""
    train, path, stairway = way
    flat_out = np.cumsum(stairway.running) - stairway.running + stairway.lead
    kept = np.flatnonzero(stairway.kind != Step.RUN_ON)
    kept = kept[np.argsort(place_of(stairway.position, stairway.kind)[kept], kind="stable")]
    lost = np.maximum.accumulate((starts[:-1] + stairway.lead - flat_out)[kept])
    before = np.append(0.0 if train.is_running else lost[0], lost[:-1])
    may_wait = np.isin(stairway.kind[kept], (Step.START, Step.DEPARTURE, Step.SIGNAL))
    times = flat_out[kept, None] + np.column_stack([before, lost])
    is_drawn = np.column_stack([may_wait & (lost - before > _STANDS_S), np.ones_like(may_wait)])
    places = np.maximum(stairway.position[kept], min(train.position, path.end))
    line = np.column_stack([times[is_drawn], np.repeat(places, is_drawn.sum(axis=1))])
    time, place = line[-1]
    ends = starts[-1] if path.terminates else time + path.running_time(place, path.end)
    return np.vstack([line, [max(ends, time), path.end]])


def _blocking(way: Way, resources: list[int], times: Floats) -> Floats:
    """Claims on anything but a block are left out."""
    route = way.path.route
    index = {block.rails: at for at, block in enumerate(route.blocks)}
    rows = sorted(
        (route.starts[index[resource]], route.ends[index[resource]], *needed)
        for resource, needed in zip(resources, times.tolist(), strict=True)
        if resource in index
    )
    return np.array(rows, float).reshape(-1, 4)


def _stops(way: Way, starts: Floats) -> Iterator[Stop]:
    train, path, stairway = way
    for call in train.calls[train.call - train.is_finished * (not train.has_arrived) :]:
        if call.stops:
            arrives = stairway.step_at(Step.ARRIVAL, call.position)
            departs = stairway.step_at(Step.DEPARTURE, call.position)
            is_there = arrives is None and train.is_running
            yield Stop(
                call.at,
                path.route.track_at(call.position),
                0.0 if is_there else float(starts[arrives or 0]),
                float(starts[departs or -1]),
            )
