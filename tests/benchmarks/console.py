"""The console with 500 trains that each report every second.

Broker, service and console each run as their own process, as in a control room.
"""

import asyncio
import contextlib
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from playwright.async_api import async_playwright

from advisor.service import connect, embedded_broker, free_port
from advisor.wire import Advice, Codec, Message, Position
from offline.railway import read_railway
from tests.advisor.console.stage import QUIET_CHROMIUM
from tests.benchmarks.network import BRANCH_M, MAIN_M, RUN_S, railway_text
from tests.benchmarks.timing import Row
from tests.rigs import ADVISOR

LINES, CONSOLES = 25, 20
ROUNDS, SAMPLE_S = 5, 3
FRAMES = """(panned) => new Promise((done) => {
  const start = performance.now();
  let count = 0;
  const frame = () => {
    const key = count++ % 2 ? "ArrowLeft" : "ArrowRight";
    document.getElementById(panned)?.dispatchEvent(new KeyboardEvent("keydown", {key}));
    const seconds = (performance.now() - start) / 1000;
    seconds < 8 ? requestAnimationFrame(frame) : done(count / seconds);
  };
  requestAnimationFrame(frame);
})"""
READERS = """
import selectors, socket, sys
streams = selectors.DefaultSelector()
for _ in range(int(sys.argv[2])):
    stream = socket.create_connection(("127.0.0.1", int(sys.argv[1])))
    stream.sendall(b"GET /api/stream HTTP/1.1\\r\\nHost: localhost\\r\\n\\r\\n")
    assert b" 200 " in stream.recv(20)
    streams.register(stream, selectors.EVENT_READ)
print("reading", file=sys.stderr, flush=True)
while all(key.fileobj.recv(1 << 20) for key, _ in streams.select()):
    pass
"""


@contextlib.asynccontextmanager
async def running(*command, until):
    process = await asyncio.create_subprocess_exec(*map(str, command), stderr=subprocess.PIPE)
    try:
        await process.stderr.readuntil(until)
        draining = asyncio.create_task(process.stderr.read())
        yield process
        draining.cancel()
    finally:
        process.send_signal(signal.SIGCONT)
        process.terminate()
        await process.wait()


async def report(broker, timetable, latencies):
    """Each train at an even speed, for ever. The reports are spread over each second."""
    codec, speed = Codec("main", [Advice]), (BRANCH_M + MAIN_M) / RUN_S
    async with connect(broker, codec.subscriptions) as link:
        while True:
            second = time.time()
            runs = await asyncio.to_thread(timetable.runs, second - RUN_S, second)
            for run in runs * 10:
                await asyncio.sleep(max((second := second + 1 / len(runs)) - time.time(), 0))
                t = time.time()
                position = Position(t=t, position_m=speed * (t - run.start), speed_mps=speed)
                await link.publish([codec.encode(Message(run.id, position))])
                while codec.decode(await anext(link)).body.t != t:
                    pass
                latencies.append(time.time() - t)


async def sample(latencies):
    await asyncio.sleep(1)
    latencies.clear()
    await asyncio.sleep(SAMPLE_S)
    return median(latencies)


async def in_a_browser(url, console):
    async with async_playwright() as playwright:
        chromium = shutil.which("chromium")
        browser = await playwright.chromium.launch(executable_path=chromium, args=QUIET_CHROMIUM)
        page = await browser.new_page(viewport={"width": 1920, "height": 1080})
        empty = await page.evaluate(FRAMES, "")
        await page.goto(url)
        await page.locator("#figures dd").first.get_by_text(f"{20 * LINES}").wait_for()
        await page.locator("#graph .stairs").first.wait_for(timeout=180_000)  # The plan has come.
        rates = [await page.evaluate(FRAMES, panned) for panned in ("", "graph")]
        for _ in range(2):  # A diagram that shows everything cannot be panned.
            await page.locator("#diagram").press("+")
        rates.append(await page.evaluate(FRAMES, "diagram"))
        assert await page.locator("#graph .stairs").count(), "the plan has lapsed"
        await page.locator("#banner").wait_for(state="hidden")
        console.send_signal(signal.SIGSTOP)  # No connection is closed, as when a cable is pulled.
        stopped = time.perf_counter()
        await page.wait_for_function("() => banner.textContent")
        noticed = time.perf_counter() - stopped
    return [
        Row("Page with 500 trains", rates[0], "over 30", "an empty page", empty, "frames/s"),
        Row(
            "The same, graph being panned", rates[1], "over 30", "an empty page", empty, "frames/s"
        ),
        Row("The same, diagram being panned", rates[2], "", "an empty page", empty, "frames/s"),
        Row("Silent connection shown as lost", noticed, "under 3 s", "time between frames", 0.25),
    ]


async def everything(railway):
    latencies, port, alone, unread, read = [], free_port(), [], [], []
    async with embedded_broker() as broker:
        serve = ADVISOR, "serve", railway, "--broker", broker, "--no-console"
        console = ADVISOR, "console", railway, "--broker", broker, "--port", port
        async with running(*serve, until=b"online"):
            timetable = read_railway(str(railway)).timetable
            trains = asyncio.create_task(report(broker, timetable, latencies))
            await sample(latencies)
            async with running(*console, until=b"url=") as process:
                rows = await in_a_browser(f"http://127.0.0.1:{port}/", process)
            for _ in range(ROUNDS):
                alone.append(await sample(latencies))
                async with running(*console, until=b"url="):
                    unread.append(await sample(latencies))
                    async with running(
                        sys.executable, "-c", READERS, port, CONSOLES, until=b"reading"
                    ):
                        read.append(await sample(latencies))
            trains.cancel()
    figure = f"Advice latency, p50, {CONSOLES} consoles"
    return [
        *rows,
        Row(figure, median(read), "under 1.1 times", "no page open", median(unread)),
        Row(figure, median(read), "under 1.1 times", "no console process", median(alone)),
    ]


def measure():
    with tempfile.TemporaryDirectory() as folder:
        railway = Path(folder, "large.json")
        railway.write_text(railway_text(LINES))
        return asyncio.run(everything(railway))
