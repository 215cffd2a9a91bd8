"""The trains that are to run on a map, each with its calls at places of that map.

They are a timetable's trips, cut where they leave the map. Without one, a few are made up, so that
the railway can be tried out.
"""

import math
from collections.abc import Sequence
from functools import cache
from itertools import groupby, pairwise, permutations

import numpy as np

from offline.errors import InputError
from offline.formats.gtfs import GtfsCall
from offline.formats.gtfs_trips import Trip, Trips, with_true_turnarounds
from offline.importing.maps.places import Places
from offline.importing.maps.routing import Option, Router
from offline.railway.geometry import in_space
from offline.units import HOUR, MINUTE

_OFF_MAP_SPEED = 15.0
"""In m/s along a straight line. It is slow, so that a train stays on the map as long as it can."""
_SUPPLEMENT, START_AND_STOP_S = 1.15, 75.0
"""A made-up time is that at the limits times the one, plus the other."""
_DWELL_S, _APART_S = 60, 3 * MINUTE
_USUAL_SIDE = 1.5
"""A route that costs less than this times its running time keeps mostly to the usual side."""
_MOST_SAMPLES, _EDGES_TRIED = 8, 6


class MapTrips:
    def __init__(self, name: str, places: Places, router: Router) -> None:
        self._name, self._places, self._router = name, places, router
        self._options, self._cost = router.options, cache(router.cost)
        self._edge = cache(self._best_edge)
        self.warnings: list[str] = []

    def of_timetable(self, trips: Trips) -> list[Trip]:
        """The trips that call on the map, and have somewhere to run there."""
        places = {each.name: each.place for each in trips.stations.values()}
        cut, unjoined = list[Trip](), dict[tuple[str, ...], None]()
        for trip in trips.trips:
            stops = [
                c._replace(station=trips.stations[c.station].name) for c in trip.calls if c.stops
            ]
            first, end = self._on_the_map(stops)
            calls = self._short_of_a_circle(trip.id, stops[first:end])
            if len(calls) > 1 and not self._options(names := places_of(calls)):
                broken = (leg for leg in pairwise(names) if not self._options(leg))
                unjoined[next(broken, names)] = None
                continue
            if calls and first:
                calls = self._to_edge(calls, places[stops[first - 1].station], leaves=False)
            if calls and end < len(stops) and calls[-1] is stops[end - 1]:
                calls = self._to_edge(calls, places[stops[end].station], leaves=True)
            cut += [trip._replace(calls=calls)] * (len(calls) > 1)
        self.warnings += [f"{_no_path(names)}; its trips are left out" for names in unjoined]
        if not cut:
            cause = _no_path(next(iter(unjoined))) if unjoined else self._no_trip(trips)
            raise InputError(f"{self._name}: {cause}")
        return sorted(with_true_turnarounds(cut), key=lambda trip: trip.calls[0].depart)

    def between(self, one: str, other: str) -> list[Trip]:
        """A train each way that does not stop on the way."""
        ends = self._places.station(one), self._places.station(other)
        if ends[0] == ends[1]:
            raise InputError(f"--between: {ends[0]} is given twice; name two stations")
        if not self._options(ends):
            raise InputError(f"{self._name}: {_no_path(ends)}")
        return self._samples([ends, ends[::-1]])

    def across(self) -> list[Trip]:
        """Trains from edge to edge on the usual side, the longest first, with all stops on the way.

        Each edge has one. If that makes only one train, a second runs back. Where no two edges are
        joined, the two run between the places that are furthest apart.
        """
        places, chosen = self._places, list[tuple[str, str]]()
        through = self._ranked(places.edges)
        for is_wrong, _, pair in through or self._ranked([*places.edges, *places.stations])[:1]:
            if not (chosen and is_wrong) and all(end not in own for own in chosen for end in pair):
                chosen.append(pair)
        chosen += [pair[::-1] for pair in chosen if len(chosen) == 1]
        return self._samples([self._stopping(*pair) for pair in chosen[:_MOST_SAMPLES]])

    def _ranked(self, ends: Sequence[str]) -> list[tuple[bool, int, tuple[str, str]]]:
        """The pairs with a path: whether that is on the wrong side, and minus its running time."""
        return sorted(
            (best.cost > _USUAL_SIDE * seconds + _DWELL_S, -round(seconds), pair)
            for pair in permutations(ends, 2)
            for best in self._options(pair)[:1]
            for seconds in self._router.seconds(best)
        )

    def _on_the_map(self, calls: Sequence[GtfsCall]) -> tuple[int, int]:
        """The longest row of calls at stations of the map, as the ends of a slice."""
        rows = groupby(range(len(calls)), lambda i: calls[i].station in self._places.stations)
        inside = max(([*row] for is_on, row in rows if is_on), key=len, default=[])
        return (inside[0], inside[-1] + 1) if inside else (0, 0)

    def _short_of_a_circle(self, trip: str, calls: list[GtfsCall]) -> list[GtfsCall]:
        """A route has a station once, so a trip round a ring ends before it is back."""
        names = places_of(calls)
        if len(names) > 3 and names[0] == names[-1] and len({*names}) == len(names) - 1:
            self.warnings.append(f"trip {trip} goes round in a circle; it ends at {names[-2]}")
            return calls[:-1]
        return calls

    def _to_edge(
        self, calls: list[GtfsCall], beyond: tuple[float, float], *, leaves: bool
    ) -> list[GtfsCall]:
        """The calls, with a passing time at the edge on the way to or from a place off the map."""
        if (found := self._edge(places_of(calls), beyond, leaves)) is None:
            return calls
        edge, legs = found[0], self._times(found[1])
        at = calls[-1].depart + legs[-1] if leaves else max(calls[0].arrive - legs[0], 0)
        passing = GtfsCall(edge, at, at, stops=False)
        return [*calls, passing] if leaves else [passing, *calls]

    def _best_edge(
        self, calls: tuple[str, ...], beyond: tuple[float, float], leaves: bool
    ) -> tuple[str, Option] | None:
        """A rough cost picks a few edges, and the routes by which the train gets there decide."""
        off_map = {
            edge: float(np.linalg.norm(point - in_space(beyond))) / _OFF_MAP_SPEED
            for edge in self._places.edges
            if (point := self._places.point(edge)) is not None
        }
        near = sorted(off_map, key=lambda e: self._cost(calls[-1 if leaves else 0], e) + off_map[e])
        found = (
            (best.cost + off_map[edge], edge, best)
            for edge in near[:_EDGES_TRIED]
            for best in self._options((*calls, edge) if leaves else (edge, *calls))[:1]
        )
        return next(((edge, best) for _, edge, best in sorted(found)), None)

    def _times(self, option: Option) -> list[int]:
        return [round(s * _SUPPLEMENT + START_AND_STOP_S) for s in self._router.seconds(option)]

    def _stopping(self, origin: str, destination: str) -> tuple[str, ...]:
        """The two places, with the stations that the best route between them has platforms at."""
        passed = self._places.passed(self._options((origin, destination))[0].headings)
        calls = origin, *(each for each in passed if each not in (origin, destination)), destination
        return calls if self._options(calls) else (origin, destination)

    def _samples(self, patterns: Sequence[tuple[str, ...]]) -> list[Trip]:
        """The trains run one after the other, and repeat all day."""
        now, trips = 0.0, list[Trip]()
        for number, names in enumerate(patterns, 1):
            calls: list[GtfsCall] = []
            for name, leg in zip(names, [0, *self._times(self._options(names)[0])], strict=True):
                arrive = math.ceil((now + leg) / MINUTE) * MINUTE
                stops = name not in self._places.edges
                now = arrive + _DWELL_S * (stops and bool(calls))
                calls.append(GtfsCall(name, arrive, now, stops=stops))
            trips.append(Trip(str(number), (), calls, {}))
            now += _APART_S
        every = {"every_min": math.ceil(now / (HOUR / 2)) * 30}
        return [trip._replace(calendar=dict(every)) for trip in trips]

    def _no_trip(self, trips: Trips) -> str:
        names = [each.name for each in trips.stations.values()]
        found = [name for name in names if name in self._places.stations]
        has = f"only {', '.join(found[:5])}" if found else f"none, not even {names[0]}"
        return f"no trip of {trips.name} runs on this map. Of their stations it has {has}"


def _no_path(names: Sequence[str]) -> str:
    return (
        f"there is no path from {' by '.join(names[:-1])} to {names[-1]}: their tracks do not "
        "join on this map, or only through a yard or by reversing"
    )


def places_of(calls: Sequence[GtfsCall]) -> tuple[str, ...]:
    return tuple(call.station for call in calls)
