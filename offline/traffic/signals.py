"""The interlocking: gives each train the blocks up to the next signal, and takes them back.

A plain signal clears as the driver sights its distant signal, if the blocks behind it are free. A
junction's signal stays at stop until the train needs it, so that the order can change until then.
"""

import math

from offline.kernel import Floats, Record, kernel, light
from offline.motion import RELEASE_S, SIGHTING_S, STANDING_REACH_M, potential_in
from offline.traffic.passages import is_open
from offline.traffic.rules import has_precedence
from offline.traffic.world import RUNNING, World


@light
def ask(world: World, index: int, now: float, seen: Floats) -> None:
    """Clear as many signals for a train as it wants and can have."""
    runner = world.runners[index]
    while runner.granted < runner.pieces_end:
        piece = world.pieces[runner.granted]
        needs = _needs(world, runner, piece)
        sighted = runner.position + SIGHTING_S * runner.speed >= piece.distant
        if not (needs or sighted) or _stops_before(world, runner, piece, now):
            return
        piece.asked_at = min(piece.asked_at, now)
        end = section_end(world, runner, runner.granted)
        if (
            piece.blockings
            or piece.held_until > now
            or not is_free(world, runner.granted, end, now)
        ):
            return
        if piece.turns_end and not (
            needs and is_open(world, index, piece, now) and has_precedence(world, piece, now, seen)
        ):
            return
        take(world, index, end, now)
        for turn in world.turns[piece.turn : piece.turns_end]:
            gate = world.gates[turn.junction]
            gate.approach, gate.last_exit = turn.approach, max(now + turn.run, gate.last_exit)


@light
def _needs(world: World, runner: Record, piece: Record) -> bool:
    """Whether the train must soon brake for a signal, or stands before it."""
    if runner.speed == 0 and piece.halt - runner.position < STANDING_REACH_M:
        return True
    soon = runner.position + SIGHTING_S * runner.speed
    return bool(runner.speed**2 / 2 + potential_in(world.stages[runner.stage], soon) >= piece.reach)


@light
def _stops_before(world: World, runner: Record, piece: Record, now: float) -> bool:
    for call in world.calls[runner.call : runner.calls_end]:
        if call.position > piece.start:
            break
        if call.stops and not (call.arrived_at <= now and runner.ready <= now + SIGHTING_S):
            return True
    return False


@light
def section_end(world: World, runner: Record, piece: int) -> int:
    """The first piece behind a signal, beyond this one."""
    piece += 1
    while piece < runner.pieces_end and not world.pieces[piece].signalled:
        piece += 1
    return piece


@light
def is_free(world: World, first: int, end: int, now: float) -> bool:
    for piece in world.pieces[first:end]:
        block = world.blocks[piece.block]
        if block.holder >= 0 or block.free_at > now:
            return False
    return True


@light
def take(world: World, index: int, end: int, now: float) -> None:
    runner = world.runners[index]
    for piece in world.pieces[runner.granted : end]:
        world.blocks[piece.block].holder, piece.taken_at = index, now
    runner.granted = end


@light
def track(world: World, runner: Record, before: float, now: float, elapsed: float) -> None:
    """Enter and leave blocks, for a train that came from `before` in the seconds up to `now`."""
    pace = elapsed / (runner.position - before) if runner.position > before else 0.0
    while runner.front < runner.pieces_end and world.pieces[runner.front].start < runner.position:
        piece = world.pieces[runner.front]
        piece.entered_at = now - pace * (runner.position - piece.start)
        world.blocks[piece.block].inside += 1
        world.tally[0].violations += world.blocks[piece.block].inside > 1
        runner.front += 1
    while runner.tail < runner.front and world.pieces[runner.tail].clear <= runner.position:
        leave(world, runner, now - pace * (runner.position - world.pieces[runner.tail].clear))
    for release in world.releases[runner.release : runner.releases_end]:
        if release.position <= runner.position:
            runner.release += 1
            if release.piece >= 0:
                world.pieces[release.piece].blockings -= 1
            else:
                call = world.calls[release.call]
                call.blockings, call.depart = (
                    call.blockings - 1,
                    max(call.depart, now + release.transfer),
                )


@light
def leave(world: World, runner: Record, time: float) -> None:
    """Give up the hindmost block."""
    piece = world.pieces[runner.tail]
    block = world.blocks[piece.block]
    block.inside -= runner.tail < runner.front
    piece.left_at, block.holder, block.free_at = time, -1, time + RELEASE_S
    runner.tail += 1


@kernel
def recall(world: World, junction: int) -> None:
    """Put a junction's signals back to stop for trains that can still stop with ease."""
    gate = world.gates[junction]
    for index in world.queue[gate.first : gate.end]:
        turn = world.turns[index]
        runner, piece = world.runners[turn.runner], world.pieces[turn.piece]
        cleared = runner.status == RUNNING and runner.front <= turn.piece < runner.granted
        if cleared and (runner.speed == 0 or not _needs(world, runner, piece)):
            for given in world.pieces[turn.piece : runner.granted]:
                world.blocks[given.block].holder, given.taken_at = -1, math.inf
            runner.granted = turn.piece
