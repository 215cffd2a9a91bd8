"""The signaller of the fixed rules, who diverts a train whose way is closed or has a broken train.

Of the diversions round the obstacle it takes one that is free, then one that the service prefers,
then the one that is soonest back on the route, then the quickest. It may choose again, or go back
to the planned route, until the train has been given a signal that leads onto the diversion. So a
train waits for its diversion at a place from which it can still go on as planned once the obstacle
is gone.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from offline.bundle import Alternative, CompiledRailway
from offline.motion import TrainPath, UnrunnableError
from offline.railway import Diversion, Service, diverted
from offline.traffic.incidents import Incidents
from offline.traffic.laying import Laying
from offline.traffic.obstacles import Obstacles
from offline.traffic.state import GONE, RUNNING, SimulationState, first_block_use
from offline.traffic.trips import Constraints, Driving, Trip

_EVERY_S = 5.0
"""How often the signaller looks, while there is an obstacle or a diverted train."""
_AHEAD_S = 300.0
"""A train is looked at from this long before it is due to enter."""


class _Way(NamedTuple):
    """A service with some diversions."""

    service: Service
    path: TrainPath
    junctions: frozenset[tuple[int, str]]
    """Each junction on it, after the index of the block whose signal guards it."""

    def can_become(self, other: "_Way", granted: int) -> bool:
        """Whether a train that has been given so many blocks of this way can take the other."""
        ours, theirs = self.path.route.blocks, other.path.route.blocks
        if other is self or not granted:
            return True
        if not (ours[:granted] == theirs[:granted] and theirs[granted:] and ours[granted:]):
            return False
        given = {junction for junction in other.junctions if junction[0] < granted}
        return theirs[granted].signalled and given <= self.junctions


class Signaller:
    def __init__(
        self,
        compiled: CompiledRailway,
        laying: Laying,
        incidents: Incidents,
        constraints: Constraints,
    ) -> None:
        self._compiled, self._laying, self._incidents = compiled, laying, incidents
        self._network, self._way = compiled.railway.network, cache(self._lay_way)
        self._bound = {name for order in constraints.orders for name in order.trains}
        self._bound |= {hold.train for hold in constraints.holds}
        """The trains that keep their routes, since an order or a hold is given along those."""
        self.looks_at = math.inf

    def rerouted(self, state: SimulationState, trips: Sequence[Trip]) -> list[Trip]:
        """The trips on the routes that they are now to take. One that is unchanged is the same."""
        now, trains, trips = float(state.status["now"][0]), state.trains, list(trips)
        obstacles = Obstacles(self._network, state, self._incidents.known_closures(now))
        has_work = bool(obstacles.tracks)
        due = (trains["status"] != GONE) & (trains["enters"] < now + _AHEAD_S)
        indices = np.flatnonzero(due).tolist()
        for index in indices:
            trip = trips[index]
            chosen = self._choice(state, trips, index, obstacles) if self._may_divert(trip) else ()
            has_work |= bool(chosen)
            if chosen != trip.diversions:
                trips[index] = self._with(trip, chosen)
                indices += [each for each in [int(trains["unit_to"][index])] if each >= 0]
        self.looks_at = now + _EVERY_S if has_work else math.inf
        return trips

    def _may_divert(self, trip: Trip) -> bool:
        is_free = trip.id not in self._bound and trip.driving is not Driving.EXTERNAL
        return is_free and trip.run is not None

    def _choice(
        self, state: SimulationState, trips: list[Trip], index: int, obstacles: Obstacles
    ) -> tuple[Diversion, ...]:
        """The diversions that are set already, and one round each obstacle that is left."""
        trip, train = trips[index], state.trains[index]
        service, present = _planned(trip), self._way(_planned(trip), trip.diversions)
        assert present
        granted = (train["granted"] - first_block_use(state, index)) * (train["status"] == RUNNING)

        def can_take(diversions: Iterable[Diversion]) -> bool:
            way = self._way(service, _in_order(diversions))
            return way is not None and present.can_become(way, granted)

        def best(at: int, others: list[Diversion]) -> Alternative | None:
            """The best alternative to the planned route's track of an index, beside some others."""
            around = [
                each
                for each in self._compiled.alternatives(service)
                if each.diversion.leaves <= at < each.diversion.rejoins
                and can_take([*others, each.diversion])
                and self._suits_its_unit(trips, index, each)
            ]
            return min(around, key=lambda each: obstacles.rank(index, trip, each), default=None)

        chosen = list(trip.diversions)
        is_elsewhere = self._platform(trips, index) not in (None, self._rails(service, 0))
        if is_elsewhere and not granted:
            chosen = [found.diversion] if (found := best(0, [])) else []
        for diversion in chosen[::-1]:
            chosen.remove(diversion)
            if (is_elsewhere and diversion.leaves == 0) or not can_take(chosen):
                # The train is bound to leave its route here, but may yet come back to it elsewhere.
                chosen.append(
                    found.diversion if (found := best(diversion.leaves, chosen)) else diversion
                )
        for at, track in enumerate(service.route.tracks):
            is_on_its_way = not any(each.leaves <= at < each.rejoins for each in chosen)
            if is_on_its_way and obstacles.is_blocked(index, trip, service.route, track):
                found = best(at, chosen)
                if found and obstacles.is_clear(index, trip, found):
                    chosen.append(found.diversion)
        return _in_order(chosen)

    def _suits_its_unit(self, trips: list[Trip], index: int, alternative: Alternative) -> bool:
        """A train starts where its unit stands, and ends where its next run can start."""
        if alternative.diversion.leaves == 0:
            return self._platform(trips, index) in (None, self._rails(alternative.service, 0))
        onward, platform = (
            self._laying.turnarounds[index].unit_to,
            self._rails(alternative.service, -1),
        )
        if onward < 0 or self._platform(trips, onward) is None:
            return True
        others = self._compiled.alternatives(_planned(trips[onward])) * self._may_divert(
            trips[onward]
        )
        origins = (_planned(trips[onward]), *(each.service for each in others))
        return any(self._rails(each, 0) == platform for each in origins)

    def _platform(self, trips: list[Trip], index: int) -> str | None:
        """The track that a trip's unit arrives on; None unless it is planned to leave from that."""
        if (earlier := self._laying.turnarounds[index].unit_from) < 0:
            return None
        arrival = trips[earlier]
        if self._rails(_planned(arrival), -1) != self._rails(_planned(trips[index]), 0):
            return None
        return self._network.rails(arrival.path.route.track_of(arrival.calls[-1].at))

    def _rails(self, service: Service, call: int) -> str | None:
        """The track of a service's call, if that is a stop."""
        at, stops = service.calls[call].at, service.calls[call].stops
        return self._network.rails(service.route.track_of(at)) if stops else None

    def _with(self, trip: Trip, diversions: tuple[Diversion, ...]) -> Trip:
        way = self._way(_planned(trip), diversions)
        assert way
        places = zip(trip.calls, way.service.calls, strict=True)
        calls = tuple(replace(own, position=moved.position) for own, moved in places)
        position = calls[0].position if calls[0].stops else trip.position
        return replace(trip, path=way.path, calls=calls, position=position, diversions=diversions)

    def _lay_way(self, service: Service, diversions: tuple[Diversion, ...]) -> _Way | None:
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
        return _Way(service, path, frozenset((m.guard, j.merge.id) for j, m in movements))


def _planned(trip: Trip) -> Service:
    assert trip.run
    return trip.run.service


def _in_order(diversions: Iterable[Diversion]) -> tuple[Diversion, ...]:
    return tuple(sorted(diversions, key=lambda each: each.leaves))
