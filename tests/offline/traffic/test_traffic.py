import json
import math
from bisect import bisect_left
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from offline.bundle import compile_railway
from offline.examples import EXAMPLES
from offline.motion import RELEASE_S, SIGHTING_S
from offline.railway import parse_railway, read_railway
from offline.traffic import (
    Connection,
    Constraints,
    Dispatch,
    Driving,
    ImposedOrder,
    Rule,
    Traffic,
    Trip,
    draw_trips,
)
from tests.rigs import EIGHT, INTERCITY, MERGE, bundle_of, runs_of

SPEED, BLOCK = 30.0, 2000
BRAKING_M = SPEED**2 / (2 * 0.66) + 10


def join(starts, first=None):
    """The paper's example: two equal lines that join at km 13.5, and a train on each."""

    def track(origin, end, length, signals, point):
        return {
            "from": origin,
            "to": end,
            "length_m": length,
            "speed_limits_kmh": [[0, SPEED * 3.6]],
            "signals_m": signals,
            "timing_points_m": point,
        }

    calls = [{"at": "A", "pass": "08:00"}, {"at": "B", "pass": "08:15"}]
    text = {
        "format": 1,
        "name": "Join",
        "timezone": "Europe/Amsterdam",
        "rolling_stock": {"train": INTERCITY},
        "tracks": {n: track(n, "J", 13_500, [*range(1000, 13_001, BLOCK)], {"A": 0}) for n in "12"}
        | {"on": track("J", "E", 12_000, [*range(1500, 12_000, BLOCK)], {"B": 12_000})},
        "routes": {n: [n, "on"] for n in "12"},
        "services": [{"id": n, "stock": "train", "route": n, "calls": calls} for n in "12"],
    }
    found = compile_railway(parse_railway("join.json", json.dumps(text)))
    runs = found.railway.timetable.runs(EIGHT, EIGHT + 1)
    trips = [
        Trip.of(run, found.paths[run.service], Driving.FASTEST, s)
        for run, s in zip(runs, starts, strict=True)
    ]
    orders = [ImposedOrder("J", [first, "2-0800"])] if first else []
    traffic = Traffic(found, trips, Dispatch(Rule.FIRST_COME), Constraints(orders))
    traffic.advance()
    return traffic


def arrivals(traffic):
    outcome = traffic.outcome()
    assert (outcome.block_violations, outcome.deadlocked, len(outcome.ids)) == (
        0,
        False,
        len(traffic.trips),
    )
    return dict(
        sorted(zip(outcome.ids, outcome.arrivals - EIGHT, strict=True), key=lambda pair: pair[1])
    )


@pytest.mark.parametrize(
    ("starts", "fixed", "leader"),
    [
        ((0, 90), None, "1"),
        ((90, 0), None, "2"),
        ((0, 90), "1-0800", "1"),
        ((90, 0), "1-0800", "1"),
    ],
)
def test_four_merge_cases_of_the_paper(starts, fixed, leader):
    first, time = next(iter(arrivals(join(starts, fixed)).items()))
    assert first == f"{leader}-0800"
    assert time == pytest.approx(starts[int(leader) - 1] + 25_500 / SPEED, abs=0.01)


def test_blocking_time_is_sighting_approach_block_and_clearing():
    _, _, _, taken, entered, left, _ = join((0, 600)).blockings()["1-0800"][3]
    assert left - entered == pytest.approx((BLOCK + 162) / SPEED, abs=0.01)
    assert entered - taken == pytest.approx(SIGHTING_S + BRAKING_M / SPEED, abs=1)


def test_train_is_hindered_exactly_below_the_headway():
    headway = (BRAKING_M + BLOCK + 162) / SPEED + RELEASE_S
    free, close = (
        arrivals(join((0, gap)))["2-0800"] - gap for gap in (int(headway) + 2, int(headway) - 2)
    )
    assert free == pytest.approx(25_500 / SPEED, abs=0.01)
    assert close > free + 0.1


def test_train_that_must_let_a_later_one_go_first_stops_once():
    outcome = join((90, 0), "1-0800").outcome()
    assert dict(zip(outcome.ids, outcome.unplanned_stops, strict=True)) == {
        "2-0800": 1,
        "1-0800": 0,
    }


def test_train_waits_for_its_connection():
    line = bundle_of(EXAMPLES["single-track"].read_text())
    trips = runs_of(line, Driving.FASTEST, r100_0800=0, r200_0806=240)
    traffic = Traffic(
        line.compiled,
        trips,
        None,
        Constraints(connections=[Connection("200-0806", "100-0800", "Dale", 300)]),
    )
    traffic.advance()
    ours, theirs = ({b.block: b for b in own} for own in traffic.blockings().values())
    assert 300 < ours["dale-east-750"].entered_at - theirs["dale-west-0"].entered_at < 300 + 90


def test_two_trains_in_one_block_are_counted(merge):
    ahead, behind = runs_of(merge, Driving.FASTEST, r1700_0800=0, r1700_0830=-1740)
    traffic = Traffic(merge.compiled, [ahead, replace(behind, driving=Driving.EXTERNAL)])
    traffic.advance(150)
    for _ in range(2):
        traffic.put("1700-0830", traffic.sightings()[0].position - 170, None, None, 30.0)
        traffic.advance(1)
    assert traffic.outcome().block_violations == 1


def test_orders_that_wait_for_each_other_are_a_deadlock(merge):
    trips = runs_of(merge, Driving.FASTEST, r1700_0800=0, r1700_0830=0)
    traffic = Traffic(
        merge.compiled, trips, None, Constraints([ImposedOrder("J", ["1700-0830", "1700-0800"])])
    )
    traffic.advance()
    assert traffic.outcome().deadlocked


def plain_run(late, cruise_at):
    """The intercity of `merge` in steps of 0.05 s, with the figures of its file.

    `cruise_at(time, position)` is the speed up to which the driver takes power. Returns the
    positions from Northtown to Easton, and their times after eight.
    """
    step, inertia = 0.05, 391e3 * 1.06
    time, position, speed, points = late, 300.0, 0.0, []
    while position < 20_800:
        points.append((position, time))
        on_the_slope = max(min(position, 6000) - max(position - 162, 4000), 0) / 162
        kmh = speed * 3.6
        against = 5860 + 20.6 * kmh + kmh**2 + 391e3 * 9.81 * 0.005 * on_the_slope
        coasting = speed - step * against / inertia
        powering = coasting + step * min(214e3, 2157e3 / max(speed, 1)) / inertia
        limit = (140 if 1200 + 162 < position < 20_000 else 80) / 3.6
        for at, final in (20_000, 80 / 3.6), (20_800, 0):
            if position < at:
                limit = min(limit, math.sqrt(final**2 + 2 * 0.66 * (at - position)))
        speed = min(max(coasting, min(powering, cruise_at(time, position))), limit)
        time, position = time + step, position + step * speed
    return np.array(points).T


def plain_timetable_arrival(late):
    """Flat out from 3 s late until on time, and at 85% of the even speed while 3 s early."""
    even = brentq(lambda speed: plain_run(0, lambda *_: speed)[1][-1] - 840, 20, 38, xtol=1e-3)
    positions, planned = plain_run(0, lambda *_: even)
    hurries = False

    def cruise_at(time, position):
        nonlocal hurries
        behind = time - planned[min(bisect_left(positions, position), len(planned) - 1)]
        hurries = behind > (0 if hurries else 3)
        return math.inf if hurries else even * (0.85 if behind < -3 else 1)

    return plain_run(late, cruise_at)[1][-1]


@pytest.mark.parametrize("late", [0, 60])
def test_driver_who_keeps_to_the_timetable_makes_up_a_delay_with_less_energy(merge, late):
    """One who has made up a minute does not brake, but coasts down from 140 km/h, and is early."""
    outcomes = []
    for driving in (Driving.TIMETABLE, Driving.FASTEST):
        traffic = Traffic(merge.compiled, runs_of(merge, driving, r1700_0800=late))
        traffic.advance()
        outcomes.append(traffic.outcome())
    # The simulated driver decides once a second. A second more at 39 m/s in place of the even
    # 26 m/s gains 0.5 s, and the steps of the plain run account for less than as much again.
    assert outcomes[0].arrivals[0] - EIGHT == pytest.approx(plain_timetable_arrival(late), abs=1)
    assert outcomes[0].work[0] < 0.9 * outcomes[1].work[0]


TAD = 'junctions: {J: {tad: [{train: "5600", from_min: 1, to_min: 5, order: ["1700", "5600"]}]}}'


@pytest.mark.parametrize(
    ("rule", "ranking", "late", "first"),
    [
        (Rule.FIRST_COME, (), 150, "5600"),
        (Rule.RANK, ("intercity",), 150, "1700"),
        (Rule.RANK, ("intercity",), 0, "5600"),
        (Rule.LEAST_DELAYED, (), 150, "1700"),
        (Rule.MOST_DELAYED, (), 220, "5600"),
        (Rule.FIRST_COME, (), 220, "1700"),
        (Rule.TAD, (), 150, "1700"),
    ],
)
def test_rule_decides_a_conflict(rule, ranking, late, first):
    bundle = bundle_of(MERGE + TAD)
    trips = runs_of(bundle, Driving.FASTEST, r1700_0800=0, r5600_0758=late)
    traffic = Traffic(bundle.compiled, trips, Dispatch(rule, ranking))
    traffic.advance()
    assert next(iter(arrivals(traffic))).startswith(first)


def test_every_kind_of_driving_meets_the_same_luck(merge):
    one, other = (
        draw_trips(merge.compiled, EIGHT, EIGHT + 7200, 3, d, 0.3)
        for d in (Driving.FASTEST, Driving.ADVISED)
    )
    assert [replace(trip, driving=Driving.FASTEST) for trip in other] == one
    assert {trip.driving for trip in other} == {Driving.FASTEST, Driving.ADVISED}


@pytest.mark.parametrize("example", EXAMPLES)
def test_undisturbed_day_runs_on_time(example):
    found = compile_railway(read_railway(example))
    runs = found.railway.timetable.runs(EIGHT - 3 * 3600, EIGHT + 15 * 3600)
    sharing_a_path = "freight-from-woerden", "freight-to-amsterdam"
    trips = [
        Trip.of(r, found.paths[r.service], Driving.FASTEST)
        for r in runs
        if r.service.route.id not in sharing_a_path
    ]
    traffic = Traffic(found, trips, Dispatch(Rule.TAD))
    traffic.advance()
    assert len(arrivals(traffic)) == len(trips)
    assert np.max(traffic.outcome().delays) == 0
