"""A solved model as kernels read it, and the table's state that is nearest to a real one."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from offline.junctions.model import Model
from offline.junctions.states import States
from offline.kernel import Floats, Records, light, records

FIRST_COME = "its trains go first come, first served"
"""Ends every warning about a junction that has no table."""


class Axis(NamedTuple):
    """An arrival track's axis of the table."""

    types: int
    capacity: int
    levels: int
    phases: int
    size: int


class ValueTable(NamedTuple):
    """A solved junction model, in the form that kernels read."""

    values: NDArray[np.float32]
    """[state, action]: the action values Q, in train-seconds. The lowest is the best action."""
    axes: Records
    marks: Floats
    """[occupancy, shared track, 1 + part]: the direction in use, then for each part the time T that
    the last train needs to its end.
    """
    crowding: float
    """What a second of service costs the trains that follow: weighted arrivals per second, divided
    by 1 - load.
    """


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


def first_come(model: Model) -> ValueTable:
    """The table of a junction that has none of its own: trains go in the order in which they come.

    Its queues hold no train, so it has one state, in which it names no track to serve.
    """
    values = np.array([[math.inf] * len(model.tracks) + [0.0]], np.float32)
    axes = (Axis(len(track.types), 0, model.levels, 1, 1) for track in model.tracks)
    return ValueTable(values, records(Axis, axes), np.zeros((1, 1, 2)), 0.0)


@light
def nearest_occupancy(marks: Floats, seen: Floats) -> int:
    """The index of the row of `marks` that is nearest to `seen`, with the same directions."""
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
