"""The plan in the service: how soon its worker answers, and what it adds to a closed loop."""

import asyncio
import time
from statistics import median

from advisor.cli.terminal import quiet_logging
from advisor.harness import Policy, Reports, Scenario
from advisor.service import Gateway, connect, embedded_broker, serving
from offline.bundle import open_source
from offline.traffic import Driving
from tests.advisor.service.rig import peer
from tests.benchmarks.network import lines_for, railway_text, reports
from tests.benchmarks.timing import Row
from tests.rigs import EIGHT, bundle_of

TRAINS, SETTLING_S, ROUNDS, ROUND_S = 200, 15, 12, 3.3
"""The rounds are out of step with the routine plans and forecasts, so that some meet one."""


async def report_in_time(broker):
    async with connect(broker) as link:
        for due, packet in reports(TRAINS, time.time(), int(SETTLING_S + ROUNDS * ROUND_S + 20)):
            await asyncio.sleep(due - time.time())
            await link.publish([packet])


async def answers(bundle):
    """Seconds until a command's plan, a what-if's answer, and the refusal of a command."""
    times = {"plan": [], "what_if": [], "refusal": []}
    reports(TRAINS, time.time(), 1)  # Runs the closed loop that they come from.
    async with (
        embedded_broker() as broker,
        serving(Gateway(bundle), broker),
        peer(broker, "ack/#", "plan") as desk,
        asyncio.TaskGroup() as tasks,
    ):
        reporting = tasks.create_task(report_in_time(broker))
        await asyncio.sleep(SETTLING_S)
        for number in range(ROUNDS):
            slow = {"track": f"main-{number % 10}", "from_m": 1000.0 * number, "speed_mps": 20}
            slow["to_m"], ends = slow["from_m"] + 1000, time.time() + ROUND_S
            for name, kind in ("refusal", "none"), ("what_if", "restrict"), ("plan", "restrict"):
                began = time.time()
                ack = await desk.ack(f"{name} {number}", kind, what_if=name == "what_if", **slow)
                assert ack["accepted"] == (kind == "restrict"), ack
                while name == "plan" and (await desk.hear("plan"))["t"] < began:
                    pass
                times[name].append(time.time() - began)
            await asyncio.sleep(ends - time.time())
        reporting.cancel()
    return times


def closed_loop(example, hours):
    scenario, times = Scenario(open_source(example), EIGHT, EIGHT + hours * 3600, Reports(3)), []
    for dispatch in "advisor", "tables":
        began = time.process_time()
        scenario.run(Policy(dispatch, Driving.ADVISED), 0)
        times.append(time.process_time() - began)
    return Row(f"A closed loop of {example}", times[0], "2 times", "with no plan", times[1])


def measure():
    quiet_logging()
    times = asyncio.run(answers(bundle_of(railway_text(lines_for(TRAINS)))))
    refused = "a refused command", median(times["refusal"])
    for name, figure, target in ("plan", "A new plan", "1 s"), ("what_if", "A what-if", "300 ms"):
        for label, of in ("median", median), ("slowest", max):
            yield Row(f"{figure}, {TRAINS} trains, {label}", of(times[name]), target, *refused)
    closed_loop("merge", 0.1)  # Loads the kernels.
    for example, hours in ("merge", 4), ("utrecht-gouda", 1), ("network", 0.5):
        yield closed_loop(example, hours)
