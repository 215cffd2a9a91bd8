"""The resources that trains compete for, and one train's blocking times of them."""

from typing import Literal, NamedTuple

import numpy as np

from offline.blocking import RunningProfile, blocking_times
from offline.bundle import CompiledRailway
from offline.kernel import Records, records
from offline.motion import TrainPath


class Resource(NamedTuple):
    """A block's rails in both directions, a flat crossing, or a single track as a whole.

    A switch needs no resource of its own, since all ways over it share the block at its toe.
    """

    kind: Literal["block", "crossing", "single track"]
    name: str


class BlockingTime(NamedTuple):
    """A train needs a resource from `begin` to `end`. Positions are along its route."""

    resource: int
    """The index in `Resources.all`."""
    direction: int
    """Trains may share a single track if both have 1, or both -1. With 0 nothing is shared."""
    signal: float
    """Where the train waits if it cannot have the resource."""
    from_m: float
    to_m: float
    begin: float = 0.0
    end: float = 0.0


class Resources:
    def __init__(self, compiled: CompiledRailway) -> None:
        self._compiled = compiled
        self.all = [Resource("block", name) for name in compiled.railway.network.blocks]
        self._junctions: dict[str, int] = {}
        for merge in (junction.merge for junction in compiled.junctions):
            if merge.single_track or merge.is_crossing:
                self._junctions[merge.id] = len(self.all)
                kind: Literal["crossing", "single track"]
                kind = "crossing" if merge.is_crossing else "single track"
                self.all.append(Resource(kind, merge.id))

    def blocking_times(self, path: TrainPath, profile: RunningProfile) -> Records:
        """The `BlockingTime` records of a train, on its profile's clock."""
        times = self.claims(path)
        times = times[times["to_m"] > profile.position[0] - path.length]
        times["begin"], times["end"] = blocking_times(profile, times["signal"], times["to_m"])
        return times

    def claims(self, path: TrainPath) -> Records:
        """The same without their times, in the order of the route.

        A crossing, a single track and the first block behind a junction are needed from the signal
        of the reservation that they are part of.
        """
        route = path.route
        rows = [
            BlockingTime(
                min(block.number, (block.opposite or block).number),
                0,
                route.starts[route.guard(index)],
                route.starts[index],
                route.ends[index],
            )
            for index, block in enumerate(route.blocks)
        ]
        for reservation in self._compiled.reservations(path):
            for junction, movement in reservation.movements:
                entry = rows[movement.entry] = rows[movement.entry]._replace(signal=movement.signal)
                if (number := self._junctions.get(junction.merge.id)) is not None:
                    way = 1 - 2 * movement.direction if movement.clear < movement.release else 0
                    rows.append(entry._replace(resource=number, direction=way, to_m=movement.exit))
        times = records(BlockingTime, rows)
        times = times[times["from_m"] < path.end]
        return times[np.argsort(times["from_m"], kind="stable")]
