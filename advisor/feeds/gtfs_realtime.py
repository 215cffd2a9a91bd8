"""GTFS-Realtime: vehicle positions, as protobuf or as JSON, become positions.

Of trip updates only cancellations are read.
"""

import contextlib
import zlib
from collections.abc import Iterator
from typing import Annotated, NamedTuple, Self

from google.protobuf.json_format import MessageToDict
from google.protobuf.message import DecodeError
from google.transit.gtfs_realtime_pb2 import FeedEntity, FeedMessage
from pydantic import BeforeValidator, Field

from advisor.feeds import values
from advisor.feeds.cancellations import Cancellations
from advisor.feeds.recent import Recent
from advisor.feeds.roster import Name, Roster
from advisor.feeds.values import Day, Degrees, Foreign, Measure, Moment, Text
from advisor.wire import Message, Packet, Position, Rejected
from offline.formats.gtfs_ids import fitted
from offline.railway import Run, spelling
from offline.railway.timetable import Place
from offline.units import MINUTE

MAX_BYTES = 8 * 2**20
"""Also after unpacking. A vehicle takes 100 bytes as protobuf, and 400 as JSON."""
MAX_ENTITIES = 50_000
_GZIP = b"\x1f\x8b"
_SAME_TRIP_S = 10 * MINUTE
_SCHEDULED, _CANCELLED = ("", "0", "SCHEDULED"), ("3", "CANCELED", "CANCELLED", "7", "DELETED")
"""Values of a trip's `schedule_relationship`, which JSON may give by name or by number."""
_MOVED_M, _ARRIVED_M, _TURNED_M = 2.0, 50.0, 300.0


def _clock(value: object) -> float | None:
    return spelling.clock(str(value)[:20]) if value else None


def _id(value: object) -> object:
    """An id may have any length. The import has shortened a long one in the same way."""
    return fitted(value.strip()) if isinstance(value, str) else value


class _Trip(Foreign):
    trip_id: Annotated[Text, BeforeValidator(_id)] = ""
    route_id: Annotated[Text, BeforeValidator(_id)] = ""
    direction_id: Measure = None
    schedule_relationship: Text = ""
    start_date: Day = None
    start_time: Annotated[float | None, BeforeValidator(_clock)] = None

    def name(self, unit: str = "") -> Name:
        name = Name(self.trip_id, self.start_date, self.start_time, unit)
        direction = None if self.direction_id is None else int(self.direction_id)
        if self.trip_id:
            return name
        return name._replace(gtfs_route=self.route_id, gtfs_direction=direction)

    @property
    def is_cancelled(self) -> bool:
        return self.schedule_relationship.upper() in _CANCELLED


class _TripUpdate(Foreign):
    trip: _Trip | None = None
    timestamp: object = None


class _Unit(Foreign):
    id: Text = ""


class _Position(Foreign):
    latitude: Degrees | None = None
    longitude: Degrees | None = None
    speed: Measure = None


class _Vehicle(Foreign):
    trip: _Trip | None = None
    vehicle: _Unit | None = None
    position: _Position | None = None
    timestamp: Moment = None


class _Entity(Foreign):
    is_deleted: bool | None = None
    vehicle: _Vehicle | None = None
    trip_update: _TripUpdate | None = None


class _Header(Foreign):
    timestamp: object = None


class _Snapshot(Foreign):
    header: _Header
    entity: Annotated[list[object], Field(max_length=MAX_ENTITIES)] | None = None


class _Duty(NamedTuple):
    """The run that a vehicle last made, when, and how far it had come."""

    run: Run
    t: float
    position: float


class GtfsRealtime:
    def __init__(self, roster: Roster) -> None:
        self._roster = roster
        self._seen = Recent[object, None](2 * MAX_ENTITIES)
        self._duties = Recent[str, _Duty](MAX_ENTITIES)
        self._cancellations = Cancellations(roster.railway)

    def take_over(self, old: Self) -> list[Message]:
        self._roster.take_over(old._roster)
        self._cancellations.take_over(old._cancellations)
        self._seen = old._seen
        for unit, duty in old._duties.items():
            if run := self._roster.counterpart(duty.run):
                self._duties[unit] = duty._replace(run=run)
        return []

    def read(self, packet: Packet) -> Iterator[Message | Rejected]:
        """A broken entity costs only its own train."""
        try:
            snapshot = values.parsed(_Snapshot, _fields(packet.payload))
        except Rejected as rejected:
            yield rejected
            return
        header = snapshot.header
        for fields in sorted(snapshot.entity or (), key=lambda each: not _has_trip_update(each)):
            try:
                entity = values.parsed(_Entity, _entity(fields))
                if entity.is_deleted:
                    continue
                if (update := entity.trip_update) and update.trip:
                    yield from self._updated(update.trip, header.timestamp, update.timestamp)
                if vehicle := entity.vehicle:
                    trip = vehicle.trip or _Trip()
                    if trip.is_cancelled:
                        yield from self._updated(trip, header.timestamp, vehicle.timestamp)
                    yield self._located(vehicle, trip, header)
            except Rejected as rejected:
                yield rejected

    def _updated(self, trip: _Trip, *times: object) -> Iterator[Message | Rejected]:
        """Take note that a trip is cancelled, or that it runs after all."""
        may_lift = self._cancellations and trip.schedule_relationship.upper() in _SCHEDULED
        if not (trip.is_cancelled or may_lift):
            return
        try:
            t = _time(trip, *times)
            run = self._roster.planned(trip.name(), t)
        except Rejected as rejected:
            yield from [rejected] if trip.is_cancelled else []
            return
        if trip.is_cancelled:
            yield from self._cancellations.cancel(run, t)
        else:
            self._cancellations.lift(run)

    def _located(self, vehicle: _Vehicle, trip: _Trip, header: _Header) -> Message:
        unit = vehicle.vehicle.id if vehicle.vehicle else ""
        report, name = _report(vehicle, header, trip), trip.name(unit)
        place = values.place_of(report)
        run = self._roster.running(name, report.t, place)
        if (content := (run.id, report.t, report.lat, report.lon)) in self._seen:
            raise Rejected("duplicate", f"{run.id}: the same position again")
        self._seen[content] = None
        if unit:
            duty = self._duties[unit] = _duty(self._duties.get(unit), run, report.t, place)
            run = duty.run
            report = report.model_copy(update={"unit": unit})
        return self._cancellations.position(run, report)


def _report(vehicle: _Vehicle, header: _Header, trip: _Trip) -> Position:
    at = vehicle.position
    if at is None or at.latitude is None or at.longitude is None:
        raise Rejected("no_position", f"trip {trip.trip_id!r} gives no position")
    t = _time(trip, vehicle.timestamp, header.timestamp)
    return values.position(t, at.latitude, at.longitude, at.speed)


def _time(trip: _Trip, *times: object) -> float:
    """The first of some values that is a time."""
    for each in times:
        with contextlib.suppress(ValueError):
            if t := values.seconds(each):
                return t
    raise Rejected("malformed", f"trip {trip.trip_id!r} gives no time, nor does the header")


def _duty(last: _Duty | None, run: Run, t: float, place: Place) -> _Duty:
    """A vehicle that signs on to its next trip early stays its run until it stands there."""
    position = place(run.service.route)
    if last and last.run != run and abs(t - last.t) < _SAME_TRIP_S:
        service, origin = last.run.service, run.service.calls[0].at
        end = service.calls[-1].position
        turns_at = min(service.route.places.get(origin, end if t < run.start else 0.0), end)
        on, is_short = place(service.route), last.position < turns_at - _ARRIVED_M
        if on is None and position is None:
            return last
        if on is not None and (
            on > last.position - _TURNED_M
            if is_short
            else last.position + _MOVED_M < on < turns_at + _ARRIVED_M
        ):
            return _Duty(last.run, t, max(on, last.position))
    if position is None and last and last.run == run:
        return last
    return _Duty(run, t, position or 0.0)


def _has_trip_update(fields: object) -> bool:
    """These are read first, so that a cancellation holds for the vehicles of its own snapshot."""
    if isinstance(fields, FeedEntity):
        return bool(fields.HasField("trip_update"))
    return isinstance(fields, dict) and ("tripUpdate" in fields or "trip_update" in fields)


def _entity(fields: object) -> object:
    """Converted one at a time, since a large feed takes seconds."""
    if not isinstance(fields, FeedEntity):
        return fields
    try:
        if fields.HasField("trip_update"):
            fields.trip_update.ClearField("stop_time_update")  # They are most of a feed.
        elif not fields.HasField("vehicle"):
            return {}
        return MessageToDict(fields)
    except (TypeError, ValueError) as error:
        raise Rejected("malformed", f"an entity cannot be read: {error}") from None


def _fields(payload: bytes) -> object:
    """Protobuf can begin with a line feed and a brace, so only parsing tells it from JSON."""
    try:
        if values.within(payload, MAX_BYTES).startswith(_GZIP):
            unpacked = zlib.decompressobj(16 + zlib.MAX_WBITS).decompress(payload, MAX_BYTES + 1)
            payload = values.within(unpacked, MAX_BYTES)
        if (fields := values.from_json(payload)) is not None:
            return fields
        message = FeedMessage.FromString(payload)
        if len(message.entity) > MAX_ENTITIES:
            raise Rejected("oversized", f"a message has more than {MAX_ENTITIES:,} entities")
        if message.HasField("header"):
            return {"header": MessageToDict(message.header), "entity": [*message.entity]}
    except (DecodeError, ValueError, zlib.error):
        pass
    raise Rejected("malformed", f"neither GTFS-Realtime's protobuf nor JSON: {payload[:30]!r}")
