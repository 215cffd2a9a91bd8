"""What dispatchers and planned works have put in force."""

from pydantic import Field

from advisor.wire.messages import Body, Id, Metres, Part, Speed, Time


class Restriction(Part):
    id: str
    sender: str
    track: str
    from_m: float
    to_m: float
    speed_mps: float
    from_t: float | None = None
    """When a planned one begins. Advice keeps to it from the moment it is listed."""
    until: float | None = None


class TrackClosure(Part):
    id: str
    sender: str
    track: str
    from_t: float | None = None
    until: float | None = None


class FixedOrder(Part):
    junction: str
    sender: str
    order: list[str]


class HeldTrain(Part):
    train: str
    sender: str
    at: str
    until: float | None = None


class FailedTrain(Part):
    train: str
    sender: str
    until: float


class GivenWindow(Part):
    """As in the command `set_window`."""

    at: Metres | Id = Field(union_mode="left_to_right")
    earliest: Time | None = None
    latest: Time | None = None
    min_speed_mps: Speed | None = None
    max_speed_mps: Speed | None = Field(default=None, ge=1)
    sender: str | None = None
    """A window from the journal of an earlier release has none."""


class TrainWindow(GivenWindow):
    train: str


class SetRoute(Part):
    train: str
    sender: str
    tracks: list[str]


class Connection(Part):
    train: str
    sender: str
    feeder: str
    at: str
    transfer_s: float
    fed_at: float | None = None
    """When the feeder arrived, once it has."""


class Instructions(Body):
    topic, retained = "instructions", True
    t: float
    orders: list[FixedOrder] = Field(default_factory=list)
    holds: list[HeldTrain] = Field(default_factory=list)
    restrictions: list[Restriction]
    closures: list[TrackClosure] | None = None
    routes: list[SetRoute] | None = None
    connections: list[Connection] | None = None
    failures: list[FailedTrain] | None = None
    windows: list[TrainWindow] | None = None
    lifted: dict[str, float] | None = None
    """The planned works that a dispatcher has ended early, each with its planned end."""
