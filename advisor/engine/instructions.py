"""The windows, holds and speed restrictions in force, and what they mean for each train."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from advisor.engine.prediction import Target
from advisor.engine.tracking import TrackedTrain
from advisor.wire import GivenWindow, HeldTrain, Restriction
from offline.driving import Kind, Window
from offline.kernel import Records
from offline.motion import SpeedRestriction, TrainPath
from offline.railway import Call, Railway

_OVERRUN_M = 100.0
"""A train this far beyond the place of its hold has not kept to it."""


class RefusedError(Exception):
    """A command that cannot be carried out. The message is the reason."""


class TrainInstructions(NamedTuple):
    """All that applies to one train. Any change makes a new one, so `is` tells of a change."""

    stages: Records
    """The train's course, under the restrictions and the speeds of its own windows."""
    hold: Target | None
    windows: Mapping[float, Target]
    """A dispatcher's windows, by position."""
    speeds: Mapping[float, SpeedRestriction]
    """The speeds at which those windows are to be passed, by position."""

    def is_held_before(self, position: float) -> bool:
        return self.hold is not None and self.hold.window.position <= position

    def departure(self, train: TrackedTrain, call: Call) -> float:
        given = self.windows.get(call.position)
        return max(train.start + call.depart, given.window.depart if given else -math.inf)

    def ready_at(self, train: TrackedTrain) -> float:
        """When a train may leave the stop that it stands at; minus infinity if it is at none."""
        if train.arrived_at is None:
            return -math.inf
        call = train.calls[train.call]
        return max(train.arrived_at + call.min_dwell, self.departure(train, call))


class ActiveInstructions:
    def __init__(self, railway: Railway, trains: Mapping[str, TrackedTrain]) -> None:
        self._tracks, self._trains = railway.spec.tracks, trains
        self.restrictions: dict[str, Restriction] = {}
        self.holds: dict[TrackedTrain, HeldTrain] = {}
        self._by_train: dict[TrackedTrain, TrainInstructions] = {}
        self._hold_has_gone = False
        """Whether a held train has been taken off since the last `expire`."""
        self._courses: dict[TrainPath, Records] = {}

    def __getitem__(self, train: TrackedTrain) -> TrainInstructions:
        if (own := self._by_train.get(train)) is None:
            own = TrainInstructions(self._course(train.path, {}), None, {}, {})
            self._by_train[train] = own
        return own

    def forget(self, train: TrackedTrain) -> None:
        self._by_train.pop(train, None)
        self._hold_has_gone |= self.holds.pop(train, None) is not None

    def set_window(self, train: TrackedTrain, given: GivenWindow) -> None:
        """One that the train has passed is left out. Raises RefusedError."""
        if not _is_ahead(train, position := _place(train, given)):
            return
        own, (target, speed) = self[train], window_target(train, given)
        if (own.windows.get(position), own.speeds.get(position)) != (target, speed):
            speeds = {at: each for at, each in own.speeds.items() if at != position}
            speeds |= {position: speed} if speed else {}
            windows, stages = {**own.windows, position: target}, self._course(train.path, speeds)
            self._by_train[train] = TrainInstructions(stages, own.hold, windows, speeds)

    def windows_of(self, train: TrackedTrain) -> list[GivenWindow]:
        """A train's windows that are still to come, as they were given."""

        def finite(value: float) -> float | None:
            return value if math.isfinite(value) else None

        own = self[train]
        return [
            GivenWindow(
                at=at if train.path.route.places.get(at) == position else position,
                earliest=finite(window.earliest),
                latest=finite(window.latest),
                min_speed_mps=speed.low if (speed := own.speeds.get(position)) else None,
                max_speed_mps=finite(speed.high) if speed else None,
            )
            for position, (window, at, *_) in own.windows.items()
            if _is_ahead(train, position)
        ]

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
        if restriction and restriction.track not in self._tracks:
            raise RefusedError(f"no track {restriction.track!r}")
        changed = filter(None, (self.restrictions.pop(name, None), restriction))
        self.restrictions |= {name: restriction} if restriction else {}
        return [train for each in changed for train in self._lay_again(each.track)]

    def expire(self, now: float) -> list[TrackedTrain] | None:
        """End what has run out. Returns the trains to advise again; None if nothing has ended."""
        over = [n for n, r in self.restrictions.items() if r.until is not None and r.until <= now]
        trains = [train for name in over for train in self.restrict(name, None)]
        for train in list(self.holds):
            hold = self[train].hold
            assert hold
            if hold.window.earliest <= now or train.position > hold.window.position + _OVERRUN_M:
                self.release(train)
                trains.append(train)
        has_gone, self._hold_has_gone = self._hold_has_gone, False
        return trains if over or trains or has_gone else None

    def _course(self, path: TrainPath, speeds: Mapping[float, SpeedRestriction]) -> Records:
        if speeds:
            return path.course([*restricted(path, self.restrictions.values()), *speeds.values()])
        if path not in self._courses:
            limits = restricted(path, self.restrictions.values())
            self._courses[path] = path.course(limits) if limits else path.stages
        return self._courses[path]

    def _lay_again(self, track: str) -> list[TrackedTrain]:
        def uses(path: TrainPath) -> bool:
            return path.route.position(track, 0.0) is not None

        self._courses = {path: stages for path, stages in self._courses.items() if not uses(path)}
        trains = [train for train in self._trains.values() if uses(train.path)]
        for train in trains:
            own = self[train]
            self._by_train[train] = own._replace(stages=self._course(train.path, own.speeds))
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


def restricted(path: TrainPath, restrictions: Iterable[Restriction]) -> list[SpeedRestriction]:
    """A restriction holds in both directions, and until the train's tail has left it."""
    found = []
    for each in restrictions:
        ends = [path.route.position(each.track, at) for at in (each.from_m, each.to_m)]
        if ends[0] is not None and ends[1] is not None:
            start, end = sorted((ends[0], ends[1]))
            found.append(SpeedRestriction(start, end + path.length, 0.0, each.speed_mps))
    return found


def _place(train: TrackedTrain, given: GivenWindow) -> float:
    position = train.path.route.places.get(given.at) if isinstance(given.at, str) else given.at
    if position is None or position > train.path.end:
        raise RefusedError(f"{given.at!r} is not on the way of {train.id}")
    return float(position)


def _is_ahead(train: TrackedTrain, position: float) -> bool:
    calls = train.calls[train.call :]
    return position > train.position or any(call.position == position for call in calls)
