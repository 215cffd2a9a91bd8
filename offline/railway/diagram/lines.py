"""Joins tracks into through lines, and orders the lines from top to bottom.

The order is the cheapest that moving one line at a time can find. It costs something to have two
lines the other way round than on the ground, and to have a line between two that are linked, since
the link then crosses it.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate, product
from typing import NamedTuple

import numpy as np

from offline.railway.diagram.edges import Edge
from offline.railway.diagram.ground import heading, left_of, spread_along
from offline.railway.geometry import Points

_CROSSOVER_M = 500.0
"""A link between two lines that is longer than this gets a lane of its own."""
_STRAIGHT_RAD = math.radians(2)
"""Ways through a node whose bends differ by less than this count as equally straight."""
_SAMPLES = 9
_BESIDE_M, _ON_M = 60.0, 0.5
"""Lines nearer than the first run side by side. Nearer than the second, neither is on the left."""
# Each cost is in crossings.
_WRONG_SIDE, _WRONG_HAND = 2.0, 0.05
_ROUNDS = 6


@dataclass(eq=False)
class ThroughLine:
    """Tracks that go straight on from each other, from left to right."""

    edges: list[Edge] = field(default_factory=list)

    @property
    def ends(self) -> tuple[str, str]:
        return self.edges[0].left, self.edges[-1].right

    @cached_property
    def shape(self) -> Points | None:
        shapes = [edge.shape for edge in self.edges if edge.shape is not None]
        return np.vstack(shapes) if shapes else None

    @cached_property
    def samples(self) -> Points | None:
        return None if self.shape is None else spread_along(self.shape, _SAMPLES)


class Stack(NamedTuple):
    lines: list[ThroughLine]
    """From top to bottom."""
    owners: dict[str, ThroughLine]
    """The line that each node lies on. Others that end there turn off it."""
    crossovers: list[Edge]
    """The tracks that are in no line, and run straight from one to another."""


def stack_of(edges: Sequence[Edge], x: Mapping[str, int], crossings: Collection[str]) -> Stack:
    lines, owners = _through_lines(edges)
    links: dict[tuple[str, str], ThroughLine] = {}
    for line in lines:
        (edge, *more), (one, other) = line.edges, (owners[node] for node in line.ends)
        is_short = not (more or edge.places) and edge.track.length_m <= _CROSSOVER_M
        if is_short and len({line, one, other}) == 3:
            links.setdefault(line.ends, line)
    lines = [line for line in lines if links.get(line.ends) is not line]
    costs = _Costs(lines, x)
    for left, right in links:
        costs.link(owners[left], owners[right], x[left], x[right])
    branches = defaultdict[tuple[str, int], list[ThroughLine]](list)
    for line in lines:
        for side, node in enumerate(line.ends):
            if owners[node] is not line:
                costs.link(line, owners[node], x[node], x[node])
                branches[node, side].append(line)
    for node in crossings:
        for one, other in product(branches[node, 0], branches[node, 1]):
            costs.between(one, owners[node], other, -1)
    return Stack(costs.cheapest_order(), owners, [line.edges[0] for line in links.values()])


def _through_lines(edges: Sequence[Edge]) -> tuple[list[ThroughLine], dict[str, ThroughLine]]:
    """One line goes on through each node: the fastest, then the straightest, then the busiest."""
    ending, starting = defaultdict[str, list[Edge]](list), defaultdict[str, list[Edge]](list)
    for edge in edges:
        ending[edge.right].append(edge)
        starting[edge.left].append(edge)
    pairs = ([*product(ending[node], starting[node])] for node in [*ending])
    onward = dict(min(own, key=_hindrance) if own[1:] else own[0] for own in pairs if own)
    inner, rank = set(onward.values()), {edge: rank for rank, edge in enumerate(edges)}
    lines = [ThroughLine([edge]) for edge in edges if edge not in inner]
    for line in lines:
        while after := onward.get(line.edges[-1]):
            line.edges.append(after)
    lines.sort(key=lambda line: min(map(rank.__getitem__, line.edges)))
    owners = {node: line for line in lines[::-1] for node in line.ends}
    return lines, owners | {edge.left: line for line in lines for edge in line.edges[1:]}


def _hindrance(pair: tuple[Edge, Edge]) -> tuple[float, int]:
    before, after = pair
    speed = min(max(limit for _, limit in edge.track.speed_limits_kmh) for edge in pair)
    if before.shape is None or after.shape is None:
        return -speed, 0
    bend = (heading(after.shape) - heading(before.shape[::-1])) % math.tau - math.pi
    return -speed, int(abs(bend) / _STRAIGHT_RAD)


class _Costs:
    def __init__(self, lines: list[ThroughLine], x: Mapping[str, int]) -> None:
        self._lines = lines
        self._lefts, self._rights = np.array([[x[node] for node in n.ends] for n in lines]).T
        self._sides: dict[ThroughLine, list[tuple[ThroughLine, float]]] = defaultdict(list)
        """For each line, what it costs to be below another rather than above it."""
        self._triples: dict[
            ThroughLine, list[tuple[ThroughLine, ThroughLine, ThroughLine, float]]
        ] = defaultdict(list)
        for number, line in enumerate(lines):
            for other in self._across(self._lefts[number], self._rights[number], number):
                cost = _cost_below(line, other, x)
                self._sides[line].append((other, cost))
                self._sides[other].append((line, -cost))

    def link(self, one: ThroughLine, other: ThroughLine, left: int, right: int) -> None:
        """Two lines are joined between these columns."""
        for crossed in self._across(left, right, len(self._lines)):
            if crossed not in (one, other):
                self.between(one, crossed, other, 1)

    def between(
        self, one: ThroughLine, middle: ThroughLine, other: ThroughLine, cost: float
    ) -> None:
        for line in one, middle, other:
            self._triples[line].append((one, middle, other, cost))

    def cheapest_order(self) -> list[ThroughLine]:
        """Ties go to the top and the bottom in turn, which lets lines slip past each other."""
        order: list[ThroughLine] = []
        for turn, line in product(range(_ROUNDS), self._lines):
            if turn:
                order.remove(line)
            costs = self._of_each_place(line, order)
            best = np.flatnonzero(costs < costs.min() + 1e-6)
            order.insert(best[turn % 2 - 1], line)
        return order

    def _across(self, left: int, right: int, count: int) -> Iterator[ThroughLine]:
        """Those of the first lines that reach between two columns."""
        found = (self._lefts[:count] < right) & (left < self._rights[:count])
        return (self._lines[number] for number in np.flatnonzero(found))

    def _of_each_place(self, line: ThroughLine, order: list[ThroughLine]) -> Points:
        below = dict(zip(order, range(1, len(order) + 1), strict=True))
        steps = [0.0] * (len(order) + 1)
        """What the cost rises by as the line moves down past each other one."""
        for other, cost in self._sides[line]:
            steps[below.get(other, 0)] += cost
        for one, middle, other, cost in self._triples[line]:
            if middle is line and one in below and other in below:
                steps[min(below[one], below[other])] += cost
                steps[max(below[one], below[other])] -= cost
            elif middle in below and (end := other if one is line else one) in below:
                steps[below[middle]] += cost if below[middle] > below[end] else -cost
        return np.array([*accumulate(steps)])


def _cost_below(line: ThroughLine, busier: ThroughLine, x: Mapping[str, int]) -> float:
    """Without a geometry that tells them apart, trains keep right."""
    first = line.edges[0]
    cost = -_WRONG_HAND * (0.5 if first.is_two_way else first.way)
    short, long = sorted((line, busier), key=lambda each: x[each.ends[1]] - x[each.ends[0]])
    if short.samples is None or long.shape is None:
        return cost
    aside, is_alongside = left_of(long.shape, short.samples)
    aside = aside[is_alongside]
    if not aside.size:
        return cost
    votes = np.sign(aside) * (abs(aside) > _ON_M) * _BESIDE_M / np.maximum(abs(aside), _BESIDE_M)
    return cost + _WRONG_SIDE * float(votes.mean()) * (1 if short is line else -1)
