"""Blocking-time stairways: when a train needs each block and frees it, under each rule.

All that the signalling means for capacity is in these times. A system without fixed blocks is
taken as one with very short ones.
"""

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from offline.blocking import RunningProfile, blocking_times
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


class Stairway(NamedTuple):
    edges: Floats
    """The positions at which the blocks begin and end, in metres."""
    begin: Floats
    """When the train first needs each block. `end` is when it frees it."""
    end: Floats

    def headway(self, follower: "Stairway") -> float:
        """The minimum headway: the least time by which the follower must be shifted later."""
        return float(np.max(self.end - follower.begin))


def stairway(profile: RunningProfile, edges: Floats, rule: Rule) -> Stairway:
    """The blocking times of the blocks between `edges`, on the profile's own clock."""
    if rule is Rule.DISTANT_SIGNAL:
        return Stairway(edges, *blocking_times(profile, edges[:-1], edges[1:]))
    if rule in (Rule.OWN_SIGNAL, Rule.NEXT_SIGNAL):
        signals, back = np.append(-np.inf, profile.signals), 1 if rule is Rule.OWN_SIGNAL else 2
        guards = np.searchsorted(signals, edges[:-1] + 1e-6) - 1
        begin = profile.passes(signals[np.maximum(guards - back, 0)])
        return Stairway(edges, begin, profile.reaches(edges[1:] + profile.length))
    block = (edges[-1] - edges[0]) / (len(edges) - 1)
    edges = np.linspace(edges[0], edges[-1], _CELLS + 1)
    places = (edges[:-1] + edges[1:]) / 2
    end = profile.reaches(places + profile.length)
    if rule is Rule.DISTANCE:
        return Stairway(edges, profile.passes(places - 2 * block), end)
    begin = profile.brakes_for(places - _MOVING_MARGIN_M)
    return Stairway(edges, begin - SIGHTING_S, end + RELEASE_S)
