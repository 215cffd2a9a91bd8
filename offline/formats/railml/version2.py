"""Reads railML 2.x.

Each <track> holds all that lies along it. Its ends, and the branches of its switches and crossings,
are <connection> elements that refer to each other in pairs. Limits and gradients are given where
they change, and a change holds beyond the end of its track.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import TypeAlias

from offline.formats.infrastructure import BACKWARD, FORWARD, Platform
from offline.formats.railml.document import Element, Index, by_id
from offline.formats.railml.layout import (
    BOTH,
    Course,
    Landmark,
    Topology,
    Track,
    ValueRange,
    is_siding,
    is_station,
    speed,
    switch_speeds,
)
from offline.railway.spelling import number

_DIRECTIONS: dict[str, tuple[int, ...]] = {
    "up": (FORWARD,),
    "down": (BACKWARD,),
    "both": BOTH,
    **dict.fromkeys(("", "none", "unknown"), ()),
}
_ORIENTATIONS = {"incoming": FORWARD, "outgoing": BACKWARD}
"""The direction in which a train runs on a track that it has entered from such a branch."""
_MAIN_FUNCTIONS = {"home", "exit", "intermediate", "blocking"}

_Changes: TypeAlias = dict[Course, float]
"""The value from each of these on."""
_Successors: TypeAlias = dict[tuple[Track, int], list[tuple[float, Course]]]
"""For a track and direction, the positions at which its values pass to other tracks, and how."""


def read(source: Element) -> Topology:
    layout = Topology([_track(element) for element in source.all("track")])
    successors = _Connections(layout).successors()
    _add_limits(layout.tracks, successors)
    _add_gradients(layout.tracks, successors)
    points = by_id("ocp", source.all("ocp"))
    for track in layout.tracks:
        for signal in track.source.all("signal"):
            kind, function = signal.word("type"), signal.word("function")
            if kind in ("main", "combined") or (not kind and function in _MAIN_FUNCTIONS):
                place = track, _position(track, signal)
                layout.add_signal(signal, place, signal.choice("dir", _DIRECTIONS))
        _add_platforms(track, points)
        _add_coordinates(track)
    return layout


def _ends(track: Element) -> tuple[Element, Element]:
    topology = track.child("trackTopology")
    return topology.child("trackBegin"), topology.child("trackEnd")


def _track(element: Element) -> Track:
    begin, end = (each.number("pos") for each in _ends(element))
    usual = element.choice("mainDir", _DIRECTIONS)
    name = element.name or element.get("code") or element.required("id")
    return Track(
        element, name, begin, end, usual[0] if len(usual) == 1 else None, is_siding(element)
    )


def _position(track: Track, element: Element) -> float:
    return track.position(element, element.number("pos"))


class _Connections:
    """Adds the nodes and links of a layout."""

    def __init__(self, layout: Topology) -> None:
        self._layout = layout
        self._entry: dict[Element, Course] = {}
        """How a train runs on a connection's own track, having come in through it."""
        self._at_end: dict[Course, Element] = {}
        """The connections of tracks' ends, by their entry."""
        for track in layout.tracks:
            self._add_ends(track)
        switches = [
            (element, (track, _position(track, element)))
            for track in layout.tracks
            for element in track.source.all("switch", "crossing")
        ]
        for element, place in switches:
            layout.landmarks.append(Landmark(element.tag.lower(), element, place))
            for branch, direction in _branches(element).items():
                self._entry[branch] = Course(*place, direction)
        index = by_id("connection", list(self._entry))
        self._partner = {connection: index.find(connection) for connection in self._entry}
        for connection, partner in self._partner.items():
            if partner is connection or self._partner[partner] is not connection:
                raise connection.error(
                    f"refers to {partner.get('id')!r}, which does not refer back"
                )
            layout.meetings.append((self._entry[connection].place, self._entry[partner].place))
        self._straight = dict(self._partner)
        """For each connection, the one that a train comes from if it keeps straight on."""
        self._closed: set[Element] = set()
        """The branches between which and their own track no train can pass."""
        for element, _ in switches:
            if element.is_a("crossing"):
                self._add_crossing(element)
            else:
                self._add_switch(element)
        for connection, partner in self._partner.items():
            if not {connection, partner} & self._closed:
                self._link(partner, connection)

    def successors(self) -> _Successors:
        successors: _Successors = defaultdict(list)
        for entry, connection in self._at_end.items():
            leaving = self._entry[self._straight[connection]].reverse
            successors[leaving.track, leaving.direction].append((leaving.position, entry))
        return successors

    def _link(self, leaving: Element, entering: Element) -> None:
        self._layout.link(self._entry[leaving].reverse, self._entry[entering])

    def _add_ends(self, track: Track) -> None:
        entries = Course(track, track.begin, FORWARD), Course(track, track.end, BACKWARD)
        for end, entry in zip(_ends(track.source), entries, strict=True):
            if end.children("connection"):
                self._at_end[entry] = end.child("connection")
                self._entry[self._at_end[entry]] = entry
                continue
            for element in end.children("bufferStop", "openEnd", "macroscopicNode"):
                kind = "buffer" if element.is_a("bufferStop") else "end"
                self._layout.landmarks.append(Landmark(kind, element, entry.place))

    def _add_switch(self, switch: Element) -> None:
        for branch in switch.children("connection"):
            if not branch.flag("passable", True):
                self._closed.add(branch)
            for kmh in switch_speeds(branch, "maxSpeed"):
                self._entry[self._partner[branch]].limit_over_switch(kmh)

    def _add_crossing(self, crossing: Element) -> None:
        """The crossing's own track is one way over it. Its two branches are the other."""
        branches = crossing.children("connection")
        first, second = (self._partner[branch] for branch in branches)
        is_double = crossing.word("type") == "doubleswitchcrossing"
        is_slip = is_double or crossing.word("type") == "simpleswitchcrossing"
        turns = crossing.word("trackContinueCourse") in ("left", "right")
        turns &= is_slip and any(branch.word("course") == "straight" for branch in branches)
        if is_double or not turns:
            self._link(first, second)
            self._link(second, first)
        if turns:
            self._go_straight_from_own_track(branches)
        else:
            self._straight |= {first: second, second: first}
        usable = {branch for branch in branches if is_slip and branch.flag("passable", True)}
        if len(usable) == 2 and not is_double and not turns:
            crossing.warn("does not say which side its slip is on, so is read as a plain crossing")
            usable.clear()
        self._closed |= set(branches) - usable
        legs = [self._entry[first], self._entry[second]]
        for branch in branches:
            legs.append(own := self._entry[branch])
            if own.reverse in self._at_end:
                legs.append(self._entry[self._partner[self._at_end[own.reverse]]])
        for kmh in (kmh for branch in branches for kmh in switch_speeds(branch, "maxSpeed")):
            for leg in legs if is_slip else legs[:2]:
                leg.limit_over_switch(kmh)

    def _go_straight_from_own_track(self, branches: list[Element]) -> None:
        """At a slip whose own track turns, each branch lies in line with one side of that track."""
        for branch in branches:
            entry = self._entry[branch]
            if entry in self._at_end:
                opposite = self._at_end[entry]
            elif entry.reverse in self._at_end:
                opposite = self._partner[self._at_end[entry.reverse]]
            else:
                continue
            self._straight |= {opposite: self._partner[branch], self._partner[branch]: opposite}


def _branches(element: Element) -> dict[Element, int]:
    """The connections of a switch or crossing, each with the direction of its entry."""
    branches = element.children("connection")
    if element.is_a("crossing"):
        if len(branches) != 2:
            raise element.error(f"must have two <connection>, and has {len(branches)}")
        if "switch" not in element.word("type"):  # Nothing turns, so the sides do not matter.
            return dict(zip(branches, BOTH, strict=True))
    return {branch: branch.choice("orientation", _ORIENTATIONS) for branch in branches}


def _add_limits(tracks: list[Track], successors: _Successors) -> None:
    """Each speed profile changes independently of the others."""
    directed: dict[str, _Changes] = defaultdict(dict)
    undirected: dict[str, _Changes] = defaultdict(dict)
    for track in tracks:
        for change in track.source.all("speedChange"):
            keys = map(change.word, ("profileRef", "etcsTrainCategory", "trainCategory"))
            profile = next(filter(None, keys), "")
            kmh = speed(change, "vMax")
            directions = change.choice("dir", _DIRECTIONS) or BOTH
            course = Course(track, _position(track, change), directions[0])
            for profiles in (directed, undirected)[: len(directions)]:
                profiles[profile][course] = min(kmh, profiles[profile].get(course, kmh))
    for changes in directed.values():
        for track, direction, stretch in _stretches(changes, successors):
            track.limits[direction].append(stretch)
    for changes in undirected.values():  # These hold on the same rails for the opposite direction.
        for track, direction, stretch in _stretches(changes, successors):
            track.limits[1 - direction].append(stretch)


def _add_gradients(tracks: list[Track], successors: _Successors) -> None:
    changes: _Changes = {}
    for track in tracks:
        for change in track.source.all("gradientChange"):
            if change.choice("dir", _DIRECTIONS) == (BACKWARD,):
                change.warn("is left out; gradients are read towards the track's end only")
            else:
                changes[Course(track, _position(track, change), FORWARD)] = change.number("slope")
    forward = {
        key: [(position, entry) for position, entry in onward if entry.direction == FORWARD]
        for key, onward in successors.items()
    }
    for track, _, stretch in _stretches(changes, forward):
        track.gradients.append(stretch)


def _stretches(
    changes: _Changes, successors: _Successors
) -> Iterator[tuple[Track, int, ValueRange]]:
    """Follow each value over track after track, up to the next change."""
    positions = defaultdict(list)
    for track, position, direction in changes:
        positions[track, direction].append(position)
    seen = set(changes)
    waiting = list(changes.items())
    while waiting:
        (track, start, direction), value = waiting.pop()
        sign = 1 if direction == FORWARD else -1
        ahead = (sign * (position - start) for position in positions[track, direction])
        reach = min((distance for distance in ahead if distance > 0), default=math.inf)
        low, high = sorted((start, round(start + sign * reach, 3)))
        yield track, direction, ValueRange(low, high, value)
        for position, entry in successors.get((track, direction), ()):
            if 0 <= sign * (position - start) < reach and entry not in seen:
                seen.add(entry)
                waiting.append((entry, value))


def _add_platforms(track: Track, points: Index[Element]) -> None:
    stops: dict[Element, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for stop in track.source.all("stopPost", "crossSection"):
        if stop.get("ocpRef") and is_station(point := points.find(stop, "ocpRef")):
            stops[point][stop.tag.lower()].append(_position(track, stop))
    for edge in track.source.all("platformEdge"):
        first = _position(track, edge)
        last = first + (edge.number("length") if edge.get("length") else 0)
        if last < first:
            raise edge.error("cannot have a length below 0")
        if last > track.end + 1:
            edge.warn("runs beyond the end of its track, and is cut there")
        owners = [points.find(edge, "ocpRef")] if edge.get("ocpRef") else list(stops)
        if len(owners) == 1:
            station = owners[0].name or owners[0].get("id")
            track.platforms.append(Platform(station, edge.name, first, min(last, track.end)))
        else:
            edge.warn("is left out, as it has no ocpRef to name its station")
    for point, found in stops.items():
        track.add_stops(point.name or point.get("id"), found["stoppost"] or found["crosssection"])


def _add_coordinates(track: Track) -> None:
    """Only these elements lie on the track's axis. A signal, for one, stands beside it."""
    for element in track.source.all("trackBegin", "trackEnd", "switch", "crossing", "geoMapping"):
        for point in element.children("geoCoord"):
            try:
                latitude, longitude, *_ = (number(part, "") for part in point.get("coord").split())
            except ValueError:
                point.warn("is left out, as its coord is not two or three numbers")
            else:
                track.coordinates[_position(track, element)] = longitude, latitude
