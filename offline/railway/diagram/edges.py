"""Which end of each track is the left one."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

from offline.railway.diagram.ground import on_plane, spread_along
from offline.railway.geometry import Points
from offline.railway.schema import TrackSpec


@dataclass(frozen=True, eq=False)
class Edge:
    """A track on the page. The two directions of a two-way track are one edge."""

    name: str
    track: TrackSpec
    left: str
    right: str
    way: int
    """1 if the track's own metres count from the left, and -1 if from the right."""
    is_two_way: bool
    shape: Points | None
    """Its geometry from left to right."""

    @cached_property
    def places(self) -> list[tuple[float, str]]:
        """Its stops and timing points from left to right, in metres from the left."""
        return sorted((self.from_left(at), name) for name, at in middles(self.track).items())

    @cached_property
    def middle(self) -> Points | None:
        return None if self.shape is None else spread_along(self.shape, 1)

    def from_left(self, metres: float) -> float:
        return metres if self.way > 0 else self.track.length_m - metres


def middles(track: TrackSpec) -> dict[str, float]:
    """Where a track's places are drawn: a stop lies between those of its two directions."""
    stops = {n: (at + track.reverse_stops_m.get(n, at)) / 2 for n, at in track.stops_m.items()}
    return track.timing_points_m | stops


def edges_of(
    tracks: Mapping[str, TrackSpec],
    routes: Sequence[Sequence[str]],
    twins: Mapping[str, str],
    crossings: Collection[str],
) -> list[Edge]:
    """The edges in the order in which the routes first use them. They form no circle."""
    used = {name for route in routes for name in route}
    waiting = [*routes, *([name] for name in tracks if name not in used)]
    turner = _Turner(tracks, twins)
    while waiting:
        # A route that nothing relates to those before it waits for one that links the two.
        unrelated = [route for route in waiting if not turner.follow(route)]
        if len(unrelated) == len(waiting):
            turner.begin(unrelated.pop(0))
        waiting = unrelated
    turns = {
        tracks[after].start
        for route in routes
        for before, after in pairwise(route)
        if turner.ways[before] != turner.ways[after]
    }
    return _with_double_track_apart(turner.edges, {*crossings, *turns})


def place_of(node: str) -> str:
    """The name in the railway file of a node, which the diagram may show more than once."""
    return node.partition("\0")[0]


class _Turner:
    """Turns each route to agree with those before it."""

    def __init__(self, tracks: Mapping[str, TrackSpec], twins: Mapping[str, str]) -> None:
        self._tracks, self._twins = tracks, twins
        self._shapes = on_plane({name: track.geometry for name, track in tracks.items()})
        self.edges: list[Edge] = []
        self.ways: dict[str, int] = {}
        """For each track so far, 1 if its trains run to the right, and else -1."""
        self._onward: dict[str, set[str]] = defaultdict(set)
        self._ranks: dict[str, dict[int, int]] = defaultdict(dict)
        """For each node and place, its rank from the left in each route that has passed it."""

    def follow(self, route: Sequence[str]) -> bool:
        """Add a route if its tracks, or the order of its nodes and places, tell its way."""
        way = next((self.ways[name] for name in route if name in self.ways), 0)
        if not way:
            known = [self._ranks[mark] for mark in self._marks(route) if mark in self._ranks]
            last: dict[int, int] = {}
            for other, rank in (entry for ranks in known for entry in ranks.items()):
                way += (rank > last.get(other, rank)) - (rank < last.get(other, rank))
                last[other] = rank
        if way:
            self._add(route, 1 if way > 0 else -1)
        return bool(way)

    def begin(self, route: Sequence[str]) -> None:
        """Add a route with its western end on the left, or else its start."""
        shapes = [self._shapes[name] for name in route if name in self._shapes]
        self._add(route, -1 if shapes and shapes[-1][-1, 0] < shapes[0][0, 0] else 1)

    def _add(self, route: Sequence[str], way: int) -> None:
        if all(name in self.ways for name in route):
            return
        number = len(self.edges)
        for rank, mark in enumerate(self._marks(route)[::way]):
            self._ranks[mark][number] = rank
        for name in route:
            if name not in self.ways:
                self._add_track(name, way)
            way = self.ways[name]

    def _add_track(self, name: str, way: int) -> None:
        """A track that closes a ring is turned round."""
        track, shape = self._tracks[name], self._shapes.get(name)
        end = track.end if track.end != track.start else f"{track.end}\0{name}"
        left, right = (track.start, end)[::way]
        if self._reaches(right, left):
            left, right, way = right, left, -way
        self._onward[left].add(right)
        self.ways[self._twins.get(name, name)] = -way
        self.ways[name] = way
        shape = None if shape is None else shape[::way]
        self.edges.append(Edge(name, track, left, right, way, name in self._twins, shape))

    def _marks(self, route: Sequence[str]) -> list[str]:
        marks = [self._tracks[route[0]].start]
        for track in map(self._tracks.__getitem__, route):
            places = track.timing_points_m | track.stops_m
            marks += [*sorted(places, key=places.__getitem__), track.end]
        return marks

    def _reaches(self, start: str, goal: str) -> bool:
        reached, front = {start}, {start}
        while front and goal not in reached:
            front = {after for node in front for after in self._onward[node]} - reached
            reached |= front
        return goal in reached


def _with_double_track_apart(edges: list[Edge], joints: Iterable[str]) -> list[Edge]:
    """Give each direction a node of its own, where no train passes from one to the other."""
    shared = {*joints, *(node for e in edges if e.is_two_way for node in (e.left, e.right))}

    def own(node: str, way: int) -> str:
        return node if node in shared else f"{node}\0{way}"

    return [replace(e, left=own(e.left, e.way), right=own(e.right, e.way)) for e in edges]
