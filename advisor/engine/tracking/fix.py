"""Where one report puts a train: along its route, or off it."""

from typing import NamedTuple, Self

from advisor.engine.tracking.track_map import TrackPlace
from advisor.wire import Matched
from offline.railway import Block

CERTAINTY = 2.5
"""A train is taken to be within this many of its accuracies. That is five standard deviations,
which a normal error exceeds once in three million reports."""
SPEED_DOUBT = 0.75
"""m/s. The same for the speed of a report that is not exact; a receiver is good to 0.15 m/s."""


class Fix(NamedTuple):
    """Where a train's front is at one time, along its route, and how wrong that may be."""

    t: float
    position: float
    speed: float | None
    accuracy: float
    """Two standard deviations of the position."""
    behind: float
    ahead: float
    """The front is certain to be no further than these from the position."""
    faster: float = 0.0
    """The speed is certain to be within this of the one given."""
    estimated: bool = False
    """Whether it is reckoned from detections."""
    matched: Matched | None = None
    """The place that the report came to, if that gave coordinates."""
    is_leap: bool = False
    """Whether it does not follow from the place before."""
    outruns: bool = False
    """Whether it is further from the place before than the speeds reported account for."""

    @classmethod
    def stated(cls, t: float, position: float, speed: float | None, accuracy: float) -> Self:
        doubt, faster = CERTAINTY * accuracy, SPEED_DOUBT if accuracy and speed else 0.0
        return cls(t, position, speed, accuracy, doubt, doubt, faster)


class Astray(NamedTuple):
    """Where a train is that is off its route, or runs backward along it."""

    t: float
    place: TrackPlace
    front: Block
    blocks: tuple[Block, ...]
    """All that it may be in."""
    code: str
    """That of the alert: `off_route` or `wrong_way`."""
    in_doubt: bool
    """Whether it may still be where it was before."""
