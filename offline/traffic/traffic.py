"""A simulation seen from outside: step it, read where its trains are, give advice and orders."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from offline.bundle import CompiledRailway
from offline.traffic.advance import DEADLOCK_S, advance
from offline.traffic.judge import Judge, ShownAdvice
from offline.traffic.laying import Dispatch, lay_state
from offline.traffic.outcome import BlockingTime, SimulationOutcome, blockings
from offline.traffic.signals import recall
from offline.traffic.state import RUNNING, Rule
from offline.traffic.trips import Constraints, Driving, Trip


class Sighting(NamedTuple):
    trip: Trip
    position: float
    speed: float


class Traffic:
    def __init__(
        self,
        compiled: CompiledRailway,
        trips: Sequence[Trip],
        dispatch: Dispatch | None = None,
        constraints: Constraints | None = None,
    ) -> None:
        self.trips = sorted(trips, key=lambda trip: trip.enters)
        constraints = constraints or Constraints()
        self.state = lay_state(compiled, self.trips, dispatch or Dispatch(), constraints)
        self.judge = Judge(self.state, self.trips, constraints.restrictions)
        self._is_known = self.state.trains["is_known"]
        self._junctions = {j.merge.id: index for index, j in enumerate(compiled.junctions)}
        self._external = {
            t.id: i for i, t in enumerate(self.trips) if t.driving is Driving.EXTERNAL
        }
        self._orders: dict[str, Sequence[str]] = {}
        self._running: dict[str, int] = {}

    @property
    def now(self) -> float:
        return float(self.state.status["now"][0])

    @property
    def deadlocked(self) -> bool:
        return bool(self.now >= self.state.status["moved_at"][0] + DEADLOCK_S)

    @property
    def is_over(self) -> bool:
        status = self.state.status[0]
        if self.deadlocked or status["entered"] < len(self.trips):
            return self.deadlocked
        active = self.state.active[: status["active"]]
        return bool((self.state.trains["driving"][active] == Driving.EXTERNAL).all())

    def advance(self, seconds: float = math.inf) -> None:
        advance(self.state, self.now + seconds)
        active = self.state.active[: self.state.status["active"][0]]
        running = active[self.state.trains["status"][active] == RUNNING]
        self._running = {self.trips[index].id: index for index in running.tolist()}

    def sightings(self) -> list[Sighting]:
        """The trains that are on the railway now."""
        trains = self.state.trains
        return [
            Sighting(self.trips[i], float(trains["position"][i]), float(trains["speed"][i]))
            for i in self._running.values()
        ]

    def show(self, train: str, advice: ShownAdvice, reason: str = "") -> None:
        """Put an advice on a train's display, and have it judged.

        Advice to a train that is not simulated is not judged, since its true state is not known.
        """
        if (index := self._running.get(train)) is not None:
            cabs = self.state.cabs
            cabs[index] = (*advice, *cabs[index].item()[len(advice) :])
            if advice.regime >= 0 and train not in self._external:
                self.judge.examine(index, advice, reason)

    def mark_known(self, train: str) -> None:
        """Note that a report or a detection of a train has reached the service."""
        if (index := self._running.get(train, self._external.get(train))) is not None:
            self._is_known[index] = True

    def follow(self, junction: str, order: Sequence[str]) -> None:
        """Have a junction's signaller keep to an order. Other trains go as they come."""
        listens = self.state.status["rule"][0] == Rule.GIVEN and junction in self._junctions
        if not listens or self._orders.get(junction) == order:
            return
        self._orders[junction], index = order, self._junctions[junction]
        ranks = {self._running[name]: i for i, name in enumerate(order) if name in self._running}
        first, end = self.state.queues[["first", "end"]][index].item()
        junction_uses = self.state.queued[first:end]
        trains = self.state.junction_uses["train"][junction_uses].tolist()
        self.state.junction_uses["rank"][junction_uses] = [ranks.get(train, -1) for train in trains]
        recall(self.state, index)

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
                position = self.trips[index].path.route.position(track or "", offset or 0.0)
            if position is not None:
                self.state.trains[["reported_position", "speed"]][index] = position, speed or 0.0

    def restart_at(self, time: float) -> None:
        """Set the clock, before any train has moved."""
        self.state.status[["now", "moved_at"]][0] = time, time

    def blockings(self, train: str | None = None) -> dict[str, list[BlockingTime]]:
        """The blocking times of all trains, or of the one named."""
        chosen = ((i, trip) for i, trip in enumerate(self.trips) if train in (None, trip.id))
        return {trip.id: blockings(self.state, trip, index) for index, trip in chosen}

    def outcome(self) -> SimulationOutcome:
        return SimulationOutcome.of(self.state, self.trips, self.deadlocked, self.judge.unsafe)


class RunningRecord:
    """Call it with a simulation as that runs. It keeps each train's times, positions and speeds."""

    def __init__(self) -> None:
        self.traffic: Traffic | None = None
        self.samples: dict[str, list[tuple[float, float, float]]] = {}

    def __call__(self, traffic: Traffic) -> None:
        self.traffic = traffic
        for trip, position, speed in traffic.sightings():
            self.samples.setdefault(trip.id, []).append((traffic.now, position, speed))
