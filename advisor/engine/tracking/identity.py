"""Tells what a train is: its run, its route and its stock.

Its id may name a run of the timetable. What its reports, or `add_train`, say of service, route or
stock comes before that. A train on another route than its run's keeps the calls that lie on it.
"""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise, product
from typing import NamedTuple, Self

from advisor.engine.tracking.diversions import route_taken
from advisor.engine.tracking.layover import Layover
from advisor.engine.tracking.track_map import TrackMap, TrackPlace
from advisor.engine.tracking.working import Working
from advisor.wire import AddTrain, Position, Rejected
from offline.bundle import Bundle
from offline.motion import TrainPath, UnrunnableError
from offline.railway import Call, Route, Run, Service
from offline.railway.timetable import Place

_ADDED_KEPT = 10_000


class Description(NamedTuple):
    """What has been said of a train so far. Each part holds until something else is said."""

    service: str | None = None
    route: str | None = None
    stock: str | None = None

    def updated(self, said: Position | AddTrain) -> Self:
        """A route that was given for one service does not hold for the next."""
        route = self.route if said.service in (None, self.service) else None
        return type(self)(
            said.service or self.service, said.route or route, said.stock or self.stock
        )


class Workings:
    def __init__(self, bundle: Bundle, tracks: TrackMap) -> None:
        self._compiled, self._next_part = bundle.compiled, tracks.next_part
        self._railway, self._paths = bundle.compiled.railway, bundle.compiled.paths
        self._routes, self._stocks = self._railway.network.routes, self._railway.spec.rolling_stock
        self._services = {service.id for service in self._paths}
        self._laid = cache(self._lay)
        self.added: dict[str, AddTrain] = {}
        self._vanished: dict[str, Description] = {}

    def add(self, command: AddTrain) -> None:
        """Remember what a train is, so that its reports need not say. Raises Rejected."""
        if cause := self.unknown(command.train, Description().updated(command)):
            raise Rejected("unknown_train", cause, command.train)
        self.added[command.train] = command
        if len(self.added) > _ADDED_KEPT:
            del self.added[next(iter(self.added))]

    def description(self, name: str) -> Description:
        """What was said of a train before it vanished, and what `add_train` has said."""
        said = self._vanished.get(name, Description())
        return said.updated(self.added[name]) if name in self.added else said

    def remember(self, name: str, said: Description | None) -> None:
        """Keep what is said of a train that is taken off and may report again, or else drop it."""
        self._vanished.pop(name, None)
        self._vanished |= {name: said} if said else {}
        if len(self._vanished) > _ADDED_KEPT:
            del self._vanished[next(iter(self._vanished))]

    def unknown(self, name: str, said: Description) -> str | None:
        """What is said of a train that the railway lacks. A run's own id needs no service."""
        if said.route and said.route not in self._routes:
            return f"no route {said.route!r}"
        if said.stock and said.stock not in self._stocks:
            return f"no stock {said.stock!r}"
        is_known = (said.route and said.stock) or self._railway.timetable.has_run(name)
        if said.service and said.service not in self._services and not is_known:
            return f"no service {said.service!r}"
        return None

    def exactly(
        self, name: str, said: Description, place: Place, t: float, present: Working | None = None
    ) -> Working:
        """As `of`, but anything that the railway does not have is Rejected."""
        if cause := self.unknown(name, said):
            raise Rejected("unknown_train", f"{name}: {cause}", name)
        return self.of(name, said, place, t, present)

    def of(
        self, name: str, said: Description, place: Place, t: float, present: Working | None = None
    ) -> Working:
        """A train's working, leaving out what the railway does not have. Raises Rejected.

        `place` and `t` pick the run, its day and its part, unless the `present` ones still fit.
        """
        timetable, service = self._railway.timetable, said.service
        run = (present and present.run) or timetable.run(name, place, t)
        if service in self._services and not (run and run.service.id == service):
            run = timetable.run_of(service, place, t)
        planned = run.service.route if run else None
        known = planned or (present.path.route if present else None)
        route = self._route_said(said.route, place, known) or planned
        stock = said.stock if said.stock in self._stocks else run and run.service.stock
        if route is None or not stock:
            hint = "no such run in the timetable; give `service`, or `route` and `stock`"
            raise Rejected("unknown_train", f"{name}: {self.unknown(name, said) or hint}", name)
        try:
            return self.on(route, stock, run)
        except UnrunnableError as error:
            raise Rejected("stall", f"{name}: {error}", name) from None

    def on(self, route: Route, stock: str, run: Run | None) -> Working:
        """Raises UnrunnableError."""
        path, calls = self._laid(route, stock, run.service if run else None)
        run = run if any(call.arrive < math.inf for call in calls) else None
        origin = _origin(path) if route.begins_at else -math.inf
        if run and run.service.takes_over and calls[0].at == run.service.calls[0].at:
            origin = -math.inf if run.service.turned is None else calls[0].position
            if before := self._railway.timetable.previous_run(run):
                calls = replace(calls[0], min_dwell=before.service.turnaround), *calls[1:]
        working = Working(path, run, calls, self._stocks[stock].priority, origin=origin)
        return self._going_on(working)

    def stand_in(self, route: str, stock: str, place: Place) -> Working | None:
        """Any working that can be at a place, as like the route and stock named as there is."""
        routes = sorted(self._routes.values(), key=lambda r: (r.id != route, place(r) is None))
        stocks = sorted(self._stocks, key=lambda s: (s != stock, -self._stocks[s].length_m))
        for pair in product(routes, stocks):
            with contextlib.suppress(UnrunnableError):
                return self.on(*pair, None)
        return None

    def diversion(self, working: Working, came_over: set[str], place: TrackPlace) -> Working | None:
        """The working on the route that a train has turned onto; None if that is not clear."""
        if route := route_taken(self._compiled, working, came_over, place):
            with contextlib.suppress(UnrunnableError):
                return self.on(route, working.path.stock, working.run)._replace(is_inferred=True)
        return None

    def over(self, tracks: Sequence[str], working: Working) -> Working:
        """A run's working over other tracks; the same one if the railway does not join them."""
        network = self._railway.network
        is_way = len({*tracks}) == len(tracks) and all(track in network.moves for track in tracks)
        if working.run and is_way and all(b in network.moves[a] for a, b in pairwise(tracks)):
            with contextlib.suppress(UnrunnableError):
                route = network.route_over(tracks, working.run.service.route)
                return self.on(route, working.path.stock, working.run)
        return working

    def part_after(self, working: Working) -> Working:
        """Of one that has a `next_part`."""
        assert working.next_part
        return self.on(working.next_part, working.path.stock, working.next_run)

    def part_before(self, working: Working) -> Working | None:
        run = working.run and self._railway.timetable.previous_run(working.run)
        planned = working.run.service.route if working.run else working.path.route
        parts = (part for part, after in self._next_part.items() if after is planned)
        if (part := next(parts, None)) and (not working.run or (run and run.id == working.run.id)):
            with contextlib.suppress(UnrunnableError):
                return self.on(part, working.path.stock, run)
        return None

    def _route_said(self, name: str | None, place: Place, known: Route | None) -> Route | None:
        """Of a route that reverses, the part that is `known` to be the train's, or fits a place."""
        if name not in self._routes:
            return None
        parts = self._railway.network.parts.get(name, [self._routes[name]])
        if len(parts) == 1 or known in parts:
            return known if known in parts else parts[0]
        return next((part for part in parts if place(part) is not None), parts[0])

    def _going_on(self, working: Working) -> Working:
        """With what its unit does after its last stop, if that is where it is planned to turn."""
        path, run, calls = working[:3]
        if not path.terminates or (run and calls[-1].at != run.service.calls[-1].at):
            return working
        next_run = self._railway.timetable.next_run(run) if run else None
        next_part = None if run else self._next_part.get(path.route)
        if run and next_run:
            next_part = next_run.service.route if next_run.service.key == run.service.key else None
            next_part = next_part if next_run.service.since > run.service.since else None
            way_on = self._paths[next_run.service]
            layover = Layover.before(next_run, way_on, path, run.service.turnaround)
            working = working._replace(next_run=next_run, layover=layover)
        try:
            if next_part:
                self._laid(next_part, path.stock, next_run.service if next_run else None)
        except UnrunnableError:  # Its next report from that part is refused with the cause.
            return working._replace(next_run=None, layover=Layover())
        return working._replace(next_part=next_part)

    def _lay(
        self, route: Route, stock: str, service: Service | None
    ) -> tuple[TrainPath, tuple[Call, ...]]:
        if service and (route, stock) == (service.route, service.stock):
            return self._paths[service], service.calls
        if service and (calls := _calls_on(route, service)):
            is_whole = _stops(calls) == _stops(service.calls)
            is_alternative = is_whole and self._railway.spec.rerouting != "none"
            kept = service if is_alternative else replace(service, route=route, calls=calls)
            is_turned = service.turned is not None and calls[0].at == service.calls[0].at
            turned = self._stocks[stock].length_m if is_turned else None
            calls = replace(kept, turned=turned).on(route).calls
            _, _, stops, ends_at_stop, speeds = TrainPath.pattern(replace(service, calls=calls))
            terminates = ends_at_stop and calls[-1].at == service.calls[-1].at
            return TrainPath(self._railway, stock, route, stops, terminates, speeds), calls
        path = TrainPath.outside_timetable(self._railway, stock, route)
        names = {at: name for name, at in route.stops.items()}
        stays = (Call(names[at], at, True, math.inf, -math.inf, 0, 0, None) for at in path.stops)
        return path, tuple(stays)


def _origin(path: TrainPath) -> float:
    """Where the front of a train is that has reversed at the stop on its route's first track."""
    track = next(iter(path.route.tracks.values()))
    return min((track.stops_m | track.reverse_stops_m).values(), default=-math.inf) + path.length


def _stops(calls: Sequence[Call]) -> list[str]:
    return [call.at for call in calls if call.stops]


def _calls_on(route: Route, service: Service) -> tuple[Call, ...]:
    """The calls of a service that another route makes in the same order, at their places on it."""
    calls: list[Call] = []
    for call in reversed(service.calls):
        position = (route.stops if call.stops else route.places).get(call.at, math.inf)
        if position < (calls[-1].position if calls else math.inf):
            calls.append(replace(call, position=position))
    runs_against = len(calls) == 1 and sum(call.at in route.places for call in service.calls) > 1
    return () if runs_against else tuple(reversed(calls))
