"""The judge in closed loop with the service."""

import pytest

from advisor.harness import Onboard, Policy, Reports, Scenario
from advisor.wire import Advice, Message
from offline.bundle import open_source
from offline.examples import EXAMPLES
from offline.traffic import Driving, Hazard, Traffic
from tests.rigs import EIGHT, advisor, advisor_json, runs_of

ADVISED = Policy("advisor", Driving.ADVISED)
SHORT = "--hours", 0.1, "--start", "07:55", "--period-s", 5
REPORTS = {
    "exact": Reports(3),
    "noisy": Reports(3, noise=15, latency=3, loss=0.1),
    "detectors": Reports(3, detectors_only=True),
}


def assert_safe(example, reports, hours, seeds):
    start = EIGHT - 900
    scenario = Scenario(open_source(example), start, start + hours * 3600, REPORTS[reports])
    for seed in seeds:
        traffic = scenario.run(ADVISED, seed)
        assert (traffic.state.cabs["valid_until"] > start).all(), "a train was never advised"
        if unsafe := traffic.outcome().unsafe_advice:
            lines = [f"{len(unsafe)} unsafe with seed {seed}. The first:", *map(str, unsafe[:10])]
            pytest.fail("\n".join(lines))


@pytest.mark.parametrize("reports", REPORTS)
@pytest.mark.parametrize("example", ["merge", pytest.param("single-track", marks=pytest.mark.long)])
def test_no_advice_is_unsafe(example, reports):
    assert_safe(example, reports, 2, [0])


@pytest.mark.long
@pytest.mark.parametrize("reports", ["noisy", "detectors"])
@pytest.mark.parametrize("example", EXAMPLES)
def test_no_advice_is_unsafe_on_any_example_with_poor_reports(example, reports):
    assert_safe(example, reports, 1, [1] if example == "network" else [1, 2, 3])


@pytest.fixture
def reckless(monkeypatch):
    """Every advice reaches its train as `accelerate` to 140 km/h. Returns a list of them all."""
    hear, heard = Onboard.hear, []

    def hear_recklessly(onboard, message):
        subject, body = message
        if isinstance(body, Advice) and body.regime != "none":
            changes = {"regime": "accelerate", "speed_mps": 140 / 3.6, "next": None}
            body = body.model_copy(update=changes | {"valid_until": body.issued_at + 30})
            heard.append(body)
        hear(onboard, Message(subject, body))

    monkeypatch.setattr(Onboard, "hear", hear_recklessly)
    return heard


def test_advice_that_always_accelerates_is_unsafe_for_much_of_the_way(merge, reckless):
    """The regional train runs for most of its way within 30 s of its top speed of 120 km/h."""
    traffic = Scenario(merge, EIGHT - 300, EIGHT + 7200, Reports(3)).run(ADVISED, 0)
    unsafe = traffic.outcome().unsafe_advice
    assert len(unsafe) > len(reckless) / 4 > 100
    assert {each.hazard for each in unsafe} >= {
        Hazard.OVER_LIMIT,
        Hazard.LOWER_LIMIT,
        Hazard.HELD_BLOCK,
    }


@pytest.mark.long
def test_command_gives_the_total_of_its_runs(reckless):
    def count(*options):
        return advisor_json("simulate", "merge", *SHORT, *options)["unsafe_advice"]

    first, second = count("--seed", 0), count("--seed", 1)
    assert count("--runs", 2) == first + second > first > 0
    assert count("--dispatch", "fcfs", "--driving", "fastest") == 0
    assert advisor("simulate", "merge", *SHORT)[1].endswith(f"Unsafe advice: {first}.\n")


def test_unsafe_advice_under_another_dispatch_rule_is_said_to_be_so(reckless):
    options = "simulate", "merge", *SHORT, "--dispatch", "fcfs"
    unsafe = advisor_json(*options)["unsafe_advice"]
    assert f"Of those, {unsafe} came under a dispatch rule" in advisor(*options)[1]


@pytest.mark.long
def test_advice_is_judged_on_a_broker_too(railadvisor, reckless):
    result = advisor_json("simulate", "merge", *SHORT, "--broker", railadvisor("merge").url)
    assert result["unsafe_advice"] > len(reckless) / 4 > 10


@pytest.mark.parametrize("detectors_only", [False, True])
def test_train_is_known_once_its_first_report_has_reached_the_service(merge, detectors_only):
    traffic = Traffic(merge.compiled, runs_of(merge, Driving.ADVISED, r1700_0800=0))
    onboard = Onboard(traffic, Reports(1, latency=5, detectors_only=detectors_only))
    while not onboard.step():
        assert not traffic.state.trains["is_known"][0]
    assert traffic.sightings()
    assert not traffic.state.trains["is_known"][0]
    onboard.step()
    assert traffic.state.trains["is_known"][0]
