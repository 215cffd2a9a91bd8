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
from offline.traffic.reservations import awaited, contenders, has_room
from offline.traffic.state import RUNNING, Rule, SimulationState

_HEADWAY_S = 10.0
_PATIENCE_S = 5
"""A standing rival takes an open junction at once. If it does not, it is waiting for another."""


@light
def has_precedence(state: SimulationState, piece: Record, now: float, seen: Floats) -> bool:
    """Whether a train that needs its junction signal may have it. `seen` is scratch space."""
    rule = state.tally[0].rule
    for turn in state.turns[piece.turn : piece.turns_end]:
        wanted = _tables_choice(state, turn, now, seen) if rule == Rule.TABLE.value else -1
        for place in contenders(state, turn.junction, now):
            other = state.turns[state.queue[place]]
            rival = state.trains[other.train]
            if other.train == turn.train or rival.status != RUNNING or rival.granted > other.piece:
                continue
            if turn.rank >= 0:
                if 0 <= other.rank < turn.rank:
                    return False
            elif _is_rival(state, turn, other, now) and _goes_before(
                state, other, turn, wanted, now
            ):
                stands = rival.speed == 0 and rival.ready <= now
                piece.deferred = (piece.deferred + 1) * stands
                if piece.deferred <= _PATIENCE_S:
                    return False
    return True


@light
def _is_rival(state: SimulationState, turn: Record, other: Record, now: float) -> bool:
    rival, theirs = state.trains[other.train], state.pieces[other.piece]
    busy = turn.busy if turn.direction == other.direction else turn.busy_against
    stuck = (
        rival.speed == 0 and rival.ready <= now and theirs.halt - rival.position > STANDING_REACH_M
    )
    blocked = theirs.blockings > 0 or theirs.held_until > now or rival.ready == math.inf
    if stuck or blocked or awaited(state, rival, rival.granted) != other.piece:
        return False
    if _need(state, other, now) > now + busy + _HEADWAY_S:
        return False
    for place in contenders(state, turn.junction, now):
        third = state.turns[state.queue[place]]
        train, signal = state.trains[third.train], state.pieces[third.piece]
        nearer = signal.start - train.position < theirs.start - rival.position
        waits = train.status == RUNNING and train.granted <= third.piece
        if waits and nearer and state.obstructs[signal.reservation, theirs.reservation]:
            return False
    return has_room(state, other.train, theirs, False)


@light
def _need(state: SimulationState, turn: Record, now: float) -> float:
    """When a train would need its signal, flat out and with the least dwell."""
    train, signal = state.trains[turn.train], state.pieces[turn.piece].start
    stage, here = state.stages[train.stage], state.marks[train.stage].fastest
    here += (train.position - stage.start) / stage.limit
    time = max(now, train.ready)
    for call in state.calls[train.call : train.calls_end]:
        if call.stops and call.position <= signal and call.arrived_at == math.inf:
            index = train.stage
            while index < train.last_stage and state.stages[index].start < call.position:
                index += 1
            there = state.marks[index].fastest
            time, here = max(time + there - here + call.dwell, call.depart), there
    return float(time + max(turn.needs - here, 0.0))


@light
def _goes_before(
    state: SimulationState, one: Record, other: Record, wanted: int, now: float
) -> bool:
    rule, gate = state.tally[0].rule, state.gates[one.junction]
    first, second = state.trains[one.train], state.trains[other.train]
    lead = 0.0
    if rule == Rule.RANK.value:
        lead = second.rank - first.rank
    elif rule == Rule.FOLLOW.value or rule == Rule.TABLE.value:
        wanted = gate.approach if rule == Rule.FOLLOW.value else wanted
        lead = (one.approach == wanted) - (other.approach == wanted)
    elif rule >= Rule.LEAST_DELAYED.value:
        later = _delay(state, one, now) - _delay(state, other, now)
        lead = later if rule == Rule.MOST_DELAYED.value else -later * (rule != Rule.TAD.value)
        for tad in state.tads[gate.tad : gate.tads_end if rule == Rule.TAD.value else 0]:
            relative = later if tad.subject == first.service else -later
            if tad.least <= relative < tad.most and lead == 0:
                lead += tad.first == first.service and tad.second == second.service
                lead -= tad.first == second.service and tad.second == first.service
    asked = state.pieces[one.piece].asked_at < state.pieces[other.piece].asked_at
    return bool(lead > 0 or (lead == 0 and asked))


@light
def _delay(state: SimulationState, turn: Record, now: float) -> float:
    """As it comes to the junction. Waiting there does not count."""
    comes = min(state.pieces[turn.piece].asked_at, _need(state, turn, now))
    return float(max(comes - state.trains[turn.train].start - turn.planned, 0.0))


@light
def _tables_choice(state: SimulationState, turn: Record, now: float, seen: Floats) -> int:
    """The approach to serve, with each train in its queue that comes while this one would cross."""
    policy, axes, marks, spans = state.tables
    start, end, gate = spans[turn.junction], spans[turn.junction + 1], state.gates[turn.junction]
    table_state = 0
    for approach in range(end[1] - start[1]):
        axis, code, level, after = axes[start[1] + approach], 0, 0, -math.inf
        for size in range(axis.capacity):
            kind, nearest, stands = -1, math.inf, False
            for place in contenders(state, turn.junction, now):
                other = state.turns[state.queue[place]]
                rival = state.trains[other.train]
                away = state.pieces[other.piece].start - rival.position
                waits = rival.status == RUNNING and rival.granted <= other.piece
                if waits and other.approach == approach and after < away < nearest:
                    busy = turn.busy if turn.direction == other.direction else turn.busy_against
                    behind = size > 0 or other.train == turn.train
                    soon = _need(state, other, now) <= now + busy + _HEADWAY_S
                    if soon and (behind or _is_rival(state, turn, other, now)):
                        kind, nearest, stands = other.kind, away, rival.speed == 0
            if kind < 0:
                break
            code, after, level = (
                code * axis.types + kind + 1,
                nearest,
                stands if size == 0 else level,
            )
        table_state = table_state * axis.size + queue_index(
            code, level, 0, axis.levels, axis.phases
        )
    seen[0, 0], seen[0, 1] = FREE, max(gate.last_exit - now - turn.busy, 0.0)
    own = marks[start[2] : end[2]]
    return int(policy[start[0] + table_state * len(own) + nearest_occupancy(own, seen)])
