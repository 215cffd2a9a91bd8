"""Tracks cut into blocks, routes as chains of blocks, and the places where routes merge.

A block is the piece of one track between two signals or track ends. A signal has the name of the
block that starts at it, and guards all blocks up to the next signal on a train's route.
"""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, pairwise

from offline.railway.document import Problem, suggestion
from offline.railway.schema import RailwaySpec, TrackSpec


@dataclass(frozen=True, eq=False)
class Block:
    id: str
    track: str
    start: float
    end: float
    signalled: bool


@dataclass(frozen=True)
class Merge:
    """A node where routes from two or more `approaches` go on over one `track`."""

    id: str
    approaches: tuple[str, ...]
    track: str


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

    def entry(self, merge: Merge) -> int | None:
        """The index of the first block beyond a merge, if the route leads through it."""
        for index, (before, block) in enumerate(pairwise(self.blocks), start=1):
            if block.track == merge.track and before.track in merge.approaches:
                return index
        return None


class Network:
    def __init__(self, spec: RailwaySpec) -> None:
        self.merges = _merges(spec)
        self.warnings: list[Problem] = []
        by_track = {name: self._cut(name, track) for name, track in spec.tracks.items()}
        self.blocks = {block.id: block for blocks in by_track.values() for block in blocks}
        self.routes = {
            name: Route(
                name,
                {track: spec.tracks[track] for track in tracks},
                [block for track in tracks for block in by_track[track]],
            )
            for name, tracks in spec.routes.items()
        }

    def _cut(self, name: str, track: TrackSpec) -> list[Block]:
        signals = list(track.signals_m)
        key = ("tracks", name, "signals_m")
        for merge in self.merges:
            if name == merge.track and 0 in signals:
                signals.remove(0)
                cause = f"the signal at 0 m is ignored: junction {merge.id} is guarded from before"
                self.warnings.append(Problem(key, cause))
        for merge in self.merges:
            if name in merge.approaches and not signals:
                signals.append(track.length_m)
                cause = f"no signal guards junction {merge.id}; one is assumed at the track's end"
                self.warnings.append(Problem(key, cause))
        starts = sorted({0.0, *signals})
        return [
            Block(f"{name}-{start:.12g}", name, start, end, start in signals)
            for start, end in pairwise([*starts, track.length_m])
        ]


def _merges(spec: RailwaySpec) -> list[Merge]:
    """Each takes its node's name, or `node-track` where the node has several."""
    feeders: dict[str, set[str]] = {}
    for tracks in spec.routes.values():
        for before, after in pairwise(tracks):
            feeders.setdefault(after, set()).add(before)
    nodes = {track: spec.tracks[track].start for track in feeders if len(feeders[track]) > 1}
    count = Counter(nodes.values())
    return [
        Merge(node if count[node] == 1 else f"{node}-{track}", tuple(sorted(feeders[track])), track)
        for track, node in nodes.items()
    ]


def network_problems(spec: RailwaySpec) -> Iterator[Problem]:
    """What would keep the tracks and routes from forming a network."""
    for name, track in spec.tracks.items():
        yield from beyond_the_end(name, track)
    for name, tracks in spec.routes.items():
        places: set[str] = set()
        for index, step in enumerate(tracks):
            key = ("routes", name, index)
            if step not in spec.tracks:
                yield Problem(key, f"no track {step!r}{suggestion(step, spec.tracks)}")
                break
            track = spec.tracks[step]
            before = spec.tracks[tracks[index - 1]].end if index else track.start
            if step in tracks[:index]:
                yield Problem(key, f"track {step!r} comes twice; a route uses a track once")
                break
            if before != track.start:
                yield Problem(
                    key,
                    f"track {step!r} starts at {track.start!r}, but {tracks[index - 1]!r} "
                    f"ends at {before!r}; a route's tracks must join",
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
        "stops_m": track.stops_m,
        "timing_points_m": track.timing_points_m,
    }
    for field, entries in offsets.items():
        for entry, offset in entries.items():
            if offset > track.length_m:
                yield Problem(
                    ("tracks", name, field, entry),
                    f"{offset:g} m lies beyond the track's end at {track.length_m:g} m",
                )
