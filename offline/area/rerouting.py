"""Changes of route: the ways that a train may take, and those that are worth proposing.

A train is a candidate if its way is closed, has a stuck train on it, or leads into a conflict that
costs time, and if it is diverted and could go back. Each candidate is tried by planning the area
with it, on top of those that have been found before it.
"""

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from offline.area.planner import AreaPlanner
from offline.area.reading import Reading
from offline.area.schedule import Proposal, Schedule, name_of
from offline.area.situation import Situation, TrainSnapshot
from offline.area.stairway import Step
from offline.area.ways import Way, free_times
from offline.bundle import CompiledRailway
from offline.errors import InputError
from offline.motion import UnrunnableError
from offline.planning import NoPlanError
from offline.railway import Diversion, Route, Service, diverted

LEAST_GAIN_S = 60.0
"""What a change of route must gain, in seconds of delay."""
_NOTICE_S = 15.0
"""A proposal must be accepted this long before the train needs the signal at which it parts."""
_WAYS_ROUND = 3
"""So many ways round each obstacle are tried."""


def diversions_of(
    compiled: CompiledRailway, service: Service, tracks: Sequence[str]
) -> list[Diversion]:
    """Those that make a service's route into these tracks. Raises InputError if none do."""
    planned, found, done = list(service.route.tracks), [], 0
    rest, options = tuple(tracks), [each.diversion for each in compiled.alternatives(service)]
    while rest or done < len(planned):
        if rest and done < len(planned) and rest[0] == planned[done]:
            rest, done = rest[1:], done + 1
            continue
        fitting = (
            each
            for each in options
            if each.leaves == done
            and rest[: len(each.tracks) + 1] == (*each.tracks, *planned[each.rejoins :][:1])
        )
        if (diversion := next(fitting, None)) is None:
            where = compiled.railway.network.rails((rest or tracks[-1:])[0])
            raise InputError(
                f"service {service.id} has no way over {where!r} that makes its stops and fits"
            )
        found.append(diversion)
        rest, done = rest[len(diversion.tracks) :], diversion.rejoins
    return found


def rerouted(train: TrainSnapshot, service: Service, route: Route) -> TrainSnapshot:
    """The same train on another route of its service, before it has come to where they part."""
    places = [call.position for call in service.on(route).calls]
    old = [0.0, *(call.position for call in train.calls)]
    return train._replace(
        route=route.id,
        tracks=tuple(route.tracks),
        calls=tuple(replace(c, position=at) for c, at in zip(train.calls, places, strict=True)),
        windows=tuple(
            window._replace(position=float(np.interp(window.position, old, [0.0, *places])))
            for window in train.windows
        ),
    )


def propose(
    planner: AreaPlanner,
    situation: Situation,
    reading: Reading,
    schedule: Schedule,
    earlier: Sequence[Proposal],
    trials: int,
) -> tuple[list[Proposal], Schedule]:
    """Try about so many routes, beginning with those of the `earlier` proposals' trains.

    Returns the proposals, and the plan with all of them.
    """
    compiled, proposals = planner.ways.compiled, []
    for way, routes in _candidates(planner, situation, reading, schedule, earlier):
        service, tried = planner.ways.service_of(way.train), []
        assert service
        for route in routes:
            with contextlib.suppress(UnrunnableError, NoPlanError):
                train = rerouted(way.train, service, route)
                deadline = _deadline(planner, way, train)
                if deadline > situation.now:
                    trains = [train if each is way.train else each for each in situation.trains]
                    other, trials = replace(situation, trains=trains), trials - 1
                    found = planner.solve(other, schedule, 2, reading.area.ways)
                    tried.append((found.cost, deadline, route, other, found))
        if (
            tried
            and (best := min(tried, key=lambda each: each[0]))[0] < reading.cost - LEAST_GAIN_S
        ):
            cost, deadline, route, situation, found = best
            tracks = tuple(map(compiled.railway.network.rails, route.tracks))
            proposals.append(Proposal(way.train.id, tracks, reading.cost - cost, deadline))
            reading, schedule = found, found.schedule()
        if trials <= 0:
            break
    return proposals, schedule


def _deadline(planner: AreaPlanner, way: Way, other: TrainSnapshot) -> float:
    """Until when a train can be given the other route; minus infinity if it no longer can."""
    signal = planner.ways.parting_signal(way.path, planner.ways.path_of(other))
    ahead = np.flatnonzero((way.stairway.kind == Step.SIGNAL) & (way.stairway.position <= signal))
    if not len(ahead) or any(given >= signal for given in way.train.given):
        return -math.inf
    needed = float(free_times(way.stairway)[ahead[-1]])
    return max(needed - _NOTICE_S, way.train.t + _NOTICE_S if way.train.speed == 0 else -math.inf)


def _candidates(
    planner: AreaPlanner,
    situation: Situation,
    reading: Reading,
    schedule: Schedule,
    earlier: Sequence[Proposal],
) -> Iterator[tuple[Way, list[Route]]]:
    """The trains that might gain, each with its routes. Those nearest to trouble come first."""
    ways, network = planner.ways, planner.ways.compiled.railway.network
    running = [way for way in reading.area.ways if way.train.is_running]
    blocked = {closure.track for closure in situation.closures}
    for way in (each for each in running if each.train.is_stuck):
        blocked.add(network.rails(way.path.route.track_at(way.train.position)))
    contested: dict[object, set[str]] = {}
    for each in schedule.conflicts:
        if each.costs_time and each.wait > LEAST_GAIN_S and each.at in network.blocks:
            for name in each.first, each.second:
                contested.setdefault(name, set()).add(network.rails(network.blocks[each.at].track))
    found, open_ones = [], {proposal.train for proposal in earlier}
    for way in running:
        service, route = ways.service_of(way.train), way.path.route
        if service is None or way.train.is_stuck or len(way.train.calls) != len(service.calls):
            continue
        avoided = blocked | contested.get(name_of(way), set())
        trouble = [
            (start - way.train.position, network.rails(track))
            for track, start in route.offsets.items()
            if network.rails(track) in avoided and start > way.train.position
        ]
        if trouble or route is not service.route:
            routes = _routes(ways.compiled, service, way, [t for _, t in trouble], blocked)
            distance = trouble[0][0] if trouble else math.inf
            found.append((way.train.id not in open_ones, distance, way, routes))
    found.sort(key=lambda each: each[:2])
    # Those that are not reached in one round have their turn in another.
    fresh = sum(not each[0] for each in found)
    turn = fresh + int(situation.now) % max(len(found) - fresh, 1) * (int(situation.now) // 7 % 2)
    return (
        (way, [*routes]) for *_, way, routes in found[:fresh] + found[turn:] + found[fresh:turn]
    )


def _routes(
    compiled: CompiledRailway, service: Service, way: Way, avoided: list[str], blocked: set[str]
) -> Iterator[Route]:
    """A train's route without one of its diversions, and with the best few round each track."""
    network, route = compiled.railway.network, way.path.route
    try:
        taken = diversions_of(compiled, service, tuple(route.tracks))
    except InputError:
        return
    choices = [[each for each in taken if each is not one] for one in taken if one.leaves]
    options = sorted(
        compiled.alternatives(service), key=lambda a: (not a.diversion.is_preferred, a.extra_s)
    )
    planned = list(service.route.tracks)
    for track in avoided[:2]:
        around = (
            diversion
            for diversion, *_ in options
            if any(
                track in map(network.rails, (*d.instead_of, *d.tracks)) and _overlap(d, diversion)
                for d in taken
            )
            or track in map(network.rails, diversion.instead_of)
            if {track, *blocked}.isdisjoint(map(network.rails, diversion.tracks))
            if diversion.leaves
            and route.offsets.get(planned[diversion.leaves - 1], -math.inf)
            + network.tracks[planned[diversion.leaves - 1]].length_m
            > way.train.position
        )
        for diversion in islice(around, _WAYS_ROUND):
            choices.append([*(each for each in taken if not _overlap(each, diversion)), diversion])
    for chosen in choices:
        other = diverted(network, service.route, chosen)
        if len({*map(network.rails, other.tracks)}) == len(other.tracks) and other is not route:
            yield other


def _overlap(one: Diversion, other: Diversion) -> bool:
    return one.leaves <= other.rejoins and other.leaves <= one.rejoins
