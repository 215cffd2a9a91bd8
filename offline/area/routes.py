"""The other routes that a train may take."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from offline.area.situation import TrainSnapshot
from offline.bundle import CompiledRailway
from offline.railway import Route, Service, diverted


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


def way_on(
    compiled: CompiledRailway, came: Service, way_in: Route, onward: Service
) -> Service | None:
    """The next service of a unit that arrives over a route, as it runs from that platform.

    It takes the way that it prefers, or else the quickest. None if no way leads on from there.
    """
    rails, stop = compiled.railway.network.rails, came.calls[-1].at

    def platform(route: Route, at: str = onward.calls[0].at) -> str:
        return rails(route.track_of(at))

    if platform(came.route, stop) != platform(onward.route):
        return onward  # The timetable has it shunted in between.
    if platform(way_in, stop) == platform(onward.route):
        return onward
    ways = [
        ((not each.diversion.is_preferred, each.extra_s), each.service)
        for each in compiled.alternatives(onward)
        if each.diversion.leaves == 0 and platform(each.service.route) == platform(way_in, stop)
    ]
    return min(ways, key=lambda each: each[0])[1] if ways else None


def routes_round(
    compiled: CompiledRailway,
    service: Service,
    route: Route,
    position: float,
    track: str,
    blocked: set[str],
) -> Iterator[Route]:
    """The routes that leave `route` beyond a position, and avoid one track and the blocked ones.

    The service's own comes first, then those that it prefers, the shortest, and the quickest.
    """
    network, planned = compiled.railway.network, list(service.route.tracks)
    taken = [*compiled.diversions_of(service, route.tracks)]
    behind = [name for name, start in route.offsets.items() if start <= position]
    options = sorted(
        (each for each in compiled.alternatives(service) if each.diversion.leaves),
        key=lambda a: (not a.diversion.is_preferred, len(a.diversion.instead_of), a.extra_s),
    )
    choices = [[each for each in taken if each is not one] for one in taken]
    for new, *_ in options:
        kept = new.compatible(taken)
        is_round = track in map(network.rails, planned[new.leaves : new.rejoins])
        if (is_round or kept != taken) and blocked.isdisjoint(map(network.rails, new.tracks)):
            choices.append([*kept, new])
    for chosen in choices:
        other = diverted(network, service.route, chosen)
        rails = {*map(network.rails, other.tracks)}
        is_whole = len(rails) == len(other.tracks) and track not in rails
        if is_whole and list(islice(other.tracks, len(behind))) == behind:
            yield other
