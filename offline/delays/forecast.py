"""When the trains that are running now will be at their calls.

Each keeps to its present plan, unless the simulation has it held up by another train. Around that
lies its own scatter: that of a driver who follows advice, or of a train that has none.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from offline.blocking import RunningProfile, profile_of, timetabled_profile
from offline.bundle import CompiledRailway
from offline.delays.railways import Itinerary, by_unit, railway_schedule
from offline.delays.schedule import Disturbance, exponential
from offline.delays.simulation import DelayDistribution, simulate
from offline.kernel import Floats, Records
from offline.motion import TrainPath
from offline.railway import Railway, Run, Service, Timetable
from offline.risk import SPREAD_RUN_S
from offline.units import KMH, MINUTE

_STEP_S, _RUNS = 2.0, 40
_COMING_S = 20 * MINUTE
"""Trains that are to set out within this time count as traffic."""
_NORMAL = np.array([NormalDist().inv_cdf((index + 0.5) / 55) for index in range(55)])


class Progress(NamedTuple):
    """A train on the railway."""

    id: str
    path: TrainPath
    run: Run | None
    priority: float
    t: float
    position: float
    call: int
    """The index of the first call that it has yet to reach."""
    trajectory: Records
    """The train's planned run; None if it has no advice."""


class Arrival(NamedTuple):
    at: str
    planned: float
    delay_s: float
    """The mean delay. It is negative for an early train."""
    p10_s: float
    p90_s: float


def forecast(
    compiled: CompiledRailway, trains: Sequence[Progress], now: float
) -> dict[str, list[Arrival]]:
    """Forecast the calls of each timetabled train. The same state gives the same forecast."""
    running = {train.id: (train, run) for train in trains if (run := _itinerary(train, now))}
    if not running:
        return {}
    schedule = railway_schedule(
        compiled.railway, _traffic(compiled, running.values(), now), _STEP_S
    )
    starts = [exponential(train.mean_delay, _STEP_S) for train in schedule.trains]
    return {
        train.id: list(_arrivals(compiled.railway, *running[train.id], delays))
        for train, delays in simulate(schedule, Disturbance(starts), _RUNS).trains
    }


@lru_cache(maxsize=4096)
def _profiles(service: Service, path: TrainPath) -> tuple[RunningProfile, RunningProfile]:
    return timetabled_profile(service, path), timetabled_profile(service, path, flat_out=True)


def _traffic(
    compiled: CompiledRailway, running: Collection[tuple[Progress, Itinerary]], now: float
) -> Iterator[Itinerary]:
    """The trains that are running, and those that are soon to set out as their units allow."""
    timetable, stocks = compiled.railway.timetable, compiled.railway.spec.rolling_stock
    under_way: dict[Run, Itinerary] = {}
    for train, itinerary in running:
        if train.run and (planned := _as_planned(timetable, train.run)) not in under_way:
            under_way[planned] = itinerary
        else:
            yield itinerary
    for run, before in by_unit(timetable, [*under_way, *timetable.runs(now, now + _COMING_S)]):
        service, path = run.service, compiled.paths[run.service]
        yield under_way.get(run) or Itinerary(
            run.id,
            path,
            run.start - now,
            *_profiles(service, path),
            (),
            stocks[service.stock].priority,
            service.share,
            service.mean_entry_delay,
            turnaround=before.service.turnaround if before else None,
        )


def _as_planned(timetable: Timetable, run: Run) -> Run:
    """The run on its planned route."""
    return next(part for part in timetable.parts(run) if part.service.since == run.service.since)


def _itinerary(train: Progress, now: float) -> Itinerary | None:
    """A running train's itinerary. Its calls are due as planned, so any delay comes from others."""
    path, trajectory = train.path, train.trajectory
    if trajectory is None or len(trajectory) < 2:
        trajectory = path.fastest[:1].copy()
        trajectory["position"], trajectory["time"] = (
            min(max(train.position, 0.0), path.end),
            train.t,
        )
        trajectory["reach"] = 0.0
    calls = train.run.service.calls[train.call :] if train.run else ()
    # Advice plans up to the next stop. Beyond it, a plan is only the fastest run.
    stop = next((call.position for call in calls if call.stops), math.inf)
    trajectory = trajectory[: np.searchsorted(trajectory["position"], stop - 1e-3) + 1]
    trajectory = trajectory[np.isfinite(trajectory["time"])]
    profile = profile_of(
        path, trajectory["time"] - now, trajectory["position"], trajectory["reach"]
    )
    if train.run is None:
        if len(trajectory) < 2:
            return None
        return Itinerary(train.id, path, 0.0, profile, profile, (), train.priority, under_way=True)
    timetable, flat_out = _profiles(train.run.service, path)
    profile = _continued(profile, timetable, flat_out, train.run.start - now)
    times = profile.reaches(np.array([call.position for call in calls])).tolist()
    calls = tuple(replace(call, arrive=time) for call, time in zip(calls, times, strict=True))
    onward = _continued(_start(profile), flat_out, flat_out, -math.inf)
    return Itinerary(train.id, path, 0.0, profile, onward, calls, train.priority, under_way=True)


def _start(profile: RunningProfile) -> RunningProfile:
    return replace(
        profile,
        time=profile.time[:1],
        position=profile.position[:1],
        stopping_point=profile.stopping_point[:1],
    )


def _continued(
    profile: RunningProfile, timetable: RunningProfile, flat_out: RunningProfile, start: float
) -> RunningProfile:
    """Extend a profile to the end: flat out, but never ahead of the timetable from `start`."""
    last = profile.position[-1:]
    rest = flat_out.position > last
    rest[-1] = True
    times = flat_out.time[rest] - flat_out.reaches(last) + profile.time[-1]
    times += np.maximum.accumulate(np.maximum(timetable.time[rest] + start - times, 0.0))
    return replace(
        profile,
        time=np.append(profile.time, times),
        position=np.append(profile.position, np.maximum(flat_out.position[rest], last)),
        stopping_point=np.maximum.accumulate(
            np.append(profile.stopping_point, flat_out.stopping_point[rest])
        ),
    )


def _arrivals(
    railway: Railway, train: Progress, run: Itinerary, delays: list[DelayDistribution]
) -> Iterator[Arrival]:
    assert train.run is not None
    for timetabled, call, delay in zip(
        train.run.service.calls[train.call :], run.calls, delays, strict=True
    ):
        to_go = max(call.arrive - run.profile.time[0], 0.0)
        if train.trajectory is None:
            scatter = railway.spec.risk.spread_s * math.sqrt(to_go / SPREAD_RUN_S)
        else:  # A speed is missed by up to the tolerance, either way.
            speed = max(call.position - train.position, 1.0) / max(to_go, 1.0)
            scatter = to_go * min(
                railway.spec.driving.speed_tolerance_kmh * KMH / math.sqrt(3) / speed, 0.1
            )
        planned = train.run.start + timetabled.arrive
        late = train.t + to_go - planned
        spread = _with_noise(delay, scatter * _NORMAL)
        figures = spread.mean, spread.quantile(0.1), spread.quantile(0.9)
        yield Arrival(call.at, planned, *(round(late + each, 1) for each in figures))


def _with_noise(delay: DelayDistribution, noise: Floats) -> DelayDistribution:
    seconds = np.add.outer(delay.seconds, noise).ravel()
    order = np.argsort(seconds)
    return DelayDistribution(
        seconds[order], np.repeat(delay.chances / len(noise), len(noise))[order]
    )
