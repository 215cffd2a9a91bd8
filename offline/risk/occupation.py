"""How much of the day, and of its busiest hour, a timetable needs a track (UIC 406)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from offline.risk.formulas import compressed
from offline.risk.lines import TrackUse
from offline.risk.stairway import Stairway
from offline.units import DAY, HOUR


class Occupation(NamedTuple):
    trains: int
    day: float
    peak_hour: float


def occupation(users: Sequence[TrackUse], opposing: Sequence[TrackUse] = ()) -> Occupation:
    """Compress a track's timetable.

    `opposing` trains use the track from its other end. Every train counts, whether or not it runs
    daily.
    """
    paths = [(user, user.stairway) for user in users]
    paths += [(user, _mirrored(user.stairway)) for user in opposing]
    runs = [
        ((departure + user.enters) % DAY, steps)
        for user, steps in paths
        for departure in user.service.departures
    ]
    runs.sort(key=lambda run: run[0])
    times = np.array([time for time, _ in runs])
    twice = [steps for _, steps in runs] * 2
    ends = np.searchsorted(np.append(times, times + DAY), times + HOUR - 1e-6)
    hours = {tuple(map(id, twice[first:end])): twice[first:end] for first, end in enumerate(ends)}
    peak = max(map(compressed, hours.values()))
    return Occupation(len(runs), compressed(twice[: len(runs)]) / DAY, peak / HOUR)


def _mirrored(steps: Stairway) -> Stairway:
    """An opposing train's stairway on this direction's blocks, which are cut at the same places."""
    return steps._replace(begin=steps.begin[::-1], end=steps.end[::-1])
