"""The first place at which a train must stop: a signal at stop, or a block that another holds.

A simulated signal stays at stop until a train asks for it, so its aspect says nothing. Here a
signal is at stop if the interlocking would refuse it to this train now. The time that a block takes
to be released is not counted, and neither is what a train holds that the service cannot know of.
"""

import math
from typing import NamedTuple

from offline.kernel import Floats, Record, light
from offline.traffic.judge.findings import Hazard
from offline.traffic.reservations import crowder, junction_holder
from offline.traffic.rules import goes_ahead, is_held
from offline.traffic.state import SimulationState


class Obstruction(NamedTuple):
    position: float
    """Infinite if the way is clear."""
    hazard: int
    holder: int
    """The index of the train that is in the way; -1 if there is no such train."""


@light
def first_obstruction(
    state: SimulationState, index: int, horizon: float, scratch: Floats
) -> Obstruction:
    """For the train of this index. Signals beyond the position `horizon` are not looked at."""
    train = state.trains[index]
    stops_at = math.inf
    for number in range(train.front, train.block_uses_end):
        block_use = state.block_uses[number]
        is_granted = number < train.granted
        if is_granted or block_use.signalled:
            # Only a train that is not simulated can run into a block that was granted to another.
            # No signal protects against that, so the place to stop is the start of the block.
            stops_at = block_use.start
            if stops_at > horizon:
                break
        holder = state.blocks[block_use.block].holder
        if holder >= 0 and holder != index and state.trains[holder].is_known:
            return Obstruction(stops_at, Hazard.HELD_BLOCK.value, holder)
        if not is_granted:
            hazard, holder = _refusal(state, index, block_use, scratch)
            if hazard != Hazard.NONE.value:
                return Obstruction(stops_at, hazard, holder)
    return Obstruction(math.inf, Hazard.NONE.value, -1)


@light
def _refusal(
    state: SimulationState, index: int, block_use: Record, scratch: Floats
) -> tuple[int, int]:
    """Why a signal would be refused even if its blocks were free, and for which train."""
    now = state.status[0].now
    if block_use.held_until > now:
        return Hazard.HOLD.value, -1
    if block_use.junction_uses_end == 0:
        return Hazard.NONE.value, -1
    holder = junction_holder(state, index, block_use, now, True)
    if holder >= 0:
        return Hazard.HELD_JUNCTION.value, holder
    deferred = block_use.deferred
    goes_first = block_use.waits_for == 0 and goes_ahead(state, block_use, now, scratch) < 0
    block_use.deferred = deferred  # Asking counts as a second of waiting, and it has not asked.
    if not goes_first or is_held(state, block_use):
        return Hazard.OUT_OF_TURN.value, -1
    if crowder(state, index, block_use, True) >= 0:
        return Hazard.FULL_LOOP.value, -1
    return Hazard.NONE.value, -1
