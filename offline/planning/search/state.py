"""The arrays that the search works on. Kernels take them together, as `s`.

A plan is held as a route for each train and an order on each resource. Its times follow from those.

An event's place in the plan is its *key*: its second, and below that a tick. An event that must
follow another within the same second is one tick later. So keys rise along every precedence, and
sorting by key gives the plan's list.

The problem's operations keep their numbers. After them come one *stand-in* for each train, which
ends a route that is not yet planned to its exit, and two events that are before and after all
others: `s.dawn` and `s.doom`. Each resource's order is a linked list of uses between those two.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from offline.kernel import Ints, Record, Records, inlined

TICK_BITS = 21
"""There are more ticks in a second than operations and stand-ins in a problem."""
DAWN_KEY, DOOM_KEY = -(1 << 30), 1 << 62
UNBOUNDED = 1 << 60
"""Above every cost."""
ABSENT = -1

_INDEX, _NUMBER, _FLAG = "u4", "i8", "?"  # numba tests a signed index for being negative.


def _record(**fields: str) -> Records:
    return np.dtype(list(fields.items()), align=True)


EVENT = _record(
    # The start of an operation: all that retiming reads, in one cache line.
    key=_NUMBER,
    earliest=_NUMBER,  # The second at which it could be with the railway to itself.
    duration=_INDEX,
    train=_INDEX,
    previous=_INDEX,  # Its neighbours on the route, while it is planned.
    next=_INDEX,
    uses_from=_INDEX,
    uses_to=_INDEX,
    logged_in=_INDEX,  # The last trial that noted its key, to undo a change.
    is_planned=_FLAG,
    is_timed=_FLAG,  # It has a term or an upper bound, so its time matters.
    is_queued=_FLAG,
    is_stale=_FLAG,  # Its key may be later than it need be.
    next_timed=_INDEX,  # The first event from here on the route whose time matters,
    lead=_NUMBER,  # and the least time to it.
    deadline=_NUMBER,  # The last second from which the route keeps its upper bounds.
)
OPERATION = _record(
    latest=_NUMBER,  # The last start from which the train alone keeps its bounds; else ABSENT.
    base=_NUMBER,  # These three bound the cost of the operations after it: see `free_run`.
    due=_NUMBER,
    rate=_NUMBER,
    to_exit=_NUMBER,  # The least seconds, and below the fewest operations, to the exit.
    steps=_INDEX,
    moves_from=_INDEX,
    moves_to=_INDEX,
    terms_from=_INDEX,
    terms_to=_INDEX,
    fixed_from=_INDEX,
    fixed_to=_INDEX,
    searched_in=_INDEX,  # The last insertion that reached it, and its last label there.
    label=_INDEX,
    undo_next=_INDEX,  # What followed it before the trial.
    published_next=_INDEX,  # What followed it in the previous plan; else `s.doom`.
    start_ub=_NUMBER,
    best_key=_NUMBER,  # Its key in the best plan so far; else ABSENT.
)
USE = _record(
    start=_INDEX,  # The events at which the use starts and ends.
    end=_INDEX,
    train=_INDEX,
    release=_INDEX,
    before=_INDEX,  # Its neighbours in the order. While in none, `before` is a place near by.
    after=_INDEX,
    resource=_INDEX,
    rank="i4",  # Rises along the resource's order in the previous plan; ABSENT if not in that.
    is_linked=_FLAG,
)
TRAIN = _record(
    entry=_INDEX,
    exit=_INDEX,
    stand_in=_INDEX,
    kept=_INDEX,  # Its next insertion keeps the route up to this operation; `s.dawn` keeps nothing.
    moved_in=_INDEX,  # The last trial that changed its route.
    counted_in=_INDEX,  # The last count of changes that met it.
    cost=_NUMBER,
    free_cost=_NUMBER,  # It cannot cost less.
    usual_cost=_NUMBER,  # Its cost in the previous plan, if that is more.
    is_standing=_FLAG,  # It starts on the line: its entry has a resource and an upper bound.
    was_planned=_FLAG,  # It was in the orders before the trial.
    is_unsaved=_FLAG,  # It differs from the best plan.
)
FIXED = _record(operation=_INDEX, other=_INDEX, is_ahead=_FLAG)
LABEL = _record(  # See `insertion`.
    time=_NUMBER,
    cost=_NUMBER,
    cut=_NUMBER,
    limit=_NUMBER,
    next_cut=_NUMBER,
    operation=_INDEX,
    parent=_INDEX,
    rival=_INDEX,  # The label that was expanded before it, at the same operation.
    charge=_INDEX,  # The last of its charges.
)
LOGGED = _record(key=_NUMBER, operation=_INDEX)
CHARGE = _record(amount=_NUMBER, account=_INDEX, earlier=_INDEX)
ENTRY = _record(priority="f8", item=_NUMBER)
TOTALS = _record(
    # The plan:
    cost=_NUMBER,
    overdue=_NUMBER,  # How many events are past their upper bounds.
    order_changes=_NUMBER,
    route_changes=_NUMBER,
    best_score=_NUMBER,
    best_order_changes=_NUMBER,
    best_route_changes=_NUMBER,
    # Settings:
    has_previous=_FLAG,
    order_price=_NUMBER,
    route_price=_NUMBER,
    # How an insertion weighs its choices:
    delay_weight="f8",
    push_weight="f8",
    longest_push=_NUMBER,
    # How far each list is filled:
    queued=_NUMBER,
    has_front=_FLAG,
    stale=_NUMBER,
    logged=_NUMBER,
    moved=_NUMBER,
    labels=_NUMBER,
    charges=_NUMBER,
    # Counters:
    trial=_INDEX,
    insertion=_INDEX,
    count=_INDEX,
    work=_NUMBER,
    random="u8",
)


class SearchState(NamedTuple):
    events: Records
    operations: Records
    successors: Records
    terms: Records
    fixed: Records
    uses: Records
    trains: Records
    inversions: Ints
    """For each resource, the pairs of uses that are not in the previous plan's order."""
    labels: Records
    charges: Records
    queue: Records
    stale: Records
    logged: Records
    """The events whose keys the trial has changed."""
    moved: Records
    """The trains whose routes the trial has changed."""
    totals: Records
    dawn: int
    doom: int


def listed(keys: Ints, is_visited: NDArray[np.bool_]) -> Ints:
    """A plan's list: the operations that it visits, by their keys."""
    visited = np.flatnonzero(is_visited)
    return visited[np.argsort(keys[visited], kind="stable")]


@inlined
def totals_of(s: SearchState) -> Record:
    return s.totals[0]


@inlined
def second_of(key: int) -> int:
    return key >> TICK_BITS


@inlined
def key_at(second: int) -> int:
    return second << TICK_BITS


@inlined
def key_after(key: int, seconds: int) -> int:
    """The first key that follows `key` by at least so many seconds."""
    return ((key >> TICK_BITS) + seconds) << TICK_BITS if seconds else key + 1


@inlined
def cost_at(s: SearchState, operation: int, time: int) -> int:
    cost = 0
    for index in range(s.operations[operation].terms_from, s.operations[operation].terms_to):
        term = s.terms[index]
        if time >= term.threshold:
            cost += term.coeff * (time - term.threshold) + term.increment
    return cost


@inlined
def score(s: SearchState) -> int:
    """What the search minimises: the plan's cost, and the price of its changes."""
    totals = totals_of(s)
    changes = totals.order_price * totals.order_changes + totals.route_price * totals.route_changes
    return int(totals.cost + changes)
