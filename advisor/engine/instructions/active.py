"""Keeps the instructions in force, and lays them onto each train's route."""

import copy
import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple, Self, TypeVar

from advisor.engine.instructions.failures import Failures
from advisor.engine.instructions.planned_works import PlannedWorks
from advisor.engine.prediction import Target
from advisor.engine.tracking import TrackedTrain
from advisor.wire import Connection, GivenWindow, HeldTrain, Restriction, SetRoute, TrackClosure
from offline.driving import Kind, Window
from offline.junctions import waiting_signal
from offline.kernel import Records
from offline.motion import SpeedRestriction, TrainPath
from offline.railway import Call, Closure, PlannedRestriction, Railway

_OVERRUN_M = 100.0
"""A train this far beyond the place of its hold has not kept to it."""
OnTrack = TypeVar("OnTrack", Restriction, TrackClosure)


class RefusedError(Exception):
    """A command that cannot be carried out. The message is the reason."""


class ClosedTrack(NamedTuple):
    """A closure on a train's way."""

    entry: int
    """The index, in the route, of the track's first block."""
    waits_at: int
    """That of the last signal before it at which the train is in nobody's way."""
    start: float
    end: float


class TrainInstructions(NamedTuple):
    """All that applies to one train. Any change makes a new one, so `is` tells of a change."""

    stages: Records
    """The train's course, under the restrictions and the speeds of its own windows."""
    hold: Target | None
    windows: Mapping[float, Target]
    """A dispatcher's windows, by position."""
    speeds: Mapping[float, SpeedRestriction]
    """The speeds at which those windows are to be passed, by position."""
    closures: tuple[ClosedTrack, ...]
    """Those that hold or are to come, along the route and then by time."""

    def is_held_before(self, position: float) -> bool:
        return self.hold is not None and self.hold.window.position <= position

    def departure(self, train: TrackedTrain, call: Call) -> float:
        given = self.windows.get(call.position)
        return max(train.start + call.depart, given.window.depart if given else -math.inf)

    def kept_until(self, train: TrackedTrain, position: float) -> float:
        """Until when a train's departure times and its hold keep it short of a position."""
        calls = (c for c in train.calls[train.call :] if c.stops and c.position <= position)
        times = [self.departure(train, call) for call in calls]
        if self.hold and self.is_held_before(position):
            times.append(self.hold.window.earliest)
        return max(times, default=-math.inf)

    def ready_at(self, train: TrackedTrain) -> float:
        """When a train may leave the stop that it stands at; minus infinity if it is at none."""
        if train.arrived_at is None:
            return -math.inf
        call = train.calls[train.call]
        return max(train.arrived_at + call.min_dwell, self.departure(train, call))


class ActiveInstructions:
    planned: PlannedWorks
    failures: Failures

    def __init__(
        self, railway: Railway, trains: Mapping[str, TrackedTrain], failures: Failures
    ) -> None:
        self._tracks, self._trains, self.failures = railway.spec.tracks, trains, failures
        self.restrictions: dict[str, Restriction] = {}
        self.closures: dict[str, TrackClosure] = {}
        """Both have what commands have set. `planned` has those of the railway file."""
        self.planned = PlannedWorks(railway)
        self.now = -math.inf
        """The time of the last `expire`."""
        self.holds: dict[TrackedTrain, HeldTrain] = {}
        self.routes: dict[TrackedTrain, SetRoute] = {}
        self.rejected: dict[TrackedTrain, list[list[str]]] = {}
        """The tracks of the routes that are not to be proposed for a train again."""
        self.connections: dict[TrackedTrain, list[Connection]] = {}
        self.windows: dict[TrackedTrain, list[GivenWindow]] = {}
        """As they were given. One that has been passed stays until the next `expire`."""
        self._by_train: dict[TrackedTrain, TrainInstructions] = {}
        self._has_news = False
        """Whether the instructions have changed without a command since the last `expire`."""
        self._plain: dict[TrainPath, TrainInstructions] = {}
        """For each path, the instructions of a train that has none of its own."""

    def copy(self) -> Self:
        """One that can be changed without effect on this one, for a what-if."""
        other = copy.copy(self)
        vars(other).update({n: dict(v) for n, v in vars(self).items() if isinstance(v, dict)})
        other.planned, other.failures = copy.copy(self.planned), self.failures.copy()
        return other

    @property
    def all_restrictions(self) -> dict[str, Restriction]:
        return self.planned.restrictions | self.restrictions

    @property
    def all_closures(self) -> dict[str, TrackClosure]:
        return self.planned.closures | self.closures

    def __getitem__(self, train: TrackedTrain) -> TrainInstructions:
        if (own := self._by_train.get(train)) is None:
            own = self._by_train[train] = self._on(train.path)
        return own

    def forget(self, train: TrackedTrain) -> None:
        self._by_train.pop(train, None)
        self.rejected.pop(train, None)
        for given in self.holds, self.routes, self.connections, self.windows:
            self._has_news |= given.pop(train, None) is not None
        self._has_news |= train in self.failures.by_train
        self.failures.put(train, None)

    def hand_over(self, unit: TrackedTrain, train: TrackedTrain) -> None:
        """A unit that has failed is not mended by reporting as its next run."""
        if failure := self.failures.by_train.get(unit):
            self.failures.put(train, failure.model_copy(update={"train": train.id}))

    def reject(self, train: TrackedTrain, routes: list[list[str]] | None) -> None:
        self.rejected.pop(train, None)
        self.rejected |= {train: routes} if routes else {}

    def set_route(self, train: TrackedTrain, route: SetRoute | None) -> None:
        """Note who has set the route that a train is on; None if nobody has."""
        self._has_news |= self.routes.pop(train, None) != route
        self.routes |= {train: route} if route else {}

    def connect(self, train: TrackedTrain, connections: list[Connection]) -> None:
        self._has_news |= self.connections.pop(train, []) != connections
        self.connections |= {train: connections} if connections else {}

    def transfers_end(self, train: TrackedTrain, call: Call) -> float:
        """When the passengers of the feeders that have arrived at a stop are all on the train."""
        fed = (each for each in self.connections.get(train, ()) if each.at == call.at)
        return max((c.fed_at + c.transfer_s for c in fed if c.fed_at), default=-math.inf)

    def _follow_feeders(self, now: float) -> None:
        """Note the feeders that have arrived, and end the connections that a train has left."""
        for train, connections in list(self.connections.items()):
            kept = [each for each in connections if has_stop_ahead(train, each.at)]
            for index, each in enumerate(kept):
                feeder = self._trains.get(each.feeder)
                if feeder and not each.fed_at and not has_stop_ahead(feeder, each.at, False):
                    arrival = feeder.arrived_at if (feeder.arrived_at or 0) > 0 else now
                    kept[index] = each.model_copy(update={"fed_at": arrival})
            self.connect(train, kept)

    def set_windows(self, train: TrackedTrain, given: Iterable[GivenWindow]) -> list[str]:
        """Replace a train's windows. Those that it has passed are left out.

        Returns what is wrong with each one that does not fit its way.
        """
        kept, windows, speeds, faults = {}, {}, dict[float, SpeedRestriction](), []
        for window in given:
            try:
                if _is_ahead(train, position := _place(train, window)):
                    windows[position], speed = window_target(train, window)
                    kept[position] = window
                    speeds.pop(position, None)
                    speeds |= {position: speed} if speed else {}
            except RefusedError as error:
                faults.append(str(error))
        if [*kept.values()] != self.windows_of(train):
            stages = self._course(train.path, speeds)
            self._by_train[train] = self[train]._replace(
                stages=stages, windows=windows, speeds=speeds
            )
            self.windows.pop(train, None)
            self.windows |= {train: [*kept.values()]} if kept else {}
        return faults

    def windows_of(self, train: TrackedTrain) -> list[GivenWindow]:
        """A train's windows that are still to come."""
        return [w for w in self.windows.get(train, ()) if _is_ahead(train, _place(train, w))]

    def _pass_windows(self) -> None:
        for train, listed in list(self.windows.items()):
            if (ahead := self.windows_of(train)) != listed:
                self._has_news = True
                del self.windows[train]
                self.windows |= {train: ahead} if ahead else {}

    def hold(self, train: TrackedTrain, held: HeldTrain, position: float) -> None:
        if held != self.holds.get(train):
            window = Window(position, Kind.HALT, math.inf if held.until is None else held.until)
            self.holds[train] = held
            self._by_train[train] = self[train]._replace(hold=Target(window, held.at, "held"))

    def release(self, train: TrackedTrain) -> None:
        if self.holds.pop(train, None):
            self._by_train[train] = self[train]._replace(hold=None)

    def restrict(self, name: str, restriction: Restriction | None) -> list[TrackedTrain]:
        """None lifts the restriction. Returns the trains that must be advised again."""
        return self._put(self.restrictions, name, restriction)

    def close(self, name: str, closure: TrackClosure | None) -> list[TrackedTrain]:
        """None ends the closure. Returns the trains that must be advised again."""
        return self._put(self.closures, name, closure)

    def follow_plan(self, now: float) -> list[TrackedTrain]:
        """Bring the planned works up to date. Returns the trains that must be advised again."""
        tracks = self.planned.follow(now)
        self._has_news |= bool(tracks)
        return self._lay_again(tracks)

    def expire(self, now: float) -> list[TrackedTrain] | None:
        """End what has run out, and begin what is due.

        Returns the trains to advise again; None if nothing has changed.
        """
        trains, tracks = self.follow_plan(now), set[str]()
        for given in self.restrictions, self.closures:
            over = [n for n, each in given.items() if each.until is not None and each.until <= now]
            tracks.update(given.pop(name).track for name in over)
        closures = self.all_closures.values()
        tracks.update(c.track for c in closures if c.from_t and self.now < c.from_t <= now)
        trains += self._lay_again(tracks)
        for train in list(self.holds):
            hold = self[train].hold
            assert hold
            if hold.window.earliest <= now or train.position > hold.window.position + _OVERRUN_M:
                self.release(train)
                trains.append(train)
        trains += self.failures.expire(now)
        self._follow_feeders(now)
        self._pass_windows()
        has_news, self._has_news, self.now = self._has_news, False, now
        return trains if tracks or trains or has_news else None

    def _put(self, given: dict[str, OnTrack], name: str, new: OnTrack | None) -> list[TrackedTrain]:
        if new and new.track not in self._tracks:
            raise RefusedError(f"no track {new.track!r}")
        tracks = {each.track for each in (given.pop(name, None), new) if each}
        given |= {name: new} if new else {}
        return self._lay_again(tracks)

    def _on(self, path: TrainPath) -> TrainInstructions:
        if path not in self._plain:
            limits = self._limits(path)
            stages = path.course(limits) if limits else path.stages
            closures = _closed(path, self.all_closures.values())
            self._plain[path] = TrainInstructions(stages, None, {}, {}, closures)
        return self._plain[path]

    def _course(self, path: TrainPath, speeds: Mapping[float, SpeedRestriction]) -> Records:
        if not speeds:
            return self._on(path).stages
        return path.course([*self._limits(path), *speeds.values()])

    def _limits(self, path: TrainPath) -> list[SpeedRestriction]:
        return path.limits_under(map(limit_of, self.all_restrictions.values()))

    def _lay_again(self, tracks: set[str]) -> list[TrackedTrain]:
        def uses(path: TrainPath) -> bool:
            return any(path.route.position(track, 0.0) is not None for track in tracks)

        if not tracks:
            return []
        self._plain = {path: plain for path, plain in self._plain.items() if not uses(path)}
        trains = [train for train in self._trains.values() if uses(train.path)]
        for train in trains:
            own, closures = self[train], self._on(train.path).closures
            stages = self._course(train.path, own.speeds)
            self._by_train[train] = own._replace(stages=stages, closures=closures)
        return trains


def window_target(
    train: TrackedTrain, given: GivenWindow
) -> tuple[Target, SpeedRestriction | None]:
    """At a stop the window is for the arrival, and the train does not leave before it opens.

    Raises RefusedError.
    """
    at, position = given.at, _place(train, given)
    call = next((call for call in train.calls[train.call :] if call.position == position), None)
    if not _is_ahead(train, position):
        raise RefusedError(f"{train.id} has passed {at!r}")
    speeds = given.min_speed_mps or 0.0, given.max_speed_mps or math.inf
    speed = None if speeds == (0, math.inf) else SpeedRestriction(position, position, *speeds)
    earliest = -math.inf if given.earliest is None else given.earliest
    latest = math.inf if given.latest is None else given.latest
    window = Window(position, Kind.PASS, earliest, latest)
    if call and call.stops:
        if speed:
            raise RefusedError(f"{train.id} stops at {at!r}, so it has no speed there")
        depart = max(train.start + call.depart, earliest)
        window = window._replace(kind=Kind.STOP, dwell=call.min_dwell, depart=depart)
    return Target(window, at if isinstance(at, str) else f"{at:g} m", "early"), speed


def has_stop_ahead(train: TrackedTrain, name: str, or_here: bool = True) -> bool:
    calls = train.calls[train.call + (train.arrived_at is not None and not or_here) :]
    return any(call.stops and call.at == name for call in calls)


def limit_of(each: Restriction) -> PlannedRestriction:
    """It holds from when it is listed, which for a planned one is before it begins."""
    span = -math.inf, each.until or math.inf
    return PlannedRestriction(each.track, each.from_m, each.to_m, each.speed_mps, *span)


def closure_of(closure: TrackClosure) -> Closure:
    return Closure(closure.track, closure.from_t or -math.inf, closure.until or math.inf)


def _closed(path: TrainPath, closures: Iterable[TrackClosure]) -> tuple[ClosedTrack, ...]:
    """A closure holds in both directions."""
    route, found = path.route, []
    for track, start, end in map(closure_of, closures):
        if (entry := route.first_block_of(track)) is not None and route.starts[entry] < path.end:
            found.append(ClosedTrack(entry, waiting_signal(route, entry, path.length), start, end))
    return tuple(sorted(found))


def _place(train: TrackedTrain, given: GivenWindow) -> float:
    at, begins_at = given.at, train.path.route.begins_at
    position = _places(train).get(at) if isinstance(at, str) else at - begins_at
    if position is None or position > train.path.end:
        raise RefusedError(f"{given.at!r} is not on the way of {train.id}")
    return float(position)


def _places(train: TrackedTrain) -> dict[str, float]:
    """A unit that has turned makes its first call elsewhere than at its route's stop."""
    return train.path.route.places | {call.at: call.position for call in train.calls}


def _is_ahead(train: TrackedTrain, position: float) -> bool:
    calls = train.calls[train.call :]
    return position > train.position or any(call.position == position for call in calls)
