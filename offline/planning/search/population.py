"""Anneals several plans side by side, where the work is enough for that.

A plan makes its large choices while it is hot, and cannot undo them later, however slowly it cools.
So the cooling is cut into stages, and in each stage every plan has a turn. Between two stages,
copies of the best quarter take the place of the worst.
"""

from typing import NamedTuple

from offline.kernel import Ints, kernel
from offline.planning.search.construction import restore
from offline.planning.search.improvement import improve
from offline.planning.search.state import SearchState, listed, score

_MOST_PLANS, _STAGES = 8, 10
_WORK_AN_OPERATION = 20_000
"""Each plan needs so much work for each of the problem's operations."""


class _Waiting(NamedTuple):
    """A plan between two of its turns."""

    score: int
    operations: Ints


class Population:
    """The state holds the plan whose turn it is, and remembers the best of all."""

    def __init__(self, s: SearchState, work: float) -> None:
        self._s = s
        self._size = max(1, int(min(_MOST_PLANS, work / (_WORK_AN_OPERATION * len(s.operations)))))
        self._plans = [self._set_aside()] * self._size if self._size > 1 else []
        self._stage = self._current = 0

    def improve(self, until_work: int, progress: float) -> None:
        """`progress` runs from 0 to 1 over the whole search, and says whose turn it is."""
        plans = self._plans
        turn, part = divmod(progress * _STAGES * self._size, 1)
        stage, current = divmod(int(turn), self._size)
        if current != self._current:
            plans[self._current] = self._set_aside()
            if stage != self._stage:
                plans.sort(key=lambda plan: plan.score)
                quarter = max(1, self._size // 4)
                plans[-quarter:] = plans[:quarter]
            self._stage, self._current = stage, current
            restore(self._s, plans[current].operations)
        improve(self._s, until_work, (stage + part) / _STAGES)

    def _set_aside(self) -> _Waiting:
        events = self._s.events[: self._s.dawn]
        return _Waiting(present_score(self._s), listed(events["key"], events["is_planned"]))


@kernel
def present_score(s: SearchState) -> int:
    """`score`, for callers that are no kernels."""
    return score(s)
