"""A simulation, as its user steps it, looks at it and speaks to it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from offline.bundle import Survey
from offline.traffic.advance import DEADLOCK_S, advance
from offline.traffic.laying import Dispatch, lay_world
from offline.traffic.outcome import Blocking, Outcome, blockings
from offline.traffic.signals import recall
from offline.traffic.trips import Constraints, Driving, Trip
from offline.traffic.world import RUNNING, Rule


class Sighting(NamedTuple):
    trip: Trip
    position: float
    speed: float


class Traffic:
    def __init__(
        self,
        survey: Survey,
        trips: Sequence[Trip],
        dispatch: Dispatch | None = None,
        constraints: Constraints | None = None,
    ) -> None:
        self.trips = sorted(trips, key=lambda trip: trip.enters)
        self.world = lay_world(
            survey, self.trips, dispatch or Dispatch(), constraints or Constraints()
        )
        self._junctions = {j.merge.id: index for index, j in enumerate(survey.junctions)}
        self._external = {
            t.id: i for i, t in enumerate(self.trips) if t.driving is Driving.EXTERNAL
        }
        self._orders: dict[str, Sequence[str]] = {}
        self._running: dict[str, int] = {}

    @property
    def now(self) -> float:
        return float(self.world.tally["now"][0])

    @property
    def deadlocked(self) -> bool:
        return bool(self.now >= self.world.tally["moved_at"][0] + DEADLOCK_S)

    @property
    def is_over(self) -> bool:
        tally = self.world.tally[0]
        if self.deadlocked or tally["entered"] < len(self.trips):
            return self.deadlocked
        active = self.world.active[: tally["active"]]
        return bool((self.world.runners["driving"][active] == Driving.EXTERNAL).all())

    def advance(self, seconds: float = math.inf) -> None:
        advance(self.world, self.now + seconds)
        active = self.world.active[: self.world.tally["active"][0]]
        running = active[self.world.runners["status"][active] == RUNNING]
        self._running = {self.trips[index].id: index for index in running.tolist()}

    def sightings(self) -> list[Sighting]:
        """The trains that are on the railway now."""
        runners = self.world.runners
        return [
            Sighting(self.trips[i], float(runners["position"][i]), float(runners["speed"][i]))
            for i in self._running.values()
        ]

    def show(
        self,
        train: str,
        now: tuple[int, float],
        valid_until: float,
        then: tuple[int, float, float] = (-1, 0.0, math.inf),
    ) -> None:
        """Put a regime and speed on a train's display, and the next ones with their time."""
        if (index := self._running.get(train)) is not None:
            cabs = self.world.cabs
            cabs[index] = (*now, valid_until, *then, *cabs[index].item()[6:])

    def follow(self, junction: str, order: Sequence[str]) -> None:
        """Have a junction's signaller keep to an order. Other trains go as they come."""
        listens = self.world.tally["rule"][0] == Rule.GIVEN and junction in self._junctions
        if not listens or self._orders.get(junction) == order:
            return
        self._orders[junction], index = order, self._junctions[junction]
        ranks = {self._running[name]: i for i, name in enumerate(order) if name in self._running}
        first, end = self.world.gates[["first", "end"]][index].item()
        turns = self.world.queue[first:end]
        runners = self.world.turns["runner"][turns].tolist()
        self.world.turns["rank"][turns] = [ranks.get(runner, -1) for runner in runners]
        recall(self.world, index)

    def put(
        self,
        train: str,
        position: float | None,
        track: str | None,
        offset: float | None,
        speed: float | None,
    ) -> None:
        """Say where a train is that is not simulated: along its route, or else on a track."""
        if (index := self._external.get(train)) is not None:
            if position is None:
                position = self.trips[index].journey.route.position(track or "", offset or 0.0)
            if position is not None:
                self.world.runners[["said_at", "speed"]][index] = position, speed or 0.0

    def restart_at(self, time: float) -> None:
        """Set the clock, before any train has moved."""
        self.world.tally[["now", "moved_at"]][0] = time, time

    def blockings(self, train: str | None = None) -> dict[str, list[Blocking]]:
        """Of all trains, or of one."""
        chosen = ((i, trip) for i, trip in enumerate(self.trips) if train in (None, trip.id))
        return {trip.id: blockings(self.world, trip, index) for index, trip in chosen}

    def outcome(self) -> Outcome:
        return Outcome.of(self.world, self.trips, self.deadlocked)


class Trace:
    """Call it with a simulation as that runs. It keeps each train's times, positions and speeds."""

    def __init__(self) -> None:
        self.traffic: Traffic | None = None
        self.samples: dict[str, list[tuple[float, float, float]]] = {}

    def __call__(self, traffic: Traffic) -> None:
        self.traffic = traffic
        for trip, position, speed in traffic.sightings():
            self.samples.setdefault(trip.id, []).append((traffic.now, position, speed))
