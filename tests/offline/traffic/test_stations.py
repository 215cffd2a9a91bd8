"""The simulator at loops, crossings and termini, and with closures and breakdowns."""

import json
import random
from dataclasses import replace

import numpy as np
import pytest

from advisor.harness import Policy, Reports, Scenario
from offline.bundle import compile_railway, open_source
from offline.railway import Closure, parse_railway, read_railway
from offline.traffic import (
    Breakdown,
    Constraints,
    Dispatch,
    Driving,
    Rule,
    Traffic,
    draw_trips,
)
from tests.offline.traffic.random_lines import random_line
from tests.offline.traffic.stations import CASES, case, double_track, flat_crossing, terminus
from tests.rigs import EIGHT, advisor, advisor_json, bundle_of, refusal

FIXED = "--dispatch", "fcfs", "--driving", "fastest"


def laid(spec, late=(), hours=1, **constraints):
    compiled = compile_railway(parse_railway("test.json", json.dumps({"timezone": "CET"} | spec)))
    trips = draw_trips(compiled, EIGHT, EIGHT + 3600 * hours, 0, Driving.FASTEST, undisturbed=True)
    trips = [
        trip
        if trip.is_later_part
        else replace(trip, enters=trip.enters + dict(late).get(trip.id, 0))
        for trip in trips
    ]
    return Traffic(compiled, trips, Dispatch(Rule.FIRST_COME), Constraints(**constraints))


def simulated(*arguments, **keys):
    traffic = laid(*arguments, **keys)
    traffic.advance()
    assert (traffic.outcome().block_violations, traffic.outcome().unfinished) == (0, ())
    return traffic


def arrivals(traffic):
    outcome = traffic.outcome()
    return dict(zip(outcome.ids, outcome.arrivals - EIGHT, strict=True))


def on_track(traffic, train, track):
    """When a train entered a track and when it had left it, after eight; None if it never did."""
    blocks = traffic.network.blocks
    own = [
        b
        for b in traffic.blockings()[train]
        if traffic.network.rails(blocks[b.block].track) == track
    ]
    return (own[0].entered_at - EIGHT, own[-1].left_at - EIGHT) if own else None


def flat_out(metres):
    """From stop to stop at 30 m/s, which takes 30 s and 450 m to reach and as much to lose."""
    return 30 + metres / 30


def written(tmp_path, spec):
    (tmp_path / "railway.json").write_text(json.dumps(spec))
    return tmp_path / "railway.json"


@pytest.mark.parametrize("policy", [FIXED, ()], ids=["fcfs", "service"])
def test_trains_meet_at_a_loop_that_has_exit_signals_only(policy):
    found = advisor_json("simulate", CASES / "meet-at-loop.yaml", "--undisturbed", *policy)
    assert (found["trains"], found["unfinished"], found["unsafe_advice"]) == (2, 0, 0)
    assert found["mean_delay_s"] < 1


def test_one_train_waits_at_a_flat_crossing_only_if_it_is_declared():
    def over_it(traffic):
        ways = {"a-0800": ("east", "west"), "b-0800": ("south", "north")}
        return sorted(
            (on_track(traffic, train, after)[0], on_track(traffic, train, before)[1])
            for train, (after, before) in ways.items()
        )

    one, other = over_it(simulated(flat_crossing(declared=False)))
    assert one == other
    first, second = over_it(simulated(flat_crossing()))
    assert first == one
    assert second[0] > first[1]


def test_two_trains_on_a_crossing_are_counted():
    traffic = laid(flat_crossing())
    traffic.state.block_uses["junction_uses_end"] = 0
    traffic.advance()
    assert traffic.outcome().block_violations == 1


def test_service_keeps_trains_apart_at_a_flat_crossing(tmp_path):
    found = advisor_json("simulate", written(tmp_path, flat_crossing()), "--undisturbed")
    assert [found[key] for key in ("block_violations", "unsafe_advice", "unfinished")] == [0, 0, 0]


def test_second_train_waits_until_the_unit_has_come_back_from_the_dead_end():
    spec = case("dead-end-second-train")
    assert on_track(simulated(spec), "d2-0809", "branch")[0] < 600
    spec["services"][0]["next"], spec["services"][2]["next"] = "u", "u2"
    traffic = simulated(spec)
    comes_back = on_track(traffic, "u-0820", "branch")[1]
    assert (
        20 * 60 + 5900 / (80 / 3.6)
        < comes_back
        < on_track(traffic, "d2-0809", "branch")[0]
        < 27 * 60
    )


def test_no_train_follows_a_unit_into_a_dead_end_that_has_block_signals():
    spec = case("dead-end-second-train")
    spec["tracks"]["branch"] |= {"signals_m": [2000, 4000], "reverse_signals_m": [2000, 4000]}
    spec["services"][0]["next"] = "u"
    traffic = simulated(spec)
    assert on_track(traffic, "d2-0809", "branch")[0] > on_track(traffic, "u-0820", "branch")[1]


@pytest.mark.parametrize("late", [0, 60, 300])
@pytest.mark.parametrize("reversing", [False, True])
def test_unit_carries_its_delay_over_less_the_slack(reversing, late):
    """Its tail becomes its front, so the way back is 50 m shorter than from the stop."""
    traffic = simulated(terminus(reversing), {"in-0800": late, "r-0800": late})
    leaves = max(480, late + flat_out(4280 - 250) + 240)
    # It takes its new id on a whole second.
    assert 0 <= max(arrivals(traffic).values()) - leaves - flat_out(4200 - 70) + 0.01 < 1.1
    assert len(arrivals(traffic)) == 2 - reversing


def test_run_that_reverses_counts_once_with_the_work_of_both_parts():
    """Each start gives 100 t the speed of 30 m/s."""
    (work,) = simulated(terminus(reversing=True)).outcome().work
    assert work == pytest.approx(2 * 100e3 * 30**2 / 2, rel=1e-3)


def test_unit_is_at_its_platform_under_one_id_at_every_second():
    traffic, seen = laid(terminus()), []
    while not traffic.is_over:
        traffic.advance(1)
        seen.append([each.trip.id for each in traffic.sightings()])
    assert {tuple(ids) for ids in seen[:-1]} == {("in-0800",), ("out-0808",)}


def test_unit_holds_its_platform_for_a_run_that_is_not_simulated():
    spec = terminus() | {"rerouting": "none"}
    spec["services"][0] |= {"every_min": 4, "until": "08:04"}
    assert on_track(simulated(spec, hours=0.1), "in-0804", "one")[0] > 480


def test_broken_train_stands_for_its_minutes_and_loses_one_stop_more():
    """Braking from 30 m/s and regaining that speed cost 15 s each."""
    spec = double_track() | {"rerouting": "none"}
    whole, broken = (
        arrivals(simulated(spec, hours=0.1, breakdowns=each))["u-0800"]
        for each in ([], [Breakdown("u-0800", EIGHT + 200, 600)])
    )
    assert broken - whole == pytest.approx(600 + 30, abs=1.01)


def test_no_train_enters_a_closed_track_and_one_that_is_on_it_runs_off():
    closure = Closure("down-2", EIGHT + 150, EIGHT + 1000)
    traffic = simulated(double_track() | {"rerouting": "none"}, closures=[closure])
    assert arrivals(traffic)["d-0800"] < 600
    assert 1000 < on_track(traffic, "d-0810", "down-2")[0] < 1030
    assert traffic.outcome().reroutes == 0


def test_signal_is_taken_back_only_from_a_train_that_can_stop():
    """The train must begin to brake 450 m before the stopping point at 2790 m."""
    brakes_at = 30 + (2790 - 450 - 250 - 450) / 30
    early, late = (
        simulated(
            double_track() | {"rerouting": "none"}, closures=[Closure("down-2", t, EIGHT + 500)]
        )
        for t in (EIGHT + brakes_at - 2, EIGHT + brakes_at + 2)
    )
    assert (
        on_track(late, "d-0800", "down-2")[0] < 120 < 500 < on_track(early, "d-0800", "down-2")[0]
    )


def test_trains_take_the_wrong_line_while_theirs_is_closed():
    traffic = simulated(double_track(), closures=[Closure("down-2", EIGHT - 60, EIGHT + 1100)])
    spans = {name: on_track(traffic, name, "up-2") for name in arrivals(traffic)}
    assert {name for name, span in spans.items() if span and name[0] == "d"} == {"d-0800", "d-0810"}
    times = np.ravel(sorted(filter(None, spans.values())))
    assert (np.diff(times) > 0).all(), "two trains were on the up line at once"
    assert traffic.outcome().reroutes == 2


def test_planned_closure_diverts_a_train_that_would_meet_it_further_on():
    """It begins when the train is past the crossover."""
    spec = double_track()
    spec["tracks"] |= {
        "down-2": spec["tracks"]["down-2"] | {"to": "K", "length_m": 4100},
        "tail": spec["tracks"]["x-east"] | {"from": "K"},
    }
    spec["routes"]["down"].insert(2, "tail")
    planned = spec | {"closures": [{"track": "tail", "from": "08:03", "until": "08:09"}]}
    sudden = Closure("tail", EIGHT + 180, EIGHT + 540)
    assert on_track(simulated(planned), "d-0800", "up-2")
    assert on_track(simulated(spec, closures=[sudden]), "d-0800", "tail")[0] > 540


@pytest.mark.parametrize(("keys", "taken"), [({}, "fast"), ({"prefer": ["loop"]}, "loop")])
def test_train_passes_a_broken_one_on_the_quickest_or_the_preferred_track(keys, taken):
    spec = double_track()
    spec["tracks"]["fast"] = spec["tracks"]["main"]
    spec["routes"]["fast"] = ["down-3", "fast", "down-4"]
    spec["services"][0] |= keys
    traffic = simulated(spec, breakdowns=[Breakdown("d-0800", EIGHT + 400, 1000)])
    assert on_track(traffic, "d-0810", taken)
    assert arrivals(traffic)["d-0810"] < 1200 < arrivals(traffic)["d-0800"]
    assert on_track(traffic, "d-0820", "main")


def test_train_goes_back_to_its_route_if_that_opens_before_it_is_diverted():
    breakdowns = [Breakdown("u-0800", EIGHT + 150, 900)]
    closures = [Closure("down-2", EIGHT - 60, EIGHT + 400)]
    traffic = simulated(double_track(), {"d-0800": 30}, closures=closures, breakdowns=breakdowns)
    assert 400 < on_track(traffic, "d-0800", "down-2")[0] < 440


def test_unit_that_is_sent_to_another_platform_leaves_from_there():
    traffic = simulated(terminus(), closures=[Closure("one", EIGHT, EIGHT + 300)])
    assert on_track(traffic, "in-0800", "two")[1] == on_track(traffic, "out-0808", "two")[0]
    assert traffic.outcome().delays.max() == 0


def test_unit_is_not_sent_to_a_platform_from_which_it_cannot_leave():
    spec = terminus()
    spec["services"][1]["forbid"] = ["two"]
    traffic = simulated(spec, closures=[Closure("one", EIGHT, EIGHT + 300)])
    assert on_track(traffic, "in-0800", "one")[0] > 300


def test_planned_restriction_slows_only_the_trains_of_its_time():
    """1,000 m and the train's length at 10 m/s, and (30 - 10)^2 / 60 s for each change of speed."""
    works = {"track": "up-2", "from_m": 1000, "to_m": 2000, "speed_kmh": 36}
    spec = double_track() | {"restrictions": [works | {"from": "08:11", "until": "08:19"}]}
    times = arrivals(simulated(spec))
    lost = 1050 * (1 / 10 - 1 / 30) + 2 * 20**2 / 60
    assert times["u-0810"] - 600 - times["u-0800"] == pytest.approx(lost, abs=0.05)
    assert times["u-0820"] - 1200 == pytest.approx(times["u-0800"])


def test_stalled_train_is_named_and_is_not_punctual():
    code, out, err = advisor("simulate", CASES / "stalled-train-dropped.yaml", *FIXED)
    assert (code, "nan" in out) == (0, False)
    assert "s1-0804 stands at 4990 m of track line: it has stalled" in err
    found = advisor_json("simulate", CASES / "stalled-train-dropped.yaml", *FIXED)
    assert [found[key] for key in ("trains", "unfinished", "deadlocks")] == [2, 1, 0]
    assert found["punctuality"] == 0.5
    assert found["mean_delay_s"] > 600


def test_units_that_each_need_the_others_platform_are_a_deadlock(tmp_path):
    spec = terminus(reversing=True)
    spec["tracks"] = {
        "west": spec["tracks"]["one"] | {"from": "A", "stops_m": {"Ash": 280}},
        "line": spec["tracks"]["down"] | {"two_way": True, "stops_m": {}, "signals_m": []},
        "east": spec["tracks"]["two"],
    }
    spec["routes"] = {"e": ["west", "line", "east"], "w": ["east", "line", "west"], "x": ["line"]}
    spec["services"] = [
        {"id": way, "stock": "unit", "route": way, "next": back, "mean_entry_delay_s": 0}
        | {"calls": [{"at": start, "depart": "08:00"}, {"at": end, "arrive": "08:05"}]}
        for way, back, start, end in (("e", "w", "Ash", "Quay"), ("w", "e", "Quay", "Ash"))
    ]
    found = advisor_json("simulate", written(tmp_path, spec), *FIXED)
    assert [found[key] for key in ("trains", "unfinished", "deadlocks", "punctuality")] == [
        2,
        2,
        1,
        0,
    ]
    causes = {each["train"]: each["cause"] for each in found["unfinished_trains"]}
    assert ("w-0800" in causes["e-0800"], "e-0800" in causes["w-0800"]) == (True, True)
    assert found["mean_delay_s"] > 0


def test_opposed_orders_are_refused_with_their_circle():
    orders = "--order", "s0,w0-0800,e0-0800", "--order", "s2,e0-0800,w0-0800"
    said = refusal("simulate", CASES / "opposed-orders.yaml", *orders)
    assert "e0-0800 stands at 1050 m of track w-out: it waits for w0-0800 to go first" in said
    assert "w0-0800 stands at 1050 m of track e-out: it waits for e0-0800 to go first" in said
    assert (
        advisor_json("simulate", CASES / "opposed-orders.yaml", *orders[:2], *FIXED)["trains"] == 6
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--closure", "dwn,08:00,10"), "no track 'dwn'; did you mean 'down'"),
        (("--closure", "down,08:00"), "is not of the form TRACK,HH:MM,MINUTES"),
        (("--closure", "down,08:00,nan"), "the minutes must be above 0"),
        (("--breakdown", "in-0900,08:00,5"), "no train in that time 'in-0900'"),
        (("--breakdown", "in-0800,8 o'clock,5"), "is not of the form TRAIN,HH:MM,MINUTES"),
        (("--date", "2026-02-30"), "is not a date"),
        (("--date", "2026-03-07"), "no train sets out in that time, from 07:45 on 2026-03-07"),
        (("--date", "2026-03-02", "--start", "now"), "--start now is today"),
    ],
)
def test_wrong_incident_or_date_is_refused(tmp_path, options, cause):
    spec = terminus()
    for service in spec["services"]:
        service["days"] = ["mon"]
    assert cause in refusal("simulate", written(tmp_path, spec), *options, *FIXED)


def test_options_give_the_day_and_the_incidents(tmp_path):
    spec = double_track()
    spec["services"][1]["days"] = ["sat"]
    file = written(tmp_path, spec)
    assert advisor_json("simulate", file, *FIXED, "--date", "2026-03-06")["trains"] == 3
    assert advisor_json("simulate", file, *FIXED, "--date", "2026-03-07")["trains"] == 6
    incidents = "--closure", "main,07:00,90", "--breakdown", "u-0820,08:25,30"
    found = advisor_json("simulate", file, *FIXED, *incidents, "--undisturbed")
    assert (found["reroutes"], found["unfinished"]) == (3, 0)
    assert found["punctuality"] == pytest.approx(5 / 6)


def test_undisturbed_trains_have_no_luck_of_their_own(merge):
    one, other = (
        draw_trips(merge.compiled, EIGHT, EIGHT + 7200, seed, Driving.FASTEST, undisturbed=True)
        for seed in (1, 2)
    )
    assert [replace(trip, seed=0) for trip in one] == [replace(trip, seed=0) for trip in other]
    assert len(one) == len(merge.compiled.railway.timetable.runs(EIGHT, EIGHT + 7200))


def assert_apart(compiled, trips, dispatch, constraints):
    """Judge by the trains' places alone that no two are on one block, switch or crossing."""
    traffic = Traffic(compiled, trips, dispatch, constraints)
    network, crossings = traffic.network, compiled.railway.spec.crossings
    while not traffic.is_over:
        traffic.advance(4)
        users = {}
        for trip, front, _ in traffic.sightings():
            route, tail = trip.path.route, front - trip.path.length
            blocks = route.blocks[route.block_at(tail + 1e-3) : route.block_at(front) + 1]
            nodes = (
                network.tracks[t].start for t, at in route.offsets.items() if tail < at < front
            )
            for used in {*(block.rails for block in blocks), *(n for n in nodes if n in crossings)}:
                assert users.setdefault(used, trip.id) == trip.id, (used, traffic.now)
    outcome = traffic.outcome()
    assert (outcome.block_violations, outcome.unfinished) == (0, ())
    assert len(outcome.ids) == len({trip.id for trip in trips})
    return outcome


def incidents_of(seed, compiled, trips):
    draw = random.Random(seed)
    tracks, closures, breakdowns = list(compiled.railway.spec.tracks), [], []
    for _ in range(draw.choice([0, 1, 1, 2])):
        track, start = draw.choice(tracks), EIGHT + draw.uniform(0, 3000)
        closures.append(Closure(track, start, start + draw.uniform(300, 2000)))
    for _ in range(draw.choice([0, 1])):
        trip = draw.choice(trips)
        start = trip.start + draw.uniform(0, 1000)
        breakdowns.append(Breakdown(trip.id, start, draw.uniform(200, 1400)))
    return Constraints(closures=closures, breakdowns=breakdowns)


@pytest.mark.long
@pytest.mark.parametrize("seeds", [range(6), range(6, 60)])
def test_all_trains_of_a_random_railway_arrive_and_keep_apart(seeds):
    for seed in seeds:
        compiled = compile_railway(parse_railway("random.json", random_line(seed)))
        trips = draw_trips(compiled, EIGHT, EIGHT + 7200, seed, Driving.FASTEST)
        rule = [Rule.FIRST_COME, Rule.FOLLOW, Rule.MOST_DELAYED][seed % 3]
        assert_apart(compiled, trips, Dispatch(rule), incidents_of(seed, compiled, trips))


@pytest.mark.long
def test_all_trains_of_the_network_arrive_and_keep_apart_under_incidents():
    compiled, reroutes = compile_railway(read_railway("network")), 0
    for seed in range(25):
        trips = draw_trips(compiled, EIGHT, EIGHT + 3600, seed, Driving.FASTEST)
        incidents = incidents_of(seed, compiled, trips)
        reroutes += assert_apart(compiled, trips, Dispatch(Rule.FIRST_COME), incidents).reroutes
    assert reroutes > 0


def test_trains_meet_at_a_loop_whose_platform_another_uses_the_other_way():
    spec = case("meet-at-loop")
    spec["tracks"]["birch-e"] |= {"two_way": True, "reverse_signals_m": [50]}
    spec["routes"]["other"] = ["cedar-out", "east", "birch-e", "west", "alder-in"]
    times = [{"at": "Cedar", "depart": "08:30"}, {"at": "Alder", "arrive": "08:44"}]
    spec["services"].append({"id": "later", "stock": "unit", "route": "other", "calls": times})
    traffic = simulated(spec)
    assert (traffic.outcome().delays.tolist(), traffic.network.warnings) == ([0, 0, 0], [])


def test_no_train_waits_at_such_a_platform_next_to_a_turnaround():
    spec = case("meet-at-loop")
    spec["tracks"]["birch-e"] |= {"two_way": True, "reverse_signals_m": [50]}
    spec["tracks"]["cedar-in"] |= {"two_way": True, "signals_m": [], "reverse_signals_m": [50]}
    spec["routes"]["down"] = ["cedar-in", "east", "birch-e", "west", "alder-in"]
    spec["routes"]["other"] = ["cedar-out", "east", "birch-w", "west", "alder-in"]
    spec["services"][0]["next"] = "down"
    (warning,) = simulated(spec).network.warnings
    assert warning.key == ("tracks", "birch-e")


def test_train_is_diverted_round_a_unit_whose_next_run_has_failed():
    spec = terminus()
    for service, until in zip(spec["services"], ("08:10", "08:18"), strict=True):
        service |= {"every_min": 10, "until": until}
    traffic = simulated(spec, breakdowns=[Breakdown("out-0808", EIGHT + 300, 2400)])
    assert on_track(traffic, "in-0810", "two")[0] < 800


def test_unit_that_stays_overnight_does_not_keep_the_last_train_out_until_morning():
    spec = terminus() | {"rerouting": "none"}
    spec["services"][0] |= {"every_min": 4, "until": "08:04"}
    for call in spec["services"][1]["calls"]:
        call |= {key: "07" + call[key][2:] for key in {*call} - {"at"}}
    assert arrivals(simulated(spec))["in-0804"] < 3600


@pytest.mark.long
def test_runs_of_a_railway_with_turnarounds_go_to_other_processes(tmp_path):
    found = advisor_json("simulate", written(tmp_path, terminus()), "--runs", 3)
    assert [found[key] for key in ("trains", "unfinished", "unsafe_advice")] == [6, 0, 0]


@pytest.mark.long
@pytest.mark.parametrize(
    ("reports", "seeds"),
    [
        pytest.param(Reports(3), [18], id="one"),
        pytest.param(Reports(3), [48, 138, 190, *range(6)], id="exact"),
        pytest.param(Reports(3, 15, 3, 0.1), [58, 209, 218, 243, 309, 367, 411], id="noisy"),
        pytest.param(
            Reports(3, detectors_only=True), [98, 188, 339, 367, 397, 411, 698, 736], id="detectors"
        ),
    ],
)
def test_service_is_safe_and_locks_no_train_in_on_a_random_railway(reports, seeds):
    """The high seeds have long trains at short loops, reversals, and platforms with no signal.

    In 190 a queue of trains reaches back from one junction into the one before. In 367 two
    trains must both be given the same three junctions at once.
    """
    for seed in seeds:
        bundle = bundle_of(random_line(seed))
        trips = draw_trips(bundle.compiled, EIGHT, EIGHT + 7200, seed, Driving.FASTEST)
        incidents = (
            Constraints() if seed in (18, 98) else incidents_of(seed, bundle.compiled, trips)
        )
        scenario = Scenario(bundle, EIGHT, EIGHT + 7200, reports, constraints=incidents)
        outcome = scenario.run(Policy("advisor", Driving.ADVISED), seed).outcome()
        assert (outcome.unsafe_advice, outcome.unfinished, outcome.block_violations) == ((), (), 0)


@pytest.mark.long
def test_undisturbed_network_runs_on_time_under_the_service():
    """Its drivers hold a speed to 3 km/h, and it is the same every half hour."""
    scenario = Scenario(open_source("network"), EIGHT, EIGHT + 5400, Reports(3), undisturbed=True)
    outcome = scenario.run(Policy("advisor", Driving.ADVISED), 0).outcome()
    assert (len(outcome.ids), outcome.unsafe_advice, outcome.unplanned_stops.sum()) == (30, (), 0)
    assert outcome.delays.max() < 10


def test_train_leaves_the_wrong_line_at_the_first_crossover_though_the_next_is_quicker():
    compiled = compile_railway(read_railway("network"))
    trips = draw_trips(compiled, EIGHT, EIGHT + 60, 0, Driving.FASTEST, undisturbed=True)
    closed = Constraints(closures=[Closure("down-4", EIGHT - 60, EIGHT + 3600)])
    traffic = Traffic(compiled, trips, Dispatch(Rule.FIRST_COME), closed)
    traffic.advance()
    assert on_track(traffic, "100-0800", "up-4")
    assert on_track(traffic, "100-0800", "down-17")


def test_train_whose_first_platform_is_closed_sets_out_from_another():
    spec = terminus()
    spec["services"][0] |= {"next": None, "turnaround_s": None}
    spec["services"][1]["calls"] = [
        {"at": "Quay", "depart": "08:30"},
        {"at": "Ash", "arrive": "08:33"},
    ]
    traffic = simulated(spec, closures=[Closure("one", EIGHT + 600, EIGHT + 3600)])
    assert on_track(traffic, "out-0830", "two")
    assert traffic.outcome().delays.max() == 0
