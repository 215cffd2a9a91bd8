"""The accepted risk, the risk on a track and the forecast, also in closed loop."""

import math
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pytest

from advisor.harness import Onboard
from advisor.wire import Advice, CancelTrain, Codec, Decision, TrackSpeed
from offline.motion import RELEASE_S, SETBACK_M, SIGHTING_S, potential
from offline.traffic import Dispatch, Driving, Rule, Traffic, draw_trips
from tests.rigs import EIGHT, MERGE, Desk, bundle_of

IC, REGIONAL = "1700-0800", "5600-0758"


def buffer_in_window(extra):
    desk = Desk(bundle_of(f"{MERGE}\n{extra}\n"))
    desk.report(IC, 200, 4500, 36.0)
    desk.report(REGIONAL, 200, 3300, 33.0)
    decision = desk.last(Decision, "J")
    first, second = (decision.windows[train] for train in decision.order)
    return second.earliest - first.latest


@pytest.mark.parametrize("accepted", [0.05, 0.2])
def test_accepted_risk_sets_the_buffer_between_windows(accepted):
    """Two trains each run unadvised for 12 s; a block takes 3 s to release."""
    deviation = 26 * math.sqrt(2 * 12 / 600)
    expected = 3 + NormalDist(0, deviation).inv_cdf(1 - accepted)
    assert buffer_in_window(f"risk: {{accepted: {accepted}}}") == pytest.approx(expected, abs=0.5)


def test_a_junctions_own_buffer_wins():
    assert buffer_in_window("junctions: {J: {buffer_s: 30}}") == pytest.approx(30)


def test_a_close_follower_has_more_risk_than_a_far_one(merge):
    def track_after(ahead):
        desk = Desk(merge)
        desk.report("a", 0, 9100 + ahead, 30.0, route="north-east", stock="regional")
        desk.report("b", 0, 9100, 30.0, route="north-east", stock="regional")
        return desk.last(TrackSpeed, "main")

    near, far = track_after(3000), track_after(6000)
    assert [(pair.leader, pair.follower, pair.risk) for pair in near.pairs] == [
        ("a", "b", near.risk)
    ]
    assert near.risk > 0.2 > (far.risk or 0)


def test_a_late_train_is_forecast_late_until_it_leaves(merge):
    desk = Desk(merge)
    desk.report("extra", 900, 100, 10.0, route="south-east", stock="regional")
    desk.work()
    advice = desk.report(IC, 930, 12_000, 38.0)
    desk.report("extra", 930, 500, 20.0)
    desk.report(IC, 960, 13_140, 38.0)
    name, forecast = desk.plan()[-1]
    (stop,) = forecast.stops
    assert (name, stop.at, stop.planned) == (IC, "Easton", EIGHT + 14 * 60)
    assert 300 < stop.p10_s < advice.delay_s < stop.p90_s

    desk.send("me", CancelTrain(id="1", t=EIGHT + 960, kind="cancel_train", train=IC))
    (packet,) = map(Codec("main", ()).encode, desk.work())
    assert packet == (f"rail/v1/main/forecast/{IC}", b"", 1, True)


def test_a_train_without_advice_is_forecast_from_its_fastest_run(merge):
    desk = Desk(merge)
    advice = desk.report(IC, 900, 12_000)
    ((_, forecast),) = desk.plan()
    slower = (840 + advice.delay_s - 900) * 1.5 / 140  # A person keeps 1.5 km/h under the limit.
    # One driver in twenty is presumed to take the timetable's time, which is under 100 s longer.
    assert -2 < forecast.stops[0].delay_s - advice.delay_s - slower < 2 + 100 / 20


def signal_slack(accepted, pairs):
    """For each train told to yield: the time from its block's being free until it needs it.

    Each regional train is so late that it wants the junction within a minute of the intercity.
    """
    bundle = bundle_of(f"{MERGE}\nrisk: {{accepted: {accepted}}}\n")
    compiled, random, slack = bundle.compiled, np.random.default_rng(0), []
    for seed in range(pairs):
        drawn = draw_trips(compiled, EIGHT - 120, EIGHT + 1, seed, Driving.ADVISED)
        regional, intercity = sorted(drawn, key=lambda trip: trip.start)
        trips = [
            replace(regional, enters=regional.start + random.uniform(60, 180)),
            replace(intercity, enters=intercity.start - 30),
        ]
        traffic, desk = Traffic(compiled, trips, Dispatch(Rule.GIVEN)), Desk(bundle)
        onboard, needed = Onboard(traffic), {}
        while len(needed) < 2 or max(needed.values()) + 60 > traffic.now:
            for subject, report in onboard.step():
                for answer in desk.send(subject, report):
                    onboard.hear(answer)
            for trip, position, speed in traffic.sightings():
                stages, signal = (
                    trip.path.stages,
                    compiled.junctions[0].movement(trip.path).signal,
                )
                soon = speed**2 / 2 + potential(stages, position + SIGHTING_S * speed)
                if soon >= potential(stages, signal - SETBACK_M):
                    needed.setdefault(trip.id, traffic.now)
        first, second = needed
        if any(advice.reason == "yield" for advice in desk.all(Advice, second)):
            left = next(b.left_at for b in traffic.blockings(first)[first] if b.block == "main-0")
            slack.append(needed[second] - left - RELEASE_S)
    return np.array(slack)


@pytest.mark.long
@pytest.mark.parametrize("accepted", [0.05, 0.2])
def test_yielding_trains_meet_a_restrictive_signal_as_often_as_is_accepted(accepted):
    """Within 5 points, and the error of so small a sample."""
    slack = signal_slack(accepted, 30)
    error = math.sqrt(accepted * (1 - accepted) / len(slack))
    assert np.mean(slack < 0) == pytest.approx(accepted, abs=0.05 + error)
