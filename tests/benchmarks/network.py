"""A railway of any size, with the same traffic on each of its lines."""

import json
from functools import cache

import msgpack
import numpy as np

from advisor.wire import Packet
from offline.traffic import Driving, Traffic, draw_trips
from tests.rigs import EIGHT, INTERCITY, Desk, bundle_of

BRANCH_M, MAIN_M, RUN_S = 8000, 72_000, 3600
TRAINS_PER_LINE = 20
_CYCLE_S = 360
"""After this the timetable repeats."""


def railway_text(lines):
    """On each line two branches join, and a train takes an hour. One leaves every three minutes."""
    tracks, routes, services = {}, {}, []

    def track(start, end, length, stop):
        return {
            "from": start,
            "to": end,
            "length_m": length,
            "speed_limits_kmh": [[0, 140]],
            "signals_m": list(range(1500, length, 1500)),
            "stops_m": {f"{stop} station": 0 if stop == start else length},
        }

    for line in range(lines):
        tracks[f"main-{line}"] = track(f"J{line}", f"E{line}", MAIN_M, f"E{line}")
        for minute, name in ((0, f"N{line}"), (3, f"S{line}")):
            tracks[name] = track(name, f"J{line}", BRANCH_M, name)
            routes[name] = [name, f"main-{line}"]
            calls = [
                {"at": f"{name} station", "depart": f"00:0{minute}"},
                {"at": f"E{line} station", "arrive": f"01:0{minute}"},
            ]
            services += [{"id": name, "stock": "ic", "route": name, "every_min": 6, "calls": calls}]
    parts = {"tracks": tracks, "routes": routes, "services": services}
    return json.dumps({"format": 1, "name": "Large", "rolling_stock": {"ic": INTERCITY}} | parts)


@cache
def _runs():
    """Each train's times, positions and speeds, from a disturbed closed loop on one line."""
    bundle = bundle_of(railway_text(1))
    trips = draw_trips(bundle.compiled, EIGHT - RUN_S - 600, EIGHT + 600, 0, Driving.ADVISED)
    reports = Desk(bundle).drive(Traffic(bundle.compiled, trips), period=10)
    return {
        name: np.array([(r.t, r.position_m, r.speed_mps) for r in own]).T
        for name, own in reports.items()
    }


def reports(trains, start, seconds):
    """Times and packets: each train reports every second, and they are spread evenly over it."""
    shift = (start - EIGHT) // _CYCLE_S * _CYCLE_S
    first, last = start - shift, start - shift + seconds
    running = [(n, r) for n, r in _runs().items() if r[0, 0] <= first and last < r[0, -2]]
    lines = lines_for(trains)
    fleet = [(line, *run) for run in running for line in range(lines)][:trains]
    assert len(fleet) == trains
    fleet.sort(key=lambda train: train[0])
    made = []
    for place, (line, name, (times, positions, speeds)) in enumerate(fleet):
        due = first + place / trains + np.arange(seconds)
        path = due + shift, np.interp(due, times, positions), np.interp(due, times, speeds)
        for t, position, speed in np.array(path).T.tolist():
            fields = {"t": t, "position_m": position, "speed_mps": speed}
            payload = msgpack.packb(fields | {"service": f"{name[0]}{line}"})
            made.append((t, Packet(f"rail/v1/main/position/{line}-{name}", payload)))
    return sorted(made)


def lines_for(trains):
    """With some to spare, since the number of trains on a line varies."""
    return -(-trains // (TRAINS_PER_LINE - 3))
