"""Counts how often the service changes its mind, from what it publishes."""

from collections.abc import Hashable, Mapping, Sequence
from itertools import combinations


class Changes:
    """In an order, a train is any value that stands for it alone, since ids come again."""

    def __init__(self) -> None:
        self._before: dict[str, set[tuple[Hashable, Hashable]]] = {}
        """By junction, each pair of trains as it last stood in the order."""
        self._swaps: set[tuple[float, frozenset[Hashable]]] = set()
        self._routes: Mapping[str, Sequence[str]] = {}
        self._reroutes = 0

    @property
    def count(self) -> int:
        """A pair that changes places at several junctions at one moment counts once."""
        return len(self._swaps) + self._reroutes

    def note_order(self, junction: str, trains: Sequence[Hashable], t: float) -> None:
        before = self._before.setdefault(junction, set())
        for first, second in combinations(trains, 2):
            if (second, first) in before:
                before.remove((second, first))
                self._swaps.add((t, frozenset((first, second))))
            before.add((first, second))

    def note_routes(self, routes: Mapping[str, Sequence[str]]) -> None:
        """A route is new if the last instructions did not have it."""
        self._reroutes += sum(self._routes.get(name) != tracks for name, tracks in routes.items())
        self._routes = routes
