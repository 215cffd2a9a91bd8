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
from offline.traffic.reservations import awaited, contenders, crowder, junction_holder
from offline.traffic.state import COMING, RUNNING, Rule, SimulationState

_HEADWAY_S = 10.0
"""A train is still a rival if it needs the junction this long after the other has cleared it."""
_PATIENCE_S = 5
"""A standing rival takes an open junction at once. If it does not, it is waiting for another."""
_FLIGHT_S = 600.0
"""Trains follow each other onto a single track until one at its other end has waited this long."""


@light
def is_broken(train: Record, now: float) -> bool:
    return bool(train.breaks_for > 0 or now < train.repaired_at)


@light
def goes_ahead(state: SimulationState, block_use: Record, now: float, scratch: Floats) -> int:
    """The rival that goes before a train which needs its junction signal; -1 if none does."""
    rule = state.status[0].rule
    for junction_use in state.junction_uses[block_use.junction_use : block_use.junction_uses_end]:
        wanted = (
            _tables_choice(state, junction_use, now, scratch) if rule == Rule.TABLE.value else -1
        )
        for place in contenders(state, junction_use.junction, now):
            other = state.junction_uses[state.queued[place]]
            rival = state.trains[other.train]
            if other.train == junction_use.train or not _is_to_come(rival, other):
                continue
            if junction_use.rank >= 0:
                if 0 <= other.rank < junction_use.rank:
                    return int(other.train)
            elif _is_rival(state, junction_use, other, now) and _goes_before(
                state, other, junction_use, wanted, now
            ):
                stands = rival.speed == 0 and rival.ready <= now
                is_idle = stands and not _has_its_turn(state, junction_use.train, other, now)
                block_use.deferred = (block_use.deferred + 1) * is_idle
                if block_use.deferred <= _PATIENCE_S:
                    return int(other.train)
    return -1


@light
def _is_to_come(train: Record, junction_use: Record) -> bool:
    """Whether a train is on the railway, and has yet to be given a junction."""
    # A train that is about to leave from a reversal can be in the order before it appears.
    is_there = train.status == RUNNING or (train.status == COMING and junction_use.rank >= 0)
    return bool(is_there and train.granted <= junction_use.block_use)


@light
def is_held(state: SimulationState, block_use: Record) -> bool:
    """Whether the service keeps a train's signal at stop, at any junction behind it."""
    is_any = False
    for junction_use in state.junction_uses[block_use.junction_use : block_use.junction_uses_end]:
        is_any |= junction_use.is_held != 0
    return is_any


@light
def is_out_of_turn(state: SimulationState, block_use: Record, now: float, idles: bool) -> bool:
    """Whether the service's decisions keep a train's signal at stop.

    A train that `idles`, and is not in a junction's order, comes after all that are.
    """
    for junction_use in state.junction_uses[block_use.junction_use : block_use.junction_uses_end]:
        for place in contenders(state, junction_use.junction, now):
            other = state.junction_uses[state.queued[place]]
            is_before = other.rank < junction_use.rank or (idles and junction_use.rank < 0)
            if other.rank >= 0 and is_before and _is_to_come(state.trains[other.train], other):
                return True
    return is_held(state, block_use)


@light
def _has_its_turn(state: SimulationState, index: int, other: Record, now: float) -> bool:
    """Whether a rival has waited long, and now waits only for other trains to run clear."""
    theirs = state.block_uses[other.block_use]
    holder = junction_holder(state, other.train, theirs, now, False)
    if holder < 0 or now < theirs.asked_at + _FLIGHT_S:
        return False
    train = state.trains[index]
    for own in state.junction_uses[train.junction_use : train.junction_uses_end]:
        is_inside = own.block_use < train.granted and train.position < own.release
        for wanted in state.junction_uses[theirs.junction_use : theirs.junction_uses_end]:
            if is_inside and wanted.junction == own.junction:
                return False
    return bool(state.trains[holder].speed > 0 or now < state.trains[holder].ready + _PATIENCE_S)


@light
def _is_rival(state: SimulationState, junction_use: Record, other: Record, now: float) -> bool:
    """Whether the train of `other` needs the junction soon enough to conflict, and could go."""
    rival, theirs = state.trains[other.train], state.block_uses[other.block_use]
    busy = (
        junction_use.busy
        if junction_use.direction == other.direction
        else junction_use.busy_against
    )
    stuck = (
        rival.speed == 0
        and rival.ready <= now
        and theirs.stopping_point - rival.position > STANDING_REACH_M
    )
    blocked = theirs.waits_for > 0 or theirs.held_until > now or rival.ready == math.inf
    if (
        stuck
        or blocked
        or is_held(state, theirs)
        or is_broken(rival, now)
        or awaited(state, rival, rival.granted) != other.block_use
    ):
        return False
    if _need(state, other, now) > now + busy + _HEADWAY_S:
        return False
    for place in contenders(state, junction_use.junction, now):
        third = state.junction_uses[state.queued[place]]
        train, signal = state.trains[third.train], state.block_uses[third.block_use]
        nearer = signal.start - train.position < theirs.start - rival.position
        waits = train.status == RUNNING and train.granted <= third.block_use
        if waits and nearer and state.obstructs[signal.reservation, theirs.reservation]:
            return False
    return crowder(state, other.train, theirs, False) < 0 and not _waits_for_a_unit(
        state, other.train, theirs, now
    )


@light
def _waits_for_a_unit(state: SimulationState, index: int, block_use: Record, now: float) -> bool:
    """Whether a junction behind a signal is held by a unit that turns round, or is broken."""
    holder = junction_holder(state, index, block_use, now, False)
    if holder < 0:
        return False
    unit = state.trains[holder]
    is_turning = unit.unit_from >= 0 or unit.unit_to >= 0 or unit.stays_until > now
    return bool((is_turning and unit.speed == 0) or is_broken(unit, now))


@light
def _need(state: SimulationState, junction_use: Record, now: float) -> float:
    """When a train would need its signal, flat out and with the least dwell."""
    train, signal = state.trains[junction_use.train], state.block_uses[junction_use.block_use].start
    stage, here = state.stages[train.stage], state.timings[train.stage].fastest
    here += (train.position - stage.start) / stage.limit
    time = max(now, train.ready)
    for call in state.calls[train.call : train.calls_end]:
        if call.stops and call.position <= signal and call.arrived_at == math.inf:
            index = train.stage
            while index < train.last_stage and state.stages[index].start < call.position:
                index += 1
            there = state.timings[index].fastest
            time, here = max(time + there - here + call.dwell, call.depart), there
    return float(time + max(junction_use.needs - here, 0.0))


@light
def _goes_before(
    state: SimulationState, one: Record, other: Record, wanted: int, now: float
) -> bool:
    """Whether the rule puts `one` first. `wanted` is the approach that the table would serve."""
    rule, queue = state.status[0].rule, state.queues[one.junction]
    first, second = state.trains[one.train], state.trains[other.train]
    lead = 0.0
    if rule == Rule.RANK.value:
        lead = second.rank - first.rank
    elif rule == Rule.FOLLOW.value or rule == Rule.TABLE.value:
        wanted = queue.approach if rule == Rule.FOLLOW.value else wanted
        lead = (one.approach == wanted) - (other.approach == wanted)
    elif rule >= Rule.LEAST_DELAYED.value:
        later = _delay(state, one, now) - _delay(state, other, now)
        lead = later if rule == Rule.MOST_DELAYED.value else -later * (rule != Rule.TAD.value)
        for tad in state.tads[queue.tad : queue.tads_end if rule == Rule.TAD.value else 0]:
            relative = later if tad.subject == first.service else -later
            if tad.least <= relative < tad.most and lead == 0:
                lead += tad.first == first.service and tad.second == second.service
                lead -= tad.first == second.service and tad.second == first.service
    asked = state.block_uses[one.block_use].asked_at < state.block_uses[other.block_use].asked_at
    return bool(lead > 0 or (lead == 0 and asked))


@light
def _delay(state: SimulationState, junction_use: Record, now: float) -> float:
    """A train's delay as it comes to the junction. Waiting there does not count."""
    comes = min(state.block_uses[junction_use.block_use].asked_at, _need(state, junction_use, now))
    return float(max(comes - state.trains[junction_use.train].start - junction_use.planned, 0.0))


@light
def _tables_choice(
    state: SimulationState, junction_use: Record, now: float, scratch: Floats
) -> int:
    """The approach that the junction's table would serve.

    The table's queues are filled with the trains that come while this one would be crossing.
    """
    policy, axes, marks, spans = state.tables
    start, end, queue = (
        spans[junction_use.junction],
        spans[junction_use.junction + 1],
        state.queues[junction_use.junction],
    )
    table_state = 0
    for approach in range(end[1] - start[1]):
        axis, code, level, after = axes[start[1] + approach], 0, 0, -math.inf
        for size in range(axis.capacity):
            kind, nearest, stands = -1, math.inf, False
            for place in contenders(state, junction_use.junction, now):
                other = state.junction_uses[state.queued[place]]
                rival = state.trains[other.train]
                away = state.block_uses[other.block_use].start - rival.position
                waits = rival.status == RUNNING and rival.granted <= other.block_use
                if waits and other.approach == approach and after < away < nearest:
                    busy = (
                        junction_use.busy
                        if junction_use.direction == other.direction
                        else junction_use.busy_against
                    )
                    behind = size > 0 or other.train == junction_use.train
                    soon = _need(state, other, now) <= now + busy + _HEADWAY_S
                    if soon and (behind or _is_rival(state, junction_use, other, now)):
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
    scratch[0, 0], scratch[0, 1] = FREE, max(queue.last_exit - now - junction_use.busy, 0.0)
    own = marks[start[2] : end[2]]
    return int(policy[start[0] + table_state * len(own) + nearest_occupancy(own, scratch)])
