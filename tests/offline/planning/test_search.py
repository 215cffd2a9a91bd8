"""The search as a whole: its limits, its seeds, and a start from a previous plan."""

from functools import partial

import pytest

from offline.errors import InputError
from offline.planning import Limit, NoPlanError, best_of_seeds, find_plan
from tests.offline.planning.oracle import changes, cost_of
from tests.offline.planning.problems import railway, read, single_line, solve, step, train

BUSY = single_line(1, trains=30)


def test_seed_and_work_fix_the_plan():
    (one, events), (_, again), (_, other) = (solve(BUSY, seed=seed) for seed in (4, 4, 5))
    assert events == again != other
    assert 2_000_000 <= one.work < 2_100_000


def test_first_plan_needs_no_work_allowed_and_each_later_one_is_better():
    (first, events), (later, _) = solve(BUSY, limit=Limit(0)), solve(BUSY)
    scores = [milestone.score for milestone in later.milestones]
    assert scores == sorted(set(scores), reverse=True)
    assert cost_of(BUSY, events) == first.plan.cost == scores[0] > scores[-1] == later.plan.cost


def test_clock_or_watcher_ends_a_search_that_has_no_limit_of_work():
    assert solve(BUSY, limit=Limit(seconds=0.05))[0].seconds >= 0.05
    answers = iter([True, True, False])
    assert find_plan(read(BUSY), Limit(), watch=lambda _: next(answers, False)).work < 1_000_000


def test_watcher_also_ends_the_search_for_a_first_plan():
    asked = []
    crowded = read(railway(*[train(step("a", takes=10, start_ub=280))] * 30))
    with pytest.raises(NoPlanError):
        find_plan(crowded, Limit(), watch=lambda share: bool(asked.append(share)))
    assert len(asked) == 1


def test_search_ends_once_no_train_can_do_better():
    outcome, _ = solve(single_line(0, trains=1), limit=Limit())
    assert outcome.plan.cost == outcome.lower_bound == 0


def test_best_of_several_seeds_is_kept():
    search = partial(find_plan, read(BUSY), Limit(300_000))
    costs = [search(seed).plan.cost for seed in range(5)]
    best = best_of_seeds(search, range(5))
    assert best.plan.cost == costs[best.seed] == min(costs) < max(costs)


def test_one_seed_that_finds_a_plan_is_enough_and_a_proof_beats_giving_up():
    def search(seed):
        if seed < 2:
            raise NoPlanError([seed], is_proven=seed == 1)
        return find_plan(read(BUSY), Limit(0), seed)

    assert best_of_seeds(search, range(3)).seed == 2
    with pytest.raises(NoPlanError, match="no plan exists: train 1"):
        best_of_seeds(search, range(2))


def two_trains(late):
    return railway(
        train(step("a", takes=100, start_lb=late)), train(step("a", takes=100, start_lb=10))
    )


@pytest.mark.parametrize(("price", "cost", "swaps"), [(99, 110 + 210, 1), (101, 160 + 260, 0)])
def test_order_changes_only_if_that_gains_more_than_its_price(price, cost, swaps):
    _, before = solve(two_trains(0))
    plan = solve(two_trains(60), start=before, price=price)[0].plan
    assert (plan.cost, plan.order_changes) == (cost, swaps)


@pytest.mark.parametrize(("price", "cost", "turns"), [(19, 30, 1), (21, 50, 0)])
def test_route_changes_only_if_that_gains_more_than_its_price(price, cost, turns):
    def fork(main):
        return railway(
            train(step(then=[1, 2]), step("a", takes=main, then=[3]), step("b", takes=30))
        )

    plan = solve(fork(50), start=solve(fork(10))[1], price=price)[0].plan
    assert (plan.cost, plan.route_changes) == (cost, turns)


@pytest.mark.parametrize("late", range(4))
def test_late_train_changes_nothing_where_no_change_is_worth_its_price(late):
    problem = single_line(2, trains=20)
    _, before = solve(problem)
    problem["trains"][late][0]["start_lb"] += 600
    outcome, events = solve(problem, start=before, price=10**6)
    assert cost_of(problem, events) == outcome.plan.cost
    assert changes(problem, before, events) == (0, 0)


def test_train_that_the_previous_plan_lacks_is_fitted_in_without_moving_the_others():
    _, whole = solve(BUSY)
    before = [event for event in whole if event[1] != 7]
    outcome, events = solve(BUSY, start=before, price=10**6)
    assert cost_of(BUSY, events) == outcome.plan.cost
    assert changes(BUSY, before, events) == (0, 0)


def test_previous_order_is_given_up_when_it_would_break_a_bound():
    problem = two_trains(60)
    problem["trains"][1][0]["start_ub"] = 20
    plan = solve(problem, start=solve(two_trains(0))[1], price=10**6)[0].plan
    assert (plan.cost, plan.order_changes) == (110 + 210, 1)


def test_previous_plan_that_runs_backward_is_refused():
    with pytest.raises(
        InputError, match="train 1, operation 0: the previous plan has it twice, or"
    ):
        solve(two_trains(0), start=[(0, 1, 1), (5, 1, 0)])
