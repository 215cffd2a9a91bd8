"""The routes by which a train can call at some places in turn, and the ways round their parts.

A route's cost is its running time at the limits, in seconds, with penalties for the wrong side, for
sidings, for reversals, and for platforms at which the train would not fit.
"""

import copy
import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, lru_cache
from itertools import islice, pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from offline.errors import InputError
from offline.formats.infrastructure import Heading, Infrastructure, Segment
from offline.importing.maps.places import Berth, Places
from offline.kernel import Floats, Ints
from offline.units import KMH

Headings: TypeAlias = tuple[Heading, ...]
"""A route. Where it reverses, a heading is followed by its own reverse."""
_WRONG_SIDE, _SIDING = 2.0, 1.3
"""Factors on the running time."""
_SWITCH_S, _WRONG_PLATFORM_S, _SHORT_PLATFORM_S, _REVERSAL_S = 1.0, 45.0, 100.0, 240.0
_SHUNNED_S = 300.0
_WRONG_EDGE_S = 600.0
"""Beyond the map a train would stay on the wrong side. An edge of one track has no sides."""
_MOST_ROUTES, _PER_PLATFORM, _CHOICE_S = 16, 6, 150.0
"""A train has so many routes to choose from, which cost at most so much more than its best."""
_DETOUR_S = 1500.0
"""The most that a way round may cost more."""
_MOST_SEGMENTS = 600
"""A map with more tracks between its switches than this is not taken whole."""


class Option(NamedTuple):
    """A route that makes all the calls, with the berth of each."""

    cost: float
    headings: Headings
    berths: tuple[Berth, ...]


class Router:
    def __init__(
        self, infrastructure: Infrastructure, places: Places, top_kmh: float, longest: float
    ) -> None:
        """`top_kmh` and `longest` are of the trains."""
        self._segments, self._places, self._longest = infrastructure.segments, places, longest
        self._name = infrastructure.name
        both = [(segment, back) for segment in self._segments for back in (0, 1)]
        self._seconds = np.array([_seconds(*each, top_kmh) for each in both])
        factors = [_WRONG_SIDE ** (s.usual == back ^ 1) * _SIDING**s.is_siding for s, back in both]
        self._moves = np.array(sorted(infrastructure.moves), np.int32).reshape(-1, 2).T
        self._price(self._seconds * factors + _SWITCH_S)
        self._edge_of = {berth: edge for edge in places.edges for berth in places.berths[edge]}
        self._has = [(i, *(p.station for p in s.platforms)) for i, s in enumerate(self._segments)]
        """Each segment's index, and its stations."""
        self._bypassed: set[Heading] = set()

    def shunning(self, headings: Iterable[Heading]) -> "Router":
        """The same router with a penalty on those of these headings that a train could stand on."""
        other, costs = copy.copy(self), self._costs.copy()
        costs[[h for h in headings if self._segments[h // 2].length >= self._longest]] += _SHUNNED_S
        other._price(costs)
        return other

    def _price(self, costs: Floats) -> None:
        self._costs = costs
        self._graph = lru_cache(2)(self._graph_without)
        self._tree = lru_cache(1024)(self._search)
        self.options = cache(self._options)

    def _options(self, calls: tuple[str, ...]) -> list[Option]:
        """The routes that are worth choosing from, the best first; none if there is no path.

        The best one over each platform comes before other combinations of platforms.
        """
        found = self._routes([self._places.berths[name] for name in calls], None)
        found = [each for each in found if each.cost <= found[0].cost + _CHOICE_S]
        best = {berth: each for each in reversed(found) for berth in each.berths}
        return sorted([*dict.fromkeys([*sorted(best.values()), *found])][:_MOST_ROUTES])

    def cost(self, origin: str, destination: str) -> float:
        """Roughly that of the best route; infinite if there is none."""
        starts, ends = (
            [berth.heading for berth in self._places.berths[name]] for name in (origin, destination)
        )
        return float(min(self._tree(start, None)[0][ends].min() for start in starts))

    def detours(self, calls: Sequence[str], usual: Option) -> Iterator[Headings]:
        """The best way round each segment of a route that no earlier detour goes round."""
        berths = [[usual.berths[0]], *(self._places.berths[name] for name in calls[1:])]
        for heading in usual.headings[1:]:
            if heading not in self._bypassed:
                self._bypassed.add(heading)
                for other in self._routes(berths, heading // 2)[:1]:
                    is_alike = _reversals(other.headings) == _reversals(usual.headings)
                    if is_alike and other.cost <= usual.cost + _DETOUR_S:
                        yield other.headings

    def everywhere(self) -> Iterator[Headings]:
        """Routes that together have every move and every segment, in both directions."""
        if len(self._segments) > _MOST_SEGMENTS:
            size = f"{sum(segment.length for segment in self._segments) / 1e3:,.0f} km of track"
            raise InputError(
                f"{self._name}: {size} with so many switches are too much to take whole; "
                "choose a line with --between or --timetable"
            )
        done: set[Headings] = set()
        for move in *zip(*self._moves.tolist(), strict=True), *zip(range(len(self._costs))):
            if move not in done and (route := self._through(move)):
                done.update(pairwise(route), zip(route))
                yield route

    def _through(self, move: Headings) -> Headings | None:
        """The best route with these headings, from one end of the map's tracks to another."""
        ends = np.setdiff1d(np.arange(len(self._costs)), self._moves[0])
        halves = []
        for start in move[0] ^ 1, move[-1]:
            reached = self._tree(start, None)[0][ends]
            is_open = np.isfinite(reached).any()
            halves.append(self._way(start, int(ends[reached.argmin()]), None) if is_open else ())
        route = (*(heading ^ 1 for heading in halves[0][::-1]), *move, *halves[1])
        return next((each for each in (route, move) if self._is_plain(each)), None)

    def seconds(self, option: Option) -> list[float]:
        """The running time at the limits from each call to the next."""
        times, index, before = [], 0, np.append(0.0, self._seconds[[*option.headings]].cumsum())
        for berth in option.berths:
            index = option.headings.index(berth.heading, index)
            times.append(before[index] + self._seconds[berth.heading] * self._share(berth))
        return np.diff(times).tolist()  # type: ignore[no-any-return]

    def _routes(self, berths: Sequence[Sequence[Berth]], closed: int | None) -> list[Option]:
        """Call by call, the few best routes to each berth are taken on to those of the next."""
        found = [Option(self._penalty(each), (each.heading,), (each,)) for each in berths[0]]
        for number, choice in enumerate(berths[1:]):
            found += [self._reversed(each) for each in found] if number else []
            reaching = (
                sorted(filter(None, (self._onward(each, berth, closed) for each in found)))
                for berth in choice
                if berth.heading // 2 != closed
            )
            found = [
                each
                for own in reaching
                for each in islice((e for e in own if self._is_plain(e.headings)), _PER_PLATFORM)
            ]
        return sorted(found)

    def _onward(self, option: Option, berth: Berth, closed: int | None) -> Option | None:
        heading, offset = last = option.berths[-1]
        if option.headings[-1] != heading:  # It has reversed there.
            last = Berth(heading ^ 1, self._segments[heading // 2].length - offset)
        cost = self._tree(last.heading, closed)[0][berth.heading]
        if cost == math.inf or (berth.heading == last.heading and berth.offset <= last.offset):
            return None
        cost += self._rest(last) - self._rest(berth) + self._penalty(berth)
        way = self._way(last.heading, berth.heading, closed)
        return Option(option.cost + cost, option.headings + way, (*option.berths, berth))

    def _reversed(self, option: Option) -> Option:
        headings = (*option.headings, option.headings[-1] ^ 1)
        return Option(option.cost + _REVERSAL_S, headings, option.berths)

    def _is_plain(self, headings: Headings) -> bool:
        """Whether, between reversals, a route has each segment and each station at most once."""
        turns = [i for i in range(1, len(headings)) if headings[i] == headings[i - 1] ^ 1]
        for first, end in pairwise([0, *turns, len(headings)]):
            passed = [each for heading in headings[first:end] for each in self._has[heading // 2]]
            if len({*passed}) < len(passed):
                return False
        return True

    def _share(self, berth: Berth) -> float:
        return berth.offset / max(self._segments[berth.heading // 2].length, 1e-9)

    def _rest(self, berth: Berth) -> float:
        return float(self._costs[berth.heading]) * (1 - self._share(berth))

    def _penalty(self, berth: Berth) -> float:
        if (edge := self._edge_of.get(berth)) is None:
            is_short = _room(self._segments[berth.heading // 2], berth) < self._longest
            return _WRONG_PLATFORM_S * self._is_wrong(berth) + _SHORT_PLATFORM_S * is_short
        abreast = (
            each for each in self._places.berths[edge] if bool(each.offset) == bool(berth.offset)
        )
        return _WRONG_EDGE_S * (self._is_wrong(berth) and not all(map(self._is_wrong, abreast)))

    def _is_wrong(self, berth: Berth) -> bool:
        return self._segments[berth.heading // 2].usual == berth.heading % 2 ^ 1

    def _way(self, start: Heading, end: Heading, closed: int | None) -> Headings:
        """The headings after `start`, up to `end`."""
        before, way = self._tree(start, closed)[1], [end]
        while way[-1] != start:
            way.append(int(before[way[-1]]))
        return tuple(way[-2::-1])

    def _search(self, start: Heading, closed: int | None) -> tuple[Floats, Ints]:
        costs, before = dijkstra(self._graph(closed), indices=start, return_predecessors=True)
        return costs, before

    def _graph_without(self, closed: int | None) -> csr_array:
        a, b = self._moves[:, self._moves[1] // 2 != closed]
        return csr_array((self._costs[b], (a, b)), shape=(len(self._costs),) * 2)


def _seconds(segment: Segment, direction: int, top_kmh: float) -> float:
    steps = pairwise([*segment.limits[direction], (segment.length, None)])
    return sum((b - a) / (min(kmh or top_kmh, top_kmh) * KMH) for (a, kmh), (b, _) in steps)


def _room(segment: Segment, berth: Berth) -> float:
    """The length of a platform's track between the switches or signals at its two ends."""
    at = segment.length - berth.offset if berth.heading % 2 else berth.offset
    ahead, behind = segment.signals
    end = min([segment.length, *(each for each in ahead if each > at)])
    return end - max([0.0, *(each for each in behind if each < at)])


def _reversals(headings: Headings) -> int:
    return sum(a == b ^ 1 for a, b in pairwise(headings))
