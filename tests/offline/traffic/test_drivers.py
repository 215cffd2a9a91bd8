"""People who drive without advice. The unit gains and loses speed at 1 m/s2, up to 30 m/s."""

import json
from dataclasses import replace

import numpy as np
import pytest

from offline.bundle import compile_railway
from offline.railway import parse_railway
from offline.traffic import Constraints, Driving, Held, Traffic, draw_trips
from tests.offline.traffic.stations import railway, service, track
from tests.rigs import EIGHT

FLAT_OUT_S = 9000 / 30 + 30


def arrivals(driving=Driving.FASTEST, due="08:05:30", holds=(), drag_kn=0, **driver):
    """Of 200 people who each drive the 9 km from Ash to End, in seconds after eight."""
    line = track("A", "B", 9300, signals_m=[4760], stops_m={"Ash": 250, "End": 9250})
    runs = [service("d", "line", ("Ash", "08:00"), ("End", due))]
    spec = railway({"line": line}, {"line": ["line"]}, runs) | {"driving": driver}
    spec["rolling_stock"]["unit"]["resistance"] = {"a_kn": drag_kn}
    compiled, found = compile_railway(parse_railway("test.json", json.dumps(spec))), []
    for seed in range(200):
        (trip,) = draw_trips(compiled, EIGHT, EIGHT + 60, seed, driving, undisturbed=True)
        traffic = Traffic(compiled, [replace(trip, is_human=True)], None, Constraints(holds=holds))
        traffic.advance()
        found.append(traffic.outcome().arrivals[0] - EIGHT)
    return np.array(found)


def test_person_who_aims_at_the_limit_is_below_it_by_a_quarter_of_the_tolerance():
    """The error is uniform within 1 m/s, and the limit cuts its upper half off."""
    lost = arrivals(reaction_s=0, speed_tolerance_kmh=3.6) - FLAT_OUT_S
    assert lost.min() == pytest.approx(0, abs=0.01)
    assert lost.max() == pytest.approx(9000 / 29 + 29 - FLAT_OUT_S, abs=0.3)
    assert lost.mean() == pytest.approx(8100 / 30 * 0.25 / 30, abs=0.6)


def test_person_expects_the_departure_and_is_late_only_by_the_spread_of_the_reaction():
    """A reaction of 2 to 6 s begins 4 s ahead."""
    lost = arrivals(speed_tolerance_kmh=0) - FLAT_OUT_S
    assert set(lost.round(1)) == {0, 1, 2}
    assert lost.mean() == pytest.approx(0.5, abs=0.15)


def test_person_starts_a_reaction_time_after_the_signal_has_cleared():
    """The train stands 4.5 km short of its stop until 08:10."""
    holds = [Held("d-0800", 4000, EIGHT + 600)]
    lost = arrivals(holds=holds, speed_tolerance_kmh=0) - (600 + 4500 / 30 + 30)
    assert set(lost.round(1)) == {2, 3, 4, 5, 6}
    assert lost.mean() == pytest.approx(4, abs=0.25)


def test_person_who_keeps_to_the_timetable_misses_the_even_speed_but_is_hardly_late():
    """The driver notices 3 s off the timetable, and reacts within 6 s."""
    exact = arrivals(Driving.TIMETABLE, "08:08", drag_kn=10, reaction_s=0, speed_tolerance_kmh=0)
    human = arrivals(Driving.TIMETABLE, "08:08", drag_kn=10)
    assert exact.std() < 1e-3 < 1 < human.std()
    assert human.max() < 480 + 3 + 6
