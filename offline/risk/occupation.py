"""How much of the day, and of its busiest hour, a timetable needs a track (UIC 406)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from offline.risk.formulas import compressed
from offline.risk.lines import Passage
from offline.risk.stairway import Stairway
from offline.units import DAY, HOUR


class Occupation(NamedTuple):
    trains: int
    day: float
    peak_hour: float


def occupation(users: Sequence[Passage], opposing: Sequence[Passage] = ()) -> Occupation:
    """`opposing` trains use the track from its other end. Every path counts, run daily or not."""
    paths = [(user, user.stairway) for user in users]
    paths += [(user, _mirrored(user.stairway, users[0].stairway)) for user in opposing]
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


def _mirrored(steps: Stairway, like: Stairway) -> Stairway:
    """The times of a train from the other end, on the blocks of `like`."""
    edges = steps.edges[-1] - steps.edges[::-1]
    first = np.searchsorted(edges, like.edges[:-1] + 1e-6).clip(1, len(edges) - 1) - 1
    last = np.searchsorted(edges, like.edges[1:] - 1e-6).clip(1, len(edges) - 1) - 1
    return Stairway(like.edges, steps.begin[::-1][last], steps.end[::-1][first])
