"""A trip with its time at every station on its way, also at those that its timetable skips."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple

from offline.formats.gtfs_trips import Trip
from offline.importing.timetables.stations import Link, Neighbours

_SPEED_CHANGE_MPS2 = 0.65
"""How hard a train is taken to accelerate and brake. It only places a train between its calls."""


class Visit(NamedTuple):
    """A train at a station. Its times are seconds after the midnight that begins its day."""

    station: str
    arrive: float
    depart: float
    stops: bool
    is_call: bool
    """Whether the timetable has it."""


@dataclass(frozen=True, eq=False)
class Train:
    trip: Trip
    visits: list[Visit]


def runnable(trip: Trip, neighbours: Neighbours, warnings: list[str]) -> Trip:
    """The trip as far as one route can take it, with a stop at each end and where it turns back."""
    legs, used = list[list[Link]](), set[Link]()
    for before, call in pairwise(trip.calls):
        leg = neighbours.links(before.station, call.station)
        if legs and not used.isdisjoint(leg):
            warnings.append(f"trip {trip.id} would use a track twice; it ends at {before.station}")
            break
        used.update(leg)
        legs.append(leg)
    goes_on = [False, *(a[-1] != b[0][::-1] for a, b in pairwise(legs)), False]
    calls = [
        call if call.stops or passes else call._replace(stops=True)
        for call, passes in zip(trip.calls, goes_on, strict=False)
    ]
    return trip._replace(calls=calls)


def timed(trip: Trip, neighbours: Neighbours, lengths: Mapping[Link, float], speed: float) -> Train:
    """Between two calls a train makes its fastest run at `speed`, slowed evenly to keep its time.

    If it cannot keep that, it is late.
    """
    first = trip.calls[0]
    visits = [Visit(first.station, first.depart, first.depart, True, True)]
    for before, call in pairwise(trip.calls):
        leg, left = neighbours.links(before.station, call.station), visits[-1].depart
        length = sum(lengths[link] for link in leg)
        top = min(speed, (length * _SPEED_CHANGE_MPS2) ** 0.5)
        loss = top / _SPEED_CHANGE_MPS2 / 2
        reached = list(accumulate((lengths[k] / top for k in leg), initial=loss * before.stops))
        fastest = reached[-1] + loss * call.stops
        arrive = max(call.arrive, left + fastest)
        for (_, station), seconds in zip(leg[:-1], reached[1:], strict=False):
            passes = left + (arrive - left) * seconds / fastest
            visits.append(Visit(station, passes, passes, False, False))
        visits.append(Visit(call.station, arrive, max(call.depart, arrive), call.stops, True))
    return Train(trip, visits)
