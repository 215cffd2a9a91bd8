"""Orders the trains that are known to be coming: a bounded search that ends on the table's values.

An order costs the weighted time until each of its trains leaves the shared track. Once the junction
is taken beyond the horizon, trains that nobody knows of yet start to matter, and the table prices
the queue that is left. The search goes depth first, tries the table's choice first, and stops after
a fixed number of steps. Any train may be next, so the junction can be held for one.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from offline.junctions.lookup import ValueTable, nearest_occupancy
from offline.junctions.queues import queue_index
from offline.junctions.shared import FREE
from offline.kernel import Floats, Record, Records, inner, kernel, light

MAX_TRAINS = 16
_STEPS = 1200
_SLACK_WEIGHT = 0.25
"""The cost of a second that a train can lose and still be on time. It pays in energy and risk."""


class ApproachingTrain(NamedTuple):
    """One train at one junction. The trains of a track come in the order of their queue."""

    track: int
    kind: int
    """The index of its type among those of the track."""
    direction: int
    ready: float
    """When it would need the junction if nothing were in its way."""
    approach: float
    loss: float
    run: float
    headway: float
    reopen: float
    """How long before it leaves the shared track an opposing train can start."""
    priority: float
    slack: float = 0.0
    """How long it can wait and still be on time."""
    after: int = 0
    """The trains that must go before this one, as bits of their indices."""
    rank: int = -1
    """Its place in the order so far; -1 for a newcomer."""


class JunctionState(NamedTuple):
    """The junction as the search finds it, and the terms of the search."""

    free_at: float
    last_exit: float
    """When the last train leaves the shared track."""
    direction: int
    reopens_at: float
    """From when a train can start against that direction."""
    stopped: int
    """The tracks whose trains stand, as bits."""
    horizon: float
    """Trains that are not known yet may arrive from this time on."""
    change_cost: float
    """The cost of each train that is put before one that it was to follow."""
    advised: bool
    """Whether trains are advised.

    An advised train's acceleration loss grows with its wait. Any other train has the whole loss if
    it has to stand, and else none.
    """


NODE = np.dtype(
    [
        *((name, "i8") for name in ("served", "tried", "direction", "stopped")),
        *((name, "f8") for name in ("free_at", "last_exit", "reopens_at", "cost")),
    ]
)


@kernel
def best_order(table: ValueTable, trains: Records, start: JunctionState) -> NDArray[np.int64]:
    """The cheapest order found, as indices of `trains`.

    Trains that can only wait for each other are left out.
    """
    if table.axes[0].capacity == 0:
        return _as_they_come(trains, start.change_cost)
    nodes, order, seen = (
        _root(trains, start),
        np.zeros(len(trains), np.int64),
        table.marks[0].copy(),
    )
    best, lowest, depth, steps = order[:0].copy(), math.inf, 0, 0
    while depth >= 0 and (steps < _STEPS or lowest == math.inf):
        node = nodes[depth]
        train = _preferred_next(table, trains, node, seen)
        if node.tried == 0 and (train < 0 or (depth > 0 and node.free_at >= start.horizon)):
            cost, end = node.cost + _terminal_cost(table, trains, node, start, seen), depth
            if cost < lowest:
                while train >= 0:
                    order[end] = train
                    _extend(nodes[end + 1], nodes[end], trains, train, start)
                    end += 1
                    train = _preferred_next(table, trains, nodes[end], seen)
                best, lowest = order[:end].copy(), cost
        elif train >= 0:
            node.tried |= 1 << train
            order[depth], steps = train, steps + 1
            _extend(nodes[depth + 1], node, trains, train, start)
            depth += _least_cost(table, trains, nodes[depth + 1]) < lowest
            continue
        depth -= 1
    return best


@kernel
def order_cost(
    table: ValueTable, trains: Records, start: JunctionState, order: NDArray[np.int64]
) -> float:
    """The cost of an order, as `best_order` counts it. Infinite if the order cannot be kept."""
    nodes, cost, seen = _root(trains, start), math.nan, table.marks[0].copy()
    for depth, train in enumerate(order):
        if trains[train].after & ~nodes[depth].served:
            return math.inf
        node = nodes[depth + 1]
        _extend(node, nodes[depth], trains, train, start)
        if math.isnan(cost) and (node.free_at >= start.horizon or depth + 1 == len(order)):
            cost = node.cost + _terminal_cost(table, trains, node, start, seen)
    return cost


@inner
def _as_they_come(trains: Records, change_cost: float) -> NDArray[np.int64]:
    """The order under the table `first_come`.

    To be put before a train that it was to follow, a train must be ready `change_cost` sooner.
    """
    order, served = np.zeros(len(trains), np.int64), 0
    for place in range(len(trains)):
        best, soonest = -1, math.inf
        for index in range(len(trains)):
            train, overtakes = trains[index], False
            for other in range(len(trains)):
                overtakes |= not served >> other & 1 and 0 <= trains[other].rank < train.rank
            comes = train.ready + overtakes * change_cost
            if not served >> index & 1 and not train.after & ~served and comes < soonest:
                best, soonest = index, comes
        if best < 0:
            return order[:place]
        order[place], served = best, served | 1 << best
    return order


@inner
def _root(trains: Records, start: JunctionState) -> Records:
    nodes = np.zeros(len(trains) + 1, NODE)
    root = nodes[0]
    root.free_at, root.last_exit, root.stopped = start.free_at, start.last_exit, start.stopped
    root.direction, root.reopens_at = start.direction, start.reopens_at
    return nodes


@light
def starts_at(node: Record, train: Record) -> float:
    opposes = node.direction != FREE and node.direction != train.direction
    return float(max(node.free_at, train.ready, node.reopens_at if opposes else -math.inf))


@light
def serve(node: Record, before: Record, train: Record, waiting: int, advised: bool) -> None:
    """Set `node` to the state after serving `train` from `before`.

    `waiting` has a bit for each track on which a train is ready when that service starts.
    """
    start = starts_at(before, train)
    stands = start > train.ready and (start > before.free_at or before.stopped >> train.track & 1)
    share = min((start - train.ready) / train.approach, 1.0) if advised else 1.0 if stands else 0.0
    node.free_at = start + train.approach + share * train.loss
    node.last_exit = max(node.free_at + train.run, before.last_exit + train.headway)
    node.direction, node.reopens_at = train.direction, node.last_exit - train.reopen
    node.stopped = waiting & ~(1 << train.track)
    node.cost = before.cost + _cost(train, node.last_exit)


@light
def _cost(train: Record, exit_at: float) -> float:
    forgiven = min(max(exit_at - train.ready - train.approach - train.run, 0.0), train.slack)
    return float(train.priority * (exit_at - train.ready - (1 - _SLACK_WEIGHT) * forgiven))


@light
def _extend(
    node: Record, before: Record, trains: Records, index: int, start: JunctionState
) -> None:
    train, served = trains[index], before.served | 1 << index
    begins, waiting, overtaken = starts_at(before, train), 0, 0
    for other in range(len(trains)):
        if not served >> other & 1:
            waiting |= (trains[other].ready <= begins) << trains[other].track
            overtaken += 0 <= trains[other].rank < train.rank
    serve(node, before, train, waiting, start.advised)
    node.served, node.tried = served, 0
    node.cost += overtaken * start.change_cost


@light
def _preferred_next(table: ValueTable, trains: Records, node: Record, seen: Floats) -> int:
    """The untried train to try next: the table's choice, or else the first that can start."""
    state, best, lowest = -1, -1, math.inf
    for index in range(len(trains)):
        train = trains[index]
        if not (node.served | node.tried) >> index & 1 and not train.after & ~node.served:
            value = 1e9 + starts_at(node, train) - node.free_at
            if value == 1e9:
                state = _state(table, trains, node, node.free_at, seen) if state < 0 else state
                value = min(value, table.values[state, train.track])
            if best < 0 or value < lowest:
                best, lowest = index, value
    return best


@light
def _least_cost(table: ValueTable, trains: Records, node: Record) -> float:
    cost = node.cost + _value(table, 0)
    for index in range(len(trains)):
        train = trains[index]
        if not node.served >> index & 1:
            cost += _cost(train, starts_at(node, train) + train.approach + train.run)
    return float(cost)


@light
def _terminal_cost(
    table: ValueTable, trains: Records, node: Record, start: JunctionState, seen: Floats
) -> float:
    """The cost beyond a node: of the known trains that still wait, and of all unknown ones."""
    now = max(node.free_at, start.horizon)
    cost, work = _value(table, _state(table, trains, node, now, seen)), 0.0
    for index in range(len(trains)):
        train = trains[index]
        if not node.served >> index & 1:
            ahead = 0
            for other in range(index):
                ahead += trains[other].track == train.track and not node.served >> other & 1
            cost += train.priority * (now - train.ready)
            if ahead >= table.axes[train.track].capacity:  # Beyond the table's queue.
                cost += train.priority * (work + train.approach + train.run)
                cost += table.crowding * train.approach * (work + train.approach / 2)
            work += train.approach
    overrun = now - start.horizon
    return float(cost + table.crowding * overrun * (work + overrun / 2))


@light
def _value(table: ValueTable, state: int) -> float:
    lowest = math.inf
    for value in table.values[state]:
        lowest = min(lowest, value)
    return lowest


@light
def _state(table: ValueTable, trains: Records, node: Record, now: float, seen: Floats) -> int:
    """The table's state that is nearest to a node at the time `now`. `seen` is scratch space."""
    state = 0
    for track, axis in enumerate(table.axes):
        code = size = 0
        for index in range(len(trains)):
            train = trains[index]
            waits = train.track == track and not node.served >> index & 1 and train.ready <= now
            if waits and size < axis.capacity:
                code, size = code * axis.types + train.kind + 1, size + 1
        level = (node.stopped >> track & 1) * (axis.levels - 1)
        state = state * axis.size + queue_index(
            code, level, axis.phases // 2, axis.levels, axis.phases
        )
    seen[0, 0] = node.direction if node.reopens_at > now else FREE
    for part in range(1, seen.shape[1]):
        seen[0, part] = max(node.last_exit - now, 0.0) * part / (seen.shape[1] - 1)
    return state * len(table.marks) + nearest_occupancy(table.marks, seen)
