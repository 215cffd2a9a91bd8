"""A simulated railway on the wire: its trains report, and its drivers and signallers listen."""

import heapq
import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import count
from typing import cast

import numpy as np

from advisor.wire import (
    Advice,
    AreaPlan,
    CancelTrain,
    CloseTrack,
    Decision,
    Detection,
    FixOrder,
    Instructions,
    KeepConnection,
    Message,
    Position,
    Reroute,
    TrackClosure,
)
from offline.motion import REGIMES
from offline.railway import Run, Timetable
from offline.traffic import Constraints, Driving, ShownAdvice, Sighting, Traffic, Trip
from offline.units import DAY, HOUR

_CODES = {name: code for code, name in enumerate(REGIMES)}
_USUAL_DAY = date(2026, 3, 2)
"""A Monday. The day is the same for everyone, so that a seed gives the same trains."""
_ERROR_MEMORY_S = 30.0
"""A satellite fix drifts: its error forgets itself in about this time."""
_SPEED_ERROR_PER_M = 0.01
"""The deviation of a reported speed, in m/s, for each metre of deviation of the position."""
_NOTICE_S = HOUR
"""A run is cancelled this long before it is due."""
_LONGEST_TRANSFER_S = 3600.0
"""The most that `keep_connection` takes."""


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
    HEARS = Advice, AreaPlan, Decision, Instructions
    """The kinds of the service's messages that `hear` acts on."""

    def __init__(
        self,
        traffic: Traffic,
        reports: Reports | None = None,
        seed: int = 0,
        constraints: Constraints | None = None,
        left_out: Sequence[Run] = (),
        accepts: bool = True,
    ) -> None:
        """A dispatcher tells the service of the `constraints`: of an order as soon as its trains
        are running, of a connection once it knows the train that waits, and of a closure as it
        begins. The dispatcher cancels the runs that are `left_out`. Unless it `accepts` every
        proposal, they are left to a person."""
        self._accepts = accepts
        constraints = constraints or Constraints()
        self._closures = dict(enumerate(constraints.closures))
        self._left_out = deque(left_out)
        self._connections = dict(enumerate(constraints.connections))
        self.traffic, self.reports = traffic, reports or Reports()
        self._random, self._orders = (
            np.random.default_rng(seed),
            dict(enumerate(constraints.orders)),
        )
        self._errors: dict[str, float] = {}
        self._on_air: list[tuple[float, int, Message]] = []
        self._sighted: dict[str, Sighting] = {}
        """The trains that were running when positions were last taken."""
        self._numbers = count()
        self._detected: dict[str, set[tuple[str, float, bool]]] = {}
        self._still_shown: dict[int, dict[str, None]] = {}
        """By rails, the blocks that a unit has left only by becoming another train."""
        self._last_arrived: list[Message] = []
        self._proposed: list[tuple[str, list[str]]] = []
        """The train and the tracks of each proposal of the last plan."""
        self._accepted: list[tuple[str, list[str]]] = []
        self._listed: list[TrackClosure] = []
        """The closures in the service's instructions, which another dispatcher may have sent."""
        traffic.load_judge()

    @property
    def is_over(self) -> bool:
        return self.traffic.is_over and not self._on_air

    def step(self) -> list[Message]:
        """Run for one period. Returns the messages that have reached the service by then."""
        traffic = self.traffic
        for message in self._last_arrived:
            self.delivered(message)
        before = self._sighted | {seen.trip.id: seen for seen in traffic.sightings()}
        closed = (
            c.track for c in self._listed if (c.from_t or 0) <= traffic.now < (c.until or math.inf)
        )
        traffic.keep_closed(closed, 2 * self.reports.period)  # A track may be opened at any time.
        # Positions are taken so long before a period's end that they arrive just at one.
        latency = 0 if self.reports.detectors_only else math.ceil(self.reports.latency)
        lead = latency % self.reports.period
        traffic.advance(self.reports.period - lead)
        after = self._sighted = {seen.trip.id: seen for seen in traffic.sightings()}
        sent: list[tuple[float, Message]] = []
        for name, seen in (before | after).items():
            if seen.trip.driving is Driving.EXTERNAL:
                continue
            if self.reports.detectors_only:
                sent += self._detections(seen.trip, name in after)
            elif name in after or not traffic.hands_over(name):  # Else it is its next run now.
                sent += self._position(seen, name in after)
        for t, message in self._without_gaps(sent) if self.reports.detectors_only else sent:
            heapq.heappush(self._on_air, (t + self.reports.latency, next(self._numbers), message))
        if lead:
            traffic.advance(lead)
        arrived = [*self._cancelling(), *self._closing(), *self._connecting(), *self._rerouting()]
        while self._on_air and (self._on_air[0][0] <= traffic.now or traffic.is_over):
            arrived.append(heapq.heappop(self._on_air)[-1])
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

    def _cancelling(self) -> Iterator[Message]:
        """The service would else expect the timetable's runs after the simulated ones."""
        now = self.traffic.now
        while self._left_out and self._left_out[0].start < now + _NOTICE_S:
            run = self._left_out.popleft()
            name = f"cancel {next(self._numbers)} {now:.0f}"
            yield Message(
                "simulator", CancelTrain(id=name, t=now, kind="cancel_train", train=run.id)
            )

    def _closing(self) -> list[Message]:
        """The commands for the closures that have begun since the last step."""
        now, commands = self.traffic.now, []
        for number, (track, start, end) in list(self._closures.items()):
            if start < now:
                del self._closures[number]
                name = f"closure {number} {start:.0f}"
                command = CloseTrack(id=name, t=now, kind="close_track", track=track, until=end)
                commands += [Message("simulator", command)] * (now < end)
        return commands

    def _connecting(self) -> Iterator[Message]:
        """The commands for the connections whose trains the service has come to know."""
        now = self.traffic.now
        for number, (feeder, train, stop, transfer) in list(self._connections.items()):
            if self.traffic.is_known(train):
                del self._connections[number]
                command = KeepConnection(
                    id=f"connection {number} {now:.0f}",
                    t=now,
                    kind="keep_connection",
                    train=train,
                    feeder=feeder,
                    at=stop,
                    transfer_s=min(transfer, _LONGEST_TRANSFER_S),
                )
                yield Message("simulator", command)

    def _rerouting(self) -> Iterator[Message]:
        """The commands for the proposals that have been accepted since the last step."""
        now, accepted, self._accepted = self.traffic.now, self._accepted, []
        for train, tracks in accepted:
            name = f"reroute {next(self._numbers)} {now:.0f}"
            command = Reroute(id=name, t=now, kind="reroute", train=train, tracks=tracks)
            yield Message("simulator", command)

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
        route, accuracy = trip.path.route, 2 * noise or None
        report = Position(
            t=now, position_m=route.begins_at + position, speed_mps=speed, accuracy_m=accuracy
        )
        if trip.diversions:  # Metres along a route of which the service is not told would mislead.
            track = route.track_at(position)
            place = {"track": track, "offset_m": position - route.offsets[track]}
            report = report.model_copy(update={"position_m": None, **place})
        yield now, Message(trip.id, report)

    def _detections(self, trip: Trip, running: bool) -> Iterator[tuple[float, Message]]:
        """Those of a train that have not been sent yet."""
        sent = self._detected.setdefault(trip.id, set())
        for block, _, _, _, entered, left, _ in self.traffic.blockings(trip.id)[trip.id]:
            for t, occupied in ((entered, True), (left, False)):
                if max(entered, t) <= self.traffic.now and (block, t, occupied) not in sent:
                    sent.add((block, t, occupied))
                    yield t, Message(block, Detection(t=t, occupied=occupied, train=trip.id))
        if not running:
            del self._detected[trip.id]

    def _without_gaps(self, sent: list[tuple[float, Message]]) -> Iterator[tuple[float, Message]]:
        """Rails on which a unit changes its id or its direction stay occupied until it leaves."""
        blocks = self.traffic.network.blocks
        entering = [each for each in sent if cast(Detection, each[1].body).occupied]
        entered = {(t, blocks[message.subject].rails) for t, message in entering}
        yield from entering
        for t, (name, body) in (each for each in sent if each not in entering):
            shown = self._still_shown.setdefault(blocks[name].rails, {})
            shown[name] = None
            if (t, blocks[name].rails) not in entered:
                yield from ((t, Message(each, body)) for each in shown)
                shown.clear()

    def hear(self, message: Message) -> None:
        """Give a message to the signaller, the dispatcher or the cab, or a fix to the railway."""
        subject, body = message
        if isinstance(body, Decision):
            self.traffic.note_order(subject, body.order, body.t)
            self.traffic.follow(subject, body.order, body.held_for)
        elif isinstance(body, Instructions):
            self.traffic.set_routes({route.train: route.tracks for route in body.routes or ()})
            self._listed = body.closures or []
        elif isinstance(body, AreaPlan) and self._accepts:
            proposed = [
                (p.train, p.tracks) for p in body.proposals if self.traffic.now <= p.deadline
            ]
            self._accepted += [each for each in proposed if each not in self._proposed]
            self._proposed = proposed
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


def on_the_day(
    timetable: Timetable, hour: int = 7, minute: int = 45, day: date | None = None
) -> float:
    """When the first train from a time of day on is due to leave.

    Without a day, it is the usual one or, if calendars give another more trains, that.
    """
    chosen = day or timetable.busiest_day(_USUAL_DAY)
    start = datetime.combine(chosen, time(hour, minute), timetable.zone).timestamp()
    midnight = datetime.combine(chosen + timedelta(1), time(), timetable.zone).timestamp()
    runs = timetable.runs(start, midnight if day else start + 8 * DAY)
    return next((run.start for run in runs if not run.service.first_call), start)
