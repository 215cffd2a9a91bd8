"""Signals that the service holds. The unit gains and loses speed at 1 m/s2, up to 30 m/s."""

import json
import math
from dataclasses import replace

import pytest

from advisor.harness import Onboard
from advisor.wire import Decision, Message
from offline.bundle import compile_railway
from offline.motion import ACCELERATE, STOP
from offline.railway import Closure, parse_railway
from offline.traffic import Constraints, Driving, Hazard, ShownAdvice, Traffic, draw_trips
from offline.traffic.carry_over import carried_over
from tests.offline.traffic.stations import railway, service, track
from tests.rigs import EIGHT

A, B = "a-0800", "b-0800"
FREE_RUN_S = 6000 / 30 + 30
FROM_THE_SIGNAL_S = 3000 / 30 + 30
"""A train stands at 3,250 m, and needs its signal from 2,620 m on, 94 s after its start."""


def join(b_late=0, driving=Driving.FASTEST, until=1, **constraints):
    """Two equal lines join at J, each with a train that has just left."""
    tracks = {
        name: track(name, "J", 3300, signals_m=[300, 3260], stops_m={name.upper(): 250})
        for name in "ab"
    } | {
        "on": track("J", "K", 1500, signals_m=[500, 1400]),
        "last": track("K", "E", 1500, stops_m={"End": 1450}),
    }
    services = [service(name, name, (name.upper(), "08:00"), ("End", "08:04")) for name in "ab"]
    spec = railway(tracks, {name: [name, "on", "last"] for name in "ab"}, services)
    compiled = compile_railway(parse_railway("test.json", json.dumps(spec)))
    a, b = draw_trips(compiled, EIGHT, EIGHT + 60, 0, driving, undisturbed=True)
    trips = a, replace(b, enters=b.enters + b_late)
    return at(Traffic(compiled, trips, None, Constraints(**constraints)), until)


def at(traffic, time):
    traffic.advance(EIGHT + time - traffic.now)
    return traffic


def arrivals(traffic):
    outcome = at(traffic, math.inf).outcome()
    assert outcome.block_violations == 0
    return dict(zip(outcome.ids, outcome.arrivals - EIGHT, strict=True))


def test_held_train_and_the_one_behind_it_in_the_order_wait_until_the_hold_is_dropped():
    traffic = join()
    rest = {"t": EIGHT, "frozen": False, "frozen_trains": [], "reason": "", "alternatives": []}
    decision = Decision.model_construct(order=[A, B], held_for={A: "other"}, **rest)
    Onboard(traffic).hear(Message("J", decision))
    assert [seen.position for seen in at(traffic, 400).sightings()] == pytest.approx([3250, 3250])
    traffic.follow("J", [A, B])
    assert arrivals(traffic)[A] == pytest.approx(400 + FROM_THE_SIGNAL_S)


def test_train_that_is_waited_for_passes_the_held_one_unchecked():
    traffic = join(b_late=10)
    traffic.follow("J", [A], {A: B})
    assert arrivals(traffic) == pytest.approx({B: 10 + FREE_RUN_S})
    assert not traffic.outcome().deadlocked


def test_train_that_cannot_stop_with_ease_keeps_its_signal():
    traffic = at(join(b_late=600), 100)
    traffic.follow("J", [A], {A: B})
    assert arrivals(traffic)[A] == pytest.approx(FREE_RUN_S)


def test_hold_outlasts_a_new_laying_of_the_state():
    traffic, anew = join(b_late=600), join(b_late=600, until=-30).state
    traffic.follow("J", [A], {A: B})
    traffic.state = carried_over(traffic.state, traffic.trips, anew, traffic.trips)
    assert at(traffic, 400).sightings()[0].position == pytest.approx(3250)


def test_advice_to_pass_a_held_signal_is_out_of_turn():
    traffic = join(b_late=600)
    traffic.follow("J", [A], {A: B})
    at(traffic, 200).show(A, ShownAdvice(ACCELERATE, 30.0, EIGHT + 230))
    assert [each.hazard for each in traffic.judge.unsafe] == [Hazard.OUT_OF_TURN]


def test_train_that_is_too_fast_for_a_recall_and_stops_all_the_same_loses_its_signal():
    traffic = at(join(b_late=100), 97)
    traffic.follow("J", [A], {A: B})
    traffic.state.trains["cap"][0] = 0  # Its driver brakes to a stand.
    assert arrivals(traffic)[B] == pytest.approx(100 + FREE_RUN_S)


def test_train_that_stands_as_advised_does_not_keep_the_junction_from_another():
    """It has been given its signal, at which it was held until then."""
    traffic = join(b_late=300, driving=Driving.ADVISED)
    traffic.follow("J", [A], {A: B})
    at(traffic, 200).show(A, ShownAdvice(STOP, 0.0, EIGHT + 1000))
    traffic.follow("J", [])
    at(traffic, 310).follow("J", [B])
    assert arrivals(traffic)[B] == pytest.approx(300 + FREE_RUN_S)


def test_train_that_is_held_for_one_that_enters_in_an_hour_leaves_when_it_is_let():
    traffic = join(b_late=3600)
    traffic.follow("J", [A], {A: B})
    at(traffic, 3000).follow("J", [A])
    assert arrivals(traffic)[A] == pytest.approx(3000 + FROM_THE_SIGNAL_S)


def test_trains_that_are_held_back_from_a_long_closure_are_not_given_up():
    traffic = join(closures=[Closure("last", EIGHT, EIGHT + 3600)])
    traffic.follow("J", [A, B], {A: "other"})
    assert not at(traffic, 3600).is_over
    traffic.follow("J", [A, B])
    assert arrivals(traffic)[A] == pytest.approx(3600 + FROM_THE_SIGNAL_S)


def test_train_that_is_held_for_the_one_behind_it_in_the_order_is_a_deadlock():
    traffic = join()
    traffic.follow("J", [A, B], {A: B})
    assert (arrivals(traffic), sorted(traffic.outcome().circle)) == ({}, [A, B])
