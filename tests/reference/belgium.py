"""Seven real runs through the junctions of Brussels Airport, from tp-lib (Apache-2.0).

The judge here shares no geometry with the product: it measures on a flat map.
"""

import csv
import json
import math
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from offline.railway import read_railway
from tests.rigs import advisor_json

RUNS = 28573, 28586, 28876, 29083, 29304, 30908, 31241
TOP_SPEED = 160 / 3.6
NEAR_M = 10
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


class Logged(NamedTuple):
    t: float
    lat: float
    lon: float
    sees_sky: bool

    @property
    def point(self):
        return np.array([self.lon, self.lat]) * METRES_A_DEGREE


class Imported(NamedTuple):
    log: Path
    railway: Path
    """Its one route is `run`."""
    flat: Flat
    rows: list[Logged]


def imported(shared, folder, run):
    data = shared / "data" / "belgium-gnss"
    (log,) = data.glob(f"log_{run}_*.csv")
    lines = json.loads((data / "routes.json").read_text())[log.name]["elements"]
    railway, route = folder / "airport.yaml", "run=" + ",".join(lines)
    advisor_json("import", data / "network_airport.geojson", "--route", route, "-o", railway)
    rows = [
        Logged(
            round(datetime.fromisoformat(row["timestamp"]).replace(tzinfo=UTC).timestamp(), 2),
            float(row["latitude"]),
            float(row["longitude"]),
            row["position_type"] != "PROPAGATED",
        )
        for row in csv.DictReader(log.read_text().splitlines())
    ]
    return Imported(log, railway, Flat(read_railway(str(railway)).network.routes["run"]), rows)
