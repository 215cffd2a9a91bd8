"""`--dispatch tables` is the service without its plan."""

from advisor.harness import Policy, Scenario, trial
from advisor.service import Gateway
from offline.traffic import Driving, Rule
from tests.rigs import EIGHT, advisor_json, refusal


def test_signallers_obey_a_service_that_does_not_plan(merge, monkeypatch):
    plans = []

    def gateway(*arguments, **keys):
        plans.append(keys["plans"])
        return Gateway(*arguments, **keys)

    monkeypatch.setattr(trial, "Gateway", gateway)
    for name in "tables", "advisor":
        traffic = Scenario(merge, EIGHT, EIGHT + 60).run(Policy(name, Driving.FASTEST), 0)
        assert traffic.state.status["rule"][0] == Rule.GIVEN
    assert plans == [False, True]


def test_service_on_a_broker_cannot_be_told_to_do_without_its_plan(railadvisor):
    options = "--dispatch", "tables", "--broker", railadvisor("merge").url
    assert "leave --broker out" in refusal("simulate", "merge", *options)


def test_comparison_has_the_tables_and_drivers_who_keep_to_the_timetable():
    result = advisor_json("simulate", "merge", "--compare", "--hours", 0.01, "--period-s", 10)
    rows = {(row["dispatch"], row["driving"]) for row in result["compared"]}
    assert rows >= {("tables", "advised"), ("fcfs", "timetable")}
