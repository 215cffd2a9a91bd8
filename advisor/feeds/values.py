"""The values that all feeds have, in the many ways that feeds write them."""

import json
import math
from collections.abc import Iterator
from datetime import date
from typing import Annotated, Protocol, Self, TypeAlias, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic.alias_generators import to_camel

from advisor.wire import Message, Packet, Position, Rejected
from offline.railway import Route, spelling
from offline.railway.geometry import shape_of
from offline.railway.timetable import Place

_Model = TypeVar("_Model", bound=BaseModel)
_YEARS = range(2000, 2200)
_BESIDE_M = 100.0
_TOP_SPEED, _WORST_ACCURACY_M = 200.0, 1e5
"""The highest speed and the worst accuracy that a position message may state."""


class FeedReader(Protocol):
    def read(self, packet: Packet) -> Iterator[Message | Rejected]:
        """Yield the wire messages in a feed's packet, and a Rejected for each part left out."""

    def take_over(self, old: Self) -> list[Message]:
        """Go on from the reader for an earlier railway. Returns each known block's detection."""


class Foreign(BaseModel):
    """The base of the models of feed messages.

    Keys are in camel or snake case, and unknown ones are ignored.
    """

    model_config = ConfigDict(
        frozen=True, allow_inf_nan=False, alias_generator=to_camel, populate_by_name=True
    )


def _text(value: object) -> object:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return str(value).strip() if type(value) in (int, str) else "" if value is None else value


def seconds(value: object) -> float | None:
    """Parse ISO 8601, or Unix seconds or milliseconds, to Unix seconds. Raises ValueError."""
    if value in (None, "", 0, "0"):
        return None
    moment = spelling.moment(str(value)[:50])
    if moment.tzinfo is None or moment.year not in _YEARS:
        raise ValueError(f"{value!r:.50} is no time of this age with a zone")
    return moment.timestamp()


def day(value: object) -> date | None:
    """Parse a date; None if the value is empty. Raises ValueError."""
    if value in (None, ""):
        return None
    found = spelling.moment(str(value)[:50]).date()
    if found.year not in _YEARS:
        raise ValueError(f"{value!r:.50} is no date of this age")
    return found


def _measure(value: object) -> float | None:
    """Parse a measurement; None for the -1, NaN or nothing that receivers write for unknown."""
    try:
        number = float(str(value))
    except ValueError:
        return None
    return number if 0 <= number < math.inf else None


Text: TypeAlias = Annotated[str, BeforeValidator(_text), Field(max_length=200)]
Moment: TypeAlias = Annotated[float | None, BeforeValidator(seconds)]
Day: TypeAlias = Annotated[date | None, BeforeValidator(day)]
Measure: TypeAlias = Annotated[float | None, BeforeValidator(_measure)]
Degrees: TypeAlias = Annotated[float, Field(ge=-180, le=180)]


def within(payload: bytes, most: int) -> bytes:
    if len(payload) > most:
        raise Rejected("oversized", f"a message has more than {most:,} bytes")
    return payload


def from_json(payload: bytes) -> object:
    """Parse a payload as JSON; None if it is not JSON."""
    try:
        return json.loads(payload)
    except (ValueError, RecursionError):
        return None


def parsed(model: type[_Model], fields: object) -> _Model:
    if not isinstance(fields, dict):
        raise Rejected("malformed", "not a JSON object")
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        fault = error.errors()[0]
        cause = fault["msg"].removeprefix("Value error, ")
        raise Rejected("malformed", f"{'.'.join(map(str, fault['loc']))}: {cause}") from None


def position(
    t: float, lat: float, lon: float, speed: float | None, accuracy: float | None = None
) -> Position:
    """Build a position report. An impossible speed is left out, and the place is still used."""
    return Position(
        t=t,
        lat=lat,
        lon=lon,
        speed_mps=speed if speed is not None and speed <= _TOP_SPEED else None,
        accuracy_m=accuracy and min(accuracy, _WORST_ACCURACY_M),
    )


def place_of(report: Position) -> Place:
    """A report's rough position on any route, from that report alone.

    The service does the matching.
    """

    def place(route: Route) -> float | None:
        if report.position_m is not None:
            return report.position_m - route.begins_at
        if report.track is not None and report.offset_m is not None:
            return route.position(report.track, report.offset_m)
        feet = shape_of(route).near(report.lat or 0.0, report.lon or 0.0, _BESIDE_M)
        return feet[0].position if feet else None

    return place
