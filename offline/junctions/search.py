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
"""What a second costs that a train can lose and still be on time: it pays in energy and in risk."""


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
    """The jobs that must go first, as bits."""
    rank: int = -1
    """Its place in the order so far; -1 for a newcomer."""


class JunctionState(NamedTuple):
    free_at: float
    last_exit: float
    """When the last train leaves the shared track."""
    direction: int
    reopens_at: float
    """From when a train can start against that direction."""
    stopped: int
    """The tracks whose trains stand, as bits."""
    horizon: float
    change_cost: float
    """For each train that is put before one that it was to follow."""
    advised: bool
    """A train that is told early loses the less, the shorter its wait. Others stand, or do not."""


NODE = np.dtype(
    [
        *((name, "i8") for name in ("served", "tried", "direction", "stopped")),
        *((name, "f8") for name in ("free_at", "last_exit", "reopens_at", "cost")),
    ]
)


@kernel
def best_order(table: ValueTable, jobs: Records, start: JunctionState) -> NDArray[np.int64]:
    """Indices of the jobs. Fewer than all if some can only wait for each other."""
    nodes, path, seen = _root(jobs, start), np.zeros(len(jobs), np.int64), table.marks[0].copy()
    best, lowest, depth, steps = path[:0].copy(), math.inf, 0, 0
    while depth >= 0 and (steps < _STEPS or lowest == math.inf):
        node = nodes[depth]
        job = _favourite(table, jobs, node, seen)
        if node.tried == 0 and (job < 0 or (depth > 0 and node.free_at >= start.horizon)):
            cost, end = node.cost + _rest(table, jobs, node, start, seen), depth
            if cost < lowest:
                while job >= 0:
                    path[end] = job
                    _extend(nodes[end + 1], nodes[end], jobs, job, start)
                    end += 1
                    job = _favourite(table, jobs, nodes[end], seen)
                best, lowest = path[:end].copy(), cost
        elif job >= 0:
            node.tried |= 1 << job
            path[depth], steps = job, steps + 1
            _extend(nodes[depth + 1], node, jobs, job, start)
            depth += _least_cost(table, jobs, nodes[depth + 1]) < lowest
            continue
        depth -= 1
    return best


@kernel
def order_cost(
    table: ValueTable, jobs: Records, start: JunctionState, order: NDArray[np.int64]
) -> float:
    """On the scale that `best_order` compares by. Infinite for an order that cannot be kept."""
    nodes, cost, seen = _root(jobs, start), math.nan, table.marks[0].copy()
    for depth, job in enumerate(order):
        if jobs[job].after & ~nodes[depth].served:
            return math.inf
        node = nodes[depth + 1]
        _extend(node, nodes[depth], jobs, job, start)
        if math.isnan(cost) and (node.free_at >= start.horizon or depth + 1 == len(order)):
            cost = node.cost + _rest(table, jobs, node, start, seen)
    return cost


@inner
def _root(jobs: Records, start: JunctionState) -> Records:
    nodes = np.zeros(len(jobs) + 1, NODE)
    root = nodes[0]
    root.free_at, root.last_exit, root.stopped = start.free_at, start.last_exit, start.stopped
    root.direction, root.reopens_at = start.direction, start.reopens_at
    return nodes


@light
def starts_at(node: Record, job: Record) -> float:
    opposes = node.direction != FREE and node.direction != job.direction
    return float(max(node.free_at, job.ready, node.reopens_at if opposes else -math.inf))


@light
def serve(node: Record, before: Record, job: Record, waiting: int, advised: bool) -> None:
    """Make `node` what follows from `before`. `waiting`: the tracks with a train at that start."""
    start = starts_at(before, job)
    stands = start > job.ready and (start > before.free_at or before.stopped >> job.track & 1)
    share = min((start - job.ready) / job.approach, 1.0) if advised else 1.0 if stands else 0.0
    node.free_at = start + job.approach + share * job.loss
    node.last_exit = max(node.free_at + job.run, before.last_exit + job.headway)
    node.direction, node.reopens_at = job.direction, node.last_exit - job.reopen
    node.stopped = waiting & ~(1 << job.track)
    node.cost = before.cost + _cost(job, node.last_exit)


@light
def _cost(job: Record, exit_at: float) -> float:
    forgiven = min(max(exit_at - job.ready - job.approach - job.run, 0.0), job.slack)
    return float(job.priority * (exit_at - job.ready - (1 - _SLACK_WEIGHT) * forgiven))


@light
def _extend(node: Record, before: Record, jobs: Records, index: int, start: JunctionState) -> None:
    job, served = jobs[index], before.served | 1 << index
    begins, waiting, overtaken = starts_at(before, job), 0, 0
    for other in range(len(jobs)):
        if not served >> other & 1:
            waiting |= (jobs[other].ready <= begins) << jobs[other].track
            overtaken += 0 <= jobs[other].rank < job.rank
    serve(node, before, job, waiting, start.advised)
    node.served, node.tried = served, 0
    node.cost += overtaken * start.change_cost


@light
def _favourite(table: ValueTable, jobs: Records, node: Record, seen: Floats) -> int:
    """Of the untried jobs that can go next: the table's choice, or else the first to start."""
    state, best, lowest = -1, -1, math.inf
    for index in range(len(jobs)):
        job = jobs[index]
        if not (node.served | node.tried) >> index & 1 and not job.after & ~node.served:
            value = 1e9 + starts_at(node, job) - node.free_at
            if value == 1e9:
                state = _state(table, jobs, node, node.free_at, seen) if state < 0 else state
                value = min(value, table.values[state, job.track])
            if best < 0 or value < lowest:
                best, lowest = index, value
    return best


@light
def _least_cost(table: ValueTable, jobs: Records, node: Record) -> float:
    cost = node.cost + _value(table, 0)
    for index in range(len(jobs)):
        job = jobs[index]
        if not node.served >> index & 1:
            cost += _cost(job, starts_at(node, job) + job.approach + job.run)
    return float(cost)


@light
def _rest(
    table: ValueTable, jobs: Records, node: Record, start: JunctionState, seen: Floats
) -> float:
    """What is still to pay: for the known trains that wait, and for all that are not known."""
    now = max(node.free_at, start.horizon)
    cost, work = _value(table, _state(table, jobs, node, now, seen)), 0.0
    for index in range(len(jobs)):
        job = jobs[index]
        if not node.served >> index & 1:
            ahead = 0
            for other in range(index):
                ahead += jobs[other].track == job.track and not node.served >> other & 1
            cost += job.priority * (now - job.ready)
            if ahead >= table.axes[job.track].capacity:  # Beyond the table's queue.
                cost += job.priority * (work + job.approach + job.run)
                cost += table.crowding * job.approach * (work + job.approach / 2)
            work += job.approach
    overrun = now - start.horizon
    return float(cost + table.crowding * overrun * (work + overrun / 2))


@light
def _value(table: ValueTable, state: int) -> float:
    lowest = math.inf
    for value in table.values[state]:
        lowest = min(lowest, value)
    return lowest


@light
def _state(table: ValueTable, jobs: Records, node: Record, now: float, seen: Floats) -> int:
    """The table's state that is nearest to a node at the time `now`. `seen` is scratch space."""
    state = 0
    for track, axis in enumerate(table.axes):
        code = size = 0
        for index in range(len(jobs)):
            job = jobs[index]
            waits = job.track == track and not node.served >> index & 1 and job.ready <= now
            if waits and size < axis.capacity:
                code, size = code * axis.types + job.kind + 1, size + 1
        level = (node.stopped >> track & 1) * (axis.levels - 1)
        state = state * axis.size + queue_index(
            code, level, axis.phases // 2, axis.levels, axis.phases
        )
    seen[0, 0] = node.direction if node.reopens_at > now else FREE
    for part in range(1, seen.shape[1]):
        seen[0, part] = max(node.last_exit - now, 0.0) * part / (seen.shape[1] - 1)
    return state * len(table.marks) + nearest_occupancy(table.marks, seen)
