"""What keeps trains on single track from meeting, and from locking each other in."""

from offline.kernel import Record, light
from offline.traffic.world import GONE, RUNNING, World


@light
def is_open(world: World, index: int, piece: Record, now: float) -> bool:
    """Whether a train could be given the junctions behind a signal."""
    for turn in world.turns[piece.turn : piece.turns_end]:
        for place in contenders(world, turn.junction, now):
            other = world.turns[world.queue[place]]
            rival = world.runners[other.runner]
            clears = other.clear if other.direction == turn.direction else other.release
            at_its_end = rival.terminates and clears >= rival.end
            has_it = rival.status == RUNNING and rival.granted > other.piece
            if has_it and other.runner != index and (rival.position < clears or at_its_end):
                return False
    return has_room(world, index, piece)


@light
def contenders(world: World, junction: int, now: float) -> range:
    """A junction's part of `queue`, less trains long gone and trains yet to come."""
    gate = world.gates[junction]
    while gate.first < gate.end and _runner(world, gate.first).status == GONE:
        gate.first += 1
    while gate.coming < gate.end and _runner(world, gate.coming).enters <= now:
        gate.coming += 1
    return range(gate.first, gate.coming)


@light
def _runner(world: World, place: int) -> Record:
    return world.runners[world.turns[world.queue[place]].runner]


@light
def awaited(world: World, runner: Record, granted: int) -> int:
    """The piece behind a train's first junction signal that is not `granted`; -1 if none is."""
    for turn in world.turns[runner.turn : runner.turns_end]:
        if turn.piece >= granted:
            return int(turn.piece)
    return -1


@light
def has_room(world: World, index: int, piece: Record) -> bool:
    if piece.spare < 0:
        return True
    bound = 0
    for other in world.active[: world.tally[0].active]:
        rival = world.runners[other]
        waits_at = awaited(world, rival, rival.granted)
        if other != index and rival.status == RUNNING and waits_at >= 0:
            bound += world.crowds[piece.passage, world.pieces[waits_at].passage]
    return bool(bound <= piece.spare)


@light
def may_appear(world: World, index: int, granted: int, now: float) -> bool:
    """A train does not appear on a single track in use, nor in a loop that another is bound for."""
    runner = world.runners[index]
    for turn in world.turns[runner.turn : runner.turns_end]:
        inside = turn.piece < granted and runner.position < turn.release
        if inside and not is_open(world, index, world.pieces[turn.piece], now):
            return False
    waits_at = awaited(world, runner, granted)
    for other in world.active[: world.tally[0].active if waits_at >= 0 else 0]:
        rival = world.runners[other]
        for turn in world.turns[rival.turn : rival.turns_end if rival.status == RUNNING else 0]:
            given, theirs = turn.piece < rival.granted, world.pieces[turn.piece]
            on_its_way = given and rival.position < turn.release
            if on_its_way and world.crowds[theirs.passage, world.pieces[waits_at].passage]:
                return False
    return True
