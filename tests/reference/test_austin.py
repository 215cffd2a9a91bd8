"""A morning of Austin's MetroRail: its timetable, and the positions that its trains sent."""

import csv
from datetime import datetime

import pytest

from tests.reference.served import Report, serve
from tests.rigs import advisor_json

PERIOD_S = 30
"""Seven in ten of the gaps between a train's reports are exactly this long."""


def reports_in(log):
    for row in csv.DictReader(log.read_text().splitlines()):
        fields = {name: float(row[name]) for name in ("lat", "lon", "speed_mps")}
        fields["t"] = datetime.fromisoformat(row["timestamp"]).timestamp()
        yield Report(row["train"], fields | {"service": row["train"], "unit": row["vehicle"]})


@pytest.mark.long
async def test_trains_that_report_every_30_s_are_advised_and_not_called_silent(
    shared, mosquitto, tmp_path
):
    data, railway = shared / "data" / "austin", tmp_path / "austin.yaml"
    advisor_json("import", data / "gtfs", "-o", railway)
    outcome = await serve(railway, mosquitto.address, reports_in(data / "positions.csv"))
    print(outcome.figures())
    assert len(outcome.reports) == 1276
    assert len(outcome.advice) >= 0.95 * len(outcome.reports)
    assert outcome.false_silences(PERIOD_S) == []
    assert "internal_error" not in {alert["code"] for alert in outcome.alerts}
