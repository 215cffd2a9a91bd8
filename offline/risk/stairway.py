"""Blocking-time stairways: when a train that runs to plan needs each block, and when it frees it.

All that the signalling means for capacity is in these times. A system without fixed blocks is
taken as one with very short ones.
"""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from offline.kernel import Floats
from offline.motion import RELEASE_S, SIGHTING_S

_MOVING_MARGIN_M = 100.0
"""The distance that moving block keeps free beyond the braking distance."""
_CELLS = 8192
"""The number of short blocks that stand in for moving block: 3 m each on the thesis's line."""


class Rule(StrEnum):
    """When a train hinders the one behind it."""

    DISTANCE = "distance"
    """The follower is within two mean block lengths of the leader's tail."""
    OWN_SIGNAL = "own-signal"
    """The leader has not cleared the block after the follower's."""
    NEXT_SIGNAL = "next-signal"
    """The leader has not cleared the second block after the follower's."""
    DISTANT_SIGNAL = "distant-signal"
    """The leader holds a block whose signal the follower must soon brake for."""
    MOVING_BLOCK = "moving-block"
    """The follower must soon brake for the leader's tail."""


@dataclass(frozen=True)
class Plan:
    """A train's run, as points with straight lines between them. A stop has two."""

    time: Floats
    position: Floats
    stopping_point: Floats
    """At each point, where the train would come to rest if it braked from there."""
    signals: Floats
    """The positions of all the signals on its route."""
    length: float

    def reaches(self, positions: Floats) -> Floats:
        return _when(self.time, self.position, positions, "left")

    def passes(self, positions: Floats) -> Floats:
        """When the front leaves each position. At a stop that is later than `reaches`."""
        return _when(self.time, self.position, positions, "right")

    def brakes_for(self, positions: Floats) -> Floats:
        return _when(self.time, self.stopping_point, positions, "right")


class Stairway(NamedTuple):
    edges: Floats
    """The positions at which the blocks begin and end, in metres."""
    begin: Floats
    """When the train first needs each block. `end` is when it frees it."""
    end: Floats

    def headway(self, follower: "Stairway") -> float:
        """The minimum headway: the least time by which the follower must be shifted later."""
        return float(np.max(self.end - follower.begin))


def stairway(plan: Plan, edges: Floats, rule: Rule) -> Stairway:
    """The blocking times of the blocks between `edges`, on the plan's own clock."""
    if rule in (Rule.DISTANCE, Rule.MOVING_BLOCK):
        block = (edges[-1] - edges[0]) / (len(edges) - 1)
        edges = np.linspace(edges[0], edges[-1], _CELLS + 1)
        places = (edges[:-1] + edges[1:]) / 2
        end = plan.reaches(places + plan.length)
        if rule is Rule.DISTANCE:
            return Stairway(edges, plan.passes(places - 2 * block), end)
        begin = plan.brakes_for(places - _MOVING_MARGIN_M)
    else:
        end = plan.reaches(edges[1:] + plan.length)
        signals = np.append(-np.inf, plan.signals)
        guards = np.searchsorted(signals, edges[:-1] + 1e-6) - 1
        if rule is not Rule.DISTANT_SIGNAL:
            back = 1 if rule is Rule.OWN_SIGNAL else 2
            return Stairway(edges, plan.passes(signals[np.maximum(guards - back, 0)]), end)
        begin = plan.brakes_for(signals[guards])
    return Stairway(edges, begin - SIGHTING_S, end + RELEASE_S)


def _when(times: Floats, values: Floats, wanted: Floats, side: str) -> Floats:
    """The first or last moment at which values that never fall are as wanted."""
    nudge = 1e-6 if side == "right" else -1e-6
    return np.asarray(np.interp(wanted + nudge, values, times))
