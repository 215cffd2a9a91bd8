"""Against the running times of TrainRuns.jl, and the schemas' own valid and invalid files."""

import json

import pytest

from tests.rigs import advisor_json, refusal


@pytest.fixture
def folder(shared):
    return shared / "data" / "railtoolkit"


@pytest.mark.parametrize("train", ["local", "longdistance", "freight"])
@pytest.mark.parametrize("path", ["const", "slope", "speed"])
def test_running_time(folder, train, path):
    cases = json.loads((folder / "expected-running-times.json").read_text())["cases"]
    (case,) = (case for case in cases if (case["train"], case["path"]) == (train, path))
    files = folder / "paths" / f"{path}.yaml", "--train", folder / "trains" / f"{train}.yaml"
    assert advisor_json("run", *files)["time_s"] == pytest.approx(case["expected_s"], rel=0.01)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("broken.yaml", "paths: expected a list"),
        ("missing_path.yml", "paths: this key is required"),
        ("missing_schema.yml", "schema: this key is required"),
        ("missing_schema_version.yml", "schema_version: this key is required"),
        ("incomplete_section.yaml", "needs a speed, a resistance or both"),
        ("missing_id.yaml", "id: this key is required"),
        ("missing_sections.yaml", "characteristic_sections: this key is required"),
        ("no_two_items_section.yaml", "needs at least 2"),
        ("not_null_speed.yaml", "speed: should be greater"),
        ("not_unique_CS.yaml", "must all rise or all fall"),
        ("not_unique_path.yaml", "given twice"),
    ],
)
def test_broken_path_is_refused_with_the_cause(folder, name, cause):
    (path,) = folder.rglob(name)
    assert cause in refusal("run", path, "--train", "merge")


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("formation_empty", "formation: needs at least 1"),
        ("formation_missing", "formation: this key is required"),
        ("length", "length: this key is required"),
        ("mass", "mass: this key is required"),
        ("minimal", "no `trains` and no `vehicles`"),
        ("train_id", "trains[0].id"),
        ("train_name", "trains[0].name"),
        ("vehicle_id", "vehicles[0].id"),
        ("vehicle_name", "vehicles[0].name"),
        ("vehicle_type", "but is 'cargo'"),
    ],
)
def test_broken_train_is_refused_with_the_cause(folder, name, cause):
    (path,) = folder.rglob(f"rolling-stock/invalid/{name}.yaml")
    assert cause in refusal("run", "merge", "--train", path)


def test_valid_paths_of_the_newer_schema_are_run(folder):
    valid = folder / "schema-2024.07-tests" / "running-path" / "valid"
    assert advisor_json("run", valid / "path.yaml", "--train", "merge")["time_s"] > 0.3 * 3.6
    second = advisor_json("run", valid / "multiple_paths.yaml", "--train", "merge", "--route", "2")
    assert second["time_s"] > 0.1 * 3.6
