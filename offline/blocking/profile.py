"""Running profiles: when an unhindered train is where, and where it could stop from there."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from offline.kernel import Floats, Records
from offline.motion import LAYOVER_S, TrainPath
from offline.railway import Call, Service

_NEAR_STOP_M = 2.5 * np.arange(1, 11) ** 2
"""A profile has points this far either side of a stop, about equally far apart in time. Straight
lines between the trajectory's own points would be seconds off there."""


@dataclass(frozen=True)
class RunningProfile:
    """A train's run, as points with straight lines between them. A stop has two."""

    time: Floats
    position: Floats
    stopping_point: Floats
    """At each point, where the train would come to rest if it braked from there."""
    signals: Floats
    """The positions of all the signals on its route."""
    length: float
    stops: tuple[float, ...] = ()

    def reaches(self, positions: Floats) -> Floats:
        return _when(self.time, self.position, positions, "left")

    def passes(self, positions: Floats) -> Floats:
        """When the front leaves each position. At a stop that is later than `reaches`."""
        return _when(self.time, self.position, positions, "right")

    def brakes_for(self, positions: Floats) -> Floats:
        """The last moment at which the train could still stop at each position."""
        return _when(self.time, self.stopping_point, positions, "right")


def timetabled_profile(service: Service, path: TrainPath, flat_out: bool = False) -> RunningProfile:
    """The fastest run, slowed evenly from call to call so as to keep the timetable.

    Time counts from the first departure. `flat_out` leaves it unslowed, with the shortest stops.
    """
    calls = service.calls
    position, fastest, reach = _points(
        path, path.fastest, calls, calls[0].position if calls[0].stops else 0.0
    )
    reached = np.interp([call.position for call in calls], position, fastest)
    time = fastest - reached[0]
    due = [call.arrive for call in calls]
    for index in range(len(calls) - 2, 0, -1):  # It passes early where the next call needs that.
        soon_enough = due[index + 1] - (reached[index + 1] - reached[index])
        due[index] = max(min(due[index], soon_enough), due[index] - calls[index].tolerance)
    for index, call in enumerate(calls):
        here = int(np.searchsorted(position, call.position))
        if index and not flat_out and (lost := due[index] - time[here]) > 0:
            time += lost * np.interp(fastest, reached[index - 1 : index + 1], [0, 1])
        if call.stops and index:
            dwell = call.min_dwell if flat_out else max(call.min_dwell, call.depart - time[here])
            time[here + 1 :] += LAYOVER_S if call is calls[-1] else dwell
        elif call.stops:
            time[here] = call.arrive
    return _profile_of(path, time, position, reach)


def fastest_profile(path: TrainPath, calls: Sequence[Call] = ()) -> RunningProfile:
    """The fastest run from the route's start, with the timetabled dwells, until it arrives."""
    position, time, reach = _points(path, path.fastest, calls, 0.0)
    for call in calls:
        if call.stops and call.position < path.end:
            time[np.searchsorted(position, call.position) + 1 :] += call.depart - call.arrive
    return _profile_of(path, time, position, reach)


def onward_profile(path: TrainPath, run: Records, first: float) -> RunningProfile:
    """A trajectory without dwell, from the position `first` on."""
    position, time, reach = _points(path, run, (), first)
    return _profile_of(path, time, position, reach)


def _profile_of(path: TrainPath, time: Floats, position: Floats, reach: Floats) -> RunningProfile:
    """The profile of any trajectory along a path."""
    route, stages, last = path.route, path.stages, path.stages[-1]
    at_end = last["potential"] + last["braking"] * (last["end"] - last["start"])
    potentials, places = (
        np.append(stages["potential"], at_end),
        np.append(stages["start"], last["end"]),
    )
    stopping_point = np.maximum(np.interp(reach - 1e-3, potentials, places), position)
    signals = np.array([s for s, b in zip(route.starts, route.blocks, strict=True) if b.signalled])
    return RunningProfile(
        time, position, np.maximum.accumulate(stopping_point), signals, path.length, path.stops
    )


def _points(
    path: TrainPath, run: Records, calls: Sequence[Call], first: float
) -> tuple[Floats, Floats, Floats]:
    """The positions, times and reaches of a trajectory from `first` on, without dwell.

    A train that does not end at a stop runs on until its tail has left the route.
    """
    known, times, speeds = (run[field] for field in ("position", "time", "speed"))
    last = path.end if path.terminates else path.end + path.length
    near = np.add.outer(path.stops, [*-_NEAR_STOP_M, *_NEAR_STOP_M]).ravel()
    position = np.unique(np.concatenate([known, near, [first, last, *(c.position for c in calls)]]))
    position = position[(position >= first) & (position <= last)]
    position = np.sort(np.append(position, [call.position for call in calls if call.stops]))
    # Acceleration is uniform between two points of a trajectory, as in `time_at`.
    before = np.searchsorted(known, position, "right") - 1
    mean_speed = (speeds[before] + np.sqrt(np.interp(position, known, speeds**2))) / 2
    time = times[before] + (position - known[before]) / np.maximum(mean_speed, 1e-6)
    time = np.minimum(time, np.append(times[1:], np.inf)[before])
    return position, time, np.interp(position, known, run["reach"])


def _when(times: Floats, values: Floats, wanted: Floats, side: Literal["left", "right"]) -> Floats:
    """The first or last moment at which values that never fall are as wanted."""
    nudge = 1e-6 if side == "right" else -1e-6
    return np.asarray(np.interp(wanted + nudge, values, times))
