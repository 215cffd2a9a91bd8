"""Gives each run a railway of its own, so that one simulation shows how each would do alone."""

from collections.abc import Sequence

import numpy as np

from offline.kernel import records
from offline.traffic.state import BlockStatus, SimulationState
from offline.traffic.trips import Trip


def set_apart(state: SimulationState, trips: Sequence[Trip]) -> SimulationState:
    """No two trains share a block or a junction, and no run waits for the unit of another.

    The parts of a run that reverses still follow each other. `state` has yet to begin.
    """
    trains, block_uses = state.trains, state.block_uses
    block_uses["block"] = np.arange(len(block_uses))
    block_uses["junction_use"] = block_uses["junction_uses_end"] = 0
    trains["junction_uses_end"] = trains["junction_use"]
    begins_a_run = np.array([not trip.is_later_part for trip in trips], bool)
    trains["unit_to"][begins_a_run[trains["unit_to"]]] = -1
    trains["unit_from"][begins_a_run] = -1
    trains["stays_until"] = -np.inf
    return state._replace(blocks=records(BlockStatus, [BlockStatus()] * len(block_uses)))
