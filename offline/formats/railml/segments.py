"""Cuts a layout's tracks into segments at their nodes."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from offline.formats.infrastructure import FORWARD, Heading, Limits, Segment
from offline.formats.railml.document import Element
from offline.formats.railml.layout import Course, Landmark, Place, Topology, Track, ValueRange
from offline.formats.railml.names import node_names
from offline.railway.geometry import Points, steps

_MISFIT, _MISFIT_M = 0.1, 5.0
"""By this share and these metres, a line through real coordinates may miss its track's length."""


class _Piece(NamedTuple):
    """The part of a track that becomes one segment."""

    track: Track
    low: float
    high: float

    def entry(self, direction: int) -> Course:
        return Course(self.track, self.low if direction == FORWARD else self.high, direction)


def cut(
    layout: Topology, source: Element
) -> tuple[list[Segment], set[tuple[Heading, Heading]], set[str]]:
    """The segments, the moves between them, and the buffer stops."""
    places = {track: {track.begin, track.end} for track in layout.tracks}
    marked = [landmark.place for landmark in layout.landmarks]
    for track, position in marked + [place for pair in layout.meetings for place in pair]:
        places[track].add(position)
    cuts = {track: sorted(positions) for track, positions in places.items()}
    pieces = [_Piece(track, *ends) for track in cuts for ends in pairwise(cuts[track])]
    nodes = _nodes(layout, pieces)
    # The order of the file is left behind, so that both versions of a railway read the same.
    pieces.sort(key=lambda p: (p.track.name, nodes[p.track, p.low], nodes[p.track, p.high]))
    segments = [_segment(piece, nodes) for piece in pieces]
    headings = {
        piece.entry(direction): 2 * index + direction
        for index, piece in enumerate(pieces)
        for direction in (0, 1)
    }
    moves = {
        (heading ^ 1, headings[onward])
        for entry, heading in headings.items()
        for onward in _reachable(layout, entry.reverse)
        if onward in headings
    }
    _add_signals(segments, moves, layout.signals, cuts, headings)
    _add_geometry(segments, pieces, nodes, source)
    return (
        segments,
        moves,
        {nodes[each.place] for each in layout.landmarks if each.kind == "buffer"},
    )


def _nodes(layout: Topology, pieces: list[_Piece]) -> dict[Place, str]:
    """The name of the node at each end of each piece."""
    ends = [(track, position) for track, *positions in pieces for position in positions]
    same = DisjointSet(ends)
    for pair in layout.meetings:
        same.merge(*pair)
    tracks: dict[Place, list[str]] = defaultdict(list)
    landmarks: dict[Place, list[Landmark]] = defaultdict(list)
    for end in ends:
        tracks[same[end]].append(end[0].name)
    for landmark in layout.landmarks:
        landmarks[same[landmark.place]].append(landmark)
    names = node_names([landmarks[node] for node in tracks], list(tracks.values()))
    named = dict(zip(tracks, names, strict=True))
    return {end: named[same[end]] for end in ends}


def _reachable(layout: Topology, arriving: Course) -> Iterator[Course]:
    """Each way on from a node. It can take several links, where a switch is at a track's end."""
    found = [arriving]
    for course in found:
        yield course
        found += [onward for onward in layout.links.get(course, ()) if onward not in found]


def _segment(piece: _Piece, nodes: dict[Place, str]) -> Segment:
    track, low, high = piece
    forward, backward = (_lowest(limits, piece) for limits in track.limits)
    gradients = _lowest(track.gradients, piece)
    is_surveyed = any(permille is not None for _, permille in gradients)
    return Segment(
        track.name,
        nodes[track, low],
        nodes[track, high],
        _offset(high, piece),
        limits=(forward, backward),
        gradients=[(at, permille or 0.0) for at, permille in gradients if is_surveyed],
        platforms=sorted(
            platform._replace(from_m=_offset(first, piece), to_m=_offset(last, piece))
            for platform in track.platforms
            for first, last in [(platform.from_m, platform.to_m)]
            if (first < high and last > low) or first == last == high or last == low == track.begin
        ),
        usual=track.usual,
        is_siding=track.is_siding,
    )


def _offset(position: float, piece: _Piece) -> float:
    return round(min(max(position, piece.low), piece.high) - piece.low, 3)


def _lowest(stretches: list[ValueRange], piece: _Piece) -> Limits:
    """The offsets at which the lowest value changes, each with that value."""
    here = [each for each in stretches if each.low < piece.high and each.high > piece.low]
    edges = {edge for each in here for edge in each[:2] if piece.low < edge < piece.high}
    changes: Limits = []
    for at in sorted({piece.low} | edges):
        lowest = min((value for low, high, value in here if low <= at < high), default=math.inf)
        value = lowest if lowest < math.inf else None
        if not changes or value != changes[-1][1]:
            changes.append((_offset(at, piece), value))
    return changes


def _add_signals(
    segments: list[Segment],
    moves: set[tuple[Heading, Heading]],
    signals: list[Course],
    cuts: dict[Track, list[float]],
    headings: dict[Course, Heading],
) -> None:
    """A signal at a node goes at the end of the segment before it, so that it protects the node.

    Only if the file puts it at the start of a track, and none or several lead there, it stays.
    """
    before = defaultdict(list)
    for first, second in moves:
        before[second].append(first)
    offsets: dict[Heading, set[float]] = defaultdict(set)
    for signal in signals:
        track, position, direction = signal
        bisect = bisect_left if direction == FORWARD else bisect_right
        index = min(max(bisect(cuts[track], position), 1), len(cuts[track]) - 1)
        piece = _Piece(track, *cuts[track][index - 1 : index + 1])
        heading, offset = headings[piece.entry(direction)], _offset(position, piece)
        if signal == piece.entry(direction) and len(before[heading]) == 1:
            (heading,) = before[heading]
            offset = segments[heading // 2].length if heading % 2 == FORWARD else 0.0
        offsets[heading].add(offset)
    for heading, found in offsets.items():
        segments[heading // 2].signals[heading % 2].extend(sorted(found))


def _add_geometry(
    segments: list[Segment], pieces: list[_Piece], nodes: dict[Place, str], source: Element
) -> None:
    """Keep the coordinates that are WGS 84, which shows in their fitting the track's length."""
    at_node = {
        node: track.coordinates[position]
        for (track, position), node in nodes.items()
        if position in track.coordinates
    }
    lines = {}
    for segment, (track, low, high) in zip(segments, pieces, strict=True):
        if segment.start in at_node and segment.end in at_node:
            between = [point for at, point in sorted(track.coordinates.items()) if low < at < high]
            lines[segment] = np.array([at_node[segment.start], *between, at_node[segment.end]])
    as_given = {segment: line for segment, line in lines.items() if _fits(line, segment)}
    swapped = {s: line[:, ::-1] for s, line in lines.items() if _fits(line[:, ::-1], s)}
    fitting = max(as_given, swapped, key=len)
    if len(fitting) < len(lines):
        source.warn("has coordinates that do not fit its tracks as WGS 84; those are left out")
    if 2 * len(fitting) <= len(lines):  # The few that fit do so by chance.
        return
    if fitting is swapped:
        source.warn("has latitude and longitude the other way round, and is read so")
    for segment, line in fitting.items():
        segment.geometry = line


def _fits(line: Points, segment: Segment) -> bool:
    if not (abs(line) <= (180, 90)).all():
        return False
    return bool(abs(steps(line).sum() - segment.length) <= _MISFIT * segment.length + _MISFIT_M)
