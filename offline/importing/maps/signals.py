"""The signals that a map lacks, and where trains stand before them."""

import math
from bisect import bisect_right, insort
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

from offline.formats.assumed import BLOCK_M, SIGNAL_SETBACK_M, Assumed
from offline.formats.infrastructure import FORWARD, Heading, Infrastructure, Platform, Segment
from offline.importing.maps.joining import along
from offline.importing.maps.routing import Headings
from offline.importing.timing import railway_of

_CLEAR_M = 15.0
"""A train stands this far before a signal or the end of its track."""
_ROOM_M = 150.0
"""A shorter segment is part of a set of switches, and gets no signal."""
_PLATFORM_M = 250.0
"""A signal that would stand this near to the middle of a platform is moved on beyond it."""


class Spacing(NamedTuple):
    """The longest stretch with no signal that is believed: anywhere, and before two ways join."""

    gap: float
    guard: float


_MAPPED, _UNMAPPED = Spacing(6000, 2000), Spacing(BLOCK_M, 400)
"""For tracks that have signals on the map, and for those that have none at all."""


def with_signals(
    infrastructure: Infrastructure, routes: Sequence[Headings], worked: Iterable[Headings]
) -> Infrastructure:
    """Add `Assumed` signals where routes join unguarded, and in long gaps.

    A platform at which one of the `worked` routes begins or reverses gets one too.
    """
    segments = [
        replace(s, signals=([*s.signals[0]], [*s.signals[1]])) for s in infrastructure.segments
    ]
    signalling = _Signalling(replace(infrastructure, segments=segments))
    moves = (move for route in worked for move in pairwise((route[0] ^ 1, *route)))
    for heading in dict.fromkeys(after for before, after in moves if after == before ^ 1):
        seen = along(signalling.infrastructure, heading)
        if any(_middle(each) > max([0, *seen.signals[FORWARD]]) for each in seen.platforms):
            signalling.add_at_end(heading)
    spacing = _MAPPED if any(any(s.signals) for s in infrastructure.segments) else _UNMAPPED
    ways_in = Counter(b for _, b in {move for route in routes for move in pairwise(route)})
    for route in routes:
        signalling.guard(route, ways_in, spacing.guard)
    for route in routes:
        signalling.fill(route, spacing.gap)
    return signalling.infrastructure


def add_guards(railway: dict[str, Any]) -> None:
    """Write into a railway's tracks the signals that would be assumed whenever it is read."""
    if read := railway_of(railway):
        for block in read.network.blocks.values():
            track = railway["tracks"].get(block.track)
            if track and block.signalled and not track.get("signals_m"):
                track["signals_m"] = [Assumed(block.start)]


def stand(segment: Segment, platform: Platform, train_length: float) -> float:
    """Where the front of a train that runs forward stands, with the train amid the platform."""
    middle = _middle(platform)
    ahead = [at for at in segment.signals[FORWARD] if at > middle]
    behind = [at for at in segment.signals[FORWARD ^ 1] if at < middle]
    furthest = min([*ahead, segment.length]) - _CLEAR_M
    wanted = max(middle + train_length / 2, max([0, *behind]) + _CLEAR_M + train_length)
    return max(min(wanted, furthest), middle / 2)


def _middle(platform: Platform) -> float:
    return (platform.from_m + platform.to_m) / 2


class _Signalling:
    def __init__(self, infrastructure: Infrastructure) -> None:
        self.infrastructure, self._segments = infrastructure, infrastructure.segments

    def add_at_end(self, heading: Heading) -> None:
        length = self._segments[heading // 2].length
        self._add(heading, length - min(SIGNAL_SETBACK_M, length / 4))

    def guard(self, route: Headings, ways_in: Counter[Heading], most: float) -> None:
        starts, signals = self._along(route)
        for index in (i for i in range(1, len(route)) if ways_in[route[i]] > 1):
            last = signals[bisect_right(signals, starts[index]) - 1]
            roomy = [i for i in range(index) if starts[i + 1] - max(starts[i], last) >= _ROOM_M]
            if starts[index] - last > most and roomy:
                self.add_at_end(route[roomy[-1]])
                signals = self._along(route)[1]

    def fill(self, route: Headings, most: float) -> None:
        starts, signals = self._along(route)
        for first, last in pairwise([*signals, starts[-1]]):
            count = math.ceil((last - first) / BLOCK_M) if last - first > most else 0
            for at in (first + (last - first) * n / count for n in range(1, count)):
                index = bisect_right(starts, at) - 1
                seen, offset = along(self.infrastructure, route[index]), at - starts[index]
                for middle in sorted(map(_middle, seen.platforms)):
                    offset = middle + _PLATFORM_M if abs(offset - middle) < _PLATFORM_M else offset
                if max(offset, _ROOM_M) <= seen.length and starts[index] + offset < last:
                    self._add(route[index], offset)

    def _along(self, route: Headings) -> tuple[list[float], list[float]]:
        """The positions at which a route's segments begin, and those of its start and signals."""
        lengths = [self._segments[heading // 2].length for heading in route]
        starts = [*accumulate(lengths, initial=0.0)]
        signals = (
            start + (length - at if heading % 2 else at)
            for heading, start, length in zip(route, starts, lengths, strict=False)
            for at in self._segments[heading // 2].signals[heading % 2]
        )
        return starts, sorted([0.0, *signals])

    def _add(self, heading: Heading, offset: float) -> None:
        segment = self._segments[heading // 2]
        at = segment.length - offset if heading % 2 else offset
        insort(segment.signals[heading % 2], Assumed(at))
