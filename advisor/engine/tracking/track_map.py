"""The railway as tracks that join, for a train that is not where its route leads."""

from bisect import bisect_right
from itertools import pairwise
from typing import NamedTuple

from offline.railway import Block, Network, Route
from offline.railway.geometry import Foot, shape_of


class TrackPlace(NamedTuple):
    """A track by its name in the railway file, and metres from its `from` end."""

    track: str
    offset: float


class TrackMap:
    def __init__(self, network: Network) -> None:
        self._network = network
        self.next_part = {a: b for parts in network.parts.values() for a, b in pairwise(parts)}
        """For each part of a route that reverses, the one after it."""
        self._tracks = {n: track for n, track in network.tracks.items() if network.key(n)[1] == n}
        self._blocks: dict[str, list[tuple[float, float, Block]]] = {n: [] for n in self._tracks}
        for block in network.blocks.values():
            (name, start), (_, end) = (
                self.place(block.track, at) for at in (block.start, block.end)
            )
            if name == block.track or block.opposite is None:
                self._blocks[name].append((min(start, end), max(start, end), block))
        self._ends: dict[str, list[TrackPlace]] = {}
        """The ends of the tracks that meet at each node."""
        for name, track in self._tracks.items():
            self._ends.setdefault(track.start, []).append(TrackPlace(name, 0.0))
            self._ends.setdefault(track.end, []).append(TrackPlace(name, track.length_m))
        # All tracks laid end to end, so that one search finds any that is near a fix.
        self._drawn = Route("", {n: t for n, t in self._tracks.items() if t.geometry}, [])
        self._starts, self._names = list(self._drawn.offsets.values()), list(self._drawn.offsets)
        for route in (self._drawn, *network.routes.values()):
            if any(track.geometry for track in route.tracks.values()):
                shape_of(route)  # Built now, so that no report waits for it.

    def has(self, track: str) -> bool:
        return track in self._network.tracks

    def place(self, track: str, offset: float) -> TrackPlace:
        """Of an offset on a track, or on its twin that runs the other way."""
        name, length = str(self._network.key(track)[1]), self._network.tracks[track].length_m
        return TrackPlace(name, offset if name == track else length - offset)

    def on_route(self, route: Route, position: float) -> TrackPlace:
        track = route.track_at(position)
        return self.place(track, position - route.offsets[track])

    def beyond(self, place: TrackPlace) -> float:
        """How far an offset lies outside its track."""
        return max(-place.offset, place.offset - self._tracks[place.track].length_m, 0.0)

    def block_at(self, place: TrackPlace) -> Block:
        spans = self._blocks[place.track]
        return min(spans, key=lambda span: max(span[0] - place.offset, place.offset - span[1]))[2]

    def around(self, place: TrackPlace, reach: float) -> list[Block]:
        """The blocks within a distance of a place, along the tracks in every direction."""
        found = {self.block_at(place): None}
        left_at: dict[str, float] = {}
        fresh = [(place, reach)]
        for (name, offset), left in fresh:
            track = self._tracks[name]
            for start, end, block in self._blocks[name]:
                if start < offset + left and end > offset - left:
                    found[block] = None
            for node, rest in (
                (track.start, left - offset),
                (track.end, left + offset - track.length_m),
            ):
                if rest > left_at.get(node, 0.0):
                    left_at[node] = rest
                    fresh += [(end, rest) for end in self._ends[node]]
        return list(found)

    def near(self, lat: float, lon: float, within: float) -> list[tuple[TrackPlace, Foot]]:
        """Each pass of a track within a distance of a fix, the nearest first."""
        feet = shape_of(self._drawn).near(lat, lon, within) if self._names else []
        tracks = (bisect_right(self._starts, foot.position) - 1 for foot in feet)
        return [
            (TrackPlace(self._names[index], foot.position - self._starts[index]), foot)
            for index, foot in zip(tracks, feet, strict=True)
        ]
