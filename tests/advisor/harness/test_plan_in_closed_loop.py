"""The plan with simulated trains: its gains, its safety, its forecasts and its what-ifs."""

import io
import json
import os
import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from advisor.harness import Onboard, Policy, Reports, Scenario
from advisor.wire import CloseTrack, Decision, FixOrder, Forecast, Hold, Restrict
from offline.bundle import open_source
from offline.examples import EXAMPLES
from offline.railway import Closure
from offline.traffic import Breakdown, Constraints, Driving, Traffic, draw_trips
from tests.rigs import EIGHT, Desk, WithWorker, advisor_json, bundle_of

WRONG_SIDE = str(Path(__file__).parents[2] / "cases" / "wrong-side-loop-delay.yaml")
ADVISED = Policy("advisor", Driving.ADVISED)


def scenario(railway, hours, **options):
    start = EIGHT - 900
    return Scenario(open_source(railway), start, start + hours * 3600, Reports(5), **options)


def assert_sound(outcome):
    assert [str(each) for each in [*outcome.unsafe_advice, *outcome.unfinished]] == []
    assert outcome.block_violations == 0


@pytest.mark.long
def test_line_with_a_wrong_side_loop_has_no_more_delay_than_first_come_first_served():
    options = "simulate", WRONG_SIDE, "--runs", 10, "--driver", "human"
    ours = advisor_json(*options)
    theirs = advisor_json(*options, "--dispatch", "fcfs", "--driving", "fastest")
    assert ours["mean_delay_s"] <= theirs["mean_delay_s"]


@pytest.mark.long
def test_advice_under_the_tables_alone_keeps_no_single_track_from_a_train_that_waits():
    """Its trains have ten minutes of slack. If each spends its own, the delay is eightfold."""
    options = "simulate", WRONG_SIDE, "--runs", 3, "--driver", "automatic"
    ours = advisor_json(*options, "--dispatch", "tables")
    theirs = advisor_json(*options, "--dispatch", "fcfs", "--driving", "fastest")
    assert ours["mean_delay_s"] < 1.5 * theirs["mean_delay_s"]


def with_a_failing_worker(case, seed):
    """The worker is down for half of the spans of 80 s, which outlast a plan."""
    served = WithWorker(case.bundle, is_down=lambda t: random.Random(t // 80 + seed).random() < 0.5)
    onboard, sources, frozen = case.onboard(ADVISED, seed), set(), {}
    for _, heard, _ in served.run(onboard):
        for junction, decision in (each for each in heard if type(each.body) is Decision):
            sources |= {decision.source} if decision.order[1:] else set()
            kept = [name for name in frozen.get(junction, ()) if name in decision.frozen_trains]
            assert [name for name in decision.order if name in kept] == kept
            frozen[junction] = decision.frozen_trains
    assert sources == {"plan", "table"}
    return onboard.traffic.outcome()


@pytest.mark.long
@pytest.mark.parametrize("ignoring", [0, 0.3])
def test_switch_between_plan_and_tables_is_safe_and_locks_no_train_in(ignoring):
    assert_sound(with_a_failing_worker(scenario(WRONG_SIDE, 1, ignoring=ignoring), 1))


@pytest.mark.long
@pytest.mark.parametrize(
    "incident",
    [
        {"closures": [Closure("down-23", EIGHT, EIGHT + 1500)]},
        {"breakdowns": [Breakdown("200-0747", EIGHT - 120, 1200)]},
    ],
)
def test_trains_are_rerouted_safely_with_a_failing_worker_and_drivers_who_ignore_advice(incident):
    case = scenario("network", 0.5, ignoring=0.3, constraints=Constraints(**incident))
    outcome = with_a_failing_worker(case, 2)
    assert_sound(outcome)
    assert outcome.reroutes > 0


@pytest.mark.long
def test_diverted_trains_follow_each_other_over_the_wrong_line():
    """400 enters five minutes after 300, which needs over ten for the wrong line with its stops."""
    closure = Closure("down-4", EIGHT, EIGHT + 3600)
    options = {"constraints": Constraints(closures=[closure]), "undisturbed": True}
    case = Scenario(open_source("network"), EIGHT + 330, EIGHT + 700, Reports(10), **options)
    traffic = case.run(ADVISED, 0)
    first, second = (
        [each for each in traffic.blockings()[name] if each.block.startswith("up-4")]
        for name in ("300-0806", "400-0811")
    )
    assert second[0].entered_at - first[0].entered_at == pytest.approx(300, abs=30)
    assert_sound(traffic.outcome())


@pytest.mark.long
def test_simulated_signaller_accepts_a_proposal_and_the_run_replays(tmp_path):
    path = tmp_path / "network.yaml"
    path.write_text(EXAMPLES["network"].read_text().replace("ing: automatic", "ing: propose"))
    options = "--start", "08:00", "--hours", 0.01, "--period-s", 10, "--undisturbed"
    closure = "--closure", "cedar-down,08:00,60"
    result = advisor_json("simulate", path, *options, *closure, "--record", tmp_path / "r.jsonl")
    assert (result["reroutes"], result["unsafe_advice"]) == (1, 0)
    assert result["mean_delay_s"] < 180
    assert '"kind": "reroute"' in (tmp_path / "r.jsonl").read_text()
    assert advisor_json("replay", tmp_path / "r.jsonl")["differences"] == 0


PRINT_ROUTES_TRIED = """
from advisor.cli import main
from offline.area import AreaPlanner

def solve(planner, situation, *rest, solve=AreaPlanner.solve):
    print("routes:", sorted(situation.routes.items()))
    return solve(planner, situation, *rest)

AreaPlanner.solve = solve
main()
"""


@pytest.mark.long
def test_same_routes_are_tried_in_processes_whose_sets_have_other_orders():
    """A replay relies on that, though another trial seldom changes what is published."""

    def printed(hash_seed):
        options = "simulate network --hours 0.4 --period-s 10 --closure down-23,08:00,25 --json"
        command = [sys.executable, "-c", PRINT_ROUTES_TRIED, *options.split()]
        environment = os.environ | {"PYTHONHASHSEED": hash_seed}
        return subprocess.check_output(command, env=environment, text=True).splitlines()

    one, other = printed("1"), printed("2")
    assert any("up-23" in line for line in one)
    assert sum(ours != theirs for ours, theirs in zip(one, other, strict=True)) == 0


@pytest.mark.parametrize("plans", [True, False])
def test_recording_with_a_workers_plans_or_none_replays(merge, tmp_path, plans):
    served, file = WithWorker(merge, plans), io.StringIO()
    served.gateway.record(file, "merge")
    for _ in served.run(scenario("merge", 0.3).onboard(ADVISED, 2)):
        pass
    (tmp_path / "r.jsonl").write_text(file.getvalue())
    events = [json.loads(line).get("payload") or {} for line in file.getvalue().splitlines()]
    assert (sum(each.get("event") == "plan" for each in events) > 900 / 30) == plans
    assert advisor_json("replay", tmp_path / "r.jsonl")["differences"] == 0


def forecast_coverage(bundle, hours, seeds):
    """The share of all forecast calls at which the train came between p10 and p90."""
    held = []
    for seed in seeds:
        case = Scenario(bundle, EIGHT, EIGHT + 3600 * hours, Reports(5))
        onboard, desk, made = case.onboard(ADVISED, seed), Desk(bundle), []
        while not onboard.is_over:
            for message in onboard.step():
                desk.send(*message)
            made += desk.work()
            for message in desk.said:
                onboard.hear(message)
            desk.said.clear()
        traffic = onboard.traffic
        calls = ((trip.id, call.at) for trip in traffic.trips for call in trip.calls)
        arrived = dict(zip(calls, traffic.state.calls["arrived_at"], strict=True))
        stops = ((name, s) for name, body in made if type(body) is Forecast for s in body.stops)
        held += [s.p10_s <= arrived[name, s.at] - s.planned <= s.p90_s for name, s in stops]
    return np.mean(held)


@pytest.mark.long
@pytest.mark.parametrize("example", EXAMPLES)
def test_forecasts_interval_holds_about_four_in_five_arrivals(example):
    hours = {"merge": 8, "single-track": 8, "network": 0.5}.get(example, 1.5)
    assert 0.7 < forecast_coverage(open_source(example), hours, [1000, 1001, 1002]) < 0.9


def delays_after(bundle, t, kind, fields, what_if):
    """Each train's delay in an undisturbed hour with a command at a time, and the command's ack."""
    trips = draw_trips(
        bundle.compiled, EIGHT - 300, EIGHT + 600, 0, Driving.ADVISED, undisturbed=True
    )
    closures = [Closure(fields["track"], EIGHT + t, fields["until"])] if kind is CloseTrack else []
    traffic = Traffic(bundle.compiled, trips, None, Constraints(closures=closures * (not what_if)))
    onboard, desk, ack = Onboard(traffic, Reports(3)), Desk(bundle), None
    while not onboard.is_over:
        for message in onboard.step():
            desk.send(*message)
        desk.work()
        if ack is None and traffic.now >= EIGHT + t:
            ack = desk.command(kind, **fields, what_if=what_if)
        for message in desk.said:
            onboard.hear(message)
        desk.said.clear()
    return dict(zip(traffic.outcome().ids, traffic.outcome().delays, strict=True)), ack


@pytest.mark.parametrize(
    ("example", "t", "kind", "fields"),
    [
        ("merge", 60, FixOrder, {"junction": "J", "order": ["1700-0800", "5600-0758"]}),
        ("merge", 60, Hold, {"train": "5600-0758", "at": "J", "until": EIGHT + 480}),
        ("merge", 60, Restrict, {"track": "main", "from_m": 3000, "to_m": 5000, "speed_mps": 10}),
        ("merge", 60, CloseTrack, {"track": "main", "until": EIGHT + 700}),
        pytest.param(
            "single-track",
            420,
            Hold,
            {"train": "100-0800", "at": "Colne", "until": EIGHT + 1200},
            marks=pytest.mark.long,
        ),
    ],
)
def test_what_if_says_what_then_happens(example, t, kind, fields):
    text = EXAMPLES[example].read_text() + "driving: {reaction_s: 0, speed_tolerance_kmh: 0}\n"
    bundle = bundle_of(text)
    (before, ack), (after, _) = (
        delays_after(bundle, t, kind, fields, each) for each in (True, False)
    )
    assert max(after.values()) > 60
    for name in before:
        assert ack.what_if[name] == pytest.approx(after[name] - before[name], rel=0.2, abs=15)
