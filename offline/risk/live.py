"""The curves that a bundle holds. Each gives risk against the *buffer*: the time from one
train's freeing a block until the next one needs it, both as planned."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from offline.kernel import Floats
from offline.motion import SIGHTING_S, TrainPath
from offline.railway import Railway, Service
from offline.risk.lines import SPREAD_RUN_S, CapacityLine, track_line, track_uses
from offline.risk.paths import passing_delays
from offline.risk.stairway import Rule

_LEVELS = (np.arange(500) + 0.5) / 500
"""A table holds these quantiles of the critical buffer."""
_TRACK_PAIRS, _JUNCTION_PAIRS = 2000, 10_000
_REPORT_S = 2.0
"""The assumed age of a position report by the time that it is acted on."""


class Approach(NamedTuple):
    """Two advised trains at a junction. Advice corrects all but their last seconds."""

    spread: float
    blind: float
    """The seconds before the junction in which advice can no longer correct a train."""


def track_lines(railway: Railway, paths: Mapping[Service, TrainPath]) -> dict[str, CapacityLine]:
    return {
        name: track_line(name, edges, users, railway.spec.risk.spread_s)
        for name, (edges, users) in track_uses(paths, Rule.DISTANT_SIGNAL).items()
    }


def approach_of(railway: Railway) -> Approach:
    blind = _REPORT_S + railway.spec.driving.reaction_s + SIGHTING_S
    return Approach(float(railway.spec.risk.spread_s), blind)


def inputs(source: CapacityLine | Approach) -> Floats:
    """All the numbers that a risk table depends on. Their hash is the table's name."""
    if isinstance(source, Approach):
        return np.array(source)
    trains = [
        (*t.stairway.begin, *t.stairway.end, t.model.sigma / t.model.speed) for t in source.trains
    ]
    return np.append(np.round(trains, 2), source.shares)


def tabulate(source: CapacityLine | Approach) -> Floats:
    if isinstance(source, Approach):
        marks = np.full((2 * _JUNCTION_PAIRS, 1), source.blind)
        noise = np.array(source.spread / math.sqrt(SPREAD_RUN_S))
        late = passing_delays(marks, noise, np.random.default_rng(0))
        critical = late[::2, 0] - late[1::2, 0]
    else:
        critical = _critical_buffers(source)
    return np.interp(_LEVELS, np.linspace(0, 1, len(critical)), np.sort(critical))


def _critical_buffers(line: CapacityLine) -> Floats:
    """For random pairs of Brownian trains, the least buffer at which neither is hindered.

    Only the moments at which a train needs and frees each block count, so no path is walked.
    """
    random = np.random.default_rng(0)
    leader, follower = random.choice(len(line.trains), (2, _TRACK_PAIRS), p=line.shares)
    steps = np.array([(train.stairway.begin, train.stairway.end) for train in line.trains])
    begin, end, starts = steps[:, 0], steps[:, 1], steps[:, 0, :1]
    noise = np.array([[train.model.sigma / train.model.speed] for train in line.trains])
    overlap = end[leader] - begin[follower]
    frees = passing_delays((end - starts)[leader], noise[leader], random)
    needs = passing_delays((begin - starts)[follower], noise[follower], random)
    return np.asarray((overlap + frees - needs).max(axis=1) - overlap.max(axis=1))
