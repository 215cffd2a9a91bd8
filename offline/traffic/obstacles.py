"""What a signaller sees in the way of trains at one moment: closures and broken trains."""

from collections.abc import Iterable, Sequence
from itertools import compress

import numpy as np

from offline.bundle import Alternative
from offline.railway import Block, Closure, Network, Route
from offline.traffic.state import RUNNING, SimulationState
from offline.traffic.trips import Trip

_MARGIN_S = 300.0
"""A closure is in a train's way if it begins up to this long after the train is expected there."""
_OVERDUE_S = 120.0
_NEAR_M = 5000.0
"""Whether a diversion is free counts only for a train that is this near to it."""


class Obstacles:
    """Each method takes a train as its index in the state, and as its trip."""

    def __init__(
        self, network: Network, state: SimulationState, closures: Sequence[Closure]
    ) -> None:
        self._network, self._trains, self._closures = network, state.trains, closures
        self._now, self._holders = float(state.status["now"][0]), state.blocks["holder"]
        is_failing = (self._trains["breaks_for"] > 0) | (self._trains["repaired_at"] > self._now)
        units = self._trains["unit_from"][is_failing]  # A run can fail before it has set out.
        is_failing[units[units >= 0]] = True
        is_failing &= self._trains["status"] == RUNNING
        if closures or is_failing.any():  # A unit that they keep at its platform is in the way too.
            is_overdue = (self._trains["unit_from"] >= 0) & (self._trains["work"] == 0)
            is_overdue &= (self._trains["status"] == RUNNING) & (self._trains["speed"] == 0)
            is_failing |= is_overdue & (self._trains["ready"] + _OVERDUE_S < self._now)
        self._broken = np.flatnonzero(is_failing)
        held = np.isin(self._holders, self._broken)
        blocks = compress(network.blocks.values(), held) if len(self._broken) else ()
        self.tracks = {network.rails(block.track) for block in blocks}
        """The tracks that have an obstacle, by their names in the file."""
        self.tracks.update(closure.track for closure in closures)

    def is_blocked(self, index: int, trip: Trip, route: Route, track: str) -> bool:
        """Whether a train would find a track of a route closed, or a broken train on it."""
        if (rails := self._network.rails(track)) not in self.tracks:
            return False
        assert trip.run
        start, position = route.offsets[track], float(self._trains["position"][index])
        due = trip.run.start + trip.run.service.planned_at(start)
        comes = max(self._now + trip.path.running_time(min(position, start), start), due)
        if any(
            c.track == rails and c.start < comes + _MARGIN_S and comes < c.end
            for c in self._closures
        ):
            return True
        blocks = (block for block in route.blocks if block.track == track)
        return any(holder in self._broken for holder in self._others_in(blocks, index))

    def is_clear(self, index: int, trip: Trip, alternative: Alternative) -> bool:
        route, tracks = alternative.path.route, alternative.diversion.tracks
        return not any(self.is_blocked(index, trip, route, track) for track in tracks)

    def rank(self, index: int, trip: Trip, alternative: Alternative) -> tuple[float, ...]:
        """The lower, the sooner a signaller takes an alternative."""
        diversion, route = alternative.diversion, alternative.path.route
        tracks = list(route.tracks)[diversion.leaves :]
        is_near = route.offsets[tracks[0]] < self._trains["position"][index] + _NEAR_M
        blocks = (block for block in route.blocks if block.track in diversion.tracks)
        return (
            not self.is_clear(index, trip, alternative),
            sum(self.is_blocked(index, trip, route, t) for t in tracks[len(diversion.tracks) :]),
            is_near and bool(self._others_in(blocks, index)),
            not diversion.is_preferred,
            len(diversion.instead_of),
            alternative.extra_s,
        )

    def _others_in(self, blocks: Iterable[Block], index: int) -> set[int]:
        """The trains that hold any of some blocks, but for one train and its unit."""
        holders = {int(self._holders[block.rails]) for block in blocks}
        return holders - {-1, index, int(self._trains["unit_from"][index])}
