"""Builds a whole plan: adopts what still fits of a given one, and inserts the other trains."""

from collections.abc import Sequence

import numpy as np

from offline.kernel import Ints, inlined, kernel, light
from offline.planning.problem import NEVER
from offline.planning.search.insertion import insert
from offline.planning.search.orders import begin_trial, end_route, lift, place, seek, undo_trial
from offline.planning.search.state import (
    ABSENT,
    UNBOUNDED,
    SearchState,
    key_at,
    second_of,
    totals_of,
)
from offline.planning.search.timing import mark_stale, retime, set_key, wake, wake_followers

_DELAY_WEIGHT, _PUSH_WEIGHT = 1.0, 0.5
"""How `insertion` weighs a push here. They give the best first plans on DISPLIB."""
_LONGEST_PUSHES_S = 7200, NEVER, 0
"""A limit spares the look at every earlier gap. No push at all can make no other train overdue."""


def places_of(s: SearchState, operations: Ints | Sequence[int]) -> Ints:
    """Each operation's place in a list of events, or ABSENT."""
    places = np.full(s.dawn - len(s.trains), ABSENT)
    places[np.asarray(operations, np.int64)] = np.arange(len(operations))
    return places


def restore(s: SearchState, operations: Ints | Sequence[int]) -> None:
    """Take up a whole, feasible plan, from its list of events."""
    construct(s, places_of(s, operations), np.arange(0), False)


@kernel
def construct(s: SearchState, places: Ints, order: Ints, is_wary: bool) -> int:
    """Start afresh from the plan that has each operation at that place in its list, or ABSENT.
    Insert the trains that it lacks in this order.

    Return a train that finds no way, or ABSENT once the plan is whole.

    A standing train that is yet to be inserted is expected to leave when it can. Or, if wary, it is
    not expected to leave at all, and a train that finds no way tries again once others have gone.
    That finds a plan wherever the trains can run out one at a time.
    """
    totals = totals_of(s)
    _adopt(s, places)
    for train in order:
        if s.trains[train].is_standing and not s.events[s.trains[train].entry].is_planned:
            _stand(s, train, NEVER + 1 if is_wary else 0)
    totals.delay_weight, totals.push_weight = _DELAY_WEIGHT, _PUSH_WEIGHT
    while True:
        stuck, has_gained = ABSENT, False
        for train in order:
            if _is_whole(s, train):
                continue
            if _enter(s, train):
                has_gained = True
            elif is_wary:
                stuck = train
            else:
                return int(train)
        if stuck == ABSENT or not has_gained:
            return int(stuck)


@inlined
def _is_whole(s: SearchState, train: int) -> bool:
    last = s.events[s.trains[train].exit]
    return bool(last.is_planned and last.next == s.doom)


@light
def _adopt(s: SearchState, places: Ints) -> None:
    begin_trial(s)
    for train in range(len(s.trains)):
        lift(s, train)
        s.trains[train].is_unsaved = True
    for train in range(len(s.trains)):
        if _trace(s, train, places) and _fits(s, train):
            place(s, train)
    # Places in the list are below all true keys but the first second's, and in the right order.
    for operation in range(len(places)):
        if s.events[operation].is_planned:
            mark_stale(s, operation)
    retime(s, True)
    while totals_of(s).overdue:
        lift(s, _first_overdue(s))
        retime(s, True)


@light
def _trace(s: SearchState, train: int, places: Ints) -> bool:
    """Give a lifted train the route in `places`, with those as keys, if it is a way to the exit."""
    operation = s.trains[train].entry
    while places[operation] != ABSENT and s.operations[operation].latest != ABSENT:
        set_key(s, operation, places[operation])
        at, event = s.operations[operation], s.events[operation]
        event.next = s.doom
        for move in range(at.moves_from, at.moves_to):
            if places[s.successors[move]] > places[operation]:
                event.next = min(event.next, s.successors[move])
        if event.next == s.doom:
            return bool(operation == s.trains[train].exit)
        operation = event.next
    return False


@light
def _fits(s: SearchState, train: int) -> bool:
    """Whether a lifted train's keys lie in gaps of the orders, and keep the fixed ones."""
    operation = s.trains[train].entry
    while operation != s.doom:
        event, at = s.events[operation], s.operations[operation]
        for use in range(event.uses_from, event.uses_to):
            ahead = s.uses[seek(s, use, event.key)]
            behind = s.uses[ahead.after]
            if s.events[ahead.end].key >= event.key or (
                behind.start != s.doom and s.events[behind.start].key <= s.events[event.next].key
            ):
                return False
        for index in range(at.fixed_from, at.fixed_to):
            other = s.events[s.fixed[index].other]
            if other.is_planned and (other.key < event.key) != s.fixed[index].is_ahead:
                return False
        operation = event.next
    return True


@light
def _first_overdue(s: SearchState) -> int:
    first = s.doom
    for operation in range(s.dawn):
        event = s.events[operation]
        is_overdue = event.is_planned and second_of(event.key) > s.operations[operation].start_ub
        if is_overdue and event.key < s.events[first].key:
            first = operation
    totals_of(s).work += s.dawn
    return int(s.events[first].train)


@light
def _stand(s: SearchState, train: int, until: int) -> None:
    """Keep a standing train's place for it until it is inserted, if the place is free."""
    own = s.trains[train]
    begin_trial(s)
    lift(s, train)
    set_key(s, own.entry, key_at(s.events[own.entry].earliest))
    end_route(s, train, own.entry, until)
    if _fits(s, train):
        place(s, train)
        wake(s, own.entry)
        wake_followers(s, own.stand_in, s.events[own.stand_in].key)
        retime(s, True)
        if totals_of(s).overdue:
            undo_trial(s)


@light
def _enter(s: SearchState, train: int) -> bool:
    """Insert a train at any cost, if it has a way that makes no train overdue."""
    totals = totals_of(s)
    for longest_push in _LONGEST_PUSHES_S:
        totals.longest_push = longest_push
        begin_trial(s)
        if insert(s, train, UNBOUNDED, len(s.labels)):
            retime(s, True)
            if not totals.overdue:
                return True
        undo_trial(s)
    return False


@kernel
def in_the_way(s: SearchState, train: int) -> Ints:
    """The trains next to where a train's insertion, the last that was tried, got furthest."""
    furthest = s.labels[0]
    for label in s.labels[1 : totals_of(s).labels]:
        if furthest.operation == s.dawn or label.operation >= furthest.operation:
            furthest = label
    own, at = s.trains[train], s.operations[furthest.operation]
    ahead = [s.successors[move] for move in range(at.moves_from, at.moves_to)]
    ahead.append(own.entry if furthest.operation == s.dawn else furthest.operation)
    is_near = np.zeros(len(s.trains) + 2, np.bool_)
    begin_trial(s)
    lift(s, train)
    for operation in ahead:
        event = s.events[operation]
        for use in range(event.uses_from, event.uses_to):
            for key in (furthest.cut, key_at(max(furthest.time, event.earliest))):
                found = s.uses[seek(s, use, key)]
                is_near[found.train] = is_near[s.uses[found.after].train] = True
    undo_trial(s)
    return np.flatnonzero(is_near[: len(s.trains)])
