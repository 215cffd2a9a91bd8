"""What keeps trains on single track from meeting, and from locking each other in."""

from offline.kernel import Record, light
from offline.traffic.state import GONE, RUNNING, SimulationState


@light
def is_open(state: SimulationState, index: int, piece: Record, now: float) -> bool:
    """Whether a train could be given the junctions behind a signal."""
    is_free = junction_holder(state, index, piece, now, False) < 0
    return is_free and has_room(state, index, piece, False)


@light
def junction_holder(
    state: SimulationState, index: int, piece: Record, now: float, known_only: bool
) -> int:
    """Another train that was given a junction behind a signal and has not cleared it, or -1.

    With `known_only`, trains of which the service has not heard are left out.
    """
    for turn in state.turns[piece.turn : piece.turns_end]:
        for place in contenders(state, turn.junction, now):
            other = state.turns[state.queue[place]]
            rival = state.trains[other.train]
            clears = other.clear if other.direction == turn.direction else other.release
            at_its_end = rival.terminates and clears >= rival.end
            has_it = rival.status == RUNNING and rival.granted > other.piece
            counts = other.train != index and (rival.is_known or not known_only)
            if counts and has_it and (rival.position < clears or at_its_end):
                return int(other.train)
    return -1


@light
def contenders(state: SimulationState, junction: int, now: float) -> range:
    """A junction's part of `queue`, less trains long gone and trains yet to come."""
    gate = state.gates[junction]
    while gate.first < gate.end and _train(state, gate.first).status == GONE:
        gate.first += 1
    while gate.coming < gate.end and _train(state, gate.coming).enters <= now:
        gate.coming += 1
    return range(gate.first, gate.coming)


@light
def _train(state: SimulationState, place: int) -> Record:
    return state.trains[state.turns[state.queue[place]].train]


@light
def awaited(state: SimulationState, train: Record, granted: int) -> int:
    """The piece behind a train's first junction signal that is not `granted`; -1 if none is."""
    for turn in state.turns[train.turn : train.turns_end]:
        if turn.piece >= granted:
            return int(turn.piece)
    return -1


@light
def has_room(state: SimulationState, index: int, piece: Record, known_only: bool) -> bool:
    """Whether the passing loop that a signal leads to has room for one more train."""
    if piece.spare < 0:
        return True
    bound = 0
    for other in state.active[: state.tally[0].active]:
        rival = state.trains[other]
        waits_at = awaited(state, rival, rival.granted)
        counts = other != index and (rival.is_known or not known_only)
        if counts and rival.status == RUNNING and waits_at >= 0:
            bound += state.crowds[piece.reservation, state.pieces[waits_at].reservation]
    return bool(bound <= piece.spare)


@light
def may_appear(state: SimulationState, index: int, granted: int, now: float) -> bool:
    """A train does not appear on a single track in use, nor in a loop that another is bound for."""
    train = state.trains[index]
    for turn in state.turns[train.turn : train.turns_end]:
        inside = turn.piece < granted and train.position < turn.release
        if inside and not is_open(state, index, state.pieces[turn.piece], now):
            return False
    waits_at = awaited(state, train, granted)
    for other in state.active[: state.tally[0].active if waits_at >= 0 else 0]:
        rival = state.trains[other]
        for turn in state.turns[rival.turn : rival.turns_end if rival.status == RUNNING else 0]:
            given, theirs = turn.piece < rival.granted, state.pieces[turn.piece]
            on_its_way = given and rival.position < turn.release
            if on_its_way and state.crowds[theirs.reservation, state.pieces[waits_at].reservation]:
                return False
    return True
