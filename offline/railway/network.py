"""Tracks cut into blocks, routes as chains of blocks, and the places where routes merge.

A block is the piece of one track between two signals or track ends. A signal has the name of the
block that starts at it, and guards all blocks up to the next signal on a train's route.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate, pairwise

from offline.railway.directions import directed_route, directed_tracks, mirrored, twin
from offline.railway.document import Key, Problem, suggestion
from offline.railway.merges import Merge, find_merges
from offline.railway.schema import RailwaySpec, TrackSpec


@dataclass(eq=False)
class Block:
    id: str
    track: str
    start: float
    end: float
    signalled: bool
    number: int = 0
    opposite: "Block | None" = field(default=None, repr=False)
    """The same rails in the other direction, if trains use them both ways."""


class Route:
    """A chain of tracks. A position on it counts metres from the start of the first."""

    def __init__(self, name: str, tracks: dict[str, TrackSpec], blocks: list[Block]) -> None:
        self.id = name
        self.tracks = tracks
        *offsets, self.length = accumulate((t.length_m for t in tracks.values()), initial=0.0)
        self.offsets = dict(zip(tracks, offsets, strict=True))
        self.blocks = blocks
        self.index = {block: index for index, block in enumerate(blocks)}
        self.starts = [self.offsets[block.track] + block.start for block in blocks]
        self.ends = [*self.starts[1:], self.length]
        signals = [*(index for index, block in enumerate(blocks) if block.signalled), len(blocks)]
        self._sections = [range(i, signals[bisect_right(signals, i)]) for i in range(len(blocks))]
        self.stops: dict[str, float] = {}
        self.places: dict[str, float] = {}
        for track, offset in zip(tracks.values(), offsets, strict=True):
            self.stops |= {stop: offset + at for stop, at in track.stops_m.items()}
            self.places |= {point: offset + at for point, at in track.timing_points_m.items()}
        self.places |= self.stops

    def block_at(self, position: float) -> int:
        """The index of the block at a position. A train exactly at a signal has not passed it."""
        return max(bisect_left(self.starts, position) - 1, 0)

    def guard(self, index: int) -> int:
        """The index of the block whose signal guards block `index`; 0 if there is none."""
        while index > 0 and not self.blocks[index].signalled:
            index -= 1
        return index

    def section(self, index: int) -> range:
        """The blocks from `index` up to the next signal."""
        return self._sections[index]

    def position(self, track: str, offset: float) -> float | None:
        """The position of a track's offset on this route, in either direction; None if off it."""
        if track in self.offsets:
            return self.offsets[track] + offset
        back = self.tracks.get(twin(track))
        return self.offsets[twin(track)] + back.length_m - offset if back and back.two_way else None

    def entry(self, merge: Merge) -> tuple[int, int] | None:
        """The indices of the route's approach and first shared block; None if it avoids `merge`."""
        ways = list(zip(merge.approaches, merge.onto, strict=True))
        for index, (before, block) in enumerate(pairwise([self.blocks[0], *self.blocks])):
            if (before.track, block.track) in ways and (before.track != block.track or index == 0):
                return ways.index((before.track, block.track)), index
        return None


class Network:
    def __init__(self, spec: RailwaySpec) -> None:
        directed = directed_tracks(spec)
        routes = {name: directed_route(tracks, directed) for name, tracks in spec.routes.items()}
        used = {track for tracks in routes.values() for track in tracks}
        self.tracks = {n: track for n, track in directed.items() if n in spec.tracks or n in used}
        """The file's tracks, and the reverse twin of each two-way track that a route uses."""
        pairs = {n: twin(n) for n, t in spec.tracks.items() if t.two_way and {n, twin(n)} <= used}
        self._opposite = pairs | {back: name for name, back in pairs.items()}
        self._in_file = {twin(name): name for name, track in spec.tracks.items() if track.two_way}
        self.merges = find_merges(self.tracks, routes, self._opposite)
        self.warnings: list[Problem] = []
        signals = {name: self._signals(name) for name in self.tracks}
        by_track = {name: self._cut(name, signals) for name in self.tracks}
        for name, back in pairs.items():
            ahead, behind = ([b for b in by_track[n] if b.end > b.start] for n in (name, back))
            for one, other in zip(ahead, behind[::-1], strict=True):
                one.opposite, other.opposite = other, one
        self.blocks = {block.id: block for blocks in by_track.values() for block in blocks}
        for number, block in enumerate(self.blocks.values()):
            block.number = number
        self.routes = {
            name: Route(
                name,
                {track: self.tracks[track] for track in tracks},
                [block for track in tracks for block in by_track[track]],
            )
            for name, tracks in routes.items()
        }

    def key(self, track: str) -> Key:
        """Where a track, or the one whose twin it is, stands in the file."""
        return "tracks", self._in_file.get(track, track)

    def _signals(self, name: str) -> list[float]:
        track = self.tracks[name]
        signals, key = [round(at, 6) for at in track.signals_m], (*self.key(name), "signals_m")
        for merge in self.merges:
            if name in merge.onto and 0 in signals:
                signals.remove(0)
                cause = f"the signal at 0 m is ignored: junction {merge.id} is guarded from before"
                self.warnings.append(Problem(key, cause))
        for merge in self.merges:
            if name in merge.approaches and not signals and name not in self._opposite:
                signals.append(mirrored(track, 0))
                cause = f"no signal guards junction {merge.id}; one is assumed at the track's end"
                self.warnings.append(Problem(key, cause))
        return signals

    def _cut(self, name: str, signals: dict[str, list[float]]) -> list[Block]:
        """Cut a track into blocks. Both directions of a single track are cut at the same places."""
        track, own = self.tracks[name], signals[name]
        facing = (mirrored(track, at) for at in signals.get(self._opposite.get(name, ""), ()) if at)
        starts = sorted({0.0, *own, *facing})
        return [
            Block(f"{name}-{start:.12g}", name, start, end, start in own)
            for start, end in pairwise([*starts, mirrored(track, 0)])
        ]


def network_problems(spec: RailwaySpec) -> Iterator[Problem]:
    """What would keep the tracks and routes from forming a network."""
    for name, track in spec.tracks.items():
        yield from beyond_the_end(name, track)
        if track.two_way and twin(name) in spec.tracks:
            yield Problem(("tracks", twin(name)), f"this is the name of {name!r} run backward")
    directed = directed_tracks(spec)
    for name, listed in spec.routes.items():
        places: set[str] = set()
        tracks = directed_route(listed, directed)
        for index, step in enumerate(tracks):
            key = ("routes", name, index)
            if step not in directed:
                yield Problem(key, f"no track {step!r}{suggestion(step, spec.tracks)}")
                break
            track = directed[step]
            before = directed[tracks[index - 1]].end if index else track.start
            if any(step in (t, twin(t)) or twin(step) == t for t in tracks[:index]):
                yield Problem(key, f"track {step!r} comes twice; a route uses a track once")
                break
            if before != track.start:
                hint = ", or be `two_way`" if before == track.end else ""
                yield Problem(
                    key,
                    f"track {step!r} starts at {track.start!r}, but {tracks[index - 1]!r} "
                    f"ends at {before!r}; a route's tracks must join{hint}",
                )
            for place in (*track.stops_m, *track.timing_points_m):
                if place in places:
                    yield Problem(key, f"place {place!r} comes twice on this route; rename one")
                places.add(place)


def beyond_the_end(name: str, track: TrackSpec) -> Iterator[Problem]:
    offsets: dict[str, dict[str, float] | dict[int, float]] = {
        "speed_limits_kmh": dict(enumerate(at for at, _ in track.speed_limits_kmh)),
        "gradients_permille": dict(enumerate(at for at, _ in track.gradients_permille)),
        "curve_radii_m": dict(enumerate(at for at, _ in track.curve_radii_m)),
        "signals_m": dict(enumerate(track.signals_m)),
        "reverse_signals_m": dict(enumerate(track.reverse_signals_m)),
        "stops_m": track.stops_m,
        "timing_points_m": track.timing_points_m,
    }
    for key, entries in offsets.items():
        for entry, offset in entries.items():
            if offset > track.length_m:
                yield Problem(
                    ("tracks", name, key, entry),
                    f"{offset:g} m lies beyond the track's end at {track.length_m:g} m",
                )
