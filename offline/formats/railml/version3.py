"""Reads railML 3.x.

The topology is <netElement>s, whose ends are joined by <netRelation>s. It comes at several levels
of detail, of which the micro level has the single tracks. All else lies apart from the topology,
and refers to it with a <spotLocation> or a <linearLocation>.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from offline.formats.infrastructure import BACKWARD, FORWARD, Platform
from offline.formats.railml.document import Element, Index, by_id
from offline.formats.railml.layout import (
    BOTH,
    Course,
    Landmark,
    Place,
    Topology,
    Track,
    ValueRange,
    is_siding,
    is_station,
    speed,
    switch_speeds,
)

_DIRECTIONS: dict[str, tuple[int, ...]] = {
    "normal": (FORWARD,),
    "reverse": (BACKWARD,),
    "both": BOTH,
    **dict.fromkeys(("", "none", "unknown"), ()),
}
_NAVIGABLE = {"both": BOTH, "ab": (FORWARD,), "ba": (BACKWARD,), "none": ()}
_MAIN_FUNCTIONS = {
    *("main", "entry", "exit", "intermediate", "intermediatestop"),
    *("block", "junction", "group"),
}
_BRANCHES = "leftBranch", "rightBranch", "straightBranch", "turningBranch"


class _Span(NamedTuple):
    """The part of a linear location that lies on one track."""

    track: Track
    low: float
    high: float
    direction: int
    """The direction in which the location is laid along the track."""
    location: Element


def read(source: Element, root: Element) -> Topology:
    net = _Net(source)
    _add_tracks(net, source)
    _add_switches(net, source)
    _add_limits(net, source)
    _add_gradients(net, source)
    _add_platforms(net, source)
    _add_signals(net, source, root)
    _add_ends(net, source)
    return net.layout


class _Net:
    """The micro level of the topology, and the locations on it."""

    def __init__(self, source: Element) -> None:
        elements = source.all("netElement")
        self._elements = by_id("netElement", elements)
        self._tracks = {element: _track(element) for element in _micro(source, elements)}
        self.layout = Topology(list(self._tracks.values()))
        relations = {relation: self._relate(relation) for relation in source.all("netRelation")}
        self.relations = Index("netRelation", relations)
        """The course away from the node on each of a relation's tracks; none at other levels."""

    def _relate(self, relation: Element) -> list[Course]:
        legs = []
        for side in "AB":
            element = self._elements.find(relation.child(f"element{side}"))
            if (track := self._tracks.get(element)) is None:
                return []
            if (at := relation.number(f"positionOn{side}")) not in (0, 1):
                raise relation.error(f"positionOn{side}: must be 0 or 1, not {at:g}")
            legs.append(Course(track, track.end, BACKWARD) if at else Course(track, 0.0, FORWARD))
        self.layout.meetings.append((legs[0].place, legs[1].place))
        for direction in relation.choice("navigability", _NAVIGABLE):
            self.layout.link(legs[direction].reverse, legs[1 - direction])
        return legs

    def spots(self, element: Element) -> Iterator[tuple[Place, tuple[int, ...]]]:
        """Each place of an element, and the directions for which it holds there."""
        for spot in element.children("spotLocation"):
            if track := self._tracks.get(self._elements.find(spot, "netElementRef")):
                if (position := _position(track, spot, "")) is None:
                    raise spot.error("has no pos or intrinsicCoord")
                yield (track, position), spot.choice("applicationDirection", _DIRECTIONS)

    def spans(self, element: Element) -> Iterator[_Span]:
        for location in element.children("linearLocation", "areaLocation"):
            for part in location.children("associatedNetElement"):
                if track := self._tracks.get(self._elements.find(part, "netElementRef")):
                    yield _span(track, part, location)

    def area(self, element: Element) -> set[Track]:
        """The tracks on which an element lies, also by way of coarser levels."""
        parts = element.all("associatedNetElement", "spotLocation")
        found = [self._elements.find(part, "netElementRef") for part in parts]
        for each in found:
            inner = (self._elements.find(part) for part in each.all("elementPart"))
            found += [part for part in inner if part not in found]
        return {self._tracks[each] for each in found if each in self._tracks}


def _micro(source: Element, elements: list[Element]) -> list[Element]:
    levels = source.all("level")
    micro = [level for level in levels if level.word("descriptionLevel") == "micro"]
    if levels and not micro:
        raise levels[0].error("is not Micro, nor is any other, so the file has no single tracks")
    coarser = {
        resource.word("ref")
        for level in levels
        for resource in level.children("networkResource")
        if level not in micro
    } - {resource.word("ref") for level in micro for resource in level.children("networkResource")}
    found = [e for e in elements if e.word("id") not in coarser and not e.all("elementPart")]
    if not found:
        raise source.error("has no <netElement> at the Micro level")
    return found


def _track(element: Element) -> Track:
    track = Track(element, element.name or element.get("id"), 0.0, element.number("length"))
    for point in element.all("intrinsicCoordinate"):
        for coordinate in point.children("geometricCoordinate")[:1]:
            position = track.position(point, point.number("intrinsicCoord") * track.end)
            track.coordinates[position] = coordinate.number("x"), coordinate.number("y")
    return track


def _position(track: Track, location: Element, suffix: str) -> float | None:
    """A position in metres, as a share of the length, or else as a mileage."""
    if location.get(f"pos{suffix}"):
        return track.position(location, location.number(f"pos{suffix}"))
    if location.get(f"intrinsicCoord{suffix}"):
        return track.position(location, location.number(f"intrinsicCoord{suffix}") * track.end)
    for coordinate in location.children(f"linearCoordinate{suffix}"):
        known = sorted(
            (mileage.number("measure"), point.number("intrinsicCoord") * track.end)
            for point in track.source.all("intrinsicCoordinate")
            for mileage in point.children("linearCoordinate")
            if mileage.word("positioningSystemRef") == coordinate.word("positioningSystemRef")
        )
        measure = coordinate.number("measure")
        if not known or not known[0][0] <= measure <= known[-1][0]:
            raise coordinate.error(f"is not within the mileage of {track.source.get('id')!r}")
        return track.position(location, float(np.interp(measure, *np.transpose(known))))
    return None


def _span(track: Track, part: Element, location: Element) -> _Span:
    first, last = _position(track, part, "Begin"), _position(track, part, "End")
    falls = first is not None and last is not None and first > last
    keeps = part.flag("keepsOrientation", not falls)
    ends = (0.0, track.end) if keeps else (track.end, 0.0)
    low, high = sorted((ends[0] if first is None else first, ends[1] if last is None else last))
    return _Span(track, low, high, FORWARD if keeps else BACKWARD, location)


def _spans_or_warn(net: _Net, element: Element) -> list[_Span]:
    if not (spans := list(net.spans(element))):
        element.warn("is left out, as it has no <linearLocation> at the Micro level")
    return spans


def _add_tracks(net: _Net, source: Element) -> None:
    """A <track> gives its name and use to each net element of which it covers most."""
    for element in source.all("track"):
        usual = element.choice("mainDirection", _DIRECTIONS)
        for track, low, high, direction, _ in net.spans(element):
            if high - low > track.end / 2:
                track.name = element.name or element.required("id")
                track.is_siding = is_siding(element)
                track.usual = usual[0] ^ direction if len(usual) == 1 else None


def _add_switches(net: _Net, source: Element) -> None:
    for element in source.all("switchIS", "crossing"):
        if element.word("type") == "switchcrossingpart":
            continue
        branches = {
            branch: net.relations.find(branch, "netRelationRef")
            for branch in element.children(*_BRANCHES)
        }
        is_crossing = element.is_a("crossing") or "crossing" in element.word("type")
        # A switch may be located at its tip, some metres from the node that its branches name.
        places = [leg.place for legs in branches.values() for leg in legs]
        places = places or [place for place, _ in net.spots(element)][: 1 + is_crossing]
        if places:
            kind = "crossing" if is_crossing else "switch"
            net.layout.landmarks.append(Landmark(kind, element, places[0]))
            net.layout.meetings += [(places[0], place) for place in places[1:]]
            _limit_branches(element, branches, is_crossing)


def _limit_branches(
    switch: Element, branches: dict[Element, list[Course]], is_crossing: bool
) -> None:
    speeds = {b: switch_speeds(b, "branchingSpeed", "joiningSpeed") for b in branches}
    through = switch.children(f"{switch.word('continueCourse')}Branch")
    # Tools repeat the diverging speed on the through track of an ordinary switch, which has none.
    is_repeated = len({tuple(kmh) for kmh in speeds.values()}) == 1
    ignored = through if is_repeated and switch.word("type") == "ordinaryswitch" else []
    for branch, legs in branches.items():
        stem = {leg for other in branches if other is not branch for leg in branches[other]}
        for leg in legs:
            if speeds[branch] and branch not in ignored and (is_crossing or leg not in stem):
                leg.limit_over_switch(min(speeds[branch]))


def _add_limits(net: _Net, source: Element) -> None:
    """A section that names no direction holds in the one that it is laid in.

    It also holds in the other, on a track for which nothing else gives that direction a limit.
    """
    limits: dict[tuple[Track, int], list[ValueRange]] = defaultdict(list)
    opposite: dict[tuple[Track, int], list[ValueRange]] = defaultdict(list)
    for section in source.all("speedSection"):
        for track, low, high, laid, location in _spans_or_warn(net, section):
            stretch = ValueRange(low, high, speed(section, "maxSpeed"))
            directions = location.choice("applicationDirection", _DIRECTIONS)
            if not directions:
                directions = (laid,)
                opposite[track, 1 - laid].append(stretch)
            elif laid == BACKWARD and directions != BOTH:
                section.warn(
                    "is laid against its track, so its direction is unclear; both are used"
                )
                directions = BOTH
            for direction in directions:
                limits[track, direction].append(stretch)
    for (track, direction), stretches in (opposite | limits).items():
        track.limits[direction].extend(stretches)


def _add_gradients(net: _Net, source: Element) -> None:
    for curve in source.all("gradientCurve"):
        if not curve.get("gradient"):
            curve.warn("is left out, as it has no constant gradient")
            continue
        for track, low, high, laid, location in _spans_or_warn(net, curve):
            if location.choice("applicationDirection", _DIRECTIONS) == (BACKWARD,):
                curve.warn("is left out; gradients are read in the normal direction only")
                continue
            permille = curve.number("gradient") * (1 if laid == FORWARD else -1)
            track.gradients.append(ValueRange(low, high, permille))


def _add_platforms(net: _Net, source: Element) -> None:
    points = [point for point in source.all("operationalPoint") if is_station(point)]
    parts = source.all("platform", "platformEdge", "stoppingPlace")
    index = by_id("platform", parts)
    owner = {
        index.find(reference): holder
        for holder in points + parts
        for reference in holder.all("ownsPlatform", "ownsPlatformEdge", "ownsStoppingPlace")
    }
    for part in parts:
        for attribute in filter(part.get, ("belongsToPlatform", "belongsToParent")):
            owner.setdefault(part, index.find(part, attribute))
    stations_on = defaultdict(list)
    for point in points:
        for track in net.area(point):
            stations_on[track].append(point)

    def station(part: Element, track: Track) -> str | None:
        """The station that owns the part or its platform, or else the only one on its track."""
        holders = owner.get(part), owner.get(owner.get(part, part))
        found = [each for each in holders if each and each.is_a("operationalPoint")]
        found = found[:1] or stations_on[track]
        return found[0].name or found[0].get("id") if len(found) == 1 else None

    wholes = set(owner.values())
    edges = source.all("platformEdge") or [p for p in source.all("platform") if p not in wholes]
    for edge in edges:
        for track, low, high, *_ in _spans_or_warn(net, edge):
            if name := station(edge, track):
                track.platforms.append(Platform(name, edge.name, low, high))
            else:
                edge.warn("is left out, as no <operationalPoint> owns it")
    stops = defaultdict(list)
    for stop in source.all("stoppingPlace"):
        for (track, position), _ in net.spots(stop):
            if name := station(stop, track):
                stops[track, name].append(position)
    for (track, name), positions in stops.items():
        track.add_stops(name, positions)
    for point in points:
        for (track, position), _ in net.spots(point):
            track.add_stops(point.name or point.get("id"), [position])


def _add_signals(net: _Net, source: Element, root: Element) -> None:
    """Up to version 3.2, only the interlocking says which signals are main signals."""
    signals = source.all("signalIS")
    index = by_id("signalIS", signals)
    functions = {
        index.find(reference): signal.word("function")
        for signal in root.all("signalIL")
        for reference in signal.children("refersTo")
    }
    for signal in signals:
        types = [each.word("type") for each in signal.children("isTrainMovementSignal")]
        kinds = {*types, functions.get(signal, "")} - {""}
        if types and not kinds and signal not in functions:
            signal.warn("has no type or function, and is taken for a main signal")
        elif not kinds & _MAIN_FUNCTIONS:
            continue
        spots = list(net.spots(signal))
        if not spots and signal.get("belongsToParent"):
            spots = list(net.spots(index.find(signal, "belongsToParent")))
        if not spots:
            signal.warn("is left out, as it has no <spotLocation> at the Micro level")
        for place, directions in spots:
            net.layout.add_signal(signal, place, directions)


def _add_ends(net: _Net, source: Element) -> None:
    """Add buffer stops and open ends. This comes last, as a buffer stop can shorten its track."""
    layout = net.layout
    joined = {place for pair in layout.meetings for place in pair}
    borders = [border for border in source.all("border") if border.flag("isOpenEnd")]
    ends = [(e, place) for e in source.all("bufferStop") + borders for place, _ in net.spots(e)]
    for element, (track, position) in ends:
        free = [end for end in (track.begin, track.end) if (track, end) not in joined]
        nearest = min(free, key=lambda end: abs(end - position), default=None)
        is_within = track.begin < position < track.end or position == nearest
        if nearest is None or not is_within:
            element.warn("is left out, as its track goes on there")
            continue
        if element.is_a("bufferStop"):
            other = track.end if nearest == track.begin else track.begin
            track.begin, track.end = sorted((position, other))
            nearest = position
        joined.add((track, nearest))
        kind = "buffer" if element.is_a("bufferStop") else "end"
        layout.landmarks.append(Landmark(kind, element, (track, nearest)))
    layout.signals = [s for s in layout.signals if s.track.begin <= s.position <= s.track.end]
