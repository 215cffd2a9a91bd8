"""Notices a train that is told to go and does not move. It is stuck until it does."""

from advisor.engine.tracking import TrackedTrain
from advisor.wire import Advice

_AT_A_STOP_S, _ON_THE_LINE_S = 60.0, 20.0
"""For so long a train may stand against its advice. At a stop, doors and passengers take time."""
_MOVED_M = 50.0
"""A train this far from where it stood has run in between, whatever speed it reports."""


class Standstills:
    def __init__(self) -> None:
        self._since: dict[TrackedTrain, tuple[float, float]] = {}
        """When and where each train that stands was first told to go."""

    def stuck_since(
        self, train: TrackedTrain, last: Advice | None, was_stuck: bool
    ) -> float | None:
        """Call it with each report. `last` is the advice that the train had before."""
        t, position = self._since.pop(train, (last.issued_at if last else train.t, train.position))
        is_there = abs(train.position - position) < _MOVED_M and not train.astray
        stands = train.speed == 0 and is_there
        is_told_to_go = last is not None and last.regime == "accelerate"
        if not (stands and (is_told_to_go or was_stuck)) or train.estimated or train.finished:
            return None
        self._since[train] = t, position
        patience = _ON_THE_LINE_S if train.arrived_at is None else _AT_A_STOP_S
        return t if was_stuck or train.t >= t + patience else None

    def forget(self, train: TrackedTrain) -> None:
        self._since.pop(train, None)
