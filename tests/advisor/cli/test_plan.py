import json
import os
import signal
from pathlib import Path

import pytest

from offline import planning
from tests.offline.planning.oracle import cost_of
from tests.offline.planning.problems import railway, single_line, step, train
from tests.rigs import advisor, advisor_json, refusal

BUSY = single_line(1, trains=30)


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_problem(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "busy.json").write_text(json.dumps(BUSY))


def saved_cost(path):
    solution = json.loads(path.read_text())
    events = [(event["time"], event["train"], event["operation"]) for event in solution["events"]]
    assert cost_of(BUSY, events) == solution["objective_value"]
    return solution["objective_value"]


def test_plan_is_saved_drawn_and_reported(tmp_path):
    found = advisor_json("plan", "busy.json", "--seconds", 0.1, "-o", "s.json", "--plot", "p.svg")
    assert found["objective"] == saved_cost(tmp_path / "s.json") > found["lower_bound"]
    assert 0 < found["first_plan_s"] <= found["search_s"] >= 0.1
    assert f"objective {found['objective']:,}" in (tmp_path / "p.svg").read_text()


def test_express_of_the_docs_waits_for_the_freight_train_to_clear_the_line():
    found = advisor_json("plan", Path(__file__).parents[3] / "docs/meet.json")
    assert (found["status"], found["objective"]) == ("optimal", 3 * (60 + 420 + 30 + 300 - 640))


def test_text_gives_the_objective_of_the_same_seed_and_work():
    code, out, err = advisor("plan", "busy.json", "--work", 1)
    assert code == 0
    assert "100/100" in err  # The progress bar.
    assert f"{advisor_json('plan', 'busy.json', '--work', 1)['objective']:,}" in out


def test_several_seeds_give_the_best_of_them():
    def cost(*seeds):
        return advisor_json("plan", "busy.json", "--work", 0.3, *seeds)["objective"]

    assert cost("--seed", 2, "--seeds", 3) == min(cost("--seed", seed) for seed in (2, 3, 4))


def test_earlier_plan_is_kept_or_improved_by_the_price_of_a_change(tmp_path):
    first = advisor_json("plan", "busy.json", "--work", 0, "-o", "s.json")["objective"]
    again = "plan", "busy.json", "--work", 1, "--start", "s.json", "-o", "s.json"
    kept = advisor_json(*again, "--change-price", 10**6)
    assert (kept["objective"], kept["order_changes"], kept["route_changes"]) == (first, 0, 0)
    better = advisor_json(*again)
    assert better["order_changes"] > 0
    assert saved_cost(tmp_path / "s.json") == better["objective"] < first


def test_ctrl_c_ends_the_search_and_keeps_its_plan(tmp_path, monkeypatch):
    def interrupted(*arguments, find_plan=planning.find_plan, **options):
        os.kill(os.getpid(), signal.SIGINT)
        return find_plan(*arguments, **options)

    monkeypatch.setattr(planning, "find_plan", interrupted)
    found = advisor_json("plan", "busy.json", "--work", 5000, "-o", "s.json")
    assert found["work"] < 5000
    assert found["objective"] == saved_cost(tmp_path / "s.json")


def test_problem_without_a_plan_exits_with_1_and_names_the_trains(tmp_path):
    swap = [train(step(here, start_ub=0, takes=1), step(there)) for here, there in ("ab", "ba")]
    (tmp_path / "p.json").write_text(json.dumps(railway(train(step("c")), *swap)))
    code, out, err = advisor("plan", "p.json", "-o", "s.json", "--json")
    assert code == 1
    assert json.loads(out) == {"status": "infeasible", "objective": None, "stuck_trains": [1, 2]}
    assert "p.json: no plan exists: trains 1 and 2" in err
    assert not (tmp_path / "s.json").exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("-o busy.json", "is the problem, and would be overwritten"),
        ("-o absent/s.json", "its folder does not exist"),
        ("--plot .", "it is a folder"),
        ("--plot p.doc", "must end in .png, .svg or .pdf"),
        ("-o same.svg --plot same.svg", "is named for both"),
        ("--change-price 5", "needs an earlier plan"),
        ("--start busy.json", "this is a problem, and a solution is needed"),
        ("--seconds nan", "must be from 0"),
    ],
)
def test_mistake_is_refused_before_the_search(monkeypatch, options, cause):
    monkeypatch.setattr(planning, "find_plan", None)
    assert cause in refusal("plan", "busy.json", *options.split())
