"""The places between which trains run on a map: its stations, and the edges at which it ends."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple
from unicodedata import normalize

import numpy as np

from offline.errors import InputError
from offline.formats.infrastructure import (
    Heading,
    Infrastructure,
)
from offline.importing.maps.joining import along
from offline.railway.document import suggestion
from offline.railway.geometry import Points, distances, in_space

_ABREAST_M = 100.0
"""Track ends this near to each other are one edge."""
_SHORT_FORMS = {"hbf": "hauptbahnhof", "bf": "", "bhf": "", "bahnhof": "", "station": ""}
_COMPASS = "East", "North-east", "North", "North-west", "West", "South-west", "South", "South-east"


class Berth(NamedTuple):
    """A train's heading at a place, and the offset of that place along it."""

    heading: Heading
    offset: float


class Places:
    def __init__(self, infrastructure: Infrastructure) -> None:
        self._infrastructure = infrastructure
        self.berths: dict[str, list[Berth]] = {}
        """Those of each station and each edge, in both directions."""
        for index, segment in enumerate(infrastructure.segments):
            for each in segment.platforms:
                self._add(each.station, 2 * index, (each.from_m + each.to_m) / 2)
        self.stations = sorted(self.berths)
        self.edge_at: dict[str, str] = {}
        """The name of the edge, by the node at which a track leaves the map."""
        for name, headings in self._edges():
            for heading in headings:
                self.edge_at[along(infrastructure, heading).start] = name
                self._add(name, heading, 0.0)
        self.edges = sorted({*self.edge_at.values()})

    def point(self, name: str) -> Points | None:
        """Where a place is in space; None on a map without geometry."""
        return point_of(self._infrastructure, self.berths[name][0])

    def station(self, name: str) -> str:
        """The place that a user means by a name."""
        if not (found := called(name, self.berths)):
            hint = suggestion(name, self.berths) or "; the map has none, so give a --timetable"
            raise InputError(f"{self._infrastructure.name}: no station {name!r}{hint}")
        return found[0]

    def passed(self, route: Sequence[Heading]) -> list[str]:
        """The stations that a route has platforms at, in their order."""
        found = sorted(
            (route.index(berth.heading), berth.offset, name)
            for name in self.stations
            for berth in self.berths[name]
            if berth.heading in route
        )
        return [name for *_, name in found]

    def _add(self, name: str, heading: Heading, offset: float) -> None:
        back = self._infrastructure.segments[heading // 2].length - offset
        self.berths.setdefault(name, []).extend([Berth(heading, offset), Berth(heading ^ 1, back)])

    def _edges(self) -> Iterator[tuple[str, list[Heading]]]:
        """Each edge's name, and the headings by which trains come onto the map there."""
        infrastructure, groups = self._infrastructure, list[tuple[Points | None, list[Heading]]]()
        legs = Counter(node for s in infrastructure.segments for node in (s.start, s.end))
        for heading in range(2 * len(infrastructure.segments)):
            segment = infrastructure.segments[heading // 2]
            node = segment.end if heading % 2 else segment.start
            if legs[node] == 1 and node not in infrastructure.buffer_stops:
                point = point_of(infrastructure, Berth(heading, 0.0))
                near = (own for other, own in groups if _apart(point, other) < _ABREAST_M)
                if own := next(near, None):
                    own.append(heading)
                else:
                    groups.append((point, [heading]))
        names = Counter(self.stations)
        drawn = [each.geometry[0] for each in infrastructure.segments if each.geometry is not None]
        middle = np.mean(drawn, axis=0) if drawn else 0.0
        for _, headings in groups:
            segment = along(infrastructure, headings[0])
            name = segment.start
            if segment.geometry is not None:
                east, north = segment.geometry[0] - middle
                angle = math.atan2(north, east * math.cos(math.radians(segment.geometry[0, 1])))
                name = f"{_COMPASS[round(angle / math.tau * 8) % 8]} edge"
            names[name] += 1
            yield name if names[name] == 1 else f"{name} {names[name]}", headings


def point_of(infrastructure: Infrastructure, berth: Berth) -> Points | None:
    segment = infrastructure.segments[berth.heading // 2]
    if segment.geometry is None:
        return None
    line = segment.geometry[::-1] if berth.heading % 2 else segment.geometry
    drawn = distances(line)
    at = berth.offset * drawn[-1] / max(segment.length, 1e-9)
    return np.array([np.interp(at, drawn, axis) for axis in in_space(line).T])


def _apart(one: Points | None, other: Points | None) -> float:
    return math.inf if one is None or other is None else float(np.linalg.norm(one - other))


def called(name: str, names: Iterable[str]) -> list[str]:
    """Those that are this name but for case, accents and the usual short forms; itself first."""

    def plain(text: str) -> str:
        bare = re.sub(r"[\u0300-\u036f]", "", normalize("NFKD", text.casefold()))
        return "".join(_SHORT_FORMS.get(word, word) for word in re.findall(r"\w+", bare))

    return sorted((each for each in names if plain(each) == plain(name)), key=name.__ne__)
