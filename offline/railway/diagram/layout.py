"""From tracks and routes to the stroke of each track."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from offline.railway.diagram.edges import Edge, edges_of, place_of
from offline.railway.diagram.lines import stack_of
from offline.railway.diagram.spacing import Column, columns_of, lanes_of, pieces_of
from offline.railway.directions import twins_in
from offline.railway.reader import Railway
from offline.railway.route import Route
from offline.railway.schema import TrackSpec

_PER_LANE = 12
"""How far across a turnout goes for each lane."""
_STEP_M = 200.0
"""A shorter track with a turnout up and a turnout down is drawn as one slope."""
_APART = 3
"""The lanes from one part to the next, as room for the names of both."""


class DiagramPoint(NamedTuple):
    metres: float
    """Along the track. A turnout takes up none, so that no signal or stop is drawn on it."""
    x: int
    lane: int


Stroke: TypeAlias = list[DiagramPoint]
"""From a track's start to its end, which may be to the left."""


def diagram_of(railway: Railway) -> dict[str, Stroke]:
    """The stroke of each of a railway's tracks."""
    tracks, routes = railway.network.tracks, [list(r.tracks) for r in busiest_first(railway)]
    return lay_out(tracks, routes, twins_in(tracks), railway.spec.crossings)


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
    tracks: Mapping[str, TrackSpec],
    routes: Sequence[Sequence[str]],
    twins: Mapping[str, str],
    crossings: Collection[str] = (),
) -> dict[str, Stroke]:
    """Give each track its stroke. Where nothing else decides, an earlier route is the straighter.

    `twins` pairs the two directions of a track, which share one line.
    """
    strokes: dict[str, Stroke] = {}
    top = 0
    for edges in _parts(edges_of(tracks, routes, twins, crossings)):
        columns = columns_of(edges)
        nodes = {node: x for node, x in columns.items() if isinstance(node, str)}
        lanes = lanes_of(stack_of(edges, nodes, crossings), nodes)
        shift = top - min(lanes.values())
        lanes = {each: lane + shift for each, lane in lanes.items()}
        top = max(lanes.values()) + _APART
        columns = _with_room_for_turnouts(edges, columns, lanes)
        for edge in edges:
            stroke, length = _stroke(edge, columns, lanes), edge.track.length_m
            back = [point._replace(metres=length - point.metres) for point in stroke[::-1]]
            own, other = (stroke, back)[:: edge.way]
            strokes[twins.get(edge.name, edge.name)] = other
            strokes[edge.name] = own
    return strokes


def _parts(edges: Sequence[Edge]) -> list[list[Edge]]:
    """The groups of tracks that have no node and no place in common."""
    leaders: dict[str, str] = {}

    def leader(name: str) -> str:
        while (above := leaders.setdefault(name, name)) != name:
            leaders[name] = name = leaders[above]
        return name

    for edge in edges:
        for name in place_of(edge.right), *(name for _, name in edge.places):
            leaders[leader(name)] = leader(place_of(edge.left))
    parts = defaultdict[str, list[Edge]](list)
    for edge in edges:
        parts[leader(place_of(edge.left))].append(edge)
    return list(parts.values())


def _with_room_for_turnouts(
    edges: Sequence[Edge], columns: Mapping[Column, int], lanes: Mapping[Edge | str, int]
) -> dict[Column, int]:
    """Push columns apart, which keeps their order and keeps together what is aligned."""
    needs = defaultdict[int, list[tuple[int, int]]](list)
    for edge in edges:
        for left, right, _, width in pieces_of(edge):
            lane = lanes.get(edge, lanes[edge.left])
            ends = (node for node in (left, right) if isinstance(node, str))
            turnouts = _PER_LANE * sum(abs(lanes[node] - lane) for node in ends)
            need = width + turnouts if edge in lanes else turnouts
            needs[columns[right]].append((columns[left], need))
    moved: dict[int, int] = {}
    shift = -min(columns.values())
    for x in sorted({*columns.values()}):
        moved[x] = max([x + shift, *(moved[left] + need for left, need in needs[x])])
        shift = moved[x] - x
    return {column: moved[x] for column, x in columns.items()}


def _stroke(edge: Edge, x: Mapping[Column, int], lanes: Mapping[Edge | str, int]) -> Stroke:
    """From left to right, with metres from the left."""
    first = DiagramPoint(0.0, x[edge.left], lanes[edge.left])
    last = DiagramPoint(edge.track.length_m, x[edge.right], lanes[edge.right])
    lane = lanes.get(edge)
    is_short = edge.track.length_m <= _STEP_M and not edge.places
    if lane is None or (is_short and (first.lane - lane) * (last.lane - lane) < 0):
        return [first, last]
    level = [
        first._replace(x=first.x + _PER_LANE * abs(first.lane - lane), lane=lane),
        *(DiagramPoint(at, x[edge, name], lane) for at, name in edge.places),
        last._replace(x=last.x - _PER_LANE * abs(last.lane - lane), lane=lane),
    ]
    return [*dict.fromkeys([first, *level, last])]
