"""The least delay that any order gives, with every arrival known from the start.

A dynamic programme over the number of trains served from each track. Of two ways to the same
point, one that is no sooner and no cheaper is dropped; so is one that trails the best by a margin.
"""

import numpy as np
from numpy.typing import NDArray

from offline.junctions.search import NODE, serve, starts_at
from offline.junctions.shared import FREE
from offline.kernel import Record, Records, kernel, light

_MARGIN_S = 3000.0
_MOST_WAYS = 400


@kernel
def least_cost(trains: Records, ends: NDArray[np.int64]) -> float:
    """The least weighted delay of these trains in any order.

    `trains` are grouped by track, in the order of their arrival. `ends` has the index at which each
    track's group ends.
    """
    tracks, room = len(ends), _MOST_WAYS * len(ends)
    nodes, heads, count = np.zeros(_MOST_WAYS, NODE), np.zeros((_MOST_WAYS, tracks), np.int64), 1
    nodes[0].direction, nodes[0].last_exit = FREE, -np.inf
    for track in range(1, tracks):
        heads[0, track] = ends[track - 1]
    grown, after, bounds = np.zeros(room, NODE), np.zeros((room, tracks), np.int64), np.zeros(room)
    for _ in range(len(trains)):
        size = 0
        for way in range(count):
            for track in range(tracks):
                if heads[way, track] < ends[track]:
                    train, waiting = trains[heads[way, track]], 0
                    for other in range(tracks):
                        head = after[size, other] = heads[way, other] + (other == track)
                        if head < ends[other] and trains[head].ready <= starts_at(
                            nodes[way], train
                        ):
                            waiting |= 1 << other
                    serve(grown[size], nodes[way], train, waiting, False)
                    grown[size].cost -= train.priority * (train.approach + train.run)
                    bounds[size] = _bound(grown[size], trains, after[size], ends)
                    size += 1
        count, ranking = 0, np.argsort(bounds[:size])
        for index in ranking:
            if count == _MOST_WAYS or bounds[index] > bounds[ranking[0]] + _MARGIN_S:
                break
            beaten = False
            for kept in range(count):
                beaten = beaten or _dominates(nodes[kept], grown[index], heads[kept], after[index])
            if not beaten:
                nodes[count] = grown[index]
                for track in range(tracks):
                    heads[count, track] = after[index, track]
                count += 1
    return float(nodes[0].cost)


@light
def _bound(
    node: Record, trains: Records, heads: NDArray[np.int64], ends: NDArray[np.int64]
) -> float:
    """A lower bound on the cost: the delay so far, plus that of the trains that are waiting."""
    cost = node.cost
    for track in range(len(ends)):
        for train in trains[heads[track] : ends[track]]:
            if starts_at(node, train) == train.ready:
                break
            cost += train.priority * (starts_at(node, train) - train.ready)
    return float(cost)


@light
def _dominates(
    one: Record, other: Record, heads: NDArray[np.int64], others: NDArray[np.int64]
) -> bool:
    """Whether `one` has served the same trains as `other`, no later and at no higher cost."""
    for track in range(len(heads)):
        if heads[track] != others[track]:
            return False
    alike = one.stopped == other.stopped and one.direction == other.direction
    sooner = one.free_at <= other.free_at and one.last_exit <= other.last_exit
    return bool(alike and sooner and one.cost <= other.cost)
