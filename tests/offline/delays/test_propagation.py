"""The symbolic simulation against the enumeration of every combination of delays."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from offline.delays import Disturbance, Schedule, feed_schedule, geometric, observed, simulate
from offline.delays.schedule import NOWHERE, Element, ReportedStop, ScheduledTrain, Visit
from offline.formats.capacities import Capacity
from offline.formats.gtfs import GtfsCall, GtfsFeed, GtfsTrip
from offline.kernel import records


def schedule_of(capacities, paths):
    """A path has (element, planned, least) for each visit. Earlier paths have priority."""
    visits, trains = [], []
    for number, path in enumerate(paths):
        visits += [Visit(number, *visit, 2) for visit in path]
        end = path[-1][1] + path[-1][2]
        trains.append(
            ScheduledTrain(
                str(number), -number, [ReportedStop(len(visits), "end", 0.0, 60.0 * end)]
            )
        )
        visits.append(Visit(number, NOWHERE, end, 0, 1))
    elements = [Element(str(i), "track", str(i), count) for i, count in enumerate(capacities)]
    return Schedule("test", 60.0, elements, trains, records(Visit, visits))


def play(capacities, paths, delays):
    """One day, minute by minute. Returns each train's delay in minutes."""
    paths = [[*path, (None, path[-1][1] + path[-1][2], 0)] for path in paths]
    ready = [path[0][1] + delay for path, delay in zip(paths, delays, strict=True)]
    at, until, late = [0] * len(paths), {}, {}
    for now in range(100):
        for train, path in enumerate(paths):
            while train not in late and ready[train] <= now:
                element, planned, least = path[at[train]]
                taken = sum(e == element and t != train and now < u for (t, e), u in until.items())
                if element is not None and taken >= capacities[element]:
                    break
                if at[train]:
                    until[train, path[at[train] - 1][0]] = now + 2
                if element is None:
                    late[train] = now - planned
                    break
                until[train, element], at[train] = math.inf, at[train] + 1
                ready[train] = max(now + least, path[at[train]][1])
    return [late[train] for train in range(len(paths))]


def enumerated(capacities, paths, starts):
    found = [Counter() for _ in paths]
    for delays in itertools.product(*(range(len(chances)) for chances in starts)):
        chance = math.prod(chances[d] for chances, d in zip(starts, delays, strict=True))
        for counter, late in zip(found, play(capacities, paths, delays), strict=True):
            counter[60.0 * late] += chance
    return [dict(+counter) for counter in found]


def computed(capacities, paths, starts, runs=0):
    propagated = simulate(
        schedule_of(capacities, paths), Disturbance([*map(np.array, starts)]), runs
    )
    return [dict(zip(*delays[-1], strict=True)) for _, delays in propagated.trains]


LATE = [0.5, 0.2, 0.2, 0.1]
INDEPENDENT = {
    "a train alone makes up time": ([1, 1], [[(0, 0, 3), (1, 5, 2)]], [LATE]),
    "a follower waits for minutes": ([1], [[(0, 0, 5)], [(0, 6, 4)]], [LATE, LATE]),
    "two platforms, three trains": ([2], [[(0, 0, 4)], [(0, 1, 5)], [(0, 6, 2)]], [LATE] * 3),
    "three platforms, five trains": (
        [3],
        [[(0, 0, 5)], [(0, 0, 6)], [(0, 1, 5)], [(0, 7, 1)], [(0, 30, 1)]],
        [LATE] * 5,
    ),
    "priority at the same minute": ([1], [[(0, 2, 3)], [(0, 2, 3)]], [[1.0], LATE]),
    "a delay is handed on twice": (
        [1, 1, 1],
        [[(0, 0, 4)], [(0, 5, 1), (1, 6, 9)], [(2, 10, 6), (1, 16, 2)]],
        [LATE] * 3,
    ),
    "a train does not block itself": ([1, 1], [[(0, 0, 1), (1, 1, 0), (0, 1, 2)]], [LATE]),
}


@pytest.mark.parametrize("case", INDEPENDENT)
def test_it_equals_enumeration_where_trains_are_independent(case):
    for ours, exact in zip(
        computed(*INDEPENDENT[case]), enumerated(*INDEPENDENT[case]), strict=True
    ):
        assert ours == pytest.approx(exact, abs=1e-12)


def test_monte_carlo_equals_enumeration_where_they_are_not():
    case = [1, 1], [[(0, 0, 2), (1, 2, 3)], [(0, 1, 2), (1, 3, 1)], [(1, 4, 2)]], [LATE] * 3
    for ours, exact in zip(computed(*case, runs=3000), enumerated(*case), strict=True):
        assert ours == pytest.approx(exact, abs=0.03)


@st.composite
def feeds(draw):
    """Trains in both directions over four stations."""
    trips = []
    for number in range(draw(st.integers(1, 7))):
        time, calls = 60 * draw(st.integers(0, 20)), []
        for station in draw(st.sampled_from(["ABCD", "DCBA", "BC", "CBA", "ABA"])):
            calls.append(GtfsCall(station, time, time + 30 * draw(st.integers(0, 9))))
            time = calls[-1].depart + 30 * draw(st.integers(0, 50))
        trips.append(GtfsTrip(str(number), draw(st.sampled_from(["2", "102"])), calls, True))
    return GtfsFeed("random", "UTC", dict(zip("ABCD", "ABCD", strict=True)), trips, [])


@given(
    feeds(), st.floats(0.2, 1), st.sampled_from([0, 1e-3]), st.booleans(), st.sampled_from([0, 3])
)
def test_no_probability_is_lost_even_on_an_overloaded_line(feed, chance, rate, single, runs):
    narrow = [Capacity("", ("B", "C"), 1, single), *(Capacity("", (s,), 1, False) for s in "ABCD")]
    schedule = feed_schedule(feed, given=narrow)
    for train in schedule.trains:
        train.stops[:] = [
            ReportedStop(v, "", 0, 0)
            for v in np.flatnonzero(schedule.visits["train"] == int(train.id))
        ]
    disturbance = Disturbance([geometric(chance)] * len(feed.trips), rate, 180)
    for _, delays in simulate(schedule, disturbance, runs).trains:
        assert [delay.chances.sum() for delay in delays] == pytest.approx(
            [1] * len(delays), abs=1e-9
        )
        assert min(delay.chances.min() for delay in delays) > 0


@given(feeds(), st.sampled_from([30, 60]))
def test_with_inferred_capacities_no_train_is_late_unless_disturbed(feed, step):
    schedule = feed_schedule(feed, step, {"102": 200})
    propagated = simulate(schedule, Disturbance([geometric(1)] * len(feed.trips)))
    assert propagated.overall.mean == 0


@pytest.mark.parametrize(("runs", "tolerance"), [(0, 1e-4), (2000, 0.1)])
def test_primary_delays_add_their_mean_to_a_train_without_reserves(runs, tolerance):
    schedule = schedule_of([1, 1], [[(0, 0, 10), (1, 10, 10)]])
    propagated = simulate(schedule, Disturbance([geometric(1)], 1 / 1200, 240), runs)
    assert propagated.overall.mean == pytest.approx(2 * (1 - math.exp(-0.5)) * 240, rel=tolerance)


def test_an_elements_figures_are_those_of_a_hand_calculation():
    """The second train waits four minutes for element 1, in element 0."""
    schedule = schedule_of([1, 1], [[(1, 0, 7)], [(0, 0, 5), (1, 5, 3)]])
    second, first = simulate(schedule, Disturbance([geometric(1)] * 2)).elements
    assert second[1:] == pytest.approx((2, (9 + 5) / 1440, 0, 240))
    assert first[1:] == pytest.approx((1, (9 + 2) / 1440, 240, 0))


def test_observed_delays_keep_their_mean():
    chances = observed(np.array([-20.0, 10, 95, 300]), 60)
    assert (chances.sum(), 60 * chances @ np.arange(len(chances))) == pytest.approx((1, 405 / 4))
