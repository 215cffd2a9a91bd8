"""Who is hurried while no plan holds.

A junction's table orders trains as if each ran flat out. So a train that another one waits for must
run flat out too, until it is out of the way. Nothing here bears on safety.
"""

from collections.abc import Sequence

from advisor.engine.prediction import Target
from advisor.engine.tracking import TrackedTrain
from offline.area import Deadline, parting
from offline.motion import reach_time, time_at


class Hurry:
    def __init__(self) -> None:
        self._deadlines: dict[TrackedTrain, dict[float, Deadline]] = {}
        """Each train's, by their positions. They stay even once it keeps nobody waiting."""

    def deadlines(self, train: TrackedTrain) -> Sequence[Deadline]:
        return tuple(self._deadlines.get(train, {}).values())

    def hurry_leaders(self, train: TrackedTrain, targets: list[Target]) -> None:
        """Hurry the trains that one could have to wait for."""
        path = train.path
        for window, at, reason, leader in targets:
            if leader is None:
                continue
            own = self._deadlines.setdefault(leader.train, {})
            clears = min(leader.clears, leader.train.path.end - 1)
            if clears in own:
                continue
            reaches = reach_time(path.fastest, path.stages, window.position)
            needs = train.t + reaches - time_at(path.fastest, train.position)
            if needs < window.earliest:
                parts_at = parting(leader.train.path, path, clears)
                own[clears] = Deadline(clears, train.t, at, parts_at, reason == "yield")

    def forget(self, train: TrackedTrain) -> None:
        self._deadlines.pop(train, None)
