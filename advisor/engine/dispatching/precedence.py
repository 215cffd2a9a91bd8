"""What the trains' places and speeds leave no choice about."""

from advisor.engine.dispatching.requests import JunctionRequest
from advisor.engine.instructions import TrainInstructions
from advisor.engine.occupancy import at_most, could_reach
from advisor.wire import SignalAspect
from offline.motion import SETBACK_M, braking_energy, potential

NOTICE_S = 10.0
"""The time that a change of order needs to reach a driver and be acted on."""
_EMERGENCY = 1.5
"""A train that would need this many times its service braking is not going to stop."""


def is_committed(
    request: JunctionRequest,
    first: bool,
    signal: SignalAspect | None,
    own: TrainInstructions,
    now: float,
) -> bool:
    """Whether a train has the junction for good.

    The first train has it once it could no longer brake for a change, or may have set out unseen.
    So has one that set out before it heard that it was no longer the first. Any other has it only
    by taking it, or by being given it by the real signal.
    """
    train, position = request.train, request.movement.signal
    if request.has_entered or (first and request.to_go < 0):
        return True
    is_unseen = train.estimated or now > train.t + NOTICE_S
    if (
        first
        and is_unseen
        and not (signal and signal.aspect == "stop")
        and may_have_gone(request, own, now)
    ):
        return True
    if train.speed == 0:
        return False
    if any(call.stops and call.position <= position for call in train.calls[train.call :]):
        return False
    at_signal, dynamics = potential(own.stages, position), train.path.train
    first = first or request.locks
    if signal and signal.aspect == "stop":
        first = False
    elif signal:
        route = train.path.route
        is_next = route.section(route.block_at(train.position)).stop == request.movement.guard
        first = first or is_next
    if not first or (own.is_held_before(position) and not request.locks):
        room = at_signal - potential(own.stages, train.rearmost)
        energy = braking_energy(dynamics, train.speed)
        return energy > _EMERGENCY * room + 1 and train.foremost < position
    if request.frozen:
        return True
    run, speed = at_most(train, now)
    soon = train.foremost + run + NOTICE_S * speed + SETBACK_M
    return braking_energy(dynamics, speed) >= at_signal - potential(own.stages, soon)


def may_have_gone(request: JunctionRequest, own: TrainInstructions, now: float) -> bool:
    """Whether a train that was free to go could be at its signal before a change reached it."""
    train, signal, soon = request.train, request.movement.signal, now + NOTICE_S
    return own.kept_until(train, signal) <= soon and could_reach(train, signal, soon)


def is_in_the_way(request: JunctionRequest, other: JunctionRequest) -> bool:
    """Whether the train of `request` is ahead of the other one, on that one's own route."""
    train, behind = request.train, other.train
    route, theirs = train.path.route, behind.path.route
    tail = route.block_at(train.tail)
    index = theirs.index.get(route.blocks[tail])
    if index is None or index > other.movement.entry:
        return False
    return theirs.starts[index] + train.position - route.starts[tail] > behind.position


def leaves_room(request: JunctionRequest, other: JunctionRequest) -> bool:
    """Whether the train of `request`, waiting at its signal, stands clear of the other's route."""
    return request.reservation.stands.isdisjoint(other.train.path.route.index)


def must_follow(request: JunctionRequest, other: JunctionRequest, is_next: bool) -> bool:
    """Whether the other train is ahead on this one's way, or will be before the junction.

    `is_next` says that this junction is the next one at which the train of `request` may wait.
    """
    if is_in_the_way(other, request):
        return not leaves_room(other, request)
    stand_apart = other.reservation.stands.isdisjoint(request.reservation.stands)
    if stand_apart or is_in_the_way(request, other):
        return False
    return is_next and (request.to_go, request.train.id) > (other.to_go, other.train.id)
