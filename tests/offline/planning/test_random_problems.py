"""The planner against an enumeration and a checker that share no code with it."""

import itertools
import random

import pytest

from offline.planning import NEVER, Limit, NoPlanError, latest_times
from tests.offline.planning.oracle import changes, cost_of, least_cost, uses
from tests.offline.planning.problems import listed, read, single_line, solve, tangle

SEEDS = pytest.mark.parametrize(
    "seeds", [range(40), pytest.param(range(40, 1500), marks=pytest.mark.long)], ids=str
)


def only(problem, trains):
    return {"trains": [problem["trains"][each] for each in trains], "objective": []}


def attempt(problem, **options):
    try:
        return solve(problem, **options)
    except NoPlanError as failure:
        return failure, None


@SEEDS
def test_cost_is_that_of_enumeration_and_a_refusal_names_trains_that_have_no_plan(seeds):
    refused = 0
    for seed in seeds:
        problem = tangle(seed)
        outcome, events = attempt(problem, limit=Limit(100_000_000))
        if events:
            assert cost_of(problem, events) == outcome.plan.cost == least_cost(problem), seed
            assert outcome.lower_bound == outcome.plan.cost
            continue
        refused += 1
        assert outcome.is_proven, seed
        assert least_cost(only(problem, outcome.trains)) is None, seed
        for fewer in itertools.combinations(outcome.trains, len(outcome.trains) - 1):
            assert least_cost(only(problem, fewer)) == 0, seed
    assert 0.05 < refused / len(seeds) < 0.5


def decisions(problem, chance):
    every = [(t, op) for t, steps in enumerate(problem["trains"]) for op in range(len(steps))]
    rivals = [
        (a, b)
        for a, b in itertools.permutations(every, 2)
        if a[0] != b[0] and dict(uses(problem, *a)).keys() & dict(uses(problem, *b)).keys()
    ]
    return chance.sample(every, 2), chance.sample(rivals, min(len(rivals), chance.randint(1, 2)))


def assert_kept(events, visits, orders):
    places = {event[1:]: n for n, event in enumerate(events)}
    assert places.keys() >= set(visits)
    assert all(places[a] < places[b] for a, b in orders if a in places and b in places)


@SEEDS
def test_fixed_decisions_are_kept_at_the_least_cost(seeds):
    for seed in seeds:
        problem = tangle(seed, operations=(3, 5), bounded=0.03)
        visits, orders = decisions(problem, random.Random(seed))
        outcome, events = attempt(problem, visits=visits, orders=orders, limit=Limit(100_000_000))
        best = least_cost(problem, visits, orders)
        if events:
            assert cost_of(problem, events) == outcome.plan.cost == best, seed
            assert_kept(events, visits, orders)
        else:
            assert (best, outcome.is_proven) == (None, True), seed


@SEEDS
def test_larger_tangle_gets_a_feasible_plan_also_from_a_start_that_no_longer_fits(seeds):
    planned = 0
    for seed in seeds:
        chance = random.Random(seed)
        problem = tangle(seed, trains=(6, 9), operations=(4, 10), resources=25, bounded=0.02)
        outcome, before = attempt(problem, limit=Limit(300_000))
        if not before:
            continue
        assert cost_of(problem, before) == outcome.plan.cost == outcome.milestones[-1].score, seed
        for steps in chance.sample(problem["trains"], 3):
            chance.choice(steps)["min_duration"] += 20
            chance.choice(steps[:-1])["resources"].append({"resource": f"r{chance.randrange(25)}"})
        start = [event for event in before if chance.random() > 0.02]
        visits, orders = decisions(problem, chance)
        outcome, events = attempt(
            problem, visits=visits, orders=orders, start=start, price=3, limit=Limit(300_000)
        )
        if events:
            planned, plan = planned + 1, outcome.plan
            assert cost_of(problem, events) == plan.cost, seed
            paid = 3 * (plan.order_changes + plan.route_changes)
            assert outcome.milestones[-1].score == plan.cost + paid, seed
            assert_kept(events, visits, orders)
    assert planned > len(seeds) / 3


@pytest.mark.parametrize("seed", range(12))
def test_changes_are_counted_as_a_comparison_of_the_two_plans_counts_them(seed):
    problem = single_line(seed)
    _, first = solve(problem, limit=Limit(0))
    for steps in problem["trains"][:3]:
        steps[0]["start_lb"] += 900
    outcome, events = solve(problem, start=first, price=10)
    counted = outcome.plan.order_changes, outcome.plan.route_changes
    assert counted == changes(problem, first, events)
    assert counted[0] > 0


def delayed(problem, events, index, time):
    """The cost if one event is that late and all others follow as they must; None if too late."""
    times = [event[0] for event in events]
    times[index] = time
    last, freed = {}, []
    for n, (_, train, op) in enumerate(events):
        if train in last:
            since, ended = last[train]
            times[n] = max(times[n], since + problem["trains"][train][ended]["min_duration"])
        for resource, owner, free in freed:
            if owner != train and resource in dict(uses(problem, train, op)):
                times[n] = max(times[n], free)
        if train in last:
            freed += [(name, train, times[n] + wait) for name, wait in uses(problem, train, ended)]
        last[train] = times[n], op
    moved = [(time, *event[1:]) for time, event in zip(times, events, strict=True)]
    if any(time > problem["trains"][t][op].get("start_ub", time) for time, t, op in moved):
        return None
    return cost_of(problem, sorted(moved, key=lambda event: event[0]))


@pytest.mark.long
def test_event_at_its_latest_time_costs_nothing_and_a_second_later_it_does():
    with_room = 0
    for seed in range(200):
        problem = tangle(seed)
        for each in problem["objective"]:
            each["threshold"] *= 3
        outcome, events = attempt(problem)
        if not events:
            continue
        whole, cost = read(problem), outcome.plan.cost
        latest = latest_times(whole, outcome.plan)
        for index, time in enumerate(latest.tolist()):
            assert delayed(problem, events, index, min(time, 10**6)) == cost, seed
            assert time == NEVER or delayed(problem, events, index, time + 1) != cost, seed
            with_room += events[index][0] < time < NEVER
        if latest.max() < NEVER:
            together = sorted(listed(whole, outcome.plan, latest), key=lambda event: event[0])
            assert cost_of(problem, together) == cost, seed
    assert with_room > 200
