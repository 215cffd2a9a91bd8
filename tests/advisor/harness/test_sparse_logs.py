"""A gap in a log is time that has passed. A time that does not fit its rows is a wrong clock."""

import io
import random

import pytest

from advisor.harness.log_order import in_order_of_arrival
from advisor.harness.logged import record_log
from advisor.harness.replay import compare, replay_here
from advisor.service import read_recording
from offline.formats.position_log import LoggedFix
from tests.advisor.feeds.line import LON, at, bundle, north

T, HOUR = at("08:00"), 3600


def way(train, start, period, count=4, metres=300):
    return [
        LoggedFix(train, T + start + period * i, north(metres + 300 * i), LON, None, None, None)
        for i in range(count)
    ]


def later(fix, seconds):
    return fix._replace(t=fix.t + seconds)


def refused(fixes, file=None):
    identity = {"route": "up", "stock": "unit"}
    rejected = record_log(fixes, "log", identity, bundle(), "north", file or io.StringIO()).rejected
    return {code: count for code, count in rejected.items() if code != "unconfirmed"}


@pytest.mark.long
@pytest.mark.parametrize("period", [400, 1100, HOUR])
@pytest.mark.parametrize("trains", [1, 2])
def test_no_fix_of_a_sparse_log_is_taken_for_a_wrong_clock(trains, period):
    ways = [way(f"t{k}", k * period / 2, period, metres=5000 - 4000 * k) for k in range(trains)]
    assert refused([fix for each in ways for fix in each]) == {}


def test_fixes_that_are_twelve_minutes_apart_bear_each_other_out():
    identity = {"route": "up", "stock": "unit"}
    fixes = sorted([*way("a", 0, 720, 8, 5000), *way("b", 360, 720, 8)], key=lambda fix: fix.t)
    logged = record_log(fixes, "log", identity, bundle(), "north", io.StringIO())
    assert logged.used > len(fixes) / 2  # Some wait while their train's period is learnt.


@pytest.mark.long
@pytest.mark.parametrize("names", ["abc", "aaa"])
def test_trips_that_are_hours_apart_and_end_midway_are_all_taken_and_replay(names, tmp_path):
    fixes = [fix for k, name in enumerate(names) for fix in way(name, 2 * HOUR * k, 30)]
    with (tmp_path / "run.jsonl").open("w") as file:
        assert refused(fixes, file) == {}
    recording = read_recording(tmp_path / "run.jsonl")
    assert not compare(recording, replay_here(recording, bundle()), {}, False).differences


@pytest.mark.long
@pytest.mark.parametrize("row", [0, 2, 4])
@pytest.mark.parametrize(("hours", "code"), [(3, "clock"), (-3, "out_of_order")])
def test_fix_that_is_hours_off_its_neighbours_is_refused_alone(row, hours, code):
    fixes = way("a", 0, 30, 5)
    fixes[row] = later(fixes[row], hours * HOUR)
    assert refused(fixes) == {code: 1}


@pytest.mark.long
@pytest.mark.parametrize("hours", [3, -3])
def test_device_that_is_hours_off_among_the_rows_of_others_is_refused(hours):
    fixes = sorted([*way("a", 0, 20, 9, 5000), *way("off", 5, 40)], key=lambda fix: fix.t)
    assert refused([later(f, hours * HOUR * (f.train == "off")) for f in fixes]) == {"clock": 4}


def test_rows_in_any_other_order_are_only_sorted():
    by_train = [*way("a", 0, 30), *way("b", 3 * HOUR, 30), *way("c", 200, 30)]
    shuffled = random.Random(1).sample(way("a", 0, 60, 200), 200)
    for fixes in by_train, by_train[::-1], shuffled:
        assert [each.fix.t for each in in_order_of_arrival(fixes)] == sorted(f.t for f in fixes)
