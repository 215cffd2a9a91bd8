"""Simulates junctions as queues, decision by decision.

With `thesis`, time moves in whole jumps, a track gets at most one train in a jump, and a train's
clock starts at the end of that jump. Otherwise arrivals are fixed in advance, an idle junction
reacts at once, and all waiting counts.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from offline.junctions.floor import LONGEST_QUEUE, Choice, QueueState
from offline.junctions.lookup import ValueTable, nearest_occupancy
from offline.junctions.onward import advance_blocks, enter, last_exit, observe, opens_at
from offline.junctions.queues import queue_index
from offline.junctions.search import MAX_TRAINS, JunctionState, best_order
from offline.kernel import Floats, Record, Records, inner, kernel, light

FORESIGHT_S = 1200.0


class Trial(NamedTuple):
    choice: int
    ranks: NDArray[np.int64]
    """By the type's name: the lower goes first."""
    thesis: bool
    drawn: Records
    """The arrivals that are fixed in advance."""
    seed: int


@kernel
def simulate(
    floor: QueueState,
    trial: Trial,
    table: ValueTable,
    jobs: Records,
    delays: Floats,
    names: NDArray[np.int64],
) -> int:
    """Fills `delays` and `names` as trains leave. Returns their number, or -1 if a queue overflows.

    `table` and `jobs`, one for each kind, are those of the first junction, for looking ahead.
    """
    np.random.seed(trial.seed)
    seen, done = floor.marks[0].copy(), 0
    foresight = FORESIGHT_S if trial.choice == Choice.LOOK_AHEAD.value else 0.0
    while done < len(delays):
        node = floor.nodes[0]
        for other in floor.nodes:
            node = other if other.now < node.now else node
        if node.now == math.inf:
            break
        for index in range(node.track, node.tracks_end):
            track = floor.tracks[index]
            while (
                track.drawn < track.drawn_end
                and trial.drawn[track.drawn].arrives <= node.now + foresight
            ):
                train = trial.drawn[track.drawn]
                _join(floor, train.kind, train.arrives, 0.0, train.luck)
                track.drawn += 1
            if track.tail - track.head > LONGEST_QUEUE // 2:
                return -1
            if node.idle and not trial.thesis and _waits(floor, index, node.now - 1e-3):
                track.level = max(track.level, min(1, track.levels - 1))
        if foresight:
            chosen = _look_ahead(floor, node, table, jobs)
        elif trial.choice == Choice.TABLE.value:
            chosen = _by_table(floor, node, trial.thesis, seen)
        else:
            chosen = _by_rule(floor, node, trial)
        done = _jump(floor, node, trial, chosen, delays, names, done)
    return done


@light
def _head(floor: QueueState, track: int) -> Record:
    return floor.rings[track, floor.tracks[track].head % LONGEST_QUEUE]


@light
def _waits(floor: QueueState, track: int, now: float) -> bool:
    return bool(
        floor.tracks[track].head < floor.tracks[track].tail and _head(floor, track).arrives <= now
    )


@light
def _join(floor: QueueState, kind: int, arrives: float, delay: float, luck: float) -> Record:
    index = floor.kinds[kind].track
    track = floor.tracks[index]
    train = floor.rings[index, track.tail % LONGEST_QUEUE]
    train.kind, train.arrives, train.clock, train.delay, train.luck = (
        kind,
        arrives,
        arrives,
        delay,
        luck,
    )
    track.tail, track.last_arrival = track.tail + 1, arrives
    return train


@light
def _by_table(floor: QueueState, node: Record, thesis: bool, seen: Floats) -> int:
    state = 0
    for index in range(node.track, node.tracks_end):
        track, code = floor.tracks[index], 0
        for place in range(track.head, min(track.tail, track.head + track.capacity)):
            train = floor.rings[index, place % LONGEST_QUEUE]
            if train.arrives <= node.now:
                code = code * track.types + train.kind - track.kind + 1
        since = max(node.now - track.last_arrival, 0.0)
        phase = min(int(since * track.rate * track.phases), track.phases - 1)
        state = state * track.size + queue_index(
            code, track.level, phase, track.levels, track.phases
        )
    observe(floor, node, thesis, seen)
    marks = floor.marks[node.mark : node.marks_end]
    return int(floor.policy[node.table + state * len(marks) + nearest_occupancy(marks, seen)])


@light
def _by_rule(floor: QueueState, node: Record, trial: Trial) -> int:
    """The rule's choice, with its next choices as far as they conflict with none before them."""
    chosen = 0
    while True:
        best, lowest = -1, (0, 0, 0.0)
        for index in range(node.track, node.tracks_end):
            head, free = _head(floor, index), _waits(floor, index, node.now)
            for other in range(node.track, node.tracks_end):
                if free and chosen >> (other - node.track) & 1:
                    free = not floor.conflicts[head.kind, _head(floor, other).kind]
            rank, strange = trial.ranks[floor.kinds[head.kind].name], int(index != node.last)
            key = rank, strange * (trial.choice == Choice.RANK_THEN_FOLLOW.value), head.arrives
            if trial.choice in (Choice.FOLLOW.value, Choice.FOLLOW_THEN_RANK.value):
                key = strange, rank, head.arrives
            if free and (best < 0 or key < lowest):
                best, lowest = index, key
        if best < 0:
            return chosen
        chosen |= 1 << (best - node.track)


@inner
def _look_ahead(floor: QueueState, node: Record, table: ValueTable, kinds: Records) -> int:
    jobs, count, stopped = np.empty(MAX_TRAINS, kinds.dtype), 0, 0
    taken, last = np.zeros(node.tracks_end, np.int64), np.zeros(node.tracks_end, np.int64)
    horizon = node.now + FORESIGHT_S
    while True:  # The earliest trains, merged from the queues.
        best, train = -1, _head(floor, 0)
        for index in range(node.tracks_end):
            track = floor.tracks[index]
            stopped |= (track.level > 0) << index
            other = floor.rings[index, (track.head + taken[index]) % LONGEST_QUEUE]
            if track.head + taken[index] < track.tail and (
                best < 0 or other.arrives < train.arrives
            ):
                best, train = index, other
        if best < 0 or count == MAX_TRAINS:
            break
        jobs[count] = kinds[train.kind]
        jobs[count].ready, jobs[count].after = train.arrives, last[best]
        last[best], count = 1 << count, count + 1
        taken[best] += 1
    if count == 0:
        return 0
    shared, leaves = floor.shared[0], last_exit(floor, 0)
    start = JunctionState(
        node.now, leaves, shared.direction, leaves - shared.reopen, stopped, horizon, 0.0, False
    )
    first = jobs[best_order(table, jobs[:count], start)[0]]
    return 1 << first.track if first.ready <= node.now else 0


@light
def _jump(
    floor: QueueState,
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
            kind = _head(floor, index).kind
            if opens_at(floor, floor.kinds[kind], trial.thesis) <= now:
                served |= 1 << (index - node.track)
                tau = max(
                    tau, floor.kinds[kind].approach + floor.losses[kind, floor.tracks[index].level]
                )
    tau = tau or node.headway
    for shared in range(node.shared, node.shared_end if trial.thesis else node.shared):
        advance_blocks(floor, shared, tau)
    for index in range(node.track, node.tracks_end):
        track = floor.tracks[index]
        if served >> (index - node.track) & 1:
            train = _head(floor, index)
            kind = floor.kinds[train.kind]
            entered = now + kind.approach + floor.losses[train.kind, track.level]
            leaves = enter(floor, train.kind, entered, node.headway, trial.thesis)
            delay = leaves - min(train.clock, now) - kind.approach - kind.run * kind.leaves_at
            track.head, track.level, node.last = track.head + 1, 0, index
            if _pass_on(
                floor, train, leaves, train.delay + delay, now, trial.thesis
            ) and done < len(delays):
                delays[done], names[done], done = train.delay + delay, kind.name, done + 1
        elif served or trial.thesis:
            track.level = min(track.level + 1, track.levels - 1) * _waits(floor, index, now)
    if not served and not floor.shared[node.shared].two_way:
        node.last = -1
    node.idle, node.now = not served, now + tau
    if trial.thesis:
        _arrive(floor, node, now)
    elif not served:
        node.now = _next_event(floor, node, trial, now)
    return done


@light
def _pass_on(
    floor: QueueState, train: Record, leaves: float, delay: float, now: float, thesis: bool
) -> bool:
    """Returns whether its way ends here. It comes into a junction's scope one approach time early.

    A train that is routed off where others go on has not come all the way, and is not counted.
    """
    luck = train.luck
    for kind, share in enumerate(floor.onward[train.kind]):
        if luck < share:
            track = floor.tracks[floor.kinds[kind].track]
            arrives = max(leaves - floor.kinds[kind].approach, now, track.last_arrival)
            _join(floor, kind, arrives, delay, luck / share)
            node = floor.nodes[track.node]
            if node.idle and not thesis:
                node.now = min(node.now, arrives)
            return False
        luck -= share
    return bool(luck == train.luck)


@light
def _arrive(floor: QueueState, node: Record, began: float) -> None:
    """The thesis's arrivals in the jump that has just ended."""
    tau = node.now - began
    for index in range(node.track, node.tracks_end):
        track = floor.tracks[index]
        for place in range(track.head, track.tail if track.rate == 0 else track.head):
            train = floor.rings[index, place % LONGEST_QUEUE]
            train.clock = node.now if train.arrives > began else train.clock
        chance = track.rate * tau * track.phases
        track.phase += (
            np.random.random() < chance if track.phases == 1 else np.random.poisson(chance)
        )
        if track.phase >= track.phases:
            track.phase, kind, draw = track.phase - track.phases, track.kind, np.random.random()
            while draw > floor.kinds[kind].weight and kind + 1 < track.kind + track.types:
                kind, draw = kind + 1, draw - floor.kinds[kind].weight
            _join(
                floor, kind, began + tau * np.random.random(), 0.0, np.random.random()
            ).clock = node.now


@light
def _next_event(floor: QueueState, node: Record, trial: Trial, now: float) -> float:
    """For an idle junction: the next arrival or reopening; a headway on if it holds a train."""
    soonest = math.inf
    for index in range(node.track, node.tracks_end):
        track = floor.tracks[index]
        if track.drawn < track.drawn_end:
            soonest = min(soonest, trial.drawn[track.drawn].arrives)
        for place in range(track.head, track.tail):
            arrives = floor.rings[index, place % LONGEST_QUEUE].arrives
            soonest = min(soonest, arrives if arrives > now else now + node.headway)
        if _waits(floor, index, now):
            opens = opens_at(floor, floor.kinds[_head(floor, index).kind], False)
            soonest = min(soonest, opens if opens > now else math.inf)
    return soonest
