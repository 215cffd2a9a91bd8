"""Runs every service once, to see that the railway works and to find what needs a table."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from itertools import pairwise
from typing import NamedTuple, TypeAlias, TypeVar

from offline.errors import InputError
from offline.junctions import FIRST_COME, Junction, Reservation, find_junction, find_reservations
from offline.motion import SETBACK_M, TrainPath, UnrunnableError, fastest_run, stage_at
from offline.railway import (
    Call,
    Diversion,
    DiversionSearch,
    Problem,
    Railway,
    Route,
    Service,
    diverted,
)

ROUNDING_S = 60
"""Timetables are written in minutes. A shortfall up to this is a warning; more is an error."""
HEAVY_LOAD = 0.85
"""A junction that is in use for more than this share of its busiest hour gets a warning."""
_T = TypeVar("_T")
_ByTrack: TypeAlias = dict[str, dict[int, _T]]
"""For each track, the items of a list that concern it, by their index."""


class Alternative(NamedTuple):
    """A service as it runs with one diversion."""

    diversion: Diversion
    service: Service
    path: TrainPath
    extra_s: float
    """How much longer its fastest run takes than on the planned route."""


@dataclass(frozen=True, eq=False)
class CompiledRailway:
    """A railway with what is derived from it: each service's train path, and the junctions."""

    railway: Railway
    paths: dict[Service, TrainPath]
    junctions: list[Junction]
    warnings: list[str]
    _laid: dict[object, TrainPath] = field(default_factory=dict, repr=False)
    _alternatives: dict[Service, list[Alternative]] = field(default_factory=dict, repr=False)

    def path_of(self, service: Service) -> TrainPath:
        """The path of a service, on whichever route. Raises UnrunnableError."""
        return _path_of(self.railway, service, self._laid)

    def path_with(
        self, stock: str, route: Route, calls: Sequence[Call], terminates: bool
    ) -> TrainPath:
        """The path of any train. Raises UnrunnableError."""
        stops, speeds = TrainPath.stops_and_speeds(calls)
        if (pattern := (stock, route, stops, terminates, speeds)) not in self._laid:
            self._laid[pattern] = TrainPath(self.railway, *pattern)
        return self._laid[pattern]

    def alternatives(self, service: Service) -> list[Alternative]:
        """Those that its train can run, in the order in which they leave its route."""
        if service not in self._alternatives:
            found, planned = [], _running_time(service, self.paths[service])
            for diversion in self._diversions.of(service):
                other = service.on(diverted(self.railway.network, service.route, [diversion]))
                with contextlib.suppress(UnrunnableError):
                    path = self.path_of(other)
                    extra = _running_time(other, path) - planned
                    found.append(Alternative(diversion, other, path, extra))
            self._alternatives[service] = found
        return self._alternatives[service]

    def diversions_of(self, service: Service, tracks: Iterable[str]) -> tuple[Diversion, ...]:
        """Those that make a service's route into these tracks. Raises InputError if none do."""
        rails, found, done = self.railway.network.rails, list[Diversion](), 0
        planned, given = [*map(rails, service.route.tracks)], [*map(rails, tracks)]
        rest = given
        while rest or done < len(planned):
            if rest[:1] == planned[done : done + 1]:
                rest, done = rest[1:], done + 1
                continue
            for each, *_ in self.alternatives(service):
                piece = [*map(rails, each.tracks), *planned[each.rejoins : each.rejoins + 1]]
                if each.leaves == done and rest[: len(piece)] == piece:
                    found.append(each)
                    rest, done = rest[len(each.tracks) :], each.rejoins
                    break
            else:
                where = (rest or given[-1:] or planned)[0]
                raise InputError(
                    f"service {service.id} has no way over {where!r} that makes its stops and fits"
                )
        return tuple(found)

    @cached_property
    def _diversions(self) -> DiversionSearch:
        return DiversionSearch(self.railway.spec, self.railway.network)

    def reservations(self, path: TrainPath) -> list[Reservation]:
        """The reservations that a train on this path needs, in the order of its route."""
        longest = max(stock.length_m for stock in self.railway.spec.rolling_stock.values())
        nearby = _on(self._junctions_after, path.route.tracks)
        return find_reservations(nearby, path, longest)

    @cached_property
    def _junctions_after(self) -> _ByTrack[Junction]:
        return _by_track(self.junctions, lambda junction: junction.merge.approaches)


def compile_railway(railway: Railway) -> CompiledRailway:
    """Derive the train paths and the junctions.

    Raises InputError for a train that stalls and for a timetable that cannot be run.
    """
    errors: list[Problem] = []
    warnings = [*railway.network.warnings, *railway.timetable.warnings, *_unused_tracks(railway)]
    paths: dict[Service, TrainPath] = {}
    laid: dict[object, TrainPath] = {}
    for service in railway.timetable.services:
        try:
            path = paths[service] = _path_of(railway, service, laid)
        except UnrunnableError as error:
            errors.append(Problem((*service.key, "stock"), f"service {service.id}: {error}"))
            continue
        for shortfall, problem in _shortfalls(service, path):
            (errors if shortfall > ROUNDING_S else warnings).append(problem)
    if errors:
        raise railway.document.error(errors)
    for path in dict.fromkeys(paths.values()):
        warnings += _no_restart(railway, path)

    junctions = list(_junctions(railway, paths))
    for junction in junctions:
        key = railway.network.key(junction.merge.track)
        warnings += [Problem(key, f"junction {junction.merge.id} {t}") for t in _faults(junction)]
    described = dict.fromkeys(map(railway.document.describe, warnings))
    return CompiledRailway(railway, paths, junctions, list(described), laid)


def _path_of(railway: Railway, service: Service, laid: dict[object, TrainPath]) -> TrainPath:
    """Services with the same stock, route and stops share a path."""
    if (pattern := TrainPath.pattern(service)) not in laid:
        laid[pattern] = TrainPath(railway, *pattern)
    return laid[pattern]


def _running_time(service: Service, path: TrainPath) -> float:
    return path.running_time(service.calls[0].position, service.calls[-1].position)


def _unused_tracks(railway: Railway) -> Iterator[Problem]:
    used = {
        railway.network.key(t)[1] for route in railway.network.routes.values() for t in route.tracks
    }
    for track in railway.spec.tracks:
        if track not in used:
            yield Problem(("tracks", track), "no route uses this track")


def _shortfalls(service: Service, path: TrainPath) -> Iterator[tuple[float, Problem]]:
    """The calls that even the fastest run misses, when it sets out from each stop on time."""
    time = 0.0
    for index, (before, call) in enumerate(pairwise(service.calls), start=1):
        if before.stops:
            start, time = before, before.depart
        elif index == 1:
            start = before
        time += path.running_time(before.position, call.position)
        if (shortfall := time - call.arrive - call.tolerance) >= 0.5:
            text = (
                f"the timetable cannot be run: service {service.id} has "
                f"{call.arrive - start.depart:.0f} s from {start.at} to {call.at}, "
                f"and its fastest run takes {time - start.depart:.0f} s"
            )
            yield shortfall, Problem((*service.key, "calls", service.first_call + index), text)


def _no_restart(railway: Railway, path: TrainPath) -> list[Problem]:
    """The signals from which a train cannot go on, if it is stopped there.

    A train goes on if it reaches a place from which one that stood would.
    """
    problems, safe = [], path.end
    for block, start in zip(path.route.blocks[::-1], path.route.starts[::-1], strict=True):
        if block.signalled and SETBACK_M < start < path.end:
            stages = path.stages[: stage_at(path.stages, safe) + 1]
            if fastest_run(path.train, stages, start - SETBACK_M, 0.0)["position"][-1] >= safe:
                safe = start - SETBACK_M
                continue
            text = f"{path.stock} stalls on the gradient if it is stopped at {block.start:g} m"
            problems.append(Problem((*railway.network.key(block.track), "signals_m"), text))
    return problems[::-1]


def _junctions(railway: Railway, paths: dict[Service, TrainPath]) -> Iterator[Junction]:
    """Derive each junction from the services and the routes that come by it."""
    services = _by_track(paths, lambda service: service.route.tracks)
    routes = _by_track(railway.network.routes.values(), lambda route: route.tracks)
    spare_on = cache(partial(_spare, railway))
    for merge in railway.network.merges:
        nearby = {service: paths[service] for service in _on(services, merge.approaches)}
        using = (route for route in _on(routes, merge.approaches) if route.entry(merge))
        spares = filter(None, map(spare_on, using))
        yield find_junction(railway, merge, nearby, spares)


def _by_track(items: Iterable[_T], tracks_of: Callable[[_T], Iterable[str]]) -> _ByTrack[_T]:
    index: _ByTrack[_T] = {}
    for number, item in enumerate(items):
        for track in tracks_of(item):
            index.setdefault(track, {})[number] = item
    return index


def _on(index: _ByTrack[_T], tracks: Iterable[str]) -> list[_T]:
    """The items on any of these tracks, each once and in their first order."""
    found = {number: item for track in tracks for number, item in index.get(track, {}).items()}
    return [found[number] for number in sorted(found)]


def _spare(railway: Railway, route: Route) -> TrainPath | None:
    """The path of a train outside the timetable, with the first stock that can run the route."""
    for stock in railway.spec.rolling_stock:
        with contextlib.suppress(UnrunnableError):
            return TrainPath.outside_timetable(railway, stock, route)
    return None


def _faults(junction: Junction) -> Iterator[str]:
    if junction.fault:
        yield f"{junction.fault}; {FIRST_COME}"
    elif (load := junction.model.load) > HEAVY_LOAD:
        yield f"is nearly overloaded; its busiest hour needs it {load:.0%} of the time"
