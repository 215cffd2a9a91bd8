"""Blocks, and routes as chains of blocks.

A block is the piece of one track between two signals or track ends. A signal has the name of the
block that starts at it, and guards all blocks up to the next signal on a train's route. Each block
is released as the tail leaves it, so a switch is free as soon as the train is past it.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Container
from dataclasses import dataclass, field
from itertools import accumulate, pairwise

from offline.railway.directions import twin
from offline.railway.merges import Merge
from offline.railway.schema import TrackSpec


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
    planned: bool = True
    """False for a block that trains use in this direction only when they are rerouted."""
    opposed: bool = False
    """Whether a train that waited here could lock in trains that are planned the other way."""
    turning: bool = False
    """Whether its track is a two-way platform at which units turn round."""

    @property
    def rails(self) -> int:
        """A number that is the same for both directions."""
        return min(self.number, (self.opposite or self).number)


class Route:
    """A chain of tracks. A position on it counts metres from the start of the first."""

    def __init__(
        self,
        name: str,
        tracks: dict[str, TrackSpec],
        blocks: list[Block],
        crossings: Container[str] = (),
        begins_at: float = 0.0,
    ) -> None:
        self.id = name
        self.begins_at = begins_at
        """For a later part of a route that reverses, the length of the parts before it."""
        self.tracks = tracks
        *offsets, self.length = accumulate((t.length_m for t in tracks.values()), initial=0.0)
        self.offsets = dict(zip(tracks, offsets, strict=True))
        self.blocks = blocks
        self.index = {block: index for index, block in enumerate(blocks)}
        self.starts = [self.offsets[block.track] + block.start for block in blocks]
        self.ends = [*self.starts[1:], self.length]
        signals = [*(index for index, block in enumerate(blocks) if block.signalled), len(blocks)]
        self._sections = [range(i, signals[bisect_right(signals, i)]) for i in range(len(blocks))]
        self.crossings = {
            t.start: self.offsets[n] for n, t in tracks.items() if t.start in crossings
        }
        """The position of each flat crossing on it, by node."""
        first_blocks = {block.track: index for index, block in list(enumerate(blocks))[::-1]}
        self._first_blocks = first_blocks
        names = [track for track in tracks if track in first_blocks]
        self._entries = {move: first_blocks[move[1]] for move in pairwise([*names[:1], *names])}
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

    def first_block_of(self, track: str) -> int | None:
        """The index of the block at which the route enters a track, in either direction."""
        return self._first_blocks.get(track, self._first_blocks.get(twin(track)))

    def extent(self, track: str, from_m: float, to_m: float) -> tuple[float, float] | None:
        """Where a stretch of a track begins and ends on this route, whichever way that runs."""
        one, other = self.position(track, from_m), self.position(track, to_m)
        return None if one is None or other is None else (min(one, other), max(one, other))

    def entry(self, merge: Merge) -> tuple[int, int] | None:
        """The indices of the route's approach and first shared block; None if it avoids `merge`."""
        for approach, move in enumerate(zip(merge.approaches, merge.onto, strict=True)):
            if move in self._entries:
                return approach, self._entries[move]
        return None

    def track_at(self, position: float) -> str:
        return self.blocks[self.block_at(position)].track

    def track_of(self, stop: str) -> str:
        return next(name for name, track in self.tracks.items() if stop in track.stops_m)
