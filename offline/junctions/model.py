"""The track-speed model of a junction (Al-Ibrahim, Dynamic Delay Management at Railways, ch. 6).

Trains queue on arrival tracks for one shared track. A state holds each queue, whether its trains
are moving or stopped, and T, the time that the last train needs on the shared track (its length
over T is the track speed). An action serves the head of a queue, or idles, and takes a time tau:

    serve   tau = approach (+ acceleration loss if stopped)   T' = max(run, T - tau + headway)
    idle    tau = the junction's headway                      T' = max(shortest run, T - tau)

Every other queue that holds a train is then stopped, and new trains arrive. The cost of a jump is
the time that trains spend: tau for each one queued, T' for the one served, and an estimate for each
arrival that finds its queue full. A train's time counts `priority` times.
"""

from dataclasses import dataclass

from offline.units import HOUR


@dataclass(frozen=True)
class TrainType:
    name: str
    approach_s: float
    """How long the train keeps the junction to itself."""
    acceleration_loss_s: float
    run_s: float
    """Its time over the shared track when nothing is ahead."""
    headway_s: float
    """How long after its predecessor it can leave the shared track. At most `approach_s`."""
    priority: float = 1.0


@dataclass(frozen=True)
class ArrivalTrack:
    types: tuple[TrainType, ...]
    trains_per_hour: tuple[float, ...]
    capacity: int = 2


@dataclass(frozen=True)
class Model:
    tracks: tuple[ArrivalTrack, ...]
    headway_s: float
    """The least time between two arrivals on a track, and the length of an idle jump."""
    resolution_s: float = 5.0
    """T is rounded to a multiple of this above the shortest run."""

    @property
    def types(self) -> list[TrainType]:
        return [kind for track in self.tracks for kind in track.types]

    @property
    def rates(self) -> list[float]:
        """Arrivals per second, for each of `types`."""
        return [rate / HOUR for track in self.tracks for rate in track.trains_per_hour]

    @property
    def load(self) -> float:
        """The share of time that the junction is in use, if no train is stopped."""
        return sum(r * kind.approach_s for r, kind in zip(self.rates, self.types, strict=True))
