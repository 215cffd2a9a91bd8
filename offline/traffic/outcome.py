"""What became of the trains of a simulation."""

from dataclasses import dataclass

import numpy as np

from offline.kernel import Floats
from offline.traffic.world import World

PUNCTUAL_S = 180.0


@dataclass(frozen=True)
class Outcome:
    """One entry in each array for each train that has made its last call."""

    ids: list[str]
    delays: Floats
    """At the last call. Early counts as zero."""
    work: Floats
    unplanned_stops: Floats
    block_violations: int
    deadlocked: bool

    @classmethod
    def of(cls, world: World, ids: list[str], deadlocked: bool) -> "Outcome":
        last = world.calls[world.runners["calls_end"] - 1]
        done = np.isfinite(last["arrived_at"])
        return cls(
            [name for name, is_done in zip(ids, done, strict=True) if is_done],
            np.maximum(last["arrived_at"] - last["due"], 0)[done],
            world.runners["work"][done],
            world.runners["stops"][done].astype(float),
            int(world.tally["violations"][0]),
            deadlocked,
        )
