"""Which platforms trains can wait at, although both directions are planned to use them.

A train that waits on such a track holds what an opposing train may need. That can lock trains in
only if the ways onward from it can lead back to it: over another such track, or over a platform at
which units turn round.
"""

from collections import Counter
from collections.abc import Collection, Mapping

import numpy as np

from offline.railway.schema import TrackSpec


def shared_platforms(tracks: Mapping[str, TrackSpec], opposite: Mapping[str, str]) -> set[str]:
    """The tracks that are used both ways, and have a stop which another track has too."""
    rails = {min(name, opposite.get(name, name)): track for name, track in tracks.items()}
    platforms = Counter(stop for track in rails.values() for stop in track.stops_m)
    return {name for name in opposite if any(platforms[stop] > 1 for stop in tracks[name].stops_m)}


def on_no_circle(
    moves: Mapping[str, Collection[str]], opposite: Mapping[str, str], places: Collection[str]
) -> set[str]:
    """Those of the places from which no moves lead back, if each is one with its opposite."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    numbers = {name: number for number, name in enumerate(moves)}
    numbers |= {name: min(numbers[name], numbers[opposite[name]]) for name in places}
    edges = np.array([(numbers[a], numbers[b]) for a in moves for b in moves[a]]).reshape(-1, 2)
    graph = coo_array((np.ones(len(edges)), tuple(edges.T)), (len(moves), len(moves)))
    component = connected_components(graph, connection="strong")[1]
    return {name for name in places if np.sum(component == component[numbers[name]]) == 1}
