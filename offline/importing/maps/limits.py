"""The speed limits that a map lacks."""

import heapq
from dataclasses import replace

from offline.formats.assumed import Assumed
from offline.formats.infrastructure import BACKWARD, FORWARD, Heading, Infrastructure, Limits

SIDING_KMH = 40.0
"""That of the commonest switch, on its diverging leg."""
GAP_M = 1000.0
"""A main track takes the limit of one that is this near. Elsewhere it gets the line speed."""


def with_limits(infrastructure: Infrastructure, top_kmh: float) -> Infrastructure:
    """The same with a limit everywhere. Those that the map does not give are `Assumed`."""
    nearby = _nearby(infrastructure)

    def filled(heading: Heading) -> Limits:
        segment = infrastructure.segments[heading // 2]
        usual = min(SIDING_KMH, top_kmh) if segment.is_siding else nearby.get(heading, top_kmh)
        return [(at, kmh or Assumed(usual)) for at, kmh in segment.limits[heading % 2]]

    segments = [
        replace(segment, limits=(filled(2 * index + FORWARD), filled(2 * index + BACKWARD)))
        for index, segment in enumerate(infrastructure.segments)
    ]
    return replace(infrastructure, segments=segments)


def _nearby(infrastructure: Infrastructure) -> dict[Heading, float]:
    """For the main tracks with no limit at all, the nearest known one; of equals the highest."""
    segments, neighbours = infrastructure.segments, dict[Heading, list[Heading]]()
    for a, b in infrastructure.moves:
        neighbours.setdefault(a, []).append(b)
        neighbours.setdefault(b, []).append(a)
    known = {
        2 * index + direction: [kmh for _, kmh in segment.limits[direction] if kmh]
        for index, segment in enumerate(segments)
        for direction in (FORWARD, BACKWARD)
        if not segment.is_siding
    }
    queue = sorted((0.0, -max(own), heading) for heading, own in known.items() if own)
    found: dict[Heading, float] = {}
    while queue:
        metres, kmh, heading = heapq.heappop(queue)
        if heading not in found and metres <= GAP_M:
            found[heading] = -kmh
            for other in neighbours.get(heading, ()):
                if known.get(other) == []:
                    heapq.heappush(queue, (metres + segments[other // 2].length, kmh, other))
    return {heading: kmh for heading, kmh in found.items() if not known[heading]}
