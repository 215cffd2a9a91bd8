"""The service as its own process on Mosquitto, beside a bare aiomqtt echo on the same broker.

The service keeps a journal. A latency counts from when its position was due to be sent.
"""

import contextlib
import gc
import select
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from bisect import bisect
from pathlib import Path
from statistics import median

import msgpack
import numpy as np

from advisor.cli.terminal import quiet_logging
from advisor.wire import Packet
from offline.bundle import build_to
from tests.benchmarks.network import lines_for, railway_text, reports
from tests.benchmarks.timing import Row, resident_bytes, seconds
from tests.conftest import Mosquitto
from tests.rigs import ADVISOR

TRAINS, PERIODS_S, SETTLING_S, SAMPLE_S = 1000, (1, 3, 10), 22, 45
"""A sample is as long as the longest time between two plans, so that it holds one."""
FLOOD_S, IN_FLIGHT = 20, 200
"""For the sustained rate: seconds of reports, and how many may wait for their answers."""
ECHO = """
import asyncio, socket, sys, aiomqtt
async def main():
    options = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
    async with aiomqtt.Client("127.0.0.1", int(sys.argv[1]), socket_options=options) as client:
        await client.subscribe("rail/v1/main/position/#")
        print("online", file=sys.stderr, flush=True)
        async for message in client.messages:
            await client.publish(message.topic.value.replace("position", "advice"), message.payload)
asyncio.run(main())
"""


class Trains:
    """Just enough MQTT to send reports and hear advice, so that it leaves the cores to others."""

    def __init__(self, broker):
        self._socket, self._unread = socket.create_connection(tuple(broker)), b""
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connect = self._text("MQTT") + b"\x04\x02\x00\x00" + self._text("trains")
        subscribe = b"\x00\x01" + self._text("rail/v1/main/advice/#") + b"\x00"
        for frame in (self._frame(0x10, connect), self._frame(0x82, subscribe)):
            self._socket.sendall(frame)
            self._socket.recv(100)

    @staticmethod
    def _text(text):
        return len(text).to_bytes(2) + text.encode()

    @staticmethod
    def _frame(kind, body):
        high, low = divmod(len(body), 128)
        return bytes([kind, low | 128, high] if high else [kind, low]) + body

    def close(self):
        self._socket.close()

    def send(self, packet):
        self._socket.sendall(self._frame(0x30, self._text(packet.topic) + packet.payload))

    def hear(self, patience):
        """The `t` of each advice that has come, or comes within this time."""
        if not select.select([self._socket], [], [], max(patience, 0))[0]:
            return []
        data, at, times = self._unread + self._socket.recv(1 << 20), 0, []
        while len(data) > at + 2:
            size, body = data[at + 1], at + 2
            if size > 127:
                size, body = size - 128 + 128 * data[body], body + 1
            if len(data) < body + size:
                break
            at = body + size
            payload = data[body + 2 + int.from_bytes(data[body : body + 2]) : at]
            times.append(msgpack.unpackb(payload)["t"])
        self._unread = data[at:]
        return times


def latencies(trains, planned):
    """A report that is never answered counts as infinitely late."""
    heard = {}
    for due, packet in [*planned, (planned[-1][0] + 1, None)]:
        while True:
            for t in trains.hear(due - time.time()):
                heard.setdefault(t, time.time())
            if time.time() >= due:
                break
        if packet:
            trains.send(packet)
    return [heard.get(due, np.inf) - due for due, _ in planned]


def sustained(trains, planned):
    """Positions answered a second."""
    while trains.hear(1):  # What is left of an earlier backlog.
        pass
    waiting, lost, began = set(), 0, time.perf_counter()
    for number, (t, packet) in enumerate(planned, 1):
        trains.send(packet)
        waiting.add(t)
        while len(waiting) > (IN_FLIGHT if number < len(planned) else 0):
            if answered := trains.hear(2):
                waiting.difference_update(answered)
            else:  # They have given way to newer ones.
                waiting, lost = set(), lost + len(waiting)
    return (len(planned) - lost) / (time.perf_counter() - began)


@contextlib.contextmanager
def running(command, log):
    with log.open("wb") as file, subprocess.Popen(map(str, command), stderr=file) as process:
        try:
            yield process
        finally:
            process.terminate()


def under_load(broker, command, log, period):
    """The latency's p50 and p99, the peak memory with any worker's, and the sustained rate."""
    with running(command, log) as process, contextlib.closing(Trains(broker)) as trains:
        while "online" not in log.read_text():
            assert process.poll() is None, log.read_text()
            time.sleep(0.1)
        start, timed_s = time.time() + 3, SETTLING_S + SAMPLE_S
        planned = reports(TRAINS, start, timed_s + FLOOD_S * (period == 1), period)
        begins, ends = (bisect(planned, (start + s,)) for s in (SETTLING_S, timed_s))
        gc.disable()  # Its pauses here would count as the service's.
        timed = latencies(trains, planned[:ends])[begins:]
        gc.enable()
        tasks = Path(f"/proc/{process.pid}/task").glob("*/children")
        family = [process.pid, *(child for task in tasks for child in task.read_text().split())]
        twice = sum(sorted(resident_bytes(each, "RssFile") for each in family)[:-1])  # Libraries.
        memory = sum(resident_bytes(each, "VmHWM") for each in family) - twice
        rate = sustained(trains, planned[ends:]) if period == 1 else None
        assert "no_plan" not in log.read_text(), "the planner has not kept a plan in force"
        return *np.percentile(timed, [50, 99], method="higher"), memory, rate


def first_answer(broker, command, log):
    """Seconds from starting the process."""
    with contextlib.closing(Trains(broker)) as trains:
        began = time.perf_counter()
        with running(command, log) as process:
            while not trains.hear(0.02):
                assert process.poll() is None, log.read_text()
                now = {"t": time.time(), "position_m": 1000.0, "speed_mps": 10.0}
                payload = msgpack.packb(now | {"route": "regional", "stock": "regional"})
                trains.send(Packet("rail/v1/main/position/first", payload))
            return time.perf_counter() - began


def on_mosquitto(folder, broker):
    log, large, small = folder / "log", folder / "large.bundle", folder / "small.bundle"
    (folder / "large.json").write_text(railway_text(lines_for(TRAINS)))
    build_to(str(folder / "large.json"), large)
    build_to("utrecht-gouda", small)
    reports(TRAINS, time.time(), 1)  # Runs the closed loop that they come from.
    echo = sys.executable, "-c", ECHO, broker.port
    serve = ADVISOR, "serve", "--broker", broker
    for period in PERIODS_S:
        loaded = (*serve, large, "--no-console", "--state", folder / f"state-{period}")
        figures = (
            (f"Position to advice, 1,000 trains every {period} s, p50", "1 ms, 1.5 times", "s"),
            ("The same, p99", "at most 2 times", "s"),
            ("Peak memory, with the worker", "under 700 MB", "B"),
            ("Sustained positions", "at least 0.6 times", "/s"),
        )
        ours, theirs = (under_load(broker, command, log, period) for command in (loaded, echo))
        for (figure, target, unit), value, other in zip(figures, ours, theirs, strict=True):
            if value:
                yield Row(figure, value, target, "an aiomqtt echo", other, unit)
    start, bare = (
        median(first_answer(broker, command, log) for _ in range(3))
        for command in ((*serve, small), echo)
    )
    yield Row("First advice from utrecht-gouda's bundle", start, "under 5 s", "the echo's", bare)


def measure():
    quiet_logging()
    with tempfile.TemporaryDirectory() as folder:
        program = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
        broker = Mosquitto(program, Path(folder))
        try:
            yield from on_mosquitto(Path(folder), broker.address)
        finally:
            broker.stop()
    helped, bare = (
        seconds(lambda c=command: subprocess.run(c, stdout=subprocess.DEVNULL, check=True))
        for command in ([ADVISOR, "--help"], [sys.executable, "-c", "import typer"])
    )
    yield Row("advisor --help", helped, "under 0.3 s", "Python with typer", bare)
