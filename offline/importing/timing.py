"""Puts back the published times that a train cannot keep with its stock and the railway's limits.

A train leaves each stop on time, or its least dwell after a late arrival, and runs flat out. A time
that it misses becomes the time at which it gets there. So a delay shrinks with the timetable's
slack, and goes no further than it must: along the trip, and on to its unit's next trip.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache, partial
from itertools import groupby, pairwise
from typing import Any, NamedTuple

from offline.errors import InputError
from offline.formats import assumed
from offline.formats.convert import Imported, time_text
from offline.formats.foreign import Fields
from offline.formats.gtfs_trips import WRITTEN_HOURS
from offline.motion import TrainPath, UnrunnableError
from offline.railway import Call, Document, Network, Railway, Service, Timetable
from offline.railway.network_problems import network_problems
from offline.railway.schema import FORMAT, RailwaySpec
from offline.railway.validation import validate
from offline.units import DAY

_UNNOTICED_S = 0.5
"""`check` says nothing of a time that is missed by less than this."""


class _Time(NamedTuple):
    """A call's times, in seconds after the midnight that begins the trip's day."""

    arrive: float
    depart: float


class _Trip:
    """A service of the file, with its published times and those that its train can keep."""

    def __init__(self, parts: list[Service], paths: list[TrainPath]) -> None:
        self.first, self.last = parts[0], parts[-1]
        self.calls: list[Call] = [self.first.calls[0]]
        self.published = [_Time(self.first.starts[0], self.first.starts[0])]
        self._fastest: list[float] = []
        for part, path in zip(parts, paths, strict=True):
            start = part.starts[0] + part.since
            for before, call in pairwise(part.calls):
                self.calls.append(call)
                self.published.append(_Time(start + call.arrive, start + call.depart))
                self._fastest.append(path.running_time(before.position, call.position))
        self.late_start = 0.0
        self.kept = list(self._kept_times())

    def leave_late(self, seconds: float) -> None:
        if seconds > self.late_start:
            self.late_start = math.ceil(seconds)
            self.kept = list(self._kept_times())

    def _kept_times(self) -> Iterator[_Time]:
        now = written = self.published[0].depart + self.late_start
        yield _Time(now, now)
        legs = zip(self.calls[1:], self.published[1:], self._fastest, strict=True)
        for call, (arrive, depart), running in legs:
            now += running
            if arrive < written or now - arrive - call.tolerance >= _UNNOTICED_S:
                arrive = max(math.ceil(now), written)
            written = max(depart, math.ceil(arrive + call.min_dwell)) if call.stops else arrive
            now = written if call.stops else max(now, arrive - call.tolerance)
            yield _Time(arrive, written)


def keep_times(imported: Imported) -> Imported:
    """The import with a timetable that can be run, and a warning for each trip that has changed.

    What cannot be read or run at all is left as it is, to be reported at its line of the file.
    """
    if (railway := railway_of(imported.railway)) is None:
        return imported
    trips = dict(_trips(railway))
    _wait_for_units(railway, trips)
    fields: dict[str, Any] = imported.railway
    services, warnings = list(fields["services"]), list(imported.warnings)
    for index, trip in trips.items():
        if trip.kept != trip.published:
            services[index] = _rewritten(services[index], trip, railway.spec.services[index].until)
            warnings.append(_warning(trip))
    return imported._replace(railway=fields | {"services": services}, warnings=warnings)


def railway_of(fields: Fields) -> Railway | None:
    """The railway that some fields make; None if they have no services, or are not sound."""
    if not fields.get("services"):
        return None
    document = Document("", "")
    try:
        spec = validate(document, RailwaySpec, {"format": FORMAT, **fields})
    except InputError:
        return None
    if any(network_problems(spec)):
        return None
    network = Network(spec)
    return Railway(document, spec, network, Timetable(spec, network))


def _trips(railway: Railway) -> Iterator[tuple[int, _Trip]]:
    """Each trip that its train can run, with its index among the file's services."""
    path_with = cache(partial(TrainPath, railway))
    for (_, index), group in groupby(railway.timetable.services, lambda part: part.key):
        parts = list(group)
        if any(b.position <= a.position for part in parts for a, b in pairwise(part.calls)):
            continue
        try:
            paths = [path_with(*TrainPath.pattern(part)) for part in parts]
        except UnrunnableError:
            continue
        yield int(index), _Trip(parts, paths)


def _wait_for_units(railway: Railway, trips: dict[int, _Trip]) -> None:
    """Put back the departure of each trip whose unit now arrives too late to turn round for it."""
    by_id: dict[str | None, list[_Trip]] = {}
    for trip in trips.values():
        by_id.setdefault(trip.first.id, []).append(trip)
    in_order = sorted(trips, key=lambda index: trips[index].first.starts[0] % DAY)
    for index in in_order * 2:  # The second round carries delays over midnight.
        trip = trips[index]
        if late := trip.kept[-1].arrive - trip.published[-1].arrive:
            lasts = trip.published[-1].arrive - trip.published[0].depart
            for onward in by_id.get(railway.spec.services[index].next, ()):
                layover = _least_gap([s + lasts for s in trip.first.starts], onward.first.starts)
                onward.leave_late(late - max(layover - trip.last.turnaround, 0))


def _least_gap(arrivals: Sequence[float], departures: Sequence[float]) -> float:
    return min((departure - arrival) % DAY for arrival in arrivals for departure in departures)


def _rewritten(service: dict[str, Any], trip: _Trip, until: int | None) -> Fields:
    """The service with its kept times. Each call has the same keys as before."""

    def text(seconds: float) -> str:
        return time_text(round(seconds), WRITTEN_HOURS)

    calls = [
        call | {key: text(at) for key, at in times.items() if key in call}
        for call, (arrive, depart) in zip(service["calls"], trip.kept, strict=True)
        for times in [{"arrive": arrive, "depart": depart, "pass": arrive}]
    ]
    if "arrive" in calls[0]:
        calls[0]["arrive"] = text((trip.kept[0].depart + trip.calls[0].arrive) % (2 * DAY))
    repeats = {} if until is None else {"until": text(until + trip.late_start)}
    return service | repeats | {"calls": calls}


def _warning(trip: _Trip) -> str:
    delays = [new.arrive - old.arrive for new, old in zip(trip.kept, trip.published, strict=True)]
    most, stock = max(delays), trip.first.stock
    cause = "is faster than " + ("the assumed train" if stock == assumed.STOCK else f"a {stock}")
    if trip.late_start == most:
        cause = "must wait for its unit"
    return (
        f"trip {trip.first.id} {cause}; its times are put back by up to {most:.0f} s, "
        f"at {trip.calls[delays.index(most)].at}"
    )
