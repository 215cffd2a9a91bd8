"""Where routes conflict: they merge onto one track, or share a single track in both directions."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby, pairwise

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

    @property
    def track(self) -> str:
        return (self.single_track or self.onto)[0]


def find_merges(
    tracks: Mapping[str, TrackSpec], routes: Mapping[str, list[str]], opposite: Mapping[str, str]
) -> list[Merge]:
    """A merge takes its node's name, or `node-track` where the node has several.

    A single track takes the name of its first track. `opposite` pairs the directed tracks that are
    used both ways.
    """
    feeders: dict[str, set[str]] = {}
    for route in routes.values():
        for before, after in pairwise([route[0], *route]):
            if before != after or after in opposite:
                feeders.setdefault(after, set()).add(before)
    nodes = {t: tracks[t].start for t in feeders if len(feeders[t]) > 1 and t not in opposite}
    count = Counter([*nodes.values(), *opposite])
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
    return merges


def _single_tracks(
    names: list[str], routes: Mapping[str, list[str]], opposite: Mapping[str, str]
) -> Iterator[tuple[str, ...]]:
    """The longest chains of two-way tracks that the same routes use, each once."""
    users = {
        track: frozenset(name for name, route in routes.items() if {track, other} & {*route})
        for track, other in opposite.items()
    }
    chains = {
        tuple(chain)
        for route in routes.values()
        for shared_by, chain in groupby(route, users.get)
        if shared_by
    }
    for chain in sorted(chains, key=lambda chain: names.index(chain[0])):
        if names.index(chain[0]) < names.index(opposite[chain[-1]]):
            yield chain
