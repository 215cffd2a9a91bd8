"""Between messages and what MQTT carries: a topic and some bytes."""

import codecs
import json
import re
from collections.abc import Iterable
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple, get_args
from urllib.parse import unquote

import msgpack
from pydantic import ValidationError

from advisor.wire.commands import AnyCommand, Command
from advisor.wire.messages import (
    Ack,
    Alert,
    Body,
    Decision,
    Forecast,
    Instructions,
    Message,
    Status,
)

MAX_BYTES = 16_384
"""The most that a message to the service may have. A position has about a hundred."""
_MAX_SUBJECT = 200
_WITHOUT_SUBJECT = Alert, Instructions, Status
_COMMANDS = {
    get_args(kind.model_fields["kind"].annotation)[0]: kind for kind in get_args(AnyCommand)
}


class Encoding(StrEnum):
    MSGPACK = "msgpack"
    JSON = "json"


class Packet(NamedTuple):
    topic: str
    payload: bytes
    qos: int = 0
    retained: bool = False


class Rejected(Exception):  # noqa: N818
    """A message that is not taken. `reply` is what its sender is owed."""

    def __init__(
        self, code: str, text: str, train: str | None = None, reply: Message | None = None
    ) -> None:
        super().__init__(text)
        self.code, self.text, self.train, self.reply = code, text, train, reply


@lru_cache(maxsize=65_536)
def _escaped(name: str) -> str:
    def percent(found: re.Match[str]) -> str:
        return "".join(f"%{byte:02X}" for byte in found[0].encode())

    return re.sub(r"[^A-Za-z0-9_-]", percent, name)


class Codec:
    """For one area. It reads the kinds of message that it `takes`, in either encoding."""

    def __init__(
        self, area: str, takes: Iterable[type[Body]], encoding: Encoding = Encoding.MSGPACK
    ) -> None:
        self.prefix = f"rail/v1/{_escaped(area)}/"
        self._takes = {kind.topic: kind for kind in takes}
        self._encoding = encoding

    @property
    def subscriptions(self) -> list[tuple[str, int]]:
        """Topic filters, each with its QoS."""
        return [
            (self.prefix + topic + ("" if kind in _WITHOUT_SUBJECT else "/#"), kind.qos)
            for topic, kind in self._takes.items()
        ]

    def topic(self, kind: type[Body], subject: str) -> str:
        return self.prefix + (f"{kind.topic}/{_escaped(subject)}" if subject else kind.topic)

    def encode(self, message: Message) -> Packet:
        subject, body = message
        topic = self.topic(type(body), subject)
        if type(body) is Forecast and not body.stops:
            payload = b""
        elif self._encoding is Encoding.JSON:
            payload = body.model_dump_json(exclude_none=True).encode()
        else:
            payload = msgpack.packb(body.model_dump(exclude_none=True))
        return Packet(topic, payload, body.qos, body.retained)

    def decode(self, packet: Packet) -> Message:
        """Raises Rejected."""
        topic, _, escaped = packet.topic.removeprefix(self.prefix).partition("/")
        kind, subject = self._takes[topic], unquote(escaped)
        where = f"{topic}/{subject[:_MAX_SUBJECT]}"
        train = subject[:_MAX_SUBJECT] if topic == "position" else None
        if (
            "/" in escaped
            or len(subject) > _MAX_SUBJECT
            or not (subject or kind in _WITHOUT_SUBJECT)
        ):
            cause = f"the topic must end in one id of at most {_MAX_SUBJECT} characters"
            raise Rejected("malformed", f"{where}: {cause}, with / written as %2F")
        if len(packet.payload) > MAX_BYTES and kind not in (Decision, Instructions, Ack):
            cause = f"{len(packet.payload):,} bytes, and {MAX_BYTES:,} is the most"
            raise Rejected("oversized", f"{where}: {cause}", train)
        fields = fields_of(packet.payload)
        if fields is None:
            raise Rejected("malformed", f"{where}: not a msgpack map or a JSON object", train)
        try:
            if kind is Command:
                kind = _COMMANDS.get(str(fields.get("kind")), Command)
            body = kind.model_validate(fields)
        except ValidationError as error:
            cause = _cause(error)
        else:
            if not (packet.retained and isinstance(body, Command)):
                return Message(subject, body)
            cause = "a retained command is refused; send it without the retain flag"
        reply = None
        if issubclass(kind, Command) and isinstance(command := fields.get("id"), str | int):
            reply = Message(
                subject, Ack(id=ascii(command).strip("'"), accepted=False, reason=cause)
            )
        raise Rejected("malformed", f"{where}: {cause}", train, reply)


def fields_of(payload: bytes) -> dict[str, object] | None:
    text = payload.removeprefix(codecs.BOM_UTF8).lstrip()
    try:
        fields = json.loads(text) if text.startswith(b"{") else msgpack.unpackb(payload)
    except (ValueError, RecursionError):
        return None
    return fields if isinstance(fields, dict) else None


def _cause(error: ValidationError) -> str:
    fault = error.errors()[0]
    text = fault["msg"].removeprefix("Value error, ")
    if fault["loc"] == ("t",) and fault["type"] == "less_than_equal":
        text = "this looks like milliseconds; give Unix seconds"
    return ": ".join([*map(str, fault["loc"][:1]), text[0].lower() + text[1:]])
