"""A command is acknowledged once it is on the disk, and no train waits for that."""

import contextlib
import errno
import os
import threading

import pytest

from advisor.service import Gateway, Journal, embedded_broker, serving
from tests.advisor.service.rig import peer, until

SLOW = {"track": "main", "speed_mps": 15.0}


class Disk:
    """Each `fsync` waits until it is let go, or fails."""

    def __init__(self):
        self.may_finish, self.began, self.faults = threading.Event(), 0, 0

    def fsync(self, _):
        self.began += 1
        if self.faults:
            self.faults -= 1
            raise OSError(errno.EIO, os.strerror(errno.EIO))
        assert self.may_finish.wait(20)


@pytest.fixture
def served(merge, tmp_path, monkeypatch):
    @contextlib.asynccontextmanager
    async def start():
        gateway, disk = Gateway(merge, plans=False), Disk()
        with contextlib.closing(Journal(tmp_path, "main")) as journal:
            gateway.keep_in(journal)
            monkeypatch.setattr(os, "fsync", disk.fsync)
            async with embedded_broker() as broker, serving(gateway, broker), peer(broker) as desk:
                yield disk, desk

    return start


def acks(desk):
    return [(ack["id"], ack["accepted"]) for topic, ack in desk.heard if topic == "ack/desk"]


async def test_advice_goes_on_while_commands_wait_for_the_disk(served):
    async with served() as (disk, desk):
        await desk.send("command/desk", id="1", kind="restrict", **SLOW)
        await until(lambda: disk.began)
        for name, kind in ("1", "restrict"), ("2", "nothing"), ("3", "restrict"), ("4", "restrict"):
            await desk.send("command/desk", id=name, kind=kind, **SLOW)
        advice = await desk.advice("extra", 9000.0, 10.0)
        assert (advice["limit_mps"], acks(desk)) == (15.0, [])
        disk.may_finish.set()
        await desk.hear("ack/desk", id="4")
    assert acks(desk) == [("1", True), ("1", True), ("2", False), ("3", True), ("4", True)]
    assert disk.began == 2


async def test_command_that_the_disk_has_lost_is_acknowledged_only_when_it_is_sent_again(served):
    async with served() as (disk, desk):
        disk.faults = 1
        disk.may_finish.set()
        await desk.send("command/desk", id="1", kind="restrict", **SLOW)
        assert "Input/output error" in (await desk.hear("alert", code="journal"))["text"]
        await desk.hear("alert", text="the journal is written again")
        assert acks(desk) == []
        assert (await desk.ack("1", "restrict", **SLOW))["accepted"]
