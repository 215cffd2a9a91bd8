"""A simulation seen from outside: step it, read where its trains are, give advice and orders."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from offline.bundle import CompiledRailway
from offline.motion import STOP
from offline.railway import Closure
from offline.traffic.advance import DEADLOCK_S, advance
from offline.traffic.carry_over import carried_over
from offline.traffic.incidents import Incidents
from offline.traffic.judge import Judge, ShownAdvice
from offline.traffic.laying import Dispatch, Laying
from offline.traffic.outcome import BlockingTime, SimulationOutcome, blockings
from offline.traffic.rerouting import Signaller
from offline.traffic.route_setting import RouteSetter
from offline.traffic.signals import recall
from offline.traffic.stability import Changes
from offline.traffic.state import COMING, GONE, RUNNING, Rule
from offline.traffic.trips import Constraints, Driving, Trip
from offline.traffic.unfinished import find_unfinished
from offline.traffic.ways import Ways

_NOTICE_S = 3600.0
"""A route is set for a train from this long before it enters. Its id may come again tomorrow."""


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
        dispatch = dispatch or Dispatch()
        self.network = compiled.railway.network
        self._laying = Laying(compiled, self.trips, dispatch, constraints)
        self.state, self.judge = self._laying.state(self.trips), Judge()
        self._incidents = Incidents(compiled.railway, self.trips, constraints)
        ways = Ways(compiled, self._laying, constraints)
        self._signaller, self._route_setter = None, RouteSetter(compiled, ways)
        if dispatch.rule is not Rule.GIVEN and compiled.railway.spec.rerouting != "none":
            self._signaller = Signaller(compiled, self._laying, self._incidents, ways)
        self._junctions = {j.merge.id: index for index, j in enumerate(compiled.junctions)}
        self._external = {
            t.id: i for i, t in enumerate(self.trips) if t.driving is Driving.EXTERNAL
        }
        self._decisions: dict[str, tuple[Sequence[str], Mapping[str, str]]] = {}
        """By junction, the order and the trains that are held."""
        self._running: dict[str, int] = {}
        self._changes = Changes()

    @property
    def now(self) -> float:
        return float(self.state.status["now"][0])

    @property
    def is_stuck(self) -> bool:
        """Whether trains are left, and none of them will ever move again."""
        status = self.state.status[0]
        is_still = self.now >= status["moved_at"] + DEADLOCK_S
        return bool(is_still and status["entered"] == len(self.trips) and status["active"])

    @property
    def is_over(self) -> bool:
        status = self.state.status[0]
        if self.is_stuck or status["entered"] < len(self.trips):
            return self.is_stuck
        active = self.state.active[: status["active"]]
        return bool((self.state.trains["driving"][active] == Driving.EXTERNAL).all())

    def advance(self, seconds: float = math.inf) -> None:
        until, reached = self.now + seconds, -math.inf
        while self.now >= reached < until:  # The kernel stops short once all trains are gone.
            reached = min(self._intervene(), until)
            advance(self.state, reached)
        active = self.state.active[: self.state.status["active"][0]]
        running = active[self.state.trains["status"][active] == RUNNING]
        self._running = {self.trips[index].id: index for index in running.tolist()}

    def _intervene(self) -> float:
        """Bring incidents and the signaller's changes of route into effect.

        Returns when that is next needed.
        """
        incidents, signaller = self._incidents, self._signaller
        has_changed = incidents.begin(self.state, self.trips)
        if not (has_changed or (signaller and signaller.looks_at <= self.now)):
            return min(incidents.next_at, signaller.looks_at if signaller else math.inf)
        self._take_on(signaller.rerouted(self.state, self.trips) if signaller else self.trips)
        return self._intervene()

    def _take_on(self, trips: list[Trip]) -> None:
        """Go on with the trips on these routes, under the restrictions and closures in force."""
        trips = self._incidents.restricted(self.state, trips)
        if any(new is not old for new, old in zip(trips, self.trips, strict=True)):
            self.state = carried_over(self.state, self.trips, self._laying.state(trips), trips)
            self.trips = trips
        self._incidents.hold_signals(self.state, self.trips)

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
                self.judge.examine(self.state, self.trips, index, advice, reason)

    def load_judge(self) -> None:
        """Load the judge's kernel now, so that the first advice does not wait for it."""
        if self.trips:
            self.judge.examine(self.state, self.trips, 0, ShownAdvice(STOP, 0.0, -math.inf), "")

    def hands_over(self, train: str) -> bool:
        """Whether the unit of a train that has left the railway has gone on as another train."""
        indices = (i for i, trip in enumerate(self.trips) if trip.id == train)
        gone = [i for i in indices if self.state.trains["status"][i] == GONE]
        return bool(gone and self.state.trains["unit_to"][gone[-1]] >= 0)

    def mark_known(self, train: str) -> None:
        """Note that a report or a detection of a train has reached the service."""
        if (index := self._running.get(train, self._external.get(train))) is not None:
            self.state.trains["is_known"][index] = True

    def is_known(self, train: str) -> bool:
        """Whether a train is running, and the service has heard of it."""
        return train in self._running and bool(self.state.trains["is_known"][self._running[train]])

    def note_order(self, junction: str, order: Sequence[str], t: float) -> None:
        """Count the changes in an order that the service has published, under whichever rule."""
        self._changes.note_order(junction, [self._running.get(name, name) for name in order], t)

    def follow(
        self, junction: str, order: Sequence[str], held_for: Mapping[str, str] | None = None
    ) -> None:
        """Have a junction's signaller keep to an order. Other trains go as they come.

        The signal stays at stop for each key of `held_for`, whose value is the train it waits for.
        """
        listens = self.state.status["rule"][0] == Rule.GIVEN and junction in self._junctions
        if listens and self._decisions.get(junction) != (order, held_for or {}):
            self._decisions[junction] = order, held_for or {}
            self._rank(junction)
            recall(self.state, self._junctions[junction])

    def keep_closed(self, tracks: Iterable[str], seconds: float) -> None:
        """Have the signaller keep trains off these tracks for so long. Call it again to go on."""
        if closures := [Closure(track, self.now, self.now + seconds) for track in tracks]:
            self._incidents.protect(self.state, self.trips, closures)

    def set_routes(self, routes: Mapping[str, Sequence[str]]) -> None:
        """Have the signaller set the service's routes. A train that cannot take one keeps its own.

        Each is the whole route of a train's present part, by the tracks' names in the file.
        """
        self._changes.note_routes(routes)
        if self.state.status["rule"][0] != Rule.GIVEN:
            return
        trips = self.trips
        for train, tracks in routes.items():
            if (index := self._index_of(train)) >= 0 and trips[index].enters < self.now + _NOTICE_S:
                trips = self._route_setter.set_route(self.state, trips, index, tracks)
        if trips is not self.trips:
            self._take_on(trips)
            for junction in self._decisions:
                self._rank(junction)

    def _rank(self, junction: str) -> None:
        """Write a junction's decision into the trains' uses of it."""
        (order, held_for), index = self._decisions[junction], self._junctions[junction]
        first, end = self.state.queues[["first", "end"]][index].item()
        uses, queued = self.state.junction_uses, self.state.queued[first:end]
        use_of = dict(zip(uses["train"][queued].tolist(), queued.tolist(), strict=True))

        def use_by(name: str) -> int | None:
            if (train := self._running.get(name)) is None:
                return None
            here = self.state.trains[train]
            is_through = train not in use_of or here["position"] >= uses["release"][use_of[train]]
            if is_through and here["unit_to"] >= 0 and self.trips[here["unit_to"]].id == name:
                train = int(here["unit_to"])  # The order is for its way back from a reversal.
            return use_of.get(train)

        uses["rank"][queued], uses["is_held"][queued], uses["held_for"][queued] = -1, False, -1
        for rank, name in enumerate(order):
            if (use := use_by(name)) is not None:
                uses["rank"][use] = rank
        for name, awaited in held_for.items():
            if (use := use_by(name)) is not None:
                uses["is_held"][use], uses["held_for"][use] = True, self._index_of(awaited)
        ranked = first + np.flatnonzero(uses["rank"][queued] >= 0)
        coming = self.state.queues["coming"]
        coming[index] = max(coming[index], ranked.max(initial=-1) + 1)

    def _index_of(self, train: str) -> int:
        """The trip of this name that is running, or else the next to come; -1 if there is none."""
        if train in self._running:
            return self._running[train]
        coming = np.flatnonzero(self.state.trains["status"] == COMING).tolist()
        return next((index for index in coming if self.trips[index].id == train), -1)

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
        found: dict[str, list[BlockingTime]] = {}
        has_entered = self.state.trains["status"] != COMING
        for index, trip in enumerate(self.trips):
            if train in (None, trip.id) and (has_entered[index] or trip.id not in found):
                earlier = found.get(trip.id, []) if trip.is_later_part else []
                found[trip.id] = earlier + self.blockings_of(index)
        return found

    def blockings_of(self, index: int) -> list[BlockingTime]:
        """Those of one of `trips`."""
        return blockings(self.state, self.trips[index], index)

    def outcome(self) -> SimulationOutcome:
        stuck = find_unfinished(self.state, self.trips) if self.is_stuck else []
        return SimulationOutcome.of(
            self.state, self.trips, stuck, self.judge.unsafe, self._changes.count
        )


class RunningRecord:
    """Call it with a simulation as that runs. It keeps each train's times, positions and speeds."""

    def __init__(self) -> None:
        self.traffic: Traffic | None = None
        self.samples: dict[str, list[tuple[float, float, float]]] = {}

    def __call__(self, traffic: Traffic) -> None:
        self.traffic = traffic
        for trip, position, speed in traffic.sightings():
            self.samples.setdefault(trip.part_id, []).append((traffic.now, position, speed))
