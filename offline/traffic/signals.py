"""The interlocking: gives each train the blocks up to the next signal, and takes them back.

A plain signal clears as the driver sights its distant signal, if the blocks behind it are free. A
junction's signal stays at stop until the train needs it, so that the order can change until then.
"""

import math

from offline.kernel import Floats, Record, kernel, light
from offline.motion import RELEASE_S, SIGHTING_S, STANDING_REACH_M, potential_in
from offline.traffic.reservations import is_open
from offline.traffic.rules import has_precedence
from offline.traffic.state import RUNNING, SimulationState


@light
def ask(state: SimulationState, index: int, now: float, seen: Floats) -> None:
    """Clear as many signals for a train as it wants and can have."""
    train = state.trains[index]
    while train.granted < train.pieces_end:
        piece = state.pieces[train.granted]
        needs = _needs(state, train, piece)
        sighted = train.position + SIGHTING_S * train.speed >= piece.distant
        if not (needs or sighted) or _stops_before(state, train, piece, now):
            return
        piece.asked_at = min(piece.asked_at, now)
        end = section_end(state, train, train.granted)
        if piece.blockings or piece.held_until > now or not is_free(state, train.granted, end, now):
            return
        if piece.turns_end and not (
            needs and is_open(state, index, piece, now) and has_precedence(state, piece, now, seen)
        ):
            return
        take(state, index, end, now)
        for turn in state.turns[piece.turn : piece.turns_end]:
            gate = state.gates[turn.junction]
            gate.approach, gate.last_exit = turn.approach, max(now + turn.run, gate.last_exit)


@light
def _needs(state: SimulationState, train: Record, piece: Record) -> bool:
    """Whether the train must soon brake for a signal, or stands before it."""
    if train.speed == 0 and piece.halt - train.position < STANDING_REACH_M:
        return True
    soon = train.position + SIGHTING_S * train.speed
    return bool(train.speed**2 / 2 + potential_in(state.stages[train.stage], soon) >= piece.reach)


@light
def _stops_before(state: SimulationState, train: Record, piece: Record, now: float) -> bool:
    for call in state.calls[train.call : train.calls_end]:
        if call.position > piece.start:
            break
        if call.stops and not (call.arrived_at <= now and train.ready <= now + SIGHTING_S):
            return True
    return False


@light
def section_end(state: SimulationState, train: Record, piece: int) -> int:
    """The first piece behind a signal, beyond this one."""
    piece += 1
    while piece < train.pieces_end and not state.pieces[piece].signalled:
        piece += 1
    return piece


@light
def is_free(state: SimulationState, first: int, end: int, now: float) -> bool:
    for piece in state.pieces[first:end]:
        block = state.blocks[piece.block]
        if block.holder >= 0 or block.free_at > now:
            return False
    return True


@light
def take(state: SimulationState, index: int, end: int, now: float) -> None:
    train = state.trains[index]
    for piece in state.pieces[train.granted : end]:
        state.blocks[piece.block].holder, piece.taken_at = index, now
    train.granted = end


@light
def track(state: SimulationState, train: Record, before: float, now: float, elapsed: float) -> None:
    """Enter and leave blocks, for a train that came from `before` in the seconds up to `now`."""
    pace = elapsed / (train.position - before) if train.position > before else 0.0
    while train.front < train.pieces_end and state.pieces[train.front].start < train.position:
        piece = state.pieces[train.front]
        piece.entered_at = now - pace * (train.position - piece.start)
        state.blocks[piece.block].inside += 1
        state.tally[0].violations += state.blocks[piece.block].inside > 1
        train.front += 1
    while train.tail < train.front and state.pieces[train.tail].clear <= train.position:
        leave(state, train, now - pace * (train.position - state.pieces[train.tail].clear))
    for release in state.releases[train.release : train.releases_end]:
        if release.position <= train.position:
            train.release += 1
            if release.piece >= 0:
                state.pieces[release.piece].blockings -= 1
            else:
                call = state.calls[release.call]
                call.blockings, call.depart = (
                    call.blockings - 1,
                    max(call.depart, now + release.transfer),
                )


@light
def leave(state: SimulationState, train: Record, time: float) -> None:
    """Give up the hindmost block."""
    piece = state.pieces[train.tail]
    block = state.blocks[piece.block]
    block.inside -= train.tail < train.front
    piece.left_at, block.holder, block.free_at = time, -1, time + RELEASE_S
    train.tail += 1


@kernel
def recall(state: SimulationState, junction: int) -> None:
    """Put a junction's signals back to stop for trains that can still stop with ease."""
    gate = state.gates[junction]
    for index in state.queue[gate.first : gate.end]:
        turn = state.turns[index]
        train, piece = state.trains[turn.train], state.pieces[turn.piece]
        cleared = train.status == RUNNING and train.front <= turn.piece < train.granted
        if cleared and (train.speed == 0 or not _needs(state, train, piece)):
            for given in state.pieces[turn.piece : train.granted]:
                state.blocks[given.block].holder, given.taken_at = -1, math.inf
            train.granted = turn.piece
