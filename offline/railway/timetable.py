"""The runs that the services make on each day, and which run a unit works after which."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import lru_cache, partial
from itertools import pairwise
from typing import NamedTuple, TypeAlias
from zoneinfo import ZoneInfo

from offline.railway import works
from offline.railway.calendars import Calendar, days_around, days_near, midnights, readings
from offline.railway.document import Problem, suggestion
from offline.railway.network import Network
from offline.railway.route import Route
from offline.railway.schema import RailwaySpec
from offline.railway.services import Service, out_of_sequence, overhang, read_service
from offline.railway.usual_times import idle_usual_times
from offline.units import DAY, HOUR, MINUTE

Place: TypeAlias = Callable[[Route], float | None]
"""Gives a place's position on a route; None if it is not on it."""

_AGAIN = "b"
"""Ends the id of a run that sets out when the clock shows its time for the second time."""
_SHIFT_S = 2 * HOUR
"""The most by which clocks change. That can move a run into another date."""
_LONGEST_LAYOVER_DAYS = 8
_OFF_CALENDAR_S = 6 * HOUR
"""A train that is there runs, whatever the calendar says. But a run of the calendar is preferred
to one that fits a report better by less than this."""
_OFF_CLOCK_S = 20 * MINUTE
"""The same for a run by the other reading of the clock, in the night in which that changes."""
_UNDER_WAY_S = HOUR
"""Without a place, a run that is under way fits a report as well as one that leaves this soon."""

_common_day = lru_cache(maxsize=4096)(Calendar.common_day)


@dataclass(frozen=True)
class Run:
    """One train on one day. `start` is its service's first planned departure in Unix seconds."""

    id: str = field(compare=False)
    service: Service
    start: float

    @property
    def end(self) -> float:
        """When it is due at its last call."""
        return self.start + self.service.calls[-1].arrive


class _Sought(NamedTuple):
    """Some of a service's `starts`, on these days of its calendar or else on any."""

    service: Service
    starts: tuple[int, ...]
    days: Collection[date] = ()
    is_second: bool = False
    """Whether only a run by the second reading of a repeated hour will do."""


class Timetable:
    """Runs set out by the clock of the railway's time zone, and keep their running times."""

    def __init__(self, spec: RailwaySpec, network: Network) -> None:
        self.zone = ZoneInfo(spec.timezone)
        self.closures = partial(works.closures, spec)
        self.restrictions = partial(works.restrictions, spec)
        """Both give the planned works that hold at any moment between two Unix times."""
        self.problems = list(works.works_problems(spec))
        self.warnings: list[Problem] = []
        entries = []
        for index, entry in enumerate(spec.services):
            parts, problems = read_service(("services", index), entry, spec, network)
            entries.append(parts)
            self.problems += problems
        self._take_over(spec, network, entries)
        self.services = [part for parts in entries for part in parts]
        self.warnings += idle_usual_times(spec, self.services)
        self._next_part = {a: b for parts in entries for a, b in pairwise(parts)}
        self._earlier_part = {b: a for a, b in self._next_part.items()}
        self._next = {
            parts[-1]: entry.next
            for entry, parts in zip(spec.services, entries, strict=True)
            if parts and entry.next
        }
        self._feeders: dict[str, list[Service]] = {}
        for service, name in self._next.items():
            self._feeders.setdefault(name, []).append(service)
        self._by_service: dict[str, list[Service]] = {}
        self._by_run: dict[str, list[tuple[Service, int]]] = {}
        for service in self.services:
            self._add(service)

    def run(self, run_id: str, place: Place, t: float) -> Run | None:
        """The run with this id, on the day and in the part that best fit a report from a place.

        In a repeated hour an id stands for both runs, and with its suffix for the second alone.
        """
        return self.run_among({run_id: ()}, place, t)

    def run_among(self, ids: Mapping[str, Collection[date]], place: Place, t: float) -> Run | None:
        """The same for several ids, each with the local dates on which it may set out, if known."""
        starts: dict[tuple[Service, tuple[date, ...], bool], list[int]] = {}
        for run_id, dates in ids.items():
            for service, start in self._by_run.get(run_id.removesuffix(_AGAIN), ()):
                days = tuple(each - timedelta(start // DAY) for each in sorted(dates))
                starts.setdefault((service, days, run_id.endswith(_AGAIN)), []).append(start)
        sought = [_Sought(key[0], tuple(sorted(own)), *key[1:]) for key, own in starts.items()]
        return self._nearest(sought, place, t)

    def has_run(self, run_id: str) -> bool:
        return run_id.removesuffix(_AGAIN) in self._by_run

    def run_of(self, service_id: str, place: Place, t: float) -> Run | None:
        """The run of a service that is due at a place nearest to `t`."""
        services = self._by_service.get(service_id, [])
        return self._nearest([_Sought(each, each.starts) for each in services], place, t)

    def parts(self, run: Run) -> list[Run]:
        """All parts of a run, from one reversal to the next. Most runs have only themselves."""
        began = run.start - run.service.since
        return [
            run if part is run.service else Run(run.id, part, began + part.since)
            for part in self._by_service[run.service.id]
            if part.key == run.service.key
        ]

    def runs(self, start: float, end: float) -> list[Run]:
        """All runs that are planned to begin from `start` until before `end`, in that order.

        Each part of a run that reverses is listed for itself.
        """
        return self._runs(self.services, start, end)

    def busiest_day(self, near: date) -> date:
        """The date with the most runs. Of equals it is the nearest with no change of the clocks."""
        counts = Counter[Calendar]()
        for service in self.services:
            counts[service.calendar] += len(service.starts)

        def rank(day: date) -> tuple[int, int, int]:
            runs = sum(count for calendar, count in counts.items() if calendar.runs_on(day))
            return -runs, len(midnights(day, self.zone)), abs((day - near).days)

        return min(days_near({near}.union(*(each.turning_days() for each in counts))), key=rank)

    def next_run(self, run: Run) -> Run | None:
        """What a run's unit is to work after it: its next part, or a run of its `next` service."""
        if part := self._next_part.get(run.service):
            return Run(run.id, part, run.start + part.since - run.service.since)
        if (name := self._next.get(run.service)) is None:
            return None
        services = self._first_parts(name)
        for seconds in HOUR, DAY, _LONGEST_LAYOVER_DAYS * DAY:
            if runs := self._runs(services, run.end, run.end + seconds):
                return runs[0]
        return None

    def previous_run(self, run: Run) -> Run | None:
        """The run that brings a run's unit. Of several that are to, it is the first to arrive."""
        if part := self._earlier_part.get(run.service):
            return Run(run.id, part, run.start + part.since - run.service.since)
        if not (feeders := self._feeders.get(run.service.id)):
            return None
        services = self._first_parts(run.service.id)
        for seconds in 2 * HOUR, DAY, _LONGEST_LAYOVER_DAYS * DAY:
            if before := self._runs(services, run.start - seconds, run.start):
                break
        since = before[-1].start if before else run.start - seconds
        longest = max(feeder.calls[-1].arrive for feeder in feeders)
        arrivals = self._runs(feeders, since - longest, run.start)
        due = (each for each in arrivals if since < each.end <= run.start)
        first = min(due, key=lambda each: each.end, default=None)
        return first if first and self.next_run(first) == run else None

    def _first_parts(self, service_id: str) -> list[Service]:
        return [each for each in self._by_service[service_id] if each not in self._earlier_part]

    def _runs(self, services: Iterable[Service], start: float, end: float) -> list[Run]:
        runs = []
        for service in services:
            first, last, starts = start - service.since, end - service.since, service.starts
            for day in days_around(first - _SHIFT_S, last + _SHIFT_S, self.zone, starts[-1] // DAY):
                if service.calendar.runs_on(day):
                    midnight = midnights(day, self.zone)
                    low, high = first - midnight[-1] - 1, last - midnight[0] + 1
                    for each in starts[bisect_left(starts, low) : bisect_left(starts, high)]:
                        runs += [run for run, is_due in self._on(day, service, each) if is_due]
        return sorted((run for run in runs if start <= run.start < end), key=lambda run: run.start)

    def _nearest(self, sought: list[_Sought], place: Place, t: float) -> Run | None:
        places = {each.service: place(each.service.route) for each in sought}
        passing = [each for each in sought if places[each.service] is not None]
        fits = (
            fit for each in passing or sought for fit in self._fits(each, places[each.service], t)
        )
        return min(fits, key=lambda fit: fit[0], default=(0.0, None))[1]

    def _fits(
        self, sought: _Sought, position: float | None, t: float
    ) -> Iterator[tuple[float, Run]]:
        """The runs that may be nearest to a report, each with the seconds by which it is off."""
        service, starts = sought.service, sought.starts
        lasts = service.calls[-1].arrive if position is None else 0.0
        began = t if position is None else t - service.planned_at(position)
        left = began - service.since
        for day in sought.days or days_around(
            left - lasts, left + DAY, self.zone, starts[-1] // DAY + 1
        ):
            after = {bisect_left(starts, left - each) for each in midnights(day, self.zone)}
            for index in sorted({max(at - 1, 0) for at in after} | after - {len(starts)}):
                for run, is_due in self._on(day, service, starts[index]):
                    if run.id.endswith(_AGAIN) or not sought.is_second:
                        late = began - run.start
                        off = min(abs(late), _UNDER_WAY_S + max(-late, late - lasts, 0.0))
                        off += abs(late) / DAY  # Of two that are under way, the later one.
                        off += _OFF_CALENDAR_S * (not service.calendar.runs_on(day))
                        yield off + _OFF_CLOCK_S * (not (is_due or sought.is_second)), run

    def _on(self, day: date, service: Service, start: int) -> Iterator[tuple[Run, bool]]:
        """The runs that a start can mean on a day, each with whether the timetable has it.

        A service that repeats within the time by which the clocks change keeps its interval: it
        runs in the repeated hour twice, and not in the skipped one. Any other runs once.
        """
        (before, after), starts = readings(day, start, self.zone), service.starts
        is_frequent = len(starts) > 1 and starts[1] - starts[0] <= abs(after - before)
        name = service.run_id(start)
        yield Run(name, service, before + service.since), after >= before or not is_frequent
        if after > before:
            yield Run(name + _AGAIN, service, after + service.since), is_frequent

    def _take_over(self, spec: RailwaySpec, network: Network, entries: list[list[Service]]) -> None:
        """Have each service that is another's `next` start with that one's unit."""
        by_id: dict[str, list[list[Service]]] = {}
        for entry, parts in zip(spec.services, entries, strict=True):
            by_id.setdefault(entry.id, []).append(parts)
        for entry, parts in zip(spec.services, entries, strict=True):
            if not (parts and entry.next):
                continue
            arrival, key = parts[-1], (*parts[-1].key, "next")
            if entry.next not in by_id:
                cause = f"no service {entry.next!r}{suggestion(entry.next, by_id)}"
                self.problems.append(Problem(key, cause))
            for onward in filter(None, by_id.get(entry.next, [])):
                end, origin = arrival.calls[-1], onward[0].calls[0]
                if not (end.stops and origin.stops):
                    cause = f"{entry.id} must end with a stop, and {entry.next} begin with one"
                    self.problems.append(Problem(key, cause))
                    continue
                if end.at != origin.at:
                    cause = f"{entry.id} ends at {end.at}, and {entry.next} begins at {origin.at}"
                    self.warnings.append(Problem(key, cause))
                if arrival.stock != onward[0].stock:
                    cause = f"{entry.id} is a {arrival.stock}, and {entry.next} a {onward[0].stock}"
                    self.warnings.append(Problem(key, cause))
                length = spec.rolling_stock[onward[0].stock].length_m
                onward[0] = onward[0].after(arrival, network, length)

    def _add(self, service: Service) -> None:
        self.problems += out_of_sequence(service)
        self.warnings += overhang(service)
        if not service.first_call and not _common_day(service.calendar, service.calendar, 0):
            self.warnings.append(Problem(service.key, f"the calendar of {service.id} has no day"))
        self._by_service.setdefault(service.id, []).append(service)
        for start in service.starts:
            namesakes = self._by_run.setdefault(run_id := service.run_id(start), [])
            for other, theirs in namesakes:
                is_own_part = other.key == service.key and other is not service
                later = start // DAY - theirs // DAY
                if not is_own_part and _common_day(service.calendar, other.calendar, later):
                    cause = f"two runs would both be called {run_id}; change an id, a time or days"
                    self.problems.append(Problem((*service.key, "id"), cause))
                    return
            namesakes.append((service, start))
