"""The trains that are to run on a map, each with its calls there and the routes it could take.

They are a timetable's trips, cut where they leave the map. Without one, a few are made up, so that
the railway can be tried out.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import groupby, pairwise, permutations
from typing import NamedTuple, TypeAlias

import numpy as np

from offline.errors import InputError
from offline.formats.gtfs import GtfsCall
from offline.formats.gtfs_trips import Trip, Trips, with_true_turnarounds
from offline.importing.maps.places import Places
from offline.importing.maps.routing import Headings, Option, Router
from offline.railway.geometry import in_space
from offline.units import HOUR, MINUTE

_OFF_MAP_SPEED = 15.0
"""In m/s along a straight line. It is slow, so that a train stays on the map as long as it can."""
_SUPPLEMENT, _START_AND_STOP_S = 1.15, 75.0
"""A made-up time is that at the limits times the one, plus the other."""
_LEAST_SUPPLEMENT = 1.03
_ROUTES_A_LOOP = 4
_DWELL_S, _APART_S = 60, 3 * MINUTE
_USUAL_SIDE = 1.5
"""A route that costs less than this times its running time keeps mostly to the usual side."""
_MOST_SAMPLES = 8


class Working(NamedTuple):
    """One way to work a trip. The trip's calls name places of the map."""

    trip: Trip
    option: Option

    @property
    def calls(self) -> tuple[str, ...]:
        return _places_of(self.trip.calls)


Journey: TypeAlias = list[Working]
"""The ways to work one trip, the usual one first."""


class Journeys:
    def __init__(self, name: str, places: Places, router: Router) -> None:
        self._name, self._places, self._router = name, places, router
        self._options, self._cost = cache(router.options), cache(router.cost)
        self.warnings: list[str] = []

    def of_timetable(self, trips: Trips) -> list[Journey]:
        """The trips that call on the map, and have somewhere to run there."""
        beyond = {each.name: in_space(each.place) for each in trips.stations.values()}
        edge = cache(lambda station, other: self._edge(station, beyond[other]))
        cut, unjoined = list[Trip](), dict[tuple[str, ...], None]()
        for trip in trips.trips:
            calls = [c._replace(station=trips.stations[c.station].name) for c in trip.calls]
            calls = [call for call in calls if call.stops]
            runs = groupby(range(len(calls)), lambda i: calls[i].station in self._places.stations)
            if not (inside := max(([*run] for is_on, run in runs if is_on), key=len, default=[])):
                continue
            first, last = inside[0], inside[-1]
            own = calls[first : last + 1]
            if len(own) > 1 and not self._options(names := _places_of(own)):
                broken = (leg for leg in pairwise(names) if not self._options(leg))
                unjoined[next(broken, names)] = None
                continue
            if first:
                own = self._to_edge(own, edge(own[0].station, calls[first - 1].station), 0)
            if last + 1 < len(calls):
                own = self._to_edge(own, edge(own[-1].station, calls[last + 1].station), len(own))
            cut += [trip._replace(calls=own)] * (len(own) > 1)
        self.warnings += [f"{self._no_path(*names)}; its trips are left out" for names in unjoined]
        if not cut:
            raise self._no_trip(trips, [*unjoined])
        return self._journeys(with_true_turnarounds(cut))

    def between(self, one: str, other: str) -> list[Journey]:
        """A train each way that does not stop on the way."""
        ends = self._places.station(one), self._places.station(other)
        if ends[0] == ends[1]:
            raise InputError(f"--between: {ends[0]} is given twice; name two stations")
        if not self._options(ends):
            raise InputError(f"{self._name}: {self._no_path(*ends)}")
        return self._samples([ends, ends[::-1]])

    def across(self) -> list[Journey]:
        """A train from each edge as far as it gets on the usual side, with all stops on its way.

        Where there are not two edges to run between, stations stand in for them.
        """
        places, ways = self._places, dict[tuple[str, str], tuple[bool, float]]()
        for ends in places.edges, [*places.edges, *places.stations]:
            for pair in permutations(ends, 2) if not ways else ():
                for best in self._options(pair)[:1]:
                    seconds = sum(self._router.seconds(best))
                    ways[pair[0], pair[1]] = best.cost > _USUAL_SIDE * seconds + _DWELL_S, -seconds
        chosen: dict[str, tuple[str, str]] = {}
        for origin, destination in sorted(ways, key=ways.__getitem__):
            is_usual = not ways[origin, destination][0] or len(chosen) < 2
            if is_usual and (origin in places.edges or len(chosen) < 2):
                chosen.setdefault(origin, (origin, destination))
        return self._samples([self._stopping(*pair) for pair in chosen.values()][:_MOST_SAMPLES])

    def _journeys(self, trips: Sequence[Trip]) -> list[Journey]:
        legs: dict[tuple[str, str], list[tuple[float, float, int]]] = {}
        for trip in trips:
            for a, b in pairwise(trip.calls):
                legs.setdefault((a.station, b.station), []).append((a.depart, b.arrive, trip.days))
        journeys = [
            [Working(t, each) for each in self._options(_places_of(t.calls))] for t in trips
        ]
        for trip, journey in zip(trips, journeys, strict=True):
            for index, (a, b) in enumerate(pairwise(trip.calls), 1):
                others = (each for each in legs[a.station, b.station] if each[2] & trip.days)
                if any(a.depart < leaves and arrives < b.arrive for leaves, arrives, _ in others):
                    journey += self._waits(journey[0], index)
        return journeys

    def _waits(self, usual: Working, index: int) -> Iterator[Working]:
        """The ways for a train to be overtaken before a call: it waits at a platform off its route.

        It gets there as soon as it can, and leaves as late as it can.
        """
        trip, route = usual.trip, usual.option.headings
        before, after = trip.calls[:index], trip.calls[index:]
        for station in (each for each in self._passed(route) if each not in usual.calls):
            options = self._options((*_places_of(before), station, *_places_of(after)))
            options = [each for each in options if each.berths[index].heading not in route]
            for option in options[:_ROUTES_A_LOOP]:
                there, onward = self._router.seconds(option)[index - 1 : index + 1]
                arrive = before[-1].depart + round(there * _LEAST_SUPPLEMENT + _START_AND_STOP_S)
                depart = after[0].arrive - round(onward * _LEAST_SUPPLEMENT + _START_AND_STOP_S)
                if depart > arrive + _DWELL_S:
                    calls = [*before, GtfsCall(station, arrive, depart), *after]
                    waiting = option._replace(cost=option.cost + _DWELL_S)
                    yield Working(trip._replace(calls=calls), waiting)

    def _edge(self, station: str, beyond: np.ndarray) -> str | None:
        """The edge by which trains leave the map for a point beyond it."""
        costs = {
            edge: self._cost(station, edge) + np.linalg.norm(point - beyond) / _OFF_MAP_SPEED
            for edge in self._places.edges
            if (point := self._places.point(edge)) is not None
        }
        reached = (edge for edge in costs if costs[edge] < math.inf)
        return min(reached, key=costs.__getitem__, default=None)

    def _to_edge(self, calls: list[GtfsCall], edge: str | None, index: int) -> list[GtfsCall]:
        """The calls with a passing time at an edge, before or after them, if it can be reached."""
        names = _places_of(calls)
        if edge is None or not (ways := self._options((*names[:index], edge, *names[index:]))):
            return calls
        legs = self._times(ways[0])
        at = calls[-1].depart + legs[-1] if index else max(calls[0].arrive - legs[0], 0)
        return [*calls[:index], GtfsCall(edge, at, at, stops=False), *calls[index:]]

    def _times(self, option: Option) -> list[int]:
        return [round(s * _SUPPLEMENT + _START_AND_STOP_S) for s in self._router.seconds(option)]

    def _stopping(self, origin: str, destination: str) -> tuple[str, ...]:
        """The two places, with the stations that the best route between them has platforms at."""
        passed = self._passed(self._options((origin, destination))[0].headings)
        calls = origin, *(each for each in passed if each not in (origin, destination)), destination
        return calls if self._options(calls) else (origin, destination)

    def _passed(self, route: Headings) -> list[str]:
        """The stations that a route has platforms at, in their order."""
        passed = sorted(
            (route.index(berth.heading), berth.offset, name)
            for name in self._places.stations
            for berth in self._places.berths[name]
            if berth.heading in route
        )
        return [name for *_, name in passed]

    def _samples(self, patterns: Sequence[tuple[str, ...]]) -> list[Journey]:
        """The trains run one after the other, and repeat all day."""
        now, trips = 0.0, list[Trip]()
        for number, names in enumerate(patterns, 1):
            calls: list[GtfsCall] = []
            for name, leg in zip(names, [0, *self._times(self._options(names)[0])], strict=True):
                arrive, stops = (
                    math.ceil((now + leg) / MINUTE) * MINUTE,
                    name not in self._places.edges,
                )
                now = arrive + _DWELL_S * (stops and bool(calls))
                calls.append(GtfsCall(name, arrive, now, stops=stops))
            trips.append(Trip(str(number), (), calls, {}))
            now += _APART_S
        every = {"every_min": math.ceil(now / (HOUR / 2)) * 30}
        return self._journeys([trip._replace(calendar=dict(every)) for trip in trips])

    def _no_path(self, *names: str) -> str:
        return (
            f"there is no path from {' by '.join(names[:-1])} to {names[-1]}: their tracks do not "
            "join on this map, or only through a yard or by reversing"
        )

    def _no_trip(self, trips: Trips, unjoined: list[tuple[str, ...]]) -> InputError:
        if unjoined:
            return InputError(f"{self._name}: {self._no_path(*unjoined[0])}")
        names = [each.name for each in trips.stations.values()]
        found = [name for name in names if name in self._places.stations]
        cause = f"only {', '.join(found[:5])}" if found else f"none, such as {names[0]}"
        return InputError(
            f"{self._name}: no trip of {trips.name} runs on this map; of their stations it has {cause}"
        )


def _places_of(calls: Sequence[GtfsCall]) -> tuple[str, ...]:
    return tuple(call.station for call in calls)
