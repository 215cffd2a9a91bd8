"""A file's tracks cut into blocks, its routes, the moves that they allow, and their junctions."""

import zlib
from collections.abc import Iterable, Sequence
from itertools import pairwise, takewhile

from offline.railway.directions import directed_parts, directed_tracks, mirrored, part_name, twin
from offline.railway.document import Key, Problem
from offline.railway.merges import find_merges, seeming_crossings
from offline.railway.passing import on_no_circle, shared_platforms
from offline.railway.route import Block, Route
from offline.railway.schema import RailwaySpec

_LINK_M = 400.0
"""A track shorter than this, with a signal before it, is a link inside one interlocking."""


class Network:
    def __init__(self, spec: RailwaySpec) -> None:
        directed = directed_tracks(spec)
        parts = {name: directed_parts(tracks, directed) for name, tracks in spec.routes.items()}
        routes = {part_name(n, i): each for n, own in parts.items() for i, each in enumerate(own)}
        used = {track for tracks in routes.values() for track in tracks}
        self.tracks = {n: track for n, track in directed.items() if n in spec.tracks or n in used}
        """The file's tracks, and the reverse twin of each two-way track that a route uses."""
        pairs = {n: twin(n) for n, t in spec.tracks.items() if t.two_way and {n, twin(n)} <= used}
        self.opposite = pairs | {back: name for name, back in pairs.items()}
        """For each track that routes use both ways, its name in the other direction."""
        self._in_file = {twin(name): name for name, track in spec.tracks.items() if track.two_way}
        self._crossings = frozenset(spec.crossings)
        self.merges = find_merges(self.tracks, routes, self.opposite, self._crossings)
        self.warnings = self._crossing_warnings(spec, list(routes.values()))
        turning = self._turning_tracks(spec, parts)
        links = (
            self._links(routes.values()) if spec.crossings or spec.rerouting != "none" else set()
        )
        signals = self._signals(turning & {tracks[0] for tracks in routes.values()}, links)
        self._blocks_of = {name: self._cut(name, signals) for name in self.tracks}
        for name, back in pairs.items():
            ahead, behind = (
                [b for b in self._blocks_of[n] if b.end > b.start] for n in (name, back)
            )
            for one, other in zip(ahead, behind[::-1], strict=True):
                one.opposite, other.opposite = other, one
        self.blocks = {block.id: block for blocks in self._blocks_of.values() for block in blocks}
        for number, block in enumerate(self.blocks.values()):
            block.number, block.turning = number, block.track in turning

        self.parts: dict[str, list[Route]] = {name: [] for name in parts}
        """Each route of the file, as its parts from one reversal to the next."""
        for name, own in parts.items():
            for index, tracks in enumerate(own):
                begins_at = sum(part.length for part in self.parts[name])
                self.parts[name].append(self._route(part_name(name, index), tracks, begins_at))
        self.routes = {part.id: part for own in self.parts.values() for part in own}
        self._over = {(tuple(r.tracks), r.begins_at): r for r in reversed(self.routes.values())}
        self.moves: dict[str, dict[str, None]] = {name: {} for name in self.tracks}
        """For each track, those that some route takes next."""
        for before, after in (move for tracks in routes.values() for move in pairwise(tracks)):
            self.moves[before][after] = None
        self._mark_traffic(spec, parts, turning)

    def key(self, track: str) -> Key:
        """Where a track, or the one whose twin it is, stands in the file."""
        return "tracks", self.rails(track)

    def rails(self, track: str) -> str:
        """The name that a track has in the file, whichever way it is run."""
        return self._in_file.get(track, track)

    def route_over(self, tracks: Sequence[str], planned: Route) -> Route:
        """The route over these tracks that a train takes instead of a planned one.

        Unless the file has it, it is named after the planned route and its longest other track.
        """
        key = tuple(tracks), planned.begins_at
        if key[0] == tuple(planned.tracks):
            return planned
        if key not in self._over:
            via = max(tracks, key=lambda t: (t not in planned.tracks, self.tracks[t].length_m))
            name = f"{planned.id:.40} via {via:.40} {zlib.crc32(repr(key).encode()):08x}"
            self._over[key] = self._route(name, tracks, planned.begins_at)
        return self._over[key]

    def _route(self, name: str, tracks: Sequence[str], begins_at: float) -> Route:
        blocks = [block for track in tracks for block in self._blocks_of[track]]
        return Route(name, {t: self.tracks[t] for t in tracks}, blocks, self._crossings, begins_at)

    def _crossing_warnings(self, spec: RailwaySpec, routes: list[list[str]]) -> list[Problem]:
        crossed = {self.tracks[merge.track].start for merge in self.merges if merge.is_crossing}
        warnings = [
            Problem(("crossings", index), f"no two routes cross at {node}")
            for index, node in enumerate(spec.crossings)
            if node not in crossed
        ]
        for node, one, other in seeming_crossings(self.tracks, routes):
            if node not in crossed:
                text = (
                    f"the ways {' > '.join(one)} and {' > '.join(other)} seem to cross at {node}, "
                    f"and nothing keeps their trains apart; list {node} under `crossings`, or "
                    "give each way a node of its own if one flies over the other"
                )
                warnings.append(Problem(self.key(one[0]), text))
        return warnings

    def _turning_tracks(self, spec: RailwaySpec, parts: dict[str, list[list[str]]]) -> set[str]:
        """The two-way platforms of the stations at which a unit turns round or a route reverses."""
        stations = {service.calls[-1].at for service in spec.services if service.next}
        for later in (tracks for own in parts.values() for tracks in own[1:]):
            stations.update(self.tracks[later[0]].stops_m)
        return {name for name in self.opposite if stations & {*self.tracks[name].stops_m}}

    def _mark_traffic(
        self, spec: RailwaySpec, parts: dict[str, list[list[str]]], turning: set[str]
    ) -> None:
        """Say of each block whether it is planned, and whether it is opposed."""
        timetabled = (parts[each.route] for each in spec.services if each.route in parts)
        planned = {track for own in timetabled for tracks in own for track in tracks}
        if spec.rerouting == "none" or not planned:
            planned = set(self.tracks)
        opposed = {name for name, back in self.opposite.items() if back in planned}
        shared = shared_platforms(self.tracks, self.opposite) & opposed & planned - turning
        free = (
            on_no_circle(self.moves, self.opposite, shared | turning) & shared if shared else set()
        )
        for name in sorted(shared - free):
            if name == self.rails(name):
                text = (
                    "trains are planned over this platform in both directions, and could lock "
                    "each other in if they waited here; for trains to meet at this station, give "
                    "each direction a platform of its own"
                )
                self.warnings.append(Problem(self.key(name), text))
        opposed -= free
        for block in self.blocks.values():
            block.planned = block.track in planned
            block.opposed = block.opposite is not None and block.track in opposed

    def _links(self, routes: Iterable[list[str]]) -> set[str]:
        """The short tracks that a signal guards on every route, so that none need be assumed."""
        unguarded = {
            name
            for route in routes
            for name in takewhile(lambda name: not self.tracks[name].signals_m, route)
        }
        return {name for name, track in self.tracks.items() if track.length_m < _LINK_M} - unguarded

    def _signals(self, origins: set[str], links: set[str]) -> dict[str, list[float]]:
        """Each track's signals. Units that have turned round set out from the `origins`."""
        signals = {name: [round(at, 6) for at in t.signals_m] for name, t in self.tracks.items()}

        def warn(track: str, cause: str) -> None:
            self.warnings.append(Problem((*self.key(track), "signals_m"), cause))

        for merge in self.merges:
            for name in merge.onto:
                if 0 in signals[name] and not merge.is_crossing:
                    signals[name].remove(0)
                    cause = f"junction {merge.id} is guarded from before"
                    warn(name, f"the signal at 0 m is ignored: {cause}")
        for merge in self.merges:
            for name, onto in zip(merge.approaches, merge.onto, strict=True):
                may_wait = name in origins or not (name in self.opposite or name in links)
                if name != onto and may_wait and not signals[name]:
                    signals[name].append(mirrored(self.tracks[name], 0))
                    cause = f"no signal guards junction {merge.id}"
                    warn(name, f"{cause}; one is assumed at the track's end")
        return signals

    def _cut(self, name: str, signals: dict[str, list[float]]) -> list[Block]:
        """Cut a track into blocks. Both directions of a single track are cut at the same places."""
        track, own = self.tracks[name], signals[name]
        facing = (mirrored(track, at) for at in signals.get(self.opposite.get(name, ""), ()) if at)
        starts = sorted({0.0, *own, *facing})
        return [
            Block(f"{name}-{start:.12g}", name, start, end, start in own)
            for start, end in pairwise([*starts, mirrored(track, 0)])
        ]
