"""Trains that the bundle has no driving table for."""

import asyncio
import io
import json
import math

import pytest

from advisor.engine.advice import tables
from advisor.harness import compare, replay_here, replay_on
from advisor.service import Clock, Gateway, embedded_broker, read_recording, serving
from advisor.wire import Advice, Codec, Message, Position
from offline.motion import TrainPath
from offline.traffic import Driving, Traffic, Trip
from tests.advisor.service.rig import peer, until
from tests.rigs import EIGHT, MERGE, Desk, bundle_of

IC = "1700-0800"
STAND_IN = {"route": "north-east", "stock": "regional"}
CODEC = Codec("main", (Advice,))


def advised(gateway, t, train=IC, **fields):
    """The train is under 3 km from its stop at 30 m/s, with 160 s to go. So it can coast."""
    place = {"position_m": 18_000 + 30.0 * (t - 680), "speed_mps": 30.0}
    report = Position(t=EIGHT + t, **STAND_IN | place | fields)
    return CODEC.decode(gateway.receive(CODEC.encode(Message(train, report)))[-1]).body


def recorded(file, tmp_path):
    (tmp_path / "run.jsonl").write_text(file.getvalue())
    return read_recording(tmp_path / "run.jsonl")


def work_of_a_stand_in(bundle, gets_tables):
    """A regional unit works the intercity's run. Returns its traction work and its delay."""
    compiled, desk = bundle.compiled, Desk(bundle)
    run = next(r for r in compiled.railway.timetable.runs(EIGHT, EIGHT + 1) if r.id == IC)
    path = TrainPath(compiled.railway, "regional", *TrainPath.pattern(run.service)[1:])
    traffic = Traffic(compiled, [Trip.of(run, path, Driving.ADVISED, 0)])
    desk.report(IC, -30, 300, 0.0, stock="regional")
    for job in desk.engine.wanted_tables().values() if gets_tables else ():
        assert desk.engine.take_table(*job.run(compiled))
    desk.drive(traffic)
    return traffic.outcome().work[0], traffic.outcome().delays[0]


def test_other_stock_saves_energy_with_its_table_and_is_still_on_time(merge):
    (evenly, _), (work, delay) = (work_of_a_stand_in(merge, each) for each in (False, True))
    assert work < 0.95 * evenly
    assert delay < 10


def test_train_without_a_timetable_still_runs_flat_out_with_its_table(merge):
    gateway = Gateway(merge, clock=Clock.MESSAGES)
    for t in 680, 684:
        advice = advised(gateway, t, "extra", position_m=10_000 + 20.0 * (t - 680), speed_mps=20.0)
        assert (advice.regime, advice.speed_mps) == ("accelerate", pytest.approx(120 / 3.6))
    assert not gateway.engine.wanted_tables()


async def test_worker_s_table_changes_the_advice_and_the_recording_replays(merge, tmp_path):
    now, file = EIGHT + 680, io.StringIO()
    gateway = Gateway(merge, wall=lambda: now)
    gateway.record(file, "merge")
    async with embedded_broker() as broker, serving(gateway, broker), peer(broker) as cab:
        before = await cab.advice(IC, 18_000, 30.0, t=now, **STAND_IN)
        await until(lambda: not gateway.engine.wanted_tables())
        now += 4
        after = await cab.advice(IC, 18_120, 30.0, t=now, **STAND_IN)
    assert (before["regime"] == "coast", after["regime"]) == (False, "coast")
    recording = recorded(file, tmp_path)
    assert compare(recording, replay_here(recording, merge), {}, False).differences == []
    lines = [line for line in recording.lines if "driving_table" not in json.dumps(line[1].payload)]
    without = recording._replace(lines=lines)
    assert compare(without, replay_here(without, merge), {}, False).differences


async def test_on_the_messages_clock_a_table_comes_at_the_same_point_on_a_broker(merge, tmp_path):
    gateway, file = Gateway(merge, clock=Clock.MESSAGES), io.StringIO()
    gateway.record(file, "merge")
    gateway.state()
    assert [advised(gateway, t).regime == "coast" for t in (680, 684, 688)] == [False, True, True]
    recording = recorded(file, tmp_path)
    async with (
        asyncio.timeout(180),
        embedded_broker() as broker,
        serving(Gateway(merge, clock=Clock.MESSAGES), broker),
    ):
        sent = await replay_on(recording, broker, math.inf)
    assert compare(recording, sent, {}, True).differences == []
    assert compare(recording, replay_here(recording, merge), {}, False).differences == []


def test_table_that_is_lost_is_ordered_again_and_one_for_an_old_railway_is_not_taken(merge):
    now = EIGHT + 680
    gateway = Gateway(merge, wall=lambda: now)

    def sweeps():
        return [job for job in gateway.jobs() if hasattr(job, "stages")]

    advised(gateway, 680)
    (job,) = sweeps()
    for seconds, expected in (30, 0), (31, 1):
        now += seconds
        gateway.tick()
        assert len(sweeps()) == expected
    gateway.take_on(bundle_of(MERGE + "# changed\n"))
    advised(gateway, 742)
    gateway.result(job.run(merge.compiled))
    assert list(gateway.engine.wanted_tables()) == [job.name]


@pytest.mark.parametrize(("room", "is_kept"), [(10**9, True), (1, False)])
def test_tables_are_kept_for_later_trains_as_far_as_there_is_room(
    merge, monkeypatch, room, is_kept
):
    monkeypatch.setattr(tables, "_MOST_BYTES", room)
    gateway = Gateway(merge, clock=Clock.MESSAGES)
    advised(gateway, 680)
    advised(gateway, 681, "other", route="south-east", position_m=3000.0)
    advised(gateway, 682, "1700-0830", position_m=300.0, speed_mps=0.0)
    assert bool(gateway.engine.wanted_tables()) != is_kept


def test_trains_on_one_path_share_its_table_though_there_is_no_room_to_keep_it(merge, monkeypatch):
    monkeypatch.setattr(tables, "_MOST_BYTES", 1)
    known, (one, other) = tables.DrivingTables(merge), merge.compiled.paths.values()
    first = known.of(one)
    assert known.of(other) is not first
    assert known.of(one) is first
