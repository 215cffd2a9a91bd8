"""Between messages and what MQTT carries: a topic and some bytes."""

import codecs
import json
import re
from collections.abc import Iterable, Mapping
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple, cast, get_args
from urllib.parse import unquote

import msgpack
from pydantic import ValidationError

from advisor.wire.areas import Handover, Heartbeat
from advisor.wire.commands import Ack, AnyCommand, Command
from advisor.wire.instructions import Instructions
from advisor.wire.messages import (
    Advice,
    Alert,
    Body,
    Decision,
    Forecast,
    Message,
    Position,
    Status,
)
from advisor.wire.paths import Paths
from advisor.wire.plan import AreaPlan

MAX_BYTES = 16_384
"""The most that a message to the service may have. A position has about a hundred."""
_MAX_SUBJECT = 200
_MAX_DEPTH, _MAX_ITEMS = 32, 2048
_TOPICS_KEPT = 65_536
_WITHOUT_SUBJECT = Alert, AreaPlan, Heartbeat, Instructions, Paths, Status
_UNBOUNDED = {Ack, Advice, AreaPlan, Decision, Forecast, Handover, Instructions, Paths}
"""Only a service sends these, and they grow with what it knows."""
_KINDS = {kind.topic: kind for kind in Body.__subclasses__()}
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


def _escaped(name: str) -> str:
    def percent(found: re.Match[str]) -> str:
        return "".join(f"%{byte:02X}" for byte in found[0].encode())

    return re.sub(r"[^A-Za-z0-9_-]", percent, name)


class Codec:
    """For one area. It reads the kinds of message that it `takes`, in either encoding.

    It also reads those that it `overhears` in other areas. If such a message has no subject, it
    gets the name of its area as one.
    """

    def __init__(
        self,
        area: str,
        takes: Iterable[type[Body]],
        encoding: Encoding = Encoding.MSGPACK,
        overhears: Mapping[str, Iterable[type[Body]]] | None = None,
    ) -> None:
        self.prefix, self._area = _prefix(area), area
        self._is_json, self._pack = encoding is Encoding.JSON, msgpack.Packer().pack
        self.subscriptions = [
            (_prefix(name) + kind.topic + ("" if kind in _WITHOUT_SUBJECT else "/#"), kind.qos)
            for name, kinds in {area: takes, **(overhears or {})}.items()
            for kind in kinds
        ]
        """Topic filters, each with its QoS."""

    def topic(self, kind: type[Body], subject: str) -> str:
        return _heading(self._area, kind, subject)[0]

    def encode(self, message: Message) -> Packet:
        subject, body = message
        kind = type(body)
        area = cast(Handover, body).to_area if kind is Handover else self._area
        if kind is Forecast and not cast(Forecast, body).stops:
            payload = b""
        elif self._is_json:
            payload = kind.__pydantic_serializer__.to_json(body, exclude_none=True)
        else:
            payload = self._pack(kind.__pydantic_serializer__.to_python(body, exclude_none=True))
        topic, qos, retained = _heading(area, kind, subject)
        return Packet(topic, payload, qos, retained)

    def decode(self, packet: Packet) -> Message:
        """Raises Rejected."""
        kind, subject = _meaning(self._area, packet.topic)
        if len(packet.payload) > MAX_BYTES and kind not in _UNBOUNDED:
            cause = f"{len(packet.payload):,} bytes, and {MAX_BYTES:,} is the most"
            raise _rejected("oversized", kind, subject, cause)
        if kind is Forecast and not packet.payload:
            return Message(subject, Forecast(t=0.0, stops=[]))
        if (fields := fields_of(packet.payload)) is None:
            raise _rejected("malformed", kind, subject, "not a msgpack map or a JSON object")
        is_command = kind is Command
        if is_command:
            name = fields.get("kind")
            kind = _COMMANDS.get(name, Command) if isinstance(name, str) else Command
        try:
            body = kind.__pydantic_validator__.validate_python(fields)
        except ValidationError as error:
            cause = _cause(error)
        else:
            if kind not in _UNBOUNDED and _is_too_deep(fields.values(), _MAX_DEPTH):
                cause = f"values are nested more than {_MAX_DEPTH} deep"
            elif is_command and packet.retained:
                cause = "a retained command is refused; send it without the retain flag"
            else:
                return Message(subject, body)
        rejected = _rejected("malformed", kind, subject, cause)
        if is_command and isinstance(command := fields.get("id"), str | int):
            ack = Ack(id=ascii(command).strip("'"), accepted=False, reason=cause)
            rejected.reply = Message(subject, ack)
        raise rejected


def fields_of(payload: bytes) -> dict[str, object] | None:
    text = payload.removeprefix(codecs.BOM_UTF8).lstrip()
    try:
        if text.startswith(b"{"):
            fields = json.loads(text)
        else:  # A few bytes can announce a list of any length, at every depth.
            longest = _MAX_ITEMS if len(payload) <= MAX_BYTES else -1
            fields = msgpack.unpackb(payload, max_array_len=longest)
    except (ValueError, RecursionError):
        return None
    return fields if isinstance(fields, dict) else None


def _prefix(area: str) -> str:
    return f"rail/v1/{_escaped(area)}/"


@lru_cache(maxsize=_TOPICS_KEPT)
def _heading(area: str, kind: type[Body], subject: str) -> tuple[str, int, bool]:
    rest = f"{kind.topic}/{_escaped(subject)}" if subject else kind.topic
    return _prefix(area) + rest, kind.qos, kind.retained


@lru_cache(maxsize=_TOPICS_KEPT)
def _meaning(own_area: str, topic: str) -> tuple[type[Body], str]:
    """The kind and the subject."""
    _, _, area, name, *rest = topic.split("/", 4)
    kind, escaped = _KINDS[name], "".join(rest)
    subject = unquote(escaped[: 12 * _MAX_SUBJECT + 1])
    if "/" in escaped or len(subject) > _MAX_SUBJECT or not (subject or kind in _WITHOUT_SUBJECT):
        cause = f"the topic must end in one id of at most {_MAX_SUBJECT} characters"
        where = f"{name}/{subject[:_MAX_SUBJECT]}"
        raise Rejected("malformed", f"{where}: {cause}, with / written as %2F")
    return kind, subject or ("" if unquote(area) == own_area else unquote(area))


def _is_too_deep(values: Iterable[object], room: int) -> bool:
    for value in values:
        if type(value) is list or type(value) is dict:
            inner = value.values() if type(value) is dict else value
            if room == 1 or _is_too_deep(inner, room - 1):
                return True
    return False


def _rejected(code: str, kind: type[Body], subject: str, cause: str) -> Rejected:
    return Rejected(code, f"{kind.topic}/{subject}: {cause}", subject if kind is Position else None)


def _cause(error: ValidationError) -> str:
    fault = error.errors()[0]
    text = fault["msg"].removeprefix("Value error, ")
    if fault["loc"] == ("t",) and fault["type"] == "less_than_equal":
        text = "this looks like milliseconds; give Unix seconds"
    return ": ".join([*map(str, fault["loc"][:1]), text[0].lower() + text[1:]])
