"""Breakdowns, closures and speed restrictions, as they begin and end in a simulation."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from offline.junctions import waiting_signal
from offline.railway import Closure, Railway
from offline.traffic.signals import hold_signal
from offline.traffic.state import COMING, GONE, SimulationState, first_block_use
from offline.traffic.trips import Constraints, Driving, Trip
from offline.units import DAY

_NOTICE_S = 3600.0
"""Signallers act on a planned closure from this long before it begins."""


class Incidents:
    def __init__(self, railway: Railway, trips: Sequence[Trip], constraints: Constraints) -> None:
        self._network, timetable = railway.network, railway.timetable
        runs = [trip.run for trip in trips if trip.run]
        span = (runs[0].start - DAY, max(run.end for run in runs) + DAY) if runs else None
        planned = timetable.closures(*span) if span and not constraints.alone else []
        self._closures = {closure: closure.start for closure in constraints.closures}
        """Each closure, with the time from which signallers know of it."""
        self._closures |= {closure: closure.start - _NOTICE_S for closure in planned}
        self._restrictions = timetable.restrictions(*span) if span else []
        self._breakdowns = sorted(constraints.breakdowns, key=lambda each: -each.start)
        changes = [each.start for each in self._breakdowns]
        changes += [t for closure, known in self._closures.items() for t in (known, closure.start)]
        changes += [t for each in self._restrictions for t in (each.start, each.end)]
        self._changes = sorted(set(changes), reverse=True)

    @property
    def next_at(self) -> float:
        """When the next one begins or ends."""
        return self._changes[-1] if self._changes else math.inf

    def known_closures(self, now: float) -> list[Closure]:
        return [each for each, since in self._closures.items() if since <= now < each.end]

    def begin(self, state: SimulationState, trips: Sequence[Trip]) -> bool:
        """Have the trains fail that are due to. Returns whether anything has begun or ended."""
        now = float(state.status["now"][0])
        if now < self.next_at:
            return False
        while self.next_at <= now:
            self._changes.pop()
        while self._breakdowns and self._breakdowns[-1].start <= now:
            name, start, duration = self._breakdowns.pop()
            own = (state.trains[index] for index, trip in enumerate(trips) if trip.id == name)
            train = next((each for each in own if each["status"] != GONE), None)
            if train is not None and train["status"] == COMING:
                train["repaired_at"] = max(train["repaired_at"], start + duration)
            elif train is not None:
                train["breaks_for"] = max(train["breaks_for"], duration)
        return True

    def restricted(self, state: SimulationState, trips: Sequence[Trip]) -> list[Trip]:
        """The trips under the planned restrictions in force. One that is unchanged is the same."""
        now, changed = state.status["now"][0], list(trips)
        if not self._restrictions:
            return changed
        in_force = [each for each in self._restrictions if each.start <= now < each.end]
        for index in np.flatnonzero(state.trains["status"] != GONE).tolist():
            own = trips[index].path.limits_under(in_force)
            if tuple(own) != trips[index].restrictions:
                changed[index] = replace(trips[index], restrictions=tuple(own))
        return changed

    def hold_signals(self, state: SimulationState, trips: Sequence[Trip]) -> None:
        """Keep trains off the closed tracks. Those that are on one, or cannot stop, run on."""
        self._keep_off(state, trips, self._closures)

    def protect(self, state: SimulationState, trips: Sequence[Trip], told: list[Closure]) -> None:
        """The same for closures that the signallers are told of, and did not know."""
        known = {each.track for each in self.known_closures(state.status["now"][0])}
        self._keep_off(state, trips, [each for each in told if each.track not in known])

    def _keep_off(
        self, state: SimulationState, trips: Sequence[Trip], closures: Iterable[Closure]
    ) -> None:
        now = state.status["now"][0]
        for track, _, until in (each for each in closures if each.start <= now < each.end):
            for index in np.flatnonzero(state.trains["status"] != GONE).tolist():
                trip, train, route = trips[index], state.trains[index], trips[index].path.route
                name = next((t for t in route.tracks if self._network.rails(t) == track), None)
                if name is None or trip.driving is Driving.EXTERNAL:
                    continue
                start, first = route.offsets[name], first_block_use(state, index)
                end, is_coming = start + route.tracks[name].length_m, train["status"] == COMING
                if start >= trip.path.end or end <= train["position"] - train["length"]:
                    continue
                entry = next(i for i, block in enumerate(route.blocks) if block.track == name)
                signals = waiting_signal(route, entry, trip.path.length), route.guard(entry)
                ahead = [i for i in signals if i and route.starts[i] >= train["position"]]
                is_held = any(hold_signal(state, index, first + i, until) for i in ahead)
                is_there = train["unit_from"] >= 0 and start < train["position"]
                if is_coming and not (is_held or is_there):
                    train["closed_until"] = max(train["closed_until"], until)
