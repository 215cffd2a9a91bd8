"""A conflict is two trains whose blocking times of one resource overlap.

One sweep finds them all: with the blocking times sorted by resource and begin, each overlaps just
those after it that begin before it ends. Two trains mostly overlap in several resources in a row.
That is one conflict, which is named after the resource with the longest overlap.
"""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from offline.bundle.resources import Resource
from offline.checking.timed_runs import TimedRun
from offline.kernel import Floats, Records

_Indices: TypeAlias = NDArray[np.intp]
_LEAST_OVERLAP_S = 0.5
"""Blocking times are no more exact than this."""


class Stretch(NamedTuple):
    """The part of a train's route that a conflict is about, from the signal before it."""

    signal: float
    end: float


@dataclass(eq=False, slots=True)
class Conflict:
    trains: tuple[TimedRun, ...]
    """The one that needs the resource first, and the other."""
    stretches: tuple[Stretch, ...]
    at: Resource
    begin: float
    """When the second train needs the resource, in Unix seconds."""
    overlap: float


def find_conflicts(trains: Sequence[TimedRun], resources: Sequence[Resource]) -> list[Conflict]:
    """All conflicts, in order of time. A unit has none with its own next run."""
    if not trains:
        return []
    # The runs of a service share one table of times. A claim is a train with a row of its table.
    tables = {id(train.times): train.times for train in trains}
    table = np.concatenate(list(tables.values()))
    offsets = dict(zip(tables, accumulate(map(len, tables.values()), initial=0), strict=False))
    owner, row = _ranges(*np.array([(offsets[id(t.times)], len(t.times)) for t in trains]).T)
    start = np.array([train.run.start for train in trains])
    numbers = {t.run: n for n, t in enumerate(trains) if t.run.service.takes_over}
    after = np.array([numbers.get(train.next, -1) if train.next else -1 for train in trains])

    def claims(indices: _Indices) -> Records:
        times = table[row[indices]]
        times["begin"] += start[owner[indices]]
        times["end"] += start[owner[indices]]
        return times

    one, other = np.sort(_overlapping(table, row, start[owner]), axis=0)
    shared = table["direction"][row[one]] * table["direction"][row[other]] > 0
    a, b = owner[one], owner[other]
    kept = ~shared & (a != b) & (after[a] != b) & (after[b] != a)
    # A train's records are in the order of its route, so this sorts each pair's along the first's.
    order = np.lexsort((one[kept], b[kept], a[kept]))
    one, other = one[kept][order], other[kept][order]
    if not len(one):
        return []
    ours, theirs = claims(one), claims(other)
    begin = np.maximum(ours["begin"], theirs["begin"])
    overlap = np.minimum(ours["end"], theirs["end"]) - begin
    firsts = _stretches(owner[one] * len(trains) + owner[other], ours)
    stretch = np.searchsorted(firsts, np.arange(len(one)), "right")
    worst = np.lexsort((ours["resource"], -overlap.round(3), stretch))[firsts]

    def extents(side: Records) -> list[Stretch]:
        signals = np.minimum.reduceat(side["signal"], firsts).tolist()
        return list(map(Stretch, signals, np.maximum.reduceat(side["to_m"], firsts).tolist()))

    conflicts = [
        Conflict((trains[a], trains[b])[::way], (here, there)[::way], resources[at], *when)
        for a, b, way, here, there, at, *when in zip(
            owner[one[worst]].tolist(),
            owner[other[worst]].tolist(),
            np.where(theirs["begin"] < ours["begin"], -1, 1)[worst].tolist(),
            extents(ours),
            extents(theirs),
            ours["resource"][worst].tolist(),
            begin[worst].tolist(),
            overlap[worst].tolist(),
            strict=True,
        )
    ]
    return sorted(conflicts, key=lambda conflict: conflict.begin)


def _overlapping(table: Records, row: _Indices, start: Floats) -> _Indices:
    """The sweep. Returns two rows, with the indices of each two claims that overlap."""
    span = np.ptp(start) + table["end"].max() - table["begin"].min() + 1
    lane = table["resource"] * span - start.min()  # Each resource gets a time axis of its own.
    begin = (lane + table["begin"])[row] + start
    order = np.argsort(begin)
    begin = begin[order]
    end = begin + (table["end"] - table["begin"] - _LEAST_OVERLAP_S)[row[order]]
    first = np.flatnonzero(begin[1:] < end[:-1])
    earlier, later = _ranges(first + 1, np.searchsorted(begin, end[first]) - first - 1)
    return order[np.array([first[earlier], later])]


def _ranges(firsts: _Indices, counts: _Indices) -> tuple[_Indices, ...]:
    """Spell out some ranges. Returns, for each of their members, its range and its value."""
    values = np.repeat(firsts + counts - np.cumsum(counts), counts)
    values += np.arange(len(values))
    return np.repeat(np.arange(len(counts)), counts), values


def _stretches(pairs: _Indices, times: Records) -> _Indices:
    """Where a new unbroken stretch begins, in records that are sorted by pair and position."""
    lane = np.cumsum(np.diff(pairs, prepend=-1) != 0) * (times["to_m"].max() + 1)
    reached = np.maximum.accumulate(lane + times["to_m"])
    return np.flatnonzero(lane + times["from_m"] > np.append(-1, reached[:-1]) + 1e-3)


def recurring(conflicts: Iterable[Conflict]) -> list[list[Conflict]]:
    """Group conflicts that are alike: the same services, at the same place, for the same time."""
    groups: dict[Hashable, list[Conflict]] = {}
    for each in conflicts:
        first, second = each.trains
        services = first.run.service.id, second.run.service.id
        groups.setdefault((services, each.at, round(each.overlap)), []).append(each)
    return list(groups.values())
