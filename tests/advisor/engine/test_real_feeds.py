"""What real feeds do. Each gives the right result, or withdraws the advice and says why."""

from datetime import datetime
from functools import cache

import numpy as np
import pytest

from advisor.engine import TAKES
from advisor.wire import Advice, BlockState, Codec, Message, Packet, Position, Rejected
from tests.advisor.engine.mapped import BACK, BRANCH, OUT, Receivers, coordinates
from tests.rigs import EIGHT

HOUR = 3600


@pytest.fixture
def desk(mapped):
    return Receivers(mapped)


@pytest.fixture(params=["fix", "report"], ids=["coordinates", "metres"])
def form(request):
    return request.param


def at(t):
    """Where train 27 is, at 30 m/s."""
    return 30 * t - 1500


def run(desk, form, times):
    return [getattr(desk, form)(OUT, t, at(t), 30.0) for t in times]


def place(advice):
    return advice.matched.position_m


def arrives(desk, name, text):
    try:
        return desk.send(
            *Codec("main", TAKES).decode(Packet(f"rail/v1/main/{name}", text.encode()))
        )
    except Rejected as rejected:
        desk.said += desk.engine.reject(rejected)


def swapped(t):
    lat, lon = coordinates("out", at(t)).values()
    return {"lat": lon, "lon": lat}


FAULTS = {
    "null island": ("no_fix", lambda d, t: d.fix(OUT, t, 0, lat=0.0, lon=0.0)),
    "swapped": ("swapped", lambda d, t: d.fix(OUT, t, 0, **swapped(t))),
    "no position": (
        "malformed",
        lambda d, t: arrives(d, f"position/{OUT}", f'{{"t":{EIGHT + t}}}'),
    ),
    "milliseconds": (
        "malformed",
        lambda d, t: arrives(d, f"position/{OUT}", f'{{"t":{(EIGHT + t) * 1e3},"position_m":1}}'),
    ),
    "3 km aside": ("off_route", lambda d, t: d.fix(OUT, t, at(t), 30.0, off=(0, 3000))),
    "3 km on": ("outlier", lambda d, t: d.fix(OUT, t, at(t) + 3000, 30.0)),
    "3 km back": ("outlier", lambda d, t: d.fix(OUT, t, at(t) - 3000, 30.0)),
    "3 km on, in metres": ("outlier", lambda d, t: d.report(OUT, t, at(t) + 3000, 30.0)),
    "3 km back, in metres": ("outlier", lambda d, t: d.report(OUT, t, at(t) - 3000, 30.0)),
    "old time repeated": ("duplicate", lambda d, t: d.fix(OUT, 200, at(t), 30.0)),
    "old time repeated, in metres": ("duplicate", lambda d, t: d.report(OUT, 200, at(t), 30.0)),
    "out of order": ("out_of_order", lambda d, t: d.fix(OUT, 400 - t, at(400 - t), 30.0)),
    "clock ahead": ("clock", lambda d, t: d.fix(OUT, t + 3 * HOUR, at(t), 30.0)),
    "clock behind": ("out_of_order", lambda d, t: d.fix(OUT, t - 3 * HOUR, at(t), 30.0)),
}


def after(mapped, fault, seconds):
    """Train 27 runs, and then sends only the fault, while other trains report."""
    desk = Receivers(mapped)
    for t in range(188, 201 + seconds):
        desk.report(BACK, t, 200, 0.0)  # So that the clock ticks here, whatever the fault.
        if t <= 200:
            desk.fix(OUT, t, at(t), 30.0)
        elif fault:
            fault(desk, t)
        if t % 3 == 0:
            desk.fix(BRANCH, t, 20 * t - 1000, 20.0, "branch")
            desk.report("follower", t, 20 * t - 2500, 20.0, route="out", stock="train")
    return desk


@pytest.fixture(scope="module")
def after_silence(mapped):
    return cache(lambda seconds: after(mapped, None, seconds))


@pytest.mark.parametrize("name", FAULTS)
def test_short_fault_is_named_and_changes_nothing(mapped, after_silence, name):
    code, fault = FAULTS[name]
    disturbed, control = after(mapped, fault, 8), after_silence(8)
    assert disturbed.alerts == {code}
    assert disturbed.all(Advice) == control.all(Advice)
    assert disturbed.all(BlockState) == control.all(BlockState)
    assert place(disturbed.fix(OUT, 209, at(209), 30.0)) == pytest.approx(at(209), abs=1)


@pytest.mark.long
@pytest.mark.parametrize("name", [name for name in FAULTS if FAULTS[name][0] != "outlier"])
def test_lasting_fault_withdraws_the_advice_and_keeps_the_blocks(mapped, after_silence, name):
    disturbed, control = after(mapped, FAULTS[name][1], 36), after_silence(36)
    assert disturbed.last(Advice, OUT).regime == "none"
    assert disturbed.last(Advice, OUT).reason in ("no_position", "silent")
    assert disturbed.held_by(OUT) == {"west-4000"}
    for other in BRANCH, "follower":
        assert disturbed.all(Advice, other) == control.all(Advice, other)


def test_coordinates_that_stay_3_km_back_never_move_the_train_there(desk):
    run(desk, "fix", range(188, 201))
    assert not any(desk.fix(OUT, t, at(t) - 3000, 30.0) for t in range(201, 290))
    assert desk.last(Advice, OUT).reason == "no_position"
    assert desk.held_by(OUT) == {"west-4000"}


def test_metres_that_stay_elsewhere_are_a_correction_after_10_s(desk):
    run(desk, "report", range(188, 201))
    taken = [t for t in range(201, 215) if desk.report(OUT, t, at(t) + 3000, 30.0)]
    assert taken == [211, 212, 213, 214]


def test_jump_beyond_the_end_of_the_route_does_not_take_the_train_off(desk):
    run(desk, "report", range(490, 501))
    assert desk.report(OUT, 501, at(501) + 3000, 30.0) is None
    assert desk.held_by(OUT) == {"main-5200"}


def test_fast_train_that_suddenly_steps_back_is_believed_only_after_10_s(desk):
    run(desk, "report", range(188, 201))
    taken = [t for t in range(201, 250) if desk.report(OUT, t, at(400 - t) + 10, 30.0)]
    assert (taken, desk.last(Advice, OUT).reason) == ([201, *range(212, 250)], "no_position")
    assert "west-2800" in desk.held_by(OUT)


def test_missing_speed_is_not_zero(mapped, form):
    moving, standing = Receivers(mapped), Receivers(mapped)
    answers = [getattr(moving, form)(OUT, t, at(t)) for t in range(200, 210)]
    assert (answers[0].regime, answers[0].reason) == ("none", "no_speed")
    assert answers[-1].delay_s == pytest.approx(
        run(Receivers(mapped), form, [209])[0].delay_s, abs=9
    )
    assert answers[-1].regime not in ("none", "stop")
    assert getattr(standing, form)(OUT, 200, at(200), 0.0).regime == "accelerate"


@pytest.mark.parametrize("period", [1, 6])
def test_speed_that_is_always_zero_is_overruled_by_the_coordinates(desk, period):
    answers = [desk.fix(OUT, t, at(t), 0.0) for t in range(200, 260, period)]
    assert all(answers[-5:])
    assert answers[-1].matched.speed_mps == pytest.approx(30, abs=1)


@pytest.mark.parametrize(
    "drift", [lambda s: (0, 4 * s), lambda s: (-40 * s, 0)], ids=["aside", "backward"]
)
def test_train_is_found_again_after_drifting_in_a_tunnel(desk, drift):
    run(desk, "fix", range(188, 201))
    for t in range(201, 300):
        desk.fix(OUT, t, at(t), off=drift(t - 200))
    assert desk.last(Advice, OUT).reason == "no_position"
    assert desk.held_by(OUT)
    found = run(desk, "fix", range(300, 304))[-1]
    assert place(found) == pytest.approx(at(303), abs=5)
    assert found.regime != "none"
    places = [place(advice) for advice in desk.all(Advice, OUT)]
    assert places == sorted(places)


@pytest.mark.parametrize("gap", [180, 360])
def test_train_keeps_its_blocks_through_a_gap_and_is_then_advised_again(desk, form, gap):
    run(desk, form, range(88, 101))
    for t in range(100, 101 + gap, 10):
        desk.report(BACK, t, 200, 0.0)
    assert (desk.last(Advice, OUT).reason, desk.held_by(OUT)) == ("silent", {"west-400"})
    assert run(desk, form, range(101 + gap, 105 + gap))[-1].regime != "none"
    assert "west-400" not in desk.held_by(OUT)


def test_feed_that_was_down_for_all_trains_goes_on(desk, form):
    for t in (100, 101, 500, 501, 502, 503):
        first, second = getattr(desk, form)(OUT, t, at(t), 30.0), desk.report(BACK, t, 200, 0.0)
    assert (first.issued_at, second.issued_at) == (EIGHT + 503,) * 2
    assert first.regime != "none"


@pytest.mark.parametrize("speed", [0.0, None])
def test_parked_train_that_keeps_reporting_stays_where_it_is(desk, speed):
    """It stands at its platform, 100 m from a signal, an hour before its time."""
    random = np.random.default_rng(0)
    for t in range(-HOUR, -HOUR + 1200, 6):
        desk.fix(OUT, t, 300, speed, off=random.normal(0, 4, 2))
    assert {advice.regime for advice in desk.all(Advice, OUT)[1:]} == {"stop"}
    assert place(desk.last(Advice, OUT)) == pytest.approx(300, abs=15)
    assert desk.held_by(OUT) == {"west-0"}


def test_train_that_is_parked_at_its_end_holds_only_its_platform(desk, form):
    for t in range(660, 1500, 20):
        advice = getattr(desk, form)(OUT, t, 15_800, 0.0)
    assert (advice.regime, advice.reason) == ("none", "finished")
    assert desk.held_by(OUT) == {"main-7600"}


def test_event_that_comes_twice_under_different_ids_counts_once(desk):
    def event(id_, t, occupied):
        text = f'{{"id":{id_},"t":{EIGHT + t},"occupied":{occupied},"train":"{OUT}"}}'
        arrives(desk, "detection/west-1600", text)

    event(1, 100, "true")
    event(2, 100, "true")
    event(3, 150, "false")
    event(4, 400, "true")
    event(5, 150, "false")
    assert desk.alerts >= {"duplicate", "out_of_order"}
    assert desk.last(BlockState, "west-1600").state == "occupied"


def test_polled_feed_that_repeats_each_fix_loses_none(desk):
    for t in range(100, 300, 20):
        answers = [desk.fix(OUT, t, at(t)) for _ in range(8)]
        assert [bool(answer) for answer in answers] == [True] + [False] * 7


@pytest.mark.parametrize("hours", [-3, 3])
def test_device_whose_clock_is_hours_off_does_not_disturb_the_train_behind(mapped, form, hours):
    desk, control = Receivers(mapped), Receivers(mapped)
    for t in range(200, 260):
        assert run(desk, form, [t]) == run(control, form, [t])
        getattr(desk, form)("off", t + hours * HOUR, at(t) + 7000, 30.0, route="out", stock="train")
    assert (desk.all(Advice, "off"), desk.alerts) == ([], {"clock"})


@pytest.mark.parametrize("hours", [-3, 3])
def test_on_the_walls_clock_a_device_that_goes_hours_off_loses_its_advice(desk, hours):
    for t in range(200, 240):
        sent = EIGHT + t + hours * HOUR * (t > 200)
        report = Position(t=sent, speed_mps=30.0, **coordinates("out", at(t)))
        desk.said += desk.engine.handle(Message(OUT, report), EIGHT + t)
        desk.said += desk.engine.tick(EIGHT + t)
    assert desk.last(Advice, OUT).regime == "none"
    assert desk.held_by(OUT) == {"west-4000"}
    assert desk.alerts == {"silent", "clock" if hours > 0 else "out_of_order"}


@pytest.mark.parametrize("hours", [-3, 3])
def test_device_that_has_set_the_clock_hours_off_is_outvoted(desk, hours):
    def off(t):
        desk.report("off", t + hours * HOUR, at(t) - 3000, 30.0, route="out", stock="train")

    for t in range(200, 210):
        off(t)
        advice = desk.report(OUT, t, at(t), 30.0)
        off(t + 0.5)
        desk.report(BACK, t, 200, 0.0)
    assert (advice.issued_at, advice.reason) == (EIGHT + 209, "on_time")
    assert desk.last(Advice, "off").regime == "none"


@pytest.mark.parametrize("period", [pytest.param(1, marks=pytest.mark.long), 6])
@pytest.mark.parametrize("lag", [0, 0.5])
@pytest.mark.parametrize("units", [(0, -90), (-90, 0)], ids=["front first", "rear first"])
def test_of_two_units_that_report_as_one_train_the_front_one_counts(desk, period, lag, units):
    for t in range(150, 250, period):
        for delay, offset in zip((0, lag * period), units, strict=True):
            desk.fix(OUT, t + delay, at(t + delay) + offset, 30.0)
    answers = desk.all(Advice, OUT)
    assert [place(advice) for advice in answers] == sorted(map(place, answers))
    settled = [advice for advice in answers if advice.t > EIGHT + 190]
    assert len(settled) >= 60 // period - 1
    for advice in settled:
        assert place(advice) == pytest.approx(at(advice.t - EIGHT), abs=5)


def test_rear_unit_that_gives_metres_does_not_pull_the_train_back(desk):
    for t in range(170, 200):
        assert desk.report(OUT, t, at(t), 30.0)
        assert not desk.report(OUT, t + 0.5, at(t + 0.5) - 90, 30.0)


def test_train_number_may_be_a_number_here_and_a_string_there(desk):
    arrives(desk, "position/27", f'{{"t":{EIGHT + 100},"position_m":1500,"service":27}}')
    arrives(desk, "position/27", f'{{"t":{EIGHT + 101},"position_m":1530,"service":"27"}}')
    arrives(desk, "detection/west-1600", f'{{"t":{EIGHT + 104},"occupied":true,"train":27}}')
    assert not desk.alerts
    assert desk.held_by("27") == {"west-400", "west-1600"}


@pytest.mark.parametrize("late", [0, 1000])
def test_train_that_signs_on_to_its_return_trip_early_is_not_put_on_it(desk, late):
    """Under its new number, it runs beside the return route, the wrong way."""
    for t in range(480, 580):
        desk.fix(BACK, t + late, at(t), 30.0)
        assert all(b.startswith("main") for b in desk.held_by(BACK)) or (late and t < 484)
    assert desk.held_by(BACK) == {"main-7600"}
    assert desk.last(Advice, BACK).regime == "none"
    assert "wrong_way" in desk.alerts
    for t in range(640, 660):
        advice = desk.fix(BACK, t + late, 200, 0.0, "back")
    assert place(advice) == pytest.approx(200, abs=10)
    assert advice.regime != "none"


def test_vehicle_that_names_its_next_service_early_takes_it_up_at_the_end_of_this_one(desk):
    for t in range(560, 680, 2):
        left = max(650 - t, 0)
        service = "27" if t < 580 else "28"
        advice = desk.fix("unit 5", t, 15_800 - left**2 / 6, left / 3, service=service)
        if left > 20:
            assert all(block.startswith("main") for block in desk.held_by("unit 5"))
    assert (advice.regime, desk.held_by("unit 5")) == ("stop", {"back-0"})
    assert advice.departs_in_s == pytest.approx(1200 - 678, abs=5)


@pytest.mark.parametrize(
    ("service", "run_id", "route", "departure"),
    [
        ("99", "99-2355", "out", "2026-03-02T23:55+01:00"),
        ("7", "7-0155", "back", "2026-03-29T01:55+01:00"),
        ("7", "7-0255", "back", "2026-10-25T02:55+02:00"),
    ],
    ids=["midnight", "clocks go forward", "clocks go back"],
)
@pytest.mark.parametrize("named_by", ["run", "service"])
@pytest.mark.parametrize("late", [0, 420])
def test_run_keeps_its_delay_across_midnight_and_a_change_of_the_clocks(
    mapped, service, run_id, route, departure, named_by, late
):
    def delays(start, name, **what):
        desk = Receivers(mapped)
        times = range(280, 330, 10)
        return [desk.fix(name, start + late + t, at(t), 30.0, route, **what).delay_s for t in times]

    start = datetime.fromisoformat(departure).timestamp() - EIGHT
    usual = delays(0, OUT) if route == "out" else delays(1200, BACK)
    found = delays(start, run_id) if named_by == "run" else delays(start, "x", service=service)
    assert found == pytest.approx(usual, abs=1)
