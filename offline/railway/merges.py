"""Where routes conflict: they merge onto one track, share a single track, or cross on the flat."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations, groupby, pairwise

from offline.railway.schema import TrackSpec


@dataclass(frozen=True)
class Merge:
    """A junction. Trains from `approaches[i]` go on over `onto[i]`.

    An approach is the track before, or the first shared one if the route starts there.
    """

    id: str
    approaches: tuple[str, ...]
    onto: tuple[str, ...]
    single_track: tuple[str, ...] = ()
    """The tracks of a single-track stretch, in one direction; empty for an ordinary merge."""
    is_crossing: bool = False
    """Whether it is a flat crossing, whose ways share only a node."""

    def direction(self, approach: int) -> int:
        """1 for the trains that enter a single track at its far end, and else 0."""
        return int(bool(self.single_track) and self.onto[approach] != self.track)

    @property
    def track(self) -> str:
        return (self.single_track or self.onto)[0]


def find_merges(
    tracks: Mapping[str, TrackSpec],
    routes: Mapping[str, list[str]],
    opposite: Mapping[str, str],
    crossings: Collection[str],
) -> list[Merge]:
    """A crossing or a merge takes its node's name, or a merge `node-track` if that is not its own.

    A single track takes the name of its first track. `opposite` pairs the directed tracks that are
    used both ways.
    """
    feeders: dict[str, set[str]] = {}
    for route in routes.values():
        for before, after in pairwise([route[0], *route]):
            if before != after or after in opposite:
                feeders.setdefault(after, set()).add(before)
    nodes = {t: tracks[t].start for t in feeders if len(feeders[t]) > 1 and t not in opposite}
    count = Counter([*nodes.values(), *opposite, *crossings])
    merges = [
        Merge(
            node if count[node] == 1 else f"{node}-{t}",
            tuple(sorted(feeders[t])),
            (t,) * len(feeders[t]),
        )
        for t, node in nodes.items()
    ]
    for stretch in _single_tracks(list(tracks), routes, opposite):
        ways = [
            (a, end) for end in (stretch[0], opposite[stretch[-1]]) for a in sorted(feeders[end])
        ]
        approaches, onto = zip(*ways, strict=True)
        merges.append(Merge(stretch[0], approaches, onto, stretch))
    for node, moves in _moves_by_node(tracks, routes.values()).items():
        if node in crossings and len(moves) > 1:
            approaches, onto = zip(*moves, strict=True)
            name = f"{node}-crossing" if node in opposite else node
            merges.append(Merge(name, approaches, onto, is_crossing=True))
    return merges


def seeming_crossings(
    tracks: Mapping[str, TrackSpec], routes: Iterable[list[str]]
) -> Iterator[tuple[str, tuple[str, str], tuple[str, str]]]:
    """Each node with two moves through it that have no neighbouring node in common.

    Moves that have one share a track, or run side by side as those of a double track do.
    """
    for node, moves in _moves_by_node(tracks, routes).items():
        ends = {(a, b): {tracks[a].start, tracks[b].end} for a, b in moves if a != b}
        apart = (pair for pair in combinations(ends, 2) if ends[pair[0]].isdisjoint(ends[pair[1]]))
        if pair := next(apart, None):
            yield node, *pair


def _moves_by_node(
    tracks: Mapping[str, TrackSpec], routes: Iterable[list[str]]
) -> dict[str, list[tuple[str, str]]]:
    """A route that starts at a node moves there from its first track onto that same track."""
    found: dict[str, list[tuple[str, str]]] = {}
    for move in sorted({move for route in routes for move in pairwise([route[0], *route])}):
        found.setdefault(tracks[move[1]].start, []).append(move)
    return found


def _single_tracks(
    names: list[str], routes: Mapping[str, list[str]], opposite: Mapping[str, str]
) -> Iterator[tuple[str, ...]]:
    """The longest chains of two-way tracks that the same routes use, each once."""
    users = {track: set[str]() for track in opposite}
    for name, route in routes.items():
        for track in filter(opposite.__contains__, route):
            users[track].add(name)
            users[opposite[track]].add(name)
    chains = {
        tuple(chain)
        for route in routes.values()
        for shared_by, chain in groupby(route, users.get)
        if shared_by
    }
    place = {name: index for index, name in enumerate(names)}
    for chain in sorted(chains, key=lambda chain: place[chain[0]]):
        if place[chain[0]] < place[opposite[chain[-1]]]:
            yield chain
