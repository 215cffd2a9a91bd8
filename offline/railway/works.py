"""Planned works: the closures and speed restrictions of the railway file, and when they hold."""

import math
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from offline.railway.calendars import Calendar, days_around, readings
from offline.railway.document import Key, Problem, suggestion
from offline.railway.schema import ClosureSpec, RailwaySpec, RestrictionSpec
from offline.units import DAY, KMH


class Closure(NamedTuple):
    """No train enters a track, in either direction, between two Unix times."""

    track: str
    start: float
    end: float


class PlannedRestriction(NamedTuple):
    """A speed limit between two offsets of a track, in both directions, between two Unix times."""

    track: str
    from_m: float
    to_m: float
    speed: float
    start: float
    end: float


def closures(spec: RailwaySpec, start: float, end: float) -> list[Closure]:
    zone = ZoneInfo(spec.timezone)
    return [Closure(c.track, *span) for c in spec.closures for span in _spans(c, zone, start, end)]


def restrictions(spec: RailwaySpec, start: float, end: float) -> list[PlannedRestriction]:
    return [
        PlannedRestriction(each.track, *_extent(spec, each), each.speed_kmh * KMH, *span)
        for each in spec.restrictions
        for span in _spans(each, ZoneInfo(spec.timezone), start, end)
    ]


def works_problems(spec: RailwaySpec) -> Iterator[Problem]:
    listed: dict[Key, ClosureSpec] = {("closures", i): c for i, c in enumerate(spec.closures)}
    listed |= {("restrictions", i): each for i, each in enumerate(spec.restrictions)}
    for key, works in listed.items():
        if works.track not in spec.tracks:
            cause = f"no track {works.track!r}{suggestion(works.track, spec.tracks)}"
            yield Problem((*key, "track"), cause)
        elif isinstance(works, RestrictionSpec):
            (first, last), length = _extent(spec, works), spec.tracks[works.track].length_m
            if not first < last <= length:
                cause = f"{first:g} to {last:g} m is no stretch of this track of {length:g} m"
                yield Problem(key, cause)
        if (calendar := Calendar.of(works)).common_day(calendar) is None:
            yield Problem(key, "its calendar has no day")
        if (once := _once(works, ZoneInfo(spec.timezone))) and once[1] <= once[0]:
            yield Problem((*key, "until"), "it must be later than `from`")


def _extent(spec: RailwaySpec, works: RestrictionSpec) -> tuple[float, float]:
    return works.from_m, spec.tracks[works.track].length_m if works.to_m is None else works.to_m


def _once(works: ClosureSpec, zone: ZoneInfo) -> tuple[float, float] | None:
    """The start and end of works that are given with dates. Either may be open."""

    def both_readings(at: datetime) -> list[float]:
        return [at.replace(tzinfo=at.tzinfo or zone, fold=fold).timestamp() for fold in (0, 1)]

    start = min(both_readings(works.start)) if isinstance(works.start, datetime) else -math.inf
    end = max(both_readings(works.until)) if isinstance(works.until, datetime) else math.inf
    return None if (start, end) == (-math.inf, math.inf) else (start, end)


def _spans(
    works: ClosureSpec, zone: ZoneInfo, start: float, end: float
) -> list[tuple[float, float]]:
    """The unbroken times in which works hold that reach into the time from `start` to `end`.

    A time that the change of the clocks makes doubtful is read so that the works last longer.
    """
    once = _once(works, zone)
    spans = [once] if once else _repeated(works, zone, start, end)
    return [(first, last) for first, last in spans if first <= end and start < last]


def _repeated(
    works: ClosureSpec, zone: ZoneInfo, start: float, end: float
) -> list[tuple[float, float]]:
    calendar, spans = Calendar.of(works), list[tuple[float, float]]()
    begins = works.start if isinstance(works.start, int) else 0
    ends = works.until if isinstance(works.until, int) else DAY
    while ends <= begins:
        ends += DAY
    for day in filter(calendar.runs_on, days_around(start, end + DAY, zone, ends // DAY + 1)):
        if spans and spans[-1][1] > max(readings(day, ends, zone)):
            continue
        is_whole = ends - begins >= DAY
        first_day, last_day = (calendar.end_of_row(day, by) if is_whole else day for by in (-1, 1))
        first = min(readings(first_day, begins, zone)) if first_day else -math.inf
        last = max(readings(last_day, ends, zone)) if last_day else math.inf
        if spans and first <= spans[-1][1]:
            first = spans.pop()[0]
        spans.append((first, last))
    return spans
