"""Delay propagation on a national feed, and on generated networks of the paper's largest size."""

import gc
import resource
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from offline.delays import Disturbance, feed_schedule, geometric, simulate
from offline.formats.gtfs import GtfsCall, GtfsFeed, GtfsTrip, read_feed
from tests.benchmarks.timing import Row, seconds

ROMANIA = Path(__file__).parents[3] / "shared/data/gtfs-romania"
STATIONS, TRAINS, HOURS = 6635, 1924, 5
"""The paper's W_M_SW with T2, which also has 14,510 edges. It gives no length of a train's path."""
CALLS, PAPER_S = 40, 14.7


def generated(scale):
    """Lines of 40 stations along the rows of a grid, with cross-links, and trains both ways."""
    random, width = np.random.default_rng(0), 79
    count, trips = round(STATIONS * scale), []
    for number in range(round(TRAINS * scale)):
        first = number * count // round(TRAINS * scale)
        moves = np.where(random.random(CALLS) < 0.02, width, 1)
        stations = ((first + np.cumsum(moves)) % count)[:: 1 if number % 2 else -1]
        dwells = 60 * random.choice([0, 0, 1, 2, 5], CALLS)
        departs = random.integers(HOURS * 60) * 60 + np.cumsum(
            60 * random.integers(1, 6, CALLS) + dwells
        )
        calls = map(GtfsCall, map(str, stations), (departs - dwells).tolist(), departs.tolist())
        trips.append(GtfsTrip(str(number), "106", list(calls), True))
    return GtfsFeed("generated", "UTC", {str(i): str(i) for i in range(count)}, trips, [])


def analyse(feed, runs=0):
    schedule = feed_schedule(feed)
    return simulate(schedule, Disturbance([geometric(0.8)] * len(schedule.trains)), runs)


def _cost(scale):
    """Seconds, and bytes above those of a process that has the kernels loaded."""
    analyse(generated(0.01))
    gc.disable()  # As the command does.
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    feed = generated(scale)
    time = seconds(lambda: analyse(feed), repeats=1)
    return time, 1024 * (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before)


def measure():
    analyse(generated(0.01))
    with ProcessPoolExecutor(1, get_context("forkserver"), max_tasks_per_child=1) as process:
        (time, memory), (more_time, more_memory) = process.map(_cost, (1, 10))
    yield Row("Delays at the paper's largest size", time, "under 2 s", "the paper's C++", PAPER_S)
    yield Row("Ten times that size", more_time, "10", "the paper's size", time)
    yield Row("Its memory", more_memory, "10", "the paper's size", memory, "B")
    if ROMANIA.is_dir():
        day = date(2026, 3, 4)
        ours = seconds(lambda: analyse(read_feed(ROMANIA, day)), repeats=3)
        sampled = seconds(lambda: analyse(read_feed(ROMANIA, day), runs=100), repeats=1)
        yield Row(
            "The Romanian day, from its files", ours, "under 2 s", "100 Monte Carlo runs", sampled
        )
        command = [
            sys.executable,
            "-m",
            "advisor.cli",
            "delays",
            ROMANIA,
            f"--date={day}",
            "--json",
        ]
        whole = seconds(lambda: subprocess.run(command, capture_output=True, check=True), repeats=3)
        yield Row("The same, as a command", whole, "under 2 s", "without starting Python", ours)
