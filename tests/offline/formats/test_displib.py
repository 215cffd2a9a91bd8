import dataclasses
import gzip
import json
import re
from pathlib import Path

import pytest

from offline.errors import InputError
from offline.formats import displib
from offline.planning import FixedOrder, Limit, find_plan
from tests.offline.planning.problems import railway, read, step, train

PROBLEM = railway(
    train(step("a", takes=5, start_ub=0), step("b", takes=7, release=3)),
    train(step(start_lb=2, then=[1, 2]), step("b", takes=4, then=[3]), step("c", takes=9)),
)
GONE = object()


def changed(*place, to):
    problem = within = json.loads(json.dumps(PROBLEM))
    for key in place[:-1]:
        within = within[key]
    if to is GONE:
        del within[place[-1]]
    else:
        within[place[-1]] = to
    return problem


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("min_duration", -1, "min_duration must not be below 0, and is -1"),
        ("min_duration", 1.5, "min_duration must be a whole number, not 1.5"),
        ("min_duration", "4", 'min_duration must be a whole number, not "4"'),
        ("min_duration", True, "min_duration must be a whole number, not true"),
        ("start_lb", 10**30, "start_lb must not be above 4,000,000,000"),
        ("start_ub", float("nan"), "start_ub must be a whole number, not NaN"),
        ("min_duraton", 4, 'unknown key "min_duraton"'),
        ("successors", GONE, "successors is missing"),
        ("successors", [1], "successor 1 is not a later operation"),
        ("successors", [4], "successor 4 does not exist; the last is 3"),
        ("successors", [], "has no successor"),
        ("resources", "b", 'resources must be a list, not "b"'),
        ("resources", ["b"], "resource 0: must be an object with resource"),
        ("resources", [{"resource": 7}], "resource 0: its name must be text"),
        ("resources", [{"resource": "b", "release_time": -3}], "resource 0: release_time must not"),
    ],
)
def test_malformed_operation_is_refused_with_its_train_and_the_cause(key, value, cause):
    with pytest.raises(InputError, match=re.escape(f"problem.json: train 1, operation 1: {cause}")):
        read(changed("trains", 1, 1, key, to=value))


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (changed("trains", 1, 0, "successors", to=[1]), "train 1, operation 2: is nobody's"),
        (changed("trains", 1, to=[]), "train 1: must be a list of one or more operations"),
        (changed("objective", 1, "train", to=2), "term 1 of the objective: there is no train 2"),
        (changed("objective", 0, "operation", to=3), "train 0 has no operation 3"),
        (
            changed("objective", 0, "type", to="late"),
            'train 0, operation 2: type must be "op_delay"',
        ),
        (changed("objective", to=GONE), "objective is missing"),
        ({"events": []}, "this is a solution"),
        ([], "must be an object with trains and objective, not a list"),
        (railway(*[train(step())] * 10_001), "10,001 trains, and the most for a problem is 10,000"),
        (
            railway(train(step(takes=10**9)), weights=[10**9]),
            "train 0, operation 1: with its coeff",
        ),
    ],
)
def test_malformed_problem_is_refused(problem, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        read(problem)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b'{"trains": [], "trains": [], "objective": []}', 'has the key "trains" twice'),
        (b'{"trains": [\n,]}', "p:2:1: not JSON"),
        (b"[" * 100_000, "nested too deeply"),
        (gzip.compress(json.dumps(PROBLEM).encode())[:-20], "is damaged"),
        (gzip.compress(b" " * 2**21), "unpacks to more than 1 MB"),
    ],
    ids=range(5),
)
def test_damaged_file_is_refused(tmp_path, monkeypatch, data, cause):
    monkeypatch.setattr(displib, "MOST_BYTES", 2**20)
    (tmp_path / "p").write_bytes(data)
    with pytest.raises(InputError, match=cause):
        displib.read_problem(tmp_path / "p")


@pytest.mark.parametrize("encode", [str.encode, lambda text: gzip.compress(text.encode("utf-16"))])
@pytest.mark.parametrize("no_bound", [None, 2**63 - 1, 1e300])
def test_problem_is_read_as_other_programs_write_it(tmp_path, encode, no_bound):
    problem = changed("trains", 1, 1, "start_ub", to=no_bound)
    problem["trains"][1][1]["min_duration"] = 4.0
    (tmp_path / "p").write_bytes(encode(json.dumps(problem)))
    assert (displib.read_problem(tmp_path / "p").operations == read(PROBLEM).operations).all()


@pytest.mark.parametrize(("name", "warnings"), [("B", 1), ("b ", 1), ("\uff42", 1), ("d", 0)])
def test_resources_that_look_alike_stay_apart_with_a_warning(caplog, name, warnings):
    problem = read(changed("trains", 1, 1, "resources", to=[{"resource": name}]))
    assert problem.resources == ["a", "b", name, "c"]
    assert caplog.text.count("look alike, but are two resources") == warnings


def test_order_cannot_be_fixed_between_operations_that_share_nothing():
    with pytest.raises(
        InputError, match="train 0, operation 0: its order before train 1, operation 1"
    ):
        dataclasses.replace(read(PROBLEM), fixed_orders=[FixedOrder(0, 4)])


@pytest.mark.parametrize("name", ["plan.json", "plan.json.gz"])
def test_solution_is_read_back(tmp_path, name):
    plan = find_plan(problem := read(PROBLEM), Limit(0)).plan
    displib.write_solution(tmp_path / name, problem, plan)
    assert (displib.read_events(tmp_path / name, problem) == plan.events).all()
    assert (tmp_path / name).read_bytes().startswith(b"{") == name.endswith(".json")


def test_events_of_a_train_that_has_gone_are_left_out_with_a_warning(tmp_path, caplog):
    plan = find_plan(problem := read(PROBLEM), Limit(0)).plan
    displib.write_solution(tmp_path / "s", problem, plan)
    events = displib.read_events(tmp_path / "s", read(railway(PROBLEM["trains"][0])))
    assert events["operation"].tolist() == [0, 1, 2]
    assert "left out 3 of its events, as in the problem there is no train 1" in caplog.text


def test_write_that_fails_halfway_leaves_the_old_solution(tmp_path, monkeypatch):
    def fill_the_disk(path, data):
        path.write_text("{")
        raise OSError(28, "No space left on device")

    (path := tmp_path / "plan.json").write_text("old")
    plan = find_plan(problem := read(PROBLEM), Limit(0)).plan
    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    with pytest.raises(InputError, match="cannot be written: No space"):
        displib.write_solution(path, problem, plan)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]
