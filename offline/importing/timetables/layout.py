"""The tracks that a timetable needs, and which of them each train takes.

Neighbouring stations are joined by a line each way, or by one single track. A station has a
platform for each way through it. Wherever two trains of one day cannot share a line or a platform,
the later gets another beside it: that makes the loops, and the platforms of busy stations.

Published times are often whole minutes, so two that are nearer than `_CLOSE_S` may be the same.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count, pairwise
from typing import NamedTuple, TypeAlias, TypeVar

from offline.importing.timetables.stations import Link
from offline.importing.timetables.trains import Train
from offline.motion import BOARDING_S, LAYOVER_S
from offline.units import DAY

_CLOSE_S = 60.0
_PLATFORM_HEADWAY_S = 75.0
"""From one train's leaving a platform until the next can have come in from the home signal."""


class RunningLine(NamedTuple):
    link: Link
    number: int = 1


class PlatformTrack(NamedTuple):
    """A track through a station, from one neighbour towards another. None stands for sidings."""

    station: str
    before: str | None
    after: str | None
    is_second_visit: bool = False
    """A place comes once on a route, so a train that returns needs a stop of another name."""
    number: int = 1

    @property
    def reverses(self) -> bool:
        return self.before == self.after


@dataclass(frozen=True)
class TrackPlan:
    platforms: dict[Train, list[PlatformTrack]]
    """That of each visit."""
    lines: dict[Train, list[RunningLine]]
    """That from each visit to the next."""
    single: set[Link]
    """The links, in both orders, that are one two-way track."""
    halts: set[str]
    """The stations on single track with no loop: one two-way track stands for their platforms."""


class _Use(NamedTuple):
    """A train needs a line or a platform between two times."""

    begin: float
    end: float
    train: Train
    visit: int
    """The index of its visit there, or of that before the line."""

    @property
    def station(self) -> str:
        return self.train.visits[self.visit].station


_Key = TypeVar("_Key", bound=Hashable)
_Pair: TypeAlias = tuple[_Use, _Use]


def lay_out(trains: Sequence[Train], single_track: bool) -> TrackPlan:
    on_link = _grouped(
        ((a.station, b.station), _Use(a.depart, b.arrive, train, index))
        for train in trains
        for index, (a, b) in enumerate(pairwise(train.visits))
    )
    lines = {train: [RunningLine(("", ""))] * (len(train.visits) - 1) for train in trains}
    for link, uses in on_link.items():
        for use, number in _numbered(uses, _pairs(uses, 0.0), _cannot_follow):
            lines[use.train][use.visit] = RunningLine(link, number)
    platforms = {train: list(_ways_through(train, single_track)) for train in trains}
    single = _single(on_link, lines) if single_track else set()
    halts = _halts(platforms, single)
    onward = _onward(platforms.values())
    at_platform = _grouped(
        (onward.get(way, way), _stay(train, index, _claimed(train, index, single, halts)))
        for train in trains
        for index, way in enumerate(platforms[train])
        if way.station not in halts
    )
    for way, uses in at_platform.items():
        for use, number in _numbered(uses, _pairs(uses, _PLATFORM_HEADWAY_S)):
            platforms[use.train][use.visit] = way._replace(number=number)
    return TrackPlan(platforms, lines, single, halts)


def _ways_through(train: Train, single_track: bool) -> Iterator[PlatformTrack]:
    """On single track a train that turns back begins a new part of its route, with new places."""
    stations, seen = [None, *(visit.station for visit in train.visits), None], set[str]()
    for before, visit, after in zip(stations, train.visits, stations[2:], strict=False):
        yield (way := PlatformTrack(visit.station, before, after, visit.station in seen))
        seen = {way.station} if single_track and way.reverses else seen | {way.station}


def _onward(ways: Iterable[list[PlatformTrack]]) -> dict[PlatformTrack, PlatformTrack]:
    """A train that ends at a station uses the platform of those that go on, if there is one."""
    through = {way for own in ways for way in own if way.before and way.after and not way.reverses}
    return {way._replace(after=None): way for way in sorted(through, reverse=True)}


def _single(on_link: dict[Link, list[_Use]], lines: dict[Train, list[RunningLine]]) -> set[Link]:
    """The links on which no trains meet or overtake, and which no route needs both ways."""
    double = {line.link for own in lines.values() for line in own if line.number > 1}
    for own in lines.values():
        part = set[Link]()
        for before, (link, _) in pairwise([own[0], *own]):
            part = {link} if link == before.link[::-1] else part | {link}
            double |= {link} if link[::-1] in part else set()
    for (a, b), uses in on_link.items():
        opposing = on_link.get((b, a), []) if a < b else []
        if opposing and any(map(_meet_on_the_way, _pairs([*uses, *opposing], 0.0))):
            double.add((a, b))
    return {
        way for a, b in on_link if double.isdisjoint([(a, b), (b, a)]) for way in [(a, b), (b, a)]
    }


def _halts(platforms: dict[Train, list[PlatformTrack]], single: set[Link]) -> set[str]:
    """The stations between two single tracks, at which no train begins, ends, turns or meets."""
    at_station = _grouped(
        (visit.station, _stay(train, index))
        for train in platforms
        for index, visit in enumerate(train.visits)
    )

    def is_halt(station: str, uses: list[_Use]) -> bool:
        ways = {platforms[use.train][use.visit] for use in uses}
        ends = {end or "" for way in ways for end in (way.before, way.after)}
        return (
            len(ends) == 2
            and all((station, end) in single for end in ends)
            and not any(way.reverses or way.is_second_visit for way in ways)
            and not any(_pairs(uses, _PLATFORM_HEADWAY_S))
        )

    return {station for station, uses in at_station.items() if is_halt(station, uses)}


def _claimed(train: Train, index: int, single: set[Link], halts: set[str]) -> float | None:
    """When a train sets out over single track for a platform, which must be free by then."""
    visits = train.visits
    if not index or (visits[index - 1].station, visits[index].station) not in single:
        return None
    left = next(visit for visit in visits[index - 1 :: -1] if visit.station not in halts)
    return left.depart + _CLOSE_S


def _stay(train: Train, index: int, claimed: float | None = None) -> _Use:
    visit = train.visits[index]
    begin, end = visit.arrive - BOARDING_S * (index == 0), visit.depart
    if index == len(train.visits) - 1:
        due_out = train.trip.calls[-1].arrive + train.trip.layover
        end = max(visit.arrive + LAYOVER_S, due_out)
    return _Use(begin if claimed is None else min(begin, claimed), end, train, index)


def _cannot_follow(pair: _Pair) -> bool:
    """Whether the second train overtakes the first on a line, or runs beside it."""
    first, second = pair
    gaps = second.begin - first.begin, second.end - first.end
    return min(gaps) <= 0 or max(gaps) < _CLOSE_S


def _meet_on_the_way(pair: _Pair) -> bool:
    """Whether two trains meet on a link, too far from both its stations to do so there."""
    first, second = pair
    overlap = min(first.end - second.begin, second.end - first.begin)
    return first.station != second.station and overlap > _CLOSE_S


def _pairs(uses: Iterable[_Use], margin: float) -> Iterator[_Pair]:
    """Each two uses that overlap on some day, or come within `margin`; the earlier one first.

    Their times are counted from the same midnight. For those that overlap across midnight, every
    use is also seen from the day before, which moves its days by one bit.
    """
    seen = [
        (use._replace(begin=use.begin - by, end=use.end - by), use.train.trip.days << day + 2)
        for use in uses
        for own in [int(use.begin // DAY)]
        for day in (own, own - 1)
        for by in [day * DAY]
    ]
    seen.sort(key=lambda each: (each[0].begin, each[0].end, each[0].train.trip.id))
    for index, (first, days) in enumerate(seen):
        for later in range(index + 1, len(seen) if first.begin < DAY else 0):
            second, theirs = seen[later]
            if second.begin >= first.end + margin:
                break
            if days & theirs and first.train is not second.train:
                yield first, second


def _numbered(
    uses: list[_Use], pairs: Iterable[_Pair], clash: Callable[[_Pair], bool] = bool
) -> Iterator[tuple[_Use, int]]:
    """Give each use the lowest number that none has with which it clashes.

    Trains that pass come first, so that it is those that stop which take a loop.
    """
    rivals = defaultdict[Train, list[Train]](list)
    for first, second in filter(clash, pairs):
        rivals[first.train].append(second.train)
        rivals[second.train].append(first.train)

    def rank(use: _Use) -> tuple[bool, float, str]:
        return use.train.visits[use.visit].stops, use.begin % DAY, use.train.trip.id

    numbers: dict[Train, int] = {}
    for use in sorted(uses, key=rank):
        taken = {numbers.get(rival) for rival in rivals[use.train]}
        numbers[use.train] = next(number for number in count(1) if number not in taken)
        yield use, numbers[use.train]


def _grouped(uses: Iterable[tuple[_Key, _Use]]) -> dict[_Key, list[_Use]]:
    groups: dict[_Key, list[_Use]] = {}
    for key, use in uses:
        groups.setdefault(key, []).append(use)
    return groups
