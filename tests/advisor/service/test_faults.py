"""Real processes that are killed, frozen, starved and flooded."""

import asyncio
import contextlib
import itertools
import os
import random
import re
import signal
import sys
from pathlib import Path

import pytest

from advisor.console import Console, Door
from advisor.harness import Onboard, Reports
from advisor.service import Address, Clock, Gateway, LinkError, connect, serving
from advisor.wire import Advice, Codec, Decision, Packet, fields_of
from offline.bundle import build_to
from offline.traffic import Traffic
from tests.advisor.console.stage import IC, REGIONAL, conflict, eventually, warmed_up
from tests.advisor.console.test_http import entry
from tests.advisor.service.rig import EXTRA, Served, Supervised, peer, until
from tests.rigs import EIGHT, MERGE, advisor_json, merge_with

pytestmark = [
    pytest.mark.long,
    pytest.mark.skipif(sys.platform != "linux", reason="it uses Linux's signals and /proc"),
]
SLOW = {"track": "south", "speed_mps": 15.0}


@pytest.fixture
def served(mosquitto):
    def start(*options, source="merge"):
        return Served(source, "--broker", mosquitto.address, *options)

    return start


async def test_fifty_kills_at_random_moments_lose_no_acknowledged_command(mosquitto, tmp_path):
    """Restrictions come and go without a pause. What a kill leaves unanswered is sent again, and
    would be refused if it were carried out twice."""
    chance, numbers = random.Random(0), itertools.count()
    in_force, pending, acknowledged = set(), None, 0

    async def command(desk):
        nonlocal pending, acknowledged
        while True:
            if pending is None:
                name = str(next(numbers))
                lift = {"restriction": chance.choice(sorted(in_force))} if len(in_force) > 9 else {}
                pending = name, "lift_restriction" if lift else "restrict", lift or SLOW
            name, kind, fields = pending
            ack = await desk.ack(name, kind, f"desk{int(name) % 20}", **fields)
            assert ack["accepted"], ack
            in_force.symmetric_difference_update({fields.get("restriction", name)})
            pending, acknowledged = None, acknowledged + 1

    async def check(desk):
        shown = await desk.hear("instructions")
        doubtful = {pending[2].get("restriction", pending[0])} if pending else set()
        assert {each["id"] for each in shown["restrictions"]} ^ in_force <= doubtful
        assert [hold["train"] for hold in shown["holds"]] == ["a"]
        assert [order["order"] for order in shown["orders"]] == [["b", "a"]]
        assert (await desk.advice("a", 1000.0, route=None, stock=None))["seq"] > 1

    topics = "instructions", "ack/+", "advice/+"
    with Supervised("merge", "--broker", mosquitto.address, "--state", tmp_path / "s") as service:
        async with service.instance() as online:
            await online()
            async with peer(mosquitto.address, *topics) as desk:
                await desk.advice("a", 1000.0)
                await desk.advice("b", 1000.0, route="north-east")
                await desk.ack("h", "hold", train="a")
                await desk.ack("o", "fix_order", junction="J", order=["b", "a"])
        for kill in range(51):
            async with contextlib.AsyncExitStack() as later:
                if kill % 5 == 4:  # Perhaps while it reads or rewrites the journal.
                    async with service.instance():
                        await asyncio.sleep(chance.uniform(0, 0.5))
                async with service.instance() as online:
                    await online()
                    desk = await later.enter_async_context(peer(mosquitto.address, *topics))
                    await check(desk)
                    commanding = asyncio.create_task(command(desk))
                    await asyncio.sleep(chance.uniform(0, 0.4))
                commanding.cancel()
                with contextlib.suppress(asyncio.CancelledError):
                    await commanding
    assert acknowledged > 50


async def test_journal_works_with_the_embedded_broker_too(tmp_path):
    for name in "12":
        with Served("merge", "--port", 0, "--state", tmp_path) as service:
            await service.logs("online")
            async with peer(Address.parse(re.search(r"mqtt://[\d.:]+", service.log)[0])) as desk:
                assert (await desk.ack(name, "restrict", **SLOW))["accepted"]
            service.process.terminate()
            assert await service.exit_code() == 0
    assert [each["id"] for each in dict(desk.heard)["instructions"]["restrictions"]] == ["1", "2"]


async def test_detection_sent_while_the_service_is_down_reaches_it(served, mosquitto, tmp_path):
    with served("--state", tmp_path / "state") as service:
        await service.logs("online")
    async with peer(mosquitto.address) as signalling:
        await signalling.hear("status", online=False)
        await signalling.send("detection/main-2200", occupied=True)
        with served("--state", tmp_path / "state"):
            assert not (await signalling.hear("block/main-2200", state="occupied"))["inferred"]


async def test_service_outlasts_a_broker_that_is_absent_restarts_and_freezes(served, mosquitto):
    mosquitto.stop()
    with served() as service:
        await service.logs("no_broker")
        assert (service.get("/healthz")[0], service.get("/readyz")[0]) == (200, 503)
        mosquitto.start()
        await service.logs("online")
        assert service.get("/readyz")[0] == 200
        async with peer(mosquitto.address) as desk:
            assert (await desk.ack("r", "restrict", **SLOW))["accepted"]
        mosquitto.stop()
        mosquitto.start()
        await service.logs("online", 2)
        mosquitto.process.send_signal(signal.SIGSTOP)
        await until(lambda: service.get("/readyz")[0] == 503)
        mosquitto.process.send_signal(signal.SIGCONT)
        await service.logs("online", 3)
        async with peer(mosquitto.address) as desk:
            assert [r["id"] for r in (await desk.hear("instructions"))["restrictions"]] == ["r"]
            assert (await desk.advice("a", 3000.0))["limit_mps"] == 15
        async with peer(mosquitto.address, "status") as desk:
            await desk.hear("status", online=True)


async def test_publishing_to_a_frozen_broker_fails_instead_of_waiting(mosquitto):
    async def flood():
        async with connect(mosquitto.address) as link:
            mosquitto.process.send_signal(signal.SIGSTOP)
            await link.publish(itertools.repeat(Packet("topic", bytes(10_000))))

    with pytest.raises(LinkError, match="does not take messages"):
        await asyncio.wait_for(flood(), 60)


async def test_worker_that_dies_is_replaced(served, mosquitto):
    with served() as service:
        await service.logs("online")
        pid = service.process.pid
        worker = await until(Path(f"/proc/{pid}/task/{pid}/children").read_text)
        os.kill(int(worker), signal.SIGKILL)
        await until(lambda: service.metric("railadvisor_worker_restarts_total") == 1)
        async with peer(mosquitto.address) as desk:
            await desk.advice("a", 3000.0)
            assert (await desk.ack("r", "restrict", what_if=True, **SLOW))["what_if"]["a"] > 0


async def test_full_disk_refuses_commands_and_advice_goes_on(served, mosquitto, tmp_path):
    import resource

    state, recording = tmp_path / "state", tmp_path / "run.jsonl"
    async with peer(mosquitto.address, "ack/+", "advice/+", "alert", "instructions") as desk:
        with served("--state", state, "--record", recording) as service:

            def allow(size):
                resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (size, -1))

            await service.logs("online")
            assert (await desk.ack("1", "restrict", **SLOW))["accepted"]
            allow(20)
            ack = await desk.ack("2", "restrict", track="south", speed_mps=5.0)
            assert (ack["accepted"], "journal cannot be written" in ack["reason"]) == (False, True)
            assert (await desk.advice("a", 3000.0))["limit_mps"] == 15
            assert service.metric("railadvisor_journal_failing") == 1
            await service.logs("recording")
            allow(-1)
            await until(lambda: service.metric("railadvisor_journal_failing") == 0)
            assert (await desk.ack("3", "restrict", **SLOW))["accepted"]
        await desk.link.ping()
        desk.link.take()
        with served("--state", state):
            shown = await desk.hear("instructions")
            assert [each["id"] for each in shown["restrictions"]] == ["1", "3"]


async def test_new_bundle_is_taken_on_and_a_damaged_one_refused(served, mosquitto, tmp_path):
    railway, bundle, recording = (tmp_path / name for name in ("m.yaml", "m.bundle", "r.jsonl"))
    railway.write_text(MERGE)
    old = build_to(str(railway), bundle)
    whole = bundle.read_bytes()
    changed = merge_with("[[0, 120], [6400, 80]]", "[[0, 72]]").replace("[2200, ", "[2300, ")
    railway.write_text(changed)
    new = build_to(str(railway), tmp_path / "new.bundle")
    with served("--record", recording, source=bundle) as service:
        await service.logs("online")
        async with peer(mosquitto.address) as desk:
            first = await desk.advice("a", 1000.0)
            assert (await desk.ack("h", "hold", train="a", at="J"))["accepted"]
            bundle.write_bytes(whole[: len(whole) // 2])
            assert "damaged" in (await desk.hear("alert", code="bundle_refused"))["text"]
            assert (await desk.advice("a", 1000.0))["limit_mps"] == first["limit_mps"]
            (tmp_path / "new.bundle").replace(bundle)
            await desk.hear("status", bundle=new.id)
            advice = await desk.advice("a", 1000.0, route=None, stock=None)
            assert (advice["limit_mps"], advice["seq"] > first["seq"]) == (pytest.approx(20), True)
            assert (await desk.ack("r", "release_hold", train="a"))["accepted"]
        assert ("block/main-2200", None) in desk.heard
        assert all(fields["online"] for topic, fields in desk.heard if topic == "status")
        service.process.terminate()
        assert await service.exit_code() == 0
    bundle.write_bytes(whole)
    assert (old.id != new.id, advisor_json("replay", recording)["differences"]) == (True, 0)


async def test_second_instance_refuses_to_start_and_leaves_the_first_alone(served, mosquitto):
    with served() as first:
        await first.logs("online")
        async with peer(mosquitto.address) as desk:
            with served() as second:
                assert await second.exit_code() == 2
            assert "area main is already served" in second.log
            assert (await desk.advice("a", 3000.0))["seq"] == 1
        async with peer(mosquitto.address, "status") as desk:
            await desk.hear("status", online=True)


async def test_of_two_that_start_at_once_one_stays(merge, mosquitto):
    async def instance():
        async with serving(Gateway(merge), mosquitto.address):
            await asyncio.Event().wait()

    both = [asyncio.create_task(instance()) for _ in range(2)]
    (ended,), (stays,) = await asyncio.wait(both, timeout=60, return_when=asyncio.FIRST_COMPLETED)
    assert "already served" in str(ended.exception())
    async with peer(mosquitto.address, "status", "advice/+") as desk:
        await desk.hear("status", online=True)
        await desk.advice("a", 3000.0)
    stays.cancel()
    await asyncio.wait([stays])


async def test_console_shows_a_frozen_service_as_lost_before_its_last_will(
    served, mosquitto, merge
):
    door = Door(port=0)

    async def shows(online):
        return (await entry(door.url, "status"))["online"] == online

    with served() as service:
        await service.logs("online")
        async with Console(merge, door).serving(mosquitto.address):
            await eventually(lambda: shows(True))
            service.process.send_signal(signal.SIGSTOP)
            await eventually(lambda: shows(False))
            async with peer(mosquitto.address, "status") as desk:
                assert (await desk.hear("status"))["online"]
            service.process.send_signal(signal.SIGCONT)
            await eventually(lambda: shows(True))


async def test_under_a_flood_the_newest_positions_and_every_command_are_answered(served, mosquitto):
    with served("--clock", "messages") as service:
        await service.logs("online")
        async with peer(mosquitto.address, "ack/+", "advice/9") as desk, asyncio.timeout(180):
            for burst in itertools.count():
                for step, train in itertools.product(range(500), range(10)):
                    t, place = EIGHT + 5 * burst + step / 100, 100.0 + 1900 * train
                    await desk.send(f"position/{train}", t=t, position_m=place, **EXTRA)
                await desk.send("command/desk", id=burst, kind="restrict", t=t, **SLOW)
                await desk.link.confirmed()
                if "] overload " in service.log:
                    break
            await desk.hear("advice/9", t=t)
            while sum(topic == "ack/desk" for topic, _ in desk.heard) <= burst:
                await desk.hear("ack/desk")
        assert all(fields["accepted"] for topic, fields in desk.heard if topic == "ack/desk")
        assert service.metric("railadvisor_superseded_total") > 0


async def test_trains_are_handed_from_one_process_to_another(served, mosquitto, merge, tmp_path):
    railway, codec = tmp_path / "m.yaml", Codec("west", (Advice, Decision))
    railway.write_text(f"{MERGE}areas: {{west: [north, south], east: [main]}}\n")
    onboard = Onboard(warmed_up(Traffic(merge.compiled, conflict(merge))), Reports(4))
    area_of, advice = {}, {IC: [], REGIONAL: []}
    options = "--clock", "messages", "--state", tmp_path / "state", "--area"
    with served(*options, "west", source=railway) as west:
        await west.logs("online")
        with served(*options, "east", source=railway) as east:
            await east.logs("online")
            topics = [("rail/v1/+/advice/+", 0), ("rail/v1/+/junction/+", 1)]
            async with connect(mosquitto.address, topics) as link, asyncio.timeout(180):
                while not onboard.is_over:
                    for report in onboard.step():
                        area = area_of.get(report.subject, "west")
                        await link.publish([Codec(area, ()).encode(report)])
                        async for packet in link:
                            onboard.hear(message := codec.decode(packet))
                            train, body = message
                            if isinstance(body, Advice) and body.next_area:
                                area_of[train] = body.next_area
                            if (train, body.t) == (report.subject, report.body.t):
                                advice[train].append((packet.topic.split("/")[2], body))
                                break
    outcome = onboard.traffic.outcome()
    assert (len(outcome.ids), outcome.block_violations, outcome.unplanned_stops.sum()) == (2, 0, 0)
    for own in advice.values():
        ((last, first),) = ((a, b) for (x, a), (y, b) in itertools.pairwise(own) if x != y)
        assert (first.seq > last.seq, "none" in (last.regime, first.regime)) == (True, False)
        assert first.delay_s == pytest.approx(last.delay_s, abs=5)


def malformed(chance):
    topic = chance.choice(["position", "position", "detection", "signal", "command"])
    subject = chance.choice([IC, REGIONAL, "main-2200", str(chance.random()), "a/b", "%ff"])
    payload = chance.choice(
        [
            chance.randbytes(chance.randrange(40)),
            b'{"t": 1772434900, "position_m": 30'[: chance.randrange(40)],
            b'{"t": 1772434900, "position_m": NaN, "occupied": 2, "aspect": "", "id": "x"}',
            b'{"t": "soon", "position_m": 3000, "kind": "restrict", "id": 7}',
            b"\xdd\x00\x00\x07\xff" * 30,
            b"\x81\xa1t" + b"\x91" * 200,
            b'{"t":' + b"[" * 1200,
        ]
    )
    return Packet(
        f"rail/v1/main/{topic}/{subject}", payload * (1 if chance.random() > 1e-3 else 999)
    )


async def test_hundred_thousand_malformed_messages_change_no_advice(served, mosquitto, merge):
    chance, codec, sent = random.Random(0), Codec("main", (Advice, Decision)), 0
    control = Gateway(merge, clock=Clock.MESSAGES)
    onboard = Onboard(warmed_up(Traffic(merge.compiled, conflict(merge))), Reports(2))
    with served("--clock", "messages") as service:
        await service.logs("online")
        async with peer(mosquitto.address, "advice/+") as trains:
            while not onboard.is_over:
                for report in map(codec.encode, onboard.step()):
                    junk = [malformed(chance) for _ in range(min(150, 100_000 - sent))]
                    await trains.link.publish([*junk, report])
                    sent += len(junk)
                    for expected in control.receive(report):
                        kind = expected.topic.split("/")[3]
                        if kind == "advice":
                            heard = await trains.hear(expected.topic.split("/", 3)[3])
                            assert heard == fields_of(expected.payload)
                        if kind in ("advice", "junction"):
                            onboard.hear(codec.decode(expected))
        counts = (f'railadvisor_rejected_total{{code="{c}"}}' for c in ("malformed", "oversized"))
        assert sum(map(service.metric, counts)) == sent == 100_000
        assert service.metric("railadvisor_faults_total") == 0
