"""Small railways on which units turn round, and the reports of a train that runs over them.

    Town: out ---.                                   .--- p1 --| Quay
                  J ------ branch (single) ------ K
    Town: back --'                                   '--- p2 --| Quay

`DEAD_END` has no platforms of its own: Quay lies 100 m short of the end of `branch`.
"""

import json
from pathlib import Path

import numpy as np
import yaml

from advisor.engine import PersistentEngine, Saved
from advisor.wire import BlockState, Decision
from tests.advisor.engine.mapped import degrees
from tests.rigs import EIGHT, Desk, bundle_of

CASES = Path(__file__).parents[2] / "cases"
LENGTH = 75.0
DOWN, UP, SECOND = "d-0800", "u-0820", "d2-0809"
LINES = {
    "out": [(0, 0), (1000, 0)],
    "branch": [(1000, 0), (7000, 0)],
    "back": [(1000, 0), (400, 800)],
    "p1": [(7000, 0), (7300, 0)],
    "p2": [(7000, 0), (7000, 400)],
}


def dead_end(change=lambda _: None, nexts=True):
    spec = yaml.safe_load((CASES / "dead-end-second-train.yaml").read_text())
    for name, track in spec["tracks"].items():
        track["geometry"] = [degrees(*point) for point in LINES[name]]
    if nexts:
        spec["services"][0] |= {"next": "u", "turnaround_s": 240}
        spec["services"][2] |= {"next": "u2", "turnaround_s": 240}
    change(spec)
    return bundle_of(json.dumps(spec))


def reversing(spec):
    """Service `r` runs to Quay, reverses, and comes back to Town."""
    spec["routes"]["round"] = ["out", "branch", "branch", "back"]
    calls = [
        {"at": "Town", "depart": "08:00"},
        {"at": "Quay", "arrive": "08:06", "depart": "08:10", "min_dwell_s": 120},
        {"at": "Town", "arrive": "08:17"},
    ]
    spec["services"][:2] = [{"id": "r", "stock": "unit", "route": "round", "calls": calls}]
    spec["services"][1]["calls"][0]["depart"] = "08:09"


def two_platforms(spec):
    """Trains are planned to use p1, and may be sent to p2."""
    tracks = spec["tracks"]
    tracks["branch"] |= {"to": "K", "stops_m": {}, "signals_m": [5900]}
    for name, length in ("p1", 300), ("p2", 400):
        tracks[name] = {
            "from": "K",
            "to": f"{name} end",
            "length_m": length,
            "two_way": True,
            "speed_limits_kmh": [[0, 60]],
            "reverse_signals_m": [20],
            "stops_m": {"Quay": length - 50},
            "geometry": [degrees(*point) for point in LINES[name]],
        }
    spec["routes"] = {
        "down": ["out", "branch", "p1"],
        "up": ["p1", "branch", "back"],
        "into p2": ["branch", "p2"],
        "out of p2": ["p2", "branch"],
    }
    spec["rerouting"] = "automatic"
    for service in spec["services"][0], spec["services"][2]:
        service["calls"][1]["arrive"] = {"d": "08:07", "d2": "08:16"}[service["id"]]


def at(way, track, offset, metres):
    """The fields that give one place in one of the three ways."""
    if way == "metres":
        return {"position": metres}
    if way == "track":
        return {"position": None, "track": track, "offset_m": offset}
    length = {"branch": 6000}.get(track, 1000)
    lon, lat = degrees(
        *(np.interp(offset, [0, length], axis) for axis in zip(*LINES[track], strict=True))
    )
    return {"position": None, "lat": float(lat), "lon": float(lon)}


def braking(stop, t, seconds=20, period=2):
    """The time, place and speed of a train that brakes at 0.5 m/s2 to stand at `stop` at `t`."""
    return [(t - s, stop - s**2 / 4, s / 2) for s in range(seconds, -1, -period)]


def starting(t, seconds=40, period=2):
    """The time, metres run and speed of a train that sets out at `t` at 0.5 m/s2."""
    return [(t + s, s**2 / 4, s / 2) for s in range(period, seconds + 1, period)]


class Terminus(Desk):
    def __init__(self, bundle):
        super().__init__(bundle)
        self.bundle = bundle

    def arrive(self, train=DOWN, t=360, way="metres", **fields):
        for then, offset, speed in braking(5900, t):
            self.report(
                train, then, speed=speed, **at(way, "branch", offset, 1000 + offset), **fields
            )

    def wait_at_town(self, start, end):
        """The second train stands before the single track. Returns its last advice."""
        return [self.report(SECOND, t, 850, 0.0) for t in range(start, end + 1, 10)][-1]

    def restart(self, t):
        old, new = PersistentEngine(self.bundle), PersistentEngine(self.bundle)
        old.live = self.engine
        saved = Saved.model_validate_json(old.save().model_dump_json(exclude_defaults=True))
        assert new.restore(saved, after_a_break=True, wall=EIGHT + t) == []
        self.engine = new.live
        self.said += self.engine.state()

    @property
    def trains(self):
        return set(self.engine.stages.tracker.trains)

    def was_the_line_kept(self, since):
        """Whether `branch` has been shown occupied, and kept from the second train, throughout."""
        later = self.said[since:]
        blocks = [body for name, body in later if type(body) is BlockState and "branch" in name]
        orders = [body.order for _, body in later if type(body) is Decision]
        is_given = any(order[:1] in ([], [SECOND]) for order in orders)
        return not is_given and all(each.state == "occupied" for each in blocks)
