"""The engine's lasting state, or a change to it.

A command, a neighbour's news and a restart all take effect as one of these. Journals and
recordings hold them as JSON, so a field and its default must keep their meaning.
"""

from collections.abc import Iterable
from typing import Self

from pydantic import Field

from advisor.wire import (
    AddTrain,
    Detection,
    FixedOrder,
    Restriction,
    SignalAspect,
    TrackClosure,
    TrainState,
)
from advisor.wire.messages import Part


class Stretch(Part):
    """The piece of track that a block covered when it was saved."""

    track: str
    from_m: float
    to_m: float
    route: str | None = None
    position_m: float = 0.0
    """Where it starts along that route, in case the track is renamed or divided."""


class Fed(Part):
    """What the trackside last said of a block."""

    detection: Detection | None = None
    lost: bool = False
    """Whether that detection only stands for one that was lost."""
    signal: SignalAspect | None = None
    caution_at: float | None = None
    """When the signal was last at caution, unless it has been clear since."""
    stretch: Stretch | None = None


class Saved(Part):
    """Each part maps ids to entries. In a change, None ends an entry."""

    t: float
    trains: dict[str, TrainState | None] = Field(default_factory=dict)
    orders: dict[str, FixedOrder | None] = Field(default_factory=dict)
    restrictions: dict[str, Restriction | None] = Field(default_factory=dict)
    closures: dict[str, TrackClosure | None] = Field(default_factory=dict)
    lifted: dict[str, float] = Field(default_factory=dict)
    """The planned works that a dispatcher has ended early, each with its planned end."""
    added: dict[str, AddTrain] = Field(default_factory=dict)
    cancelled: dict[str, float] = Field(default_factory=dict)
    """The runs that are not to set out, each with when it was due to."""
    blocks: dict[str, Fed] = Field(default_factory=dict)
    commands: dict[str, float] = Field(default_factory=dict)
    """Those carried out, each with the time until which it is remembered."""

    @classmethod
    def after(cls, changes: Iterable[Self]) -> Self:
        """The state that these changes add up to."""
        t, parts = 0.0, {name: dict[str, object]() for name in cls.model_fields if name != "t"}
        for change in changes:
            t = change.t
            for name, entries in parts.items():
                entries |= getattr(change, name)
        kept = {n: {k: v for k, v in part.items() if v is not None} for n, part in parts.items()}
        return cls.model_validate({"t": t, **kept})
