"""A train's time windows: from its timetable, the trains ahead of it, and its junctions."""

import math
from collections.abc import Iterator
from functools import lru_cache

from advisor.engine.blocks import SIGHT_M, LiveBlock
from advisor.engine.trains import CUSHION_S, Ahead, LiveTrain, Target, Turn
from offline.driving import Kind, Window
from offline.motion import SETBACK_M, TrainPath

_FAR_TOO_EARLY_S = 600.0
"""A train this far ahead of a passing time runs on another path, and is not held for it."""
_OVERDUE_S = 5.0
"""A train that should have left a section this long ago may stay for any time."""
_ON_SIGHT_M = 50.0
"""The distance kept from a train in the same block."""


def timetabled(train: LiveTrain) -> list[Target]:
    """The calls still to come, and a dispatcher's windows in their place or between them."""
    targets: dict[float, Target] = {}
    for call in train.calls[train.call + (train.arrived_at is not None) :]:
        due = train.start + call.arrive
        if call.stops:
            window = Window.stop(call.position, due, call.min_dwell, train.departure(call))
        else:
            window = Window(call.position, Kind.PASS, due - call.tolerance, due + call.tolerance)
        if (
            not targets
            and window.earliest > train.t + _FAR_TOO_EARLY_S
            and train.arrived_at is None
        ):
            soonest = train.t + train.path.running_time(train.position, call.position)
            if window.earliest > soonest + _FAR_TOO_EARLY_S:
                window = window._replace(earliest=-math.inf)
        targets[call.position] = Target(window, call.at, "early")
    for position, target in train.given.items():
        if position in targets or (position > train.position and target.window.kind == Kind.PASS):
            targets[position] = target
    return [*targets.values(), *filter(None, [train.hold])]


def pressing(train: LiveTrain) -> list[Target]:
    """The deadlines that keep a train out of the way of those behind it."""
    asked = (target for targets in train.pressed.values() for target in targets)
    return [target for target in asked if target.window.position > train.position]


def ahead(train: LiveTrain, blocks: list[LiveBlock], now: float) -> tuple[list[Target], float]:
    """Windows at the signals that others will keep at stop, and the first place to stop at now."""
    route, targets, halt = train.path.route, [], math.inf
    front = route.block_at(train.position)
    leader = _next_in_block(train, blocks[front])
    if leader:
        tail = leader.tail - leader.path.route.starts[leader.path.route.index[blocks[front].block]]
        halt = route.starts[front] + tail - _ON_SIGHT_M
        targets.append(Target(Window(halt, Kind.HALT, math.inf), leader.id, "train_ahead"))
    turns = {turn.movement.guard: turn for turn in train.turns if turn.frozen}
    awaited = train.awaits.movements[0][1].guard if train.awaits else len(blocks)
    index, end = front + 1, min(train.position + SIGHT_M, train.path.end)
    while index < len(blocks) and route.starts[index] < end:
        section, first = route.section(index), blocks[index]
        position, taken, unknown = route.starts[index] - SETBACK_M, False, False
        if index in turns:
            leader = turns[index].follows or leader
        for block in blocks[index : section.stop]:
            if block.trains:
                leader, taken, unknown = next(reversed(block.trains)), True, False
                break
            unknown = unknown or (block.detection is not None and _strange(block, train))
            if block.opposite and block.opposite.is_taken:  # A turn's window covers a known one.
                halt, unknown = min(halt, position), unknown or index < awaited
        behind = _behind(leader, train.path, index, now) if leader else None
        opens = behind.window.earliest - train.buffer if behind else -math.inf
        held = first.signal is not None and first.signal.aspect == "stop"
        if taken or unknown or held:
            halt = min(halt, position)
        if unknown or (held and opens <= now and not taken):
            targets.append(Target(Window(position, Kind.HALT, math.inf), first.block.id, "signal"))
        elif taken and opens < now:
            kind = Kind.HALT if opens < now - _OVERDUE_S else Kind.SIGNAL
            targets.append(
                Target(Window(position, kind, now + train.buffer), first.block.id, "train_ahead")
            )
        elif behind and opens >= now:
            targets.append(behind)
        index = section.stop
    return targets, halt


def for_turn(turn: Turn, blocks: list[LiveBlock], now: float) -> Iterator[Target]:
    """Windows that keep a train to its place in a junction's order."""
    train, movement = turn.train, turn.movement
    route = train.path.route
    if turn.opens > -math.inf and train.position <= movement.signal:
        kind = Kind.HALT if turn.makes_way or turn.opens == math.inf else Kind.SIGNAL
        opens = max(turn.opens, now + turn.buffer)
        window = Window(movement.signal - SETBACK_M, kind, opens)
        yield Target(window, turn.junction, "yield", turn.waits_for)
    if turn.makes_way:
        if train.position < (position := movement.signal - 2 * SETBACK_M):
            yield Target(Window(position, Kind.PASS, latest=now), turn.junction, "clear_junction")
    elif turn.follows and not turn.frozen:
        index, end = (
            route.section(movement.entry).stop,
            min(movement.exit, train.position + SIGHT_M),
        )
        while index < len(blocks) and route.starts[index] < end:
            behind = _behind(turn.follows, train.path, index, now)
            if behind and now < behind.window.earliest < math.inf:
                yield behind
            index = route.section(index).stop


def _next_in_block(train: LiveTrain, block: LiveBlock) -> LiveTrain | None:
    def into(other: LiveTrain) -> float:
        route = other.path.route
        return other.position - route.starts[route.index[block.block]]

    if len(block.trains) < 2:
        return None
    return min((t for t in block.trains if into(t) > into(train)), key=into, default=None)


def _strange(block: LiveBlock, train: LiveTrain) -> bool:
    """Whether a detector shows a train that the reports do not account for.

    Detectors are quicker than reports, so the train itself may be what they see.
    """
    if not (block.detection and block.detected) or block.detection.train == train.id:
        return False
    route = train.path.route
    run_since = train.speed * max(block.detection.t - train.t, 0) + train.accuracy
    return route.starts[route.index[block.block]] > train.position + run_since or bool(
        block.detection.train
    )


def _behind(leader: LiveTrain, path: TrainPath, index: int, now: float) -> Target | None:
    """The window at the signal of a path's block `index`, if `leader` has yet to clear it."""
    clears = _clearing_point(leader.path, path, index)
    if clears is None or leader.has_cleared(clears):
        return None
    opens = leader.passes(clears) if leader.t < now + _FAR_TOO_EARLY_S else math.inf
    kind, route = Kind.SIGNAL if opens < math.inf else Kind.HALT, path.route
    window = Window(route.starts[index] - SETBACK_M, kind, opens + leader.buffer)
    ahead = Ahead(leader, clears, leader.buffer + CUSHION_S)
    return Target(window, route.blocks[index].id, "train_ahead", ahead)


@lru_cache(maxsize=100_000)
def _clearing_point(leader: TrainPath, path: TrainPath, index: int) -> float | None:
    """Where the leader's front is as its tail leaves that section; None if it never enters."""
    blocks = (path.route.blocks[i] for i in path.route.section(index))
    shared = [leader.route.index[block] for block in blocks if block in leader.route.index]
    ends = [leader.route.ends[i] for i in shared if leader.route.starts[i] < leader.end]
    return max(ends) + leader.length if ends else None
