"""Turns a user's request into simulation runs: in this process and its workers, or on a broker."""

import asyncio
import math
import multiprocessing
import os
import re
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from typing import TextIO

from advisor.harness.onboard import Reports, on_the_day
from advisor.harness.session import Session, is_served
from advisor.harness.trial import Policy, Scenario, Summary, rule_names
from advisor.service import Address, LinkError, Recorder, header_of
from offline.bundle import Bundle
from offline.cluster import workers
from offline.errors import InputError
from offline.railway.document import suggestion
from offline.traffic import (
    Connection,
    Constraints,
    Driving,
    ImposedOrder,
    RunningRecord,
    SimulationOutcome,
    Traffic,
)
from offline.units import HOUR

BASELINE = Policy("tad", Driving.FASTEST)


def lay_scenario(
    bundle: Bundle,
    start: str,
    hours: float,
    reports: Reports,
    ignoring: float,
    orders: Iterable[str],
    connections: Iterable[str],
    external: Sequence[str],
) -> Scenario:
    """Make a scenario from the options of the command line. Raises InputError for a wrong one."""
    compiled, timetable = bundle.compiled, bundle.compiled.railway.timetable
    if start != "now" and not (clock := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", start)):
        raise InputError(f"--start {start!r} is not a time such as 07:45, or `now`")
    begins = (
        time.time()
        if start == "now" or not clock
        else on_the_day(timetable, int(clock[1]), int(clock[2]))
    )
    runs = {run.id: run for run in timetable.runs(begins, begins + hours * HOUR)}
    if not runs:
        raise InputError(f"{compiled.railway.document.name}: no train sets out in that time")

    def known(noun: str, name: str, names: Iterable[str]) -> str:
        if name not in (names := list(names)):
            raise InputError(f"no {noun} {name!r}{suggestion(name, names)}")
        return name

    fixed, connecting = [], []
    for text in orders:
        name, *trains = text.split(",")
        junctions = {junction.merge.id: junction for junction in compiled.junctions}
        junction = junctions[known("junction", name, junctions)]
        crossing = [n for n, run in runs.items() if junction.movement(compiled.paths[run.service])]
        if len(set(trains)) < max(len(trains), 2):
            raise InputError(f"--order {text!r} must name two or more trains, each once")
        fixed.append(
            ImposedOrder(name, [known(f"train at {name}", train, crossing) for train in trains])
        )
    for text in connections:
        if not (parts := re.fullmatch(r"([^,]+),([^,]+),(.+),(\d+\.?\d*)", text)):
            raise InputError(f"--connection {text!r} is not of the form FEEDER,TRAIN,STOP,SECONDS")
        for train in parts.group(1, 2):
            calls = runs[known("train in that time", train, runs)].service.calls
            known(f"stop of {train}", parts[3], (call.at for call in calls if call.stops))
        connecting.append(Connection(parts[1], parts[2], parts[3], float(parts[4])))
    left = [known("train in that time", train, runs) for train in external]
    return Scenario(
        bundle,
        begins,
        begins + hours * HOUR,
        reports,
        ignoring,
        Constraints(fixed, connecting),
        left,
    )


def campaign(
    scenario: Scenario,
    chosen: Policy,
    compare: bool,
    seeds: Sequence[int],
    trace: RunningRecord | None = None,
    record: tuple[TextIO, str] | None = None,
    progress: Callable[[int, int], None] = lambda *_: None,
) -> dict[Policy, Summary]:
    """Run the chosen policy once for each seed, and with `compare` the other policies too.

    `trace` and `record` take the first run of the chosen policy.
    """
    policies = [chosen]
    if compare:
        policies += [Policy("advisor", Driving.ADVISED), Policy("tad", Driving.ADVISED)]
        policies += [Policy(name, Driving.FASTEST) for name in rule_names(scenario.bundle)]
        policies += [Policy("tad", Driving.TIMETABLE)]
    first, *tasks = [(policy, seed) for policy in dict.fromkeys(policies) for seed in seeds]
    outcomes = {first: scenario.run(*first, trace, record).outcome()}
    if record:
        record[0].flush()
    is_slow = sum(policy.needs_service for policy, _ in tasks) > 1
    with workers(_processes if is_slow else partial(ThreadPoolExecutor, 1)) as executor:
        results = executor.map(partial(_run, scenario), tasks)
        for task, outcome in zip(tasks, results, strict=True):
            outcomes[task] = outcome
            progress(len(outcomes), len(tasks) + 1)
    return {policy: Summary([outcomes[policy, seed] for seed in seeds]) for policy in policies}


def _processes() -> Executor:
    """Worker processes, forked where that is possible so that they need not load the kernels."""
    method = "fork" if "fork" in multiprocessing.get_all_start_methods() else None
    return ProcessPoolExecutor(os.cpu_count(), multiprocessing.get_context(method))


def _run(scenario: Scenario, task: tuple[Policy, int]) -> SimulationOutcome:
    return scenario.run(*task).outcome()


def run_on_broker(
    scenario: Scenario,
    policy: Policy,
    seed: int,
    broker: Address,
    area: str,
    speed: float | None,
    trace: RunningRecord | None = None,
    record: tuple[TextIO, str] | None = None,
) -> Traffic:
    """Run once against a service that runs elsewhere.

    `speed` is a multiple of real time. Without it, each report waits for its answer (lock-step).
    """
    onboard = scenario.onboard(policy, seed)
    traffic = onboard.traffic
    traffic.advance(0)  # Compiles the kernels before the clock runs.
    if abs(scenario.start - time.time()) < HOUR:  # It starts now, on the wall's clock.
        traffic.restart_at(math.floor(time.time()) - scenario.reports.period)
    recorder = record and Recorder(
        record[0], header_of(scenario.bundle, record[1], area, "messages")
    )

    async def run() -> None:
        if not await is_served(broker, area):
            raise LinkError(f"no service is online for area {area} on {broker}")
        async with Session.open(onboard, broker, area, recorder) as session:
            await session.run(
                speed or math.inf, speed is None, each=lambda: trace and trace(traffic)
            )

    asyncio.run(run())
    return traffic
