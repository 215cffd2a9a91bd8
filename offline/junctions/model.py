"""A junction as a semi-Markov decision (Al-Ibrahim, Dynamic Delay Management at Railways, 2010).

Trains queue on arrival tracks for one or more shared tracks. A state holds each queue, how far its
trains have been slowed, the phase of its next arrival, and what is on the shared tracks. An action
serves the heads of queues that do not conflict, or idles, and takes a time tau:

    serve   tau = approach time + the acceleration loss at that queue's level
    idle    tau = the junction's headway

Every other queue that holds a train is then slowed by one level, and new trains arrive. The cost of
a jump is the time that trains spend: tau for each one queued, its stay on the shared track for one
that is served, and an estimate for each arrival that finds its queue full. A train's time counts
`priority` times.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import TypeAlias

from offline.units import HOUR

Way: TypeAlias = tuple[int, int]
"""A way through the junction: the index of an arrival track, and that of a shared track."""


@dataclass(frozen=True)
class TrainType:
    name: str
    approach_s: float
    """How long the train keeps the junction to itself."""
    losses_s: tuple[float, ...]
    """Its acceleration loss at each level. The first level is full speed, the last a stand."""
    priorities: tuple[float, ...]
    """The weight of its time at each level, so a train that was held up can count more or less."""
    run_s: float
    """Its time over the whole of its shared track when nothing is ahead."""
    headway_s: float
    """How long after its predecessor it can leave the shared track."""
    destination: int = 0
    leaves_at: float = 1.0
    """The share of the shared track's length that the train uses."""


@dataclass(frozen=True)
class ArrivalTrack:
    name: str
    types: tuple[TrainType, ...]
    trains_per_hour: tuple[float, ...]
    capacity: int = 2
    direction: int = 0
    """0 or 1. A shared track that is entered in both directions is a single track."""
    phases: int = 1
    """The number of Erlang phases between arrivals.

    One gives Poisson arrivals; more are steadier.
    """


@dataclass(frozen=True)
class SharedTrack:
    length_m: float
    blocks: int = 1
    parts: tuple[float, ...] = (1.0,)
    """Where each part ends, as a share of the length. Each part has a track speed of its own."""
    reopen_s: float = 0.0
    """How long before the last train leaves an opposing one can begin its approach."""


@dataclass(frozen=True)
class Model:
    """One junction. Its repr is hashed into the name of its table in a bundle."""

    tracks: tuple[ArrivalTrack, ...]
    shared: tuple[SharedTrack, ...]
    headway_s: float
    """The least time between two arrivals on a track, and the length of an idle jump."""
    by_blocks: bool = False
    """Whether a state holds the train in each block, or only the track speeds."""
    aggregation_kmh: float = 0.0
    """Track speeds this close together count as one."""
    crossings: tuple[tuple[Way, Way], ...] = ()
    """Ways that cross on the flat."""

    @property
    def types(self) -> list[TrainType]:
        return [kind for track in self.tracks for kind in track.types]

    @property
    def rates(self) -> list[float]:
        """Arrivals per second, for each of `types`."""
        return [rate / HOUR for track in self.tracks for rate in track.trains_per_hour]

    @property
    def ways(self) -> list[Way]:
        """The way through the junction, for each of `types`."""
        return [
            (i, kind.destination) for i, track in enumerate(self.tracks) for kind in track.types
        ]

    @property
    def levels(self) -> int:
        return len(self.types[0].losses_s)

    @property
    def load(self) -> float:
        """The share of time that the junction is in use, if no train is slowed."""
        return self.load_with([kind.approach_s for kind in self.types])

    def load_with(self, service: Sequence[float]) -> float:
        """The load of the busiest set of ways that all conflict, given each type's service time."""
        loads = dict.fromkeys(self.ways, 0.0)
        for way, rate, seconds in zip(self.ways, self.rates, service, strict=True):
            loads[way] += rate * seconds

        def busiest(ways: list[Way]) -> float:
            if all(self.conflict(*pair) for pair in combinations(ways, 2)):
                return sum(loads[way] for way in ways)
            first, *rest = ways
            rivals = [way for way in rest if self.conflict(first, way)]
            return max(loads[first] + busiest(rivals), busiest(rest))

        return busiest(list(loads))

    def conflict(self, one: Way, other: Way) -> bool:
        shares_a_track = one[0] == other[0] or one[1] == other[1]
        return shares_a_track or (one, other) in self.crossings or (other, one) in self.crossings

    def is_two_way(self, destination: int) -> bool:
        return len({self.tracks[i].direction for i, to in self.ways if to == destination}) > 1
