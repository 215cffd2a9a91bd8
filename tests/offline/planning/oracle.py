"""Judges plans by DISPLIB's rules, on its JSON, and shares no code with the planner."""

import itertools
import math


def uses(problem, train, operation):
    listed = problem["trains"][train][operation].get("resources", [])
    return [(use["resource"], use.get("release_time", 0)) for use in listed]


def price(problem, starts):
    """`starts` maps (train, operation) to its time."""
    total = 0
    for term in problem["objective"]:
        time = starts.get((term["train"], term["operation"]), -1)
        if time >= term.get("threshold", 0):
            total += term.get("coeff", 0) * (time - term.get("threshold", 0))
            total += term.get("increment", 0)
    return total


def cost_of(problem, events):
    """Assert that a list of (time, train, operation) is feasible, pair by pair, and price it."""
    assert [time for time, *_ in events] == sorted(time for time, *_ in events)
    held = {}
    for train, operations in enumerate(problem["trains"]):
        own = [(n, time, op) for n, (time, owner, op) in enumerate(events) if owner == train]
        assert (own[0][2], own[-1][2]) == (0, len(operations) - 1)
        for (n, time, op), (m, end, then) in itertools.pairwise([*own, (math.inf, math.inf, None)]):
            assert then is None or then in operations[op]["successors"]
            assert operations[op].get("start_lb", 0) <= time <= operations[op].get("start_ub", time)
            assert end - time >= operations[op].get("min_duration", 0)
            for resource, release in uses(problem, train, op):
                held.setdefault(resource, []).append((n, m, time, end + release, train))
    for spans in held.values():
        for (_, ends, _, free, one), (begins, _, time, _, other) in itertools.combinations(
            sorted(spans), 2
        ):
            assert one == other or (ends < begins and free <= time)
    return price(problem, {(train, op): time for time, train, op in events})


def routes(operations, at=0):
    if not operations[at]["successors"]:
        return [[at]]
    return [
        [at, *rest] for then in operations[at]["successors"] for rest in routes(operations, then)
    ]


def least_cost(problem, visits=(), orders=()):
    """The least cost over every choice of routes and of who goes first; None if none is feasible.

    `visits` are (train, operation) that must be on a route, and `orders` pairs of such.
    """
    costs = []
    for chosen in itertools.product(*map(routes, problem["trains"])):
        if any(op not in chosen[train] for train, op in visits):
            continue
        events = [(train, op) for train, route in enumerate(chosen) for op in route]
        end = {a: b for a, b in itertools.pairwise(events) if a[0] == b[0]}
        arcs = [
            (a, b, problem["trains"][a[0]][a[1]].get("min_duration", 0)) for a, b in end.items()
        ]
        options = []
        for a, b in itertools.combinations(events, 2):
            both = dict(uses(problem, *a)).keys() & dict(uses(problem, *b)).keys()
            if a[0] != b[0] and both:
                options.append(
                    [
                        (end[x], y, max(wait for name, wait in uses(problem, *x) if name in both))
                        for x, y in ((a, b), (b, a))
                        if x in end and (y, x) not in orders
                    ]
                )
        costs += _costs(problem, events, arcs, options)
    return min(costs, default=None)


def _costs(problem, events, arcs, options):
    if (starts := _earliest(problem, events, arcs)) is None:
        return []
    if not options:
        return [price(problem, starts)]
    return [
        cost for arc in options[0] for cost in _costs(problem, events, [*arcs, arc], options[1:])
    ]


def _earliest(problem, events, arcs):
    """The earliest starts; None if the arcs have a cycle, or a bound is broken."""
    given = {event: problem["trains"][event[0]][event[1]] for event in events}
    starts, left = {}, {event: [arc for arc in arcs if arc[1] == event] for event in events}
    while left:
        free = [event for event, into in left.items() if all(a in starts for a, *_ in into)]
        if not free:
            return None
        for event in free:
            waits = [starts[a] + seconds for a, _, seconds in left.pop(event)]
            starts[event] = max([given[event].get("start_lb", 0), *waits])
            if starts[event] > given[event].get("start_ub", math.inf):
                return None
    return starts


def changes(problem, before, after):
    """The pairs of trains that swap on a resource, and the places where a train turns off.

    This holds for trains that take no resource twice.
    """

    def turns(events):
        taken = {}
        for _, train, op in events:
            for resource, _ in uses(problem, train, op):
                taken.setdefault(resource, {})[train] = None
        return {
            (r, *pair) for r, order in taken.items() for pair in itertools.combinations(order, 2)
        }

    def moves(events):
        ordered = sorted((train, op) for _, train, op in events)
        return {a: b for a, b in itertools.pairwise(ordered) if a[0] == b[0]}

    old, was = turns(before), moves(before)
    swapped = {frozenset((a, b)) for r, a, b in turns(after) if (r, b, a) in old}
    return len(swapped), sum(was.get(a, b) != b for a, b in moves(after).items())
