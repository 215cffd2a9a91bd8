"""What became of the trains of a simulation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from offline.kernel import Floats
from offline.traffic.judge import UnsafeAdvice
from offline.traffic.state import SimulationState
from offline.traffic.trips import Trip

PUNCTUAL_S = 180.0


@dataclass(frozen=True)
class SimulationOutcome:
    """One entry in each array for each train that has made its last call."""

    ids: list[str]
    arrivals: Floats
    delays: Floats
    """Seconds late at the last call. Early counts as zero."""
    work: Floats
    unplanned_stops: Floats
    block_violations: int
    deadlocked: bool
    unsafe_advice: Sequence[UnsafeAdvice]

    @classmethod
    def of(
        cls,
        state: SimulationState,
        trips: Sequence[Trip],
        deadlocked: bool,
        unsafe_advice: Sequence[UnsafeAdvice],
    ) -> "SimulationOutcome":
        last = state.calls[state.trains["calls_end"] - 1]
        done = np.isfinite(last["arrived_at"])
        return cls(
            [trip.id for trip, is_done in zip(trips, done, strict=True) if is_done],
            last["arrived_at"][done],
            np.maximum(last["arrived_at"][done] - last["due"][done], 0),
            state.trains["work"][done],
            state.trains["stops"][done].astype(float),
            int(state.status["violations"][0]),
            deadlocked,
            tuple(unsafe_advice),
        )


class BlockingTime(NamedTuple):
    """One train's use of one block. A time that has not come is infinite."""

    block: str
    start: float
    end: float
    taken_at: float
    entered_at: float
    left_at: float


def blockings(state: SimulationState, trip: Trip, index: int) -> list[BlockingTime]:
    route = trip.path.route
    first = state.trains["block_uses_end"][index - 1] if index else 0
    block_uses = state.block_uses[first : state.trains["block_uses_end"][index]]
    times = block_uses[["taken_at", "entered_at", "left_at"]].tolist()
    places = zip(route.blocks, route.starts, route.ends, times, strict=False)
    return [BlockingTime(block.id, start, end, *when) for block, start, end, when in places]
