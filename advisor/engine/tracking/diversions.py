"""Which route a train is taken to be on, once it is found on a track that its own route lacks."""

import math
from collections.abc import Iterable, Iterator

from advisor.engine.tracking.track_map import TrackPlace
from advisor.engine.tracking.working import Working
from offline.bundle import CompiledRailway
from offline.railway import Route, Service


def route_taken(
    compiled: CompiledRailway, working: Working, came_over: set[str], place: TrackPlace
) -> Route | None:
    """None if that is not clear. `came_over` are the tracks that the train was last on."""
    network, run = compiled.railway.network, working.run
    if run and (ways := [*_ways(compiled, run.service, working.path.route, came_over, place)]):
        return network.route_over(min(ways)[-1], run.service.route)
    destination = working.calls[-1].at if working.calls else None
    return _named_route(network.routes.values(), destination, came_over, place)


def _ways(
    compiled: CompiledRailway,
    service: Service,
    present: Route,
    came_over: set[str],
    place: TrackPlace,
) -> Iterator[tuple[int, bool, float, list[str]]]:
    """The tracks of each way through a place that the service's alternatives allow.

    A way keeps the diversions that the train has already made. The least of them has most of the
    tracks that the train came over, then is one that the service prefers, and then the quickest.
    """
    rails = compiled.railway.network.rails
    planned, so_far = list(service.route.tracks), list(present.tracks)
    alternatives = compiled.alternatives(service)
    if alternatives and service.route.position(*place) is not None:
        yield -len(came_over.intersection(planned)), True, 0.0, planned
    for diversion, _, _, extra_s in alternatives:
        last = planned[diversion.leaves - 1] if diversion.leaves else None
        is_on_it = place.track in map(rails, diversion.tracks) or came_over & {*diversion.tracks}
        if is_on_it and last in (None, *so_far):
            before = so_far[: so_far.index(last) + 1] if last else []
            tracks = [*before, *diversion.tracks, *planned[diversion.rejoins :]]
            if place.track in (used := {*map(rails, tracks)}) and len(used) == len(tracks):
                yield -len(came_over & {*tracks}), not diversion.is_preferred, extra_s, tracks


def _named_route(
    routes: Iterable[Route], destination: str | None, came_over: set[str], place: TrackPlace
) -> Route | None:
    """The only one that leads on to the train's destination, or comes over the track it left."""
    ways: dict[tuple[bool, bool], dict[tuple[str, ...], Route]] = {}
    for route in routes:
        if (position := route.position(*place)) is not None:
            leads_on = route.places.get(destination or "", -math.inf) >= position
            comes = any(route.offsets.get(track, math.inf) < position for track in came_over)
            ahead = tuple(block.id for block in route.blocks[route.block_at(position) :])
            ways.setdefault((leads_on, comes), {}).setdefault(ahead, route)
    best = max(ways, default=(False, False))
    return next(iter(ways[best].values())) if any(best) and len(ways[best]) == 1 else None
