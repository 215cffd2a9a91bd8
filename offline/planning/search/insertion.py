"""Inserts one train into a plan: an A* search for its route and its place in every order.

A *label* is the train at an operation, in one gap of the order of each resource that this needs.
Its `cut` is a key at or after every event that the train has followed so far, and picks the gaps.
Its `limit` is the first key at which another train then takes one of those resources.

**No deadlock.** The cut never falls, and stays below the limit of the operation that the train
enters and of the one that it leaves. Put each new event just after its cut: then every precedence,
old or new, runs from a lower key to a higher one. So there is no cycle, which is to say no deadlock
and no swap within a second.

**Pushing.** The train's `time` is not bound by the limit. If it overstays a gap, the train behind
is pushed. A label's `cost` is the train's own, the price of its changes, and for each train that it
pushes the most that any one push costs:

    delay_weight * (what that train and those queued behind it lose) + push_weight * seconds.

That is an estimate. The true times and cost come from retiming.
"""

from offline.kernel import inlined, light
from offline.planning.search import queue
from offline.planning.search.chance import uniform
from offline.planning.search.changes import leaves_route
from offline.planning.search.free_run import cost_ahead
from offline.planning.search.orders import lift, place, seek
from offline.planning.search.state import (
    ABSENT,
    DOOM_KEY,
    UNBOUNDED,
    SearchState,
    cost_at,
    key_at,
    second_of,
    totals_of,
)
from offline.planning.search.timing import earliest_key, released, set_key, wake_followers

_ROOT = 0
"""The label before the train's first new operation. As a rival or a charge, 0 stands for none."""
_QUEUE_BEHIND = 20
"""A push is followed through so many uses of the resource."""
_RECENT_CHARGES = 8
"""An account that is further back than this is charged anew."""


@light
def insert(s: SearchState, train: int, allowance: int, most_labels: int) -> bool:
    """Plan a train beyond what it has `kept`, and wake the events that it pushes.

    This fails, with the train lifted, if each way costs more than `allowance` above `least_cost`.
    """
    own, totals = s.trains[train], totals_of(s)
    lift(s, train)
    totals.insertion += 1
    totals.labels = totals.charges = 1
    root = s.labels[_ROOT]
    root.operation, root.cost, root.charge = own.kept, -least_cost(s, train), 0
    root.time, root.cut, root.limit = 0, key_at(0) - 1, DOOM_KEY
    if own.kept == s.dawn:
        _extend(s, _ROOT, own.entry, root.cut, allowance)
    else:
        kept = s.events[own.kept]
        root.time, root.cut = second_of(kept.key), kept.key
        for use in range(kept.uses_from, kept.uses_to):
            behind = s.uses[s.uses[seek(s, use, kept.key)].after]
            root.limit = min(root.limit, s.events[behind.start].key)
        _expand(s, _ROOT, allowance)
    goal = _ROOT
    while goal == _ROOT and totals.labels < most_labels and not queue.is_empty(s):
        index = queue.take(s)
        label = s.labels[abs(index)]
        if index < 0:
            _extend(s, label.parent, label.operation, label.next_cut, allowance)
        elif label.operation == own.exit:
            goal = index
        elif not _is_dominated(s, index):
            _expand(s, index, allowance)
    queue.clear(s)
    if goal != _ROOT:
        _lay(s, train, goal)
    return goal != _ROOT


@inlined
def least_cost(s: SearchState, train: int) -> int:
    """What the unplanned part of a train's route costs at the least."""
    own = s.trains[train]
    if own.kept == s.dawn:
        return int(own.free_cost)
    return cost_ahead(s, own.kept, second_of(s.events[own.kept].key))


@inlined
def _expand(s: SearchState, index: int, allowance: int) -> None:
    at = s.operations[s.labels[index].operation]
    for move in range(at.moves_from, at.moves_to):
        _extend(s, index, s.successors[move], s.labels[index].cut, allowance)


@inlined
def _is_dominated(s: SearchState, index: int) -> bool:
    """Whether a label in the same gap was no later and no dearer. If not, this becomes a rival."""
    label, totals = s.labels[index], totals_of(s)
    at = s.operations[label.operation]
    if at.searched_in != totals.insertion:
        at.searched_in, at.label = totals.insertion, _ROOT
    other = at.label
    while other != _ROOT:
        rival = s.labels[other]
        if (
            rival.limit == label.limit
            and rival.time <= label.time
            and rival.cost <= label.cost
            and rival.cut <= label.cut
        ):
            return True
        other, totals.work = rival.rival, totals.work + 1
    label.rival, at.label = at.label, index
    return False


@light
def _extend(s: SearchState, parent: int, operation: int, cut: int, allowance: int) -> None:
    """Queue a label for the operation's first usable gap from `cut` on.

    The gap after that is queued as the label's number negated, and is looked at only in its turn.
    """
    totals, before, event = totals_of(s), s.labels[parent], s.events[operation]
    index = totals.labels
    if index == len(s.labels):
        return
    label = s.labels[index]
    label.operation, label.parent = operation, parent
    ready = before.time + s.events[before.operation].duration
    cut = max(cut, key_at(max(ready, event.earliest) - totals.longest_push) - 1)
    while True:
        totals.work += 6 + 2 * (event.uses_to - event.uses_from)
        label.time = max(ready, event.earliest)
        if not _find_gap(s, index, cut, before.limit):
            return
        label.cost, label.charge = before.cost, before.charge
        if label.time > ready and not _push(s, index, before.operation, before.cut, label.time):
            return
        if event.is_timed:
            label.cost += cost_at(s, operation, label.time)
        cost = label.cost
        if cost + cost_ahead(s, operation, label.time) > allowance:
            return
        is_forever = operation == s.trains[event.train].exit and label.limit != DOOM_KEY
        if not is_forever and _push(s, index, operation, label.cut, label.time + event.duration):
            break
        cut = label.next_cut
    if totals.has_previous:
        _charge_changes(s, index, before.operation)
    totals.labels += 1
    _queue(s, index, operation, label.time, label.cost, allowance)
    if label.next_cut < before.limit:
        _queue(s, -index, operation, max(label.time, second_of(label.next_cut)), cost, allowance)


@inlined
def _find_gap(s: SearchState, index: int, cut: int, ceiling: int) -> bool:
    """Give a label the first cut from `cut` on at which all its resources are free, with the time
    and the limit that go with it. There is none at or above `ceiling`."""
    label = s.labels[index]
    event, at = s.events[label.operation], s.operations[label.operation]
    for each in range(at.fixed_from, at.fixed_to):
        other = s.events[s.fixed[each].other]
        if other.is_planned and s.fixed[each].is_ahead:
            cut = max(cut, other.key)
        elif other.is_planned:
            ceiling = min(ceiling, other.key)
    while cut < ceiling:
        label.cut, label.limit, label.next_cut = cut, DOOM_KEY, DOOM_KEY
        for use in range(event.uses_from, event.uses_to):
            found = seek(s, use, cut)
            ahead = s.uses[found]
            cut = max(cut, s.events[ahead.end].key)
            if cut > label.cut:
                break
            label.time = max(label.time, second_of(released(s, found)))
            behind = s.uses[ahead.after]
            if s.events[behind.start].key < label.limit:
                label.limit, label.next_cut = s.events[behind.start].key, s.events[behind.end].key
        if cut == label.cut:
            return bool(label.time <= at.latest)
    return False


@inlined
def _push(s: SearchState, index: int, operation: int, cut: int, end: int) -> bool:
    """Charge a label for holding an operation's resources until `end`, if that is allowed."""
    totals, event = totals_of(s), s.events[operation]
    for use in range(event.uses_from, event.uses_to):
        behind = s.uses[s.uses[seek(s, use, cut)].after]
        start = end + s.uses[use].release
        seconds = start - second_of(s.events[behind.start].key)
        if seconds <= 0:
            continue
        if seconds > totals.longest_push or start > s.events[behind.start].deadline:
            return False
        train, delay = behind.train, _delay_cost(s, behind.start, start)
        for _ in range(_QUEUE_BEHIND):
            other = s.uses[behind.after]
            start += s.events[behind.start].duration
            if other.train != behind.train:
                start += behind.release
                if start <= second_of(s.events[other.start].key):
                    break
                delay += _delay_cost(s, other.start, start)
            behind = other
        totals.work += 3
        _charge(s, index, train, int(totals.delay_weight * delay + totals.push_weight * seconds))
    return True


@inlined
def _delay_cost(s: SearchState, operation: int, start: int) -> int:
    """What a planned train loses at its next timed event if this operation starts so late."""
    event = s.events[operation]
    planned, pushed = second_of(s.events[event.next_timed].key), start + event.lead
    if pushed <= planned:
        return 0
    return cost_at(s, event.next_timed, pushed) - cost_at(s, event.next_timed, planned)


@light
def _charge_changes(s: SearchState, index: int, previous: int) -> None:
    """Charge a label for leaving the previous plan's route, and for neighbours out of turn."""
    label, totals = s.labels[index], totals_of(s)
    if leaves_route(s, previous, label.operation):
        label.cost += totals.route_price
    event = s.events[label.operation]
    for use in range(event.uses_from, event.uses_to):
        rank, ahead = s.uses[use].rank, s.uses[seek(s, use, label.cut)]
        if rank != ABSENT:
            behind = s.uses[ahead.after]
            while ahead.rank > rank:
                _charge(s, index, len(s.trains) + ahead.train, totals.order_price)
                ahead = s.uses[ahead.before]
            while ABSENT < behind.rank < rank:
                _charge(s, index, len(s.trains) + behind.train, totals.order_price)
                behind = s.uses[behind.after]


@inlined
def _charge(s: SearchState, index: int, account: int, amount: int) -> None:
    """Raise what a label pays on an account to `amount`. It shares its parent's charges."""
    label, totals = s.labels[index], totals_of(s)
    paid, each = 0, label.charge
    for _ in range(_RECENT_CHARGES):
        if each == 0:
            break
        if s.charges[each].account == account:
            paid = s.charges[each].amount
            break
        each = s.charges[each].earlier
    if amount > paid:
        label.cost = min(label.cost + amount - paid, UNBOUNDED)
        if totals.charges < len(s.charges):
            new = s.charges[totals.charges]
            new.account, new.amount, new.earlier = account, amount, label.charge
            label.charge = totals.charges
            totals.charges += 1


@inlined
def _queue(s: SearchState, item: int, operation: int, time: int, cost: int, allowance: int) -> None:
    """Ties in cost go to the earliest exit, then to the label nearest the exit, then by chance."""
    at = s.operations[operation]
    cost += cost_ahead(s, operation, time)
    if cost <= allowance:
        late = time + at.to_exit - s.events[s.trains[s.events[operation].train].exit].earliest
        tie = min(max(late, 0), 2**18) / 2**19 + (min(at.steps, 2**12 - 1) + uniform(s)) / 2**31
        queue.put(s, cost + tie, item)


@light
def _lay(s: SearchState, train: int, goal: int) -> None:
    """Place the train in the gaps of the labels that lead to `goal`, and give it its keys."""
    index, first = goal, s.doom
    while index != _ROOT:
        label = s.labels[index]
        set_key(s, label.operation, label.cut)
        s.events[label.operation].next, first = first, label.operation
        index = label.parent
    own = s.trains[train]
    if own.kept != s.dawn:
        s.events[own.kept].next = first
    own.kept = s.dawn
    place(s, train)
    operation = first
    while operation != s.doom:
        set_key(s, operation, earliest_key(s, operation))
        operation = s.events[operation].next
    operation = first
    while operation != s.doom:
        wake_followers(s, operation, s.events[operation].key)
        operation = s.events[operation].next
