"""Seven real runs through the junctions of Brussels Airport, from tp-lib (Apache-2.0).

The judge here shares no geometry with the product: it measures on a flat map.
"""

import csv
import json
import math
from datetime import UTC, datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pytest

from offline.railway import read_railway
from tests.rigs import advisor_json

RUNS = 28573, 28586, 28876, 29083, 29304, 30908, 31241
TOP_SPEED = 160 / 3.6
NEAR_M, TUNNEL_S = 10, 10
LAT = math.radians(50.89)
METRES_A_DEGREE = (
    111_412.84 * math.cos(LAT) - 93.5 * math.cos(3 * LAT),
    111_132.92 - 559.82 * math.cos(2 * LAT) + 1.175 * math.cos(4 * LAT),
)


class Flat:
    def __init__(self, route):
        lines = [np.array(track.geometry) * METRES_A_DEGREE for track in route.tracks.values()]
        positions = []
        for line, (name, track) in zip(lines, route.tracks.items(), strict=True):
            run = np.r_[0, np.hypot(*np.diff(line, axis=0).T).cumsum()]
            positions += list(route.offsets[name] + run * track.length_m / run[-1])
        self._positions, self._points = positions, np.concatenate(lines)
        self._dense = self.at(np.arange(0, route.length, 0.5))

    def at(self, position):
        return np.array([np.interp(position, self._positions, xy) for xy in self._points.T]).T

    def aside(self, point):
        return np.hypot(*(self._dense - point).T).min()


class Fix(NamedTuple):
    t: float
    is_near: bool
    sees_sky: bool
    position: float | None
    """As matched."""
    error: float | None


def replayed(shared, folder, run):
    data = shared / "data" / "belgium-gnss"
    (log,) = data.glob(f"log_{run}_*.csv")
    lines = json.loads((data / "routes.json").read_text())[log.name]["elements"]
    railway, recording = folder / "airport.yaml", folder / "run.jsonl"
    route = "run=" + ",".join(lines)
    advisor_json("import", data / "network_airport.geojson", "--route", route, "-o", railway)
    advisor_json("import", log, "--railway", railway, "-o", recording)
    assert advisor_json("replay", recording)["differences"] == 0
    matched = {}
    for line in map(json.loads, recording.read_text().splitlines()[1:]):
        if "/advice/" in (line["topic"] or "") and "matched" in line["payload"]:
            matched[round(line["payload"]["t"], 2)] = line["payload"]["matched"]["position_m"]
    flat, fixes = Flat(read_railway(str(railway)).network.routes["run"]), []
    for row in csv.DictReader(log.read_text().splitlines()):
        t = round(datetime.fromisoformat(row["timestamp"]).replace(tzinfo=UTC).timestamp(), 2)
        point = np.array([row["longitude"], row["latitude"]], float) * METRES_A_DEGREE
        position = matched.get(t)
        error = None if position is None else math.dist(flat.at(position), point)
        sees_sky = row["position_type"] != "PROPAGATED"
        fixes.append(Fix(t, flat.aside(point) <= NEAR_M, sees_sky, position, error))
    return fixes


def figures(fixes):
    """A tunnel is any 10 s without a fix from satellites near the route.

    Meanwhile the receiver reckons on by itself, and may drift across the route far from the train.
    """
    used = [fix for fix in fixes if fix.position is not None]
    near = [fix for fix in fixes if fix.is_near]
    times, positions = np.array([(fix.t, fix.position) for fix in used]).T
    sound = [fixes[0], *(fix for fix in near if fix.sees_sky)]
    exits = [b.t for a, b in pairwise(sound) if b.t - a.t > TUNNEL_S]
    return {
        "backward_m": max(np.maximum.accumulate(positions) - positions),
        "fastest_mps": max(np.diff(positions) / np.diff(times)),
        "share_used": np.mean([fix.position is not None for fix in near]),
        "worst_error_m": max(fix.error for fix in near if fix.error is not None),
        "found_after_s": [min(times[times >= t], default=math.inf) - t for t in exits],
    }


@pytest.mark.long
@pytest.mark.parametrize("run", RUNS)
def test_real_run_is_followed_closely_and_only_forward(shared, tmp_path, run):
    found = figures(replayed(shared, tmp_path, run))
    print(run, found)
    assert found["backward_m"] == 0
    assert found["fastest_mps"] <= TOP_SPEED + 1e-3
    assert found["share_used"] >= 0.9
    assert found["worst_error_m"] <= 15
    assert max(found["found_after_s"], default=0) <= 10
