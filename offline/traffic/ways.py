"""The ways that trains can take: their planned routes, with diversions."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from offline.bundle import CompiledRailway
from offline.motion import TrainPath, UnrunnableError
from offline.railway import Diversion, Service, diverted
from offline.traffic.laying import Laying
from offline.traffic.trips import Constraints, Driving, Trip


class Way(NamedTuple):
    """A service with some diversions."""

    service: Service
    path: TrainPath
    junctions: frozenset[tuple[int, str]]
    """Each junction on it, after the index of the block whose signal guards it."""

    def can_become(self, other: "Way", granted: int) -> bool:
        """Whether a train that has been given so many blocks of this way can take the other."""
        ours, theirs = self.path.route.blocks, other.path.route.blocks
        if other is self or not granted:
            return True
        if not (ours[:granted] == theirs[:granted] and theirs[granted:] and ours[granted:]):
            return False
        given = {junction for junction in other.junctions if junction[0] < granted}
        return theirs[granted].signalled and given <= self.junctions


class Ways:
    def __init__(self, compiled: CompiledRailway, laying: Laying, constraints: Constraints) -> None:
        self._compiled, self._laying = compiled, laying
        self._network, self.way = compiled.railway.network, cache(self._lay_way)
        self._bound = {name for order in constraints.orders for name in order.trains}
        self._bound |= {hold.train for hold in constraints.holds}
        """The trains that keep their routes, since an order or a hold is given along those."""

    def may_divert(self, trip: Trip) -> bool:
        is_free = trip.id not in self._bound and trip.driving is not Driving.EXTERNAL
        return is_free and trip.run is not None

    def platform(self, trips: Sequence[Trip], index: int) -> str | None:
        """The track that a trip's unit arrives on; None unless it is planned to leave from that."""
        if (earlier := self._laying.turnarounds[index].unit_from) < 0:
            return None
        arrival = trips[earlier]
        if self.rails(planned_service(arrival), -1) != self.rails(planned_service(trips[index]), 0):
            return None
        return self._network.rails(arrival.path.route.track_of(arrival.calls[-1].at))

    def rails(self, service: Service, call: int) -> str | None:
        """The track of a service's call, if that is a stop."""
        at, stops = service.calls[call].at, service.calls[call].stops
        return self._network.rails(service.route.track_of(at)) if stops else None

    def diverted(self, trip: Trip, diversions: tuple[Diversion, ...]) -> Trip:
        way = self.way(planned_service(trip), diversions)
        assert way
        places = zip(trip.calls, way.service.calls, strict=True)
        calls = tuple(replace(own, position=moved.position) for own, moved in places)
        position = calls[0].position if calls[0].stops else trip.position
        return replace(trip, path=way.path, calls=calls, position=position, diversions=diversions)

    def _lay_way(self, service: Service, diversions: tuple[Diversion, ...]) -> Way | None:
        """None if the diversions do not go together, or the train cannot run them."""
        tracks = [self._network.rails(track) for each in diversions for track in each.tracks]
        if len(set(tracks)) < len(tracks) or any(
            b.leaves <= a.rejoins for a, b in pairwise(diversions)
        ):
            return None
        service = service.on(diverted(self._network, service.route, diversions))
        try:
            path = self._compiled.path_of(service)
        except UnrunnableError:
            return None
        movements = (m for each in self._laying.reservations(path) for m in each.movements)
        return Way(service, path, frozenset((m.guard, j.merge.id) for j, m in movements))


def planned_service(trip: Trip) -> Service:
    assert trip.run
    return trip.run.service


def in_order(diversions: Iterable[Diversion]) -> tuple[Diversion, ...]:
    return tuple(sorted(diversions, key=lambda each: each.leaves))
