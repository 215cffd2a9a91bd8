"""Runs the railway on from a moment, with and without a change, and gives the difference."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

from offline.bundle import CompiledRailway
from offline.motion import SpeedRestriction, TrainPath
from offline.railway import Call
from offline.traffic.laying import Dispatch
from offline.traffic.state import Rule
from offline.traffic.traffic import Traffic
from offline.traffic.trips import Constraints, Driving, Held, ImposedOrder, Trip

_HORIZON_S = 4 * 3600.0


class LiveState(NamedTuple):
    """One train at one moment, in plain values that can be sent to another process."""

    id: str
    service: int
    """The index of its service in the timetable; -1 for a train outside the timetable."""
    stock: str
    route: str
    calls: tuple[Call, ...]
    """The calls that it has not left. At a platform, the first has the dwell that remains."""
    start: float
    position: float
    speed: float
    restrictions: tuple[SpeedRestriction, ...] = ()
    """The speed restrictions on its route."""
    tracks: tuple[str, ...] = ()
    """Those of its route, if that is not its service's. The file may have no name for it."""


@dataclass(frozen=True)
class Moment:
    now: float
    trains: Sequence[LiveState]
    orders: Sequence[ImposedOrder] = ()
    holds: Sequence[Held] = ()


def changes_in_delay(
    compiled: CompiledRailway, before: Moment, after: Moment
) -> dict[str, float] | None:
    """The seconds by which a change delays each train at its last call, with all running flat out.

    Returns None if the change locks trains in. A train that does not get there even without the
    change, such as one that is held, is left out.
    """
    old, new = (_delays(compiled, moment) for moment in (before, after))
    if old.keys() - new.keys():
        return None
    return {name: round(new[name] - old[name], 1) for name in old}


def _delays(compiled: CompiledRailway, moment: Moment) -> dict[str, float]:
    services, trips = compiled.railway.timetable.services, []
    spare = cache(lambda stock, route: TrainPath.outside_timetable(compiled.railway, stock, route))
    for train in moment.trains:
        service = services[train.service] if train.service >= 0 else None
        network = compiled.railway.network
        is_derived = train.route not in network.routes
        route = (
            network.route_over(train.tracks, service.route)
            if service and is_derived
            else network.routes[train.route]
        )
        path = compiled.paths[service] if service else spare(train.stock, route)
        if service and (service.route, service.stock) != (route, train.stock):
            stops = tuple(call.position for call in train.calls if call.stops)
            ends = path.terminates and bool(stops) and train.calls[-1].at == service.calls[-1].at
            path = TrainPath(compiled.railway, train.stock, route, stops, ends)
        calls = train.calls or (Call("", path.end, False, math.inf, -math.inf, 0, 0, None),)
        if service is None:  # With no timetable, all its time counts.
            calls = (*calls[:-1], replace(calls[-1], arrive=moment.now))
        name = service.id if service else ""
        place = train.position, Driving.FASTEST, train.speed
        trip = Trip(train.id, name, path, calls, train.start, moment.now, *place)
        trips.append(replace(trip, restrictions=train.restrictions))
    constraints = Constraints(moment.orders, (), moment.holds)
    traffic = Traffic(compiled, trips, Dispatch(Rule.FIRST_COME), constraints)
    traffic.advance(_HORIZON_S)
    outcome = traffic.outcome()
    return dict(zip(outcome.ids, outcome.delays.tolist(), strict=True))
