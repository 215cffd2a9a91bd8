"""The states of a junction model, and where each stands in a table."""

import itertools
import math
from functools import cached_property

from offline.junctions.model import Model, TrainType


class States:
    """A table's axes are each track's queue, then the stopped flags as bits, then T."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._shortest = min(kind.run_s for kind in model.types)
        self.times = self._reachable_times()
        lengths = [
            sum(len(track.types) ** size for size in range(track.capacity + 1))
            for track in model.tracks
        ]
        self.shape = (*lengths, 2 ** len(model.tracks), len(self.times))
        self.count = math.prod(self.shape)

    @cached_property
    def queues(self) -> list[dict[tuple[int, ...], int]]:
        """For each track, the index of every queue. A queue lists type indices, head first."""
        return [
            {
                queue: index
                for index, queue in enumerate(
                    queue
                    for size in range(track.capacity + 1)
                    for queue in itertools.product(range(len(track.types)), repeat=size)
                )
            }
            for track in self.model.tracks
        ]

    def jump(self, kind: TrainType | None, stopped: bool, time: float) -> tuple[float, float]:
        """tau and T' of serving a train of this type, or of idling."""
        if kind is None:
            return self.model.headway_s, max(self._shortest, time - self.model.headway_s)
        tau = kind.approach_s + stopped * kind.acceleration_loss_s
        return tau, max(kind.run_s, time - tau + min(kind.headway_s, kind.approach_s))

    def rounded(self, time: float) -> float:
        step = self.model.resolution_s
        return self._shortest + step * round((time - self._shortest) / step)

    def _reachable_times(self) -> list[float]:
        found, fresh = set[float](), {self._shortest}
        moves = list(itertools.product([None, *self.model.types], (False, True)))
        while fresh:
            found |= fresh
            fresh = {self.rounded(self.jump(*move, t)[1]) for t in fresh for move in moves} - found
        return sorted(found)
