"""What each train could do with the railway to itself. This bounds what it can do in any plan.

If an operation starts at t, the operations after it cost at least

    base + rate * max(0, t - due).

The bound is carried back from the exit. A sum of two such hinges is at least the hinge at their
weighted mean `due`, and the least of several is at least one with the least `base` and `rate`. With
one linear term at the exit, the bound is exact for a train that is on time.
"""

from offline.kernel import inlined, kernel, light
from offline.planning.problem import NEVER
from offline.planning.search.state import ABSENT, UNBOUNDED, SearchState, cost_at


@inlined
def cost_ahead(s: SearchState, operation: int, time: int) -> int:
    at = s.operations[operation]
    return int(at.base + at.rate * max(0, time - at.due))


@kernel
def run_freely(s: SearchState) -> None:
    """Fill in the bounds. A train whose entry's `latest` is ABSENT has no way to its exit."""
    for train in s.trains:
        _forward(s, train.entry, train.exit)
        for operation in range(train.exit, train.entry - 1, -1):
            _backward(s, operation, operation == train.exit)
        if s.operations[train.entry].latest != ABSENT:
            start = s.events[train.entry].earliest
            train.free_cost = cost_at(s, train.entry, start) + cost_ahead(s, train.entry, start)
            train.usual_cost = train.free_cost


@light
def _forward(s: SearchState, entry: int, last: int) -> None:
    """Raise each `earliest` from its lower bound. Meanwhile `due` holds the first arrival."""
    for operation in range(entry, last + 1):
        s.operations[operation].due = 0 if operation == entry else NEVER + 1
    for operation in range(entry, last + 1):
        event, at = s.events[operation], s.operations[operation]
        event.earliest = max(event.earliest, at.due)
        if event.earliest <= at.start_ub:
            for move in range(at.moves_from, at.moves_to):
                ahead = s.operations[s.successors[move]]
                ahead.due = min(ahead.due, event.earliest + event.duration)


@inlined
def _backward(s: SearchState, operation: int, is_exit: bool) -> None:
    event, at = s.events[operation], s.operations[operation]
    at.latest, at.due = at.start_ub, 0
    if not is_exit:
        latest, at.base, at.rate, at.to_exit, at.steps = (
            ABSENT,
            UNBOUNDED,
            UNBOUNDED,
            NEVER,
            1 << 30,
        )
        for move in range(at.moves_from, at.moves_to):
            ahead = s.operations[s.successors[move]]
            if ahead.latest != ABSENT:
                base, _, rate = _hinge_from(s, s.successors[move])
                latest = max(latest, ahead.latest - event.duration)
                at.base, at.rate = min(at.base, base), min(at.rate, rate)
                at.to_exit = min(at.to_exit, ahead.to_exit + event.duration)
                at.steps = min(at.steps, ahead.steps + 1)
        at.latest = min(at.latest, latest)
        for move in range(at.moves_from, at.moves_to):
            if s.operations[s.successors[move]].latest != ABSENT and at.rate:
                base, due, _ = _hinge_from(s, s.successors[move])
                at.due = max(at.due, due - (base - at.base) // at.rate - event.duration)
    if at.latest < event.earliest:
        at.latest = ABSENT


@inlined
def _hinge_from(s: SearchState, operation: int) -> tuple[int, int, int]:
    """The base, due and rate of an operation's own terms together with all after it."""
    at, earliest = s.operations[operation], s.events[operation].earliest
    rate, grace = at.rate, at.rate * float(max(0, at.due - earliest))
    for index in range(at.terms_from, at.terms_to):
        term = s.terms[index]
        rate += term.coeff
        grace += term.coeff * float(max(0, term.threshold - earliest))
    base = cost_at(s, operation, earliest) + cost_ahead(s, operation, earliest)
    return base, earliest - int(-grace // max(rate, 1)), rate
