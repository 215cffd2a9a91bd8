"""The recording: JSON Lines with a header, then all that went into the engine and came out."""

import base64
import json
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Literal, NamedTuple, TextIO

from pydantic import BaseModel, FiniteFloat, JsonValue, ValidationError

from advisor.wire import Packet, Rejected, fields_of
from offline.bundle import Bundle
from offline.errors import InputError
from offline.railway.text import decode_text, read_bytes, read_whole

FORMAT = 1
_MOST_BYTES = 2**31
_START_BYTES = 8192
_RECORDING = re.compile(rb'[^\w{#]*\{.*?"(railway|way)"\s*:\s*"', re.DOTALL)
"""JSON with a key of the header or of a later line. A railway file has neither."""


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
    reader = RecordingReader(path, _whole(path))
    return Recording(reader.header, list(reader), reader.is_cut)


def is_recording(path: Path) -> bool:
    """Whether a file is meant as a recording, if only a damaged one. A pipe is left unread."""
    if not os.path.isfile(path):  # noqa: PTH113
        return False
    start = read_bytes(path, _START_BYTES).replace(b"\0", b"")  # UTF-16 has a zero in each letter.
    return path.suffix == ".jsonl" or bool(_RECORDING.match(start))


class RecordingReader:
    """Reads a recording once, a line at a time. Raises InputError, which names the line."""

    def __init__(self, path: Path, texts: Iterable[bytes] | None = None) -> None:
        """`texts` are the file's lines in UTF-8, if they have been read already."""
        numbered = enumerate(_streamed(path) if texts is None else texts, 1)
        self.path, self._texts = path, ((n, text) for n, text in numbered if text.strip())
        self.is_cut = False
        """Whether the file ends in the middle of a line. That is known once all are read."""
        self.bytes_read = 0
        try:
            _, first = next(self._texts, (1, b""))
            if (version := _Version.model_validate_json(first).format) != FORMAT:
                cause = f"this release reads recording format {FORMAT}, not {version}"
                raise InputError(f"{path}: {cause}")
            self.header = Header.model_validate_json(first)
        except ValidationError:
            raise InputError(f"{path}:1: not a recording: its first line is not a header") from None

    def __iter__(self) -> Iterator[tuple[int, Line]]:
        """The lines after the header, each with its line number."""
        for number, text in self._texts:
            self.bytes_read += len(text)
            try:
                line = Line.model_validate_json(text)
                base64.b64decode(line.raw or "", validate=True)
            except ValidationError as error:
                fault = error.errors()[0]
                self.is_cut = fault["type"] == "json_invalid" and not next(self._texts, None)
                if not self.is_cut:
                    where = f"{self.path}:{number}", *map(str, fault["loc"][:1])
                    raise InputError(": ".join([*where, fault["msg"]])) from None
            except ValueError:
                raise InputError(f"{self.path}:{number}: raw: not base64") from None
            else:
                yield number, line


def _whole(path: Path) -> list[bytes]:
    return decode_text(str(path), read_whole(path, _MOST_BYTES)).encode().splitlines()


def _streamed(path: Path) -> Iterator[bytes]:
    """A file's lines in UTF-8. Only one that an editor has saved as UTF-16 or 32 is read whole."""
    if b"\0" in read_bytes(path, _START_BYTES):
        yield from _whole(path)
        return
    with path.open(encoding="latin-1") as file:  # This keeps each byte, and finds every line end.
        for text in file:
            data = text.encode("latin-1")
            yield data if text.isascii() else decode_text(str(path), data).encode()
