"""Stands between the devices' topics and the service's: packets in, packets out."""

import contextlib
import time
from collections.abc import Callable, Iterable
from functools import partial
from xml.etree.ElementTree import Element

from advisor.feeds.areas import AreaRouter
from advisor.feeds.counters import FeedCounters
from advisor.feeds.roster import Roster
from advisor.feeds.sfera import documents
from advisor.feeds.sfera.devices import Device, handshake, is_compatible
from advisor.feeds.sfera.documents import MAJOR, Received, SferaError, node, response
from advisor.feeds.sfera.journey_state import JourneyStates
from advisor.feeds.sfera.profiles import Profiles
from advisor.feeds.sfera.session import DeviceSession
from advisor.feeds.sfera.xsd import SferaSchema
from advisor.service import Address, Link, connect, stay_connected
from advisor.wire import Advice, Decision, Instructions, Packet, Position, Rejected, Status
from offline.bundle import CompiledRailway

HEARS = Position, Advice, Decision, Instructions, Status
MAX_SESSIONS = 20_000
_QOS = 2


class SferaGateway:
    def __init__(
        self,
        compiled: CompiledRailway,
        roster: Roster,
        areas: AreaRouter,
        company: str,
        prefix: str = "",
        schema: SferaSchema | None = None,
        wall: Callable[[], float] = time.time,
    ) -> None:
        """`company` is the infrastructure manager's code."""
        self._roster, self._areas, self._company = roster, areas, company
        self._schema, self._wall, self._root = schema, wall, f"{prefix}90940/{MAJOR}/"
        self._profiles = Profiles(compiled, company)
        self._known, self._counters = JourneyStates(self._profiles), FeedCounters()
        self._sessions: dict[Device, DeviceSession] = {}
        """The session of each device. The one heard from longest ago comes first."""
        self._aboard: dict[str, dict[Device, DeviceSession]] = {}
        self.subscriptions = [*areas.subscriptions, (f"{self._root}B2G/#", _QOS)]

    async def serve(self, broker: Address) -> None:
        """Runs until it is cancelled. Sessions outlast a lost connection."""

        async def work(link: Link) -> None:
            async for packet in link:
                try:
                    packets = self.receive(packet)
                except Exception as error:  # One device must not end the advice of all others.
                    self._counters.skip(Rejected("internal_error", repr(error)))
                else:
                    await link.publish(packets)

        async with self._counters.reporting():
            await stay_connected(broker, partial(connect, subscriptions=self.subscriptions), work)

    def receive(self, packet: Packet) -> list[Packet]:
        if not f"{packet.topic}/".startswith(uplink := f"{self._root}B2G/"):
            with contextlib.suppress(Rejected):  # The service reports bad input, in an alert.
                return self._events(self._overheard(packet))
            return []
        try:
            if packet.retained:
                raise Rejected("retained", f"{packet.topic:.200}: a retained message is old")
            return self._from_device(Device.at(packet.topic.removeprefix(uplink)), packet.payload)
        except Rejected as rejected:
            self._counters.skip(rejected)
            return []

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
        if body.tag == "B2G_Request":
            return session.answer(body), []
        if body.tag not in ("B2G_EventPayload", "B2G_ReplyPayload"):
            raise SferaError(documents.INVALID, f"{body.tag:.50} is no body of a message")
        if body.find("SessionTermination") is not None:
            self._close(device)
            return node("G2B_ReplyPayload", response()), []
        report = session.hear(body, message.t, self._roster)
        return None, [self._areas.encode(report)] if report else []

    def _open(self, device: Device, request: Received) -> Element:
        """Answer a handshake.

        A train outside the timetable is told so when it asks for its journey.
        """
        mode, reply = handshake(request)
        if mode:
            try:
                run = self._roster.run(device.name, request.t)
            except Rejected as rejected:
                self._counters.skip(rejected)
                run = None
            self._close(device)
            if len(self._sessions) >= MAX_SESSIONS:
                self._close(next(iter(self._sessions)))
            session = DeviceSession(device, mode, run, self._profiles, self._known)
            self._sessions[device] = session
            if run:
                self._aboard.setdefault(run.id, {})[device] = session
        return reply

    def _close(self, device: Device) -> None:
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
            self._known.restrictions[area] = body.restrictions
            return self._aboard
        elif isinstance(body, Status) and not body.online:
            return self._known.withdraw(area)
        return []

    def _events(self, trains: Iterable[str]) -> list[Packet]:
        return [
            self._packet("event", device, body)
            for train in trains
            for device, session in self._aboard.get(train, {}).items()
            for body in session.pending_events()
        ]

    def _packet(
        self, way: str, device: Device, body: Element, answers: str | None = None
    ) -> Packet:
        payload = documents.serialise(
            body, self._wall(), self._company, device.company, device.id, answers
        )
        if self._schema and (fault := self._schema.fault(payload)):
            self._counters.skip(Rejected("invalid_output", f"sent all the same: {fault}"))
        return Packet(f"{self._root}{way}/{device.levels}", payload, _QOS)
