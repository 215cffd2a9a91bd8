"""Columns and lanes. Each is a linear programme: least gaps, and springs that pull things together.

A unit across is a pixel at the smallest scale at which all of the diagram can be read.
"""

from bisect import bisect
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from offline.railway.diagram.edges import Edge, place_of
from offline.railway.diagram.ground import left_of
from offline.railway.diagram.lines import Stack, ThroughLine

_PER_PIECE, _PER_SIGNAL, _PER_STOP, _PER_ROOT_METRE = 6, 10, 18, 0.7
_STATION_M = 1200.0
"""A track up to this long has its platform in the middle, so that both directions look alike."""
_ALIGNMENT = 3.0
"""The pull on a station's platforms. That which keeps a track short is at most 1."""
_STIFF_M = 100.0
"""A track of this length stretches twice as easily as the shortest."""
_BEND, _TURNOUT = 3.0, 1.0
"""The cost for each lane that a line shifts, and that a branch moves away from its line."""
_BESIDE = 1 / 150
"""The cost of each empty lane between two tracks, for each unit that they run side by side."""
_OTHER_LINE_M = 150.0
"""Tracks that lie further apart on the ground have an empty lane between them."""

Column: TypeAlias = str | tuple[Edge, str]
"""A node, or a place on a track."""


class Piece(NamedTuple):
    """A track from one node or place to the next."""

    left: Column
    right: Column
    metres: float
    width: int
    """The least that holds its signals and platforms."""


class _Springs:
    """Finds whole numbers that keep all gaps, with the least sum of the weighted distances."""

    def __init__(self) -> None:
        self._numbers: dict[Hashable, int] = defaultdict(lambda: len(self._numbers))
        self._gaps: list[tuple[int, int, int]] = []
        self._weights: dict[int, float] = defaultdict(float)

    def gap(self, low: Hashable, high: Hashable, least: int, weight: float = 0.0) -> None:
        one, other = self._numbers[low], self._numbers[high]
        self._gaps.append((one, other, least))
        self._weights[one] -= weight
        self._weights[other] += weight

    def pull(self, one: Hashable, other: Hashable, weight: float) -> None:
        """The distances from both to a point below them add up to their own, at the least."""
        below = object()
        self.gap(below, one, 0, weight)
        self.gap(below, other, 0, weight)

    def settled(self) -> dict[Hashable, int]:
        """Constraints on differences alone have whole numbers at every vertex."""
        from scipy.optimize import linprog
        from scipy.sparse import coo_array

        low, high, least = np.array(self._gaps).T
        rows, count = np.arange(len(least)), len(self._numbers)
        entries = np.repeat([1.0, -1.0], len(rows)), (np.r_[rows, rows], np.r_[low, high])
        # A slight pull towards zero settles what is otherwise free to drift.
        weights = [self._weights[number] + 1e-6 for number in range(count)]
        found = linprog(weights, coo_array(entries, (len(rows), count)), -least, method="highs-ds")
        return dict(zip(self._numbers, map(round, found.x), strict=True))


def pieces_of(edge: Edge) -> list[Piece]:
    track, pieces = edge.track, []
    marks: list[tuple[float, Column]] = [(at, (edge, name)) for at, name in edge.places]
    marks = [(0.0, edge.left), *marks, (track.length_m, edge.right)]
    for (start, left), (end, right) in pairwise(marks):
        signals = max(
            sum(start <= edge.from_left(at) <= end for at in own)
            for own in (track.signals_m, track.reverse_signals_m)
        )
        stops = sum(isinstance(each, tuple) and each[1] in track.stops_m for each in (left, right))
        width = _PER_PIECE + _PER_SIGNAL * signals + _PER_STOP * stops
        width += round(_PER_ROOT_METRE * (end - start) ** 0.5)
        pieces.append(Piece(left, right, end - start, width))
    if len(pieces) == 2 and track.length_m <= _STATION_M:
        half = sum(piece.width for piece in pieces) // 2
        return [piece._replace(metres=track.length_m / 2, width=half) for piece in pieces]
    return pieces


def columns_of(edges: Sequence[Edge]) -> dict[Column, int]:
    """Tracks are as short as they can be with all that has one name in one column."""
    springs, names = _Springs(), dict[Column, Hashable]()
    for edge in edges:
        for left, right, metres, width in pieces_of(edge):
            springs.gap(left, right, width, _STIFF_M / (_STIFF_M + metres))
        names |= {node: ("node", place_of(node)) for node in (edge.left, edge.right)}
        names |= {(edge, name): ("place", name) for _, name in edge.places}
    firsts: dict[Hashable, Column] = {}
    for column, name in names.items():
        if (first := firsts.setdefault(name, column)) != column:
            springs.pull(first, column, _ALIGNMENT)
    settled = springs.settled()
    return {column: settled[column] for column in names}


def lanes_of(stack: Stack, x: Mapping[str, int]) -> dict[Edge | str, int]:
    """The lane of each node, and of each track but the crossovers."""
    springs, rank = _Springs(), {line: rank for rank, line in enumerate(stack.lines)}
    ranks: dict[Edge | str, int] = {node: rank[line] for node, line in stack.owners.items()}
    for line in stack.lines:
        for edge in line.edges:
            ranks[edge] = rank[line]
            for node in edge.left, edge.right:
                # Of two tracks in a line, the longer takes the bend.
                weight = _BEND + 1 / (x[edge.right] - x[edge.left])
                springs.pull(edge, node, weight if stack.owners[node] is line else _TURNOUT)
    for edge in stack.crossovers:
        upper, lower = sorted((edge.left, edge.right), key=ranks.__getitem__)
        springs.gap(upper, lower, 1, _TURNOUT)
    for above, below in _neighbours(ranks, x):
        if isinstance(above, Edge) and isinstance(below, Edge):
            shared = min(x[above.right], x[below.right]) - max(x[above.left], x[below.left])
            lines = stack.lines[ranks[above]], stack.lines[ranks[below]]
            is_apart = _is_far(above, lines[1]) and _is_far(below, lines[0])
            springs.gap(above, below, 1 + is_apart, _BESIDE * shared)
        else:
            springs.gap(above, below, 1)
    settled = springs.settled()
    return {each: settled[each] for each in ranks}


def _neighbours(
    ranks: Mapping[Edge | str, int], x: Mapping[str, int]
) -> Iterator[tuple[Edge | str, Edge | str]]:
    """Sweep from left to right, and give each track and node with those above and below it.

    In one column, tracks end before the nodes are met, and others start after that.
    """
    events = []
    for each in ranks:
        if isinstance(each, Edge):
            events += [(x[each.left], 3, each), (x[each.right], 0, each)]
    nodes = [(x[each], step, each) for each in ranks if isinstance(each, str) for step in (1, 2)]
    present: list[Edge | str] = []
    everything: list[tuple[int, int, Edge | str]] = [*events, *nodes]
    for _, step, each in sorted(everything, key=lambda event: event[:2]):
        if step % 2:
            at = bisect(present, ranks[each], key=ranks.__getitem__)
            present.insert(at, each)
            yield from pairwise(present[max(at - 1, 0) : at + 2])
        else:
            present.remove(each)


def _is_far(edge: Edge, line: ThroughLine) -> bool:
    if edge.middle is None or line.shape is None:
        return False
    return bool(abs(left_of(line.shape, edge.middle).metres[0]) > _OTHER_LINE_M)
