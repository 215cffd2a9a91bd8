"""Joins the segments that nothing separates."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import accumulate, groupby, pairwise
from typing import TypeVar

import numpy as np

from offline.formats.infrastructure import (
    BACKWARD,
    FORWARD,
    Heading,
    Infrastructure,
    Platform,
    Segment,
)

_Value = TypeVar("_Value")


def joined(infrastructure: Infrastructure) -> tuple[Infrastructure, dict[Heading, Heading]]:
    """Also returns, for each heading, the one of which it has become a part."""
    wholes = [
        (_whole([along(infrastructure, heading) for heading in chain]), chain)
        for chain in _chains(infrastructure)
    ]
    # This order does not depend on the source's, so neither does a choice between equal routes.
    wholes.sort(key=lambda pair: (pair[0].start, pair[0].end, pair[0].name))
    segments, chains = [whole for whole, _ in wholes], [chain for _, chain in wholes]
    part_of = {
        heading ^ back: 2 * index + back
        for index, chain in enumerate(chains)
        for heading in chain
        for back in (FORWARD, BACKWARD)
    }
    lasts = {heading for chain in chains for heading in (chain[-1], chain[0] ^ 1)}
    moves = {(part_of[a], part_of[b]) for a, b in infrastructure.moves if a in lasts}
    return replace(infrastructure, segments=segments, moves=moves), part_of


def restricted(
    infrastructure: Infrastructure, headings: Iterable[Heading]
) -> tuple[Infrastructure, dict[Heading, Heading]]:
    """Only the segments of these headings, joined. The second result is as that of `joined`."""
    kept = sorted({heading // 2 for heading in headings})
    new = {2 * old + back: 2 * index + back for index, old in enumerate(kept) for back in (0, 1)}
    moves = {(new[a], new[b]) for a, b in infrastructure.moves if a in new and b in new}
    segments = [infrastructure.segments[index] for index in kept]
    result, part_of = joined(replace(infrastructure, segments=segments, moves=moves))
    return result, {old: part_of[heading] for old, heading in new.items()}


def along(infrastructure: Infrastructure, heading: Heading) -> Segment:
    """A segment as a train with this heading sees it: turned round, if that is backward.

    A signal that is `Assumed` stays so.
    """
    segment = infrastructure.segments[heading // 2]
    if heading % 2 == FORWARD:
        return segment
    length, (forward, backward) = segment.length, segment.limits
    gradients = [(0.0, 0.0), *segment.gradients] if segment.gradients else []
    return replace(
        segment,
        start=segment.end,
        end=segment.start,
        limits=(_mirrored(backward, length), _mirrored(forward, length)),
        signals=(
            [type(at)(length - at) for at in segment.signals[BACKWARD][::-1]],
            [type(at)(length - at) for at in segment.signals[FORWARD][::-1]],
        ),
        gradients=[(at, 0 - slope) for at, slope in _mirrored(gradients, length)],
        platforms=[
            each._replace(from_m=length - each.to_m, to_m=length - each.from_m)
            for each in segment.platforms
        ],
        geometry=None if segment.geometry is None else segment.geometry[::-1],
        usual=None if segment.usual is None else segment.usual ^ 1,
    )


def _mirrored(steps: list[tuple[float, _Value]], length: float) -> list[tuple[float, _Value]]:
    ends = [at for at, _ in steps[1:]] + [length] * bool(steps)
    return [(length - end, value) for end, (_, value) in zip(ends, steps, strict=True)][::-1]


def _chains(infrastructure: Infrastructure) -> Iterator[list[Heading]]:
    """Each segment is in one. A ring is cut between its stations, as a route has a track once."""
    segments = infrastructure.segments
    legs = Counter(node for segment in segments for node in (segment.start, segment.end))
    onward = {
        a: b
        for a, b in infrastructure.moves
        if legs[segments[a // 2].start if a % 2 else segments[a // 2].end] == 2
    }
    seen: set[int] = set()

    def follow(heading: Heading) -> Iterator[Heading]:
        while heading in onward and (heading := onward[heading]) // 2 not in seen:
            seen.add(heading // 2)
            yield heading

    for index in range(len(segments)):
        if index not in seen:
            seen.add(index)
            before = [heading ^ 1 for heading in follow(2 * index + BACKWARD)]
            chain = [*before[::-1], 2 * index, *follow(2 * index)]
            if sum(segments[each // 2].length * (each % 2 - 0.5) for each in chain) > 0:
                chain = [each ^ 1 for each in chain[::-1]]  # Most of it is drawn the other way.
            is_ring = len(chain) > 1 and (
                along(infrastructure, chain[0]).start == along(infrastructure, chain[-1]).end
            )
            stations = [i for i, each in enumerate(chain) if i and segments[each // 2].platforms]
            cuts = (stations or [1]) if is_ring else []
            yield from (chain[first:end] for first, end in pairwise([0, *cuts, len(chain)]))


def _whole(parts: list[Segment]) -> Segment:
    """One segment of several that follow each other. Its name and kind are those of most of it."""
    *starts, length = accumulate((part.length for part in parts), initial=0.0)
    laid = list(zip(starts, parts, strict=True))
    votes = sum(p.length * (1 - 2 * p.usual) for p in parts if p.usual is not None)
    limits, signals = (
        [
            [(start + at, kmh) for start, part in laid for at, kmh in part.limits[direction]]
            for direction in (FORWARD, BACKWARD)
        ],
        [
            [start + at for start, part in laid for at in part.signals[direction]]
            for direction in (FORWARD, BACKWARD)
        ],
    )
    lines = [part.geometry for part in parts if part.geometry is not None]
    platforms = (
        each._replace(from_m=start + each.from_m, to_m=start + each.to_m)
        for start, part in laid
        for each in part.platforms
    )
    return Segment(
        max(parts, key=lambda part: (part.length, part.name)).name,
        parts[0].start,
        parts[-1].end,
        length,
        (limits[FORWARD], limits[BACKWARD]),
        (signals[FORWARD], signals[BACKWARD]),
        [
            (start + at, slope)
            for start, part in (laid if any(part.gradients for part in parts) else ())
            for at, slope in {0.0: 0.0, **dict(part.gradients)}.items()
        ],
        merged(platforms),
        np.concatenate(lines) if len(lines) == len(parts) else None,
        int(votes < 0) if votes else None,
        sum(part.length for part in parts if part.is_siding) > length / 2,
    )


def merged(platforms: Iterable[Platform]) -> list[Platform]:
    """One platform for each station, from its first end to its last.

    A stop's number comes before that of a platform's edge, which may be meant for another track.
    """
    ordered = sorted(platforms, key=lambda each: (each.station, each.to_m - each.from_m))
    return [
        Platform(
            station,
            next((each.number for each in own if each.number), ""),
            min(each.from_m for each in own),
            max(each.to_m for each in own),
            all(each.is_assumed for each in own),
        )
        for station, group in groupby(ordered, lambda each: each.station)
        for own in [list(group)]
    ]
