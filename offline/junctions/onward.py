"""The queueing simulator's shared tracks: with exact times, or in blocks as the thesis has them."""

import math

import numpy as np

from offline.junctions.queue_state import QueueState
from offline.junctions.shared import FREE
from offline.kernel import Floats, Record, light


@light
def opens_at(state: QueueState, kind: Record, thesis: bool) -> float:
    """From when the shared track is open to a train of this kind."""
    shared = state.shared[kind.shared]
    if shared.direction == FREE or shared.direction == state.tracks[kind.track].direction:
        return -math.inf
    return math.inf if thesis else last_exit(state, kind.shared) - shared.reopen


@light
def last_exit(state: QueueState, shared: int) -> float:
    latest = -math.inf
    for time in state.exits[shared]:
        latest = max(latest, time)
    return latest


@light
def enter(state: QueueState, index: int, time: float, headway: float, thesis: bool) -> float:
    """Put a train of a kind on its shared track. Returns when it will leave."""
    kind = state.kinds[index]
    shared, exits = state.shared[kind.shared], state.exits[kind.shared]
    shared.direction = state.tracks[kind.track].direction if shared.two_way else FREE
    if thesis:
        state.blocks[kind.shared, shared.trains, 0] = 0
        state.blocks[kind.shared, shared.trains, 1] = index
        shared.trains += 1
        return time + _remaining(state, kind.shared, headway)
    start = 0.0
    for part, end in enumerate(state.parts[kind.shared]):
        if start < min(kind.leaves_at, end):
            whole = max(time + kind.run * (end - start), exits[part] + headway)
            time += min((kind.leaves_at - start) / (end - start), 1.0) * (whole - time)
            exits[part], start = max(exits[part], time), end
    return time


@light
def advance_blocks(state: QueueState, index: int, tau: float) -> None:
    shared, trains = state.shared[index], state.blocks[index]
    draw, kept = 0.0 if shared.two_way else np.random.random(), 0
    for train in range(shared.trains):
        kind = state.kinds[trains[train, 1]]
        steps = tau * shared.blocks / kind.run + 1e-9
        block = trains[train, 0] + int(steps) + (draw < steps % 1 - 2e-9)
        block = min(block, trains[kept - 1, 0] - 1) if kept else block
        if block < max(round(kind.leaves_at * shared.blocks), 1):
            trains[kept, 0], trains[kept, 1], kept = block, trains[train, 1], kept + 1
    shared.trains, shared.direction = kept, shared.direction if kept else FREE


@light
def _remaining(state: QueueState, index: int, gap: float) -> float:
    """The time that the last train still needs. With no gap, each follows at its own block time."""
    shared, time = state.shared[index], -math.inf
    for train in range(shared.trains):
        kind = state.kinds[state.blocks[index, train, 1]]
        pace = kind.run / shared.blocks
        left = max(round(kind.leaves_at * shared.blocks), 1) - state.blocks[index, train, 0]
        time = max(left * pace, time + (gap or pace))
    return max(time, 0.0)


@light
def observe(state: QueueState, node: Record, thesis: bool, seen: Floats) -> None:
    """Fill `seen` with a junction's shared tracks, in the terms of `ValueTable.marks`."""
    for row in range(len(seen)):
        index = node.shared + row
        for part in range(seen.shape[1]):
            seen[row, part] = 0.0
        if index < node.shared_end:
            shared = state.shared[index]
            in_use = thesis or last_exit(state, index) - shared.reopen > node.now
            seen[row, 0] = shared.direction if in_use else FREE
            for part, end in enumerate(state.parts[index]):
                left = state.exits[index, part] - node.now
                seen[row, 1 + part] = (
                    end * _remaining(state, index, 0.0) if thesis else max(left, 0.0)
                )
