"""The payloads. docs/messages.md explains each field."""

from typing import Annotated, ClassVar, Literal, NamedTuple, Self, TypeAlias

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator


def _as_text(value: object) -> object:
    """Train numbers are often sent as numbers."""
    return str(value) if type(value) is int else value


Id: TypeAlias = Annotated[str, BeforeValidator(_as_text), Field(min_length=1, max_length=200)]
Time: TypeAlias = Annotated[float, Field(ge=0, le=2**33)]
"""Unix seconds. The bound refuses milliseconds."""
Metres: TypeAlias = Annotated[float, Field(ge=-1e3, le=1e8)]
Speed: TypeAlias = Annotated[float, Field(ge=0, le=200)]
Degrees: TypeAlias = Annotated[float, Field(ge=-180, le=180)]
"""A latitude too, so that a swapped pair is told as such."""
Aspect: TypeAlias = Literal["stop", "caution", "clear"]
Source: TypeAlias = Literal["plan", "table", "dispatcher"]
Regime: TypeAlias = Literal["accelerate", "hold", "coast", "brake", "stop", "none"]
Reason: TypeAlias = Literal[
    "on_time",
    "late",
    "early",
    "clear_junction",
    "yield",
    "train_ahead",
    "train_behind",
    "signal",
    "held",
    "closed",
    "speed_limit",
    "station",
    "no_timetable",
    "silent",
    "stale",
    "no_position",
    "no_speed",
    "stall",
    "finished",
    "cancelled",
    "other_area",
]


class Part(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False)

    def but(self, **changes: object) -> Self:
        """A copy with other values, which are not checked. `model_copy` takes thrice as long."""
        copy, put = object.__new__(type(self)), object.__setattr__
        put(copy, "__dict__", self.__dict__ | changes)
        put(copy, "__pydantic_fields_set__", self.__pydantic_fields_set__)
        put(copy, "__pydantic_extra__", None)
        put(copy, "__pydantic_private__", None)
        return copy


class Body(Part):
    topic: ClassVar[str]
    qos: ClassVar[int] = 1
    retained: ClassVar[bool] = False


class Message(NamedTuple):
    subject: str
    """The topic's last level: the train, block, junction or sender. Empty if it has none."""
    body: Body


class Position(Body):
    topic, qos = "position", 0
    t: Time
    position_m: Metres | None = None
    track: Id | None = None
    offset_m: Metres | None = None
    lat: Degrees | None = None
    lon: Degrees | None = None
    speed_mps: Speed | None = None
    accuracy_m: Annotated[float, Field(ge=0, le=1e5)] | None = None
    service: Id | None = None
    route: Id | None = None
    stock: Id | None = None
    unit: Id | None = None

    @property
    def has_coordinates_only(self) -> bool:
        return self.position_m is None and (self.track is None or self.offset_m is None)

    @model_validator(mode="after")
    def _has_a_place(self) -> Self:
        if self.has_coordinates_only and (self.lat is None or self.lon is None):
            raise ValueError("no place; give position_m, or track and offset_m, or lat and lon")
        return self


class Detection(Body):
    topic = "detection"
    t: Time
    occupied: bool
    train: Id | None = None


class SignalAspect(Body):
    topic = "signal"
    t: Time
    aspect: Aspect


class TimeWindow(Part):
    at: str
    earliest: float
    latest: float


class Next(Part):
    regime: Regime
    speed_mps: float
    in_m: float
    in_s: float


class Matched(Part):
    """The place on its route that a train's coordinates have come to."""

    position_m: float
    speed_mps: float | None = None
    accuracy_m: float


class RunsAs(Part):
    """What the service takes a train to be."""

    route: str
    stock: str
    run: str | None = None
    tracks: list[str] | None = None
    """Those of its route, if that is not the route of its run."""


class Advice(Body):
    topic, qos = "advice", 0
    t: float
    issued_at: float
    seq: int
    valid_until: float
    regime: Regime
    speed_mps: float
    limit_mps: float
    reason: Reason
    next: Next | None = None
    target: TimeWindow | None = None
    delay_s: float
    next_area: str | None = None
    departs_in_s: float | None = None
    matched: Matched | None = None
    authority_m: float | None = None
    runs_as: RunsAs | None = None

    def withdrawn(self, reason: Reason) -> Self:
        """The same message, with no advice in it."""
        nothing = dict.fromkeys(("next", "target", "departs_in_s", "authority_m"))
        return self.but(regime="none", speed_mps=0.0, reason=reason, **nothing)


class Alternative(Part):
    order: list[str]
    extra_delay_s: float


class Decision(Body):
    topic, retained = "junction", True
    t: float
    order: list[str]
    windows: dict[str, TimeWindow]
    frozen: bool
    frozen_trains: list[str]
    fixed: bool = False
    source: Source = "table"
    held_for: dict[str, str] | None = None
    """The trains whose signals stay at stop, each with one that is not yet in the order."""
    reason: str
    alternatives: list[Alternative]


class BlockState(Body):
    topic, retained = "block", True
    t: float
    state: Literal["free", "occupied", "unknown"]
    train: str | None = None
    aspect: Aspect
    inferred: bool


class Pair(Part):
    leader: str
    follower: str
    risk: float


class TrackSpeed(Body):
    topic, retained = "track", True
    t: float
    speed_mps: float
    risk: float | None = None
    pairs: list[Pair] | None = None


class ForecastStop(Part):
    at: str
    planned: float
    delay_s: float
    p10_s: float
    p90_s: float


class Forecast(Body):
    """Without stops it is sent as an empty payload, which clears the retained one."""

    topic, retained = "forecast", True
    t: float
    stops: list[ForecastStop]


class Alert(Body):
    topic = "alert"
    t: float
    code: str
    text: str
    train: str | None = None
    lateness_s: float | None = None


class Status(Body):
    topic, retained = "status", True
    online: bool
    bundle: str
    version: str
    rejected: dict[str, int] = Field(default_factory=dict)
