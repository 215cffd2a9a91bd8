"""SFERA's XML: reads a message safely, and writes values as its schema wants them."""

import math
import re
import uuid
from datetime import UTC, datetime
from typing import NamedTuple
from xml.etree.ElementTree import Element, TreeBuilder, tostring
from xml.parsers import expat

from advisor.feeds import values
from offline.units import KMH

VERSION, MAJOR = "4.00", "4"
COMPANY = re.compile(r"[0-9A-Z]{4}")
"""The form of a company's RICS code."""
MAX_BYTES, MAX_DEPTH = 65_536, 32
_DEVICE = "railadvisor"
_UUID = re.compile(r"[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}", re.I)
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")

# The standard leaves error codes free. These are the ones that SBB's ground system uses.
UNSUPPORTED_VERSION, WRONG_RECIPIENT, INVALID = "2", "7", "13"
NOT_AUTHORISED, CANNOT_PROCESS, INCONSISTENT = "46", "50", "53"


class SferaError(Exception):
    """What a device is told in a `G2B_Error`."""

    def __init__(self, code: str, text: str) -> None:
        super().__init__(text[:250])
        self.code = code


class Received(NamedTuple):
    version: str
    t: float
    sender: str
    recipient: str
    body: Element


def parse(payload: bytes) -> Element:
    """Parse XML of bounded size and depth. A DTD is refused, so nothing is expanded or fetched."""
    if len(payload) > MAX_BYTES:
        raise SferaError(INVALID, f"{len(payload):,} bytes, and {MAX_BYTES:,} is the most")
    parser, builder, depth = expat.ParserCreate(), TreeBuilder(), 0

    def refuse(*_: object) -> None:
        raise SferaError(INVALID, "a DTD is refused, and so are entities")

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        if (depth := depth + 1) > MAX_DEPTH:
            raise SferaError(INVALID, f"elements are nested more than {MAX_DEPTH} deep")
        builder.start(tag, attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag)

    parser.StartDoctypeDeclHandler, parser.CharacterDataHandler = refuse, builder.data
    parser.StartElementHandler, parser.EndElementHandler = start, end
    try:
        parser.Parse(payload, True)
    except (expat.ExpatError, LookupError, ValueError) as error:  # The last two: bad encoding.
        raise SferaError(INVALID, f"not XML: {error}") from None
    return builder.close()


def message_id(root: Element) -> str | None:
    """A message's id; None unless it is a valid UUID, which a reply may repeat."""
    found = next((header.get("message_ID", "") for header in root.findall("MessageHeader")), "")
    return found if _UUID.fullmatch(found) else None


def read_envelope(root: Element) -> Received:
    if not re.fullmatch(r"SFERA_B2G_(Request|Reply|Event)Message", root.tag):
        raise SferaError(INVALID, f"{root.tag} is no message from board to ground")
    if len(root) != 2 or root[0].tag != "MessageHeader":
        raise SferaError(INVALID, "a message has a MessageHeader, and then one body")
    header, body = root
    try:
        t = values.seconds(header.get("timestamp"))
    except ValueError:
        t = None
    if t is None:
        raise SferaError(INVALID, "the header needs a timestamp such as 2026-03-02T08:00:00Z")
    sender, recipient = (header.findtext(tag, "").strip() for tag in ("Sender", "Recipient"))
    return Received(required(header, "SFERA_version"), t, sender, recipient, body)


def required(element: Element, attribute: str) -> str:
    if not (value := element.get(attribute, "").strip()):
        raise SferaError(INVALID, f"{element.tag} needs {attribute}")
    return value


def number(element: Element, attribute: str, most: float) -> float | None:
    """Read a number from 0 to `most`. The schema alone lets NaN, INF and negative numbers pass."""
    if (text := element.get(attribute)) is None:
        return None
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 <= value <= most:
        raise SferaError(INCONSISTENT, f"{attribute} is {text:.30}, and not from 0 to {most:g}")
    return value


def node(tag: str, *children: Element | None, **attributes: str | float | None) -> Element:
    """Build an element. Children and attributes that are None are left out."""
    texts = {name: _text(value) for name, value in attributes.items() if value is not None}
    element = Element(tag, texts)
    element.extend([child for child in children if child is not None])
    return element


def leaf(tag: str, text: str) -> Element:
    element = Element(tag)
    element.text = _text(text)
    return element


def _text(value: str | float) -> str:
    """Write a value as XML text. The schema's decimals may have no exponent."""
    if isinstance(value, str):
        return _NOT_XML.sub("\ufffd", value)
    return f"{value + 0.0:.6f}".rstrip("0").removesuffix(".")


def whole_kmh(speed_mps: float) -> int:
    """A speed in whole km/h, as SBB's client needs it. It is rounded down, to keep any limit."""
    return math.floor(speed_mps / KMH + 1e-6)


def moment(t: float) -> str:
    return datetime.fromtimestamp(t, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def duration(seconds: float) -> str:
    return f"PT{round(seconds)}S"


def response(error: SferaError | None = None) -> Element:
    if error is None:
        return node("G2B_MessageResponse", result="OK")
    cause = node("AdditionalInfo", language="en", text=str(error))
    return node(
        "G2B_MessageResponse", node("G2B_Error", cause, errorCode=error.code), result="ERROR"
    )


def serialise(
    body: Element, t: float, sender: str, recipient: str, device: str, answers: str | None = None
) -> bytes:
    """Wrap a body in a message with its header. `answers` is the id of the request, if any."""
    header = node(
        "MessageHeader",
        leaf("Sender", sender),
        leaf("Recipient", recipient),
        SFERA_version=VERSION,
        message_ID=str(uuid.uuid4()),
        timestamp=moment(t),
        sourceDevice=_DEVICE,
        destinationDevice=device,
        correlation_ID=answers,
    )
    kind = "Event" if body.tag == "G2B_EventPayload" else "Reply"
    root = node(f"SFERA_G2B_{kind}Message", header, body)
    return bytes(tostring(root, "UTF-8", xml_declaration=True))
