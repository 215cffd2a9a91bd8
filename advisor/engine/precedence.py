"""What the trains' places and speeds leave no choice about."""

from advisor.engine.trains import Turn
from advisor.wire import SignalAspect
from offline.motion import SETBACK_M, potential

NOTICE_S = 10.0
"""The time that a change of order needs to reach a driver and be acted on."""
_EMERGENCY = 1.5
"""A train that would need this many times its service braking is not going to stop."""


def is_committed(turn: Turn, first: bool, signal: SignalAspect | None) -> bool:
    """Whether a train has the junction for good.

    The first train has it once it could no longer brake for a change. Any other has it only by
    taking it, or by being given it by the real signal.
    """
    train, position = turn.train, turn.movement.signal
    if train.position > position + (0 if first else train.accuracy) or turn.movement.entry == 0:
        return True
    if train.speed == 0 or train.stages is None or train.is_held_before(position):
        return False
    if any(call.stops and call.position <= position for call in train.calls[train.call :]):
        return False
    room = potential(train.stages, position) - potential(train.stages, train.position)
    energy = train.speed**2 / 2
    if signal and signal.aspect == "stop":
        first = False
    elif signal:
        route = train.path.route
        first = first or route.section(route.block_at(train.position)).stop == turn.movement.guard
    if not first:
        return energy > _EMERGENCY * room + 1 and train.position + train.accuracy < position
    soon = train.position + NOTICE_S * train.speed + SETBACK_M
    return turn.frozen or energy >= potential(train.stages, position) - potential(
        train.stages, soon
    )


def is_in_the_way(turn: Turn, other: Turn) -> bool:
    """Whether the train of `turn` is ahead of the other one, on that one's own route."""
    train, behind = turn.train, other.train
    route, theirs = train.path.route, behind.path.route
    tail = route.block_at(train.tail)
    index = theirs.index.get(route.blocks[tail])
    if index is None or index > other.movement.entry:
        return False
    return theirs.starts[index] + train.position - route.starts[tail] > behind.position


def leaves_room(turn: Turn, other: Turn) -> bool:
    """Whether the train of `turn`, waiting at its signal, stands clear of the other's route."""
    return turn.reservation.stands.isdisjoint(other.train.path.route.index)


def must_follow(turn: Turn, other: Turn) -> bool:
    """Whether the other train is ahead on this one's way, or will be before the junction."""
    if is_in_the_way(other, turn):
        return not leaves_room(other, turn)
    if other.reservation.stands.isdisjoint(turn.reservation.stands) or is_in_the_way(turn, other):
        return False
    distances = [(t.movement.signal - t.train.position, t.train.id) for t in (turn, other)]
    return turn.reservation is turn.train.awaits and distances[0] > distances[1]
