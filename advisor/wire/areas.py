"""What the services on one broker say to each other."""

from pydantic import Field

from advisor.wire.instructions import Connection, FailedTrain, GivenWindow, HeldTrain, SetRoute
from advisor.wire.messages import Body, Id, Metres, Part, Speed, Time

MOST_WINDOWS = 100
"""That a dispatcher can give one train."""
MOST_REJECTED = 20
"""So many rejected routes are remembered of one train."""


class TrainState(Part):
    """All that another engine needs to go on advising a train. It names things, and counts none,
    so that it still holds under a changed railway."""

    t: Time
    route: Id
    stock: Id
    run: Id | None = None
    """The timetable's id for it."""
    diverted: bool = False
    other_stock: bool = False
    """Whether its route, and its stock, are other than those of that run."""
    inferred: bool = False
    """Whether its route was found from the tracks that it reported, and not said of it."""
    tracks: list[str] | None = Field(default=None, min_length=1)
    """Those of its route, if it is diverted. The railway file may have no such route."""
    begins_at_m: float = 0.0
    """If its route reverses, the length of the parts that it has left behind."""
    took_over: bool = False
    """Whether it has followed on from a train that was seen to bring its unit."""
    track: str
    offset_m: Metres
    position_m: Metres | None = None
    """The same place along its route, in case the track is renamed."""
    astray: bool = False
    """Whether it is off its route, or runs backward along it."""
    passed_at_stop: bool = False
    """Whether it has come into its section against a signal or a detector."""
    period_s: float = Field(default=0.0, ge=0, le=3600)
    """The period of its reports; zero if that is not known."""
    speed_mps: Speed | None = None
    accuracy_m: float = Field(default=0.0, ge=0)
    estimated: bool = False
    silent: bool = False
    next_call: Id | None = None
    """The first call that it has not left behind, if there is one."""
    arrived_at: Time | None = None
    junctions: list[str] = Field(default_factory=list)
    """Those that it has for good."""
    seq: int = Field(ge=0, le=2**53)
    delay_s: float
    windows: list[GivenWindow] = Field(default_factory=list, max_length=MOST_WINDOWS)
    hold: HeldTrain | None = None
    failure: FailedTrain | None = None
    set_route: SetRoute | None = None
    rejected_routes: list[list[str]] | None = Field(default=None, max_length=MOST_REJECTED)
    """The tracks of each proposal for it that a dispatcher has rejected, the latest last."""
    connections: list[Connection] = Field(default_factory=list, max_length=MOST_WINDOWS)
    from_area: Id | None = None
    """The area that advises it, if that is another."""


class Handover(TrainState, Body):
    topic = "handover"
    from_area: Id
    to_area: Id
    gone: bool = False
    """It has ended its journey, or no longer concerns that area."""


class Heartbeat(Body):
    topic, qos = "heartbeat", 0
    instance: Id
    since: Time
    """When that instance connected."""
