"""Finds the changes of route that are worth proposing.

Beside the plan in force stands the *intended* one, in which trains take the routes that would be
best for them, also those that have yet to report. Each round starts from it and tries a few
changes: a way round a closure or a stuck train for all that are bound for it, then other routes for
one train at a time. A running train whose intended route is not its own gets a proposal.
"""

import contextlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice

import numpy as np

from offline.area.planner import AreaPlanner
from offline.area.reading import Reading
from offline.area.routes import rerouted, routes_round, way_on
from offline.area.schedule import Proposal, Schedule, name_of
from offline.area.situation import RunKey, Situation
from offline.area.stairway import Step
from offline.area.ways import Way, free_times
from offline.errors import InputError
from offline.motion import UnrunnableError
from offline.planning import NoPlanError
from offline.railway import Route

LEAST_GAIN_S = 60.0
"""What a change of route must gain, in seconds of delay."""
_NOTICE_S = 15.0
"""A proposal must be accepted this long before the train needs the signal at which it parts."""
_SOON_S = 600.0
"""A conflict that is further off may never come about. No route is changed for it."""
_WAYS_ROUND = 2
"""So many ways round each obstacle are tried."""

_Routes = Mapping[RunKey, tuple[str, ...]]


def plan_with_routes(
    planner: AreaPlanner, situation: Situation, previous: Schedule, effort: float, trials: int
) -> Schedule:
    """The plan on the routes in force, with its proposals. Raises NoPlanError."""
    start = previous.intended or previous
    if planner.ways.compiled.railway.spec.rerouting == "none":
        return planner.solve(situation, start, effort).schedule()
    search = _RouteSearch(planner, situation, start, effort)
    search.improve(trials)
    return search.in_force(previous)


class _RouteSearch:
    def __init__(
        self, planner: AreaPlanner, situation: Situation, start: Schedule, effort: float
    ) -> None:
        self._planner, self._ways, self._effort = planner, planner.ways, effort
        self._compiled, self._situation = planner.ways.compiled, situation
        self._network = self._compiled.railway.network
        self._actual = {t.run: planner.ways.of(t, situation) for t in situation.trains}
        """The ways of the running trains, on the routes in force."""
        self._routes = {
            run: tracks
            for run, tracks in start.routes.items()
            if run not in self._actual or self._is_open(run, tracks)
        }
        try:
            self._reading = self._solve(self._routes, start, effort)
        except NoPlanError:
            self._routes = {}
            self._reading = self._solve({}, start, effort)
        self._schedule = self._reading.schedule()

    def improve(self, trials: int) -> None:
        changes = self._changes() if trials else ()
        for change in islice(changes, trials):
            routes = {**self._routes, **change}
            with contextlib.suppress(NoPlanError):
                found = self._solve(routes, self._schedule, len(change), is_trial=True)
                if found.cost < self._reading.cost - LEAST_GAIN_S * len(change):
                    self._routes, self._reading, self._schedule = routes, found, found.schedule()

    def in_force(self, previous: Schedule) -> Schedule:
        planned = {way.train.run for way in self._reading.area.ways}
        routes = {run: tracks for run, tracks in self._routes.items() if run in planned}
        intended = replace(self._schedule, routes=routes)
        later = {run: tracks for run, tracks in routes.items() if run not in self._actual}
        if later == routes:
            return intended
        start = previous if previous.proposals else intended
        without = self._solve(later, start, self._effort).schedule()
        if (gain := without.cost - intended.cost) <= 0:
            return replace(without, routes=later)
        proposals = [
            Proposal(
                self._actual[run].train.id,
                tuple(map(self._network.rails, tracks)),
                gain,
                self._deadline(run, tracks),
            )
            for run, tracks in routes.items()
            if run in self._actual and tracks != self._actual[run].train.tracks
        ]
        return replace(without, routes=later, proposals=proposals, intended=intended)

    def _solve(
        self, routes: _Routes, start: Schedule, effort: float, is_trial: bool = False
    ) -> Reading:
        situation = replace(self._situation, routes=routes)
        return self._planner.solve(situation, start, effort, is_trial)

    def _is_open(self, run: RunKey, tracks: tuple[str, ...]) -> bool:
        """Whether a route may be proposed for a running train: it is in time, and not rejected."""
        is_rejected = tuple(map(self._network.rails, tracks)) in self._actual[run].train.rejected
        return not is_rejected and self._deadline(run, tracks) > self._situation.now

    def _deadline(self, run: RunKey, tracks: tuple[str, ...]) -> float:
        """Until when a running train can be given a route; minus infinity if it no longer can."""
        train, path, stairway = self._actual[run]
        service = self._ways.service_of(train)
        assert service
        other = rerouted(train, service, self._network.route_over(tracks, service.route))
        signal = self._ways.parting_signal(path, self._ways.path_of(other))
        ahead = np.flatnonzero((stairway.kind == Step.SIGNAL) & (stairway.position <= signal))
        if signal == math.inf or not len(ahead) or any(each >= signal for each in train.given):
            return -math.inf
        needed = float(free_times(stairway)[ahead[-1]])
        return max(needed - _NOTICE_S, train.t + _NOTICE_S if train.speed == 0 else -math.inf)

    def _changes(self) -> Iterator[_Routes]:
        """What is worth a trial. Changes of single trains take turns from one round to the next."""
        now, ways = self._situation.now, self._reading.area.ways
        stuck = (way for way in self._actual.values() if way.train.is_stuck)
        blocked = {self._network.rails(w.path.route.track_at(w.train.position)) for w in stuck}
        blocked |= {closure.track for closure in self._situation.closures}
        contested = self._contested()
        together: dict[RunKey, tuple[str, ...]] = {}
        single: list[tuple[float, RunKey, Way, str]] = []
        for way in ways:
            run, service, route = way.train.run, self._ways.service_of(way.train), way.path.route
            if run is None or service is None or not self._may_divert(way):
                continue
            ahead = [
                self._network.rails(t) for t, at in route.offsets.items() if at > way.train.position
            ]
            if self._schedule.runs[name_of(way)].delay > LEAST_GAIN_S:
                for track in islice((each for each in ahead if each in blocked), 1):
                    together |= dict(islice(self._round(run, way, track, blocked), 1))
                    single.append((way.train.t, run, way, track))
            if run in self._actual:
                tracks = contested.get(name_of(way), {})
                single += [(now, run, way, track) for track in tracks if track in ahead]
            planned = {*map(self._network.rails, service.route.tracks)}
            for track in islice((each for each in ahead if each not in planned), 1):
                single.append((way.train.t, run, way, track))
        if len(together) > 1:
            yield together
        turns = np.random.default_rng(int(now)).exponential(size=len(single))
        soonest = [
            (max(each[0] - now, 0.0) + _SOON_S) * turn
            for each, turn in zip(single, turns, strict=True)
        ]
        for index in np.argsort(soonest).tolist():
            _, run, way, track = single[index]
            yield from (
                {run: t} for run, t in islice(self._round(run, way, track, blocked), _WAYS_ROUND)
            )

    def _contested(self) -> dict[object, dict[str, None]]:
        """For each train, the tracks at which it will soon be in a conflict that costs time."""
        found: dict[object, dict[str, None]] = {}
        for each in self._schedule.conflicts:
            is_costly = each.costs_time and each.wait > LEAST_GAIN_S
            block = self._network.blocks.get(each.at)
            if block and is_costly and each.t < self._situation.now + _SOON_S:
                for name in each.first, each.second:
                    found.setdefault(name, {})[self._network.rails(block.track)] = None
        return found

    def _may_divert(self, way: Way) -> bool:
        """A dispatcher's orders, holds and windows are given along a train's present route."""
        train, service = way.train, self._ways.service_of(way.train)
        ordered = (name for each in self._situation.orders for name in each.trains[: each.named])
        onward = self._planner.units.next_run(train)
        is_bound = train.windows or train.id in ordered or (onward and onward.id == train.id)
        is_whole = service is not None and len(train.calls) == len(service.calls)
        return is_whole and not (train.is_stuck or is_bound or train.is_finished)

    def _round(
        self, run: RunKey, way: Way, track: str, blocked: set[str]
    ) -> Iterator[tuple[RunKey, tuple[str, ...]]]:
        """The routes round a track that a train can still be given."""
        service = self._ways.service_of(way.train)
        assert service
        routes = routes_round(
            self._compiled, service, way.path.route, way.train.position, track, blocked
        )
        with contextlib.suppress(InputError):  # Its route is none of its service's alternatives.
            for route in routes:
                with contextlib.suppress(UnrunnableError):
                    if self._can_take(run, way, route):
                        yield run, tuple(route.tracks)

    def _can_take(self, run: RunKey, way: Way, route: Route) -> bool:
        service, onward = self._ways.service_of(way.train), self._planner.units.next_run(way.train)
        assert service
        self._ways.path_of(rerouted(way.train, service, route))
        if onward and not way_on(self._compiled, service, route, onward.service):
            return False
        if run not in self._actual or route is self._actual[run].path.route:
            return True
        return self._is_open(run, tuple(route.tracks))
