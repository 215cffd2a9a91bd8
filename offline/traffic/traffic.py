"""A simulation, as its user steps it, looks at it and speaks to it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from offline.bundle import Survey
from offline.traffic.advance import DEADLOCK_S, advance
from offline.traffic.outcome import Outcome
from offline.traffic.signals import recall
from offline.traffic.trips import Trip
from offline.traffic.world import RUNNING, lay_world


class Sighting(NamedTuple):
    trip: Trip
    position: float
    speed: float


class Traffic:
    def __init__(self, survey: Survey, trips: Sequence[Trip]) -> None:
        self.trips = sorted(trips, key=lambda trip: trip.enters)
        start = math.floor(self.trips[0].enters) if trips else 0.0
        self.world = lay_world(survey, self.trips, start)
        self._junctions = {j.merge.id: index for index, j in enumerate(survey.junctions)}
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
        return self.deadlocked or (tally["entered"] == len(self.trips) and not tally["active"])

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
        if self._orders.get(junction) == order or junction not in self._junctions:
            return
        self._orders[junction], index = order, self._junctions[junction]
        ranks = {self._running[name]: i for i, name in enumerate(order) if name in self._running}
        first, end = self.world.gates[index].item()
        turns = self.world.queue[first:end]
        runners = self.world.turns["runner"][turns].tolist()
        self.world.turns["rank"][turns] = [ranks.get(runner, -1) for runner in runners]
        recall(self.world, index)

    def outcome(self) -> Outcome:
        return Outcome.of(self.world, [trip.id for trip in self.trips], self.deadlocked)
