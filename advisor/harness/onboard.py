"""A simulated railway on the wire: its trains report, and its drivers and signallers listen."""

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import count

import numpy as np

from advisor.wire import Advice, Decision, Detection, FixOrder, Message, Position
from offline.motion import REGIMES
from offline.railway import Timetable
from offline.traffic import Driving, ImposedOrder, ShownAdvice, Sighting, Traffic, Trip
from offline.units import DAY

_CODES = {name: code for code, name in enumerate(REGIMES)}
_ERROR_MEMORY_S = 30.0
"""A satellite fix drifts: its error forgets itself in about this time."""
_SPEED_ERROR_PER_M = 0.01
"""The deviation of a reported speed, in m/s, for each metre of deviation of the position."""


@dataclass(frozen=True)
class Reports:
    """How the service learns where the trains are."""

    period: float = 1.0
    noise: float = 0.0
    """The standard deviation of a position."""
    latency: float = 0.0
    loss: float = 0.0
    detectors_only: bool = False


class Onboard:
    def __init__(
        self,
        traffic: Traffic,
        reports: Reports | None = None,
        seed: int = 0,
        orders: Sequence[ImposedOrder] = (),
    ) -> None:
        """A dispatcher asks the service to keep `orders` as soon as their trains are running."""
        self.traffic, self.reports = traffic, reports or Reports()
        self._random, self._orders = np.random.default_rng(seed), dict(enumerate(orders))
        self._errors: dict[str, float] = {}
        self._on_air: list[tuple[float, int, Message]] = []
        self._numbers = count()
        self._last_arrived: list[Message] = []
        traffic.judge.compile()

    @property
    def is_over(self) -> bool:
        return self.traffic.is_over and not self._on_air

    def step(self) -> list[Message]:
        """Run for one period. Returns the messages that have reached the service by then."""
        traffic, began = self.traffic, self.traffic.now
        for message in self._last_arrived:
            self.delivered(message)
        before = {seen.trip.id: seen for seen in traffic.sightings()}
        traffic.advance(self.reports.period)
        after = {seen.trip.id: seen for seen in traffic.sightings()}
        for name, seen in (before | after).items():
            if self.reports.detectors_only:
                messages = self._detections(seen.trip, began, name in before)
            else:
                messages = self._position(seen, name in after)
            for t, message in messages if seen.trip.driving is not Driving.EXTERNAL else ():
                heapq.heappush(
                    self._on_air, (t + self.reports.latency, next(self._numbers), message)
                )
        arrived = []
        while self._on_air and (self._on_air[0][0] <= traffic.now or traffic.is_over):
            arrived.append(heapq.heappop(self._on_air)[2])
        for number, (junction, trains) in self._orders.items():
            if len(running := [name for name in trains if name in before]) > 1:
                order = FixOrder(
                    id=f"{number} {running}"[:200],
                    t=traffic.now,
                    kind="fix_order",
                    junction=junction,
                    order=running,
                )
                arrived.append(Message("simulator", order))
        self._last_arrived = arrived
        return arrived

    def delivered(self, message: Message) -> None:
        """Note that the service is being handed a message, and so knows of its train from now on.

        If this is not called, a message counts as delivered when the next step begins.
        """
        subject, body = message
        if isinstance(body, Position):
            self.traffic.mark_known(subject)
        elif isinstance(body, Detection) and body.train:
            self.traffic.mark_known(body.train)

    def _position(self, seen: Sighting, running: bool) -> Iterator[tuple[float, Message]]:
        """A train's report, unless it is lost. One that has left gives a place beyond its route."""
        (trip, position, speed), now, noise = seen, self.traffic.now, self.reports.noise
        if not running:
            self._errors.pop(trip.id, None)
            position = trip.path.route.length + trip.path.length + 1
        elif self.reports.loss and self._random.random() < self.reports.loss:
            return
        elif noise:
            kept = math.exp(-self.reports.period / _ERROR_MEMORY_S) * (trip.id in self._errors)
            drift, speed_error = self._random.normal(0, noise, 2).tolist()
            self._errors[trip.id] = (
                kept * self._errors.get(trip.id, 0) + math.sqrt(1 - kept**2) * drift
            )
            position += self._errors[trip.id]
            speed = max(speed + _SPEED_ERROR_PER_M * speed_error, 0.0) * (speed > 0)
        report = Position(t=now, position_m=position, speed_mps=speed, accuracy_m=2 * noise or None)
        yield now, Message(trip.id, report)

    def _detections(self, trip: Trip, began: float, known: bool) -> Iterator[tuple[float, Message]]:
        for block, _, _, _, entered, left in self.traffic.blockings(trip.id)[trip.id]:
            for t, occupied in ((entered, True), (left, False)):
                if entered < math.inf and (t > began or not known) and t <= self.traffic.now:
                    yield t, Message(block, Detection(t=t, occupied=occupied, train=trip.id))

    def hear(self, message: Message) -> None:
        """Give an order to the signaller, advice to the cab, or a device's fix to the railway."""
        subject, body = message
        if isinstance(body, Decision):
            self.traffic.follow(subject, body.order)
        elif isinstance(body, Advice):
            then = -1, 0.0, math.inf
            if body.next:
                at = body.issued_at + body.next.in_s
                then = _CODES[body.next.regime], body.next.speed_mps, at
            regime = _CODES.get(body.regime, -1)
            shown = ShownAdvice(regime, body.speed_mps, body.valid_until, *then)
            self.traffic.show(subject, shown, body.reason)
        elif isinstance(body, Position):
            self.delivered(message)  # The broker hands it to the service as it does to us.
            self.traffic.put(subject, body.position_m, body.track, body.offset_m, body.speed_mps)


def on_the_day(timetable: Timetable, hour: int = 7, minute: int = 45) -> float:
    """When the first train from a time of day on is due to leave.

    The day is the same for everyone, so that a seed gives the same trains.
    """
    start = datetime(2026, 3, 2, hour, minute, tzinfo=timetable.zone).timestamp()
    return next((run.start for run in timetable.runs(start, start + DAY)), start)
