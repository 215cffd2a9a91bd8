"""Services, their calls, and the runs that they make each day."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import TypeAlias
from zoneinfo import ZoneInfo

import numpy as np

from offline.railway.document import Key, Problem, suggestion
from offline.railway.network import Network, Route
from offline.railway.schema import CallSpec, RailwaySpec, ServiceSpec
from offline.units import DAY, HOUR, KMH, MINUTE

Place: TypeAlias = Callable[[Route], float | None]
"""Gives a place's position on a route; None if it is not on it."""


@dataclass(frozen=True)
class Call:
    """A stop or a passing point. Times are seconds after the run's first departure."""

    at: str
    position: float
    stops: bool
    arrive: float
    depart: float
    min_dwell: float
    tolerance: float
    """How far either side of its time the train may pass. Zero at a stop."""
    speeds: tuple[float, float] | None
    """The least and the highest speed at which it may pass."""


@dataclass(frozen=True, eq=False)
class Service:
    id: str
    key: Key
    stock: str
    route: Route
    calls: tuple[Call, ...]
    departures: tuple[int, ...]
    """Each run's first departure, in seconds after local midnight."""
    mean_entry_delay: float
    mean_dwell_delay: float
    share: float

    def run_id(self, departure: int) -> str:
        return f"{self.id}-{clock_text(departure).replace(':', '')}"

    def planned_at(self, position: float) -> float:
        """Roughly when a run passes a position, in seconds after its first departure."""
        positions = [call.position for call in self.calls]
        return float(np.interp(position, positions, [call.depart for call in self.calls]))


@dataclass(frozen=True)
class Run:
    """One train on one day. `start` is its first planned departure in Unix seconds."""

    id: str
    service: Service
    start: float


def clock_text(seconds: float) -> str:
    return f"{int(seconds % DAY // HOUR):02}:{int(seconds % HOUR // MINUTE):02}"


class Timetable:
    """The same services run every day, by the clock of the railway's time zone."""

    def __init__(self, spec: RailwaySpec, network: Network) -> None:
        self.zone = ZoneInfo(spec.timezone)
        self.problems: list[Problem] = []
        self.services: list[Service] = []
        self._by_service: dict[str, list[tuple[Service, int]]] = {}
        self._by_run: dict[str, tuple[Service, int]] = {}
        for index, entry in enumerate(spec.services):
            key = ("services", index)
            if problems := list(_unknown_names(key, entry, spec, network)):
                self.problems += problems
            else:
                self._add(_service(key, entry, network.routes[entry.route]))

    def run(self, run_id: str, place: Place, t: float) -> Run | None:
        """The run with this id, on the day that best fits a report from a place at `t`."""
        found = self._by_run.get(run_id)
        return None if found is None else self._nearest([found], place, t)

    def has_run(self, run_id: str) -> bool:
        return run_id in self._by_run

    def run_of(self, service_id: str, place: Place, t: float) -> Run | None:
        """The run of a service that is due at a place nearest to `t`."""
        found = self._by_service.get(service_id, [])
        passing = [entry for entry in found if place(entry[0].route) is not None]
        return self._nearest(passing or found, place, t) if found else None

    def runs(self, start: float, end: float) -> list[Run]:
        """All runs that are planned to begin from `start` until before `end`, in that order."""
        first = datetime.fromtimestamp(start, self.zone).date()
        days = [first + timedelta(days) for days in range(-1, int((end - start) // DAY) + 2)]
        runs = [self._on(day, *entry) for day in days for entry in self._by_run.values()]
        return sorted((run for run in runs if start <= run.start < end), key=lambda run: run.start)

    def _nearest(self, entries: list[tuple[Service, int]], place: Place, t: float) -> Run:
        services = dict.fromkeys(service for service, _ in entries)
        began = {each: t - each.planned_at(place(each.route) or 0.0) for each in services}

        def by_clock(offset: float) -> Run:
            """The nearest run, if local time is `offset` seconds ahead of UTC."""
            days = {entry: (began[entry[0]] + offset - entry[1]) / DAY for entry in entries}
            entry = min(days, key=lambda entry: abs(days[entry] - round(days[entry])))
            return self._on(date(1970, 1, 1) + timedelta(round(days[entry])), *entry)

        around = (datetime.fromtimestamp(max(at, 0), self.zone) for at in (t - DAY, t + DAY))
        offsets = {(moment.utcoffset() or timedelta()).total_seconds() for moment in around}
        runs = map(by_clock, sorted(offsets))
        return min(runs, key=lambda run: abs(began[run.service] - run.start))

    def _on(self, day: date, service: Service, departure: int) -> Run:
        local = datetime.combine(day, time(), self.zone) + timedelta(seconds=departure)
        return Run(service.run_id(departure), service, local.timestamp())

    def _add(self, service: Service) -> None:
        self.problems += _out_of_sequence(service)
        self.services.append(service)
        for departure in service.departures:
            run_id = service.run_id(departure)
            if run_id in self._by_run:
                cause = f"two runs would both be called {run_id}; change an id or a time"
                self.problems.append(Problem((*service.key, "id"), cause))
                return
            self._by_run[run_id] = service, departure
            self._by_service.setdefault(service.id, []).append((service, departure))


def _service(key: Key, spec: ServiceSpec, route: Route) -> Service:
    times: list[tuple[float, float]] = []
    for call in spec.calls:
        arrive, depart = _times(call)
        if times:
            arrive = _past_midnight(arrive, times[-1][1])
        times.append((arrive, _past_midnight(depart, arrive)))
    first = int(times[0][1])
    calls = tuple(
        Call(
            at=call.at,
            position=route.places[call.at],
            stops=call.passes is None,
            arrive=arrive - first,
            depart=depart - first,
            min_dwell=min(call.min_dwell_s, depart - arrive),
            tolerance=0 if call.passes is None else call.tolerance_s,
            speeds=_speeds(call),
        )
        for call, (arrive, depart) in zip(spec.calls, times, strict=True)
    )
    until = DAY - 1 if spec.until is None else spec.until
    span = min(until - first if until >= first else (until - first) % DAY, DAY - 1)
    every = DAY if spec.every_min is None else round(spec.every_min * MINUTE)
    departures = tuple(at % DAY for at in range(first, first + span + 1, every))
    return Service(
        spec.id,
        key,
        spec.stock,
        route,
        calls,
        departures,
        spec.mean_entry_delay_s,
        spec.mean_dwell_delay_s,
        spec.share,
    )


def _speeds(call: CallSpec) -> tuple[float, float] | None:
    if call.min_speed_kmh or call.max_speed_kmh:
        return (call.min_speed_kmh or 0) * KMH, (call.max_speed_kmh or math.inf) * KMH
    return None


def _times(call: CallSpec) -> tuple[float, float]:
    """A call's arrival and departure. A stop with only one time lasts its minimum dwell."""
    if call.arrive is not None:
        return call.arrive, call.arrive + call.min_dwell_s if call.depart is None else call.depart
    if call.depart is not None:
        return call.depart - call.min_dwell_s, call.depart
    assert call.passes is not None
    return call.passes, call.passes


def _past_midnight(clock: float, previous: float) -> float:
    """A time more than half a day before the previous one belongs to the next day."""
    while clock < previous - DAY / 2:
        clock += DAY
    return clock


def _unknown_names(
    key: Key, service: ServiceSpec, spec: RailwaySpec, network: Network
) -> Iterator[Problem]:
    if service.stock not in spec.rolling_stock:
        hint = suggestion(service.stock, spec.rolling_stock)
        yield Problem((*key, "stock"), f"no rolling stock {service.stock!r}{hint}")
    route = network.routes.get(service.route)
    if route is None:
        hint = suggestion(service.route, network.routes)
        yield Problem((*key, "route"), f"no route {service.route!r}{hint}")
        return
    for index, call in enumerate(service.calls):
        at = (*key, "calls", index, "at")
        if call.at not in route.places:
            hint = suggestion(call.at, route.places)
            yield Problem(at, f"no place {call.at!r} on route {route.id!r}{hint}")
        elif call.passes is None and call.at not in route.stops:
            yield Problem(at, f"{call.at!r} is no stop; use `pass`, or move it to `stops_m`")


def _out_of_sequence(service: Service) -> Iterator[Problem]:
    for index, call in enumerate(service.calls):
        key = (*service.key, "calls", index)
        before = service.calls[index - 1]
        if call.depart < call.arrive:
            yield Problem(key, f"the timetable cannot be run: it leaves {call.at} before arriving")
        if index and call.position < before.position + 1:
            yield Problem(key, f"{call.at} does not lie beyond {before.at} on this route")
        elif index and call.arrive < before.depart:
            yield Problem(
                key, f"the timetable cannot be run: it reaches {call.at} before leaving {before.at}"
            )
