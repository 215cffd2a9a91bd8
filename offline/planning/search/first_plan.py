"""Finds a first plan, or the trains that have none.

Trains are inserted one by one: those that stand on the line first, then by their start. When one
finds no way, it moves to the front and all begins again, without the previous plan's routes of the
trains in its way. If that keeps failing, three other ways are tried, the last two again and
again with more work:

- The standing trains run out one at a time, whichever can.
- The trains concerned are searched exhaustively. That proves that they have no plan, or gives one
  to build on.
- Upper bounds become costs, and annealing tries to bring those to nothing.
"""

from collections.abc import Callable
from itertools import count

import numpy as np

from offline.kernel import Ints
from offline.planning.plan import NoPlanError
from offline.planning.search.construction import construct, in_the_way, places_of
from offline.planning.search.exhaustive import WalkResult, find_any
from offline.planning.search.state import ABSENT, SearchState

_PATIENCE = 8
"""The attempts between two exhaustive searches."""
_FIRST_WALK, _FIRST_SOFTENING = 10_000_000, 50_000_000
"""The work of the first of each. Each later one may do that much more than the last."""
_NO_PLAN = WalkResult(None, is_complete=True)


def first_plan(
    s: SearchState,
    places: Ints,
    may_go_on: Callable[[], bool],
    soften: Callable[[int], Ints | None],
) -> None:
    """Plan all trains, keeping what it can of the plan in `places`, or raise NoPlanError.

    `soften` anneals with the bounds as costs, for so much work. It may give a plan's operations.
    """
    if len(lost := np.flatnonzero(s.operations["latest"][s.trains["entry"]] == ABSENT)):
        raise NoPlanError(lost[:1].tolist(), is_proven=True)
    order, given, places = _by_start(s), places, places.copy()
    suspects, solved = set[int](), set[int]()
    for turn in count(1):
        for _ in range(_PATIENCE):
            if (stuck := _attempt(s, places, order, is_random=turn > 1)) == ABSENT:
                return
            near = [stuck, *in_the_way(s, stuck).tolist()]
            suspects.update(near)
            places[s.trains["entry"][near]] = ABSENT
            if not may_go_on():
                raise NoPlanError(list(set(near)), is_proven=False)
        if turn == 1 and construct(s, given, np.array(_by_start(s)), True) == ABSENT:
            return
        core = _fewest(
            [train for train in order if train in suspects],
            lambda some: may_go_on() and _stay_stuck(s, some),
        )
        group = next((each for each in (core, suspects) if not solved.issuperset(each)), order)
        if found := _search_through(s, sorted(group), turn * _FIRST_WALK, may_go_on):
            places, solved = places_of(s, found), solved.union(group)
        if (punctual := soften(turn * _FIRST_SOFTENING)) is not None:
            places = places_of(s, punctual)


def _by_start(s: SearchState) -> list[int]:
    """The trains by when they first need a resource, those that stand on the line before all.

    Each counts as later by its longest operation. So one that holds a track for hours comes after
    the trains of those hours, and does not hold them all up. Those that end on a resource come
    last, by how much other trains need it.
    """
    events = s.events[: s.dawn - len(s.trains)]
    holding = np.flatnonzero(events["uses_to"] > events["uses_from"])
    firsts = holding[np.flatnonzero(np.diff(events["train"][holding], prepend=ABSENT))]
    starts = np.zeros(len(s.trains), np.int64)
    starts[events["train"][firsts]] = events["earliest"][firsts]
    longest = np.maximum.reduceat(events["duration"], s.trains["entry"])
    starts += np.where(s.trains["is_standing"], 0, longest)
    uses = s.uses[: events["uses_to"].max(initial=0)]
    users = np.bincount(uses["resource"])
    ending = uses[np.isin(uses["start"], s.trains["exit"])]
    blocked = np.bincount(ending["train"], users[ending["resource"]], len(s.trains))
    return list(np.lexsort((starts, blocked, ~s.trains["is_standing"])).tolist())


def _attempt(s: SearchState, places: Ints, order: list[int], is_random: bool = False) -> int:
    """Insert these trains. Return the one that finds no way, and move it forward in the order."""
    if (stuck := construct(s, places, np.array(order, np.int64), False)) != ABSENT:
        position = order.index(stuck)
        # Always moving to the very front can go round in a circle.
        forward = int(s.totals["random"][0]) // 2**32 % (position + 1) if is_random else 0
        order.insert(forward, order.pop(position))
    return stuck


def _stay_stuck(s: SearchState, trains: list[int]) -> bool:
    order, places = list(trains), places_of(s, [])
    return all(_attempt(s, places, order) != ABSENT for _ in range(_PATIENCE))


def _fewest(trains: list[int], still_fail: Callable[[list[int]], bool]) -> list[int]:
    """Leave out each train without which the others still fail."""
    for train in reversed(list(trains)):
        fewer = [other for other in trains if other != train]
        if len(fewer) > 1 and still_fail(fewer):
            trains = fewer
    return trains


def _search_through(
    s: SearchState, trains: list[int], work: int, may_go_on: Callable[[], bool]
) -> list[int] | None:
    """A plan for these trains. If they have none, name as few of them as show that."""

    def walk(some: list[int]) -> WalkResult:
        end = s.totals["work"][0] + work
        return find_any(s, some, lambda: s.totals["work"][0] < end and may_go_on())

    if (verdict := walk(trains)) == _NO_PLAN:
        raise NoPlanError(_fewest(trains, lambda some: walk(some) == _NO_PLAN), is_proven=True)
    return verdict.operations
