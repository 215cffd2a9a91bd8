import json
import random
import shutil
from pathlib import Path

import msgpack
import pytest

from advisor.service import Clock, Gateway, Journal
from advisor.service import journal as journal_module
from advisor.wire import Packet, Rejected
from offline.bundle import build, compile_railway, open_source
from offline.errors import InputError
from offline.railway import parse_railway
from tests.advisor.service.test_bad_messages import IC, OTHER, report, send
from tests.rigs import EIGHT, advisor_json, merge_with

STORED = Path(__file__).parents[2] / "formats"
SLOW = {"track": "main", "speed_mps": 15.0}


@pytest.fixture
def restart(merge, tmp_path):
    """Ends the last gateway without a word, and starts another on its journal."""
    journals = []

    def start(bundle=merge, record=None):
        while journals:
            journals.pop().close()
        journals.append(Journal(tmp_path, "main"))
        gateway = Gateway(bundle, clock=Clock.MESSAGES)
        if record:
            gateway.record(record, "merge")
        gateway.keep_in(journals[0])
        return gateway

    yield start
    while journals:
        journals.pop().close()


def ack(gateway, name, kind, **fields):
    command = {"id": name, "t": EIGHT + 200, "kind": kind} | fields
    return dict(send(gateway, "command/desk", command))["ack/desk"]


def shown(gateway, topic):
    return next(msgpack.unpackb(p.payload) for p in gateway.state() if p.topic.endswith(topic))


def instruct(gateway):
    send(gateway, IC, report(200, 4500))
    send(gateway, OTHER, report(200, 3300))
    send(gateway, "detection/main-9800", {"t": EIGHT + 200, "occupied": True})
    gateway.write_changes()
    acks = (
        ack(gateway, "1", "restrict", **SLOW),
        ack(gateway, "2", "fix_order", junction="J", order=["1700-0800", "5600-0758"]),
        ack(gateway, "3", "hold", train="5600-0758", at="J"),
        ack(gateway, "4", "set_window", train="1700-0800", at=8000.0, earliest=EIGHT + 400),
        ack(gateway, "5", "add_train", train="extra", route="north-east", stock="regional"),
    )
    assert all(each["accepted"] for each in acks)


def assert_instructed(gateway):
    found = shown(gateway, "instructions")
    assert [each["id"] for each in found["restrictions"]] == ["1"]
    assert [each["order"] for each in found["orders"]] == [["1700-0800", "5600-0758"]]
    assert [(each["train"], each["at"]) for each in found["holds"]] == [("5600-0758", "J")]
    assert shown(gateway, "block/north-3400")["train"] == "1700-0800"
    assert shown(gateway, "block/main-9800")["state"] == "occupied"
    assert send(gateway, IC, report(201, 4530))[-1][1]["target"]["at"] == "8000 m"
    assert send(gateway, "position/extra", report(201, 100))[-1][0] == "advice/extra"


def test_restart_restores_trains_and_all_that_dispatchers_have_said(restart):
    instruct(restart())
    restart()
    assert_instructed(restart())


def test_journal_of_format_1_is_still_read(restart, tmp_path):
    shutil.copy(STORED / "1.journal", tmp_path / "main.journal")
    assert_instructed(restart())


def test_command_is_carried_out_once_however_often_it_comes(restart):
    gateway = restart()
    ack(gateway, "1", "restrict", **SLOW)
    ack(gateway, "2", "lift_restriction", restriction="1")
    gateway = restart()
    assert ack(gateway, "1", "restrict", **SLOW)["accepted"]
    assert ack(gateway, "2", "lift_restriction", restriction="1")["accepted"]
    assert shown(gateway, "instructions")["restrictions"] == []


def test_journal_stays_bounded(restart, monkeypatch):
    monkeypatch.setattr(journal_module, "_SLACK_BYTES", 2000)
    gateway, sizes = restart(), []
    for t in range(200, 1400, 6):
        send(gateway, IC, report(t, 4500, speed_mps=0.0))
        gateway.write_changes()
        sizes.append(gateway.journal.path.stat().st_size)
    assert 2000 < max(sizes) < 4000
    assert shown(restart(), "block/north-3400")["train"] == "1700-0800"


def test_journal_cut_or_damaged_anywhere_gives_all_its_whole_lines(restart, tmp_path):
    gateway, chance = restart(), random.Random(0)
    for name in range(5):
        ack(gateway, name, "restrict", **SLOW)
    data, path = gateway.journal.path.read_bytes(), tmp_path / "other.journal"
    start = data.index(b"\n", data.index(b"\n") + 1) + 1
    for at in chance.choices(range(start, len(data)), k=100):
        whole = data.count(b"\n", start, at)
        flipped = data[:at] + bytes([data[at] ^ 0x80]) + data[at + 1 :]
        for variant, fewest, most in (data[:at], whole, whole), (flipped, 3, 4):
            path.write_bytes(variant)
            journal = Journal(tmp_path, "other")
            journal.close()
            assert fewest <= len(journal.found.restrictions) <= most


@pytest.mark.parametrize(
    ("text", "cause"), [('{"format": 2}\n', "journal format 1, not 2"), ("notes", "not a journal")]
)
def test_what_is_no_journal_of_this_release_is_refused_and_kept(tmp_path, text, cause):
    (tmp_path / "main.journal").write_text(text)
    with pytest.raises(InputError, match=cause):
        Journal(tmp_path, "main")
    assert (tmp_path / "main.journal").read_text() == text


def test_journal_belongs_to_one_process(restart, tmp_path):
    restart()
    with pytest.raises(InputError, match="already served"):
        Journal(tmp_path, "main")


def test_what_does_not_fit_another_railway_is_told_and_kept_in_a_copy(restart, tmp_path):
    instruct(restart())
    before = (tmp_path / "main.journal").read_bytes()
    gateway = restart(open_source(str(STORED / "1.bundle")))
    told = [msgpack.unpackb(packet.payload)["text"] for packet in gateway.notices()]
    assert any("restriction 1: no track 'main'" in text for text in told)
    assert (tmp_path / "main.before").read_bytes() == before


def test_new_tables_keep_trains_and_instructions(restart, merge):
    gateway = restart()
    instruct(gateway)
    text = merge_with("name: Merge", "name: Renamed")
    gateway.take_on(build(compile_railway(parse_railway("m.yaml", text)), merge.tables))
    assert shown(gateway, "status")["bundle"] != merge.id
    assert_instructed(gateway)


def test_recording_that_begins_with_a_restart_replays(restart, tmp_path):
    instruct(restart())
    with (tmp_path / "r.jsonl").open("w") as file:
        gateway = restart(record=file)
        assert_instructed(gateway)
        lost = json.dumps({"t": EIGHT + 202, "occupied": False}).encode()
        gateway.receive(Packet("rail/v1/main/detection/main-2200", lost), Rejected("overload", "!"))
    result = advisor_json("replay", tmp_path / "r.jsonl")
    assert (result["differences"], result["messages"] > 20) == (0, True)
