"""The map matching, on seven real runs through the junctions of Brussels Airport."""

import json
import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pytest

from tests.reference.belgium import NEAR_M, RUNS, TOP_SPEED, imported
from tests.rigs import advisor_json

TUNNEL_S = 10


class Fix(NamedTuple):
    t: float
    is_near: bool
    sees_sky: bool
    position: float | None
    """As matched."""
    error: float | None


def replayed(shared, folder, run):
    log, railway, flat, rows = imported(shared, folder, run)
    recording = folder / "run.jsonl"
    advisor_json("import", log, "--railway", railway, "-o", recording)
    assert advisor_json("replay", recording)["differences"] == 0
    matched = {}
    for line in map(json.loads, recording.read_text().splitlines()[1:]):
        if "/advice/" in (line["topic"] or "") and "matched" in line["payload"]:
            matched[round(line["payload"]["t"], 2)] = line["payload"]["matched"]["position_m"]
    fixes = []
    for row in rows:
        position = matched.get(row.t)
        error = None if position is None else math.dist(flat.at(position), row.point)
        fixes.append(Fix(row.t, flat.aside(row.point) <= NEAR_M, row.sees_sky, position, error))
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
    print(run, {name: np.round(value, 3).tolist() for name, value in found.items()})
    assert found["backward_m"] == 0
    assert found["fastest_mps"] <= TOP_SPEED + 1e-3
    assert found["share_used"] >= 0.9
    assert found["worst_error_m"] <= 15
    assert max(found["found_after_s"], default=0) <= 10
