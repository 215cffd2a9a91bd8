"""The interlocking: gives each train the blocks up to the next signal, and takes them back.

A plain signal clears as the driver sights its distant signal, if the blocks behind it are free. A
junction's signal stays at stop until the train needs it, so that the order can change until then.
"""

import math

from offline.kernel import Floats, Record, kernel, light
from offline.motion import (
    RELEASE_S,
    SIGHTING_S,
    STANDING_REACH_M,
    STOP,
    braking_energy,
    potential_in,
)
from offline.traffic.reservations import is_open
from offline.traffic.rules import goes_ahead, is_broken, is_out_of_turn
from offline.traffic.state import RUNNING, Rule, SimulationState
from offline.traffic.trips import Driving


@light
def ask(state: SimulationState, index: int, now: float, scratch: Floats) -> None:
    """Clear as many signals for a train as it wants and can have."""
    train, is_given = state.trains[index], state.status[0].rule == Rule.GIVEN.value
    idles = _idles(train, state.cabs[index], now)
    if is_given and train.speed == 0:
        _give_way(state, train, now, idles)
    while train.granted < train.block_uses_end and not is_broken(train, now):
        block_use = state.block_uses[train.granted]
        needs = _needs(state, index, block_use)
        sighted = train.position + SIGHTING_S * train.speed >= block_use.distant
        if not (needs or sighted) or _stops_before(state, train, block_use, now):
            return
        block_use.asked_at = min(block_use.asked_at, now)
        block_use.needed_at = min(block_use.needed_at, now if needs else math.inf)
        end = section_end(state, train, train.granted)
        if (
            block_use.waits_for
            or block_use.held_until > now
            or not is_free(state, train, train.granted, end, now)
        ):
            return
        if block_use.junction_uses_end and not (
            needs
            and is_open(state, index, block_use, now)
            and not (is_given and is_out_of_turn(state, block_use, now, idles))
            and goes_ahead(state, block_use, now, scratch) < 0
        ):
            return
        take(state, index, end, now)
        for junction_use in state.junction_uses[
            block_use.junction_use : block_use.junction_uses_end
        ]:
            queue = state.queues[junction_use.junction]
            queue.approach, queue.last_exit = (
                junction_use.approach,
                max(now + junction_use.exits_after, queue.last_exit),
            )


@light
def _idles(train: Record, cab: Record, now: float) -> bool:
    """Whether a train stands past its time to leave, because its advice says so."""
    is_told = train.driving == Driving.ADVISED.value and cab.regime == STOP
    is_due = train.speed == 0 and train.ready + SIGHTING_S <= now
    return bool(is_told and is_due and now <= cab.valid_until)


@light
def _give_way(state: SimulationState, train: Record, now: float, idles: bool) -> None:
    """Take a junction back from a standing train whose turn it is not.

    It may have been too fast for a recall and have stopped all the same, as it was advised to.
    """
    for junction_use in state.junction_uses[train.junction_use : train.junction_uses_end]:
        is_unused = train.front <= junction_use.block_use < train.granted
        if is_unused and is_out_of_turn(
            state, state.block_uses[junction_use.block_use], now, idles
        ):
            give_back(state, train, junction_use.block_use)


@light
def _needs(state: SimulationState, index: int, block_use: Record) -> bool:
    """Whether the train must soon brake for a signal, or stands before it."""
    train = state.trains[index]
    if train.speed == 0 and block_use.stopping_point - train.position < STANDING_REACH_M:
        return True
    soon = train.position + SIGHTING_S * train.speed
    energy = braking_energy(state.dynamics[index], train.speed)
    return bool(energy + potential_in(state.stages[train.stage], soon) >= block_use.reach)


@light
def is_checked(state: SimulationState, index: int, now: float) -> bool:
    """Whether a train brakes for, or stands at, a signal that it has been refused."""
    train = state.trains[index]
    if train.granted == train.block_uses_end:
        return False
    block_use = state.block_uses[train.granted]
    return bool(block_use.needed_at <= now and _needs(state, index, block_use))


@light
def _stops_before(state: SimulationState, train: Record, block_use: Record, now: float) -> bool:
    """Whether the train has a stop before the signal that it is not about to leave."""
    for call in state.calls[train.call : train.calls_end]:
        if call.position > block_use.start:
            break
        if call.stops and not (call.arrived_at <= now and train.ready <= now + SIGHTING_S):
            return True
    return False


@light
def section_end(state: SimulationState, train: Record, block_use: int) -> int:
    """The train's next block use that starts at a signal, or `block_uses_end` if none does."""
    block_use += 1
    while block_use < train.block_uses_end and not state.block_uses[block_use].signalled:
        block_use += 1
    return block_use


@light
def is_free(state: SimulationState, train: Record, first: int, end: int, now: float) -> bool:
    """Whether a train can have some of its block uses. What its own unit holds is free for it."""
    for block_use in state.block_uses[first:end]:
        block = state.blocks[block_use.block]
        if (block.holder >= 0 and block.holder != train.unit_from) or block.free_at > now:
            return False
    return True


@light
def take(state: SimulationState, index: int, end: int, now: float) -> None:
    """Grant a train its block uses up to `end`."""
    train = state.trains[index]
    for block_use in state.block_uses[train.granted : end]:
        state.blocks[block_use.block].holder, block_use.taken_at = index, now
    train.granted = end


@light
def track(state: SimulationState, train: Record, before: float, now: float, elapsed: float) -> None:
    """Enter and leave blocks, for a train that came from `before` in the seconds up to `now`."""
    pace = elapsed / (train.position - before) if train.position > before else 0.0
    while (
        train.front < train.block_uses_end and state.block_uses[train.front].start < train.position
    ):
        block_use = state.block_uses[train.front]
        block_use.entered_at = now - pace * (train.position - block_use.start)
        state.blocks[block_use.block].inside += 1
        state.status[0].violations += state.blocks[block_use.block].inside > 1
        train.front += 1
    while train.tail < train.front and state.block_uses[train.tail].clear <= train.position:
        leave(state, train, now - pace * (train.position - state.block_uses[train.tail].clear))
    for trigger in state.triggers[train.trigger : train.triggers_end]:
        if trigger.position <= train.position:
            train.trigger += 1
            if trigger.block_use >= 0:
                state.block_uses[trigger.block_use].waits_for -= 1
            else:
                call = state.calls[trigger.call]
                call.waits_for, call.depart = (
                    call.waits_for - 1,
                    max(call.depart, now + trigger.transfer),
                )


@light
def leave(state: SimulationState, train: Record, time: float) -> None:
    """Free the block that the train's tail is in."""
    block_use = state.block_uses[train.tail]
    block = state.blocks[block_use.block]
    block.inside -= train.tail < train.front
    block_use.left_at, block.holder, block.free_at = time, -1, time + RELEASE_S
    train.tail += 1


@kernel
def recall(state: SimulationState, junction: int) -> None:
    """Put a junction's signals back to stop for trains that can still stop with ease."""
    queue = state.queues[junction]
    for index in state.queued[queue.first : queue.end]:
        junction_use = state.junction_uses[index]
        train, block_use = (
            state.trains[junction_use.train],
            state.block_uses[junction_use.block_use],
        )
        cleared = train.status == RUNNING and train.front <= junction_use.block_use < train.granted
        if cleared and (train.speed == 0 or not _needs(state, junction_use.train, block_use)):
            give_back(state, train, junction_use.block_use)


@kernel
def hold_signal(state: SimulationState, index: int, number: int, until: float) -> bool:
    """Keep the signal of a block use at stop, if the train has not been given it or can stop."""
    train, block_use = state.trains[index], state.block_uses[number]
    if train.status == RUNNING and number < train.granted:
        here = potential_in(state.stages[train.stage], train.position)
        is_too_fast = braking_energy(state.dynamics[index], train.speed) + here > block_use.reach
        if number < train.front or (is_too_fast and train.speed > 0):
            return False
        give_back(state, train, number)
    block_use.held_until = max(block_use.held_until, until)
    return True


@light
def give_back(state: SimulationState, train: Record, first: int) -> None:
    """Take back what a train has been granted, from its first signal at or after `first` on."""
    while first < train.granted and not state.block_uses[first].signalled:
        first += 1
    for given in state.block_uses[first : train.granted]:
        state.blocks[given.block].holder, given.taken_at = -1, math.inf
    train.granted = first
