"""All that a plan is made from, in plain values that can be sent to another process."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from offline.driving import Window
from offline.motion import SpeedRestriction
from offline.railway import Call, Closure, PlannedRestriction
from offline.units import HOUR

HORIZON_S = HOUR
"""Trains that are to set out within this time are planned. What has no end lasts this long."""


class RunKey(NamedTuple):
    service: int
    """The index of its service in the timetable."""
    start: float


class Transfer(NamedTuple):
    """A train leaves a stop no sooner than so many seconds after its feeder has arrived."""

    feeder: str
    at: str
    seconds: float


class TrainSnapshot(NamedTuple):
    """One train at one moment."""

    id: str
    run: RunKey | None
    stock: str
    route: str
    tracks: tuple[str, ...]
    calls: tuple[Call, ...]
    terminates: bool
    t: float
    position: float
    speed: float
    call: int = 0
    """The index of the first call that it has not left behind."""
    has_arrived: bool = False
    """Whether it stands at that call."""
    ready: float = -math.inf
    """It does not move before this time."""
    is_stuck: bool = False
    """Whether it has failed, or has not moved when it should have. It stands until `ready`."""
    is_ready_known: bool = False
    """Whether a dispatcher has said until when it is stuck. If not, `ready` is a guess."""
    is_running: bool = True
    """False for a run that has yet to report. Then `t` is when it is expected."""
    given: frozenset[float] = frozenset()
    """The positions of the junction signals that it has for good."""
    windows: tuple[Window, ...] = ()
    """A dispatcher's windows, and its hold."""
    speeds: tuple[SpeedRestriction, ...] = ()
    """Those that its windows set."""
    connections: tuple[Transfer, ...] = ()
    rejected: tuple[tuple[str, ...], ...] = ()
    """The routes that a dispatcher has rejected for it, with their tracks as in a proposal."""
    performance: tuple[float, float, float] = (1.0, 1.0, 1.0)
    """Its force, power and resistance as learnt, each as a share of its stock's."""
    advised_times: tuple[float, ...] = ()
    """When its advice has it at each call up to its next stop; empty if it has no advice."""
    stands_since: float = -math.inf
    """When it came to the call that it stands at, or else when it stuck, if that is known."""
    period: float = 0.0
    """The seconds from one of its reports to the next."""
    trail: bytes = b""
    """Three doubles for each of some earlier reports: its time, its position, and when the advice
    at the point before had the train there. Bytes cost next to nothing to hash and to send."""

    @property
    def start(self) -> float:
        """The time from which its calls count."""
        return self.run.start if self.run else 0.0

    @property
    def is_finished(self) -> bool:
        """Whether it stands at its last stop."""
        return self.terminates and self.call + self.has_arrived >= len(self.calls)


class JunctionOrder(NamedTuple):
    junction: str
    trains: Sequence[str]
    named: int
    """So many of them were put first by a dispatcher, before any train that is yet to come."""


@dataclass(frozen=True)
class Situation:
    now: float
    trains: Sequence[TrainSnapshot]
    buffer: float = 0.0
    """Seconds from one train's clearing a block until the next one may need it."""
    over: frozenset[RunKey] = frozenset()
    """The runs that are not to be expected, as they have reported or are cancelled."""
    orders: Sequence[JunctionOrder] = ()
    closures: Sequence[Closure] = ()
    restrictions: Sequence[PlannedRestriction] = ()
    blocks: frozenset[str] | None = None
    """Those in which trains are seen; None for all. Other trains enter where these begin."""
    routes: Mapping[RunKey, tuple[str, ...]] = field(default_factory=dict)
    """The runs that are to be planned over other tracks than those that they have."""
    delays: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """What neighbouring areas forecast, by train and then by call."""
    departed: Sequence[TrainSnapshot] = ()
    """The last few trains whose trails have ended. They show how this railway is driven."""
