"""A map's ways as segments, with their limits and signals, and the moves between them."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from itertools import combinations, pairwise
from pathlib import Path

import numpy as np

from offline.errors import InputError
from offline.formats.infrastructure import BACKWARD, FORWARD, Heading, Infrastructure, Segment
from offline.formats.osm.elements import Elements, OsmWay, Tags, read_elements
from offline.formats.osm.platforms import add_platforms, is_stop, station_nodes
from offline.railway.geometry import Points, distances, in_space
from offline.railway.spelling import number, some_of

CREDIT = (
    "Map data © OpenStreetMap contributors, under the Open Database License (ODbL) 1.0: "
    "https://www.openstreetmap.org/copyright"
)
_RAILWAYS = "rail", "narrow_gauge"
_YARDS = "yard", "spur"
_DIRECTIONS = {"forward": [FORWARD], "backward": [BACKWARD], "both": [FORWARD, BACKWARD]}
_SHARPEST_SWITCH = math.cos(math.radians(35))
"""Nothing says which legs of a switch connect. Real moves turn by less than this angle."""
_UNITS_KMH = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": 1.609344}
_TERMINUS_M = 100.0
_SHOWN = 3


def read_osm(path: Path) -> Infrastructure:
    elements = read_elements(path)
    ways = [way for way in elements.ways if way.tags.get("railway") in _RAILWAYS]
    if not ways:
        kinds = Counter(way.tags.get("railway") for way in elements.ways).most_common(_SHOWN)
        others = f", only {', '.join(f'railway={kind}' for kind, _ in kinds)}" if kinds else ""
        raise InputError(f"{path}: the map has no railway: no way has railway=rail{others}")
    tracks = _Tracks(elements, ways)
    if not tracks.segments:
        lacks = "lacks the nodes of its railways; export the ways together with their nodes"
        cause = "has only yards and spurs" if tracks.has_nodes else lacks
        raise InputError(f"{path}: the map {cause}")
    add_platforms(tracks.segments, tracks.nodes, elements)
    name = re.sub(r"(?i)(\.(osm|pbf|xml|gz|bz2))+$", "", path.name)
    moves, ends = set(tracks.moves()), tracks.buffer_stops()
    return Infrastructure(
        name, tracks.segments, moves, ends, CREDIT, tracks.warnings(), station_nodes(elements)
    )


class _Tracks:
    def __init__(self, elements: Elements, ways: list[OsmWay]) -> None:
        self._elements, self._doubts = elements, dict[str, dict[str, None]]()
        for way in ways:
            if not all(node in elements.nodes for node in way.nodes):
                self._doubt("ways are cut where the file lacks their nodes", f"way {way.id}")
        pieces = list(_pieces([part for way in ways for part in elements.parts(way)], elements))
        self.has_nodes = bool(pieces)
        self._legs: dict[int, list[tuple[Heading | None, Points]]] = {}
        """At each node, the headings that leave it, and their bearings. A yard has no heading."""
        self._ends = Counter((piece.nodes[end], end) for piece in pieces for end in (0, -1))
        self.segments: list[Segment] = []
        self.nodes: list[list[int]] = []
        """Those of each segment."""
        for piece in pieces:
            line = np.array([elements.nodes[node].place for node in piece.nodes])
            is_kept = piece.tags.get("service") not in _YARDS or any(
                is_stop(elements.nodes[node].tags) for node in piece.nodes
            )
            for direction, node in (FORWARD, piece.nodes[0]), (BACKWARD, piece.nodes[-1]):
                heading = 2 * len(self.segments) + direction if is_kept else None
                bearing = _bearing(line[::-1] if direction else line)
                self._legs.setdefault(node, []).append((heading, bearing))
            if is_kept:
                self.segments.append(self._segment(piece, line))
                self.nodes.append(piece.nodes)

    def moves(self) -> Iterator[tuple[Heading, Heading]]:
        for node, legs in self._legs.items():
            for one, other in _joined(self._elements.nodes[node].tags, [leg for _, leg in legs]):
                if (a := legs[one][0]) is not None and (b := legs[other][0]) is not None:
                    yield from ((a ^ 1, b), (b ^ 1, a))

    def buffer_stops(self) -> set[str]:
        """Few are mapped. A track that ends at a platform, as a siding or in a yard has one."""
        found = set[str]()
        for segment, nodes in zip(self.segments, self.nodes, strict=True):
            for node, at in (nodes[0], 0.0), (nodes[-1], segment.length):
                ends = (end for each in segment.platforms for end in (each.from_m, each.to_m))
                if (
                    self._elements.nodes[node].tags.get("railway") == "buffer_stop"
                    or any(abs(end - at) < _TERMINUS_M for end in ends)
                    or segment.is_siding
                    or len(self._legs[node]) > 1
                ):
                    found.add(f"n{node}")
        return found

    def warnings(self) -> list[str]:
        return [f"{cause}: {some_of([*own], _SHOWN)}" for cause, own in self._doubts.items()]

    def _doubt(self, cause: str, element: str) -> None:
        self._doubts.setdefault(cause, {})[element] = None

    def _segment(self, piece: OsmWay, line: Points) -> Segment:
        offsets, tags = distances(line).tolist(), piece.tags
        usual = _DIRECTIONS.get(tags.get("railway:preferred_direction", ""), [])
        segment = Segment(
            f"w{piece.id}",
            f"n{piece.nodes[0]}",
            f"n{piece.nodes[-1]}",
            offsets[-1],
            ([(0, self._limit(piece, "forward"))], [(0, self._limit(piece, "backward"))]),
            geometry=line,
            usual=usual[0] if len(usual) == 1 else None,
            is_siding=tags.get("service", "no") != "no",
        )
        for index, node in enumerate(piece.nodes):
            for direction in self._facing(node):
                # A signal between two segments belongs to the one that leads up to it.
                is_first = index == (len(offsets) - 1 if direction else 0)
                if not (is_first and self._ends[node, 0 if direction else -1]):
                    segment.signals[direction].append(offsets[index])
        return segment

    def _limit(self, way: OsmWay, direction: str) -> float | None:
        """Of several, as for tilting trains or by time of day, it is the lowest."""
        if (text := way.tags.get(f"maxspeed:{direction}") or way.tags.get("maxspeed")) is None:
            return None
        try:
            return min(map(_speed, text.split(";")))
        except ValueError:
            self._doubt("limits that cannot be read are assumed", f"{text!r} of way {way.id}")
            return None

    def _facing(self, node: int) -> list[int]:
        """The directions of its way for which a node is a main signal or a block marker."""
        tags = self._elements.nodes[node].tags
        kinds = [k for k in ("main", "combined") if tags.get(f"railway:signal:{k}", "no") != "no"]
        if tags.get("railway:signal:train_protection:type") == "block_marker":
            kinds.append("train_protection")
        if all(tags.get(f"railway:signal:{kind}:deactivated") == "yes" for kind in kinds):
            return []
        directions = _DIRECTIONS.get(tags.get("railway:signal:direction", ""), [])
        is_opposed = {self._ends[node, 0], self._ends[node, -1]} == {0, 2}
        if not directions or (is_opposed and len(directions) == 1):
            self._doubt("signals whose direction is not clear are left out", f"node {node}")
            return []
        return directions


def _pieces(ways: list[OsmWay], elements: Elements) -> Iterator[OsmWay]:
    """Cut the ways wherever they meet, and between stops. Rails that are drawn twice count once."""
    uses, seen = Counter(node for way in ways for node in way.nodes), set[tuple[int, ...]]()
    for way in ways:
        stops = [i for i, node in enumerate(way.nodes) if is_stop(elements.nodes[node].tags)]
        cuts = {i for i, node in enumerate(way.nodes) if uses[node] > 1}
        cuts |= {(a + b) // 2 for a, b in pairwise(stops) if b > a + 1}
        for first, last in pairwise(sorted({0, *cuts, len(way.nodes) - 1})):
            if (nodes := tuple(way.nodes[first : last + 1])) not in seen:
                seen |= {nodes, nodes[::-1]}
                yield way._replace(nodes=list(nodes))


def _bearing(line: Points) -> Points:
    """The unit vector along which a line leaves its first point; zero if it has no length."""
    points = in_space(line[:4])
    ways = points - points[0]
    lengths = np.linalg.norm(ways, axis=1)
    first = np.argmax(lengths > 0)
    return np.asarray(ways[first] / max(lengths[first], 1e-9))


def _joined(tags: Tags, bearings: list[Points]) -> list[tuple[int, int]]:
    """The pairs of a node's legs between which a train can run.

    Tags and shape often disagree, so the number of legs decides. Four that face each other two and
    two only cross, unless they are tagged as a switch. The side of a single slip is not reliably
    mapped, so that only crosses too.
    """
    straightness = {
        (a, b): -float(bearings[a] @ bearings[b]) for a, b in combinations(range(len(bearings)), 2)
    }
    least = -1e-9 if len(bearings) == 2 else _SHARPEST_SWITCH
    pairs = [pair for pair, cosine in straightness.items() if cosine > least]
    is_slip = tags.get("railway") == "switch" and tags.get("railway:switch") != "single_slip"
    if len(bearings) == 4 and not is_slip:
        crossed = [(a, b) for a, b in combinations(pairs, 2) if len({*a, *b}) == 4]
        # Of the two ways to pair the legs of an X, the one whose lines cross keeps them straight.
        return [
            *max(crossed, key=lambda two: sum(map(straightness.__getitem__, two)), default=pairs)
        ]
    return pairs


def _speed(text: str) -> float:
    figure, unit = re.split(r"\s*(?=[a-z]|$)", text.strip(), maxsplit=1)
    if unit not in _UNITS_KMH or not 1 <= (speed := number(figure) * _UNITS_KMH[unit]) <= 600:
        raise ValueError(text)
    return round(speed, 1)
