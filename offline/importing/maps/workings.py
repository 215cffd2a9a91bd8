"""The ways in which each trip could be worked, and the routes that are kept beside those."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from offline.formats.gtfs import GtfsCall
from offline.formats.gtfs_trips import Trip
from offline.formats.infrastructure import Heading
from offline.importing.maps.places import Places
from offline.importing.maps.routing import Headings, Option, Router
from offline.importing.maps.trips import START_AND_STOP_S, places_of

_SUPPLEMENT = 1.03
"""On the time at the limits, for a train that hurries to a loop."""
_ROUTES_A_LOOP = 4
_LEAST_WAIT_S = 60


class Working(NamedTuple):
    """One way to work a trip."""

    trip: Trip
    option: Option
    keeps_apart: bool = False
    """Whether it is of the second scheme, in which opposing trains share as few tracks as can be.

    Trains cannot meet at a platform that both directions use. So on single track each direction
    may need its own track in every loop, though the straight one is faster for both.
    """

    @property
    def calls(self) -> tuple[str, ...]:
        return places_of(self.trip.calls)


Journey: TypeAlias = list[Working]
"""The ways to work one trip. The usual one of each scheme comes before its others."""


class Workings:
    def __init__(self, places: Places, router: Router) -> None:
        self._places, self._router = places, router

    def of(self, trips: Sequence[Trip]) -> list[Journey]:
        legs: dict[tuple[str, str], list[tuple[float, float, int]]] = {}
        for trip in trips:
            for a, b in pairwise(trip.calls):
                legs.setdefault((a.station, b.station), []).append((a.depart, b.arrive, trip.days))
        apart, journeys = self._apart({places_of(trip.calls) for trip in trips}), list[Journey]()
        for trip in trips:
            calls, waits = places_of(trip.calls), list[Working]()
            fastest = [Working(trip, option) for option in self._router.options(calls)]
            for index, (a, b) in enumerate(pairwise(trip.calls), 1):
                others = (each for each in legs[a.station, b.station] if each[2] & trip.days)
                if any(a.depart < leaves and arrives < b.arrive for leaves, arrives, _ in others):
                    waits += self._waits(fastest[0], index)
            second = [*(Working(trip, option) for option in apart[calls]), *waits] if apart else []
            journeys.append([*fastest, *waits, *(w._replace(keeps_apart=True) for w in second)])
        return journeys

    def alternatives(self, journeys: Iterable[Journey]) -> list[Headings]:
        """The routes over loops, and round each part of a usual route. No time plays a part."""
        found: list[Headings] = []
        for calls, usual in sorted({journey[0].calls: journey[0] for journey in journeys}.items()):
            found += (o.headings for i in range(1, len(calls)) for _, o in self._loops(usual, i))
            found += self._router.detours(calls, usual.option)
        return found

    def _apart(self, patterns: Iterable[tuple[str, ...]]) -> dict[tuple[str, ...], list[Option]]:
        """Each pattern of calls in turn shuns the tracks that those before it run the other way.

        The result is empty if that changes no usual route.
        """
        found, against = dict[tuple[str, ...], list[Option]](), set[Heading]()
        for calls in sorted(patterns, key=lambda each: (-len(each), each)):
            fastest = self._router.options(calls)
            found[calls] = self._router.shunning(against).options(calls) or fastest
            against.update(heading ^ 1 for heading in found[calls][0].headings[1:-1])
        is_same = (
            own[0].headings == self._router.options(c)[0].headings for c, own in found.items()
        )
        return {} if all(is_same) else found

    def _loops(self, usual: Working, index: int) -> Iterator[tuple[str, Option]]:
        """The routes over other platforms of the stations that a train passes before a call."""
        calls, route = usual.calls, usual.option.headings
        first, last = (route.index(berth.heading) for berth in usual.option.berths[index - 1 :][:2])
        for station in self._places.passed(route[first : last + 1]):
            if station not in calls:
                options = self._router.options((*calls[:index], station, *calls[index:]))
                aside = [each for each in options if each.berths[index].heading not in route]
                yield from ((station, option) for option in aside[:_ROUTES_A_LOOP])

    def _waits(self, usual: Working, index: int) -> Iterator[Working]:
        """The ways for a train to be overtaken before a call.

        It gets to a loop as soon as it can, and leaves as late as it can.
        """
        before, after = usual.trip.calls[:index], usual.trip.calls[index:]
        for station, option in self._loops(usual, index):
            there, onward = self._router.seconds(option)[index - 1 : index + 1]
            arrive = before[-1].depart + round(there * _SUPPLEMENT + START_AND_STOP_S)
            depart = after[0].arrive - round(onward * _SUPPLEMENT + START_AND_STOP_S)
            if depart > arrive + _LEAST_WAIT_S:
                calls = [*before, GtfsCall(station, arrive, depart), *after]
                costlier = option._replace(cost=option.cost + _LEAST_WAIT_S)
                yield Working(usual.trip._replace(calls=calls), costlier)
