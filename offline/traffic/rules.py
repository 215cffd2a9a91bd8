"""Who goes first at a junction.

A rule is asked when a train needs its signal. Its rivals are the trains that would need the
junction before it has cleared it, and that are free to come. The rule chooses among them; if it
chooses a rival, the junction is held for that.
"""

import math

from offline.junctions.lookup import nearest_occupancy
from offline.junctions.queues import queue_index
from offline.junctions.shared import FREE
from offline.kernel import Floats, Record, light
from offline.motion import STANDING_REACH_M
from offline.traffic.passages import awaited, contenders, has_room
from offline.traffic.world import RUNNING, Rule, World

_HEADWAY_S = 10.0
_PATIENCE_S = 5
"""A standing rival takes an open junction at once. If it does not, it is waiting for another."""


@light
def has_precedence(world: World, piece: Record, now: float, seen: Floats) -> bool:
    """Whether a train that needs its junction signal may have it. `seen` is scratch space."""
    rule = world.tally[0].rule
    for turn in world.turns[piece.turn : piece.turns_end]:
        wanted = _tables_choice(world, turn, now, seen) if rule == Rule.TABLE.value else -1
        for place in contenders(world, turn.junction, now):
            other = world.turns[world.queue[place]]
            rival = world.runners[other.runner]
            if (
                other.runner == turn.runner
                or rival.status != RUNNING
                or rival.granted > other.piece
            ):
                continue
            if turn.rank >= 0:
                if 0 <= other.rank < turn.rank:
                    return False
            elif _is_rival(world, turn, other, now) and _goes_before(
                world, other, turn, wanted, now
            ):
                stands = rival.speed == 0 and rival.ready <= now
                piece.deferred = (piece.deferred + 1) * stands
                if piece.deferred <= _PATIENCE_S:
                    return False
    return True


@light
def _is_rival(world: World, turn: Record, other: Record, now: float) -> bool:
    rival, theirs = world.runners[other.runner], world.pieces[other.piece]
    busy = turn.busy if turn.direction == other.direction else turn.busy_against
    stuck = (
        rival.speed == 0 and rival.ready <= now and theirs.halt - rival.position > STANDING_REACH_M
    )
    blocked = theirs.blockings > 0 or theirs.held_until > now or rival.ready == math.inf
    if stuck or blocked or awaited(world, rival, rival.granted) != other.piece:
        return False
    if _need(world, other, now) > now + busy + _HEADWAY_S:
        return False
    for place in contenders(world, turn.junction, now):
        third = world.turns[world.queue[place]]
        runner, signal = world.runners[third.runner], world.pieces[third.piece]
        nearer = signal.start - runner.position < theirs.start - rival.position
        waits = runner.status == RUNNING and runner.granted <= third.piece
        if waits and nearer and world.obstructs[signal.passage, theirs.passage]:
            return False
    return has_room(world, other.runner, theirs)


@light
def _need(world: World, turn: Record, now: float) -> float:
    """When a train would need its signal, flat out and with the least dwell."""
    runner, signal = world.runners[turn.runner], world.pieces[turn.piece].start
    stage, here = world.stages[runner.stage], world.marks[runner.stage].fastest
    here += (runner.position - stage.start) / stage.limit
    time = max(now, runner.ready)
    for call in world.calls[runner.call : runner.calls_end]:
        if call.stops and call.position <= signal and call.arrived_at == math.inf:
            index = runner.stage
            while index < runner.last_stage and world.stages[index].start < call.position:
                index += 1
            there = world.marks[index].fastest
            time, here = max(time + there - here + call.dwell, call.depart), there
    return float(time + max(turn.needs - here, 0.0))


@light
def _goes_before(world: World, one: Record, other: Record, wanted: int, now: float) -> bool:
    rule, gate = world.tally[0].rule, world.gates[one.junction]
    first, second = world.runners[one.runner], world.runners[other.runner]
    lead = 0.0
    if rule == Rule.RANK.value:
        lead = second.rank - first.rank
    elif rule == Rule.FOLLOW.value or rule == Rule.TABLE.value:
        wanted = gate.approach if rule == Rule.FOLLOW.value else wanted
        lead = (one.approach == wanted) - (other.approach == wanted)
    elif rule >= Rule.LEAST_DELAYED.value:
        later = _delay(world, one, now) - _delay(world, other, now)
        lead = later if rule == Rule.MOST_DELAYED.value else -later * (rule != Rule.TAD.value)
        for tad in world.tads[gate.tad : gate.tads_end if rule == Rule.TAD.value else 0]:
            relative = later if tad.subject == first.service else -later
            if tad.least <= relative < tad.most and lead == 0:
                lead += tad.first == first.service and tad.second == second.service
                lead -= tad.first == second.service and tad.second == first.service
    asked = world.pieces[one.piece].asked_at < world.pieces[other.piece].asked_at
    return bool(lead > 0 or (lead == 0 and asked))


@light
def _delay(world: World, turn: Record, now: float) -> float:
    """As it comes to the junction. Waiting there does not count."""
    comes = min(world.pieces[turn.piece].asked_at, _need(world, turn, now))
    return float(max(comes - world.runners[turn.runner].start - turn.planned, 0.0))


@light
def _tables_choice(world: World, turn: Record, now: float, seen: Floats) -> int:
    """The approach to serve, with each train in its queue that comes while this one would cross."""
    policy, axes, marks, spans = world.tables
    start, end, gate = spans[turn.junction], spans[turn.junction + 1], world.gates[turn.junction]
    state = 0
    for approach in range(end[1] - start[1]):
        axis, code, level, after = axes[start[1] + approach], 0, 0, -math.inf
        for size in range(axis.capacity):
            kind, nearest, stands = -1, math.inf, False
            for place in contenders(world, turn.junction, now):
                other = world.turns[world.queue[place]]
                rival = world.runners[other.runner]
                away = world.pieces[other.piece].start - rival.position
                waits = rival.status == RUNNING and rival.granted <= other.piece
                if waits and other.approach == approach and after < away < nearest:
                    busy = turn.busy if turn.direction == other.direction else turn.busy_against
                    behind = size > 0 or other.runner == turn.runner
                    soon = _need(world, other, now) <= now + busy + _HEADWAY_S
                    if soon and (behind or _is_rival(world, turn, other, now)):
                        kind, nearest, stands = other.kind, away, rival.speed == 0
            if kind < 0:
                break
            code, after, level = (
                code * axis.types + kind + 1,
                nearest,
                stands if size == 0 else level,
            )
        state = state * axis.size + queue_index(code, level, 0, axis.levels, axis.phases)
    seen[0, 0], seen[0, 1] = FREE, max(gate.last_exit - now - turn.busy, 0.0)
    own = marks[start[2] : end[2]]
    return int(policy[start[0] + state * len(own) + nearest_occupancy(own, seen)])
