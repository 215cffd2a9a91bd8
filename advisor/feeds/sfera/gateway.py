"""Stands between the devices' topics and the service's: packets in, packets out."""

import asyncio
import contextlib
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractAsyncContextManager
from typing import NamedTuple
from xml.etree.ElementTree import Element

from advisor.feeds.areas import AreaRouter
from advisor.feeds.counters import FeedCounters
from advisor.feeds.roster import Roster, nowhere
from advisor.feeds.sfera import documents
from advisor.feeds.sfera.devices import Device, handshake, is_compatible
from advisor.feeds.sfera.documents import MAJOR, Received, SferaError, node, response
from advisor.feeds.sfera.journey_state import JourneyStates
from advisor.feeds.sfera.profiles import Profiles
from advisor.feeds.sfera.session import DeviceSession
from advisor.feeds.sfera.versions import JourneyVersions
from advisor.feeds.sfera.xsd import SferaSchema
from advisor.wire import Advice, Decision, Instructions, Packet, Position, Rejected, Status
from offline.units import DAY

HEARS = Position, Advice, Decision, Instructions, Status
MAX_SESSIONS = 20_000
_QOS = 2


class ServedRailway(NamedTuple):
    """All that the gateway derives from the railway file."""

    profiles: Profiles
    roster: Roster
    areas: AreaRouter


class SferaGateway:
    """`receive` gives what answers a packet. Events are built only as `next_events` is called, so
    a broker that is slow to take them gets each device's newest, and positions do not wait.
    """

    def __init__(
        self,
        served: ServedRailway,
        prefix: str = "",
        schema: SferaSchema | None = None,
        wall: Callable[[], float] = time.time,
    ) -> None:
        profiles, self._roster, self._areas = served
        self._company, self._known = profiles.company, JourneyStates(profiles)
        self._schema, self._wall, self._root = schema, wall, f"{prefix}90940/{MAJOR}/"
        self._versions, self._counters = JourneyVersions(wall), FeedCounters()
        self._sessions: dict[Device, DeviceSession] = {}
        """The session of each device. The one heard from longest ago comes first."""
        self._aboard: dict[str, dict[Device, DeviceSession]] = {}
        self.due: dict[Device, DeviceSession] = {}
        """The sessions that may have events. The one that has waited longest comes first."""
        self._unheard: set[Device] = set()
        """The devices that have been silent since the connection was lost."""

    @property
    def subscriptions(self) -> list[tuple[str, int]]:
        return [*self._areas.subscriptions, (f"{self._root}B2G/#", _QOS)]

    def reporting(self) -> AbstractAsyncContextManager[asyncio.TaskGroup]:
        return self._counters.reporting()

    def take_on(self, served: ServedRailway) -> None:
        """Change to another railway. Sessions go on, and each device is sent its journey anew."""
        profiles, self._roster, self._areas = served
        topics = [topic for topic, _ in self._areas.subscriptions]
        self._known.take_on(profiles, lambda area: any(t.startswith(area) for t in topics))
        self._aboard.clear()
        for session in self._sessions.values():
            self._board(session)
            self._repeat(session)

    def reconnected(self) -> None:
        """Send everything anew, since what was in flight is lost with a connection.

        A device may have lost the broker too and be back only later. So it gets everything once
        more when it is first heard again.
        """
        self._unheard = set(self._sessions)
        for session in self._sessions.values():
            self._repeat(session)

    def receive(self, packet: Packet) -> list[Packet]:
        with self._counting_faults():
            if f"{packet.topic}/".startswith(uplink := f"{self._root}B2G/"):
                if packet.retained:
                    raise Rejected("retained", f"{packet.topic:.200}: a retained message is old")
                device = Device.at(packet.topic.removeprefix(uplink))
                return self._from_device(device, packet.payload)
            with contextlib.suppress(Rejected):  # The service reports bad input, in an alert.
                for train in self._overheard(packet):
                    self.due |= self._aboard.get(train, {})
        return []

    def next_events(self) -> list[Packet]:
        """The events for the first device that is `due`. There may be none."""
        session = self.due.pop(device := next(iter(self.due)))
        with self._counting_faults():
            return [self._packet("event", device, body) for body in session.pending_events()]
        return []

    @contextlib.contextmanager
    def _counting_faults(self) -> Iterator[None]:
        try:
            yield
        except Rejected as rejected:
            self._counters.skip(rejected)
        except Exception as error:  # One device must not end the advice of all others.
            self._counters.skip(Rejected("internal_error", repr(error)))

    def _from_device(self, device: Device, payload: bytes) -> list[Packet]:
        answers = None
        try:
            root = documents.parse(payload)
            answers, message = documents.message_id(root), documents.read_envelope(root)
            self._check(device, message, payload)
            body, packets = self._handle(device, message)
            self._counters.passed += 1
        except SferaError as error:
            self._counters.skip(Rejected(f"error_{error.code}", f"{device.levels}: {error}"))
            body, packets = node("G2B_ReplyPayload", response(error)), []
        return packets if body is None else [self._packet("G2B", device, body, answers)]

    def _check(self, device: Device, message: Received, payload: bytes) -> None:
        if not is_compatible(message):
            if message.body.tag.endswith("HandshakeRequest"):
                return  # It is rejected in the handshake's own words.
            text = f"version {message.version:.10} is not supported; use {documents.VERSION}"
            raise SferaError(documents.UNSUPPORTED_VERSION, text)
        if self._schema and (fault := self._schema.fault(payload)):
            raise SferaError(documents.INVALID, fault)
        if message.sender != device.company:
            raise SferaError(documents.NOT_AUTHORISED, "the Sender is not the topic's company")
        if message.recipient != self._company:
            raise SferaError(documents.WRONG_RECIPIENT, f"the Recipient here is {self._company}")
        device.check(message.body)

    def _handle(self, device: Device, message: Received) -> tuple[Element | None, list[Packet]]:
        """Handle a device's message. Returns the reply, or else the packets for the service."""
        body = message.body
        if body.tag == "DAS_HandshakeRequest" or not is_compatible(message):
            return self._open(device, message), []
        if (session := self._sessions.pop(device, None)) is None:
            raise SferaError(documents.CANNOT_PROCESS, "no handshake for this device")
        self._sessions[device] = session
        if device in self._unheard:
            self._unheard.remove(device)
            self._repeat(session)
        if body.tag == "B2G_Request":
            return session.answer(body), []
        if body.tag not in ("B2G_EventPayload", "B2G_ReplyPayload"):
            raise SferaError(documents.INVALID, f"{body.tag:.50} is no body of a message")
        if body.find("SessionTermination") is not None:
            self._close(device)
            return node("G2B_ReplyPayload", response()), []
        report = session.hear(body, message.t, self._roster)
        if session.is_behind:
            self._repeat(session)
        return None, [self._areas.encode(report)] if report else []

    def _open(self, device: Device, request: Received) -> Element:
        """Answer a handshake.

        A train outside the timetable is told so when it asks for its journey.
        """
        mode, reply = handshake(request)
        if mode:
            self._close(device)
            if len(self._sessions) >= MAX_SESSIONS:
                self._close(next(iter(self._sessions)))
            session = DeviceSession(device, mode, request.t, self._known, self._versions)
            self._sessions[device] = session
            self._board(session)
        return reply

    def _board(self, session: DeviceSession) -> None:
        """Find a session's run in the present timetable: the one that it had, if that is there."""
        had, timetable = session.run, self._roster.railway.timetable
        same = had and timetable.run(had.id, nowhere, had.start)
        session.run = same if had and same and abs(same.start - had.start) < DAY / 2 else None
        with self._counting_faults():
            session.run = session.run or self._roster.run(session.device.name, session.opened_at)
            self._aboard.setdefault(session.run.id, {})[session.device] = session

    def _repeat(self, session: DeviceSession) -> None:
        session.is_behind, self.due[session.device] = True, session

    def _close(self, device: Device) -> None:
        self._unheard.discard(device)
        self.due.pop(device, None)
        if (session := self._sessions.pop(device, None)) and session.run:
            del self._aboard[session.run.id][device]

    def _overheard(self, packet: Packet) -> Iterable[str]:
        """Take in a message from the service's topics, and return the trains that it concerns."""
        area, (subject, body) = self._areas.decode(packet)
        if isinstance(body, Position) and self._aboard.get(subject):
            self._known.reported(subject, body)
        elif isinstance(body, Advice):
            self._known.advised(subject, body, area)
            return [subject]
        elif isinstance(body, Decision):  # What follows from it comes with each train's advice.
            self._known.decisions[subject] = body
        elif isinstance(body, Instructions):
            self._known.restricted(area, body.restrictions)
            return self._aboard
        elif isinstance(body, Status) and not body.online:
            return self._known.withdraw(area)
        return []

    def _packet(
        self, way: str, device: Device, body: Element, answers: str | None = None
    ) -> Packet:
        payload = documents.serialise(
            body, self._wall(), self._company, device.company, device.id, answers
        )
        if self._schema and (fault := self._schema.fault(payload)):
            self._counters.skip(Rejected("invalid_output", f"sent all the same: {fault}"))
        return Packet(f"{self._root}{way}/{device.levels}", payload, _QOS)
