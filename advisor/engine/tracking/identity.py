"""Tells what a train is, from its id, from what its report says, and from `add_train`."""

import math
from functools import cache

from advisor.engine.tracking.places import position_on
from advisor.engine.tracking.train import Working
from advisor.wire import AddTrain, Position, Rejected
from offline.bundle import Bundle
from offline.driving import NO_POLICIES
from offline.motion import TrainPath, UnrunnableError
from offline.railway import Call, Route, Run

_ADDED_KEPT = 10_000


class Workings:
    def __init__(self, bundle: Bundle) -> None:
        self._railway, self._paths = bundle.compiled.railway, bundle.compiled.paths
        self._policies = {p: bundle.policies(p) for p in dict.fromkeys(self._paths.values())}
        self._outside_timetable = cache(self._lay_outside_timetable)
        self.added: dict[str, AddTrain] = {}

    def check(self, command: AddTrain) -> None:
        """Raises Rejected if the command does not say what its train is."""
        what = command.model_dump(include={"t", "service", "route", "stock"})
        self.of(command.train, Position(position_m=0.0, **what))

    def add(self, command: AddTrain) -> None:
        """Remember what a train is, so that its reports need not say. Raises Rejected."""
        self.check(command)
        self.added[command.train] = command
        if len(self.added) > _ADDED_KEPT:
            del self.added[next(iter(self.added))]

    def of(self, name: str, report: Position) -> Working:
        """Raises Rejected."""
        stocks = self._railway.spec.rolling_stock
        if (added := self.added.get(name)) and not (report.service or report.route):
            said = added.model_dump(include={"service", "route", "stock"})
            report = report.model_copy(update=said)
        if run := self._run(name, report):
            path = self._paths[run.service]
            priority = stocks[path.stock].priority
            return Working(path, run, run.service.calls, self._policies[path], priority)
        route = self._railway.network.routes.get(report.route or "")
        if route and report.stock in stocks:
            try:
                return self._outside_timetable(report.stock, route)
            except UnrunnableError as error:
                raise Rejected("stall", f"{name}: {error}", name) from None
        if report.route and report.stock:
            cause = f"no stock {report.stock!r}" if route else f"no route {report.route!r}"
        elif report.service:
            cause = f"no service {report.service!r}"
        else:
            cause = "no such run in the timetable; give `service`, or `route` and `stock`"
        raise Rejected("unknown_train", f"{name}: {cause}", name)

    def _lay_outside_timetable(self, stock: str, route: Route) -> Working:
        path = TrainPath.outside_timetable(self._railway, stock, route)
        places = {at: name for name, at in route.stops.items()}
        calls = (Call(places[at], at, True, math.inf, -math.inf, 0, 0, None) for at in path.stops)
        priority = self._railway.spec.rolling_stock[stock].priority
        return Working(path, None, tuple(calls), NO_POLICIES, priority)

    def _run(self, name: str, report: Position) -> Run | None:
        def place(route: Route) -> float | None:
            return position_on(route, report)

        timetable = self._railway.timetable
        run = timetable.run(name, place, report.t)
        if run is None and report.service:
            return timetable.run_of(report.service, place, report.t)
        return run
