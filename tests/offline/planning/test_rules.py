"""Cases that can be worked out by hand. Unless it says otherwise, a train pays until its exit."""

import random

import pytest

from offline.planning import NEVER, Limit, NoPlanError, latest_times
from tests.offline.planning.oracle import cost_of
from tests.offline.planning.problems import (
    listed,
    railway,
    read,
    single_line,
    solve,
    step,
    term,
    train,
)


def planned(problem, **options):
    outcome, events = solve(problem, **options)
    assert cost_of(problem, events) == outcome.plan.cost
    return outcome.plan.cost, events


def refused(problem, **options):
    with pytest.raises(NoPlanError) as raised:
        solve(problem, **options)
    return raised.value


def standing(*resources, takes=10):
    first, *others = resources
    return train(step(first, takes=takes, start_ub=0), *(step(r, takes=takes) for r in others))


def test_track_is_handed_over_within_a_second_with_the_leaving_train_first_in_the_list():
    cost, events = planned(railway(standing("a", "b"), standing("b", "c")))
    assert cost == 20 + 20
    assert events.index((10, 1, 1)) < events.index((10, 0, 1))


@pytest.mark.parametrize("ring", ["ab", "abc", "abcde"])
def test_trains_cannot_swap_places_or_go_round_a_full_ring(ring):
    failure = refused(railway(*map(standing, ring, ring[1:] + ring[0])))
    assert (failure.is_proven, failure.trains) == (True, list(range(len(ring))))


def test_dearer_train_goes_first_and_the_other_waits_for_its_release_time():
    slow, fast = train(step("a", takes=10, release=7)), train(step("a", takes=20, release=5))
    assert planned(railway(slow, fast, weights=[1, 3]))[0] == 3 * 20 + (20 + 5 + 10)


def test_long_release_outlasts_a_later_short_one_and_never_blocks_its_own_train():
    first = train(step("a", takes=1, release=50, start_ub=0), step(takes=1), step("a", takes=1))
    assert planned(railway(first, train(step("a", takes=1))))[0] == 3 + (1 + 50 + 1)


def test_train_that_ends_on_a_track_lets_the_other_through_first():
    ending = [step(then=[1]), step("a", then=[])]
    assert planned(railway(ending, train(step("a", takes=30, start_lb=100))))[0] == 130 + 130


def test_step_cost_is_due_from_its_threshold_on():
    problem = railway(train(step("a", takes=10)), train(step("a", takes=9)))
    problem["objective"].append(term(0, 1, threshold=19, increment=100))
    assert planned(problem)[0] == 10 + 19
    problem["objective"][-1]["threshold"] = 20
    assert planned(problem)[0] == 9 + 19


def test_train_waits_in_the_loop_for_one_that_already_stands_on_the_single_track():
    def through(here, there):
        passing = [step(track, takes=10, then=[3]) for track in ("main", "loop")]
        return train(
            step(here, takes=100, start_ub=0, then=[1, 2]), *passing, step(there, takes=100)
        )

    assert planned(railway(through("west", "east"), through("east", "west")))[0] == 2 * 210


def test_train_can_be_put_ahead_of_one_that_starts_in_the_very_first_second():
    problem = railway(train(step("a", takes=10)), train(step("a", takes=20)), weights=[1, 100])
    assert planned(problem, limit=Limit(0))[0] == 100 * 20 + 30


@pytest.mark.parametrize("seed", range(3))
def test_crowded_single_line_is_cleared_if_its_trains_can_run_out_one_at_a_time(seed):
    """Eastbound trains fill the western loops. Each eastern loop has one westbound train."""

    def leaving(place, track, way):
        steps = [step(f"{track} {place}", takes=30, start_ub=0)]
        for ahead in range(place + way, 20 if way > 0 else -1, way):
            n = len(steps) + 1
            steps.append(step(f"line {min(ahead, ahead - way)}", takes=200, then=[n, n + 1]))
            steps += [step(f"{each} {ahead}", takes=30, then=[n + 2]) for each in ("main", "loop")]
        return train(*steps)

    trains = [leaving(place, track, 1) for place in range(10) for track in ("main", "loop")]
    trains += [leaving(place, "main", -1) for place in range(10, 20)]
    random.Random(seed).shuffle(trains)
    planned(railway(*trains), limit=Limit(0))


def test_trains_fill_a_siding_from_its_far_end():
    def parking(depth):
        steps = [step(f"place {n}", takes=10, then=[n + 1]) for n in range(depth)]
        return [*steps, step(f"place {depth}", then=[])]

    depths = random.Random(0).sample(range(1, 31), 30)
    cost, _ = planned(railway(*map(parking, depths)), limit=Limit(0))
    assert cost == 30 * 300  # Each follows the last by one place, and has one place less to go.


@pytest.mark.parametrize("seed", range(3))
def test_deadlines_that_only_a_good_plan_keeps_are_kept(seed):
    problem = single_line(seed, trains=30)
    for time, number, operation in solve(problem)[1]:
        if operation == len(problem["trains"][number]) - 1:
            problem["trains"][number][operation]["start_ub"] = time + 120
    planned(problem, limit=Limit(0))


def test_deadlock_among_many_trains_is_proven_and_only_its_trains_are_named():
    problem = single_line(0, trains=40)
    problem["trains"] += [standing("line 1", "line 2"), standing("line 2", "line 1")]
    failure = refused(problem)
    assert (failure.is_proven, failure.trains) == (True, [40, 41])
    assert "no plan exists: trains 40 and 41 " in str(failure)


def test_train_that_misses_its_bound_even_alone_is_named():
    failure = refused(railway(train(step("a")), train(step(takes=10), step(start_ub=9))))
    assert str(failure).startswith("no plan exists: train 1 cannot reach its exit")


def test_search_that_gives_up_does_not_claim_that_no_plan_exists():
    """Thirty trains cannot all start in time for 29 turns, but that takes too long to show."""
    failure = refused(railway(*(train(step("a", takes=10, start_ub=280)) for _ in range(30))))
    assert not failure.is_proven
    assert str(failure).startswith("no plan was found, though one may exist")
    assert len(failure.trains) > 1


def test_fixed_order_and_route_hold_against_the_objective():
    either = train(step(then=[1, 2]), step("a", takes=10, then=[3]), step("b", takes=40))
    problem = railway(either, train(step("a", takes=25)))
    assert planned(problem)[0] == 10 + 35
    assert planned(problem, visits=[(0, 2)])[0] == 40 + 25
    assert planned(problem, orders=[((1, 0), (0, 1))])[0] == 35 + 25


def test_latest_time_is_the_followers_threshold_less_all_that_lies_between():
    problem = railway(
        train(step("a", takes=10, release=5)), train(step("a", takes=20, start_lb=30))
    )
    problem["objective"] = [term(1, 1, threshold=100, coeff=1)]
    problem["trains"].append(train(step("b")))
    whole, (outcome, _) = read(problem), solve(problem)
    latest = {
        (t, op): time
        for time, t, op in listed(whole, outcome.plan, latest_times(whole, outcome.plan))
    }
    assert latest == {(0, 0): 65, (0, 1): 75, (1, 0): 80, (1, 1): 100, (2, 0): NEVER, (2, 1): NEVER}


def test_railway_without_trains_has_an_empty_plan():
    assert planned(railway(), limit=Limit(0)) == (0, [])
