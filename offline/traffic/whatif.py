"""Runs the railway on from a moment, with and without a change, and gives the difference."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

from offline.bundle import Survey
from offline.motion import Band, Journey
from offline.railway import Call
from offline.traffic.laying import Dispatch
from offline.traffic.traffic import Traffic
from offline.traffic.trips import Constraints, Driving, FixedOrder, Held, Trip
from offline.traffic.world import Rule

_HORIZON_S = 4 * 3600.0


class LiveState(NamedTuple):
    """One train at one moment, in plain values that can be sent to another process."""

    id: str
    service: int
    """Its index in the timetable; -1 for a train outside it."""
    stock: str
    route: str
    calls: tuple[Call, ...]
    """Those that it has not left. At a platform, the first has the dwell that remains."""
    start: float
    position: float
    speed: float
    bands: tuple[Band, ...] = ()
    """The speed restrictions on its route."""


@dataclass(frozen=True)
class Moment:
    now: float
    trains: Sequence[LiveState]
    orders: Sequence[FixedOrder] = ()
    holds: Sequence[Held] = ()


def changes_in_delay(survey: Survey, before: Moment, after: Moment) -> dict[str, float] | None:
    """At each train's last call, with drivers who run flat out. None if the change locks trains in.

    A train that does not get there before the change, such as one that is held, is left out.
    """
    old, new = (_delays(survey, moment) for moment in (before, after))
    if old.keys() - new.keys():
        return None
    return {name: round(new[name] - old[name], 1) for name in old}


def _delays(survey: Survey, moment: Moment) -> dict[str, float]:
    services, trips, bands = survey.railway.timetable.services, [], {}
    spare = cache(lambda stock, route: Journey.outside_timetable(survey.railway, stock, route))
    for train in moment.trains:
        service = services[train.service] if train.service >= 0 else None
        route = survey.railway.network.routes[train.route]
        journey = survey.journeys[service] if service else spare(train.stock, route)
        calls = train.calls or (Call("", journey.end, False, math.inf, -math.inf, 0, 0, None),)
        if service is None:  # With no timetable, all its time counts.
            calls = (*calls[:-1], replace(calls[-1], arrive=moment.now))
        name, bands[journey] = service.id if service else "", train.bands
        place = train.position, Driving.FASTEST, train.speed
        trips.append(Trip(train.id, name, journey, calls, train.start, moment.now, *place))
    constraints = Constraints(moment.orders, (), moment.holds, list(bands.items()))
    traffic = Traffic(survey, trips, Dispatch(Rule.FIRST_COME), constraints)
    traffic.advance(_HORIZON_S)
    outcome = traffic.outcome()
    return dict(zip(outcome.ids, outcome.delays.tolist(), strict=True))
