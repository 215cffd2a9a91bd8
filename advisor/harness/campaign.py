"""Makes the simulation runs of a scenario: in this process and its workers, or on a broker."""

import math
import multiprocessing
import os
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from typing import TextIO

from advisor.harness.session import Session, is_served
from advisor.harness.trial import Policy, Scenario, Summary, rule_names
from advisor.service import Address, LinkError, Recorder, header_of, run_loop
from offline.cluster import workers
from offline.traffic import (
    Driving,
    RunningRecord,
    SimulationOutcome,
    Traffic,
)
from offline.units import HOUR

BASELINE = Policy("tad", Driving.FASTEST)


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
        policies += [Policy(name, Driving.ADVISED) for name in ("advisor", "tables", "tad")]
        policies += [Policy(name, Driving.FASTEST) for name in rule_names(scenario.bundle)]
        policies += [Policy(name, Driving.TIMETABLE) for name in ("tad", "fcfs")]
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
    alone = [scenario.delay_alone(seed) for seed in seeds]
    return {each: Summary([outcomes[each, seed] for seed in seeds], alone) for each in policies}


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

    run_loop(run())
    return traffic
