"""A layout's lines and platforms as tracks of the railway file.

Every name is made of those of stations alone, so that it fits next year's timetable too:

    A to B              the line; on single track, A comes first in the alphabet
    B from A to C       a platform at B. Without "from A" or "to C", it begins or ends in sidings
    from A to B         the platform at A from which trains set out
    B                   a halt on single track
    ..., track 2        the next one beside any of these

On double track a platform lies before its station's coordinates, and is part of the line if it is
the only one that this leads to. On single track half of it lies on either side.
"""

import math
from collections import Counter
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from offline.formats import assumed
from offline.formats.foreign import Fields
from offline.formats.gtfs_ids import fitted
from offline.importing.timetables.layout import PlatformTrack, RunningLine, TrackPlan
from offline.importing.timetables.stations import Drawing, Link
from offline.importing.timetables.trains import Train
from offline.railway.geometry import Points, distances, on_earth, steps

_PLATFORM_M, _SPARE_M = 400.0, 100.0
"""A platform has the first length, or is longer than the longest train by the second."""
_MOST_OF_A_LINK = 0.8
"""The share of the way between two stations that their platforms may take."""
_STOP_SETBACK_M = 30.0


class Style(NamedTuple):
    single_track: bool
    limit_kmh: float
    longest_train: float

    @property
    def platform_length(self) -> float:
        return max(_PLATFORM_M, self.longest_train + _SPARE_M)


class PlannedTracks:
    def __init__(
        self,
        layout: TrackPlan,
        drawings: Mapping[Link, Drawing],
        stopped_at: Collection[str],
        style: Style,
    ) -> None:
        """The stations at which no train has `stopped_at` become timing points."""
        self._layout, self._stopped_at, self._style = layout, stopped_at, style
        self._drawings = {(b, a): _reversed(each) for (a, b), each in drawings.items()}
        self._drawings |= {
            (a, b): each
            for (a, b), each in drawings.items()
            if not (style.single_track and a > b and (b, a) in drawings)
        }
        lines = {self._own_line(line) for own in layout.lines.values() for line in own}
        platforms = {self._own_platform(each) for own in layout.platforms.values() for each in own}
        arrivals = Counter(line.link for line in lines)
        arrivals.update((each.before, each.station) for each in platforms if each.before)
        self._joined = {
            (each.before, each.station): each
            for each in platforms
            if each.before and arrivals[each.before, each.station] == 2 and not style.single_track
        }
        """The platforms that are part of the line before them."""
        made = {_line_name(line): self._line(line) for line in lines}
        for each in platforms - {*self._joined.values()}:
            made[self._platform_name(each)] = self._platform(each)
        self.fields = dict(sorted(made.items()))

    def route(self, train: Train) -> tuple[str, ...]:
        first, *platforms = self._layout.platforms[train]
        names = [self._platform_name(first)]
        for line, platform in zip(self._layout.lines[train], platforms, strict=True):
            names.append(_line_name(self._own_line(line)))
            if line.link not in self._joined:
                names += [self._platform_name(platform)] * (1 + self._is_dead_end(platform))
        return tuple(names)

    def _own_line(self, line: RunningLine) -> RunningLine:
        """Both directions of a single track are one line."""
        return (
            RunningLine(min(line.link, line.link[::-1]))
            if line.link in self._layout.single
            else line
        )

    def _own_platform(self, platform: PlatformTrack) -> PlatformTrack:
        """Both directions of a halt are one platform."""
        if platform.station not in self._layout.halts:
            return platform
        first, second = sorted([platform.before or "", platform.after or ""])
        return PlatformTrack(platform.station, first, second)

    def _is_dead_end(self, platform: PlatformTrack) -> bool:
        """Whether trains reverse on it. On double track they run on to the other line instead."""
        return self._style.single_track and platform.reverses

    def _platform_name(self, platform: PlatformTrack) -> str:
        station, before, after, is_second_visit, number = platform
        if station in self._layout.halts:
            return station
        way = f"{station} from {before}" if before else f"from {station}"
        return _numbered(way + f" to {after}" * bool(after) + " again" * is_second_visit, number)

    def _line(self, line: RunningLine) -> Fields:
        (a, b), drawing = line.link, self._drawings[line.link]
        whole = assumed.length_of(drawing.line)
        start, end = self._reaches(line.link)
        length = round(whole - start - end, 1)
        fields: Fields = {"from": self._node(a, b, "to"), "to": self._node(b, a, "from")}
        signals = assumed.signals(length)
        if platform := self._joined.get(line.link):
            length, end = whole, 0.0
            signals.append(round(whole - assumed.SIGNAL_SETBACK_M, 1))
            fields["to"] = self._node(b, platform.after, "to")
        fields |= self._plain(length, signals)
        if line.link in self._layout.single:
            back = [round(length - signals[-1], 1), *signals[:-1]]
            fields |= {"two_way": True, "reverse_signals_m": back}
        if platform:
            fields |= self._place(platform, length - _STOP_SETBACK_M)
        return fields | _geometry(_part(drawing.line, start, whole - end), drawing.accuracy)

    def _platform(self, platform: PlatformTrack) -> Fields:
        station, before, after, _, number = platform
        arriving, leaving, accuracy = self._halves(platform)
        line = np.concatenate([arriving, leaving[1:]])
        length, signal = assumed.length_of(line), assumed.SIGNAL_SETBACK_M
        stop = assumed.length_of(arriving) + self._style.longest_train / 2
        stop = min(stop, length - _STOP_SETBACK_M)
        fields: Fields = {
            "from": self._node(station, before, "from"),
            "to": self._node(station, after, "to"),
        }
        place = self._place(platform, stop)
        if station in self._layout.halts:
            back = {"reverse_stops_m": {station: round(length - stop, 1)}}
            fields |= self._plain(length, []) | {"two_way": True} | place
            fields |= back if "stops_m" in place else {}
        elif self._is_dead_end(platform):
            fields["to"] = _numbered(f"{station} buffer stop from {before}", number)
            fields |= self._plain(length, []) | place
            fields |= {"two_way": True, "reverse_signals_m": [signal]}
        else:
            fields |= self._plain(length, [round(length - signal, 1)]) | place
        return fields | _geometry(line, accuracy)

    def _halves(self, platform: PlatformTrack) -> tuple[Points, Points, float]:
        """A platform's line up to its station's coordinates and from there, and their accuracy.

        Where no line goes on, it runs straight on.
        """
        station, before, after, *_ = platform
        halves: list[Points | None] = [None, None]
        accuracies = []
        if before:
            line, accuracy, _ = self._drawings[before, station]
            halves[0] = _part(line[::-1], 0, self._reaches((before, station))[1])
            accuracies.append(accuracy)
        if after and not platform.reverses:
            line, accuracy, _ = self._drawings[station, after]
            halves[1] = _part(line, 0, self._reaches((station, after))[0])
            accuracies.append(accuracy)
        known = self._drawings[station, after].line if not before and after else halves[0]
        assert known is not None
        length = self._style.platform_length
        reaches = (length / 2, length / 2) if self._style.single_track else (length, 0.0)
        arriving, leaving = (
            _straight_on(known, reach) if half is None else half
            for half, reach in zip(halves, reaches, strict=True)
        )
        is_guessed = any(
            half is None and reach for half, reach in zip(halves, reaches, strict=True)
        )
        return arriving[::-1], leaving, max(*accuracies, is_guessed * length / 4)

    def _reaches(self, link: Link) -> tuple[float, float]:
        """How far platforms reach into a link, from its start and from its end."""
        most = _MOST_OF_A_LINK * assumed.length_of(self._drawings[link].line)
        both = min(self._style.platform_length, most)
        return (both / 2, both / 2) if self._style.single_track else (0.0, both)

    def _node(self, station: str, neighbour: str | None, way: str) -> str:
        """Where the line `way` "to" or "from" a neighbour meets a station's platforms."""
        if neighbour is None:
            return f"{station} {'yard' if way == 'from' else 'sidings'}"
        return fitted(f"{station} {'towards' if self._style.single_track else way} {neighbour}")

    def _plain(self, length: float, signals: list[float]) -> Fields:
        fields: Fields = {"length_m": length, "speed_limits_kmh": [[0, self._style.limit_kmh]]}
        return fields | {"signals_m": signals} if signals else fields

    def _place(self, platform: PlatformTrack, offset: float) -> Fields:
        key = "stops_m" if platform.station in self._stopped_at else "timing_points_m"
        return {key: {place_name(platform): round(offset, 1)}}


def place_name(platform: PlatformTrack) -> str:
    station = platform.station
    return fitted(f"{station} from {platform.before}") if platform.is_second_visit else station


def _line_name(line: RunningLine) -> str:
    return _numbered(" to ".join(line.link), line.number)


def _numbered(name: str, number: int) -> str:
    return fitted(name if number == 1 else f"{name}, track {number}")


def _geometry(line: Points, accuracy: float) -> Fields:
    return {"geometry_accuracy_m": accuracy, "geometry": line.round(7).tolist()}


def _reversed(drawing: Drawing) -> Drawing:
    return drawing._replace(line=drawing.line[::-1])


def _part(line: Points, start: float, end: float) -> Points:
    """The part of a line between two distances along it; one point if they are the same."""
    reached = distances(line)
    at = np.unique([start, *reached[(reached > start + 0.1) & (reached < end - 0.1)], end])
    lon = np.interp(at, reached, np.unwrap(line[:, 0], period=360))
    return on_earth(lon, np.interp(at, reached, line[:, 1]))


def _straight_on(line: Points, metres: float) -> Points:
    """The line from another's first point that runs so far the opposite way."""
    back = (line[0] - line[1] + 180) % 360 - 180
    lon, lat = np.array([line[0], line[0] + back * metres / steps(line[:2])[0]]).T
    return on_earth(lon, lat)[: 1 + math.ceil(min(metres, 1))]
