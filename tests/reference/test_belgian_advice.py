"""The advice that the seven Belgian runs get from a service on a broker."""

import math
from itertools import pairwise
from statistics import median

import pytest

from offline.railway import read_railway
from tests.reference.belgium import NEAR_M, RUNS, TOP_SPEED, imported
from tests.reference.served import Report, is_advice, serve

ERROR_M = 15
"""A near fix lies up to 10 m aside, and may err as much along the route."""


@pytest.mark.long
@pytest.mark.parametrize("run", RUNS)
async def test_lone_real_train_is_advised_where_it_is_and_never_stopped(
    shared, mosquitto, tmp_path, run
):
    _, railway, flat, rows = imported(shared, tmp_path, run)
    (stock,) = read_railway(str(railway)).spec.rolling_stock
    identity = {"route": "run", "stock": stock}
    reports = [Report(str(run), {"t": r.t, "lat": r.lat, "lon": r.lon} | identity) for r in rows]
    outcome = await serve(railway, mosquitto.address, reports)
    answers = zip(sorted(rows, key=lambda row: row.t), outcome.answers, strict=True)
    near = [(row, answer) for row, answer in answers if flat.aside(row.point) <= NEAR_M]
    advised = [(row, answer) for row, answer in near if is_advice(answer)]
    print(run, outcome.figures(), f"near fixes advised: {len(advised) / len(near):.3f}")

    assert len(advised) >= 0.9 * len(near)
    for row, advice in advised:
        assert math.dist(flat.at(advice["matched"]["position_m"]), row.point) <= ERROR_M
    for advice in outcome.advice:
        assert advice["speed_mps"] <= advice["limit_mps"] <= TOP_SPEED + 0.01
        assert advice["t"] <= advice["issued_at"] < advice["valid_until"]
        # Nothing else is on the line, and the import gives it no stops.
        assert advice["reason"] not in {"train_ahead", "signal", "yield", "held", "station"}
        assert advice["speed_mps"] > 0
    period = median(after.t - before.t for before, after in pairwise(rows))
    assert outcome.false_silences(period) == []
    assert "internal_error" not in {alert["code"] for alert in outcome.alerts}
