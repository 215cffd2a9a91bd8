"""The time that a train usually takes if its driver goes by the timetable, and not by advice.

From stop to stop it takes the timetable's time, or its fastest run's if that is longer. Where the
railway has `usual_times`, those hold instead. A time T is spread over the stretches dx of the
fastest run, which take dt each, by the one pace p for which sum(max(dt, p dx)) = T. So the train
starts and brakes as ever, and holds an even speed in between.

A dwell is a least time and an exponential one on top, whose mean is also its deviation.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from offline.kernel import Floats
from offline.motion import TrainPath, time_at
from offline.railway import Call, TimingLink, UsualTimeSpec, timing_links


class UsualRun(NamedTuple):
    positions: Floats
    flat_out: Floats
    usual: Floats
    """This and `flat_out` are the seconds of running to each position, without dwell."""
    learnt: Sequence[UsualTimeSpec | None]
    """For each call, the railway's entry for the way to it."""
    least_dwell: Floats
    further_dwell: Floats
    """For each call, the two parts of its mean dwell."""
    dwell_delay: float
    """What the plan adds to each least dwell of the timetable."""

    def usual_at(self, positions: Floats) -> Floats:
        return np.asarray(np.interp(positions, self.positions, self.usual))

    def flat_out_at(self, positions: Floats) -> Floats:
        return np.asarray(np.interp(positions, self.positions, self.flat_out))


def usual_run(
    path: TrainPath,
    calls: Sequence[Call],
    dwell_delay: float = 0.0,
    learnt: Mapping[TimingLink, UsualTimeSpec] | None = None,
) -> UsualRun:
    """`dwell_delay` is the service's mean."""
    places = [call.position for call in calls]
    positions = np.union1d(path.fastest["position"], places)
    flat_out = np.array([time_at(path.fastest, each) for each in positions.tolist()])
    dx, dt, nodes = np.diff(positions), np.diff(flat_out), np.searchsorted(positions, places)
    takes, entries = dt.copy(), [None, *map((learnt or {}).get, timing_links(path.stock, calls))]
    least = np.array([call.min_dwell for call in calls])
    further = np.array([dwell_delay * call.stops for call in calls])
    ends = [i for i, call in enumerate(calls) if call.stops or i in (0, len(calls) - 1)]
    for a, b in pairwise(ends):
        leg, planned = slice(nodes[a], nodes[b]), calls[b].arrive - calls[a].depart
        if dt[leg].sum() < planned < math.inf:  # A train outside the timetable has no times.
            takes[leg] = _spread(dx[leg], dt[leg], planned)
    for b, entry in enumerate(entries):
        if entry:
            leg = slice(nodes[b - 1], nodes[b])
            takes[leg] = _spread(dx[leg], dt[leg], entry.running_s)
            if entry.dwell_s is not None and b < len(calls) - 1:
                further[b] = min(entry.dwell_sd_s, entry.dwell_s)
                least[b] = entry.dwell_s - further[b]
    further[:1] = 0.0  # A late start is an entry delay.
    usual = np.cumsum(np.append(flat_out[0], takes))
    return UsualRun(positions, flat_out, usual, entries, least, further, dwell_delay)


def _spread(dx: Floats, dt: Floats, time: float) -> Floats:
    """The seconds for each stretch. A train that beats its fastest run does so everywhere."""
    if time <= dt.sum():
        return np.asarray(dt * time / dt.sum())
    fastest_first = np.argsort(dt / dx)
    paces = (time - dt.sum() + np.cumsum(dt[fastest_first])) / np.cumsum(dx[fastest_first])
    return np.asarray(np.maximum(dt, paces.min() * dx))
