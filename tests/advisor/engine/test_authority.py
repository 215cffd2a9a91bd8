"""Each clause of the end of authority, and each way in which advice is held under it.

On `merge`, route north-east has signals at 11,200 m (main-2200), 13,200 m (main-4200) and 15,200 m.
The line is level there, and the intercity brakes at 0.66 m/s2.
"""

import math

import pytest

from advisor.engine.reaction import Reaction
from advisor.wire import Advice, Alert, Decision, Hold, Message, Next, Position, Restrict
from tests.rigs import EIGHT, Desk, bundle_of, plain_text

IC = {"route": "north-east", "stock": "intercity"}
EAST, WEST = ({"route": way, "stock": "regional"} for way in ("east", "west"))
BRAKING = 0.66


@pytest.fixture
def desk(merge):
    return Desk(merge)


def urges_on(advice):
    return advice.regime in ("accelerate", "hold", "coast") and advice.speed_mps > 0


def curve(metres, to=0.0):
    return math.sqrt(to**2 + 2 * BRAKING * max(metres, 0))


def test_open_line_has_no_end_of_authority(desk):
    advice = desk.report("z", 0, 12_000, 30.0, **IC)
    assert (advice.regime, advice.authority_m) == ("accelerate", None)


@pytest.mark.parametrize("obstacle", ["signal", "detector", "train", "hold"])
def test_authority_ends_before_an_obstacle_and_the_train_is_told_at_once(desk, obstacle):
    desk.report("z", 0, 11_300, 20.0, **IC)
    match obstacle:
        case "signal":
            desk.signal("main-6200", 0, "stop")
        case "detector":
            desk.detect("main-6200", 0)
        case "train":
            desk.report("other", 0, 16_000, 0.0, **IC)
        case "hold":
            desk.command(Hold, train="z", at="main-6200")
    assert desk.last(Advice, "z").authority_m == 15_190 - 11_300


def test_signal_guards_every_block_up_to_the_next_one(desk):
    desk.detect("main-0", 0)  # No signal stands at the start of `main`.
    assert desk.report("z", 0, 8000, 10.0, **IC).authority_m == 8790 - 8000


def test_train_keeps_its_distance_from_one_in_the_same_block(desk):
    desk.report("z", 0, 11_400, 10.0, **IC)
    desk.report("other", 0, 12_500, 0.0, accuracy_m=20, **IC)
    assert desk.last(Advice, "z").authority_m == 12_500 - 2.5 * 20 - 162 - 50 - 11_400


@pytest.mark.parametrize("drift", [3, 30, 70])
@pytest.mark.parametrize("first", ["signal", "drift"])
def test_standing_train_whose_fix_drifts_past_a_signal_at_stop_has_not_passed_it(
    desk, drift, first
):
    desk.report("z", 0, 11_190, 0.0, accuracy_m=30, **IC)
    if first == "drift":
        desk.report("z", 1, 11_200 + drift, 0.0, accuracy_m=30)
    desk.signal("main-2200", 1, "stop")
    for t in range(3, 30, 3):
        advice = desk.report("z", t, 11_200 + drift, 0.0, accuracy_m=30)
        assert (advice.regime, advice.reason, advice.next) == ("stop", "signal", None)
    assert not desk.alerts
    desk.signal("main-2200", 30, "clear")
    assert urges_on(desk.last(Advice))


def test_fix_that_drifts_past_a_junctions_signal_does_not_take_the_junction(desk):
    desk.report("first", 0, 8300, 38.0, **IC)
    for t, position in (0, 6790), (1, 6850):
        advice = desk.report(
            "z", t, position, 0.0, accuracy_m=30, route="south-east", stock="regional"
        )
    assert (advice.regime, desk.last(Decision).order) == ("stop", ["first", "z"])
    assert desk.held_by("z") == {"south-5100"}


@pytest.mark.parametrize(("accuracy", "brakes"), [(None, False), (100, True)])
def test_curve_is_that_of_the_foremost_place_that_the_train_may_be_at(desk, accuracy, brakes):
    """At 38 m/s it needs 1,094 m, and has 1,390."""
    desk.signal("main-2200", 0, "stop")
    advice = desk.report("z", 0, 9800, 38.0, accuracy_m=accuracy, **IC)
    assert (advice.regime == "brake") == brakes


@pytest.mark.parametrize("age", [0, 5, 10, 20])
def test_late_report_is_run_on_by_its_age(desk, age):
    desk.signal("main-2200", 0, "stop")
    report = Position(t=EIGHT, position_m=9500, speed_mps=38.0, **IC)
    advice = desk.engine.handle(Message("z", report), EIGHT + age)[-1].body
    assert advice.speed_mps <= curve(1700 - 38 * age)
    assert advice.authority_m == pytest.approx(1690 - 38 * age)
    assert urges_on(advice) == (age < 15)


def test_pushed_advice_allows_for_the_time_since_the_last_report(desk):
    desk.report("z", 0, 9300, 38.0, **IC)
    desk.tick(22)
    desk.signal("main-2200", 22, "stop")
    assert desk.last(Advice).regime == "brake"  # It has 1,054 m left, of the 1,094 that it needs.


def test_advice_ends_a_reaction_time_before_the_curve_to_a_signal_that_is_expected_to_clear(desk):
    """The leader is about to leave its block, so the follower's trajectory does not brake."""
    desk.report("leader", 0, 15_300, 38.0, **IC)
    advice = desk.report("z", 0, 11_300, 140 / 3.6, **IC)
    meets_curve = (13_190 - 11_300 - (140 / 3.6) ** 2 / (2 * BRAKING)) / (140 / 3.6)
    assert (urges_on(advice), advice.authority_m) == (True, 1890)
    assert advice.valid_until - EIGHT <= meets_curve - 4


def test_advised_speed_is_under_the_curve_to_a_signal_that_is_expected_to_clear(desk):
    desk.report("leader", 0, 15_350, 38.0, **IC)
    advice = desk.report("z", 0, 12_700, 5.0, accuracy_m=40, **IC)
    assert 0 < advice.speed_mps <= curve(490 - 100)


def test_waiting_train_has_a_countdown_but_no_preview_that_would_take_it_past_its_signal(desk):
    desk.report("leader", 0, 15_300, 38.0, **IC)
    advice = desk.report("z", 0, 13_190, 0.0, **IC)
    assert (advice.regime, advice.next) == ("stop", None)
    assert advice.departs_in_s > 0


def test_distant_preview_is_under_the_curve_at_its_own_place(line):
    desk = Desk(line)
    desk.on_track("200-0806", 600, "birch-colne", 6000, 30.0)
    advice = desk.report("100-0800", 600, 9200, 0.0)
    assert (advice.departs_in_s > 100, advice.next) == (True, None)


def test_advice_ends_before_its_preview_would_take_the_train_over_the_curve(desk):
    """From Northtown it may run 1,590 m. The limit of 80 km/h is restricted to 20 after 300 m."""
    desk.report("1700-0800", -3, 300, 0.0)
    desk.command(Restrict, track="north", from_m=400, to_m=900, speed_mps=20 / 3.6)
    advice = desk.report("1700-0800", -2, 300, 0.0)
    pull = (214 - 5.86) / (391 * 1.06)
    meets_curve = math.sqrt(((20 / 3.6) ** 2 + 2 * BRAKING * 100) / (pull * (pull + BRAKING)))
    assert (advice.regime, advice.next.regime) == ("stop", "accelerate")
    assert advice.valid_until <= EIGHT + meets_curve


def test_limit_holds_until_the_rearmost_place_that_the_train_may_be_at_has_left_it(merge):
    """The tail leaves the limit of 80 km/h when the front is at 1,362 m."""
    exact, vague = (Desk(merge).report("z", 0, 1400, 22.0, accuracy_m=m, **IC) for m in (None, 30))
    assert exact.speed_mps == pytest.approx(140 / 3.6)
    assert vague.speed_mps == vague.limit_mps == pytest.approx(80 / 3.6)


def test_preview_of_a_higher_limit_is_not_due_until_the_lower_is_surely_left(desk):
    desk.report("z", 0, 1200, 80 / 3.6, accuracy_m=30, **IC)
    then = Next(regime="accelerate", speed_mps=140 / 3.6, in_m=162, in_s=162 / (80 / 3.6))
    advice, _ = supervised(desk, "hold", 80 / 3.6, then=then)
    assert advice.next.speed_mps == pytest.approx(140 / 3.6)
    assert advice.next.in_m >= 162 + 75
    assert advice.next.in_s >= (162 + 75) / (80 / 3.6)


def test_train_that_may_be_at_a_lower_limit_brakes_for_it(merge):
    """From 140 to 80 km/h takes 772 m, and the limit begins 1,100 m on."""
    exact, vague = (
        Desk(merge).report("z", 0, 18_900, 38.8, accuracy_m=m, **IC) for m in (None, 120)
    )
    assert exact.regime == "hold"
    assert (vague.regime, vague.speed_mps) == ("brake", pytest.approx(80 / 3.6))
    assert vague.reason == "speed_limit"


def test_restriction_far_enough_ahead_shortens_the_validity_at_once(desk):
    before = desk.report("z", 0, 12_000, 140 / 3.6, **IC)
    desk.command(Restrict, track="main", from_m=4900, to_m=5000, speed_mps=10)
    after, braking = desk.last(Advice), ((140 / 3.6) ** 2 - 10**2) / (2 * BRAKING)
    assert after.regime == before.regime
    assert after.valid_until <= EIGHT + (1900 - braking) / (140 / 3.6) - 4 < before.valid_until


def test_renewed_advice_is_supervised_too(desk):
    desk.report("leader", 0, 15_300, 38.0, **IC)
    first, second = (desk.report("z", t, 11_300 + 38.8 * t, 38.8, **IC) for t in (0, 1))
    assert second.authority_m == pytest.approx(first.authority_m - 38.8)
    assert second.valid_until == pytest.approx(first.valid_until, abs=0.5)


def test_signal_after_a_caution_is_at_stop_until_it_is_reported(desk):
    desk.report("z", 0, 10_500, 38.0, **IC)
    desk.signal("main-4200", 0, "clear")
    desk.signal("main-2200", 1, "caution")
    assert desk.last(Advice).authority_m == pytest.approx(13_190 - 10_538)
    desk.signal("main-2200", 19, "stop")  # The train has put it back.
    assert desk.report("z", 50, 12_400, 38.0).regime == "brake"
    desk.signal("main-4200", 51, "clear")
    assert (urges_on(desk.last(Advice)), desk.last(Advice).authority_m) == (True, None)


def test_train_is_not_held_for_good_at_a_signal_that_nothing_reports(desk):
    desk.signal("main-2200", 0, "caution")
    desk.report("z", 0, 13_000, 15.0, **IC)
    assert (desk.report("z", 25, 13_180, 0.0).regime, desk.last(Advice).reason) == (
        "none",
        "signal",
    )
    assert urges_on(desk.report("z", 45, 13_260, 8.0))
    assert not desk.alerts


@pytest.mark.parametrize("obstacle", ["signal", "detector", "train"])
def test_train_that_passes_a_signal_at_stop_raises_one_alert_and_is_told_to_stop(desk, obstacle):
    desk.report("z", 0, 12_800, 20.0, **IC)
    desk.signal("main-4200", 0, "stop") if obstacle == "signal" else None
    desk.detect("main-4200", 0) if obstacle == "detector" else None
    for t in range(5, 41, 5):
        desk.report("other", t, 13_900, 0.0, **IC) if obstacle == "train" else None
        advice = desk.report("z", t, 12_800 + 20 * t, 20.0)
    (alert,) = (each for each in desk.all(Alert) if each.train == "z")
    assert (alert.code, alert.train, alert.t) == ("passed_at_stop", "z", EIGHT + 25)
    assert "main-4200" in alert.text
    assert (advice.regime, advice.speed_mps) == ("brake", 0)


def test_train_that_runs_through_a_whole_block_between_two_reports_is_reported_too(desk):
    desk.signal("main-2200", 0, "stop")
    desk.report("z", 0, 11_100, 38.0, **IC)
    desk.report("z", 60, 13_380, 38.0)
    assert desk.alerts == {"passed_at_stop"}


def test_moving_train_is_reported_as_soon_as_it_is_past_by_its_accuracy(desk):
    desk.signal("main-4200", 0, "stop")
    desk.report("z", 0, 13_100, 10.0, accuracy_m=30, **IC)
    desk.report("z", 12, 13_220, 10.0, accuracy_m=30)
    assert not desk.alerts
    desk.report("z", 14, 13_240, 10.0, accuracy_m=30)
    assert desk.alerts == {"passed_at_stop"}


@pytest.mark.parametrize("west_at", [2000, 6000], ids=["one block", "two blocks"])
def test_trains_that_face_each_other_are_both_stopped(line, west_at):
    desk = Desk(line)
    assert urges_on(desk.on_track("e", 0, "ashby-birch", 1000, 20.0, **EAST))
    desk.on_track("w", 0, "ashby-birch", west_at, 20.0, **WEST)
    for train in "ew":
        assert (desk.last(Advice, train).regime, desk.last(Advice, train).authority_m) == (
            "brake",
            0,
        )
    assert {(alert.code, alert.train) for alert in desk.all(Alert)} == {
        ("head_on", t) for t in "ew"
    }


def test_trains_that_run_apart_in_one_block_do_not_face_each_other(line):
    desk = Desk(line)
    desk.on_track("e", 0, "ashby-birch", 2000, 20.0, **EAST)
    assert urges_on(desk.on_track("w", 0, "ashby-birch", 1500, 20.0, **WEST))
    assert not desk.alerts


@pytest.mark.parametrize("other", [EAST, WEST], ids=["same way", "opposing"])
def test_train_that_may_or_may_not_be_ahead_counts_as_ahead(line, other):
    desk = Desk(line)
    desk.on_track("other", 0, "ashby-birch", 1900, 0.0, **other)
    assert desk.on_track("z", 0, "ashby-birch", 2000, 20.0, accuracy_m=80, **EAST).regime == "brake"


def test_no_train_enters_a_single_line_on_which_one_is_off_its_route(line):
    """The stray train has no place in the junction's order, and is in the far block."""
    desk = Desk(line)
    for t in range(0, 20, 4):
        desk.on_track("stray", t, "birch-colne", 7000 - 5 * t, 5.0, **EAST)
    assert desk.report("z", 20, 9200, 0.0, **EAST).authority_m == 9240 - 9200


def test_detection_on_either_directions_block_stops_a_train_that_runs_in_reverse(line):
    for block in "ashby-birch-0", "ashby-birch-reverse-3500":
        desk = Desk(line)
        desk.on_track("w", 0, "ashby-birch", 4100, 33.0, **WEST)
        desk.detect(block, 1)
        assert desk.last(Advice).regime == "brake"


def test_authority_ends_at_a_junction_that_another_train_goes_through_first(desk):
    desk.report("first", 0, 8000, 38.0, **IC)
    advice = desk.report("z", 0, 5500, 20.0, route="south-east", stock="regional")
    assert advice.authority_m == 6790 - 5500


def test_authority_ends_at_a_junction_that_others_have_asked_for_and_the_train_has_not(line):
    """It asks for the line beyond Birch only once it has the one before."""
    desk = Desk(line)
    assert desk.report("z", 0, 1350, 0.0, **EAST).authority_m is None
    desk.on_track("w", 0, "colne-west", 250, 0.0, **WEST)
    assert desk.last(Advice, "z").authority_m == 9240 - 1350


def test_reckoned_train_has_no_advice_while_it_may_still_be_under_a_lower_limit(desk):
    """Its tail is detected to leave north-0 at 562 m, and nothing more until 1,900 m."""
    for t, block, occupied in (
        (0, "north-0", True),
        (300, "north-400", True),
        (312, "north-0", False),
    ):
        desk.detect(block, t + 600, occupied, "1700-0800")
    for t in range(913, 965):
        desk.tick(t)
    told = [advice for advice in desk.all(Advice) if advice.issued_at > EIGHT + 912]
    assert max(advice.speed_mps for advice in told) == pytest.approx(80 / 3.6)
    assert (told[-1].regime, told[-1].reason) == ("none", "no_position")


def supervised(desk, regime, speed, last=None, then=None, later=0):
    """What the authority makes of any advice to train z, which is meant to last 30 s."""
    stages, asked = desk.engine.stages, desk.last(Advice, "z")
    now = asked.t + later
    fields = {"regime": regime, "speed_mps": speed, "next": then, "valid_until": now + 30}
    asked = asked.model_copy(update=fields | {"issued_at": now})
    last = last and asked.model_copy(update={"regime": last[0], "speed_mps": last[1]})
    advice, _ = stages.authority.supervise(stages.tracker.trains["z"], asked, last)
    return advice, advice.valid_until - now


def settled(desk, *report, **fields):
    """Train z reports, and its driver has reacted to all that was said before."""
    desk.report("z", 0, *report, **fields)
    desk.engine.stages.authority.forget(desk.engine.stages.tracker.trains["z"])


def test_driver_may_go_on_taking_power_while_reacting(desk):
    """At 15 m/s full power gives 0.32 m/s2, so over 1 m/s in the 4 s."""
    desk.signal("main-4200", 0, "stop")
    settled(desk, 12_700, 15.0, **IC)
    coasts, takes_power = ("coast", 10.0), ("accelerate", 30.0)
    meets_curve = (490 - 16**2 / (2 * BRAKING)) / 16
    assert supervised(desk, "hold", 15.0, last=coasts)[1] > meets_curve - 4
    assert supervised(desk, "hold", 15.0, last=takes_power)[1] < meets_curve - 4
    # That advice is replaced, but the driver has not reacted yet.
    assert supervised(desk, "hold", 15.0, last=coasts)[1] < meets_curve - 4


def test_replaced_advice_counts_for_a_reaction_time(desk):
    advice, reaction = desk.report("z", 0, 12_000, 30.0, **IC), Reaction(4)

    def powered_to(t, speed):
        last = {"regime": "hold", "speed_mps": speed, "next": None}
        return reaction.powered_to(advice.model_copy(update=last), EIGHT + t)

    told = {0: 30, 1: 10, 2: 20, 3: 10, 4: 10, 6: 10, 7: 25}
    assert [powered_to(*each) for each in told.items()] == [30, 30, 30, 30, 20, 10, 25]


@pytest.mark.parametrize(("last", "age"), [(("accelerate", 30.0), 0), (("coast", 10.0), 3)])
@pytest.mark.parametrize(("position", "is_safe"), [(5000, False), (5100, True)])
def test_train_that_may_be_short_of_a_lower_limit_may_gain_speed_beyond_it(
    position, is_safe, last, age
):
    """Its foremost place is in the limit either way. At 5,000 m its rearmost is 75 m before it."""
    desk = Desk(bundle_of(plain_text(speed_limits_kmh=[[0, 100], [5000, 60]])))
    settled(desk, position - 15.7 * age / 2, 15.7, accuracy_m=30, route="line", stock="train")
    advice, lasts = supervised(desk, "hold", 60 / 3.6, last=last, later=age)
    assert (advice.regime, lasts) == ("hold" if is_safe else "brake", 30)


def test_train_that_is_well_over_the_limit_brakes_rather_than_holds(desk):
    desk.report("z", 0, 600, 100 / 3.6, **IC)
    advice, _ = supervised(desk, "hold", 80 / 3.6)
    assert (advice.regime, advice.speed_mps) == ("brake", pytest.approx(80 / 3.6))


def test_braking_to_a_speed_is_valid_only_until_that_speed_meets_the_curve(desk):
    """The train may be slower than it says, and hold 10 m/s while the fastest still brakes."""
    desk.signal("main-4200", 0, "stop")
    settled(desk, 12_790, 25.0, **IC)
    reacts, brakes = 4 * 25, 400 - 4 * 25 - 10**2 / (2 * BRAKING)
    takes = reacts / 25 + (25 - math.sqrt(25**2 - 2 * BRAKING * brakes)) / BRAKING
    assert supervised(desk, "brake", 10.0, last=("coast", 10.0))[1] <= takes - 4


def test_coasting_downhill_is_valid_only_until_the_limit_is_reached():
    desk = Desk(bundle_of(plain_text(speed_limits_kmh=[[0, 80]], gradients_permille=[[0, -20]])))
    settled(desk, 2000, 20.0, route="line", stock="train")
    gains = (391 * 9.81 * 0.02 - 14) / (391 * 1.06)  # Less its resistance at the limit.
    advice, lasts = supervised(desk, "coast", 15.0, last=("coast", 15.0))
    assert advice.regime == "coast"
    assert lasts <= (80 / 3.6 - 20) / gains - 4


def test_no_advice_in_answer_to_a_detection_is_made_in_ignorance_of_it(desk):
    """The detection also moves the clock, and with it the train that only detectors see."""
    desk.detect("north-3400", 565, train="1700-0800")
    desk.detect("north-1900", 570, occupied=False)
    told = [body for _, body in desk.detect("north-6400", 576) if type(body) is Advice]
    assert told
    assert None not in {advice.authority_m for advice in told}
