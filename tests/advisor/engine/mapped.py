"""An invented railway with geometry, and the reports of receivers on it.

 west ------.                          `back` runs beside `west` and `main`, 5 m away.
             J ------ main ------ B    `spiral` passes over itself.
south ------'
"""

import json
import math

import numpy as np

from advisor.wire import Advice, Position
from tests.rigs import EIGHT, INTERCITY, Desk

METRES_A_DEGREE = 68_678.0, 111_267.0
"""East and north, at 52 degrees."""
TURNS = np.linspace(0, 2 * math.pi, 100)
LINES = {
    "west": [(0, 0), (8000, 0)],
    "south": [(2000, -4000), (6000, -5), (8000, -5)],
    "main": [(8000, 0), (16_000, 0)],
    "back": [(16_000, 5), (0, 5)],
    "spiral": [
        (0, 3000),
        *np.c_[2000 + 300 * np.sin(TURNS), 3300 - 300 * np.cos(TURNS)].tolist(),
        (5000, 3000),
    ],
}
ROUTES = {"out": ["west", "main"], "branch": ["south", "main"], "back": ["back"]}
ROUTES["spiral"] = ["spiral"]
OUT, BRANCH, BACK = "27-0800", "41-0800", "28-0820"


def degrees(x, y):
    return 5 + x / METRES_A_DEGREE[0], 52 + y / METRES_A_DEGREE[1]


def _along(line):
    return np.r_[0, np.hypot(*np.diff(line, axis=0).T).cumsum()]


def _track(name, start, end, **stops):
    length = round(_along(LINES[name])[-1])
    return {
        "from": start,
        "to": end,
        "length_m": length,
        "speed_limits_kmh": [[0, 140]],
        "signals_m": list(range(400, length, 1200)),
        "stops_m": stops,
        "geometry": [degrees(*point) for point in LINES[name]],
    }


def _service(name, route, start, depart, end, arrive):
    calls = [{"at": start, "depart": depart}, {"at": end, "arrive": arrive}]
    return {"id": name, "stock": "train", "route": route, "calls": calls}


TEXT = json.dumps(
    {
        "format": 1,
        "name": "Mapped",
        "timezone": "Europe/Amsterdam",
        "rolling_stock": {"train": INTERCITY},
        "tracks": {
            "west": _track("west", "A", "J", A=300),
            "south": _track("south", "S", "J", S=300),
            "main": _track("main", "J", "B", B=7800),
            "back": _track("back", "B2", "A2", B=200, A=15_700),
            "spiral": _track("spiral", "P", "Q"),
        },
        "routes": ROUTES,
        "services": [
            _service("27", "out", "A", "08:00", "B", "08:11"),
            _service("41", "branch", "S", "08:00", "B", "08:14"),
            _service("28", "back", "B", "08:20", "A", "08:31"),
            _service("99", "out", "A", "23:55", "B", "00:06"),
            _service("7", "back", "B", "00:55", "A", "01:06") | {"every_min": 60, "until": "03:55"},
        ],
    }
)


def coordinates(route, position, east=0.0, north=0.0):
    line = np.concatenate([LINES[name] for name in ROUTES[route]])
    x, y = (np.interp(position, _along(line), axis) for axis in line.T)
    lon, lat = degrees(float(x + east), float(y + north))
    return {"lat": lat, "lon": lon}


class Receivers(Desk):
    def fix(self, train, t, position, speed=None, on="out", off=(0, 0), **fields):
        """The advice that answers it; None if it is not taken."""
        place = coordinates(on, position, *off)
        answers = self.send(train, Position(t=EIGHT + t, speed_mps=speed, **place | fields))
        last = answers[-1].body if answers else None
        return last if isinstance(last, Advice) and last.t == EIGHT + t else None
