"""A service of the railway file as its calls along its route.

A service whose route reverses is cut into one `Service` for each part of the route. The parts have
the same id, and the unit turns round from one to the next as it does between two services.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from offline.railway.calendars import Calendar
from offline.railway.directions import twin
from offline.railway.document import Key, Problem, suggestion
from offline.railway.network import Network
from offline.railway.route import Route
from offline.railway.schema import CallSpec, RailwaySpec, ServiceSpec
from offline.units import DAY, HOUR, KMH, MINUTE

_SLOWEST_OVERNIGHT = 5 * KMH
"""A time that seems to lie up to half a day back is the next day's, if the train would need at
least this mean speed. Otherwise it is a slip of the pen."""


@dataclass(frozen=True)
class Call:
    """A stop or a passing point. Times are seconds after the service's first departure."""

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
    starts: tuple[int, ...]
    """When each run sets out, in seconds after the midnight that begins its day of the calendar."""
    mean_entry_delay: float
    mean_dwell_delay: float
    share: float
    calendar: Calendar
    turnaround: float
    """The least time from its arrival until its unit leaves again."""
    since: float = 0.0
    first_call: int = 0
    """For a part after a reversal: the seconds since the run set out, and the calls made before."""
    takes_over: bool = False
    """Whether it starts with a unit that has arrived as another service, or as an earlier part."""
    turned: float | None = None
    """The length of that unit if it changes direction. Its former tail is then its front."""

    @cached_property
    def departures(self) -> tuple[int, ...]:
        """Each run's first departure, in seconds after local midnight."""
        return tuple(round(start + self.since) % DAY for start in self.starts)

    def run_id(self, start: int) -> str:
        return f"{self.id}-{clock_text(start).replace(':', '')}"

    def planned_at(self, position: float) -> float:
        """Roughly when a run passes a position, in seconds after its first departure."""
        positions = [call.position for call in self.calls]
        return float(np.interp(position, positions, [call.depart for call in self.calls]))

    def on(self, route: Route) -> "Service":
        """The same service on a route that has all its stops.

        A timing point that the route lacks keeps its share of the way between its neighbours.
        """
        places = {call: route.places[call.at] for call in self.calls if call.at in route.places}
        if self.turned is not None:
            track = route.track_of(origin := self.calls[0].at)
            arrived_at = (route.tracks[track].stops_m | route.tracks[track].reverse_stops_m)[origin]
            places[self.calls[0]] = route.offsets[track] + arrived_at + self.turned
        old = [0.0, *(call.position for call in places), self.route.length]
        new = [0.0, *places.values(), route.length]
        calls = tuple(
            replace(call, position=places.get(call, float(np.interp(call.position, old, new))))
            for call in self.calls
        )
        return replace(self, route=route, calls=calls)

    def after(self, arrival: "Service", network: Network, length: float) -> "Service":
        """The same service, as worked by the unit of that length which makes `arrival`."""
        stop, turned = self.calls[0].at, self.turned
        if arrival.calls[-1].at == stop:
            came_over = arrival.route.track_of(stop)
            turned = (
                length if network.opposite.get(came_over) == self.route.track_of(stop) else turned
            )
        return replace(self, takes_over=True, turned=turned).on(self.route)


@lru_cache(maxsize=4096)
def clock_text(seconds: float) -> str:
    return f"{int(seconds % DAY // HOUR):02}:{int(seconds % HOUR // MINUTE):02}"


def read_service(
    key: Key, entry: ServiceSpec, spec: RailwaySpec, network: Network
) -> tuple[list[Service], list[Problem]]:
    """A service's parts, or else what is wrong with its names."""
    if problems := list(_unknown_names(key, entry, spec)):
        return [], problems
    shares = _share_out(entry.calls, network.parts[entry.route])
    if problems := [p for share in shares for p in _unknown_places(key, entry, network, *share)]:
        return [], problems
    legs = [
        route.places[entry.calls[after].at] - route.places[entry.calls[before].at]
        for route, indices in shares
        for before, after in pairwise(indices)
    ]
    times = _times(entry.calls, legs)
    first = int(times[0][1])
    until = DAY - 1 if entry.until is None else entry.until
    span = min(until - first if until >= first else (until - first) % DAY, DAY - 1)
    every = DAY if entry.every_min is None else round(entry.every_min * MINUTE)
    parts: list[Service] = []
    for route, indices in shares:
        leaves = times[indices[0]][1]
        calls = tuple(_call(entry.calls[i], route, *times[i], leaves) for i in indices)
        part = Service(
            entry.id,
            key,
            entry.stock,
            route,
            calls,
            tuple(range(first, first + span + 1, every)),
            0.0 if parts else entry.mean_entry_delay_s,
            entry.mean_dwell_delay_s,
            entry.share,
            Calendar.of(entry),
            entry.turnaround_s if indices[-1] == len(times) - 1 else calls[-1].min_dwell,
            leaves - times[0][1],
            indices[0],
        )
        length = spec.rolling_stock[entry.stock].length_m
        parts.append(part.after(parts[-1], network, length) if parts else part)
    return parts, []


def out_of_sequence(service: Service) -> Iterator[Problem]:
    for index, call in enumerate(service.calls):
        key = (*service.key, "calls", service.first_call + index)
        before = service.calls[index - 1]
        if call.depart < call.arrive:
            yield Problem(key, f"the timetable cannot be run: it leaves {call.at} before arriving")
        if index and call.position < before.position + 1:
            name, track = next(iter(service.route.tracks.items()))
            is_lone = track.two_way and len(service.route.tracks) == 1
            hint = f"; to run its track backward, list it as {twin(name)}" * is_lone
            yield Problem(key, f"{call.at} does not lie beyond {before.at} on this route{hint}")
        elif index and call.arrive < before.depart:
            text = f"the timetable cannot be run: it reaches {call.at} before leaving {before.at}"
            yield Problem(key, f"{text}; if that is on the next day, add 24 hours to the time")


def overhang(service: Service) -> Iterator[Problem]:
    """Whether a unit that has turned round stands beyond its platform's signal or switch."""
    if service.turned:
        route, (origin, *_) = service.route, service.calls
        platform = route.track_of(origin.at)
        arrived_in = route.block_at(origin.position - service.turned + 1e-6)
        signal = route.ends[route.section(arrived_in)[-1]]
        room = min(signal, route.offsets[platform] + route.tracks[platform].length_m)
        if (excess := origin.position - room) > 0:
            text = f"a {service.stock} that turns round at {origin.at} is {excess:.0f} m too long"
            yield Problem(service.key, f"{text}: its front is beyond the platform's signal or end")


def _share_out(calls: Sequence[CallSpec], parts: list[Route]) -> list[tuple[Route, range]]:
    """The indices of the calls on each part of a route. The stop at a reversal is on both."""
    shares, first = [], 0
    skipped = next((i for i, part in enumerate(parts) if calls[0].at in part.places), 0)
    for part in parts[skipped:]:
        platform = list(part.tracks.values())[-1].stops_m if part is not parts[-1] else {}
        stops = (i for i, call in enumerate(calls) if call.passes is None and call.at in platform)
        last = next((index for index in stops if index >= first), len(calls) - 1)
        while last + 1 < len(calls) and _is_further(calls[last + 1], calls[last], platform):
            last += 1
        shares += [(part, range(first, last + 1))] if last > first else []
        first = last
    return shares


def _is_further(call: CallSpec, before: CallSpec, stops: dict[str, float]) -> bool:
    """Whether a train goes on to another stop of one track. It reverses at the furthest."""
    return call.passes is None and stops.get(call.at, -1) > stops.get(before.at, math.inf)


def _call(call: CallSpec, route: Route, arrive: float, depart: float, start: float) -> Call:
    speeds = (call.min_speed_kmh or 0) * KMH, (call.max_speed_kmh or math.inf) * KMH
    return Call(
        at=call.at,
        position=route.places[call.at],
        stops=call.passes is None,
        arrive=arrive - start,
        depart=depart - start,
        min_dwell=min(call.min_dwell_s, depart - arrive),
        tolerance=0 if call.passes is None else call.tolerance_s,
        speeds=speeds if call.min_speed_kmh or call.max_speed_kmh else None,
    )


def _times(calls: Sequence[CallSpec], legs: Sequence[float]) -> list[tuple[float, float]]:
    """Each call's arrival and departure, counted on past midnight. `legs` are metres between."""
    times: list[tuple[float, float]] = []
    for call, leg in zip(calls, [0.0, *legs], strict=True):
        arrive, depart = _as_written(call)
        if times:
            arrive = _past_midnight(arrive, left := times[-1][1])
            if arrive < left - HOUR and leg >= _SLOWEST_OVERNIGHT * (arrive + DAY - left):
                arrive += DAY
        times.append((arrive, _past_midnight(depart, arrive)))
    return times


def _as_written(call: CallSpec) -> tuple[float, float]:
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


def _unknown_names(key: Key, service: ServiceSpec, spec: RailwaySpec) -> Iterator[Problem]:
    if service.stock not in spec.rolling_stock:
        hint = suggestion(service.stock, spec.rolling_stock)
        yield Problem((*key, "stock"), f"no rolling stock {service.stock!r}{hint}")
    if service.route not in spec.routes:
        hint = suggestion(service.route, spec.routes)
        yield Problem((*key, "route"), f"no route {service.route!r}{hint}")
    for name, tracks in ("forbid", service.forbid), ("prefer", service.prefer):
        for index, track in enumerate(tracks):
            if track not in spec.tracks:
                cause = f"no track {track!r}{suggestion(track, spec.tracks)}"
                yield Problem((*key, name, index), cause)
            elif name == "forbid" and track in spec.routes.get(service.route, ()):
                yield Problem((*key, name, index), f"{track!r} is on the service's own route")


def _unknown_places(
    key: Key, service: ServiceSpec, network: Network, route: Route, indices: range
) -> Iterator[Problem]:
    parts = network.parts[service.route]
    for index in indices:
        call, at = service.calls[index], (*key, "calls", index, "at")
        if call.at in route.places:
            if call.passes is None and call.at not in route.stops:
                yield Problem(at, f"{call.at!r} is no stop; use `pass`, or move it to `stops_m`")
        elif any(call.at in part.places for part in parts[parts.index(route) :]):
            platform = network.rails(list(route.tracks)[-1])
            yield Problem(at, f"the route reverses on track {platform!r} first; add a stop there")
        else:
            hint = suggestion(call.at, route.places)
            yield Problem(at, f"no place {call.at!r} on route {route.id!r}{hint}")
