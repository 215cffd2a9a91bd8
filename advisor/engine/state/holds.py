"""The places at which a dispatcher can hold a train."""

from collections.abc import Callable

from advisor.engine.dispatching import NOTICE_S
from advisor.engine.instructions import RefusedError
from advisor.engine.occupancy import at_most
from advisor.engine.state.stages import Stages
from advisor.engine.tracking import TrackedTrain
from offline.motion import SETBACK_M, braking_energy, potential


def holding_places(stages: Stages, train: TrackedTrain, first_call: int) -> dict[str, float]:
    """The stops, junctions and signals on a train's way, each with where it would stand."""
    route = train.path.route
    stops = {call.at: call.position for call in train.calls[first_call:] if call.stops}
    junctions = {
        junction.merge.id: reservation.signal - SETBACK_M
        for reservation in stages.junctions.requests.reservations(train.path)
        for junction, _ in reservation.movements
    }
    signals = zip(route.blocks, route.starts, strict=True)
    return stops | junctions | {b.id: start - SETBACK_M for b, start in signals if b.signalled}


def can_stop_at(stages: Stages, train: TrackedTrain, now: float) -> Callable[[float], bool]:
    """Tells whether a train that heard of it now could stop at a position.

    A moving train may have taken full power since its report, unless it has fallen silent.
    """
    state = stages.adviser.state(train)
    front, speed, course = state.position, state.speed, stages.instructions[train].stages
    if speed and now > state.time and not train.silent:
        run, speed = at_most(train, now)
        front = train.position + run
    reach = braking_energy(train.path.train, speed) + potential(course, front + NOTICE_S * speed)
    told = potential(course, min(stages.authority.told(train).position, train.path.end))
    if braking_energy(train.path.train, state.speed) + potential(course, state.position) <= told:
        reach = min(reach, told)  # Its advice already has it stop there.
    return lambda position: potential(course, position + SETBACK_M * (speed == 0)) >= reach


def place_of_hold(
    stages: Stages, train: TrackedTrain, at: str | None, now: float
) -> tuple[str, float]:
    """Its name and position. By default it is the first that is in no junction's way.

    Raises RefusedError.
    """
    if train.astray:
        raise RefusedError(f"{train.id} is off its route, and has no advice")
    places, can_stop = holding_places(stages, train, train.call), can_stop_at(stages, train, now)
    given = [r.movement for r in stages.junctions.requests.of(train) if r.frozen and not at]
    within = {
        name: position
        for name, position in places.items()
        if at in (None, name)
        and position < train.path.end
        and can_stop(position)
        and not any(each.signal - SETBACK_M <= position < each.release for each in given)
    }
    if within:
        return min(within.items(), key=lambda place: place[1])
    if at is None:
        raise RefusedError(f"{train.id} has no place left to stop at")
    if at in places:
        raise RefusedError(f"{train.id} cannot stop at {at!r}")
    raise RefusedError(f"{at!r} is no stop, junction or signal ahead of {train.id}")
