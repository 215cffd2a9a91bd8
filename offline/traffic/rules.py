"""Who goes first at a junction: as an order from outside says, or else the first to come."""

from offline.kernel import Record, inner
from offline.traffic.world import GONE, RUNNING, World


@inner
def has_precedence(world: World, piece: Record, now: float) -> bool:
    """Whether a train that needs its junction signal may have it before all others."""
    for turn in world.turns[piece.turn : piece.turns_end]:
        gate = world.gates[turn.junction]
        while world.runners[world.turns[world.queue[gate.first]].runner].status == GONE:
            gate.first += 1
        for index in world.queue[gate.first : gate.end]:
            other = world.turns[index]
            rival = world.runners[other.runner]
            if rival.enters > now:
                break
            if rival.status != RUNNING or rival.granted > other.piece:
                continue
            if turn.rank >= 0 and 0 <= other.rank < turn.rank:
                return False
            if turn.rank < 0 and world.pieces[other.piece].asked_at < piece.asked_at:
                return False
    return True
