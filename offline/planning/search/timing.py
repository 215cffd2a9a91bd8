"""Keeps each event at the earliest key that the routes and orders allow: a longest path.

An event waits for its lower bound, for the train's operation before it, and on each of its
resources for the train ahead to release that. Only events that a change reaches are worked out
anew, in the order of their old keys.

Bringing events forward may be put off. A *stale* event is then later than it need be, and the plan
is still feasible.
"""

from offline.kernel import inlined, light
from offline.planning.search import queue
from offline.planning.search.state import (
    SearchState,
    cost_at,
    key_after,
    key_at,
    second_of,
    totals_of,
)


@inlined
def released(s: SearchState, use: int) -> int:
    """The key from which another train may follow this use.

    A train's earlier use of the resource, just before, may have the longer release time.
    """
    key, train = 0, s.uses[use].train
    each = s.uses[use]
    while each.train == train:
        key = max(key, key_after(s.events[each.end].key, each.release))
        each = s.uses[each.before]
        totals_of(s).work += 1
    return key


@inlined
def follower(s: SearchState, use: int) -> int:
    """The next use of the resource that is another train's."""
    other = s.uses[use].after
    while s.uses[other].train == s.uses[use].train:
        other = s.uses[other].after
        totals_of(s).work += 1
    return int(other)


@inlined
def earliest_key(s: SearchState, operation: int) -> int:
    event = s.events[operation]
    before = s.events[event.previous]
    key = max(key_at(event.earliest), key_after(before.key, before.duration))
    for use in range(event.uses_from, event.uses_to):
        ahead = s.uses[use].before
        if s.uses[ahead].train != event.train:
            key = max(key, released(s, ahead))
    return key


@inlined
def account(s: SearchState, operation: int, sign: int) -> None:
    """Add a planned event's cost to the totals, or with -1 take it off."""
    event, totals = s.events[operation], totals_of(s)
    if event.is_timed:
        cost = sign * cost_at(s, operation, second_of(event.key))
        s.trains[event.train].cost += cost
        totals.cost += cost
        totals.overdue += sign * (second_of(event.key) > s.operations[operation].start_ub)


@inlined
def set_key(s: SearchState, operation: int, key: int) -> None:
    """Every key is set here, so that totals stay right and a trial can be undone."""
    event, totals = s.events[operation], totals_of(s)
    if event.logged_in != totals.trial:
        event.logged_in = totals.trial
        s.logged[totals.logged].operation, s.logged[totals.logged].key = operation, event.key
        totals.logged += 1
    if event.is_timed and event.is_planned:
        account(s, operation, -1)
        event.key = key
        account(s, operation, 1)
    else:
        event.key = key


@inlined
def mark_stale(s: SearchState, operation: int) -> None:
    if not s.events[operation].is_stale:
        s.events[operation].is_stale = True
        s.stale[totals_of(s).stale] = operation
        totals_of(s).stale += 1


@inlined
def wake(s: SearchState, operation: int) -> None:
    event = s.events[operation]
    if not event.is_queued:
        event.is_queued = True
        queue.put(s, float(event.key), operation)


@inlined
def wake_followers(s: SearchState, operation: int, key: int) -> None:
    """Wake the other trains' events that would wait for this one if it had that key."""
    ended = s.events[s.events[operation].previous]
    for use in range(ended.uses_from, ended.uses_to):
        start = s.uses[follower(s, use)].start
        if key_after(key, s.uses[use].release) >= s.events[start].key:
            wake(s, start)


@light
def retime(s: SearchState, is_exact: bool) -> None:
    """Work out the woken events, and all that they move. Unless exact, none is brought forward."""
    totals = totals_of(s)
    if is_exact:
        for index in range(totals.stale):
            operation = s.stale[index]
            s.events[operation].is_stale = False
            if s.events[operation].is_planned:
                wake(s, operation)
        totals.stale = 0
    while not queue.is_empty(s):
        operation = queue.take(s)
        event = s.events[operation]
        event.is_queued = False
        old, key = event.key, earliest_key(s, operation)
        totals.work += 2 + event.uses_to - event.uses_from
        if key < old and not is_exact:
            mark_stale(s, operation)
        elif key != old:
            set_key(s, operation, key)
            later = max(old, key)
            if (
                event.next != s.doom
                and key_after(later, event.duration) >= s.events[event.next].key
            ):
                wake(s, event.next)
            wake_followers(s, operation, later)
