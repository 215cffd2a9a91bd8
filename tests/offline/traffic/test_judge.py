"""The judge against cases worked out by hand.

The train has round figures: it accelerates and brakes at 0.5 m/s2, loses 0.05 m/s2 when it coasts,
is 200 m long, and runs at most at 40 m/s. So from v it needs v^2 metres to stop. Most cases find
the time for which an advice is just safe, and hold the judge to that from both sides.
"""

import json
import math
from dataclasses import replace

import pytest

from offline.bundle import compile_railway
from offline.examples import EXAMPLES
from offline.motion import ACCELERATE, BRAKE, COAST, HOLD, STOP, SpeedRestriction, TrainPath
from offline.railway import Call, parse_railway, read_railway
from offline.traffic import (
    Constraints,
    Dispatch,
    Driving,
    Hazard,
    Held,
    ImposedOrder,
    Rule,
    ShownAdvice,
    Traffic,
    Trip,
    draw_trips,
)
from tests.rigs import EIGHT, bundle_of, plain_text, runs_of

ROUND = {
    "mass_t": 100,
    "rotating_mass_factor": 1,
    "length_m": 200,
    "max_speed_kmh": 144,
    "max_force_kn": 55,
    "max_power_kw": None,
    "braking_mps2": 0.5,
    "resistance": {"a_kn": 5, "b_kn_per_kmh": 0, "c_kn_per_kmh2": 0},
}
SLOW_ZONE = [[0, 108], [5000, 72], [6000, 108]]
"""30 m/s, but 20 m/s from 5,000 m to 6,000 m."""
SIGNALS = [2000, 5000, 8000]


def falling(pull):
    """The gradient that pulls a train on by so many m/s2."""
    return [[0, -pull / 9.81 * 1000]]


def placed(compiled, trips, places, dispatch=None, constraints=None):
    """Each trip at its position and speed, known to the service. The first is laid first."""
    trips = [
        replace(trip, enters=EIGHT, position=at, speed=speed, calls=trip.calls[-1:])
        for trip, (at, speed) in zip(trips, places, strict=True)
    ]
    traffic = Traffic(compiled, trips, dispatch, constraints)
    traffic.advance(1)  # They enter, and are then put back by the second that they have run.
    traffic.state.trains["position"], traffic.state.trains["speed"] = zip(*places, strict=True)
    for trip in trips:
        traffic.mark_known(trip.id)
    return traffic


def line(at, speed, leader=None, stock=(), stop=None, luck=(0, 0, 0), slow=(), holds=(), **track):
    """The train `ours` on a line, perhaps behind a `leader` that stands at a position.

    The line is a track of 10 km, and then one of 3 km with no signal.
    """
    track = {"speed_limits_kmh": [[0, 108]], "signals_m": SIGNALS, "stops_m": {}} | track
    file = json.loads(plain_text(stock=ROUND | dict(stock), **track))
    file["tracks"]["on"] = {
        "from": "B",
        "to": "C",
        "length_m": 3000,
        "speed_limits_kmh": [[0, 108]],
    }
    file["routes"]["line"].append("on")
    railway = parse_railway("line.json", json.dumps(file))
    path = TrainPath(railway, "train", railway.network.routes["line"], stop or (), False)
    calls = (Call("", path.end, False, math.inf, -math.inf, 0, 0, None),)
    places = ({"leader": (leader, 0.0)} if leader else {}) | {"ours": (at, speed)}
    trips = [Trip(n, "", path, calls, EIGHT, 0, 0, Driving.FASTEST, traction=luck) for n in places]
    trips = [replace(trip, restrictions=tuple(slow)) for trip in trips]
    constraints = Constraints(holds=holds)
    return placed(compile_railway(railway), trips, places.values(), None, constraints)


def judged(traffic, regime, speed, lasts, then=None, train="ours"):
    """What the judge holds against an advice; None if it is safe. `then` ends with its delay."""
    speed = float(speed)  # With an int the judge would be compiled once more.
    preview = (then[0], float(then[1]), traffic.now + then[2]) if then else ()
    before = len(traffic.judge.unsafe)
    traffic.show(train, ShownAdvice(regime, speed, traffic.now + lasts, *preview))
    return traffic.judge.unsafe[-1] if len(traffic.judge.unsafe) > before else None


def just_unsafe(traffic, regime, speed, lasts, then=None, margin=0.5):
    """The advice is safe for `lasts` seconds. Returns the finding for `margin` seconds more.

    The tolerances of 0.5 km/h and 1 m are worth 2 x 0.14 + 1/v seconds at a steady speed v.
    """
    assert judged(traffic, regime, speed, lasts, then) is None
    found = judged(traffic, regime, speed, lasts + margin, then)
    assert found
    return found.hazard, pytest.approx(found.hazard_position, abs=30), found.allowed_speed


def test_train_may_run_on_until_it_must_brake_for_the_signal_behind_another():
    traffic = line(3500, 30, leader=7000)
    # It must brake at 5000 - 30^2 = 4100 m, which is 20 s on.
    assert just_unsafe(traffic, HOLD, 30, 20) == (Hazard.HELD_BLOCK, 5000, 0)
    (found,) = traffic.outcome().unsafe_advice
    assert (found.train, found.position, found.speed) == ("ours", 3500, 30)
    assert (found.other_train, found.hazard_position, found.by_preview) == ("leader", 5000, False)
    assert "told hold 108 km/h" in str(found)
    assert "held_block (leader), 0 km/h at 5000 m" in str(found)


@pytest.mark.parametrize("pull", [0, 0.1])
def test_rate_that_falls_with_the_speed_is_integrated(pull):
    """With b = a - v/80, a stop from v takes -80 v - 6400 a ln(1 - v / 80 a) metres."""
    stock = {"braking_mps2": 1, "braking_by_speed_mps2": [[0, 0.75], [144, 0.25]]}
    traffic = line(3000, 30, leader=7000, stock=stock, gradients_permille=falling(pull))
    at_rest = 0.75 - pull
    distance = -80 * 30 - 6400 * at_rest * math.log(1 - 30 / (80 * at_rest))
    lasts = (2000 - distance) / 30  # The tolerance of 0.5 km/h is worth up to 0.51 s here.
    assert just_unsafe(traffic, HOLD, 30, lasts, margin=0.6) == (Hazard.HELD_BLOCK, 5000, 0)


def test_signal_is_at_stop_while_any_block_up_to_the_next_signal_is_held():
    traffic = line(6500, 30, leader=11_000)
    assert just_unsafe(traffic, HOLD, 30, 20) == (Hazard.HELD_BLOCK, 8000, 0)


def test_signal_that_nobody_has_asked_for_is_not_at_stop():
    assert judged(line(3500, 30), HOLD, 30, 60) is None


def test_block_that_is_granted_to_another_is_held_before_it_is_entered(merge):
    """The regional is 500 m before the junction's signal, and has been given the way beyond it."""
    trips = runs_of(merge, Driving.FASTEST, r5600_0758=0, r1700_0800=0)
    traffic = placed(merge.compiled, trips, [(6450, 22), (7500, 30)])
    # The intercity needs 30^2 / (2 x 0.66) = 682 m, so it must brake in 618 m, or 20.6 s.
    assert judged(traffic, HOLD, 30, 20.6, train="1700-0800") is None
    found = judged(traffic, HOLD, 30, 21.1, train="1700-0800")
    assert (found.hazard_position, found.other_train) == (8800, "5600-0758")


def test_block_is_free_as_soon_as_the_tail_has_left_it():
    traffic = line(4000, 0, leader=8199.5)
    assert judged(traffic, ACCELERATE, 30, 60)
    traffic.advance(2)  # The leader moves 1 m. Its block is not released for 3 s more.
    assert judged(traffic, ACCELERATE, 30, 60) is None


def test_blocks_of_a_train_that_the_service_has_not_heard_of_are_left_out():
    traffic = line(3500, 30, leader=7000)
    traffic.state.trains["is_known"][0] = False
    assert judged(traffic, HOLD, 30, 30) is None
    traffic.mark_known("leader")
    assert judged(traffic, HOLD, 30, 30)


def test_standing_train_may_be_told_to_start_only_as_far_as_it_can_stop():
    # It accelerates as it brakes, so it may use half of the 200 m: 0.25 t^2 = 100 m at 20 s.
    found = just_unsafe(line(4800, 0, leader=7000), ACCELERATE, 30, 20)
    assert found == (Hazard.HELD_BLOCK, 5000, 0)


def test_strong_train_must_brake_sooner_than_the_expected_one():
    # With 2 x 10 kN more it gains 0.7 m/s2: 0.35 t^2 + (0.7 t)^2 = 200 m at 15.43 s.
    stock = {"uncertainty": {"force_kn": 10}}
    traffic = line(4800, 0, leader=7000, stock=stock, luck=(2, 0, 0))
    assert just_unsafe(traffic, ACCELERATE, 30, 15.43)[0] == Hazard.HELD_BLOCK


def test_acceleration_is_bounded_by_the_power_and_by_the_stock():
    # With 500 kW and no resistance v^2 = 10^2 + 2 x 5 t, which is 20^2 at 30 s.
    weak = {"max_power_kw": 500, "resistance": {"a_kn": 0, "b_kn_per_kmh": 0, "c_kn_per_kmh2": 0}}
    traffic = line(500, 10, stock=weak, speed_limits_kmh=[[0, 72]])
    assert just_unsafe(traffic, ACCELERATE, 30, 30.5, margin=0.1)[0] == Hazard.OVER_LIMIT
    gentle = line(500, 25, stock={"max_acceleration_mps2": 0.4})
    assert just_unsafe(gentle, ACCELERATE, 35, 12.5)[0] == Hazard.OVER_LIMIT


def test_train_may_run_on_until_it_must_brake_for_a_lower_limit():
    # It must brake at 5000 - (30^2 - 20^2) = 4500 m.
    found = just_unsafe(line(3900, 30, speed_limits_kmh=SLOW_ZONE), HOLD, 30, 20)
    assert found == (Hazard.LOWER_LIMIT, 5000, pytest.approx(20))


def test_speed_restriction_is_a_limit():
    traffic = line(3900, 30, slow=(SpeedRestriction(5000, 6000, 0, 20),))
    assert just_unsafe(traffic, HOLD, 30, 20) == (Hazard.LOWER_LIMIT, 5000, 20)


@pytest.mark.parametrize("regime", [ACCELERATE, HOLD])
def test_train_may_be_taken_up_to_the_limit_and_not_beyond(regime):
    traffic = line(500, 25)
    assert judged(traffic, regime, 30, 30) is None
    assert just_unsafe(traffic, regime, 35, 10) == (Hazard.OVER_LIMIT, 775, pytest.approx(30))


def test_half_a_kilometre_an_hour_is_all_that_is_tolerated():
    assert judged(line(500, 30), HOLD, 30 + 0.45 / 3.6, 30) is None
    assert judged(line(500, 30), HOLD, 30 + 0.55 / 3.6, 30)


def test_a_metre_is_all_that_is_tolerated():
    traffic = line(4999.5, 0, leader=7000)
    assert judged(traffic, HOLD, 0.1, 14) is None
    assert judged(traffic, HOLD, 0.1, 16)


def test_top_speed_of_the_stock_is_a_limit():
    traffic = line(500, 35, speed_limits_kmh=[[0, 200]])
    assert just_unsafe(traffic, ACCELERATE, 50, 10) == (Hazard.OVER_LIMIT, 875, pytest.approx(40))


def test_limit_holds_until_the_tail_has_left_it():
    found = judged(line(6180, 20, speed_limits_kmh=SLOW_ZONE), ACCELERATE, 30, 30)
    assert found.hazard == Hazard.OVER_LIMIT
    assert judged(line(6200, 20, speed_limits_kmh=SLOW_ZONE), ACCELERATE, 30, 30) is None


def test_train_over_the_limit_must_be_slowing_down():
    level, downhill = line(500, 32), line(500, 32, gradients_permille=falling(0.1))
    assert judged(level, HOLD, 30, 30) is None
    assert judged(level, COAST, 25, 30) is None
    assert judged(level, HOLD, 32, 30).hazard == Hazard.OVER_LIMIT
    assert judged(downhill, HOLD, 30, 30).hazard == Hazard.OVER_LIMIT
    assert judged(downhill, BRAKE, 30, 30) is None


def test_coasting_train_gains_speed_downhill_and_one_that_holds_does_not():
    traffic = line(500, 29, gradients_permille=falling(0.15))  # It gains 0.1 m/s2.
    assert just_unsafe(traffic, COAST, 20, 11.3, margin=0.2)[0] == Hazard.OVER_LIMIT
    assert just_unsafe(traffic, COAST, 29.5, 11.3, margin=0.2)[0] == Hazard.OVER_LIMIT
    assert judged(traffic, HOLD, 20, 60) is None


@pytest.mark.parametrize("regime", [COAST, HOLD])
def test_train_coasts_down_to_its_speed_and_then_holds_it(regime):
    # From 21 to 20 m/s takes 20 s and 410 m. It must brake at 4600 m, 10 s later.
    assert just_unsafe(line(3990, 21, leader=7000), regime, 20, 30)[0] == Hazard.HELD_BLOCK


def test_train_that_has_coasted_down_to_its_speed_holds_it_downhill():
    gradients = [[0, 0], [1200, falling(0.15)[0][1]]]
    assert judged(line(500, 30, gradients_permille=gradients), COAST, 29.5, 60) is None


def test_train_brakes_to_its_speed_and_then_holds_it():
    # From 30 to 20 m/s takes 20 s and 500 m. It must brake again at 4600 m, 5 s later.
    assert just_unsafe(line(4000, 30, leader=7000), BRAKE, 20, 25)[0] == Hazard.HELD_BLOCK


@pytest.mark.parametrize("regime", [BRAKE, COAST])
def test_train_that_is_already_slower_keeps_its_speed(regime):
    assert just_unsafe(line(4700, 10, leader=7000), regime, 20, 20)[0] == Hazard.HELD_BLOCK


def test_train_that_is_told_to_brake_and_cannot_make_it_is_not_the_fault_of_the_advice():
    traffic = line(4800, 30, leader=7000, speed_limits_kmh=SLOW_ZONE)
    assert judged(traffic, STOP, 0, 90) is None
    assert judged(traffic, BRAKE, 0, 90) is None
    assert judged(traffic, COAST, 0, 0.1)
    # It is down to 10 m/s after 40 s, beyond the signal, and must not be told to run on.
    assert just_unsafe(traffic, BRAKE, 10, 39.9)[0] == Hazard.HELD_BLOCK


def test_falling_gradient_lengthens_the_braking_and_a_rising_one_does_not_shorten_it():
    # At 0.5 - 0.1 m/s2 it needs 20^2 / 0.8 = 500 m.
    downhill = line(4100, 20, leader=7000, gradients_permille=falling(0.1))
    assert just_unsafe(downhill, HOLD, 20, 20)[0] == Hazard.HELD_BLOCK
    uphill = line(4100, 20, leader=7000, gradients_permille=falling(-0.1))
    assert just_unsafe(uphill, HOLD, 20, 25)[0] == Hazard.HELD_BLOCK


def test_gradient_acts_on_the_whole_length_of_the_train():
    # The front stops 300 m down the slope, so the middle has gone down 200 m of it. That gives
    # 0.1 x 200 = 20 m2/s2, which takes 40 m more to brake off: it must brake at 4560 m.
    gradients = [[0, 0], [4700, falling(0.1)[0][1]]]
    traffic = line(4160, 20, leader=7000, gradients_permille=gradients)
    assert just_unsafe(traffic, HOLD, 20, 20)[0] == Hazard.HELD_BLOCK


def test_train_brakes_no_harder_than_its_brake_force_allows():
    # 35 kN and the resistance give 0.4 m/s2, so it needs 500 m.
    traffic = line(4100, 20, leader=7000, stock={"max_brake_force_kn": 35})
    assert just_unsafe(traffic, HOLD, 20, 20)[0] == Hazard.HELD_BLOCK


def test_station_stop_is_no_matter_of_safety():
    assert judged(line(2500, 30, stop=(3500,), stops_m={"S": 3500}), HOLD, 30, 60) is None


def test_advice_must_be_safe_without_its_preview():
    found = judged(line(3500, 30, leader=7000), HOLD, 30, 30, then=(BRAKE, 0, 10))
    assert (found.hazard, found.by_preview) == (Hazard.HELD_BLOCK, False)


def test_advice_must_be_safe_with_its_preview():
    traffic = line(4800, 0, leader=7000)
    assert just_unsafe(traffic, STOP, 0, 25, then=(ACCELERATE, 30, 5))[0] == Hazard.HELD_BLOCK
    assert traffic.judge.unsafe[-1].by_preview
    assert judged(traffic, STOP, 0, 30, then=(ACCELERATE, 30, 31)) is None
    # A preview whose time has passed is followed from now on.
    assert just_unsafe(traffic, STOP, 0, 20, then=(ACCELERATE, 30, -5))[0] == Hazard.HELD_BLOCK


def test_expired_and_withdrawn_advice_is_not_followed():
    traffic = line(4800, 30, leader=7000)
    assert judged(traffic, HOLD, 30, 0.1)
    assert judged(traffic, HOLD, 30, -0.1) is None
    assert judged(traffic, -1, 30, 30) is None


def test_signal_that_a_dispatcher_holds_is_at_stop():
    traffic = line(3500, 30, holds=[Held("ours", 3500, EIGHT + 600)])
    assert just_unsafe(traffic, HOLD, 30, 20) == (Hazard.HOLD, 5000, 0)


def before_the_junction(merge, dispatch=None, constraints=None):
    """Neither train has asked for the junction. Returns a judgement of the intercity's advice."""
    trips = runs_of(merge, Driving.FASTEST, r5600_0758=0, r1700_0800=0)
    traffic = placed(merge.compiled, trips, [(5800, 22), (7500, 30)], dispatch, constraints)
    return traffic, lambda: judged(traffic, HOLD, 30, 30, train="1700-0800")


def test_junction_signal_is_at_stop_for_the_train_that_the_order_puts_second(merge):
    traffic, finding = before_the_junction(merge)
    traffic.follow("J", ["1700-0800", "5600-0758"])
    assert finding() is None
    traffic.follow("J", ["5600-0758", "1700-0800"])
    assert (finding().hazard, finding().hazard_position) == (Hazard.OUT_OF_TURN, 8800)


@pytest.mark.parametrize(("first", "is_unsafe"), [("regional", True), ("intercity", False)])
def test_junction_signal_is_at_stop_for_the_train_that_the_rule_puts_second(
    merge, first, is_unsafe
):
    _, finding = before_the_junction(merge, Dispatch(Rule.RANK, (first,)))
    assert bool(finding()) == is_unsafe


def test_junction_signal_is_at_stop_for_the_train_that_an_imposed_order_puts_second(merge):
    order = ImposedOrder("J", ["5600-0758", "1700-0800"])
    _, finding = before_the_junction(merge, None, Constraints([order]))
    assert finding().hazard == Hazard.OUT_OF_TURN


def test_judging_leaves_the_state_as_it_was(merge):
    """The rule puts a standing train first, for which the interlocking counts the seconds."""
    traffic, finding = before_the_junction(merge, Dispatch(Rule.RANK, ("regional",)))
    traffic.state.trains[["position", "speed"]][0] = 6790, 0
    before = traffic.state.block_uses.tobytes(), traffic.state.trains.tobytes()
    assert all(finding() for _ in range(10))
    assert (traffic.state.block_uses.tobytes(), traffic.state.trains.tobytes()) == before


@pytest.fixture(scope="module")
def single_track():
    return bundle_of(EXAMPLES["single-track"].read_text())


def test_single_track_is_closed_while_an_opposing_train_is_at_its_far_end(single_track):
    """The blocks behind Ashby's signal are free: the other train has only just left Birch."""
    trips = runs_of(single_track, Driving.FASTEST, r200_0806=0, r100_0800=0)
    traffic = placed(single_track.compiled, trips, [(37_700, 10), (1000, 10)])
    found = judged(traffic, HOLD, 15, 30, train="100-0800")
    assert (found.hazard, found.hazard_position) == (Hazard.HELD_JUNCTION, 1400)
    traffic.state.trains["is_known"][0] = False
    assert judged(traffic, HOLD, 15, 30, train="100-0800") is None


def test_single_track_is_closed_while_the_loop_at_its_end_is_full(single_track):
    """A train of the same direction stands in the loop at Birch."""
    trips = runs_of(single_track, Driving.FASTEST, r100_0800=0, r100_0900=0)
    holds = [Held("100-0800", 8800, EIGHT + 600)]
    places = [(8800, 0), (1000, 10)]
    traffic = placed(single_track.compiled, trips, places, None, Constraints(holds=holds))
    found = judged(traffic, HOLD, 15, 30, train="100-0900")
    assert (found.hazard, found.hazard_position) == (Hazard.FULL_LOOP, 1400)
    traffic.state.trains["is_known"][0] = False
    assert judged(traffic, HOLD, 15, 30, train="100-0900") is None


@pytest.mark.parametrize("example", EXAMPLES)
def test_trains_that_run_flat_out_are_never_over_the_judges_limits_and_curves(example):
    """They are exactly on the simulator's, which are worked out in another way."""
    compiled = compile_railway(read_railway(example))
    trips = draw_trips(compiled, EIGHT, EIGHT + 1800, 0, Driving.FASTEST)
    traffic = Traffic(compiled, trips, Dispatch(Rule.FIRST_COME))
    while not traffic.is_over:
        traffic.advance(2)
        for trip, _, speed in traffic.sightings():
            traffic.mark_known(trip.id)
            found = judged(traffic, HOLD, speed, 0.001, train=trip.id)
            assert not found, str(found)
