"""A priority queue: a binary heap from `s.queue[1]` on, and before it a front place.

The front place holds an entry that is the least of all. Both users mostly take next what they have
just put in, and such an entry never enters the heap.
"""

from offline.kernel import inlined
from offline.planning.search.state import SearchState, totals_of


@inlined
def clear(s: SearchState) -> None:
    totals_of(s).queued, totals_of(s).has_front = 0, False


@inlined
def is_empty(s: SearchState) -> bool:
    return not (totals_of(s).has_front or totals_of(s).queued > 0)


@inlined
def put(s: SearchState, priority: float, item: int) -> None:
    totals, queue = totals_of(s), s.queue
    front = queue[0]
    if totals.has_front:
        if priority < front.priority:
            priority, item, front.priority, front.item = front.priority, front.item, priority, item
    elif totals.queued == 0 or priority <= queue[1].priority:
        front.priority, front.item, totals.has_front = priority, item, True
        return
    totals.queued += 1
    at = totals.queued
    while at > 1 and queue[at >> 1].priority > priority:
        queue[at] = queue[at >> 1]
        at >>= 1
    queue[at].priority, queue[at].item = priority, item


@inlined
def take(s: SearchState) -> int:
    totals, queue = totals_of(s), s.queue
    if totals.has_front:
        totals.has_front = False
        return int(queue[0].item)
    least, size = queue[1].item, totals.queued - 1
    priority, item = queue[size + 1].priority, queue[size + 1].item
    totals.queued, at = size, 1
    while 2 * at <= size:
        child = 2 * at + (queue[2 * at + 1].priority < queue[2 * at].priority)
        if queue[child].priority >= priority:
            break
        queue[at] = queue[child]
        at = child
    queue[at].priority, queue[at].item = priority, item
    return int(least)
