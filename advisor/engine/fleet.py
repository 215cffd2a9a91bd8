"""The trains in the area: tells which one a report is from, and which have fallen silent."""

import contextlib
import heapq
import math
from collections.abc import Iterator
from functools import cache

from advisor.engine.places import Places, position_on
from advisor.engine.trains import SILENCE_S, LiveTrain
from advisor.wire import AddTrain, Detection, Position, Rejected
from offline.bundle import Bundle
from offline.driving import NO_POLICIES
from offline.motion import TrainPath, UnrunnableError
from offline.railway import Block, Route, Run
from offline.railway.geometry import shape_of

_REMEMBERED_S = 300.0
"""For so long after a train has left, late reports from it do not bring it back."""
_ADDED_KEPT = 10_000
MOST_TRAINS = 20_000


class Fleet:
    def __init__(self, bundle: Bundle) -> None:
        self.trains: dict[str, LiveTrain] = {}
        self._railway = bundle.compiled.railway
        self._paths = bundle.compiled.paths
        self._buffer = bundle.buffer()
        self._policies = {j: bundle.policies(j) for j in dict.fromkeys(self._paths.values())}
        self._spare_path = cache(
            lambda stock, route: TrainPath.outside_timetable(self._railway, stock, route)
        )
        self.added: dict[str, AddTrain] = {}
        self._left: dict[str, float] = {}
        self._checks: list[tuple[float, str]] = []
        self._watched: set[str] = set()
        self._places = Places()
        for route in self._railway.network.routes.values():  # No report should wait for this.
            if any(track.geometry for track in route.tracks.values()):
                shape_of(route)

    def sender(self, name: str, report: Position) -> LiveTrain:
        """A train that is new is not yet one of the fleet. Raises Rejected."""
        train = self.trains.get(name)
        last = train.t if train else self._left.get(name, -math.inf)
        if report.t == last and not (train and train.matched and report.has_coordinates_only):
            raise Rejected("duplicate", f"{name}: a second report for t={last:.3f}", name)
        if report.t < last:
            text = f"{name}: the report is {last - report.t:.3f} s older than the last one"
            raise Rejected("out_of_order", text, name)
        if train is None or (train.silent and train.run and report.t > train.t + 12 * 3600):
            return self._identify(name, report)
        if train.finished and (report.service or report.route):  # It may be on its next trip.
            with contextlib.suppress(Rejected):
                if (following := self._identify(name, report)).path is not train.path:
                    return following
        return train

    def move(self, train: LiveTrain, report: Position, now: float) -> None:
        """Raises UnmatchedError, and then leaves the train where it was."""
        if report.has_coordinates_only:
            place = self._places.matched(train, report)
            position, speed, accuracy = place.position_m, place.speed_mps, place.accuracy_m
        else:
            place, position = None, self._places.stated(train, report)
            speed, accuracy = report.speed_mps, report.accuracy_m or 0.0
        train.accuracy, train.estimated = accuracy, False
        train.move(report.t, position, speed)
        if place:
            train.matched, train.age = place, min(max(now - report.t, 0.0), SILENCE_S)
            train.knows_speed = speed is not None

    def named_by(self, detection: Detection, block: Block) -> LiveTrain | None:
        """The train that a detection names, if it is known, or enters and is in the timetable."""
        name = detection.train or ""
        if name in self.trains or not (name and detection.occupied):
            return self.trains.get(name)
        try:
            return self._identify(
                name, Position(t=detection.t, track=block.track, offset_m=block.start)
            )
        except Rejected:
            return None

    def check(self, command: AddTrain) -> None:
        """Raises Rejected if it does not say what the train is."""
        what = command.model_dump(include={"t", "service", "route", "stock"})
        self._identify(command.train, Position(position_m=0.0, **what))

    def add(self, command: AddTrain) -> None:
        """Remember what a train is, so that its reports need not say. Raises Rejected."""
        self.check(command)
        self.added[command.train] = command
        if len(self.added) > _ADDED_KEPT:
            del self.added[next(iter(self.added))]

    def has_just_left(self, train: LiveTrain) -> bool:
        return train.id in self._left and train.finished

    def is_alone(self, name: str) -> bool:
        """Whether a train is the only one that is expected to report again."""
        return (name in self.trains or name.startswith("detection/")) and self.is_quiet_but(name)

    def is_quiet_but(self, name: str) -> bool:
        others = (train for train in self.trains.values() if train.id != name)
        return all(train.silent or train.estimated or train.is_ending for train in others)

    def heard(self, train: LiveTrain) -> None:
        self.trains[train.id] = train
        if train.id not in self._watched:
            self._watched.add(train.id)
            heapq.heappush(self._checks, (train.t + SILENCE_S, train.id))

    def remove(self, train: LiveTrain) -> None:
        self.trains.pop(train.id, None)
        self._places.forget(train)
        self._left.pop(train.id, None)
        self._left[train.id] = train.t

    def fallen_silent(self, now: float) -> Iterator[LiveTrain]:
        self._places.expire(now)
        while self._left and next(iter(self._left.values())) < now - _REMEMBERED_S:
            del self._left[next(iter(self._left))]
        while self._checks and self._checks[0][0] < now:
            _, name = heapq.heappop(self._checks)
            self._watched.remove(name)
            if (train := self.trains.get(name)) and train.t + SILENCE_S < now:
                yield train
            elif train:
                self.heard(train)

    def revive(self, name: str, run: str | None, report: Position) -> LiveTrain:
        """A train from its saved state, not yet one of the fleet. Raises Rejected."""
        train = self._identify(run or name, report)
        train.id = name
        return train

    def _identify(self, name: str, report: Position) -> LiveTrain:
        if len(self.trains) >= MOST_TRAINS:
            raise Rejected("too_many_trains", f"{name}: the area has {MOST_TRAINS:,} trains", name)
        stocks = self._railway.spec.rolling_stock
        if (added := self.added.get(name)) and not (report.service or report.route):
            report = report.model_copy(
                update=added.model_dump(include={"service", "route", "stock"})
            )
        if run := self._run(name, report):
            path = self._paths[run.service]
            policies, priority = self._policies[path], stocks[path.stock].priority
            return LiveTrain(name, path, policies, run, priority, self._buffer)
        route = self._railway.network.routes.get(report.route or "")
        if route and report.stock in stocks:
            try:
                path = self._spare_path(report.stock, route)
            except UnrunnableError as error:
                raise Rejected("stall", f"{name}: {error}", name) from None
            priority = stocks[path.stock].priority
            return LiveTrain(name, path, NO_POLICIES, None, priority, self._buffer)
        if report.route and report.stock:
            cause = f"no stock {report.stock!r}" if route else f"no route {report.route!r}"
        elif report.service:
            cause = f"no service {report.service!r}"
        else:
            cause = "no such run in the timetable; give `service`, or `route` and `stock`"
        raise Rejected("unknown_train", f"{name}: {cause}", name)

    def _run(self, name: str, report: Position) -> Run | None:
        def place(route: Route) -> float | None:
            return position_on(route, report)

        timetable = self._railway.timetable
        run = timetable.run(name, place, report.t)
        if run is None and report.service:
            return timetable.run_of(report.service, place, report.t)
        return run
