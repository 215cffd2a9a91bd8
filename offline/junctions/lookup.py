"""A solved model as kernels read it, and the table's state that is nearest to a real one."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from offline.junctions.states import States
from offline.kernel import Floats, Records, light, records


class Axis(NamedTuple):
    """An arrival track's axis of the table."""

    types: int
    capacity: int
    levels: int
    phases: int
    size: int


class ValueTable(NamedTuple):
    values: NDArray[np.float32]
    """[state, action]"""
    axes: Records
    marks: Floats
    """[occupancy, shared track, 1 + part]: its direction, then T for each part."""
    crowding: float
    """Weighted arrivals per second, over 1 - load: what a second of work costs those who follow."""


def value_table(states: States, values: NDArray[np.float32]) -> ValueTable:
    model = states.model
    axes = (
        Axis(len(q.track.types), q.track.capacity, model.levels, q.track.phases, q.count)
        for q in states.queues
    )
    parts = max(len(track.parts) for track in model.shared)
    marks = np.zeros((len(states.occupancies), len(model.shared), 1 + parts))
    for row, occupancy in zip(marks, states.occupancies, strict=True):
        for mark, (direction, times, _) in zip(row, occupancy, strict=True):
            mark[: 1 + len(times)] = direction, *times
    weighted = sum(r * kind.priorities[0] for r, kind in zip(model.rates, model.types, strict=True))
    return ValueTable(values, records(Axis, axes), marks, weighted / max(1 - model.load, 0.02))


@light
def nearest_occupancy(marks: Floats, seen: Floats) -> int:
    """`seen` is one row of `marks`, as it really is. The direction must agree."""
    best, nearest = 0, math.inf
    for index in range(len(marks)):
        distance = 0.0
        for track in range(marks.shape[1]):
            distance += 1e6 * (marks[index, track, 0] != seen[track, 0])
            for part in range(1, marks.shape[2]):
                distance += abs(marks[index, track, part] - seen[track, part])
        if distance < nearest:
            best, nearest = index, distance
    return best
