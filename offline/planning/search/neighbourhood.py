"""Chooses the trains that a round takes out, and the moment that the round is about.

It begins with a delayed train at a random moment of its run. Or it follows that train's waits back,
and begins with a train that holds another up: the cure for a delay may be to move a punctual train.
Then it adds trains that are next to a chosen one on some resource, within reach of the moment.
"""

from offline.kernel import Ints, inlined, light
from offline.planning.search.chance import below, uniform
from offline.planning.search.state import (
    ABSENT,
    SearchState,
    cost_at,
    key_after,
    key_at,
    second_of,
    totals_of,
)
from offline.planning.search.timing import follower, released

MOST_CHOSEN = 5
_WEIGHTED_SHARE = 0.4
"""So many first trains are drawn in proportion to their excess cost."""
_CAUSE_SHARE = 0.35
"""So many rounds begin with a cause of that train's delay."""
_WAITING_SHARE, _NEAR_S = 0.85, 600
"""So many neighbours must wait or be waited for. Half of the rest must be about this near."""


@light
def choose_trains(s: SearchState, chosen: Ints, reach: float) -> tuple[int, int]:
    """Fill `chosen` from its start, in the order of insertion. Return how many, and the moment."""
    wanted, count = 1 + below(s, MOST_CHOSEN), 1
    chosen[0] = _delayed_train(s)
    waiting = _some_wait(s, chosen[0]) if uniform(s) < _CAUSE_SHARE else s.dawn
    if waiting == s.dawn:
        moment = _some_moment(s, chosen[0])
    else:
        moment, count = second_of(s.events[waiting].key), min(wanted, 2)
        chosen[0], chosen[1] = s.events[_awaited(s, waiting)].train, s.events[waiting].train
    for _ in range(2 * wanted):
        if count < wanted:
            chosen[count] = _neighbour(s, chosen[:count], moment, reach)
            count += chosen[count] != ABSENT
    unmoved = below(s, 2)  # In half of the rounds, the first stays first.
    for last in range(count - 1, unmoved, -1):
        other = unmoved + below(s, last + 1 - unmoved)
        chosen[last], chosen[other] = chosen[other], chosen[last]
    return count, moment


@light
def _delayed_train(s: SearchState) -> int:
    """Draw a train by the cost that it could be spared, or else any, but likelier a late one."""
    totals_of(s).work += len(s.trains) // 4
    if uniform(s) < _WEIGHTED_SHARE:
        excess = 0
        for index in range(len(s.trains)):
            excess += max(0, s.trains[index].cost - s.trains[index].usual_cost)
        left = below(s, excess)
        for index in range(len(s.trains)):
            left -= max(0, s.trains[index].cost - s.trains[index].usual_cost)
            if left < 0:
                return index
    for _ in range(4):
        train = below(s, len(s.trains))
        if s.trains[train].cost > s.trains[train].free_cost:
            break
    return train


@light
def _some_moment(s: SearchState, train: int) -> int:
    """Draw a time at which the train takes a resource."""
    met, found, operation = 0, 0, s.trains[train].entry
    while operation != s.doom:
        event = s.events[operation]
        if event.uses_to > event.uses_from:
            met += 1
            if below(s, met) == 0:
                found = second_of(event.key)
        operation = event.next
    return found


@light
def _some_wait(s: SearchState, train: int) -> int:
    """Follow the critical path back from a train's dearest event, and draw an event on it that
    waits for another train; `s.dawn` if none does."""
    operation, dearest, most = s.trains[train].entry, s.trains[train].exit, 0
    while operation != s.doom:
        event = s.events[operation]
        cost = cost_at(s, operation, second_of(event.key)) if event.is_timed else 0
        if cost > most:
            dearest, most = operation, cost
        operation = event.next
    met, found, operation, awaited = 0, s.dawn, dearest, _awaited(s, dearest)
    while awaited != s.dawn:
        totals_of(s).work += 1
        if s.events[awaited].train != s.events[operation].train:
            met += 1
            if below(s, met) == 0:
                found = operation
        operation, awaited = awaited, _awaited(s, awaited)
    return int(found)


@inlined
def _awaited(s: SearchState, operation: int) -> int:
    """The event that sets this one's key, or `s.dawn` if it is as early as it can be."""
    event = s.events[operation]
    before = s.events[event.previous]
    if event.key == key_at(event.earliest):
        return s.dawn
    if event.key != key_after(before.key, before.duration):
        for use in range(event.uses_from, event.uses_to):
            ahead = s.uses[use].before
            if s.uses[ahead].train != event.train and released(s, ahead) == event.key:
                return int(s.uses[ahead].end)
    return int(event.previous)


@light
def _neighbour(s: SearchState, chosen: Ints, moment: int, reach: float) -> int:
    """Draw a train that is just ahead of a chosen one or just behind it; ABSENT if none is near."""
    near = 0.0 if uniform(s) < _WAITING_SHARE else _NEAR_S * uniform(s) / (1.02 - uniform(s))
    met, found, operation = 0, ABSENT, s.trains[chosen[below(s, len(chosen))]].entry
    while operation != s.doom:
        event = s.events[operation]
        operation = event.next
        totals_of(s).work += 1 + event.uses_to - event.uses_from
        if abs(second_of(event.key) - moment) >= reach:
            continue
        for use in range(event.uses_from, event.uses_to):
            own = s.uses[use]
            ahead, behind = s.uses[own.before], s.uses[follower(s, use)]
            for first, second, other in ((ahead, own, ahead.train), (own, behind, behind.train)):
                free = second_of(s.events[first.end].key) + first.release
                gap = second_of(s.events[second.start].key) - free
                if gap <= near and _is_new(s, chosen, other):
                    met += 1
                    if below(s, met) == 0:
                        found = other
    return found


@inlined
def _is_new(s: SearchState, chosen: Ints, train: int) -> bool:
    for index in range(len(chosen)):
        if chosen[index] == train:
            return False
    return train < len(s.trains)
