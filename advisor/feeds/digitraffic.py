"""Fintraffic's Digitraffic: `train-locations` become positions, `train-tracking` detections."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Literal, Self

from advisor.feeds import values
from advisor.feeds.recent import Recent
from advisor.feeds.roster import Name, Roster
from advisor.feeds.sections import Occupant, Sections, section_id
from advisor.feeds.values import Day, Degrees, Foreign, Measure, Moment, Text
from advisor.wire import Message, Packet, Rejected
from offline.units import KMH

MAX_BYTES = 16_384
_LOCATIONS, _TRACKING = "train-locations", "train-tracking"
_EVENTS_KEPT = 100_000
_LEAD_S = 30.0
"""How far an event may lie in the future. The service has the same limit."""


class _Event(Foreign):
    train_number: Text
    departure_date: Day = None
    timestamp: Moment

    @property
    def t(self) -> float:
        if self.timestamp is None:
            raise Rejected("malformed", f"train {self.train_number!r} gives no time")
        return self.timestamp


class _Point(Foreign):
    coordinates: tuple[Degrees, Degrees] | tuple[Degrees, Degrees, float] | None = None
    """The longitude, the latitude and perhaps the height."""


class _Location(_Event):
    location: _Point | None = None
    speed: Measure = None
    accuracy: Measure = None


class _Tracking(_Event):
    type: Literal["OCCUPY", "RELEASE"]
    station: Text
    track_section: Text


class Digitraffic:
    def __init__(
        self, roster: Roster, sections: Sections | None, wall: Callable[[], float] = time.time
    ) -> None:
        self._roster, self._sections, self._wall = roster, sections, wall
        self._seen = Recent[object, None](_EVENTS_KEPT)

    @staticmethod
    def subscriptions(with_sections: bool) -> list[tuple[str, int]]:
        return [(f"{_LOCATIONS}/#", 0), *([(f"{_TRACKING}/#", 1)] if with_sections else [])]

    def take_over(self, old: Self) -> list[Message]:
        self._roster.take_over(old._roster)
        self._seen = old._seen
        return self._sections.take_over(old._sections) if self._sections and old._sections else []

    def read(self, packet: Packet) -> Iterator[Message | Rejected]:
        try:
            fields = values.from_json(values.within(packet.payload, MAX_BYTES))
            if packet.topic.startswith(_TRACKING):
                yield from self._tracked(values.parsed(_Tracking, fields))
            else:
                yield self._located(values.parsed(_Location, fields))
        except Rejected as rejected:
            yield rejected

    def _located(self, event: _Location) -> Message:
        if not (event.location and event.location.coordinates):
            raise Rejected("no_position", f"train {event.train_number!r} gives no position")
        lon, lat = event.location.coordinates[:2]
        speed = event.speed and event.speed * KMH
        report = values.position(event.t, lat, lon, speed, event.accuracy)
        name = Name(event.train_number, event.departure_date)
        run = self._roster.running(name, event.t, values.place_of(report))
        self._once(run.id, event.t, lat, lon)
        return Message(run.id, report)

    def _tracked(self, event: _Tracking) -> list[Message]:
        """Turn a section's event into detections, whether or not the timetable has the train."""
        section, where = section_id(event.station, event.track_section), event.track_section
        if not self._sections or section not in self._sections:
            raise Rejected("unknown_section", f"{event.station!r} {where!r} is in no block")
        if event.t > self._wall() + _LEAD_S:  # It would make all true events look old.
            raise Rejected("clock", f"{event.station!r} {where!r}: the event lies in the future")
        try:
            name = Name(event.train_number, event.departure_date)
            run = self._roster.running(name, event.t, partial(self._sections.position, section))
            train = Occupant(run.id, run.service.route)
        except Rejected:
            train = Occupant(event.train_number, None)
        self._once(train.name, event.t, section, event.type)
        return self._sections.change(section, event.t, train, event.type == "OCCUPY")

    def _once(self, train: str, *content: object) -> None:
        """Raise Rejected for an event seen before.

        The publisher sends some twice, under two ids.
        """
        if (train, content) in self._seen:
            raise Rejected("duplicate", f"{train}: the same event again")
        self._seen[train, content] = None
