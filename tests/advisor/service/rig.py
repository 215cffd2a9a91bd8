"""`advisor serve` as a process of its own, and a client that talks to it."""

import asyncio
import contextlib
import os
import re
import signal
import subprocess
import sys
import time
import urllib.error
import urllib.request
from pathlib import Path

import msgpack

from advisor.service import connect, free_port
from advisor.wire import Packet, fields_of
from tests.rigs import ADVISOR

PATIENCE_S = 180
"""Enough to compile the kernels on a busy machine."""
EXTRA = {"route": "south-east", "stock": "regional"}


async def until(condition):
    async with asyncio.timeout(PATIENCE_S):
        while not (answer := condition()):  # noqa: ASYNC110
            await asyncio.sleep(0.02)
    return answer


class Served:
    def __init__(self, *arguments, program=(ADVISOR,), **environment):
        self._port, self.log = free_port(), ""
        command = *program, "serve", *arguments, "--no-console", "--monitor", self._port
        self.process = subprocess.Popen(
            [*map(str, command)],
            stdin=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=os.environ | environment,
        )
        os.set_blocking(self.process.stderr.fileno(), False)
        asyncio.get_running_loop().add_reader(self.process.stderr, self._read)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        asyncio.get_running_loop().remove_reader(self.process.stderr)
        self._read()
        self.process.stderr.close()
        self.process.stdin.close()
        assert "Traceback" not in self.log, self.log

    def _read(self):
        if (data := self.process.stderr.read()) == b"":
            asyncio.get_running_loop().remove_reader(self.process.stderr)
        self.log += (data or b"").decode(errors="replace")

    async def logs(self, event, times=1):
        await until(lambda: self.log.count(f"] {event} ") >= times or self.process.poll())
        assert self.process.poll() is None, self.log

    async def exit_code(self):
        await until(lambda: self.process.poll() is not None)
        self._read()
        return self.process.returncode

    def get(self, path):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with opener.open(
                f"http://127.0.0.1:{self._port}{path}", timeout=PATIENCE_S
            ) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()

    def metric(self, name):
        lines = self.get("/metrics")[1].splitlines()
        return next(float(line.split()[-1]) for line in lines if line.startswith(f"{name} "))


class Supervised(Served):
    """Each instance is forked from one process that has done the imports, so it starts at once."""

    _SUPERVISOR = """
import os, sys
from advisor import cli, console, service
from offline.bundle import open_source
service.Gateway(open_source("merge"))
while sys.stdin.readline():
    if (instance := os.fork()) == 0:
        cli.main()
    os.write(2, b"] started %d\\n" % instance)
    os.waitpid(instance, 0)
    os.write(2, b"] ended %d\\n" % instance)
"""

    def __init__(self, *arguments):
        super().__init__(*arguments, program=(sys.executable, "-c", self._SUPERVISOR))

    @contextlib.asynccontextmanager
    async def instance(self):
        """Gives a wait for it to be online. It is killed at the end, and so is its worker."""
        starts, online = (self.log.count(f"] {event} ") for event in ("started", "online"))
        os.write(self.process.stdin.fileno(), b"\n")
        await self.logs("started", starts + 1)
        pid = re.findall(r"] started (\d+)", self.log)[-1]
        try:
            yield lambda: self.logs("online", online + 1)
        finally:
            workers = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()  # noqa: ASYNC240
            for each in pid, *workers:
                with contextlib.suppress(ProcessLookupError):
                    os.kill(int(each), signal.SIGKILL)
            await self.logs("ended", starts + 1)


class Peer:
    """Topics are without the area's prefix."""

    def __init__(self, link, area):
        self.link, self._prefix, self.heard = link, f"rail/v1/{area}/", []

    def packet(self, topic, **fields):
        payload = msgpack.packb({"t": time.time()} | fields)
        return Packet(self._prefix + topic, payload, int(not topic.startswith("position")))

    async def send(self, topic, **fields):
        await self.link.publish([self.packet(topic, **fields)])

    async def hear(self, wanted, **having):
        async with asyncio.timeout(PATIENCE_S):
            while True:
                packet = await anext(self.link)
                topic, fields = packet.topic.removeprefix(self._prefix), fields_of(packet.payload)
                self.heard.append((topic, fields))
                if topic == wanted and having.items() <= (fields or {}).items():
                    return fields

    async def advice(self, train, position, speed=0.0, **fields):
        fields = {"t": time.time(), "position_m": position, "speed_mps": speed} | EXTRA | fields
        await self.send(f"position/{train}", **fields)
        return await self.hear(f"advice/{train}", t=fields["t"])

    async def ack(self, name, kind, sender="desk", **fields):
        await self.send(f"command/{sender}", id=name, kind=kind, **fields)
        return await self.hear(f"ack/{sender}", id=name)


@contextlib.asynccontextmanager
async def peer(broker, *topics, area="main"):
    subscriptions = [(f"rail/v1/{area}/{topic}", 1) for topic in topics or ["#"]]
    async with connect(broker, subscriptions) as link:
        yield Peer(link, area)
