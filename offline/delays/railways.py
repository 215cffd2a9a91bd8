"""The schedule of a railway: each block holds one train, for that train's own blocking time.

A train enters a block, in this sense, when it needs the block's signal clear. Before single track
it also takes a lock, which keeps out the other way for as long as it should need to get through.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime, time
from itertools import groupby
from typing import NamedTuple, cast

import numpy as np

from offline.blocking import RunningProfile, blocking_times, timetabled_profile
from offline.bundle import CompiledRailway
from offline.delays.schedule import NOWHERE, Element, ReportedStop, Schedule, ScheduledTrain, Visit
from offline.errors import InputError
from offline.kernel import Floats, records
from offline.motion import TrainPath
from offline.railway import Block, Call, Railway, Run, Timetable
from offline.railway.calendars import local_day
from offline.units import DAY, HOUR

STEP_S = 5.0
_NEIGHBOURS_S = 3 * HOUR
"""Trains of other days count if they run within this time of the day studied."""


@dataclass(frozen=True)
class Itinerary:
    """What is left of a run. Its times count from `start`."""

    id: str
    path: TrainPath
    start: float
    profile: RunningProfile
    """The train is never ahead of this profile."""
    flat_out: RunningProfile
    """The train is never faster than this profile."""
    calls: tuple[Call, ...]
    """The calls whose delay is to be reported."""
    priority: float
    share: float = 1.0
    mean_delay: float = 0.0
    turnaround: float | None = None
    """If it takes over the unit of the itinerary before it, the least time between the two."""


class _Claim(NamedTuple):
    element: int
    way: int
    first: int
    """`first` and `last` are indices of the route's blocks."""
    last: int


def day_schedule(compiled: CompiledRailway, day: date, step: float = STEP_S) -> Schedule:
    railway, timetable = compiled.railway, compiled.railway.timetable
    midnight = datetime.combine(day, time(), timetable.zone).timestamp()
    profiles = {
        s: (timetabled_profile(s, j), timetabled_profile(s, j, flat_out=True))
        for s, j in compiled.paths.items()
    }
    if not profiles:
        raise InputError(f"{railway.document.name}: the railway has no services")
    reach = max(s.since + profile.time[-1] for s, (profile, _) in profiles.items()) + _NEIGHBOURS_S
    itineraries = []
    for run, before in _by_unit(
        timetable, timetable.runs(midnight - reach, midnight + DAY + reach)
    ):
        service, is_last = run.service, timetable.parts(run)[-1] is run
        is_today = local_day(run.start - service.since, timetable.zone) == day
        itineraries.append(
            Itinerary(
                run.id,
                compiled.paths[service],
                run.start - midnight,
                *profiles[service],
                service.calls[-1:] if is_today and is_last else (),
                railway.spec.rolling_stock[service.stock].priority,
                service.share,
                service.mean_entry_delay,
                turnaround=before.service.turnaround if before else None,
            )
        )
    if not any(each.calls for each in itineraries):
        other = f"try --date {timetable.busiest_day(day)}"
        raise InputError(f"{railway.document.name}: no train sets out on {day}; {other}")
    return railway_schedule(railway, itineraries, step)


def _by_unit(timetable: Timetable, runs: Iterable[Run]) -> Iterator[tuple[Run, Run | None]]:
    """The runs, each straight after the one of them that brings its unit, and with that one."""
    left = dict.fromkeys(runs)
    for first in list(left):
        before, run = None, cast(Run | None, first)
        while run and run in left:
            del left[run]
            yield run, before
            before, run = run, timetable.next_run(run)


def railway_schedule(railway: Railway, itineraries: Iterable[Itinerary], step: float) -> Schedule:
    """The parts of a run that reverses become one train."""
    layout, visits, trains = _Layout(railway), list[Visit](), list[ScheduledTrain]()
    last = slice(0)
    for run in itineraries:
        takes_over = run.turnaround is not None
        if run.turnaround is not None:
            visits[last] = _turning(visits[last], int(run.turnaround / step))
            run = replace(run, profile=_from_zero(run.profile), flat_out=_from_zero(run.flat_out))
        if not (takes_over and run.path.route.begins_at):
            odds = run.share, run.mean_delay
            trains.append(ScheduledTrain(run.id, run.priority, [], *odds, takes_over))
        own, stops = _lay(run, layout.claims(run), len(trains) - 1, step)
        trains[-1].stops.extend(stop._replace(visit=stop.visit + len(visits)) for stop in stops)
        last = slice(len(visits), None)
        visits += own
    return Schedule(railway.spec.name, step, layout.elements, trains, records(Visit, visits))


def _turning(visits: list[Visit], steps: int) -> list[Visit]:
    """The visits of a run whose unit then turns round. It frees all before it can set out again."""
    visits = [*visits[:-1], visits[-1]._replace(least=visits[-1].least + steps)]
    to_go = np.cumsum([0, *(visit.least for visit in visits[:0:-1])])[::-1].clip(1).tolist()
    return [v._replace(blocking=min(v.blocking, n)) for v, n in zip(visits, to_go, strict=True)]


def _from_zero(profile: RunningProfile) -> RunningProfile:
    """Without the stand before its departure, which a turnaround includes."""
    return replace(profile, time=np.maximum(profile.time, 0.0))


def _lay(
    run: Itinerary, claims: list[_Claim], train: int, step: float
) -> tuple[list[Visit], list[ReportedStop]]:
    def steps(times: Floats) -> list[int]:
        return [int(count) for count in np.floor((run.start + times) / step + 0.5)]

    firsts = [claim.first for claim in (*claims, claims[-1])]
    (begin, end), (soonest, _) = _times(run, run.profile), _times(run, run.flat_out)
    planned, fast = steps(begin[firsts]), steps(soonest[firsts])
    frees = steps(end[[claim.last for claim in claims]])
    visits = []
    for i, claim in enumerate(claims):
        least = min(fast[i + 1] - fast[i], planned[i + 1] - planned[i])
        blocking = max(frees[i] - planned[i + 1], 1)
        visits.append(Visit(train, claim.element, planned[i], least, blocking, claim.way))
    places = np.array([call.position for call in run.calls])
    starts = np.array(run.path.route.starts)[firsts[:-1]]
    stops = []
    for call, i, due, quickest in zip(
        run.calls,
        (np.searchsorted(starts, places) - 1).clip(0).tolist(),
        run.profile.reaches(places),
        run.flat_out.reaches(places),
        strict=True,
    ):
        arrives = run.start + min(due, begin[firsts[i]] + quickest - soonest[firsts[i]])
        stops.append(
            ReportedStop(i, call.at, float(arrives - planned[i] * step), run.start + call.arrive)
        )
    to_end = run.flat_out.reaches(np.array([run.path.end]))[0] - soonest[firsts[-1]]
    return [*visits, Visit(train, NOWHERE, planned[-1], round(to_end / step), 1)], stops


def _times(run: Itinerary, profile: RunningProfile) -> tuple[Floats, Floats]:
    """When the train needs each block of its route, and when it frees it."""
    route = run.path.route
    begin, end = blocking_times(profile, np.array(route.starts), np.array(route.ends))
    return np.maximum(begin, profile.time[0]), end


class _Layout:
    """Numbers the blocks and the locks of single track."""

    def __init__(self, railway: Railway) -> None:
        self.elements: list[Element] = []
        self._tracks = railway.network.tracks
        self._numbers: dict[Block | tuple[str, ...], int] = {}
        self._users: dict[str, set[str]] = {}
        for route in railway.network.routes.values():
            for block in route.blocks:
                self._users.setdefault(_rails(block), set()).add(route.id)

    def claims(self, run: Itinerary) -> list[_Claim]:
        """The blocks and locks that a train takes, in order.

        One lock serves consecutive single tracks where no route joins or leaves.
        """
        route, claims = run.path.route, []
        first, last = map(route.block_at, run.profile.position[[0, -1]].tolist())
        blocks = [block for block in route.blocks if block.end > block.start]
        for users, group in groupby(blocks, lambda b: b.opposite and self._users[_rails(b)]):
            stretch = list(group)
            ahead = [route.index[b] for b in stretch if first <= route.index[b] <= last]
            if users and ahead:
                names = tuple(sorted(set(map(_rails, stretch))))
                way = 1 + any(block.track == names[0] for block in stretch)
                lock = self._number(names, "single track", " + ".join(names))
                claims.append(_Claim(lock, way, ahead[0], ahead[-1]))
            claims += [_Claim(self._block(route.blocks[i]), 0, i, i) for i in ahead]
        return claims

    def _block(self, block: Block) -> int:
        for name, at in self._tracks[block.track].stops_m.items():
            if block.start < at <= block.end or at == block.start == 0:
                return self._number(block, "station", name)
        return self._number(block, "track", block.track)

    def _number(self, key: Block | tuple[str, ...], kind: str, name: str) -> int:
        if key not in self._numbers:
            self._numbers[key] = len(self.elements)
            self.elements.append(Element(name, kind, name, 1))
        return self._numbers[key]


def _rails(block: Block) -> str:
    """The name of a block's track, which is the same for both directions."""
    return min(block.track, block.opposite.track, key=len) if block.opposite else block.track
