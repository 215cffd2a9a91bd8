"""The recording: JSON Lines with a header, then all that went into the engine and came out."""

import base64
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple, TextIO

from pydantic import BaseModel, FiniteFloat, JsonValue, ValidationError

from advisor.wire import Packet, Rejected, fields_of
from offline.bundle import Bundle
from offline.errors import InputError
from offline.railway.text import decode_text, read_whole

FORMAT = 1
_MOST_BYTES = 2**31


class _Version(BaseModel):
    format: int


class Header(_Version):
    source: str
    """The railway or bundle, as an absolute path or the name of an example."""
    railway: str
    """The railway's text, for a replay after the source is gone."""
    bundle: str
    area: str
    clock: Literal["wall", "messages"]
    plans: bool = False
    """Whether the service made plans, or its tables decided alone."""


def header_of(
    bundle: Bundle, source: str, area: str, clock: Literal["wall", "messages"], plans: bool = True
) -> Header:
    found, text = str(Path(source).resolve()), bundle.compiled.railway.document.text
    source = found if Path(source).is_file() else source
    return Header(
        format=FORMAT,
        source=source,
        railway=text,
        bundle=bundle.id,
        area=area,
        clock=clock,
        plans=plans,
    )


class Line(BaseModel):
    t: FiniteFloat
    way: Literal["in", "out"]
    topic: str | None
    """None for an event: `tick`, `connect`, a worker's `result`, `plan` or `driving_table`, a
    `restore`, or new `tables`.
    """
    payload: dict[str, JsonValue] | None
    raw: str | None = None
    """The payload in base64, if it was not a map that JSON can hold."""
    retained: bool = False
    refused: tuple[str, str] | None = None
    """The code and the text of the refusal, if the service was in no state to carry the message
    out.
    """

    def packet(self) -> Packet:
        assert self.topic is not None
        payload = (
            json.dumps(self.payload, separators=(",", ":")).encode()
            if self.raw is None
            else base64.b64decode(self.raw)
        )
        return Packet(self.topic, payload, 0 if "/position/" in self.topic else 1, self.retained)


class Recorder:
    def __init__(self, file: TextIO, header: Header, may_stop: bool = False) -> None:
        self._file, self._may_stop = file, may_stop
        self.fault: str | None = None
        """The error that stopped the recording, if `may_stop` is set; else None."""
        file.write(header.model_dump_json() + "\n")

    def packet(self, t: float, way: str, packet: Packet, refusal: Rejected | None = None) -> None:
        line: dict[str, object] = {"t": t, "way": way, "topic": packet.topic}
        line |= {"retained": True} if way == "in" and packet.retained else {}
        line |= {"refused": [refusal.code, refusal.text]} if refusal else {}
        fields = fields_of(packet.payload) if len(packet.payload) < 4000 or way == "out" else None
        try:
            text = fields is not None and json.dumps(line | {"payload": fields}, allow_nan=False)
        except (ValueError, TypeError, RecursionError):
            text = False
        raw = {"payload": None, "raw": base64.b64encode(packet.payload).decode()}
        self._write(text or json.dumps(line | raw))

    def event(self, t: float, name: str, **fields: object) -> None:
        payload = {"event": name, **fields}
        self._write(json.dumps({"t": t, "way": "in", "topic": None, "payload": payload}), True)

    def _write(self, line: str, at_once: bool = False) -> None:
        try:
            if not self.fault:
                print(line, file=self._file, flush=at_once)
        except OSError as error:  # A full disk must not end the advice.
            if not self._may_stop:
                raise
            self.fault = error.strerror or repr(error)


class Recording(NamedTuple):
    header: Header
    lines: list[tuple[int, Line]]
    """The lines after the header, each with its line number."""
    cut: bool
    """Whether the file ends in the middle of a line."""


def read_recording(path: Path) -> Recording:
    data = decode_text(str(path), read_whole(path, _MOST_BYTES)).encode()
    texts = [(n, text) for n, text in enumerate(data.splitlines(), 1) if text.strip()]
    try:
        first = texts[0][1] if texts else b""
        if (version := _Version.model_validate_json(first).format) != FORMAT:
            raise InputError(f"{path}: this release reads recording format {FORMAT}, not {version}")
        header = Header.model_validate_json(first)
    except ValidationError:
        raise InputError(f"{path}:1: not a recording: its first line is not a header") from None
    lines = list(_lines(path, texts[1:]))
    return Recording(header, lines, len(lines) < len(texts) - 1)


def _lines(path: Path, texts: list[tuple[int, bytes]]) -> Iterator[tuple[int, Line]]:
    for number, text in texts:
        try:
            line = Line.model_validate_json(text)
            base64.b64decode(line.raw or "", validate=True)
        except ValidationError as error:
            fault = error.errors()[0]
            if number != texts[-1][0] or fault["type"] != "json_invalid":
                raise InputError(
                    ": ".join([f"{path}:{number}", *map(str, fault["loc"][:1]), fault["msg"]])
                ) from None
        except ValueError:
            raise InputError(f"{path}:{number}: raw: not base64") from None
        else:
            yield number, line
