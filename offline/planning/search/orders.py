"""Puts trains into the resources' orders and takes them out, in trials that can be undone.

Uses stand in each order by the keys of their starts. So a train's keys say where it goes.
"""

from offline.kernel import inlined, light
from offline.planning.problem import NEVER
from offline.planning.search.changes import count_changes
from offline.planning.search.state import SearchState, key_after, key_at, totals_of
from offline.planning.search.timing import account, follower, mark_stale, set_key


@inlined
def seek(s: SearchState, use: int, key: int) -> int:
    """For a use that is in no order: the last use of its resource that starts at or before `key`.

    The look begins where the last one ended, which is mostly the answer.
    """
    found = s.uses[use].before
    while not s.uses[found].is_linked or s.events[s.uses[found].start].key > key:
        found = s.uses[found].before
        totals_of(s).work += 1
    while s.events[s.uses[s.uses[found].after].start].key <= key:
        found = s.uses[found].after
        totals_of(s).work += 1
    s.uses[use].before = found
    return int(found)


@light
def place(s: SearchState, train: int) -> None:
    """Link a train into the orders. Its route is in `next`, from its entry on, and has its keys."""
    previous, operation = s.dawn, s.trains[train].entry
    while operation != s.doom:
        event = s.events[operation]
        event.previous, event.is_planned = previous, True
        account(s, operation, 1)
        for use in range(event.uses_from, event.uses_to):
            own, ahead = s.uses[use], s.uses[seek(s, use, event.key)]
            own.end, own.after, own.is_linked = event.next, ahead.after, True
            s.uses[ahead.after].before = use
            ahead.after = use
        totals_of(s).work += 1 + event.uses_to - event.uses_from
        previous, operation = operation, event.next
    _look_ahead(s, previous)
    if totals_of(s).has_previous:
        count_changes(s, train, 1)


@inlined
def _look_ahead(s: SearchState, last: int) -> None:
    """Note along a route, from its end back, what a push on each event would meet."""
    operation, timed, lead, deadline = last, last, 0, NEVER
    while operation != s.dawn:
        event = s.events[operation]
        if event.is_timed:
            timed, lead, deadline = operation, 0, min(deadline, s.operations[operation].start_ub)
        event.next_timed, event.lead, event.deadline = timed, lead, deadline
        operation = event.previous
        lead += s.events[operation].duration
        deadline -= s.events[operation].duration


@light
def lift(s: SearchState, train: int) -> None:
    """Take a train out of the orders, if it is in. Events that waited for it become stale."""
    own, totals = s.trains[train], totals_of(s)
    is_planned = s.events[own.entry].is_planned
    is_first_move = own.moved_in != totals.trial
    if is_first_move:
        own.moved_in, own.was_planned = totals.trial, is_planned
        s.moved[totals.moved] = train
        totals.moved += 1
    if not is_planned:
        return
    if totals.has_previous:
        count_changes(s, train, -1)
    operation = own.entry
    while operation != s.doom:
        event = s.events[operation]
        account(s, operation, -1)
        event.is_planned = False
        if is_first_move:
            s.operations[operation].undo_next = event.next
        for use in range(event.uses_from, event.uses_to):
            each, waiting = s.uses[use], s.uses[follower(s, use)].start
            if waiting != s.doom and (
                key_after(s.events[each.end].key, each.release) >= s.events[waiting].key
            ):
                mark_stale(s, waiting)
            s.uses[each.before].after, s.uses[each.after].before = each.after, each.before
            each.is_linked = False
        operation = event.next


@inlined
def end_route(s: SearchState, train: int, last: int, until: int) -> None:
    """End a lifted train's route at an operation that it leaves when it could, from `until` on."""
    at, stand_in = s.operations[last], s.trains[train].stand_in
    earliest = NEVER if at.moves_to > at.moves_from else 0
    for move in range(at.moves_from, at.moves_to):
        earliest = min(earliest, s.events[s.successors[move]].earliest)
    earliest = max(earliest, until)
    s.events[last].next, s.events[stand_in].earliest = stand_in, earliest
    leaves = key_after(s.events[last].key, s.events[last].duration)
    set_key(s, stand_in, max(leaves, key_at(earliest)))


@light
def cut_back(s: SearchState, train: int, kept: int) -> None:
    """Unplan a train beyond an operation, or with `s.dawn` wholly.

    A standing train keeps its place on the line meanwhile, so that no other takes it.
    """
    own = s.trains[train]
    lift(s, train)
    own.kept = kept
    if kept != s.dawn or own.is_standing:
        end_route(s, train, own.entry if kept == s.dawn else kept, 0)
        place(s, train)


@inlined
def begin_trial(s: SearchState) -> None:
    totals = totals_of(s)
    totals.trial += 1
    totals.logged = totals.moved = 0


@light
def undo_trial(s: SearchState) -> None:
    """Go back to the plan at the trial's beginning, which had no stale event."""
    totals = totals_of(s)
    for index in range(totals.moved):
        lift(s, s.moved[index])
    for index in range(totals.logged):
        set_key(s, s.logged[index].operation, s.logged[index].key)
    for index in range(totals.moved):
        train = s.moved[index]
        s.trains[train].kept = s.dawn
        if s.trains[train].was_planned:
            operation = s.trains[train].entry
            while operation != s.doom:
                s.events[operation].next = s.operations[operation].undo_next
                operation = s.events[operation].next
            place(s, train)
    for index in range(totals.stale):
        s.events[s.stale[index]].is_stale = False
    totals.stale = 0
