"""The trains in the area: moves each by its reports, and notices when one falls silent."""

import contextlib
import heapq
import math
from collections.abc import Callable, Iterator

from advisor.engine.tracking.identity import Workings
from advisor.engine.tracking.matching import UnmatchedError
from advisor.engine.tracking.places import Places
from advisor.engine.tracking.reckoning import DeadReckoning
from advisor.engine.tracking.train import SILENCE_S, Fix, TrackedTrain
from advisor.wire import Detection, Position, Rejected, TrainState
from offline.bundle import Bundle
from offline.kernel import Records
from offline.railway import Block
from offline.railway.geometry import shape_of

MOST_TRAINS = 20_000
_REMEMBERED_S = 300.0
"""For so long after a train has left, late reports from it do not bring it back."""


class Tracker:
    def __init__(self, bundle: Bundle, trajectory_of: Callable[[TrackedTrain], Records]) -> None:
        """`trajectory_of` gives a train's planned run, or None if it has no advice."""
        self.trains: dict[str, TrackedTrain] = {}
        self.workings = Workings(bundle)
        self._trajectory_of = trajectory_of
        self._places, self._reckoning = Places(), DeadReckoning(trajectory_of)
        self._left: dict[str, float] = {}
        """The time of the last report of each train that has left lately."""
        self._checks: list[tuple[float, str]] = []
        """A heap of the times at which trains will count as silent."""
        self._watched: set[str] = set()
        for route in bundle.compiled.railway.network.routes.values():
            if any(track.geometry for track in route.tracks.values()):
                shape_of(route)  # Built now, so that no report waits for it.

    def sender(self, name: str, report: Position) -> TrackedTrain:
        """A train that is new is not yet one of `trains`. Raises Rejected."""
        train = self.trains.get(name)
        last = train.t if train else self._left.get(name, -math.inf)
        if report.t == last and not (train and train.matched and report.has_coordinates_only):
            raise Rejected("duplicate", f"{name}: a second report for t={last:.3f}", name)
        if report.t < last:
            text = f"{name}: the report is {last - report.t:.3f} s older than the last one"
            raise Rejected("out_of_order", text, name)
        if train is None or (train.silent and train.run and report.t > train.t + 12 * 3600):
            return self._new(name, report)
        if train.finished and (report.service or report.route):  # It may be on its next trip.
            with contextlib.suppress(Rejected):
                if (following := self._new(name, report)).path is not train.path:
                    return following
        return train

    def move(
        self, train: TrackedTrain, report: Position, now: float, end_of_authority: float
    ) -> None:
        """Raises UnmatchedError, and then leaves the train where it was."""
        try:
            if report.has_coordinates_only:
                fix = self._places.matched(train, report)
            else:
                position = self._places.stated(train, report, self.is_ending)
                fix = Fix.stated(report.t, position, report.speed_mps, report.accuracy_m or 0.0)
        except UnmatchedError:
            train.miss_a_report()
            raise
        train.move(fix, now, end_of_authority)
        self._reckoning.forget(train)

    def detected(self, block: Block, detection: Detection) -> TrackedTrain | None:
        """Move the train that a detection names, if it sends no reports. Returns it if it moved."""
        train = self._named_by(detection, block)
        if train is None or not (train.estimated or train.silent or train.t == -math.inf):
            return None
        return train if self._reckoning.detect(train, block, detection) else None

    def reckoned(self, now: float) -> Iterator[TrackedTrain]:
        """Move on the trains that only detectors see, one by one."""
        return self._reckoning.advance(now)

    def restore(self, train: TrackedTrain, state: TrainState, position: float) -> None:
        train.restore(state, position)
        if not state.estimated:
            self._reckoning.forget(train)
        self.admit(train)

    def revive(self, name: str, state: TrainState) -> TrackedTrain:
        """A train from its saved state, not yet one of `trains`. Raises Rejected."""
        what = state.model_dump(include={"t", "route", "stock", "track", "offset_m"})
        return self._new(name, Position(**what), state.run)

    def has_left(self, train: TrackedTrain) -> bool:
        """Whether its tail is beyond the railway, or it was taken off and still is at its end."""
        if train.estimated:
            return train.tail >= train.path.end - 1e-3
        return train.tail >= train.path.route.length or (train.id in self._left and train.finished)

    def is_ending(self, train: TrackedTrain) -> bool:
        return train.is_ending(self._trajectory_of(train))

    def is_alone(self, name: str) -> bool:
        """Whether a train is the only one that is expected to report again."""
        return (name in self.trains or name.startswith("detection/")) and self.is_quiet_but(name)

    def is_quiet_but(self, name: str) -> bool:
        others = (train for train in self.trains.values() if train.id != name)
        return all(train.silent or train.estimated or self.is_ending(train) for train in others)

    def admit(self, train: TrackedTrain) -> None:
        """Count a train as one of `trains`, and watch it for silence."""
        self.trains[train.id] = train
        if train.id not in self._watched:
            self._watched.add(train.id)
            heapq.heappush(self._checks, (train.t + SILENCE_S, train.id))

    def remove(self, train: TrackedTrain) -> None:
        self.trains.pop(train.id, None)
        self._places.forget(train)
        self._reckoning.forget(train)
        self._left.pop(train.id, None)
        self._left[train.id] = train.t

    def fallen_silent(self, now: float) -> Iterator[TrackedTrain]:
        self._places.expire(now)
        while self._left and next(iter(self._left.values())) < now - _REMEMBERED_S:
            del self._left[next(iter(self._left))]
        while self._checks and self._checks[0][0] < now:
            _, name = heapq.heappop(self._checks)
            self._watched.remove(name)
            if (train := self.trains.get(name)) and train.t + SILENCE_S < now:
                train.fall_silent()
                yield train
            elif train:
                self.admit(train)

    def _named_by(self, detection: Detection, block: Block) -> TrackedTrain | None:
        """The train that a detection names, if it is known, or enters and is in the timetable."""
        name = detection.train or ""
        if name in self.trains or not (name and detection.occupied):
            return self.trains.get(name)
        try:
            return self._new(name, Position(t=detection.t, track=block.track, offset_m=block.start))
        except Rejected:
            return None

    def _new(self, name: str, report: Position, run: str | None = None) -> TrackedTrain:
        if len(self.trains) >= MOST_TRAINS:
            raise Rejected("too_many_trains", f"{name}: the area has {MOST_TRAINS:,} trains", name)
        return TrackedTrain(name, self.workings.of(run or name, report))
