"""The signaller of the fixed rules, who diverts a train whose way is closed or has a broken train.

Of the diversions round the obstacle it takes one that is free, then one that the service prefers,
then the one that is soonest back on the route, then the quickest. It may choose again, or go back
to the planned route, until the train has been given a signal that leads onto the diversion. So a
train waits for its diversion at a place from which it can still go on as planned once the obstacle
is gone.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from offline.bundle import Alternative, CompiledRailway
from offline.railway import Diversion
from offline.traffic.incidents import Incidents
from offline.traffic.laying import Laying
from offline.traffic.obstacles import Obstacles
from offline.traffic.state import GONE, RUNNING, SimulationState, first_block_use
from offline.traffic.trips import Trip
from offline.traffic.ways import Ways, in_order, planned_service

_EVERY_S = 5.0
"""How often the signaller looks, while there is an obstacle or a diverted train."""
_AHEAD_S = 300.0
"""A train is looked at from this long before it is due to enter."""


class Signaller:
    def __init__(
        self, compiled: CompiledRailway, laying: Laying, incidents: Incidents, ways: Ways
    ) -> None:
        self._compiled, self._laying, self._incidents = compiled, laying, incidents
        self._network, self._ways = compiled.railway.network, ways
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
            may_divert = self._ways.may_divert(trip)
            chosen = self._choice(state, trips, index, obstacles) if may_divert else ()
            has_work |= bool(chosen)
            if chosen != trip.diversions:
                trips[index] = self._ways.diverted(trip, chosen)
                indices += [each for each in [int(trains["unit_to"][index])] if each >= 0]
        self.looks_at = now + _EVERY_S if has_work else math.inf
        return trips

    def _choice(
        self, state: SimulationState, trips: list[Trip], index: int, obstacles: Obstacles
    ) -> tuple[Diversion, ...]:
        """The diversions that are set already, and one round each obstacle that is left."""
        trip, train = trips[index], state.trains[index]
        service = planned_service(trip)
        present = self._ways.way(service, trip.diversions)
        assert present
        granted = (train["granted"] - first_block_use(state, index)) * (train["status"] == RUNNING)

        def can_take(diversions: Iterable[Diversion]) -> bool:
            way = self._ways.way(service, in_order(diversions))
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
        is_elsewhere = self._ways.platform(trips, index) not in (None, self._ways.rails(service, 0))
        if is_elsewhere and not granted:
            chosen = [found.diversion] if (found := best(0, [])) else []
        for diversion in chosen[::-1]:
            chosen.remove(diversion)
            if (is_elsewhere and diversion.leaves == 0) or not can_take(chosen):
                # The train is bound to leave its route here, but may yet come back to it elsewhere.
                found = best(diversion.leaves, chosen)
                chosen.append(found.diversion if found else diversion)
        for at, track in enumerate(service.route.tracks):
            is_on_its_way = not any(each.leaves <= at < each.rejoins for each in chosen)
            if is_on_its_way and obstacles.is_blocked(index, trip, service.route, track):
                found = best(at, chosen)
                if found and obstacles.is_clear(index, trip, found):
                    chosen.append(found.diversion)
        return in_order(chosen)

    def _suits_its_unit(self, trips: list[Trip], index: int, alternative: Alternative) -> bool:
        """A train starts where its unit stands, and ends where its next run can start."""
        ways = self._ways
        if alternative.diversion.leaves == 0:
            return ways.platform(trips, index) in (None, ways.rails(alternative.service, 0))
        onward = self._laying.turnarounds[index].unit_to
        if onward < 0 or ways.platform(trips, onward) is None:
            return True
        planned, platform = planned_service(trips[onward]), ways.rails(alternative.service, -1)
        others = self._compiled.alternatives(planned) if ways.may_divert(trips[onward]) else []
        origins = (planned, *(each.service for each in others))
        return any(ways.rails(each, 0) == platform for each in origins)
