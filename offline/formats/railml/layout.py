"""What both versions of railML say, in one form: tracks, what lies along them, and their links.

A track here is a <track> of railML 2 or a <netElement> of railML 3. Unlike a segment, it may have
switches along it. A position is in the track's own metres.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from offline.formats.infrastructure import BACKWARD, FORWARD, Platform
from offline.formats.railml.document import Element

BOTH = (FORWARD, BACKWARD)
_SIDINGS = {"secondarytrack", "connectingtrack", "sidingtrack", "stationtrack"}
_ROUNDING_M = 0.5
"""A position that is no further than this beyond its track is taken to be at the end."""
_LONGEST_M = 1e7
_NO_LIMIT_KMH = 999
"""Before railML 2.3 had `end`, 999.9 km/h stood for it."""
_SWITCH_M = 30.0
"""About the length of a switch, over which the speed that is given for its branch holds."""


class ValueRange(NamedTuple):
    """A value that holds from a lower position to a higher one."""

    low: float
    high: float
    value: float


@dataclass(eq=False)
class Track:
    source: Element
    name: str
    begin: float
    end: float
    usual: int | None = None
    is_siding: bool = False
    limits: tuple[list[ValueRange], list[ValueRange]] = field(default_factory=lambda: ([], []))
    """For each direction, in km/h. Where several overlap, the lowest holds."""
    gradients: list[ValueRange] = field(default_factory=list)
    platforms: list[Platform] = field(default_factory=list)
    coordinates: dict[float, tuple[float, float]] = field(default_factory=dict)
    """By position: what should be a longitude and a latitude, but may be anything."""

    def __post_init__(self) -> None:
        self.begin, self.end = round(self.begin, 3), round(self.end, 3)
        if not 0 < (length := self.end - self.begin) < _LONGEST_M:
            raise self.source.error(f"cannot be {length:g} m long")

    def position(self, element: Element, metres: float) -> float:
        """The element's position to the millimetre. It must be on this track."""
        if not self.begin - _ROUNDING_M <= metres <= self.end + _ROUNDING_M:
            raise element.error(
                f"is at {metres:g} m, beyond its track {self.source.get('id')!r}, "
                f"which runs from {self.begin:g} to {self.end:g} m"
            )
        return min(max(round(metres, 3), self.begin), self.end)

    def add_stops(self, station: str, positions: list[float]) -> None:
        """Let trains call between these positions, unless the station has a platform here."""
        if positions and all(platform.station != station for platform in self.platforms):
            self.platforms.append(Platform(station, "", min(positions), max(positions)))


Place = tuple[Track, float]


class Course(NamedTuple):
    """A place on a track, and a direction of travel there."""

    track: Track
    position: float
    direction: int

    @property
    def place(self) -> Place:
        return self.track, self.position

    @property
    def reverse(self) -> "Course":
        return Course(self.track, self.position, 1 - self.direction)

    def limit_over_switch(self, kmh: float) -> None:
        """Limit both directions over the first metres ahead."""
        far = round(self.position + (_SWITCH_M if self.direction == FORWARD else -_SWITCH_M), 3)
        for limits in self.track.limits:
            limits.append(ValueRange(min(self.position, far), max(self.position, far), kmh))


class Landmark(NamedTuple):
    """What a node is named after."""

    kind: str
    """One of `crossing`, `switch`, `buffer` and `end`."""
    source: Element
    place: Place


@dataclass
class Topology:
    tracks: list[Track]
    meetings: list[tuple[Place, Place]] = field(default_factory=list)
    """Pairs of places that are the same node, whether or not a train can pass between them."""
    links: dict[Course, list[Course]] = field(default_factory=lambda: defaultdict(list))
    """Where a train can leave a track, and how it then runs on the next."""
    landmarks: list[Landmark] = field(default_factory=list)
    signals: list[Course] = field(default_factory=list)

    def link(self, leaving: Course, entering: Course) -> None:
        self.links[leaving].append(entering)

    def add_signal(self, signal: Element, place: Place, directions: tuple[int, ...]) -> None:
        if not directions:
            signal.warn("is left out, as it does not say which direction it faces")
        self.signals += [Course(*place, direction) for direction in directions]


def is_siding(track: Element) -> bool:
    return track.word("type") in _SIDINGS


def is_station(point: Element) -> bool:
    """Whether trains call at an operational point, which may also be a junction or a border."""
    uses = point.all("propOperational", "opOperation")
    kinds = {use.word("operationalType") for use in uses} - {""}
    return not kinds or bool(kinds & {"station", "stoppingpoint"})


def speed(element: Element, attribute: str) -> float:
    """A limit in km/h; infinite where one ends."""
    if element.word(attribute) == "end" or (kmh := element.number(attribute)) >= _NO_LIMIT_KMH:
        return math.inf
    if kmh <= 0:
        raise element.error(f"{attribute}: a limit must be above 0 km/h, not {kmh:g}")
    return kmh


def switch_speeds(element: Element, *attributes: str) -> list[float]:
    """The speeds that are given for a way over a switch. Tools write 0 for none."""
    return [kmh for name in attributes if element.get(name) and (kmh := element.number(name)) > 0]
