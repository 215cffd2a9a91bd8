"""A train is where it says it is, and what it says it is."""

import json

import numpy as np
import pytest

from advisor.engine import PersistentEngine
from advisor.wire import AddTrain, Advice, Alert, BlockState, Decision, Hold, Instructions, Restrict
from tests.advisor.engine.mapped import OUT, TEXT, Receivers, degrees
from tests.rigs import EIGHT, MERGE, Desk, bundle_of, plain_text

IC = "1700-0800"
EXTRA = {"route": "north-east", "stock": "intercity"}


@pytest.fixture
def desk(merge):
    return Desk(merge)


def test_run_on_another_route_has_that_routes_limits_and_keeps_the_calls_on_it(desk):
    advice = desk.report(IC, 240, 6500, 20.0, route="south-east")
    assert (advice.limit_mps, desk.held_by(IC)) == (pytest.approx(80 / 3.6), {"south-5100"})
    assert desk.report(IC, 400, 10_000, 30.0).target.latest == EIGHT + 14 * 60


def test_route_that_is_named_on_the_way_takes_effect_and_no_block_is_free_in_between(desk):
    first = desk.report(IC, 400, 12_000, 30.0)
    desk.command(Hold, train=IC, at="main-8200")
    second = desk.report(IC, 403, 10_090, 30.0, route="south-east")
    assert second.seq > first.seq
    assert second.authority_m == 7000 + 8190 - 10_090
    assert {state.state for state in desk.all(BlockState, "main-2200")} == {"occupied"}


@pytest.mark.parametrize("by", ["report", "command"])
def test_other_stock_takes_effect(desk, by):
    assert desk.report(IC, 600, 11_000, 33.0).speed_mps == pytest.approx(140 / 3.6)
    if by == "command":
        assert desk.command(AddTrain, train=IC, stock="regional").accepted
    else:
        desk.report(IC, 601, 11_033, 33.0, stock="regional")
    assert desk.last(Advice).speed_mps == pytest.approx(120 / 3.6)
    assert desk.report(IC, 604, 11_130, 33.0).speed_mps == pytest.approx(120 / 3.6)
    assert desk.last(Advice).reason == "late"


def test_route_that_a_dispatcher_gives_holds_for_the_reports_that_follow(desk):
    desk.report("z", 0, 1000, 10.0, **EXTRA)
    assert desk.command(AddTrain, train="z", route="south-east").accepted
    assert desk.last(Advice).regime == "none"
    assert desk.report("z", 5, 6500, 10.0).limit_mps == pytest.approx(80 / 3.6)
    assert desk.held_by("z") == {"south-5100"}


def test_route_that_a_dispatcher_gives_on_shared_track_leaves_the_train_where_it_is(desk):
    desk.report("z", 0, 12_000, 0.0, **EXTRA)
    assert desk.command(AddTrain, train="z", route="south-east").accepted
    assert desk.report("z", 3, 10_000, 0.0).regime == "accelerate"


@pytest.mark.parametrize("said", [{"stock": "tram"}, {"route": "scenic"}])
def test_train_that_names_what_the_railway_lacks_holds_its_blocks_without_advice(desk, said):
    advice = desk.report(IC, 150, 3000, 30.0, **said)
    assert (advice.regime, desk.held_by(IC)) == ("none", {"north-1900"})
    assert repr(*said.values()) in desk.last(Alert).text
    assert desk.report(IC, 153, 3090, 30.0, **EXTRA).regime != "none"
    assert not desk.command(AddTrain, train=IC, **said).accepted


def test_altered_trains_can_be_forecast_and_tried_out(desk):
    desk.report(IC, 600, 5000, 20.0, route="south-east")
    desk.report("5600-0758", 600, 12_000, 20.0, stock="intercity")
    desk.tick(605)
    desk.on_track("z", 605, "south", 300, 0.0, **EXTRA)
    ack = desk.command(Restrict, track="main", from_m=8000, speed_mps=10, what_if=True)
    assert ack.what_if[IC] > 200 < ack.what_if["5600-0758"]


def test_train_that_turns_onto_a_known_route_is_advised_on_it(desk):
    advice = desk.on_track(IC, 240, "south", 6500, 20.0)
    assert (advice.limit_mps, advice.regime != "none") == (pytest.approx(80 / 3.6), True)
    assert desk.held_by(IC) == {"south-5100"}


@pytest.mark.parametrize(("occupied_at", "is_own"), [(0, False), (15, True)])
def test_train_that_turns_into_a_block_owns_only_an_occupation_that_began_meanwhile(
    occupied_at, is_own
):
    desk = Desk(bundle_of(with_loop(15, {"aside": ["west", "loop"]})))
    desk.detect("loop-0", 0, occupied=not is_own)
    desk.on_track("z", 10, "west", 7950, 10.0, route="out", stock="train")
    desk.detect("loop-0", occupied_at + 0.5) if is_own else None
    advice = desk.on_track("z", 20, "loop", 50, 10.0)
    assert (advice.runs_as.route, advice.regime != "brake") == ("aside", is_own)
    assert desk.alerts == {"diverted"} | (set() if is_own else {"passed_at_stop"})


def test_noisy_fixes_that_part_slowly_from_the_route_divert_the_train():
    desk = Receivers(bundle_of(with_loop(60, {"aside": ["west", "loop"]})))
    random = np.random.default_rng(0)
    for t in range(90):
        position = 7700 + 10 * t
        off = random.normal(0, 4, 2) + np.array([0, -min(max(position - 8000, 0) * 0.6, 60)])
        desk.fix(OUT, 300 + t, position, 10.0, off=off, accuracy_m=8)
    assert (desk.last(Advice).runs_as.route, desk.held_by(OUT)) == ("aside", {"loop-0"})
    assert desk.last(Advice).regime != "none"


def test_slow_device_shows_at_once_that_its_train_sets_back(mapped):
    desk = Receivers(mapped)
    for t in 170, 200:
        desk.fix(OUT, t, 4300, 0.0)
    for t in 30, 60, 90, 120:
        assert desk.fix(OUT, 200 + t, 4300 - 5 * t, 5.0, off=(0, 3)).regime == "none"
        assert "west-2800" in desk.held_by(OUT)


def test_block_that_falls_free_need_not_name_the_reckoned_train(desk):
    desk.detect("north-3400", 165, train=IC)
    desk.detect("north-1900", 171, occupied=False)
    for t in range(172, 215):
        desk.tick(t)
    assert (desk.held_by(IC), desk.alerts) == ({"north-3400"}, set())


def test_reckoned_train_that_is_not_detected_beyond_its_signal_at_stop_waits_there(desk):
    """The signal goes to stop too late for the trajectory to stop at it."""
    desk.detect("north-3400", 565, train=IC)
    desk.detect("north-1900", 570, occupied=False)
    for t in range(571, 700):
        desk.signal("north-4900", t, "stop") if t == 595 else desk.tick(t)
    assert (desk.last(Advice).regime, desk.last(Advice).reason, desk.alerts) == (
        "stop",
        "signal",
        set(),
    )


def test_reckoned_train_that_is_overdue_at_a_junctions_signal_stays_in_its_order(desk):
    desk.detect("north-6400", 658, train=IC)
    desk.detect("north-4900", 663, occupied=False)
    for t in range(664, 900):
        desk.tick(t)
    assert (desk.last(Decision).order, desk.last(Advice).reason != "silent") == ([IC], True)


def test_metres_count_along_the_route_that_is_said_even_after_a_stray_track(desk):
    desk.report("5600-0758", 134, 6794, 22.0)
    desk.on_track("5600-0758", 144, "north", 9000, 22.0)
    assert desk.alerts == {"diverted"}
    desk.report("5600-0758", 153, 7220, 22.0)
    assert desk.held_by("5600-0758") == {"main-0"}


def test_train_on_the_wrong_side_of_a_loop_holds_it_and_is_advised_again_beyond(line):
    desk = Desk(line)
    desk.on_track("100-0800", 240, "ashby-birch", 6900, 12.0)
    for s in range(12, 48, 3):
        advice = desk.on_track("100-0800", 240 + s, "birch-west", 900 - 12 * s, 12.0)
        assert (advice.regime, advice.reason) == ("none", "no_position")
    assert desk.held_by("100-0800") == {"birch-west-0"}
    assert [(a.code, a.train) for a in desk.all(Alert) if a.code != "window_missed"] == [
        ("off_route", "100-0800")
    ]
    assert desk.on_track("100-0800", 330, "birch-colne", 200, 12.0).regime == "accelerate"
    assert "birch-west-0" not in desk.held_by("100-0800")


def test_track_that_the_train_cannot_have_reached_frees_nothing_until_it_is_borne_out(desk):
    desk.on_track("z", 0, "north", 2500, 0.0, **EXTRA)
    desk.on_track("z", 1, "south", 1000, 0.0)
    assert desk.held_by("z") == {"north-1900", "south-300"}
    for t in 6, 11:
        desk.on_track("z", t, "south", 1000, 0.0)
    assert desk.held_by("z") == {"south-300"}


def test_track_that_the_railway_lacks_changes_nothing(desk):
    desk.on_track("z", 0, "north", 2500, 0.0, **EXTRA)
    assert desk.on_track("z", 1, "west", 1000, 0.0) is None
    assert (desk.held_by("z"), desk.alerts) == ({"north-1900"}, {"off_route"})


@pytest.mark.parametrize("period", [0.5, 2, 30])
@pytest.mark.parametrize("speed", [5.0, None])
def test_train_that_sets_back_holds_the_blocks_that_it_enters(desk, period, speed):
    desk.report("behind", 0, 3000, 0.0, **EXTRA)
    for step in range(int(120 / period) + 1):
        t = step * period
        advice = desk.report("z", t, 5300 - 5 * t, speed, **EXTRA)
        desk.report("behind", t + 0.1, 3000, 0.0)
    assert (advice.regime, desk.alerts) == ("none", {"wrong_way"})
    assert "north-3400" in desk.held_by("z")
    assert desk.last(Advice, "behind").authority_m == 390
    for t in 150, 155:
        advice = desk.report("z", t, 4700, speed and 0.0)
    assert advice.regime == "accelerate"


def test_train_that_sets_back_is_seen_in_coordinates_too(mapped):
    desk = Receivers(mapped)
    for t in range(20):
        desk.fix(OUT, 200 + t, 4300, 0.0)
    for t in range(1, 120):
        desk.fix(OUT, 220 + t, 4300 - 5 * t, 5.0)
    assert (desk.held_by(OUT), desk.last(Advice).regime) == ({"west-2800"}, "none")
    for t in range(340, 350):
        advice = desk.fix(OUT, t, 3700, 0.0)
    assert advice.regime == "accelerate"


@pytest.mark.parametrize("aside", [15, 60])
def test_fixes_on_a_loop_beside_the_route_put_the_train_in_that_loop(aside):
    desk = Receivers(bundle_of(with_loop(aside, {})))
    for t in range(0, 60, 2):
        position = 7600 + 20 * t
        desk.fix(OUT, 300 + t, position, 20.0, off=(0, -aside * (position > 8100)), accuracy_m=4)
    assert (desk.held_by(OUT), desk.last(Advice).regime) == ({"loop-0"}, "none")
    assert "off_route" in desk.alerts


def with_loop(aside, routes):
    """The mapped railway, with a track that leaves J to run beside `main`."""
    points = [degrees(8000, 0), degrees(8100, -aside), degrees(10_000, -aside)]
    track = {"from": "J", "to": "L", "length_m": 2000, "speed_limits_kmh": [[0, 80]]}
    railway = json.loads(TEXT)
    railway["tracks"]["loop"] = track | {"geometry": points}
    return json.dumps(railway | {"routes": railway["routes"] | routes})


def test_fixes_on_the_other_branch_put_the_train_on_that_route(mapped):
    desk = Receivers(mapped)
    for t in range(0, 20, 2):
        advice = desk.fix(OUT, 200 + t, 3000 + 20 * t, 20.0, "branch")
    assert desk.held_by(OUT) == {"south-2800"}
    assert advice.matched.position_m == pytest.approx(3360, abs=5)


@pytest.mark.parametrize(
    ("before", "after", "held"),
    [
        ({"position_m": 26_850}, {"position_m": 19_500}, "dale-west-0"),
        *[(({"track": "dale-elm", "offset_m": 2000},) * 2 + ("dale-elm-reverse-4500",))],
    ],
    ids=["in a loop", "on the line"],
)
def test_unit_that_turns_short_takes_up_the_service_back(line, before, after, held):
    desk = Desk(line)
    for t, place, service in (1200, before, "100"), (1205, after, "200"):
        advice = desk.report("unit", t, place.get("position_m"), 0.0, service=service, **on(place))
    assert held in desk.held_by("unit")
    assert not any(block.startswith("dale-east") for block in desk.held_by("unit"))
    assert advice.target.at == {"dale-west-0": "Colne"}.get(held, "Dale")


def on(place):
    return {key: value for key, value in place.items() if key != "position_m"}


def test_silent_train_is_taken_off_once_another_has_run_through_its_place(desk):
    desk.report("ghost", 0, 5500, 20.0, **EXTRA)
    for t in range(0, 400, 10):
        desk.report("z", t, 2000 + 10 * t, 10.0, **EXTRA)
        assert bool(desk.held_by("ghost")) == (2000 + 10 * t - 162 <= 5500)
    assert "z has run through" in next(a.text for a in desk.all(Alert) if a.code == "vanished")
    assert desk.last(Advice, "z").authority_m is None


def test_one_impossible_step_takes_no_train_off(desk):
    desk.report("ghost", 0, 12_000, 0.0, **EXTRA)
    for t, position in (60, 11_150), (90, 11_150), (120, 12_200):
        desk.report("z", t, position, 0.0, **EXTRA)
    assert "vanished" not in desk.alerts


def test_train_that_was_taken_off_is_known_when_it_reports_again(desk):
    desk.detect("main-2200", 0)
    desk.report("z", 0, 12_000, 30.0, **EXTRA)
    desk.tick(45)
    desk.detect("main-2200", 46, occupied=False)
    assert "vanished" in desk.alerts
    assert desk.report("z", 120, 15_600, 30.0).regime == "accelerate"


def test_train_that_still_reports_is_not_taken_off_by_one_that_passes_it(desk):
    for t in range(0, 100, 10):
        desk.report("stands", t, 5500, 0.0, **EXTRA)
        desk.report("z", t, 5000 + 10 * t, 10.0, **EXTRA)
    assert "vanished" not in desk.alerts


def test_run_is_taken_off_when_its_last_unit_reports_as_another(desk):
    for t, unit in (0, "a"), (1, "b"):
        desk.report("old", t, 5500, 0.0, unit=unit, **EXTRA)
    desk.report("new", 2, 5400, 0.0, unit="b", **EXTRA)
    assert "vanished" not in desk.alerts
    advice = desk.report("new", 3, 5400, 0.0, unit="a")
    assert (desk.last(Alert).code, desk.last(Alert).train) == ("vanished", "old")
    assert (advice.regime, desk.held_by("new")) == ("accelerate", {"north-4900"})


@pytest.mark.parametrize("minutes", [None, 5])
def test_silent_train_is_taken_off_a_set_time_after_its_planned_end(merge, minutes):
    text = f"{MERGE}tracking: {{vanish_after_min: {minutes}}}\n"
    desk, due = Desk(bundle_of(text) if minutes else merge), (14 + (minutes or 30)) * 60
    desk.report(IC, 400, 12_000, 30.0)
    desk.command(Hold, train=IC)
    desk.tick(due - 1)
    assert desk.held_by(IC) == {"main-2200"}
    desk.tick(due + 1)
    assert (desk.held_by(IC), desk.alerts) == (set(), {"silent", "vanished"})
    assert desk.last(Instructions).holds == []


@pytest.mark.parametrize(
    ("block", "reckoned"), [("north-4900", False), ("north-6400", True)], ids=["same", "next"]
)
def test_detection_moves_a_silent_train_only_forward(desk, block, reckoned):
    desk.report("z", 0, 6000, 20.0, **EXTRA)
    desk.tick(40)
    desk.detect(block, 40, train="z")
    assert (desk.last(Advice).regime != "none") == reckoned
    assert desk.held_by("z") == {"north-4900", block}


def test_what_is_known_of_an_altered_train_outlasts_a_restart(line):
    desk = Desk(line)
    before = PersistentEngine(line)
    desk.engine = before.live
    desk.on_track("100-0800", 240, "birch-west", 400, 0.0)
    desk.report("200-0806", 240, 3000, 20.0, stock="freight")
    after = PersistentEngine(line)
    assert after.restore(before.save(), after_a_break=True) == []
    desk.engine, desk.said = after.live, after.live.state()
    assert desk.held_by("100-0800") == {"birch-west-0"}
    assert desk.report("200-0806", 243, 3060, 20.0).limit_mps == 25


def test_route_that_uses_a_two_way_track_only_backward_is_held_by_a_stray_train():
    text = plain_text(two_way=True, reverse_signals_m=[5000]).replace(
        '"tracks": {',
        '"tracks": {"in": {"from": "C", "to": "B", "length_m": 900, "speed_limits_kmh": [[0, 80]]},'
        '"side": {"from": "D", "to": "E", "length_m": 900, "speed_limits_kmh": [[0, 80]]},',
    )
    desk = Desk(
        bundle_of(text.replace('"line": ["line"]', '"back": ["in", "line"], "side": ["side"]'))
    )
    desk.on_track("stray", 0, "line", 2000, 0.0, route="side", stock="train")
    assert desk.report("z", 0, 500, 10.0, route="back", stock="train").authority_m == 5890 - 500
