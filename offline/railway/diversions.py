"""The other ways that a service's train may take: other platforms, loops and the wrong line.

A diversion leaves the planned route, runs over moves that routes of the file make, and comes back
to it. It has every stop that it goes round, at a platform that holds the whole train. One that has
the first or the last stop may begin or end there.
"""

import heapq
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from offline.railway.network import Network
from offline.railway.route import Route
from offline.railway.schema import RailwaySpec
from offline.railway.services import Service

LONGEST_M = 40_000.0
MOST_PER_SWITCH = 16
"""Of the diversions that leave a route at one place, only so many of the shortest are kept."""
_MOST_STEPS = 2000
"""The search from one place gives up after so many tracks."""


@dataclass(frozen=True)
class Diversion:
    tracks: tuple[str, ...]
    instead_of: tuple[str, ...]
    leaves: int
    """The index, among the tracks of the planned route, of the first of `instead_of`."""
    is_preferred: bool

    @property
    def rejoins(self) -> int:
        return self.leaves + len(self.instead_of)

    def compatible(self, others: Iterable["Diversion"]) -> list["Diversion"]:
        """Those that a train can make as well as this one."""
        return [e for e in others if e.rejoins < self.leaves or self.rejoins < e.leaves]


def diverted(network: Network, route: Route, diversions: Iterable[Diversion]) -> Route:
    """A planned route with diversions that do not overlap."""
    tracks = list(route.tracks)
    for each in sorted(diversions, key=lambda each: -each.leaves):
        tracks[each.leaves : each.rejoins] = each.tracks
    return network.route_over(tracks, route)


class DiversionSearch:
    def __init__(self, spec: RailwaySpec, network: Network) -> None:
        self._spec, self._network = spec, network
        self._ways_in = Counter(after for onward in network.moves.values() for after in onward)
        self._first_tracks = dict.fromkeys(next(iter(r.tracks)) for r in network.routes.values())

    def of(self, service: Service) -> list[Diversion]:
        """In the order in which they leave the route. There are none without `rerouting`."""
        if self._spec.rerouting == "none":
            return []
        network, route, planned = self._network, service.route, list(service.route.tracks)
        origin, entry = service.calls[0], self._spec.services[int(service.key[1])]
        stops = {c.at: planned.index(route.track_of(c.at)) for c in service.calls if c.stops}
        first = stops[origin.at] if origin.stops else 0
        terminus = service.calls[-1].at if service.calls[-1].stops else None
        onward = {i + 1: network.moves[planned[i]] for i in range(first, len(planned) - 1)}
        platforms = {t: None for t in self._first_tracks if origin.at in network.tracks[t].stops_m}
        barred = {*entry.forbid, *map(network.rails, planned)}
        length = self._spec.rolling_stock[service.stock].length_m
        found: list[Diversion] = []
        for leaves, starts in ({0: platforms if origin.stops else {}} | onward).items():
            if terminus and leaves > stops[terminus]:
                break
            ways = self._ways(planned, leaves, starts, barred, terminus)
            usable = (
                Diversion(
                    way, skipped, leaves, not {*entry.prefer}.isdisjoint(map(network.rails, way))
                )
                for way, rejoins in ways
                if (leaves or rejoins > first) and (skipped := tuple(planned[leaves:rejoins]))
                if self._serves(
                    way, [s for s, at in stops.items() if leaves <= at < rejoins], length
                )
            )
            found += islice(usable, MOST_PER_SWITCH)
        return found

    def _ways(
        self,
        planned: list[str],
        leaves: int,
        starts: Iterable[str],
        barred: set[str],
        terminus: str | None,
    ) -> Iterator[tuple[tuple[str, ...], int]]:
        """The ways off a route, shortest first, each with the index at which it is back on it."""
        network, index = self._network, {track: at for at, track in enumerate(planned)}
        heap: list[tuple[float, tuple[str, ...], str]] = [(0.0, (), t) for t in sorted(starts)]
        for _ in range(_MOST_STEPS):
            if not heap:
                return
            metres, way, track = heapq.heappop(heap)
            rails = network.rails(track)
            if index.get(track, -1) > leaves:
                yield way, index[track]
            elif rails not in barred and rails not in map(network.rails, way):
                metres, way = metres + network.tracks[track].length_m, (*way, track)
                if metres <= LONGEST_M and terminus in network.tracks[track].stops_m:
                    yield way, len(planned)
                elif metres <= LONGEST_M:
                    for after in network.moves[track]:
                        heapq.heappush(heap, (metres, way, after))

    def _serves(self, way: Sequence[str], stops: list[str], length: float) -> bool:
        """Whether a way has these stops in order, each with room for a train between switches."""
        tracks, moves = self._network.tracks, self._network.moves
        stretches: list[list[str]] = []
        for index, track in enumerate(way):
            if index == 0 or self._ways_in[track] > 1 or len(moves[way[index - 1]]) > 1:
                stretches.append([])
            stretches[-1].append(track)
        served = [
            stop
            for stretch in stretches
            if sum(tracks[track].length_m for track in stretch) >= length
            for track in stretch
            for stop in sorted(tracks[track].stops_m, key=tracks[track].stops_m.__getitem__)
            if stop in stops
        ]
        return served == stops
