"""Simulates junctions as queues, decision by decision.

With `thesis`, time moves in whole jumps, a track gets at most one train in a jump, and a train's
clock starts at the end of that jump. Otherwise arrivals are fixed in advance, an idle junction
reacts at once, and all waiting counts.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from offline.junctions.lookup import ValueTable, nearest_occupancy
from offline.junctions.onward import advance_blocks, enter, last_exit, observe, opens_at
from offline.junctions.queue_state import LONGEST_QUEUE, QueueRule, QueueState
from offline.junctions.queues import queue_index
from offline.junctions.search import MAX_TRAINS, JunctionState, best_order
from offline.kernel import Floats, Record, Records, inner, kernel, light

FORESIGHT_S = 1200.0


class Trial(NamedTuple):
    choice: int
    ranks: NDArray[np.int64]
    """The rank of each train type, by the index of its name. The lower rank goes first."""
    thesis: bool
    drawn: Records
    """The arrivals that are fixed in advance."""
    seed: int


@kernel
def simulate(
    state: QueueState,
    trial: Trial,
    table: ValueTable,
    approaching: Records,
    delays: Floats,
    names: NDArray[np.int64],
) -> int:
    """Fills `delays` and `names` as trains leave. Returns their number, or -1 if a queue overflows.

    `table` and `approaching` describe the first junction and its train types, for looking ahead.
    """
    np.random.seed(trial.seed)
    seen, done = state.marks[0].copy(), 0
    foresight = FORESIGHT_S if trial.choice == QueueRule.LOOK_AHEAD.value else 0.0
    while done < len(delays):
        node = state.nodes[0]
        for other in state.nodes:
            node = other if other.now < node.now else node
        if node.now == math.inf:
            break
        for index in range(node.track, node.tracks_end):
            track = state.tracks[index]
            while (
                track.drawn < track.drawn_end
                and trial.drawn[track.drawn].arrives <= node.now + foresight
            ):
                train = trial.drawn[track.drawn]
                _join(state, train.kind, train.arrives, 0.0, train.routing_draw)
                track.drawn += 1
            if track.tail - track.head > LONGEST_QUEUE // 2:
                return -1
            if node.idle and not trial.thesis and _waits(state, index, node.now - 1e-3):
                track.level = max(track.level, min(1, track.levels - 1))
        if foresight:
            chosen = _look_ahead(state, node, table, approaching)
        elif trial.choice == QueueRule.TABLE.value:
            chosen = _by_table(state, node, trial.thesis, seen)
        else:
            chosen = _by_rule(state, node, trial)
        done = _jump(state, node, trial, chosen, delays, names, done)
    return done


@light
def _head(state: QueueState, track: int) -> Record:
    return state.rings[track, state.tracks[track].head % LONGEST_QUEUE]


@light
def _waits(state: QueueState, track: int, now: float) -> bool:
    return bool(
        state.tracks[track].head < state.tracks[track].tail and _head(state, track).arrives <= now
    )


@light
def _join(
    state: QueueState, kind: int, arrives: float, delay: float, routing_draw: float
) -> Record:
    index = state.kinds[kind].track
    track = state.tracks[index]
    train = state.rings[index, track.tail % LONGEST_QUEUE]
    train.kind, train.arrives, train.clock, train.delay, train.routing_draw = (
        kind,
        arrives,
        arrives,
        delay,
        routing_draw,
    )
    track.tail, track.last_arrival = track.tail + 1, arrives
    return train


@light
def _by_table(state: QueueState, node: Record, thesis: bool, seen: Floats) -> int:
    table_state = 0
    for index in range(node.track, node.tracks_end):
        track, code = state.tracks[index], 0
        for place in range(track.head, min(track.tail, track.head + track.capacity)):
            train = state.rings[index, place % LONGEST_QUEUE]
            if train.arrives <= node.now:
                code = code * track.types + train.kind - track.kind + 1
        since = max(node.now - track.last_arrival, 0.0)
        phase = min(int(since * track.rate * track.phases), track.phases - 1)
        table_state = table_state * track.size + queue_index(
            code, track.level, phase, track.levels, track.phases
        )
    observe(state, node, thesis, seen)
    marks = state.marks[node.mark : node.marks_end]
    return int(state.policy[node.table + table_state * len(marks) + nearest_occupancy(marks, seen)])


@light
def _by_rule(state: QueueState, node: Record, trial: Trial) -> int:
    """The tracks to serve, as bits: the rule's choice, and each next one that has no conflict."""
    chosen = 0
    while True:
        best, lowest = -1, (0, 0, 0.0)
        for index in range(node.track, node.tracks_end):
            head, free = _head(state, index), _waits(state, index, node.now)
            for other in range(node.track, node.tracks_end):
                if free and chosen >> (other - node.track) & 1:
                    free = not state.conflicts[head.kind, _head(state, other).kind]
            rank, switches = trial.ranks[state.kinds[head.kind].name], int(index != node.last)
            key = rank, switches * (trial.choice == QueueRule.RANK_THEN_FOLLOW.value), head.arrives
            if trial.choice in (QueueRule.FOLLOW.value, QueueRule.FOLLOW_THEN_RANK.value):
                key = switches, rank, head.arrives
            if free and (best < 0 or key < lowest):
                best, lowest = index, key
        if best < 0:
            return chosen
        chosen |= 1 << (best - node.track)


@inner
def _look_ahead(state: QueueState, node: Record, table: ValueTable, kinds: Records) -> int:
    approaching, count, stopped = np.empty(MAX_TRAINS, kinds.dtype), 0, 0
    taken, last = np.zeros(node.tracks_end, np.int64), np.zeros(node.tracks_end, np.int64)
    horizon = node.now + FORESIGHT_S
    while True:  # The earliest trains, merged from the queues.
        best, train = -1, _head(state, 0)
        for index in range(node.tracks_end):
            track = state.tracks[index]
            stopped |= (track.level > 0) << index
            other = state.rings[index, (track.head + taken[index]) % LONGEST_QUEUE]
            if track.head + taken[index] < track.tail and (
                best < 0 or other.arrives < train.arrives
            ):
                best, train = index, other
        if best < 0 or count == MAX_TRAINS:
            break
        approaching[count] = kinds[train.kind]
        approaching[count].ready, approaching[count].after = train.arrives, last[best]
        last[best], count = 1 << count, count + 1
        taken[best] += 1
    if count == 0:
        return 0
    shared, leaves = state.shared[0], last_exit(state, 0)
    start = JunctionState(
        node.now, leaves, shared.direction, leaves - shared.reopen, stopped, horizon, 0.0, False
    )
    first = approaching[best_order(table, approaching[:count], start)[0]]
    return 1 << first.track if first.ready <= node.now else 0


@light
def _jump(
    state: QueueState,
    node: Record,
    trial: Trial,
    chosen: int,
    delays: Floats,
    names: NDArray[np.int64],
    done: int,
) -> int:
    """Serve those of the chosen tracks whose way is open, or idle."""
    now, tau, served = node.now, 0.0, 0
    for index in range(node.track, node.tracks_end):
        if chosen >> (index - node.track) & 1:
            kind = _head(state, index).kind
            if opens_at(state, state.kinds[kind], trial.thesis) <= now:
                served |= 1 << (index - node.track)
                tau = max(
                    tau, state.kinds[kind].approach + state.losses[kind, state.tracks[index].level]
                )
    tau = tau or node.headway
    for shared in range(node.shared, node.shared_end if trial.thesis else node.shared):
        advance_blocks(state, shared, tau)
    for index in range(node.track, node.tracks_end):
        track = state.tracks[index]
        if served >> (index - node.track) & 1:
            train = _head(state, index)
            kind = state.kinds[train.kind]
            entered = now + kind.approach + state.losses[train.kind, track.level]
            leaves = enter(state, train.kind, entered, node.headway, trial.thesis)
            delay = leaves - min(train.clock, now) - kind.approach - kind.run * kind.leaves_at
            track.head, track.level, node.last = track.head + 1, 0, index
            if _pass_on(
                state, train, leaves, train.delay + delay, now, trial.thesis
            ) and done < len(delays):
                delays[done], names[done], done = train.delay + delay, kind.name, done + 1
        elif served or trial.thesis:
            track.level = min(track.level + 1, track.levels - 1) * _waits(state, index, now)
    if not served and not state.shared[node.shared].two_way:
        node.last = -1
    node.idle, node.now = not served, now + tau
    if trial.thesis:
        _arrive(state, node, now)
    elif not served:
        node.now = _next_event(state, node, trial, now)
    return done


@light
def _pass_on(
    state: QueueState, train: Record, leaves: float, delay: float, now: float, thesis: bool
) -> bool:
    """Hand a train on to its next junction, and return whether it has completed its way instead.

    A train that is routed off where others go on has not come all the way, and is not counted.
    """
    routing_draw = train.routing_draw
    for kind, share in enumerate(state.onward[train.kind]):
        if routing_draw < share:
            track = state.tracks[state.kinds[kind].track]
            arrives = max(leaves - state.kinds[kind].approach, now, track.last_arrival)
            _join(state, kind, arrives, delay, routing_draw / share)
            node = state.nodes[track.node]
            if node.idle and not thesis:
                node.now = min(node.now, arrives)
            return False
        routing_draw -= share
    return bool(routing_draw == train.routing_draw)


@light
def _arrive(state: QueueState, node: Record, began: float) -> None:
    """Draw the arrivals of the jump that has just ended, as the thesis does."""
    tau = node.now - began
    for index in range(node.track, node.tracks_end):
        track = state.tracks[index]
        for place in range(track.head, track.tail if track.rate == 0 else track.head):
            train = state.rings[index, place % LONGEST_QUEUE]
            train.clock = node.now if train.arrives > began else train.clock
        chance = track.rate * tau * track.phases
        track.phase += (
            np.random.random() < chance if track.phases == 1 else np.random.poisson(chance)
        )
        if track.phase >= track.phases:
            track.phase, kind, draw = track.phase - track.phases, track.kind, np.random.random()
            while draw > state.kinds[kind].weight and kind + 1 < track.kind + track.types:
                kind, draw = kind + 1, draw - state.kinds[kind].weight
            _join(
                state, kind, began + tau * np.random.random(), 0.0, np.random.random()
            ).clock = node.now


@light
def _next_event(state: QueueState, node: Record, trial: Trial, now: float) -> float:
    """When an idle junction next decides: at an arrival or a reopening, or after one headway if it
    is holding a train.
    """
    soonest = math.inf
    for index in range(node.track, node.tracks_end):
        track = state.tracks[index]
        if track.drawn < track.drawn_end:
            soonest = min(soonest, trial.drawn[track.drawn].arrives)
        for place in range(track.head, track.tail):
            arrives = state.rings[index, place % LONGEST_QUEUE].arrives
            soonest = min(soonest, arrives if arrives > now else now + node.headway)
        if _waits(state, index, now):
            opens = opens_at(state, state.kinds[_head(state, index).kind], False)
            soonest = min(soonest, opens if opens > now else math.inf)
    return soonest
