"""A conflict is two trains whose blocking times of one resource overlap.

One sweep finds them all: with the blocking times sorted by resource and begin, each overlaps just
those after it that begin before it ends. Two trains mostly overlap in several resources in a row.
That is one conflict, which is named after the resource with the longest overlap.
"""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from offline.kernel import Records
from offline.planning.resources import Resource
from offline.planning.timed_runs import TimedRun

_LEAST_OVERLAP_S = 0.5
"""Blocking times are no more exact than this."""


class Stretch(NamedTuple):
    """The part of a train's route that a conflict is about, from the signal before it."""

    signal: float
    end: float


@dataclass(frozen=True, eq=False)
class Conflict:
    trains: tuple[TimedRun, TimedRun]
    """The one that needs the resource first, and the other."""
    stretches: tuple[Stretch, Stretch]
    at: Resource
    begin: float
    """When the second train needs the resource, in Unix seconds."""
    overlap: float


def find_conflicts(trains: Sequence[TimedRun], resources: Sequence[Resource]) -> list[Conflict]:
    """All conflicts, in order of time. A unit has none with its own next run."""
    if not trains:
        return []
    times = np.concatenate([train.times for train in trains])
    owner = np.repeat(np.arange(len(trains)), [len(train.times) for train in trains])
    numbers = {train.run: number for number, train in enumerate(trains)}
    after = np.array([numbers.get(train.next, -1) if train.next else -1 for train in trains])
    start = np.array([train.run.start for train in trains])[owner]
    times["begin"] += start
    times["end"] += start

    one, other = np.sort(_overlapping(times), axis=0)
    shared = times["direction"][one] * times["direction"][other] > 0
    a, b = owner[one], owner[other]
    kept = ~shared & (a != b) & (after[a] != b) & (after[b] != a)
    # A train's records are in the order of its route, so this sorts each pair's along the first's.
    order = np.lexsort((one[kept], b[kept], a[kept]))
    one, other = one[kept][order], other[kept][order]
    if not len(one):
        return []
    ours, theirs = times[one], times[other]
    begin = np.maximum(ours["begin"], theirs["begin"])
    overlap = np.minimum(ours["end"], theirs["end"]) - begin
    firsts = _stretches(owner[one] * len(trains) + owner[other], ours)
    stretch = np.searchsorted(firsts, np.arange(len(one)), "right")
    worst = np.lexsort((ours["resource"], -overlap.round(3), stretch))[firsts]

    def extents(side: Records) -> list[Stretch]:
        signals = np.minimum.reduceat(side["signal"], firsts).tolist()
        return list(map(Stretch, signals, np.maximum.reduceat(side["to_m"], firsts).tolist()))

    conflicts = []
    for index, here, there in zip(worst.tolist(), extents(ours), extents(theirs), strict=True):
        pair, stretches = (trains[owner[one[index]]], trains[owner[other[index]]]), (here, there)
        if theirs["begin"][index] < ours["begin"][index]:
            pair, stretches = pair[::-1], stretches[::-1]
        at = resources[ours["resource"][index]]
        conflicts.append(Conflict(pair, stretches, at, float(begin[index]), float(overlap[index])))
    return sorted(conflicts, key=lambda conflict: conflict.begin)


def _overlapping(times: Records) -> NDArray[np.intp]:
    """The sweep. Returns two rows, with the indices of each two records that overlap."""
    first, last = times["begin"].min(), times["end"].max()
    lane = times["resource"] * (last - first + 1) - first  # Each resource has an axis of its own.
    order = np.argsort(lane + times["begin"], kind="stable")
    begin, end = (lane + times["begin"])[order], (lane + times["end"])[order]
    own = np.arange(len(order))
    counts = (np.searchsorted(begin, end - _LEAST_OVERLAP_S) - own - 1).clip(0)
    earlier = np.repeat(own, counts)
    later = earlier + 1 + np.arange(len(earlier)) - np.repeat(np.cumsum(counts) - counts, counts)
    return order[np.array([earlier, later])]


def _stretches(pairs: NDArray[np.intp], times: Records) -> NDArray[np.intp]:
    """Where a new unbroken stretch begins, in records that are sorted by pair and position."""
    lane = np.cumsum(np.diff(pairs, prepend=-1) != 0) * (times["to_m"].max() + 1)
    reached = np.maximum.accumulate(lane + times["to_m"])
    return np.flatnonzero(lane + times["from_m"] > np.append(-1, reached[:-1]) + 1e-3)


def recurring(conflicts: Iterable[Conflict]) -> list[list[Conflict]]:
    """Group conflicts that are alike: the same services, at the same place, for the same time."""
    groups: dict[Hashable, list[Conflict]] = {}
    for each in conflicts:
        services = (train.run.service.id for train in each.trains)
        groups.setdefault((*services, each.at, round(each.overlap)), []).append(each)
    return list(groups.values())
