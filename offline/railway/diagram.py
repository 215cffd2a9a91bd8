"""Lays tracks out as a schematic diagram: each runs level, in a lane, from one node to another.

Routes are taken in the order given, so the first is the straight one. Each is turned to agree with
those before it, and then orders its nodes from left to right. Its tracks that have no lane yet get
the nearest one that is free.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from graphlib import TopologicalSorter
from itertools import pairwise
from typing import NamedTuple

from offline.railway.directions import twins_in
from offline.railway.reader import Railway
from offline.railway.route import Route
from offline.railway.schema import TrackSpec

# Widths are pixels at the smallest scale at which the diagram can be read.
_TURNOUTS, _PER_BLOCK, _PER_STOP, _PER_ROOT_METRE = 32, 12, 20, 0.7
_APART = 3
"""The lanes left between parts that do not connect, as room for the names of both."""
_CROSSING_COST = 3
"""How many lanes a track goes out of its way rather than cross another."""


class DiagramPoint(NamedTuple):
    x: int
    lane: int


class Stroke(NamedTuple):
    """Trains run from `start` to `end`, which may be to the left."""

    start: DiagramPoint
    end: DiagramPoint
    lane: int


class _Edge(NamedTuple):
    left: str
    right: str


def diagram_of(railway: Railway) -> dict[str, Stroke]:
    """The stroke of each of a railway's tracks, with its busiest route straight."""
    tracks = railway.network.tracks
    return lay_out(
        tracks, [list(route.tracks) for route in busiest_first(railway)], twins_in(tracks)
    )


def busiest_first(railway: Railway) -> list[Route]:
    """Sort the routes by the distance that all trains run over their tracks, longest first."""
    trains = Counter[str]()
    for service in railway.timetable.services:
        trains.update(
            dict.fromkeys(service.route.tracks, round(len(service.departures) * service.share))
        )
    return sorted(
        railway.network.routes.values(),
        key=lambda route: -sum((trains[name] + 1) * t.length_m for name, t in route.tracks.items()),
    )


def lay_out(
    tracks: Mapping[str, TrackSpec], routes: Sequence[Sequence[str]], twins: Mapping[str, str]
) -> dict[str, Stroke]:
    """Give each track its stroke. `twins` pairs the two directions of a track, which share one."""
    used = {name for route in routes for name in route}
    ways = [*routes, *([name] for name in tracks if name not in used)]
    ends = {
        name: (track.start, track.end if track.end != track.start else f"{track.end}\0{name}")
        for name, track in tracks.items()
    }
    edges = _orient(ways, ends, tracks, twins)
    x = _spread(edges, tracks)
    strokes: dict[str, Stroke] = {}
    for part in _parts(ways, edges):
        lanes, nodes = _stack(part, edges, x, twins)
        top = max((stroke.lane + _APART for stroke in strokes.values()), default=0)
        shift = top - min(lanes.values())
        for name, lane in lanes.items():
            start, end = (DiagramPoint(x[node], nodes[node] + shift) for node in ends[name])
            strokes[name] = Stroke(start, end, lane + shift)
    return strokes


def _orient(
    ways: Sequence[Sequence[str]],
    ends: Mapping[str, tuple[str, str]],
    tracks: Mapping[str, TrackSpec],
    twins: Mapping[str, str],
) -> dict[str, _Edge]:
    """Which end of each track is the left one. A track that closes a ring is turned round."""
    edges: dict[str, _Edge] = {}
    onward: dict[str, set[str]] = defaultdict(set)
    seen: list[dict[str, int]] = []
    for way in ways:
        marks = [ends[way[0]][0]]
        for name in way:
            stops = tracks[name].stops_m
            marks += [*sorted(stops, key=stops.__getitem__), ends[name][1]]
        agreement = sum(
            (ranks[a] < ranks[b]) - (ranks[a] > ranks[b])
            for ranks in seen
            for a, b in pairwise(mark for mark in marks if mark in ranks)
        )
        turned = sum(edges[t].left != ends[t][0] for t in way if t in edges)
        step = -1 if agreement < 0 or (agreement == 0 and turned) else 1
        seen.append({mark: rank for rank, mark in enumerate(marks[::step])})
        for name in way:
            if name not in edges:
                left, right = ends[name][::step]
                if _reaches(onward, right, left):
                    left, right = right, left
                onward[left].add(right)
                edges[name] = edges[twins.get(name, name)] = _Edge(left, right)
    return edges


def _reaches(onward: Mapping[str, set[str]], start: str, goal: str) -> bool:
    reached = front = {start}
    while front and goal not in reached:
        front = {after for node in front for after in onward.get(node, ())} - reached
        reached = reached | front
    return goal in reached


def _spread(edges: Mapping[str, _Edge], tracks: Mapping[str, TrackSpec]) -> dict[str, int]:
    """Place each node as far left as its tracks allow, then pull feeder lines up to their ends."""
    before: dict[str, list[tuple[str, int]]] = defaultdict(list)
    after: dict[str, list[tuple[str, int]]] = defaultdict(list)
    for name, (left, right) in edges.items():
        track = tracks[name]
        width = _TURNOUTS + _PER_BLOCK * (len(track.signals_m) + 1) + _PER_STOP * len(track.stops_m)
        width += round(_PER_ROOT_METRE * track.length_m**0.5)
        before[right].append((left, width))
        after[left].append((right, width))
    graph = {node: [left for left, _ in lefts] for node, lefts in before.items()}
    order, x = list(TopologicalSorter(graph).static_order()), dict[str, int]()
    for node in order:
        x[node] = max((x[left] + width for left, width in before[node]), default=0)
    for node in reversed(order):
        if len(after[node]) >= max(len(before[node]), 1):
            x[node] = min(x[right] - width for right, width in after[node])
    return x


def _parts(
    ways: Sequence[Sequence[str]], edges: Mapping[str, _Edge]
) -> Iterator[list[Sequence[str]]]:
    """The ways of each connected part, in an order in which each touches an earlier one."""
    rest = [(way, {node for name in way for node in edges[name]}) for way in ways]
    while rest:
        part, nodes = [], set(rest[0][1])
        while found := next((entry for entry in rest if entry[1] & nodes), None):
            rest.remove(found)
            part.append(found[0])
            nodes |= found[1]
        yield part


def _stack(
    ways: Sequence[Sequence[str]],
    edges: Mapping[str, _Edge],
    x: Mapping[str, int],
    twins: Mapping[str, str],
) -> tuple[dict[str, int], dict[str, int]]:
    """The lanes of one part's tracks, and those of its nodes."""
    lanes: dict[str, int] = {}
    nodes: dict[str, int] = {}
    taken: dict[int, list[tuple[str, str]]] = defaultdict(list)

    def is_free(lane: int, left: str, right: str) -> bool:
        """Tracks in one lane may touch only at a node that they share."""
        return all(
            x[b] < x[left] or x[right] < x[a] or b == left or a == right for a, b in taken[lane]
        )

    def cost(lane: int, chain: list[str]) -> int:
        return sum(
            abs(lane - nodes[node])
            + _CROSSING_COST
            * sum(
                not is_free(between, node, node)
                for between in range(min(lane, nodes[node]) + 1, max(lane, nodes[node]))
            )
            for name in chain
            for node in edges[name]
            if node in nodes
        )

    for way in ways:
        for chain in _chains(
            [name for name in dict.fromkeys(way) if name not in lanes], edges, nodes
        ):
            near = range(min(taken, default=0) - 1, max(taken, default=0) + 2)
            free = [lane for lane in near if all(is_free(lane, *edges[name]) for name in chain)]
            lane = min(free, key=lambda lane: (cost(lane, chain), abs(lane), -lane))
            for name in chain:
                lanes[name] = lanes[twins.get(name, name)] = lane
                taken[lane].append(edges[name])
                for node in edges[name]:
                    nodes.setdefault(node, lane)
    return lanes, nodes


def _chains(
    names: Sequence[str], edges: Mapping[str, _Edge], placed: Mapping[str, int]
) -> Iterator[list[str]]:
    """Runs of tracks that go on from each other in one direction, through nodes not yet placed."""
    chain, span = list[str](), _Edge("", "")
    for name in names:
        left, right = edges[name]
        if left == span.right and left not in placed:
            span = span._replace(right=right)
        elif right == span.left and right not in placed:
            span = span._replace(left=left)
        else:
            yield from [chain] if chain else []
            chain, span = [], edges[name]
        chain.append(name)
    yield from [chain] if chain else []
