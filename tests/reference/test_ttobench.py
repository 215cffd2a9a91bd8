"""Against optima that IPOPT found for the TTOBench lines and trains."""

import json
from statistics import fmean

import pytest

from tests.rigs import advisor_json


def run(shared, track, train, *options):
    folder = shared / "data" / "ttobench"
    files = folder / "tracks" / f"{track}.json", "--train", folder / "trains" / f"{train}.json"
    return advisor_json("run", *files, *options)


def test_advice_is_on_time_and_near_the_optimum(shared):
    excess = []
    for case in json.loads((shared / "cases" / "ttobench-optima.json").read_text())["cases"]:
        for best in case["optima"]:
            options = "--time", best["time_s"], "--start-speed-mps", 1, "--end-speed-mps", 1
            result = run(shared, case["track"], case["train"], *options)
            assert result["minimum_time_s"] == pytest.approx(case["minimum_time_s"], rel=0.002)
            assert result["time_s"] <= best["time_s"]
            assert result["energy_kwh"] == pytest.approx(best["energy_kwh"], rel=0.02, abs=0.2)
            excess.append(result["energy_kwh"] / best["energy_kwh"] - 1)
    assert len(excess) == 12
    assert fmean(excess) < 0.01


@pytest.mark.long
def test_every_track_and_train_is_on_time_and_cheaper_with_more_time(shared):
    folder = shared / "data" / "ttobench"
    for track in sorted(folder.glob("tracks/*.json")):
        for train in sorted(folder.glob("trains/*.json")):
            runs = [
                run(shared, track.stem, train.stem, "--supplement", s) for s in (0.5, 4, 12, 30)
            ]
            energies = [result["energy_kwh"] for result in runs]
            assert [result["worst_lateness_s"] for result in runs] == [0] * 4, (track, train)
            assert energies == sorted(energies, reverse=True), (track, train)
