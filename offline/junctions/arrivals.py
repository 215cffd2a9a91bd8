"""How a queue fills during one jump."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from offline.junctions.model import ArrivalTrack
from offline.kernel import Floats
from offline.units import HOUR


class Arrivals(NamedTuple):
    moves: Floats
    """[queue before, queue after]: the probability."""
    rejected: Floats
    """[queue before, queue after]: the same, times the number of trains that found no room."""


def arrival_counts(mean: float, most: int) -> Floats:
    """The chances of 0 to `most` arrivals: Poisson, cut off by the headway, with the mean kept."""
    counts = np.arange(most + 1)
    chances = np.array([math.exp(-mean) * mean**n / math.factorial(n) for n in range(most + 1)])
    chances[most] += 1 - chances.sum()
    chances[1:] *= min(mean / (counts @ chances), 1 / chances[1:].sum())
    chances[0] = 1 - chances[1:].sum()
    return chances


def arrivals(
    track: ArrivalTrack, queues: dict[tuple[int, ...], int], tau: float, headway: float
) -> Arrivals:
    total = sum(track.trains_per_hour)
    mix = [rate / total for rate in track.trains_per_hour]
    most = min(math.ceil(tau / headway - 1e-9), 30)  # More never come in one jump of a stable load.
    chances = arrival_counts(total / HOUR * tau, most)
    moves, rejected = np.zeros((2, len(queues), len(queues)))
    for (queue, before), (count, chance) in itertools.product(queues.items(), enumerate(chances)):
        accepted = min(count, track.capacity - len(queue))
        for newcomers in itertools.product(range(len(mix)), repeat=accepted):
            probability = chance * math.prod(mix[kind] for kind in newcomers)
            moves[before, queues[queue + newcomers]] += probability
            rejected[before, queues[queue + newcomers]] += probability * (count - accepted)
    return Arrivals(moves, rejected)
