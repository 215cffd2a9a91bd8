"""A simulated railway on the wire: its trains report, and its drivers and signallers listen."""

import math
from datetime import datetime, timedelta

from advisor.wire import Advice, Decision, Message, Position
from offline.motion import REGIMES
from offline.railway import Timetable
from offline.traffic import Sighting, Traffic
from offline.units import DAY

_CODES = {name: code for code, name in enumerate(REGIMES)}


class Onboard:
    def __init__(self, traffic: Traffic, period: float = 1.0) -> None:
        self.traffic, self._period = traffic, period

    def step(self) -> list[Message]:
        """Run for one period, and report."""
        before = self.traffic.sightings()
        self.traffic.advance(self._period)
        seen = self.traffic.sightings()
        running = {trip.id for trip, _, _ in seen}
        seen += [  # A train signs off with a place beyond its route.
            Sighting(trip, trip.journey.route.length + trip.journey.length + 1, speed)
            for trip, _, speed in before
            if trip.id not in running
        ]
        return [
            Message(trip.id, Position(t=self.traffic.now, position_m=position, speed_mps=speed))
            for trip, position, speed in seen
        ]

    def hear(self, message: Message) -> None:
        subject, body = message
        if isinstance(body, Decision):
            self.traffic.follow(subject, body.order)
        elif isinstance(body, Advice):
            then = -1, 0.0, math.inf
            if body.next:
                then = (
                    _CODES[body.next.regime],
                    body.next.speed_mps,
                    body.issued_at + body.next.in_s,
                )
            now = _CODES.get(body.regime, -1), body.speed_mps
            self.traffic.show(subject, now, body.valid_until, then)


def morning(timetable: Timetable) -> float:
    """When the first train after a quarter to eight is due to leave, on a fixed day.

    The day is the same for everyone, so that a seed gives the same trains.
    """
    start = (datetime(2026, 3, 2, 8, tzinfo=timetable.zone) - timedelta(minutes=15)).timestamp()
    return next((run.start for run in timetable.runs(start, start + DAY)), start)
