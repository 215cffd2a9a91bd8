"""The runs that the services make on each day, and which run a unit works after which."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import partial
from itertools import pairwise
from typing import TypeAlias
from zoneinfo import ZoneInfo

from offline.railway import works
from offline.railway.calendars import days_around, local_day, readings
from offline.railway.document import Problem, suggestion
from offline.railway.network import Network
from offline.railway.route import Route
from offline.railway.schema import RailwaySpec
from offline.railway.services import Service, out_of_sequence, read_service
from offline.units import DAY, HOUR

Place: TypeAlias = Callable[[Route], float | None]
"""Gives a place's position on a route; None if it is not on it."""

_AGAIN = "b"
"""Ends the id of a run that sets out when the clock shows its time for the second time."""
_LONGEST_LAYOVER_DAYS = 8
_OFF_CALENDAR_S = 6 * HOUR
"""A train that is there runs, whatever the calendar says. But a run of the calendar is preferred
to one that fits a report better by less than this."""


@dataclass(frozen=True)
class Run:
    """One train on one day. `start` is its service's first planned departure in Unix seconds."""

    id: str
    service: Service
    start: float

    @property
    def end(self) -> float:
        """When it is due at its last call."""
        return self.start + self.service.calls[-1].arrive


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
        """The run with this id, on the day and in the part that best fit a report from a place."""
        entries = self._by_run.get(run_id) or self._by_run.get(run_id.removesuffix(_AGAIN))
        if not entries:
            return None
        return self._nearest([(service, (start,)) for service, start in entries], place, t)

    def has_run(self, run_id: str) -> bool:
        return run_id in self._by_run or run_id.removesuffix(_AGAIN) in self._by_run

    def run_of(self, service_id: str, place: Place, t: float) -> Run | None:
        """The run of a service that is due at a place nearest to `t`."""
        found = [(each, each.starts) for each in self._by_service.get(service_id, [])]
        return self._nearest(found, place, t) if found else None

    def runs(self, start: float, end: float) -> list[Run]:
        """All runs that are planned to begin from `start` until before `end`, in that order.

        Each part of a run that reverses is listed for itself.
        """
        return self._runs(self.services, start, end)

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
            for day in days_around(first, last, self.zone, starts[-1] // DAY):
                if service.calendar.runs_on(day):
                    midnight = readings(day, 0, self.zone)[0]
                    # A change of the clocks moves a run by at most two hours.
                    low, high = first - midnight - 2 * HOUR, last - midnight + 2 * HOUR
                    for each in starts[bisect_left(starts, low) : bisect_left(starts, high)]:
                        runs += [run for run, is_due in self._on(day, service, each) if is_due]
        return sorted((run for run in runs if start <= run.start < end), key=lambda run: run.start)

    def _nearest(
        self, entries: list[tuple[Service, tuple[int, ...]]], place: Place, t: float
    ) -> Run:
        """Of these services, each with some of its `starts`."""
        places = {service: place(service.route) for service, _ in entries}
        passing = [entry for entry in entries if places[entry[0]] is not None]
        fits: list[tuple[float, Run]] = []
        for service, starts in passing or entries:
            position = places[service]
            # Without a place, any time from its departure to its arrival fits a run.
            soonest = latest = t - service.planned_at(position or 0.0)
            soonest -= service.calls[-1].arrive if position is None and len(starts) == 1 else 0
            for day, start in self._around(starts, (soonest + latest) / 2 - service.since):
                for run, is_due in self._on(day, service, start):
                    misfit = max(soonest - run.start, run.start - latest, 0.0) + (not is_due)
                    fits.append(
                        (misfit + _OFF_CALENDAR_S * (not service.calendar.runs_on(day)), run)
                    )
        return min(fits, key=lambda fit: fit[0])[1]

    def _around(self, starts: tuple[int, ...], t: float) -> Iterator[tuple[date, int]]:
        """The days and starts that may be the nearest to `t`, by either side's clock."""
        today = local_day(t, self.zone)
        moments = (datetime.fromtimestamp(max(at, 0), self.zone) for at in (t - DAY, t + DAY))
        offsets = {(moment.utcoffset() or timedelta()).total_seconds() for moment in moments}
        for back in range(starts[0] // DAY - 1, starts[-1] // DAY + 2):
            day = today - timedelta(back)
            midnight = (day - date(1970, 1, 1)).days * DAY
            after = {bisect_left(starts, t + offset - midnight) for offset in offsets}
            for index in sorted({max(at - 1, 0) for at in after} | after - {len(starts)}):
                yield day, starts[index]

    def _on(self, day: date, service: Service, start: int) -> Iterator[tuple[Run, bool]]:
        """The runs that a start can mean on a day, each with whether the timetable has it.

        A service that runs at least hourly keeps its interval when the clocks change: it runs in
        the repeated hour twice, and not in the skipped one. Any other runs once.
        """
        before, after = readings(day, start, self.zone)
        is_frequent = len(service.starts) > 1 and service.starts[1] - service.starts[0] <= HOUR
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
        self._by_service.setdefault(service.id, []).append(service)
        for start in service.starts:
            namesakes = self._by_run.setdefault(run_id := service.run_id(start), [])
            for other, theirs in namesakes:
                is_own_part = other.key == service.key and other is not service
                later = start // DAY - theirs // DAY
                if not is_own_part and service.calendar.common_day(other.calendar, later):
                    cause = f"two runs would both be called {run_id}; change an id, a time or days"
                    self.problems.append(Problem((*service.key, "id"), cause))
                    return
            namesakes.append((service, start))
