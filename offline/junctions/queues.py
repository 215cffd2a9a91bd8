"""One arrival track: its states, what a decision does to them, and how it fills during a jump."""

import itertools
import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from offline.junctions.model import ArrivalTrack
from offline.kernel import Floats, light
from offline.units import HOUR

_MOST_ARRIVALS = 30
"""More never come in one jump of a load that a junction can carry."""


class Queue(NamedTuple):
    trains: tuple[int, ...]
    """Indices of the track's types, head first."""
    level: int
    phase: int


@light
def queue_index(code: int, level: int, phase: int, levels: int, phases: int) -> int:
    """The index of a queue's state along its track's axis of the table.

    `code` is 0 for the empty queue. Each train, head first, makes it `code * types + type + 1`.
    """
    return (0 if code == 0 else 1 + (code - 1) * levels + level) * phases + phase


def arrival_counts(mean: float, most: int) -> Floats:
    """The chances of 0 to `most` arrivals: Poisson, cut off by the headway, with the mean kept."""
    counts, chances = np.arange(most + 1), _poisson(mean, most)
    chances[1:] *= min(mean / (counts @ chances), 1 / chances[1:].sum())
    chances[0] = 1 - chances[1:].sum()
    return chances


def _poisson(mean: float, most: int) -> Floats:
    chances = math.exp(-mean) * np.cumprod([1.0, *(mean / n for n in range(1, most + 1))])
    chances[most] += 1 - chances.sum()
    return chances


class Queues:
    """The states of one arrival track's queue, and the transitions between them."""

    def __init__(self, track: ArrivalTrack, levels: int, headway: float) -> None:
        self.track, self._levels, self._headway = track, levels, headway
        self.contents = sum(len(track.types) ** size for size in range(track.capacity + 1))
        self.count = (1 + (self.contents - 1) * levels) * track.phases

    @cached_property
    def states(self) -> list[Queue]:
        """All states, in the order of `queue_index`. An empty track has only the first level."""
        return [
            Queue(trains, level, phase)
            for size in range(self.track.capacity + 1)
            for trains in itertools.product(range(len(self.track.types)), repeat=size)
            for level in range(self._levels if trains else 1)
            for phase in range(self.track.phases)
        ]

    def after(self, queue: Queue, served: bool) -> Queue:
        if served:
            return Queue(queue.trains[1:], 0, queue.phase)
        return queue._replace(level=min(queue.level + 1, self._levels - 1) if queue.trains else 0)

    def filling(self, queues: list[Queue], tau: float) -> tuple[Floats, Floats]:
        """Two [queue, state] matrices for the arrivals during `tau`: the probability of the state,
        and that probability times the number of trains that find no room.
        """
        track, index = self.track, {queue: i for i, queue in enumerate(self.states)}
        mix = [rate / sum(track.trains_per_hour) for rate in track.trains_per_hour]
        moves, rejected = np.zeros((2, len(queues), len(index)))
        arrivals = [list(self._arrivals(phase, tau)) for phase in range(track.phases)]
        for row, queue in enumerate(queues):
            for count, phase, chance in arrivals[queue.phase]:
                accepted = min(count, track.capacity - len(queue.trains))
                for new in itertools.product(range(len(mix)), repeat=accepted):
                    column = index[Queue(queue.trains + new, queue.level, phase)]
                    probability = chance * math.prod(mix[kind] for kind in new)
                    moves[row, column] += probability
                    rejected[row, column] += probability * (count - accepted)
        return moves, rejected

    def _arrivals(self, phase: int, tau: float) -> Iterator[tuple[int, int, float]]:
        """Yield each outcome as the number of arrivals, the next phase, and its probability."""
        mean, phases = sum(self.track.trains_per_hour) / HOUR * tau, self.track.phases
        most = min(math.ceil(tau / self._headway - 1e-9), _MOST_ARRIVALS)
        if phases == 1:
            chances = arrival_counts(mean, most)
        else:
            chances = _poisson(mean * phases, (most + 3) * phases)
        for steps, chance in enumerate(chances.tolist()):
            yield *divmod(phase + steps, phases), chance
