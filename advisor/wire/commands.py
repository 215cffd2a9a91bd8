"""What a dispatcher can send to `command/{sender}`, and the answer."""

import math
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from advisor.wire.messages import Body, Id, Metres, Speed, Time
from advisor.wire.paths import PlannedPath


class Command(Body):
    topic = "command"
    id: Id
    t: Time
    valid_until: Time | None = None
    kind: str
    what_if: bool = False


class Ack(Body):
    topic = "ack"
    id: str
    accepted: bool
    reason: str | None = None
    what_if: dict[str, float] | None = None
    paths: list[PlannedPath] | None = None
    """For a what-if, the paths that would change."""


class SetWindow(Command):
    kind: Literal["set_window"]
    train: Id
    at: Metres | Id = Field(union_mode="left_to_right")
    earliest: Time | None = None
    latest: Time | None = None
    min_speed_mps: Speed | None = None
    max_speed_mps: Annotated[Speed, Field(ge=1)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _flattened(cls, value: object) -> object:
        """The window's fields may also stand under `window`."""
        if isinstance(value, dict) and isinstance(value.get("window"), dict):
            return value | value["window"]
        return value

    @model_validator(mode="after")
    def _opens_before_it_closes(self) -> Self:
        if self.latest is not None and (self.earliest or 0) > self.latest:
            raise ValueError("earliest is after latest")
        if (self.min_speed_mps or 0) > (self.max_speed_mps or math.inf):
            raise ValueError("min_speed_mps is above max_speed_mps")
        return self


class LiftWindow(Command):
    kind: Literal["lift_window"]
    train: Id
    at: Metres | Id = Field(union_mode="left_to_right")


class Restrict(Command):
    kind: Literal["restrict"]
    track: Id
    from_m: Metres = 0.0
    to_m: Metres | None = None
    speed_mps: Annotated[Speed, Field(ge=1)]
    until: Time | None = None


class LiftRestriction(Command):
    kind: Literal["lift_restriction"]
    restriction: Id
    """The id of the command that set it."""


class CloseTrack(Command):
    kind: Literal["close_track"]
    track: Id
    from_t: Time | None = None
    until: Time | None = None

    @model_validator(mode="after")
    def _begins_before_it_ends(self) -> Self:
        if self.from_t is not None and self.until is not None and self.until <= self.from_t:
            raise ValueError("until must be after from_t")
        return self


class OpenTrack(Command):
    kind: Literal["open_track"]
    track: Id


class FixOrder(Command):
    kind: Literal["fix_order"]
    junction: Id
    order: list[Id] = Field(min_length=1, max_length=50)


class ReleaseOrder(Command):
    kind: Literal["release_order"]
    junction: Id


class Hold(Command):
    kind: Literal["hold"]
    train: Id
    at: Id | None = None
    """A stop, a junction or a signal. By default the first that the train can stop at."""
    until: Time | None = None


class ReleaseHold(Command):
    kind: Literal["release_hold"]
    train: Id


class ReportFailure(Command):
    kind: Literal["report_failure"]
    train: Id
    until: Time
    """When the train is expected to be able to run again."""


class EndFailure(Command):
    kind: Literal["end_failure"]
    train: Id


class Reroute(Command):
    kind: Literal["reroute"]
    train: Id
    tracks: list[Id] = Field(min_length=1)
    """The whole route, or the piece of it that is to change."""


class RejectProposal(Command):
    kind: Literal["reject_proposal"]
    train: Id
    tracks: list[Id] = Field(min_length=1)
    """As in the plan's proposal."""


class KeepConnection(Command):
    kind: Literal["keep_connection"]
    train: Id
    feeder: Id
    at: Id
    transfer_s: Annotated[float, Field(ge=0, le=3600)] | None = None
    """The train leaves this long after the feeder has arrived. Without it, it waits no longer."""


class AddTrain(Command):
    kind: Literal["add_train"]
    train: Id
    service: Id | None = None
    route: Id | None = None
    stock: Id | None = None


class CancelTrain(Command):
    kind: Literal["cancel_train"]
    train: Id


AnyCommand: TypeAlias = (
    FixOrder
    | ReleaseOrder
    | Hold
    | ReleaseHold
    | ReportFailure
    | EndFailure
    | SetWindow
    | LiftWindow
    | Restrict
    | LiftRestriction
    | CloseTrack
    | OpenTrack
    | Reroute
    | RejectProposal
    | KeepConnection
    | AddTrain
    | CancelTrain
)
