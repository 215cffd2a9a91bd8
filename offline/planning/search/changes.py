"""Counts how a plan differs from the previous one.

A change of order is a pair of trains that take some resource the other way round. A pair counts
once, however many resources it concerns. A change of route is a place where a train leaves the
route that it had.
"""

from offline.kernel import Ints, inlined, kernel, light
from offline.planning.search.state import ABSENT, SearchState, totals_of


@kernel
def remember(s: SearchState, places: Ints) -> None:
    """Take as the previous plan one that has each operation at that place in its list, or ABSENT.

    An operation off the previous route has the rank of the train's nearest earlier use of the
    resource, or else of its first. So a train keeps its turn wherever another route rejoins.
    """
    ranks = s.inversions  # It is all zero until a train is placed, and is left so.
    for train in s.trains:
        following = s.doom
        for operation in range(train.exit, train.entry - 1, -1):
            if places[operation] != ABSENT:
                s.operations[operation].published_next, following = following, operation
                for use in range(s.events[operation].uses_from, s.events[operation].uses_to):
                    ranks[s.uses[use].resource] = places[operation] + 1
        own = s.uses[s.events[train.entry].uses_from : s.events[train.exit].uses_to]
        for each in own:
            if places[each.start] != ABSENT:
                ranks[each.resource] = places[each.start] + 1
            each.rank = ranks[each.resource] - 1
        for each in own:
            ranks[each.resource] = 0


@inlined
def leaves_route(s: SearchState, operation: int, successor: int) -> bool:
    published = s.operations[operation].published_next
    return bool(published != s.doom and published != successor)


@light
def count_changes(s: SearchState, train: int, sign: int) -> None:
    """Add the changes of a train that has just been placed, or with -1 take them off again."""
    totals, own = totals_of(s), s.trains[train]
    totals.count += 1
    operation = own.entry
    while operation != s.doom:
        event = s.events[operation]
        if event.next != own.stand_in and leaves_route(s, operation, event.next):
            totals.route_changes += sign
        for use in range(event.uses_from, event.uses_to):
            if s.uses[use].rank != ABSENT:
                _count_inversions(s, use, sign)
        operation = event.next


@inlined
def _count_inversions(s: SearchState, use: int, sign: int) -> None:
    own, totals = s.uses[use], totals_of(s)
    # In an order that has no inversion yet, the first neighbour that is in turn ends the look.
    is_sorted = s.inversions[own.resource] == 0
    for way in (-1, 1):
        other = s.uses[own.before if way < 0 else own.after]
        while other.train < len(s.trains):
            totals.work += 1
            if other.rank != ABSENT and other.train != own.train:
                if way * (other.rank - own.rank) < 0:
                    s.inversions[own.resource] += sign
                    if s.trains[other.train].counted_in != totals.count:
                        s.trains[other.train].counted_in = totals.count
                        totals.order_changes += sign
                elif is_sorted:
                    break
            other = s.uses[other.before if way < 0 else other.after]
