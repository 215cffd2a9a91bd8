"""Orders the trains that are known to be coming: a bounded search that ends on the table's values.

An order costs the weighted time until each of its trains leaves the shared track. Once the junction
is taken beyond the horizon, trains that nobody knows of yet start to matter, and the table prices
the queue that is left. The search goes depth first, tries the table's choice first, and stops after
a fixed number of steps. With no foresight it is the table's own policy.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from offline.junctions.states import States
from offline.kernel import Floats, Records, inner, kernel

MAX_TRAINS = 16
_STEPS = 1500


class Job(NamedTuple):
    """One train at one junction. The trains of a track come in the order of their queue."""

    track: int
    kind: int
    """The index of its type among those of the track."""
    ready: float
    """When it would need the junction if nothing were in its way."""
    approach: float
    loss: float
    run: float
    headway: float
    priority: float
    after: int
    """The jobs that must go first, as bits."""
    rank: int
    """Its place in the order so far; -1 for a newcomer."""


class Outlook(NamedTuple):
    """A solved model, as the search reads it."""

    values: NDArray[np.float32]
    """[state, action]"""
    tracks: NDArray[np.int64]
    """[track, 2]: its number of types and its capacity."""
    times: Floats
    crowding: float
    """Weighted arrivals per second, over 1 - load: what a second of work costs those who follow."""


def outlook(states: States, values: NDArray[np.float32]) -> Outlook:
    model = states.model
    tracks = np.array([(len(track.types), track.capacity) for track in model.tracks])
    weighted = sum(
        rate * kind.priority for rate, kind in zip(model.rates, model.types, strict=True)
    )
    return Outlook(
        values, tracks, np.array(states.times, float), weighted / max(1 - model.load, 0.02)
    )


class Situation(NamedTuple):
    free_at: float
    last_exit: float
    """When the last train leaves the shared track."""
    horizon: float
    change_cost: float
    """For each train that is put before one that it was to follow."""


_NODE = np.dtype(
    [
        ("served", "i8"),  # as bits
        ("tried", "i8"),
        ("free_at", "f8"),
        ("last_exit", "f8"),
        ("cost", "f8"),
    ]
)


@kernel
def best_order(table: Outlook, jobs: Records, start: Situation) -> NDArray[np.int64]:
    """Indices of the jobs. Fewer than all if some can only wait for each other."""
    nodes, path = _root(jobs, start), np.zeros(len(jobs), np.int64)
    best, lowest, depth, steps = path[:0].copy(), math.inf, 0, 0
    while depth >= 0 and (steps < _STEPS or lowest == math.inf):
        node = nodes[depth]
        job = _favourite(table, jobs, node)
        if node.tried == 0 and (job < 0 or (depth > 0 and node.free_at >= start.horizon)):
            cost, end = node.cost + _rest(table, jobs, node, start), depth
            if cost < lowest:
                while job >= 0:
                    path[end] = job
                    _serve(nodes[end + 1], nodes[end], jobs, job, start)
                    end += 1
                    job = _favourite(table, jobs, nodes[end])
                best, lowest = path[:end].copy(), cost
        elif job >= 0:
            node.tried |= 1 << job
            path[depth], steps = job, steps + 1
            _serve(nodes[depth + 1], node, jobs, job, start)
            depth += _least_cost(table, jobs, nodes[depth + 1]) < lowest
            continue
        depth -= 1
    return best


@kernel
def order_cost(table: Outlook, jobs: Records, start: Situation, order: NDArray[np.int64]) -> float:
    """On the scale that `best_order` compares by. Infinite for an order that cannot be kept."""
    nodes, cost = _root(jobs, start), math.nan
    for depth, job in enumerate(order):
        if jobs[job].after & ~nodes[depth].served:
            return math.inf
        node = nodes[depth + 1]
        _serve(node, nodes[depth], jobs, job, start)
        if math.isnan(cost) and (node.free_at >= start.horizon or depth + 1 == len(order)):
            cost = node.cost + _rest(table, jobs, node, start)
    return cost


@inner
def _root(jobs: Records, start: Situation) -> Records:
    nodes = np.empty(len(jobs) + 1, _NODE)
    root = nodes[0]
    root.served = root.tried = 0
    root.free_at, root.last_exit, root.cost = start.free_at, start.last_exit, 0.0
    return nodes


@inner
def _serve(node: Records, before: Records, jobs: Records, index: int, start: Situation) -> None:
    job = jobs[index]
    wait = max(before.free_at - job.ready, 0.0)
    # A train that is told early loses the less, the shorter its wait.
    node.free_at = job.ready + wait + job.approach + job.loss * min(wait / job.approach, 1.0)
    node.last_exit = max(node.free_at + job.run, before.last_exit + job.headway)
    node.cost = before.cost + job.priority * (node.last_exit - job.ready)
    node.served, node.tried = before.served | 1 << index, 0
    for other in range(len(jobs)):
        if not node.served >> other & 1 and 0 <= jobs[other].rank < job.rank:
            node.cost += start.change_cost


@inner
def _favourite(table: Outlook, jobs: Records, node: Records) -> int:
    """Of the untried jobs that can go next, the table's choice, or else the first to come."""
    state, best, lowest = _state(table, jobs, node, node.free_at), -1, math.inf
    for index in range(len(jobs)):
        job = jobs[index]
        if not (node.served | node.tried) >> index & 1 and not job.after & ~node.served:
            value = 1e9 + job.ready - node.free_at
            if job.ready <= node.free_at:
                value = min(value, table.values[state, job.track])
            if best < 0 or value < lowest:
                best, lowest = index, value
    return best


@inner
def _least_cost(table: Outlook, jobs: Records, node: Records) -> float:
    cost = node.cost + _value(table, 0)
    for index in range(len(jobs)):
        job = jobs[index]
        if not node.served >> index & 1:
            cost += job.priority * (max(node.free_at - job.ready, 0.0) + job.approach + job.run)
    return float(cost)


@inner
def _rest(table: Outlook, jobs: Records, node: Records, start: Situation) -> float:
    """What is still to pay: for the known trains that wait, and for all that are not known."""
    now = max(node.free_at, start.horizon)
    cost, work = _value(table, _state(table, jobs, node, now)), 0.0
    queued = np.zeros(len(table.tracks), np.int64)
    for index in range(len(jobs)):
        job = jobs[index]
        if not node.served >> index & 1:
            cost += job.priority * (now - job.ready)
            queued[job.track] += 1
            if queued[job.track] > table.tracks[job.track, 1]:  # Beyond the table's queue.
                cost += job.priority * (work + job.approach + job.run)
                cost += table.crowding * job.approach * (work + job.approach / 2)
            work += job.approach
    overrun = now - start.horizon
    return float(cost + table.crowding * overrun * (work + overrun / 2))


@inner
def _value(table: Outlook, state: int) -> float:
    lowest = math.inf
    for value in table.values[state]:
        lowest = min(lowest, value)
    return lowest


@inner
def _state(table: Outlook, jobs: Records, node: Records, now: float) -> int:
    """The table's state that is nearest to a node at the time `now`."""
    state = flags = 0
    for track in range(len(table.tracks)):
        types, capacity, size = table.tracks[track, 0], table.tracks[track, 1], 0
        place, places = 0, 1
        for _ in range(capacity):
            places = places * types + 1
        for index in range(len(jobs)):
            job = jobs[index]
            waits = job.track == track and not node.served >> index & 1 and job.ready <= now
            if waits and size < capacity:
                if size == 0 and now - job.ready > job.approach / 2:
                    flags |= 1 << track
                place, size = place * types + job.kind + 1, size + 1
        state = state * places + place
    level, times, time = 0, table.times, node.last_exit - now
    while level + 1 < len(times) and times[level] + times[level + 1] < 2 * time:
        level += 1
    return int(((state << len(table.tracks)) + flags) * len(times) + level)
