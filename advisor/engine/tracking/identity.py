"""Tells what a train is: its run, its route and its stock.

Its id may name a run of the timetable. What its reports, or `add_train`, say of service, route or
stock comes before that. A train on another route than its run's keeps the calls that lie on it.
"""

import contextlib
import math
from dataclasses import replace
from functools import cache
from itertools import product
from typing import NamedTuple, Self

from advisor.engine.tracking.track_map import TrackPlace
from advisor.engine.tracking.train import TrackedTrain, Working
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
    def __init__(self, bundle: Bundle) -> None:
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
        self, name: str, said: Description, place: Place, t: float, run: Run | None = None
    ) -> Working:
        """As `of`, but anything that the railway does not have is Rejected."""
        if cause := self.unknown(name, said):
            raise Rejected("unknown_train", f"{name}: {cause}", name)
        return self.of(name, said, place, t, run)

    def of(
        self, name: str, said: Description, place: Place, t: float, run: Run | None = None
    ) -> Working:
        """A train's working, leaving out what the railway does not have. Raises Rejected.

        `place` and `t` pick the run and its day, unless the train's present `run` still fits.
        """
        timetable, service = self._railway.timetable, said.service
        run = run or timetable.run(name, place, t)
        if service in self._services and not (run and run.service.id == service):
            run = timetable.run_of(service, place, t)
        route = self._routes.get(said.route or "", run.service.route if run else None)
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
        return Working(path, run, calls, self._stocks[stock].priority)

    def stand_in(self, route: str, stock: str, place: Place) -> Working | None:
        """Any working that can be at a place, as like the route and stock named as there is."""
        routes = sorted(self._routes.values(), key=lambda r: (r.id != route, place(r) is None))
        stocks = sorted(self._stocks, key=lambda s: (s != stock, -self._stocks[s].length_m))
        for pair in product(routes, stocks):
            with contextlib.suppress(UnrunnableError):
                return self.on(*pair, None)
        return None

    def diversion(self, train: TrackedTrain, place: TrackPlace) -> Working | None:
        """The working on the route that a train has turned onto; None if that is not clear.

        The route must lead on to the train's destination, or come over the track that it left.
        """
        destination = train.calls[-1].at if train.calls else None
        came_over = train.came_over
        ways: dict[tuple[bool, bool], dict[tuple[str, ...], Route]] = {}
        for route in self._routes.values():
            if (position := route.position(*place)) is not None:
                leads_on = route.places.get(destination or "", -math.inf) >= position
                comes = any(route.offsets.get(track, math.inf) < position for track in came_over)
                ahead = tuple(block.id for block in route.blocks[route.block_at(position) :])
                ways.setdefault((leads_on, comes), {}).setdefault(ahead, route)
        best = max(ways, default=(False, False))
        if not any(best) or len(ways[best]) > 1:
            return None
        try:
            (route,) = ways[best].values()
            return self.on(route, train.path.stock, train.run)._replace(is_inferred=True)
        except UnrunnableError:
            return None

    def _lay(
        self, route: Route, stock: str, service: Service | None
    ) -> tuple[TrainPath, tuple[Call, ...]]:
        if service and (route, stock) == (service.route, service.stock):
            return self._paths[service], service.calls
        if service and (calls := _calls_on(route, service)):
            _, _, stops, ends_at_stop, speeds = TrainPath.pattern(replace(service, calls=calls))
            terminates = ends_at_stop and calls[-1].at == service.calls[-1].at
            return TrainPath(self._railway, stock, route, stops, terminates, speeds), calls
        path = TrainPath.outside_timetable(self._railway, stock, route)
        names = {at: name for name, at in route.stops.items()}
        stays = (Call(names[at], at, True, math.inf, -math.inf, 0, 0, None) for at in path.stops)
        return path, tuple(stays)


def _calls_on(route: Route, service: Service) -> tuple[Call, ...]:
    """The calls of a service that another route makes in the same order, at their places on it."""
    calls: list[Call] = []
    for call in reversed(service.calls):
        position = (route.stops if call.stops else route.places).get(call.at, math.inf)
        if position < (calls[-1].position if calls else math.inf):
            calls.append(replace(call, position=position))
    runs_against = len(calls) == 1 and sum(call.at in route.places for call in service.calls) > 1
    return () if runs_against else tuple(reversed(calls))
