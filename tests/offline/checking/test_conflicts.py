"""Blocking times and conflicts against a calculation by hand. `by_hand` has the formulas."""

import json
import math
from datetime import timedelta
from itertools import combinations

import pytest

from offline.checking import kinds_of_day
from offline.railway import parse_railway
from tests.offline.checking.by_hand import (
    MONDAY,
    blocking_times,
    checked,
    conflicts,
    crossing,
    down,
    eastward,
    inward,
    loop,
    outward,
    railway,
    service,
    southward,
    terminus,
    track,
    up,
)


def near(times):
    """A profile has straight lines between its points, which are this good."""
    return {name: pytest.approx(pair, abs=0.2) for name, pair in times.items()}


def test_blocking_times_at_a_flat_crossing():
    needs_3800 = 20 + (3800 - 410 - 200) / 20 - 6
    assert blocking_times(crossing(eastward("a", 0)), "a-0800") == near(
        {
            # It stands there for 30 s first. Its tail has left after 200 m from rest.
            "block west-0": (-30 - 6, math.sqrt(2 * 200 / 0.5) + 3),
            # The signal is 100 m from its stop, so it needs it as it leaves.
            "block west-300": (-6, 20 + (3800 + 100 - 200) / 20 + 3),
            # These three have one signal, and each is freed as the tail leaves it.
            "block west-3800": (needs_3800, 20 + (4000 + 100 - 200) / 20 + 3),
            "crossing X": (needs_3800, 20 + (4000 + 100 - 200) / 20 + 3),
            "block east-0": (needs_3800, 20 + (5500 + 100 - 200) / 20 + 3),
            # It keeps its last platform for 60 s.
            "block east-1500": (20 + (5500 - 410 - 200) / 20 - 6, 420 + 60 + 3),
        }
    )


def test_slack_is_spread_evenly_over_the_run():
    times = blocking_times(crossing(eastward("a", 0, takes=462)), "a-0800")
    assert times["crossing X"] == pytest.approx((1.1 * 179.5 - 6, 1.1 * 215 + 3), abs=0.1)


def test_crossing_takes_one_train_at_a_time():
    """Each needs it from 173.5 s to 218 s after it has left."""
    late = [conflicts(crossing(eastward("a", 0), southward("b", s))) for s in (20, -40, 45)]
    assert late == [
        [("a-0800", "b-0800", "crossing X", 24.5)],
        [("b-0759", "a-0800", "crossing X", 4.5)],
        [],
    ]


def test_blocking_times_between_loops():
    # The tail leaves the line 200 m before the stop, under braking. No signal stands there.
    line_is_free = 370 - math.sqrt(2 * 200 / 0.5) + 3
    needs_3000 = 20 + (3600 - 410 - 300) / 20 - 6
    assert blocking_times(loop(up("u", 0), down("d", 900)), "u-0800") == near(
        {
            "block alder-out-0": (-36, math.sqrt(2 * 350 / 0.5) + 3),
            "block alder-out-550": (-6, 40 + 3),
            "block line-0": (-6, 20 + (3600 + 100 - 300) / 20 + 3),
            "single track line": (-6, line_is_free),
            "block line-3000": (needs_3000, line_is_free),
            "block birch-in-0": (needs_3000, 370 + 60 + 3),
        }
    )


def test_opposing_train_needs_the_whole_single_track_and_a_follower_only_its_blocks():
    """The line is free at 344.7 s, its first block at 193 s, and the second needed at 158.5 s."""
    opposing = [conflicts(loop(up("u", 0), down("d", s))) for s in (0, 330, 351)]
    assert opposing == [
        [("u-0800", "d-0800", "single track line", pytest.approx(344.7 + 6, abs=0.2))],
        [("u-0800", "d-0805", "block line-3000", pytest.approx(344.7 - 324, abs=0.2))],
        [],
    ]
    following = [conflicts(loop(up("u", 0), up("f", s), down("d", 900))) for s in (240, 275)]
    assert following == [[("u-0800", "f-0804", "block birch-in-0", 433 - (240 + 158.5))], []]


def test_unit_holds_its_terminus_until_it_has_left_again():
    shuttle = inward("i", 0, next="o"), outward("o", 1200)
    leaves_branch = 1200 + 20 + (6000 + 100 - 200) / 20 + 3
    times = [blocking_times(terminus(*shuttle), run) for run in ("i-0800", "o-0820")]
    assert [each["block branch-0"] for each in times] == [
        pytest.approx((-6, 1200), abs=0.1),
        pytest.approx((1200 - 30 - 6, leaves_branch), abs=0.1),
    ]
    assert conflicts(terminus(*shuttle)) == []
    assert conflicts(terminus(*shuttle, inward("j", 540))) == [
        ("i-0800", "j-0809", "block branch-0", 340 + 60 + 3 + 6)
    ]
    assert conflicts(terminus(*shuttle, inward("j", 1500))) == [
        ("o-0820", "j-0825", "block branch-0", leaves_branch - (1500 - 6))
    ]
    assert conflicts(terminus(inward("i", 0), outward("o", 1200), inward("j", 540))) == []


def test_run_that_reverses_holds_the_branch_until_it_is_back():
    described = json.loads(terminus())
    described["routes"] = {"round": ["out", "branch", "branch", "back"]}
    described["tracks"]["back"]["stops_m"] = {"Back": 800}
    run = service("r", "round", "Town", 0, "Back", 400 + 370, every_min=12, until="08:12")
    run["calls"].insert(1, {"at": "Quay", "arrive": "08:05:40", "depart": "08:06:40"})
    leaves_branch = 400 + 20 + (6000 + 100 - 200) / 20 + 3
    assert conflicts(json.dumps(described | {"services": [run]})) == [
        ("r-0800", "r-0812", "block branch-0", leaves_branch - (720 - 6))
    ]


def test_unit_that_stands_over_the_weekend_is_in_the_way_on_sunday():
    stands = inward("i", 0, next="o", days=["fri"]), outward("o", 0, days=["mon"])
    text = terminus(*stands, inward("j", 3600, days=["sun"]))
    assert conflicts(text, MONDAY - timedelta(1)) == [("i-0800", "j-0900", "block branch-0", 409)]


def test_trains_that_part_and_meet_again_have_a_conflict_for_each_stretch():
    tracks = {
        "first": track("A", "B", 2000, [300, 1800], {"Ash": 200}),
        "left": track("B", "C", 2000, [200, 1800]),
        "right": track("B", "C", 2000, [200, 1800]),
        "last": track("C", "D", 2000, [], {"Dun": 1800}),
    }
    routes = {side: ["first", side, "last"] for side in ("left", "right")}
    pair = (service(side, side, "Ash", 0, "Dun", 320) for side in routes)
    assert [each[2:] for each in conflicts(railway(tracks, routes, pair))] == [
        ("block first-300", 6 + 20 + (1800 + 100 - 200) / 20 + 3),
        ("block last-0", 320 + 63 - (20 + (3800 - 410 - 200) / 20 - 6)),
    ]


def test_sweep_finds_the_pairs_that_comparing_all_with_all_does():
    trains = [(up if n % 3 else down)(f"t{n}", n * n * 37 % 5000) for n in range(14)]
    day = checked(loop(*trains)).days[0]

    def clash(one, other):
        shift = other.run.start - one.run.start
        return any(
            a["resource"] == b["resource"]
            and a["direction"] * b["direction"] <= 0
            and min(a["end"], b["end"] + shift) - max(a["begin"], b["begin"] + shift) > 0.5
            for a in one.times
            for b in other.times
        )

    expected = {frozenset(pair) for pair in combinations(day.trains, 2) if clash(*pair)}
    assert len(expected) > 5
    assert {frozenset(each.trains) for each in day.conflicts} == expected


def test_day_after_a_night_train_is_a_kind_of_its_own():
    night = eastward("a", 16 * 3600 - 180, days=["fri"])
    days = kinds_of_day(parse_railway("night.json", crossing(night, southward("b", 0))), MONDAY)
    assert [f"{day:%a}" for day in days] == ["Mon", "Fri", "Sat"]
