"""The only module that knows the MQTT library.

aiomqtt connects, subscribes and keeps the connection alive. Its own way with a message takes
several tasks and system calls. So those of QoS 1 and 2 go straight to and from the paho client
inside it, and those of QoS 0 to and from the socket.
"""

import asyncio
import contextlib
import logging
import secrets
import socket
import ssl
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Sequence
from typing import Any, Self

import aiomqtt
from aiomqtt.exceptions import MqttConnectError
from paho.mqtt.client import MQTT_LOG_ERR, MQTTMessage, MQTTMessageInfo

from advisor.service.address import Address
from advisor.service.buffered import BufferedSocket
from advisor.service.frames import framed, unframed
from advisor.wire import Packet
from offline.errors import InputError

_TIMEOUT_S = 5.0
_KEEPALIVE_S = 10
_MOST_UNSENT = 1 << 16
"""Publishing waits for the broker once this many bytes are unsent."""
_LOST = "the connection is lost"
_DISCONNECT = b"\xe0\x00"
"""MQTT's DISCONNECT packet. paho would close the socket before its own had left the buffer."""
_MOST_UNCONFIRMED, _MOST_UNREAD = 2000, 200_000
_MOST_IN_FLIGHT = 19
"""How many packets may be unconfirmed once one of QoS 2 has been sent.

By default Mosquitto holds 20 of QoS 2 for a sender. While it is full, it confirms every further
packet of QoS 1 or 2 and drops it. So one place is left free.
"""
_SILENT = logging.Logger("aiomqtt", logging.CRITICAL)
"""Every fault that the library logs also reaches its caller as an exception."""
_BAD_LOGIN = "Bad user name or password", "Not authorized"
_ALERT = "ALERT"
"""Stands in OpenSSL's name for every refusal that comes from the other end."""


class LinkError(ConnectionError):
    """The broker cannot be reached, or the connection to it is lost."""


class DeniedError(LinkError, InputError):
    """The broker and this client do not accept each other's credentials."""


class Link:
    """One connection. Iterating it gives the packets that arrive; a cancelled wait loses none."""

    def __init__(self, client: "_Client", buffered: BufferedSocket) -> None:
        self._client, self._socket = client, buffered
        self._unconfirmed = deque[MQTTMessageInfo]()
        self._publishing = asyncio.Lock()
        """Is held while publishing, so that a later state cannot overtake one that has to wait."""

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Packet:
        arrived = self._client.arrived
        await self._until(lambda: bool(arrived))
        return arrived.popleft()

    def take(self) -> list[Packet]:
        """Take all the packets that have arrived, without waiting."""
        packets = list(self._client.arrived)
        self._client.arrived.clear()
        return packets

    async def publish(self, packets: Iterable[Packet]) -> None:
        """Send in order. It waits for room for QoS 2, and for a broker that is far behind."""
        buffered = self._socket
        async with self._publishing:
            for packet in packets:
                if packet.qos == 2 and self._behind() >= _MOST_IN_FLIGHT:
                    buffered.flush()
                    await self._caught_up(_MOST_IN_FLIGHT - 1)
                buffered.flushes_itself = False
                sent = self._client.send(packet)
                buffered.flushes_itself = True
                if sent:
                    self._unconfirmed.append(sent)
                if buffered.unsent > _MOST_UNSENT or self._behind() > _MOST_UNCONFIRMED:
                    buffered.flush()
                    await self._caught_up(_MOST_UNCONFIRMED // 2)
            buffered.flush()

    async def confirmed(self) -> None:
        """Wait until the broker has all that was published."""
        await self._caught_up(0)

    async def ping(self) -> None:
        """Wait for a sign of life. A broker answers any unsubscription, and it changes nothing."""
        try:
            with _heeding_cancellation():
                await self._client.unsubscribe("ping", timeout=_KEEPALIVE_S)
        except aiomqtt.MqttError as error:
            raise LinkError(self._client.fault or str(error)) from None

    async def subscribe(self, subscriptions: Sequence[tuple[str, int]]) -> None:
        with _heeding_cancellation():
            granted = await self._client.subscribe(list(subscriptions))
        if any(getattr(code, "is_failure", code == 0x80) for code in granted):
            raise DeniedError("the broker refuses a subscription")

    def _behind(self) -> int:
        while self._unconfirmed and self._unconfirmed[0].is_published():
            self._unconfirmed.popleft()
        return len(self._unconfirmed)

    async def _caught_up(self, but_for: int) -> None:
        """Wait until at most `but_for` packets are unconfirmed. Abort if the broker has stopped."""

        def is_near() -> bool:
            return not self._socket.is_blocked and self._behind() <= but_for

        while not is_near():
            before = self._behind(), self._socket.unsent
            try:
                async with asyncio.timeout(_TIMEOUT_S):
                    await self._until(is_near)
            except TimeoutError:
                if self._behind() >= before[0] and self._socket.unsent >= before[1]:
                    self._client.abort("the broker does not take messages")

    async def _until(self, is_so: Callable[[], bool]) -> None:
        while not is_so():
            if self._client.fault:
                raise LinkError(self._client.fault)
            await self._client.activity.wait()


class _Client(aiomqtt.Client):
    def __init__(self, address: Address, will: Packet | None, session: str | None) -> None:
        super().__init__(
            address.host,
            address.port,
            username=address.user,
            password=address.password,
            tls_context=address.tls.context() if address.tls else None,
            identifier=session or f"advisor-{secrets.token_hex(6)}",
            clean_session=session is None,
            will=will and aiomqtt.Will(*will),
            transport="websockets" if address.websocket_path else "tcp",
            websocket_path=address.websocket_path,
            timeout=_TIMEOUT_S,
            keepalive=_KEEPALIVE_S,
            max_inflight_messages=0,  # With a limit, QoS 0 would overtake QoS 1.
            logger=_SILENT,
        )
        self.arrived, self.activity = deque[Packet](), asyncio.Event()
        self.fault = ""
        self._socket: BufferedSocket | None = None
        self._client.disable_logger()
        self._client.on_publish, self._client.on_log = None, self._on_log

    async def open(self) -> BufferedSocket:
        with _heeding_cancellation():
            await self.__aenter__()
        paho: Any = self._client
        if paho.socket() is None:
            raise LinkError(self.fault)
        # The buffer takes the TCP socket's place, which for WebSockets is below paho's framing.
        is_framed = paho.transport == "websockets"
        holder, name = (paho.socket(), "_socket") if is_framed else (paho, "_sock")
        raw = getattr(holder, name)
        raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket = BufferedSocket(raw, self._wake_waiters, self.abort)
        setattr(holder, name, self._socket)
        paho.on_log = paho.on_socket_register_write = None  # It then writes at once.
        self._loop.add_reader(self._socket.fileno(), self._read, self._socket)
        self._loop.call_soon(self._read, self._socket)  # What TLS holds does not wake the loop.
        return self._socket

    def send(self, packet: Packet) -> MQTTMessageInfo | None:
        """Returns what tells when the broker has confirmed it, unless it is of QoS 0."""
        if packet.qos == 0 and (connection := self._client.socket()):
            connection.send(framed(packet))
            return None
        if (sent := self._client.publish(*packet)).rc:
            self.abort()
            raise LinkError(self.fault)
        return sent

    def close(self) -> None:
        """Disconnect cleanly if the broker still listens, so that it sends no last will."""
        if self._socket and not self.fault and (connection := self._client.socket()):
            connection.send(_DISCONNECT)
            self._socket.flush()
        self.abort("the connection is closed")

    def abort(self, fault: str = _LOST) -> None:
        self.fault = self.fault or fault
        self._client._sock_close()
        self._wake_waiters()

    def _read(self, buffered: BufferedSocket) -> None:
        paho: Any = self._client
        buffered.fill()
        try:
            while buffered.read_to < len(buffered.filled):
                is_at_start = paho.socket() is buffered and not paho._in_packet["command"]
                if is_at_start and (found := unframed(buffered.filled, buffered.read_to)):
                    self.arrived.append(found[0])
                    buffered.read_to += found[1]
                elif paho.loop_read():
                    break
        except ValueError as error:
            self.abort(f"the broker sends what is not MQTT: {error}")
        if len(self.arrived) > _MOST_UNREAD:
            self.abort("messages come faster than they are handled")
        self._wake_waiters()

    def _wake_waiters(self) -> None:
        self.activity.set()
        self.activity.clear()

    def _on_message(self, client: Any, userdata: Any, message: MQTTMessage) -> None:
        with contextlib.suppress(UnicodeError):  # No broker may pass on such a topic.
            packet = Packet(
                message.topic, bytes(message.payload), message.qos, bool(message.retain)
            )
            self.arrived.append(packet)

    def _on_log(self, client: Any, userdata: Any, level: int, text: str) -> None:
        if level == MQTT_LOG_ERR and "SSL" in text:
            self.fault = text.partition(": ")[2]

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        """Have the login written. paho asks from another thread, so the broker may hang up before
        the loop gets to it, and the socket's number may then be another socket's.
        """

        def register() -> None:
            if client.socket() is sock:
                self._loop.add_writer(sock.fileno(), client.loop_write)

        self._loop.call_soon_threadsafe(register)

    def _on_socket_close(self, client: Any, userdata: Any, sock: Any) -> None:
        if not self._connected.done():
            self.fault = self.fault or _unread_alert(sock)
        with contextlib.suppress(RuntimeError):  # The loop has closed.
            super()._on_socket_close(client, userdata, sock)
            self._loop.remove_writer(sock.fileno())

    def _on_disconnect(self, *_: Any) -> None:
        """Record a lost connection. A broker that rejects a certificate hangs up unanswered."""
        if not self._connected.done():
            self.fault = self.fault or "the broker hangs up; does it expect TLS, or a certificate?"
            self._connected.set_exception(aiomqtt.MqttError(self.fault))
        self.fault = self.fault or _LOST
        self._wake_waiters()


@contextlib.asynccontextmanager
async def connect(
    address: Address,
    subscriptions: Sequence[tuple[str, int]] = (),
    will: Packet | None = None,
    session: str | None = None,
) -> AsyncIterator[Link]:
    """Open a connection. Raises LinkError, also out of the body of the `async with`.

    Under the name of a `session`, the broker keeps QoS 1 messages from one connection to the next.

    Without one the `subscriptions` are made with QoS 0, which loses less. Either way a message
    lasts only as long as the connection. But of QoS 1 and 2, Mosquitto sends 20 at a time and by
    default drops what exceeds a queue of 1,000, whereas QoS 0 goes straight to the socket.
    """
    try:
        client = _Client(address, will, session)
    except InputError as error:
        raise DeniedError(str(error)) from None
    try:
        link = Link(client, await client.open())
        if subscriptions:
            await link.subscribe([(topic, qos if session else 0) for topic, qos in subscriptions])
        yield link
        await link.confirmed()
    except (aiomqtt.MqttError, ExceptionGroup) as error:
        cause = first_cause(error)
        if isinstance(cause, aiomqtt.MqttError):
            raise _explained(cause, address) from None
        raise cause from cause.__cause__
    finally:
        client.close()


@contextlib.contextmanager
def _heeding_cancellation() -> Iterator[None]:
    """Raise a cancellation that the block has swallowed. aiomqtt waits with `wait_for`, which in
    Python 3.11 drops a cancellation that comes together with the answer.
    """
    task = asyncio.current_task()
    assert task
    before = task.cancelling()
    try:
        yield
    except Exception:
        if task.cancelling() == before:
            raise
    if task.cancelling() > before:
        raise asyncio.CancelledError


def _unread_alert(sock: socket.socket) -> str:
    """The TLS alert with which the broker has hung up, if any. Under TLS 1.3 it judges the client's
    certificate after the handshake, so writing the login can fail before the alert has been read.
    """
    try:
        sock.recv(1)
    except OSError as error:
        if _ALERT in str(error):
            return str(error)
    return ""


def _explained(error: aiomqtt.MqttError, address: Address) -> LinkError:
    if isinstance(error, MqttConnectError) and str(error.rc) in _BAD_LOGIN:
        who = (
            f"user {address.user!r} with this password" if address.user else "a login without user"
        )
        return DeniedError(f"{address} refuses {who}")
    if isinstance(cause := error.__context__, ssl.SSLCertVerificationError):
        return DeniedError(f"the certificate of {address} is not trusted: {cause.verify_message}")
    if _ALERT in str(error):
        return DeniedError(f"{address} refuses the client's certificate, or its lack: {error}")
    return LinkError(f"{address}: {error}")


def first_cause(error: BaseException) -> BaseException:
    """The first exception inside a task group's nested exception groups."""
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    return error
