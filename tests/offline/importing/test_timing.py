"""Times that a train cannot keep are put back.

The train speeds up and brakes at 0.5 m/s² and runs at 20 m/s, so d metres from stand to stand
take d / 20 + 40 seconds.
"""

import pytest

from offline.bundle import compile_railway
from offline.formats import Imported
from offline.importing.timing import keep_times
from offline.railway import parse_railway
from offline.railway.spelling import clock

UNIT = {"mass_t": 100, "length_m": 100, "max_speed_kmh": 72, "max_force_kn": 200}
UNIT |= {"max_acceleration_mps2": 0.5, "braking_mps2": 0.5}


def call(text):
    """`B 08:05 08:06` arrives and departs, `B - 08:06` departs, and `B pass 08:05` passes."""
    at, arrive, depart = text.split()
    times = {"pass": depart} if arrive == "pass" else {"arrive": arrive, "depart": depart}
    return {"at": at} | {key: time for key, time in times.items() if time != "-"}


def trip(*calls, name="1", route="out", **keys):
    return {"id": name, "stock": "unit", "route": route, "calls": [*map(call, calls)], **keys}


def kept(*trips, metres=6000):
    """Each trip's times after its first departure, and the warnings. A, B, C are `metres` apart."""

    def track(start, end, length, **stops):
        limits = {"speed_limits_kmh": [[0, 72]], "two_way": True}
        return {"from": start, "to": end, "length_m": length, "stops_m": stops, **limits}

    tracks = {
        "line": track("W", "X", 2 * metres, A=200, B=200 + metres),
        "end": track("X", "Y", 300, C=200),
    }
    routes = {"out": ["line", "end"], "back": ["end", "line"]}
    routes["round"] = ["line", "end", "end", "line"]
    railway = {"name": "x", "rolling_stock": {"unit": UNIT}, "tracks": tracks, "routes": routes}
    made = keep_times(Imported(railway | {"services": list(trips)}, [], []))
    compiled = compile_railway(parse_railway("x", made.text([])))
    assert not [text for text in compiled.warnings if "cannot be run" in text]
    times = [
        [clock(time) - clock("08:00") for c in each["calls"] for k, time in c.items() if k != "at"]
        for each in made.railway["services"]
    ]
    return [pytest.approx(each, abs=2) for each in times], made.warnings


def test_time_is_put_back_and_later_ones_only_as_far_as_needed():
    times, warnings = kept(trip("A - 08:00", "B 08:05 08:06", "C 08:15 -"))
    assert times == [[0, 340, 370, 900]]
    assert warnings[0].startswith("trip 1 is faster than a unit; its times are put back by up to 4")
    assert warnings[0].endswith(" s, at B")


def test_timetable_that_can_be_kept_stays():
    assert kept(trip("A - 08:00", "B pass 08:05", "C 08:11 -")) == ([[0, 300, 660]], [])


def test_passing_time_is_put_back_without_a_stop():
    assert kept(trip("A - 08:00", "B pass 08:03", "C 08:06 -"))[0] == [[0, 320, 640]]


def test_unit_that_reverses_sets_out_from_its_former_tail():
    times, _ = kept(trip("A - 08:00", "C 08:09 08:10", "B 08:12 -", route="round"))
    assert times == [[0, 640, 670, 670 + 5900 / 20 + 40]]


def test_next_trip_waits_for_its_unit():
    out = trip("A - 08:00", "C 08:08 -", next="2")
    times, warnings = kept(out, trip("C - 08:10", "B 08:20 -", name="2", route="back"))
    assert times == [[0, 640], [640 + 60, 1200]]
    assert "trip 2 must wait for its unit" in warnings[1]


def test_leg_may_grow_to_over_half_a_day_and_past_midnight():
    times, _ = kept(trip("A - 20:00", "B 01:00 -"), metres=950_000)
    assert times == [[12 * 3600, 12 * 3600 + 950_000 / 20 + 40]]
