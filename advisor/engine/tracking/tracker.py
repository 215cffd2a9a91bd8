"""The trains in the area: moves each by its reports, and notices when one stops sending them."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator

from advisor.engine.tracking.fix import CERTAINTY, Astray
from advisor.engine.tracking.identity import Description, Workings
from advisor.engine.tracking.lapses import Lapse, LapseWatch
from advisor.engine.tracking.matching import UnmatchedError
from advisor.engine.tracking.places import Locator, place_of
from advisor.engine.tracking.reckoning import DeadReckoning
from advisor.engine.tracking.track_map import TrackMap, TrackPlace
from advisor.engine.tracking.train import TrackedTrain
from advisor.engine.tracking.turnarounds import Turnarounds
from advisor.engine.tracking.working import Working
from advisor.wire import AddTrain, Detection, Position, Rejected, TrainState
from offline.bundle import Bundle
from offline.kernel import Records
from offline.railway import Block, Route
from offline.railway.timetable import Place
from offline.units import HOUR, MINUTE

MOST_TRAINS = 20_000
_REMEMBERED_S = 300.0
"""For so long a train that has left, or was never admitted, is remembered."""
_MOST_LOCATORS = 50_000
_TURNS_BACK_S = 180.0
"""Coordinates cannot show a change of ends. A standing unit is taken to have changed them if the
run back that it names is due to leave there within this time."""


class Tracker:
    def __init__(self, bundle: Bundle, trajectory_of: Callable[[TrackedTrain], Records]) -> None:
        """`trajectory_of` gives a train's planned run, or None if it has no advice."""
        self.trains: dict[str, TrackedTrain] = {}
        self._railway = railway = bundle.compiled.railway
        self.tracks = TrackMap(railway.network)
        self.workings = Workings(bundle, self.tracks)
        self.turnarounds = Turnarounds(railway.timetable, self.workings, self.tracks, trajectory_of)
        self._trajectory_of, self._reckoning = trajectory_of, DeadReckoning(trajectory_of)
        self._locators: dict[str, Locator] = {}
        """The one heard longest ago comes first."""
        self._said: dict[TrackedTrain, Description] = {}
        self._left: dict[str, float] = {}
        """The time of the last report of each train that has left lately."""
        self._units: dict[str, str] = {}
        """The train that each unit has last reported as."""
        self._units_of: dict[str, set[str]] = {}
        self._watch = LapseWatch(self.trains, railway.spec.tracking.vanish_after_min * MINUTE)

    def sender(self, name: str, report: Position) -> TrackedTrain:
        """A train that is new is not yet one of `trains`. Raises Rejected."""
        train = self.trains.get(name)
        last = train.t if train else self._left.get(name, -math.inf)
        if report.t == last and not (train and train.matched and report.has_coordinates_only):
            raise Rejected("duplicate", f"{name}: a second report for t={last:.3f}", name)
        if train and abs(report.t - last) > _REMEMBERED_S:
            train.cadence.miss()
        if report.t < last:
            text = f"{name}: the report is {last - report.t:.3f} s older than the last one"
            raise Rejected("out_of_order", text, name)
        if train is None or (train.silent and train.run and report.t > train.t + 12 * HOUR):
            return self._new(name, report)
        return train

    def move(
        self, train: TrackedTrain, report: Position, now: float, end_of_authority: float
    ) -> TrackedTrain:
        """Returns the train or, if its run, route or stock has changed, one that takes its place.

        Raises UnmatchedError or Rejected, and then leaves the train where it was.
        """
        locator = self._locators.pop(train.id, None) or Locator(self.tracks, self.is_ending)
        self._locators[train.id] = locator
        train.cadence.hear(report.t)
        try:
            part = self.turnarounds.other_part(train, report) if train.t > -math.inf else None
            on_part = TrackedTrain(train.id, part, train.cadence) if part else train
            if part:
                locator.turn()
            report = self.turnarounds.on_its_own_tracks(on_part, report)
            before = self._said.get(train) or self.workings.description(train.id)
            said, moved = self._as_described(on_part, before, report, locator)
            report = self.turnarounds.on_its_own_tracks(moved, report)
            found = locator.locate(moved, report)
            if isinstance(found, Astray) and (working := self._diversion(moved, found)):
                moved = self._successor(moved, working, locator)
                found = locator.locate(moved, report)
        except UnmatchedError as error:
            train.miss_a_report(error.withdraws)
            raise
        if isinstance(found, Astray):
            moved.go_astray(found)
        else:
            moved.move(found, now, end_of_authority if moved is train else math.inf)
        is_later = part and part.path.route.begins_at > train.path.route.begins_at
        if is_later and train.could_end_at <= report.t:
            moved.follow_on_from(train)
        self._reckoning.forget(train)
        moved = self._turned(moved)
        moved.doubt(self.workings.unknown(train.id, said) if any(said) else None)
        self._said[moved] = said
        return moved

    def _turned(self, train: TrackedTrain) -> TrackedTrain:
        """The train or, once it stands where its route reverses, the one that goes back."""
        stands = train.next_part and train.finished and train.knows_speed and train.speed == 0
        return self._reversed(train) if stands else train

    def _reversed(self, train: TrackedTrain) -> TrackedTrain:
        successor = self.turnarounds.reversed(train)
        if locator := self._locators.get(train.id):
            locator.turn()
        if train.estimated:
            self._reckoning.resume(successor, train)
        self._said[successor] = self._said.get(train, Description())
        return successor

    def _as_described(
        self, train: TrackedTrain, before: Description, report: Position, locator: Locator
    ) -> tuple[Description, TrackedTrain]:
        """The train under what its report says of it, unless it names its next trip too soon."""
        said, place = before.updated(report), place_of(report, self.tracks)
        # Metres count along the route that is said, whichever the train has been found on.
        is_remeasured = report.position_m is not None and (
            train.is_inferred or said.route not in (None, before.route)
        )
        if (said == before and not is_remeasured) or train.t == -math.inf:
            return said, train
        working = self.workings.of(train.id, said, place, report.t, train.working)
        if (working.path, working.run) == (train.path, train.run):
            return said, train
        if working.run in self.turnarounds.worked:
            return before, train
        if said.route is None:
            working = self.turnarounds.from_its_platform(working, report)
        is_elsewhere = train.block not in working.path.route.index and not train.astray
        may_wait = is_elsewhere and not (train.finished or is_remeasured)
        if may_wait and locator.goes_on(train, report):
            stands = not (train.speed if report.speed_mps is None else report.speed_mps)
            is_sure = not report.has_coordinates_only or _is_due(working, place, report.t)
            if not (stands and is_sure):
                return before, train
        return said, self._successor(train, working, locator)

    def _diversion(self, train: TrackedTrain, astray: Astray) -> Working | None:
        if astray.in_doubt or astray.code != "off_route":
            return None
        return self.workings.diversion(train.working, train.came_over, astray.place)

    def _successor(self, train: TrackedTrain, working: Working, locator: Locator) -> TrackedTrain:
        successor = TrackedTrain(train.id, working, train.cadence)
        if working.path.route is train.path.route and not (train.finished or train.astray):
            successor.take_over(train)
        else:
            locator.restart()
        if working.is_inferred:
            successor.turn_off_from(train)
        return successor

    def given_up_by(self, train: TrackedTrain, unit: str | None) -> TrackedTrain | None:
        """The other train that is left without a unit, now that one reports as this train."""
        if unit is None or (name := self._units.get(unit)) == train.id:
            return None
        other = self.trains.get(name or "")
        if other and other.t >= train.t:
            return None
        self._units[unit] = train.id
        self._units_of.setdefault(train.id, set()).add(unit)
        (left := self._units_of.get(name or "", set())).discard(unit)
        return None if left else other

    def detected(
        self, block: Block, detection: Detection, inside: Iterable[TrackedTrain]
    ) -> TrackedTrain | None:
        """Move the train that a detection is of, if it sends no reports. Returns it if it moved.

        A block that falls free need not name the train that was `inside` it.
        """
        train = self._named_by(detection, block)
        if not (detection.train or detection.occupied):
            train = next((each for each in inside if each.estimated), None)
        if train is None or not (train.estimated or train.is_silent_by(detection.t)):
            return None
        if self._reckoning.detect(train, block, detection):
            return train
        if train.next_part and _shows_it_going_back(train, train.next_part, block, detection):
            train = self._reversed(train)
            self._reckoning.detect(train, block, detection)
            return train
        return None

    def reckoned(
        self, now: float, waits_at: Callable[[TrackedTrain], float]
    ) -> Iterator[TrackedTrain]:
        """Move on the trains that only detectors see, one by one."""
        return map(self._turned, self._reckoning.advance(now, waits_at))

    def described(self, command: AddTrain) -> Working:
        """What `add_train` makes of a train. Raises Rejected."""
        train, said = self.trains.get(command.train), Description().updated(command)
        if train is None:
            return self.workings.exactly(command.train, said, lambda _: 0.0, command.t)
        said, place = self._said.get(train, said).updated(command), self.place_of(train)
        return self.workings.exactly(
            train.id, said, lambda route: route.position(*place), train.t, train.working
        )

    def add(self, command: AddTrain) -> None:
        """Raises Rejected."""
        self.workings.add(command)
        if train := self.trains.get(command.train):
            self._said[train] = self._said.get(train, Description()).updated(command)

    def place_of(self, train: TrackedTrain) -> TrackPlace:
        if train.astray:
            return train.astray.place
        return self.tracks.on_route(train.path.route, train.position)

    def revive(self, name: str, state: TrainState) -> TrackedTrain:
        """A train of the working that a saved state names, not yet placed. Raises Rejected.

        If the railway has lost its route or stock, others stand in, so that it can hold its blocks.
        """
        self._check_room(name)
        report = Position(t=state.t, track=state.track, offset_m=state.offset_m)
        place = place_of(report, self.tracks)

        def on_its_part(route: Route) -> float | None:
            is_its = route.begins_at == state.begins_at_m or route.id == state.route
            return (place(route) or state.position_m or 0.0) if is_its else None

        try:
            working = self.workings.of(state.run or "", self._as_saved(state), on_its_part, state.t)
            working = self.workings.over(state.tracks, working) if state.tracks else working
        except Rejected:
            if (stand_in := self.workings.stand_in(state.route, state.stock, place)) is None:
                raise
            working = stand_in
        return TrackedTrain(name, working._replace(is_inferred=state.inferred))

    def _as_saved(self, state: TrainState) -> Description:
        """What a train only took from its run follows a changed timetable."""
        if not self._railway.timetable.has_run(state.run or ""):
            return Description(None, state.route, state.stock)
        route = state.route if state.diverted else None
        return Description(None, route, state.stock if state.other_stock else None)

    def restore(self, train: TrackedTrain, state: TrainState) -> None:
        """Put a train where its saved state says. Raises Rejected if there is no such place."""
        route, position = train.path.route, state.position_m
        place = (
            self.tracks.place(state.track, state.offset_m) if self.tracks.has(state.track) else None
        )
        is_divided = (
            place and self.tracks.beyond(place) and position is not None and position < route.length
        )
        if place and not (is_divided and route.id == state.route):
            position = route.position(*place)
        elif position is not None and route.id == state.route:  # Its track has changed.
            place = self.tracks.on_route(route, position)
        else:
            raise Rejected("misfit", f"the railway has no track {state.track!r}")
        if train.t == -math.inf and (locator := self._locators.get(train.id)):
            locator.restart()
        if position is None or state.astray:
            blocks = self.tracks.around(place, train.path.length + CERTAINTY * state.accuracy_m)
            front = self.tracks.block_at(place)
            train.go_astray(Astray(state.t, place, front, tuple(blocks), "off_route", False))
        else:
            train.restore(state, position)
        train.cadence.resume(state.t, state.period_s)
        said = self._as_saved(state)._replace(service=train.run.service.id if train.run else None)
        self._said[train] = said._replace(route=None) if state.inferred else said
        if state.set_route and train.run:  # Its device may go on naming the planned route.
            self._said[train] = said._replace(route=train.run.service.route.id)
        is_derived = (state.inferred or state.set_route) and state.tracks and train.is_diverted
        train.doubt(self.workings.unknown(train.id, self._said[train] if is_derived else said))
        if not state.estimated:
            self._reckoning.forget(train)
        self.turnarounds.restored(train)
        self.admit(train)

    def has_left(self, train: TrackedTrain) -> bool:
        """Whether its tail is beyond the railway, or it was taken off and still is at its end.

        So has a run whose unit has gone on as the next one, whatever its id still reports.
        """
        if self.turnarounds.worked and train.run in self.turnarounds.worked:
            return True
        if train.estimated:
            return train.tail >= train.path.end - 1e-3
        is_beyond = train.tail >= train.path.route.length and not train.astray
        return is_beyond or (train.id in self._left and train.finished)

    def is_ending(self, train: TrackedTrain) -> bool:
        return train.is_ending(self._trajectory_of(train))

    def is_alone(self, name: str) -> bool:
        """Whether a train is the only one that is expected to report again."""
        return (name in self.trains or name.startswith("detection/")) and self.is_quiet_but(name)

    def is_quiet_but(self, name: str) -> bool:
        others = (train for train in self.trains.values() if train.id != name)
        return all(train.silent or train.estimated or self.is_ending(train) for train in others)

    def longest_silence(self, name: str) -> float:
        """How long the others may keep quiet beside this train; for ever if it is no train."""
        others = (train.cadence.limit for train in self.trains.values() if train.id != name)
        return max(others, default=0.0) if name in self.trains else math.inf

    def admit(self, train: TrackedTrain) -> None:
        """Count a train as one of `trains`, and watch it for silence."""
        self.trains[train.id] = train
        self.turnarounds.add(train)
        self._watch.add(train)

    def drop(self, train: TrackedTrain) -> None:
        """Forget a train whose place another working of the same id takes."""
        if self.trains.get(train.id) is train:
            del self.trains[train.id]
        self._reckoning.forget(train)
        self.turnarounds.forget(train)
        self._said.pop(train, None)
        self._watch.forget(train)

    def remove(self, train: TrackedTrain, may_return: bool) -> None:
        self.workings.remember(train.id, self._said.get(train) if may_return else None)
        self.drop(train)
        if locator := self._locators.get(train.id):
            locator.restart()
        for unit in self._units_of.pop(train.id, ()):
            del self._units[unit]
        self._left.pop(train.id, None)
        self._left[train.id] = train.t

    def lapses(self, now: float) -> Iterator[tuple[TrackedTrain, Lapse]]:
        """What has run out by now. Each is told once, until the train reports again."""
        self._forget_the_old(now)
        return self._watch.due(now, self._silence)

    def _silence(self, train: TrackedTrain) -> None:
        """A unit that is to go on, and was about to arrive, is taken to stand at its platform."""
        if train.turns_round and not train.finished and self.is_ending(train):
            train.arrive_unseen(float(self._trajectory_of(train)[-1]["time"]))
            self._reckoning.forget(train)
        train.fall_silent()

    def _forget_the_old(self, now: float) -> None:
        while self._left and next(iter(self._left.values())) < now - _REMEMBERED_S:
            del self._left[next(iter(self._left))]
        while self._locators:
            name, locator = next(iter(self._locators.items()))
            if locator.heard >= now - _REMEMBERED_S and len(self._locators) <= _MOST_LOCATORS:
                break
            del self._locators[name]
            if name in self.trains:  # However slow its device, one fix must bear out the last.
                locator.heard, self._locators[name] = now, locator

    def _named_by(self, detection: Detection, block: Block) -> TrackedTrain | None:
        """The train that a detection names, if it is known, or enters and is in the timetable."""
        name = detection.train or ""
        if name in self.trains or not (name and detection.occupied):
            return self.trains.get(name)
        with contextlib.suppress(Rejected):
            return self._new(name, Position(t=detection.t, track=block.track, offset_m=block.start))
        return None

    def _new(self, name: str, report: Position) -> TrackedTrain:
        self._check_room(name)
        said = self.workings.description(name).updated(report)
        working = self.workings.of(name, said, place_of(report, self.tracks), report.t)
        if said.route is None:
            working = self.turnarounds.from_its_platform(working, report)
        return TrackedTrain(name, working)

    def _check_room(self, name: str) -> None:
        if len(self.trains) >= MOST_TRAINS:
            raise Rejected("too_many_trains", f"{name}: the area has {MOST_TRAINS:,} trains", name)


def _shows_it_going_back(
    train: TrackedTrain, way_back: Route, block: Block, detection: Detection
) -> bool:
    """Whether a train that can have reached its reversal is detected entering a block after it."""
    rails = {block, block.opposite or block}
    is_on_it = not rails.isdisjoint(way_back.index) and rails.isdisjoint(train.blocks)
    return detection.occupied and is_on_it and train.could_end_at <= detection.t


def _is_due(working: Working, place: Place, t: float) -> bool:
    """Whether a run is due to leave a place soon, or is late there."""
    if working.run is None or (position := place(working.path.route)) is None:
        return False
    return working.run.start + working.run.service.planned_at(position) <= t + _TURNS_BACK_S
