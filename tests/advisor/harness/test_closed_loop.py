import asyncio
import json
import re
import subprocess
import sys
import xml.etree.ElementTree as ET
from pathlib import Path

import msgpack
import pytest

from advisor.harness import Onboard, Policy, Reports, Scenario, campaign
from advisor.harness.trial import rule_names
from advisor.service import Address, Clock, Gateway, connect, serving
from advisor.wire import Advice, Packet
from offline.bundle import build, compile_railway
from offline.examples import EXAMPLES
from offline.motion import ceiling
from offline.railway import read_railway
from offline.traffic import Driving, Traffic
from tests.rigs import EIGHT, MERGE, Desk, advisor, advisor_json, merge_with, refusal, runs_of

SHORT = "--hours", 0.1, "--start", "07:55", "--period-s", 5


@pytest.mark.long
@pytest.mark.parametrize(
    ("example", "runs"),
    [
        ("single-track", 3),
        *((e, 100 if e == "network" else 200) for e in EXAMPLES),
    ],
)
def test_no_rule_lets_trains_share_a_block_or_deadlock(example, runs):
    bundle = build(compile_railway(read_railway(example)))
    scenario = Scenario(bundle, EIGHT, EIGHT + 3600, Reports(5))
    for name in rule_names(bundle):
        policy = Policy(name, Driving.ADVISED if name == "advisor" else Driving.FASTEST)
        seeds = range(max(runs // 50, 1) if name == "advisor" else runs)
        for outcome in campaign(scenario, policy, False, seeds)[policy].outcomes:
            assert (outcome.block_violations, outcome.unfinished) == (0, ()), name


@pytest.mark.long
def test_train_is_not_paced_across_a_junction_that_another_needs():
    """8800 must yield at Harmelen, and 4000 waits for it at Woerden to turn off before that."""
    bundle = build(compile_railway(read_railway("gouda-utrecht")))
    scenario, delays = Scenario(bundle, EIGHT - 900, EIGHT + 1800, Reports(3)), []
    for driving in (Driving.FASTEST, Driving.ADVISED):
        outcome = scenario.run(Policy("advisor", driving), 102).outcome()
        delays.append(outcome.delays[outcome.ids.index("4000-0815")])
    assert delays[1] < delays[0] + 30  # A person alone loses up to 20 s.


@pytest.mark.long
def test_comparison_has_every_rule_on_the_same_trains(tmp_path):
    result = advisor_json(
        "simulate", "merge", "--compare", "--runs", 2, "--hours", 1, "--plot", tmp_path / "p.svg"
    )
    rows = {(row["dispatch"], row["driving"]): row for row in result["compared"]}
    assert {rule for rule, _ in rows} >= {
        "advisor",
        "smd",
        "fcfs",
        "follow",
        "tad",
        "least-delayed",
    }
    assert {row["trains"] for row in rows.values()} == {8}
    assert rows["advisor", "advised"]["energy_kwh"] < 0.85 * rows["tad", "fastest"]["energy_kwh"]
    assert result["intervals"]["energy_kwh"] > 0
    assert "1700-0800" in (tmp_path / "p.svg").read_text()


@pytest.mark.parametrize(
    "reports",
    [
        "--reports detectors",
        pytest.param("--noise-m 15 --latency-s 2 --loss 0.2", marks=pytest.mark.long),
        pytest.param("--ignoring 0.3", marks=pytest.mark.long),
    ],
)
def test_advice_saves_energy_and_keeps_time_under_poor_conditions(reports):
    advised = advisor_json("simulate", "merge", *reports.split())
    unadvised = advisor_json("simulate", "merge", "--dispatch", "fcfs", "--driving", "fastest")
    assert (advised["trains"], advised["block_violations"], advised["deadlocks"]) == (8, 0, 0)
    assert advised["energy_kwh"] < 0.9 * unadvised["energy_kwh"]
    assert advised["mean_delay_s"] < unadvised["mean_delay_s"] + 20


def test_train_seen_only_by_detectors_is_never_advised_above_its_braking_curve(merge):
    desk, traffic = (
        Desk(merge),
        Traffic(merge.compiled, runs_of(merge, Driving.ADVISED, r1700_0800=200)),
    )
    onboard, errors = Onboard(traffic, Reports(1, detectors_only=True)), []
    while not onboard.is_over:
        for answer in [a for m in onboard.step() for a in desk.send(*m)] + desk.engine.tick(
            traffic.now
        ):
            onboard.hear(answer)
            for trip, position, _ in traffic.sightings() if isinstance(answer.body, Advice) else ():
                assert (
                    answer.body.speed_mps
                    <= ceiling(trip.path.train, trip.path.stages, position, 1e9)[1] + 1e-6
                )
                tracked = desk.engine.stages.tracker.trains.values()
                errors += [abs(train.position - position) for train in tracked]
    assert len(errors) > 100
    assert sorted(errors)[len(errors) // 2] < 40


@pytest.mark.long
@pytest.mark.parametrize("dispatch", ["advisor", "fcfs"])
def test_fixed_order_is_kept(dispatch):
    options = "simulate", "merge", *SHORT, "--dispatch", dispatch
    fixed = advisor_json(*options, "--order", "J,1700-0800,5600-0758", "--seed", 2)
    other = advisor_json(*options, "--order", "J,5600-0758,1700-0800", "--seed", 2)
    assert (fixed["trains"], other["trains"]) == (2, 2)
    assert abs(fixed["mean_delay_s"] - other["mean_delay_s"]) > 20


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--dispatch fifo", "no rule 'fifo'"),
        ("--dispatch priority:tram", "no rolling stock 'tram'"),
        ("--start 25:00", "not a time"),
        ("--order J,1700-0800", "two or more"),
        ("--order J,1700-0800,9", "no train at J '9'"),
        ("--connection 1700-0800,5600-0758,Northtown,60", "no stop of 5600-0758"),
        ("--external 1700-0800", "need --broker"),
        ("--loss 2", "from 0 to 1"),
    ],
)
def test_bad_simulation_is_refused_with_the_cause(options, cause):
    assert cause in refusal("simulate", "merge", *options.split())


@pytest.fixture
def recording(tmp_path):
    (tmp_path / "m.yaml").write_text(MERGE)
    advisor_json(
        "simulate", tmp_path / "m.yaml", *SHORT, "--noise-m", 5, "--record", tmp_path / "r.jsonl"
    )
    return tmp_path / "r.jsonl"


def test_replay_is_identical_even_when_the_railway_file_is_gone(recording):
    recording.with_name("m.yaml").unlink()
    result = advisor_json("replay", recording)
    assert (result["messages"] > 300, result["differences"]) == (True, 0)


@pytest.mark.long
def test_replay_in_lock_step_through_mosquitto_is_identical(recording, mosquitto):
    result = advisor_json("replay", recording, "--broker", mosquitto.address)
    assert (result["messages"] > 300, result["differences"]) == (True, 0)


@pytest.mark.long
def test_changed_table_fails_the_replay_at_its_first_difference(recording):
    recording.with_name("m.yaml").write_text(merge_with("a_kn: 5.86", "a_kn: 9"))
    code, out, _ = advisor("replay", recording, "--junit", recording.with_name("j.xml"))
    assert code == 1
    assert re.search(r"r\.jsonl:\d+: rail/v1/main/\w+\S*: \S+ was .*, and is ", out)
    assert (
        ET.parse(recording.with_name("j.xml")).find("testcase[@name='advice']/failure") is not None
    )


@pytest.mark.long
def test_tolerance_lets_a_small_difference_pass(recording):
    lines = [json.loads(line) for line in recording.read_text().splitlines()]
    next(line for line in lines[1:] if "/advice/" in (line["topic"] or ""))["payload"][
        "speed_mps"
    ] += 0.05
    recording.write_text("".join(json.dumps(line) + "\n" for line in lines))
    assert [
        advisor("replay", recording, "--tolerance", f"speed_mps={t}")[0] for t in (0.01, 0.1)
    ] == [1, 0]


@pytest.mark.long
def test_recording_that_is_cut_off_replays_up_to_the_cut(recording):
    data = recording.read_bytes()
    recording.write_bytes(data[: data.index(b'"way": "out"', len(data) // 2)])
    code, out, err = advisor("replay", recording, "--json")
    assert (code, "cut off" in err, json.loads(out)["messages"] > 100) == (0, True, True)
    recording.write_bytes(data.replace(b'"way": "in"', b'"way": ', 1))
    assert "r.jsonl:2: " in refusal("replay", recording)


@pytest.mark.long
async def test_service_records_bad_messages_ticks_and_a_workers_answer(merge, mosquitto, tmp_path):
    gateway, now = Gateway(merge, clock=Clock.WALL, wall=lambda: EIGHT + 500.5), EIGHT + 500
    sent = {
        "position/1700-0800": msgpack.packb({"t": now, "position_m": 4500, "speed_mps": 36}),
        "position/noise": b"\xff\x00",
        "command/desk": json.dumps(
            {
                "id": "1",
                "t": now,
                "kind": "hold",
                "train": "1700-0800",
                "until": now + 500,
                "what_if": True,
            }
        ).encode(),
    }
    with (tmp_path / "r.jsonl").open("w") as file:
        gateway.record(file, "merge")
        async with (
            asyncio.timeout(120),
            serving(gateway, mosquitto.address),
            connect(mosquitto.address, [("rail/v1/main/ack/#", 1)]) as link,
        ):
            await link.publish(
                Packet(f"rail/v1/main/{topic}", payload) for topic, payload in sent.items()
            )
            assert msgpack.unpackb((await anext(link)).payload)["what_if"]["1700-0800"] > 400
    assert '"event": "result"' in (tmp_path / "r.jsonl").read_text()
    assert advisor_json("replay", tmp_path / "r.jsonl")["differences"] == 0


@pytest.mark.long
def test_simulation_on_a_broker_in_lock_step_records_what_replays(railadvisor, tmp_path):
    result = railadvisor("merge").simulate(*SHORT, "--record", tmp_path / "r.jsonl")
    assert (result["trains"], result["block_violations"]) == (2, 0)
    assert result["energy_kwh"] == pytest.approx(
        advisor_json("simulate", "merge", *SHORT)["energy_kwh"], rel=0.02
    )
    assert advisor_json("replay", tmp_path / "r.jsonl")["differences"] == 0


@pytest.mark.long
async def test_simulated_train_waits_behind_a_device(merge, mosquitto):
    """The device stands in the regional train's way for ten minutes."""

    async def device():
        async with connect(mosquitto.address, [("rail/v1/main/position/5600-0758", 0)]) as link:
            async for packet in link:
                t = msgpack.unpackb(packet.payload)["t"]
                report = {
                    "t": t,
                    "position_m": 14_000 if t < EIGHT + 600 else 21_200,
                    "speed_mps": 0,
                }
                await link.publish(
                    [Packet("rail/v1/main/position/1700-0800", msgpack.packb(report))]
                )

    options = "simulate", "merge", *SHORT, "--broker", mosquitto.address, "--external", "1700-0800"
    async with (
        serving(Gateway(merge, clock=Clock.MESSAGES), mosquitto.address),
        asyncio.TaskGroup() as tasks,
    ):
        playing = tasks.create_task(device())
        result = await asyncio.to_thread(advisor_json, *options, "--speed", 400)
        playing.cancel()
    assert result["block_violations"] == 0
    assert result["mean_delay_s"] * result["trains"] > 200


@pytest.mark.long
def test_simulation_on_a_broker_with_no_service_says_so(mosquitto):
    code, _, err = advisor("simulate", "merge", "--broker", mosquitto.address)
    assert (code, "no service is online" in err) == (1, True)


@pytest.mark.long
def test_on_board_consumer_of_the_docs_shows_advice(railadvisor):
    page = (Path(__file__).parents[3] / "docs" / "hardware.md").read_text()
    code, service = (
        re.search(r"```python\n(# onboard\.py.*?)```", page, re.S)[1],
        railadvisor("merge"),
    )
    address = Address.parse(service.url)
    shown = subprocess.run(
        [sys.executable, "-c", code, *map(str, address), "2"],
        capture_output=True,
        text=True,
        timeout=60,
        check=True,
    )
    first, second = shown.stdout.splitlines()
    assert re.fullmatch(r"accelerate 120 km/h \(no_timetable\), then \w+ in \d+ s", first)
    assert re.match(r"\w+ \d+ km/h \(\w+\)", second)  # By the plan, and so by the time of day.
