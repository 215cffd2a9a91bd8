"""A railway of any size, with the same traffic on each of its lines."""

import json
import math
import time
from collections import defaultdict
from functools import cache

import msgpack
import numpy as np

from advisor.harness import Onboard, Reports
from advisor.wire import Packet
from offline.traffic import Driving, Traffic, draw_trips
from tests.rigs import EIGHT, INTERCITY, WithWorker, bundle_of

BRANCH_M, MAIN_M, RUN_S = 8000, 72_000, 3600
_TRAINS_PER_LINE = 16.5
"""The timetable has 20, but some are hurried for those behind them, and arrive early."""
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
            past = "{:02}:{:02}".format(*divmod(60 * minute + _lag(line), 60))
            calls = [
                {"at": f"{name} station", "depart": f"00:{past}"},
                {"at": f"E{line} station", "arrive": f"01:{past}"},
            ]
            services += [{"id": name, "stock": "ic", "route": name, "every_min": 6, "calls": calls}]
    parts = {"tracks": tracks, "routes": routes, "services": services}
    return json.dumps({"format": 1, "name": "Large", "rolling_stock": {"ic": INTERCITY}} | parts)


@cache
def _runs():
    """Each run's times, positions and speeds, from a disturbed closed loop with the plan."""
    bundle = bundle_of(railway_text(1))
    trips = draw_trips(bundle.compiled, EIGHT - RUN_S - 600, EIGHT + 600, 0, Driving.ADVISED)
    reports = defaultdict(list)
    for packet, *_ in WithWorker(bundle).run(Onboard(Traffic(bundle.compiled, trips), Reports(10))):
        fields = msgpack.unpackb(packet.payload)
        if "position_m" in fields:
            row = fields["t"], fields["position_m"], fields["speed_mps"]
            reports[packet.topic.rpartition("/")[2]].append(row)
    return {
        run: np.array(reports[run.id]).T
        for run in bundle.compiled.railway.timetable.runs(EIGHT - 2 * RUN_S, EIGHT + RUN_S)
        if run.id in reports
    }


def reports(trains, start, seconds, period=1):
    """Times and packets of about so many trains at a time, which come and go as they run.

    Each reports once a period, at a moment of its own.
    """
    shift = (start - EIGHT) // _CYCLE_S * _CYCLE_S
    random, made = np.random.default_rng(0), []
    for line in range(lines_for(trains)):
        for run, (times, positions, speeds) in _runs().items():
            own, leaves = times + shift + _lag(line), time.gmtime(run.start + shift + _lag(line))
            topic = time.strftime(f"rail/v1/main/position/{run.id[0]}{line}-%H%M", leaves)
            due = start + period * random.random() + np.arange(0, seconds, period)
            due = due[(own[0] <= due) & (due <= own[-1])]
            path = due, np.interp(due, own, positions), np.interp(due, own, speeds)
            for t, position, speed in np.array(path).T.tolist():
                fields = {"t": t, "position_m": position, "speed_mps": speed}
                made.append((t, Packet(topic, msgpack.packb(fields))))
    return sorted(made)


def lines_for(trains):
    return math.ceil(trains / _TRAINS_PER_LINE)


def _lag(line):
    """The seconds by which a line's traffic is later than the first one's."""
    return line * 37 % (_CYCLE_S // 2)
