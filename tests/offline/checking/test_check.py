"""`advisor check` on timetables that will go wrong."""

import re
from datetime import datetime
from pathlib import Path

import pytest

from tests.offline.checking.by_hand import (
    crossing,
    eastward,
    inward,
    outward,
    railway,
    service,
    southward,
    terminus,
    track,
)
from tests.rigs import advisor, advisor_json, refusal

CASES = Path(__file__).parents[2] / "cases"


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "railway.yaml").write_text(text)
        return tmp_path / "railway.yaml"

    return write


def pairs(result):
    return [(*conflict["trains"], conflict["at"]) for conflict in result["conflicts"]]


def test_two_trains_on_one_path_are_one_conflict_that_names_both_and_the_block():
    result = advisor_json("check", CASES / "duplicate-path.yaml")
    assert pairs(result) == [("s1-0800", "s2-0800", "line-7500")]
    code, out, _ = advisor("check", CASES / "duplicate-path.yaml")
    assert (code, "No errors" in out) == (0, False)
    assert "s1-0800 and s2-0800 both need block line-7500" in out


def test_crossing_gets_a_warning_until_it_is_declared_and_then_a_conflict(file):
    result = advisor_json("check", CASES / "flat-crossing.yaml")
    assert (result["conflicts"], "cross at X" in result["warnings"][0]) == ([], True)
    declared = file((CASES / "flat-crossing.yaml").read_text() + "crossings: [X]\n")
    result = advisor_json("check", declared)
    assert (pairs(result), result["warnings"]) == ([("a-0800", "b-0800", "X")], [])


@pytest.mark.parametrize("name", [CASES / "meet-at-loop.yaml", "merge", "single-track"])
def test_timetable_that_runs_unhindered_has_no_conflict(name):
    result = advisor_json("check", name)
    assert (result["conflicts"], result["warnings"]) == ([], [])


def test_second_train_waits_until_the_first_has_come_back_from_the_dead_end(file):
    """u has 7 min for 6,525 m, of which the last 625 m at 60 km/h or less take it about 50 s."""
    text = (CASES / "dead-end-second-train.yaml").read_text()
    path = file(
        text.replace("{id: d,", "{id: d, next: u,").replace("{id: d2,", "{id: d2, next: u2,")
    )
    result = advisor_json("check", path, "--date", "2026-03-02")
    assert pairs(result) == [("d-0800", "d2-0809", "branch-0"), ("d2-0809", "u-0820", "branch-0")]
    wait = result["conflicts"][0]["wait"]
    assert (wait["train"], wait["for_block"]) == ("d2-0809", "out-900")
    assert "2026-03-02T08:26:00" < wait["until"] < "2026-03-02T08:26:30"
    assert wait["wait_s"] == pytest.approx(17 * 60 + 6 + 15, abs=15)
    assert (result["deadlocks"], "until 08:26" in advisor("check", path)[1]) == ([], True)


def test_simulated_wait_at_a_crossing_is_the_overlap(file):
    """Without slack the simulator runs the same profile. It steps by whole seconds, and may
    give a crossing to the next train without the 3 s of release."""
    (conflict,) = advisor_json("check", file(crossing(eastward("a", 0), southward("b", 20))))[
        "conflicts"
    ]
    assert (conflict["overlap_s"], conflict["wait"]["train"]) == (24.5, "b-0800")
    assert 24.5 - 3 - 2 <= conflict["wait"]["wait_s"] <= 24.5 + 2


def test_trains_that_each_need_the_others_platform_are_a_deadlock(file):
    both_ways = {"two_way": True}
    tracks = {
        "ash": track("A", "B", 400, [350], {"Ash": 200}, **both_ways),
        "line": track("B", "C", 4000, **both_ways),
        "dun": track("C", "D", 400, [], {"Dun": 200}, reverse_signals_m=[50], **both_ways),
    }
    routes = {"east": ["ash", "line", "dun"], "west": ["dun", "line", "ash"]}
    tracks |= {"from-a": track("a", "A", 2000, [300, 1900], {"Yard": 200})}
    tracks |= {"from-d": track("d", "D", 2000, [300, 1900], {"Shed": 200})}
    routes |= {"to-ash": ["from-a", "ash"], "to-dun": ["from-d", "dun"]}
    services = (
        service("a", "to-ash", "Yard", 0, "Ash", 150, next="e"),
        service("d", "to-dun", "Shed", 0, "Dun", 150, next="w"),
        service("e", "east", "Ash", 600, "Dun", 300),
        service("w", "west", "Dun", 600, "Ash", 300),
    )
    path = file(railway(tracks, routes, services))
    (deadlock,) = advisor_json("check", path, "--date", "2026-03-02")["deadlocks"]
    places = dict(zip(deadlock["trains"], deadlock["places"], strict=True))
    assert {name: place.split()[-1] for name, place in places.items()} == {
        "e-0810": "ash",
        "w-0810": "dun-reverse",
    }
    code, out, _ = advisor("check", path)
    assert (code, out.splitlines()[-1].startswith("Found 1 deadlock")) == (0, True)


def test_train_that_must_wait_for_room_in_a_loop_is_found_without_a_conflict(file):
    """a stands at Birch until 08:12, and b is due there at 08:15. But b may not set out until a has
    its signal, 120 s after b needs its own."""
    text = (CASES / "meet-at-loop.yaml").read_text().partition("services:")[0]
    text = text.replace("b0, to: b1,", "b0, to: b1, signals_m: [0, 550],")
    text += """services:
      - {id: a, stock: unit, route: up, calls: [{at: Alder, depart: "08:00"},
         {at: Birch, arrive: "08:06", depart: "08:12"}, {at: Cedar, arrive: "08:17"}]}
      - {id: b, stock: unit, route: up, calls: [{at: Alder, depart: "08:10"},
         {at: Birch, arrive: "08:15"}]}
    """
    result = advisor_json("check", file(text))
    (warning,) = result["warnings"]
    waits = re.search(r"b-0810 has no conflict, but waits (\d+) s for block alder-out-550", warning)
    assert (result["conflicts"], int(waits[1])) == ([], pytest.approx(120, abs=2))


def test_train_that_stalls_behind_another_is_named(file):
    """Its 50 kN cannot start 100 t on 52 per mille, so it gets up only if it is not stopped."""
    hill = {"gradients_permille": [[0, 0], [2500, 52], [3100, 0]]}
    line = track("A", "B", 6000, [300, 1500, 3000], {"Ash": 200, "Dun": 5800}, **hill)
    trains = service("a", "r", "Ash", 0, "Dun", 600), service("b", "r", "Ash", 240, "Dun", 400)
    path = file(railway({"line": line}, {"r": ["line"]}, trains))
    result = advisor_json("check", path)
    assert (result["deadlocks"], result["conflicts"][0]["wait"]["late_s"]) == ([], None)
    assert "b-0804 stands at 2990 m of track line: it has stalled" in result["warnings"][-1]


def test_large_timetable_is_simulated_around_its_longest_conflicts(file, monkeypatch):
    monkeypatch.setattr("offline.checking.trial.MOST_TRAIN_HOURS", 2 * 420 / 3600)
    trains = eastward("a", 0), southward("b", 30), eastward("c", 3600), southward("d", 3610)
    conflicts = advisor_json("check", file(crossing(*trains)))["conflicts"]
    assert [(c["overlap_s"], "wait" in c) for c in conflicts] == [(14.5, False), (34.5, True)]


def test_periodic_conflict_is_summed_up_in_the_text(file):
    hourly = {"every_min": 60, "until": "12:30"}
    path = file(crossing(eastward("a", 0, **hourly), southward("b", 20, **hourly)))
    assert len(advisor_json("check", path)["conflicts"]) == 5
    (line,) = (line for line in advisor("check", path)[1].splitlines() if "conflict:" in line)
    assert "5 times in all, the last at 12:03" in line


def test_each_kind_of_day_is_checked_and_the_conflict_has_its_date(file):
    special = southward("b", 20, days=[], added_dates=["2031-05-17"])
    path = file(crossing(eastward("a", 0), special, southward("c", -40, days=["sun"])))
    result = advisor_json("check", path)
    days = {c["trains"][0]: datetime.fromisoformat(c["time"]) for c in result["conflicts"]}
    assert (len(result["dates"]), days["c-0759"].weekday()) == (3, 6)
    assert days["a-0800"].isoformat().startswith("2031-05-17T08:03:1")
    assert "on Sat 2031-05-17" in advisor("check", path)[1]
    assert advisor_json("check", path, "--date", "2031-05-16")["conflicts"] == []


def test_run_over_midnight_meets_a_train_of_the_next_day(file):
    """The slow one needs the crossing 2 * 179.5 - 6 s after 23:57, and the other just after it."""
    night = eastward("a", 16 * 3600 - 180, takes=840, days=["fri"])
    path = file(crossing(night, southward("b", -8 * 3600, days=["sat"])))
    for day in (), ("--date", "2026-03-06"), ("--date", "2026-03-07"):
        assert pairs(advisor_json("check", path, *day)) == [("a-2357", "b-0000", "X")]
    assert advisor_json("check", path, "--date", "2026-03-08")["conflicts"] == []


@pytest.mark.parametrize("day", ["2026-02-30", "monday", "0001-01-01", "9999-12-31"])
def test_bad_date_is_refused(day):
    message = refusal("check", "merge", "--date", day)
    assert "--date" in message
    assert "is not a date" in message or "from 1971 to 2999" in message


def test_turnaround_that_is_too_short_gets_a_warning(file):
    def warnings(leaves):
        units = inward("i", 0, next="o", turnaround_s=240), outward("o", leaves)
        return advisor_json("check", file(terminus(*units)))["warnings"]

    (warning,) = warnings(340 + 200)
    assert "i-0800 has 200 s at Quay until it leaves as o, and its turnaround takes 240" in warning
    assert warnings(340 + 240) == []


def test_run_that_two_units_are_due_to_work_gets_a_warning(file):
    units = inward("i", 0, next="o"), inward("j", 600, next="o"), outward("o", 1200)
    warnings = advisor_json("check", file(terminus(*units)))["warnings"]
    assert any("j-0810 brings a second unit to Quay for one run of o" in w for w in warnings)


def test_restriction_is_reported_if_it_makes_a_run_late(file):
    """At 10 m/s, 1,000 m and the train's length cost 55 s. Slowing and speeding up 5 s each."""

    def warnings(takes, **when):
        slow = {"track": "east", "from_m": 1000, "to_m": 2000, "speed_kmh": 36} | when
        text = crossing(eastward("a", 0, takes), restrictions=[slow])
        return advisor_json("check", file(text))["warnings"]

    (warning,) = warnings(440, **{"from": "2027-06-01T07:00", "until": "2027-06-01T09:00"})
    assert "a-0800 on Tue 2027-06-01 is 45 s late at Eyot under the restriction" in warning
    assert warnings(420 + 65) == warnings(440, **{"from": "09:00", "until": "10:00"}) == []


def with_a_loop(**keys):
    """The loop is 400 m longer than the main line, and so takes 20 s more."""
    tracks = {
        "first": track("A", "B", 2000, [300, 1800], {"Ash": 200}),
        "main": track("B", "C", 2000, [1800]),
        "loop": track("B", "C", 2400, [2200]),
        "last": track("C", "D", 2000, [], {"Dun": 1800}),
    }
    routes = {way: ["first", way, "last"] for way in ("main", "loop")}
    return railway(tracks, routes, [service("a", "main", "Ash", 0, "Dun", 320)], **keys)


def test_alternatives_are_listed_with_their_running_times(file):
    assert advisor_json("check", file(with_a_loop()))["alternatives"] == []
    path = file(with_a_loop(rerouting="automatic"))
    way = {"service": "a", "tracks": ["loop"], "instead_of": ["main"]}
    times = {"running_time_s": 340, "extra_s": 20}
    assert advisor_json("check", path)["alternatives"] == [way | times]
    assert "+20" in advisor("check", path)[1]


def test_run_that_meets_a_closure_is_told_whether_it_has_a_way_round(file):
    def warnings(*tracks, start="08:00", **keys):
        closures = [{"track": name, "from": start, "until": "09:00"} for name in tracks]
        found = advisor_json("check", file(with_a_loop(closures=closures, **keys)))["warnings"]
        return [warning.partition("a-0800 meets the closure of track ")[2] for warning in found]

    assert warnings("main") == ["main; it has no alternative"]
    assert warnings("main", rerouting="propose") == ["main; it can go over loop (+20 s)"]
    assert warnings("main", "loop", rerouting="propose") == ["main; it has no alternative"]
    assert warnings("loop") == warnings("main", start="08:04") == []


def test_plot_names_the_conflict_and_its_trains(file, tmp_path):
    path = file(crossing(eastward("a", 0), southward("b", 10)))
    advisor_json("check", path, "--plot", tmp_path / "plot.svg")
    drawn = (tmp_path / "plot.svg").read_text()
    assert all(text in drawn for text in ("a-0800 and b-0800", "crossing X", "route ns"))
    advisor_json("check", "single-track", "--plot", tmp_path / "plot.svg")
    assert "no conflicts" in (tmp_path / "plot.svg").read_text()
