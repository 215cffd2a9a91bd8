"""The runs of the undisturbed timetable, each with its running profile and its blocking times."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import TypeAlias

import numpy as np

from offline.blocking import RunningProfile, timetabled_profile
from offline.bundle import CompiledRailway
from offline.bundle.resources import Resources
from offline.kernel import Records
from offline.motion import SpeedRestriction, TrainPath, UnrunnableError
from offline.railway import PlannedRestriction, Run, Service
from offline.units import DAY, HOUR

_Extents: TypeAlias = dict[PlannedRestriction, tuple[float, float]]
"""Restrictions, each with where it begins and ends on one route."""
_MARGIN_S = HOUR
"""A run needs the railway for less than this before its first call and after its last."""
_LONGEST_LAYOVER_S = 8 * DAY


@dataclass(eq=False, slots=True)
class TimedRun:
    """The times of its profile and of its blocking times count from the run's start."""

    run: Run
    next: Run | None
    """What its unit works next. It holds its platform until that is due out."""
    profile: RunningProfile
    times: Records
    """Its `BlockingTime` records, in the order of its route."""
    restrictions: tuple[PlannedRestriction, ...]
    """Those that hold as it passes. Its profile keeps to them, unless it then stalls."""
    stalls: bool

    def is_there(self, track: str, from_m: float, to_m: float, start: float, end: float) -> bool:
        """Whether the train is between two offsets of a track at any moment between two times."""
        extent = self.run.service.route.extent(track, from_m, to_m)
        return _is_there(self.run, self.profile, extent, start, end)


class TimedRuns:
    """Times the runs of a railway. Those of a service share the work."""

    def __init__(self, compiled: CompiledRailway) -> None:
        self.resources = Resources(compiled)
        self._compiled, self._timetable = compiled, compiled.railway.timetable
        self._timed = cache(self._time)
        self._reach = _MARGIN_S + max((s.calls[-1].arrive for s in compiled.paths), default=0)

    def around(self, start: float, end: float) -> list[TimedRun]:
        """All trains that can meet a run which is under way or sets out between two times."""
        first, last = start - self._reach, end + self._reach
        restrictions = self._timetable.restrictions(first, last + self._reach)
        runs = [*self._standing(first), *self._timetable.runs(first, last)]
        return [self._of(run, self._met(run, restrictions) if restrictions else {}) for run in runs]

    def _standing(self, t: float) -> Iterator[Run]:
        """The runs that began before a time, and whose unit has not left again by then."""
        if any(service.takes_over for service in self._timetable.services):
            last = {run.service: run for run in self._timetable.runs(t - _LONGEST_LAYOVER_S, t)}
            for run in last.values():
                if (onward := self._timetable.next_run(run)) and onward.start >= t:
                    yield run

    def _met(self, run: Run, restrictions: Iterable[PlannedRestriction]) -> _Extents:
        """Those that hold as a run passes."""
        usual = self._timed(run.service, (), None)[0]
        return {
            each: extent
            for each in restrictions
            if (extent := run.service.route.extent(each.track, each.from_m, each.to_m))
            and _is_there(run, usual, extent, each.start, each.end)
        }

    def _of(self, run: Run, met: _Extents) -> TimedRun:
        limits: tuple[SpeedRestriction, ...] = ()
        for each, (first, last) in met.items():
            length = self._compiled.paths[run.service].length
            limits += (SpeedRestriction(first, last + length, 0.0, each.speed),)
        onward = self._timetable.next_run(run)
        profile, times, stalls = self._timed(
            run.service, limits, onward and onward.start - run.start
        )
        return TimedRun(run, onward, profile, times, tuple(met), stalls)

    def _time(
        self, service: Service, limits: tuple[SpeedRestriction, ...], leaves: float | None
    ) -> tuple[RunningProfile, Records, bool]:
        """Returns the profile, the blocking times, and whether the train stalls under `limits`.

        `leaves` is when its unit is due out again, if it has a next run.
        """
        path = slowed = self._compiled.paths[service]
        if limits:
            pattern = path.stock, path.route, path.stops, path.terminates
            try:
                slowed = TrainPath(self._compiled.railway, *pattern, (*path.restrictions, *limits))
            except UnrunnableError:
                return *self._timed(service, (), leaves)[:2], True
        profile = timetabled_profile(service, slowed)
        times, stop = self.resources.blocking_times(path, profile), profile.position[-1:]
        if leaves is not None:
            held = times["to_m"] + path.length > stop
            times["end"][held] = max(leaves, profile.reaches(stop)[0])
        return profile, times, False


def _is_there(
    run: Run, profile: RunningProfile, extent: tuple[float, float] | None, start: float, end: float
) -> bool:
    if extent is None:
        return False
    first, last = extent[0], extent[1] + profile.length
    enters, leaves = run.start + profile.reaches(np.array([first, last]))
    is_on_its_way = first < profile.position[-1] and profile.position[0] < last
    return bool(is_on_its_way and enters < end and start < leaves)
