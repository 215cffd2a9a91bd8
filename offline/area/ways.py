"""Lays each train of a situation onto its path: what it claims, when, and what holds it back."""

import math
from collections.abc import Iterable, Iterator
from functools import cache, lru_cache, partial
from itertools import pairwise
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from offline.area.situation import HORIZON_S, Situation, TrainSnapshot
from offline.area.stairway import Stairway, Step, lay_stairway
from offline.area.usual import UsualRun, usual_run
from offline.blocking import onward_profile
from offline.bundle import CompiledRailway
from offline.bundle.resources import BlockingTime, Resources
from offline.driving import Kind, Window
from offline.junctions import waiting_signal
from offline.kernel import Floats, Records, records
from offline.motion import SpeedRestriction, TrainPath, braking_energy, fastest_run, potential
from offline.railway import Call, Closure, PlannedRestriction, Route, Service, link_of
from offline.units import KMH

ROOM, AHEAD = 1, 2
_KEPT = 4096
_RUNNING_KEPT = 1300
"""Enough for one plan of the largest area. By the next, each train has moved."""
_WALKING_SPEED = 1.0


class Way(NamedTuple):
    train: TrainSnapshot
    path: TrainPath
    stairway: Stairway


class Ways:
    def __init__(self, compiled: CompiledRailway) -> None:
        self.compiled, self.resources = compiled, Resources(compiled)
        self.claims = cache(self._claims)
        """Gives the `BlockingTime` records of a path, without their times."""
        self.junction_at = lru_cache(100_000)(self._junction_at)
        self._signals = cache(self._junction_signals)
        self._course = lru_cache(_KEPT)(TrainPath.course)
        self._timetabled = lru_cache(_KEPT)(self._stairway)
        self._running = lru_cache(_RUNNING_KEPT)(self._stairway)
        """A forecast, a what-if and each trial of a route meet the same trains again."""
        self._tolerance = compiled.railway.spec.driving.speed_tolerance_kmh * KMH
        learnt = {link_of(entry): entry for entry in compiled.railway.spec.usual_times}
        self._usual = lru_cache(_KEPT)(partial(usual_run, learnt=learnt))

    def service_of(self, train: TrainSnapshot) -> Service | None:
        return train.run and self.compiled.railway.timetable.services[train.run.service]

    def route_of(self, train: TrainSnapshot) -> Route:
        network, service = self.compiled.railway.network, self.service_of(train)
        if train.route in network.routes or service is None:
            return network.routes[train.route]
        return network.route_over(train.tracks, service.route)

    def path_of(self, train: TrainSnapshot) -> TrainPath:
        return self.compiled.path_with(
            train.stock, self.route_of(train), train.calls, train.terminates
        )

    def of(self, train: TrainSnapshot, situation: Situation) -> Way:
        path, service = self.path_of(train), self.service_of(train)
        limits = (
            *_limits_met(train, path, situation.restrictions),
            *train.speeds,
            *_halts(train, path),
        )
        longer = service.mean_dwell_delay if service else 0.0
        if train.is_running:
            stairway = self._running(train, path, limits, longer)
            stairway = stairway._replace(earliest=stairway.earliest.copy(), due=stairway.due.copy())
        else:  # All runs of a service have one shape.
            any_run = train._replace(id="", run=None, t=0.0, ready=-math.inf)
            stairway = self._timetabled(any_run, path, limits, longer)
            stairway = stairway._replace(
                earliest=stairway.earliest + train.start, due=stairway.due + train.start
            )
        stairway.earliest[0] = max(train.t, train.ready if train.is_stuck else -math.inf)
        if train.run is None:  # With no timetable, all its time counts.
            stairway.due[-1] = situation.now
        way = Way(train, path, stairway)
        for closure in sorted(situation.closures, key=lambda each: each.start):
            _keep_off(way, closure, situation.now)
        return way

    def usual_run_of(self, train: TrainSnapshot) -> UsualRun:
        service, path = self.service_of(train), self.path_of(train)
        return self._usual(path, train.calls, service.mean_dwell_delay if service else 0.0)

    def step_into(self, way: Way, junction: str) -> int | None:
        """The step with which a train is given a junction; None unless that is still to come."""
        return way.stairway.step_at(Step.SIGNAL, self._signals(way.path).get(junction, math.nan))

    def _junction_signals(self, path: TrainPath) -> dict[str, float]:
        reservations = self.compiled.reservations(path)
        return {j.merge.id: each.signal for each in reservations for j, _ in each.movements}

    def parting_signal(self, path: TrainPath, other: TrainPath) -> float:
        """The first signal at which a train must be given something else on the other path."""
        ours, theirs = ({*self.claims(p)[["signal", "resource"]].tolist()} for p in (path, other))
        return float(min(ours ^ theirs, default=[math.inf])[0])

    def _stairway(
        self,
        train: TrainSnapshot,
        path: TrainPath,
        limits: tuple[SpeedRestriction, ...],
        longer: float,
    ) -> Stairway:
        position, dynamics = min(max(train.position, 0.0), path.end), path.train
        if train.performance != (1.0, 1.0, 1.0):
            dynamics, (force, power, resistance) = dynamics.copy(), train.performance
            dynamics["force"] *= force
            dynamics["power"] *= power
            for term in "abc":
                dynamics[term] *= resistance
        stages = self._course(path, limits) if limits else path.stages
        run = fastest_run(dynamics, stages, position, train.speed)
        if run["position"][-1] < path.end:  # It would stall. It is taken to get help.
            run = path.fastest
        profile = onward_profile(path, run, position)
        windows = sorted(_windows(train, longer), key=itemgetter(0))
        stairway = lay_stairway(profile, self.claims(path), windows, path.terminates)
        # A person keeps below a limit by half their tolerance, on average.
        return stairway._replace(
            running=stairway.running * (1 + self._tolerance / 2 / path.top_speed)
        )

    def _claims(self, path: TrainPath) -> Records:
        """A train's resources, and two more kinds of claim. Each kind has numbers of its own.

        It needs `ROOM` in the loop that a single track leads to, from when it sets out until it is
        given the signal at the loop's end. On a diversion it is given distant junctions `AHEAD` of
        their blocks, and shares that claim with the trains that follow it.
        """
        route, count, more = path.route, len(self.resources.all), list[BlockingTime]()
        claims, reservations = self.resources.claims(path), self.compiled.reservations(path)
        claims = claims[claims["direction"] == 0]
        for reservation, onward in pairwise(reservations):
            if reservation.passing_loop and not reservation.spare:
                room = ROOM * count + route.blocks[route.block_at(onward.signal)].number
                more.append(BlockingTime(room, 0, reservation.signal, math.nan, onward.signal))
        for entry in {movement.entry for each in reservations for movement in each.distant}:
            there = claims["from_m"] == route.starts[entry]
            more += [BlockingTime(AHEAD * count + n, *rest) for n, *rest in claims[there].tolist()]
            claims["signal"][there] = route.starts[route.guard(entry)]
        return np.concatenate([claims, records(BlockingTime, more)])

    def _junction_at(self, path: TrainPath, signal: float, other: TrainPath) -> str | None:
        """The junction behind a signal into which the other path leads from elsewhere."""
        for reservation in self.compiled.reservations(path):
            for junction, movement in reservation.movements if reservation.signal == signal else ():
                if (theirs := junction.movement(other)) and theirs.approach != movement.approach:
                    return junction.merge.id
        return None

    def name_of(self, resource: int) -> str:
        return self.resources.all[resource % len(self.resources.all)].name


def _windows(train: TrainSnapshot, longer: float) -> Iterator[Window]:
    """The calls to come, with dwells that are `longer` than the least, and the train's windows."""
    given = {window.position: window for window in train.windows if window.kind != Kind.HALT}
    for index, call in enumerate(train.calls[train.call :]):
        window = given.pop(call.position, None) or _window_of(call, train.start)
        if index == 0 and train.has_arrived:
            yield window._replace(latest=math.nan, depart=max(window.depart, train.ready))
        else:
            yield window._replace(dwell=window.dwell + longer)
    yield from (window for window in given.values() if window.position > train.position)
    for hold in (window for window in train.windows if window.kind == Kind.HALT):
        until = hold.earliest if hold.earliest < math.inf else train.t + HORIZON_S
        yield hold._replace(latest=math.nan, depart=until)


def _limits_met(
    train: TrainSnapshot, path: TrainPath, restrictions: Iterable[PlannedRestriction]
) -> Iterator[SpeedRestriction]:
    """Those that do not end before the train can be there."""
    for each in restrictions:
        for limit in path.limits_under([each]):
            stops = (c for c in train.calls[train.call :] if c.stops and c.position <= limit.start)
            leaves = [(train.start + call.depart, call.position) for call in stops]
            starts = (train.t, train.position), *leaves
            if max(t + path.running_time(at, limit.start) for t, at in starts) < each.end:
                yield limit


def _halts(train: TrainSnapshot, path: TrainPath) -> Iterator[SpeedRestriction]:
    """A train that is held at a signal has to start from a stand there."""
    for place, kind, until, *_ in train.windows:
        is_signal = kind == Kind.HALT and place > train.position and place not in path.stops
        if is_signal and until > train.t + path.running_time(train.position, place):
            yield SpeedRestriction(place, place, 0.0, _WALKING_SPEED)


def _window_of(call: Call, start: float) -> Window:
    due = start + call.arrive
    if call.stops:
        return Window.stop(call.position, due, call.min_dwell, start + call.depart)
    return Window(call.position, Kind.PASS, due - call.tolerance, due)


def free_times(stairway: Stairway) -> Floats:
    """When each step would start with no other train about."""
    offsets = np.cumsum(lasts := stairway.running + stairway.dwell) - lasts
    return np.asarray(offsets + np.maximum.accumulate(stairway.earliest - offsets))


def _keep_off(way: Way, closure: Closure, now: float) -> None:
    """Have a train wait for the end of a closure, unless it is in time or can no longer stop."""
    train, path, stairway = way
    route, stages = path.route, path.stages
    if (entry := route.first_block_of(closure.track)) is None or route.starts[entry] >= path.end:
        return
    reach = potential(stages, train.position) + braking_energy(path.train, train.speed)
    signals = (
        route.starts[i] for i in (waiting_signal(route, entry, path.length), route.guard(entry))
    )
    steps = [
        step
        for signal in signals
        if not train.is_running or reach <= potential(stages, signal)
        if (step := stairway.step_at(Step.SIGNAL, signal))
    ]
    if steps and free_times(stairway)[steps[-1]] >= closure.start:
        end = closure.end if closure.end < math.inf else max(closure.start, now) + HORIZON_S
        stairway.earliest[steps[0]] = max(stairway.earliest[steps[0]], end)
