"""What became of the trains of a simulation."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from offline.kernel import Floats
from offline.traffic.judge import UnsafeAdvice
from offline.traffic.state import COMING, SimulationState, block_uses_of
from offline.traffic.trips import Trip
from offline.traffic.unfinished import Unfinished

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
    """How often a train has entered a block or a flat crossing that another was in."""
    unsafe_advice: Sequence[UnsafeAdvice]
    unfinished: Sequence[Unfinished]
    reroutes: int
    """The number of diversions that trains have taken."""
    changes: int
    """How often the service has changed an order of two trains, or a route."""
    train_seconds: float
    """The time that all trains together have spent on the railway."""

    @property
    def total_delay(self) -> float:
        """A train that never arrives counts with the delay that it has when it is given up."""
        return float(self.delays.sum() + sum(train.delay for train in self.unfinished))

    @property
    def circle(self) -> list[str]:
        """Trains of which each waits for the next, and the last for the first; else empty."""
        waits = {each.train: each.waits_for for each in self.unfinished}
        for name in waits:
            chain = [name]
            while (other := waits.get(chain[-1])) and other not in chain:
                chain.append(other)
            if other:
                return chain[chain.index(other) :]
        return []

    @property
    def deadlocked(self) -> bool:
        return bool(self.circle)

    @classmethod
    def of(
        cls,
        state: SimulationState,
        trips: Sequence[Trip],
        unfinished: Sequence[Unfinished],
        unsafe_advice: Sequence[UnsafeAdvice],
        changes: int,
    ) -> "SimulationOutcome":
        last = state.calls[state.trains["calls_end"] - 1]
        done, totals = np.isfinite(last["arrived_at"]), state.trains[["work", "stops"]].copy()
        for index, trip in enumerate(trips):
            if trip.is_later_part and (earlier := state.trains["unit_from"][index]) >= 0:
                done[earlier] = False
                for field in "work", "stops":
                    totals[field][index] += totals[field][earlier]
        started = (t for t, s in zip(trips, state.trains["status"], strict=True) if s != COMING)
        return cls(
            [trip.id for trip, is_done in zip(trips, done, strict=True) if is_done],
            last["arrived_at"][done],
            np.maximum(last["arrived_at"][done] - last["due"][done], 0),
            totals["work"][done],
            totals["stops"][done].astype(float),
            int(state.status["violations"][0]) + _crossing_violations(state, trips),
            tuple(unsafe_advice),
            tuple(unfinished),
            sum(len(trip.diversions) for trip in started),
            changes,
            sum(_time_on_the_railway(state, index) for index in range(len(trips))),
        )


def _time_on_the_railway(state: SimulationState, index: int) -> float:
    """From a train's appearance until its last call or, if it has not made that, until now."""
    last = state.calls["arrived_at"][state.trains["calls_end"][index] - 1]
    appeared = block_uses_of(state, index)["taken_at"].min()
    return max(float(min(last, state.status["now"][0]) - appeared), 0.0)


def _crossing_violations(state: SimulationState, trips: Sequence[Trip]) -> int:
    """A train is on a crossing from entering the block after it until leaving the one before."""
    spans: dict[str, list[tuple[float, float]]] = {}
    for index, trip in enumerate(trips):
        route, own = trip.path.route, block_uses_of(state, index)
        for node, position in route.crossings.items():
            before = route.block_at(position)
            if position > 0 and before + 1 < len(own) and own["entered_at"][before] < np.inf:
                span = own["entered_at"][before + 1], own["left_at"][before]
                spans.setdefault(node, []).append(span)
    pairs = (pair for each in spans.values() for pair in pairwise(sorted(each)))
    return sum(bool(enters < leaves) for (_, leaves), (enters, _) in pairs)


class BlockingTime(NamedTuple):
    """One train's use of one block. A time that has not come is infinite."""

    block: str
    start: float
    end: float
    taken_at: float
    entered_at: float
    left_at: float
    needed_at: float
    """When the train first had to brake for the block's signal, or stood ready before it."""


def blockings(state: SimulationState, trip: Trip, index: int) -> list[BlockingTime]:
    route = trip.path.route
    block_uses = block_uses_of(state, index).copy()
    block_uses["needed_at"][route.block_at(trip.position - trip.path.length + 1e-6)] = trip.enters
    times = block_uses[["taken_at", "entered_at", "left_at", "needed_at"]].tolist()
    places = zip(route.blocks, route.starts, route.ends, times, strict=False)
    return [BlockingTime(block.id, start, end, *when) for block, start, end, when in places]
