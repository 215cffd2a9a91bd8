"""A unit goes on as another run, or as the next part of a route that reverses.

Either way a new `TrackedTrain` follows on from the one that has arrived, and takes its blocks in
one step. At a turnaround that happens when the next run is first heard of. At a reversal it happens
as the train comes to stand, or else when a report can only be from its way back.
"""

import math
from collections.abc import Callable

import numpy as np

from advisor.engine.tracking.identity import Workings
from advisor.engine.tracking.places import is_behind, place_of, position_on
from advisor.engine.tracking.track_map import TrackMap
from advisor.engine.tracking.train import Motion, TrackedTrain
from advisor.engine.tracking.working import Working
from advisor.wire import Position
from offline.kernel import Records
from offline.railway import Route, Run, Timetable

_WORKED_KEPT = 20_000
_LEEWAY_S = 5.0
"""A train may have been this much quicker than its fastest run."""


class Turnarounds:
    def __init__(
        self,
        timetable: Timetable,
        workings: Workings,
        tracks: TrackMap,
        trajectory_of: Callable[[TrackedTrain], Records],
    ) -> None:
        self._timetable, self._workings, self._tracks = timetable, workings, tracks
        self._trajectory_of = trajectory_of
        self._bringing: dict[Run | None, dict[TrackedTrain, None]] = {}
        """For each run, the trains that are to bring its unit."""
        self.worked: dict[Run | None, None] = {}
        """The runs whose units have gone on as their next ones, the earliest first."""

    def add(self, train: TrackedTrain) -> None:
        if train.next_run and not train.next_part:
            self._bringing.setdefault(train.next_run, {})[train] = None

    def forget(self, train: TrackedTrain) -> None:
        if train in (others := self._bringing.get(train.next_run, {})):
            del others[train]
            if not others:
                del self._bringing[train.next_run]

    def from_its_platform(self, working: Working, report: Position) -> Working:
        """A new run's working, from where its unit stands unless the report says otherwise."""
        for unit in self._arrived_for(working.run, report.t):
            there = self._onward(working, unit)
            if position_on(there.path.route, report, self._tracks) is not None:
                return there
        return working

    def take_over(self, train: TrackedTrain) -> TrackedTrain | None:
        """Have a train that has just been placed follow on from the one that brought its unit.

        Returns that one, which is over. If it has not arrived, or stands at another platform, the
        run is worked by another unit.
        """
        if train.run not in self._bringing or train.astray:
            return None
        if train.took_over:
            return next(
                (unit for unit in self._bringing[train.run] if unit.run in self.worked), None
            )
        if train.motion is Motion.RESTARTED or train.is_at_origin:
            for unit in self._arrived_for(train.run, train.t):
                if unit.id == train.id or not self._are_apart(unit, train):
                    train.follow_on_from(unit)
                    self._note_worked(unit.run)
                    return unit
        return None

    def restored(self, train: TrackedTrain) -> None:
        if train.took_over and train.run:
            self._note_worked(self._timetable.previous_run(train.run))

    def reversed(self, train: TrackedTrain) -> TrackedTrain:
        """A train at the end of one part of its route, as it stands at the start of the next."""
        successor = TrackedTrain(train.id, self._way_back(train), train.cadence)
        successor.reverse(train)
        return successor

    def other_part(self, train: TrackedTrain, report: Position) -> Working | None:
        """The working on the part of its route that a report is from, unless that is its own.

        Where two parts share their rails, one report cannot tell them apart. So a train that is
        new, or back from a long silence, may turn out to be on the part before or after.
        """
        is_in_doubt = not train.has_advanced and report.position_m is None
        if not (train.next_part or (is_in_doubt and train.path.route.begins_at)):
            return None
        if not is_behind(train, report, self._tracks):
            return None
        place = place_of(report, self._tracks)
        onward = self._way_back(train) if train.next_part else None
        if onward and (there := place(onward.path.route)) is not None:
            way_back = max(onward.path.running_time(max(onward.origin, 0.0), there), 0.0)
            if is_in_doubt or train.could_end_at + way_back <= report.t + _LEEWAY_S:
                return onward
        before = self._workings.part_before(train.working) if is_in_doubt else None
        return before if before and place(before.path.route) is not None else None

    def on_its_own_tracks(self, train: TrackedTrain, report: Position) -> Position:
        """A unit that starts from another platform still counts its metres on the planned route.

        Returns such a report as a track and an offset on the route that the unit is on.
        """
        is_elsewhere = train.is_inferred and (train.took_over or train.t == -math.inf)
        if report.position_m is None or not (is_elsewhere and train.run):
            return report
        route, planned = train.path.route, train.run.service.route
        joins = next((track for track in planned.tracks if track in route.tracks), None)
        if joins is None or planned.offsets[joins] == 0 or report.route not in (None, planned.id):
            return report
        position = position_on(planned, report, self._tracks) or 0.0
        if position < planned.offsets[joins]:
            origin = train.run.service.calls[0].position
            stretches = (
                [origin, planned.offsets[joins]],
                [train.calls[0].position, route.offsets[joins]],
            )
            position = float(np.interp(position, *stretches))
            planned = route
        track = planned.track_at(position)
        place = {"track": track, "offset_m": position - planned.offsets[track], "position_m": None}
        return report.model_copy(update=place)

    def _way_back(self, train: TrackedTrain) -> Working:
        return self._onward(self._workings.part_after(train.working), train)

    def _onward(self, working: Working, unit: TrackedTrain) -> Working:
        """A working that follows on from a train, from that one's platform if a way leads on."""
        platform = self._tracks.on_route(unit.path.route, unit.path.end)
        is_planned = not (unit.is_diverted or unit.is_inferred)
        if is_planned or working.path.route.position(*platform) is not None:
            return working
        return self._workings.diversion(working, set(), platform) or working

    def _arrived_for(self, run: Run | None, t: float) -> list[TrackedTrain]:
        units = self._bringing.get(run, ())
        return [unit for unit in units if unit.has_arrived_by(t, self._trajectory_of(unit))]

    def _are_apart(self, unit: TrackedTrain, train: TrackedTrain) -> bool:
        """Whether two trains use different platforms, other than those that the timetable links."""
        assert unit.run
        assert train.run

        def platforms(way_in: Route, end: float, way_on: Route, origin: float) -> tuple[str, str]:
            on_route = self._tracks.on_route
            return on_route(way_in, end).track, on_route(way_on, origin).track

        came, goes = unit.run.service, train.run.service
        planned = platforms(came.route, came.calls[-1].position, goes.route, goes.calls[0].position)
        used = platforms(unit.path.route, unit.path.end, train.path.route, train.calls[0].position)
        return used[0] != used[1] and used != planned

    def _note_worked(self, run: Run | None) -> None:
        self.worked |= {run: None} if run else {}
        if len(self.worked) > _WORKED_KEPT:
            del self.worked[next(iter(self.worked))]
